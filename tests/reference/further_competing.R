#!/usr/bin/env Rscript
# R's answers for competing risks and counts that expected.json has no case of, in the same layout.
# Usage: Rscript further_competing.R FOLDER, where make_reference.R has written its data.

folder <- commandArgs(trailingOnly = TRUE)[1]
suppressPackageStartupMessages({ library(cmprsk); library(emmeans) })
read <- function(name) read.csv(file.path(folder, paste0(name, ".csv")), stringsAsFactors = TRUE)
adsl <- read("adsl"); hospital <- subset(read("adtte"), PARAMCD == "HOSP")
ADSL <- list(file = "adsl.csv")
HOSP <- list(file = "adtte.csv", where = list(PARAMCD = "HOSP"))
cases <- list()
case <- function(name, input, values, given = NULL, rel = 1e-7, abs = 1e-10) {
  cases[[name]] <<- c(list(input = input, tolerance = list(rel = rel, abs = abs), values = values),
                      if (!is.null(given)) list(given = given))
}
coefs <- function(b, v) list(estimate = unname(b), se = unname(sqrt(diag(v))))

# ---------------------------------------------------------------- competing risks
# In half-years, events, competing events and censoring are all tied with each other.
tied <- transform(hospital, AVAL = ceiling(AVAL / 182))
curve <- timepoints(cuminc(tied$AVAL, tied$CAUSE), 1:5)
case("cumulative_incidence_tied", HOSP, list(estimate = unname(curve$est["1 1", ]), se = sqrt(unname(curve$var["1 1", ]))))
gray <- function(...) setNames(as.list(cuminc(...)$Tests["1", ]), c("statistic", "p", "df"))
case("gray_three_groups", HOSP, list(
  plain = with(hospital, gray(AVAL, CAUSE, STRATUM)),
  tied = with(tied, gray(AVAL, CAUSE, STRATUM, TRTPN)),
  # Some sites lack a group, and in many a group's curve ends early.
  by_site = with(hospital, gray(AVAL, CAUSE, STRATUM, SITEID))))
fine_gray <- function(d, model) {
  fit <- function(...) crr(d$AVAL, d$CAUSE, model.matrix(model, d)[, -1], ...)
  # crr's line search stops in the likelihood's rounding error, so the last Newton step is taken here.
  near <- fit(gtol = 1e-11, maxiter = 50)
  with(fit(init = near$coef + drop(near$invinf %*% near$score), maxiter = 0), coefs(coef, var))
}
case("fine_gray_tied", HOSP, fine_gray(tied, ~ TRTPN * STRATUM + AGE))
# Nobody in stratum C has the event. Where R has all but reached the limit, the other terms are at theirs.
spared <- transform(hospital, CAUSE = ifelse(STRATUM == "C" & CAUSE == 1, 2, CAUSE))
case("fine_gray_monotone", HOSP, lapply(fine_gray(spared, ~ TRTPN + AGE + STRATUM), function(x) c(x[1:3], NA)), rel = 1e-6)

# ---------------------------------------------------------------- counts
exact <- glm.control(1e-14, 100)
model <- NHOSP ~ factor(TRTPN) + STRATUM + AGE + offset(log(FUDAYS / 365.25))
f <- glm(model, poisson, adsl, control = exact)
influence <- (model.matrix(f) * residuals(f, "response")) %*% vcov(f)
rates <- summary(emmeans(f, "TRTPN", offset = 0))
case("poisson", ADSL, list(
  none = c(coefs(coef(f), vcov(f)), list(loglik = as.numeric(logLik(f)), rates = list(estimate = rates$emmean, se = rates$SE))),
  pearson = coefs(coef(f), vcov(glm(model, quasipoisson, adsl, control = exact))),
  deviance = coefs(coef(f), vcov(f) * deviance(f) / df.residual(f)),
  robust = coefs(coef(f), crossprod(influence))))
# The covariance is from a numerical Hessian of R's own density, in the coefficients and log k.
negative_binomial <- function(d, model) {
  f <- MASS::glm.nb(model, d, control = glm.control(1e-10, 200)); X <- model.matrix(f); last <- ncol(X) + 1
  minus <- function(p) -sum(dnbinom(f$y, exp(-p[last]), mu = exp(drop(X %*% p[-last]) + f$offset), log = TRUE))
  v <- solve(optimHess(c(coef(f), -log(f$theta)), minus, control = list(ndeps = 1e-3 / c(apply(abs(X), 2, max), 1))))
  c(coefs(coef(f), v[-last, -last]), list(k = 1 / f$theta, k_se = sqrt(v[last, last]) / f$theta))
}
case("negative_binomial_covariate", ADSL, negative_binomial(adsl, model), rel = 1e-5)
# Nobody in stratum C has an event, so the limit is the fit to the others.
case("negative_binomial_empty_level", ADSL, rel = 1e-5, with(negative_binomial(droplevels(subset(adsl, STRATUM != "C")), model),
  list(estimate = append(estimate, NA, 3), se = append(se, NA, 3), k = k, k_se = k_se)))
# Counts that are barely more spread than Poisson's. glm.nb warns that 1/k, near 1000, does not settle to 1e-10.
set.seed(4)
barely <- data.frame(TRTPN = rep(0:1, 40), YEARS = rep(1:4, each = 20))
repeat {
  barely$NHOSP <- rpois(80, 2 * barely$YEARS)
  plain <- glm(NHOSP ~ TRTPN + offset(log(YEARS)), poisson, barely)
  rough <- sum((barely$NHOSP - fitted(plain))^2 - barely$NHOSP) / sum(fitted(plain)^2)
  if (rough > 0.001 && rough < 0.003) break
}
case("negative_binomial_near_poisson", NULL, negative_binomial(barely, NHOSP ~ TRTPN + offset(log(YEARS))),
     given = lapply(barely, paste, collapse = " "), rel = 1e-4)

recorded <- list(r_version = as.character(getRversion()), cases = cases)
writeLines(jsonlite::toJSON(recorded, auto_unbox = TRUE, digits = NA, na = "null", pretty = TRUE),
           file.path(folder, "further_competing.json"))

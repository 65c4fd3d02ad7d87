#!/usr/bin/env Rscript
# R's answers for the proportional odds and generalised mixed models that expected.json has no case of.
# Usage: Rscript further_mixed_generalised.R FOLDER, where make_reference.R has written its data.

folder <- commandArgs(trailingOnly = TRUE)[1]
suppressPackageStartupMessages({ library(lme4); library(ordinal) })
adsl <- read.csv(file.path(folder, "adsl.csv"), stringsAsFactors = TRUE)
adqs <- read.csv(file.path(folder, "adqs.csv"), stringsAsFactors = TRUE)
# With its default tolerances clmm can stop short, and give standard errors that are far too small.
tight_clmm <- clmm.control(gradTol = 1e-9, maxIter = 200, maxLineIter = 200)
tight_glmer <- glmerControl(optimizer = "bobyqa", tolPwrss = 1e-12, optCtrl = list(rhoend = 1e-9))

cases <- list()
case <- function(name, input, values, rel = 2e-4, abs = 2e-5) {
  cases[[name]] <<- list(input = input, tolerance = list(rel = rel, abs = abs), values = values)
}
ADSL <- list(file = "adsl.csv"); ADQS <- list(file = "adqs.csv")
coefs <- function(b, v) Map(function(b, se) list(estimate = b, se = se), b, sqrt(diag(as.matrix(v)))[seq_along(b)])
of_glmer <- function(f) list(coef = coefs(fixef(f), vcov(f)), random_sd = sqrt(VarCorr(f)[[1]][1]))
# The arms' difference at each visit, and Wald's test that it is the same at all.
by_visit <- function(b, v) {
  v <- as.matrix(v)[names(b), names(b)]; crossed <- grep(":", names(b))
  at <- function(visit) {
    row <- names(b) %in% c("TRTPN", paste0("TRTPN:AVISIT", visit))
    list(estimate = sum(b[row]), se = sqrt(sum(v[row, row])))
  }
  list(visits = sapply(levels(adqs$AVISIT), at, simplify = FALSE),
       interaction = drop(b[crossed] %*% solve(v[crossed, crossed], b[crossed])))
}

f <- clm(ordered(GRADE) ~ TRTPN + STRATUM + BASE, data = subset(adqs, AVISIT == "V4"), gradTol = 1e-10)
case("proportional_odds", c(ADQS, list(where = list(AVISIT = "V4"))), rel = 1e-7, abs = 1e-9,
  list(coef = coefs(coef(f), vcov(f)), loglik = f$logLik))
f <- clmm(ordered(GRADE) ~ TRTPN * AVISIT + (1 | USUBJID), data = adqs, nAGQ = 25, control = tight_clmm)
case("mixed_ordinal_by_visit", ADQS, by_visit(coef(f), vcov(f)))
f <- glmer(RESP ~ TRTPN * AVISIT + (1 | USUBJID), adqs, binomial, nAGQ = 25, control = tight_glmer)
case("mixed_logistic_by_visit", ADQS, by_visit(fixef(f), vcov(f)))
# With so few points, it matters that they move with the parameters.
case("mixed_logistic_three_points", ADQS,
  of_glmer(glmer(RESP ~ TRTPN + MONTH + (1 | USUBJID), adqs, binomial, nAGQ = 3, control = tight_glmer)))
# Ours is given every stratum, and no event in C.
case("mixed_logistic_separated", ADQS, of_glmer(glmer(RESP ~ TRTPN + STRATUM + (1 | USUBJID),
  droplevels(subset(adqs, STRATUM != "C")), binomial, nAGQ = 25, control = tight_glmer)))
# A count from 0 to 3 varies less than a Poisson one, so k is 0.
case("mixed_negative_binomial_as_poisson", ADQS, c(k = 0,
  of_glmer(glmer(GRADE - 1 ~ TRTPN + MONTH + (1 | USUBJID), adqs, poisson, nAGQ = 25, control = tight_glmer))))

# No package here has a negative binomial by quadrature, so its likelihood is summed over a fine grid.
x <- model.matrix(~ TRTPN + STRATUM, adsl); grid <- seq(-7, 7, by = 0.1)
minus_loglik <- function(p) {
  means <- exp(outer(drop(x %*% p[1:4]) + log(adsl$FUDAYS / 365.25), exp(p[5]) * grid, "+"))
  sites <- rowsum(matrix(dnbinom(adsl$NHOSP, size = exp(-p[6]), mu = means, log = TRUE), nrow(x)), adsl$SITEID)
  -sum(log(exp(sites) %*% (0.1 * dnorm(grid))))
}
f <- optim(c(-1, 0, 0, 0, -0.7, -0.7), minus_loglik, method = "BFGS", hessian = TRUE, control = list(reltol = 1e-14))
v <- solve(f$hessian); sd <- exp(f$par[5]); k <- exp(f$par[6])
case("mixed_negative_binomial_quadrature", ADSL, list(coef = coefs(setNames(f$par[1:4], colnames(x)), v),
  random_sd = sd, variance_se = 2 * sd^2 * sqrt(v[5, 5]), k = k, k_se = k * sqrt(v[6, 6]), loglik = -f$value))

recorded <- list(r_version = as.character(getRversion()), cases = cases)
writeLines(jsonlite::toJSON(recorded, auto_unbox = TRUE, digits = NA, na = "null", pretty = TRUE),
           file.path(folder, "further_mixed_generalised.json"))

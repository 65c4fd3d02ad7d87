#!/usr/bin/env Rscript
# R's answers for the repeated-measures and mixed models that expected.json has no case of, in the same layout.
# Usage: Rscript further_repeated.R FOLDER, where make_reference.R has written its data. It also needs pbkrtest
# and numDeriv.

folder <- commandArgs(trailingOnly = TRUE)[1]
suppressPackageStartupMessages({ library(nlme); library(emmeans); library(splines) })
emm_options(msg.interaction = FALSE, msg.nesting = FALSE)
adqs <- read.csv(file.path(folder, "adqs.csv"), stringsAsFactors = TRUE)
adqs <- transform(adqs, ARM = factor(TRTPN), PLACE = as.integer(AVISIT))
few <- droplevels(subset(adqs, USUBJID %in% levels(USUBJID)[1:40]))

cases <- list()
case <- function(name, values, given = NULL, rel = 2e-5, df = 1e-4) {
  by_key <- list(df = list(rel = df, abs = 0), den_df = list(rel = df, abs = 0), loglik = list(rel = 0, abs = 1e-6),
                 p = list(rel = 1e-3, abs = 1e-6), covariance = list(rel = 2e-4, abs = 1e-4))
  cases[[name]] <<- c(list(input = list(file = "adqs.csv"), tolerance = list(rel = rel, abs = 2e-5, by_key = by_key),
                           values = values), if (!is.null(given)) list(given = given))
}
by_visit <- function(e, kept) {
  rows <- function(s, names) {
    frame <- data.frame(estimate = s[[attr(s, "estName")]], se = s$SE, df = s$df)
    setNames(lapply(seq_along(names), function(i) as.list(frame[i, kept])), names)
  }
  means <- summary(e); differences <- summary(contrast(e, "revpairwise"))
  list(lsmeans = rows(means, paste0(means$AVISIT, "_TRTPN", means$ARM)),
       differences = rows(differences, as.character(differences$AVISIT)))
}
ours <- function(terms) sub("ARM", "factor(TRTPN)", terms)
USUAL <- CHG ~ BASE + STRATUM + ARM * AVISIT

# ---------------------------------------------------------------- gls: estimates, unadjusted errors, the likelihood
exact <- glsControl(msMaxIter = 500, apVar = FALSE)
of_gls <- function(f, data, ...) {
  e <- emmeans(f, ~ ARM | AVISIT, data = data, mode = "df.error", ...)
  c(by_visit(e, c("estimate", "se")), list(loglik = as.numeric(logLik(f))))
}
whole <- function(f, data) {
  complete <- names(which.max(table(data$USUBJID)))
  list(covariance = unname(corMatrix(f$modelStruct$corStruct)[[complete]] * sigma(f)^2))
}
f <- gls(USUAL, adqs, corCompSymm(form = ~ 1 | USUBJID), control = exact)
case("mmrm_compound_symmetry", c(of_gls(f, adqs), whole(f, adqs)))
# Over four visits, an autoregression of order 3 can have any Toeplitz covariance.
f <- gls(USUAL, adqs, corARMA(c(0.6, 0.05, 0.05), form = ~ PLACE | USUBJID, p = 3), control = exact)
case("mmrm_toeplitz", c(of_gls(f, adqs), whole(f, adqs)))
gap <- droplevels(subset(adqs, AVISIT != "V2"))
f <- gls(USUAL, gap, corAR1(0.5, form = ~ PLACE | USUBJID), control = exact)
case("mmrm_ar1_without_a_visit", of_gls(f, gap))

# An LS mean has each column of a spline at its mean, and with observed margins each stratum's column too.
knots <- ns(adqs$BASE, 5)
f <- gls(CHG ~ STRATUM + ARM * AVISIT + knots + ARM:knots, adqs, corSymm(form = ~ PLACE | USUBJID),
         varIdent(form = ~ 1 | AVISIT), control = exact)
row_of <- function(arm, visit) {
  everybody <- transform(adqs, ARM = factor(arm, 0:1), AVISIT = factor(visit, levels(AVISIT)))
  colMeans(model.matrix(formula(f), everybody))
}
estimated <- function(l) list(estimate = sum(l * coef(f)), se = sqrt(drop(l %*% vcov(f) %*% l)))
case("mmrm_spline_observed_margins", list(
  lsmeans = list(V1_TRTPN0 = estimated(row_of(0, "V1")), V4_TRTPN1 = estimated(row_of(1, "V4"))),
  differences = list(V4 = estimated(row_of(1, "V4") - row_of(0, "V4"))), loglik = as.numeric(logLik(f))))

# No package here adjusts an AR(1) model in SAS's parameters, the variance and rho. This is Kenward and Roger's formula
# on whole matrices, with numerical derivatives, at gls's estimate.
f <- gls(USUAL, few, corAR1(form = ~ PLACE | USUBJID), control = exact)
X <- model.matrix(USUAL, few); lag <- abs(outer(few$PLACE, few$PLACE, "-")); same <- outer(few$USUBJID, few$USUBJID, "==")
V <- function(t) t[1] * t[2]^lag * same
deviance <- function(t) {
  W <- solve(V(t)); r <- few$CHG - X %*% solve(t(X) %*% W %*% X, t(X) %*% W %*% few$CHG)
  c(determinant(V(t))$modulus + determinant(t(X) %*% W %*% X)$modulus + t(r) %*% W %*% r)
}
theta <- c(sigma(f)^2, coef(f$modelStruct$corStruct, unconstrained = FALSE))
spread <- solve(numDeriv::hessian(deviance, theta) / 2)
by <- function(g, k) function(t) { h <- 1e-4 * t * (1:2 == k); (g(t + h) - g(t - h)) / (2 * h[k]) }
W <- solve(V(theta)); U <- W %*% X; Phi <- solve(t(X) %*% U); bias <- 0
for (k in 1:2) for (l in 1:2) {
  Vk <- by(V, k)(theta); Vl <- by(V, l)(theta)
  bias <- bias + spread[k, l] * t(U) %*% (Vk %*% (W - U %*% Phi %*% t(U)) %*% Vl - by(by(V, k), l)(theta) / 4) %*% U
}
e <- emmeans(f, ~ ARM | AVISIT, data = few, mode = "df.error")
e@V <- Phi + 2 * Phi %*% bias %*% Phi
case("mmrm_ar1_adjusted", by_visit(e, c("estimate", "se")), list(subjects = 40))

# ---------------------------------------------------------------- lmer: degrees of freedom and type III tests
exact <- lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhoend = 1e-10), check.conv.singular = "ignore")
tests <- function(f, ...) {
  a <- anova(f, type = 3, ...)
  setNames(Map(function(f, n, d, p) list(f = f, num_df = n, den_df = d, p = p), a$`F value`, a$NumDF, a$DenDF, a$`Pr(>F)`),
           ours(rownames(a)))
}
# A random intercept is compound symmetry with a positive covariance.
f <- lmerTest::lmer(update(USUAL, ~ . + (1 | USUBJID)), few, control = exact)
case("mmrm_type3_satterthwaite", c(list(tests = tests(f)),
  by_visit(emmeans(f, ~ ARM | AVISIT, lmer.df = "satterthwaite"), c("estimate", "se", "df"))), list(subjects = 40))
# pbkrtest takes the expected information where SAS takes the observed. They are equal where no visit is missed, and
# the covariate is constant within a subject.
full <- droplevels(subset(few, ave(PLACE, USUBJID, FUN = length) == 4))
f <- lmerTest::lmer(update(USUAL, ~ . + (1 | USUBJID)), full, control = exact)
case("mmrm_type3_kenward_roger", c(list(tests = tests(f, ddf = "Kenward-Roger")),
  by_visit(emmeans(f, ~ ARM | AVISIT, lmer.df = "kenward-roger"), c("estimate", "se", "df"))), list(subjects = 40))

of_lmer <- function(f, names) {
  s <- coef(summary(f))
  list(coef = setNames(Map(function(b, se, df) list(estimate = b, se = se, df = df), s[, 1], s[, 2], s[, "df"]), rownames(s)),
       loglik = as.numeric(logLik(f)), covariance = as.list(setNames(as.data.frame(lme4::VarCorr(f))$vcov, names)))
}
SLOPE <- c("intercept", "slope", "intercept_slope")
f <- lmerTest::lmer(AVAL ~ BASE + TRTPN * MONTH + (MONTH | USUBJID) + (1 | SITEID), adqs, control = exact)
case("lmm_slope_and_site", of_lmer(f, c(SLOPE, "site", "residual")), df = 1e-3)
# Shrinking each subject's own line towards a fan leaves too little variance for a second random effect.
fan <- within(adqs, {
  level <- ave(AVAL, USUBJID); time <- MONTH - ave(MONTH, USUBJID)
  own <- ave(time * AVAL, USUBJID) / pmax(ave(time^2, USUBJID), 1)
  AVAL <- AVAL - 0.7 * own * time + (level - 60) * MONTH / 20
})
f <- lmerTest::lmer(AVAL ~ BASE + TRTPN * MONTH + (MONTH | USUBJID), fan, control = exact)
stopifnot(lme4::isSingular(f))
case("lmm_correlation_of_one", of_lmer(f, c(SLOPE, "residual")), df = 1e-3)

recorded <- list(r_version = as.character(getRversion()), cases = cases)
writeLines(jsonlite::toJSON(recorded, auto_unbox = TRUE, digits = NA, na = "null", pretty = TRUE),
           file.path(folder, "further_repeated.json"))

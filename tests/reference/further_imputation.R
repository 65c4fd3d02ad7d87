#!/usr/bin/env Rscript
# R's answers for multiple imputation. further_imputation.json has what is exact. mice.json has whole analyses by mice,
# with the spread between their imputations, from which tests/analysis/test_imputation_mice.py takes its tolerances.
# Usage: Rscript further_imputation.R FOLDER, where make_reference.R has written its data. It takes a few minutes.

folder <- commandArgs(trailingOnly = TRUE)[1]
suppressPackageStartupMessages({ library(mice); library(survival) })
read <- function(name) read.csv(file.path(folder, paste0(name, ".csv")), stringsAsFactors = TRUE)
write <- function(cases, name) writeLines(jsonlite::toJSON(
  list(r_version = as.character(getRversion()), mice = as.character(packageVersion("mice")), cases = cases),
  auto_unbox = TRUE, digits = NA, na = "null", pretty = TRUE), file.path(folder, name))
adsl <- read("adsl"); adqs <- read("adqs"); primary <- subset(read("adtte"), PARAMCD == "PRIMARY")

fit <- nnet::multinom(STRATUM ~ scale(AGE) + TRTPN, adsl, weights = 1 + NHOSP / 2, reltol = 1e-15, Hess = TRUE, trace = FALSE)
write(list(multinomial = list(input = list(file = "adsl.csv"), tolerance = list(rel = 1e-5, abs = 1e-7),
  values = list(coefficients = c(t(coef(fit))), se = unname(sqrt(diag(vcov(fit))))))), "further_imputation.json")

M <- 250
pooled <- function(data, method, model, terms, predictors = make.predictorMatrix(data), maxit = 6) {
  methods <- setNames(rep("", ncol(data)), names(data)); methods[names(method)] <- method
  imputed <- mice(data, M, methods, predictors, maxit = maxit, seed = 1, printFlag = FALSE)
  found <- pool(as.mira(lapply(complete(imputed, "all"), model)))$pooled
  lapply(terms, function(term) with(found[found$term == term, ], list(estimate = estimate, se = sqrt(t), between = b, m = m)))
}
# Those with no record have no baseline.
wide <- function(name) reshape(adqs[c("USUBJID", "TRTPN", "STRATUM", "BASE", "AVISIT", name)], direction = "wide",
  idvar = c("USUBJID", "TRTPN", "STRATUM", "BASE"), timevar = "AVISIT", sep = "_")[-1]
visits <- function(name, method) setNames(rep(method, 4), paste0(name, "_V", 1:4))
number <- function(subjects) as.integer(sub("P", "", subjects))
cases <- list()

cases$linear <- pooled(wide("CHG"), visits("CHG", "norm"), function(d) lm(CHG_V4 ~ TRTPN + STRATUM + BASE, d), list(arm = "TRTPN"))
cases$responder <- pooled(wide("CHG"), visits("CHG", "norm"),
  function(d) glm(I(CHG_V4 >= 5) ~ TRTPN + STRATUM + BASE, binomial, d), list(arm = "TRTPN"))
binary <- wide("RESP"); binary[4:7] <- lapply(binary[4:7], factor)
cases$logistic <- pooled(binary, visits("RESP", "logreg"), function(d) glm(RESP_V4 ~ TRTPN + STRATUM + BASE, binomial, d),
  list(arm = "TRTPN"), maxit = 3)

# mice's polr draws no parameters, so its imputations vary too little: only its estimate is a target.
last <- subset(adqs, AVISIT == "V1"); last$GRADE <- ordered(ifelse(number(last$USUBJID) %% 3 == 0, NA, last$GRADE))
cases$ordinal <- pooled(last[c("TRTPN", "BASE", "GRADE")], c(GRADE = "polr"),
  function(d) MASS::polr(GRADE ~ TRTPN + BASE, d, Hess = TRUE), list(arm = "TRTPN", BASE = "BASE"), maxit = 1)

d <- merge(primary[c("USUBJID", "TRTPN", "AGE", "AVAL", "CNSR")], adsl[c("USUBJID", "SEX")])
d$AGE[number(d$USUBJID) %% 3 == 0] <- NA; d$SEX[number(d$USUBJID) %% 4 == 0] <- NA
d <- transform(d, EVENT = 1 - CNSR)[c("TRTPN", "AGE", "SEX", "AVAL", "EVENT")]
d$HAZARD <- nelsonaalen(d, AVAL, EVENT)
predictors <- make.predictorMatrix(d); predictors[, "AVAL"] <- 0
cases$cox <- pooled(d, c(AGE = "norm", SEX = "logreg"), function(d) coxph(Surv(AVAL, EVENT) ~ TRTPN + AGE + SEX, d, ties = "breslow"),
  list(arm = "TRTPN", AGE = "AGE", SEX = "SEXM"), predictors, maxit = 3)
write(cases, "mice.json")

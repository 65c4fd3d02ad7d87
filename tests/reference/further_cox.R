#!/usr/bin/env Rscript
# R's answers for the Cox models that expected.json has no case of, in the same layout.
# Usage: Rscript further_cox.R FOLDER, where make_reference.R has written its data.

folder <- commandArgs(trailingOnly = TRUE)[1]
library(survival)
read <- function(name) read.csv(file.path(folder, paste0(name, ".csv")), stringsAsFactors = TRUE)
primary <- transform(subset(read("adtte"), PARAMCD == "PRIMARY"), EVENT = 1 - CNSR)
adrec <- read("adrec"); admst <- read("admst")
PRIMARY <- list(file = "adtte.csv", where = list(PARAMCD = "PRIMARY")); ADREC <- list(file = "adrec.csv")
tight <- coxph.control(eps = 1e-11, iter.max = 100)

cases <- list()
case <- function(name, input, values, rel = 1e-7) {
  cases[[name]] <<- list(input = input, tolerance = list(rel = rel, abs = 1e-9), values = values)
}
coefs <- function(f, at = seq_along(coef(f))) list(estimate = I(unname(coef(f)[at])), se = I(sqrt(diag(f$var))[at]))
wald <- function(f, at) drop(coef(f)[at] %*% solve(f$var[at, at], coef(f)[at]))
checked <- function(f, transform = "km") lapply(as.data.frame(cox.zph(f, transform)$table), I)

for (ties in c("breslow", "efron")) {
  f <- coxph(Surv(START, STOP, EVENT) ~ TRTPN + AGE + strata(STRATUM) + offset(ASEQ / 5), adrec,
             weights = 0.5 + AGE %% 4 / 3, cluster = SITEID, ties = ties, control = tight)
  case(paste0("cox_weighted_", ties), ADREC, c(coefs(f), list(model_se = sqrt(diag(f$naive.var)), loglik = f$loglik[2],
    residuals = unname(residuals(f, "score", weighted = TRUE)[1:12, ]), schoenfeld = checked(f))))
}
f <- coxph(Surv(AVAL, EVENT) ~ TRTPN + AGE + STRATUM, primary, ties = "efron", control = tight)
case("cox_schoenfeld", PRIMARY, sapply(c("km", "rank", "identity", "log"), checked, f = f, simplify = FALSE))

# The strata absorb the main effect, and leave the interaction.
f <- coxph(Surv(AVAL, EVENT) ~ TRTPN + I(TRTPN * (STRATUM == "B")) + I(TRTPN * (STRATUM == "C")) + strata(STRATUM),
           primary, ties = "breslow", control = tight)
case("cox_stratum_interaction", PRIMARY, c(coefs(f), list(wald = wald(f, 2:3))))

# Stratum C is given no event. R stops on its way to the limit, with a warning.
f <- suppressWarnings(coxph(Surv(AVAL, EVENT * (STRATUM != "C")) ~ TRTPN + AGE + STRATUM, primary, ties = "efron",
                            robust = TRUE, control = tight))
case("cox_monotone", PRIMARY, coefs(f, 1:3))

ways <- c("R-H1", "R-D", "H1-H2")
f <- coxph(Surv(START, STOP, EVENT) ~ TRTPN:TRANS + AGE:TRANS + strata(TRANS), cluster = USUBJID, ties = "breslow",
           transform(subset(admst, TRANS %in% ways), TRANS = factor(TRANS, ways)), control = tight)
case("multistate_separate", list(file = "admst.csv"), c(coefs(f, 1:3), list(wald = wald(f, 1:3))))

# Each subject's time is cut at every event, so that a term in log(time) is a column.
cut <- survSplit(Surv(AVAL, EVENT) ~ ., primary, cut = unique(primary$AVAL[primary$EVENT == 1]))
f <- coxph(Surv(tstart, AVAL, EVENT) ~ TRTPN + AGE + I(TRTPN * log(AVAL)) + I(AGE * log(AVAL)) + strata(STRATUM), cut,
           cluster = USUBJID, ties = "efron", control = tight)
case("cox_log_time_robust", PRIMARY, coefs(f))

# coxph's own search for the variance stops early. This one is still less exact than a fit, hence the tolerance.
with_frailty <- function(fit, at) {
  o <- optimize(function(theta) fit(theta)$history[[1]]$c.loglik, c(0.005, 3), maximum = TRUE, tol = 1e-7)
  c(coefs(fit(o$maximum), at), list(theta = o$maximum, loglik = o$objective))
}
case("cox_frailty_log_time", PRIMARY, rel = 1e-4, with_frailty(function(theta)
  coxph(Surv(tstart, AVAL, EVENT) ~ TRTPN + I(TRTPN * log(AVAL)) + strata(STRATUM) +
          frailty(SITEID, theta = theta, sparse = FALSE), cut, ties = "efron", control = tight), 1:2))
some <- droplevels(subset(adrec, as.integer(USUBJID) <= 150))
case("cox_frailty_by_subject", ADREC, rel = 1e-4, with_frailty(function(theta)
  coxph(Surv(START, STOP, EVENT) ~ TRTPN + AGE + frailty(USUBJID, theta = theta, sparse = FALSE), some,
        ties = "breslow", control = tight), 1:2))

recorded <- list(r_version = as.character(getRversion()), cases = cases)
writeLines(jsonlite::toJSON(recorded, auto_unbox = TRUE, digits = NA, na = "null", pretty = TRUE),
           file.path(folder, "further_cox.json"))

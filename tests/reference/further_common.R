#!/usr/bin/env Rscript
# R's answers for the common methods that expected.json has no case of, in the same layout.
# Usage: Rscript further_common.R FOLDER, where make_reference.R has written its data.

folder <- commandArgs(trailingOnly = TRUE)[1]
suppressPackageStartupMessages({ library(survival); library(emmeans); library(splines) })
emm_options(msg.interaction = FALSE)
read <- function(name) read.csv(file.path(folder, paste0(name, ".csv")), stringsAsFactors = TRUE)
adsl <- read("adsl"); primary <- subset(read("adtte"), PARAMCD == "PRIMARY"); last <- subset(read("adqs"), AVISIT == "V4")
ADSL <- list(file = "adsl.csv")
PRIMARY <- list(file = "adtte.csv", where = list(PARAMCD = "PRIMARY"))
LAST <- list(file = "adqs.csv", where = list(AVISIT = "V4"))

cases <- list()
case <- function(name, input, values, given = NULL, rel = 1e-9, abs = 1e-12) {
  cases[[name]] <<- c(list(input = input, tolerance = list(rel = rel, abs = abs), values = values),
                      if (!is.null(given)) list(given = given))
}
tested <- function(f) list(statistic = unname(f$statistic), df = unname(f$parameter), p = f$p.value)

# ---------------------------------------------------------------- numbers
one <- t.test(last$CHG)
case("t_test_one_sample", LAST, c(tested(one), list(estimate = unname(one$estimate), se = one$stderr,
  lower = one$conf.int[1], upper = one$conf.int[2], less = t.test(last$CHG, alternative = "less")$p.value,
  greater = t.test(last$CHG, alternative = "greater")$p.value)))
case("rank_sum", ADSL, lapply(adsl[c("AGE", "NHOSP")], function(x) {
  p <- function(side) wilcox.test(x[adsl$TRTPN == 1], x[adsl$TRTPN == 0], side, exact = FALSE, correct = TRUE)$p.value
  list(p = p("two.sided"), statistic = qnorm(p("two.sided") / 2) * sign(p("greater") - p("less")))
}))
case("kruskal_wallis", ADSL, tested(kruskal.test(NHOSP ~ STRATUM, adsl)))
signed <- function(x) { x <- x[x != 0]; sign(x) * rank(abs(x)) }
small <- list(untied = (1:20) * rep(c(1, 1, -1, 1, -1), 4), tied = c(0, 1, -1, 1, 2, 2, -3, 3, 3, 5, 0, 8, -8))
every_sign <- as.matrix(expand.grid(rep(list(c(-1, 1)), 11))) %*% abs(signed(small$tied))
case("signed_rank", LAST, given = small, list(
  untied = list(statistic = unname(wilcox.test(small$untied)$statistic) - 20 * 21 / 4, p = wilcox.test(small$untied)$p.value),
  tied = list(p = mean(abs(every_sign) >= abs(sum(signed(small$tied))))),
  # SAS's approximation is the t-test of the signed ranks.
  large = list(p = t.test(signed(last$CHG))$p.value)))

# ---------------------------------------------------------------- counts
tables <- list(tied = rbind(c(3, 1), c(1, 3)), far = rbind(c(40, 2), c(3, 50)),
  tall = rbind(c(5, 0), c(2, 3), c(7, 7), c(0, 4), c(1, 1)),
  three_by_three = rbind(c(14, 42, 30), c(8, 47, 29), c(11, 55, 18)),
  three_by_four = rbind(c(9, 4, 10, 2), c(3, 8, 6, 7), c(5, 5, 1, 9)),
  four_by_four = rbind(c(2, 2, 1, 0), c(0, 3, 3, 1), c(1, 1, 4, 2), c(3, 0, 1, 4)),
  two_by_seven = rbind(c(4, 9, 2, 7, 1, 0, 12), c(6, 3, 8, 7, 4, 2, 5)))
observed <- lapply(adsl[c("RESP", "STRATUM")], function(x) table(adsl$TRTPN, x))
case("fisher", ADSL, given = tables, rel = 1e-8, abs = 0,
  lapply(c(observed, tables), function(t) fisher.test(t, workspace = 2e7)$p.value))
case("cmh_three_groups", ADSL, tested(with(adsl, mantelhaen.test(STRATUM, RESP, SEX))))
few <- with(droplevels(head(adsl, 70)), table(factor(TRTPN, 1:0), factor(RESP, 1:0), SITEID))
few <- few[, , apply(few, 3, function(t) all(rowSums(t) > 0))]
case("mh_sparse_strata", ADSL, given = list(subjects = 70),
  lapply(c(risk_ratio = "RR", odds_ratio = "OR", risk_difference = "RD"), function(measure) {
    f <- suppressWarnings(metafor::rma.mh(ai = few[1, 1, ], bi = few[1, 2, ], ci = few[2, 1, ], di = few[2, 2, ],
                                          measure = measure, add = 0, to = "none", drop00 = FALSE))
    list(estimate = if (measure == "RD") f$beta[1] else exp(f$beta[1]), se = f$se, p = f$pval)
  }))

# ---------------------------------------------------------------- times
areas <- summary(survfit(Surv(AVAL, 1 - CNSR) ~ TRTPN, primary), rmean = 725)$table
case("restricted_mean", PRIMARY, given = list(tau = 725),
  lapply(c(TRTPN0 = 1, TRTPN1 = 2), function(arm) list(estimate = areas[arm, "rmean"], se = areas[arm, "se(rmean)"])))
three <- survdiff(Surv(AVAL, 1 - CNSR) ~ STRATUM + strata(SITEID), primary)
case("logrank_three_groups", PRIMARY, list(statistic = three$chisq, df = 2, p = pchisq(three$chisq, 2, lower.tail = FALSE)))
case("km_quartiles_small", PRIMARY, given = list(size = 20), unname(lapply(split(primary, (1:600 - 1) %/% 20), function(part) {
  fit <- survfit(Surv(AVAL, 1 - CNSR) ~ 1, part, conf.type = "log-log")
  found <- lapply(quantile(fit, 1:3 / 4), unname)
  # Where the curve ends resting on the level, R takes the middle of the last step and SAS gives nothing.
  found$quantile[abs(min(fit$surv) - 3:1 / 4) < 1e-9] <- NA
  found
})))

# ---------------------------------------------------------------- models
row_of <- function(grid, at) {
  s <- summary(grid, infer = TRUE, adjust = "none"); k <- ncol(s)
  list(estimate = s[at, k - 6], se = s$SE[at], lower = s[at, k - 3], upper = s[at, k - 2], p = s$p.value[at])
}
means <- function(fit, ...) {
  grid <- emmeans(fit, "ARM", ...)
  list(lsmeans = list(TRTPN0 = row_of(grid, 1), TRTPN1 = row_of(grid, 2)), difference = row_of(contrast(grid, "revpairwise"), 1))
}
ours <- function(terms) sub("ARM", "factor(TRTPN)", sub("YES", "factor(RESP)", terms))
last <- transform(last, ARM = factor(TRTPN), YES = factor(RESP)); adsl$ARM <- factor(adsl$TRTPN)
sums <- list(ARM = "contr.sum", STRATUM = "contr.sum", YES = "contr.sum")

fit <- lm(CHG ~ ARM * STRATUM * YES + BASE + STRATUM:BASE, last, contrasts = sums)
dropped <- drop1(fit, . ~ ., test = "F")[-1, ]
case("ancova_interactions", LAST, rel = 1e-8, abs = 1e-10, list(equal = means(fit), observed = means(fit, weights = "proportional"),
  tests = setNames(Map(function(f, df, p) list(statistic = f, df = df, p = p), dropped$`F value`, dropped$Df, dropped$`Pr(>F)`),
                   ours(rownames(dropped)))))

# The columns are made first, so that each is held at its own mean, as in SAS.
basis <- ns(last$BASE, 3)
made <- data.frame(Y = log(last$AVAL), ARM = last$ARM, ROOT = sqrt(last$AGE), S1 = basis[, 1], S2 = basis[, 2], S3 = basis[, 3])
at_70 <- means(lm(log(AVAL) ~ ARM * ns(BASE, 3) + sqrt(AGE), last), at = list(BASE = 70))$difference
case("ancova_functions", LAST, given = list(base = 70), rel = 1e-8, abs = 1e-10,
  c(means(lm(Y ~ ARM * (S1 + S2 + S3) + ROOT, made)), list(at = at_70)))
at <- c(10, min(adsl$AGE), 55.5, 66, 71, max(adsl$AGE), 120)
case("natural_spline", ADSL, given = list(at = at),
  lapply(c(df1 = 1, df2 = 2, df3 = 3, df6 = 6), function(df) matrix(predict(ns(adsl$AGE, df), at), length(at))))

# glm's covariance is that of its last step but one, so it is started again from its own answer.
logit <- function(formula, data, ...) {
  first <- glm(formula, binomial, data, control = list(epsilon = 1e-14, maxit = 100), ...)
  glm(formula, binomial, data, start = coef(first), ...)
}
fit <- logit(RESP ~ ARM * STRATUM + AGE, adsl)
centred <- logit(RESP ~ ARM * STRATUM + AGE, adsl, contrasts = sums[1:2])
terms <- attr(terms(centred), "term.labels")
case("logistic", ADSL, rel = 1e-8, abs = 1e-10, c(means(fit), list(
  coefficients = unname(apply(coef(summary(fit)), 1, function(row) list(estimate = row[[1]], se = row[[2]], p = row[[4]]))),
  tests = setNames(lapply(seq_along(terms), function(term) {
    own <- attr(model.matrix(centred), "assign") == term
    statistic <- drop(coef(centred)[own] %*% solve(vcov(centred)[own, own], coef(centred)[own]))
    list(statistic = statistic, df = sum(own), p = pchisq(statistic, sum(own), lower.tail = FALSE))
  }), ours(terms)))))
# glm runs towards the limit, with every subject in the model.
barren <- c("S01", "S02", "S09")
running <- suppressWarnings(glm(RESP ~ ARM + SITEID + AGE, binomial, transform(adsl, RESP = RESP * !SITEID %in% barren),
                                control = list(epsilon = 1e-12, maxit = 100)))
case("logistic_separated", ADSL, given = list(no_event = barren), rel = 1e-7, abs = 1e-9,
  setNames(as.list(coef(summary(running))["ARM1", ]), c("estimate", "se", "z", "p")))

recorded <- list(r_version = as.character(getRversion()), cases = cases)
writeLines(jsonlite::toJSON(recorded, auto_unbox = TRUE, digits = NA, na = "null", pretty = TRUE),
           file.path(folder, "further_common.json"))

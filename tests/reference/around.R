# R's answers for what goes around a model: Rscript around.R, in this folder.
suppressMessages({library(jsonlite); library(emmeans); library(metafor); library(survival)})
d <- read.csv("adsl.csv", stringsAsFactors = TRUE)
d <- d[!is.na(d$BMIBL), ]
d$ARM <- factor(d$TRTPN)

crossed <- lm(BMIBL ~ ARM * STRATUM + AGE, d)
within <- summary(contrast(emmeans(crossed, ~ ARM | STRATUM), "revpairwise"))
logit <- glm(RESP ~ ARM * STRATUM + AGE, binomial, d, control = list(epsilon = 1e-14))
at <- grep(":", names(coef(logit)))
ratios <- with(d, escalc("RR", ai = tapply(RESP * TRTPN, STRATUM, sum), n1i = tapply(TRTPN, STRATUM, sum),
                         ci = tapply(RESP * (1 - TRTPN), STRATUM, sum), n2i = tapply(1 - TRTPN, STRATUM, sum)))

# Selection by F tests, with the arm kept.
terms <- c("AGE", "STRATUM", "RESP", "BMIBL", "FUDAYS")
model <- function(kept) lm(reformulate(c("ARM", kept), "NHOSP"), d)
tests <- function(table) setNames(table[["Pr(>F)"]], rownames(table))[-1]
backward <- function(kept, stay) {
  p <- tests(drop1(model(kept), kept, test = "F"))
  if (max(p) <= stay) NULL else c(p[which.max(p)], if (length(kept) > 1) backward(setdiff(kept, names(which.max(p))), stay))
}
forward <- function(kept, entry) {
  p <- tests(add1(model(kept), setdiff(terms, kept), test = "F"))
  if (min(p) >= entry) NULL else c(p[which.min(p)], if (length(p) > 1) forward(c(kept, names(which.min(p))), entry))
}

write_json(list(
  ancova_interaction = drop1(crossed, test = "F")["ARM:STRATUM", "Pr(>F)"],
  within = list(difference = within$estimate, se = within$SE),
  logistic_interaction = pchisq(drop(coef(logit)[at] %*% solve(vcov(logit)[at, at], coef(logit)[at])), 2, lower.tail = FALSE),
  heterogeneity = rma(ratios, method = "EE")$QEp,
  removed = as.list(backward(terms, 0.1)),
  entered = as.list(forward(NULL, 0.3)),
  alone = lapply(setNames(terms, terms), function(term) anova(lm(reformulate(term, "NHOSP"), d))[1, "Pr(>F)"])
), "around.json", digits = NA, auto_unbox = TRUE, pretty = TRUE)

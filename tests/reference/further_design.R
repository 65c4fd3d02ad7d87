#!/usr/bin/env Rscript
# R's answers for the designs and procedures that expected.json has no case of, in the same layout. They need no data.
# Usage: Rscript further_design.R FOLDER

folder <- commandArgs(trailingOnly = TRUE)[1]
suppressPackageStartupMessages(library(rpact))
set.seed(1)
cases <- list()
case <- function(name, values, given = NULL, rel = 1e-9, abs = 1e-12, by_key = NULL) {
  tolerance <- c(list(rel = rel, abs = abs), if (!is.null(by_key)) list(by_key = by_key))
  cases[[name]] <<- c(list(tolerance = tolerance, values = values), if (!is.null(given)) list(given = given))
}

p <- c(0.011, 0.04, 0.011, 0.3, 0.0004, 0.62, 0.019)
case("holm", list(adjusted = p.adjust(p, "holm")), list(p = p))

# A graph is a short cut for a closed test. Here each intersection is tested in turn, and its weights are found by
# another road than the graph's updates: as the chances of absorption in a Markov chain.
closed <- function(p, weights, transitions) {
  sets <- as.matrix(expand.grid(rep(list(c(FALSE, TRUE)), length(p))))[-1, ]
  tested <- apply(sets, 1, function(kept) {
    w <- weights[kept]
    if (any(!kept)) w <- w + weights[!kept] %*% solve(diag(sum(!kept)) - transitions[!kept, !kept, drop = FALSE],
                                                      transitions[!kept, kept, drop = FALSE])
    min(1, p[kept] / w)
  })
  apply(sets, 2, function(has) max(tested[has]))
}
graphs <- lapply(c(a = 3, b = 4, c = 5, d = 6, e = 7), function(m) {
  shares <- function(n) as.vector(rmultinom(1, 20 - n, runif(n)) + 1) / 20
  transitions <- t(sapply(1:m, function(i) append(shares(m - 1), 0, i - 1)))
  list(p = round(runif(m, 0, 0.03), 5), weights = c(shares(m - 1), 0), transitions = transitions)
})
case("graphs", lapply(graphs, function(g) do.call(closed, g)), graphs)

plan <- function(looks, alpha, sides, spending, power, futility, futility_spending = spending) as.list(environment())
plans <- list(
  one_sided = plan(c(0.3, 0.7, 1), 0.025, 1, "obrien_fleming", 0.8, "none"),
  one_sided_binding = plan(c(0.2, 0.45, 0.7, 1), 0.025, 1, "obrien_fleming", 0.9, "binding"),
  one_sided_non_binding = plan(c(0.4, 0.6, 1), 0.01, 1, "obrien_fleming", 0.85, "non_binding", "pocock"),
  two_looks_without_futility = plan(c(0.15, 0.3, 0.6, 0.8, 1), 0.05, 2, "obrien_fleming", 0.9, "binding"),
  pocock_non_binding = plan(c(0.35, 0.7, 1), 0.05, 2, "pocock", 0.8, "non_binding"),
  close_looks = plan(c(0.5, 0.95, 1), 0.05, 2, "pocock", 0.9, "none"),
  eight_looks = plan(1:8 / 8, 0.05, 2, "pocock", 0.9, "none"))
short <- c(obrien_fleming = "OF", pocock = "P")
bounds <- function(o) {
  futile <- o$futility != "none"
  d <- do.call(getDesignGroupSequential, c(
    list(typeOfDesign = paste0("as", short[o$spending]), informationRates = o$looks, alpha = o$alpha, beta = 1 - o$power, sided = o$sides),
    if (futile) list(typeBetaSpending = paste0("bs", short[o$futility_spending]), bindingFutility = o$futility == "binding")))
  c(list(z = d$criticalValues, cumulative_alpha = d$alphaSpent, inflation = getDesignCharacteristics(d)$inflationFactor),
    if (futile) list(futility_z = ifelse(o$sides == 1 | d$futilityBounds > 0, d$futilityBounds, NA)))
}
# The tolerances of the boundaries in expected.json.
Z <- list(z = list(rel = 0, abs = 5e-4), futility_z = list(rel = 0, abs = 1e-3))
case("further_designs", lapply(plans, bounds), plans, 1e-4, 1e-6, Z)

# The earlier looks keep what they spent of the planned 400 events, and the last has the rest.
given <- list(looks = c(130, 270, 400), over = c(141, 262, 437), under = c(141, 262, 371))
case("final_look_off_plan", lapply(given[-1], function(events) {
  alphas <- c(4 * pnorm(qnorm(0.0125) / sqrt(events[1:2] / 400)), 0.05)
  list(z = getDesignGroupSequential(typeOfDesign = "asUser", userAlphaSpending = alphas, informationRates = events / events[3],
                                    alpha = 0.05, sided = 2)$criticalValues)
}), given, 1e-4, 1e-6, Z)

one <- function(alpha = 0.025) getDesignGroupSequential(kMax = 1, alpha = alpha, beta = 0.15, sided = 1)
means <- function(design, n, ...) list(power = getPowerMeans(design, maxNumberOfSubjects = n, ...)$overallReject,
                                       subjects = getSampleSizeMeans(design, ...)$nFixed)
survival <- getSampleSizeSurvival(one(), lambda2 = 0.05, hazardRatio = 0.7, accrualTime = c(0, 12), followUpTime = 6,
                                  dropoutRate1 = 0.1, dropoutRate2 = 0.1, dropoutTime = 12, allocationRatioPlanned = 2)
case("further_sizes", rel = 1e-5, abs = 0, list(
  t = list(power = power.t.test(20, 5, 8)$power, subjects = 2 * power.t.test(NULL, 5, 8, power = 0.85, tol = 1e-10)$n),
  t_unequal = means(one(0.01), 45, alternative = 5, stDev = 8, allocationRatioPlanned = 2),
  z = means(one(), 200, alternative = log(1.3), stDev = 0.8, normalApproximation = TRUE),
  proportions = list(power = power.prop.test(120, 0.2, 0.35)$power,
                     subjects = 2 * power.prop.test(NULL, 0.2, 0.35, power = 0.85, tol = 1e-10)$n),
  proportions_unequal = list(
    power = getPowerRates(one(), pi1 = 0.35, pi2 = 0.2, allocationRatioPlanned = 3, maxNumberOfSubjects = 240)$overallReject,
    subjects = getSampleSizeRates(one(), pi1 = 0.35, pi2 = 0.2, allocationRatioPlanned = 3)$nFixed),
  survival_unequal = list(events = survival$eventsFixed, subjects = survival$nFixed),
  sequential_power = getPowerSurvival(getDesignGroupSequential(kMax = 3, typeOfDesign = "asP"), lambda2 = 0.05, hazardRatio = 0.7,
                                      maxNumberOfEvents = 300, maxNumberOfSubjects = 900, directionUpper = FALSE)$overallReject))

recorded <- list(r_version = as.character(getRversion()), cases = cases)
writeLines(jsonlite::toJSON(recorded, auto_unbox = TRUE, digits = NA, na = "null", pretty = TRUE),
           file.path(folder, "further_design.json"))

"""Poisson and negative binomial regression."""

import numpy as np
import pandas as pd

from analysis.formula import parse_formula
from analysis.stats.design import Design
from analysis.stats.negative_binomial import fit_negative_binomial
from analysis.stats.poisson import fit_poisson
from tests.reference.checking import of_estimate, of_estimates

ADJUSTED = "NHOSP ~ factor(TRTPN) + STRATUM + AGE"


def fitted(fit_model, formula, frame, *more):
    design = Design(parse_formula(formula), frame)
    years = frame.YEARS if "YEARS" in frame else frame.FUDAYS / 365.25
    fit = fit_model(design.matrix, frame.NHOSP.to_numpy(float), years.to_numpy(float), *more)
    return design, fit, [fit.estimate(row) for row in np.eye(len(design.names))]


def poisson(frame, variance):
    design, fit, estimates = fitted(fit_poisson, ADJUSTED, frame, variance)
    rates = of_estimates(fit.estimate(design.lsmean({"TRTPN": arm})) for arm in "01")
    return of_estimates(estimates) | {"loglik": fit.loglik, "rates": rates}


def negative_binomial(frame, formula):
    _, fit, estimates = fitted(fit_negative_binomial, formula, frame)
    return of_estimates(estimates) | {"k": fit.dispersion.value, "k_se": fit.dispersion.se}


def stratum_adjusted(case):
    _, fit, estimates = fitted(fit_negative_binomial, "NHOSP ~ TRTPN + STRATUM", case.data)
    named = zip(("(Intercept)", "TRTPN", "STRATUMB", "STRATUMC"), map(of_estimate, estimates), strict=True)
    return {"coef": dict(named), "k": fit.dispersion.value, "loglik": fit.loglik}


def empty_level(case):
    frame = case.data
    return negative_binomial(frame.assign(NHOSP=frame.NHOSP.mask(frame.STRATUM == "C", 0)), ADJUSTED)


def near_poisson(case):
    frame = pd.DataFrame({name: text.split() for name, text in case.given.items()}).astype(float)
    return negative_binomial(frame, "NHOSP ~ TRTPN")


CASES = {
    "poisson": lambda case: {name: poisson(case.data, name) for name in ("none", "pearson", "deviance", "robust")},
    "negative_binomial": stratum_adjusted,
    "negative_binomial_covariate": lambda case: negative_binomial(case.data, ADJUSTED),
    "negative_binomial_empty_level": empty_level,
    "negative_binomial_near_poisson": near_poisson,
}

"""Logistic, negative binomial and proportional odds models with a random intercept."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from analysis.formula import parse_formula
from analysis.stats.design import Design
from analysis.stats.mixed_counts import fit_mixed_negative_binomial
from analysis.stats.mixed_odds import fit_mixed_logistic, fit_mixed_ordinal
from tests.reference.checking import of_estimate


def design_of(terms, frame, intercept=True):
    return Design(parse_formula(f"~ {terms}"), frame, intercept=intercept)


def coefficients(design, fit):
    names = (name.replace("[", "").replace("]", "").replace("Intercept", "(Intercept)") for name in design.names)
    return {name: of_estimate(fit.estimate(row)) for name, row in zip(names, np.eye(len(design.names)), strict=True)}


def thresholds(fit):
    pairs = enumerate(pairwise(fit.levels))
    return {f"{below}|{above}": of_estimate(fit.threshold(at)) for at, (below, above) in pairs}


def of_intercept(found):
    return {"random_sd": math.sqrt(found.variance.value), "loglik": found.loglik}


def logistic(frame, terms, random, points):
    design = design_of(terms, frame)
    fit, found = fit_mixed_logistic(design.matrix, frame.RESP.to_numpy(bool), pd.factorize(frame[random])[0], points)
    return {"coef": coefficients(design, fit)} | of_intercept(found)


def ordinal(frame, terms, points):
    design = design_of(terms, frame, intercept=False)
    fit, found = fit_mixed_ordinal(design.matrix, frame.GRADE.to_numpy(), pd.factorize(frame.USUBJID)[0], points)
    return {"coef": thresholds(fit) | coefficients(design, fit)} | of_intercept(found)


def negative_binomial(frame, points):
    design, counts = design_of("TRTPN + STRATUM", frame), frame.NHOSP.to_numpy(float)
    years, sites = frame.FUDAYS.to_numpy() / 365.25, pd.factorize(frame.SITEID)[0]
    fit, found = fit_mixed_negative_binomial(design.matrix, counts, years, sites, points)
    return {"coef": coefficients(design, fit), "k": found.dispersion.value} | of_intercept(found)


CASES = {
    "negative_binomial_site_laplace": lambda case: negative_binomial(case.data, 1),
    "logistic_subject_laplace": lambda case: logistic(case.data, "TRTPN + MONTH", "USUBJID", 1),
    "logistic_subject_quadrature": lambda case: logistic(case.data, "TRTPN + MONTH", "USUBJID", 25),
    "logistic_site_laplace": lambda case: logistic(case.data, "TRTPN + STRATUM", "SITEID", 1),
    "ordinal_laplace": lambda case: ordinal(case.data, "TRTPN + MONTH", 1),
    "ordinal_quadrature": lambda case: ordinal(case.data, "TRTPN + MONTH", 25),
}

"""Logistic, negative binomial and proportional odds models with a random intercept."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from analysis.formula import parse_formula
from analysis.stats.design import Design
from analysis.stats.mixed_counts import fit_mixed_negative_binomial
from analysis.stats.mixed_odds import fit_mixed_logistic, fit_mixed_ordinal
from analysis.stats.ordinal import fit_ordinal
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
    k = {"k": found.dispersion.value, "k_se": found.dispersion.se} if found.dispersion else {}
    return {"random_sd": math.sqrt(found.variance.value), "variance_se": found.variance.se, "loglik": found.loglik} | k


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
    return {"coef": coefficients(design, fit)} | of_intercept(found)


def as_poisson(case):
    frame = case.data
    design, subjects = design_of("TRTPN + MONTH", frame), pd.factorize(frame.USUBJID)[0]
    fit, found = fit_mixed_negative_binomial(design.matrix, frame.GRADE.to_numpy() - 1.0, np.ones(len(frame)), subjects)
    return {"coef": coefficients(design, fit)} | of_intercept(found)


def proportional_odds(case):
    design = design_of("TRTPN + STRATUM + BASE", case.data, intercept=False)
    fit = fit_ordinal(design.matrix, case.data.GRADE.to_numpy())
    return {"coef": thresholds(fit) | coefficients(design, fit), "loglik": fit.loglik}


def by_visit(frame, fit_mixed, responses, intercept):
    design = design_of("factor(TRTPN) * AVISIT", frame, intercept)
    fit, _ = fit_mixed(design.matrix, responses.to_numpy(), pd.factorize(frame.USUBJID)[0])
    rows = {at: design.difference(*({"TRTPN": arm, "AVISIT": at} for arm in "10")) for at in frame.AVISIT.unique()}
    visits = {visit: of_estimate(fit.estimate(row)) for visit, row in rows.items()}
    return {"visits": visits, "interaction": fit.test(design.type3(design.terms[-1])).statistic}


def separated(case):
    frame = case.data
    return logistic(frame.assign(RESP=frame.RESP.mask(frame.STRATUM == "C", 0)), "TRTPN + STRATUM", "USUBJID", None)


CASES = {
    "proportional_odds": proportional_odds,
    "mixed_ordinal_by_visit": lambda case: by_visit(case.data, fit_mixed_ordinal, case.data.GRADE, False),
    "mixed_logistic_by_visit": lambda case: by_visit(case.data, fit_mixed_logistic, case.data.RESP == 1, True),
    "mixed_logistic_three_points": lambda case: logistic(case.data, "TRTPN + MONTH", "USUBJID", 3),
    "mixed_logistic_separated": separated,
    "mixed_negative_binomial_as_poisson": as_poisson,
    "mixed_negative_binomial_quadrature": lambda case: negative_binomial(case.data, None),
    "negative_binomial_site_laplace": lambda case: negative_binomial(case.data, 1),
    "logistic_subject_laplace": lambda case: logistic(case.data, "TRTPN + MONTH", "USUBJID", 1),
    "logistic_subject_quadrature": lambda case: logistic(case.data, "TRTPN + MONTH", "USUBJID", 25),
    "logistic_site_laplace": lambda case: logistic(case.data, "TRTPN + STRATUM", "SITEID", 1),
    "ordinal_laplace": lambda case: ordinal(case.data, "TRTPN + MONTH", 1),
    "ordinal_quadrature": lambda case: ordinal(case.data, "TRTPN + MONTH", 25),
}

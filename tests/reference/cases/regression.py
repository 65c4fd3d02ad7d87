"""Linear and logistic models, and the design that they share."""

import numpy as np

from analysis.formula import parse_formula, term_name
from analysis.stats.design import Design, numbers_of
from analysis.stats.linear import fit_linear
from analysis.stats.logistic import fit_logistic
from analysis.stats.splines import NaturalSpline
from tests.reference.checking import of_estimate

ACTIVE, CONTROL = {"TRTPN": "1"}, {"TRTPN": "0"}


def linear(text, frame):
    formula = parse_formula(text)
    design = Design(formula, frame)
    return design, fit_linear(design.matrix, numbers_of(formula.response, frame))


def means(design, fit, margins="equal"):
    arms = {"TRTPN0": CONTROL, "TRTPN1": ACTIVE}
    return {
        "lsmeans": {name: of_estimate(fit.estimate(design.lsmean(at, margins))) for name, at in arms.items()},
        "difference": of_estimate(fit.estimate(design.difference(ACTIVE, CONTROL, margins))),
    }


def type3(design, fit):
    return {term_name(term): vars(fit.test(design.type3(term))) for term in design.terms}


def interactions(case):
    model = linear("CHG ~ factor(TRTPN) * STRATUM * factor(RESP) + BASE + STRATUM:BASE", case.data)
    return {"equal": means(*model), "observed": means(*model, "observed"), "tests": type3(*model)}


def functions(case):
    design, fit = linear("log(AVAL) ~ factor(TRTPN) * spline(BASE, 3) + sqrt(AGE)", case.data)
    at = {"BASE": case.given["base"]}
    return means(design, fit) | {"at": of_estimate(fit.estimate(design.difference(ACTIVE | at, CONTROL | at)))}


def splines(case):
    values, at = case.data.AGE.to_numpy(float), np.array(case.given["at"], float)
    return {f"df{df}": NaturalSpline(values, df)(at) for df in (1, 2, 3, 6)}


def logistic(text, frame):
    design = Design(parse_formula(text), frame)
    return design, fit_logistic(design.matrix, frame.RESP.to_numpy(bool))


def logistic_interaction(case):
    design, fit = logistic("RESP ~ factor(TRTPN) * STRATUM + AGE", case.data)
    coefficients = [of_estimate(fit.estimate(row)) for _, _, row in design.coefficients()]
    return means(design, fit) | {"tests": type3(design, fit), "coefficients": coefficients}


def logistic_separated(case):
    frame = case.data
    frame = frame.assign(RESP=frame.RESP.mask(frame.SITEID.isin(case.given["no_event"]), 0))
    design, fit = logistic("RESP ~ factor(TRTPN) + SITEID + AGE", frame)
    return of_estimate(fit.estimate(design.difference(ACTIVE, CONTROL)))


CASES = {
    "ancova": lambda case: means(*linear("CHG ~ factor(TRTPN) + STRATUM + BASE", case.data)),
    "ancova_interactions": interactions,
    "ancova_functions": functions,
    "natural_spline": splines,
    "logistic": logistic_interaction,
    "logistic_separated": logistic_separated,
}

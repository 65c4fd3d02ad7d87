"""Cumulative incidence, Gray's test and the model of Fine and Gray."""

import numpy as np
import pandas as pd

from analysis.formula import parse_formula
from analysis.stats.cumulative_incidence import cumulative_incidence
from analysis.stats.design import Design
from analysis.stats.fine_gray import fit_fine_gray
from analysis.stats.gray import gray_test
from tests.reference.checking import by_arm, of_estimate, of_estimates


def outcomes(frame):
    return frame.AVAL.to_numpy(float), (frame.CAUSE == 1).to_numpy(), (frame.CAUSE == 2).to_numpy()


def codes(frame, name):
    return pd.factorize(frame[name])[0] if name else None


def tied(frame):
    return frame.assign(AVAL=np.ceil(frame.AVAL / 182))


def incidence(frame, times):
    return of_estimates(map(cumulative_incidence(*outcomes(frame)).at, times))


def gray(frame, groups, strata=None):
    return vars(gray_test(*outcomes(frame), codes(frame, groups), codes(frame, strata)))


def fine_gray(frame, formula, strata=None):
    design = Design(parse_formula(formula), frame, intercept=False)
    fit = fit_fine_gray(design.matrix, *outcomes(frame), codes(frame, strata))
    return dict(zip(design.names, map(fit.estimate, np.eye(len(design.names))), strict=True))


def adjusted(frame, strata=None):
    return {"coef": {name: of_estimate(each) for name, each in fine_gray(frame, "~ TRTPN + AGE", strata).items()}}


def monotone(case):
    frame = case.data
    frame = frame.assign(CAUSE=frame.CAUSE.mask((frame.STRATUM == "C") & (frame.CAUSE == 1), 2))
    return of_estimates(fine_gray(frame, "~ TRTPN + AGE + STRATUM").values())


CASES = {
    "cumulative_incidence": lambda case: by_arm(case.data, lambda own: incidence(own, case.given["days"])),
    "cumulative_incidence_tied": lambda case: incidence(tied(case.data), range(1, 6)),
    "gray_test": lambda case: gray(case.data, "TRTPN"),
    "gray_test_stratified": lambda case: gray(case.data, "TRTPN", "STRATUM"),
    "gray_three_groups": lambda case: {
        "plain": gray(case.data, "STRATUM"),
        "tied": gray(tied(case.data), "STRATUM", "TRTPN"),
        "by_site": gray(case.data, "STRATUM", "SITEID"),
    },
    "fine_gray": lambda case: adjusted(case.data),
    "fine_gray_stratified": lambda case: adjusted(case.data, "STRATUM"),
    "fine_gray_tied": lambda case: of_estimates(fine_gray(tied(case.data), "~ TRTPN * STRATUM + AGE").values()),
    "fine_gray_monotone": monotone,
}

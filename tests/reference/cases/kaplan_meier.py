"""Kaplan-Meier estimates and the log-rank test."""

import numpy as np
import pandas as pd

from analysis.stats.inference import difference
from analysis.stats.kaplan_meier import kaplan_meier
from analysis.stats.logrank import logrank
from tests.reference.checking import by_arm, of_estimate, of_estimates


def outcomes(frame):
    return frame.AVAL.to_numpy(float), (frame.CNSR == 0).to_numpy()


def curves(case):
    return by_arm(case.data, lambda frame: kaplan_meier(*outcomes(frame)))


def estimates(case):
    def at_days(curve):
        found = of_estimates(map(curve.at, case.given["days"]))
        return found | {"survival": found["estimate"], "at_risk": list(map(curve.at_risk_at, case.given["days"]))}

    return {arm: at_days(curve) for arm, curve in curves(case).items()}


def quartiles(curve):
    found = of_estimates(map(curve.quantile, (0.25, 0.5, 0.75)))
    return found | {"quantile": found["estimate"]}


def landmark_difference(case):
    control, active = (curve.at(364) for curve in curves(case).values())
    return of_estimate(difference(active, control))


def restricted_mean(case):
    return {arm: of_estimate(curve.restricted_mean(case.given["tau"])) for arm, curve in curves(case).items()}


def small_samples(case):
    parts = case.data.groupby(np.arange(len(case.data)) // case.given["size"])
    return [quartiles(kaplan_meier(*outcomes(part))) for _, part in parts]


def tested(group, stratum=None):
    def test(case):
        frame = case.data
        strata = pd.factorize(frame[stratum])[0] if stratum else None
        return vars(logrank(*outcomes(frame), pd.factorize(frame[group])[0], strata))

    return test


CASES = {
    "km_estimates": estimates,
    "km_quartiles": lambda case: {arm: quartiles(curve) for arm, curve in curves(case).items()},
    "km_quartiles_small": small_samples,
    "km_landmark_difference": landmark_difference,
    "restricted_mean": restricted_mean,
    "logrank": tested("TRTPN"),
    "logrank_stratified": tested("TRTPN", "STRATUM"),
    "logrank_three_groups": tested("STRATUM", "SITEID"),
}

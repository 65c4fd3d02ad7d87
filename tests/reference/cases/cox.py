"""Cox regression, and the models that rest on it."""

from functools import partial

import numpy as np
import pandas as pd

from analysis.stats.cox import fit_cox
from analysis.stats.frailty import fit_frailty
from analysis.stats.risk_sets import FollowUp
from analysis.stats.wlw import apart, least_variance_weights
from tests.reference.checking import of_estimate


def codes(column):
    return pd.factorize(column, sort=True)[0]


def follow_up(data, strata=None, stop=None, **more):
    event = data.EVENT == 1 if "EVENT" in data else data.CNSR == 0
    start = data.START.to_numpy(float) if "START" in data and not stop else None
    time = data[stop or ("STOP" if "STOP" in data else "AVAL")].to_numpy(float)
    return FollowUp(time, event.to_numpy(), start, codes(data[strata]) if strata else None, **more)


def described(fit, names):
    return {
        "coef": {name: of_estimate(fit.estimate(row)) for name, row in zip(names, np.eye(len(names)), strict=True)},
        "loglik": fit.log_likelihood,
        "model_based_se": dict(zip(names, np.sqrt(np.diag(fit.model_covariance)), strict=True)),
    }


def regression(case, ties, names, robust=True, **how):
    data = case.data
    clusters = codes(data.USUBJID) if robust else None
    return described(fit_cox(data[names].to_numpy(float), follow_up(data, **how), ties, clusters=clusters), names)


def log_time(case, ties):
    data = case.data
    fit = fit_cox(data[["TRTPN"]].to_numpy(float), follow_up(data, "STRATUM"), ties, log_time=[0])
    return described(fit, ["TRTPN", "tt(TRTPN)"])


def wlw(case, ties):
    data = case.data
    matrix = apart(data[["TRTPN"]].to_numpy(float), codes(data.EVNUM))
    fit = fit_cox(matrix, follow_up(data, "EVNUM"), ties, clusters=codes(data.USUBJID))
    weights = least_variance_weights(fit, np.eye(3))
    more = {"covariance": fit.covariance, "weights": weights, "average": of_estimate(fit.estimate(weights))}
    return described(fit, ["EVNUM1", "EVNUM2", "EVNUM3"]) | more


def gamma_frailty(case):
    data, names = case.data, ["TRTPN", "AGE"]
    found = fit_frailty(fit_cox(data[names].to_numpy(float), follow_up(data, "STRATUM"), "efron"), codes(data.SITEID))
    return described(found.cox, names) | {"theta": found.variance}


_BY_TIES = {
    "cox": partial(regression, names=["TRTPN", "AGE"], robust=False, strata="STRATUM"),
    "cox_log_time": log_time,
    "cox_time_varying": partial(regression, names=["ONTRT", "AGE"], strata="STRATUM"),
    "ag_total_time": partial(regression, names=["TRTPN", "AGE"]),
    "ag_gap_time": partial(regression, names=["TRTPN", "AGE"], stop="GAP"),
    "wlw": wlw,
    "multistate": partial(regression, names=["TRTPN"], strata="TRANS"),
}
CASES = {f"{name}_{ties}": partial(run, ties=ties) for name, run in _BY_TIES.items() for ties in ("breslow", "efron")}
CASES["cox_gamma_frailty"] = gamma_frailty

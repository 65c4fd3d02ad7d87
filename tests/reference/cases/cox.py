"""Cox regression, and the models that rest on it."""

from functools import partial

import numpy as np
import pandas as pd

from analysis.stats.cox import fit_cox
from analysis.stats.frailty import fit_frailty
from analysis.stats.risk_sets import FollowUp
from analysis.stats.schoenfeld import schoenfeld_tests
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


def listed(fit, count=None):
    found = [fit.estimate(row) for row in np.eye(len(fit.coefficients))[:count]]
    return {"estimate": [each.value for each in found], "se": [each.se for each in found], "loglik": fit.log_likelihood}


def checked(fit, terms, transform="km"):
    tests = schoenfeld_tests(fit, [*terms, list(range(len(fit.coefficients)))], transform)
    return {"chisq": [t.statistic for t in tests], "df": [t.df for t in tests], "p": [t.p for t in tests]}


def with_stratum(data):
    return np.column_stack([data.TRTPN, data.AGE, data.STRATUM == "B", data.STRATUM == "C"]).astype(float)


def weighted(case, ties):
    data = case.data
    more = {"weights": (0.5 + data.AGE % 4 / 3).to_numpy(), "offset": data.ASEQ.to_numpy() / 5}
    fit = fit_cox(with_stratum(data)[:, :2], follow_up(data, "STRATUM", **more), ties, clusters=codes(data.SITEID))
    return listed(fit) | {
        "model_se": np.sqrt(np.diag(fit.model_covariance)),
        "residuals": fit.score_residuals()[:12],
        "schoenfeld": checked(fit, [[0], [1]]),
    }


def schoenfeld(case):
    fit = fit_cox(with_stratum(case.data), follow_up(case.data), "efron")
    return {transform: checked(fit, [[0], [1], [2, 3]], transform) for transform in ("km", "rank", "identity", "log")}


def stratum_interaction(case):
    arms, _, *strata = with_stratum(case.data).T
    fit = fit_cox(np.column_stack([arms, *(arms * strata), *strata]), follow_up(case.data, "STRATUM"))
    return listed(fit, 3) | {"wald": fit.test(np.eye(5)[1:]).statistic}


def monotone(case):
    data = case.data
    data.loc[data.STRATUM == "C", "CNSR"] = 1
    return listed(fit_cox(with_stratum(data), follow_up(data), "efron", clusters=codes(data.USUBJID)), 3)


def multistate_separate(case):
    ways = {"R-H1": 0, "R-D": 1, "H1-H2": 2}
    data = case.data[case.data.TRANS.isin(ways)]
    matrix = apart(with_stratum(data)[:, :2], data.TRANS.map(ways).to_numpy())[:, [0, 2, 4, 1, 3, 5]]
    fit = fit_cox(matrix, follow_up(data, "TRANS"), clusters=codes(data.USUBJID))
    return listed(fit, 3) | {"wald": fit.test(np.eye(6)[:3]).statistic}


def log_time_robust(case):
    data = case.data
    matrix, clusters = with_stratum(data)[:, :2], codes(data.USUBJID)
    return listed(fit_cox(matrix, follow_up(data, "STRATUM"), "efron", clusters=clusters, log_time=[0, 1]))


def frailty_log_time(case):
    data = case.data
    plain = fit_cox(with_stratum(data)[:, :1], follow_up(data, "STRATUM"), "efron", log_time=[0])
    found = fit_frailty(plain, codes(data.SITEID))
    return listed(found.cox) | {"theta": found.variance}


def frailty_by_subject(case):
    data = case.data[codes(case.data.USUBJID) < 150]
    found = fit_frailty(fit_cox(with_stratum(data)[:, :2], follow_up(data)), codes(data.USUBJID))
    return listed(found.cox) | {"theta": found.variance}


_BY_TIES = {
    "cox": partial(regression, names=["TRTPN", "AGE"], robust=False, strata="STRATUM"),
    "cox_log_time": log_time,
    "cox_time_varying": partial(regression, names=["ONTRT", "AGE"], strata="STRATUM"),
    "ag_total_time": partial(regression, names=["TRTPN", "AGE"]),
    "ag_gap_time": partial(regression, names=["TRTPN", "AGE"], stop="GAP"),
    "wlw": wlw,
    "cox_weighted": weighted,
    "multistate": partial(regression, names=["TRTPN"], strata="TRANS"),
}
CASES = {f"{name}_{ties}": partial(run, ties=ties) for name, run in _BY_TIES.items() for ties in ("breslow", "efron")}
CASES |= {
    "cox_gamma_frailty": gamma_frailty,
    "cox_schoenfeld": schoenfeld,
    "cox_stratum_interaction": stratum_interaction,
    "cox_monotone": monotone,
    "multistate_separate": multistate_separate,
    "cox_log_time_robust": log_time_robust,
    "cox_frailty_log_time": frailty_log_time,
    "cox_frailty_by_subject": frailty_by_subject,
}

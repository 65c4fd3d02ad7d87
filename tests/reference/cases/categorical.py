"""Proportions and tables of counts."""

import numpy as np
import pandas as pd

from analysis.stats import mantel_haenszel
from analysis.stats.contingency import chi_square, proportion
from analysis.stats.fisher import fisher
from tests.reference.checking import of_estimate, of_estimates


def tables(frame):
    return {name: pd.crosstab(frame.TRTPN, frame[name]).to_numpy(float) for name in ("RESP", "STRATUM")}


def strata(frame, stratum="STRATUM", arm="TRTPN"):
    """Events and totals, with the highest arm first."""
    cells = frame.groupby([stratum, arm]).RESP
    return [counts.unstack(fill_value=0).to_numpy(float)[:, ::-1] for counts in (cells.sum(), cells.size())]


def binomial_ci(case):
    counts = list(zip(case.given["x"], case.given["n"], strict=True))
    kinds = {"clopper_pearson": "exact", "wilson": "wilson"}
    return {name: of_estimates(proportion(x, n, limits=kind) for x, n in counts) for name, kind in kinds.items()}


def fisher_tables(case):
    given = {name: np.array(table, float) for name, table in case.given.items()}
    return {name: fisher(table).p for name, table in (tables(case.data) | given).items()}


def sparse_strata(case):
    counts = strata(case.data.head(case.given["subjects"]), "SITEID")
    names = ("risk_ratio", "odds_ratio", "risk_difference")
    return {name: of_estimate(getattr(mantel_haenszel, name)(*counts)) for name in names}


CASES = {
    "chi_square": lambda case: {name: vars(chi_square(table)) for name, table in tables(case.data).items()},
    "binomial_ci": binomial_ci,
    "mh_risk_ratio": lambda case: of_estimate(mantel_haenszel.risk_ratio(*strata(case.data))),
    "mh_odds_ratio": lambda case: of_estimate(mantel_haenszel.odds_ratio(*strata(case.data))),
    "mh_risk_difference": lambda case: of_estimate(mantel_haenszel.risk_difference(*strata(case.data))),
    "cmh_test": lambda case: vars(mantel_haenszel.cmh_test(*strata(case.data))),
    "cmh_three_groups": lambda case: vars(mantel_haenszel.cmh_test(*strata(case.data, "SEX", "STRATUM"))),
    "mh_sparse_strata": sparse_strata,
    "fisher": fisher_tables,
}

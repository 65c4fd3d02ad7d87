"""Cox models beside R's survival, at the sizes of COLCOT and AdaptResponse."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from analysis.formula import parse_formula
from analysis.stats.cox import fit_cox
from analysis.stats.design import Design
from analysis.stats.frailty import fit_frailty
from analysis.stats.risk_sets import FollowUp
from benchmarks.models import Case


def _trial(size: int, daily_rate: float, days: int, most_events: int = 1) -> pd.DataFrame:
    """A record for each interval up to an event or to the end of follow-up."""
    random = np.random.default_rng(1)
    sites, arms, ages = random.integers(200, size=size), np.arange(size) % 2, random.normal(62, 10, size).round()
    rates = daily_rate * random.gamma(5, 0.2, 200)[sites] * np.exp(-0.25 * arms + 0.02 * (ages - 62))
    if most_events > 1:
        rates *= random.gamma(1, 1, size)
    gaps = np.ceil(random.exponential(1 / rates[:, None], (size, most_events)))
    subjects = {"ID": np.arange(size), "TRT": arms, "AGE": ages, "SITE": sites, "CLASS": random.integers(3, size=size)}
    records = pd.DataFrame(subjects).loc[np.arange(size).repeat(most_events)]
    ends, times = random.integers(days // 2, days, size).repeat(most_events), gaps.cumsum(axis=1).ravel()
    records = records.assign(START=times - gaps.ravel(), STOP=np.minimum(times, ends), EVENT=1 * (times <= ends))
    return records[records["START"] < records["STOP"]].reset_index(drop=True)


def _fit(data: pd.DataFrame, model: str) -> tuple[float, float]:
    design = Design(parse_formula("~ TRT + AGE"), data, intercept=False)
    is_recurrent = model == "recurrent"
    follow_up = FollowUp(
        data["STOP"].to_numpy(),
        data["EVENT"].to_numpy(bool),
        data["START"].to_numpy() if is_recurrent else None,
        data["CLASS"].to_numpy() if model == "frailty" else None,
    )
    clusters = pd.factorize(data["ID"])[0] if is_recurrent else None
    fit = fit_cox(design.matrix, follow_up, "efron", clusters=clusters)
    if model == "frailty":
        fit = fit_frailty(fit, pd.factorize(data["SITE"])[0]).cox
    found = fit.estimate(design.difference({"TRT": 1}, {"TRT": 0}))
    return found.value, found.se


def _r(arguments: str) -> str:
    return f"f <- coxph({arguments}, data = d); c(coef(f)[[1]], sqrt(f$var[1, 1]))"


CASES = [
    Case(
        "Cox, 4,500 subjects",
        partial(_trial, 4500, 1e-4, 1000),
        partial(_fit, model="plain"),
        "survival",
        _r("Surv(STOP, EVENT) ~ TRT + AGE"),
    ),
    Case(
        "Cox, Andersen-Gill with robust variance, 4,500 subjects",
        partial(_trial, 4500, 2e-4, 1000, 8),
        partial(_fit, model="recurrent"),
        "survival",
        _r("Surv(START, STOP, EVENT) ~ TRT + AGE, cluster = ID"),
    ),
    Case(
        "Cox with a gamma frailty, 3,000 subjects at 200 sites",
        partial(_trial, 3000, 3.6e-4, 2000),
        partial(_fit, model="frailty"),
        "survival",
        # Its default, which is the quickest: a diagonal information for the sites, and a loose search.
        _r("Surv(STOP, EVENT) ~ TRT + AGE + strata(CLASS) + frailty(SITE)"),
    ),
]

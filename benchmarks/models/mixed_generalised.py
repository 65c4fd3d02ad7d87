"""Models with a random intercept: by subject at the size of PARALLAX, and by site at that of AdaptResponse."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analysis.formula import parse_formula
from analysis.stats.design import Design
from analysis.stats.mixed_counts import fit_mixed_negative_binomial
from analysis.stats.mixed_odds import fit_mixed_logistic, fit_mixed_ordinal
from benchmarks.models import Case

_TERMS = "TRTPN + X"


def _visits(subjects: int = 2500) -> pd.DataFrame:
    """X is the month."""
    random, subject = np.random.default_rng(1), np.repeat(np.arange(subjects), 4)
    arm, month = subject % 2, np.tile([3, 6, 9, 12], subjects)
    latent = 0.4 * arm + 0.04 * month + random.normal(0, 1.3, subjects)[subject] + random.logistic(size=len(subject))
    responses = {"RESP": (latent > 0.8).astype(int), "GRADE": np.digitize(latent, [-1, 1.5])}
    return pd.DataFrame({"CLUSTER": subject, "TRTPN": arm, "X": month, **responses})


def _sites(subjects: int = 3000, sites: int = 200) -> pd.DataFrame:
    """X is a stratum."""
    random = np.random.default_rng(2)
    site, arm, stratum = (random.integers(count, size=subjects) for count in (sites, 2, 2))
    linear, years = 0.3 * stratum - 0.3 * arm + random.normal(0, 0.5, sites)[site], random.uniform(0.5, 4, subjects)
    counts = random.poisson(years * np.exp(linear - 1) * random.gamma(2, 0.5, subjects))
    responses = {"RESP": (linear + random.logistic(size=subjects) > 0).astype(int), "COUNT": counts}
    return pd.DataFrame({"CLUSTER": site, "TRTPN": arm, "X": stratum, "YEARS": years, **responses})


def _ours(
    fit: Callable[..., tuple[Any, ...]], responses: list[str], points: int, data: pd.DataFrame, intercept: bool = True
) -> tuple[float, float]:
    design = Design(parse_formula(f"~ {_TERMS}"), data, intercept=intercept)
    model, _ = fit(design.matrix, *(data[name].to_numpy() for name in [*responses, "CLUSTER"]), points)
    found = model.estimate(design.difference({"TRTPN": 1}, {"TRTPN": 0}))
    return found.value, found.se


def _theirs(call: str) -> str:
    return f'coef(summary({call.format(terms=f"{_TERMS} + (1 | CLUSTER)")}))["TRTPN", 1:2]'


def _logistic(name: str, data: Callable[[], pd.DataFrame], points: int) -> Case:
    ours = partial(_ours, fit_mixed_logistic, ["RESP"], points)
    return Case(name, data, ours, "lme4", _theirs(f"glmer(RESP ~ {{terms}}, d, binomial, nAGQ = {points})"))


def _ordinal(name: str, points: int) -> Case:
    ours = partial(_ours, fit_mixed_ordinal, ["GRADE"], points, intercept=False)
    call = f"clmm(ordered(GRADE) ~ {{terms}}, data = transform(d, CLUSTER = factor(CLUSTER)), nAGQ = {points})"
    return Case(name, _visits, ours, "ordinal", _theirs(call))


CASES = [
    _logistic("Mixed logistic by subject, Laplace", _visits, 1),
    _logistic("Mixed logistic by subject, 25 points", _visits, 25),
    _logistic("Mixed logistic by site, Laplace", _sites, 1),
    Case(
        "Mixed negative binomial by site, Laplace",
        _sites,
        partial(_ours, fit_mixed_negative_binomial, ["COUNT", "YEARS"], 1),
        "lme4",
        _theirs("glmer.nb(COUNT ~ {terms} + offset(log(YEARS)), d)"),
    ),
    _ordinal("Mixed ordinal by subject, Laplace", 1),
    _ordinal("Mixed ordinal by subject, 25 points", 25),
]

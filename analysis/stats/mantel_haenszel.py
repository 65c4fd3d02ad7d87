"""Mantel-Haenszel methods. `events` and `totals` have a row for each stratum and a column for each arm.

The estimates take two columns: the arm, and then its comparator. Nothing is added to an empty cell.
"""

from __future__ import annotations

import math

import numpy as np

from analysis.stats.choices import Alternative
from analysis.stats.inference import Estimate, Numbers, Test, score_test, wald

_APART = "No stratum has subjects of both arms."


def cmh_test(events: Numbers, totals: Numbers) -> Test:
    """Of general association, with no continuity correction."""
    everybody, all_events = totals.sum(axis=1), events.sum(axis=1)
    shares = totals / np.maximum(everybody, 1)[:, None]
    weights = all_events * (everybody - all_events) / np.maximum(everybody - 1, 1)
    covariance = np.diag(weights @ shares) - (shares.T * weights) @ shares
    why_not = "No event tells the arms apart." if events.any() else "There is no event."
    return score_test(events.sum(axis=0) - all_events @ shares, covariance, why_not)


def risk_ratio(
    events: Numbers, totals: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided"
) -> Estimate:
    """With the variance of Greenland and Robins."""
    x1, x0, n1, n0, n = _shared_strata(events, totals)
    above, below = (x1 * n0 / n).sum(), (x0 * n1 / n).sum()
    if not (above and below):
        return Estimate(note="An arm has no event, so there is no risk ratio." if len(n) else _APART, is_ratio=True)
    variance = ((n1 * n0 * (x1 + x0) - x1 * x0 * n) / n**2).sum() / (above * below)
    return wald(math.log(above / below), math.sqrt(variance), alpha, math.inf, alternative).exponentiated()


def odds_ratio(
    events: Numbers, totals: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided"
) -> Estimate:
    """With the variance of Robins, Breslow and Greenland."""
    from statsmodels.stats.contingency_tables import StratifiedTable

    x1, x0, n1, n0, n = _shared_strata(events, totals)
    if not ((x1 * (n0 - x0)).any() and (x0 * (n1 - x1)).any()):
        return Estimate(note="Empty cells leave no finite odds ratio above zero." if len(n) else _APART, is_ratio=True)
    tables = StratifiedTable(np.array([[x1, n1 - x1], [x0, n0 - x0]]))
    return wald(tables.logodds_pooled, tables.logodds_pooled_se, alpha, math.inf, alternative).exponentiated()


def risk_difference(
    events: Numbers, totals: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided"
) -> Estimate:
    """With the variance of Sato, which in a single stratum is Wald's."""
    x1, x0, n1, n0, n = _shared_strata(events, totals)
    if not len(n):
        return Estimate(note=_APART)
    weight = (n1 * n0 / n).sum()
    value = ((x1 * n0 - x0 * n1) / n).sum() / weight
    slope = ((n1**2 * x0 - n0**2 * x1 + n1 * n0 * (n0 - n1) / 2) / n**2).sum()
    discordant = ((x1 * (n0 - x0) + x0 * (n1 - x1)) / (2 * n)).sum()
    # The two cancel where all of one arm respond and none of the other, but not quite in binary.
    spread = value * slope + discordant
    return wald(value, math.sqrt(spread) / weight if spread > 1e-12 * discordant else 0, alpha, math.inf, alternative)


def _shared_strata(events: Numbers, totals: Numbers) -> tuple[Numbers, ...]:
    has_both = totals.all(axis=1)
    return (*events[has_both].T.astype(float), *totals[has_both].T.astype(float), totals[has_both].sum(axis=1))

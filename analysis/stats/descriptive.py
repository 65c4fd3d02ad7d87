"""Summaries of one sample of numbers, with SAS's definitions."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from analysis.stats.inference import Numbers


def quantiles(values: Numbers, probabilities: Sequence[float]) -> list[float]:
    """Where the distribution jumps at the probability, the average of the two values (PCTLDEF=5)."""
    ordered, count = np.sort(values), len(values)
    if not count:
        return [math.nan] * len(probabilities)
    # 0.1 * 30 is not quite 3.
    places = np.round(np.asarray(probabilities) * count, 9)
    below, above = np.ceil(places).astype(int) - 1, np.floor(places).astype(int)
    return list((ordered[below.clip(0, count - 1)] + ordered[above.clip(0, count - 1)]) / 2)


def describe(values: Numbers, alpha: float = 0.05) -> dict[str, float]:
    """Missing values are left out. What too few values cannot give is NaN."""
    values = values[~np.isnan(values)]
    count = len(values)
    mean = math.fsum(values) / count if count else math.nan
    sd = math.sqrt(math.fsum((values - mean) ** 2) / (count - 1)) if count > 1 else math.nan
    se = sd / math.sqrt(count) if count else math.nan
    margin = se * special.stdtrit(count - 1, 1 - alpha / 2)
    spread = dict(zip(("min", "q1", "median", "q3", "max"), quantiles(values, (0, 0.25, 0.5, 0.75, 1)), strict=True))
    return {
        "n": count,
        "mean": mean,
        "sd": sd,
        "mean_se": se,
        "mean_lower": mean - margin,
        "mean_upper": mean + margin,
    } | spread


def describe_geometric(values: Numbers, alpha: float = 0.05) -> dict[str, float]:
    """All NaN if a value is not above zero. The coefficient of variation is a percentage."""
    logs = describe(np.log(values) if not (values <= 0).any() else values[:0], alpha)
    with np.errstate(over="ignore"):
        limits = {f"geometric_{name}": float(np.exp(logs[name])) for name in ("mean", "mean_lower", "mean_upper")}
        return limits | {"geometric_cv": 100 * math.sqrt(np.expm1(logs["sd"] ** 2))}


def whiskers(values: Numbers) -> tuple[float, float, Numbers]:
    """The furthest values within 1.5 interquartile ranges of the box, and the distinct ones beyond."""
    values = values[~np.isnan(values)]
    if not len(values):
        return math.nan, math.nan, values
    q1, q3 = quantiles(values, (0.25, 0.75))
    reach = 1.5 * (q3 - q1) * (1 + 1e-12)
    within = (values >= q1 - reach) & (values <= q3 + reach)
    return float(values[within].min()), float(values[within].max()), np.unique(values[~within])


def poisson_limits(events: Numbers, alpha: float = 0.05) -> tuple[Numbers, Numbers]:
    """Exact (Garwood) limits for the mean of a count."""
    lower = np.where(events > 0, special.gammaincinv(np.maximum(events, 1), alpha / 2), 0.0)
    return lower, special.gammaincinv(events + 1, 1 - alpha / 2)

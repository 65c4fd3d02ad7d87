"""Student's t-test of one sample or two, and Welch's."""

from __future__ import annotations

import math

import numpy as np

from analysis.stats.choices import Alternative
from analysis.stats.inference import Estimate, Numbers, wald

_TOO_FEW = "There are too few values for a t-test."


def one_sample(values: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided") -> Estimate:
    """The mean, against zero."""
    count = len(values)
    if count < 2:
        return Estimate(float(values[0]) if count else math.nan, df=math.nan, note=_TOO_FEW)
    return wald(values.mean(), math.sqrt(_squares(values) / (count - 1) / count), alpha, count - 1, alternative)


def two_sample(
    one: Numbers, other: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided", *, welch: bool = False
) -> Estimate:
    """The first mean less the second."""
    counts = np.array([len(one), len(other)])
    value = one.mean() - other.mean() if counts.all() else math.nan
    if counts.min() < 1 + welch or counts.sum() < 3:
        return Estimate(value, df=math.nan, note=_TOO_FEW)
    squares, df = np.array([_squares(one), _squares(other)]), counts.sum() - 2
    variances = (squares / (counts - 1) if welch else squares.sum() / df) / counts
    if welch:
        df = variances.sum() ** 2 / (variances**2 / (counts - 1)).sum() if variances.any() else math.nan
    return wald(value, math.sqrt(variances.sum()), alpha, float(df), alternative)


def _squares(values: Numbers) -> float:
    """About the mean. Values that differ only by rounding error would give a p-value of their own."""
    return float(((values - values.mean()) ** 2).sum()) if np.ptp(values) > 1e-11 * np.abs(values).max() else 0.0

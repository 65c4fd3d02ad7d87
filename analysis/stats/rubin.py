"""One answer from the analyses of several imputed data sets."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.stats.choices import Alternative
from analysis.stats.inference import Estimate, Numbers, Test, wald

# Imputations that differ by less, in standard errors, differ by rounding alone.
_NOISE = 1e-10


@dataclass(frozen=True)
class Pooled:
    estimate: Estimate
    within: float
    between: float
    # Of the variance, for the values being missing.
    relative_increase: float
    # The estimate's standard deviation over seeds.
    monte_carlo_error: float


def rubins_rules(
    values: Numbers,
    variances: Numbers,
    complete_df: float = math.inf,
    alpha: float = 0.05,
    alternative: Alternative = "two-sided",
) -> Pooled:
    """With Barnard and Rubin's degrees of freedom. What no imputed value bears on keeps those of the complete data."""
    count, within, between = len(values), float(np.mean(variances)), float(np.var(values, ddof=1))
    added = (1 + 1 / count) * between
    total, df = within + added, complete_df
    if between > _NOISE**2 * within > 0:
        share = added / total
        observed = math.inf if df == math.inf else (df + 1) / (df + 3) * df * within / total
        df = 1 / (share**2 / (count - 1) + 1 / observed)
    # Without a variance in any data set, the spread between them is not a standard error.
    estimate = wald(float(np.mean(values)), math.sqrt(total) if within else 0.0, alpha, df, alternative)
    return Pooled(estimate, within, between, added / within if within else math.nan, math.sqrt(between / count))


def pooled_test(chi_squares: Numbers, df: float, complete_df: float = math.inf) -> Test:
    """The F test D2 of Li, Meng, Raghunathan and Rubin (1991), on at most the complete data's degrees of freedom."""
    count = len(chi_squares)
    increase = (1 + 1 / count) * float(np.var(np.sqrt(chi_squares), ddof=1))
    statistic = max(0.0, (float(np.mean(chi_squares)) / df - (count + 1) / (count - 1) * increase) / (1 + increase))
    den_df = df ** (-3 / count) * (count - 1) * (1 + 1 / increase) ** 2 if increase > _NOISE**2 else math.inf
    den_df = min(den_df, complete_df)
    p = special.chdtrc(df, statistic * df) if den_df > 1e12 else special.fdtrc(df, den_df, statistic)
    return Test(statistic, df, float(p), den_df)

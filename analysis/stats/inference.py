"""What every estimator gives back: an estimate with its limits, or a test."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from analysis.stats.choices import Alternative

Numbers = NDArray[np.float64]
Truths = NDArray[np.bool_]
Codes = NDArray[np.intp]
NO_VARIANCE = "The standard error is zero, so there are no limits and no test."


@dataclass(frozen=True)
class Estimate:
    """What could not be estimated is NaN, and `note` says why. A ratio's `se` is that of its logarithm."""

    value: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    statistic: float = math.nan
    # Infinite for a z statistic.
    df: float = math.inf
    p: float = math.nan
    note: str = ""
    is_ratio: bool = False

    def exponentiated(self) -> Estimate:
        with np.errstate(over="ignore"):
            value, lower, upper = map(float, np.exp([self.value, self.lower, self.upper]))
        return replace(self, value=value, lower=lower, upper=upper, is_ratio=True)

    def named(self, quantity: str, *, tested: bool = True) -> dict[str, float]:
        """As statistics of the results table."""
        parts = {"": self.value, "_log_se" if self.is_ratio else "_se": self.se}
        parts |= {"_lower": self.lower, "_upper": self.upper}
        parts |= {"_df": self.df} if self.df != math.inf else {}
        parts |= {"_statistic": self.statistic, "_p": self.p} if tested else {}
        return {quantity + suffix: value for suffix, value in parts.items()}


@dataclass(frozen=True)
class Test:
    """None is what this kind of test does not have, and NaN what these data cannot give."""

    statistic: float | None = math.nan
    df: float | None = math.nan
    p: float = math.nan
    # Of an F statistic's denominator.
    den_df: float | None = None
    note: str = ""

    def named(self, quantity: str) -> dict[str, float]:
        parts = {"statistic": self.statistic, "df": self.df, "den_df": self.den_df, "p": self.p}
        return {f"{quantity}_{name}": value for name, value in parts.items() if value is not None}


def p_value(statistic: float, df: float = math.inf, alternative: Alternative = "two-sided") -> float:
    """Of a t statistic, or of z."""
    tail = {"two-sided": -abs(statistic), "less": statistic, "greater": -statistic}[alternative]
    area = special.ndtr(tail) if df == math.inf else special.stdtr(df, tail)
    return float(area) * (2 if alternative == "two-sided" else 1)


def wald(
    value: float, se: float, alpha: float = 0.05, df: float = math.inf, alternative: Alternative = "two-sided"
) -> Estimate:
    """The limits are two-sided, whatever the alternative."""
    value, se = float(value), float(se)
    if not se > 0:
        return Estimate(value, se, df=df, note=NO_VARIANCE)
    margin = se * float(special.ndtri(1 - alpha / 2) if df == math.inf else special.stdtrit(df, 1 - alpha / 2))
    return Estimate(value, se, value - margin, value + margin, value / se, df, p_value(value / se, df, alternative))


def difference(one: Estimate, other: Estimate, alpha: float = 0.05, alternative: Alternative = "two-sided") -> Estimate:
    """Between two independent estimates."""
    value, se = one.value - other.value, math.hypot(one.se, other.se)
    return (
        Estimate(value, note=one.note or other.note)
        if math.isnan(se)
        else wald(value, se, alpha, math.inf, alternative)
    )


def chi_square_test(statistic: float, df: int) -> Test:
    return Test(float(statistic), df, float(special.chdtrc(df, statistic)))


def score_test(scores: Numbers, covariance: Numbers, why_not: str) -> Test:
    """On as many degrees of freedom as the covariance has rank: a group that tells nothing adds none."""
    sizes, directions = np.linalg.eigh(covariance)
    informative = sizes > 1e-10 * sizes.max(initial=1.0)
    if not informative.any():
        return Test(note=why_not)
    return chi_square_test(((scores @ directions)[informative] ** 2 / sizes[informative]).sum(), int(informative.sum()))


def joint_test(values: Numbers, covariance: Numbers, den_df: float = math.inf) -> Test:
    """Wald's test that all are zero: F, or chi-square where the denominator's degrees of freedom are infinite."""
    scale, df = np.sqrt(np.diag(covariance)), len(values)
    statistic = float((values / scale) @ np.linalg.solve(covariance / np.outer(scale, scale), values / scale))
    if den_df == math.inf:
        return chi_square_test(statistic, df)
    return Test(statistic / df, df, float(special.fdtrc(df, den_df, statistic / df)), den_df)

"""Negative binomial regression, with variance mu + k mu^2, and standard errors from the joint observed information.

statsmodels gives the Poisson fit that this starts from. Its own negative binomial works with gamma functions of 1/k,
and fails where k is at or near 0. Here nothing is divided by k, and the likelihood is profiled: for any one k it is
concave in the coefficients.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial import polynomial
from scipy import optimize

from analysis.errors import AnalysisError, FitFailed
from analysis.stats.ascent import climb
from analysis.stats.inference import Estimate, Numbers, wald
from analysis.stats.poisson import ITERATIONS, CountFit, PoissonMaximum

_AT_ZERO = "The dispersion is at its boundary of 0, where it has no standard error."
_GREATEST_COUNT = 1_000_000
# The profile can have a peak at 0 and a higher one further on, so its slope is looked at all the way to 100 at least.
_GRID, _FAR = np.logspace(-3, 9, 25), 100
# Of log(1 + x) / x, whose derivatives in closed form lose their digits near 0.
_SERIES, _NEAR = (-1.0) ** np.arange(12) / np.arange(1, 13), 0.02


def fit_negative_binomial(
    matrix: Numbers, counts: Numbers, exposure: Numbers, alpha: float = 0.05, iterations: int = ITERATIONS
) -> CountFit:
    """The matrix has full rank, counts are whole, and exposures are above 0. The limits of k are on the log scale."""
    if counts.max(initial=0) > _GREATEST_COUNT:
        raise AnalysisError(f"A count may be at most {_GREATEST_COUNT:,}, and one is {counts.max():,.0f}.")
    poisson = PoissonMaximum.of(matrix, counts, exposure, iterations)
    profile = _Profile(poisson, iterations)
    k = max(profile.peaks(), key=profile.loglik)
    loglik = profile.loglik(k)
    if k == 0:
        return poisson.as_fit(poisson.point, poisson.covariance, loglik, Estimate(0.0, note=_AT_ZERO))
    covariance = np.asarray(np.linalg.inv(profile.information(k)), float)
    if not covariance[-1, -1] > 0:
        raise FitFailed("The negative binomial model did not converge: its likelihood is flat in the dispersion.")
    se = math.sqrt(covariance[-1, -1])
    limits = wald(math.log(k), se / k, alpha).exponentiated()
    upper = limits.upper if math.isfinite(limits.upper) else math.nan
    dispersion = Estimate(k, se, limits.lower, upper, note=_AT_ZERO * math.isnan(upper))
    return poisson.as_fit(profile.point, covariance[:-1, :-1], loglik, dispersion)


class _Profile:
    """`point` is the best coefficients for the k that was last asked about."""

    def __init__(self, data: PoissonMaximum, iterations: int) -> None:
        self._data, self._iterations, self.point = data, iterations, data.point
        # The gamma functions are a sum of log(1 + jk) over each j below a subject's count.
        self._above = len(data.counts) - np.bincount(data.counts.astype(int)).cumsum()
        self._below = np.arange(len(self._above), dtype=float)

    def peaks(self) -> Iterator[float]:
        before, was_rising = 0.0, self._slope(0) > 0
        if not was_rising:
            yield 0.0
        for k in _GRID:
            is_rising = self._slope(k) > 0
            if was_rising and not is_rising:
                yield self._peak(before, k)
            if k >= _FAR and not is_rising:
                return
            before, was_rising = k, is_rising
        raise FitFailed("The negative binomial model did not converge: its dispersion grows without end.")

    def _peak(self, low: float, high: float) -> float:
        # A slope that is zero on paper may have either sign in binary.
        for end, sign in ((low, 1), (high, -1)):
            if sign * self._slope(end) <= 1e-11 * self._data.counts.sum() * (end == 0):
                return end
        return float(optimize.brentq(self._slope, low, high, xtol=1e-13, rtol=1e-11))

    def loglik(self, k: float) -> float:
        data = self._data

        def objective(point: Numbers) -> tuple[float, Numbers]:
            logs = data.columns @ point + data.offset
            means = np.exp(logs)
            spread = np.log1p(k * means)
            value = data.counts @ (logs - spread) - (spread.sum() / k if k else means.sum())
            return float(value), (data.counts - means) / (1 + k * means) @ data.columns

        summit = climb(
            objective, lambda point: self._of_coefficients(data.means(point), k), self.point, self._iterations
        )
        if summit.covariance is None:
            raise FitFailed(f"The negative binomial model did not converge in {self._iterations} iterations.")
        self.point = summit.point
        return summit.loglik + float(self._above @ np.log1p(k * self._below))

    def _slope(self, k: float) -> float:
        self.loglik(k)
        means = self._data.means(self.point)
        of_subjects = self._data.counts * means / (1 + k * means) + means**2 * log_ratio_slope(k * means, 1)
        return float(self._above @ (self._below / (1 + k * self._below)) - of_subjects.sum())

    def information(self, k: float) -> Numbers:
        """Of the coefficients and then k."""
        data, means = self._data, self._data.means(self.point)
        across = (data.counts - means) * means / (1 + k * means) ** 2 @ data.columns
        of_subjects = means**3 * log_ratio_slope(k * means, 2) - data.counts * (means / (1 + k * means)) ** 2
        own = self._above @ (self._below / (1 + k * self._below)) ** 2 + of_subjects.sum()
        return np.block([[self._of_coefficients(means, k), across[:, None]], [across, own]])

    def _of_coefficients(self, means: Numbers, k: float) -> Numbers:
        data = self._data
        matrix: Numbers = data.columns.T * (means * (1 + k * data.counts) / (1 + k * means) ** 2) @ data.columns
        return matrix


def log_ratio_slope(x: Numbers, order: int) -> Numbers:
    """The first or the second, of log(1 + x) / x."""
    far = np.maximum(x, _NEAR)
    first = (1 / (1 + far) - np.log1p(far) / far) / far
    closed = first if order == 1 else -(2 * first + (1 + far) ** -2) / far
    return np.where(x < _NEAR, polynomial.polyval(np.minimum(x, _NEAR), polynomial.polyder(_SERIES, order)), closed)

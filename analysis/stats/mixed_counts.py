"""Negative binomial regression, with variance mu + k mu^2, and a random intercept in the log rate.

Its last parameter is the square root of k, so that the Poisson model is an ordinary point of the search.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import linalg, special

from analysis.stats.ascent import orthogonal
from analysis.stats.inference import Codes, Numbers
from analysis.stats.negative_binomial import fit_negative_binomial, log_ratio_slope
from analysis.stats.poisson import CountFit
from analysis.stats.random_intercept import Integrated, Points, fit_random_intercept


class Counts:
    """The family of the counts whose rate is not zero, starting from their fit without a random intercept."""

    has_dispersion = True

    def __init__(self, fixed: CountFit, matrix: Numbers, counts: Numbers, exposure: Numbers) -> None:
        self.records = np.flatnonzero(~fixed.separated)
        matrix, self._counts = matrix[self.records], counts[self.records]
        self.offset: Numbers | float = np.log(exposure[self.records])
        self.rows, self.start = np.pad(matrix, ((0, 0), (0, 1))), np.append(fixed.parameters.coefficients, 0.0)
        means = np.exp(self.rows @ self.start + self.offset)
        weighted = matrix * np.sqrt(means / (1 + fixed.dispersion.value * means))[:, None]
        turn = orthogonal(matrix, fixed.parameters.scale)[1]
        turn = turn @ np.linalg.inv(np.linalg.qr(weighted @ turn, mode="r"))
        self.turn = linalg.block_diag(turn, 1 / math.sqrt(len(matrix)))
        # How many counts are above 0, 1, 2 and so on.
        self._exceeding = len(matrix) - np.bincount(self._counts.astype(int)).cumsum()
        self._factorials = float(special.gammaln(self._counts + 1).sum())

    def densities(self, predictors: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers]:
        counts, means, k = self._counts[:, None], _means(predictors), parameters[-1] ** 2
        spread = np.log1p(k * means)
        return counts * (predictors - spread) - (spread / k if k > 1e-100 else means), (counts - means) / (
            1 + k * means
        )

    def slopes(self, predictors: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        means, k = _means(predictors), parameters[-1] ** 2
        shrunk = 1 / (1 + k * means)
        second = -means * (1 + k * self._counts) * shrunk**2
        return (self._counts - means) * shrunk, second, second * (2 * shrunk - 1)

    def rest(self, parameters: Numbers, points: Points) -> tuple[float, Numbers]:
        counts, k, below = self._counts, parameters[-1] ** 2, np.arange(len(self._exceeding))
        gradient = np.zeros(len(parameters))
        if k:
            means, at_mode = _means(points.nodes), _means(points.mode)
            at_nodes = -counts[:, None] * means / (1 + k * means) - means**2 * log_ratio_slope(k * means, 1)
            (first, second, _), shrunk = self.slopes(points.mode, parameters), at_mode / (1 + k * at_mode)
            by_k = self._exceeding @ (below / (1 + k * below)) + (points.shares * at_nodes).sum()
            by_k += points.second @ (second * (counts / (1 + k * counts) - 2 * shrunk)) - points.first @ (
                first * shrunk
            )
            gradient[-1] = 2 * parameters[-1] * by_k
        return float(self._exceeding @ np.log1p(k * below)) - self._factorials, gradient

    def refuse_unbounded(self, parameters: Numbers, sd: float, clusters: Codes) -> None:
        """A cluster with any event becomes ever less likely as the sd grows, and there is always one."""


def _means(predictors: Numbers) -> Numbers:
    """An outer node may be so far out that its mean would overflow. It has no weight."""
    means: Numbers = np.exp(np.minimum(predictors, 200))
    return means


def fit_mixed_negative_binomial(
    matrix: Numbers, counts: Numbers, exposure: Numbers, clusters: Codes, points: int | None = None
) -> tuple[CountFit, Integrated]:
    """As `fit_negative_binomial`, but k has no limits."""
    fixed = fit_negative_binomial(matrix, counts, exposure)
    coefficients, covariance, found = fit_random_intercept(Counts(fixed, matrix, counts, exposure), clusters, points)
    assert found.dispersion
    parameters = replace(fixed.parameters, coefficients=coefficients[:-1], covariance=covariance[:-1, :-1])
    return replace(fixed, parameters=parameters, loglik=found.loglik, dispersion=found.dispersion), found

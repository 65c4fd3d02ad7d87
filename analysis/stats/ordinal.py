"""Proportional odds by maximum likelihood: logit P(Y <= j) = threshold j - x'b, so a positive b favours high levels.

A record between the thresholds s and t has the probability F(t - x'b) - F(s - x'b), which for the logistic F is
F(t - x'b) * F(x'b - s) * (1 - exp(s - t)). That is two yes-or-no responses, not above t and above s, and a factor that
has only thresholds in it. Separation is therefore found, and taken to its limit, as in logistic regression.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from analysis.errors import FitFailed, NotEstimable
from analysis.stats.ascent import climb, orthogonal
from analysis.stats.choices import Alternative
from analysis.stats.inference import Codes, Estimate, Numbers, Test, Truths
from analysis.stats.separation import LimitingFit, at_limit

_ITERATIONS, _MOST_LEVELS = 60, 200


@dataclass(frozen=True)
class Cuts:
    """A row for each record at each threshold that borders its level. Times the parameters, it is the log odds."""

    rows: Numbers
    is_above: Truths
    records: Codes
    weights: Numbers
    # Times the parameters, the width of each inner level; and the weight of the records that have a row on both sides.
    widths: Numbers
    between: Numbers

    def of_widths(self, parameters: Numbers) -> tuple[float, Numbers]:
        """The part of the log-likelihood that the rows leave out, and its gradient."""
        widths = self.widths @ parameters
        return float(self.between @ np.log(-np.expm1(-widths))), self.between / np.expm1(widths) @ self.widths

    def loglik(self, parameters: Numbers) -> tuple[float, Numbers]:
        signs = np.where(self.is_above, 1.0, -1.0)
        margins, (value, gradient) = signs * (self.rows @ parameters), self.of_widths(parameters)
        value += float(self.weights @ special.log_expit(margins))
        return value, gradient + (self.weights * signs * special.expit(-margins)) @ self.rows

    def information(self, parameters: Numbers) -> Numbers:
        log_odds = self.rows @ parameters
        # A matrix times itself takes half the work.
        weighted = self.rows * np.sqrt(self.weights * special.expit(log_odds) * special.expit(-log_odds))[:, None]
        matrix: Numbers = weighted.T @ weighted + self.information_of_widths(parameters)
        return matrix

    def information_of_widths(self, parameters: Numbers) -> Numbers:
        of_widths = self.between / (2 * np.sinh(self.widths @ parameters / 2)) ** 2
        matrix: Numbers = self.widths.T * of_widths @ self.widths
        return matrix

    def turned(self, turn: Numbers) -> Cuts:
        return replace(self, rows=self.rows @ turn, widths=self.widths @ turn)


@dataclass(frozen=True)
class OrdinalFit:
    """Its parameters are the thresholds and then the coefficients.

    If `separated.any()`, some are infinite, and they mean nothing except through `estimate` and `test`.
    """

    # The responses that occur, in order. There is a threshold between each and the next.
    levels: Codes
    parameters: LimitingFit
    loglik: float

    @property
    def thresholds(self) -> Numbers:
        return self.parameters.coefficients[: len(self.levels) - 1]

    @property
    def coefficients(self) -> Numbers:
        return self.parameters.coefficients[len(self.levels) - 1 :]

    @property
    def covariance(self) -> Numbers:
        """Of the thresholds and then the coefficients, from the observed information."""
        return self.parameters.covariance

    @property
    def separated(self) -> Truths:
        """The records of which it is predicted perfectly that they are not higher, or not lower."""
        return self.parameters.separated

    def threshold(self, at: int, alpha: float = 0.05) -> Estimate:
        return self.parameters.estimate(np.eye(len(self.covariance))[at], alpha)

    def estimate(self, row: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided") -> Estimate:
        """Of a row on the coefficients: the log odds of a higher level."""
        return self.parameters.estimate(np.pad(row, (len(self.thresholds), 0)), alpha, alternative)

    def test(self, rows: Numbers) -> Test:
        return self.parameters.test(np.pad(rows, ((0, 0), (len(self.thresholds), 0))))


def fit_ordinal(
    matrix: Numbers, responses: Codes, weights: Numbers | None = None, iterations: int = _ITERATIONS
) -> OrdinalFit:
    """The matrix has no intercept, and would have full rank with one. Weights are above 0, and count as frequencies."""
    return fit_with_cuts(matrix, responses, weights, iterations)[0]


def fit_with_cuts(
    matrix: Numbers, responses: Codes, weights: Numbers | None = None, iterations: int = _ITERATIONS
) -> tuple[OrdinalFit, Cuts, Numbers]:
    """Also the cuts that are not predicted perfectly, on which alone the fit rests, and a root of its covariance."""
    levels, ranks = np.unique(responses, return_inverse=True)
    if len(levels) < 2:
        raise NotEstimable("Every record has the same response.")
    if len(levels) > _MOST_LEVELS:
        raise NotEstimable(f"The response has {len(levels):,} levels, and an ordinal one may have {_MOST_LEVELS}.")
    weights = np.ones(len(ranks)) if weights is None else weights
    shares = np.cumsum(np.bincount(ranks, weights))[:-1] / weights.sum()
    start = np.pad(special.logit(shares), (0, matrix.shape[1]))
    whole = _cuts(matrix, ranks, weights)
    scale = np.abs(whole.rows).max(axis=0)

    def without(separated: Truths) -> tuple[tuple[OrdinalFit, Cuts, Numbers] | None, Numbers]:
        cuts = _cuts(matrix, ranks, weights, ~separated) if separated.any() else whole
        span, turn = orthogonal(cuts.rows, scale)
        turned = cuts.turned(turn)
        summit = climb(turned.loglik, turned.information, turned.rows.T @ (cuts.rows @ start), iterations)
        log_odds = turned.rows @ summit.point
        if summit.covariance is None:
            return None, log_odds
        records = np.bincount(whole.records, separated) > 0
        found = LimitingFit(turn @ summit.point, turn @ summit.covariance @ turn.T, records, span, scale)
        variances, directions = np.linalg.eigh(summit.covariance)
        root = turn @ directions * np.sqrt(np.abs(variances))
        return (OrdinalFit(levels, found, summit.loglik), cuts, root), log_odds

    if fit := at_limit(whole.rows, whole.is_above, without):
        return fit
    raise FitFailed(f"The model did not converge in {iterations} iterations.")


def _cuts(matrix: Numbers, ranks: Codes, weights: Numbers, kept: Truths | slice = slice(None)) -> Cuts:
    top = int(ranks.max())
    sides, records = (each[kept] for each in np.nonzero([ranks < top, ranks > 0]))
    rows = np.hstack([-np.eye(top)[ranks[records] - sides], matrix[records]])
    has_both = np.bincount(records, minlength=len(ranks)) == 2
    between = np.bincount(ranks, weights * has_both)[1:-1].astype(float)
    widths = np.diff(np.eye(top, rows.shape[1]), axis=0)
    return Cuts(rows, sides == 1, records, weights[records], widths[between > 0], between[between > 0])

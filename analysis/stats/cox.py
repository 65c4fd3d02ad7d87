"""Cox regression: strata, intervals, weights, an offset, terms in log(time), and the sandwich variance.

Where the likelihood rises for ever, as when an arm has no event, some records' hazards tend to nothing beside those
of the records with the event. The limit is the same model with those in strata apart. What that still tells is
given, and the rest is not estimable.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from analysis.errors import AnalysisError, FitFailed, NotEstimable
from analysis.stats.choices import Alternative, Ties
from analysis.stats.inference import Codes, Estimate, Numbers, Test, joint_test, wald
from analysis.stats.partial_likelihood import LEVEL, Derivatives, PartialLikelihood
from analysis.stats.risk_sets import FollowUp, Hazards, RiskSets
from analysis.stats.times import ranks_of

_ALIASED = "The term does not vary among those at risk in any stratum, or cannot be told apart from the others."
_MONOTONE = "There is no finite estimate (monotone likelihood), as when an arm or a level has no event."
_FEW_CLUSTERS = "There are too few clusters for the robust variance."
_ITERATIONS, _HALVINGS, _SINGULAR, _CONVERGED = 60, 40, 1e-10, 1e-9
# Information that has fallen to this part of what it was at zero may be on its way to nothing.
_SUSPECT = 1e-4


@dataclass(frozen=True)
class Span:
    """The combinations of coefficients that the likelihood depends on."""

    # The columns' sizes, and on columns of one size the orthonormal directions in which the likelihood is flat.
    scale: Numbers
    flat: Numbers
    # From coordinates in which the information at zero is the identity, to coefficients.
    basis: Numbers

    @classmethod
    def of(cls, at: Derivatives) -> Span:
        scale = np.sqrt(np.where(at.squares > 0, at.squares, 1.0))
        sizes, directions = np.linalg.eigh(at.information / np.outer(scale, scale))
        told = sizes > _SINGULAR
        return cls(scale, directions[:, ~told], directions[:, told] / np.sqrt(sizes[told]) / scale[:, None])

    def part_of(self, rows: Numbers) -> Numbers:
        """The combinations of these independent rows that are estimable."""
        if not self.flat.size:
            return rows
        units = np.linalg.qr((rows / self.scale).T)[0].T
        mixes, sizes, _ = np.linalg.svd(units @ self.flat)
        part: Numbers = mixes[:, np.count_nonzero(sizes > 1e-6) :].T @ units * self.scale
        return part


@dataclass(frozen=True)
class CoxFit:
    # These three mean nothing except through a row that is estimable. `covariance` is robust if there are clusters.
    coefficients: Numbers
    covariance: Numbers
    model_covariance: Numbers
    log_likelihood: float
    # At the limit, if there is one, and of the model as it was given.
    span: Span
    identified: Span
    likelihood: PartialLikelihood
    hazards: Hazards

    @property
    def is_monotone(self) -> bool:
        return self.span is not self.identified

    def estimate(self, row: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided") -> Estimate:
        """On the scale of log hazards."""
        if reason := self._why_not(row):
            return Estimate(note=reason)
        value = float(row @ self.coefficients)
        if self._lacks_clusters(row[None]):
            return Estimate(value, note=_FEW_CLUSTERS)
        return wald(value, math.sqrt(row @ self.covariance @ row), alpha, math.inf, alternative)

    def test(self, rows: Numbers) -> Test:
        """Wald's. What the strata absorb of the rows adds no degree of freedom."""
        rows = self.identified.part_of(rows)
        if not len(rows):
            return Test(note=_ALIASED)
        if len(self.span.part_of(rows)) < len(rows):
            return Test(df=len(rows), note=_MONOTONE)
        if self._lacks_clusters(rows):
            return Test(df=len(rows), note=_FEW_CLUSTERS)
        return joint_test(rows @ self.coefficients, rows @ self.covariance @ rows.T)

    def linear_predictors(self, rows: Numbers) -> Numbers:
        """Each row times the coefficients, or NaN where that is not estimable."""
        scaled = rows / self.span.scale
        is_lost = np.linalg.norm(scaled @ self.span.flat, axis=1) > 1e-6 * np.linalg.norm(scaled, axis=1)
        return np.where(is_lost, np.nan, rows @ self.coefficients)

    def score_residuals(self) -> Numbers:
        """A row for each record, times its weight."""
        return self.likelihood.score_residuals(self.hazards, self.likelihood.derivatives(self.hazards).means)

    def _why_not(self, row: Numbers) -> str:
        if not row.any() or not len(self.identified.part_of(row[None])):
            return _ALIASED
        return "" if len(self.span.part_of(row[None])) else _MONOTONE

    def _lacks_clusters(self, rows: Numbers) -> bool:
        """The clusters' scores add up to zero, so that the sandwich of a single one is rounding error."""
        robust, model = (rows @ each @ rows.T for each in (self.covariance, self.model_covariance))
        weight = self.likelihood.sets.event_weights.mean()
        return bool(linalg.eigvalsh(robust, model)[0] < _SINGULAR * min(weight, 1.0))


def fit_cox(
    matrix: Numbers,
    follow_up: FollowUp,
    ties: Ties = "breslow",
    *,
    clusters: Codes | None = None,
    log_time: Sequence[int] = (),
    iterations: int = _ITERATIONS,
) -> CoxFit:
    """The matrix has no intercept, and may lack rank. Its columns `log_time` come again at the end, times log(time)."""
    if not follow_up.event.any():
        raise NotEstimable("There is no event.")
    timed = list(log_time)
    if timed and follow_up.stop[follow_up.event].min() <= 0:
        raise AnalysisError("An event is at time 0, which has no logarithm.")
    # The median leaves a constant column at exactly zero.
    matrix = matrix - np.median(matrix, axis=0)
    patterns = np.unique(matrix[:, timed], axis=0, return_inverse=True)[1].ravel() if timed else None

    def likelihood_of(each: FollowUp) -> PartialLikelihood:
        sets = RiskSets(each, ties, patterns)
        return PartialLikelihood(sets, matrix, timed, np.log(sets.times) if timed else sets.times)

    return fit_likelihood(likelihood_of, follow_up, clusters, iterations)


def fit_likelihood(
    likelihood_of: Callable[[FollowUp], PartialLikelihood],
    follow_up: FollowUp,
    clusters: Codes | None = None,
    iterations: int = _ITERATIONS,
) -> CoxFit:
    """If there is no maximum, the likelihood is asked for again, in the strata of the limit."""
    identified = None
    while True:
        likelihood = likelihood_of(follow_up)
        hazards = likelihood.hazards(np.zeros(likelihood.width))
        at = likelihood.derivatives(hazards)
        span = Span.of(at)
        identified = identified or span
        found = _maximum(likelihood, span.basis, hazards, at, iterations)
        if not isinstance(found, FollowUp):
            break
        follow_up = found
    coefficients, hazards, at = found
    covariance = model = span.basis @ np.linalg.inv(span.basis.T @ at.information @ span.basis) @ span.basis.T
    if clusters is not None:
        scores = np.zeros((clusters.max() + 1, likelihood.width))
        np.add.at(scores, clusters, likelihood.score_residuals(hazards, at.means))
        influence = scores @ model
        covariance = influence.T @ influence
    return CoxFit(coefficients, covariance, model, hazards.log_likelihood, span, identified, likelihood, hazards)


def _maximum(
    likelihood: PartialLikelihood, basis: Numbers, hazards: Hazards, at: Derivatives, iterations: int
) -> tuple[Numbers, Hazards, Derivatives] | FollowUp:
    """By Newton's method from zero. If there is no maximum, the follow-up in the strata of the limit."""
    coefficients, is_finite = np.zeros(likelihood.width), False
    # So that the weights' unit does not decide when a step is small.
    unit = math.sqrt(likelihood.sets.event_weights.mean())
    for _ in range(iterations):
        sizes, directions = np.linalg.eigh(basis.T @ at.information @ basis)
        if not is_finite and sizes.min(initial=1.0) < _SUSPECT:
            if limit := _limit(likelihood):
                return limit
            is_finite = True
        # A step that overshoots may land where the likelihood is all but straight.
        step = directions @ (at.score @ basis @ directions / np.maximum(sizes, _SINGULAR / 100))
        if np.abs(step).max(initial=0.0) < _CONVERGED * unit * max(1.0, 1 / sizes.min(initial=1.0)) ** 0.5:
            if sizes.min(initial=1.0) < _SINGULAR / 100:
                break
            return coefficients, hazards, at
        for halving in range(_HALVINGS):
            tried = coefficients + basis @ step / 2**halving
            with np.errstate(all="ignore"):
                there = likelihood.hazards(tried)
                if is_no_worse(there.log_likelihood, hazards.log_likelihood):
                    at = likelihood.derivatives(there)
                    if np.isfinite(at.information).all():
                        break
        else:
            break
        coefficients, hazards = tried, there
    if not is_finite and (limit := _limit(likelihood)):
        return limit
    raise FitFailed(f"The Cox model did not converge in {iterations} iterations.")


def is_no_worse(value: float, before: float) -> bool:
    """Near the maximum, the gain of a step is smaller than the rounding error of a log likelihood."""
    return math.isfinite(value) and value >= before - 1e-12 * (1 + abs(before))


def _limit(likelihood: PartialLikelihood) -> FollowUp | None:
    sets, matrix = likelihood.sets, likelihood.matrix
    matrix = matrix / np.where(matrix.any(axis=0), np.abs(matrix).max(axis=0), 1.0)
    direction = PartialLikelihood(sets, matrix, [], likelihood.clock).endless_direction()
    if direction is None:
        timed = PartialLikelihood(sets, matrix, likelihood.timed, likelihood.clock)
        if likelihood.timed and timed.endless_direction() is not None:
            raise NotEstimable(
                "The interaction with log(time) has no finite estimate, as when one arm's events all come first."
            )
        return None
    levels = ranks_of(matrix @ direction, LEVEL)
    before = np.zeros_like(levels) if sets.follow_up.strata is None else sets.follow_up.strata
    distinct, strata = np.unique(before * len(levels) + levels, return_inverse=True)
    return replace(sets.follow_up, strata=strata) if len(distinct) > len(np.unique(before)) else None

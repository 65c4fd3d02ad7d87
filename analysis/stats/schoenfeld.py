"""Grambsch and Therneau's check of proportional hazards: the score test that coefficients change with time."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from analysis.stats.choices import Transform
from analysis.stats.cox import CoxFit, Span
from analysis.stats.inference import Numbers, Test, score_test
from analysis.stats.partial_likelihood import PartialLikelihood
from analysis.stats.risk_sets import RiskSets
from analysis.stats.times import ranks_of


def schoenfeld_tests(fit: CoxFit, terms: list[list[int]], transform: Transform = "km") -> list[Test]:
    """One for each list of columns, by the model's own variance. The fit has no terms in log(time)."""
    sets, matrix = fit.likelihood.sets, fit.likelihood.matrix
    clock, width = _clock(sets, transform), matrix.shape[1]
    clock = clock - np.median(clock)
    at = PartialLikelihood(sets, matrix, list(range(width)), clock).derivatives(fit.hazards)
    scale, basis = Span.of(at).scale[width:], fit.span.basis
    across = at.information[width:, :width] @ basis
    known = across @ linalg.solve(basis.T @ at.information[:width, :width] @ basis, across.T) if basis.size else 0
    scores, covariance = at.score[width:] / scale, (at.information[width:, width:] - known) / np.outer(scale, scale)
    why_not = "The term has no finite estimate, or there are too few event times to show a trend."
    return [score_test(scores[term], covariance[np.ix_(term, term)], why_not) for term in terms]


def _clock(sets: RiskSets, transform: Transform) -> Numbers:
    """At each slot. Ranks and the Kaplan-Meier curve are those of all records together, without their weights."""
    if transform in ("identity", "log"):
        return sets.times if transform == "identity" else np.log(sets.times)
    stop, start = sets.follow_up.stop, sets.follow_up.start
    ranks = ranks_of(stop if start is None else np.concatenate([stop, start]))
    exits, entries, events = (
        np.bincount(each, minlength=ranks.max() + 1)
        for each in (ranks[: len(stop)], ranks[len(stop) :], ranks[sets.events])
    )
    if transform == "rank":
        values = np.cumsum(exits) - (exits - 1) / 2
    else:
        at_risk = np.cumsum((exits - entries)[::-1])[::-1]
        values = 1 - np.concatenate([[1.0], np.cumprod(1 - events / np.maximum(at_risk, 1))[:-1]])
    clock: Numbers = sets.by_slot(values[ranks[sets.events]]) / sets.tied
    return clock

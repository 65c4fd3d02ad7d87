"""Proportional odds with a random intercept, and logistic regression with one as its case of two levels.

Responses that the fixed effects predict perfectly are predicted so whatever the intercept, and the fit is the limit
that the other responses give.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from analysis.errors import NotEstimable
from analysis.stats.inference import Codes, Numbers, Truths
from analysis.stats.ordinal import Cuts, OrdinalFit, fit_with_cuts
from analysis.stats.random_intercept import Integrated, Points, fit_random_intercept
from analysis.stats.remembered import remembered
from analysis.stats.separation import LimitingFit


class Odds:
    """The family of yes-or-no rows, starting from their fit without a random intercept."""

    offset: Numbers | float = 0.0
    has_dispersion = False

    def __init__(self, fixed: OrdinalFit, cuts: Cuts, turn: Numbers) -> None:
        self.rows, self.records, self.start = cuts.rows, cuts.records, fixed.parameters.coefficients
        self._cuts, self._signs = cuts, np.where(cuts.is_above, 1.0, -1.0)
        self.turn = turn

    def densities(self, predictors: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers]:
        margins = self._signs[:, None] * predictors
        # Most of the time is spent here, so there is one exp and one log, and each array is used again.
        totals = np.exp(np.negative(sizes := np.abs(margins), out=sizes), out=sizes)
        totals += 1
        logs = np.minimum(margins, 0)
        logs -= np.log(totals)
        scores = np.copysign(np.reciprocal(totals, out=totals) - 0.5, margins, out=margins)
        np.subtract(0.5, scores, out=scores)
        scores *= self._signs[:, None]
        return logs, scores

    def slopes(self, predictors: Numbers, parameters: Numbers) -> tuple[Numbers, Numbers, Numbers]:
        other = special.expit(-self._signs * predictors)
        variances = other * (1 - other)
        return self._signs * other, -variances, self._signs * variances * (1 - 2 * other)

    def rest(self, parameters: Numbers, points: Points) -> tuple[float, Numbers]:
        return self._cuts.of_widths(parameters)

    def curvatures(self, scores: Numbers) -> Numbers:
        other: Numbers = np.abs(scores)
        return other * (1 - other)

    def information_of_rest(self, parameters: Numbers) -> Numbers:
        return self._cuts.information_of_widths(parameters)

    def refuse_unbounded(self, parameters: Numbers, sd: float, clusters: Codes) -> None:
        """If each cluster has an intercept that predicts it perfectly, the likelihood does not fall as the sd grows.

        An approximation has a peak all the same. With a small sd this is only the chance of having few events.
        """
        nearest = np.full((2, clusters.max() + 1), np.inf)
        np.minimum.at(nearest, (self._cuts.is_above.astype(int), clusters), self._signs * (self.rows @ parameters))
        if sd > 1 and (nearest.sum(axis=0) > 1e-8).all():
            raise NotEstimable(
                "Given the random intercepts, the model predicts every response perfectly, "
                "so their variance has no upper bound."
            )


@remembered
def fit_mixed_ordinal(
    matrix: Numbers, responses: Codes, clusters: Codes, points: int | None = None
) -> tuple[OrdinalFit, Integrated]:
    """As `fit_ordinal`, with the random intercept added to x'b."""
    fixed, cuts, root = fit_with_cuts(matrix, responses)
    coefficients, covariance, found = fit_random_intercept(Odds(fixed, cuts, root), clusters, points)
    parameters = replace(fixed.parameters, coefficients=coefficients, covariance=covariance)
    return OrdinalFit(fixed.levels, parameters, found.loglik), found


def fit_mixed_logistic(
    matrix: Numbers, events: Truths, clusters: Codes, points: int | None = None
) -> tuple[LimitingFit, Integrated]:
    """The matrix has full rank, and the intercept for its first column."""
    if events.all() or not events.any():
        raise NotEstimable("Every record has the event." if events.any() else "There is no event.")
    ordinal, found = fit_mixed_ordinal(matrix[:, 1:], events.astype(np.intp), clusters, points)
    # The intercept is minus the one threshold.
    fit, signs = ordinal.parameters, np.append(-1.0, np.ones(matrix.shape[1] - 1))
    covariance = fit.covariance * np.outer(signs, signs)
    return replace(fit, coefficients=fit.coefficients * signs, covariance=covariance, span=fit.span * signs), found

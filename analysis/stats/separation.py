"""Separation, as the logistic, ordinal and count models meet it.

Where some responses can be predicted perfectly, as at a site with no event, the likelihood has no maximum: some
coefficients run off to infinity. What does not depend on those tends to its estimate from the other subjects alone.
That limit is given, and the rest is not estimable.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import linalg, optimize, sparse

from analysis.errors import FitFailed, NotEstimable
from analysis.stats.choices import Alternative
from analysis.stats.inference import Estimate, Numbers, Test, Truths, joint_test, wald

Fit = TypeVar("Fit")
_SEPARATED = "The model predicts some responses perfectly (separation), so there is no finite estimate."
_SINGULAR = 1e-10
# Log odds this far out may be on their way to infinity.
_SUSPECT = 15


@dataclass(frozen=True)
class LimitingFit:
    """A fit to those who are not separated. With nobody separated, it is the ordinary one."""

    # These two mean nothing except through a row that is estimable.
    coefficients: Numbers
    covariance: Numbers
    # The subjects whose responses are predicted perfectly.
    separated: Truths
    # Orthonormal rows that span what is estimable, on the columns as divided by `scale`.
    span: Numbers
    scale: Numbers

    def estimate(self, row: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided") -> Estimate:
        """On the scale of the linear predictor."""
        if not self._is_estimable(row):
            return Estimate(note=_SEPARATED)
        value, variance = float(row @ self.coefficients), row @ self.covariance @ row
        return wald(value, math.sqrt(variance), alpha, math.inf, alternative)

    def test(self, rows: Numbers) -> Test:
        if not all(map(self._is_estimable, rows)):
            return Test(df=len(rows), note=_SEPARATED)
        return joint_test(rows @ self.coefficients, rows @ self.covariance @ rows.T)

    def _is_estimable(self, row: Numbers) -> bool:
        scaled = row / self.scale
        return bool(np.abs(self.span @ scaled @ self.span - scaled).max() <= 1e-7 * np.abs(scaled).max())


def at_limit(matrix: Numbers, events: Truths, without: Callable[[Truths], tuple[Fit | None, Numbers]]) -> Fit | None:
    """The fit to the rows that are not separated, or None if it does not converge.

    `without` leaves out the rows it is given, and returns its fit, if any, and the log odds where it stopped.
    """
    everybody = np.ones(len(events), bool)
    fit, log_odds = without(~everybody)
    # Searching among everybody is slow, and is needed only if the fit went astray.
    for suspects in (np.abs(log_odds) > _SUSPECT, everybody):
        separated = separated_among(matrix, events, suspects)
        if separated.all():
            raise NotEstimable("The model predicts every response perfectly (complete separation).")
        if fit := without(separated)[0] if separated.any() else fit:
            return fit
    return None


def separated_among(matrix: Numbers, events: Truths, suspects: Truths) -> Truths:
    """The most suspects that some coefficients put on their own side of zero, with everybody else at zero."""
    separated = np.zeros(len(events), bool)
    if not suspects.any():
        return separated
    signed = matrix / np.abs(matrix).max(axis=0) * np.where(events, 1.0, -1.0)[:, None]
    # Adding a row of zeros changes nothing, and spares the case of no rows.
    others = np.linalg.qr(np.pad(signed[~suspects], ((0, 1), (0, 0))), mode="r")
    free = signed[suspects] @ linalg.null_space(others, _SINGULAR)
    if not free.size:
        return separated
    distinct, places = np.unique(free.round(12), axis=0, return_inverse=True)
    count, width = distinct.shape
    # Each subject has a margin from 0 to 1. The coefficients are free in size, so any margin above 0 reaches 1.
    found = optimize.linprog(
        np.concatenate([np.zeros(width), -np.ones(count)]),
        A_ub=sparse.hstack([sparse.csr_array(-distinct), sparse.eye_array(count)]),
        b_ub=np.zeros(count),
        bounds=[(None, None)] * width + [(0, 1)] * count,
    )
    if not found.success:
        raise FitFailed("The model may have no finite estimate, and the check for separation did not end.")
    separated[suspects] = (found.x[width:] > 0.5)[places.ravel()]
    return separated

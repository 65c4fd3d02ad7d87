"""Logistic regression by maximum likelihood, with Wald's limits and tests.

Where some responses can be predicted perfectly, as at a site with no event, the likelihood has no maximum: some
coefficients run off to infinity. What does not depend on those tends to its estimate from the other subjects alone.
That limit is given, and the rest is not estimable.
"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, sparse, special
from statsmodels.discrete.discrete_model import Logit

from analysis.errors import FitFailed, NotEstimable
from analysis.stats.inference import Alternative, Estimate, Numbers, Test, Truths, joint_test, wald

_SEPARATED = "The model predicts some responses perfectly (separation), so there is no finite estimate."
_ITERATIONS, _SINGULAR = 35, 1e-10
# Log odds this far out may be on their way to infinity.
_SUSPECT = 15


@dataclass(frozen=True)
class LogisticFit:
    # These two mean nothing except through a row that is estimable.
    coefficients: Numbers
    covariance: Numbers
    # The subjects whose responses are predicted perfectly.
    separated: Truths
    # Orthonormal rows that span what is estimable, on the columns as divided by `scale`.
    span: Numbers
    scale: Numbers

    def estimate(self, row: Numbers, alpha: float = 0.05, alternative: Alternative = "two-sided") -> Estimate:
        """On the scale of log odds."""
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


def fit_logistic(matrix: Numbers, events: Truths, iterations: int = _ITERATIONS) -> LogisticFit:
    """The matrix has full rank."""
    if events.all() or not events.any():
        raise NotEstimable("Every subject has the event." if events.any() else "There is no event.")
    everybody = np.ones(len(events), bool)
    fit, log_odds = _maximum(matrix, events, ~everybody, iterations)
    # Searching among everybody is slow, and is needed only if the fit went astray.
    for suspects in (np.abs(log_odds) > _SUSPECT, everybody):
        separated = separated_among(matrix, events, suspects)
        if separated.all():
            raise NotEstimable("The model predicts every response perfectly (complete separation).")
        fit = _maximum(matrix, events, separated, iterations)[0] if separated.any() else fit
        if fit:
            return fit
    raise FitFailed(f"The logistic model did not converge in {iterations} iterations.")


def _maximum(matrix: Numbers, events: Truths, separated: Truths, iterations: int) -> tuple[LogisticFit | None, Numbers]:
    """The fit to those who are not separated, if it converged, and their log odds where it stopped."""
    scale = np.abs(matrix).max(axis=0)
    rest, outcomes = matrix[~separated] / scale, events[~separated].astype(float)
    # Newton's method is safest on orthogonal columns of one size.
    _, sizes, span = np.linalg.svd(rest, full_matrices=False)
    span, sizes = span[sizes > _SINGULAR * sizes[0]], sizes[sizes > _SINGULAR * sizes[0]]
    turn = span.T / sizes * math.sqrt(len(rest))
    columns, log_odds = rest @ turn, np.zeros(len(rest))
    # Its warnings of separation and of not converging are replaced by our own checks.
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            fit = Logit(outcomes, columns).fit(method="newton", maxiter=iterations, tol=1e-10, disp=False)
            log_odds, covariance = columns @ fit.params, fit.cov_params()
        except (np.linalg.LinAlgError, ValueError):
            return None, log_odds
        next_step = covariance @ (columns.T @ (outcomes - special.expit(log_odds)))
    if not (np.abs(next_step).max() < 1e-7 and (np.diag(covariance) > 0).all()):
        return None, log_odds
    back = turn / scale[:, None]
    return LogisticFit(back @ fit.params, back @ covariance @ back.T, separated, span, scale), log_odds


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
        raise FitFailed("The logistic model may have no finite estimate, and the check for separation did not end.")
    separated[suspects] = (found.x[width:] > 0.5)[places.ravel()]
    return separated

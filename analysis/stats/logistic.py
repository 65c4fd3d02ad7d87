"""Logistic regression by maximum likelihood, with Wald's limits and tests. Separation is taken to its limit."""

from __future__ import annotations

import math
import warnings

import numpy as np
from scipy import special
from statsmodels.discrete.discrete_model import Logit

from analysis.errors import FitFailed, NotEstimable
from analysis.stats.inference import Numbers, Truths
from analysis.stats.separation import LimitingFit, at_limit

_ITERATIONS, _SINGULAR = 35, 1e-10


def fit_logistic(matrix: Numbers, events: Truths, iterations: int = _ITERATIONS) -> LimitingFit:
    """The matrix has full rank."""
    if events.all() or not events.any():
        raise NotEstimable("Every subject has the event." if events.any() else "There is no event.")
    if fit := at_limit(matrix, events, lambda separated: _maximum(matrix, events, separated, iterations)):
        return fit
    raise FitFailed(f"The logistic model did not converge in {iterations} iterations.")


def _maximum(matrix: Numbers, events: Truths, separated: Truths, iterations: int) -> tuple[LimitingFit | None, Numbers]:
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
    return LimitingFit(back @ fit.params, back @ covariance @ back.T, separated, span, scale), log_odds

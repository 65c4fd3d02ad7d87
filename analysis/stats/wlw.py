"""Wei, Lin and Weissfeld's average of the effects on a subject's first, second and later events."""

from __future__ import annotations

import numpy as np

from analysis.errors import NotEstimable
from analysis.stats.cox import CoxFit
from analysis.stats.inference import Codes, Numbers


def apart(matrix: Numbers, kinds: Codes) -> Numbers:
    """The columns once for each kind of record, and zero on the others, so that each has coefficients of its own."""
    blocks: Numbers = np.eye(kinds.max() + 1)[kinds][:, :, None] * matrix[:, None, :]
    return blocks.reshape(len(matrix), blocks.shape[1] * blocks.shape[2])


def least_variance_weights(fit: CoxFit, rows: Numbers) -> Numbers:
    """Those of the rows' average that has the least robust variance. They add up to 1, and some may be negative."""
    if any(fit.estimate(row).note for row in rows):
        raise NotEstimable("An event has no hazard ratio, so there is no average. Leave the last events out by Filter.")
    if fit.test(rows).note:
        raise NotEstimable("Two events have the same times, or there are too few subjects, so there is no average.")
    sums = np.linalg.solve(rows @ fit.covariance @ rows.T, np.ones(len(rows)))
    weights: Numbers = sums / sums.sum()
    return weights

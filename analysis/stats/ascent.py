"""Newton's method for a log-likelihood that need not be concave, nor defined everywhere, and columns that suit it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.stats.inference import Numbers
from analysis.stats.triangle import triangle_of

# The log-likelihood, which is -inf or NaN where there is none, and its gradient.
Objective = Callable[[Numbers], tuple[float, Numbers]]
# The square of the last step, in standard errors.
_DONE, _NEAR = 1e-14, 1e-5
_FLAT, _HALVINGS, _ROUNDING = 1e-15, 40, 1e-13


@dataclass(frozen=True)
class Summit:
    """Where the search stopped. Only a maximum has a covariance."""

    point: Numbers
    loglik: float
    covariance: Numbers | None = None


def climb(objective: Objective, information: Callable[[Numbers], Numbers], point: Numbers, iterations: int) -> Summit:
    """The parameters should be of one size, and not far from orthogonal."""
    with np.errstate(all="ignore"):
        value, gradient = objective(point)
        for _ in range(iterations):
            if not (math.isfinite(value) and np.isfinite(matrix := information(point)).all()):
                break
            curvatures, directions = np.linalg.eigh(matrix)
            inverse = directions / np.maximum(np.abs(curvatures), _FLAT * np.abs(curvatures).max()) @ directions.T
            step = inverse @ gradient
            if step @ gradient < _DONE and curvatures[0] > 0:
                return Summit(point + step, value, inverse)
            if curvatures[0] < -1e-8 * curvatures[-1]:
                # At a saddle the gradient shows no way up.
                step = step + math.copysign(1, directions[:, 0] @ gradient) * directions[:, 0]
            # Near the top a gain can be lost in rounding, above all where large terms cancel.
            slack = _ROUNDING * (1 + abs(value)) + _NEAR * (curvatures[0] > 0 and step @ gradient < _NEAR)
            for _ in range(_HALVINGS):
                higher, slope = objective(point + step)
                if higher >= value - slack:
                    break
                step = step / 2
            else:
                break
            point, value, gradient = point + step, higher, slope
    return Summit(point, value)


def orthogonal(rows: Numbers, scale: Numbers) -> tuple[Numbers, Numbers]:
    """An orthonormal span of `rows / scale`, and the matrix that turns `rows` into orthonormal columns."""
    _, sizes, span = np.linalg.svd(triangle_of(rows / scale), full_matrices=False)
    kept = sizes > 1e-10 * sizes[0]
    return span[kept], span[kept].T / sizes[kept] / scale[:, None]

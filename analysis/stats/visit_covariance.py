"""The covariance of a subject's visits, in SAS's parameters: Kenward and Roger's adjustment depends on them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from analysis.stats.choices import Covariance
from analysis.stats.inference import Codes, Numbers


class Linear:
    """A sum of fixed matrices, each times its parameter."""

    def __init__(self, parts: dict[str, np.ndarray], start: Sequence[float]) -> None:
        self.names, self.start = list(parts), np.array(start, float)
        self._parts = np.array(list(parts.values()), float)

    def matrix(self, parameters: Numbers) -> Numbers:
        return np.tensordot(parameters, self._parts, 1)

    def derivatives(self, parameters: Numbers) -> tuple[Numbers, Numbers | None]:
        """The first, and the second unless they are zero."""
        return self._parts, None

    def units(self, variance: float) -> Numbers:
        """What each parameter is multiplied by, when the whole matrix is by this."""
        return np.full(len(self.names), variance)


class Autoregressive:
    def __init__(self, lags: Codes) -> None:
        # At no correlation, visits that are never neighbours would say nothing of it.
        self.names, self.start, self._lags = ["Variance", "Correlation at lag 1"], np.array([1, 0.5]), lags

    def matrix(self, parameters: Numbers) -> Numbers:
        matrix: Numbers = parameters[0] * parameters[1] ** self._lags
        return matrix

    def derivatives(self, parameters: Numbers) -> tuple[Numbers, Numbers | None]:
        (variance, rho), lags = parameters, self._lags
        once, twice = lags * rho ** np.maximum(lags - 1, 0), lags * (lags - 1) * rho ** np.maximum(lags - 2, 0)
        return np.array([rho**lags, variance * once]), np.array([[0 * once, once], [once, variance * twice]])

    def units(self, variance: float) -> Numbers:
        return np.array([variance, 1])

    def warp(self, parameters: Numbers) -> Numbers:
        """Each parameter's second derivative over its first squared, by log(SD) and rho / sqrt(1 - rho^2).

        Those are the parameters of R's mmrm package.
        """
        variance, rho = parameters
        return np.array([1 / variance, -3 * rho / (1 - rho**2)])


Structure = Linear | Autoregressive


def structure_of(kind: Covariance, places: Codes, visits: Sequence[str]) -> Structure:
    """`places` are those of `visits` in the schedule, which may have more."""
    lags, unit = np.abs(places[:, None] - places), np.eye(len(places))
    if len(places) == 1:
        return Linear({"Variance": unit}, [1])
    if kind == "ar1":
        return Autoregressive(lags)
    if kind == "compound_symmetry":
        return Linear({"Covariance": lags >= 0, "Residual variance": unit}, [0, 1])
    if kind == "toeplitz":
        parts = {f"Covariance at lag {lag}" if lag else "Variance": lags == lag for lag in np.unique(lags)}
    else:
        parts = {
            f"Variance at {visits[a]}" if a == b else f"Covariance of {visits[b]} and {visits[a]}": (
                np.outer(unit[a], unit[b]) + np.outer(unit[b], unit[a]) > 0
            )
            for a in range(len(places))
            for b in range(a + 1)
        }
    return Linear(parts, [part.diagonal().any() for part in parts.values()])

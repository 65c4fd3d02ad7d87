"""Natural cubic splines, with the knots and the basis of R's `ns`."""

from __future__ import annotations

import numpy as np
from scipy.interpolate import BSpline

from analysis.errors import NotEstimable
from analysis.stats.inference import Numbers


class NaturalSpline:
    """`df` columns, with no constant among them. The inner knots are at evenly spaced quantiles of the values."""

    def __init__(self, values: Numbers, df: int) -> None:
        knots = np.quantile(values, np.linspace(0, 1, df + 1))
        if knots[0] == knots[1] or knots[-2] == knots[-1]:
            raise NotEstimable(f"Too many values are equal for a spline with {df} degrees of freedom.")
        self._ends = knots[[0, -1]]
        padded, free = np.pad(knots, 3, "edge"), np.eye(df + 3)[:, 1:]
        # Keep the combinations that have no curvature at either end.
        rotation, _ = np.linalg.qr(BSpline(padded, free, 3)(self._ends, nu=2).T, mode="complete")
        self._spline = BSpline(padded, free @ rotation[:, 2:], 3)

    def __call__(self, values: Numbers) -> Numbers:
        """Beyond the outer knots it goes straight on."""
        within = values.clip(*self._ends)
        basis: Numbers = self._spline(within) + (values - within)[:, None] * self._spline(within, nu=1)
        return basis

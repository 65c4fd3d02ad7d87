"""Group sequential boundaries by error spending (Lan and DeMets, 1983).

Information is a fraction of the planned maximum. The drift is the mean of Z at that maximum, under the alternative.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from analysis.errors import AnalysisError
from analysis.stats.choices import Futility, Spending
from analysis.stats.inference import Numbers

# A normal density underflows beyond the first, and what lies beyond the second is lost in rounding.
_FARTHEST, _FAR = 38.0, 8.5
# The grid is as fine as the step between two looks, so this bounds its size.
_CLOSEST = 1e-4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def spent(spending: Spending, error: float, fractions: Numbers) -> Numbers:
    """How much of a one-sided error is used up by each fraction of the information."""
    if spending == "pocock":
        return error * np.log1p((math.e - 1) * fractions)
    return np.asarray(2 * ndtr(ndtri(error / 2) / np.sqrt(fractions)))


@dataclass(frozen=True)
class _Going:
    """The trials that have not stopped: a grid of their scores, with each one's probability under the null."""

    information: float
    scores: Numbers
    mass: Numbers

    def _beyond(self, z: float, information: float, drift: float, side: int) -> float:
        step = information - self.information
        # The likelihood ratio turns the null's probabilities into the alternative's, so one grid serves both.
        mass = self.mass * np.exp(drift * self.scores - drift**2 * self.information / 2)
        return float(mass @ ndtr(side * (self.scores + drift * step - z * math.sqrt(information)) / math.sqrt(step)))

    def above(self, z: float, information: float, drift: float = 0.0) -> float:
        return self._beyond(z, information, drift, 1)

    def futile(self, z: float, information: float, drift: float, sides: int) -> float:
        return self._beyond(z, information, drift, -1) - (sides - 1) * self._beyond(-z, information, drift, -1)

    def after(self, information: float, following: float, futility: float, efficacy: float, sides: int) -> _Going:
        step, high = information - self.information, min(efficacy, _FARTHEST)
        if sides == 1:
            intervals = [(max(futility, -_FAR) if futility > -math.inf else -_FAR, high)]
        else:
            intervals = [(-high, -futility), (futility, high)] if futility > 0 else [(-high, high)]
        width, scores, weights = 2 * math.sqrt(min(step, following - information)), [], []
        for start, end in np.multiply(intervals, math.sqrt(information)):
            ends = np.linspace(start, end, max(math.ceil((end - start) / width), 0) + 1)
            halves = np.diff(ends)[:, None] / 2
            scores.append((ends[:-1, None] + halves * (1 + _NODES)).ravel())
            weights.append((halves * _WEIGHTS).ravel())
        grid = np.concatenate(scores)
        density = np.exp(-((grid[:, None] - self.scores) ** 2) / (2 * step)) @ self.mass / math.sqrt(2 * math.pi * step)
        return _Going(information, grid, density * np.concatenate(weights))


def _start() -> _Going:
    return _Going(0.0, np.zeros(1), np.ones(1))


def _where(probability: Callable[[float], float], target: float, least: float, most: float) -> float:
    """Where a probability that is least at the one end reaches its target, or the end that comes closest."""
    if probability(most) <= target:
        return most
    if probability(least) >= target:
        return least
    return float(brentq(lambda z: probability(z) - target, least, most, xtol=1e-11, maxiter=500))


@dataclass(frozen=True)
class Boundaries:
    """At each look. Where there are two sides, the bounds are for |Z|, and alpha is that of both together."""

    information: Numbers
    efficacy: Numbers
    # NaN at a look that has none, as the last one has not.
    futility: Numbers
    cumulative_alpha: Numbers
    sides: int

    @property
    def nominal_alpha(self) -> Numbers:
        return np.asarray(self.sides * ndtr(-self.efficacy))

    def power(self, drift: float) -> float:
        """The chance of crossing the efficacy boundary on the side of the effect."""
        going, total = _start(), 0.0
        for at, information in enumerate(self.information):
            total += going.above(self.efficacy[at], information, drift)
            if at + 1 < len(self.information):
                bounds = self.futility[at], self.efficacy[at]
                going = going.after(information, self.information[at + 1], *bounds, self.sides)
        return min(total, 1.0)


@dataclass(frozen=True)
class Design:
    looks: Sequence[float]
    alpha: float = 0.05
    sides: int = 2
    spending: Spending = "obrien_fleming"
    power: float = 0.9
    futility: Futility = "none"
    # By default, beta is spent as alpha is.
    futility_spending: Spending | None = None

    @cached_property
    def _planned(self) -> Numbers:
        return np.divide(self.looks, self.looks[-1])

    @cached_property
    def _fixed_drift(self) -> float:
        return float(ndtri(self.power) - ndtri(self.alpha / self.sides))

    @cached_property
    def drift(self) -> float:
        """The one at which the planned looks give the power."""
        if len(self.looks) == 1:
            return self._fixed_drift
        plain, ends = self._walk(self._planned), (0.99 * self._fixed_drift, 2 * self._fixed_drift + 2)
        if self.futility == "none":
            return _where(plain.power, self.power, *ends)

        def power(skipped: int | None, drift: float) -> float:
            return self._with_futility(plain, drift, skipped).power(drift)

        # The power jumps where a look gains a futility bound, so which looks have one is settled first.
        skipped = self._skipped(plain, _where(partial(power, None), self.power, *ends))
        return _where(partial(power, skipped), self.power, *ends)

    @property
    def inflation(self) -> float:
        """The maximum information, over that of one look with the same alpha and power."""
        return (self.drift / self._fixed_drift) ** 2

    def boundaries(self, actual: Sequence[float] = ()) -> Boundaries:
        """At the planned looks, or at the actual ones, in the same unit. The last spends all the alpha that is left.

        The drift stays the planned one, so no look changes the bounds of an earlier look.
        """
        plain = self._walk(np.divide(actual, self.looks[-1]) if len(actual) else self._planned)
        return plain if self.futility == "none" else self._with_futility(plain, self.drift)

    def _with_futility(self, plain: Boundaries, drift: float, skipped: int | None = None) -> Boundaries:
        betas = self._betas(plain.information)
        if skipped := self._skipped(plain, drift) if skipped is None else skipped:
            # What those looks would have spent is spread over the others.
            unspent = betas[skipped - 1]
            betas = np.maximum(betas - unspent, 0) * betas[-1] / (betas[-1] - unspent)
        return self._walk(plain.information, betas, drift, None if self.futility == "binding" else plain.efficacy)

    def _skipped(self, plain: Boundaries, drift: float) -> int:
        """How many of the first looks have no futility bound, since those of the two sides would overlap."""
        if self.sides == 1:
            return 0
        one_side = replace(self, alpha=self.alpha / 2, sides=1)._with_futility(plain, drift)
        return int(np.argmin(one_side.futility <= 0))

    def _betas(self, information: Numbers) -> Numbers:
        return spent(self.futility_spending or self.spending, 1 - self.power, _spending_times(information))

    def _walk(
        self, information: Numbers, betas: Numbers | None = None, drift: float = 0.0, given: Numbers | None = None
    ) -> Boundaries:
        """Look by look, the bounds that spend its share of each error. `given` are efficacy bounds that are to stay."""
        if (np.diff(information, prepend=0) < _CLOSEST * information).any() or information[0] <= 0:
            raise AnalysisError("Each look needs more information than the one before it, by 0.01% at least.")
        alphas = spent(self.spending, self.alpha / self.sides, _spending_times(information))
        efficacy, futility = np.full(len(alphas), math.inf), np.full(len(alphas), math.nan)
        going, lowest = _start(), -_FARTHEST if self.sides == 1 else 0.0
        for at, now in enumerate(information):
            if given is not None:
                efficacy[at] = given[at]
            elif (share := np.diff(alphas, prepend=0)[at]) > 0:
                efficacy[at] = _where(partial(going.above, information=now), share, _FARTHEST, lowest)
            if at + 1 == len(information):
                break
            if betas is not None and (share := np.diff(betas, prepend=0)[at]) > 0:
                futile = partial(going.futile, information=now, drift=drift, sides=self.sides)
                futility[at] = _where(futile, share, lowest, min(efficacy[at], _FARTHEST))
            going = going.after(now, information[at + 1], futility[at], efficacy[at], self.sides)
        return Boundaries(information, efficacy, futility, self.sides * alphas, self.sides)


def _spending_times(information: Numbers) -> Numbers:
    return np.append(np.minimum(information[:-1], 1), 1)

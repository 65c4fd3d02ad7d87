"""An axis's ends, its ticks and their labels."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from analysis.errors import AnalysisError
from analysis.layouts.numbers import rounded

_MOST_DECIMALS = 12


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    ticks: Sequence[float]
    labels: Sequence[str]
    is_log: bool = False

    def share(self, value: float) -> float:
        """How far along the axis it is."""
        along = math.log if self.is_log else float
        return (along(value) - along(self.low)) / (along(self.high) - along(self.low))

    def misses(self, values: ArrayLike) -> NDArray[np.bool_]:
        numbers, noise = np.asarray(values, float), 1e-9 * (self.low if self.is_log else self.high - self.low)
        return (numbers < self.low - noise) | (numbers > self.high + noise)


def shortest(values: Iterable[float]) -> list[str]:
    """All with the decimals that the longest needs."""
    values = list(values)
    exact = (n for n in range(_MOST_DECIMALS) if all(math.isclose(round(v, n), v, abs_tol=1e-14) for v in values))
    decimals = next(exact, _MOST_DECIMALS)
    return [rounded(value, decimals) for value in values]


def linear(
    values: ArrayLike, limits: Sequence[float], ticks: Sequence[float], *, margin: float = 0.04, most: int = 8
) -> Scale:
    """The limits that are asked for, or else wide enough for the values and for the ticks that are asked for."""
    numbers = _finite(values, ticks)
    low, high = limits or ((numbers.min(), numbers.max()) if len(numbers) else (0, 1))
    if math.isclose(low, high, abs_tol=1e-12):
        low, high = (low - abs(low) / 10, high + abs(high) / 10) if abs(low) > 1e-12 else (-1 if margin else 0, 1)
    room = 0 if limits else margin * (high - low)
    steps = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    shown = _within(ticks or [float(f"{tick:.12g}") for tick in steps], Scale(low - room, high + room, (), ()))
    return Scale(low - room, high + room, shown, shortest(shown))


def logarithmic(
    values: ArrayLike, limits: Sequence[float], ticks: Sequence[float], *, margin: float = 0.04, most: int = 8
) -> Scale:
    numbers = _finite(values, ticks)
    numbers = numbers[numbers > 0]
    low, high = limits or ((numbers.min(), numbers.max()) if len(numbers) else (1, 1))
    low, high = (low / 2, high * 2) if math.isclose(low, high) else (low, high)
    room = 1 if limits else (high / low) ** margin
    ends = Scale(low / room, high * room, (), (), True)
    decades = range(math.floor(math.log10(ends.low)), math.ceil(math.log10(ends.high)) + 1)
    choices = [[float(f"{step}e{power}") for power in decades for step in steps] for steps in ((1, 2, 5), (1, 3), (1,))]
    choices += [[10.0**power for power in decades if power % every == 0] for every in (2, 5, 20, 100)]
    usual = next(own for each in choices if len(own := [t for t in each if not ends.misses(t)]) <= max(most, 3))
    if len(usual) < 3 and ends.high / ends.low < 20:
        # Even steps alone would often leave a ratio's axis with no tick below 1.
        finer = (float(f"{step}e{power}") for power in decades for step in (1, 1.5, 2, 3, 5, 7))
        usual = [tick for tick in finer if not ends.misses(tick)]
        if not 3 <= len(usual) <= most:
            usual = list(linear((), (ends.low, ends.high), (), most=min(most, 5)).ticks)
    shown = _within(ticks or usual, ends)
    return Scale(ends.low, ends.high, shown, [shortest([tick])[0] for tick in shown], True)


def _finite(values: ArrayLike, ticks: Sequence[float]) -> NDArray[np.float64]:
    numbers: NDArray[np.float64] = np.concatenate([np.asarray(values, float).ravel(), np.asarray(ticks, float)])
    return np.extract(np.isfinite(numbers), numbers)


def _within(ticks: Sequence[float], ends: Scale) -> list[float]:
    shown = [tick for tick in ticks if not ends.misses(tick)]
    if ticks and not shown:
        raise AnalysisError(f"No tick is between {ends.low:g} and {ends.high:g}. Change the axis's ticks or limits.")
    return shown

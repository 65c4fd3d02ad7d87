"""Power, size and precision of a trial with two arms.

`share` is the treated arm's part of the subjects. `alpha` is one-sided, and power counts only the side of the effect.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy import special
from scipy.optimize import brentq

from analysis.errors import NotEstimable


@dataclass(frozen=True)
class Effect:
    """An effect, whose estimate from n subjects or events has the standard error `sd` / sqrt(n)."""

    size: float
    sd: float
    # What the test takes for it, which differs for pooled proportions.
    null_sd: float
    has_t_test: bool = False

    def power(self, n: float, alpha: float) -> float:
        shift = abs(self.size) * math.sqrt(n) / self.sd
        if not self.has_t_test:
            return float(special.ndtr(shift + special.ndtri(alpha) * self.null_sd / self.sd))
        if n < 3:
            raise NotEstimable("A t-test needs three subjects.")
        from scipy.stats import nct

        return float(nct.sf(-special.stdtrit(n - 2, alpha), n - 2, shift))

    def needs(self, power: float, alpha: float) -> float:
        """The n that gives this power, not rounded."""
        if not self.size:
            raise NotEstimable("No size gives power against no effect.")
        n = float((special.ndtri(power) * self.sd - special.ndtri(alpha) * self.null_sd) / self.size) ** 2
        if not self.has_t_test:
            return n
        if self.power(3, alpha) >= power:
            return 3.0
        return float(brentq(lambda each: self.power(each, alpha) - power, 3, 2 * n + 100, xtol=1e-10))


def of_means(difference: float, sd: float, share: float = 0.5, *, t_test: bool = True) -> Effect:
    """For a ratio of geometric means, give its logarithm and the SD of the logarithms."""
    spread = sd / math.sqrt(share * (1 - share))
    return Effect(difference, spread, spread, t_test)


def of_proportions(control: float, treated: float, share: float = 0.5, *, pooled: bool = True) -> Effect:
    sd = math.sqrt(treated * (1 - treated) / share + control * (1 - control) / (1 - share))
    both = share * treated + (1 - share) * control
    return Effect(treated - control, sd, math.sqrt(both * (1 - both) / (share * (1 - share))) if pooled else sd)


def of_ranks(control: Sequence[float], treated: Sequence[float], share: float = 0.5) -> Effect:
    """Wilcoxon's test with ties, on each arm's shares of ordered levels. The variance is that under no effect."""
    wins = sum(each * (sum(control[:level]) + control[level] / 2) for level, each in enumerate(treated))
    ties = sum((share * one + (1 - share) * other) ** 3 for one, other in zip(treated, control, strict=True))
    sd = math.sqrt((1 - ties) / (12 * share * (1 - share)))
    # Rounding error is no effect.
    return Effect(round(wins - 0.5, 12), sd, sd)


def of_hazards(hazard_ratio: float, share: float = 0.5) -> Effect:
    """Schoenfeld's approximation to the log-rank test. Its n is the number of events."""
    return of_means(math.log(hazard_ratio), 1.0, share, t_test=False)


def hazard_of(risk: float, time: float) -> float:
    return -math.log1p(-risk) / time


def event_probability(
    hazard: float, hazard_ratio: float, accrual: float, follow_up: float, dropout_hazard: float = 0, share: float = 0.5
) -> float:
    """That a subject's event is seen, with uniform accrual, exponential times, and `follow_up` after the last entry."""

    def of_arm(own: float) -> float:
        leaving = own + dropout_hazard
        staying = math.exp(-leaving * follow_up) * float(special.exprel(-leaving * accrual))
        return own / leaving * (1 - staying)

    return share * of_arm(hazard * hazard_ratio) + (1 - share) * of_arm(hazard)


def subjects_for_half_width(proportion: float, half_width: float, alpha: float) -> float:
    """Of Wald's limits, with `alpha` beyond each."""
    return float(special.ndtri(alpha) / half_width) ** 2 * proportion * (1 - proportion)

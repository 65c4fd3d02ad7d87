"""The Aalen-Johansen estimate of an event's cumulative incidence among competing risks, with Aalen's variance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from analysis.errors import NotEstimable
from analysis.stats.inference import Codes, Estimate, Numbers, Truths
from analysis.stats.times import PAST_THE_END, Steps, tied

# A sum of fractions that is 1 on paper is not quite that in binary.
_NOISE = 1e-10
_AT_ONE = "A cumulative incidence of 100% has no standard error."


@dataclass(frozen=True)
class Tally:
    """A row for time 0 and for each distinct time, and a column for each group."""

    time: Numbers
    at_risk: Numbers
    events: Numbers
    competing: Numbers
    censored: Numbers

    @classmethod
    def of(cls, times: Numbers, events: Truths, competing: Truths, groups: Codes, width: int) -> Tally:
        """Whoever is censored at an event's time is still at risk of it."""
        times = tied(times)
        time = np.union1d(times, [0.0])
        cells = np.searchsorted(time, times) * width + groups
        ends = [
            np.bincount(cells, which, len(time) * width).reshape(-1, width).astype(float)
            for which in (events, competing, ~(events | competing))
        ]
        return cls(time, np.sum(ends, axis=0)[::-1].cumsum(axis=0)[::-1], *ends)

    @property
    def free(self) -> Numbers:
        """The Kaplan-Meier estimate of having had neither kind of event."""
        return np.cumprod(1 - ratio(self.events + self.competing, self.at_risk), axis=0, dtype=float)

    @property
    def incidence(self) -> Numbers:
        return np.cumsum(just_before(self.free, 1) * ratio(self.events, self.at_risk), axis=0)

    def step_variance(self, count: Numbers) -> Numbers:
        """Of the step that these events give to their cause's incidence, allowing for ties."""
        untied = 1 - ratio(count - 1, self.at_risk - 1)
        variance: Numbers = just_before(self.free, 1) ** 2 * ratio(count * untied, self.at_risk**2)
        return variance


@dataclass(frozen=True)
class Incidence(Steps):
    """The limits are on the log(-log) scale of the incidence itself."""

    competing: Numbers
    incidence: Numbers
    se: Numbers
    lower: Numbers
    upper: Numbers

    def at(self, time: float) -> Estimate:
        if self._ends_before(time):
            return Estimate(note=PAST_THE_END)
        step = self._step_at(time)
        value, se, lower, upper = (float(each[step]) for each in (self.incidence, self.se, self.lower, self.upper))
        return Estimate(value, se, lower, upper, note=_AT_ONE * (value == 1))


def cumulative_incidence(times: Numbers, events: Truths, competing: Truths, alpha: float = 0.05) -> Incidence:
    """Times are zero or more. Whoever has neither the event nor a competing one is censored."""
    if not len(times):
        raise NotEstimable("No subject has a time.")
    tally = Tally.of(times, events, competing, np.zeros(len(times), np.intp), 1)
    incidence, stretch = tally.incidence, ratio(np.ones(1), tally.free)
    # A step at u moves F(t) by its own share, less (F(t) - F(u)) / S(u). The square is summed as a polynomial in F(t).
    variance = np.zeros_like(incidence)
    for own, count in ((1, tally.events), (0, tally.competing)):
        weight, constant = tally.step_variance(count), own + incidence * stretch
        sums = [np.cumsum(weight * each, axis=0) for each in (constant**2, constant * stretch, stretch**2)]
        variance += sums[0] - 2 * incidence * sums[1] + incidence**2 * sums[2]
    value = np.where(incidence > 1 - _NOISE, 1.0, incidence)[:, 0]
    se = np.where(value < 1, np.sqrt(variance[:, 0].clip(0)), np.nan)
    with np.errstate(over="ignore"):
        power = np.exp(special.ndtri(1 - alpha / 2) * ratio(se, special.entr(value)))
    lower, upper = (np.where(value < 1, value**each, np.nan) for each in (power, 1 / power))
    counts = {name: getattr(tally, name)[:, 0] for name in ("at_risk", "events", "competing", "censored")}
    return Incidence(tally.time, incidence=value, se=se, lower=lower, upper=upper, **counts)


def ratio(above: Numbers, below: Numbers) -> Numbers:
    """Zero where there is nothing to divide by, as when nobody is left at risk."""
    found: Numbers = np.divide(above, below, out=np.zeros(np.broadcast(above, below).shape), where=below > 0)
    return found


def just_before(steps: Numbers, first: float) -> Numbers:
    return np.concatenate([np.full_like(steps[:1], first), steps[:-1]])

"""The Kaplan-Meier curve and what is read from it, with the conventions of SAS's LIFETEST."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from lifelines import KaplanMeierFitter

from analysis.errors import NotEstimable
from analysis.stats.inference import Estimate, Numbers, Truths, wald
from analysis.stats.times import PAST_THE_END, Steps, tied

# A product of fractions that is one half on paper is not quite that in binary.
_NOISE = 1e-10
_NOT_REACHED = "The curve or its limit does not fall below the percentile."
_AT_ZERO = "A curve that has fallen to zero has no standard error."


@dataclass(frozen=True)
class Curve(Steps):
    """With Greenwood's standard error, and limits on the log(-log) scale."""

    survival: Numbers
    se: Numbers
    lower: Numbers
    upper: Numbers
    alpha: float

    def quantile(self, probability: float) -> Estimate:
        """With the limits of Brookmeyer and Crowley: the times at which the curve's own limits hold the level."""
        level, steps = 1 - probability, self.events > 0
        time, survival, lower, upper = (each[steps] for each in (self.time, self.survival, self.lower, self.upper))

        def first(holds: Truths) -> float:
            return float(time[holds][0]) if holds.any() else math.nan

        # Where the curve rests on the level, these are the two ends of the step.
        value = (first(survival <= level + _NOISE) + first(survival < level - _NOISE)) / 2
        is_past = time > time[upper > level].max(initial=-math.inf)
        limits = first(lower <= level), first(is_past & (upper <= level))
        return Estimate(value, math.nan, *limits, note=_NOT_REACHED * math.isnan(value + sum(limits)))

    def at(self, time: float) -> Estimate:
        if self._ends_before(time):
            return Estimate(note=PAST_THE_END)
        step = self._step_at(time)
        value, se, lower, upper = (float(each[step]) for each in (self.survival, self.se, self.lower, self.upper))
        return Estimate(value, se, lower, upper, note=_AT_ZERO * (value == 0))

    def restricted_mean(self, tau: float) -> Estimate:
        """The area under the curve up to `tau`."""
        if self._ends_before(tau):
            return Estimate(note=PAST_THE_END)
        areas = self.survival * np.diff(np.minimum(self.time, tau), append=tau)
        still_to_come = areas[::-1].cumsum()[::-1]
        variance = (still_to_come**2 * _greenwood(self.at_risk, self.events)).sum()
        return wald(still_to_come[0], math.sqrt(variance), self.alpha)


def kaplan_meier(times: Numbers, events: Truths, alpha: float = 0.05) -> Curve:
    """Times are zero or more. Whoever is censored at an event's time is still at risk of it."""
    if not len(times):
        raise NotEstimable("No subject has a time.")
    # This also undoes lifelines' own change to NumPy's error settings.
    with np.errstate(all="ignore"):
        fit = KaplanMeierFitter(alpha=alpha).fit(tied(times), events)
    at_risk, observed, censored = (
        fit.event_table[name].to_numpy(float) for name in ("at_risk", "observed", "censored")
    )
    survival = fit.survival_function_.to_numpy(float)[:, 0]
    se = survival * np.sqrt(_greenwood(at_risk, observed).cumsum())
    se, lower, upper = (np.where(survival > 0, each, np.nan) for each in (se, *fit.confidence_interval_.to_numpy().T))
    return Curve(np.asarray(fit.timeline, float), at_risk, observed, censored, survival, se, lower, upper, alpha)


def _greenwood(at_risk: Numbers, events: Numbers) -> Numbers:
    terms: Numbers = np.divide(events, at_risk * (at_risk - events), out=np.zeros(len(events)), where=at_risk > events)
    return terms

"""Times to an event, and the curves that step at them. Times that agree to ten digits are one time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from analysis.stats.inference import Codes, Numbers

PAST_THE_END = "The time is past the last one observed, which is censored."
_NOISE = 1e-10


def ranks_of(values: Numbers, noise: float = 0.0) -> Codes:
    """From 0, with no gaps. Values that differ by binary noise are tied, as 0.3 - 0.1 is with 0.2."""
    distinct, places = np.unique(values, return_inverse=True)
    is_new = np.diff(distinct) > noise + _NOISE * np.abs(distinct[1:])
    ranks: Codes = np.concatenate([[0], np.cumsum(is_new)])[places]
    return ranks


def tied(times: Numbers) -> Numbers:
    """Each as the least of those that it is tied with."""
    distinct, places = np.unique(times, return_inverse=True)
    ranks = ranks_of(distinct)
    found: Numbers = distinct[np.searchsorted(ranks, ranks)][places]
    return found


def reaches(last: float, time: float) -> bool:
    """Whether follow-up that ends at `last` lasts until `time`."""
    return last >= time * (1 - _NOISE)


def step_at(clock: Numbers, time: float) -> int:
    """The place of the last of these rising times that is not after `time`."""
    return int(np.searchsorted(clock, time * (1 + _NOISE), side="right")) - 1


@dataclass(frozen=True)
class Steps:
    """What a curve counts, at time 0 and at each distinct time."""

    time: Numbers
    at_risk: Numbers
    events: Numbers
    censored: Numbers

    def at_risk_at(self, time: float) -> int:
        return int(self.at_risk[self.time >= time * (1 - _NOISE)].max(initial=0))

    def _step_at(self, time: float) -> int:
        return step_at(self.time, time)

    def _ends_before(self, time: float) -> bool:
        """If nobody is censored at the last time, the curve stays as it is for ever."""
        return bool(self.censored[-1]) and not self.at_risk_at(time)

"""Cox's partial likelihood with its derivatives, and the directions in which it rises for ever."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from analysis.errors import FitFailed
from analysis.stats.inference import Numbers
from analysis.stats.risk_sets import Hazards, RiskSets

_ROUNDS = 200
# Log hazards that differ by less are level, where no covariate or coefficient is larger than 1.
LEVEL = 1e-9


@dataclass(frozen=True)
class Derivatives:
    score: Numbers
    information: Numbers
    # The covariates' means in each event's risk set.
    means: Numbers
    # The information's diagonal before the means are taken off: the size that its rounding error goes by.
    squares: Numbers


class PartialLikelihood:
    """The coefficients are those of `matrix`, and then those of its columns `timed` times the slot's `clock`."""

    def __init__(self, sets: RiskSets, matrix: Numbers, timed: list[int], clock: Numbers) -> None:
        self.sets, self.matrix, self.timed, self.clock = sets, matrix, timed, clock
        self.width = matrix.shape[1] + len(timed)
        self._changing = matrix[:, timed]
        self._of_patterns = np.zeros((sets.patterns.max() + 1, len(timed)))
        self._of_patterns[sets.patterns] = self._changing
        self._clock = clock[sets.slots][:, None]
        self._powers = self._clock ** np.arange(3 if timed else 1)
        self._at_events = self._extended(matrix[sets.events])

    def hazards(self, coefficients: Numbers, more: Numbers | float = 0.0) -> Hazards:
        fixed, slopes = np.split(coefficients, [self.matrix.shape[1]])
        drift = np.outer(self._of_patterns @ slopes, self.clock) if len(self._of_patterns) > 1 else None
        return Hazards(self.sets, self.matrix @ fixed + more, drift)

    def derivatives(self, hazards: Hazards) -> Derivatives:
        sets, matrix, changing = self.sets, self.matrix, self._changing
        means, expected = self._extended(hazards.means(matrix)), hazards.expected(self._powers)
        squares = matrix.T @ (matrix * expected[:, :1])
        if self.timed:
            across = matrix.T @ (changing * expected[:, 1:2])
            squares = np.block([[squares, across], [across.T, changing.T @ (changing * expected[:, 2:])]])
        score = sets.weights[sets.events] @ self._at_events - sets.event_weights @ means
        return Derivatives(score, squares - means.T @ (means * sets.event_weights[:, None]), means, np.diag(squares))

    def deviations(self, hazards: Hazards, means: Numbers) -> Numbers:
        """For each record, its covariates less the risk set's means, summed over its shares of the events."""
        expected = hazards.expected(np.hstack([means, self._powers[:, :2]]))
        counts = expected[:, self.width :]
        return np.hstack([self.matrix * counts[:, :1], self._changing * counts[:, -1:]]) - expected[:, : self.width]

    def score_residuals(self, hazards: Hazards, means: Numbers) -> Numbers:
        """Times the records' weights, so that they add up to the score."""
        sets, residuals = self.sets, -self.deviations(hazards, means)
        of_slots = sets.by_slot(means) / sets.tied[:, None]
        residuals[sets.events] += sets.weights[sets.events, None] * (self._at_events - of_slots[sets.slots])
        return residuals

    def endless_direction(self) -> Numbers | None:
        """Coefficients that put nobody at risk above the record with the event, and somebody below, if there are any.

        It is a linear programme with a constraint for each event and record at risk. Only those that a trial answer
        breaks are added.
        """
        from scipy import optimize

        sets, fixed = self.sets, self.matrix.shape[1]
        # The score at zero is a sum of all those differences, each with a weight above zero.
        gain = self.derivatives(self.hazards(np.zeros(self.width))).score / sets.event_weights.mean()
        gaps = np.zeros((1, self.width))
        for _ in range(_ROUNDS):
            found = optimize.linprog(
                -gain, gaps, np.zeros(len(gaps)), bounds=(-1, 1), options={"primal_feasibility_tolerance": LEVEL / 10}
            )
            if not found.success:
                break
            if -found.fun < 10 * LEVEL:
                return None
            direction: Numbers = found.x
            levels = self.matrix @ direction[:fixed]
            tops = sets.highest(levels)
            heights = levels[tops] + np.outer(self._of_patterns @ direction[fixed:], self.clock)
            rivals = tops[np.where(tops < 0, -np.inf, heights).argmax(axis=0), np.arange(len(self.clock))]
            differences = self._extended(self.matrix[rivals[sets.slots]]) - self._at_events
            if not (is_broken := differences @ direction > LEVEL).any():
                return direction
            gaps = np.unique(np.vstack([gaps, differences[is_broken]]), axis=0)
        raise FitFailed("The Cox model may have no finite estimate, and the check for that did not end.")

    def _extended(self, of_events: Numbers) -> Numbers:
        return np.hstack([of_events, of_events[:, self.timed] * self._clock])

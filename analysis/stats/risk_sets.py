"""Who is at risk of each event, and sums over those sets, for Cox's partial likelihood."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from analysis.errors import AnalysisError, NotEstimable
from analysis.stats.choices import Ties
from analysis.stats.inference import Codes, Numbers, Truths
from analysis.stats.runs import runs_of
from analysis.stats.times import ranks_of

_MOST_CELLS = 2**23


@dataclass(frozen=True)
class FollowUp:
    """A record is at risk in (start, stop], and without `start` from the beginning. Weights are above zero."""

    stop: Numbers
    event: Truths
    start: Numbers | None = None
    strata: Codes | None = None
    weights: Numbers | None = None
    offset: Numbers | None = None


class RiskSets:
    """A slot is an event time of a stratum. Whatever is given for each event is in the order of `events`.

    Records of one `patterns` code have hazards that change alike with time. A cell is a pattern's slot.
    """

    def __init__(self, follow_up: FollowUp, ties: Ties, patterns: Codes | None = None) -> None:
        stop, start, count = follow_up.stop, follow_up.start, len(follow_up.stop)
        if not follow_up.event.any():
            raise NotEstimable("There is no event.")
        self.follow_up, self.ties = follow_up, ties
        self.weights = np.ones(count) if follow_up.weights is None else follow_up.weights
        ranks = 1 + ranks_of(stop if start is None else np.concatenate([stop, start]))
        stride = ranks.max() + 1
        origins = np.zeros(count, np.intp) if follow_up.strata is None else follow_up.strata * stride
        exits, entries = origins + ranks[:count], origins + (0 if start is None else ranks[count:])
        if len(empty := np.flatnonzero(exits <= entries)):
            raise AnalysisError(f"The interval of record {empty[0] + 1} does not end after it starts.")
        events = np.flatnonzero(follow_up.event)
        self.events = events[np.argsort(exits[events], kind="stable")]
        keys, firsts, self.slots, self.tied = np.unique(
            exits[self.events], return_index=True, return_inverse=True, return_counts=True
        )
        self._ties = sparse.csr_array((np.ones(len(events)), np.arange(len(events)), np.append(firsts, len(events))))
        self.times = stop[self.events[firsts]]
        # Efron takes the tied events out of the risk set in equal steps, and gives each their mean weight.
        steps = (np.arange(len(events)) - firsts[self.slots]) / self.tied[self.slots]
        self.gone = steps[:, None] if ties == "efron" and steps.any() else None
        self.event_weights = (self.by_slot(self.weights[self.events]) / self.tied)[self.slots]
        self.patterns = np.zeros(count, np.intp) if patterns is None else patterns
        self._shape = (int(self.patterns.max()) + 1, len(keys))
        if self._shape[0] * self._shape[1] > _MOST_CELLS:
            raise AnalysisError(
                f"The terms that change with time take {self._shape[0]:,} values, which is too many for "
                f"{len(keys):,} event times. Round or group them."
            )
        left, right = (self.patterns * len(keys) + np.searchsorted(keys, at, "right") for at in (entries, exits))
        self._runs = runs = runs_of(
            left, right, np.tile(np.unique(keys // stride, return_counts=True)[1], self._shape[0])
        )
        self._cover = sparse.csr_array((np.ones(len(runs.nodes)), (runs.records, runs.nodes)), shape=(count, runs.size))
        self._covered = self._cover.T

    def by_slot(self, of_events: Numbers) -> Numbers:
        sums: Numbers = self._ties @ of_events
        return sums

    def among_tied(self, of_events: Numbers) -> Numbers:
        """For each event, the columns' sums over its slot."""
        return self.by_slot(of_events).take(self.slots, axis=0)

    def by_cell(self, of_records: Numbers) -> Numbers:
        """The columns' sums over those at risk: patterns by slots by columns."""
        return self._runs.down(self._covered @ of_records, np.add).reshape(*self._shape, of_records.shape[1])

    def highest(self, of_records: Numbers) -> Codes:
        """The record with the highest value in each cell, or -1."""
        order, of_nodes = np.argsort(of_records), np.full(self._runs.size, -1.0)
        np.maximum.at(of_nodes, self._runs.nodes, np.argsort(order)[self._runs.records])
        ranks = self._runs.down(of_nodes[:, None], np.maximum).astype(np.intp)
        found: Codes = np.append(order, -1)[ranks.reshape(self._shape)]
        return found

    def by_record(self, of_cells: Numbers) -> Numbers:
        """The columns' sums over the cells in which each record is at risk."""
        sums: Numbers = self._cover @ self._runs.up(np.concatenate(of_cells))
        return sums


class Hazards:
    """Each record's share of each event, at given log hazards. `drift` adds to those of each pattern and slot."""

    def __init__(self, sets: RiskSets, log_hazards: Numbers, drift: Numbers | None = None) -> None:
        self.sets, events = sets, sets.events
        if sets.follow_up.offset is not None:
            log_hazards = log_hazards + sets.follow_up.offset
        log_hazards = log_hazards - log_hazards.max()
        own = log_hazards[events] + (0 if drift is None else drift[sets.patterns[events], sets.slots])
        self._risks = (sets.weights * np.exp(log_hazards))[:, None]
        self._own = (sets.weights[events] * np.exp(own))[:, None]
        self._drift = None if drift is None else np.exp(drift)[:, :, None]
        self._totals = self._sums(np.ones((len(log_hazards), 1)))
        self.log_likelihood = float(sets.weights[events] @ own - sets.event_weights @ np.log(self._totals[:, 0]))

    @property
    def own_shares(self) -> Numbers:
        """For each event, its own record's share of the risk set's hazard."""
        shares: Numbers = (self._own / self._totals)[:, 0]
        return shares

    def means(self, of_records: Numbers) -> Numbers:
        """For each event, the columns' means over its risk set."""
        return self._sums(of_records) / self._totals

    def expected(self, of_events: Numbers) -> Numbers:
        """For each record, the columns' sums over its shares of the events. Of ones, that is its expected count."""
        sets = self.sets
        steps = of_events * (sets.event_weights[:, None] / self._totals)
        cells = sets.by_slot(steps)[None]
        sums: Numbers = self._risks * sets.by_record(cells if self._drift is None else cells * self._drift)
        if sets.gone is not None:
            sums[sets.events] -= self._own * sets.among_tied(sets.gone * steps)
        return sums

    def _sums(self, of_records: Numbers) -> Numbers:
        sets = self.sets
        cells = sets.by_cell(self._risks * of_records)
        sums: Numbers = (cells[0] if self._drift is None else (cells * self._drift).sum(axis=0)).take(
            sets.slots, axis=0
        )
        if sets.gone is not None:
            sums -= sets.gone * sets.among_tied(self._own * of_records.take(sets.events, axis=0))
        return sums

"""Imputation by chained equations, on a row for each subject.

A first pass draws each variable from those before it. That is exact where subjects only drop out; else it is the
start of cycles in which each is drawn from all that it reads. Values that are to be like the control arm's are then
drawn again, from models of that arm's completed data. So they never enter the models of their own arm, and they share
the uncertainty of the control arm's own imputed values.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.errors import FitFailed, NotEstimable
from analysis.stats.draws import Model, Predictors, draw, values_of
from analysis.stats.inference import Codes, Numbers, Truths
from analysis.stats.remembered import remembered


@dataclass(frozen=True)
class Link:
    """A variable, or a variable at one visit."""

    name: str
    model: Model
    # NaN where it is missing. A class has the numbers of its levels.
    values: Numbers
    levels: int
    # The places of the links that predict it.
    reads: Sequence[int]
    # The missing values that are to be like the control arm's.
    as_control: Truths

    def columns(self, values: Numbers) -> Numbers:
        return values[:, None] if self.model == "linear" else (values[:, None] == np.arange(self.levels)).astype(float)


@dataclass(frozen=True)
class Groups:
    """The subjects who share a model, and the predictors that all of them have."""

    predictors: Numbers
    codes: Codes
    names: Sequence[str]

    def split(self, donors: Truths, recipients: Truths) -> Iterator[tuple[str, Codes, Codes]]:
        for code in np.unique(self.codes[recipients]):
            within = self.codes == code
            yield self.names[code], np.flatnonzero(donors & within), np.flatnonzero(recipients & within)


@dataclass(frozen=True)
class _Step:
    place: int
    reads: Sequence[int]
    predictors: Numbers
    group: str
    donors: Codes
    recipients: Codes


class Chain:
    """`control` is the groups and predictors as if everybody were in the control arm, and who is in it."""

    def __init__(
        self, links: Sequence[Link], groups: Groups, cycles: int, control: tuple[Groups, Truths] | None = None
    ) -> None:
        self._links = links
        self._missing = [np.isnan(link.values) for link in links]
        self._earlier = [
            [other for other in link.reads if other < place or not self._missing[other].any()]
            for place, link in enumerate(links)
        ]
        observed = [~missing for missing in self._missing]
        self._steps = self._pass(groups, observed, self._missing, is_first=True)
        if self._with_gaps(self._missing).any():
            self._steps += cycles * self._pass(groups, observed, self._missing, is_first=False)
        if control:
            chosen, donors = [link.as_control for link in links], [control[1]] * len(links)
            gaps = self._with_gaps(chosen)
            self._steps += self._pass(control[0], donors, chosen, is_first=True)
            self._steps += cycles * self._pass(control[0], donors, [each & gaps for each in chosen], is_first=False)

    def _with_gaps(self, wanted: Sequence[Truths]) -> Truths:
        """The subjects of whom the first pass leaves something unused."""
        gaps = np.zeros(len(wanted[0]), bool)
        for place, link in enumerate(self._links):
            for other in set(link.reads) - set(self._earlier[place]):
                gaps |= wanted[place] & ~self._missing[other]
        return gaps

    def _pass(self, groups: Groups, donors: Sequence[Truths], wanted: Sequence[Truths], is_first: bool) -> list[_Step]:
        return [
            _Step(place, self._earlier[place] if is_first else link.reads, groups.predictors, *group)
            for place, link in enumerate(self._links)
            for group in groups.split(donors[place], wanted[place])
        ]

    @remembered
    def unlike_their_donors(self) -> Truths:
        """The subjects with a level of a predictor that nobody has whom they are imputed from."""
        unlike = np.zeros(len(self._missing[0]), bool)
        for step in {id(step): step for step in self._steps if len(step.donors)}.values():
            known = [self._links[other] for other in step.reads if not self._missing[other].any()]
            matrix = np.hstack([step.predictors, *(link.columns(link.values) for link in known)])
            unlike[step.recipients] |= Predictors(matrix[step.donors]).are_unlike(matrix[step.recipients])
        return unlike

    @remembered
    def imputed(self, seed: int, number: int) -> Completed:
        """It depends on these two alone, and not on which imputations were made before it."""
        random = np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(number,))))
        values = [link.values.copy() for link in self._links]
        scores = [np.zeros((len(k.values), max(k.levels - 1, 0) if k.model == "ordinal" else 1)) for k in self._links]
        for step in self._steps:
            link, own = self._links[step.place], values[step.place]
            donors, recipients = (
                np.hstack([step.predictors[rows], *(self._links[k].columns(values[k][rows]) for k in step.reads)])
                for rows in (step.donors, step.recipients)
            )
            try:
                drawn = draw(link.model, donors, own[step.donors], link.levels, recipients, random)
            except (FitFailed, NotEstimable) as reason:
                where = f" for {step.group}" * bool(step.group)
                raise type(reason)(f"{link.name} cannot be imputed{where}: {reason}") from None
            scores[step.place][step.recipients], own[step.recipients] = drawn, values_of(link.model, drawn)
        return Completed(self._links, scores)


@dataclass(frozen=True)
class Completed:
    links: Sequence[Link]
    scores: Sequence[Numbers]

    def values(self, place: int, delta: Numbers | float = 0.0) -> Numbers:
        """Delta shifts only what was imputed, and no later visit through it."""
        link = self.links[place]
        return np.where(np.isnan(link.values), values_of(link.model, self.scores[place], delta), link.values)

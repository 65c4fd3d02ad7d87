"""Counts by a hierarchy of terms: of subjects, by their worst grade, and per time at risk."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from analysis.errors import AnalysisError, refuse
from analysis.methods.descriptive.counts import COUNTS
from analysis.methods.descriptive.summaries import COUNT, levels_of, share
from analysis.methods.model import (
    ARM,
    Column,
    Descriptive,
    Limits,
    Line,
    Listed,
    Method,
    NumberColumn,
    Reads,
    Sample,
    Text,
    Texts,
)
from analysis.results import CATEGORIES, MISSING, NO_ARM, Estimates

if TYPE_CHECKING:
    from analysis.stats.inference import Codes, Numbers

UNCODED = "Uncoded"
_DAYS_A_YEAR = 365.25


class Terms(Descriptive):
    # The line above the terms. Blank for none.
    any: Text = "Any"
    # The percentage of some arm that a term of the lowest level must reach, or must pass.
    at_least: float = Field(0, ge=0, le=100)
    more_than: float | None = Field(None, ge=0, le=100)
    # One order for all levels, or one for each.
    sort: Annotated[tuple[Literal["frequency", "alphabetical"], ...], Listed] = ("frequency",)
    sort_arm: Text = ""


class HierarchyOptions(Terms):
    worst: Column = ""
    order: Texts = ()
    events: bool = False


class RatesOptions(Terms, Limits):
    # Days at risk. With `first`, a subject's time ends on that day of their first event, and subjects are counted.
    exposure: Annotated[str, Reads(("number",), of_subjects=True)] = "TRTDURD"
    first: NumberColumn = ""
    per: float = Field(100, gt=0)


class _Tally:
    """Each record counts on a line of each depth. A line is a path of terms, and the top line's is empty.

    Its tables have a row for each line, and a column for each arm and then the total.
    """

    def __init__(self, sample: Sample, options: Terms) -> None:
        import numpy as np
        import pandas as pd

        self._sample, self._options, records = sample, options, sample.records
        self.sizes = {arm: len(subjects) for arm, subjects in sample.by_arm(sample.subjects, True)}
        if options.sort_arm not in ("", *self.sizes):
            raise AnalysisError(f"sort_arm is {options.sort_arm}, but the arms are {', '.join(self.sizes)}.")
        self.paths: list[tuple[str, ...]] = [()]
        lines = [np.zeros(len(records), np.intp)]
        for variable in sample.variables:
            values = records[variable.name].astype(object)
            codes, terms = pd.factorize(values.where(values.notna() & (values != ""), UNCODED).to_numpy())
            places, found = pd.factorize(lines[-1] * len(terms) + codes)
            lines.append(places + len(self.paths))
            self.paths += [(*self.paths[each // len(terms)], terms[each % len(terms)]) for each in found.tolist()]
        self._depths = len(lines)
        subjects, names = pd.factorize(records["USUBJID"])
        arms = np.tile(records[ARM].cat.set_categories(sample.arms).cat.codes.to_numpy(), self._depths)
        self._cells = np.concatenate(lines) * len(sample.arms) + arms
        # A pair is a subject on a line.
        pairs = self._cells * len(names) + np.tile(subjects, self._depths)
        _, firsts, self._pairs = np.unique(pairs, return_index=True, return_inverse=True)
        self._cells_of_pairs = self._cells[firsts]
        self.counts, self.events = self.of_subjects(), self.of_records()
        sample.used = len(sample.subjects)

    def _summed(self, cells: Codes, weights: Any) -> Numbers:
        import numpy as np

        width = len(self._sample.arms)
        table = np.bincount(cells, weights, len(self.paths) * width).reshape(-1, width).astype(float)
        return np.column_stack([table, table.sum(axis=1)]) if width > 1 else table

    def of_records(self, weights: Any = None) -> Numbers:
        import numpy as np

        return self._summed(self._cells, None if weights is None else np.tile(weights, self._depths))

    def of_subjects(self, weights: Any = None) -> Numbers:
        """`weights` are in the order of `least`."""
        return self._summed(self._cells_of_pairs, weights)

    def least(self, values: Numbers) -> Numbers:
        """Of each subject's records on each line."""
        import numpy as np

        least = np.full(len(self._cells_of_pairs), np.inf)
        np.minimum.at(least, self._pairs, np.tile(values, self._depths))
        return least

    def shown(self) -> Iterator[tuple[int, dict[str, str]]]:
        """The lines that are often enough, under their heads and in order, each with its keys."""
        options, arms, depth = self._options, list(self.sizes), self._depths - 1
        is_limited = bool(options.at_least or options.more_than)
        judged = [at for at, arm in enumerate(self._sample.arms) if arm != NO_ARM or not is_limited] or [0]
        counts, places = self.counts.tolist(), {path: at for at, path in enumerate(self.paths)}

        def is_often(line: int) -> bool:
            percents = (round(share(counts[line][at], self.sizes[arms[at]])["percent"], 9) for at in judged)
            above = -1 if options.more_than is None else options.more_than
            return any(each >= options.at_least and each > above for each in percents)

        def rank(path: tuple[str, ...]) -> list[tuple[float, str, str]]:
            return [
                (
                    -counts[places[path[:level]]][arms.index(options.sort_arm or arms[-1])]
                    * (options.sort[min(level, len(options.sort)) - 1] == "frequency"),
                    term.casefold(),
                    term,
                )
                for level, term in enumerate(path, start=1)
            ]

        leaves = (path for path, line in places.items() if len(path) == depth and is_often(line))
        paths = sorted({path[:level] for path in leaves for level in range(1, depth + 1)}, key=rank)
        if options.any and (options.any,) in paths:
            raise AnalysisError(
                f"{options.any} is a level of the data, and the first line too. Rename that, as any = 'All'."
            )
        names = ", ".join(variable.name for variable in self._sample.variables)
        for path in [*[()] * bool(options.any), *paths]:
            yield places[path], {"variable": names, **dict(zip(CATEGORIES, path or [options.any], strict=False))}

    def columns(self) -> list[tuple[int, str]]:
        return list(enumerate(self.sizes if self._options.total else self._sample.arms))


def count_hierarchy(sample: Sample, options: HierarchyOptions, out: Estimates) -> None:
    tally = _Tally(sample, options)
    tables = {"": (tally.counts, tally.events)} | (_by_worst(tally, sample, options) if options.worst else {})
    for line, keys in tally.shown():
        for at, arm in tally.columns():
            for grade, (counts, events) in tables.items():
                statistics = share(int(counts[line, at]), tally.sizes[arm])
                statistics |= {"events": events[line, at]} if options.events else {}
                out.add(statistics, treatment=arm, grade=grade, **keys)


def _by_worst(tally: _Tally, sample: Sample, options: HierarchyOptions) -> dict[str, tuple[Numbers, Numbers]]:
    """Subjects by their worst grade on each line, and events. One whose grades are all missing counts as that."""
    from analysis.levels import as_categories, ranked

    values = as_categories(sample.records[options.worst])
    # A grade that is called Missing is one.
    named = [level for level in levels_of(values, options.order) if level != MISSING]
    grades = ranked(named, sample.columns[options.worst], options.order)
    ranks = values.cat.set_categories(grades).cat.codes.to_numpy().astype("float64")
    worst = -tally.least(-ranks)
    missing = {-1: MISSING} if ((ranks if options.events else worst) < 0).any() else {}
    return {
        grade: (tally.of_subjects(worst == rank), tally.of_records(ranks == rank))
        for rank, grade in (dict(enumerate(grades)) | missing).items()
    }


def count_rates(sample: Sample, options: RatesOptions, out: Estimates) -> None:
    import numpy as np

    from analysis.stats.descriptive import poisson_limits

    days, records = sample.subjects[options.exposure], sample.records
    if len(lacking := sample.subjects["USUBJID"][~(days >= 0)]):
        raise AnalysisError(
            f"Subject {min(lacking)} has no {options.exposure} to be at risk for. Such subjects: {len(lacking):,}."
        )
    tally = _Tally(sample, options)
    exposures = [own[options.exposure].sum() for _, own in sample.by_arm(sample.subjects, True)]
    at_risk = np.tile(np.array(exposures, float), (len(tally.paths), 1))
    if options.first:
        refuse(records, ~(records[options.first] >= 0), f"has an event whose {options.first} is missing or negative.")
        exposure, first = (tally.least(records[name].to_numpy(float)) for name in (options.exposure, options.first))
        if (first > exposure).any():
            label = sample.columns[options.exposure].label
            out.remark(f"An event after {label} counts, but the time at risk is never longer than that.")
        at_risk -= tally.of_subjects((exposure - first).clip(min=0))
    cases, years = tally.counts if options.first else tally.events, at_risk / _DAYS_A_YEAR
    scale, (lower, upper) = options.per / np.where(years > 0, years, np.nan), poisson_limits(cases, options.alpha)
    tables = {"events": tally.events, "cases": cases, "years": years, "rate": cases * scale}
    tables |= {"rate_lower": lower * scale, "rate_upper": upper * scale}
    out.remark(
        f"Rates are of {'subjects with an event' if options.first else 'events'} per {options.per:g} years at risk."
    )
    for line, keys in tally.shown():
        for at, arm in tally.columns():
            statistics = share(int(tally.counts[line, at]), tally.sizes[arm])
            out.add(statistics | {name: table[line, at] for name, table in tables.items()}, treatment=arm, **keys)


_RATES = (
    Line("count", "", COUNT.pattern, is_usual=False),
    Line("rate", "", "{cases:n} ({rate:f1})"),
    Line("years", "Years at risk", "{years:f1}", is_usual=False),
    Line("limits", "{level}% CI of the rate", "({rate_lower:f1}, {rate_upper:f1})", is_usual=False),
)
METHODS = [
    Method("hierarchy", count_hierarchy, HierarchyOptions, COUNTS, ("text",), 1, 3),
    Method("rates", count_rates, RatesOptions, _RATES, ("text",), 0, 3),
]

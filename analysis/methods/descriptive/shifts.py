"""Shift tables, and any other count of subjects by two variables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from analysis.errors import refuse
from analysis.methods.descriptive.summaries import COUNT, FRACTION, Counting, levels_of, share
from analysis.methods.model import Method, Sample, Texts
from analysis.results import MISSING, Estimates

if TYPE_CHECKING:
    import pandas as pd


class ShiftOptions(Counting):
    # Which of a subject's records counts, by the order of the second variable's levels.
    worst: Literal["highest", "lowest"] | None = None
    order: Texts = ()
    per: Literal["subject", "record"] = "subject"
    # Whether the subjects with no second category are a column, in place of being left out.
    missing: bool = False


def count_shifts(sample: Sample, options: ShiftOptions, out: Estimates) -> None:
    import pandas as pd

    from analysis.levels import as_categories, ranked

    before, after = sample.variables
    everybody, records = sample.records, sample.complete(after.name)
    first, second = as_categories(records[before.name]), as_categories(records[after.name])
    # With the column Missing, those who have no second category have a line too.
    known = as_categories(everybody[before.name]) if options.missing else first
    rows, columns = levels_of(known, options.order), levels_of(second, options.order)
    if set(rows) <= set(columns):
        rows = columns
    records = records.assign(
        before=first.astype(object).where(first.notna(), MISSING), after=second.cat.set_categories(columns)
    )
    if options.worst:
        ranked(columns, after, options.order)
        records = records.sort_values("after", ascending=options.worst == "lowest").drop_duplicates(
            ["USUBJID", "before"]
        )
        _expect_one_category(records, before.name)
    if options.per == "subject":
        sample.records = records
        sample.expect_one_record()
    if options.missing:
        # Their first category is that of any record which they do have.
        others = sample.subjects[~sample.subjects["USUBJID"].isin(records["USUBJID"])]
        had = everybody[["USUBJID"]].assign(before=known.astype(object)).dropna().drop_duplicates()
        had = had[had["USUBJID"].isin(others["USUBJID"])]
        _expect_one_category(had, before.name)
        theirs = others["USUBJID"].astype(object).map(dict(zip(had["USUBJID"], had["before"], strict=True)))
        others = others.assign(before=theirs.astype(object).where(theirs.notna(), MISSING), after=MISSING)
        records = pd.concat([records.astype({"after": object}), others])
        columns = list(dict.fromkeys([*columns, MISSING]))
        sample.used = len(sample.subjects)
    sizes = dict(sample.by_arm(sample.subjects, options.total))
    by_arm = sample.by_arm(records, options.total)
    counts = {arm: own.groupby(["before", "after"], observed=True).size().to_dict() for arm, own in by_arm}
    is_observed = options.denominator == "observed" or options.per == "record"
    for row in dict.fromkeys([*rows, *[MISSING] * bool((records["before"] == MISSING).any())]):
        for column in columns:
            for arm, own in by_arm:
                statistics = share(counts[arm].get((row, column), 0), len(own if is_observed else sizes[arm]))
                out.add(
                    statistics, variable=f"{before.name}, {after.name}", category1=row, category2=column, treatment=arm
                )


def _expect_one_category(records: pd.DataFrame, name: str) -> None:
    refuse(records, records.duplicated("USUBJID"), f"has more than one {name}. Narrow the Filter, or add to By.")


METHODS = [
    Method("shift", count_shifts, ShiftOptions, (COUNT, FRACTION), ("text", "number", "truth"), 2, 2, "BNRIND, ANRIND")
]

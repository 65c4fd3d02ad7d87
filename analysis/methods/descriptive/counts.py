"""Counts of subjects and of events: by condition, and by criterion."""

from __future__ import annotations

from typing import TYPE_CHECKING

from analysis.methods.descriptive.summaries import COUNT, FRACTION, Counting, share
from analysis.methods.model import (
    Line,
    Method,
    Sample,
)
from analysis.results import Estimates

if TYPE_CHECKING:
    import pandas as pd


class SubjectsOptions(Counting):
    events: bool = False


def _count(
    sample: Sample, met: pd.DataFrame, among: pd.DataFrame, options: SubjectsOptions, out: Estimates, **keys: str
) -> None:
    base = sample.by_arm(among if options.denominator == "observed" else sample.subjects, options.total)
    for (arm, own), (_, all_) in zip(sample.by_arm(met, options.total), base, strict=True):
        events = {"events": len(own)} if options.events else {}
        out.add(share(own["USUBJID"].nunique(), all_["USUBJID"].nunique()) | events, treatment=arm, **keys)
    sample.used = max(
        sample.used or 0, (among if options.denominator == "observed" else sample.subjects)["USUBJID"].nunique()
    )


def count_subjects(sample: Sample, options: SubjectsOptions, out: Estimates) -> None:
    records = sample.records
    if not sample.variables:
        _count(sample, records, records, options, out, category1="Subjects")
    for variable in sample.variables:
        values = records[variable.name]
        known = records[values.notna()]
        if variable.kind == "truth":
            _count(sample, records[values], records, options, out, **variable.keys)
        elif variable.name.endswith("FL") and set(values.cat.categories) <= {"Y", "N"}:
            label = variable.label.removesuffix(" Flag")
            _count(sample, records[values == "Y"], records, options, out, variable=variable.name, variable_label=label)
        else:
            for level in values.cat.categories:
                _count(sample, records[values == level], known, options, out, category1=level, **variable.keys)


def count_criteria(sample: Sample, options: SubjectsOptions, out: Estimates) -> None:
    records = sample.records
    for variable in sample.variables:
        texts, flags = records[variable.name], records[f"{variable.name}FL"]
        # A criterion that is only ever Y says nothing of who could have met it.
        is_two_sided = "N" in flags.cat.categories
        for text in texts.cat.remove_unused_categories().cat.categories:
            # Some studies give the text only where it is met, and N on the other records.
            evaluated = records[((texts == text) | texts.isna()) & flags.notna()] if is_two_sided else records
            met = records[(texts == text) & (flags == "Y")]
            _count(sample, met, evaluated, options, out, variable=variable.name, category1=str(text))
            if options.denominator == "observed" and not is_two_sided:
                out.remark(f"Where {variable.name}FL is never N, percentages are of the subjects with any record.")


COUNTS = (COUNT, FRACTION, Line("events", "", "[{events:n}]"))
METHODS = [
    Method("subjects", count_subjects, SubjectsOptions, COUNTS, ("truth", "text"), 0, 200),
    Method(
        "criteria",
        count_criteria,
        SubjectsOptions,
        COUNTS,
        ("text",),
        1,
        99,
        "CRIT1",
        also_reads=lambda names: [f"{name}FL" for name in names],
    ),
]

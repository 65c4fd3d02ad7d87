"""Counts of subjects and of events: by condition, by hierarchy, by criterion, and per time at risk."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from analysis.errors import AnalysisError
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
from analysis.methods.summaries import COUNT, FRACTION, Counting, levels_of, share
from analysis.results import CATEGORIES, MISSING, NO_ARM, TOTAL, Estimates

if TYPE_CHECKING:
    import pandas as pd

UNCODED = "Uncoded"
_DAYS_A_YEAR = 365.25


class SubjectsOptions(Counting):
    events: bool = False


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


def _stacked(sample: Sample, options: Terms, more: Sequence[str]) -> tuple[pd.DataFrame, list[str]]:
    """Each record once for every line that it counts on, and once more for the total. And the names of the levels."""
    import pandas as pd

    levels = list(CATEGORIES[: len(sample.variables)])
    records = sample.records[list(dict.fromkeys(more))].assign(
        USUBJID=sample.records["USUBJID"].astype(object), treatment=sample.records[ARM].astype(object)
    )
    for level, variable in zip(levels, sample.variables, strict=True):
        records[level] = (
            sample.records[variable.name].astype(object).where(sample.records[variable.name].notna(), UNCODED)
        )
    lines = [records.assign(**dict.fromkeys(levels[depth:], "")) for depth in range(len(levels) + 1)]
    totals = [each.assign(treatment=TOTAL) for each in lines] if len(sample.arms) > 1 else []
    return pd.concat([*lines, *totals], ignore_index=True).assign(line=""), ["line", *levels]


def _lines(sample: Sample, stacked: pd.DataFrame, levels: list[str], options: Terms) -> pd.DataFrame:
    """A row for each line that is shown and each arm, in order, with its count, its denominator and its events."""
    import pandas as pd

    sizes = {arm: len(subjects) for arm, subjects in sample.by_arm(sample.subjects, True)}
    if options.sort_arm not in ("", *sizes):
        raise AnalysisError(f"sort_arm is {options.sort_arm}, but the arms are {', '.join(sizes)}.")
    counted = stacked.groupby([*levels, "treatment"])["USUBJID"].agg(count="nunique", events="size").reset_index()
    top = pd.DataFrame([dict.fromkeys(levels, "")])
    grid = (
        pd.concat([top, counted[levels]]).drop_duplicates().merge(pd.DataFrame({"treatment": list(sizes)}), how="cross")
    )
    grid = grid.merge(counted, how="left").fillna({"count": 0, "events": 0}).astype({"count": int, "events": int})
    grid["denominator"] = grid["treatment"].map(sizes)
    grid["percent"] = 100 * grid["count"] / grid["denominator"]
    percent = grid["percent"].round(9)
    often = (percent >= options.at_least) & (percent > (-1 if options.more_than is None else options.more_than))
    arms = [arm for arm in sample.arms if arm != NO_ARM or not (options.at_least or options.more_than)] or sample.arms
    leaves = grid[often & grid["treatment"].isin(arms) & (grid[levels[-1]] != "")][levels]
    shown = pd.concat(
        [top, *(leaves.assign(**dict.fromkeys(levels[depth:], "")) for depth in range(2, len(levels) + 1))]
    )
    shown, order = shown.drop_duplicates(), list[str]()
    ranking = grid[grid["treatment"] == (options.sort_arm or list(sizes)[-1])]
    for depth, level in enumerate(levels[1:], start=1):
        heads = ranking[(ranking[levels[depth + 1 :]] == "").all(axis=1)]
        counts = shown.merge(heads, on=levels[: depth + 1], how="left")["count"].to_numpy()
        by_frequency = options.sort[min(depth, len(options.sort)) - 1] == "frequency"
        keys: dict[str, Any] = {f"below {depth}": shown[level] != "", f"rank {depth}": -counts * by_frequency}
        keys |= {f"name {depth}": shown[level].str.casefold(), f"exact {depth}": shown[level]}
        shown, order = shown.assign(**keys), [*order, *keys]
    lines = shown.sort_values(order or levels)[levels].merge(grid, how="left")
    sample.used = len(sample.subjects)
    return lines if options.total or len(sample.arms) == 1 else lines[lines["treatment"] != TOTAL]


def _show(lines: pd.DataFrame, levels: list[str], sample: Sample, options: Terms, out: Estimates) -> None:
    is_top = (lines[levels] == "").all(axis=1)
    lines = lines.assign(category1=lines.get("category1", "")).drop(columns="line")
    if options.any and (lines["category1"] == options.any).any():
        raise AnalysisError(
            f"{options.any} is a level of the data, and the first line too. Rename that, as any = 'All'."
        )
    lines.loc[is_top, "category1"] = options.any
    names = ", ".join(variable.name for variable in sample.variables)
    out.add_table((lines if options.any else lines[~is_top]).reset_index(drop=True), variable=names)


def count_hierarchy(sample: Sample, options: HierarchyOptions, out: Estimates) -> None:
    stacked, levels = _stacked(sample, options, [options.worst] if options.worst else [])
    lines = _lines(sample, stacked, levels, options)
    if options.worst:
        lines = _with_worst(lines, stacked, levels, sample, options)
    _show(lines if options.events else lines.drop(columns="events"), levels, sample, options, out)


def _with_worst(
    lines: pd.DataFrame, stacked: pd.DataFrame, levels: list[str], sample: Sample, options: HierarchyOptions
) -> pd.DataFrame:
    """Under each line, its subjects by their worst grade there. One whose grades are all missing counts as that."""
    import pandas as pd

    from analysis.levels import as_categories, ranked

    values = as_categories(stacked[options.worst])
    # A grade that is called Missing is one.
    named = [level for level in levels_of(values, options.order) if level != MISSING]
    grades = ranked(named, sample.columns[options.worst], options.order)
    stacked = stacked.assign(rank=values.cat.set_categories(grades).cat.codes)
    keys = [*levels, "treatment"]
    worst = stacked.groupby([*keys, "USUBJID"])["rank"].max().reset_index()
    counts = worst.groupby([*keys, "rank"]).size().rename("count")
    events = stacked.groupby([*keys, "rank"]).size().rename("events")
    ranks = [*range(len(grades)), *[-1] * bool(((stacked if options.events else worst)["rank"] < 0).any())]
    lines = lines.assign(place=lines.groupby(levels, sort=False).ngroup(), grade="")
    graded = lines.drop(columns=["count", "events"]).merge(pd.DataFrame({"rank": ranks}, dtype=int), how="cross")
    for column in (counts, events):
        graded = graded.merge(column.reset_index(), how="left").fillna({column.name: 0})
    graded["percent"] = 100 * graded["count"] / graded["denominator"]
    graded["grade"] = graded.pop("rank").map(dict(enumerate(grades)) | {-1: MISSING})
    return pd.concat([lines, graded]).sort_values("place", kind="stable").drop(columns="place")


def count_rates(sample: Sample, options: RatesOptions, out: Estimates) -> None:
    from analysis.stats.descriptive import poisson_limits

    days = sample.subjects[options.exposure]
    if len(lacking := sample.subjects["USUBJID"][~(days >= 0)]):
        raise AnalysisError(
            f"Subject {min(lacking)} has no {options.exposure} to be at risk for. Such subjects: {len(lacking):,}."
        )
    stacked, levels = _stacked(sample, options, list(filter(None, [options.exposure, options.first])))
    lines, keys = _lines(sample, stacked, levels, options), [*levels, "treatment"]
    at_risk = lines["treatment"].map(
        {arm: own[options.exposure].sum() for arm, own in sample.by_arm(sample.subjects, True)}
    )
    if options.first:
        if len(undated := stacked["USUBJID"][~(stacked[options.first] >= 0)]):
            raise AnalysisError(f"Subject {min(undated)} has an event whose {options.first} is missing or negative.")
        firsts = stacked.groupby([*keys, "USUBJID"])[[options.exposure, options.first]].min()
        if (firsts[options.first] > firsts[options.exposure]).any():
            out.remark(f"An event after {options.exposure} counts, but the time at risk is never longer than that.")
        spared = (firsts[options.exposure] - firsts[options.first]).clip(lower=0).groupby(keys).sum().rename("spared")
        at_risk -= lines.merge(spared.reset_index(), how="left")["spared"].fillna(0).to_numpy()
    counted = lines["count" if options.first else "events"].to_numpy(float)
    years = at_risk / _DAYS_A_YEAR
    scale, (lower, upper) = options.per / years.where(years > 0), poisson_limits(counted, options.alpha)
    lines = lines.assign(
        cases=counted, years=years, rate=counted * scale, rate_lower=lower * scale, rate_upper=upper * scale
    )
    out.remark(
        f"Rates are of {'subjects with an event' if options.first else 'events'} per {options.per:g} years at risk."
    )
    _show(lines, levels, sample, options, out)


_EVENTS = Line("events", "", "[{events:n}]")
_COUNTS = (COUNT, FRACTION, _EVENTS)
_RATES = (
    Line("count", "", COUNT.pattern, is_usual=False),
    Line("rate", "", "{cases:n} ({rate:f1})"),
    Line("years", "Years at risk", "{years:f1}", is_usual=False),
    Line("limits", "{level}% CI of the rate", "({rate_lower:f1}, {rate_upper:f1})", is_usual=False),
)
METHODS = [
    Method("subjects", count_subjects, SubjectsOptions, _COUNTS, ("truth", "text"), 0, 200),
    Method("hierarchy", count_hierarchy, HierarchyOptions, _COUNTS, ("text",), 1, 3),
    Method("rates", count_rates, RatesOptions, _RATES, ("text",), 0, 3),
    Method(
        "criteria",
        count_criteria,
        SubjectsOptions,
        _COUNTS,
        ("text",),
        1,
        99,
        "CRIT1",
        also_reads=lambda names: [f"{name}FL" for name in names],
    ),
]

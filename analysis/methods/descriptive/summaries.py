"""Summaries of numbers and of categories, side by side as in a table of demographics."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from analysis.methods.model import Descriptive, Limits, Line, Listed, Method, Sample, Texts, Variable
from analysis.results import MISSING, Estimates

if TYPE_CHECKING:
    import pandas as pd

COUNT = Line("count", "", "{count:n} ({percent:f1}%)")
FRACTION = Line("fraction", "", "{count:n}/{denominator:n} ({percent:f1}%)", is_usual=False)


class Counting(Descriptive):
    denominator: Literal["population", "observed"] = "population"


class SummaryOptions(Counting, Limits):
    geometric: bool = False
    percentiles: Annotated[tuple[Annotated[float, Field(gt=0, lt=100)], ...], Listed] = ()
    whiskers: bool = False
    sum: bool = False
    # The categories to show, also those that nobody is in.
    order: Texts = ()
    missing: bool = True
    per: Literal["subject", "record"] = "subject"


def share(count: int, denominator: int) -> dict[str, float]:
    return {
        "count": count,
        "denominator": denominator,
        "percent": 100 * count / denominator if denominator else math.nan,
    }


def levels_of(values: pd.Series, order: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys([*order, *values.cat.categories]))


def summarise(sample: Sample, options: SummaryOptions, out: Estimates) -> None:
    if options.per == "subject":
        sample.expect_one_record()
    for variable in sample.variables:
        sample.complete(variable.name)
        (_numbers if variable.kind == "number" else _categories)(sample, variable, options, out)


def _numbers(sample: Sample, variable: Variable, options: SummaryOptions, out: Estimates) -> None:
    from analysis.stats import descriptive

    for arm, records in sample.by_arm(sample.records, options.total):
        values = records[variable.name].dropna().to_numpy(float)
        keys = variable.keys | {"treatment": arm, "decimals": variable.decimals}
        out.add(descriptive.describe(values, options.alpha), **keys)
        if options.sum:
            out.add({"sum": math.fsum(values) if len(values) else math.nan}, **keys)
        if options.geometric:
            why = "A geometric mean needs values above zero." * bool((values <= 0).any())
            out.add(descriptive.describe_geometric(values, options.alpha), note=why, **keys)
        for percent in options.percentiles:
            (value,) = descriptive.quantiles(values, [percent / 100])
            out.add({"percentile": value}, category1=f"Percentile {percent:g}", **keys)
        if options.whiskers:
            low, high, beyond = descriptive.whiskers(values)
            out.add({"whisker_low": low, "whisker_high": high}, **keys)
            for value in beyond:
                out.add({"outlier": value}, **keys)


def _categories(sample: Sample, variable: Variable, options: SummaryOptions, out: Estimates) -> None:
    from analysis.levels import as_categories

    records = sample.records.assign(level=as_categories(sample.records[variable.name]))
    sizes = {arm: len(subjects) for arm, subjects in sample.by_arm(sample.subjects, options.total)}
    counts = {}
    for arm, own in sample.by_arm(records, options.total):
        counts[arm] = own["level"].value_counts().to_dict()
        observed = sum(counts[arm].values())
        sizes[arm] = (
            observed if options.denominator == "observed" else len(own) if options.per == "record" else sizes[arm]
        )
        # A level may itself be called Missing.
        counts[arm][MISSING] = counts[arm].get(MISSING, 0) + (sizes[arm] - observed) * options.missing
        if options.denominator == "observed":
            out.add({"n": observed}, treatment=arm, **variable.keys)
    # Among several variables, the order is of those that have one of its levels.
    is_alone = sum(each.kind != "number" for each in sample.variables) == 1
    is_meant = is_alone or records["level"].cat.categories.isin(options.order).any()
    levels = levels_of(records["level"], options.order if is_meant else ())
    for level in dict.fromkeys([*levels, *[MISSING] * any(each[MISSING] for each in counts.values())]):
        for arm, each in counts.items():
            out.add(share(each.get(level, 0), sizes[arm]), category1=level, treatment=arm, **variable.keys)


_LINES = (
    Line("n", "n", "{n:n}"),
    Line("mean", "Mean (SD)", "{mean:d1} ({sd:d2})"),
    Line("se", "SE", "{mean_se:d2}", is_usual=False),
    Line("limits", "{level}% CI of the mean", "({mean_lower:d1}, {mean_upper:d1})", is_usual=False),
    Line(
        "geometric_mean",
        "Geometric mean ({level}% CI)",
        "{geometric_mean:d1} ({geometric_mean_lower:d1}, {geometric_mean_upper:d1})",
    ),
    Line("geometric_cv", "Geometric CV (%)", "{geometric_cv:f1}", is_usual=False),
    Line("median", "Median", "{median:d1}"),
    Line("quartiles", "Q1, Q3", "{q1:d1}, {q3:d1}"),
    Line("range", "Min, Max", "{min:d0}, {max:d0}"),
    Line("sum", "Sum", "{sum:d0}"),
    Line("percentile", "", "{percentile:d1}"),
    COUNT,
    FRACTION,
)
METHODS = [Method("summary", summarise, SummaryOptions, _LINES, ("number", "text", "truth"), 1, 200, "AVAL")]

"""Times to an event: Kaplan-Meier curves, cumulative incidence, and log(-log) against log time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from analysis.figures import charts, scales
from analysis.figures.charts import EDGE, GAP, SMALL, Chart, Counts
from analysis.figures.options import CurveOptions, LogLogOptions, TimeOptions
from analysis.figures.parts import SAMPLE, Results, Series, label_or, level_of, wide
from analysis.layouts.numbers import p_value, rounded
from analysis.results import LEVELS

_SURVIVAL = {"curve_survival": "estimate", "curve_lower": "lower", "curve_upper": "upper"}
_INCIDENCE = {"curve_incidence": "estimate", "curve_incidence_lower": "lower", "curve_incidence_upper": "upper"}
_COUNTS = {"curve_at_risk": "at_risk", "curve_censored": "censored"}
_TESTS = {"logrank_p": "log-rank", "gray_p": "Gray's test"}
_RATIO = ["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper"]
# More marks than this would hide a curve's dashes.
_MOST_MARKS, _THINNED = 120, 40


@dataclass
class _Curves:
    """One picture's."""

    subtitles: list[str]
    series: list[Series]
    # For each series, a row for each time.
    tables: list[pd.DataFrame]
    comparisons: list[str]


def kaplan_meier(results: Results, options: CurveOptions) -> Iterator[Chart]:
    for curves in _pictures(results, results.drawn(*_SURVIVAL, *_COUNTS, total=options.total), options):
        yield _steps(results, curves, options, is_rising=False)


def cumulative_incidence(results: Results, options: CurveOptions) -> Iterator[Chart]:
    own, others = (results.drawn(*names, *_COUNTS, total=options.total) for names in (_INCIDENCE, _SURVIVAL))
    others = others[~others["analysis"].isin(own["analysis"].unique())]
    if len(others):
        whose = f" of {', '.join(others['analysis'].unique())}" * bool(len(own))
        results.note(f"The curves{whose} are 1 minus the Kaplan-Meier estimate: a competing event counts as censoring.")
    # The lower limit of being free of the event gives the upper limit of having had it.
    turned = dict(zip(("curve_survival", "curve_upper", "curve_lower"), _INCIDENCE, strict=True))
    values = others["value"].where(~others["statistic"].isin(turned), 1 - others["value"])
    others = others.assign(value=values, statistic=others["statistic"].replace(turned))
    for curves in _pictures(results, pd.concat([own, others]), options):
        yield _steps(results, curves, options, is_rising=True)


def log_log(results: Results, options: LogLogOptions) -> Iterator[Chart]:
    for curves in _pictures(results, results.drawn("curve_survival", total=options.total), options):
        tables = []
        for series, table in zip(curves.series, curves.tables, strict=True):
            has_fallen, is_finite = table["estimate"] < 1, (table["estimate"] > 0) & (table["time"] > 0)
            case, own = results.case(series.rows.iloc[0], "treatment"), table[has_fallen & is_finite]
            if not has_fallen.any():
                results.not_estimable(case, "There is no event.")
            elif (has_fallen & ~is_finite).any():
                results.note(
                    "A point at time 0, or where the estimate is 0, has no logarithm and is left out: {}.", case
                )
            tables.append(own.assign(estimate=np.log(-np.log(own["estimate"]))))
        if not (points := pd.concat(tables)).empty:
            yield _log_log(results, replace(curves, tables=tables), points, options)


def _pictures(results: Results, rows: pd.DataFrame, options: TimeOptions) -> Iterator[_Curves]:
    overlaid, names = LEVELS * options.overlay, _SURVIVAL | _INCIDENCE | _COUNTS
    keys = [key for key in SAMPLE if key not in overlaid]
    if not (rows["subgroup"] != "").any():
        # The subgroups are there for a table, so what they cannot give is no news here.
        results.rows = results.rows[results.rows["subgroup"] == ""]
    told = results.of([*_TESTS, *_RATIO, "hazard_ratio_p"])
    # A covariate has a hazard ratio too.
    told = told[(told["comparator"] != "") | told["statistic"].isin(_TESTS)]
    shown = set[Any]()
    rows = rows.assign(statistic=rows["statistic"].map(names), time=rows["time"] / options.time_divisor)
    # A model's curves have their stratum there.
    stratum = ["category1"]
    for subtitles, part in results.split(rows, [*keys, "analysis", *stratum * (not options.overlay)]):
        series = results.series(part, [*overlaid, *stratum * options.overlay], rows)
        tables = [wide(each.rows, ["time"], list(dict.fromkeys(names.values()))).sort_values("time") for each in series]
        own = told[(told[keys] == part.iloc[0][keys]).all(axis=1)]
        shown |= set(own.index)
        yield _Curves(subtitles, series, tables, _comparisons(results, own, overlaid, options))
    for row in told[~told.index.isin(shown)].itertuples() if len(rows) else ():
        results.note("These comparisons belong to none of the pictures, and are not shown: {}.", results.case(row))


def _comparisons(results: Results, rows: pd.DataFrame, overlaid: Sequence[str], options: TimeOptions) -> list[str]:
    """A line for each pair of arms, or for all of them."""
    is_shared = rows.groupby("statistic")["analysis"].nunique() > 1
    lines: dict[str, list[str]] = {}
    for _, own in rows.groupby(
        [*overlaid, "treatment", "comparator", "analysis", "category1", "time"], sort=False, dropna=False
    ):
        first, values, said = own.iloc[0], dict(zip(own["statistic"], own["value"], strict=True)), []
        if "hazard_ratio" in values:
            ratio, lower, upper = (rounded(values.get(name, math.nan), 2) for name in _RATIO)
            kind = "subdistribution " * (first.method == "fine_gray")
            limits = f" ({level_of(first)} {lower}, {upper})" * ("hazard_ratio_lower" in values)
            said.append(f"{kind}hazard ratio {ratio}{limits}")
        for name, test in {"hazard_ratio_p": "", **_TESTS}.items():
            if name in values:
                p = p_value(values[name], options.p_decimals)
                said.append(f"{test} p {f'{p[0]} {p[1:]}' if p[0] in '<>' else f'= {p}'}".strip())
        for reason in own["note"][own["value"].isna()].unique():
            results.not_estimable(results.case(first, "treatment"), reason)
        which = results.names(first, [*["analysis"] * bool(is_shared[own["statistic"]].any()), "category1", "time"])
        pair = f"{first.treatment} versus {first.comparator}" if first.comparator else "All arms"
        line = lines.setdefault(", ".join([*results.names(first, overlaid), pair]), [])
        line.append(", ".join(said) + f" [{', '.join(which)}]" * bool(which))
    return [f"{pair}: {'; '.join(said)}" for pair, said in lines.items()]


def _started(curves: _Curves, options: TimeOptions, what: str, *, with_marker: bool) -> Chart:
    chart = Chart(options, curves.subtitles, f"{what}, for {', '.join(each.name for each in curves.series)}.")
    chart.legend([(each.name, each.look) for each in curves.series], "line", with_marker=with_marker)
    chart.top += GAP / 2 * bool(curves.comparisons)
    for line in curves.comparisons:
        chart.paragraph(line, SMALL if len(curves.comparisons) > 4 else charts.USUAL)
    return chart


def _steps(results: Results, curves: _Curves, options: CurveOptions, *, is_rising: bool) -> Chart:
    heights, whole = ["estimate", "lower", "upper"], 100 if options.percent else 1
    tables = [table.assign(**{name: table[name] * whole for name in heights}) for table in curves.tables]
    points = pd.concat(tables)
    drawn = points[heights if options.bands else heights[:1]]
    highest = float(np.nanmax(drawn)) if is_rising else whole
    lowest = float(np.nanmin(drawn)) if options.zoom and not is_rising else 0
    ends = [lowest if lowest < whole else 0, highest or whole]
    y = scales.linear(ends, options.y_limits, options.y_ticks, margin=0.025, most=6)
    if options.zoom and y.low > 0:
        results.note("The y axis does not start at 0.")
    x = scales.linear([0, points["time"].max() or 1], options.x_limits, options.x_ticks, margin=0.02, most=10)
    is_marked = options.censor_marks and bool((points["censored"] > 0).any())
    chart = _started(
        curves, options, "Cumulative incidence" if is_rising else "Kaplan-Meier curves", with_marker=is_marked
    )
    usual = "Cumulative incidence" if is_rising else "Event-free" if options.percent else "Event-free probability"
    labels = label_or(options.x_label, "Time"), label_or(options.y_label, usual + " (%)" * options.percent)
    has_counts = options.at_risk and points["at_risk"].notna().any()
    counts = Counts("Number at risk", [(each.name, each.look) for each in curves.series if has_counts], "line")
    at_risk = [[rounded(count, 0) for count in _at_risk(table, x.ticks)] for table in tables if has_counts]
    half = charts.widest([*x.labels, *(text for row in at_risk for text in row)]) / 2
    left, right = max(charts.margin_for(y, labels[1]), counts.width + half), chart.width - EDGE - half
    longest = [max(column, key=len) for column in zip(x.labels, *at_risk, strict=True)]
    for each in (replace(x, labels=longest), x):
        charts.expect_apart(each, right - left, "x_ticks")
    axes = chart.plot(x, y, left, right, labels, below=counts.height)
    counts.draw(chart, [left + x.share(tick) * (right - left) for tick in x.ticks], at_risk, with_marker=is_marked)
    for series, table in zip(curves.series, tables, strict=True):
        times, named = table["time"].to_numpy(), dict[str, Any](label=series.name)
        axes.plot(times, table["estimate"].to_numpy(), drawstyle="steps-post", gid="curve", **named, **series.look.line)
        if options.bands and table["lower"].notna().any():
            _band(results, axes, series, table)
        elif options.bands:
            results.note("A curve that has no limits has no band.")
        marks = table[(table["censored"] > 0) & is_marked & ~x.misses(times)]
        if len(marks) > _MOST_MARKS:
            results.note("Where there are very many, only some of the censored times are marked.")
            marks = _thinned(marks, marks["time"].to_numpy(), _THINNED)
        axes.plot(
            *marks[["time", "estimate"]].to_numpy().T, linestyle="", gid="censored", **named, **series.look.marker
        )
    if is_marked:
        results.note("Markers show censored times.")
    _tell_what_is_cut(results, curves, points, x, y)
    return chart


def _at_risk(table: pd.DataFrame, ticks: Sequence[float]) -> Any:
    """Whoever is at risk at a tick still is at the next time at which anything happens. After the last, nobody is."""
    known = table.dropna(subset="at_risk")
    following = np.searchsorted(known["time"].round(9), np.round(ticks, 9))
    return np.append(known["at_risk"], 0)[following]


def _band(results: Results, axes: Axes, series: Series, table: pd.DataFrame) -> None:
    # Each step has its own two ends, so that the last one with limits reaches the next time, which may have none.
    times = np.repeat(table["time"].to_numpy(), 2)[1:]
    lower, upper = (np.repeat(table[name].to_numpy(), 2)[:-1] for name in ("lower", "upper"))
    axes.fill_between(times, lower, upper, color=series.look.colour, alpha=0.12, linewidth=0, gid="band")
    thin: dict[str, Any] = series.look.line | {"linewidth": 0.4}
    for limit in (lower, upper):
        axes.plot(times, limit, gid="limit", label=series.name, **thin)
    results.note(f"Bands are pointwise {level_of(series.rows.iloc[0])}s.")


def _thinned(points: pd.DataFrame, along: Any, most: int) -> pd.DataFrame:
    """The first in each of so many equal stretches."""
    stretches = np.minimum((along - along.min()) * most // np.ptp(along), most - 1)
    return points.iloc[np.unique(stretches, return_index=True)[1]]


def _log_log(results: Results, curves: _Curves, points: pd.DataFrame, options: LogLogOptions) -> Chart:
    x = scales.logarithmic(points["time"], options.x_limits, options.x_ticks, most=10)
    y = scales.linear(points["estimate"], options.y_limits, options.y_ticks)
    chart = _started(curves, options, "log(-log) of the Kaplan-Meier estimate against log time", with_marker=True)
    labels = (
        label_or(options.x_label, "Time (log scale)"),
        label_or(options.y_label, "log(-log(event-free probability))"),
    )
    left, right = charts.margin_for(y, labels[1]), chart.width - EDGE - charts.widest(x.labels) / 2
    charts.expect_apart(x, right - left, "x_ticks")
    axes = chart.plot(x, y, left, right, labels)
    for series, table in zip(curves.series, curves.tables, strict=True):
        steps, named = table[["time", "estimate"]], dict[str, Any](label=series.name)
        axes.plot(*steps.to_numpy().T, drawstyle="steps-post", gid="curve", **named, **series.look.line)
        falls = steps.drop_duplicates("estimate")
        falls = _thinned(falls, np.log(falls["time"].to_numpy()), _THINNED) if len(falls) > _THINNED else falls
        axes.plot(*falls.to_numpy().T, linestyle="", gid="events", **named, **series.look.marker)
    _tell_what_is_cut(results, curves, points, x, y)
    return chart


def _tell_what_is_cut(
    results: Results, curves: _Curves, points: pd.DataFrame, x: scales.Scale, y: scales.Scale
) -> None:
    is_outside = x.misses(points["time"])
    for axis, is_cut in (("x", is_outside.any()), ("y", (y.misses(points["estimate"]) & ~is_outside).any())):
        if is_cut:
            where = ", ".join(curves.subtitles)
            results.note(f"The curves go on beyond the {axis} axis{': {}' * bool(where)}.", *filter(None, [where]))

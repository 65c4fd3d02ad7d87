"""Means and boxes: each arm at each visit, with its n below."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from adam.spec.cells import NUMBER
from analysis.errors import AnalysisError
from analysis.figures import charts, scales
from analysis.figures.charts import EDGE, GAP, SMALL, Chart, Counts
from analysis.figures.options import LINES, MEANS, BoxOptions, MeansOptions, VisitOptions
from analysis.figures.parts import SAMPLE, Results, Series, continued, in_one_order, in_pages, label_or, level_of, wide
from analysis.layouts.numbers import rounded
from analysis.results import LEVELS, PROBLEMS

_BOX = ("median", "q1", "q3", "whisker_low", "whisker_high", "mean")
# The least room for one arm at one visit, in inches.
_POINT, _BOX_WIDTH = 0.045, 0.1


@dataclass
class _Plot:
    """One population's, parameter's and by-group's. It takes several pictures if it has many visits."""

    subtitles: list[str]
    series: list[Series]
    # For each series, a row for each visit and a column for each statistic.
    tables: list[pd.DataFrame]
    visits: list[str]
    x_label: str
    variable: str


def means(results: Results, options: MeansOptions) -> Iterator[Chart]:
    statistic = options.statistic or next((name for name in MEANS if name in results.statistics), "mean")
    spread = {"limits": [f"{statistic}_lower", f"{statistic}_upper"], "se": [f"{statistic}_se"], "sd": ["sd"]}
    needed, name = spread.get(options.bars, []), LINES[statistic]
    if statistic == "difference":
        results.rows = _differences(results.rows)
    rows = results.drawn(statistic, *needed, "n", total=options.total)
    results.tell_unused(rows, results.of(MEANS), statistic)
    if len(rows) and (set(needed) - set(rows["statistic"]) or (options.bars == "sd" and statistic != "mean")):
        raise AnalysisError(f"Its {statistic} has no {options.bars}. Choose bars = 'limits' or bars = 'none'.")
    for plot in _plots(results, rows, [statistic, *needed], options):
        for series, table in zip(plot.series, plot.tables, strict=True):
            table["estimate"] = centre = table[statistic]
            reach = table[needed[0]] if needed else np.nan
            table["low"], table["high"] = (
                (table[needed[0]], table[needed[1]]) if len(needed) == 2 else (centre - reach, centre + reach)
            )
            for visit in table.index[centre.notna() & table["low"].isna()] if needed else ():
                results.note("No bar could be estimated: {}.", _case(results, series, visit))
        level = level_of(plot.series[0].rows.iloc[0])
        bars = {"limits": f" ({level})", "se": " \u00b1 SE", "sd": " \u00b1 SD", "none": ""}[options.bars]
        values = np.concatenate([table[["estimate", "low", "high"]].to_numpy().ravel() for table in plot.tables])
        yield from _charts(results, plot, options, f"{name}{bars}", values, _POINT, _draw_means)


def _differences(rows: pd.DataFrame) -> pd.DataFrame:
    """As if each were its first arm's mean: over the visits, or along a covariate with a picture a visit."""
    rows = rows[(rows["comparator"] != "") | rows["statistic"].isin(PROBLEMS)]
    is_along = rows["category2"] != ""
    rows = rows[is_along | ~rows["analysis"].isin(rows["analysis"][is_along])].copy()
    is_along = rows["category2"] != ""
    visit = (", " + rows["category1"]).where(is_along & (rows["category1"] != ""), "")
    rows["variable"] = rows["variable_label"] = rows["variable"] + visit + ", against " + rows["comparator"]
    # "At Baseline Value 200"
    place = rows["category2"].str.extract(r"^At (.*) (\S+)$").fillna("")
    rows["category1"] = place[1].where(is_along, rows["category1"])
    return rows.assign(category2="", comparator="", axis=place[0])


def boxes(results: Results, options: BoxOptions) -> Iterator[Chart]:
    rows = results.drawn("whisker_low", *_BOX, "n", *["outlier"] * options.outliers, total=options.total)
    for plot in _plots(results, rows, _BOX, options):
        results.note(
            "A box spans the quartiles, with a line at the median and a marker at the mean. Its whiskers reach the "
            "furthest values within 1.5 interquartile ranges of it. "
            + ("Dots are the values beyond." if options.outliers else "The values beyond are not shown.")
        )
        drawn = [each.rows["value"][each.rows["statistic"] != "n"].to_numpy() for each in plot.series]
        yield from _charts(results, plot, options, "", np.concatenate(drawn), _BOX_WIDTH, _draw_boxes)


def _plots(results: Results, rows: pd.DataFrame, statistics: Sequence[str], options: VisitOptions) -> Iterator[_Plot]:
    # A summary's categories have an n of their own.
    numbers = rows[rows["statistic"] == statistics[0]][["analysis", "variable"]].drop_duplicates()
    rows = rows[(rows["statistic"] != "n") | rows["variable"].isin(["", *numbers["variable"]])]
    for across, own in _by_axis(rows, statistics[0]):
        groups = [level for level in LEVELS if level != across]
        overlaid = groups if options.overlay else []
        keys = [key for key in (*SAMPLE, "analysis", "variable") if key not in (across, *overlaid)]
        counted = own[own["statistic"] == "n"]
        for subtitles, part in results.split(own[own["statistic"] != "n"], keys):
            first = part.iloc[0]
            alike = (counted[keys] == first[keys]) | (counted[keys] == "") & (np.array(keys) == "variable")
            series = results.series(pd.concat([part, counted[alike.all(axis=1)]]), overlaid, own)
            series = [replace(each, rows=each.rows.assign(visit=each.rows[across])) for each in series]
            visits = in_one_order([list(each.rows["visit"][each.rows["statistic"] != "n"].unique()) for each in series])
            tables = [wide(each.rows, ["visit"], [*statistics, "n"]).set_index("visit") for each in series]
            x_label = (
                (first.get("axis") or "Visit") if across == "category1" else first[across.replace("_level", "_label")]
            )
            plot = _Plot(subtitles, series, tables, visits, x_label, _label_of(results, first["variable"]))
            _leave_out_the_empty(results, plot, statistics[0])
            if plot.visits:
                yield plot


def _label_of(results: Results, variable: str) -> str:
    """A model does not label its response, but a summary beside it may."""
    return str(max(results.rows["variable_label"][results.rows["variable"] == variable].unique(), key=len) or variable)


def _by_axis(rows: pd.DataFrame, statistic: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """The analyses by the column that has their visits."""
    columns = {
        analysis: "category1"
        if (own["category1"] != "").any()
        else next((level for level in LEVELS[::-1] if (own[level] != "").any()), LEVELS[0])
        for analysis, own in rows[rows["statistic"] == statistic].groupby("analysis", sort=False)
    }
    for column, own in rows.groupby(rows["analysis"].map(columns), sort=False):
        yield str(column), own


def _leave_out_the_empty(results: Results, plot: _Plot, statistic: str) -> None:
    """As the change from baseline is empty, at the baseline visit."""
    filled = {visit for table in plot.tables for visit in table.index[table["n"] != 0]}
    for visit in (visit for visit in plot.visits if visit not in filled):
        where = ", ".join(filter(None, [*plot.subtitles, visit]))
        results.note("Nobody has a value, so nothing is drawn: {}.", where or plot.variable)
    plot.visits = [visit for visit in plot.visits if visit in filled]
    for series, table in zip(plot.series, plot.tables, strict=True):
        reasons = series.rows[series.rows["statistic"] == statistic].set_index("visit")["note"]
        for visit in table.index[table[statistic].isna()]:
            if visit in filled and visit in reasons:
                reason = "Nobody has a value." if table["n"][visit] == 0 else reasons[visit]
                results.not_estimable(_case(results, series, visit), reason)
    plot.tables = [table.reindex(plot.visits) for table in plot.tables]


def _case(results: Results, series: Series, visit: str) -> str:
    return results.case(series.rows[series.rows["visit"] == visit].iloc[0], "category1", "treatment")


_Draw = Callable[[Axes, Series, pd.DataFrame, Any, float], None]


def _charts(
    results: Results, plot: _Plot, options: VisitOptions, what: str, values: Any, least: float, draw: _Draw
) -> Iterator[Chart]:
    is_box = draw is _draw_boxes
    key: charts.Key = "box" if is_box else "line"
    y = (scales.logarithmic if options.log else scales.linear)(
        [*values, *options.lines], options.y_limits, options.y_ticks
    )
    if y.misses(values).any():
        results.note("Some values are beyond the y axis: {}.", ", ".join(plot.subtitles) or plot.variable)
    usual = f"{what} of {plot.variable}" if what and plot.variable else what or plot.variable
    y_label = label_or(options.y_label, usual)
    entries = [(each.name, each.look) for each in plot.series]
    sizes = [["" if np.isnan(n) else rounded(n, 0) for n in table["n"]] for table in plot.tables]
    sizes = sizes if options.counts and any(map(any, sizes)) else []
    description = f"{'Box plot of ' * is_box}{usual}, for {', '.join(name for name, _ in entries)}."
    if plot.visits == [""]:
        # With no visits, the arms themselves go along the axis.
        names = [name + (f"\n(n={sizes[at][0]})" if sizes else "") for at, (name, _) in enumerate(entries)]
        chart = Chart(options, plot.subtitles, description)
        axes = _axes(chart, range(len(names)), names, y, label_or(options.x_label, ""), y_label, Counts("", [], key))
        for at, (series, table) in enumerate(zip(plot.series, plot.tables, strict=True)):
            draw(axes, series, table, np.array([at]), min(0.5, len(names) / 8))
        yield _with_lines(chart, axes, options)
        return
    counts, count_width = (
        Counts("n", entries if sizes else [], key),
        max(charts.widest(row, SMALL) for row in [*sizes, []]),
    )
    slot = max(count_width + GAP, least * len(entries) / 0.8, charts.line_height())
    room = charts.size_for(options)[0] - EDGE - GAP - max(counts.width, charts.margin_for(y, y_label))
    places = _places(plot.visits, room / slot) if getattr(options, "to_scale", False) else None
    pages = [slice(None)] if places else in_pages(len(plot.visits), int(room / slot))
    for number, page in enumerate(pages):
        chart = Chart(options, continued(plot.subtitles, number, len(pages)), description)
        chart.legend(entries, key)
        xs = np.array(places or range(len(plot.visits[page])), float)
        axes = _axes(chart, list(xs), plot.visits[page], y, label_or(options.x_label, plot.x_label), y_label, counts)
        step, (low, high) = _step(list(xs)), axes.get_xlim()
        inch = (high - low) / (axes.get_position().width * chart.width)
        share, most = (0.8, 0.6) if is_box else (0.6, 0.08)
        each = min(share * step / len(entries), most * inch)
        for at, (series, table) in enumerate(zip(plot.series, plot.tables, strict=True)):
            draw(axes, series, table[page], xs + (at - (len(entries) - 1) / 2) * each, 0.8 * each)
        left = axes.get_position().x0 * chart.width
        counts.draw(chart, list(left + (xs - low) / inch), [row[page] for row in sizes])
        yield _with_lines(chart, axes, options)


def _places(visits: list[str], slots: float) -> list[float]:
    if words := [visit for visit in visits if not NUMBER.fullmatch(visit)]:
        raise AnalysisError(f"to_scale needs numbers, and {words[0]} is none. End By with a number, such as AWTARGET.")
    places = [float(visit) for visit in visits]
    if not _step(places) or (max(places) - min(places)) / _step(places) + 1 > slots:
        raise AnalysisError("Some visits are too close to be drawn to scale. Leave them out, or the option to_scale.")
    return places


def _step(places: Sequence[float]) -> float:
    return float(min(np.diff(sorted(places)), default=1))


def _axes(
    chart: Chart,
    places: Sequence[float],
    names: Sequence[str],
    y: scales.Scale,
    x_label: str,
    y_label: str,
    counts: Counts,
) -> Axes:
    left, right = max(charts.margin_for(y, y_label), counts.width), chart.width - EDGE - GAP
    step = _step(places)
    low, high = min(places) - step / 2, max(places) + step / 2
    slot = (right - left) * step / (high - low)
    level = charts.level_labels(names, slot - GAP / 2, most_lines=4)
    # Otherwise they stand on end.
    labels = level or charts.level_labels(names, 1.1, int(slot / charts.line_height())) or list(names)
    depth = max(map(charts.height_of, labels)) if level else charts.widest(labels)
    x = scales.Scale(low, high, places, labels)
    axes = chart.plot(x, y, left, right, (x_label, y_label), depth, counts.height)
    axes.tick_params("x", labelrotation=0 if level else 90)
    return axes


def _with_lines(chart: Chart, axes: Axes, options: VisitOptions) -> Chart:
    for value in options.lines:
        axes.axhline(value, color="0.5", linewidth=0.6, zorder=0, gid="reference")
    return chart


def _strokes(*ends: tuple[Any, Any, Any, Any]) -> tuple[Any, Any]:
    """Many straight lines, each from (x1, y1) to (x2, y2), as one that is broken by NaN."""
    xs = [np.column_stack([x1, x2, np.full(len(x1), np.nan)]).ravel() for x1, _, x2, _ in ends]
    ys = [np.column_stack([y1, y2, np.full(len(y1), np.nan)]).ravel() for _, y1, _, y2 in ends]
    return np.concatenate(xs), np.concatenate(ys)


def _draw_means(axes: Axes, series: Series, table: pd.DataFrame, xs: Any, width: float) -> None:
    low, high, cap = (
        table["low"].to_numpy(),
        table["high"].to_numpy(),
        min(width / 2, 0.05 * np.ptp(axes.get_xlim()) / 4),
    )
    bars = _strokes((xs, low, xs, high), (xs - cap, low, xs + cap, low), (xs - cap, high, xs + cap, high))
    axes.plot(*bars, color=series.look.colour, linewidth=0.7, gid="bars", label=series.name)
    style: dict[str, Any] = series.look.line | series.look.marker | {"markerfacecolor": "white"}
    axes.plot(xs, table["estimate"].to_numpy(), gid="means", label=series.name, zorder=3, **style)


def _draw_boxes(axes: Axes, series: Series, table: pd.DataFrame, xs: Any, width: float) -> None:
    median, q1, q3, low, high, mean = (table[name].to_numpy() for name in _BOX)
    left, right, cap = xs - width / 2, xs + width / 2, width / 4
    named: dict[str, Any] = {"label": series.name}
    corners = np.array([(left, q1), (right, q1), (right, q3), (left, q3)]).transpose(2, 0, 1)
    axes.add_collection(
        PolyCollection(list(corners[~np.isnan(median)]), gid="boxes", **named, **series.look.fill), False
    )
    whiskers = (xs, low, xs, q1), (xs, q3, xs, high), (xs - cap, low, xs + cap, low), (xs - cap, high, xs + cap, high)
    axes.plot(*_strokes(*whiskers), color="black", linewidth=0.6, gid="whiskers", **named)
    medians = _strokes((left, median, right, median))
    axes.plot(*medians, color="black", linewidth=1.6, solid_capstyle="butt", gid="medians", **named)
    axes.plot(xs, mean, linestyle="", gid="means", **named, **series.look.marker_on_fill)
    beyond = series.rows[(series.rows["statistic"] == "outlier") & series.rows["visit"].isin(table.index)]
    places = xs[table.index.get_indexer(pd.Index(beyond["visit"]))]
    axes.plot(places, beyond["value"].to_numpy(), ".", color=series.look.colour, markersize=3, gid="outliers", **named)

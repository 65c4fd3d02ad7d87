"""eDISH: a point for each subject, on log axes that two limits cut into quadrants."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.axes import Axes

from analysis.figures import charts, scales
from analysis.figures.charts import EDGE, GAP, SMALL, Chart
from analysis.figures.options import EdishOptions
from analysis.figures.parts import SAMPLE, Results, label_or, wide
from analysis.results import Result

_PEAKS = ["x_peak", "y_peak"]
_QUADRANTS = ("Hyperbilirubinemia", "Possible Hy's law", "Within both limits", "Temple's corollary")


def edish(results: Results, options: EdishOptions) -> Iterator[Chart]:
    for subtitles, part in results.split(results.of([*_PEAKS, "x_limit", "y_limit"]), [*SAMPLE, "analysis"]):
        x_limit, y_limit = (part[part["statistic"] == name].iloc[0] for name in ("x_limit", "y_limit"))
        series = results.series(part[part["statistic"].isin(_PEAKS)])
        tables = [wide(each.rows, ["category1"], _PEAKS).set_index("category1") for each in series]
        peaks = pd.concat(tables)
        x = _scale(peaks["x_peak"], x_limit.value, options.x_limits, options.x_ticks)
        y = _scale(peaks["y_peak"], y_limit.value, options.y_limits, options.y_ticks)
        is_off = x.misses(peaks["x_peak"]) | y.misses(peaks["y_peak"])
        for subject in peaks.index[is_off]:
            results.note("Beyond the axes, and not drawn: {}.", subject)
        # As the method has it: 3.6 over 1.2 is on the limit of 3, not above it.
        is_high = (peaks["x_peak"].round(9) > x_limit.value) & (peaks["y_peak"].round(9) > y_limit.value)
        description = f"eDISH plot of {len(peaks):,} subjects, of whom {is_high.sum():,} are above both limits."
        chart = Chart(options, subtitles, description)
        chart.legend([(each.name, each.look) for each in series], "marker")
        names = list(peaks.index[is_high & options.names])
        room = max(chart.height - chart.top - 1, 1.5) / charts.line_height(SMALL)
        if len(names) > room or is_off[is_high].any() or charts.widest(names, SMALL) > chart.width / 4:
            if names:
                results.note(f"{', '.join(['Above both limits', *subtitles])}: {', '.join(names)}.")
            names = []
        axes = _frame(chart, x, y, x_limit, y_limit, charts.widest(names, SMALL), options)
        for each, table in zip(series, tables, strict=True):
            shown = table[(table > 0).all(axis=1)]
            axes.plot(*shown.to_numpy().T, linestyle="", gid="subjects", label=each.name, **each.look.marker)
        _name(chart, axes, peaks.loc[names], x, y)
        yield chart


def _scale(peaks: pd.Series, limit: float, limits: Sequence[float], ticks: Sequence[float]) -> scales.Scale:
    """All four quadrants show, however quiet the study."""
    scale = scales.logarithmic([*peaks, limit / 10, limit * 5], limits, ticks, margin=0.08, most=10)
    if ticks or scale.misses(limit):
        return scale
    # The limit is the tick that matters most.
    kept = sorted([limit, *(tick for tick in scale.ticks if abs(scale.share(tick) - scale.share(limit)) > 0.06)])
    return scales.logarithmic((), (scale.low, scale.high), kept)


def _frame(
    chart: Chart,
    x: scales.Scale,
    y: scales.Scale,
    x_limit: Result,
    y_limit: Result,
    names: float,
    options: EdishOptions,
) -> Axes:
    x_label = label_or(options.x_label, f"Peak {x_limit.variable} (\u00d7 ULN)")
    y_label = label_or(options.y_label, f"Peak {y_limit.variable} (\u00d7 ULN)")
    left, right = charts.margin_for(y, y_label), chart.width - EDGE - max(names + 3 * GAP, charts.widest(x.labels) / 2)
    is_usual = set(x_limit.variable.split(" or ")) <= {"ALT", "AST"} and "BIL" in y_limit.variable
    is_usual &= x_limit.value >= 3 and y_limit.value >= 2
    is_cut = not (x.misses(x_limit.value) or y.misses(y_limit.value))
    split = left + x.share(x_limit.value) * (right - left)
    widths = [max(split - left - GAP, 0.3), max(right - split - GAP, 0.3)] * 2
    titles = (options.quadrants or _QUADRANTS * bool(is_usual)) * is_cut
    quadrants = [charts.wrapped(name, width, SMALL) for name, width in zip(titles, widths, strict=False)]
    # The upper names stand above the frame, where no point can be under them.
    chart.top += max((charts.height_of(name, SMALL) for name in quadrants[:2]), default=0)
    top = chart.top + GAP
    charts.expect_apart(x, right - left, "x_ticks")
    axes = chart.plot(x, y, left, right, (x_label, y_label))
    bottom = (1 - axes.get_position().y0) * chart.height
    axes.spines[:].set_visible(True)
    for at, name in enumerate(quadrants):
        place = (right - GAP / 2 if at % 2 else left + GAP / 2), (top if at < 2 else bottom) - 0.03
        chart.text(*place, name, SMALL, ha="right" if at % 2 else "left", va="bottom", style="italic", gid="quadrant")
    axes.axvline(x_limit.value, color="0.35", linewidth=0.7, linestyle="--", gid="x_limit")
    axes.axhline(y_limit.value, color="0.35", linewidth=0.7, linestyle="--", gid="y_limit")
    return axes


def _name(chart: Chart, axes: Axes, high: pd.DataFrame, x: scales.Scale, y: scales.Scale) -> None:
    """In a column beside the frame, each name as near to its point's height as the others allow."""
    box, step = axes.get_position(), charts.line_height(SMALL)
    left, right, top, bottom = box.x0 * chart.width, box.x1 * chart.width, 1 - box.y1, 1 - box.y0
    top, bottom, last = top * chart.height, bottom * chart.height, 0.0
    high = high.sort_values(["y_peak", "x_peak"], ascending=False, kind="stable")
    for at, (subject, across, up) in enumerate(high.itertuples()):
        point = left + x.share(across) * (right - left), bottom - y.share(up) * (bottom - top)
        last = min(max(point[1], last + step), bottom - (len(high) - at) * step)
        chart.line([point[0], right + 1.5 * GAP], [point[1], last], color="0.55", linewidth=0.4)
        chart.text(right + 2 * GAP, last, subject, SMALL, gid="subject")

"""Percentages by category, as bars side by side or stacked."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd
from matplotlib.axes import Axes

from analysis.errors import AnalysisError
from analysis.figures import charts, scales
from analysis.figures.charts import EDGE, GAP, SMALL, TICK, Chart
from analysis.figures.looks import Look, Shade
from analysis.figures.options import BarOptions
from analysis.figures.parts import SAMPLE, Results, continued, in_pages, label_or
from analysis.layouts.numbers import percentage, rounded
from analysis.results import CATEGORIES, LEVELS, TOTAL

Path = tuple[str, ...]
# The thickness of a flat bar, and the most of an upright one, in inches.
_THIN, _THICK = 0.135, 0.8


@dataclass
class _Bars:
    """A slot has one label on the axis. Its bars are those of the legend: arms side by side, or categories stacked."""

    slots: dict[Path, dict[str, float]] = field(default_factory=dict)
    legend: dict[str, Look] = field(default_factory=dict)
    # What all the slots are of.
    title: str = ""
    # The same, where it is said over the legend.
    heading: str = ""

    def start(self, subtitles: list[str], description: str, options: BarOptions) -> Chart:
        chart = Chart(options, subtitles, description)
        chart.paragraph(self.heading)
        chart.legend(list(self.legend.items()), "fill")
        return chart


def bars(results: Results, options: BarOptions) -> Iterator[Chart]:
    rows = results.drawn("percent", "denominator", total=options.total)
    # A hierarchy's upper lines hold the lower ones.
    depth = (rows[list(CATEGORIES)] != "").sum(axis=1)
    rows = rows[depth == depth.groupby([rows["analysis"], rows["variable"]]).transform("max")]
    keys = [key for key in SAMPLE if not (options.overlay and key in LEVELS)]
    # A category looks the same in all the pictures of its parameter.
    categories = {
        parameter: list(dict.fromkeys(_path(results, row, [])[-1] for row in own.itertuples()))
        for parameter, own in rows.drop_duplicates(["parameter", "variable_label", *CATEGORIES]).groupby("parameter")
    }
    for subtitles, part in results.split(rows, keys):
        found = _gather(results, part, options, categories[part["parameter"].iloc[0]])
        if found.slots:
            yield from _charts(results, subtitles, found, options)


def _path(results: Results, row: object, keys: list[str]) -> Path:
    return tuple(results.names(row, [*keys, "variable_label", *CATEGORIES])) or ("Subjects",)


def _label(path: Path) -> str:
    return (", " if any(": " in name for name in path) else ": ").join(path)


def _gather(results: Results, rows: pd.DataFrame, options: BarOptions, categories: list[str]) -> _Bars:
    sizes = rows[rows["statistic"] == "denominator"].groupby("treatment")["value"].unique()
    rows = rows[rows["statistic"] == "percent"]
    arms = [arm for arm in results.arms if arm in set(rows["treatment"])]
    names = {arm: arm + (f" (N={rounded(sizes[arm][0], 0)})" if len(sizes.get(arm, ())) == 1 else "") for arm in arms}
    overlaid = [level for level in LEVELS if options.overlay]
    is_named = rows["analysis"].nunique() > 1 and (
        (rows["analysis_label"] != "").any()
        or rows.duplicated([*overlaid, "variable_label", *CATEGORIES, "treatment"]).any()
    )
    keys = [*overlaid, *["analysis"] * bool(is_named)]
    paths = [_path(results, row, keys) for row in rows.itertuples()]
    # What all of them say is said once.
    shared = [name for name in paths[0][:-1] if all(name in path[:-1] for path in paths)]
    paths = [(*(name for name in path[:-1] if name not in shared), path[-1]) for path in paths]
    found = _Bars(title=", ".join(shared))
    for path, row in zip(paths, rows.itertuples(), strict=True):
        arm, value = str(row.treatment), float(row.value)  # type: ignore[arg-type]
        if math.isnan(value):
            results.not_estimable(results.case(row, "treatment"), "Nobody is in the denominator.")
        if options.stacked:
            slot, bar = (*path[:-1], *[names[arm]] * (arms != [TOTAL] or len(path) == 1)), path[-1]
            found.legend[bar] = Shade(categories.index(bar), len(categories))
        else:
            slot, bar = path, names[arm]
            found.legend[bar] = Look(results.arms.index(arm))
        if bar in found.slots.setdefault(slot, {}):
            raise AnalysisError(f"Two bars would both be named {', '.join(path)}. Give the variables their own labels.")
        found.slots[slot][bar] = value
    found.legend = dict(sorted(found.legend.items(), key=lambda pair: pair[1].place))
    return found


def _charts(results: Results, subtitles: list[str], found: _Bars, options: BarOptions) -> Iterator[Chart]:
    lengths = [[value for value in slot.values() if not math.isnan(value)] for slot in found.slots.values()]
    longest = max((sum if options.stacked else max)([0.0, *each]) for each in lengths)
    if longest > 100 + 1e-6:
        raise AnalysisError(
            f"A stack would come to {rounded(longest, 1)}%, so a subject can be in several of its categories. "
            "Leave out the option stacked."
        )
    if options.y_limits and longest > options.y_limits[1] + 1e-9:
        raise AnalysisError(f"A bar of {percentage(longest)}% would be cut off. Raise y_limits.")
    if options.stacked and options.values:
        results.note("A part of a stack shows its percentage only where that fits.")
    scale = scales.linear([0, min(100, longest * 1.05) or 100], options.y_limits, options.y_ticks, margin=0)
    label, title = label_or(options.y_label, "Percent"), label_or(options.x_label, found.title)
    if options.stacked and options.x_label is None:
        found.heading, title = title, ""
    abreast, (width, _) = 1 if options.stacked else len(found.legend), charts.size_for(options)
    description = f"Bar chart of percentages{f' by {found.title}' * bool(found.title)}, for {', '.join(found.legend)}."
    left, right = charts.margin_for(scale, label), width - EDGE - GAP
    names = [_label(path) for path in found.slots]
    least = (charts.width_of(">99.9", SMALL) if options.values else _THIN) * abreast / 0.8
    words = charts.widest([word for name in names for word in name.split()]) + GAP
    slot = (right - left) / len(names)
    fits = slot >= least and charts.level_labels(names, slot - GAP, most_lines=3)
    if options.horizontal or (options.horizontal is None and not fits):
        yield from _flat(subtitles, description, found, scale, title, label, options)
        return
    pages = in_pages(len(names), int((right - left) / max(least, words)))
    for number, page in enumerate(pages):
        chart = found.start(continued(subtitles, number, len(pages)), description, options)
        chart.top += charts.line_height(SMALL) * options.values
        count = len(names[page])
        slot = (right - left) / count
        labels = [charts.wrapped(name, slot - GAP) for name in names[page]]
        x = scales.Scale(-0.5, count - 0.5, range(count), labels)
        axes = chart.plot(x, scale, left, right, (title, label), max(map(charts.height_of, labels)))
        _draw(chart, axes, found, page, min(0.8 / abreast, _THICK / slot), options, is_flat=False)
        yield chart


def _flat(
    subtitles: list[str], description: str, found: _Bars, x: scales.Scale, title: str, label: str, options: BarOptions
) -> Iterator[Chart]:
    abreast, (width, height) = 1 if options.stacked else len(found.legend), charts.size_for(options)
    labels = [charts.wrapped(_label(path), 0.38 * width) for path in found.slots]
    slot = max(_THIN * (abreast + 0.5 * options.stacked) / 0.85, max(map(charts.height_of, labels)) + GAP / 2)
    left = charts.margin_for(scales.Scale(0, 1, (), labels), title)
    right = width - EDGE - charts.width_of(">99.9", SMALL) - GAP
    label = charts.wrapped(label, right - left)
    below = TICK + charts.line_height() + GAP / 2
    charts.expect_apart(x, right - left, "y_ticks")
    around = found.start([], description, options).top + GAP + below + charts.height_of(label) + EDGE
    pages = in_pages(len(labels), int((height - around) / slot))
    for number, page in enumerate(pages):
        chart, count = found.start(continued(subtitles, number, len(pages)), description, options), len(labels[page])
        chart.resize(around + max(count * slot, min(height - around, count * slot * 2.5)))
        y = scales.Scale(count - 0.5, -0.5, range(count), labels[page])
        axes = chart.plot(x, y, left, right, (label, title))
        axes.tick_params("y", length=0, pad=5)
        inches = axes.get_position().height * chart.height / count
        _draw(chart, axes, found, page, min(0.85 / abreast, _THICK / 2 / inches), options, is_flat=True)
        yield chart


def _draw(
    chart: Chart, axes: Axes, found: _Bars, page: slice, thickness: float, options: BarOptions, *, is_flat: bool
) -> None:
    slots, box = list(found.slots.values())[page], axes.get_position()
    inches = box.width * chart.width / axes.get_xlim()[1] if is_flat else box.height * chart.height / axes.get_ylim()[1]
    starts = [0.0] * len(slots)
    for number, (name, own) in enumerate(found.legend.items()):
        shift = 0 if options.stacked else (number - (len(found.legend) - 1) / 2) * thickness
        shown = [(at, slot[name]) for at, slot in enumerate(slots) if name in slot]
        places, lengths = [at + shift for at, _ in shown], [0 if math.isnan(value) else value for _, value in shown]
        bases = [starts[at] for at, _ in shown]
        (axes.barh if is_flat else axes.bar)(places, lengths, thickness, bases, label=name, **own.fill)
        for (at, value), place, length in zip(shown, places, lengths, strict=True):
            text = percentage(value) if value else "0"
            if options.stacked:
                along, starts[at] = starts[at] + length / 2, starts[at] + length
                needed = charts.width_of(text, SMALL) + GAP / 2 if is_flat else charts.line_height(SMALL)
                is_shown = (options.values and length * inches >= needed) or (math.isnan(value) and not number)
                patch = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}
                style = {"ha": "center", "va": "center", "bbox": patch}
            if not options.stacked or math.isnan(value):
                along = length + 0.03 / inches
                is_shown = not number if options.stacked else options.values or math.isnan(value)
                style = {"ha": "left", "va": "center"} if is_flat else {"ha": "center", "va": "bottom"}
            if is_shown:
                x, y = (along, place) if is_flat else (place, along)
                axes.text(x, y, text, size=SMALL, gid="value", **style)  # type: ignore[arg-type]

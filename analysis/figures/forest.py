"""A forest plot: labels and counts on the left, the estimates on one axis, and their numbers on the right."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from analysis.errors import AnalysisError
from analysis.figures import charts, scales
from analysis.figures.charts import EDGE, GAP, TICK, Chart
from analysis.figures.comparisons import Entry, Forest, forests
from analysis.figures.options import RATIOS, ForestOptions
from analysis.figures.parts import Results, continued, label_or

# In inches.
_INDENT, _LEAD, _LEAST_AXIS, _LEAST_LABELS = 0.12, 0.05, 1.5, 1.2
_LONGEST_WORD = 1.6
# By default a limit does not stretch a log axis further than this beyond the estimates.
_REACH = 10
_MARKS = {"s": "estimates", "D": "overall", "|": "ends", "<": "below", ">": "above"}


@dataclass
class _Column:
    heading: str
    texts: list[str]
    width: float
    middle: float = 0


def forest(results: Results, options: ForestOptions) -> Iterator[Chart]:
    for each in forests(results, options):
        yield from _Layout(results, each, options).charts()


class _Layout:
    """The same columns and the same axis for all the pictures that one forest takes."""

    def __init__(self, results: Results, forest: Forest, options: ForestOptions) -> None:
        self._results, self._forest, self._options = results, forest, options
        (width, self._height), entries = charts.size_for(options), forest.entries
        counts = [
            self._column(arm, [entry.counts[side] for entry in entries], width / 9, forest.counted)
            for side, arm in enumerate(forest.arms)
            if forest.counted
        ]
        numbers = [self._column(forest.name, [entry.text for entry in entries], 0.9, f"({forest.level})")]
        if any(entry.interaction for entry in entries):
            numbers.append(self._column("Interaction p-value", [entry.interaction for entry in entries], 0.5))
        self._columns = [*counts, *numbers]
        taken = 2 * EDGE + sum(column.width for column in self._columns) + 5 * GAP
        labels = min(_LEAST_LABELS, charts.widest([each.label for each in entries], bold=True) + _INDENT)
        # Wider than the page, if it must be. The page then shows it smaller.
        self._width = width = max(width, math.ceil(10 * (taken + labels + _LEAST_AXIS)) / 10)
        most = max(labels, 0.45 * (width - taken))
        # A heading has no counts, and may run on over their columns.
        beside = [0 if each.text else sum(column.width for column in counts) for each in entries]
        self._labels = [
            charts.wrapped(each.label, most + more - each.indent * _INDENT, bold=_is_bold(each))
            for each, more in zip(entries, beside, strict=True)
        ]
        x = EDGE + max(
            charts.width_of(label, bold=_is_bold(each)) + each.indent * _INDENT - more
            for label, each, more in zip(self._labels, entries, beside, strict=True)
        )
        for column in counts:
            column.middle, x = x + GAP + column.width / 2, x + column.width
        self._left, x = x + 3 * GAP, width - EDGE
        for column in reversed(numbers):
            column.middle, x = x - column.width / 2, x - column.width
        self._right = x - 2 * GAP
        self._null = 1.0 if forest.statistic in RATIOS else 0.0
        self._x = self._scale()
        self._head = max(charts.height_of(column.heading) for column in self._columns) + GAP / 2

    def _column(self, heading: str, texts: list[str], usual: float, below: str = "") -> _Column:
        words = min(charts.widest(heading.split(), bold=True), _LONGEST_WORD)
        heading = charts.wrapped(heading, max(usual, words, charts.widest(texts)), bold=True) + f"\n{below}" * bool(
            below
        )
        return _Column(heading, texts, max(charts.width_of(heading, bold=True), charts.widest(texts)) + 2 * GAP)

    def _scale(self) -> scales.Scale:
        options, drawn = self._options, [entry.values for entry in self._forest.entries if entry.values]
        values, length = np.array(drawn).reshape(-1, 3), self._right - self._left
        if self._null:
            if min((*options.x_limits, *options.x_ticks, *options.lines), default=1) <= 0:
                raise AnalysisError(
                    "A ratio is drawn on a log axis, so x_limits, x_ticks and lines must be above zero."
                )
            centres = [1.0, *(value for value in values[:, 0] if 1e-3 < value < 1e3)]
            values = values[(values > 0) & np.isfinite(values)].clip(min(centres) / _REACH, max(centres) * _REACH)
        for most in range(9, 1, -1):
            scale = scales.logarithmic if self._null else scales.linear
            x = scale([*values.ravel(), self._null, *options.lines], options.x_limits, options.x_ticks, most=most)
            if charts.are_apart(x, [charts.width_of(label) + GAP for label in x.labels], length):
                return x
        charts.expect_apart(x, length, "x_ticks")
        return x

    def _sides(self) -> list[tuple[str, float]]:
        """What each side speaks for, wrapped, with the x of its edge at the line of no effect."""
        options, x = self._options, self._x
        usual = [f"Favors {arm}" * bool(options.better) for arm in self._forest.arms]
        low, high = usual[::-1] if options.better == "higher" else usual
        low, high = options.left_label or low, options.right_label or high
        if not (low or high):
            return []
        if x.misses(self._null):
            raise AnalysisError(f"x_limits must hold {self._null:g}, since the sides are named from there.")
        null = self._left + x.share(self._null) * (self._right - self._left)
        rooms = min(null - EDGE, 3) - GAP, min(self._width - EDGE - null, 3) - GAP
        texts = f"\u2190\u00a0{low}" * bool(low), f"{high}\u00a0\u2192" * bool(high)
        return [
            (charts.wrapped(text, room), null + GAP * side)
            for text, room, side in zip(texts, rooms, (-1, 1), strict=True)
        ]

    def charts(self) -> Iterator[Chart]:
        forest, options = self._forest, self._options
        sides = self._sides()
        usual = f"{forest.name} ({forest.level})" + ", log scale" * bool(self._null)
        x_label = charts.wrapped(label_or(options.x_label, usual), max(self._right - self._left, 2.2))
        favours = max((charts.height_of(text) + GAP / 2 for text, _ in sides), default=0)
        ticks = TICK + charts.line_height() + GAP / 2
        around = 2 * EDGE + self._head + ticks + favours + charts.height_of(x_label)
        pages = self._pages(self._height - around)
        for number, page in enumerate(pages):
            description = f"Forest plot: {forest.name}, {' versus '.join(forest.arms)}."
            chart = Chart(options, continued(forest.subtitles, number, len(pages)), description, self._width)
            heights = np.array([self._height_of(at) for at in page])
            # A few lines get more air, but are not spread over the page.
            heights += max(0, min(0.12, (self._height - around - heights.sum()) / len(page))) * (len(pages) == 1)
            chart.resize(around + heights.sum())
            self._draw(chart, page, heights)
            chart.top += ticks
            for (text, x), side, align in zip(sides, ("left", "right"), ("right", "left"), strict=False):
                chart.text(x, chart.top + charts.height_of(text) / 2, text, ha=align, gid=f"{side} of the null")
            chart.top += favours
            chart.x_label(x_label, self._left, self._right)
            yield chart

    def _height_of(self, at: int) -> float:
        return charts.height_of(self._labels[at] or " ") + _LEAD

    def _pages(self, room: float) -> list[list[int]]:
        """A heading's lines stay together if a picture holds them all, and otherwise it is repeated."""
        entries, pages, above = self._forest.entries, [list[int]()], list[int]()

        def height(lines: list[int] | range) -> float:
            return sum(map(self._height_of, lines))

        for at, entry in enumerate(entries):
            end = next(
                (later for later in range(at + 1, len(entries)) if entries[later].indent <= entry.indent), len(entries)
            )
            above = above[: entry.indent]
            ahead = range(at, end)
            if height(above) + height(ahead) > room:
                ahead = range(at, next(later for later in ahead if entries[later].text) + 1)
            if any(entries[each].text for each in pages[-1]) and height(pages[-1]) + height(ahead) > room:
                pages.append(list(above))
            pages[-1].append(at)
            above.append(at)
        return pages

    def _draw(self, chart: Chart, page: list[int], heights: np.ndarray) -> None:
        for column in self._columns:
            y = chart.top + self._head - GAP / 2 - charts.height_of(column.heading) / 2
            chart.text(column.middle, y, column.heading, ha="center", bold=True, gid="heading")
        top = chart.top = chart.top + self._head
        chart.line([EDGE, chart.width - EDGE], [top, top])
        axes = chart.axes(self._x, scales.Scale(heights.sum(), 0, (), ()), self._left, self._right, heights.sum())
        axes.spines["left"].set_visible(False)
        axes.axvline(self._null, color="0.3", linewidth=0.7, gid="null")
        for value in self._options.lines:
            axes.axvline(value, color="0.3", linewidth=0.7, linestyle="--", gid="reference")
        blocks, drawn = 0, []
        for at, height, bottom in zip(page, heights, heights.cumsum(), strict=True):
            entry, y = self._forest.entries[at], bottom - height / 2
            blocks += not entry.indent
            if blocks % 2 == 0:
                shade = {"facecolor": "0.95", "linewidth": 0, "zorder": 0, "antialiased": False}
                chart.box(EDGE, top + bottom - height, chart.width - 2 * EDGE, height, **shade)
            chart.text(EDGE + entry.indent * _INDENT, top + y, self._labels[at], bold=_is_bold(entry), gid="label")
            for column in self._columns:
                chart.text(column.middle, top + y, column.texts[at], ha="center", gid="cell")
            drawn += [(entry, y)] * bool(entry.values)
        self._draw_estimates(axes, drawn)

    def _draw_estimates(self, axes: Axes, drawn: list[tuple[Entry, float]]) -> None:
        x, spans = self._x, list[tuple[float, float]]()
        marks: dict[str, list[tuple[float, float]]] = {marker: [] for marker in _MARKS}
        for entry, y in drawn:
            estimate, lower, upper = entry.values
            if not x.misses(estimate):
                marks["D" if entry.is_overall else "s"].append((estimate, y))
            ends = [estimate if math.isnan(limit) else limit for limit in (lower, upper)]
            spans += [*((min(max(end, x.low), x.high), y) for end in ends), (math.nan, y)]
            for end, limit in zip(ends, (lower, upper), strict=True):
                if x.misses(end):
                    marks["<" if end < x.low else ">"].append((x.low if end < x.low else x.high, y))
                    self._results.note("An arrow shows that an estimate or a limit is beyond the axis.")
                elif not math.isnan(limit):
                    marks["|"].append((end, y))
        axes.plot(*np.reshape(spans, (-1, 2)).T, color="black", linewidth=1, gid="limits")
        for marker, points in marks.items():
            style = {"marker": marker, "markersize": 4.5, "color": "black", "linestyle": "", "clip_on": False}
            axes.plot(*np.reshape(points, (-1, 2)).T, gid=_MARKS[marker], **style)  # type: ignore[arg-type]


def _is_bold(entry: Entry) -> bool:
    return entry.is_overall or not (entry.text or entry.indent)

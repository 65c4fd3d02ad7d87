"""The flow of subjects, as CONSORT draws it: a trunk for everybody, and then a column for each arm."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from analysis.errors import AnalysisError
from analysis.figures import charts
from analysis.figures.charts import EDGE, GAP, SMALL, Chart
from analysis.figures.options import FlowOptions
from analysis.figures.parts import Results, continued, wide
from analysis.layouts.numbers import percentage, rounded
from analysis.results import CATEGORIES, GROUPS, LEVELS, POPULATION_SIZE, TOTAL, Result

# In inches: between two boxes, inside one, and the widest.
_ARROW, _PAD, _WIDEST = 0.2, 0.055, 2.9
_NO_BREAK = "\u00a0"
_SPLIT = ("subgroup_label", "subgroup_level", *LEVELS)


@dataclass
class _Box:
    title: str
    # Each category with its count.
    items: list[tuple[str, str]] = field(default_factory=list)
    is_head: bool = False

    def fitted(self, width: float) -> _Box:
        inner = width - 2 * _PAD
        room = inner - charts.widest([count for _, count in self.items], SMALL) - GAP
        items = [(charts.wrapped(name, room, SMALL), count) for name, count in self.items]
        return _Box(charts.wrapped(self.title, inner, bold=self.is_head), items, self.is_head)

    @property
    def height(self) -> float:
        listed = sum(charts.height_of(name, SMALL) + 0.01 for name, _ in self.items)
        return 2 * _PAD + charts.height_of(self.title) + listed


@dataclass
class _Row:
    # Each with its middle.
    boxes: list[tuple[_Box, float]]
    width: float
    is_aside: bool = False

    @property
    def height(self) -> float:
        return max(box.height for box, _ in self.boxes)

    @property
    def lead(self) -> float:
        """The room above it."""
        return _ARROW * (0.4 if self.is_aside else 1.3 if self.boxes[0][0].is_head else 1)


def flow(results: Results, options: FlowOptions) -> Iterator[Chart]:
    rows = results.of(["count", "percent"])
    if len(rows.drop_duplicates(["analysis", *GROUPS])[list(GROUPS)].drop_duplicates()) > 1:
        raise AnalysisError("The analyses of one flow diagram need the same By.")
    if rows.empty:
        return
    by_arm = rows["analysis"][rows["treatment"] != TOTAL].unique()
    lead = rows[rows["analysis"] == (by_arm[0] if len(by_arm) else rows["analysis"].iloc[0])]
    for population in lead["population_label"].unique():
        # An analysis of another population, as of those who were screened, is in every diagram.
        has_it = rows["analysis"][rows["population_label"] == population].unique()
        chosen = rows[(rows["population_label"] == population) | ~rows["analysis"].isin(has_it)]
        for subtitles, part in results.split(chosen, _SPLIT):
            subtitles = [*[population] * (lead["population_label"].nunique() > 1), *subtitles]
            is_trunk = ~part["analysis"].isin(by_arm)
            arms = [arm for arm in results.arms[:-1] if arm in set(part["treatment"])]
            heads = [_head(results, part[~is_trunk].iloc[0], arm) for arm in arms]
            columns = [_boxes(part[part["treatment"] == arm], population, options) for arm in arms]
            steps = dict.fromkeys(key for column in columns for key in column)
            stages = [[column.get(key) for column in columns] for key in steps]
            trunk = list(_boxes(part[is_trunk], population, options).values())
            yield from _charts(subtitles, trunk, heads, stages, options)


def _head(results: Results, first: Result, arm: str) -> _Box:
    sizes = results.of([POPULATION_SIZE])
    keys = ["analysis", "population", *_SPLIT]
    sizes = sizes[(sizes[keys] == first[keys]).all(axis=1) & (sizes["treatment"] == arm)]
    # Only by-groups of subjects have an N.
    return _Box(arm + "".join(f" (N={rounded(size, 0)})" for size in sizes["value"][:1]), is_head=True)


def _boxes(rows: pd.DataFrame, population: str, options: FlowOptions) -> dict[object, _Box]:
    boxes: dict[object, _Box] = {}
    for key, own in rows.groupby(["analysis", "population", "parameter", "variable"], sort=False):
        first, table = own.iloc[0], wide(own, CATEGORIES, ["count", "percent"])
        counts = [
            (
                rounded(count, 0),
                f"{percentage(percent)}%" * (options.percent and count > 0 and bool(first.variable or first["filter"])),
            )
            for count, percent in table[["count", "percent"]].to_numpy().tolist()
        ]
        names = [", ".join(filter(None, path)) for path in table[list(CATEGORIES)].to_numpy()]
        among = first.population_label
        if first.variable:
            title = first.variable_label or first.analysis_label or first.variable
            title += f", {among}" * (among != population and first.treatment != TOTAL)
        elif rows["population"][rows["analysis"] == first.analysis].nunique() > 1:
            title = ", ".join(filter(None, [first.analysis_label, among]))
        else:
            title = first.analysis_label or (f"{among}, {first['filter']}" if first["filter"] else among)
        title = ": ".join(filter(None, [first.parameter_label, title]))
        if names == [""] or (len(names) == 1 and not first.variable):
            boxes[key] = _Box(f"{title} (n={', '.join(filter(None, counts[0])).replace(' ', _NO_BREAK)})")
        else:
            listed = [f"{count} ({percent})" if percent else count for count, percent in counts]
            boxes[key] = _Box(title, list(zip(names, listed, strict=True)))
    return boxes


def _charts(
    subtitles: list[str], trunk: list[_Box], heads: list[_Box], stages: list[list[_Box | None]], options: FlowOptions
) -> Iterator[Chart]:
    width, height = charts.size_for(options)
    pitch = min(_WIDEST + 0.5, (width - 2 * EDGE + GAP) / max(len(heads), 1))
    each, on_trunk = min(_WIDEST, pitch - GAP), min(_WIDEST, width / 2 - EDGE - 2 * _ARROW)
    if each < 0.85:
        raise AnalysisError(f"The page is too narrow for {len(heads)} arms. Turn it to landscape, or show fewer.")
    middles = [width / 2 + (at - (len(heads) - 1) / 2) * pitch for at in range(len(heads))]
    heads = [box.fitted(each) for box in heads]
    # A list between two boxes of the trunk, as of those excluded, is aside.
    rows = [
        _Row([(box.fitted(on_trunk), width / 2 + (on_trunk / 2 + 2 * _ARROW) * is_aside)], on_trunk, is_aside)
        for at, box in enumerate(trunk)
        for is_aside in [bool(box.items and at and (heads or any(not later.items for later in trunk[at:])))]
    ]
    head = _Row(list(zip(heads, middles, strict=True)), each)
    rows += [head] * bool(heads)
    rows += [
        _Row([(box.fitted(each), middle) for box, middle in zip(stage, middles, strict=True) if box], each)
        for stage in stages
    ]
    pages: list[list[_Row]] = [[]]
    for at, row in enumerate(rows):
        # The arms' names are not left alone at the foot of a picture.
        ahead = rows[at : at + 1 + (row is head)]
        if pages[-1] and pages[-1][-1] is not head and _height([*pages[-1], *ahead]) > height:
            pages.append([head] if at > len(trunk) else [])
        pages[-1].append(row)
    named = "; ".join(" ".join(box.title.split()) for box in [*trunk, *heads])
    for number, page in enumerate(pages):
        chart = Chart(options, continued(subtitles, number, len(pages)), f"Flow of subjects: {named}.")
        chart.resize(_height(page))
        _draw(chart, page, head)
        yield chart


def _height(rows: list[_Row]) -> float:
    return 2 * EDGE + sum(row.height + row.lead for row in rows) - rows[0].lead + _ARROW * rows[-1].is_aside / 2


def _draw(chart: Chart, rows: list[_Row], head: _Row) -> None:
    centre = chart.width / 2
    # Where the line that comes down each column starts.
    ends = {centre: chart.top} if rows[0].is_aside else {}
    for at, row in enumerate(rows):
        top = chart.top + row.lead * bool(at)
        if row is head and ends:
            fork, middles = top - _ARROW * 0.75, [middle for _, middle in row.boxes]
            chart.line([centre, centre, math.nan, middles[0], middles[-1]], [ends[centre], fork, fork, fork, fork])
            ends = dict.fromkeys(middles, fork)
        for box, middle in row.boxes:
            left = middle - row.width / 2
            _draw_box(chart, box, left, top, row.width, row.height)
            if row.is_aside:
                _arrow(chart, (centre, top + row.height / 2), (left, top + row.height / 2))
                continue
            if middle in ends:
                _arrow(chart, (middle, ends[middle]), (middle, top))
            ends[middle] = top + row.height
        chart.top = top + row.height
    if rows[-1].is_aside:
        _arrow(chart, (centre, ends[centre]), (centre, chart.top + _ARROW / 2))


def _arrow(chart: Chart, start: tuple[float, float], end: tuple[float, float]) -> None:
    is_down = start[0] == end[0]
    x, y = end[0] - 0.035 * (not is_down), end[1] - 0.035 * is_down
    chart.line([start[0], x], [start[1], y], marker="v" if is_down else ">", markersize=3.5, markevery=[1], gid="arrow")


def _draw_box(chart: Chart, box: _Box, left: float, top: float, width: float, height: float) -> None:
    chart.box(left, top, width, height, facecolor="0.92" if box.is_head else "white", edgecolor="black", linewidth=0.7)
    y = top + _PAD + charts.height_of(box.title)
    middle = y - charts.height_of(box.title) / 2 if box.items else top + height / 2
    chart.text(left + width / 2, middle, box.title, ha="center", bold=box.is_head, gid="box")
    for name, count in box.items:
        depth = charts.height_of(name, SMALL)
        chart.text(left + _PAD, y + depth / 2 + 0.01, name, SMALL, gid="item")
        chart.text(left + width - _PAD, y + charts.line_height(SMALL) / 2 + 0.01, count, SMALL, ha="right", gid="count")
        y += depth + 0.01

"""Results typed by the test, and what a figure then holds."""

import math
from itertools import combinations

import numpy as np
from matplotlib.text import Text

from analysis.figures.charts import house_style
from analysis.figures.drawing import charts_of
from analysis.figures.options import FIGURE_OPTIONS
from analysis.figures.parts import Results
from analysis.results import as_frame

_USUAL = {"analysis": "A", "population": "ITTFL", "population_label": "ITT", "options": "{}"}


def said(statistics, **keys):
    """Result rows. `visit`, `by`, `within` and `parameter` stand for the several columns of each."""
    groups = [*([keys.pop("by")] if "by" in keys else []), *([("Visit", keys.pop("visit"))] if "visit" in keys else [])]
    for number, (label, level) in enumerate(groups, 1):
        keys |= {f"group{number}": label.upper(), f"group{number}_label": label, f"group{number}_level": level}
    if "within" in keys:
        label, level = keys.pop("within")
        keys |= {"subgroup": label.upper(), "subgroup_label": label, "subgroup_level": level}
    for key in {"parameter", "variable"} & set(keys):
        keys.setdefault(f"{key}_label", keys[key])
    return [_USUAL | keys | {"statistic": name, "value": value} for name, value in statistics.items()]


def sizes(arms, **keys):
    return [row for arm, size in arms.items() for row in said({"N": size}, treatment=arm, **keys)]


def limits(name, estimate, lower, upper):
    return {name: estimate, f"{name}_lower": lower, f"{name}_upper": upper}


def drawn(layout, rows, **options):
    """The charts and the footnotes. Every chart is also checked for text that overlaps or is cut off."""
    results = Results(as_frame(rows) if isinstance(rows, list) else rows)
    with house_style(""):
        charts = list(charts_of(layout, results, FIGURE_OPTIONS[layout](**options)))
        for chart in charts:
            assert clashes(chart) == []
    return charts, results.footnotes


def _shown(chart):
    found = list(chart.figure.texts)
    for axes in chart.figure.axes:
        found += [*axes.texts, *axes.get_xticklabels(), *axes.get_yticklabels()]
    return [text for text in found if isinstance(text, Text) and text.get_text()]


def clashes(chart):
    renderer, whole = chart.figure.canvas.get_renderer(), chart.figure.bbox.padded(1)
    boxes = [(text.get_text(), text.get_window_extent(renderer).padded(-1)) for text in _shown(chart)]
    cut = [text for text, box in boxes if not (whole.contains(*box.p0) and whole.contains(*box.p1))]
    ends = [(text, *box.extents.tolist()) for text, box in boxes]
    return cut + [
        (a[0], b[0]) for a, b in combinations(ends, 2) if a[1] < b[3] and b[1] < a[3] and a[2] < b[4] and b[2] < a[4]
    ]


def texts(chart, gid=None):
    return [" ".join(text.get_text().split()) for text in _shown(chart) if gid in (None, text.get_gid())]


def line(chart, gid, name=None):
    (found,) = (
        each for each in chart.figure.axes[0].lines if each.get_gid() == gid and name in (None, each.get_label())
    )
    return found


def points(chart, gid, name=None):
    """To nine decimals, and without the NaN that only break a line."""
    xys = np.round(line(chart, gid, name).get_xydata(), 9).tolist()
    return [(x, y) for x, y in xys if not (math.isnan(x) or math.isnan(y))]


def heights(chart, gid, name=None):
    return [y for _, y in points(chart, gid, name)]


def ticks(chart, axis="x"):
    return [" ".join(label.get_text().split()) for label in getattr(chart.figure.axes[0], f"get_{axis}ticklabels")()]

"""From an output's results to its pictures. Importing this loads matplotlib, so only a figure that is drawn does."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from analysis.errors import AnalysisError
from analysis.figures import bars, curves, edish, flow, forest, visits
from analysis.figures.charts import Chart, house_style
from analysis.figures.options import FigureOptions
from analysis.figures.parts import Results
from analysis.layouts.pages import Picture
from analysis.methods.model import Cell
from analysis.results import CONVERGED, DROPPED, POPULATION_SIZE, PROBLEMS, REMARK, USED

_OF_ANY_ANALYSIS = {POPULATION_SIZE, USED, DROPPED, CONVERGED, REMARK, *PROBLEMS}
LAYOUTS: dict[str, Callable[[Results, Any], Iterator[Chart]]] = {
    "kaplan_meier": curves.kaplan_meier,
    "cumulative_incidence": curves.cumulative_incidence,
    "log_log": curves.log_log,
    "forest": forest.forest,
    "means": visits.means,
    "box": visits.boxes,
    "bar": bars.bars,
    "edish": edish.edish,
    "flow": flow.flow,
}


def draw(layout: str, results: pd.DataFrame, options: Cell, mark: str = "") -> tuple[list[Picture], list[str]]:
    """The pictures, and their footnotes."""
    assert isinstance(options, FigureOptions)
    shown = Results(results)
    with house_style(options.font):
        pictures = [chart.picture(mark) for chart in charts_of(layout, shown, options)]
    return pictures, shown.footnotes


def charts_of(layout: str, results: Results, options: FigureOptions) -> Iterator[Chart]:
    """To be taken within `house_style`. The footnotes are complete after the last."""
    is_blank = True
    for chart in LAYOUTS[layout](results, options):
        is_blank = False
        yield chart
    # A forest plot has a line for each, and tells them there.
    if layout != "forest":
        results.tell_problems()
    # "No data" would be untrue.
    if is_blank and not results.footnotes and (given := sorted(results.statistics - _OF_ANY_ANALYSIS)):
        raise AnalysisError(
            f"Its analyses give nothing that a {layout} figure draws, only {', '.join(given)}. "
            "Name other analyses, or another Layout."
        )

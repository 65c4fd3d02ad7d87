"""The analysis layer from Python."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from adam.derive.conditions import Conditions
from adam.derive.functions.methods import BUILT_IN_METHODS
from adam.derive.sql.engine import Engine
from adam.errors import Fault, Place, SpecError
from adam.spec import rows
from adam.spec.entries import Cell, Entry, typed
from adam.spec.model import Spec
from analysis.errors import AnalysisError
from analysis.layouts.outputs import failures_in
from analysis.plan.analyses import plan_analysis
from analysis.plan.items import Items
from analysis.running import run_analysis
from analysis.values import Values
from validation.gate import StudyTables, ValidatedStudy, open_study

_CELLS = ("population", "parameters", "filter", "treatment", "variables", "formula", "by", "subgroups")


def run(spec: Spec | str | Path, study: ValidatedStudy | str | Path, *, only: str | Sequence[str] = ()) -> pd.DataFrame:
    """Make a spec's analyses and outputs in the study's results folder, and give the results table.

    If an analysis fails, all the others are still written, and then `AdamError` is raised.
    """
    from analysis.publish import analyze

    opened = open_study(study) if isinstance(study, str | Path) else study
    analysed = analyze(spec, opened, [only] if isinstance(only, str) else only, lambda *_: None)
    if analysed.failures:
        raise AnalysisError("\n".join([*analysed.failures, f"The rest is in {analysed.folder}."]))
    return analysed.results


def as_function(method: str) -> Callable[..., pd.DataFrame]:
    def function(study: ValidatedStudy, dataset: str = "ADSL", **arguments: Any) -> pd.DataFrame:
        tables, faults = StudyTables(study), list[Fault]()
        texts = {"id": method, "method": method, "dataset": dataset}
        texts |= {name: _as_cell(arguments.pop(name)) for name in _CELLS if name in arguments}
        place = Place(f"analysis.{method}")
        cells = {name: Cell(text, Place(f"{place.file}({name})")) for name, text in texts.items() if text}
        row = typed(Entry(place, cells), rows.Analysis, faults)
        if faults or not isinstance(row, rows.Analysis):
            raise SpecError(faults)
        with closing(Engine({})) as engine:
            items = Items(tables, Conditions(tables, engine, Spec(), BUILT_IN_METHODS))
            plan, faults = plan_analysis(row, items, arguments)
            if plan is None:
                raise SpecError(faults)
            results = run_analysis(plan, Values(items))
        if failures := failures_in(results):
            raise AnalysisError("\n".join(failures))
        return results

    function.__name__ = function.__qualname__ = method
    function.__doc__ = (
        f"The method {method} on an opened study, as rows of the results table.\n\n"
        f"The keyword arguments are the cells of an Analyses row ({', '.join(_CELLS)}) and the method's options."
    )
    return function


def _as_cell(value: str | Sequence[str] | None) -> str:
    return value.strip() if isinstance(value, str) else ", ".join(value or ())

"""The analysis layer from Python."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from adam.derive.conditions import Conditions
from adam.derive.functions.methods import BUILT_IN_METHODS
from adam.derive.sql.code import Code
from adam.derive.sql.engine import an_engine
from adam.errors import Fault, Place, SpecError
from adam.simulated import NOTICE
from adam.spec import rows
from adam.spec.entries import Cell, Entry, typed
from adam.spec.model import Spec
from analysis.errors import AnalysisError
from analysis.layouts.outputs import failures_in
from analysis.methods import all_methods
from analysis.methods.design.calculation import Calculation
from analysis.plan.analyses import AnalysisPlan, plan_analysis
from analysis.plan.items import Items
from analysis.plan.options import read_options
from analysis.results import COLUMNS, NUMERIC, as_frame
from analysis.running.analyses import calculate, run_analysis
from analysis.running.values import Values
from validation.gate import StudyTables, ValidatedStudy, open_study

_CELLS = ("population", "parameters", "filter", "subsets", "treatment", "variables", "formula", "by", "subgroups")


def run(
    spec: Spec | str | Path, study: ValidatedStudy | str | Path, *, only: str | Sequence[str] = (), report: str = ""
) -> pd.DataFrame:
    """Make a spec's analyses and outputs in the study's results folder, and give the results table.

    If an analysis fails, all the others are still written, and then `AdamError` is raised.
    """
    from analysis.publish import analyze

    opened = open_study(study) if isinstance(study, str | Path) else study
    analysed = analyze(spec, opened, [only] if isinstance(only, str) else only, lambda *_: None, report)
    if analysed.failures:
        raise AnalysisError("\n".join([*analysed.failures, f"The rest is in {analysed.folder}."]))
    return analysed.results


def as_function(method: str) -> Callable[..., pd.DataFrame]:
    if isinstance(calculation := all_methods()[method], Calculation):
        return _needing_no_study(calculation)

    def function(study: ValidatedStudy, dataset: str = "ADSL", **arguments: Any) -> pd.DataFrame:
        tables, faults = StudyTables(study), list[Fault]()
        texts = {"id": method, "method": method, "dataset": dataset}
        texts |= {name: _as_cell(arguments.pop(name)) for name in _CELLS if name in arguments}
        place = Place(f"analysis.{method}")
        cells = {name: Cell(text, Place(f"{place.file}({name})")) for name, text in texts.items() if text}
        row = typed(Entry(place, cells), rows.Analysis, faults)
        if faults or not isinstance(row, rows.Analysis):
            raise SpecError(faults)
        with an_engine() as engine:
            items = Items(tables, Conditions(tables, engine, Spec(), BUILT_IN_METHODS))
            plan, faults = plan_analysis(row, items, arguments)
            if plan is None:
                raise SpecError(faults)
            results = run_analysis(plan, Values(items)).assign(mark=NOTICE * tables.manifest.simulated)
        return _unless_failed(results)

    function.__name__ = function.__qualname__ = method
    function.__doc__ = (
        f"The method {method} on an opened study, as rows of the results table.\n\n"
        f"The keyword arguments are the cells of an Analyses row ({', '.join(_CELLS)}) and the method's options."
    )
    return function


def _needing_no_study(method: Calculation) -> Callable[..., pd.DataFrame]:
    def function(results: pd.DataFrame | Mapping[str, pd.DataFrame] | None = None, **given: Any) -> pd.DataFrame:
        place, faults = Place(f"analysis.{method.name}"), list[Fault]()
        given = {name: value.tolist() if hasattr(value, "tolist") else value for name, value in given.items()}
        options = read_options(method.options, Code.typed("", place), {}, given, faults)
        if options is None:
            raise SpecError(faults)
        row = rows.Analysis.model_construct(place=place, id=method.name, method=method.name)
        return _unless_failed(calculate(AnalysisPlan(row, method, options), _as_results(results, place)))

    function.__name__ = function.__qualname__ = method.name
    function.__doc__ = (
        f"The method {method.name}, as rows of the results table. The keyword arguments are its options.\n\n"
        "It needs no study. Analyses that the options name are looked for in `results`: a results table, or a "
        "dictionary of them by name."
    )
    return function


def _as_results(given: object, place: Place) -> pd.DataFrame:
    """Also from a table that was read back from its file, with NaN for blanks and numbers for levels."""
    frames: list[Any] = [] if given is None else list(given.values()) if isinstance(given, Mapping) else [given]
    if not all(isinstance(each, pd.DataFrame) and set(COLUMNS) <= set(each.columns) for each in frames):
        raise AnalysisError(f"{place} takes no study. Give it a results table, a dictionary of them, or only options.")
    if isinstance(given, Mapping):
        frames = [frame.assign(analysis=name) for name, frame in given.items()]
    results = as_frame(row for frame in frames for row in frame.to_dict("records"))
    texts = results.columns.difference(list(NUMERIC))
    results[texts] = results[texts].map(lambda value: value if isinstance(value, str) else f"{value:.15g}")
    return results.astype(dict.fromkeys(texts, object))


def _unless_failed(results: pd.DataFrame) -> pd.DataFrame:
    if failures := failures_in(results):
        raise AnalysisError("\n".join(failures))
    return results


def _as_cell(value: str | Sequence[str] | None) -> str:
    return value.strip() if isinstance(value, str) else ", ".join(value or ())

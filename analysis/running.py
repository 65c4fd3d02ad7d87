"""Running one analysis over all of its samples. Whatever goes wrong in one becomes a row, and the rest go on."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from analysis.errors import AnalysisError, NotEstimable
from analysis.methods.model import ARM, Sample
from analysis.plan import AnalysisPlan
from analysis.plan.items import ADSL, Item
from analysis.results import DROPPED, FAILED, POPULATION_SIZE, REMARK, TOTAL, USED, Estimates, as_frame
from analysis.samples import Samples
from analysis.values import Values

Row = dict[str, Any]
EVERYBODY = "All Subjects"
OUR_FAULTS = (ArithmeticError, AttributeError, LookupError, NotImplementedError, TypeError, ValueError)


def as_our_fault(error: Exception) -> str:
    return f"This is a fault in adam-builder; please report it: {type(error).__name__}: {error}"


def run_analysis(plan: AnalysisPlan, values: Values) -> pd.DataFrame:
    row = plan.row
    options = plan.options.model_dump(mode="json") | ({"formula": str(plan.formula)} if plan.formula else {})
    about = {"analysis": row.id, "analysis_label": row.label, "method": plan.method.name, "dataset": row.dataset}
    about |= {"filter": " ".join(row.filter.split()), "options": json.dumps(options, ensure_ascii=False)}
    rows: list[Row] = []
    for population in plan.populations:
        named = {
            "population": population.name if population else "",
            "population_label": population.label if population else EVERYBODY,
        }
        try:
            found = list(_population(plan, population, values))
        except AnalysisError as error:
            found = [_note(FAILED, str(error))]
        except OUR_FAULTS as error:
            found = [_note(FAILED, as_our_fault(error))]
        rows += [named | each for each in found]
    return as_frame(rows).assign(**about)


def _note(statistic: str, text: str) -> Row:
    return {"statistic": statistic, "value": math.nan, "note": text}


def _population(plan: AnalysisPlan, population: Item | None, values: Values) -> Iterator[Row]:
    samples = Samples(plan, population, values)
    splits_subjects = any(item.table == ADSL for item in plan.by)
    for subgroup, subjects in samples.subgroups():
        yield from (subgroup | each for each in _sizes(plan, subjects, samples.arms))
        for keys, sample in samples.of(subjects, is_subgroup=bool(subgroup)):
            sizes = _sizes(plan, sample.subjects, samples.arms) if splits_subjects else []
            yield from (subgroup | keys | each for each in [*sizes, *_sample(plan, sample)])
    read = [*plan.variables, *plan.by, *plan.subgroups, *plan.columns.values(), *filter(None, [population])]
    codes = [(item.table, item.code.text) for item in read] + [(plan.row.dataset, plan.row.filter)]
    warnings = (f"{each.message} ({each.count:,} records)" for code in codes for each in values.findings.get(code, []))
    # Its zeros would read as if nothing had happened, when nothing was collected.
    blanks = (
        f"{name} is blank on every record of {table}."
        for code in codes
        for table, name in values.blank_variables(*code)
    )
    whose = f"{population.label}: " if population and len(plan.populations) > 1 else ""
    counts = (whose + text for text in samples.remarks)
    yield from (_note(REMARK, text) for text in dict.fromkeys([*counts, *warnings, *blanks]))


def _sizes(plan: AnalysisPlan, subjects: pd.DataFrame, arms: list[str]) -> list[Row]:
    counts = subjects[ARM].value_counts()
    sizes = {arm: counts[arm] for arm in arms} | (
        {TOTAL: len(subjects)} if getattr(plan.options, "total", False) and len(arms) != 1 else {}
    )
    return [{"treatment": arm, "statistic": POPULATION_SIZE, "value": size} for arm, size in sizes.items()]


def _sample(plan: AnalysisPlan, sample: Sample) -> list[Row]:
    out = Estimates()
    try:
        if plan.method.needs_arms and len(sample.arms) < 2:
            raise NotEstimable("The population has fewer than two arms.")
        plan.method.run(sample, plan.options, out)
    except NotEstimable as reason:
        out.not_estimable(str(reason))
    except AnalysisError as error:
        # Nothing of a sample that failed is to be trusted.
        return [_note(FAILED, str(error))]
    except OUR_FAULTS as error:
        return [_note(FAILED, as_our_fault(error))]
    used = sample.records["USUBJID"].nunique() if sample.used is None else sample.used
    out.add({USED: used, DROPPED: len(sample.subjects) - used})
    return out.rows

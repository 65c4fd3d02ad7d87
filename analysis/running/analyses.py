"""Running one analysis over all of its samples. Whatever goes wrong in one becomes a row, and the rest go on."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from analysis.around import runner, subgroups
from analysis.errors import AnalysisError, NotEstimable
from analysis.methods.design.calculation import Calculation
from analysis.methods.model import ARM, Run, Sample
from analysis.methods.regression import AROUND, has_term_in
from analysis.plan import AnalysisPlan
from analysis.plan.items import ADSL, Item
from analysis.results import (
    DROPPED,
    FAILED,
    LEVELS,
    NOT_ESTIMABLE,
    POPULATION_SIZE,
    REMARK,
    TOTAL,
    USED,
    Estimates,
    as_frame,
)
from analysis.running import workers
from analysis.running.samples import Keys, Samples
from analysis.running.unmatched import case_hints, emptied
from analysis.running.values import Values
from analysis.stats.remembered import remembering

Row = dict[str, Any]
# Waits for rows that are being worked out.
Awaited = Callable[[], list[Row]]
EVERYBODY = "All Subjects"
OUR_FAULTS = (ArithmeticError, AttributeError, LookupError, NotImplementedError, TypeError, ValueError)


def as_our_fault(error: Exception) -> str:
    return f"This is a fault in adam-builder; please report it: {type(error).__name__}: {error}"


def run_analysis(plan: AnalysisPlan, values: Values) -> pd.DataFrame:
    return Analyses(values).results(plan)


class Analyses:
    """Each is run once, after what it needs. `told` hears of an analysis's imputations."""

    def __init__(self, values: Values, told: Callable[[AnalysisPlan, int, int], None] = lambda *_: None) -> None:
        self._values, self._told = values, told
        self._started: dict[str, Awaited] = {}
        self._done: dict[str, pd.DataFrame] = {}

    def start(self, plan: AnalysisPlan) -> None:
        if not (isinstance(plan.method, Calculation) or plan.id in self._started or plan.id in self._done):
            told = partial(self._told, plan) if _shares_imputations(plan) else lambda *_: None
            self._started[plan.id] = _start(plan, runner(plan, told), self._values)

    def results(self, plan: AnalysisPlan) -> pd.DataFrame:
        self.start(plan)
        if plan.id in self._started:
            self._done[plan.id] = as_frame(self._started.pop(plan.id)()).assign(**_about(plan))
        elif plan.id not in self._done:
            needed = [self.results(each) for each in plan.needs]
            self._done[plan.id] = calculate(plan, pd.concat(needed) if needed else as_frame([]))
        return self._done[plan.id]


def calculate(plan: AnalysisPlan, results: pd.DataFrame) -> pd.DataFrame:
    """A method that reads no records, and so has no dataset, population or N."""
    rows = _rows_or_why_not(partial(plan.method.run, results, plan.options))  # type: ignore[arg-type]
    options = json.dumps(plan.options.model_dump(mode="json", exclude_none=True), ensure_ascii=False)
    about = {"analysis": plan.id, "analysis_label": plan.row.label, "method": plan.method.name, "options": options}
    return as_frame(rows).assign(**about)


def _about(plan: AnalysisPlan) -> dict[str, str]:
    row = plan.row
    unused = set(AROUND) - plan.options.model_fields_set
    options = plan.options.model_dump(mode="json", exclude=unused) | (
        {"formula": str(plan.formula)} if plan.formula else {}
    )
    about = {"analysis": row.id, "analysis_label": row.label, "method": plan.method.name, "dataset": row.dataset}
    return about | {"options": json.dumps(options, ensure_ascii=False)}


def _start(plan: AnalysisPlan, run: Run, values: Values) -> Awaited:
    parts: list[tuple[Row, Awaited]] = []
    for population, subset in product(plan.populations, plan.subsets):
        named = {
            "population": population.name if population else "",
            "population_label": population.label if population else EVERYBODY,
            "filter": " ".join(plan.filter_with(subset).split()),
            "subset": subset.label if subset else "",
        }
        try:
            parts.append((named, _joined(list(_population(plan, run, population, subset, values)))))
        except (AnalysisError, *OUR_FAULTS) as error:
            parts.append((named, _failed(error).copy))
    return lambda: [named | row for named, awaited in parts for row in _or_failed(awaited)]


def _joined(parts: list[Awaited]) -> Awaited:
    return lambda: [row for awaited in parts for row in awaited()]


def _or_failed(awaited: Awaited) -> list[Row]:
    try:
        return awaited()
    except (AnalysisError, *OUR_FAULTS) as error:
        return _failed(error)


def _failed(error: Exception) -> list[Row]:
    return [_note(FAILED, str(error) if isinstance(error, AnalysisError) else as_our_fault(error))]


def _shares_imputations(plan: AnalysisPlan) -> bool:
    """A selection does not: all of its steps read the same imputations."""
    return bool(getattr(plan.options, "imputations", 0) and not getattr(plan.options, "selection", None))


def _shared(plan: AnalysisPlan, tasks: list[Awaited]) -> Awaited:
    if _shares_imputations(plan):
        return _joined(tasks)().copy
    if getattr(plan.options, "selection", None):
        return _joined([workers.start(_together, [task]) for task in tasks])
    return workers.start(_together, tasks)


def _together(tasks: list[Awaited]) -> list[Row]:
    with remembering():
        return _joined(tasks)()


def _note(statistic: str, text: str) -> Row:
    return {"statistic": statistic, "value": math.nan, "note": text}


def _population(
    plan: AnalysisPlan, run: Run, population: Item | None, subset: Item | None, values: Values
) -> Iterator[Awaited]:
    samples = Samples(plan, population, subset, values)
    everybody = list(samples.of(samples.subjects, is_subgroup=False))
    yield _sizes(plan, samples.subjects, samples.arms).copy
    parts = [_shared(plan, [partial(_rows_of, plan, run, keys, sample) for keys, sample in everybody])]
    parts += [_subgroup(plan, run, samples, item, everybody) for item in plan.subgroups]
    empty = emptied(plan, population, subset, values)
    yield partial(_with_reasons, empty.reasons, _joined(parts))
    read = [*plan.variables, *plan.by, *plan.subgroups, *plan.columns.values()]
    read += filter(None, [population, subset, plan.treatment])
    codes = [(item.table, item.code.text) for item in read] + [(plan.row.dataset, plan.row.filter)]
    warnings = (f"{each.message} ({each.count:,} records)" for code in codes for each in values.findings.get(code, []))
    # Its zeros would read as if nothing had happened, when nothing was collected.
    blanks = (_as_blank(values, *each) for code in codes for each in values.blank_variables(*code))
    conditions = [(item.table, item.code) for item in read if not item.is_variable]
    hints = list(case_hints([(plan.row.dataset, plan.filter), *conditions] if plan.filter else conditions, values))
    values.cautions |= dict.fromkeys(f"Analysis {plan.id}: {text}" for text in (*empty.cautions, *hints))
    remarks = dict.fromkeys([*empty.remarks, *hints, *samples.remarks, *warnings, *blanks])
    yield [_note(REMARK, text) for text in remarks].copy


def _with_reasons(reasons: dict[str, str], awaited: Awaited) -> list[Row]:
    """A method that is given no record cannot tell why, and would blame the data."""
    rows = awaited()
    for row in rows if reasons else ():
        reason = reasons.get(row.get("parameter", "")) or reasons.get("")
        if reason and row.get("note") and row["statistic"] not in (REMARK, FAILED):
            row["note"] = reason
    return rows


def _as_blank(values: Values, table: str, name: str) -> str:
    if query := values.items.query_name(table, name):
        return f"No record of {table} is in the query {query} ({name})."
    return f"{values.items.in_words(table, name)} is blank on every record of {table}."


def _sizes(plan: AnalysisPlan, subjects: pd.DataFrame, arms: list[str]) -> list[Row]:
    counts = subjects[ARM].value_counts()
    sizes = {arm: counts[arm] for arm in arms} | (
        {TOTAL: len(subjects)} if getattr(plan.options, "total", False) and len(arms) != 1 else {}
    )
    return [{"treatment": arm, "statistic": POPULATION_SIZE, "value": size} for arm, size in sizes.items()]


def _subgroup(
    plan: AnalysisPlan, run: Run, samples: Samples, item: Item, everybody: list[tuple[Keys, Sample]]
) -> Awaited:
    """The tests of its interaction with the treatment, and then each level's results."""
    named, levels = {"subgroup": item.name, "subgroup_label": item.label}, samples.levels_of(item)
    is_model = plan.formula is not None and has_term_in(plan.formula, plan.row.treatment.upper())
    compared = everybody if len(samples.arms) > 1 else []
    tasks: list[Awaited] = []
    if is_model and getattr(plan.options, "interaction", False):
        test = partial(subgroups.add_interaction, run, item, levels)
        tasks += [partial(_test_of, plan, test, named, keys, sample) for keys, sample in compared]
        compared = []
    for level in levels.cat.categories:
        subjects, within = samples.subjects[(levels == level).to_numpy()], named | {"subgroup_level": level}
        tasks.append([within | each for each in _sizes(plan, subjects, samples.arms)].copy)
        for keys, sample in samples.of(subjects, is_subgroup=True):
            whole = next((replace(whole, name=_name(keys)) for same, whole in everybody if same == keys), None)
            together = whole and getattr(plan.options, "subgroup_model", "") == "interaction"
            own = partial(subgroups.estimate_within, run, item, levels, level, whole) if whole and together else run
            tasks.append(partial(_rows_of, plan, own, within | keys, sample))
    awaited = _shared(plan, tasks)
    if not (plan.method.effect and getattr(plan.options, "interaction", True)):
        return awaited
    return partial(_with_heterogeneity, plan.method.effect, named, [keys for keys, _ in compared], awaited)


def _test_of(plan: AnalysisPlan, test: Run, named: Row, keys: Keys, sample: Sample) -> list[Row]:
    return [named | keys | each for each in _attempt(plan, test, replace(sample, name=_name(keys)))]


def _with_heterogeneity(effect: str, named: Row, samples: list[Keys], awaited: Awaited) -> list[Row]:
    rows, tests = awaited(), list[Row]()
    for keys in samples:
        out = Estimates()
        subgroups.add_heterogeneity(effect, (row for row in rows if keys.items() <= row.items()), out)
        tests += [named | keys | each for each in out.rows]
    return tests + rows


def _name(keys: Keys) -> str:
    subgroup = f"{keys['subgroup_label']}: {keys['subgroup_level']}" if "subgroup" in keys else ""
    return ", ".join(filter(None, [subgroup, keys.get("parameter"), *map(keys.get, LEVELS)]))


def _rows_of(plan: AnalysisPlan, run: Run, keys: Keys, sample: Sample) -> list[Row]:
    # A method may narrow the sample that it is given.
    sample = replace(sample, name=_name(keys))
    sizes = _sizes(plan, sample.subjects, sample.arms) if any(item.table == ADSL for item in plan.by) else []
    everybody, rows = len(sample.subjects), _attempt(plan, run, sample)
    if not any(row["statistic"] == FAILED for row in rows):
        used = sample.subjects_used
        rows += [{"statistic": USED, "value": used}, {"statistic": DROPPED, "value": everybody - used}]
    return [keys | row for row in [*sizes, *rows]]


def _attempt(plan: AnalysisPlan, run: Run, sample: Sample) -> list[Row]:
    if plan.method.needs_arms and len(sample.arms) < 2:
        return [_note(NOT_ESTIMABLE, "The population has fewer than two arms.")]
    return _rows_or_why_not(partial(run, sample, plan.options))


def _rows_or_why_not(run: Callable[[Estimates], None]) -> list[Row]:
    out = Estimates()
    try:
        run(out)
    except NotEstimable as reason:
        out.not_estimable(str(reason))
    except (AnalysisError, *OUR_FAULTS) as error:
        # Nothing of a sample that failed is to be trusted.
        return _failed(error)
    return out.rows

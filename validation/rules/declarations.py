"""Rules that hold the data against the spec, by its pandera schemas: whole variables, and value levels."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from adam.derive.conditions import Rows
from adam.derive.plan.declared import terms_for
from adam.derive.plan.model import DatasetPlan, VariablePlan
from adam.derive.program.where_clauses import condition
from adam.errors import Fault
from adam.spec import rows
from validation.datasets import Dataset
from validation.evidence import Evidence
from validation.rules.catalog import Attempt, Rule
from validation.schemas import failures


@dataclass(frozen=True)
class Level:
    """A ValueLevel row, with the records that it is for, or why they cannot be told."""

    row: rows.ValueLevel
    dataset: Dataset
    records: Rows | Fault


def value_levels(evidence: Evidence) -> list[Level]:
    if "levels" not in evidence.memo and evidence.declared:
        program, levels = evidence.declared.program, []
        for dataset in evidence.datasets.values():
            own = [
                r
                for r in program.spec.value_levels
                if r.dataset == dataset.name and r.variable in dataset.table.column_names
            ]
            chosen = evidence.filters.rows_where(dataset.name, [condition(program, row) for row in own])
            levels += [Level(row, dataset, records) for row, records in zip(own, chosen, strict=True)]
        evidence.memo["levels"] = levels
    return cast(list[Level], evidence.memo.get("levels", []))


def check(rules: list[Rule], evidence: Evidence) -> Iterator[Attempt]:
    if evidence.declared is None:
        return
    whole = {rule.must: rule for rule in rules if not rule.when}
    for name, planned in evidence.declared.datasets.items():
        dataset = evidence.datasets.get(name)
        yield Attempt(whole["datasets"], None if dataset else whole["datasets"].finding(name, ""))
        if not dataset or not dataset.table.num_columns:
            continue
        present = [variable for variable in planned.variables if variable.name in dataset.table.column_names]
        absent = [v.name for v in planned.variables if v not in present and not v.row.optional]
        yield from (Attempt(whole["variables"], whole["variables"].finding(name, variable)) for variable in absent)
        yield Attempt(whole["variables"])
        keys = planned.keys if set(planned.keys) <= set(dataset.table.column_names) else ()
        yield from _against(whole, replace(planned, variables=present, keys=keys), dataset, None, evidence)
    by_level = {rule.must: rule for rule in rules if rule.when}
    for level in value_levels(evidence):
        row = level.row
        if isinstance(level.records, Fault):
            yield from (
                Attempt(rule, not_run=f"On {row.target}: {level.records.message}") for rule in by_level.values()
            )
            continue
        if not len(level.records) and level.dataset.table.num_rows and (rule := by_level.get("records")):
            yield Attempt(rule, rule.finding(row.dataset, row.variable, message=f"No record meets {row.where_clause}."))
        type_ = level.dataset.table.schema.field(row.variable).type
        terms = terms_for(evidence.declared.spec, row, type_) or ()
        variable = VariablePlan(cast(rows.Variable, row), type_, "", "", "", "", terms)
        planned = DatasetPlan(evidence.declared.program.datasets[row.dataset].row, [variable], ())
        for attempt in _against(by_level, planned, level.dataset, level.records, evidence):
            finding = attempt.finding
            yield replace(
                attempt, finding=finding and replace(finding, message=f"Where {row.where_clause}: {finding.message}")
            )


def _against(
    rules: dict[str, Rule], planned: DatasetPlan, dataset: Dataset, chosen: Rows | None, evidence: Evidence
) -> Iterator[Attempt]:
    table = dataset.table.select([variable.name for variable in planned.variables])
    # Whether a column is text or a number is SD0059's to say. The schema goes by what the column is.
    variables = [replace(variable, type=table.schema.field(variable.name).type) for variable in planned.variables]
    numbers = np.arange(table.num_rows) if chosen is None else chosen
    for failure in failures(replace(planned, variables=variables), table if chosen is None else table.take(chosen)):
        if rule := rules.get(failure.check):
            at = numbers[failure.rows]
            records = evidence.sample(dataset.name, at, [failure.variable])
            yield Attempt(rule, rule.finding(dataset.name, failure.variable, len(at), records, failure.message))
    yield from (Attempt(rule) for name, rule in rules.items() if name not in ("datasets", "variables"))

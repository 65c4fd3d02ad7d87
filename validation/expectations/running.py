"""Running the sheet on the datasets: one result a row, and a finding for each that failed or could not be run."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from typing import cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.conditions import Rows
from adam.errors import Fault
from adam.findings import SAMPLE_SIZE, Finding, Severity
from adam.formats.metadata import KINDS
from adam.phrases import counted
from adam.spec.model import Study
from adam.spec.rows import Expectation
from validation.evidence import Evidence
from validation.expectations.checking import LACKING
from validation.expectations.judge import Judge, NotEvaluated
from validation.expectations.reading import Call, Reading, is_active, read_row, rule_of, where_of
from validation.expectations.wording import found, wanted
from validation.report import RuleResult, Status

# The records that each Where selects, by dataset and text.
Selections = dict[tuple[str, str], Rows | Fault]


@dataclass(frozen=True)
class _Outcome:
    status: Status
    detail: str = ""
    count: int = 1
    records: tuple[str, ...] = ()


def run_expectations(evidence: Evidence) -> tuple[list[Finding], list[RuleResult]]:
    if evidence.declared is None:
        return [], []
    spec = evidence.declared.spec
    selections = _select(evidence, [row for row in spec.expectations if is_active(row, spec.study)])
    findings, results = [], []
    with closing(Judge()) as judge:
        for row in spec.expectations:
            # Read again, since the data may lack what the spec declares, and only they tell some types.
            schema = evidence.datasets[row.dataset].table.schema if row.dataset in evidence.datasets else None
            types = None if schema is None else {field.name: KINDS.get(field.type) for field in schema}
            reading = read_row(row, types, spec.study.constants)
            selected = selections.get((row.dataset, row.where))
            outcome = _hindrance(row, reading, selected, evidence, spec.study)
            if outcome is None:
                assert reading.call and not isinstance(selected, Fault)
                outcome = _outcome(reading.call, selected, evidence, judge)
            finding, result = _reported(row, reading, outcome)
            findings += [finding] if finding else []
            results.append(result)
    return findings, results


def _select(evidence: Evidence, rows: list[Expectation]) -> Selections:
    """One scan of a dataset serves all its filters."""
    selections: Selections = {}
    for name, dataset in evidence.datasets.items():
        filters = {row.where: where_of(row) for row in rows if row.where and row.dataset == name}
        if filters and dataset.table.num_columns:
            answers = evidence.filters.rows_where(name, list(filters.values()))
            selections |= {(name, text): answer for text, answer in zip(filters, answers, strict=True)}
    return selections


def _hindrance(
    row: Expectation, reading: Reading, selected: Rows | Fault | None, evidence: Evidence, study: Study
) -> _Outcome | None:
    if not is_active(row, study):
        return _Outcome("not applicable", f"The study does not list {row.set} in its Expectation Sets.")
    lacking: Status = "not applicable" if row.set or evidence.left_out else "not run"
    if row.dataset not in evidence.datasets:
        return _Outcome(lacking, f"There is no dataset {row.dataset}.")
    if not evidence.datasets[row.dataset].table.num_columns:
        return _Outcome("not run", f"{row.dataset} could not be read.")
    if reading.lacking:
        return _Outcome(lacking, reading.lacking[0].message)
    if isinstance(selected, Fault):
        status = lacking if selected.code in LACKING else "not run"
        return _Outcome(status, f"Its Where cannot be worked out: {selected.message}", records=selected.records)
    return _Outcome("not run", reading.faults[0].message) if reading.faults else None


def _outcome(call: Call, selected: Rows | None, evidence: Evidence, judge: Judge) -> _Outcome:
    kind, whole = call.kind, evidence.datasets[call.row.dataset].table
    rows = np.arange(whole.num_rows) if selected is None else selected
    table = whole.select(call.variables)
    if selected is not None:
        table = table.take(rows) if call.variables else table.slice(0, len(rows))
    judged = _judged(call, table)
    if not judged and kind.by_record:
        return _Outcome(
            "not applicable", "There is no value to check." if len(rows) else "There is no record to check."
        )
    if not judged and kind.arguments.get("min_value") in ("bound", "number", "share"):
        return _Outcome("not run", "There is no value to measure.")
    try:
        verdict = judge.verdict(call, table)
    except NotEvaluated as error:
        return _Outcome("not run", str(error))
    if verdict.success:
        return _Outcome("passed")
    if kind.by_record:
        count = len(verdict.unexpected)
        detail = f"This fails on {count:,} of {counted(judged, 'record')} checked."
        return _Outcome("failed", detail, count, _sample(call, rows[verdict.unexpected], evidence))
    if verdict.observed is None and "value_set" not in call.arguments:
        return _Outcome("not run", "There are too few values to measure.")
    return _Outcome("failed", found(call, table, verdict.observed))


def _judged(call: Call, table: pa.Table) -> int:
    """How many records are left once those with missing values are passed over."""
    ignored = call.arguments.get("ignore_row_if", "any")
    if not table.num_columns or call.kind.is_about_missing or ignored in ("neither", "never"):
        return int(table.num_rows)
    valid = np.array([column.is_valid().to_numpy() for column in table.columns], dtype=bool)
    return int((valid.any(axis=0) if ignored.startswith(("both", "all")) else valid.all(axis=0)).sum())


def _sample(call: Call, rows: Rows, evidence: Evidence) -> tuple[str, ...]:
    """In the order of what is shown, so that the order of the input does not show."""
    dataset = evidence.datasets[call.row.dataset]
    shown = dataset.table.select(list(dict.fromkeys([*dataset.keys, *call.variables]))).take(rows)
    order = pc.sort_indices(shown, [(name, "ascending") for name in shown.column_names])
    return evidence.sample(dataset.name, rows[order[:SAMPLE_SIZE].to_numpy()], call.variables)


def _reported(row: Expectation, reading: Reading, outcome: _Outcome) -> tuple[Finding | None, RuleResult]:
    call, rule = reading.call, rule_of(row)
    sentence = wanted(call) if call and not reading.faults else row.description or f"{row.expectation}."
    variable = call.arguments.get(call.kind.subject, "") if call else row.variable
    target = ".".join(filter(None, (row.dataset, variable)))
    reason = "" if outcome.status == "failed" else outcome.detail
    result = RuleResult(rule, "", "expectation", f"{target}: {sentence}", outcome.status, reason)
    if outcome.status not in ("failed", "not run"):
        return None, result
    message = f"{sentence} {'This was not checked. ' * (outcome.status == 'not run')}{outcome.detail}"
    severity = cast(Severity, row.severity)
    return Finding(rule, severity, row.dataset, variable, outcome.count, message, outcome.records), result

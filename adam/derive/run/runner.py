"""The operations, one after another. A failure stops what depends on it, and the rest goes on to find more."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.plan.model import Append, DatasetPlan, Derive, Operation, Plan
from adam.derive.run.cases import describe_cases
from adam.derive.run.store import SeveralRecords, Store, dependencies
from adam.derive.sql.engine import Engine, EngineError
from adam.derive.sql.scope import ROW
from adam.errors import DerivationError, Fault
from adam.findings import SAMPLE_SIZE, Finding
from adam.formats.metadata import described, described_schema
from adam.sources import Sources

# Told what is being worked on, how much is done, and of how much.
Progress = Callable[[str, int, int], None]


def run_plan(
    plan: Plan, sources: Sources, engine: Engine, progress: Progress
) -> tuple[dict[str, pa.Table], list[Finding]]:
    store = Store(plan, sources)
    findings: list[Finding] = []
    failures: list[Fault] = []
    failed: set[tuple[str, str]] = set()
    for done, operation in enumerate(plan.operations):
        progress(operation.target, done, len(plan.operations))
        blocked = failed and failed & dependencies(plan, operation)
        faults = [] if blocked else _attempt(operation, store, engine, findings)
        if blocked or faults:
            failures += [replace(fault, target=operation.target) for fault in faults]
            failed.add((operation.table, operation.column if isinstance(operation, Derive) else ROW))
    if failures:
        raise DerivationError(failures)
    return {dataset.name: _dataset(dataset, store) for dataset in plan.datasets}, findings


def _attempt(operation: Operation, store: Store, engine: Engine, findings: list[Finding]) -> list[Fault]:
    try:
        return _execute(operation, store, engine, findings)
    except EngineError as error:
        return [Fault("failed", f"This cannot be worked out. {error}", operation.place)]
    except SeveralRecords as error:
        message = f"One value is wanted, but {error.table} has several records for a subject."
        records = tuple(f"USUBJID {subject}" for subject in error.subjects[:SAMPLE_SIZE])
        return [Fault("several-rows", message, operation.place, records=records, count=len(error.subjects))]


def _execute(operation: Operation, store: Store, engine: Engine, findings: list[Finding]) -> list[Fault]:
    query = operation.query
    if query is None:
        assert isinstance(operation, Derive)
        store.put(
            operation.table,
            operation.column,
            store.column(operation.table, operation.original) if operation.original else None,
        )
        return []
    answer = engine.ask(query.sql, {key: store.view(key, names) for key, names in query.inputs.items()})
    faults = []
    dataset, _, variable = operation.target.partition(".")
    for site, count, records in describe_cases(query.sites, answer.cases):
        fault = site.fault
        if site.fatal:
            faults.append(replace(fault, records=tuple(records), count=count))
        else:
            findings.append(Finding(fault.code, "warning", dataset, variable, count, fault.message, tuple(records)))
    if isinstance(operation, Derive):
        store.put(operation.table, operation.column, answer.table.column(0))
    elif isinstance(operation, Append):
        store.append(operation, answer.table)
        if not answer.table.num_rows:
            message = (
                f"The {operation.method} step in row {operation.place.row} of {operation.place.sheet} added no record."
            )
            findings.append(Finding("no-records", "note", dataset, "", 1, message))
    else:
        store.start(operation.table, answer.table)
    return faults


def _dataset(dataset: DatasetPlan, store: Store) -> pa.Table:
    fields, columns = [], []
    for variable in dataset.variables:
        column = store.column(dataset.name, variable.name)
        columns.append(
            pa.nulls(len(column), variable.type) if column.null_count == len(column) else column.cast(variable.type)
        )
        # Numbers always get 8 bytes: a spec's Length counts their digits, and fewer bytes would lose bits.
        length = variable.row.length if variable.type == pa.string() else None
        fields.append(described(variable.name, variable.type, variable.label, variable.format, length))
    table = pa.table(columns, schema=described_schema(fields, dataset.name, dataset.row.label))
    # Past the keys, every other column breaks ties, so that the input's order never shows.
    order = [(name, "ascending", "at_start") for name in dict.fromkeys([*dataset.keys, *table.column_names])]
    rows = pc.sort_indices(table, order)
    with ThreadPoolExecutor() as pool:
        return pa.table(list(pool.map(lambda column: column.take(rows), columns)), schema=table.schema)

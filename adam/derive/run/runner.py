"""The operations, in order. A failure stops what depends on it, and the rest goes on to find more."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field, replace
from queue import SimpleQueue
from threading import Lock

import numpy as np
import pyarrow as pa

from adam.derive.plan.model import Append, DatasetPlan, Derive, Operation, Plan, Start
from adam.derive.run.accounts import Account, open_account
from adam.derive.run.cases import describe_cases
from adam.derive.run.duplicates import with_causes
from adam.derive.run.filtered import Filtered
from adam.derive.run.letter_case import LetterCase
from adam.derive.run.ranges import out_of_range
from adam.derive.run.rounds import last_read, rounds
from adam.derive.run.store import SeveralRecords, Store, dependencies, row_numbers, several_records
from adam.derive.sql.engine import Answer, Engine, EngineError, an_engine
from adam.derive.sql.scope import ROW
from adam.errors import DerivationError, Fault
from adam.findings import SAMPLE_SIZE, Finding
from adam.formats.columns import whole
from adam.formats.keys import has_repeats, key_numbers
from adam.formats.metadata import described, described_schema
from adam.formats.spilling import current_spill, is_tight, set_aside
from adam.sources import Tables

# Told what is being worked on, how much is done, and of how much.
Progress = Callable[[str, int, int], None]


@dataclass
class Derived:
    tables: dict[str, pa.Table] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    # By table key, helper tables too.
    accounts: dict[str, Account] = field(default_factory=dict)
    # As the Inputs sheet left it.
    sdtm: Tables | None = None


def run_plan(plan: Plan, sources: Tables, engine: Engine, progress: Progress) -> Derived:
    derived, done = Derived(), 0
    failures: list[tuple[Operation, Fault]] = []
    failed: set[tuple[str, str]] = set()
    # Much of an operation is spent outside DuckDB, on one core, so two run at a time, each on its own connection.
    engines: SimpleQueue[Engine] = SimpleQueue()
    count, one_large_sort = 1 if current_spill() else 2, Lock()
    with ExitStack() as stack, ThreadPoolExecutor(count) as readers, ThreadPoolExecutor(count) as workers:
        store = Store(plan, sources, None if current_spill() else readers)
        letter_case = LetterCase(plan, store)
        engines.put(engine)
        if count > 1:
            engines.put(stack.enter_context(an_engine(engine.plugins)))

        def attempt(operation: Operation) -> tuple[pa.Table | None, list[Fault] | None]:
            if failed and failed & dependencies(plan, operation):
                return None, None
            with one_large_sort if _is_a_large_sort(operation, store) else nullcontext():
                own = engines.get()
                try:
                    return ask(operation, store, own, derived.findings)
                finally:
                    engines.put(own)

        every = list(rounds(plan))
        for together, spent in zip(every, last_read(plan, every), strict=True):
            progress(together[0].target, done, len(plan.operations))
            done += len(together)
            for operation, (rows, faults) in zip(together, workers.map(attempt, together), strict=True):
                if faults == []:
                    derived.findings.extend(letter_case.findings(operation))
                    keep_rows(operation, rows, store, derived)
                    continue
                failures += [(operation, replace(fault, target=operation.target)) for fault in faults or ()]
                failed.add((operation.table, operation.column if isinstance(operation, Derive) else ROW))
            store.forget(spent)
    if failures:
        raise DerivationError(with_causes(failures, failed, plan, sources, store))
    derived.tables = {dataset.name: _dataset(dataset, store, count) for dataset in plan.datasets}
    for key in derived.accounts.keys() - {key for key, _ in plan.inputs.values()}:
        store.release(key)
    derived.sdtm = Filtered(plan, sources, store)
    return derived


def _is_a_large_sort(operation: Operation, store: Store) -> bool:
    """It keeps every core busy by itself, and needs several times its columns' memory."""
    has_window = isinstance(operation, Derive) and operation.query and " OVER (" in operation.query.sql
    return bool(has_window) and is_tight(store.size(operation.table))


def ask(
    operation: Operation, store: Store, engine: Engine, findings: list[Finding]
) -> tuple[pa.Table | None, list[Fault]]:
    """The rows that an operation gives, or why it fails. What it reports without failing joins `findings`."""
    answer = answer_to(operation, store, engine)
    if not isinstance(answer, Answer):
        return None, [answer] if answer else []
    faults = []
    dataset, _, variable = operation.target.partition(".")
    for site, count, cases in describe_cases(operation.query.sites if operation.query else [], answer.cases):
        fault = site.fault
        if site.fatal:
            faults.append(replace(fault, records=tuple(cases), count=count))
        else:
            findings.append(Finding(fault.code, "warning", dataset, variable, count, fault.message, tuple(cases)))
    return answer.table, faults


def answer_to(operation: Operation, store: Store, engine: Engine) -> Answer | Fault | None:
    """None is a variable that is always missing. A fault here is one that leaves no rows at all."""
    query = operation.query
    try:
        if query is None:
            original = operation.original if isinstance(operation, Derive) else ""
            return Answer(store.view(operation.table, [original]), None) if original else None
        answer = engine.ask(query.sql, {key: store.view(key, names) for key, names in query.inputs.items()})
    except EngineError as error:
        return Fault("failed", f"This cannot be worked out. {error}", operation.place)
    except SeveralRecords as error:
        message = several_records(error.table)
        records = tuple(f"USUBJID {subject}" for subject in error.subjects[:SAMPLE_SIZE])
        return Fault("several-rows", message, operation.place, records=records, count=len(error.subjects))
    answer = replace(answer, table=_in_row_order(answer.table)) if isinstance(operation, Derive) else answer
    return out_of_range(operation, answer.table, store) or answer


def keep_rows(operation: Operation, rows: pa.Table | None, store: Store, derived: Derived) -> None:
    if isinstance(operation, Derive):
        store.put(operation.table, operation.column, None if rows is None else rows.column(0))
        return
    assert rows is not None
    if isinstance(operation, Start):
        derived.accounts[operation.table] = open_account(operation, rows, store, derived.accounts)
        store.start(operation.table, rows)
    elif isinstance(operation, Append):
        store.append(operation, rows)
        step = f"{operation.method} step in row {operation.place.row} of {operation.place.sheet}"
        derived.accounts[operation.table].added.append((f"The {step}", rows.num_rows))
        if not rows.num_rows:
            derived.findings.append(
                Finding("no-records", "note", operation.target, "", 1, f"The {step} added no record.")
            )


def _in_row_order(rows: pa.Table) -> pa.Table:
    """Putting values back in their places here is quicker than having DuckDB sort them."""
    values, numbers, in_order = whole(rows.column(0)), rows.column(1), row_numbers(rows.num_rows)
    if not numbers.equals(pa.chunked_array([in_order])):
        places = np.empty(rows.num_rows, np.int64)
        places[numbers.to_numpy()] = in_order.to_numpy()
        values = values.take(places)
    return pa.table({"values": values})


def _dataset(dataset: DatasetPlan, store: Store, threads: int) -> pa.Table:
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
    numbers = key_numbers([table[name] for name in dataset.keys]) if dataset.keys else None
    if numbers is None or has_repeats(numbers):
        # Past the keys, every other column breaks ties, so that the input's order never shows.
        numbers = key_numbers([table[name] for name in dict.fromkeys([*dataset.keys, *table.column_names])])
    rows = pa.array(np.argsort(numbers))
    schema = table.schema
    store.release(dataset.name)
    del table

    def put_in_order(at: int) -> None:
        # Each column is let go as soon as it is sorted, and the next one takes its memory.
        columns[at] = set_aside(columns[at].take(rows))

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(put_in_order, range(len(columns))))
    return pa.table(columns, schema=schema)

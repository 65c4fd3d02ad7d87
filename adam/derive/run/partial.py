"""Running some of a plan's operations, and going on past a failure, so that the failure can be looked at."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.plan.model import DONORS, Append, Derive, Operation, Plan, Start
from adam.derive.run.runner import Derived, Progress, answer_to, keep_rows
from adam.derive.run.store import Store
from adam.derive.sql.engine import Answer, Engine
from adam.errors import DerivationError, Fault
from adam.formats.columns import whole
from adam.sources import Tables


@dataclass
class Outcome:
    operation: Operation
    # How many records its table had before it, and after it.
    before: int
    after: int
    # What its sites reported, or why it gave no rows at all.
    cases: pa.Table | None = None
    fault: Fault | None = None
    donors: pa.ListArray | None = None


@dataclass
class PartialRun:
    store: Store
    outcomes: list[Outcome] = field(default_factory=list)


def run_partly(
    plan: Plan, operations: Iterable[Operation], sources: Tables, engine: Engine, progress: Progress
) -> PartialRun:
    """The operations run on every subject and in the plan's order, so each value is the one that a build gives."""
    plan = replace(plan, operations=list(operations))
    run, derived = PartialRun(Store(plan, sources)), Derived()
    for done, operation in enumerate(plan.operations):
        progress(operation.target, done, len(plan.operations))
        before = 0 if isinstance(operation, Start) else run.store.size(operation.table)
        answer = answer_to(operation, run.store, engine)
        outcome = Outcome(operation, before, before)
        run.outcomes.append(outcome)
        if isinstance(answer, Fault):
            outcome.fault = replace(answer, target=operation.target)
        if isinstance(answer, Answer):
            rows = answer.table if isinstance(operation, Derive) else _in_one_order(answer.table)
            keep_rows(operation, rows, run.store, derived)
            outcome.after, outcome.cases = run.store.size(operation.table), answer.cases
            outcome.donors = whole(rows[DONORS]) if isinstance(operation, Append) else None
        elif isinstance(operation, Derive):
            keep_rows(operation, None, run.store, derived)
        elif isinstance(operation, Start):
            # Without a table there is nothing to look at. What failed before it may be the cause.
            raise DerivationError([earlier.fault for earlier in run.outcomes if earlier.fault])
    return run


def _in_one_order(rows: pa.Table) -> pa.Table:
    """DuckDB gives new records in any order, which would show wherever an answer lists or compares them."""
    keys = {name: rows[name] for name in sorted(rows.column_names, key=lambda name: not name.startswith("#"))}
    if DONORS in keys:
        donors, first = whole(keys[DONORS]), np.full(rows.num_rows, np.iinfo(np.int64).max)
        np.minimum.at(first, pc.list_parent_indices(donors).to_numpy(), donors.flatten().to_numpy())
        keys[DONORS] = first
    return rows.take(pc.sort_indices(pa.table(keys), [(name, "ascending") for name in keys]))

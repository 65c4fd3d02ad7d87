"""Which of a plan's operations some of its columns need."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from dataclasses import replace

from adam.derive.plan.model import Append, Derive, Operation, Plan, Query
from adam.derive.run.store import dependencies
from adam.derive.sql.scope import ROW
from adam.errors import Place

# A table's key, and the name by which the run holds one of its columns.
Held = tuple[str, str]


def made_by(operation: Operation) -> Held:
    return operation.table, operation.column if isinstance(operation, Derive) else ROW


def columns_behind(
    plan: Plan, wanted: Iterable[Held], also: Callable[[str], Iterable[str]] = lambda _: ()
) -> set[Held]:
    """These columns and all that they rest on. `also` names more columns of each table that is reached."""
    makers: dict[Held, list[Operation]] = {}
    for operation in plan.operations:
        makers.setdefault(made_by(operation), []).append(operation)
    waiting, seen = list(wanted), set()
    while waiting:
        if (held := waiting.pop()) in seen:
            continue
        seen.add(held)
        key, stored = held
        waiting += dependencies(plan, Operation(key, "", Place(""), Query("", {key: {stored}}, [])))
        if stored == ROW:
            waiting += [(key, name) for name in also(key)]
        for operation in makers.get(held, ()):
            waiting += dependencies(plan, operation)
            if isinstance(operation, Append):
                waiting += [(key, name) for name in operation.gives]
    return seen


def pruned(plan: Plan, names: Collection[str]) -> Plan:
    """The plan of these datasets alone. Its operations keep their order, so each value is the whole plan's."""
    datasets = [dataset for dataset in plan.datasets if dataset.name in names]
    wanted = [(dataset.name, variable.name) for dataset in datasets for variable in dataset.variables]
    # The rules read any column of a source that the Inputs sheet changes, and DM whether or not a derivation does.
    filtered = {key: [column.stored for column in columns.values()] for key, columns in plan.inputs.values()}
    wanted += [(key, ROW) for name, (key, _) in plan.inputs.items() if name == "DM"]
    needed = columns_behind(plan, wanted, lambda key: filtered.get(key, ()))
    operations = [operation for operation in plan.operations if made_by(operation) in needed]
    targets = {operation.target for operation in operations}
    return replace(
        plan,
        operations=operations,
        links={held: link for held, link in plan.links.items() if held in needed},
        inputs={name: source for name, source in plan.inputs.items() if (source[0], ROW) in needed},
        datasets=datasets,
        doubts=[fault for fault in plan.doubts if fault.target in targets or fault.target.partition(".")[0] in names],
        left_out=[fault for fault in plan.left_out if fault.target.partition(".")[0] in names],
    )

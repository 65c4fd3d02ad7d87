"""Which operations can run side by side."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from adam.derive.plan.model import Derive, Operation, Plan
from adam.derive.run.store import dependencies


def rounds(plan: Plan) -> Iterator[list[Operation]]:
    """Variables that do not read each other share a round. What changes a table's rows has one to itself."""
    for are_variables, run in groupby(plan.operations, key=lambda operation: isinstance(operation, Derive)):
        if not are_variables:
            yield from ([operation] for operation in run)
            continue
        made_in: dict[tuple[str, str], int] = {}
        by_round: dict[int, list[Operation]] = {}
        for operation in run:
            assert isinstance(operation, Derive)
            number = 1 + max(made_in.get(column, 0) for column in dependencies(plan, operation))
            made_in[operation.table, operation.column] = number
            by_round.setdefault(number, []).append(operation)
        yield from (by_round[number] for number in sorted(by_round))


def last_read(plan: Plan, every: Sequence[list[Operation]]) -> list[list[tuple[str, str]]]:
    """For each round, the columns that no later one reads."""
    last = {column: at for at, together in enumerate(every) for each in together for column in dependencies(plan, each)}
    spent: list[list[tuple[str, str]]] = [[] for _ in every]
    for column, at in last.items():
        spent[at].append(column)
    return spent

"""The cells that a row of Analyses and a row of Outputs read alike."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from adam.derive.sql.code import Code
from adam.derive.sql.parse import Unusable
from adam.errors import Fault
from adam.hints import did_you_mean
from adam.spec import rows
from analysis.plan.items import ADSL, LACKING, Item, Items, items_in

_Read = TypeVar("_Read")


class Reader:
    """Reads a row's cells one by one, so that one run finds all of their faults."""

    def __init__(self, row: rows.Analysis | rows.Output, items: Items) -> None:
        self.row, self.items = row, items
        self.faults: list[Fault] = []

    def attempt(self, read: Callable[..., _Read], *arguments: Any) -> _Read | None:
        try:
            return read(*arguments)
        except Unusable as unusable:
            self.faults.append(unusable.fault)
            return None

    def each(self, read: Callable[[Code], Item], cells: Iterable[Code], *, droppable: bool = False) -> list[Item]:
        """In an optional row, an item of a droppable list that the study lacks is left out, unless all are."""
        before = len(self.faults)
        found = [item for cell in cells if (item := self.attempt(read, cell))]
        if droppable and found and self.row.optional:
            self.faults[before:] = [fault for fault in self.faults[before:] if fault.code not in LACKING]
        return found

    def fault(self, code: str, column: str, message: str) -> None:
        self.faults.append(self.row.fault(code, column, message))

    def cell(self, column: str) -> Code:
        return Code.typed(getattr(self.row, column), self.row.at(column))

    def has_datasets(self) -> bool:
        names = self.items.tables.names
        for name in dict.fromkeys([ADSL, self.row.dataset]):
            if name not in names:
                self.fault("unknown-dataset", "dataset", f"The study has no dataset {name}{did_you_mean(name, names)}")
        return ADSL in names and self.row.dataset in names

    def populations(self) -> list[Item | None]:
        return [*self.each(self.items.population, items_in(self.row, "population"), droppable=True)] or [None]

    def filter(self) -> Code | None:
        if self.row.parameters and not self.items.has(self.row.dataset, "PARAMCD"):
            self.fault("unknown-name", "parameters", f"{self.row.dataset} has no PARAMCD.")
        return self.attempt(self.items.condition, self.cell("filter"), self.row.dataset) if self.row.filter else None

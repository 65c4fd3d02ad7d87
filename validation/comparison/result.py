"""What a comparison found. Every count is full, and every list of records is its first few in key order."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from validation.comparison.cells import Tolerance

if TYPE_CHECKING:
    import pandas as pd

Key: TypeAlias = tuple[object, ...]


class Attribute(NamedTuple):
    variable: str
    attribute: str
    base: str
    other: str


class Cell(NamedTuple):
    key: Key
    base: object
    other: object
    # OTHER less BASE.
    difference: float | None


class Duplicate(NamedTuple):
    key: Key
    base_rows: int
    other_rows: int
    identical_pairs: int


@dataclass(frozen=True)
class Changes:
    """One variable's differing values."""

    variable: str
    label: str
    count: int
    unit: str
    largest: Cell | None
    cells: list[Cell]


@dataclass(frozen=True)
class OneSide:
    """What BASE or OTHER has and the other has not."""

    role: str
    rows: int
    variables: int
    own_variables: list[str]
    own_rows: int
    own_keys: list[Key]
    # Rows whose key is repeated, and that have no identical row on the other side.
    unpaired: int


@dataclass(frozen=True)
class DatasetResult:
    name: str
    keys: tuple[str, ...]
    keys_given: bool
    base: OneSide
    other: OneSide
    paired: int
    attributes: list[Attribute]
    changes: list[Changes]
    forgiven: int
    duplicate_count: int
    duplicates: list[Duplicate]
    notes: list[str]

    @property
    def sides(self) -> tuple[OneSide, OneSide]:
        return self.base, self.other

    @property
    def cell_count(self) -> int:
        return sum(changes.count for changes in self.changes)

    @property
    def shared_variables(self) -> int:
        return self.base.variables - len(self.base.own_variables)

    @property
    def values_agree(self) -> bool:
        """Not where a value that differs would only have left its row without a pair."""
        has_lone_rows = any(side.own_rows for side in self.sides)
        is_all_key = self.shared_variables == len(self.keys)
        is_hidden = any(side.unpaired for side in self.sides) or (is_all_key and has_lone_rows)
        return bool(self.paired) and not (self.changes or is_hidden)

    @property
    def equal(self) -> bool:
        all_paired = self.base.rows == self.paired == self.other.rows
        return all_paired and not (self.attributes or self.changes or any(side.own_variables for side in self.sides))


@dataclass(frozen=True, repr=False)
class Comparison:
    """The verdict is `equal`, and the frames hold the differences."""

    base: str
    other: str
    tolerance: Tolerance
    results: list[DatasetResult]
    # Each dataset that one side lacks, with the side that has it.
    lone_datasets: dict[str, str]
    notes: list[str]

    @property
    def equal(self) -> bool:
        return not self.lone_datasets and all(result.equal for result in self.results)

    def __bool__(self) -> bool:
        # Or `assert compare(a, b)` would always pass.
        return self.equal

    def __repr__(self) -> str:
        from validation.comparison.wording import summary_lines

        return "\n".join(line for line, _ in summary_lines(self))

    @property
    def summary(self) -> pd.DataFrame:
        """One row for each dataset that both sides have, with its keys and full counts."""
        columns = "dataset equal keys base_rows other_rows paired only_base only_other unpaired duplicate_keys"
        rows = (
            (
                *(r.name, r.equal, ", ".join(r.keys), r.base.rows, r.other.rows, r.paired, r.base.own_rows),
                *(r.other.own_rows, r.base.unpaired + r.other.unpaired, r.duplicate_count),
                *(r.cell_count, r.forgiven, len(r.attributes)),
            )
            for r in self.results
        )
        return _frame(f"{columns} cells within_tolerance metadata".split(), rows)

    @property
    def one_sided(self) -> pd.DataFrame:
        """Datasets and variables on one side only. `variable` is blank for a whole dataset."""
        variables = ((r.name, name, side.role) for r in self.results for side in r.sides for name in side.own_variables)
        datasets = ((name, "", role) for name, role in self.lone_datasets.items())
        return _frame(["dataset", "variable", "only_in"], [*datasets, *variables])

    @property
    def metadata(self) -> pd.DataFrame:
        return _frame(["dataset", *Attribute._fields], ((r.name, *a) for r in self.results for a in r.attributes))

    @property
    def variables(self) -> pd.DataFrame:
        """For each variable whose values differ: how many do, and the largest difference, with its sign."""
        rows = (
            (r.name, c.variable, c.count, c.largest.difference if c.largest else None, c.unit)
            for r in self.results
            for c in r.changes
        )
        return _frame(["dataset", "variable", "count", "largest", "unit"], rows)

    @property
    def cells(self) -> pd.DataFrame:
        found = ((r, cell.key, (c.variable, *cell[1:])) for r in self.results for c in r.changes for cell in c.cells)
        return self._keyed(["variable", *Cell._fields[1:]], found)

    @property
    def rows(self) -> pd.DataFrame:
        """Rows whose key is on one side only."""
        return self._keyed(["only_in"], ((r, k, (s.role,)) for r in self.results for s in r.sides for k in s.own_keys))

    @property
    def duplicates(self) -> pd.DataFrame:
        return self._keyed(Duplicate._fields[1:], ((r, d.key, d[1:]) for r in self.results for d in r.duplicates))

    def _keyed(self, columns: Sequence[str], found: Iterable[tuple[DatasetResult, Key, Sequence[Any]]]) -> pd.DataFrame:
        keys = list(dict.fromkeys(key for result in self.results for key in result.keys))
        rows = ((r.name, *map(dict(zip(r.keys, key, strict=True)).get, keys), *rest) for r, key, rest in found)
        return _frame(["dataset", *keys, *columns], rows)


def _frame(columns: list[str], rows: Iterable[Sequence[Any]]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(rows), columns=columns)

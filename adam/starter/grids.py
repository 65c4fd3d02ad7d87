"""A sheet on its way to a new file: cells of text, each at the row where it will stand."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

from adam.formats.untyped.layout import HEAD_ROWS
from adam.spec.entries import Entry, header_position, read_entries
from adam.spec.load import model_of
from adam.spec.rows import Row
from adam.spec.sheets import Sheet, plain


@dataclass
class Grid:
    name: str
    # Rows are numbered from 1, as a spreadsheet shows them, and all have the same width.
    rows: list[list[str]] = field(default_factory=list)

    def __post_init__(self) -> None:
        width = max((index + 1 for row in self.rows for index, cell in enumerate(row) if cell), default=0)
        self.rows = [[*row, *[""] * width][:width] for row in self.rows]

    @classmethod
    def of(cls, sheet: Sheet, *, keep_gaps: bool = True) -> Grid:
        """With its gaps, a row keeps the number by which its owners know it."""
        if not keep_gaps:
            return cls(sheet.name, [list(cells) for _, cells in sheet.rows])
        numbered = dict(sheet.rows)
        return cls(sheet.name, [list(numbered.get(n, ())) for n in range(1, max(numbered, default=0) + 1)])

    @property
    def sheet(self) -> Sheet:
        return Sheet("", self.name, tuple(self._filled()))

    def _filled(self) -> Iterator[tuple[int, tuple[str, ...]]]:
        return ((number, tuple(row)) for number, row in enumerate(self.rows, 1) if any(row))

    @property
    def _head(self) -> Sheet:
        return Sheet("", self.name, tuple(islice(self._filled(), HEAD_ROWS)))

    @property
    def model(self) -> type[Row] | None:
        return model_of(self._head, [])

    @property
    def header_index(self) -> int:
        head, model = self._head, self.model
        return head.rows[header_position(head, model) if model else 0][0] - 1 if head.rows else 0

    @property
    def headers(self) -> list[str]:
        return self.rows[self.header_index] if self.rows else []

    def entries(self) -> list[Entry]:
        model = self.model
        return read_entries(self.sheet, model, 0, []) if model else []

    def find(self, header: str) -> int | None:
        return next((index for index, cell in enumerate(self.headers) if plain(cell) == plain(header)), None)

    def add_column(self, header: str, after: tuple[str, ...] = ()) -> int:
        """The column's index. A new one follows the first of `after` that the sheet has, or else comes last."""
        if (found := self.find(header)) is not None:
            return found
        top = self.header_index
        index = next((other + 1 for name in after if (other := self.find(name)) is not None), len(self.headers))
        for row in self.rows:
            row.insert(index, "")
        self.rows[top][index] = header
        return index

    def set(self, row: int, header: str, text: str) -> None:
        column = self.add_column(header)
        self.rows[row - 1][column] = text


def grid_of(grids: list[Grid], model: type[Row]) -> Grid | None:
    return next((grid for grid in grids if grid.model is model), None)

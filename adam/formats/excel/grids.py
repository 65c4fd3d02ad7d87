"""A worksheet's filled cells. Empty ones take no room, so a stray cell far away costs nothing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from adam.errors import DataError
from adam.formats.excel.number_formats import Cell

MAX_MERGED_CELLS = 5_000_000

Numbers = NDArray[np.int64]


@dataclass(frozen=True)
class Grid:
    """For each filled cell: its row from 1, its column from 0, and which of the distinct `cells` it holds."""

    cells: list[Cell]
    rows: Numbers
    columns: Numbers
    codes: Numbers

    @cached_property
    def filled_rows(self) -> Numbers:
        return np.unique(self.rows)

    @property
    def width(self) -> int:
        return int(self.columns.max(initial=-1)) + 1

    def texts(self, most_rows: int | None = None, texts: list[str] | None = None) -> list[tuple[int, list[str]]]:
        """The filled rows with their numbers, all of one width. `texts` stands in for the cells' own."""
        numbers = self.filled_rows[:most_rows]
        within = self.rows <= numbers.max(initial=0)
        table = np.full((len(numbers), int(self.columns[within].max(initial=-1)) + 1), "", object)
        held = np.array([cell.text for cell in self.cells] if texts is None else texts, object)
        table[np.searchsorted(numbers, self.rows[within]), self.columns[within]] = held[self.codes[within]]
        return list(zip(numbers.tolist(), table.tolist(), strict=True))

    def first_fault(self, among: NDArray[np.bool_] | bool = True) -> str | None:
        """The first cell that has no value to trust, in words."""
        faulty = np.flatnonzero(self._is_faulty & among)
        if not len(faulty):
            return None
        at = faulty[0]
        return f"{address(int(self.rows[at]), int(self.columns[at]))} {self.cells[self.codes[at]].fault}"

    @cached_property
    def _is_faulty(self) -> NDArray[np.bool_]:
        return np.array([bool(cell.fault) for cell in self.cells], bool)[self.codes]

    def with_merged(self, merged: list[tuple[int, int, int]], origin: str) -> Grid:
        """A cell that is merged downwards, given by its row, column and last row, shows in each of those rows."""
        tops, columns, bottoms = np.array(merged, np.int64).reshape(-1, 3).T
        firsts, ends = (np.searchsorted(self.filled_rows, rows, "right") for rows in (tops, bottoms))
        counts = np.maximum(ends - firsts, 0)
        if not counts.any():
            return self
        if counts.sum() > MAX_MERGED_CELLS:
            raise DataError(f"{origin}: a sheet's merged cells may cover at most {MAX_MERGED_CELLS:,} others.")
        places = self.rows << 16 | self.columns
        order = np.argsort(places)
        sources = order[np.searchsorted(places, tops << 16 | columns, sorter=order).clip(max=len(places) - 1)]
        counts[places[sources] != tops << 16 | columns] = 0
        steps = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        rows, copied = self.filled_rows[np.repeat(firsts, counts) + steps], np.repeat(sources, counts)
        # What the merge hides is dropped, as it is not shown.
        kept = ~np.isin(places, rows << 16 | self.columns[copied])
        return Grid(
            self.cells,
            np.concatenate([self.rows[kept], rows]),
            np.concatenate([self.columns[kept], self.columns[copied]]),
            np.concatenate([self.codes[kept], self.codes[copied]]),
        )


def address(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row}"

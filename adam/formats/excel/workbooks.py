"""Opening a workbook by what it is, whatever it is named, and reading a sheet as a dataset."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.errors import DataError
from adam.findings import Finding
from adam.formats.archives import Stored
from adam.formats.columns import BadValueError, first_true
from adam.formats.disk import opened
from adam.formats.excel.grids import Grid, Numbers
from adam.formats.excel.xls import ENCRYPTED, Xls
from adam.formats.excel.xlsx import Xlsx
from adam.formats.metadata import NUMBER, TEXT
from adam.formats.naming import is_standard_name, table_name
from adam.formats.reading import Reading
from adam.formats.untyped.layout import HEAD_ROWS, find_layout
from adam.formats.untyped.table import UntypedTable

# The last two are known only to be refused by name.
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
MAX_WORKBOOK_BYTES = 4 << 30
MAX_SHEET_CELLS = 200_000_000

_COMPOUND_FILE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


class Workbook(Protocol):
    origin: str
    names: list[str]

    def grid(self, name: str, most_rows: int | None = None) -> Grid:
        """A sheet's cells: all, or at least those of its first filled rows."""


def open_workbook(file: Stored, most_bytes: int = MAX_WORKBOOK_BYTES) -> Workbook:
    with opened(file.local) as stream:
        start = stream.read(len(_COMPOUND_FILE))
        content = start + stream.read() if start == _COMPOUND_FILE else b""
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise DataError(f"{file.origin}: {ENCRYPTED}")
    if content:
        return Xls(content, file.origin)
    if start.lstrip(b"\xef\xbb\xbf\r\n ").startswith(b"<"):
        raise DataError(f"{file.origin}: this is a web page or XML, not a workbook. Open it, and save it as .xlsx.")
    return Xlsx(file, most_bytes)


def dataset_sheets(book: Workbook, sheets: list[str], stem: str, among_others: bool) -> dict[str, str]:
    """The sheets that hold datasets, each with its table's name. `stem` is the name that the file gives."""
    names = {sheet: table_name(sheet) for sheet in sheets}
    if among_others and {"DATASETS", "VARIABLES"} <= set(names.values()):
        return {}
    layouts = {sheet: find_layout(rows) for sheet in sheets if (rows := book.grid(sheet, HEAD_ROWS).texts(HEAD_ROWS))}
    is_meant = not among_others or is_standard_name(stem)
    chosen = [
        sheet
        for sheet, layout in layouts.items()
        if layout.has_keys or (layout.has_plain_names and is_standard_name(names[sheet]))
    ]
    if not chosen and len(layouts) == 1:
        chosen = [sheet for sheet, layout in layouts.items() if is_meant or layout.has_plain_names]
    if not chosen and is_meant:
        raise DataError(f"{book.origin}: no sheet has a header that names STUDYID or USUBJID.")
    if len(chosen) == 1:
        name = names[chosen[0]]
        by_sheet = is_standard_name(name) and not is_standard_name(stem) and not stem.startswith(name)
        return {chosen[0]: name if by_sheet else stem}
    # The sheets Chemistry and Haematology of lb.xlsx are splits of LB.
    return {
        sheet: f"{stem}_{names[sheet]}"
        if is_standard_name(stem) and not _names_a_table(names[sheet], stem)
        else names[sheet]
        for sheet in chosen
    }


def _names_a_table(name: str, stem: str) -> bool:
    return is_standard_name(name) or name.removeprefix("SUPP").startswith(stem)


class SheetTable(UntypedTable):
    """A sheet with one record a row. A text column has what each cell shows, and a numeric one what it holds."""

    LINE = "row"

    def __init__(self, book: Workbook, sheet: str, origin: str, name: str, reading: Reading) -> None:
        self._book, self._sheet = book, sheet
        head = book.grid(sheet, HEAD_ROWS)
        if not len(head.rows):
            raise DataError(f"{origin}: the sheet is empty. Its first row must name the columns.")
        super().__init__(origin, name, head.texts(HEAD_ROWS), reading)
        self._refuse_faults(head, head.rows == self._layout.line)

    @cached_property
    def _grid(self) -> Grid:
        return self._book.grid(self._sheet)

    @cached_property
    def _record_rows(self) -> Numbers:
        rows = self._grid.filled_rows
        return rows[rows >= self._layout.line][1 + self._layout.has_labels :]

    @cached_property
    def _is_record(self) -> NDArray[np.bool_]:
        return np.isin(self._grid.rows, self._record_rows)

    @cached_property
    def _held(self) -> pa.Table:
        texts, numbers, _, dates = list(zip(*self._grid.cells, strict=True)) or [()] * 4
        stripped = pc.utf8_trim(pa.array(texts, TEXT), " ")
        return pa.table({"text": stripped, "number": pa.array(numbers, NUMBER), "is_date": pa.array(dates, pa.bool_())})

    def _column(self, position: int) -> pa.Table:
        """What each record's cell holds."""
        grid = self._grid
        within = self._is_record & (grid.columns == position)
        self._refuse_faults(grid, within)
        codes = np.full(len(self._record_rows), -1)
        codes[np.searchsorted(self._record_rows, grid.rows[within])] = grid.codes[within]
        return self._held.take(pa.array(codes, mask=codes < 0))

    def _cells(self, wanted: Iterable[int]) -> dict[int, pa.ChunkedArray]:
        filled = np.unique(self._grid.columns[self._is_record]).tolist()
        unnamed = [at for at in filled if at >= len(self._header) or not self._header[at]]
        if len(self._record_rows) * len(self._names) > MAX_SHEET_CELLS:
            raise DataError(f"{self._origin}: a dataset's rows times its columns may be at most {MAX_SHEET_CELLS:,}.")
        # The first may be row numbers. Any other is refused, so the rest need not be read.
        return {at: self._column(at)["text"] for at in {*wanted, *unnamed[:2]}}

    def _line_of(self, row: int) -> int:
        return int(self._record_rows[row])

    def _refuse_faults(self, grid: Grid, among: NDArray[np.bool_]) -> None:
        if fault := grid.first_fault(among):
            advice = " Open the workbook in Excel, and save it." * fault.endswith("calculated")
            raise DataError(f"{self._origin}: the cell {fault}.{advice}")

    def _numerals(self, position: int, text: pa.ChunkedArray) -> pa.ChunkedArray:
        return pc.if_else(self._column(position)["number"].is_valid(), None, text)

    def _numbers(self, position: int, text: pa.ChunkedArray) -> pa.ChunkedArray:
        held = self._column(position)["number"]
        if (row := first_true(pc.and_(held.is_valid(), pc.ends_with(text, "%")))) is not None:
            raise BadValueError(
                row, f"the cell shows {text[row]} and holds {held[row]}. Give it a plain number format."
            )
        return pc.coalesce(held, super()._numbers(position, text))

    def _text(self, position: int, text: pa.ChunkedArray) -> pa.ChunkedArray:
        is_date = self._column(position)["is_date"].fill_null(False)
        dates = text.filter(is_date)
        if not len(dates):
            return text
        self._doubt_swapped_dates(self._header[position], dates, text.filter(pc.invert(is_date)).drop_null())
        if pc.any(pc.match_substring_regex(dates, "T.*[1-9]")).as_py():
            return text
        # Midnight throughout means that no time was collected.
        return pc.if_else(is_date, pc.utf8_slice_codeunits(text, 0, 10), text)

    def _doubt_swapped_dates(self, name: str, dates: pa.ChunkedArray, others: pa.ChunkedArray) -> None:
        """Excel makes a date of 03/04/2024 in its own order, and leaves 25/04/2024 as text if that cannot be one."""
        typed = others.filter(pc.match_substring_regex(others, r"^\d\d?[-/.]\d\d?[-/.]\d{4}"))
        if len(typed) and not pc.any(pc.match_substring_regex(dates, r"^\d{4}-\d\d-(1[3-9]|[23])")).as_py():
            message = (
                f"{name} mixes dates typed as text, such as {re.split('[ T]', pc.min(typed).as_py())[0]}, with date "
                "cells whose day is never above 12. Excel may have swapped their day and month."
            )
            self.findings.add(Finding("swapped-date", "warning", "", name.upper(), len(dates), message))

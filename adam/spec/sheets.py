"""A workbook or a folder of CSV files, read as sheets of text."""

from __future__ import annotations

import csv
import datetime as dt
import io
import re
from dataclasses import dataclass, replace
from pathlib import Path
from zipfile import BadZipFile

from adam.errors import DataError, Fault, Place, SpecError
from adam.formats.text import decode_text, sniff_delimiter
from adam.spec.formulas import first_unsound_cells


@dataclass(frozen=True)
class Sheet:
    """Every row that is not empty, with its number. `unreadable` says why there are none."""

    file: str
    name: str
    rows: tuple[tuple[int, tuple[str, ...]], ...]
    unreadable: Fault | None = None

    def place(self, row: int = 0, column: str = "") -> Place:
        return Place(self.file, self.name, row, column)


def plain(name: str) -> str:
    """A sheet's or a column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


def spec_files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return sorted(
        file
        for file in path.iterdir()
        if file.suffix.lower() == ".csv" and file.is_file() and not file.name.startswith((".", "~"))
    )


def read_sheets(path: Path) -> list[Sheet]:
    if path.is_dir():
        return [_read_csv(file) for file in spec_files(path)]
    if path.suffix.lower() not in {".xlsx", ".xlsm"}:
        message = "A spec is an .xlsx workbook, or a folder with one CSV file a sheet."
        raise SpecError([Fault("unreadable", message, Place(str(path)))])
    return _read_workbook(path)


def _read_csv(file: Path) -> Sheet:
    name = file.stem.strip()
    rows: list[list[str]] = []
    try:
        text = decode_text(file.read_bytes(), str(file))
        # Strict, or a quote that is never closed would swallow the rows below it.
        rows.extend(csv.reader(io.StringIO(text, newline=""), delimiter=sniff_delimiter(text), strict=True))
    except csv.Error as error:
        message = f"The quotes in this row do not pair up ({error}). Inside a quoted cell, a quote is doubled."
        fault = Fault("unreadable", message, Place(str(file), name, len(rows) + 1))
    except (OSError, DataError) as error:
        fault = Fault("unreadable", str(error), Place(str(file), name))
    else:
        return _sheet(file, name, rows)
    return Sheet(str(file), name, (), fault)


def _read_workbook(file: Path) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with CalamineWorkbook.from_path(file) as book:
            grids = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in book.sheet_names}
        unsound = first_unsound_cells(file)
    except (CalamineError, OSError, BadZipFile) as error:
        message = f"This is not a workbook that can be read ({error})."
        raise SpecError([Fault("unreadable", message, Place(str(file)))]) from error
    sheets = []
    for name, grid in grids.items():
        sheet = _sheet(file, name.strip(), [[_as_text(cell) for cell in row] for row in grid])
        if name in unsound:
            address, problem = unsound[name]
            message = f"The cell {address} {problem}. SQL is typed as plain text, with no = before it."
            sheet = replace(sheet, rows=(), unreadable=Fault("unreadable", message, sheet.place()))
        sheets.append(sheet)
    return sheets


def _as_text(cell: object) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell)


def _sheet(file: Path, name: str, grid: list[list[str]]) -> Sheet:
    rows = (
        (number, tuple(cell.replace("\r\n", "\n").strip() for cell in row)) for number, row in enumerate(grid, start=1)
    )
    return Sheet(str(file), name, tuple((number, cells) for number, cells in rows if any(cells)))

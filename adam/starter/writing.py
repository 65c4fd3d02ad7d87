"""Putting a new spec on disk: nothing is overwritten, and nothing is left that does not read back as it was meant."""

from __future__ import annotations

import re
import tempfile
from contextlib import suppress
from itertools import count, zip_longest
from pathlib import Path

from adam.errors import AdamError, DataError, Place
from adam.spec.sheets import read_sheets
from adam.starter.grids import Grid
from adam.starter.help import HELP, help_grid
from adam.starter.notes import Note
from adam.starter.workbook import write_workbook
from validation.reports.workbooks import MAX_CHARACTERS, MAX_ROWS, fits_cell

_NOT_FOLDERS = {".csv", ".xls", ".xlsm", ".xlsb", ".ods", ".xml", ".json", ".zip"}
_MAX_COLUMNS, _LONGEST_SHEET_NAME = 16_384, 31
_NOT_IN_EXCEL = re.compile(r"[\[\]:*?/\\\x00-\x1f]|^'|'$|(?i:(?<=^history)$)")
# What Windows refuses too, since a spec travels; and what would make the file be passed over as hidden.
_NOT_IN_FILES = re.compile(r'[<>:"/\\|?*\x00-\x1f]|^[.~]|(?i:(?:(?<=^(?:con|prn|aux|nul))|(?<=^(?:com|lpt)\d))$)')


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def refuse_taken(path: Path) -> None:
    is_empty_folder = path.is_dir() and not any(path.iterdir()) and not is_workbook(path)
    if (path.exists() or path.is_symlink()) and not is_empty_folder:
        advice = f"To start from it, as from a workbook of your own: adam init NEW.xlsx --from {path}"
        raise AdamError(f"{path} is there already, and nothing is overwritten. Give a new name. {advice}")
    if path.suffix.lower() in _NOT_FOLDERS and not is_empty_folder:
        raise AdamError(f"{path}: end the name in .xlsx for a workbook, or leave the ending off for a CSV folder.")


def write_spec(grids: list[Grid], path: Path) -> list[Note]:
    notes = _fit_names(grids, path)
    if is_workbook(path) and not any(grid.name.lower() == HELP.lower() for grid in grids):
        grids = [help_grid(), *grids]
    with tempfile.TemporaryDirectory() as scratch:
        staged = Path(scratch, path.name) if is_workbook(path) else Path(scratch)
        if is_workbook(path):
            _refuse_oversized(grids, path)
            write_workbook(grids, staged)
        else:
            for grid in grids:
                (staged / f"{grid.name}.csv").write_bytes(_as_csv(grid))
        _refuse_changed(grids, staged, path)
        folder = path.parent if is_workbook(path) else path
        _create({folder / file.name: file.read_bytes() for file in sorted(Path(scratch).iterdir())})
    return notes


def _fit_names(grids: list[Grid], path: Path) -> list[Note]:
    forbidden, longest = (_NOT_IN_EXCEL, _LONGEST_SHEET_NAME) if is_workbook(path) else (_NOT_IN_FILES, 200)
    holder = "Excel" if is_workbook(path) else "A folder"
    notes = []
    taken: set[str] = set()
    for grid in grids:
        stem = forbidden.sub("_", forbidden.sub("_", grid.name)[:longest].strip()) or "Sheet"
        others = taken | {other.name.lower() for other in grids if stem != grid.name}
        endings = ("" if number == 1 else f"_{number}" for number in count(1))
        name = next(each for end in endings if (each := stem[: longest - len(end)] + end).lower() not in others)
        taken.add(name.lower())
        if name == grid.name:
            continue
        problem = f"{holder} cannot hold a sheet named {grid.name}"
        if grid.model or _is_read(grid, grids):
            raise AdamError(f"{problem}, and the spec reads it by that name. Rename it, as {name} for one.")
        notes.append(Note("Renamed", f"{problem}, so it is now {name}."))
        grid.name = name
    return notes


def _is_read(grid: Grid, grids: list[Grid]) -> bool:
    table = re.compile(rf"(?<!\w){re.escape('_'.join(grid.name.split()))}(?!\w)", re.IGNORECASE)
    prose = ("label", "description", "name", "comment", "title", "term", "decoded_value", "structure")
    cells = (cell for other in grids for e in other.entries() for name, cell in e.cells.items() if name not in prose)
    return any(table.search(cell.text) for cell in cells)


def _refuse_oversized(grids: list[Grid], path: Path) -> None:
    for grid in grids:
        if len(grid.rows) > MAX_ROWS or len(grid.headers) > _MAX_COLUMNS:
            limits = f"{MAX_ROWS:,} rows and {_MAX_COLUMNS:,} columns"
            raise AdamError(f"{Place(str(path), grid.name)}: Excel holds at most {limits}. Use a CSV folder.")
        for number, row in enumerate(grid.rows, 1):
            for column in (column for column, text in enumerate(row) if not fits_cell(text)):
                place = Place(str(path), grid.name, number, grid.headers[column][:40])
                limit = f"{MAX_CHARACTERS:,} characters"
                raise AdamError(f"{place}: an Excel cell holds at most {limit}. Shorten this one, or use a CSV folder.")


def _as_csv(grid: Grid) -> bytes:
    def cell(text: str) -> str:
        # Any of these could be taken for the delimiter.
        return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|\t\r\n]', text) else text

    text = "".join(",".join(map(cell, row)) + "\n" for row in grid.rows)
    # Without the mark, Excel would take UTF-8 for the local code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _refuse_changed(grids: list[Grid], staged: Path, path: Path) -> None:
    written = {sheet.name: Grid.of(sheet).sheet for sheet in read_sheets(staged)}
    for grid in grids:
        found = written[grid.name].rows if grid.name in written else ()
        for meant, read in zip_longest(grid.sheet.rows, found):
            if meant != read:
                place = Place(str(path), grid.name, (meant or read)[0])
                raise AdamError(f"{place}: this row would not read back as it is, so nothing was written.")


def _create(files: dict[Path, bytes]) -> None:
    made = []
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                made.append(path)
                file.write(content)
    except OSError as error:
        for each in made:
            with suppress(OSError):
                each.unlink()
        raise DataError(f"{path}: the file cannot be written: {error.strerror or error}.") from error

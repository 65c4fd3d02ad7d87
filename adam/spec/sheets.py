"""A workbook, or a folder or a zip file of CSV files, read as sheets of text."""

from __future__ import annotations

import csv
import io
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from adam.errors import DataError, Fault, Place, SpecError
from adam.formats.archives import Allowance, Stored, stored_file, zip_members
from adam.formats.disk import opened
from adam.formats.excel.number_formats import Cell, plain_digits
from adam.formats.excel.workbooks import WORKBOOK_SUFFIXES, open_workbook
from adam.formats.reading import Reading
from adam.formats.text import decode_text, is_utf8, sniff_delimiter, stated_delimiter
from adam.formats.untyped.layout import trimmed

MAX_SPEC_BYTES = 256 << 20
MAX_SPEC_CELLS = 20_000_000

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
# Enough of our columns' names to find any sheet's header by.
_HEADERS = re.compile(
    "attribute|value|datasets?|variable|label|derivation|rows|id|name|term|method|where|source|column|rule|reason"
    "|description|parameters|expressioncode|scale|items|expectation|decodedvalue"
)


@dataclass(frozen=True)
class Sheet:
    """Every row that is not empty, with its number. `unreadable` says why there are none."""

    file: str
    name: str
    rows: tuple[tuple[int, tuple[str, ...]], ...]
    unreadable: Fault | None = None
    # The options that settle an ambiguous date or number in a cell.
    reading: Reading = field(default_factory=Reading, compare=False)

    def place(self, row: int = 0, column: str = "") -> Place:
        return Place(self.file, self.name, row, column)


def plain(name: str) -> str:
    """A sheet's or a column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


def spec_files(path: Path) -> list[Path]:
    """The files on disk that hold the spec."""
    if not path.is_dir():
        return [path]
    return [file.path for file in _in_folder(path)]


def read_sheets(path: Path, reading: Reading | None = None) -> list[Sheet]:
    reading = reading or Reading()
    try:
        sheets = [_read_csv(file, reading) for file in _in_folder(path)] if path.is_dir() else _read_file(path, reading)
    except DataError as error:
        raise SpecError([Fault("unreadable", _sentence(error, str(path)), Place(str(path)))]) from None
    return [replace(sheet, reading=reading) for sheet in sheets]


def _sentence(error: DataError, origin: str) -> str:
    """Without the file's name, which a fault's place gives."""
    message = str(error).removeprefix(f"{origin}: ")
    return message if message == str(error) else message[:1].upper() + message[1:]


def _in_folder(folder: Path) -> list[Stored]:
    allowance = Allowance(MAX_SPEC_BYTES)
    try:
        # As text, since Windows sorts paths without case, and the spec's hash follows this order.
        files = [stored_file(path, allowance) for path in sorted(folder.iterdir(), key=str) if path.is_file()]
    except OSError as error:
        raise DataError(f"{folder}: the folder cannot be read: {error.strerror}.") from None
    return list(filter(_is_sheet, files))


def _is_sheet(file: Stored) -> bool:
    if file.is_litter or file.suffix not in _TEXT_SUFFIXES:
        return False
    if file.suffix != ".txt":
        return True
    # Excel saves tabs in a .txt file. Without them it is somebody's notes.
    with opened(file.local) as stream:
        return b"\t" in stream.read(1 << 12)


def _read_file(path: Path, reading: Reading) -> list[Sheet]:
    allowance = Allowance(MAX_SPEC_BYTES)
    file = stored_file(path, allowance)
    if file.suffix in WORKBOOK_SUFFIXES:
        return _read_workbook(file)
    if file.suffix != ".zip":
        raise DataError("A spec is an .xlsx workbook, or a folder with one CSV file a sheet, or a zip file of either.")
    members = [member for member in zip_members(file, allowance) if not member.matches(reading.ignore)]
    texts = list(filter(_is_sheet, members))
    # The folder with the Variables sheet is the spec. The zip file may hold data and included specs too.
    homes = {_folder_of(text) for text in texts if plain(text.stem) in ("variables", "datasets", "study", "define")}
    books = [member for member in members if member.suffix in WORKBOOK_SUFFIXES]
    if len(specs := homes or {book.origin for book in books}) != 1:
        held = f"several: {', '.join(sorted(specs))}. Unpack it, and name one" if specs else "none"
        raise DataError(f"A zip file must hold one spec, but this holds {held}.")
    return [_read_csv(text, reading) for text in texts if _folder_of(text) in homes] or _read_workbook(books[0])


def _folder_of(member: Stored) -> str:
    return member.origin.rpartition("/")[0]


def _read_csv(file: Stored, reading: Reading) -> Sheet:
    sheet = Sheet(file.origin, trimmed(file.stem), ())
    # A file that is past a limit or damaged ends the reading, whichever sheet it is.
    with opened(file.local) as stream:
        data = stream.read(MAX_SPEC_BYTES + 1)
    if len(data) > MAX_SPEC_BYTES:
        raise DataError(f"{file.origin}: this is larger than the limit of {MAX_SPEC_BYTES >> 20} MB.")
    try:
        # The option is meant for the data, beside which a spec in UTF-8 is normal.
        is_unicode = is_utf8(data) or b"\0" in data[:4]
        text = decode_text(data, file.origin, None if is_unicode else reading.encoding).removesuffix("\x1a")
    except DataError as error:
        return replace(sheet, unreadable=Fault("unreadable", _sentence(error, file.origin), sheet.place()))
    stated, start = stated_delimiter(text)
    delimiter = stated or sniff_delimiter(text, lambda name: bool(_HEADERS.fullmatch(plain(name))))
    if text.count(delimiter) + text.count("\n") + text.count("\r") > MAX_SPEC_CELLS:
        raise _too_many_cells(file)
    # A quote after a blank opens the cell if that works throughout, and is else the cell's own first character.
    for skips_blanks in (True, False):
        rows: list[list[str]] = []
        lines = io.StringIO(text[start:], newline="")
        try:
            # Strict, or a quote that is never closed would swallow the rows below it.
            rows.extend(csv.reader(lines, delimiter=delimiter, skipinitialspace=skips_blanks, strict=True))
        except csv.Error as error:
            message = f"The quotes in this row do not pair up ({error}). Inside a quoted cell, a quote is doubled."
            if "field limit" in str(error):
                message = f"A cell may have at most {csv.field_size_limit():,} characters. Is a quote left open?"
        else:
            return _filled(sheet, list(enumerate(rows, start=1)))
    return replace(sheet, unreadable=Fault("unreadable", message, sheet.place(len(rows) + 1)))


def _too_many_cells(file: Stored) -> DataError:
    return DataError(f"{file.origin}: a spec's rows times its columns may be at most {MAX_SPEC_CELLS:,}.")


def _read_workbook(file: Stored) -> list[Sheet]:
    book, sheets, cells = open_workbook(file, MAX_SPEC_BYTES), [], 0
    for name in book.names:
        sheet, grid = Sheet(file.origin, trimmed(name), ()), book.grid(name)
        if (cells := cells + len(grid.filled_rows) * grid.width) > MAX_SPEC_CELLS:
            raise _too_many_cells(file)
        if fault := grid.first_fault():
            advice = " SQL is typed as plain text, with no = before it." * ("number format" not in fault)
            sheets.append(replace(sheet, unreadable=Fault("unreadable", f"The cell {fault}.{advice}", sheet.place())))
        else:
            sheets.append(_filled(sheet, grid.texts(texts=list(map(_as_text, grid.cells)))))
    return sheets


def _as_text(cell: Cell) -> str:
    if cell.number is not None and cell.text.endswith("%"):
        return plain_digits(cell.number)
    return re.sub(r"T00:00(:00)?$", "", cell.text) if cell.is_date else cell.text


def _filled(sheet: Sheet, grid: list[tuple[int, list[str]]]) -> Sheet:
    rows = ((number, tuple(cell and trimmed(cell.replace("\r\n", "\n")) for cell in row)) for number, row in grid)
    return replace(sheet, rows=tuple((number, cells) for number, cells in rows if any(cells)))

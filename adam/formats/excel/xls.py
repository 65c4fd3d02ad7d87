"""The cells of an Excel 97-2003 file, through calamine, once its records show that values alone lose nothing."""

from __future__ import annotations

import datetime as dt
import io
import struct
from collections.abc import Iterator

import numpy as np

from adam.errors import DataError
from adam.formats.excel.grids import Grid, address
from adam.formats.excel.number_formats import BUILT_IN, Cell, changes_meaning, plain_digits

ENCRYPTED = "the workbook is encrypted. Open it with its password, and save it without one."

_START = b"\x09\x08\x10\x00\x00\x06\x05\x00"
# The records of [MS-XLS] that matter here.
_BOF, _EOF, _FILE_PASS, _SHEET, _FORMAT, _STYLE, _DIMENSIONS = 0x809, 0x0A, 0x2F, 0x85, 0x41E, 0xE0, 0x200
_FORMULA, _BOOL_OR_ERROR, _NUMBER, _RK, _SEVERAL_RK, _TEXTS = 0x06, 0x205, 0x203, 0x27E, 0xBD, (0xFD, 0x204)
_MERGED = 0xE5
_LONGEST_RECORD, _ROWS, _COLUMNS = 8224, 1 << 16, 256


class Xls:
    def __init__(self, content: bytes, origin: str) -> None:
        from python_calamine import CalamineWorkbook

        self.origin = origin
        # By the sheet's number: the cells that calamine would misread, and the cells that are merged.
        self._faults: dict[int, dict[tuple[int, int], str]] = {}
        self._merged: dict[int, list[tuple[int, int, int]]] = {}
        try:
            self._survey(content)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        except (DataError, KeyboardInterrupt):
            raise
        except BaseException as error:  # a panic in Rust is not an Exception
            raise self._unreadable(error) from None
        self.names = list(self._book.sheet_names)

    def grid(self, name: str, most_rows: int | None = None) -> Grid:
        number = self.names.index(name)
        try:
            values = self._book.get_sheet_by_index(number).to_python(skip_empty_area=False)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            raise self._unreadable(error) from None
        found = {
            (row, column): _cell(value)
            for row, cells in enumerate(values, 1)
            for column, value in enumerate(cells)
            if str(value).strip()
        }
        found |= {place: Cell("", fault=fault) for place, fault in self._faults.get(number, {}).items()}
        rows, columns = np.array(list(found), np.int64).reshape(-1, 2).T
        grid = Grid(list(found.values()), rows, columns, np.arange(len(found)))
        return grid.with_merged(self._merged.get(number, []), self.origin)

    def _unreadable(self, why: object) -> DataError:
        return DataError(f"{self.origin}: this old .xls workbook cannot be read ({why}). Save it as .xlsx.")

    def _survey(self, content: bytes) -> None:
        codes = dict(BUILT_IN)
        styles: list[int] = []
        for sheet, kind, data in self._records(content):
            if kind == _FILE_PASS:
                raise DataError(f"{self.origin}: {ENCRYPTED}")
            if kind == _FORMAT:
                codes[struct.unpack_from("<H", data)[0]] = data[5:].decode("utf-16-le" if data[4] & 1 else "latin-1")
            elif kind == _STYLE:
                styles.append(struct.unpack_from("<H", data, 2)[0])
            elif kind == _DIMENSIONS:
                top, rows, left, columns = struct.unpack_from("<IIHH", data)
                if not (top <= rows <= _ROWS and left <= columns <= _COLUMNS):
                    raise self._unreadable("a sheet is larger than the format allows")
            elif kind == _MERGED:
                ranges = struct.iter_unpack("<4H", data[2:])
                self._merged.setdefault(sheet, []).extend((top + 1, left, end + 1) for top, end, left, _ in ranges)
            elif kind in (_FORMULA, _BOOL_OR_ERROR, _NUMBER, _RK, _SEVERAL_RK, *_TEXTS):
                self._survey_cells(sheet, kind, data, [codes.get(styles[at], "") for at in _styles_of(kind, data)])

    def _survey_cells(self, sheet: int, kind: int, data: bytes, formats: list[str]) -> None:
        row, first = struct.unpack_from("<HH", data)
        if first + max(len(formats), 1) > _COLUMNS:
            raise self._unreadable(f"there is no cell {address(row + 1, first)}")
        faults = self._faults.setdefault(sheet, {})
        if (kind == _BOOL_OR_ERROR and data[7]) or (kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff"):
            faults[row + 1, first] = "holds an error"
        for column, format in enumerate(formats, first):
            if changes_meaning(format):
                advice = "which is not read from an old .xls workbook. Save it as .xlsx"
                faults[row + 1, column] = f"has the number format {format}, {advice}"

    def _records(self, content: bytes) -> Iterator[tuple[int, int, bytes]]:
        """Each record with its sheet's number, which is -1 for those of the whole workbook."""
        start = at = content.find(_START)
        if start < 0:
            raise self._unreadable("it is older than Excel 97, or no workbook")
        starts, sheet = [0], -1
        while sheet + 1 < len(starts):
            at, depth = start + starts[sheet + 1], 0
            while True:
                kind, size = struct.unpack_from("<HH", content, at)
                data, at = content[at + 4 : at + 4 + size], at + 4 + size
                depth += (kind == _BOF) - (kind == _EOF)
                if size > _LONGEST_RECORD or not (depth or kind == _EOF):
                    raise self._unreadable("its records are not in one piece")
                if depth <= 0:
                    break
                if kind == _SHEET and sheet < 0 and (offset := struct.unpack_from("<I", data)[0]) not in starts:
                    starts.append(offset)
                if depth == 1:
                    yield sheet, kind, data
            sheet += 1


def _styles_of(kind: int, data: bytes) -> list[int]:
    """The style of each number in a record."""
    if kind == _SEVERAL_RK:
        return [style for style, _ in struct.iter_unpack("<HI", data[4:-2])]
    is_number = kind in (_NUMBER, _RK) or (kind == _FORMULA and data[12:14] != b"\xff\xff")
    return list(struct.unpack_from("<H", data, 4)) if is_number else []


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return Cell(str(value).upper())
    if isinstance(value, int | float):
        return Cell(plain_digits(value), float(value))
    if isinstance(value, dt.datetime | dt.time):
        text = value.isoformat(timespec="auto" if value.second or value.microsecond else "minutes")
        return Cell(text, is_date=isinstance(value, dt.date))
    return Cell(str(value), is_date=isinstance(value, dt.date))

"""The cells of an .xlsx file, from its own XML.

calamine reads values alone: it gives 7 for a site shown as 007, a blank for an error and 0 for a formula that was
never calculated, and it ends the process on a sheet with a cell in the far corner.
"""

from __future__ import annotations

import math
import posixpath
import re
from array import array
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from xml.parsers import expat

import numpy as np

from adam.errors import DataError
from adam.formats.archives import Allowance, Stored, Zip
from adam.formats.excel.grids import Grid
from adam.formats.excel.number_formats import BUILT_IN, Cell, shown

Attributes = dict[str, str]

_ESCAPE = re.compile(r"_x((?![dD][89a-fA-F])[0-9A-Fa-f]{4})_")
_DIGITS = "0123456789"
_LAST_ROW, _LAST_COLUMN = 1 << 20, 1 << 14


class _Enough(Exception):
    """The rows that were asked for have been read."""


class Xlsx:
    def __init__(self, file: Stored, most_bytes: int) -> None:
        self.origin = file.origin
        allowance = Allowance(most_bytes)
        self._zip = Zip(file, allowance, "workbook")
        self._parts = {member.filename.replace("\\", "/").lower(): member for member in self._zip.members}
        stated = sum(member.file_size for member in self._zip.members)
        allowance.check(file.origin, stated, stated, file.local.stat().st_size)
        main = next(
            (target for kind, target in self._links("").values() if kind == "officeDocument"), "xl/workbook.xml"
        )
        if main.endswith(".bin") or "content.xml" in self._parts:
            raise DataError(f"{file.origin}: this kind of workbook is not read. Save it as .xlsx.")
        book, links = self._elements(main), self._links(main)
        self._shared = dict(links.values())
        self._from_1904 = _is_set(book, "workbookPr", "date1904")
        # Programs that write formulas without calculating them store a 0, and ask Excel to calculate on opening.
        self._uncalculated = _is_set(book, "calcPr", "fullCalcOnLoad")
        self._sheets: dict[str, str] = {}
        for sheet in (attributes for tag, attributes in book if tag == "sheet"):
            link = next((value for name, value in sheet.items() if name.endswith(":id")), "")
            if link not in links or sheet.get("name", "") in self._sheets:
                raise self._damaged(f"its list of sheets is wrong at {sheet.get('name')}")
            self._sheets[sheet.get("name", "")] = links[link][1]
        self.names = list(self._sheets)

    def grid(self, name: str, most_rows: int | None = None) -> Grid:
        reader = _SheetReader(self._cell, most_rows)
        with suppress(_Enough):
            self._parse(self._sheets[name], reader.start, reader.end, reader.texts.append)
        rows, columns, codes = (np.array(each, np.int64) for each in (reader.rows, reader.columns, reader.codes))
        return Grid(reader.cells, rows, columns, codes).with_merged(reader.merged, self.origin)

    def _damaged(self, why: object) -> DataError:
        return DataError(f"{self.origin}: this is not a workbook that can be read ({why}).")

    def _parse(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] | None = None,
        text: Callable[[str], None] | None = None,
    ) -> None:
        def refuse(*_: object) -> None:
            raise DataError(f"{self.origin}: {part} has a DOCTYPE, whose entities are never resolved.")

        if part.lower() not in self._parts:
            raise self._damaged(f"it has no {part}")
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = refuse
        parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
        try:
            for chunk in self._zip.chunks(self._parts[part.lower()], self.origin):
                parser.Parse(chunk)
            parser.Parse(b"", True)
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise self._damaged(f"{part}: {error}") from None

    def _elements(self, part: str) -> list[tuple[str, Attributes]]:
        found: list[tuple[str, Attributes]] = []
        self._parse(part, lambda tag, attributes: found.append((_local(tag), attributes)))
        return found

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        listing = posixpath.join(folder, "_rels", f"{name}.rels")
        return {
            link.get("Id", ""): (
                link.get("Type", "").rpartition("/")[2],
                posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/"),
            )
            for _, link in (self._elements(listing) if listing.lower() in self._parts else ())
        }

    @cached_property
    def _strings(self) -> list[str]:
        strings: list[str] = []
        reader = _TextReader()

        def end(tag: str) -> None:
            if reader.end_text(tag) == "si":
                strings.append(reader.taken())

        self._parse(self._shared.get("sharedStrings", "xl/sharedStrings.xml"), reader.start, end, reader.texts.append)
        return strings

    @cached_property
    def _formats(self) -> list[str]:
        """The number format of each style of cell."""
        codes = {str(number): code for number, code in BUILT_IN.items()}
        styles, within = [], ""
        for tag, attributes in self._elements(self._shared["styles"]) if "styles" in self._shared else ():
            within = tag if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs") else within
            if (within, tag) == ("numFmts", "numFmt"):
                codes[attributes.get("numFmtId", "")] = attributes.get("formatCode", "")
            elif (within, tag) == ("cellXfs", "xf"):
                styles.append(attributes.get("numFmtId", ""))
        return [codes.get(style, "") for style in styles]

    def _cell(self, kind: str, style: str, value: str | None, has_formula: bool) -> Cell:
        if kind == "e":
            return Cell("", fault=f"holds the error {value or 'of a formula'}")
        if has_formula and (value is None or (not value and kind != "str") or (self._uncalculated and value == "0")):
            return Cell("", fault="holds a formula that was never calculated")
        if not value:
            return Cell("")
        if kind == "s":
            return Cell(self._strings[abs(int(value))])
        if kind == "b":
            return Cell("FALSE" if value.strip() in ("0", "false") else "TRUE")
        if kind == "d":
            return Cell(value.removesuffix("Z").removesuffix(".000"), is_date=True)
        if kind != "n":
            return Cell(value)
        if not math.isfinite(number := float(value)):
            return Cell(value)
        return shown(number, self._formats[int(style)] if style != "0" or self._formats else "", self._from_1904)


def _is_set(elements: list[tuple[str, Attributes]], tag: str, name: str) -> bool:
    return any(found == tag and attributes.get(name) in ("1", "true") for found, attributes in elements)


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


@cache
def _column_number(letters: str) -> int:
    number = sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters[:4].upper())))
    if not (letters.isascii() and letters.isalpha() and number <= _LAST_COLUMN):
        raise ValueError(f"there is no column {letters[:10]}")
    return number - 1


def _place(address: str) -> tuple[int, int]:
    letters = address.rstrip(_DIGITS)
    if not 0 < (row := int(address[len(letters) :])) <= _LAST_ROW:
        raise ValueError(f"there is no row {row}")
    return row, _column_number(letters)


class _TextReader:
    """Gathers a value from its runs of text, without the readings that Japanese Excel stores beside them."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.value: str | None = None
        self._is_reading = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self.texts.clear()
        self._is_reading |= _local(tag) == "rPh"

    def end_text(self, tag: str) -> str:
        tag = _local(tag) if ":" in tag else tag
        if tag == "rPh":
            self._is_reading = False
        elif tag in ("v", "t") and not self._is_reading:
            self.value = (self.value or "") + "".join(self.texts)
        return tag

    def taken(self) -> str:
        value, self.value = self.value or "", None
        return _ESCAPE.sub(lambda escape: chr(int(escape[1], 16)), value) if "_x" in value else value


class _SheetReader(_TextReader):
    """Each filled cell as its row, its column, and a code for what it holds, which is worked out once."""

    def __init__(self, cell: Callable[[str, str, str | None, bool], Cell], most_rows: int | None) -> None:
        super().__init__()
        self.rows, self.columns, self.codes = array("i"), array("i"), array("i")
        self.cells: list[Cell] = []
        self.merged: list[tuple[int, int, int]] = []
        self._cell, self._rows_left = cell, most_rows
        self._known: dict[tuple[str, str, str | None, bool], int] = {}
        self._row, self._column = 0, -1
        self._attributes: Attributes = {}
        self._has_formula = False

    def start(self, tag: str, attributes: Attributes) -> None:
        self.texts.clear()
        tag = _local(tag) if ":" in tag else tag
        if tag == "c":
            self._attributes, self._has_formula, self.value = attributes, False, None
        elif tag == "f":
            self._has_formula = True
        elif tag == "rPh":
            self._is_reading = True
        elif tag == "row":
            if self._rows_left is not None and self.rows and self.rows[-1] == self._row:
                self._rows_left -= 1
                if not self._rows_left:
                    raise _Enough
            self._row, self._column = _place(f"A{attributes.get('r') or self._row + 1}")[0], -1
        elif tag == "mergeCell":
            first, _, last = attributes.get("ref", "").partition(":")
            self.merged.append((*_place(first), _place(last or first)[0]))

    def end(self, tag: str) -> None:
        if self.end_text(tag) != "c":
            return
        attributes = self._attributes
        address = attributes.get("r")
        self._row, self._column = _place(address) if address else (self._row, self._column + 1)
        value = None if self.value is None else self.taken()
        key = attributes.get("t", "n"), attributes.get("s", "0"), value, self._has_formula
        if (code := self._known.get(key)) is None:
            cell = self._cell(*key)
            code = self._known[key] = len(self.cells) if cell.fault or cell.text.strip() else -1
            self.cells.append(cell)
        if code >= 0:
            self.rows.append(self._row)
            self.columns.append(self._column)
            self.codes.append(code)

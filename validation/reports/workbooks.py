"""Excel workbooks in which text stays text, and the same content gives the same bytes."""

from __future__ import annotations

import datetime as dt
import io
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from validation.reports.text import visible

MAX_ROWS = 1_048_576
MAX_CHARACTERS = 32_767
_CUT = " … [cut: too long for a cell]"
_WIDEST = 80
_ROWS_MEASURED = 500


@dataclass(frozen=True)
class Book:
    """XlsxWriter's workbook, and the formats that every sheet shares."""

    file: Any
    header: Any
    plain: Any
    wrapped: Any
    note: Any


@contextmanager
def workbook(path: Path, created: dt.datetime) -> Iterator[Book]:
    import xlsxwriter

    # Built in memory, so that a full disk is an ordinary OSError and a failure leaves no half of a file.
    content = io.BytesIO()
    file = xlsxwriter.Workbook(content, {"in_memory": True})
    file.set_properties({"created": created.astimezone(dt.UTC) if created.tzinfo else created})
    yield Book(
        file,
        header=file.add_format({"bold": True, "font_color": "#FFFFFF", "bg_color": "#27384A"}),
        plain=file.add_format({"valign": "top"}),
        wrapped=file.add_format({"valign": "top", "text_wrap": True}),
        note=file.add_format({"bold": True, "italic": True}),
    )
    file.close()
    path.write_bytes(content.getvalue())


def add_sheet(book: Book, name: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers are written as numbers, None as a blank, dates in ISO 8601, and all else as text."""
    sheet = book.file.add_worksheet(_free_name(book, name))
    remaining = iter(rows)
    # The header takes one row, and the note on what was left out another.
    kept = list(islice(remaining, MAX_ROWS - 2))
    for column, header in enumerate(headers):
        write_text(sheet, 0, column, header, book.header)
        longest = max((len(str(row[column])) for row in kept[:_ROWS_MEASURED] if column < len(row)), default=0)
        # The filter's button covers the end of the header.
        width = min(max(longest + 2, len(header) + 4), _WIDEST)
        sheet.set_column(column, column, width, book.wrapped if width == _WIDEST else book.plain)
    for number, row in enumerate(kept, 1):
        for column, value in enumerate(row):
            if _is_number(value):
                sheet.write_number(number, column, value)
            elif value is not None and value != "":
                text = value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)
                write_text(sheet, number, column, text, None)
    if left_out := sum(1 for _ in remaining):
        sheet.write_string(len(kept) + 1, 0, f"Rows left out, since a sheet holds no more: {left_out:,}", book.note)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(kept), len(headers) - 1)
    sheet.repeat_rows(0)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _is_number(value: object) -> bool:
    """Whether a cell can hold it as a number, with every digit."""
    if isinstance(value, float):
        return math.isfinite(value)
    return isinstance(value, int) and not isinstance(value, bool) and abs(value) <= 2**53


def write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    write_verbatim(sheet, row, column, cut_to_cell(visible(text)), style)


def cut_to_cell(text: str) -> str:
    if fits_cell(text):
        return text
    return text.encode("utf-16-le")[: 2 * (MAX_CHARACTERS - len(_CUT))].decode("utf-16-le", "ignore") + _CUT


def fits_cell(text: str) -> bool:
    # Excel counts a character outside the basic plane twice.
    return len(text) <= MAX_CHARACTERS // 2 or len(text.encode("utf-16-le")) <= 2 * MAX_CHARACTERS


def write_verbatim(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    # XlsxWriter takes such text for its own markup, and would copy it into the file unescaped.
    if text.startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *filter(None, [style]))
    else:
        sheet.write_string(row, column, text, style)


def _free_name(book: Book, name: str) -> str:
    """A sheet's name has at most 31 characters, lacks some signs, and differs from the others in more than case."""
    stem = re.sub(r"[\[\]:*?/\\']", "_", visible(name)) or "Sheet"
    taken = {"history", *(sheet.name.lower() for sheet in book.file.worksheets())}
    endings = ["", *(f" ({number})" for number in range(2, len(taken) + 2))]
    return next(each for end in endings if (each := stem[: 31 - len(end)] + end).lower() not in taken)

"""A listing as a workbook. XlsxWriter makes all but the records, whose XML is made a column at a time."""

from __future__ import annotations

import datetime as dt
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analysis.layouts.pages import Listing, Page
from analysis.rendering import wording
from analysis.rendering.columnwise import as_one, by_line, concatenated
from validation.reports import workbooks
from validation.reports.text import visible
from validation.reports.workbooks import Book, write_text

_WIDEST = 60
_BATCH = 20_000
_DAY = 86_400_000_000
# Excel's number for 1970-01-01, and for 1900-03-01, before which its calendar is wrong.
_EPOCH, _FIRST_DAY = 25_569, 61
_ESCAPES = (("&", "&amp;"), ("<", "&lt;"), (">", "&gt;"))


def write_excel(page: Page, path: Path, created: dt.datetime) -> None:
    titles = [f"{page.study}: {page.number}", *page.titles, *wording.population(page)]
    alarms = [page.mark] * bool(page.mark) + [f"FAILED: {text}" for text in page.failures]
    header_row = len(alarms) + len(titles) + 1
    listing, most = page.listing, workbooks.MAX_ROWS - header_row - 1
    starts = range(0, listing.values.num_rows if listing else 0, most)
    parts = [listing.values.slice(start, most) for start in starts] if listing else []
    with workbooks.workbook(path, created) as book:
        bold, alarm = (book.file.add_format({"bold": True, "font_color": colour}) for colour in ("#000000", "#AD2F00"))
        for number in range(max(len(parts), 1)):
            sheet = book.file.add_worksheet(f"Listing ({number + 1})" if number else "Listing")
            for row, text in enumerate([*alarms, *titles]):
                write_text(sheet, row, 0, text, alarm if text in alarms else bold)
            if listing and parts:
                _lay_out(book, sheet, listing, header_row, parts[number].num_rows)
            else:
                write_text(sheet, header_row, 0, wording.instead_of_data(page), None)
            sheet.set_paper(9 if page.paper == "a4" else 1)
            sheet.fit_to_pages(1, 0)
            if page.orientation == "landscape":
                sheet.set_landscape()
        notes = book.file.add_worksheet("Notes")
        notes.set_column(0, 0, 2 * _WIDEST)
        for row, text in enumerate([*page.footnotes, page.source]):
            write_text(notes, row, 0, text, book.wrapped)
    _add_records(path, {f"xl/worksheets/sheet{at}.xml": part for at, part in enumerate(parts, 1)}, header_row + 2)


def _lay_out(book: Book, sheet: Any, listing: Listing, header_row: int, count: int) -> None:
    for at, (title, text) in enumerate(zip(listing.headers, listing.text.columns, strict=True)):
        write_text(sheet, header_row, at, title, book.header)
        # The filter's button covers the end of the header.
        width = min(max(pc.max(pc.utf8_length(text)).as_py() * 1.2 + 2, len(title) + 4), _WIDEST)
        wraps = width == _WIDEST or pc.any(pc.match_substring(text, "\n")).as_py()
        style = {"valign": "top", "text_wrap": wraps, "num_format": _number_format(listing.values[at].type)}
        style |= {"align": "left"} if pa.types.is_temporal(listing.values[at].type) else {}
        sheet.set_column(at, at, width, book.file.add_format(style))
    sheet.freeze_panes(header_row + 1, 0)
    sheet.autofilter(header_row, 0, header_row + count, len(listing.headers) - 1)
    sheet.repeat_rows(header_row)


def _number_format(kind: pa.DataType) -> str:
    if pa.types.is_timestamp(kind):
        return 'yyyy-mm-dd"T"hh:mm:ss'
    return "yyyy-mm-dd" if pa.types.is_date(kind) else "hh:mm:ss" if pa.types.is_time(kind) else "General"


def _add_records(path: Path, sheets: dict[str, pa.Table], first_row: int) -> None:
    empty = io.BytesIO(path.read_bytes())
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as new:
        for name in old.namelist():
            # Opened by name, a part is dated 1980, whenever it is written.
            with new.open(name, "w") as part:
                xml = old.read(name)
                part.writelines(_filled(xml.decode(), sheets[name], first_row) if name in sheets else [xml])


def _filled(sheet: str, records: pa.Table, first_row: int) -> Iterator[bytes]:
    from xlsxwriter.utility import xl_col_to_name

    styles = {
        at - 1: style
        for low, high, style in re.findall(r'<col min="(\d+)" max="(\d+)"[^>]* style="(\d+)"', sheet)
        for at in range(int(low), int(high) + 1)
    }
    corner = f"{xl_col_to_name(records.num_columns - 1)}{first_row + records.num_rows - 1}"
    before, end, after = re.sub("<dimension [^>]*>", f'<dimension ref="A1:{corner}"/>', sheet).partition("</sheetData>")
    yield before.encode()
    for start in range(0, records.num_rows, _BATCH):
        batch = records.slice(start, _BATCH)
        rows = pa.array(np.arange(batch.num_rows) + first_row + start).cast(pa.string())
        cells = (
            concatenated(f'<c r="{xl_col_to_name(at)}', rows, f'" s="{styles[at]}"', _contents(column), "</c>")
            for at, column in enumerate(batch.columns)
        )
        xml = concatenated('<row r="', rows, '">', *(cell.fill_null("") for cell in cells), "</row>")
        yield as_one(xml).as_buffer().to_pybytes()
    yield (end + after).encode()


def _contents(column: pa.ChunkedArray) -> pa.Array:
    """What follows a cell's address and style. What Excel cannot hold as a number is written as text."""
    values, kind = column.combine_chunks(), column.type
    if pa.types.is_boolean(kind):
        return _texts(pc.if_else(values, "Y", "N"))
    if pa.types.is_time(kind):
        numbers = pc.divide(values.cast(pa.time64("us")).cast(pa.int64()).cast(pa.float64()), _DAY)
        holds = numbers.is_valid()
    elif pa.types.is_date(kind) or pa.types.is_timestamp(kind):
        moments = values.cast(pa.timestamp("us"), safe=False).cast(pa.int64()).cast(pa.float64(), safe=False)
        numbers = pc.add(pc.divide(moments, _DAY), _EPOCH)
        holds = pc.greater_equal(numbers, _FIRST_DAY)
    elif pa.types.is_integer(kind):
        numbers, holds = values, pc.less(pc.abs(values.cast(pa.float64(), safe=False)), 1e15)
    elif pa.types.is_floating(kind):
        numbers, holds = values, pc.is_finite(values)
    else:
        return _texts(values.cast(pa.string()))
    cells = concatenated("><v>", numbers.cast(pa.string()), "</v>")
    return pc.if_else(holds, cells, _texts(values.cast(pa.string()))) if holds.false_count else cells


def _texts(values: pa.Array) -> pa.Array:
    coded = pc.dictionary_encode(pc.if_else(pc.equal(values, ""), None, values))
    if not len(coded.dictionary):
        return pa.nulls(len(values), pa.string())
    texts = by_line(visible, coded.dictionary)
    is_long = pc.greater(pc.binary_length(texts), workbooks.MAX_CHARACTERS)
    cut = pa.array(map(workbooks.cut_to_cell, texts.filter(is_long).to_pylist()), pa.string())
    texts = by_line(_as_xml, pc.replace_with_mask(texts, is_long, cut))
    return concatenated(' t="inlineStr"><is><t xml:space="preserve">', texts, "</t></is>").take(coded.indices)


def _as_xml(text: str) -> str:
    for old, new in _ESCAPES:
        text = text.replace(old, new)
    # Excel would read _x0041_ as the letter A.
    return re.sub("_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", text)

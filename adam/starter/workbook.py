"""A spec as a workbook that is pleasant to edit, and in which Excel changes nothing that is typed."""

from __future__ import annotations

import math
import textwrap
from pathlib import Path
from typing import Any, get_args

from adam.formats.xpt import build_time
from adam.spec import rows
from adam.spec.cells import OneOf
from adam.spec.guide import VERSIONS
from adam.spec.sheets import plain
from adam.spec.terminology import codelists
from adam.starter.grids import Grid, grid_of
from adam.starter.help import HELP, SECTIONS
from validation.datasets import CLASSES
from validation.reports.workbooks import MAX_ROWS, Book, workbook, write_verbatim

_SQL = {"derivation", "rows", "expression_code", "where", "condition", "query", "when", "evaluable"}
_PROSE = {"label", "description", "value"}
_WIDEST, _WIDEST_SQL, _WIDEST_HELP = 48, 64, 110
# Columns that take any text, and the terminology whose terms they usually hold.
_USUAL = {"subclass": ("BDSSC", "OCCSC"), "origin": ("ORIGINT",)}
_NAMED_IN: dict[str, tuple[type[rows.Row], str]] = {
    "dataset": (rows.Dataset, "Dataset"),
    "codelist": (rows.Term, "ID"),
    "method": (rows.Method, "ID"),
    "comment": (rows.Comment, "ID"),
    "document": (rows.Document, "ID"),
    "display": (rows.Display, "ID"),
}
_ROOM_TO_GROW = 200
_LINE_HEIGHT, _TALLEST = 15, 409


def write_workbook(grids: list[Grid], path: Path) -> None:
    with workbook(path, build_time()) as book:
        writer = _Writer(book, grids)
        for grid in grids:
            writer.add(grid)


class _Writer:
    def __init__(self, book: Book, grids: list[Grid]) -> None:
        self._book, self._grids = book, grids
        text = {"num_format": "@", "valign": "top", "text_wrap": True, "bottom": 1, "bottom_color": "#E1E5EA"}
        self._text = book.file.add_format(text)
        self._sql = book.file.add_format(text | {"font_name": "Consolas", "font_size": 10, "font_color": "#1F3A5F"})
        self._header = book.file.add_format(
            {"num_format": "@", "bold": True, "font_color": "#FFFFFF", "bg_color": "#27384A"}
        )

    def add(self, grid: Grid) -> None:
        sheet = self._book.file.add_worksheet(grid.name)
        model, top, is_help = grid.model, grid.header_index, grid.name == HELP
        known = {plain(header): name for name, header in rows.columns(model).items()} if model else {}
        fields = [known.get(plain(header), "") for header in grid.headers]
        styles = [self._sql if field in _SQL else self._text for field in fields]
        widths = [_width(grid, top, column, field) for column, field in enumerate(fields)]
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width, styles[column])
            if model and fields[column]:
                self._drop_down(sheet, model, fields[column], top + 1, column)
        for number, row in enumerate(grid.rows):
            is_header = row[0] in SECTIONS if is_help and row else number == top
            # Excel fits a row to its wrapped text as it opens the file, but LibreOffice does not.
            if (lines := max(map(_lines, row, widths), default=1)) > 1:
                sheet.set_row(number, min(lines * _LINE_HEIGHT, _TALLEST))
            for column, text in enumerate(row):
                if text:
                    write_verbatim(sheet, number, column, text, self._header if is_header else styles[column])
                elif is_header:
                    sheet.write_blank(number, column, None, self._header)
            if model is rows.Attribute and len(row) > 1 and plain(row[0]) == "standardversion":
                sheet.data_validation(number, 1, number, 1, _listing(list(VERSIONS), strict=False))
        # Excel would mark each number that is kept as text with a green corner.
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        if fields:
            names = [index + 1 for index, field in enumerate(fields[:3]) if model and field in model.IDENTITY[:2]]
            sheet.freeze_panes(top + 1, max(names, default=0))
        if fields and not is_help:
            sheet.autofilter(top, 0, len(grid.rows) - 1, len(fields) - 1)
            sheet.repeat_rows(top)
        if len(grid.rows) > top + 1:
            sheet.set_tab_color("#2E7D5B" if model else "#C98A1B")
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)

    def _drop_down(self, sheet: Any, model: type[rows.Row], field: str, first: int, column: int) -> None:
        if choices := _choices(model, field):
            listing = _listing(choices, strict=True)
        elif field == "class_":
            listing = _listing([*CLASSES.values(), "WORK"], strict=False)
        elif field in _USUAL:
            listing = _listing([term for name in _USUAL[field] for term in codelists()[name].terms], strict=False)
        elif field in _NAMED_IN and (source := self._cells(model, *_NAMED_IN[field])):
            listing = _listing(source, strict=False)
        else:
            return
        sheet.data_validation(first, column, MAX_ROWS - 1, column, listing)

    def _cells(self, asking: type[rows.Row], model: type[rows.Row], header: str) -> str:
        """A reference to a column of another sheet, so that the list follows what is typed there."""
        from xlsxwriter.utility import quote_sheetname, xl_range_abs

        grid = grid_of(self._grids, model)
        if asking is model or grid is None or (column := grid.find(header)) is None:
            return ""
        cells = xl_range_abs(grid.header_index + 1, column, len(grid.rows) + _ROOM_TO_GROW, column)
        return f"={quote_sheetname(grid.name)}!{cells}"


def _choices(model: type[rows.Row], field: str) -> list[str]:
    info = model.model_fields[field]
    # A column that may be blank wraps its type in a union.
    parts = [info.annotation, *info.metadata, *(part for each in get_args(info.annotation) for part in get_args(each))]
    if bool in parts:
        return ["Yes", "No"]
    return next((list(part.choices) for part in parts if isinstance(part, OneOf)), [])


def _listing(source: list[str] | str, *, strict: bool) -> dict[str, object]:
    return {"validate": "list", "source": source, "show_error": strict, "error_type": "warning"}


def _lines(text: str, width: int) -> int:
    fitting = max(int(width * 0.92), 1)
    return sum(len(textwrap.wrap(line, fitting)) if len(line) > fitting else 1 for line in text.split("\n"))


def _width(grid: Grid, top: int, column: int, field: str) -> int:
    lines = [len(line) for row in grid.rows[top + 1 :] for line in row[column].splitlines()]
    if field in _SQL:
        return _WIDEST_SQL if lines or field == "derivation" else _WIDEST // 2
    widest = _WIDEST_HELP if len(grid.headers) <= 3 else _WIDEST
    lines += [_WIDEST // 2] * (field in _PROSE)
    # Capitals are wider than the digits that widths are counted in, and the filter's button covers the header's end.
    return min(max(math.ceil(max(lines, default=0) * 1.2) + 1, len(grid.headers[column]) + 5), widest)

"""index.html: every output, and where each of its numbers comes from."""

from __future__ import annotations

import json
import math
import re
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from analysis.layouts.pages import Cell, Listing, Number, Page, Table
from analysis.rendering import wording
from analysis.rendering.arrangement import block_starts, lined_up
from analysis.results import COLUMNS, NUMERIC
from validation.reports.pages import render, write_page
from validation.reports.text import visible

INDEX_NAME = "index.html"
MOST_RECORDS = 200
# Users' text cannot forge these, since no "<" of theirs reaches the page.
_PIECE = re.compile(r"<!--(entry|output) (\S+)-->\n(.*?)<!--end-->", re.DOTALL)
_TEMPLATES = Path(__file__).with_name("templates")


def write_index(
    path: Path,
    study: str,
    files: dict[str, list[str]],
    pages: list[Page],
    results: pd.DataFrame,
    earlier: Path | None,
) -> None:
    """`files` has every output, in order. Those that `pages` lacks are carried over from the `earlier` index."""
    found = _PIECE.findall(earlier.read_text(encoding="utf-8")) if earlier else []
    pieces = {(kind, name): html for kind, name, html in found}
    values = dict(zip(results.index.tolist(), results["value"].tolist(), strict=True))
    for page in pages:
        pieces["entry", page.id] = render(_TEMPLATES / "entry.html", page=page)
        pieces["output", page.id] = _section(page, files[page.id], results, values)
    failed = sum('class="badge failed"' in pieces["entry", name] for name in files)
    write_page(_TEMPLATES / "results.html", path, study=study, names=list(files), pieces=pieces, failed=failed)


def _section(page: Page, files: list[str], results: pd.DataFrame, values: dict[int, float]) -> str:
    rows: list[int] = []
    tables = [(table, _table(table, rows, values)) for table in page.tables]
    return render(
        _TEMPLATES / "output.html",
        page=page,
        files=files,
        population=wording.population(page),
        instead=wording.instead_of_data(page),
        tables=tables,
        pictures=zip(page.pictures, (name for name in files if name.endswith(".png")), strict=True),
        records=_records(page.listing) if page.listing else [],
        traces=_traces(results.loc[rows]) if rows else "",
    )


def _records(listing: Listing) -> list[list[tuple[str, bool]]]:
    """The first ones: each text, and whether it is a number."""
    from pyarrow import types

    are_numbers = [types.is_floating(kind) or types.is_integer(kind) for kind in listing.values.schema.types]
    columns = (column.to_pylist() for column in listing.text.slice(0, MOST_RECORDS).columns)
    return [list(zip(record, are_numbers, strict=True)) for record in zip(*columns, strict=True)]


def _table(table: Table, rows: list[int], values: dict[int, float]) -> str:
    """Adds its numbers' rows of the results to `rows`, in the page's order, which is all that ties the two."""

    def content(cell: Cell) -> str:
        rows.extend(part.row for part in cell.parts if isinstance(part, Number))
        return "".join(
            escape(part, False)
            if isinstance(part, str)
            else f'<data value="{_in_full(values[part.row])}">{escape(part.text, False)}</data>'
            for part in cell.parts
        )

    def placed(cells: list[Cell]) -> list[tuple[int, Cell]]:
        return [(sum(before.span for before in cells[:at]), cell) for at, cell in enumerate(cells)]

    html = ["<thead>"]
    for cells in table.header:
        html.append("<tr>")
        html += (f"<th{_span(cell)}>{content(cell)}</th>" for cell in cells)
    body = [placed(row.cells) for row in table.rows]
    width = max((sum(cell.span for cell in cells) for cells in table.header), default=1)
    texts: dict[int, list[str]] = {}
    for cells_at in body:
        for at, cell in cells_at:
            texts.setdefault(at, []).extend([cell.text] * (cell.span == 1))
    columns = {at: lined_up(column) for at, column in texts.items()}
    html.append("<tbody>")
    for row, cells_at, is_apart in zip(table.rows, body, block_starts(table.rows), strict=True):
        indent = f' style="--in:{row.indent}"' * bool(row.indent)
        html.append("\n<tr class=apart>" if is_apart else "\n<tr>")
        html.append(f"<th{indent}{f' colspan={width}' * (not row.cells)}>{escape(row.label, False)}")
        for at, cell in cells_at:
            lined = columns[at].texts.get(cell.text) if cell.span == 1 else None
            html.append(f"<td{_span(cell)}>{content(_padded(cell, lined) if lined else cell)}")
    return "".join(html)


def _span(cell: Cell) -> str:
    return f" colspan={cell.span}" if cell.span > 1 else ""


def _padded(cell: Cell, lined: str) -> Cell:
    """With the spaces that `lined` has more than its text."""
    parts: list[str | Number] = []
    at = 0
    for part in cell.parts:
        start, text = at, part if isinstance(part, str) else part.text
        for letter in text:
            at = lined.index(letter, at) + 1
        parts += [lined[start:at]] if isinstance(part, str) else [" " * (at - start - len(text)), part]
    return Cell((*parts, lined[at:]))


def _traces(results: pd.DataFrame) -> str:
    """JSON: each column as its distinct texts, with each number's place among them."""
    columns: dict[str, Any] = {}
    for name in (name for name in COLUMNS if name not in ("value", "decimals")):
        codes, levels = pd.factorize(results[name], use_na_sentinel=False)
        texts = [_in_full(level) if name in NUMERIC else visible(str(level)) for level in levels.tolist()]
        columns[name] = [texts, codes.tolist() if len(texts) > 1 else []]
    return json.dumps(columns, separators=(",", ":")).replace("<", "\\u003c")


def _in_full(value: float) -> str:
    return "" if math.isnan(value) else repr(value).removesuffix(".0")

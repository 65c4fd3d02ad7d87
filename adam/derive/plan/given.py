"""The tables that are given rather than derived: the study's input, and the spec's lookup sheets."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial

import pyarrow as pa

from adam.derive.sql.engine import ARROW_TYPES, SQL_TYPES
from adam.derive.sql.parse import Unusable
from adam.derive.sql.scope import SEQUENCE
from adam.derive.sql.values import DATE, MISSING, NUMBER, TEXT, UNKNOWN, Column
from adam.errors import Fault
from adam.formats.columns import BadValueError
from adam.formats.metadata import format_of, label_of
from adam.formats.untyped.layout import HEAD_ROWS, header_under_title
from adam.spec.guide import sdtm_names, standard_variable
from adam.spec.habits import lookup_column, lookup_holds_labels
from adam.spec.model import read_constant
from adam.spec.quotes import with_plain_spaces
from adam.spec.sheets import Sheet

_IN_ANY_DOMAIN = ("STUDYID", "DOMAIN", "USUBJID", "VISIT", "VISITNUM", "VISITDY", "EPOCH", "TAETORD", "ETCD", "ELEMENT")


@dataclass
class GivenTable:
    name: str
    key: str
    columns: dict[str, Column] = field(default_factory=dict)
    is_open: bool = False

    def names(self) -> list[str]:
        return list(self.columns)

    def column(self, name: str) -> Column | None:
        if name == SEQUENCE:
            found = self.columns.get(f"{self.name}SEQ")
            return Column(found.stored, NUMBER, found.stored) if found and found.type == NUMBER else None
        # With no data to ask, a domain may have any column that starts with its code; other tables, any at all.
        named_like_sdtm = len(self.name) != 2 or (name.startswith(self.name) and len(name) <= 8)
        if self.is_open and name not in self.columns and named_like_sdtm and not name.startswith("#"):
            return Column(name, UNKNOWN)
        return self.columns.get(name)

    def subject(self) -> Column | None:
        return self.columns.get("USUBJID")


def source_table(name: str, schema: pa.Schema | None) -> GivenTable:
    key = f"input {name}"
    if schema is None:
        known = sorted({*_IN_ANY_DOMAIN, *sdtm_names(name)})
        return GivenTable(name, key, {column: Column(column, UNKNOWN) for column in known}, is_open=True)
    return GivenTable(
        name, key, {f.name: Column(f.name, SQL_TYPES.get(f.type, UNKNOWN), label_of(f), format_of(f)) for f in schema}
    )


def lookup_table(name: str, sheet: Sheet) -> tuple[GivenTable, Callable[[], pa.Table]]:
    """The data are put off, since making an array imports pandas, which `adam check` need not wait for."""
    if sheet.unreadable or not sheet.rows:
        raise Unusable(sheet.unreadable or Fault("lookup", "This lookup sheet is empty.", sheet.place()))
    rows = [(number, tuple(map(with_plain_spaces, cells))) for number, cells in sheet.rows]
    (header_row, headers), *body = rows[header_under_title([cells for _, cells in rows[:HEAD_ROWS]]) :]
    body = body[lookup_holds_labels(headers, [cells for _, cells in body]) :]
    nearby = list({cell for _, cells in body for cell in cells})
    for number, cells in body:
        if any(cell for index, cell in enumerate(cells) if index >= len(headers) or not headers[index]):
            raise Unusable(Fault("extra-cell", "This row has a cell under no header.", sheet.place(number)))
    table, arrays = GivenTable(name, f"sheet {name}"), {}
    for index, header in enumerate(headers):
        column = header.upper()
        if column in arrays:
            raise Unusable(Fault("duplicate", f"The column {header} stands twice.", sheet.place(header_row, header)))
        if not column:
            continue
        standard = standard_variable(column)
        is_text = bool(standard and standard.is_text)
        written = [cells[index] if index < len(cells) else "" for _, cells in body]
        try:
            texts = [text or None for text in lookup_column(column, written, is_text, sheet.reading, nearby)]
        except BadValueError as bad:
            place = sheet.place(body[bad.row][0], header)
            raise Unusable(Fault("ambiguous", str(bad), place, written[bad.row])) from None
        type_, values = (TEXT, list(texts)) if is_text else _typed(texts)
        if type_ == NUMBER and column.endswith(("DT", "DTC", "DATE")):
            message = f"{header} holds numbers, which could be SAS's dates or Excel's. Write them as 2024-03-09."
            raise Unusable(Fault("bad-value", message, sheet.place(header_row, header)))
        as_typed = f"{column} as typed" if type_ in (NUMBER, DATE) else ""
        arrays[column] = partial(pa.array, values, ARROW_TYPES.get(type_, pa.string()))
        if as_typed:
            arrays[as_typed] = partial(pa.array, texts, pa.string())
        table.columns[column] = Column(column, type_, as_typed=as_typed)
    return table, cache(lambda: pa.table({column: made() for column, made in arrays.items()}))


def _typed(texts: list[str | None]) -> tuple[str, list[object]]:
    """Numbers or dates if every cell is one."""
    try:
        values = [text and read_constant(text) for text in texts]
    except ValueError:
        return TEXT, list(texts)
    kinds = frozenset(type(value) for value in values if value is not None)
    type_ = {frozenset(): MISSING, frozenset({float}): NUMBER, frozenset({dt.date}): DATE}.get(kinds)
    return (type_, list(values)) if type_ else (TEXT, list(texts))

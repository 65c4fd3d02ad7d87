"""A compiled expression: DuckDB's SQL for it, and its type."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field, replace

from adam.derive.sql.code import literal

TEXT = "VARCHAR"
WHOLE = "BIGINT"
NUMBER = "DOUBLE"
DATE = "DATE"
DATETIME = "TIMESTAMP"
TIME = "TIME"
BOOLEAN = "BOOLEAN"
INTERVAL = "INTERVAL"
MISSING = "NULL"
# The type of what has a fault, or of a source column when there are no data to ask. It fits everywhere.
UNKNOWN = "?"

_WORDS = {
    TEXT: "text",
    WHOLE: "a number",
    NUMBER: "a number",
    DATE: "a date",
    DATETIME: "a datetime",
    TIME: "a time",
    BOOLEAN: "true or false",
    INTERVAL: "an interval",
    MISSING: "missing",
}


@dataclass(frozen=True)
class Column:
    """A column of a table, under the name by which the run holds it."""

    stored: str
    type: str
    label: str = ""
    format: str = ""
    # A lookup sheet's numbers and dates are also held as they were typed, under this name.
    as_typed: str = ""
    # Of text that a query has read: its table's key.
    held_in: str = field(default="", compare=False)


@dataclass(frozen=True)
class Position:
    """A row number, with the first and last that the row could have among those it ties with."""

    number: str
    first: str
    last: str
    ties_differ: str


@dataclass(frozen=True)
class Value:
    sql: str
    type: str
    # Text that may be blank, or a truth that may be NULL. Settling it is left to whoever looks at it, so
    # that '' can still be joined to other text, and DuckDB still sees the plain conditions of a join.
    loose: bool = False
    constant: object = None
    column: Column | None = None
    as_typed: str = ""
    position: Position | None = None
    # The settled form of loose text, where it is known without trimming.
    settles_to: str = ""

    @property
    def is_number(self) -> bool:
        return self.type in (WHOLE, NUMBER)

    @property
    def fits_any(self) -> bool:
        return self.type in (MISSING, UNKNOWN)

    @property
    def is_blank(self) -> bool:
        return isinstance(self.constant, str) and not self.constant.strip()

    @property
    def may_raise(self) -> bool:
        # What is always missing is worked out only for the sake of an error() or a warning() in it.
        if self.type == MISSING:
            return self.sql != "NULL"
        return "_report(" in self.sql or "_plugin_" in self.sql

    @property
    def kind(self) -> str:
        return in_words(self.type)

    def settled(self) -> Value:
        """Blank text as missing, and an unknown truth as false."""
        if not self.loose:
            return self
        if self.type == BOOLEAN:
            return Value(f"coalesce({self.sql}, false)", BOOLEAN)
        if isinstance(self.constant, str):
            text = self.constant.rstrip()
            return replace(constant(text), loose=False) if text else Value("NULL::VARCHAR", TEXT)
        return Value(self.settles_to or f"nullif(rtrim({self.sql}), '')", TEXT)


NULL = Value("NULL", MISSING)
FAULTY = Value("NULL", UNKNOWN)


def in_words(type_: str) -> str:
    return _WORDS.get(type_, "a list" if type_.endswith("[]") else type_.lower())


def computed(sql: str, type_: str) -> Value:
    return Value(sql, type_, loose=type_ in (TEXT, BOOLEAN))


def missing_after(sql: str) -> Value:
    """Missing, once `sql` has been worked out: it may hold an error() or a warning()."""
    return Value(f"CASE WHEN {sql} IS NULL THEN NULL END", MISSING)


def constant(value: str | float | dt.date | dt.time | None) -> Value:
    match value:
        case None:
            return NULL
        case bool():
            return Value(str(value).lower(), BOOLEAN, constant=value)
        case str():
            return Value(literal(value), TEXT, loose=True, constant=value)
        case int() if abs(value) < 2**53:
            return Value(f"({value})", WHOLE, constant=value)
        case int() | float():
            return Value(f"'{float(value)!r}'::DOUBLE", NUMBER, constant=value)
        case _:
            type_ = DATETIME if isinstance(value, dt.datetime) else DATE if isinstance(value, dt.date) else TIME
            return Value(f"'{value}'::{type_}", type_, constant=value)


def cast(value: Value, type_: str) -> Value:
    """For conversions that lose nothing."""
    if value.type == type_ or UNKNOWN in (value.type, type_) or type_ == MISSING:
        return value
    return Value(f"CAST({value.sql} AS {type_})", type_, constant=value.constant)

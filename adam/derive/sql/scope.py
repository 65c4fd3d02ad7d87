"""The rows that an expression is evaluated on, built up as layers of SELECT.

Every column has a name that is unique in its query. So a layer is just `SELECT *, more FROM (below)`,
and a subquery reaches any column outside it by name alone.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import TYPE_CHECKING, Protocol

from adam.derive.sql.code import quoted
from adam.derive.sql.parse import Node
from adam.derive.sql.values import BOOLEAN, MISSING, NULL, TEXT, WHOLE, Column, Value

if TYPE_CHECKING:
    from adam.derive.sql.trail import Mark

ROW = "#row"
# Asked of any table, this gives the column that numbers its records, with that column's name as its label.
SEQUENCE = "#SEQ"
COLUMN_NAME = re.compile(r'"#\d+"')


class Table(Protocol):
    """What a query can read: a source, a lookup sheet or a dataset."""

    @property
    def name(self) -> str: ...

    @property
    def key(self) -> str:
        """The name by which the run holds it."""

    @property
    def is_open(self) -> bool:
        """Whether it may have columns that `names` does not list, since there are no data to ask."""

    def names(self) -> list[str]: ...

    def column(self, name: str) -> Column | None: ...

    def subject(self) -> Column | None: ...


class Source(Protocol):
    """One item of a FROM clause."""

    alias: str

    @property
    def is_open(self) -> bool: ...

    def names(self) -> list[str]: ...

    def find(self, name: str) -> Value | None: ...

    def subject(self) -> Value | None: ...

    def row(self) -> Value: ...

    def sql(self) -> str: ...


@dataclass
class Scan:
    """A table, cut down to the columns that are used and the rows that may be seen."""

    table: Table
    alias: str
    new_name: Callable[[], str]
    # The query's list of what it reads from this table.
    needs: set[str]
    conditions: list[str] = field(default_factory=list)
    used: dict[str, str] = field(default_factory=dict)

    @property
    def is_open(self) -> bool:
        return self.table.is_open

    def names(self) -> list[str]:
        return self.table.names()

    def find(self, name: str) -> Value | None:
        column = self.table.column(name)
        return self.read(column) if column else None

    def read(self, column: Column) -> Value:
        if column.type == MISSING:
            return NULL
        as_typed = column.as_typed and self._use(column.as_typed)
        sql = self._use(column.stored)
        if column.type == TEXT:
            column = replace(column, held_in=self.table.key)
        return Value(sql, column.type, loose=column.type == BOOLEAN, column=column, as_typed=as_typed)

    def subject(self) -> Value | None:
        column = self.table.subject()
        return Value(self._use(column.stored), TEXT) if column else None

    def row(self) -> Value:
        return Value(self._use(ROW), WHOLE)

    def limit_to(self, subject: Value) -> None:
        if column := self.table.subject():
            self.needs.add(column.stored)
            self.conditions.append(f"{quoted(column.stored)} = {subject.sql}")

    def _use(self, stored: str) -> str:
        self.needs.add(stored)
        if stored not in self.used:
            self.used[stored] = self.new_name()
        return self.used[stored]

    def sql(self) -> str:
        if not self.used:
            self.row()
        columns = ", ".join(f"{quoted(stored)} AS {name}" for stored, name in self.used.items())
        where = f" WHERE {' AND '.join(self.conditions)}" if self.conditions else ""
        return f"(SELECT {columns} FROM {quoted(self.table.key)}{where})"


@dataclass(frozen=True)
class Output:
    """A column of a query. One of a Rows query's `*` has no value yet: it points to a row of `table`."""

    name: str
    value: Value
    alias: str = ""
    table: Table | None = None
    # What it reads, if a trail is kept.
    marks: tuple[Mark, ...] = field(default=(), compare=False)


@dataclass(frozen=True)
class Relation:
    sql: str
    outputs: list[Output]
    at_most_one_row: bool = False
    # Tables behind a `*` whose columns cannot be listed.
    open_tables: tuple[Table, ...] = ()

    @property
    def visible(self) -> list[Output]:
        return [output for output in self.outputs if not output.name.startswith("#")]


@dataclass
class Derived:
    """A query in a FROM clause."""

    relation: Relation
    alias: str
    new_name: Callable[[], str]
    row_name: str = ""
    # Whether its columns are reached only as ALIAS.X.
    apart: bool = False

    @property
    def is_open(self) -> bool:
        return bool(self.relation.open_tables)

    def names(self) -> list[str]:
        return [output.name for output in self.relation.visible]

    def find(self, name: str) -> Value | None:
        for output in self.relation.outputs:
            if output.name == name:
                return output.value
        columns = (table.column(name) for table in self.relation.open_tables)
        return next((Value("NULL", column.type) for column in columns if column), None)

    def subject(self) -> Value | None:
        return self.find("USUBJID")

    def row(self) -> Value:
        self.row_name = self.row_name or self.new_name()
        return Value(self.row_name, WHOLE)

    def sql(self) -> str:
        if self.row_name:
            return f"(SELECT *, row_number() OVER () AS {self.row_name} FROM ({self.relation.sql}))"
        return f"({self.relation.sql})"


@dataclass(frozen=True)
class Summary:
    """An aggregate over each whole partition. Rows that do not meet `counted` add nothing to it."""

    call: str
    partition: tuple[str, ...]
    counted: str


@dataclass(frozen=True)
class Layer:
    """A new column if it has a name, else a filter."""

    sql: str
    name: str = ""
    # The same window, in the parts that a join needs.
    summary: Summary | None = None


@dataclass
class Scope:
    sources: list[Source] = field(default_factory=list)
    # The FROM clause. Sources are written out last, when it is known which of their columns are used.
    joins: list[str | Source] = field(default_factory=list)
    # Columns that USING makes one, and the names that the select list gives.
    merged: dict[str, Value] = field(default_factory=dict)
    aliases: dict[str, Node] = field(default_factory=dict)
    layers: list[Layer] = field(default_factory=list)
    # Within ON there is nothing to lay a column on, so everything is written in place.
    inline: bool = False
    # The columns that the result reads. Rows that agree in all of them can be swapped unnoticed.
    reads: dict[str, None] = field(default_factory=dict)
    identity: str = ""
    # Whether each row is a record that can be told from the others, whatever its values.
    distinct_rows: bool = False
    # Method arguments that were compiled here, with the guard under which that holds.
    memo: dict[object, tuple[tuple[str, ...], Value]] = field(default_factory=dict)

    def subject(self) -> Value | None:
        subjects = [subject for source in self.sources if (subject := source.subject())]
        if len(subjects) > 1:
            return Value(f"coalesce({', '.join(subject.sql for subject in subjects)})", TEXT)
        return subjects[0] if subjects else None

    def row_keys(self) -> list[str]:
        return [source.row().sql for source in self.sources]

    def base(self) -> str:
        items = " ".join(part if isinstance(part, str) else part.sql() for part in self.joins)
        if self.identity:
            return f"(SELECT *, row({', '.join(self.reads) or 0}) AS {self.identity} FROM {items})"
        return items

    def select(self, columns: str) -> str:
        sql = self.base()
        for is_column, run in groupby(self.layers, key=lambda layer: bool(layer.name)):
            if not is_column:
                for layer in run:
                    sql = f"(SELECT * FROM {sql} WHERE {layer.sql})"
                continue
            for level in _levels(run):
                sql = self.with_columns(sql, level)
        return f"SELECT {columns} FROM {sql}"

    def with_columns(self, below: str, level: list[Layer]) -> str:
        return f"(SELECT *, {', '.join(f'{new.sql} AS {new.name}' for new in level)} FROM {below})"

    def can_summarize(self, sql: str) -> bool:
        """Whether a window that reads these columns can be had without a sort."""
        return False

    @property
    def has_window(self) -> bool:
        return any(" OVER (" in layer.sql for layer in self.layers)


def _levels(columns: Iterable[Layer]) -> list[list[Layer]]:
    """Each column as low as those that it reads allow, so that windows come together and share a sort."""
    heights: dict[str, int] = {}
    levels: dict[int, list[Layer]] = {}
    for column in columns:
        heights[column.name] = 1 + max((heights.get(name, 0) for name in COLUMN_NAME.findall(column.sql)), default=0)
        levels.setdefault(heights[column.name], []).append(column)
    return [levels[height] for height in sorted(levels)]


@dataclass
class Groups(Scope):
    """The scope after GROUP BY: one row for each group of `rows`."""

    rows: Scope = field(default_factory=Scope)
    # Each key's SQL among the rows, and its expression where it is more than a column.
    keys: dict[str, Node | None] = field(default_factory=dict)
    key_values: dict[str, Value] = field(default_factory=dict)
    aggregates: dict[str, str] = field(default_factory=dict)
    # The keys that are numbers, as columns of the rows. They are grouped without their noise.
    numbers: dict[str, str] = field(default_factory=dict)
    # The methods within which the keys are written. In another, the same words may mean something else.
    calling: tuple[str, ...] = ()
    # In a Records step, a plain name is the value that the group shares.
    shares: bool = False
    distinct_rows: bool = True

    def subject(self) -> Value | None:
        candidates = [self.rows.subject(), *(source.subject() for source in self.rows.sources)]
        candidates.append(self.rows.merged.get("USUBJID"))
        return next((self.key_values[c.sql] for c in candidates if c and c.sql in self.key_values), None)

    def row_keys(self) -> list[str]:
        return [value.sql for value in self.key_values.values()]

    def base(self) -> str:
        columns, keys = [], []
        for position, (sql, value) in enumerate(self.key_values.items(), start=1):
            number = self.numbers.get(sql)
            columns.append(f"{f'min({number})' if number else sql} AS {value.sql}")
            keys.append(f"_noiseless({number})" if number else str(position))
        columns += [f"{sql} AS {name}" for sql, name in self.aggregates.items()]
        select = self.rows.select(", ".join(columns) or "count(*)")
        return f"({select} GROUP BY {', '.join(keys)})" if keys else f"({select})"

"""The tables of a run, as Arrow columns. A source column is fetched only when something reads it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.functions.records import ADDED_BY, CARRIED
from adam.derive.plan.model import DONORS, Append, Derive, Link, Operation, Plan
from adam.derive.sql.scope import ROW
from adam.formats.columns import whole
from adam.formats.spilling import set_aside
from adam.sources import Tables


def several_records(table: str) -> str:
    return f"One value is wanted, but {table} has several records for a subject."


class SeveralRecords(Exception):
    """A table that should have one record a subject has more for these."""

    def __init__(self, table: str, subjects: list[str]) -> None:
        self.table, self.subjects = table, subjects


@dataclass(frozen=True)
class _Addition:
    """The records that one step added, each with the rows that it inherits from."""

    donors: pa.ListArray
    blanks: str

    def inherited(self, name: str, column: pa.Array) -> pa.Array:
        """Each new record's value: the one that all its donors share, else missing."""
        count = len(self.donors)
        rows = self.donors.flatten()
        if not len(rows) or pa.types.is_null(column.type) or re.fullmatch(self.blanks, name.rpartition(".")[2]):
            return pa.nulls(count, column.type)
        values = column.take(rows)
        if len(rows) == count:
            return values
        sizes = self.donors.value_lengths().to_numpy()
        starts = np.cumsum(sizes) - sizes
        same = pc.fill_null(pc.equal(values, values.take(np.repeat(starts, sizes))), False)
        shared = np.logical_and.reduceat(same.to_numpy(zero_copy_only=False), starts)
        return values.take(pa.array(starts, mask=~shared))


@dataclass
class _Table:
    size: int
    columns: dict[str, pa.Array]
    # The row numbers that Rows gave, which stay as they are when records are added.
    pointers: dict[str, pa.Array] = field(default_factory=dict)
    additions: list[_Addition] = field(default_factory=list)
    subject_rows: dict[str, pa.Array] = field(default_factory=dict)


class Store:
    def __init__(self, plan: Plan, sources: Tables, readers: Executor | None = None) -> None:
        """With `readers`, the sources are read in the background, in the order in which the plan needs them."""
        self._plan, self._sources = plan, sources
        self._tables = {key: _from_arrow(table()) for key, table in plan.lookups.items()}
        # What a step has set on its own records is no mere copy.
        self._given: set[tuple[str, str]] = set()
        queried = (key for step in plan.operations if step.query for key in step.query.inputs)
        needed = dict.fromkeys([*queried, *(link.table for link in plan.links.values())])
        self._reading = {key: readers.submit(self._read, key) for key in needed if readers and key in plan.sources}

    def start(self, key: str, rows: pa.Table) -> None:
        table = self._tables[key] = _Table(rows.num_rows, {name: set_aside(rows[name]) for name in rows.column_names})
        table.pointers = {name: table.columns.pop(name) for name in rows.column_names if name.startswith("#")}

    def put(self, key: str, name: str, column: pa.Array | None) -> None:
        table = self._tables[key]
        table.columns[name] = pa.nulls(table.size) if column is None else set_aside(column)

    def append(self, step: Append, rows: pa.Table) -> None:
        table, count = self._tables[step.table], rows.num_rows
        addition = _Addition(whole(rows[DONORS]), step.blanks)
        given = {name: whole(rows[name]) for name in rows.column_names if name != DONORS}
        given[ADDED_BY] = pa.repeat(step.method, count)
        # Otherwise a record is carried if its donors are: a second BASETYPE does not make a filled visit observed.
        if step.carried or "ABLFL" in given:
            given[CARRIED] = pa.repeat(step.carried, count)
        table.columns.setdefault(ADDED_BY, pa.nulls(table.size, pa.string()))
        table.columns.setdefault(CARRIED, pa.nulls(table.size, pa.bool_()))
        for name in given:
            self.column(step.table, name)
            self._given.add((step.table, name))
        for name, column in table.columns.items():
            added = given[name] if name in given else addition.inherited(name, column)
            table.columns[name] = set_aside(pa.concat_arrays([column.cast(added.type), added]))
        table.size += count
        table.additions.append(addition)
        table.subject_rows.clear()

    def pointer(self, key: str, name: str) -> pa.Array:
        """For each record that Rows gave, the number of its row in a table of that query."""
        return self._tables[key].pointers[name]

    def release(self, key: str) -> None:
        """Frees a dataset that has been copied out, since fresh memory costs more than the copying."""
        self._tables.pop(key, None)

    def forget(self, columns: Iterable[tuple[str, str]]) -> None:
        """Frees those of these that are a source's, or copies of another table's. They can be fetched again."""
        for key, name in columns:
            link = self._plan.links.get((key, name))
            is_ours = link.table not in self._plan.sources if link else key not in self._plan.sources
            if key in self._tables and not is_ours and (key, name) not in self._given:
                self._tables[key].columns.pop(name, None)

    def size(self, key: str) -> int:
        return self._table(key).size

    def subjects(self, key: str) -> pa.Array | None:
        """For a message: each record's USUBJID, if it can be had yet."""
        linked = [name for (table, name), link in self._plan.links.items() if table == key and not link.subject]
        names = [name for name in (*self._table(key).columns, *linked) if name.rpartition(".")[2] == "USUBJID"]
        return self.column(key, names[0]) if names else None

    def view(self, key: str, names: Iterable[str]) -> pa.Table:
        return pa.table({name: self.column(key, name) for name in sorted(names)})

    def column(self, key: str, name: str) -> pa.Array:
        table = self._table(key)
        if name == ROW:
            return row_numbers(table.size)
        if name not in table.columns and key in self._plan.sources and (key, name) not in self._plan.links:
            table.columns[name] = whole(self._sources.read(self._plan.sources[key], [name])[name])
        if name not in table.columns:
            link = self._plan.links[key, name]
            if link.subject:
                return self.column(link.table, link.column).take(self._subject_rows(key, link))
            source = self.column(link.table, link.column)
            column = _take(source, table.pointers[link.pointer])
            for addition in table.additions:
                column = pa.concat_arrays([column, addition.inherited(name, column)])
            table.columns[name] = column if column is source else set_aside(column)
        return table.columns[name]

    def _subject_rows(self, key: str, link: Link) -> pa.Array:
        known = self._tables[key].subject_rows
        if link.table not in known:
            ours, theirs = self.column(key, link.pointer), self.column(link.table, link.subject)
            counts = pc.value_counts(theirs.drop_null())
            repeated = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
            if len(repeated) and len(subjects := repeated.filter(pc.is_in(repeated, ours))):
                raise SeveralRecords(link.table.rpartition(" ")[2], sorted(subjects.to_pylist()))
            known[link.table] = pc.index_in(ours, theirs, skip_nulls=True)
        return known[link.table]

    def _table(self, key: str) -> _Table:
        if key not in self._tables:
            self._tables[key] = self._reading.pop(key).result() if key in self._reading else self._read(key)
        return self._tables[key]

    def _read(self, key: str) -> _Table:
        return _from_arrow(self._sources.read(self._plan.sources[key], sorted(_columns_read(self._plan, key))))


@lru_cache(maxsize=2)
def row_numbers(size: int) -> pa.Array:
    """Kept, since each query reads them, and fresh memory is slow."""
    return pa.array(np.arange(size, dtype=np.int64))


def _from_arrow(table: pa.Table) -> _Table:
    return _Table(table.num_rows, {name: whole(table[name]) for name in table.column_names})


def _take(column: pa.Array, rows: pa.Array) -> pa.Array:
    return column if len(rows) == len(column) and rows.equals(row_numbers(len(rows))) else column.take(rows)


def _columns_read(plan: Plan, key: str) -> set[str]:
    names = {name for step in plan.operations if step.query for name in step.query.inputs.get(key, ())}
    names |= {name for link in plan.links.values() if link.table == key for name in (link.column, link.subject)}
    names |= {link.pointer for (table, _), link in plan.links.items() if table == key}
    return {name for name in names - {ROW, ""} if (key, name) not in plan.links}


def dependencies(plan: Plan, operation: Operation) -> set[tuple[str, str]]:
    """The columns that an operation reads, with those that they are fetched from, and each table's rows."""
    inputs: Mapping[str, set[str]] = operation.query.inputs if operation.query else {}
    pending = [(key, name) for key, names in inputs.items() for name in (ROW, *names)] + [(operation.table, ROW)]
    if isinstance(operation, Derive):
        pending.append((operation.table, operation.original))
    found = set()
    while pending:
        found.add(column := pending.pop())
        if link := plan.links.get(column):
            pending += [
                (link.table, ROW),
                (link.table, link.column),
                (link.table, link.subject),
                (column[0], link.pointer),
            ]
    return found

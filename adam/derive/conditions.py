"""Conditions and values on finished tables, in the same SQL as derivations: for rules, expectations and analyses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from adam.derive.plan.catalog import SUBJECT_LEVEL
from adam.derive.plan.given import GivenTable, lookup_table, source_table
from adam.derive.plan.model import Derive, Link, Operation, Plan, Query
from adam.derive.plugins import Plugin
from adam.derive.run.runner import ask
from adam.derive.run.store import Store
from adam.derive.sql.code import Code, quoted
from adam.derive.sql.compiler import new_unit
from adam.derive.sql.context import Context, Method
from adam.derive.sql.engine import Engine
from adam.derive.sql.parse import parse
from adam.derive.sql.scope import Scan, Table
from adam.derive.sql.summaries import Records
from adam.derive.sql.types import finite
from adam.derive.sql.values import NUMBER, Column, Value
from adam.errors import Fault
from adam.findings import Finding
from adam.formats.columns import whole
from adam.sources import Tables
from adam.spec.model import Spec

Rows = NDArray[np.int64]


class Conditions:
    def __init__(self, tables: Tables, engine: Engine, spec: Spec, methods: Mapping[str, Method]) -> None:
        self.spec, self.methods, self.result_type = spec, methods, engine.result_type
        self.plugins: Mapping[str, Plugin] = {}
        self.left_out: dict[str, dict[str, str]] = {}
        self._tables, self._engine, self._plan = tables, engine, Plan()
        self._given: dict[str, GivenTable] = {}

    def rows_where(self, table: str, conditions: Sequence[Code]) -> list[Rows | Fault]:
        """For each condition, the numbers of the rows that meet it, or why it cannot be worked out."""
        answers: dict[int, Rows | Fault] = {}
        batches: dict[bool, list[int]] = {}
        for number, condition in enumerate(conditions):
            query, fault = self._compile(table, [condition])
            if fault:
                answers[number] = fault
            else:
                # One scan serves many conditions, but a sort or a join should not carry the others' columns.
                batches.setdefault(" OVER (" in query.sql or " JOIN " in query.sql, []).append(number)
        pending = list(batches.values())
        while pending:
            batch = pending.pop()
            found = self._run(table, [conditions[number] for number in batch])
            if not isinstance(found, Fault):
                answers.update(zip(batch, found, strict=True))
            elif len(batch) == 1:
                answers[batch[0]] = found
            else:
                pending += [[number] for number in batch]
        return [answers[number] for number in range(len(conditions))]

    def fault_of(self, table: str, condition: Code) -> Fault | None:
        """What can be told without a record."""
        return self._compile(table, [condition])[1]

    def type_of(self, table: str, code: Code) -> str | Fault:
        """As far as it can be told without a record."""
        _, value, fault = self._compile_value(table, code)
        return fault or value.type

    def values(self, table: str, code: Code, findings: list[Finding]) -> pa.Array | Fault:
        """The value for each row. What it reports without failing joins `findings`."""
        query, _, fault = self._compile_value(table, code)
        operation = Derive(table, table, code.pieces[0].place, query, "")
        store = Store(replace(self._plan, operations=[operation]), self._tables)
        answer, faults = (None, [fault]) if fault else ask(operation, store, self._engine, findings)
        return faults[0] if answer is None or faults else whole(answer.column(0))

    def _compile_value(self, name: str, code: Code) -> tuple[Query, Value, Fault | None]:
        ctx, scan = self._on(name, code)
        value = ctx.cell(code).settled()
        if value.type == NUMBER and not value.column:
            value = finite(ctx, value.sql, parse(code))
        query = _query(ctx, ctx.scope.select(f"{value.sql}, {scan.row().sql}"))
        return query, value, next(iter(ctx.unit.faults), None)

    def _on(self, name: str, code: Code) -> tuple[Context, Scan]:
        unit, table = new_unit(self), self.table(name)
        assert table
        scan = unit.scan(table, "")
        return Context(unit, code, Records.of(scan)), scan

    def _compile(self, name: str, conditions: Sequence[Code]) -> tuple[Query, Fault | None]:
        ctx, scan = self._on(name, conditions[0])
        met = [ctx.column(ctx.cell(condition, condition=True).settled()).sql for condition in conditions]
        ctx.keep(" OR ".join(met))
        listed = ", ".join(f"{sql} AS met{number}" for number, sql in enumerate(met))
        sql = f"{ctx.scope.select(f'{scan.row().sql}, {listed}')} ORDER BY 1"
        return _query(ctx, sql), next(iter(ctx.unit.faults), None)

    def _run(self, table: str, conditions: Sequence[Code]) -> list[Rows] | Fault:
        query, _ = self._compile(table, conditions)
        operation = Operation(table, table, conditions[0].pieces[0].place, query)
        answer, faults = ask(
            operation, Store(replace(self._plan, operations=[operation]), self._tables), self._engine, []
        )
        if answer is None or faults:
            return faults[0]
        rows, *met = (column.to_numpy() for column in answer.columns)
        return [rows[mask] for mask in met]

    def table(self, name: str) -> GivenTable | None:
        if name not in self._given and name in self._tables.names:
            self._given[name] = source_table(name, self._tables.schema(name))
            self._plan.sources[self._given[name].key] = name
        elif name not in self._given and name in self.spec.lookups:
            self._given[name], data = lookup_table(name, self.spec.lookups[name])
            self._plan.lookups[self._given[name].key] = data
        return self._given.get(name)

    def table_names(self) -> list[str]:
        return [*self._tables.names, *self.spec.lookups]

    def qualified(self, records: Table, table: str, name: str, nested: bool) -> Column | None:
        if table == records.name and (not nested or table in SUBJECT_LEVEL):
            return records.column(name)
        other = self.table(table) if table in SUBJECT_LEVEL else None
        if not (other and other.subject() and records.subject() and (column := other.column(name))):
            return None
        self._plan.links[records.key, f"{table}.{name}"] = Link(other.key, name, "USUBJID", "USUBJID")
        return replace(column, stored=f"{table}.{name}")


def _query(ctx: Context, sql: str) -> Query:
    inputs = {key: columns for key, columns in ctx.unit.inputs.items() if columns and quoted(key) in sql}
    return Query(sql, inputs, ctx.unit.sites)

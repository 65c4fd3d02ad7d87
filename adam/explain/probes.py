"""Questions put to the queries that built a value: which rows a WHERE let through, which branch a record took.

Each reuses the SQL that the compiler wrote, so the answer cannot differ from what the build did. Where a part of a
query cannot be run on its own, as inside a recursion, the answer is None and nothing is marked.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
from sqlglot import exp

from adam.derive.plan.model import Derive, Query, Start
from adam.derive.run.partial import Outcome
from adam.derive.run.runner import ask
from adam.derive.run.store import SeveralRecords
from adam.derive.sql.code import Code, literal, quoted
from adam.derive.sql.context import Context, Unit
from adam.derive.sql.engine import Engine, EngineError
from adam.derive.sql.ordering import order_by, partition_by
from adam.derive.sql.parse import Node
from adam.derive.sql.scope import Layer, Scan, Scope
from adam.derive.sql.trail import Mark, Search, Window, as_it_stands
from adam.derive.sql.values import Value
from adam.errors import AdamError
from adam.explain.graph import Graph
from adam.explain.subject import Rows, Subject

# Past so many conditions, a branch counts as reached: to ask of each would take the square of their number.
_DEEPEST_GUARD = 100


@dataclass(frozen=True)
class Partition:
    """A window's rows in its own order, with those that pass its FILTER and what it gives each."""

    rows: Rows
    passing: Rows
    results: dict[int, object]


def compile_conditions(graph: Graph, key: str, codes: Sequence[Code], deriving: str = "") -> tuple[Context, list[str]]:
    state = graph.catalog.planning = graph.states[key]
    ctx = graph.catalog.on_records(state, codes[0], deriving)
    return ctx, [ctx.column(ctx.cell(code, condition=True).settled()).sql for code in codes]


def pools_subjects(search: Search) -> bool:
    """Whether a SELECT of a Rows query hands on no USUBJID, so that any subject's rows may feed the result."""
    named = (item.is_star or item.alias_or_name == "USUBJID" for item in search.node.expressions)
    return not (search.around or any(named))


def _among(row: str, rows: Rows) -> str:
    return f"{row} IN ({', '.join(map(str, rows))})"


def _with(scope: Scope, layer: Layer) -> Scope:
    return replace(scope, layers=[*scope.layers, layer])


class Probe:
    """On the tables as they were when one operation ran, or with no operation as they are in the end."""

    def __init__(self, graph: Graph, subject: Subject, engine: Engine, key: str, outcome: Outcome | None) -> None:
        self._graph, self._subject, self._engine, self._key, self._outcome = graph, subject, engine, key, outcome

    def _ask(self, unit: Unit, sql: str, focus: Rows | None) -> list[list[object]] | None:
        subject, outcome = self._subject, self._outcome
        try:
            tables = {k: subject.store.view(k, names) for k, names in unit.inputs.items() if names and quoted(k) in sql}
            if outcome and self._key in tables and not isinstance(outcome.operation, Start):
                own = subject.rows_in(self._key)
                # Other subjects' records would only cost time.
                alone = (
                    own is not None and set(focus or ()) <= set(own) and not subject.sees_everyone(outcome.operation)
                )
                rows = [row for row in own or () if row < outcome.before] if alone else range(outcome.before)
                tables[self._key] = tables[self._key].take(pa.array(rows, pa.int64()))
            return [column.to_pylist() for column in self._engine.ask(sql, tables).table.columns]
        except (EngineError, SeveralRecords):
            return None

    def holding(self, codes: Sequence[Code], rows: Rows, deriving: str = "") -> list[Rows] | None:
        """For each condition, those of the records that meet it."""
        ctx, tests = compile_conditions(self._graph, self._key, codes, deriving)
        return None if ctx.unit.faults else self.meeting(ctx, tests, rows)

    def meeting(self, ctx: Context, tests: Sequence[str], rows: Rows) -> list[Rows] | None:
        found = self._for_records(ctx, tests, rows)
        return [tuple(row for row in rows if met[row]) for met in found] if found else None

    def chosen(self, ctx: Context, test: str, rows: Rows) -> Rows:
        """Those of the records that meet the user's own condition."""
        row = ctx.scope.sources[0].row().sql
        sql = ctx.scope.select(f"{test}, {row}")
        query = Query(
            sql, {key: names for key, names in ctx.unit.inputs.items() if names and quoted(key) in sql}, ctx.unit.sites
        )
        operation = Derive(self._key, "", ctx.code.pieces[0].place, query, "")
        met, faults = ask(operation, self._subject.store, self._engine, [])
        if met is None or faults:
            raise AdamError("\n\n".join(map(str, faults)))
        return tuple(row for row in rows if met.column(0)[row].as_py())

    def _for_records(self, ctx: Context, columns: Sequence[str], rows: Rows) -> list[dict[object, object]] | None:
        row = ctx.scope.sources[0].row().sql
        # The records are chosen last, since a branch's condition may be a window, which must see them all.
        listed = ", ".join([f"{row} AS record", *columns])
        found = self._ask(ctx.unit, f"FROM ({ctx.scope.select(listed)}) WHERE {_among('record', rows)}", rows)
        return [dict(zip(found[0], column, strict=True)) for column in found[1:]] if found else None

    def reached(self, marks: Sequence[Mark], rows: Rows) -> dict[Mark, Rows]:
        """For each mark, the records whose derivation came to it."""
        roots = {mark: mark.ctx.record or mark.ctx for mark in marks}
        guards = {root.guard[:_DEEPEST_GUARD]: root for root in roots.values() if root.guard}
        tests = [replace(root, guard=guard).taken() for guard, root in guards.items()]
        found = self.meeting(next(iter(guards.values())), tests, rows) if guards else None
        taken = dict(zip(guards, found, strict=True)) if found else {}
        return {mark: taken.get(root.guard[:_DEEPEST_GUARD], rows) for mark, root in roots.items()}

    def results(self, ctx: Context, value: Value, rows: Rows) -> list[object] | None:
        """What a part of a derivation gave on these records, unless it stands in a subquery."""
        if ctx.parent:
            return None
        taken = ctx.taken() if ctx.guard else "true"
        found = self._for_records(ctx, [f"CASE WHEN {taken} THEN {value.settled().sql} END"], rows)
        return [found[0][row] for row in rows] if found else None

    def partition(self, window: Window, rows: Rows) -> Partition | None:
        scope = window.ctx.scope
        row = scope.sources[0].row().sql
        listed = f"{row}, {' AND '.join(window.filters) or 'true'}, {window.value.settled().sql}"
        wanted = f"bool_or({_among(row, rows)}) OVER ({partition_by(window.partition)})"
        order = f"{order_by(window.sort)}, {row}" if window.sort else f"ORDER BY {row}"
        found = self._ask(window.ctx.unit, f"{scope.select(listed)} QUALIFY {wanted} {order}", rows)
        if found is None:
            return None
        numbers = _as_rows(found[0])
        passing = tuple(number for number, passes in zip(numbers, found[1], strict=True) if passes)
        return Partition(numbers, passing, dict(zip(numbers, found[2], strict=True)))

    def rows_at(self, search: Search, stage: Scope, scan: Scan, focus: Rows | None) -> Rows | None:
        """The rows of one of a SELECT's tables that come as far as this stage, for these records or the subject."""
        unit, scopes = search.ctx.unit, [stage, *search.around]
        row, root = scan.row().sql, scopes[-1]
        if focus and self._outcome and isinstance(self._outcome.operation, Derive):
            scopes[-1] = _with(root, Layer(_among(root.sources[0].row().sql, focus)))
        elif self._subject.rows_in(self._key) is not None and not pools_subjects(search) and (owner := root.subject()):
            scopes[-1] = _with(root, Layer(f"{owner.sql} = {literal(self._subject.id)}"))
        sql = scopes[0].select(f"list(DISTINCT {row})")
        for outer in scopes[1:]:
            name = unit.new_name()
            sql = _with(outer, Layer(f"({sql})", name)).select(f"list_distinct(flatten(list({name})))")
        found = self._ask(unit, sql, focus)
        return None if found is None else tuple(sorted(_as_rows(found[0][0] or ())))

    def by_condition(self, search: Search, scan: Scan) -> list[tuple[Node, Rows]]:
        """Each part of an outermost WHERE, between its ANDs, with the subject's rows that meet it."""
        where, unit = search.node.args.get("where"), search.ctx.unit
        condition = where.this.unnest() if where else None
        found, start = [], len(unit.trail.marks)
        self._graph.catalog.planning = self._graph.states[self._key]
        for part in condition.flatten() if isinstance(condition, exp.And) else filter(None, [condition]):
            ctx = replace(search.ctx, scope=as_it_stands(search.stages.seen))
            ctx.keep(ctx.condition(part).sql)
            if (meeting := self.rows_at(search, ctx.scope, scan, None)) is not None:
                found.append((part, meeting))
        unit.trail.apart(start)
        return found


def _as_rows(numbers: object) -> Rows:
    assert isinstance(numbers, list | tuple)
    return tuple(number for number in numbers if number is not None)

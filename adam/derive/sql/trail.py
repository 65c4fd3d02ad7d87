"""What the compiler met on its way through a cell, for `adam explain`. A build keeps none of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from adam.derive.sql.scope import Derived, Scan, Scope, Source

if TYPE_CHECKING:
    from sqlglot import exp

    from adam.derive.sql.context import Context
    from adam.derive.sql.ordering import Key
    from adam.derive.sql.parse import Node
    from adam.derive.sql.values import Value

_KEEPING = ContextVar("keeping trails", default=False)


@contextmanager
def keeping_trails() -> Iterator[None]:
    token = _KEEPING.set(True)
    try:
        yield
    finally:
        _KEEPING.reset(token)


@dataclass(frozen=True, eq=False)
class Mark:
    ctx: Context
    node: Node


@dataclass(frozen=True, eq=False)
class Read(Mark):
    """A column that was named. `stored` is blank if there are no data to say whether the table has it."""

    key: str
    stored: str
    name: str
    scan: Scan | None = None


@dataclass(frozen=True, eq=False)
class Use(Mark):
    """A constant, a codelist, a Python function, or a method with what its own text reads."""

    kind: str
    name: str
    value: Value | None = None
    inside: tuple[Mark, ...] = ()


@dataclass(eq=False)
class Stages:
    """A SELECT's rows before its WHERE, after it, and after QUALIFY and LIMIT if they choose among those."""

    seen: Scope
    passed: Scope
    kept: Scope | None = None
    # Of a subquery that stands for one value: that value, in the query around it.
    result: Value | None = None


@dataclass(frozen=True, eq=False)
class Search(Mark):
    """A SELECT, with the queries around it as they stood then, the innermost first."""

    stages: Stages
    around: tuple[Scope, ...]


@dataclass(frozen=True, eq=False)
class Window(Mark):
    """A window, with what its arguments, FILTER and ORDER BY read from the partition's rows."""

    partition: tuple[str, ...]
    sort: tuple[Key, ...]
    filters: tuple[str, ...]
    inside: tuple[Mark, ...]
    value: Value


def flattened(marks: Iterable[Mark]) -> Iterator[Mark]:
    for mark in marks:
        yield mark
        if isinstance(mark, Use | Window):
            yield from flattened(mark.inside)


def as_it_stands(scope: Scope) -> Scope:
    return replace(scope, sources=list(scope.sources), joins=list(scope.joins), layers=list(scope.layers))


@dataclass
class Trail:
    """What a query's column reads is set apart with that column, and comes back wherever the column is used.

    So what is left of a Rows query or a step at the end is what decides which records there are.
    """

    is_kept: bool = field(default_factory=_KEEPING.get)
    marks: list[Mark] = field(default_factory=list)
    # Of a step: what each variable that it sets reads.
    given: dict[str, tuple[Mark, ...]] = field(default_factory=dict)
    # The sites whose row is the current record's, rather than a row of a subquery.
    record_sites: set[int] = field(default_factory=set)
    _arguments: dict[object, list[Read]] = field(default_factory=dict)

    def add(self, marks: Iterable[Mark]) -> None:
        self.marks += marks

    def apart(self, start: int) -> tuple[Mark, ...]:
        """Takes out what was met since there were `start` marks."""
        marks = tuple(dict.fromkeys(self.marks[start:]))
        del self.marks[start:]
        return marks

    def use(self, ctx: Context, node: Node, kind: str, name: str) -> None:
        if self.is_kept:
            self.marks.append(Use(ctx, node, kind, name))

    def read(self, ctx: Context, node: Node, sources: Iterable[Source], name: str) -> None:
        """Notes this name in whichever of the sources have it."""
        for source in sources if self.is_kept else ():
            if isinstance(source, Scan) and (column := source.table.column(name)):
                self.marks.append(Read(ctx, node, source.table.key, column.stored, name, source))
            elif isinstance(source, Derived):
                outputs = [output for output in source.relation.outputs if output.name == name]
                self.add(mark for output in outputs[:1] for mark in output.marks)
                tables = () if outputs else source.relation.open_tables
                self.add(Read(ctx, node, table.key, c.stored, name) for table in tables if (c := table.column(name)))

    def guess(self, ctx: Context, node: Node, sources: Iterable[Source], name: str) -> None:
        """Notes a name that only the data could confirm, in each table that may have it."""
        for source in sources if self.is_kept else ():
            if isinstance(source, Scan) and source.is_open:
                self.marks.append(Read(ctx, node, source.table.key, "", name, source))
            elif isinstance(source, Derived):
                self.add(Read(ctx, node, table.key, "", name) for table in source.relation.open_tables)

    def search(self, ctx: Context, node: exp.Select, seen: Scope) -> Stages:
        around, outer = [], ctx.parent
        while outer:
            around.append(as_it_stands(outer.scope))
            outer = outer.parent
        stages = Stages(seen, as_it_stands(ctx.scope))
        self.marks.append(Search(ctx, node, stages, tuple(around)))
        return stages

    def gives(self, node: Node, value: Value, start: int) -> None:
        for mark in self.marks[start:]:
            if isinstance(mark, Search) and mark.node is node.unnest():
                mark.stages.result = value

    def argument_compiled(self, argument: object, start: int) -> None:
        if self.is_kept:
            reads = (mark for mark in flattened(self.marks[start:]) if isinstance(mark, Read))
            self._arguments[argument] = list({(read.key, read.name, id(read.scan)): read for read in reads}.values())

    def argument_reused(self, argument: object, ctx: Context) -> None:
        self.add(replace(read, ctx=ctx) for read in self._arguments.get(argument, ()))

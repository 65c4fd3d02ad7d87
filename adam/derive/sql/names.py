"""What a name means: a parameter, a column in reach, this subject's value in another table, or a constant."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

from sqlglot import exp

from adam.derive.sql import habits
from adam.derive.sql.code import compose, quoted
from adam.derive.sql.context import Argument, Context
from adam.derive.sql.parse import Node, Unusable, span_of
from adam.derive.sql.scope import Derived, Groups, Scan, Scope, Source
from adam.derive.sql.trail import Read
from adam.derive.sql.values import FAULTY, Value, constant
from adam.hints import did_you_mean, one_slip_apart

_LONGEST_SDTM_NAME = 8


def column(ctx: Context, node: exp.Column) -> Value:
    if node.args.get("db") or not isinstance(node.this, exp.Identifier):
        ctx.fail("syntax", "Name one column here, as X or TABLE.X.", node)
    return _qualified(ctx, node.table, node.name, node) if node.table else bare(ctx, node.name, node)


def bare(ctx: Context, name: str, node: Node) -> Value:
    if argument := ctx.arguments.get(name):
        return _argument(ctx, argument)
    constants = ctx.unit.catalog.spec.study.constants
    for outer in _reach(ctx):
        if value := _in_scope(outer, "", name, node, ctx):
            if name in constants and value.column:
                ctx.fail("ambiguous", f"{name} is a column and a study constant. Rename the constant.", node)
            return value
        if aliased := outer.scope.aliases.pop(name, None):
            try:
                return outer.value(aliased)
            finally:
                outer.scope.aliases[name] = aliased
    if name in constants:
        return _constant(ctx, name, node)
    if ctx.record and any(name in source.names() for source in _sources(ctx.record.scope)):
        message = f"{name} is not a column of this subquery's tables. The current record's is this.{name}."
        ctx.fail("unknown-name", message, node)
    sources = [source for outer in _reach(ctx) for source in _sources(outer.scope)]
    return _unknown(ctx, name, sources, [*constants, *ctx.arguments], node)


def _constant(ctx: Context, name: str, node: Node) -> Value:
    ctx.unit.trail.use(ctx, node, "constant", name)
    value = ctx.unit.catalog.spec.study.constants[name]
    return constant(int(value) if isinstance(value, float) and value.is_integer() else value)


def _reach(ctx: Context, *, to_record: bool = False) -> Iterator[Context]:
    outer: Context | None = ctx
    while outer and (to_record or not ctx.record or outer.record):
        yield outer
        outer = outer.parent


def _sources(scope: Scope) -> list[Source]:
    return scope.rows.sources if isinstance(scope, Groups) else scope.sources


def _in_scope(outer: Context, alias: str, name: str, node: Node, ctx: Context) -> Value | None:
    scope = outer.scope
    if isinstance(scope, Groups):
        value = _in_scope(outer.rows(), alias, name, node, ctx)
        return value and of_group(outer, value, name, node)
    if not alias and name in scope.merged:
        sources, found = scope.sources, [scope.merged[name]]
    else:
        sources = [s for s in scope.sources if s.alias == alias or not (alias or (isinstance(s, Derived) and s.apart))]
        found = [value for source in sources if (value := source.find(name))]
    if len(found) > 1 and not any(source.is_open for source in scope.sources):
        ctx.fail("ambiguous", f"More than one table here has {name}. Say which, as TABLE.{name}.", node)
    if found:
        scope.reads[found[0].sql] = None
        ctx.unit.trail.read(ctx, node, sources, name)
    return found[0] if found else None


def of_group(ctx: Context, value: Value, name: str, node: Node) -> Value:
    """A column of the rows, seen after they are grouped."""
    groups = ctx.scope
    assert isinstance(groups, Groups)
    if value.sql in groups.key_values:
        return groups.key_values[value.sql]
    if not groups.shares:
        ctx.fail("not-grouped", f"{name} must be in GROUP BY, or inside an aggregate such as min().", node)
    shared = (
        f"CASE WHEN min({value.sql}) = max({value.sql}) AND count({value.sql}) = count(*) THEN min({value.sql}) END"
    )
    return Value(groups.aggregates.setdefault(shared, ctx.unit.new_name()), value.type, loose=value.loose)


def _qualified(ctx: Context, table: str, name: str, node: Node) -> Value:
    record = ctx.record or ctx
    constants = ctx.unit.catalog.spec.study.constants
    if table == "THIS":
        value = _in_scope(record, "", name, node, ctx)
        return value or _unknown(ctx, name, _sources(record.scope), [], node)
    for outer in _reach(ctx, to_record=True):
        if sources := [source for source in _sources(outer.scope) if source.alias == table]:
            return _in_scope(outer, table, name, node, ctx) or _unknown(ctx, name, sources, [], node)
    if table == "STUDY":
        return _constant(ctx, name, node) if name in constants else _unknown(ctx, name, [], [*constants], node)
    return _subjects_value(ctx, table, name, node)


def _subjects_value(ctx: Context, table_name: str, name: str, node: Node) -> Value:
    record = ctx.record or ctx
    catalog = ctx.unit.catalog
    # The records of a dataset are the one source with no alias.
    for scan in _sources(record.scope):
        if isinstance(scan, Scan) and not scan.alias:
            if found := catalog.qualified(scan.table, table_name, name, nested=bool(ctx.record)):
                value = scan.read(found)
                if ctx.unit.trail.is_kept:
                    ctx.unit.trail.add([Read(ctx, node, scan.table.key, found.stored, name, scan)])
                return of_group(record, value, name, node) if isinstance(record.scope, Groups) else value
            if ctx.record and table_name == scan.table.name:
                ctx.fail("unknown-name", f"Inside a subquery, the current record's {name} is this.{name}.", node)
    table = catalog.table(table_name)
    if table is None:
        unknown_table(ctx, table_name, node)
    if not table.column(name):
        return _unknown(ctx, name, [ctx.unit.scan(table, table_name)], [], node)
    if not table.subject() or not ctx.subject():
        message = f"There is no subject to find {table_name}.{name} by. Use a subquery with a WHERE."
        ctx.fail("no-subject", message, node)
    query = compose(ctx.code.pieces[0].place, "SELECT {x} FROM {t}", x=quoted(name), t=quoted(table_name))
    blame = ctx.blame or (ctx.code, span_of(node))
    return replace(ctx, all_subjects=False, arguments={}, ctes={}, blame=blame).cell(query)


def unknown_table(ctx: Context, name: str, node: Node) -> NoReturn:
    if any(mark in name for mark in "./\\:"):
        ctx.fail("refused", "Reading a file is refused: a derivation reads only the study's tables.", node)
    if name in ("FIRST", "LAST") and isinstance(node, exp.Column):
        way = f"is_{name.lower()}() OVER (PARTITION BY {node.name} ORDER BY ...)"
        ctx.fail("syntax", f"SQL writes {way} for SAS's {name}.{node.name}.", node)
    known = [*ctx.unit.catalog.table_names(), *ctx.ctes]
    # Any two domains are a slip apart, so a list helps more than a guess.
    domains = ", ".join(other for other in known if len(other) == 2)
    hint = f". The domains are {domains}." if len(name) == 2 and domains else did_you_mean(name, known)
    ctx.fail("unknown-table", f"{name} is neither an input, a dataset nor a lookup sheet{hint}", node)


def _unknown(ctx: Context, name: str, sources: list[Source], others: list[str], node: Node) -> Value:
    known = [*(known for source in sources for known in source.names()), *others]
    tables = [source.table.name for source in sources if isinstance(source, Scan)]
    if name in known and (reasons := ctx.unit.catalog.left_out.get(name)):
        dataset = next((table for table in tables if table in reasons), next(iter(reasons)))
        message = f"{dataset}.{name} is optional, and was left out: {reasons[dataset]}."
        typed = ".".join(filter(None, [node.text("table"), name]))
        _lacks(ctx, f"{message} Derive it another way, or write available({typed}).", reasons[dataset], node)
    known = [k for k in known if k != name]
    near = [k for k in known if one_slip_apart(name, k) and name != k + "C"]
    if not near and ctx.record is None and (adsl := ctx.unit.catalog.table("ADSL")):
        near = [f"ADSL.{k}" for k in adsl.names() if k == name or one_slip_apart(name, k)]
        near = [] if any(isinstance(s, Scan) and s.table.name == "ADSL" for s in sources) else near
    hint = f"; did you mean {near[0]}?" if near else did_you_mean(name, known)
    if isinstance(node, exp.Column) and node.this.quoted:
        hint += " Text goes in single quotes."
    elif any(source.is_open for source in sources) and not near and len(name) <= _LONGEST_SDTM_NAME:
        message = f"{name} is no variable and no standard SDTM column. With --sdtm it can be checked."
        ctx.unit.doubts.append(ctx.fault("unchecked-name", message, node))
        ctx.unit.trail.guess(ctx, node, sources, name)
        return FAULTY
    lacking = f"{tables[0]} has no {name}" if len(tables) == len(sources) == 1 else f"{name} is unknown"
    _lacks(ctx, f"{name} is unknown{hint}{habits.for_name(name)}", lacking, node)


def _lacks(ctx: Context, message: str, lacking: str, node: Node) -> NoReturn:
    fault = ctx.fault("unknown-name", message, node)
    ctx.unit.lacking[fault] = lacking
    raise Unusable(fault)


def _argument(ctx: Context, argument: Argument) -> Value:
    """An argument means what it meant where the method was called, and is worked out only if it is needed."""
    caller = argument.caller
    regrouped = isinstance(caller.scope, Groups) and ctx.scope is caller.scope.rows
    if ctx.scope is caller.scope or regrouped:
        caller = replace(caller, scope=ctx.scope, guard=ctx.guard)
    guard, value = caller.scope.memo.get(argument, ((), None))
    if value is None or caller.guard[: len(guard)] != guard:
        start = len(ctx.unit.trail.marks)
        value = caller.share(caller.value(argument.node))
        ctx.unit.trail.argument_compiled(argument, start)
        if not caller.scope.inline:
            caller.scope.memo[argument] = (caller.guard, value)
    else:
        ctx.unit.trail.argument_reused(argument, caller)
    return value

"""The nodes that a cell may hold, each with what compiles it. Any other is refused."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlglot import exp

from adam.derive.functions import call
from adam.derive.functions.builtin import list_of, part_of_date, subscript
from adam.derive.sql import arithmetic, branches, comparisons, habits, names, queries, types, windows
from adam.derive.sql.calls import WRAPPERS, call_name, read_call
from adam.derive.sql.context import Catalog, Context, Unit
from adam.derive.sql.parse import Node
from adam.derive.sql.scope import Groups
from adam.derive.sql.trail import Use, flattened
from adam.derive.sql.values import NULL, Value, constant


def _literal(ctx: Context, node: exp.Literal) -> Value:
    if node.is_string:
        return constant(node.name)
    try:
        return constant(int(node.name) if node.name.isdigit() else float(node.name))
    except (ValueError, OverflowError):
        ctx.fail("syntax", "This is not a number.", node)


def _call(ctx: Context, node: Node) -> Value:
    trail, catalog = ctx.unit.trail, ctx.unit.catalog
    start = len(trail.marks)
    value = call(ctx, node)
    if not trail.is_kept:
        return value
    name = call_name(node)
    if name in catalog.methods or name in catalog.plugins:
        met = trail.apart(start)
        # An argument is compiled where the method first needs it, but it is the caller's.
        inside = tuple(mark for mark in met if len(mark.ctx.calling) > len(ctx.calling))
        kind = "method" if name in catalog.methods else "function"
        trail.add([Use(ctx, node, kind, name, value, inside), *(mark for mark in met if mark not in inside)])
    elif name in ("code", "decode"):
        given = read_call(ctx, node)
        trail.use(ctx, node, "codelist", str(ctx.value(given.named.get("CODELIST") or given.arguments[1]).constant))
    elif name == "available" and any(isinstance(m, Use) and m.kind == "fault" for m in flattened(trail.marks[start:])):
        trail.apart(start)
    return value


_HANDLERS: dict[type[Node], Callable[[Context, Any], Value]] = {
    exp.Literal: _literal,
    exp.Null: lambda ctx, node: NULL,
    exp.Boolean: lambda ctx, node: constant(bool(node.this)),
    exp.Paren: lambda ctx, node: ctx.value(node.this),
    exp.Column: names.column,
    **dict.fromkeys(comparisons.OPERATORS, comparisons.comparison),
    **dict.fromkeys((exp.And, exp.Or), comparisons.logic),
    **dict.fromkeys((exp.NullSafeEQ, exp.NullSafeNEQ), comparisons.same_or_both_missing),
    **dict.fromkeys((exp.Like, exp.ILike, exp.Escape), comparisons.pattern),
    exp.Not: lambda ctx, node: comparisons.negated(ctx.condition(node.this)),
    exp.In: comparisons.membership,
    exp.Between: comparisons.between,
    exp.Is: comparisons.is_test,
    **dict.fromkeys(arithmetic.OPERATORS, arithmetic.arithmetic),
    exp.Neg: arithmetic.negative,
    exp.Interval: arithmetic.interval,
    exp.DPipe: arithmetic.concatenation,
    **dict.fromkeys((exp.Case, exp.If), branches.case),
    **dict.fromkeys((exp.Cast, exp.TryCast), types.convert),
    **dict.fromkeys(WRAPPERS, _call),
    exp.Extract: part_of_date,
    exp.Array: list_of,
    exp.Bracket: subscript,
    exp.Window: windows.window,
    **dict.fromkeys((exp.Subquery, exp.Select, exp.Union, exp.Except, exp.Intersect), queries.scalar),
    exp.Exists: queries.exists,
}


def _compile(ctx: Context, node: Node) -> Value:
    if isinstance(ctx.scope, Groups) and ctx.calling == ctx.scope.calling:
        for sql, key in ctx.scope.keys.items():
            if key is not None and key == node:
                return ctx.scope.key_values[sql]
    handler = _HANDLERS.get(type(node))
    if handler is None:
        if advice := habits.for_node(node):
            ctx.fail("refused", advice, node)
        clock = node.key.startswith(("current", "local", "session"))
        why = (
            "a result may not depend on when or where it is built" if clock else "it is not part of a derivation's SQL"
        )
        ctx.fail("refused", f"{node.sql('duckdb')[:60]} is refused: {why}.", node)
    return handler(ctx, node)


def new_unit(catalog: Catalog) -> Unit:
    return Unit(catalog, _compile)

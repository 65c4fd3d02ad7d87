"""Comparisons and logic. A missing value equals nothing, negation is exact, and binary noise is ignored."""

from __future__ import annotations

from dataclasses import replace

from sqlglot import exp

from adam.derive.sql import habits
from adam.derive.sql.context import Context
from adam.derive.sql.ordering import TIE
from adam.derive.sql.parse import Node, Unusable
from adam.derive.sql.queries import subquery
from adam.derive.sql.types import aligned, expect
from adam.derive.sql.values import BOOLEAN, DATE, DATETIME, FAULTY, NUMBER, TEXT, Position, Value, computed

OPERATORS: dict[type[Node], str] = {
    exp.EQ: "=",
    exp.NEQ: "<>",
    exp.LT: "<",
    exp.LTE: "<=",
    exp.GT: ">",
    exp.GTE: ">=",
}
_MIRRORED = {"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_NOISELESS = {
    "=": "_same({a}, {b})",
    "<": "_below({a}, {b})",
    ">": "_below({b}, {a})",
    "<=": "(NOT _below({b}, {a}))",
    ">=": "(NOT _below({a}, {b}))",
}


def negated(value: Value) -> Value:
    return Value(f"(NOT coalesce({value.sql}, false))", BOOLEAN)


def is_missing(value: Value) -> Value:
    return Value(f"({value.settled().sql} IS NULL)", BOOLEAN)


def compare(ctx: Context, operator: str, left: Value, right: Value, node: Node) -> Value:
    if operator == "<>":
        return negated(compare(ctx, "=", left, right, node))
    if left.is_blank or right.is_blank:
        if operator != "=":
            ctx.fail("type", "Missing is neither less nor greater. Test for it with = '' or <> ''.", node)
        return is_missing(right if left.is_blank else left)
    if right.position and not left.position:
        return compare(ctx, _MIRRORED[operator], right, left, node)
    if left.position and right.is_number:
        bound = ctx.share(right).sql
        if right.type == NUMBER:
            bound = f"CASE WHEN _same({bound}, round({bound})) THEN round({bound}) ELSE {bound} END"
        return _compare_position(ctx, operator, left.position, bound, node)
    left, right = (value.settled() for value in aligned(ctx, [left, right], node, numbers_from_text=True))
    if NUMBER in (left.type, right.type):
        a, b = (f"CAST({ctx.share(value).sql} AS DOUBLE)" for value in (left, right))
        return computed(_NOISELESS[operator].format(a=a, b=b), BOOLEAN)
    if {left.type, right.type} == {DATE, DATETIME}:
        # A date stands for its whole day, not for the midnight that starts it.
        return computed(f"(CAST({left.sql} AS DATE) {operator} CAST({right.sql} AS DATE))", BOOLEAN)
    return computed(f"({left.sql} {operator} {right.sql})", BOOLEAN)


def _compare_position(ctx: Context, operator: str, position: Position, bound: str, node: Node) -> Value:
    """A tie among rows matters only if the bound runs through it."""
    if operator == "=":
        through = f"{bound} BETWEEN {position.first} AND {position.last}"
    else:
        through = f"({position.first} {operator} {bound}) <> ({position.last} {operator} {bound})"
    result = computed(f"({position.number} {operator} {bound})", BOOLEAN)
    return ctx.unless(f"{position.ties_differ} AND {through}", ctx.report("tie", TIE, node), result)


def comparison(ctx: Context, node: exp.Binary) -> Value:
    operator, left, other = OPERATORS[type(node)], ctx.value(node.this), node.expression
    if isinstance(other, exp.Any):
        return _any_row(ctx, operator, left, other.this, node)
    if isinstance(other, exp.All):
        return negated(_any_row(ctx, operator, left, other.this, node, failing=True))
    right = ctx.value(other)
    try:
        return compare_typed(ctx, operator, left, right, node)
    except Unusable:
        if not (advice := habits.for_chain(node)):
            raise
    # An & in the middle has been refused already.
    if any(fault.message == advice for fault in ctx.unit.faults):
        return FAULTY
    ctx.fail("syntax", advice, node)


def compare_typed(ctx: Context, operator: str, left: Value, right: Value, node: Node) -> Value:
    """A comparison that stands in a cell, whose fixed text may be in the wrong letter case."""
    if operator in ("=", "<>"):
        ctx.note_texts(left, [right], node)
        ctx.note_texts(right, [left], node)
    return compare(ctx, operator, left, right, node)


def _any_row(ctx: Context, operator: str, left: Value, query: Node, node: Node, *, failing: bool = False) -> Value:
    left = replace(ctx.share(left), position=None)
    rows = subquery(ctx, query, one_column=True)
    inline = replace(ctx, scope=replace(ctx.scope, inline=True))
    test = compare(inline, operator, left, rows.visible[0].value, node)
    return Value(ctx.lay(f"EXISTS (FROM ({rows.sql}) WHERE {(negated(test) if failing else test).sql})"), BOOLEAN)


def membership(ctx: Context, node: exp.In) -> Value:
    left = ctx.share(ctx.value(node.this))
    if query := node.args.get("query"):
        return _any_row(ctx, "=", left, query, node)
    if not node.expressions:
        ctx.fail("syntax", "IN needs a list or a query in brackets.", node)
    items = [ctx.value(item) for item in node.expressions]
    ctx.note_texts(left, items, node)
    terms = [item for item in items if left.type == TEXT and isinstance(item.constant, str) and not item.is_blank]
    # A dictionary's term list runs to thousands, which DuckDB looks up by hash.
    tests = [f"{left.settled().sql} IN ({', '.join(term.settled().sql for term in terms)})"] if terms else []
    listed = set(map(id, terms))
    tests += [compare(ctx, "=", left, item, node).sql for item in items if id(item) not in listed]
    return computed(f"({' OR '.join(tests)})", BOOLEAN)


def between(ctx: Context, node: exp.Between) -> Value:
    ctx.only(node, "this", "low", "high")
    value = ctx.share(ctx.value(node.this))
    low = compare(ctx, ">=", value, ctx.value(node.args["low"]), node)
    high = compare(ctx, "<=", value, ctx.value(node.args["high"]), node)
    return computed(f"({low.sql} AND {high.sql})", BOOLEAN)


def is_test(ctx: Context, node: exp.Is) -> Value:
    if isinstance(node.expression, exp.Null):
        test = is_missing(ctx.value(node.this))
    elif isinstance(node.expression, exp.Boolean):
        truth = ctx.condition(node.this)
        test = truth.settled() if node.expression.this else negated(truth)
    else:
        ctx.fail("syntax", "IS goes with NULL, TRUE or FALSE. A missing value IS NULL.", node)
    return negated(test) if node.args.get("negate") else test


def same_or_both_missing(ctx: Context, node: exp.Binary) -> Value:
    left, right = ctx.share(ctx.value(node.this)), ctx.share(ctx.value(node.expression))
    equal = compare_typed(ctx, "=", left, right, node).settled()
    same = Value(f"({equal.sql} OR ({is_missing(left).sql} AND {is_missing(right).sql}))", BOOLEAN)
    return same if isinstance(node, exp.NullSafeEQ) else negated(same)


def pattern(ctx: Context, node: Node) -> Value:
    match = node.this if isinstance(node, exp.Escape) else node
    if not isinstance(match, exp.Like | exp.ILike):
        ctx.fail("refused", "ESCAPE goes with LIKE or ILIKE.", node)
    text, shape = (expect(ctx, ctx.value(n), [TEXT], "A pattern match", n) for n in (match.this, match.expression))
    escape = f" ESCAPE {ctx.value(node.expression).sql}" if match is not node else ""
    # Arrow, which looks for other spellings, reads a backslash as an escape.
    if isinstance(match, exp.Like) and not escape and "\\" not in shape.sql:
        ctx.note_texts(text, [shape], node, "like")
    test = computed(f"({text.settled().sql} {match.key.upper()} {shape.sql}{escape})", BOOLEAN)
    return negated(test) if match.args.get("negate") else test


def logic(ctx: Context, node: exp.And | exp.Or) -> Value:
    """Each part is looked at only if those before it have not settled the answer."""
    is_and = isinstance(node, exp.And)
    parts: list[Value] = []
    for part in node.flatten(unnest=False):
        value = ctx.condition(part)
        parts.append(ctx.share(value) if value.may_raise else value)
        ctx = ctx.when(parts[-1].sql if is_and else negated(parts[-1]).sql)
    return computed(f"({(' AND ' if is_and else ' OR ').join(part.sql for part in parts)})", BOOLEAN)

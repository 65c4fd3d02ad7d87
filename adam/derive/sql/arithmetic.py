"""Arithmetic on numbers and dates, and the joining of text."""

from __future__ import annotations

from sqlglot import exp

from adam.derive.sql import habits
from adam.derive.sql.calendar import days_moved, in_range, writable
from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node
from adam.derive.sql.types import as_text, expect, finite, whole
from adam.derive.sql.values import (
    BOOLEAN,
    DATE,
    DATETIME,
    FAULTY,
    INTERVAL,
    MISSING,
    NULL,
    NUMBER,
    TEXT,
    TIME,
    UNKNOWN,
    WHOLE,
    Value,
    cast,
    computed,
    constant,
    missing_after,
)

OPERATORS: dict[type[Node], str] = {
    exp.Add: "+",
    exp.Sub: "-",
    exp.Mul: "*",
    exp.Div: "/",
    exp.IntDiv: "//",
    exp.Mod: "%",
    exp.Pow: "^",
}
_MAY_NOT_BE_FINITE = {"/": "({a} / {b})", "//": "_trunc({a} / {b})", "%": "_remainder({a}, {b})", "^": "pow({a}, {b})"}
_CALENDAR_UNITS = ("DAY", "WEEK", "MONTH", "YEAR")
_CLOCK_UNITS = ("HOUR", "MINUTE", "SECOND")
# These mark an interval of whole days, after which a date is still a date.
_CALENDAR, _SHORT_CALENDAR = object(), object()
# A fixed step up to this size is checked only when its result is stored, so that DuckDB can still join on it.
_SHORT = 1000


def arithmetic(ctx: Context, node: exp.Binary) -> Value:
    operator = OPERATORS[type(node)]
    if operator == "^" and isinstance(node.this, exp.Neg):
        ctx.fail("syntax", "SAS and SQL read this differently: write (-X) ^ N or -(X ^ N).", node)
    if operator == "^" and isinstance(node.this, exp.Pow):
        ctx.fail("syntax", "SAS and SQL read this differently: write (X ^ M) ^ N or X ^ (M ^ N).", node)
    if operator == "%" and isinstance(node.this, exp.Mod) and node.this.expression.name == "IN":
        ctx.fail("syntax", habits.MEMBERSHIP, node)
    return calculate(ctx, operator, ctx.value(node.this), ctx.value(node.expression), node)


def calculate(ctx: Context, operator: str, left: Value, right: Value, node: Node) -> Value:
    types = (left.type, right.type)
    if TEXT in types:
        advice = "iso_date() makes a date of ISO 8601 text, CAST a number, and || joins text"
        ctx.fail("type", f"{operator} does not work on text: {advice}.", node)
    if UNKNOWN in types:
        return FAULTY
    if MISSING in types:
        reporting = [value.sql for value in (left, right) if value.type == MISSING and value.may_raise]
        return missing_after(f"coalesce({', '.join(reporting)})") if reporting else NULL
    if left.is_number and right.is_number:
        return _on_numbers(ctx, operator, left, right, node)
    if operator == "+" and right.type in (DATE, DATETIME) and left.type != right.type:
        left, right = right, left
    sql = f"({left.sql} {operator} {right.sql})"
    if operator in "+-" and left.type == DATE and right.is_number:
        if right.type == NUMBER or (isinstance(right.constant, int) and abs(right.constant) > 366 * _SHORT):
            return days_moved(ctx, operator, left, whole(ctx, right, node), node)
        return Value(f"({left.sql} {operator} CAST({right.sql} AS INTEGER))", DATE)
    if operator in "+-" and left.type in (DATE, DATETIME) and right.type == INTERVAL:
        stays_date = left.type == DATE and right.constant in (_CALENDAR, _SHORT_CALENDAR)
        moved = Value(f"CAST({sql} AS DATE)", DATE) if stays_date else Value(sql, DATETIME)
        return in_range(ctx, moved, node) if right.constant is _CALENDAR else moved
    results = {
        ("-", DATE, DATE): WHOLE,
        ("-", DATETIME, DATETIME): INTERVAL,
        ("+", DATE, TIME): DATETIME,
        ("+", TIME, INTERVAL): TIME,
        ("-", TIME, INTERVAL): TIME,
    }
    if result := results.get((operator, left.type, right.type)):
        return Value(sql, result)
    advice = " CAST(X AS DATE) gives the day, and INTERVAL 2 HOUR a stretch of time." * (DATETIME in types)
    ctx.fail("type", f"{operator} does not work on {left.kind} and {right.kind}.{advice}", node)


def _on_numbers(ctx: Context, operator: str, left: Value, right: Value, node: Node) -> Value:
    if operator in "+-" and left.type == right.type == WHOLE:
        return Value(f"(CAST({left.sql} AS BIGINT) {operator} {right.sql})", WHOLE)
    if operator in ("//", "%"):
        left, right = ctx.share(left), ctx.share(right)
    a, b = cast(left, NUMBER).sql, cast(right, NUMBER).sql
    if operator not in _MAY_NOT_BE_FINITE or (operator == "/" and right.constant):
        return Value(f"({a} {operator} {b})", NUMBER)
    return finite(ctx, _MAY_NOT_BE_FINITE[operator].format(a=a, b=b), node)


def negative(ctx: Context, node: exp.Neg) -> Value:
    value = ctx.value(node.this)
    if isinstance(value.constant, int | float) and value.is_number:
        return constant(-value.constant)
    return Value(f"(0 - {expect(ctx, value, [NUMBER], 'A minus sign', node).sql})", NUMBER)


def interval(ctx: Context, node: exp.Interval) -> Value:
    unit = node.text("unit").upper().removesuffix("S")
    if unit not in _CALENDAR_UNITS + _CLOCK_UNITS:
        ctx.fail("syntax", "Write an interval as INTERVAL 6 MONTH, or as INTERVAL (X) DAY.", node)
    amount = ctx.value(node.this)
    if isinstance(amount.constant, str) and amount.constant.removeprefix("-").isdecimal():
        amount = constant(int(amount.constant))
    amount = whole(ctx, expect(ctx, amount, [WHOLE, NUMBER], "INTERVAL", node), node)
    sql = f"to_{unit.lower()}s(CAST({amount.sql} AS INTEGER))"
    mark = _SHORT_CALENDAR if isinstance(amount.constant, int) and abs(amount.constant) <= _SHORT else _CALENDAR
    return Value(sql, INTERVAL, constant=mark if unit in _CALENDAR_UNITS else None)


def concatenation(ctx: Context, node: exp.DPipe) -> Value:
    values = [ctx.share(writable(ctx, ctx.value(part), part)) for part in node.flatten(unnest=False)]
    if all(value.type == BOOLEAN for value in values):
        ctx.fail("syntax", habits.EITHER, node)
    parts = [as_text(value) for value in values]
    return computed(f"({' || '.join(part.sql for part in parts)})", TEXT)

"""The dates and times that a dataset can hold."""

from __future__ import annotations

from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node
from adam.derive.sql.values import DATE, DATETIME, Value

OUT_OF_RANGE = "This gives a date outside the years 1 to 9999."
# Text that CAST may read. DuckDB would also take a trailing (BC), and pass over a PM.
CLOCK = r"([01]?\d|2[0-3])(:[0-5]?\d(:[0-5]?\d(\.\d*)?)?)? ?(Z|UTC|[+-]\d\d(:?\d\d)?)?"
MOMENT = rf"([1-9]\d\d\d|0[1-9]\d\d|00[1-9]\d|000[1-9])-\d\d-\d\d((T| +){CLOCK})?"
_DAYS = 3_652_059


def is_in_range(sql: str) -> str:
    return f"CAST({sql} AS DATE) BETWEEN DATE '0001-01-01' AND DATE '9999-12-31'"


def in_range(ctx: Context, value: Value, node: Node) -> Value:
    value = ctx.share(value)
    report = ctx.report("bad-value", OUT_OF_RANGE, node, f"CAST({value.sql} AS VARCHAR)")
    return ctx.unless(f"NOT {is_in_range(value.sql)}", report, value)


def writable(ctx: Context, value: Value, node: Node) -> Value:
    """For what is about to become text, which nothing would check later."""
    is_worked_out = value.type in (DATE, DATETIME) and not value.column and value.constant is None
    return in_range(ctx, value, node) if is_worked_out else value


def days_moved(ctx: Context, operator: str, day: Value, days: Value, node: Node) -> Value:
    """The range is checked first, since DuckDB would fail on a far larger number without naming the record."""
    start, count = ctx.share(day).sql, ctx.share(days).sql
    report = ctx.report("bad-value", OUT_OF_RANGE, node, f"concat({start}, ' {operator} ', {count})")
    outside = f"({start} - DATE '0001-01-01') {operator} {count} NOT BETWEEN 0 AND {_DAYS - 1}"
    return ctx.unless(outside, report, Value(f"({start} {operator} CAST({count} AS INTEGER))", DATE))

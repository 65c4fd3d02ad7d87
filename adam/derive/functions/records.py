"""Functions about the record and the study rather than about a value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sqlglot import exp

from adam.derive.sql.calls import Call, bind
from adam.derive.sql.context import Context
from adam.derive.sql.names import bare
from adam.derive.sql.scope import Groups
from adam.derive.sql.types import as_text
from adam.derive.sql.values import BOOLEAN, NULL, Value

# The hidden columns that Records steps keep on every record.
ADDED_BY, CARRIED = "#ADDED_BY", "#CARRIED"
ABSENT = ("unknown-name", "unknown-table")


def _all_subjects(ctx: Context, call: Call) -> Value:
    return replace(ctx, all_subjects=True).value(bind(ctx, call, ["X"])["X"])


def _available(ctx: Context, call: Call) -> Value:
    node, unit = bind(ctx, call, ["X"])["X"], ctx.unit
    scopes = [ctx.scope, ctx.scope.rows] if isinstance(ctx.scope, Groups) else [ctx.scope]
    before = [(len(scope.layers), dict(scope.memo)) for scope in scopes]
    faults, doubts = len(unit.faults), len(unit.doubts)
    value = ctx.value(node)
    del unit.doubts[doubts:]
    if not any(fault.code in ABSENT for fault in unit.faults[faults:]):
        return value
    del unit.faults[faults:]
    for scope, (layers, memo) in zip(scopes, before, strict=True):
        del scope.layers[layers:]
        scope.memo = memo
    return NULL


def _provenance(ctx: Context, call: Call) -> Value:
    bind(ctx, call, [])
    hidden = ADDED_BY if call.name == "added_by" else CARRIED
    rows = ctx.scope.rows if isinstance(ctx.scope, Groups) else ctx.scope
    if not any(source.find(hidden) for source in rows.sources):
        return NULL if hidden == ADDED_BY else Value("false", BOOLEAN)
    return bare(ctx, hidden, call.node)


def _raise(ctx: Context, call: Call) -> Value:
    given = bind(ctx, call, ["MESSAGE"], ["VALUE"])
    message = ctx.value(given["MESSAGE"]).constant
    if not isinstance(message, str):
        ctx.fail("arguments", f"{call.name}() takes fixed text, and then perhaps a value to show.", call.node)
    detail = as_text(ctx.share(ctx.value(given.get("VALUE", exp.Null())))).sql
    report = ctx.report(f"spec-{call.name}", message, call.node, detail, fatal=call.name == "error")
    return Value(f"CASE WHEN {report} THEN NULL END", NULL.type)


FUNCTIONS: dict[str, Callable[[Context, Call], Value]] = {
    "all_subjects": _all_subjects,
    "available": _available,
    "added_by": _provenance,
    "is_carried": _provenance,
    "error": _raise,
    "warning": _raise,
}

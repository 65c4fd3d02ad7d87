"""The function library, and the choice of what a call means."""

from __future__ import annotations

from collections.abc import Callable
from typing import NoReturn

from sqlglot import exp

from adam.derive.functions import builtin, codes, dates, records
from adam.derive.functions.methods import BUILT_IN_METHODS, call_method, call_plugin
from adam.derive.sql import habits
from adam.derive.sql.aggregates import AGGREGATES, grouped
from adam.derive.sql.calls import Call, read_call
from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node, Unusable
from adam.derive.sql.values import Value
from adam.derive.sql.windows import WINDOW_ONLY, windowed
from adam.hints import closest

FUNCTIONS = {**builtin.FUNCTIONS, **dates.FUNCTIONS, **codes.FUNCTIONS, **records.FUNCTIONS}
RESERVED = {*FUNCTIONS, *AGGREGATES, *WINDOW_ONLY}

# Their one argument may well be a comparison.
_OF_ANY_VALUE = ("flag", "yn", "all_subjects", "available")


def call(ctx: Context, node: Node) -> Value:
    found, catalog = read_call(ctx, node), ctx.unit.catalog
    name = found.name
    if name in AGGREGATES:
        # all_subjects(median(AGE)) is short for all_subjects(median(AGE) OVER ()).
        whole_study = ctx.all_subjects and not ctx.record and ctx.scope.sources
        return windowed(ctx, found, [], [], None) if whole_study else grouped(ctx, found)
    if name in WINDOW_ONLY:
        ctx.fail("syntax", f"{name}() needs OVER (ORDER BY ...).", node)
    compile_call: Callable[[Context, Call], Value]
    if name in catalog.methods:
        compile_call = call_method
    elif name in catalog.plugins:
        compile_call = call_plugin
    elif name in FUNCTIONS:
        compile_call = FUNCTIONS[name]
    else:
        _refuse(ctx, name, node)
    if not found.is_plain:
        ctx.fail("syntax", f"{name}() is not an aggregate, so it takes no FILTER, DISTINCT or ORDER BY.", node)
    faults, doubts = len(ctx.unit.faults), len(ctx.unit.doubts)
    try:
        value = compile_call(ctx, found)
    except Unusable:
        _refuse_equals_sign(ctx, found, faults, doubts)
        raise
    if len(ctx.unit.faults) > faults:
        _refuse_equals_sign(ctx, found, faults, doubts)
    return value


def _refuse_equals_sign(ctx: Context, call: Call, faults: int, doubts: int) -> None:
    """`fill = 'first'` is a comparison with an unknown FILL. What was noted since these counts follows from that."""
    unit = ctx.unit
    unknown = {
        fault.message.partition(" ")[0]
        for fault in (*unit.faults[faults:], *unit.doubts[doubts:])
        if fault.code in ("unknown-name", "unchecked-name")
    }
    for node in call.arguments if call.name not in _OF_ANY_VALUE else ():
        is_named = isinstance(node, exp.EQ) and isinstance(node.this, exp.Column) and not node.this.table
        if is_named and (name := node.this.name) in call.parameters and name in unknown:
            del unit.faults[faults:], unit.doubts[doubts:]
            way = f"{name.lower()} := {node.expression.sql('duckdb', normalize_functions=False)}"
            ctx.fail("arguments", f"An argument is named with :=, since = compares. Write {way}.", node)


def _refuse(ctx: Context, name: str, node: Node) -> NoReturn:
    catalog = ctx.unit.catalog
    if advice := habits.for_function(name):
        ctx.fail("refused", advice, node)
    if match := closest(name, [*RESERVED, *BUILT_IN_METHODS, *catalog.methods, *catalog.plugins]):
        ctx.fail("unknown-function", f"{name}() is unknown; did you mean {match}()?", node)
    message = f"{name}() is refused: it is not in the function library, the Methods sheet or a plugin."
    ctx.fail("unknown-function", message, node)

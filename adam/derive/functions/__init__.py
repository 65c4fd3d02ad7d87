"""The function library, and the choice of what a call means."""

from __future__ import annotations

from collections.abc import Callable
from typing import NoReturn

from adam.derive.functions import builtin, codes, dates, records
from adam.derive.functions.methods import BUILT_IN_METHODS, call_method, call_plugin
from adam.derive.sql.aggregates import AGGREGATES, grouped
from adam.derive.sql.calls import Call, read_call
from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node
from adam.derive.sql.values import Value
from adam.derive.sql.windows import WINDOW_ONLY, windowed
from adam.hints import closest

FUNCTIONS = {**builtin.FUNCTIONS, **dates.FUNCTIONS, **codes.FUNCTIONS, **records.FUNCTIONS}
RESERVED = {*FUNCTIONS, *AGGREGATES, *WINDOW_ONLY}

_ADVICE = {
    "log": "SAS means ln by it, and SQL log10. Write ln() or log10()",
    **dict.fromkeys(("now", "today", "random", "uuid"), "a result must be the same on every run"),
    "input": "write CAST(X AS DOUBLE), or iso_date(X)",
    "put": "write CAST(X AS TEXT), printf() or decode()",
    "missing": "write X IS NULL",
    "catx": "write concat_ws()",
    "upcase": "write upper()",
}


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
    return compile_call(ctx, found)


def _refuse(ctx: Context, name: str, node: Node) -> NoReturn:
    catalog = ctx.unit.catalog
    if name in _ADVICE:
        ctx.fail("refused", f"{name}() is refused: {_ADVICE[name]}.", node)
    if match := closest(name, [*RESERVED, *BUILT_IN_METHODS, *catalog.methods, *catalog.plugins]):
        ctx.fail("unknown-function", f"{name}() is unknown; did you mean {match}()?", node)
    message = f"{name}() is refused: it is not in the function library, the Methods sheet or a plugin."
    ctx.fail("unknown-function", message, node)

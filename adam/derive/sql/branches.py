"""CASE and its kin. Trouble in a branch counts only for the records that take it."""

from __future__ import annotations

from collections.abc import Sequence

from sqlglot import exp

from adam.derive.sql.comparisons import compare_typed, negated
from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node
from adam.derive.sql.scope import COLUMN_NAME
from adam.derive.sql.types import aligned, unified
from adam.derive.sql.values import BOOLEAN, NULL, Value, computed


def case(ctx: Context, node: exp.Case | exp.If) -> Value:
    is_case = isinstance(node, exp.Case)
    operand = ctx.share(ctx.value(node.this)) if is_case and node.this else None
    if operand and len(node.args["ifs"]) > 2 and operand.constant is None and not COLUMN_NAME.fullmatch(operand.sql):
        # DuckDB would work it out anew for each WHEN.
        operand = ctx.column(operand)
    default = node.args.get("default" if is_case else "false")
    tests, results = [], []
    for branch in node.args["ifs"] if is_case else [node]:
        when = branch.this
        test = compare_typed(ctx, "=", operand, ctx.value(when), when) if operand else ctx.condition(when)
        tests.append(test)
        results.append(ctx.when(test.sql).value(branch.args["true"]))
        ctx = ctx.when(negated(test).sql)
    otherwise = ctx.value(default) if default else NULL
    # A clash of types is shown at the branch that brings it, which may have come from a cell of its own.
    firm = next((value for value in (otherwise, *results) if value.constant is None and not value.fits_any), NULL)
    for result, branch in zip(results, node.args["ifs"] if is_case else [node], strict=True):
        aligned(ctx, [result, firm], branch.args["true"])
    (*results, otherwise), type_ = unified(ctx, [*results, otherwise], node)
    branches = " ".join(f"WHEN {test.sql} THEN {result.sql}" for test, result in zip(tests, results, strict=True))
    return computed(f"CASE {branches} ELSE {otherwise.sql} END", type_)


def coalesce(ctx: Context, arguments: Sequence[Node], node: Node) -> Value:
    values = []
    for argument in arguments[:-1]:
        values.append(ctx.share(ctx.value(argument)))
        ctx = ctx.when(f"({_or_missing(values[-1])} IS NULL)")
    # The last is left loose, so that coalesce(X, '') can be joined to other text.
    (*values, last), type_ = unified(ctx, [*values, ctx.value(arguments[-1])], node)
    if not values:
        return last
    branches = " ".join(f"WHEN {sql} IS NOT NULL THEN {sql}" for sql in map(_or_missing, values))
    return computed(f"CASE {branches} ELSE {last.sql} END", type_)


def _or_missing(value: Value) -> str:
    """Blank text is missing. So is an unknown truth, which settling would make false."""
    return value.sql if value.type == BOOLEAN else value.settled().sql

"""Aggregates, over a group or a window. None depends on the order of its rows, and each skips missing values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from sqlglot import exp

from adam.derive.sql import habits, ordering
from adam.derive.sql.calls import WRAPPERS, Call, bind, call_name
from adam.derive.sql.code import literal
from adam.derive.sql.context import Context
from adam.derive.sql.ordering import TIE, Key, as_one_key, order_by
from adam.derive.sql.parse import Node, Unusable, parse
from adam.derive.sql.scope import Groups
from adam.derive.sql.types import as_text, expect, finite
from adam.derive.sql.values import BOOLEAN, NUMBER, TEXT, UNKNOWN, WHOLE, Value, computed

SUMS = (
    "sum",
    "avg",
    "mean",
    "product",
    "geomean",
    "stddev",
    "stddev_samp",
    "stddev_pop",
    "variance",
    "var_samp",
    "var_pop",
)
PAIRED = ("corr", "covar_samp", "covar_pop", "regr_slope", "regr_intercept", "regr_r2")
QUANTILES = ("median", "quantile_cont", "quantile_disc")
TRUTHS = ("bool_and", "bool_or", "count_if")
EXTREMES = {"arg_min": False, "min_by": False, "arg_max": True, "max_by": True}
_SEE_MISSING = ("first_value", "last_value")
PICKS = ("first", "last", "any_value", *_SEE_MISSING)
LISTS = ("string_agg", "list", "array_agg")
AGGREGATES = {"count", "min", "max", "single", *SUMS, *PAIRED, *QUANTILES, *TRUTHS, *EXTREMES, *PICKS, *LISTS}

_TWO_VALUES = "One value is wanted, but the records hold several. Narrow the FILTER, or say which to take."


@dataclass(frozen=True)
class Result:
    """A value, with the condition under which it is only one of several answers."""

    value: Value
    doubt: str = ""
    message: str = TIE
    detail: str = "NULL"

    def checked(self, ctx: Context, node: Node) -> Value:
        if not self.doubt:
            return self.value
        code = "tie" if self.message == TIE else "several-values"
        return ctx.unless(self.doubt, ctx.report(code, self.message, node, self.detail), self.value)


@dataclass(frozen=True)
class Prepared:
    """A call whose arguments are columns of the rows."""

    call: Call
    arguments: list[Value]
    sort: list[Key]
    filters: list[str]


@dataclass(frozen=True)
class Over:
    """What the aggregate runs over. `close` takes a call, and gives the column that holds its result."""

    close: Callable[[str], str]
    sort: Sequence[Key] = ()
    moving: bool = False


def has_aggregate(ctx: Context, node: Node, seen: tuple[str, ...] = ()) -> bool:
    """Whether an expression makes one row of many, perhaps inside a method."""
    if isinstance(node, exp.Query) or call_name(node) == "all_subjects":
        return False
    children = list(node.iter_expressions())
    if isinstance(node, exp.Window):
        call = node.this
        while not isinstance(call, exp.Anonymous) and isinstance(call, WRAPPERS):
            call = call.this
        children = [*call.iter_expressions(), *(child for child in children if child is not node.this)]
    elif isinstance(node, exp.Column) and (argument := ctx.arguments.get(node.name)):
        return argument.caller.scope is ctx.scope and has_aggregate(argument.caller, argument.node)
    elif (name := call_name(node)) in AGGREGATES:
        return True
    elif name not in seen and (method := ctx.unit.catalog.methods.get(name)):
        try:
            if has_aggregate(replace(ctx, arguments={}), parse(method.body), (*seen, name)):
                return True
        except Unusable:
            return False
    return any(has_aggregate(ctx, child, seen) for child in children)


def _refuse_several_values(ctx: Context, call: Call) -> None:
    if len(call.arguments) > 1 and call.name in ("min", "max", "median", *SUMS):
        ctx.fail("arguments", habits.for_aggregate(call.name), call.node)


def prepare(rows: Context, call: Call) -> Prepared:
    _refuse_several_values(rows, call)
    filters = [rows.column(rows.condition(call.filter).settled()).sql] if call.filter else []
    chosen = rows.when(filters[0]) if filters else rows
    nodes = [] if call.name == "count" and all(isinstance(n, exp.Star) for n in call.arguments) else call.arguments
    values = [chosen.value(node) for node in nodes]
    # A separator or a fraction stays a constant, as DuckDB asks.
    arguments = [v if i and v.constant is not None else chosen.column(v.settled()) for i, v in enumerate(values)]
    return Prepared(call, arguments, ordering.keys(chosen, call.order), filters)


def grouped(ctx: Context, call: Call) -> Value:
    groups = ctx.scope
    if not isinstance(groups, Groups):
        _refuse_several_values(ctx, call)
        message = f"{call.name}() makes one value of many records. Add OVER (...), or put it in a subquery."
        ctx.fail("aggregate", message, call.node)
    over = Over(lambda sql: groups.aggregates.setdefault(sql, ctx.unit.new_name()))
    return aggregate(ctx, prepare(ctx.rows(), call), over).checked(ctx, call.node)


def aggregate(ctx: Context, prepared: Prepared, over: Over) -> Result:
    call, name = prepared.call, prepared.call.name
    if call.distinct and (not prepared.arguments or name in (*PAIRED, "count_if")):
        ctx.fail("refused", f"DISTINCT is refused in this {name}(). Use SELECT DISTINCT in a subquery.", call.node)
    if call.order and name in QUANTILES:
        ctx.fail("refused", f"{name}() takes no ORDER BY: its fraction counts from the lowest value.", call.node)
    if call.respect_nulls and name not in _SEE_MISSING:
        ctx.fail("refused", f"{name}() skips missing values. first_value() and last_value() respect them.", call.node)
    if call.named:
        ctx.fail("arguments", f"{name}() takes no named arguments.", call.node)
    if name == "count" and not prepared.arguments:
        return Result(Value(_close(prepared, over, "count(*)"), WHOLE))
    second = name in (*PAIRED, *QUANTILES[1:], *EXTREMES)
    bind(ctx, call, ["X", "Y"][: 1 + second], ["SEPARATOR"] * (name == "string_agg"))
    x = prepared.arguments[0]
    distinct = "DISTINCT " * call.distinct
    if name == "count":
        counted = f"_noiseless({x.sql})" if distinct and x.type == NUMBER else x.sql
        return Result(Value(_close(prepared, over, f"count({distinct}{counted})"), WHOLE))
    if name in ("min", "max"):
        return Result(Value(_close(prepared, over, f"{name}({x.sql})"), x.type))
    if name in TRUTHS:
        truth = expect(ctx, x, [BOOLEAN], f"{name}()", call.node).sql
        sql = f"count(nullif({truth}, false))" if name == "count_if" else f"{name}({truth})"
        return Result(computed(_close(prepared, over, sql), WHOLE if name == "count_if" else BOOLEAN))
    if name == "single":
        low, high = (_close(prepared, over, f"{end}({x.sql})") for end in ("min", "max"))
        return _one_of(Value(low, x.type), Value(high, x.type), _TWO_VALUES)
    if name in PICKS or name in EXTREMES:
        return _pick(prepared, over)
    if name in LISTS:
        return _listed(ctx, prepared, over)
    return Result(_statistic(ctx, prepared, over))


def _close(prepared: Prepared, over: Over, sql: str, *more: str) -> str:
    filters = [*prepared.filters, *more]
    return over.close(f"{sql} FILTER (WHERE {' AND '.join(filters)})" if filters else sql)


def differ(one: Value, other: Value) -> str:
    sql = f"{one.sql} IS DISTINCT FROM {other.sql}"
    return f"({sql} AND NOT coalesce(_same({one.sql}, {other.sql}), false))" if one.type == NUMBER else f"({sql})"


def _one_of(low: Value, high: Value, message: str = TIE) -> Result:
    shown = [f"coalesce({as_text(value).sql}, 'missing')" for value in (low, high)]
    return Result(low, differ(low, high), message, " || ' or ' || ".join(shown))


def _pick(prepared: Prepared, over: Over) -> Result:
    """The first row by the keys, with ties going once to the lowest value and once to the highest."""
    call, x = prepared.call, prepared.arguments[0]
    present = [f"{x.sql} IS NOT NULL"] if call.ignore_nulls or call.name not in _SEE_MISSING else []
    sort = list(prepared.sort or over.sort)
    if call.name in EXTREMES:
        by = prepared.arguments[1]
        present.append(f"{by.sql} IS NOT NULL")
        sort = [Key(f"_noiseless({by.sql})" if by.type == NUMBER else by.sql, EXTREMES[call.name]), *prepared.sort]
    elif call.name.startswith("last"):
        sort = [key.reversed() for key in sort]
    ends = []
    for tie_break in (Key(x.sql), Key(x.sql).mirrored()):
        sql = _close(prepared, over, f"arg_min_null({x.sql}, {as_one_key([*sort, tie_break])})", *present)
        ends.append(Value(sql, x.type))
    return _one_of(ends[0], ends[1])


def _listed(ctx: Context, prepared: Prepared, over: Over) -> Result:
    call, x = prepared.call, prepared.arguments[0]
    item, type_ = (as_text(x).sql, TEXT) if call.name == "string_agg" else (x.sql, f"{x.type}[]")
    sort = list(prepared.sort or over.sort)
    ends = []
    for tie_break in (Key(x.sql), Key(x.sql).mirrored())[: 1 + bool(sort)]:
        order, present = order_by([*sort, tie_break]), f"{x.sql} IS NOT NULL"
        sql = _close(prepared, over, f"list({item} {order})", present)
        if call.distinct:
            keys = _close(prepared, over, f"list(_noiseless({x.sql}) {order})", present) if x.type == NUMBER else sql
            sql = f"_first_of_each({sql}, {keys})"
        if call.name == "string_agg":
            separator = prepared.arguments[1].constant if prepared.arguments[1:] else ","
            if not isinstance(separator, str):
                ctx.fail("arguments", "The separator of string_agg() is fixed text, such as ', '.", call.node)
            sql = f"array_to_string({sql}, {literal(separator)})"
        ends.append(Value(sql, UNKNOWN if x.type == UNKNOWN else type_))
    return Result(ends[0], differ(*ends) if sort else "")


def _statistic(ctx: Context, prepared: Prepared, over: Over) -> Value:
    """Sums are taken in order of size, so that not even their last bit depends on the input's order."""
    call, name = prepared.call, prepared.call.name
    x, *rest = (expect(ctx, value, [NUMBER], f"{name}()", call.node) for value in prepared.arguments)
    distinct = "DISTINCT " * call.distinct
    x = replace(x, sql=f"_noiseless({x.sql})") if distinct else x
    if name in QUANTILES:
        if rest and not (isinstance(rest[0].constant, int | float) and 0 <= rest[0].constant <= 1):
            ctx.fail("arguments", f"{name}() needs a fixed fraction between 0 and 1.", call.node)
        fraction = f", {rest[0].constant}" if rest else ""
        return Value(_close(prepared, over, f"{name}({distinct}{x.sql}{fraction})"), NUMBER)
    if name in PAIRED:
        pair = f"{x.sql}, {rest[0].sql}"
        sql = _close(prepared, over, f"{name}({pair} ORDER BY {pair})")
    else:
        term, function = (f"ln({x.sql})", "avg") if name == "geomean" else (x.sql, name)
        if over.moving:
            # An ordered aggregate is far slower over a moving frame than a sorted list is.
            terms = _close(prepared, over, f"list({distinct}{term})")
            sql = f"list_aggregate(list_sort({terms}), '{function}')"
        else:
            sql = _close(prepared, over, f"{function}({distinct}{term} ORDER BY {term})")
        sql = f"CASE WHEN isfinite({sql}) THEN exp({sql}) ELSE {sql} END" if name == "geomean" else sql
    if name in ("sum", "avg", "mean"):
        return Value(sql, NUMBER)
    return finite(ctx, sql, call.node)

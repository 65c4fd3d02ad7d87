"""SQL's own functions: those that we hand to DuckDB as they are, and those that the rules change."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace

from sqlglot import exp

from adam.derive.sql import habits
from adam.derive.sql.arithmetic import calculate
from adam.derive.sql.branches import coalesce
from adam.derive.sql.calendar import is_in_range, writable
from adam.derive.sql.calls import Call, bind
from adam.derive.sql.comparisons import compare_typed
from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node
from adam.derive.sql.types import as_text, expect, finite, unified, whole
from adam.derive.sql.values import DATE, DATETIME, FAULTY, NUMBER, TEXT, UNKNOWN, WHOLE, Value, cast, computed, constant

ON_TEXT = (
    *("upper", "lower", "trim", "ltrim", "rtrim", "length", "len", "strlen", "left", "right", "substr"),
    *("substring", "lpad", "rpad", "replace", "translate", "reverse", "strip_accents", "ascii", "chr"),
    *("contains", "starts_with", "ends_with", "strpos", "instr", "split_part", "string_split"),
    *("regexp_matches", "regexp_full_match", "regexp_extract", "regexp_replace"),
)
ON_NUMBERS = ("abs", "sign", "sqrt", "cbrt", "exp", "ln", "log10", "log2", "pi", "sin", "cos", "tan", "atan")
ON_DATES = (
    *("year", "quarter", "month", "day", "hour", "minute", "second", "isodow", "dayofyear", "last_day"),
    *("date_part", "date_diff", "datediff", "date_sub", "date_trunc", "epoch"),
    *("make_date", "make_time", "make_timestamp", "strftime", "strptime", "try_strptime"),
)
ON_LISTS = ("list_contains", "list_position", "list_sort", "list_extract", "array_to_string")

_MAY_NOT_BE_FINITE = {"sqrt", "exp", "ln", "log10", "log2"}
_PLACEHOLDER = re.compile(r"%[-+ 0]*\d*(?:\.(\d+))?([sdfeg])")
_MAY_FAIL = {"make_date", "make_time", "make_timestamp", "strptime", "chr"}


def _values(ctx: Context, call: Call, least: int = 0) -> list[Value]:
    if call.named or len(call.arguments) < least:
        ctx.fail("arguments", f"{call.name}() takes {least} or more arguments, without names.", call.node)
    return [ctx.value(argument) for argument in call.arguments]


def _signature(name: str, values: list[Value]) -> str:
    stand_ins = (v.sql if v.constant is not None or v.fits_any else f"NULL::{_duckdb_type(v)}" for v in values)
    return f'"{name}"({", ".join(stand_ins)})'


def _duckdb_type(value: Value) -> str:
    # Some functions take no BIGINT, and none that we allow needs one.
    return "INTEGER" if value.type == WHOLE else value.type


def as_is(ctx: Context, name: str, given: list[Value], node: Node) -> Value:
    """DuckDB says which arguments a function takes, and what it gives."""
    if any(value.type == UNKNOWN for value in given):
        return FAULTY
    result_type = ctx.unit.catalog.result_type
    values = [value.settled() if index == 0 and value.constant is None else value for index, value in enumerate(given)]
    if name in ON_TEXT and values and values[0].as_typed:
        values[0] = as_text(values[0])
    type_ = result_type(_signature(name, values))
    if type_ is None:
        # SDTM's numbers are all doubles, also those that count.
        values = [whole(ctx, value, node) for value in values]
        type_ = result_type(_signature(name, values))
    if type_ is None:
        kinds = ", ".join(value.kind for value in given) or "nothing"
        advice = " iso_date() turns ISO 8601 text into a date." * (name in ON_DATES and "text" in kinds)
        ctx.fail("type", f"{name}() does not take these arguments: {kinds}.{advice}", node)
    if name in _MAY_FAIL or name == "try_strptime":
        values = [value if value.constant is not None else ctx.column(value) for value in values]
    sql = f'"{name}"({", ".join(cast(v, _duckdb_type(v)).sql for v in values)})'
    if name == "date_trunc" and values[1].type == DATE:
        return Value(f"CAST({sql} AS DATE)", DATE)
    if "INT" in type_ and type_ != "INTERVAL" and not type_.endswith("]"):
        sql, type_ = f"CAST({sql} AS BIGINT)", WHOLE
    if name in _MAY_FAIL:
        present = " AND ".join(f"{value.sql} IS NOT NULL" for value in values)
        shown = f"concat_ws(', ', {', '.join(as_text(value).sql for value in values)})"
        report = ctx.report("bad-value", f"{name}() cannot work with these values.", node, shown)
        sound = _is_sound(name, f"TRY({sql})", values)
        return ctx.unless(f"{present} AND NOT coalesce({sound}, false)", report, computed(f"TRY({sql})", type_))
    if name == "try_strptime":
        return Value(f"CASE WHEN {_is_sound(name, sql, values)} THEN {sql} END", type_)
    return finite(ctx, sql, node) if name in _MAY_NOT_BE_FINITE else computed(sql, type_)


def _is_sound(name: str, result: str, values: list[Value]) -> str:
    """DuckDB also takes the hour 24, the second 60, any year, and words such as epoch for a date."""
    if name == "chr":
        return f"{result} IS NOT NULL"
    tests = [f"{result} < TIME '24:00:00'" if name == "make_time" else is_in_range(result)]
    if name in ("make_time", "make_timestamp") and len(values) >= 3:
        tests += [f"{values[-3].sql} < 24", f"{values[-1].sql} < 60"]
    if name.endswith("strptime"):
        tests.append(f"lower(trim(CAST({values[0].sql} AS VARCHAR))) <> 'epoch'")
    return " AND ".join(tests)


def _with_format(ctx: Context, call: Call) -> Value:
    """strftime(), which takes its format on either side, and strptime()."""
    values = _values(ctx, call)
    at = 0 if call.name == "strftime" and values[1:] and values[1].type in (DATE, DATETIME) else 1
    if values[1:] and isinstance(given := values[at].constant, str) and "%" not in given.replace("%%", ""):
        ctx.fail("arguments", habits.for_date_format(call.name, given), call.arguments[at])
    return as_is(ctx, call.name, [writable(ctx, value, call.node) for value in values], call.node)


def _text_search(ctx: Context, call: Call) -> Value:
    values = _values(ctx, call)
    if len(values) == 2:
        ctx.note_texts(values[0], values[1:], call.node, call.name)
    return as_is(ctx, call.name, values, call.node)


def _plain(ctx: Context, call: Call) -> Value:
    return as_is(ctx, call.name, _values(ctx, call), call.node)


def _number(ctx: Context, node: Node, call: Call) -> Value:
    return ctx.share(expect(ctx, ctx.value(node), [NUMBER], f"{call.name}()", node))


def _round(ctx: Context, call: Call) -> Value:
    given = bind(ctx, call, ["X"], ["DIGITS"])
    digits = ctx.value(given["DIGITS"]) if "DIGITS" in given else constant(0)
    if isinstance(digits.constant, float) and not digits.constant.is_integer():
        ctx.fail("arguments", "round() takes a number of decimals: round(X, 1) where SAS has round(X, 0.1).", call.node)
    digits = ctx.share(whole(ctx, expect(ctx, digits, [WHOLE, NUMBER], "round()", call.node), call.node))
    return Value(f"_round({_number(ctx, given['X'], call).sql}, {digits.sql})", NUMBER)


def _to_whole(ctx: Context, call: Call) -> Value:
    macro = "_ceil" if call.name == "ceiling" else f"_{call.name}"
    return Value(f"{macro}({_number(ctx, bind(ctx, call, ['X'])['X'], call).sql})", NUMBER)


def _sign(ctx: Context, call: Call) -> Value:
    x = _number(ctx, bind(ctx, call, ["X"])["X"], call)
    return Value(f"CAST(sign(_noiseless({x.sql})) AS BIGINT)", WHOLE)


def _search(ctx: Context, call: Call) -> Value:
    """list_contains() and list_position(), which compare as = does."""
    values = _values(ctx, call, 2)
    if values[1].is_number and values[0].type in (f"{WHOLE}[]", f"{NUMBER}[]"):
        items, x = ctx.share(values[0]).sql, ctx.share(values[1]).sql
        values[0] = Value(f"list_transform({items}, lambda item: _noiseless(CAST(item AS DOUBLE)))", f"{NUMBER}[]")
        values[1] = Value(f"_noiseless(CAST({x} AS DOUBLE))", NUMBER)
    found = as_is(ctx, call.name, values, call.node)
    if found.type == UNKNOWN:
        return found
    return computed(f"CASE WHEN {values[1].settled().sql} IS NOT NULL THEN {found.sql} END", found.type)


def _operator(symbol: str) -> Callable[[Context, Call], Value]:
    def compile_call(ctx: Context, call: Call) -> Value:
        given = bind(ctx, call, ["X", "Y"])
        return calculate(ctx, symbol, ctx.value(given["X"]), ctx.value(given["Y"]), call.node)

    return compile_call


def _extreme(ctx: Context, call: Call) -> Value:
    values, type_ = unified(ctx, _values(ctx, call, 1), call.node)
    return Value(f"{call.name}({', '.join(value.settled().sql for value in values)})", type_)


def _coalesce(ctx: Context, call: Call) -> Value:
    if call.named or not call.arguments:
        ctx.fail("arguments", f"{call.name}() takes one or more arguments, without names.", call.node)
    return coalesce(ctx, call.arguments, call.node)


def _nullif(ctx: Context, call: Call) -> Value:
    given = bind(ctx, call, ["X", "Y"])
    x = ctx.share(ctx.value(given["X"]))
    same = compare_typed(ctx, "=", x, ctx.value(given["Y"]), call.node)
    return computed(f"CASE WHEN {same.sql} THEN NULL ELSE {x.sql} END", x.type)


def _concat(ctx: Context, call: Call) -> Value:
    values = _values(ctx, call, 1 + (call.name == "concat_ws"))
    parts = [as_text(ctx.share(writable(ctx, value, call.node))) for value in values]
    if len(parts) == 1 and not parts[0].loose and call.name == "concat":
        return replace(computed(f"concat({parts[0].sql})", TEXT), settles_to=parts[0].sql)
    # A blank part is missing, so it gets no separator.
    kept = [part if part.constant is not None else part.settled() for part in parts]
    return computed(f"{call.name}({', '.join(part.sql for part in kept)})", TEXT)


def _printf(ctx: Context, call: Call) -> Value:
    """Each number goes in as the kind that its placeholder asks for, rounded by our rule and not by C's."""
    template, *values = _values(ctx, call, 1)
    if not isinstance(template.constant, str):
        ctx.fail("arguments", "printf() starts with fixed text, such as 'Week %d'.", call.node)
    placeholders = _PLACEHOLDER.findall(template.constant.replace("%%", ""))
    if "%" not in template.constant.replace("%%", ""):
        ctx.fail("arguments", habits.for_number_format(template.constant), call.arguments[0])
    if len(placeholders) != len(values):
        ctx.fail("arguments", "printf() needs one value for each %s, %d or %f.", call.node)
    filled = []
    for (decimals, kind), value in zip(placeholders, map(ctx.share, values), strict=True):
        if kind == "s":
            filled.append(as_text(writable(ctx, value, call.node)).sql)
            continue
        number = expect(ctx, value, [NUMBER], f"%{kind}", call.node)
        rounded = f"_round({number.sql}, {decimals or 6})" if kind == "f" else number.sql
        filled.append(whole(ctx, number, call.node).sql if kind == "d" else rounded)
    return computed(f"printf({', '.join([template.sql, *filled])})", TEXT)


def part_of_date(ctx: Context, node: exp.Extract) -> Value:
    return as_is(ctx, "date_part", [constant(node.name.lower()), ctx.value(node.expression)], node)


def list_of(ctx: Context, node: exp.Array) -> Value:
    items, type_ = unified(ctx, [ctx.value(item) for item in node.expressions], node)
    if not items or items[0].fits_any:
        return replace(FAULTY, type=type_)
    return Value(f"CAST([{', '.join(item.settled().sql for item in items)}] AS {type_}[])", f"{type_}[]")


def subscript(ctx: Context, node: exp.Bracket) -> Value:
    return as_is(ctx, "list_extract", [ctx.value(part) for part in (node.this, *node.expressions)], node)


FUNCTIONS: dict[str, Callable[[Context, Call], Value]] = {
    **dict.fromkeys((*ON_TEXT, *ON_NUMBERS, *ON_DATES, *ON_LISTS), _plain),
    **dict.fromkeys(("floor", "ceil", "ceiling", "trunc"), _to_whole),
    **dict.fromkeys(("pow", "power"), _operator("^")),
    **dict.fromkeys(("least", "greatest"), _extreme),
    **dict.fromkeys(("coalesce", "ifnull"), _coalesce),
    **dict.fromkeys(("concat", "concat_ws"), _concat),
    **dict.fromkeys(("list_contains", "list_position"), _search),
    **dict.fromkeys(("strftime", "strptime", "try_strptime"), _with_format),
    **dict.fromkeys(("contains", "starts_with", "ends_with"), _text_search),
    "mod": _operator("%"),
    "nullif": _nullif,
    "printf": _printf,
    "round": _round,
    "sign": _sign,
}

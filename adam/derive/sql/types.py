"""Bringing values to one type, where that loses nothing, and converting them where a cell asks for it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence

from sqlglot import exp

from adam.derive.sql.calendar import CLOCK, MOMENT, writable
from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node
from adam.derive.sql.values import (
    BOOLEAN,
    DATE,
    DATETIME,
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
    in_words,
)
from adam.spec import cells

_WIDER = {frozenset({WHOLE, NUMBER}): NUMBER, frozenset({DATE, DATETIME}): DATETIME}
_CAST_TYPES = {
    **dict.fromkeys(("TEXT", "VARCHAR", "CHAR"), TEXT),
    **dict.fromkeys(("INT", "BIGINT", "SMALLINT", "TINYINT"), WHOLE),
    **dict.fromkeys(("DOUBLE", "FLOAT", "DECIMAL"), NUMBER),
    **dict.fromkeys(("TIMESTAMP", "TIMESTAMPNTZ", "DATETIME"), DATETIME),
    "DATE": DATE,
    "TIME": TIME,
}


def _read_as(text: str, type_: str) -> Value | None:
    """Quoted text beside a date or a number is read as one."""
    try:
        if not text.strip():
            return NULL
        if type_ in (DATE, DATETIME) and text[4:5] == text[7:8] == "-":
            return constant((dt.date if len(text) == 10 else dt.datetime).fromisoformat(text))
        if type_ == TIME:
            return constant(dt.time.fromisoformat(text))
    except ValueError:
        return None
    return constant(float(text)) if type_ in (WHOLE, NUMBER) and cells.NUMBER.fullmatch(text) else None


def aligned(ctx: Context, values: Sequence[Value], node: Node, *, numbers_from_text: bool = False) -> list[Value]:
    """Values of one kind, though perhaps not of one width: dates beside datetimes are left as they are."""
    firm = [v.type for v in values if not v.fits_any and not isinstance(v.constant, str) and not v.as_typed]
    soft = [v.type for v in values if v.as_typed]
    wanted = next(iter(firm or soft), TEXT)
    if wanted == TEXT or (not firm and any(isinstance(v.constant, str) for v in values)):
        values = [Value(v.as_typed, TEXT) if v.as_typed else v for v in values]
    else:
        reads = numbers_from_text or wanted not in (WHOLE, NUMBER)
        values = [
            _read_as(v.constant, wanted) or v if isinstance(v.constant, str) and (reads or v.is_blank) else v
            for v in values
        ]
    types = list(dict.fromkeys(v.type for v in values if not v.fits_any))
    if len(types) > 1 and frozenset(types) not in _WIDER:
        kinds = list(dict.fromkeys(map(in_words, types)))
        ctx.fail("type", f"This mixes {' and '.join(kinds)}.{_mixing_advice(types)}", node)
    return list(values)


def _mixing_advice(types: list[str]) -> str:
    if TEXT not in types:
        return ""
    if DATE in types or DATETIME in types:
        return " iso_date() and impute_date() turn ISO 8601 text into a date."
    return " Put text in single quotes, or convert with CAST(X AS DOUBLE) or CAST(X AS TEXT)."


def unified(ctx: Context, values: Sequence[Value], node: Node) -> tuple[list[Value], str]:
    values = aligned(ctx, values, node)
    types = frozenset(v.type for v in values if not v.fits_any)
    if any(v.type == UNKNOWN for v in values):
        return values, UNKNOWN
    type_ = _WIDER.get(types) or next(iter(types), MISSING)
    return [cast(value, type_) for value in values], type_


def expect(ctx: Context, value: Value, types: Sequence[str], what: str, node: Node) -> Value:
    """The value as one of `types`, the first of which is what a missing value becomes."""
    if isinstance(value.constant, str) and TEXT not in types and types[0] != NUMBER:
        value = _read_as(value.constant, types[0]) or value
    if value.as_typed and types[0] == TEXT:
        return Value(value.as_typed, TEXT)
    if value.fits_any or (value.type == WHOLE and NUMBER in types):
        return cast(value, types[0])
    if value.type not in types:
        advice = _mixing_advice([value.type, types[0]]) if value.type == TEXT else ""
        ctx.fail("type", f"{what} needs {in_words(types[0])}, but this is {value.kind}.{advice}", node)
    return value


def as_text(value: Value) -> Value:
    """Numbers without a trailing .0 or binary noise, and datetimes in ISO 8601."""
    if value.type == TEXT:
        return value
    if value.as_typed:
        return Value(value.as_typed, TEXT)
    if value.type == NUMBER:
        return Value(f"_number_text({value.sql})", TEXT)
    sql = f"CAST({value.settled().sql} AS VARCHAR)"
    return Value(f"replace({sql}, ' ', 'T')" if value.type == DATETIME else sql, TEXT)


def finite(ctx: Context, sql: str, node: Node) -> Value:
    value = ctx.share(Value(sql, NUMBER))
    message = "A division by zero, or another result that is not a finite number, was set to missing."
    return ctx.unless(f"NOT isfinite({value.sql})", ctx.report("not-finite", message, node, fatal=False), value)


def whole(ctx: Context, value: Value, node: Node) -> Value:
    """A number where only a whole one makes sense."""
    if value.type != NUMBER:
        return value
    value = ctx.share(value)
    message = "A whole number is needed here. Say how to round, with round(), floor() or ceil()."
    report = ctx.report("not-whole", message, node, f"_number_text({value.sql})")
    rounded = Value(f"CAST(round({value.sql}) AS BIGINT)", WHOLE)
    return ctx.unless(f"NOT _same({value.sql}, round({value.sql}))", report, rounded)


def convert(ctx: Context, node: exp.Cast) -> Value:
    type_ = _CAST_TYPES.get(node.to.this.name)
    if type_ is None:
        ctx.fail("refused", "CAST goes to TEXT, DOUBLE, INTEGER, DATE, TIMESTAMP or TIME.", node)
    ctx.only(node, "this", "to", "safe")
    value = ctx.value(node.this)
    if value.type == UNKNOWN:
        return Value("NULL", type_)
    if type_ == TEXT:
        return as_text(ctx.share(writable(ctx, value, node)))
    if isinstance(value.constant, str) and (read := _read_as(value.constant, type_)):
        value = read
    if value.type == TEXT:
        value = _from_text(ctx, ctx.share(value.settled()), NUMBER if type_ == WHOLE else type_, node)
    is_decimal = node.to.this.name == "DECIMAL"
    if value.type == NUMBER and (type_ == WHOLE or is_decimal):
        decimals = node.to.expressions[1].name if is_decimal and node.to.expressions[1:] else "0"
        if not decimals.isdecimal():
            ctx.fail("syntax", "DECIMAL takes two fixed whole numbers, as in DECIMAL(8, 2).", node)
        return cast(Value(f"_round({ctx.share(value).sql}, {int(decimals)})", NUMBER), type_)
    allowed = {WHOLE: (NUMBER,), BOOLEAN: (WHOLE, NUMBER), DATE: (DATETIME,), DATETIME: (DATE, TIME)}
    if value.type not in (type_, MISSING) and type_ not in allowed.get(value.type, ()):
        ctx.fail("type", f"This is {value.kind}, which cannot become {in_words(type_)}.", node)
    return Value(cast(value.settled(), type_).sql, type_)


def _from_text(ctx: Context, text: Value, type_: str, node: exp.Cast) -> Value:
    # DuckDB also reads 'nan', '1_000' and 'infinity', which no case report form means, and 24:00, which no time holds.
    shape = _shape_of(type_)
    read = f"CASE WHEN regexp_full_match(trim({text.sql}), '{shape}') THEN TRY_CAST({text.sql} AS {type_}) END"
    value = ctx.share(computed(read, type_))
    if isinstance(node, exp.TryCast):
        return value
    advice = "TRY_CAST gives missing instead" if type_ == NUMBER else "iso_date() and impute_date() take partial dates"
    report = ctx.report("bad-cast", f"This text cannot become {in_words(type_)}; {advice}.", node, text.sql)
    return ctx.unless(f"{text.sql} IS NOT NULL AND {value.sql} IS NULL", report, value)


def _shape_of(type_: str) -> str:
    return {NUMBER: cells.NUMBER.pattern, TIME: CLOCK}.get(type_, MOMENT)

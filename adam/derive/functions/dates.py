"""ISO 8601 text as dates: reading it, imputing what it lacks, and flagging what was imputed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from sqlglot import exp

from adam.derive.sql.calls import Call, bind, choice
from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node
from adam.derive.sql.types import expect
from adam.derive.sql.values import BOOLEAN, DATE, DATETIME, NUMBER, TEXT, TIME, Value, constant

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_YEAR, _MONTH, _DAY, _HOUR, _MINUTE, _SECOND = range(1, 7)
# How much must be known for each `highest`.
_NEEDED = {"Y": 0, "M": _YEAR, "D": _MONTH, "H": _DAY}


@dataclass(frozen=True)
class _Iso:
    """Columns for the text if it is valid, and for how much of it is known: missing if it is not valid."""

    text: str
    known: str


def _read(ctx: Context, node: Node, call: Call) -> _Iso:
    given = expect(ctx, ctx.value(node), [TEXT], f"{call.name}()", node).settled()
    text = ctx.share(Value(f"ltrim({given.sql})", TEXT)).sql
    message = "Text that is not a possible ISO 8601 date gave a missing value."
    report = ctx.report("invalid-date", message, node, text, fatal=False)
    known = ctx.column(Value(f"_iso_known({text})", NUMBER))
    return _Iso(text, ctx.column(ctx.unless(f"{known.sql} IS NULL", report, known)).sql)


def _iso_date(ctx: Context, call: Call) -> Value:
    iso = _read(ctx, bind(ctx, call, ["DTC"])["DTC"], call)
    return Value(f"CASE WHEN {iso.known} >= {_DAY} THEN TRY_CAST(left({iso.text}, 10) AS DATE) END", DATE)


def _iso_datetime(ctx: Context, call: Call) -> Value:
    iso = _read(ctx, bind(ctx, call, ["DTC"])["DTC"], call)
    sql = f"CASE WHEN {iso.known} >= {_MINUTE} THEN _iso_start({iso.text}, {iso.known}) END"
    return Value(f"CAST({sql} AS TIME)", TIME) if call.name == "iso_time" else Value(sql, DATETIME)


def _iso_part(ctx: Context, call: Call) -> Value:
    given = bind(ctx, call, ["DTC", "PART"])
    position = _PARTS.index(choice(ctx, given["PART"], _PARTS, "")) + 1
    iso = _read(ctx, given["DTC"], call)
    return Value(f"CASE WHEN {iso.known} >= 0 THEN _iso_part({iso.text}, {position}) END", NUMBER)


def _bounds(ctx: Context, node: Node | None, call: Call, type_: str, *, latest: bool) -> list[str]:
    bounds = []
    for item in node.expressions if isinstance(node, exp.Array) else [node] if node else []:
        bound = expect(ctx, ctx.value(item), [DATE, DATETIME], f"A bound of {call.name}()", item)
        whole_day = " + INTERVAL 86399 SECOND" * (latest and type_ == DATETIME and bound.type == DATE)
        bounds.append(ctx.share(Value(f"(CAST({bound.sql} AS {type_}){whole_day})", type_)).sql)
    return bounds


def _impute(ctx: Context, call: Call) -> Value:
    type_ = DATE if call.name == "impute_date" else DATETIME
    given = bind(ctx, call, ["DTC"], ["FILL", "EARLIEST", "LATEST", "HIGHEST", *["TIME_FILL"] * (type_ == DATETIME)])
    fill = choice(ctx, given.get("FILL"), ("first", "mid", "last"), "first")
    needed = _NEEDED[choice(ctx, given.get("HIGHEST"), list(_NEEDED)[: 3 + (type_ == DATETIME)], "M")]
    earliest = _bounds(ctx, given.get("EARLIEST"), call, type_, latest=False)
    latest = _bounds(ctx, given.get("LATEST"), call, type_, latest=True)
    if not needed and not (earliest or latest):
        ctx.fail("arguments", "With highest := 'Y', a missing year needs earliest or latest to come from.", call.node)
    iso = _read(ctx, given["DTC"], call)
    first = ctx.lay(f"_iso_start({iso.text}, {iso.known})")
    last = ctx.lay(f"_iso_end({first}, {iso.known})")
    half = f"WHEN {_YEAR} THEN INTERVAL 6 MONTH WHEN {_MONTH} THEN INTERVAL 14 DAY ELSE INTERVAL 0 DAY"
    middle = f"{first} + CASE {iso.known} {half} END"
    filled = f"CAST({ {'first': first, 'mid': middle, 'last': last}[fill] } AS DATE)"
    if type_ == DATETIME:
        time_fill = choice(ctx, given.get("TIME_FILL"), ("first", "last"), "last" if fill == "last" else "first")
        filled = f"({filled} + CAST({first if time_fill == 'first' else last} AS TIME))"

    def within(bounds: list[str], *more: str) -> str:
        """A bound counts only inside the range that the text allows."""
        inside = f"({iso.known} = 0 OR {{0}} BETWEEN CAST({first} AS {type_}) AND CAST({last} AS {type_}))"
        tests = " AND ".join([inside, *more])
        return ", ".join(["NULL", *(f"CASE WHEN {tests.replace('{0}', bound)} THEN {bound} END" for bound in bounds)])

    # An earliest date after the latest cannot be met, and then gives way.
    reachable = [f"NOT coalesce({{0}} > {bound}, false)" for bound in latest]
    floor, ceiling = f"greatest({within(earliest, *reachable)})", f"least({within(latest)})"
    if fill == "last":
        filled = f"coalesce({filled}, {ceiling})"
    elif latest and not needed:
        # With no year and no earliest date there is nothing to start from.
        anchored = " OR ".join(f"{bound} IS NOT NULL" for bound in earliest) or "false"
        ceiling = f"CASE WHEN {iso.known} > 0 OR {anchored} THEN {ceiling} END"
    sql = f"least(greatest({filled}, {floor}), {ceiling})"
    if fill == "last":
        sql = f"CASE WHEN {filled} IS NOT NULL THEN {sql} END"
    return Value(f"CASE WHEN {iso.known} >= {needed} THEN CAST({sql} AS {type_}) END", type_)


def _imputed(ctx: Context, node: Node | None, call: Call) -> str | None:
    return ctx.share(expect(ctx, ctx.value(node), [DATE, DATETIME], f"{call.name}()", node)).sql if node else None


def _date_flag(ctx: Context, call: Call) -> Value:
    given = bind(ctx, call, ["DTC"], ["DATE"])
    iso, date = _read(ctx, given["DTC"], call), _imputed(ctx, given.get("DATE"), call)
    if date is None:
        return Value(f"CASE {iso.known} WHEN {_YEAR} THEN 'M' WHEN {_MONTH} THEN 'D' END", TEXT)
    # A sponsor's rule may move a date out of its month or year, and then that part is imputed too.
    start = f"_iso_start({iso.text}, {iso.known})"
    return Value(
        f"CASE WHEN {date} IS NULL OR {iso.known} >= {_DAY} THEN NULL"
        f" WHEN year({date}) IS DISTINCT FROM year({start}) THEN 'Y'"
        f" WHEN {iso.known} = {_YEAR} OR month({date}) <> month({start}) THEN 'M' ELSE 'D' END",
        TEXT,
    )


def _time_flag(ctx: Context, call: Call) -> Value:
    given = bind(ctx, call, ["DTC"], ["DATETIME", "SECONDS"])
    iso, moment = _read(ctx, given["DTC"], call), _imputed(ctx, given.get("DATETIME"), call)
    seconds = ctx.value(given["SECONDS"]) if "SECONDS" in given else constant(True)
    collected = expect(ctx, seconds, [BOOLEAN], "seconds", call.node).sql
    imputed = f"{moment} IS NOT NULL" if moment else f"{iso.known} > 0"
    flag = f"CASE {iso.known} WHEN {_SECOND} THEN NULL WHEN {_MINUTE} THEN CASE WHEN {collected} THEN 'S' END"
    return Value(f"CASE WHEN {imputed} THEN {flag} WHEN {_HOUR} THEN 'M' ELSE 'H' END END", TEXT)


FUNCTIONS: dict[str, Callable[[Context, Call], Value]] = {
    "iso_date": _iso_date,
    "iso_datetime": _iso_datetime,
    "iso_time": _iso_datetime,
    "iso_part": _iso_part,
    "impute_date": _impute,
    "impute_datetime": _impute,
    "impute_date_flag": _date_flag,
    "impute_time_flag": _time_flag,
}

"""Windows. None crosses subjects, and a tie that would change a result is an error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from sqlglot import exp

from adam.derive.sql import ordering
from adam.derive.sql.aggregates import AGGREGATES, PAIRED, Over, Prepared, Result, aggregate, differ, prepare
from adam.derive.sql.calls import Call, bind, read_call
from adam.derive.sql.context import Context
from adam.derive.sql.ordering import TIE, Key, Ranks, as_one_key, order_by, partition_by
from adam.derive.sql.scope import Summary
from adam.derive.sql.trail import Window
from adam.derive.sql.types import unified
from adam.derive.sql.values import (
    BOOLEAN,
    DATE,
    DATETIME,
    INTERVAL,
    MISSING,
    NULL,
    NUMBER,
    TEXT,
    TIME,
    UNKNOWN,
    WHOLE,
    Position,
    Value,
)
from adam.hints import did_you_mean

NUMBERING = ("row_number", "is_first", "is_last")
RANKING = {"rank": WHOLE, "dense_rank": WHOLE, "percent_rank": NUMBER, "cume_dist": NUMBER}
SHIFTING = ("lag", "lead", "nth_value", "ntile")
WINDOW_ONLY = {*NUMBERING, *RANKING, *SHIFTING}
# The sort keys along which each type of bound can measure a RANGE.
_MEASURED_BY = {WHOLE: (WHOLE, NUMBER, DATE), NUMBER: (WHOLE, NUMBER), INTERVAL: (DATE, DATETIME, TIME, INTERVAL)}
# Unlike an interval, which may be 1 day or 24 hours.
_ONE_KEY_A_VALUE = (TEXT, NUMBER, WHOLE, DATE, DATETIME, TIME, BOOLEAN)

_Close = Callable[[str], str]
# Given an order for tied rows, SQL for whether a result takes only part of a tie whose values differ.
_Cuts = Callable[[tuple[Key, ...]], str]


@dataclass(frozen=True)
class _Window:
    ctx: Context
    partition: tuple[str, ...]
    sort: tuple[Key, ...]
    frame: str
    counts_rows: bool

    def closer(self, tie_break: tuple[Key, ...] = ()) -> _Close:
        clause = f"{partition_by(self.partition)} {order_by([*self.sort, *tie_break])} {self.frame}"
        return lambda sql: self.ctx.lay(f"{sql} OVER ({clause})")

    def can_summarize(self, *columns: str) -> bool:
        return bool(self.partition) and self.ctx.scope.can_summarize(" ".join([*self.partition, *columns]))

    def summary(self, call: str, counted: str) -> str:
        """Over the whole partition, whatever the order."""
        summary = Summary(call, self.partition, counted) if self.can_summarize(call) else None
        return self.ctx.lay(f"{call} OVER ({partition_by(self.partition)})", summary)

    @property
    def ranks(self) -> Ranks:
        return Ranks(self.ctx, self.partition, self.sort)


def window(ctx: Context, node: exp.Window) -> Value:
    if node.args.get("alias"):
        ctx.fail("refused", "Write the window out after OVER, in brackets.", node)
    order = node.args["order"].expressions if node.args.get("order") else []
    return windowed(ctx, read_call(ctx, node.this), node.args.get("partition_by") or [], order, node.args.get("spec"))


def windowed(
    ctx: Context, call: Call, by: list[exp.Expr], order: list[exp.Ordered], spec: exp.WindowSpec | None
) -> Value:
    if call.name not in AGGREGATES | WINDOW_ONLY:
        hint = did_you_mean(call.name, AGGREGATES | WINDOW_ONLY)
        ctx.fail("unknown-function", f"{call.name}() cannot take OVER{hint}", call.node)
    if ctx.scope.inline:
        ctx.fail("refused", "A window cannot stand in ON. Move the condition to WHERE.", call.node)
    subject = None if ctx.all_subjects or ctx.owner else ctx.scope.subject()
    partition = [subject.sql] if subject else []
    partition += () if ctx.all_subjects else ctx.partition
    rows = _feeding(ctx, partition)
    # A key that is always missing, such as a BASETYPE that the study lacks, would only slow the sort.
    keys = [ordering.key(rows, value).sql for value in map(rows.value, by) if value.sql != NULL.sql]
    partition = list(dict.fromkeys([*partition, *keys]))
    rows = _feeding(ctx, partition)
    trail = ctx.unit.trail
    start = len(trail.marks)
    prepared = prepare(rows, call)
    chosen = rows.when(prepared.filters[0]) if prepared.filters else rows
    sort = tuple(ordering.keys(chosen, order))
    over = _Window(ctx, tuple(partition), sort, *_frame(ctx, spec, sort))
    value = _evaluated(over, prepared)
    if trail.is_kept:
        trail.add([Window(ctx, call.node, over.partition, sort, tuple(prepared.filters), trail.apart(start), value)])
    return value


def _feeding(ctx: Context, partition: list[str]) -> Context:
    """Every row of a partition feeds the window, if any of them comes this way."""
    if not ctx.guard:
        return ctx
    taken = ctx.taken()
    # Within another window's arguments, the guard is itself a window, and DuckDB nests none.
    taken = ctx.lay(taken) if " OVER (" in taken else taken
    return replace(ctx, guard=(f"bool_or({taken}) OVER ({partition_by(partition)})",))


def _evaluated(over: _Window, prepared: Prepared) -> Value:
    ctx, call = over.ctx, prepared.call
    if call.name in AGGREGATES:
        return _aggregated(over, prepared).checked(ctx, call.node)
    if prepared.sort or call.distinct:
        ctx.fail("syntax", f"The order for {call.name}() goes inside OVER (...).", call.node)
    only = _passing(prepared)
    plain_keys = over.sort and all(key.type in _ONE_KEY_A_VALUE for key in over.sort)
    if call.name in ("is_first", "is_last") and plain_keys and over.can_summarize(only, *(k.sql for k in over.sort)):
        return _at_the_end(over, call, only)
    # With a FILTER, the other rows are numbered apart, and then get no result.
    over = replace(over, partition=(*over.partition, *prepared.filters))
    if call.name in NUMBERING:
        return _numbered(over, call, only)
    if call.name in RANKING:
        bind(ctx, call, [])
        return Value(f"CASE WHEN {only} THEN {over.closer()(f'{call.name}()')} END", RANKING[call.name])
    value = _shifted(over, prepared).checked(ctx, call.node)
    return Value(f"CASE WHEN {only} THEN {value.sql} END", value.type, loose=value.loose)


def _frame(ctx: Context, spec: exp.WindowSpec | None, sort: tuple[Key, ...]) -> tuple[str, bool]:
    if spec is None:
        return "", False
    kind, excluded = spec.text("kind").upper(), spec.text("exclude").upper()
    bounds = []
    for end in ("start", "end"):
        bound, side = spec.args.get(end) or "CURRENT ROW", str(spec.args.get(f"{end}_side") or "").upper()
        if isinstance(bound, str):
            bounds.append(f"{bound.upper()} {side}".strip())
            continue
        value = ctx.value(bound)
        if not (value.type == INTERVAL or (value.is_number and value.constant is not None)):
            ctx.fail("syntax", "A frame's bound is a fixed number or an INTERVAL.", bound)
        if isinstance(value.constant, int | float) and value.constant < 0:
            ctx.fail("syntax", "A frame's bound is not negative. PRECEDING and FOLLOWING give its direction.", bound)
        counts = kind != "RANGE" or any(key.type == DATE for key in sort)
        if counts and value.type != WHOLE and not (kind == "RANGE" and value.type == INTERVAL):
            ctx.fail("syntax", "This bound counts rows or days, so it is a whole number.", bound)
        if kind == "RANGE" and not (len(sort) == 1 and sort[0].type in (*_MEASURED_BY[value.type], UNKNOWN, MISSING)):
            message = "This RANGE needs one key in ORDER BY: a number or a date, or for an INTERVAL a date or a time."
            ctx.fail("syntax", message, bound)
        is_noisy = kind == "RANGE" and sort[0].type == NUMBER
        outward = (end == "start") == (side == "PRECEDING")
        bounds.append(f"{_past_noise(value, sort[0], outward) if is_noisy else value.sql} {side}")
    whole = bounds == ["UNBOUNDED PRECEDING", "UNBOUNDED FOLLOWING"]
    frame = f"{kind} BETWEEN {bounds[0]} AND {bounds[1]}" + f" EXCLUDE {excluded}" * bool(excluded)
    return frame, kind == "ROWS" and not whole


def _past_noise(bound: Value, key: Key, outward: bool) -> str:
    """A RANGE's bound, moved so that a key on the edge is inside. Keys are rounded to 11 digits, which moves them."""
    noise = f"_noise(10 * (abs({key.sql}) + {bound.sql}))"
    return f"({bound.sql} + {noise})" if outward else f"greatest({bound.sql} - {noise}, 0)"


def _identity(ctx: Context) -> str:
    ctx.scope.identity = ctx.scope.identity or ctx.unit.new_name()
    return ctx.scope.identity


def _at_the_end(over: _Window, call: Call, only: str) -> Value:
    """A partition's two lowest keys tell which row is the first, and whether it ties."""
    ctx = over.ctx
    bind(ctx, call, [])
    own = ctx.lay(as_one_key(key.reversed() if call.name == "is_last" else key for key in over.sort))
    lowest = over.summary(f"min({own}, 2) FILTER (WHERE {only})", only)
    is_lowest = f"({only} AND {own} = {lowest}[1])"
    return Result(Value(is_lowest, BOOLEAN), f"{is_lowest} AND {own} = {lowest}[2]").checked(ctx, call.node)


def _numbered(over: _Window, call: Call, only: str) -> Value:
    ctx = over.ctx
    bind(ctx, call, [])
    ranks = replace(over.ranks, sort=tuple(k.reversed() for k in over.sort)) if call.name == "is_last" else over.ranks
    number, first, last = ranks.number(), ranks.first(), ranks.last()
    differing = f"{last} > {first}" if ctx.scope.distinct_rows else ranks.ties_differ_in(_identity(ctx))
    doubt = f"({only} AND {differing})"
    if call.name != "row_number":
        return Result(Value(f"({only} AND {number} = 1)", BOOLEAN), f"{doubt} AND {first} = 1").checked(ctx, call.node)
    value = Value(f"CASE WHEN {only} THEN {number} END", WHOLE)
    return replace(Result(value, doubt).checked(ctx, call.node), position=Position(value.sql, first, last, doubt))


def _both_ways(over: _Window, prepared: Prepared, evaluate: Callable[[_Close], Result], cuts: _Cuts | None) -> Result:
    """Evaluates with tied rows one way round and then the other. If any of them sees a change, all are in doubt.

    Two orders miss what is symmetrical. So a result is also in doubt if it varies with the place within a tie, or if
    it takes only part of a tie whose values differ.
    """
    ctx, ranks = over.ctx, over.ranks
    values = [Key(value.sql) for value in prepared.arguments[:2] if value.constant is None]
    values += [Key(condition) for condition in prepared.filters]
    rows = [Key(sql) for sql in ctx.scope.row_keys()]
    # Rows that nothing tells apart keep their order, since swapping them changes nothing.
    turned, fixed = (values + rows, []) if ctx.scope.distinct_rows else ([*values, Key(_identity(ctx))], rows)
    forward = evaluate(over.closer((*turned, *fixed)))
    backward = evaluate(over.closer((*(key.mirrored() for key in turned), *fixed)))
    changes = [differ(forward.value, backward.value)]
    if cuts and values:
        changes.append(cuts((*turned, *fixed)))
    doubts = [ranks.among_ties(f"bool_or({' OR '.join(changes)})"), forward.doubt, backward.doubt]
    varies = ranks.ties_differ_in(ctx.lay(f"row({forward.value.sql})"))
    doubts.append(varies if ctx.scope.distinct_rows else f"({varies} AND {ranks.ties_differ_in(_identity(ctx))})")
    return Result(forward.value, " OR ".join(filter(None, doubts)), TIE)


def _aggregated(over: _Window, prepared: Prepared) -> Result:
    def evaluate(close: _Close) -> Result:
        return aggregate(over.ctx, prepared, Over(close, over.sort, moving=bool(over.sort or over.frame)))

    def cuts(tie_break: tuple[Key, ...]) -> str:
        ranks, close = over.ranks, replace(over, frame=over.frame.partition(" EXCLUDE")[0]).closer(tie_break)
        values = ", ".join(value.sql for value in prepared.arguments[:2]) or "0"
        mixed = ranks.ties_differ_in(over.ctx.lay(f"CASE WHEN {_passing(prepared)} THEN row({values}) END"))
        mixed = f"({mixed} OR {ranks.ties_differ_in(f'({_passing(prepared)})')})"
        place = replace(ranks, sort=(*over.sort, *tie_break)).number()
        start = close(f"first_value({mixed} AND {place} > {ranks.first()})")
        return f"{start} OR {close(f'last_value({mixed} AND {place} < {ranks.last()})')}"

    if not (over.sort or over.frame):
        return evaluate(lambda call: over.summary(call, _passing(prepared)))
    if not over.counts_rows:
        return evaluate(over.closer())
    # With one edge, the two orders give the extremes of whatever grows with its values.
    monotonic = "UNBOUNDED" in over.frame and not prepared.call.name.startswith(("stddev", "var", "product", *PAIRED))
    return _own_value_first(over, prepared, _both_ways(over, prepared, evaluate, None if monotonic else cuts))


def _own_value_first(over: _Window, prepared: Prepared, result: Result) -> Result:
    """Where a value is carried to the current row, a row that has one keeps it, whichever rows it ties with."""
    call = prepared.call
    edge = {"first": "BETWEEN CURRENT ROW", "last": "AND CURRENT ROW"}.get(call.name.removesuffix("_value"))
    if not edge or edge not in over.frame or "EXCLUDE" in over.frame or prepared.sort:
        return result
    x = prepared.arguments[0]
    needed = [key.sql for key in over.sort] + [x.sql] * (call.ignore_nulls or not call.name.endswith("_value"))
    own = " AND ".join([_passing(prepared), *(f"{sql} IS NOT NULL" for sql in needed)])
    value = Value(f"CASE WHEN {own} THEN {x.sql} ELSE {result.value.sql} END", result.value.type)
    return replace(result, value=value, doubt=f"NOT ({own}) AND ({result.doubt})")


def _passing(prepared: Prepared) -> str:
    return " AND ".join(prepared.filters) or "true"


def _shifted(over: _Window, prepared: Prepared) -> Result:
    ctx, call = over.ctx, prepared.call
    required = {"ntile": ["N"], "nth_value": ["X", "N"]}.get(call.name, ["X"])
    bind(ctx, replace(call, named={}), required, ["N", "DEFAULT"] * (call.name in ("lag", "lead")))
    x, *rest = prepared.arguments
    n = x if call.name == "ntile" else next(iter(rest), None)
    if call.named or (n and not (isinstance(n.constant, int) and n.constant > 0)):
        ctx.fail("arguments", f"{call.name}() takes its arguments in order, and counts by a fixed number.", call.node)
    if n is x:
        return _both_ways(over, prepared, lambda close: Result(Value(close(f"ntile({x.constant})"), WHOLE)), None)
    (x, default), type_ = unified(ctx, [x, rest[1].settled() if rest[1:] else NULL], call.node)

    def fetch(sql: str, *more: str) -> str:
        return f"{call.name}({', '.join([sql, n.sql if n else '1', *more])}{' IGNORE NULLS' * call.ignore_nulls})"

    if call.ignore_nulls:
        mixed = f"CASE WHEN {x.sql} IS NOT NULL THEN {over.ranks.ties_differ_in(x.sql)} END"
    else:
        mixed = over.ranks.ties_differ_in(ctx.lay(f"row({x.sql})"))

    def cuts(tie_break: tuple[Key, ...]) -> str:
        return over.closer(tie_break)(fetch(mixed))

    if call.name == "nth_value" and not over.counts_rows:
        # Such a frame takes a tie whole, and a further sort key would split it.
        return Result(Value(over.closer()(fetch(x.sql)), type_), cuts(()))
    sql = fetch(x.sql, *[default.sql] * bool(rest[1:]))
    return _both_ways(over, prepared, lambda close: Result(Value(close(sql), type_)), cuts)

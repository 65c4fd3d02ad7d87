"""Windows. None crosses subjects, and a tie that would change a result is an error."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from sqlglot import exp

from adam.derive.sql import ordering
from adam.derive.sql.aggregates import AGGREGATES, Over, Prepared, Result, aggregate, differ, prepare
from adam.derive.sql.calls import Call, bind, read_call
from adam.derive.sql.context import Context
from adam.derive.sql.ordering import TIE, Key, Ranks, order_by, partition_by
from adam.derive.sql.types import unified
from adam.derive.sql.values import BOOLEAN, INTERVAL, NULL, NUMBER, WHOLE, Position, Value
from adam.hints import did_you_mean

NUMBERING = ("row_number", "is_first", "is_last")
RANKING = {"rank": WHOLE, "dense_rank": WHOLE, "percent_rank": NUMBER, "cume_dist": NUMBER}
SHIFTING = ("lag", "lead", "nth_value", "ntile")
WINDOW_ONLY = {*NUMBERING, *RANKING, *SHIFTING}


@dataclass(frozen=True)
class _Window:
    ctx: Context
    partition: tuple[str, ...]
    sort: tuple[Key, ...]
    frame: str
    counts_rows: bool

    def closer(self, tie_break: tuple[Key, ...] = ()) -> Callable[[str], str]:
        clause = f"{partition_by(self.partition)} {order_by([*self.sort, *tie_break])} {self.frame}"
        return lambda sql: self.ctx.lay(f"{sql} OVER ({clause})")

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
    rows = replace(ctx, guard=())
    subject = None if ctx.all_subjects or ctx.owner else ctx.scope.subject()
    partition = [subject.sql] if subject else []
    partition += [*(() if ctx.all_subjects else ctx.partition), *(ordering.key(rows, rows.value(n)).sql for n in by)]
    partition = list(dict.fromkeys(partition))
    if ctx.guard:
        # Every row of a partition feeds the window, if any of them comes this way.
        rows = rows.when(f"bool_or({ctx.taken()}) OVER ({partition_by(partition)})")
    prepared = prepare(rows, call)
    chosen = rows.when(prepared.filters[0]) if prepared.filters else rows
    frame, counts_rows = _frame(ctx, spec)
    over = _Window(ctx, tuple(partition), tuple(ordering.keys(chosen, order)), frame, counts_rows)
    if call.name in AGGREGATES:
        return _aggregated(over, prepared).checked(ctx, call.node)
    if prepared.sort or call.distinct:
        ctx.fail("syntax", f"The order for {call.name}() goes inside OVER (...).", call.node)
    # With a FILTER, the other rows are numbered apart, and then get no result.
    over = replace(over, partition=(*over.partition, *prepared.filters))
    only = " AND ".join(prepared.filters) or "true"
    if call.name in NUMBERING:
        return _numbered(over, call, only)
    if call.name in RANKING:
        bind(ctx, call, [])
        return Value(f"CASE WHEN {only} THEN {over.closer()(f'{call.name}()')} END", RANKING[call.name])
    value = _shifted(over, prepared).checked(ctx, call.node)
    return Value(f"CASE WHEN {only} THEN {value.sql} END", value.type, loose=value.loose)


def _frame(ctx: Context, spec: exp.WindowSpec | None) -> tuple[str, bool]:
    if spec is None:
        return "", False
    bounds = []
    for end in ("start", "end"):
        bound, side = spec.args.get(end) or "CURRENT ROW", str(spec.args.get(f"{end}_side") or "").upper()
        if isinstance(bound, str):
            bounds.append(f"{bound.upper()} {side}".strip())
            continue
        value = ctx.value(bound)
        if not (value.type == INTERVAL or (value.is_number and value.constant is not None)):
            ctx.fail("syntax", "A frame's bound is a fixed number or an INTERVAL.", bound)
        bounds.append(f"{value.sql} {side}")
    kind, excluded = spec.text("kind").upper(), spec.text("exclude").upper()
    whole = bounds == ["UNBOUNDED PRECEDING", "UNBOUNDED FOLLOWING"]
    frame = f"{kind} BETWEEN {bounds[0]} AND {bounds[1]}" + f" EXCLUDE {excluded}" * bool(excluded)
    return frame, kind == "ROWS" and not whole


def _identity(ctx: Context) -> str:
    ctx.scope.identity = ctx.scope.identity or ctx.unit.new_name()
    return ctx.scope.identity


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


def _both_ways(over: _Window, prepared: Prepared, evaluate: Callable[[Callable[[str], str]], Result]) -> Result:
    """Evaluates with tied rows one way round and then the other. If any of them sees a change, all are in doubt."""
    ctx = over.ctx
    values = [Key(value.sql) for value in prepared.arguments[:2] if value.constant is None]
    values += [Key(condition) for condition in prepared.filters]
    rows = [Key(sql) for sql in ctx.scope.row_keys()]
    # Rows that nothing tells apart keep their order, since swapping them changes nothing.
    turned, fixed = (values + rows, []) if ctx.scope.distinct_rows else ([*values, Key(_identity(ctx))], rows)
    forward = evaluate(over.closer((*turned, *fixed)))
    backward = evaluate(over.closer((*(key.mirrored() for key in turned), *fixed)))
    changed = over.ranks.among_ties(f"bool_or({differ(forward.value, backward.value)})")
    return Result(forward.value, " OR ".join(filter(None, [changed, forward.doubt, backward.doubt])), TIE)


def _aggregated(over: _Window, prepared: Prepared) -> Result:
    def evaluate(close: Callable[[str], str]) -> Result:
        return aggregate(over.ctx, prepared, Over(close, over.sort, moving=bool(over.sort or over.frame)))

    return _both_ways(over, prepared, evaluate) if over.counts_rows else evaluate(over.closer())


def _shifted(over: _Window, prepared: Prepared) -> Result:
    ctx, call = over.ctx, prepared.call
    required = {"ntile": ["N"], "nth_value": ["X", "N"]}.get(call.name, ["X"])
    bind(ctx, replace(call, named={}), required, ["N", "DEFAULT"] * (call.name in ("lag", "lead")))
    x, *rest = prepared.arguments
    n = x if call.name == "ntile" else next(iter(rest), None)
    if call.named or (n and not (isinstance(n.constant, int) and n.constant > 0)):
        ctx.fail("arguments", f"{call.name}() takes its arguments in order, and counts by a fixed number.", call.node)
    if n is x:
        sql, type_ = f"ntile({x.constant})", WHOLE
    else:
        (x, default), type_ = unified(ctx, [x, rest[1].settled() if rest[1:] else NULL], call.node)
        given = [x.sql, n.sql if n else "1"] + [default.sql] * bool(rest[1:])
        sql = f"{call.name}({', '.join(given)}{' IGNORE NULLS' * call.ignore_nulls})"
    return _both_ways(over, prepared, lambda close: Result(Value(close(sql), type_)))

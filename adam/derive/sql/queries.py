"""Whole queries: subqueries, WITH, recursion and set operations."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sqlglot import exp

from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node
from adam.derive.sql.scope import Output, Relation
from adam.derive.sql.selects import ROUND, limit, over, relation_of, select
from adam.derive.sql.tables import Wanted, only, renamed
from adam.derive.sql.types import as_text, unified
from adam.derive.sql.values import BOOLEAN, FAULTY, MISSING, NULL, UNKNOWN, WHOLE, Value, cast

_SEVERAL_ROWS = (
    "One value is wanted, but the subquery gives several rows."
    " Narrow its WHERE, aggregate, or end it with ORDER BY ... LIMIT 1."
)


def query(ctx: Context, node: Node, wanted: Wanted) -> Relation:
    if isinstance(node, exp.Paren | exp.Subquery):
        only(ctx, node, "this", "alias", "joins")
        return query(ctx, node.this, wanted)
    if not isinstance(node, exp.Select | exp.SetOperation):
        ctx.fail("refused", "This is refused: only a query, with SELECT or FROM, can stand here.", node)
    if clause := node.args.get("with_"):
        for cte in clause.expressions:
            ctx = replace(ctx, ctes={**ctx.ctes, cte.alias: _common_table(ctx, cte, clause.recursive)})
    if isinstance(node, exp.Select):
        return select(ctx, _numbered_rows_filtered_early(node), wanted, query)
    only(ctx, node, "this", "expression", "distinct", "by_name", "with_", "order", "limit", "offset")
    sides, by_name = [node.this, node.expression], bool(node.args.get("by_name"))
    while isinstance(node, exp.Union) and _same_operation(sides[0], node):
        sides[:1] = [sides[0].this, sides[0].expression]
    word = f"{node.key.upper()}{'' if node.args.get('distinct') else ' ALL'}"
    combined = _combined(ctx, [query(ctx, side, None) for side in sides], word, node, by_name=by_name)
    tail = over(ctx, combined)
    limit(tail, node, combined.outputs)
    return replace(relation_of(tail, combined.outputs), open_tables=combined.open_tables)


def _same_operation(inner: Node, outer: Node) -> bool:
    plain = type(inner) is type(outer) and not any(map(inner.args.get, ("with_", "order", "limit", "offset")))
    return plain and all(bool(inner.args.get(n)) == bool(outer.args.get(n)) for n in ("distinct", "by_name"))


def _numbered_rows_filtered_early(node: exp.Select) -> exp.Select:
    """In FROM (SELECT row_number() ... AS N) WHERE N = 1, a tie among the rows that are dropped is no error."""
    source, where = node.args.get("from_"), node.args.get("where")
    inner = source.this.this if source and isinstance(source.this, exp.Subquery) else None
    if not where or not isinstance(inner, exp.Select) or any(map(inner.args.get, ("qualify", "limit", "distinct"))):
        return node
    numbers = {
        i.alias
        for i in inner.expressions
        if isinstance(i.this, exp.Window) and i.this.this.name.lower() == "row_number"
    }
    for part in where.this.flatten() if isinstance(where.this, exp.And) else [where.this]:
        column = part.this if isinstance(part, exp.EQ | exp.LT | exp.LTE) and part.expression.is_int else None
        if isinstance(column, exp.Column) and column.name in numbers and not node.args.get("joins"):
            inner.set(
                "qualify", exp.Qualify(this=type(part)(this=exp.column(column.name), expression=part.expression.copy()))
            )
            break
    return node


def _combined(ctx: Context, sides: list[Relation], word: str, node: Node, *, by_name: bool = False) -> Relation:
    open_tables = tuple(table for side in sides for table in side.open_tables)
    names = [output.name for output in sides[0].visible]
    if by_name:
        names = list(dict.fromkeys(output.name for side in sides for output in side.visible))
        grid = [[next((o.value for o in side.visible if o.name == name), NULL) for name in names] for side in sides]
    else:
        grid = [[output.value for output in side.visible] for side in sides]
    if len({len(row) for row in grid}) > 1:
        if not open_tables:
            ctx.fail("syntax", f"The two sides of {word} have different numbers of columns.", node)
        return replace(sides[0], open_tables=open_tables)
    if any(output.name == ROUND for side in sides for output in side.outputs):
        names.append(ROUND)
        grid = [[*row, _round_of(side)] for row, side in zip(grid, sides, strict=True)]
    columns = [unified(ctx, column, node) for column in zip(*grid, strict=True)]
    outputs = [Output(name, Value(ctx.unit.new_name(), t)) for name, (_, t) in zip(names, columns, strict=True)]
    selects = []
    for index, side in enumerate(sides):
        listed = (f"{values[index].sql} AS {o.value.sql}" for (values, _), o in zip(columns, outputs, strict=True))
        selects.append(f"SELECT {', '.join(listed)} FROM ({side.sql})")
    return Relation(f" {word} ".join(selects), outputs, open_tables=open_tables)


def _round_of(relation: Relation) -> Value:
    return next((output.value for output in relation.outputs if output.name == ROUND), NULL)


def _common_table(home: Context, cte: exp.CTE, recursive: bool) -> Callable[[Context, Wanted], Relation]:
    """A WITH query is compiled afresh wherever it is used, under that place's gates."""
    names = [column.name for column in cte.args["alias"].columns]
    walks = recursive and any(table.name == cte.alias for table in cte.this.find_all(exp.Table))

    def compile_at(use: Context, wanted: Wanted) -> Relation:
        ctx = replace(home, gates=use.gates)
        if use.owner and not home.owner:
            ctx = replace(ctx, owner=None if use.all_subjects else use.owner)
        if walks:
            return _recursion(ctx, cte, names)
        return renamed(ctx, query(ctx, cte.this, None if names else wanted), names, cte)

    return compile_at


def _recursion(ctx: Context, cte: exp.CTE, names: list[str]) -> Relation:
    union = cte.this
    if not isinstance(union, exp.Union):
        ctx.fail("syntax", "A recursive query is a first SELECT, then UNION ALL, then the SELECT that repeats.", cte)
    only(ctx, union, "this", "expression", "distinct")
    first = renamed(ctx, query(ctx, union.this, None), names, cte)
    table = ctx.unit.new_name()
    types = [output.value.type for output in first.visible]
    # DuckDB forces each round into the first one's types, so they are widened until nothing changes.
    while True:
        stored = [ctx.unit.new_name() for _ in range(len(types) + 1)]
        columns = [*zip([o.name for o in first.visible], types, strict=True), (ROUND, WHOLE)]

        def working(
            use: Context, _: Wanted = None, stored: list[str] = stored, columns: list[tuple[str, str]] = columns
        ) -> Relation:
            outputs = [Output(name, Value(use.unit.new_name(), type_)) for name, type_ in columns]
            listed = ", ".join(f"{s} AS {o.value.sql}" for s, o in zip(stored, outputs, strict=True))
            return Relation(f"SELECT {listed} FROM {table}", outputs)

        step = query(replace(ctx, ctes={**ctx.ctes, cte.alias: working}), union.expression, None)
        if len(step.visible) != len(types) or _round_of(step) is NULL:
            message = f"The SELECT that repeats must read FROM {cte.alias}, and give as many columns as the first."
            ctx.fail("syntax", message, union.expression)
        pairs = zip(types, step.visible, strict=True)
        widened = [unified(ctx, [Value("NULL", type_), output.value], cte)[1] for type_, output in pairs]
        if widened == types:
            break
        types = widened

    def listed(relation: Relation) -> str:
        return ", ".join(cast(o.value, type_).sql for o, type_ in zip(relation.visible, types, strict=True))

    rounds, count = ctx.unit.catalog.spec.study.recursion_limit, _round_of(step).sql
    message = f"The recursion has not ended after {rounds} rounds. Mend its WHERE, or raise Recursion Limit in Study."
    report = over(ctx, step).report("recursion", message, cte.args["alias"])
    result = working(ctx)
    sql = (
        f"WITH RECURSIVE {table}({', '.join(stored)}) AS (SELECT {listed(first)}, 0::BIGINT FROM ({first.sql})"
        f" UNION ALL SELECT {listed(step)}, {count} + 1 FROM ({step.sql})"
        f" WHERE CASE WHEN {count} < {rounds} THEN true ELSE NOT {report} END) {result.sql}"
    )
    walked = over(ctx, Relation(sql, result.outputs))
    return relation_of(walked, result.visible, "DISTINCT " * bool(union.args.get("distinct")))


def subquery(ctx: Context, node: Node, *, one_column: bool) -> Relation:
    """A query inside an expression: it sees this subject's rows, and none if its branch is not taken."""
    gates = (*ctx.gates, ctx.lay(ctx.taken())) if ctx.guard else ctx.gates
    inner = replace(ctx, parent=ctx, record=ctx.record or ctx, owner=ctx.subject(), gates=gates)
    relation = query(inner, node, None if one_column else ())
    if one_column and (len(relation.visible) != 1 or relation.open_tables):
        ctx.fail("syntax", "This subquery must give one column. Name it after SELECT.", node)
    return relation


def scalar(ctx: Context, node: Node) -> Value:
    relation = subquery(ctx, node, one_column=True)
    x = relation.visible[0].value
    if x.type in (UNKNOWN, MISSING):
        return FAULTY if x.type == UNKNOWN else NULL
    if relation.at_most_one_row:
        return Value(ctx.lay(f"(SELECT {x.sql} FROM ({relation.sql}))"), x.type, loose=x.type == BOOLEAN)
    found = ctx.lay(f"(SELECT {{'rows': count(*), 'low': min({x.sql}), 'high': max({x.sql})}} FROM ({relation.sql}))")
    low, high = (Value(f"struct_extract({found}, '{end}')", x.type, loose=x.type == BOOLEAN) for end in ("low", "high"))
    count = f"struct_extract({found}, 'rows')"
    detail = f"concat({count}, ' rows', ', from ' || {as_text(low).sql} || ' to ' || {as_text(high).sql})"
    return ctx.unless(f"{count} > 1", ctx.report("several-rows", _SEVERAL_ROWS, node, detail), low)


def exists(ctx: Context, node: exp.Exists) -> Value:
    return Value(ctx.lay(f"EXISTS ({subquery(ctx, node.this, one_column=False).sql})"), BOOLEAN)

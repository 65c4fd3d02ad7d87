"""Whole queries: subqueries, WITH, recursion and set operations."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

from sqlglot import exp

from adam.derive.sql.calls import call_name
from adam.derive.sql.context import Context
from adam.derive.sql.parse import Node
from adam.derive.sql.scope import Output, Relation
from adam.derive.sql.selects import ROUND, limit, over, relation_of, select
from adam.derive.sql.tables import Wanted, renamed
from adam.derive.sql.types import as_text, unified
from adam.derive.sql.values import BOOLEAN, FAULTY, MISSING, NULL, NUMBER, UNKNOWN, WHOLE, Value, cast, missing_after

_SEVERAL_ROWS = (
    "One value is wanted, but the subquery gives several rows."
    " Narrow its WHERE, aggregate, or end it with ORDER BY ... LIMIT 1."
)


def query(ctx: Context, node: Node, wanted: Wanted) -> Relation:
    if isinstance(node, exp.Paren | exp.Subquery):
        ctx.only(node, "this", "alias")
        return query(ctx, node.this, wanted)
    if not isinstance(node, exp.Select | exp.SetOperation):
        ctx.fail("refused", "This is refused: only a query, with SELECT or FROM, can stand here.", node)
    if clause := node.args.get("with_"):
        ctx.only(clause, "expressions", "recursive")
        for cte in clause.expressions:
            ctx.only(cte, "this", "alias", "materialized")
            ctx = replace(ctx, ctes={**ctx.ctes, cte.alias: _common_table(ctx, cte, clause.recursive)})
    if isinstance(node, exp.Select):
        return select(ctx, _numbered_rows_filtered_early(node, ctx.arguments), wanted, query)
    ctx.only(node, "this", "expression", "distinct", "by_name", "with_", "order", "limit", "offset")
    sides, by_name = [node.this, node.expression], bool(node.args.get("by_name"))
    while isinstance(node, exp.Union) and _same_operation(sides[0], node):
        sides[:1] = [sides[0].this, sides[0].expression]
    word = f"{node.key.upper()}{'' if node.args.get('distinct') else ' ALL'}"
    combined = _combined(ctx, [query(ctx, side, None) for side in sides], word, node, by_name=by_name)
    if word == "UNION":
        unique = relation_of(over(ctx, combined), combined.outputs, distinct=True)
        combined = replace(unique, open_tables=combined.open_tables)
    tail = over(ctx, combined)
    limit(tail, node, combined.outputs)
    return replace(relation_of(tail, combined.outputs), open_tables=combined.open_tables)


def _same_operation(inner: Node, outer: Node) -> bool:
    plain = type(inner) is type(outer) and not any(map(inner.args.get, ("with_", "order", "limit", "offset")))
    return plain and all(bool(inner.args.get(n)) == bool(outer.args.get(n)) for n in ("distinct", "by_name"))


def _numbered_rows_filtered_early(node: exp.Select, parameters: Collection[str]) -> exp.Select:
    """In FROM (SELECT row_number() ... AS N) WHERE N = 1, a tie among the rows that are dropped is no error."""
    source, where = node.args.get("from_"), node.args.get("where")
    inner = _only_use_of(node, source.this) if source and where and not node.args.get("joins") else None
    if not (source and where and inner) or any(map(inner.args.get, ("qualify", "limit", "offset", "distinct"))):
        return node
    numbers = {
        i.alias: i.this
        for i in inner.expressions
        if isinstance(i, exp.Alias) and isinstance(i.this, exp.Window) and call_name(i.this.this) == "row_number"
        if i.alias not in parameters
    }
    for part in where.this.flatten() if isinstance(where.this, exp.And) else [where.this]:
        column = part.this if isinstance(part, exp.EQ | exp.LT | exp.LTE) and part.expression.is_int else None
        if (
            isinstance(column, exp.Column)
            and column.name in numbers
            and column.table in ("", source.this.alias_or_name)
        ):
            test = type(part)(this=numbers[column.name].copy(), expression=part.expression.copy())
            inner.set("qualify", exp.Qualify(this=test))
            break
    return node


def _only_use_of(node: exp.Select, source: Node) -> exp.Select | None:
    """The SELECT behind an item of FROM, if nothing else reads it and its columns keep their names."""
    holder = source
    if isinstance(source, exp.Table) and sum(table.name == source.name for table in node.find_all(exp.Table)) == 1:
        holder = next((cte for cte in node.ctes if cte.alias == source.name), source)
    plain = not (holder.alias_column_names or source.alias_column_names or source.args.get("joins"))
    found = holder.this if plain and isinstance(holder, exp.Subquery | exp.CTE) else None
    return found if isinstance(found, exp.Select) else None


def _combined(ctx: Context, sides: list[Relation], word: str, node: Node, *, by_name: bool = False) -> Relation:
    open_tables = tuple(table for side in sides for table in side.open_tables)
    names = [output.name for output in sides[0].visible]
    if by_name:
        names = list(dict.fromkeys(output.name for side in sides for output in side.visible))
        grid = [[next((o for o in side.visible if o.name == n), Output(n, NULL)) for n in names] for side in sides]
    else:
        grid = [side.visible for side in sides]
    if len({len(row) for row in grid}) > 1:
        if not open_tables:
            ctx.fail("syntax", f"The two sides of {word} have different numbers of columns.", node)
        return replace(sides[0], open_tables=open_tables)
    if any(output.name == ROUND for side in sides for output in side.outputs):
        names.append(ROUND)
        grid = [[*row, Output(ROUND, _round_of(side))] for row, side in zip(grid, sides, strict=True)]
    stacks = list(zip(*grid, strict=True))
    columns = [unified(ctx, [output.value for output in stack], node) for stack in stacks]
    outputs = [
        Output(name, Value(ctx.unit.new_name(), type_), marks=tuple(mark for o in stack for mark in o.marks))
        for name, (_, type_), stack in zip(names, columns, stacks, strict=True)
    ]
    selects = []
    for index, side in enumerate(sides):
        listed = (f"{values[index].sql} AS {o.value.sql}" for (values, _), o in zip(columns, outputs, strict=True))
        selects.append(f"SELECT {', '.join(listed)} FROM ({side.sql})")
    sql = f" {word} ".join(selects) if word.startswith("UNION") else _matched(ctx, word, selects, outputs)
    return Relation(sql, outputs, open_tables=open_tables)


def _matched(ctx: Context, word: str, selects: list[str], outputs: list[Output]) -> str:
    """EXCEPT and INTERSECT, which match numbers without their noise."""
    ctx.unit.trail.add(mark for output in outputs for mark in output.marks)
    side, columns = ctx.unit.new_name(), ", ".join(output.value.sql for output in outputs)
    both = " UNION ALL ".join(f"SELECT *, {index} AS {side} FROM ({sql})" for index, sql in enumerate(selects))
    keys = ", ".join(f"_noiseless({o.value.sql})" if o.value.type == NUMBER else o.value.sql for o in outputs)
    number = f"row_number() OVER (PARTITION BY {keys} ORDER BY {side}, {columns})"
    kept = f"{number} {'>' if word.startswith('EXCEPT') else '<='} sum({side}) OVER (PARTITION BY {keys})"
    once = "" if word.endswith("ALL") else f" AND {number} = 1"
    return f"SELECT {columns} FROM ({both}) QUALIFY {side} = 0 AND {kept}{once}"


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
    ctx.only(union, "this", "expression", "distinct")
    trail = ctx.unit.trail
    start = len(trail.marks)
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
    repeated = f"FROM ({step.sql})"
    if union.args.get("distinct"):
        # DuckDB's own UNION would take each row for a new one, since its round differs.
        found = zip(stored[:-1], step.visible, strict=True)
        same = " AND ".join(f"{column} IS NOT DISTINCT FROM {output.value.sql}" for column, output in found)
        repeated = f"FROM (SELECT DISTINCT * {repeated} WHERE NOT EXISTS (FROM recurring.{table} WHERE {same}))"
    sql = (
        f"WITH RECURSIVE {table}({', '.join(stored)}) AS (SELECT {listed(first)}, 0::BIGINT FROM ({first.sql})"
        f" UNION ALL SELECT {listed(step)}, {count} + 1 {repeated}"
        f" WHERE CASE WHEN {count} < {rounds} THEN true ELSE NOT {report} END) {result.sql}"
    )
    walked = over(ctx, Relation(sql, result.outputs))
    # From one round to the next, any column may feed any other, or end the walk.
    trail.add(mark for output in (*first.outputs, *step.outputs) for mark in output.marks)
    outputs = [replace(output, marks=tuple(trail.marks[start:])) for output in result.visible]
    return relation_of(walked, outputs, distinct=bool(union.args.get("distinct")))


def subquery(ctx: Context, node: Node, *, one_column: bool) -> Relation:
    """A query inside an expression: it sees this subject's rows, and none if its branch is not taken."""
    gates = (*ctx.gates, ctx.lay(ctx.taken())) if ctx.guard else ctx.gates
    inner = replace(ctx, parent=ctx, record=ctx.record or ctx, owner=ctx.subject(), gates=gates)
    relation = query(inner, node, None if one_column else ())
    if one_column and (len(relation.visible) != 1 or relation.open_tables):
        ctx.fail("syntax", "This subquery must give one column. Name it after SELECT.", node)
    ctx.unit.trail.add(relation.visible[0].marks if one_column else ())
    return relation


def scalar(ctx: Context, node: Node) -> Value:
    start = len(ctx.unit.trail.marks)
    value = _one_value(ctx, node)
    ctx.unit.trail.gives(node, value, start)
    return value


def _one_value(ctx: Context, node: Node) -> Value:
    relation = subquery(ctx, node, one_column=True)
    x = relation.visible[0].value
    if x.type == UNKNOWN:
        return FAULTY
    if x.type == MISSING:
        return missing_after(ctx.lay(f"(SELECT min({x.sql}) FROM ({relation.sql}))")) if x.may_raise else NULL
    if relation.at_most_one_row:
        return Value(ctx.lay(f"(SELECT {x.sql} FROM ({relation.sql}))"), x.type, loose=x.type == BOOLEAN)
    found = ctx.lay(f"(SELECT {{'rows': count(*), 'low': min({x.sql}), 'high': max({x.sql})}} FROM ({relation.sql}))")
    low, high = (Value(f"struct_extract({found}, '{end}')", x.type, loose=x.type == BOOLEAN) for end in ("low", "high"))
    count = f"struct_extract({found}, 'rows')"
    detail = f"concat({count}, ' rows', ', from ' || {as_text(low).sql} || ' to ' || {as_text(high).sql})"
    return ctx.unless(f"{count} > 1", ctx.report("several-rows", _SEVERAL_ROWS, node, detail), low)


def exists(ctx: Context, node: exp.Exists) -> Value:
    return Value(ctx.lay(f"EXISTS ({subquery(ctx, node.this, one_column=False).sql})"), BOOLEAN)

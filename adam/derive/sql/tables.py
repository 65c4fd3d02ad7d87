"""The FROM clause: the study's tables, queries, lists and joins, and nothing that reaches outside."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace

from sqlglot import exp

from adam.derive.sql.context import Context
from adam.derive.sql.names import unknown_table
from adam.derive.sql.parse import Node, Unusable
from adam.derive.sql.scope import Derived, Output, Relation, Scope, Source
from adam.derive.sql.types import unified, whole
from adam.derive.sql.values import DATE, DATETIME, TEXT, UNKNOWN, WHOLE, Column, Value, cast

# The names that a `*` needs to bring, or None for all.
Wanted = Collection[str] | None
Compile = Callable[[Context, Node, Wanted], Relation]

_MAX_SERIES = 1_000_000


class _Faulty:
    """Stands in for a table that was not found, so that the rest of the query is still checked."""

    name = key = "?"
    is_open = True

    def names(self) -> list[str]:
        return []

    def column(self, name: str) -> Column | None:
        return None if name.startswith("#") else Column(name, UNKNOWN)

    def subject(self) -> Column:
        return Column("USUBJID", TEXT)


def _where_wanted(ctx: Context) -> str:
    return f" WHERE {' AND '.join(ctx.gates)}" if ctx.gates else ""


def read_from(ctx: Context, select: exp.Select, wanted: Wanted, compile_query: Compile) -> None:
    scope = ctx.scope
    if not select.args.get("from_"):
        scope.joins.append(f"(SELECT 0 AS {ctx.unit.new_name()}{_where_wanted(ctx)})")
        return
    first = select.args["from_"].this
    scope.sources.append(_source(ctx, first, wanted, compile_query))
    scope.joins.append(scope.sources[0])
    after_comma = False
    for join in [*(first.args.get("joins") or []), *(select.args.get("joins") or [])]:
        conditional = join.args.get("on") or join.args.get("using")
        if join.this.args.get("joins") or (after_comma and join.side in ("RIGHT", "FULL")):
            ctx.fail("refused", "This nests one join in another. Put the inner one in a subquery.", join)
        if not conditional and (join.side or join.kind == "INNER"):
            ctx.fail("syntax", "This join needs ON or USING.", join)
        after_comma |= not (conditional or join.kind)
        _join(ctx, join, _source(ctx, join.this, wanted, compile_query))


def _join(ctx: Context, join: exp.Join, right: Source) -> None:
    scope = ctx.scope
    ctx.only(join, "this", "on", "using", "side", "kind")
    if join.kind not in ("", "INNER", "OUTER", "CROSS"):
        ctx.fail("refused", f"Write {join.kind} JOIN with EXISTS or NOT EXISTS.", join)
    if right.alias not in ("", "#") and any(source.alias == right.alias for source in scope.sources):
        ctx.fail("ambiguous", f"{right.alias} stands twice in FROM. Give one an alias.", join)
    conditions = [_using(ctx, name, right, join.side) for name in join.args.get("using") or []]
    scope.sources.append(right)
    if join.args.get("on"):
        scope.inline = True
        conditions.append(ctx.condition(join.args["on"]).sql)
        scope.inline = False
    scope.joins += [f"{join.side} JOIN", right, f"ON {' AND '.join(conditions) or 'true'}"]


def _using(ctx: Context, name: exp.Identifier, right: Source, side: str) -> str:
    found = (source.find(name.name) for source in ctx.scope.sources)
    left, other = ctx.scope.merged.get(name.name) or next(filter(None, found), None), right.find(name.name)
    if not (left and other):
        if not any(source.is_open for source in [*ctx.scope.sources, right]):
            ctx.fail("unknown-name", f"USING needs {name.name} on both sides of the join.", name)
        return "true"
    ctx.unit.trail.read(ctx, name, [*ctx.scope.sources, right], name.name)
    (a, b), type_ = unified(ctx, [left, other], name)
    either = Value(f"coalesce({a.sql}, {b.sql})", type_)
    ctx.scope.merged[name.name] = {"FULL": either, "RIGHT": b}.get(side, a)
    if {left.type, other.type} == {DATE, DATETIME}:
        return f"CAST({a.sql} AS DATE) = CAST({b.sql} AS DATE)"
    return f"_noiseless({a.sql}) = _noiseless({b.sql})" if a.is_number else f"{a.sql} = {b.sql}"


def _source(ctx: Context, node: Node, wanted: Wanted, compile_query: Compile) -> Source:
    alias = node.args.get("alias")
    renames = [column.name for column in alias.columns] if alias else []
    name = node.alias
    try:
        if library := node.args.get("db"):
            way = f"write {node.name}" if node.name in ctx.unit.catalog.table_names() else "as in FROM EX"
            ctx.fail("refused", f"A table is named without a libref, a schema or a file's ending: {way}.", library)
        ctx.only(node, "this", "expressions", "alias", "joins", "cross_apply")
        if node.args.get("cross_apply") is False:
            ctx.fail("refused", "Write OUTER APPLY as LEFT JOIN LATERAL (...) ON true.", node)
        if isinstance(node, exp.Table) and isinstance(node.this, exp.Identifier):
            name = name or node.name
            if node.name not in ctx.ctes:
                if renames:
                    ctx.fail("refused", "Rename a table's columns in a SELECT.", node)
                return _scan(ctx, node, name)
            relation = ctx.ctes[node.name](ctx, None if renames else wanted)
        elif isinstance(node, exp.Lateral) and isinstance(node.this, exp.Subquery):
            # It is worked out for each row to its left, and so for that row's subject.
            lateral = replace(ctx, parent=ctx, owner=ctx.subject())
            relation = compile_query(lateral, node.this, None if renames else wanted)
        elif isinstance(node, exp.Subquery):
            relation = compile_query(ctx, node.this, None if renames else wanted)
        else:
            relation = _listing(replace(ctx, scope=Scope(inline=True), parent=ctx), node, name)
            relation = replace(relation, sql=f"FROM ({relation.sql}){_where_wanted(ctx)}")
        return Derived(renamed(ctx, relation, renames, node), name or "#", ctx.unit.new_name)
    except Unusable as unusable:
        ctx.unit.faults.append(unusable.fault)
        ctx.unit.trail.use(ctx, node, "fault", unusable.fault.code)
        return ctx.unit.scan(_Faulty(), name or "#")


def renamed(ctx: Context, relation: Relation, names: list[str], node: Node) -> Relation:
    if len(names) > len(relation.visible) and not relation.open_tables:
        ctx.fail("syntax", "There are more names here than columns.", node)
    outputs = [replace(output, name=name) for output, name in zip(relation.outputs, names, strict=False)]
    return replace(relation, outputs=outputs + relation.outputs[len(names) :])


def _scan(ctx: Context, node: exp.Table, alias: str) -> Source:
    table = ctx.unit.catalog.table(node.name)
    if table is None:
        unknown_table(ctx, node.name, node.this)
    scan = ctx.unit.scan(table, alias)
    scan.conditions += ctx.gates
    if ctx.owner and not ctx.all_subjects:
        scan.limit_to(ctx.owner)
    return scan


def _listing(ctx: Context, node: Node, alias: str) -> Relation:
    """VALUES, unnest() and generate_series(): rows that the cell spells out."""
    inner = node.this if isinstance(node, exp.Table | exp.Lateral) else node
    if isinstance(inner, exp.Values):
        return _values(ctx, inner)
    function = "unnest" if isinstance(inner, exp.Unnest) else inner.name.lower()
    if function not in ("unnest", "range", "generate_series") or not inner.expressions:
        message = f"{function}() is refused: a derivation reads only the study's tables, and no file or setting."
        ctx.fail("refused", message, inner)
    values = [ctx.value(argument) for argument in inner.expressions]
    if any(value.type == UNKNOWN for value in values):
        items = Value("NULL", UNKNOWN)
    elif function == "unnest":
        ctx.only(inner, "expressions", "alias")
        if len(values) > 1 or not values[0].type.endswith("[]"):
            ctx.fail("type", "unnest() takes one list, such as [1, 2, 3].", inner)
        items = Value(values[0].sql, values[0].type[:-2], loose=values[0].type[:-2] == TEXT)
    else:
        items = _series(ctx, function, values, inner)
    name, item = ctx.unit.new_name(), replace(items, sql=ctx.unit.new_name())
    sql = f"SELECT {item.settled().sql} AS {name} FROM (SELECT unnest({items.sql}) AS {item.sql})"
    return Relation(sql, [Output(alias or function.upper(), Value(name, items.type))])


def _series(ctx: Context, function: str, bounds: list[Value], node: Node) -> Value:
    if len(bounds) == 2 and all(bound.type == DATE for bound in bounds):
        days = _series(ctx, function, [Value("0", WHOLE), Value(f"({bounds[1].sql} - {bounds[0].sql})", WHOLE)], node)
        return Value(f"list_transform({days.sql}, lambda day: {bounds[0].sql} + CAST(day AS INTEGER))", DATE)
    if len(bounds) > 3 or not all(bound.is_number for bound in bounds):
        ctx.fail("type", f"{function}() runs between two whole numbers or two dates.", node)
    ends = [cast(whole(ctx, bound, node), WHOLE).sql for bound in bounds]
    reach = f"abs({ends[1]} - {ends[0]})" if ends[1:] else f"abs({ends[0]})"
    report = ctx.report("too-large", f"A series may span at most {_MAX_SERIES:,}.", node)
    return ctx.unless(f"{reach} > {_MAX_SERIES}", report, Value(f"{function}({', '.join(ends)})", WHOLE))


def _values(ctx: Context, node: exp.Values) -> Relation:
    rows = [[ctx.value(cell) for cell in row.expressions] for row in node.expressions]
    if len({len(row) for row in rows}) > 1:
        ctx.fail("syntax", "The rows of VALUES differ in length.", node)
    columns = [unified(ctx, column, node) for column in zip(*rows, strict=True)]
    outputs = [Output(f"COL{i}", Value(ctx.unit.new_name(), type_)) for i, (_, type_) in enumerate(columns)]
    selects = (
        ", ".join(f"{v.settled().sql} AS {o.value.sql}" for v, o in zip(row, outputs, strict=True))
        for row in zip(*(values for values, _ in columns), strict=True)
    )
    return Relation(" UNION ALL ".join(f"SELECT {select}" for select in selects), outputs)

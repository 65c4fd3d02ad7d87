"""One SELECT, clause by clause, in the order in which SQL evaluates them."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from sqlglot import exp

from adam.derive.sql import ordering
from adam.derive.sql.aggregates import has_aggregate
from adam.derive.sql.context import Context
from adam.derive.sql.names import of_group
from adam.derive.sql.ordering import TIE, Key, Ranks
from adam.derive.sql.parse import Node
from adam.derive.sql.scope import Derived, Groups, Output, Relation, Scan, Scope, Source, Table
from adam.derive.sql.tables import Compile, Wanted, read_from
from adam.derive.sql.trail import as_it_stands
from adam.derive.sql.values import MISSING, NULL, NUMBER, Value, missing_after

# The hidden column in which a recursive query counts its rounds.
ROUND = "#ROUND"
# As `wanted`: a Rows query, whose `*` points to rows, so that it needs no variable before that is read.
POINTERS = ("#POINTERS",)

_CLAUSES = ("expressions", "from_", "joins", "where", "group", "having", "qualify", "distinct", "with_")
_TAIL = ("order", "limit", "offset")


def select(outer: Context, node: exp.Select, wanted: Wanted, compile_query: Compile) -> Relation:
    outer.only(node, *_CLAUSES, *_TAIL)
    ctx = replace(outer, scope=Scope(), guard=(), partition=())
    if node.args.get("distinct") or (wanted is POINTERS and node.args.get("group")):
        wanted = None
    stars = any(item.is_star for item in node.expressions)
    mentioned = set(_names_in(node.root()))
    read_from(ctx, node, None if stars and wanted in (None, POINTERS) else mentioned, compile_query)
    ctx.scope.aliases = {item.alias: item.this for item in node.expressions if isinstance(item, exp.Alias)}
    ctx.scope.distinct_rows = stars and wanted is POINTERS
    trail, seen = ctx.unit.trail, as_it_stands(ctx.scope)
    start = len(trail.marks)
    if where := node.args.get("where"):
        keep(ctx, where.this)
    # What only chose the rows does not tell them apart afterwards.
    ctx.scope.reads.clear()
    if not trail.is_kept:
        return _after_where(ctx, node, wanted)
    choosing = trail.apart(start)
    stages = trail.search(ctx, node, seen)
    trail.add(choosing)
    relation = _after_where(ctx, node, wanted)
    if any(not layer.name for layer in ctx.scope.layers[len(stages.passed.layers) :]):
        stages.kept = as_it_stands(ctx.scope)
    return relation


@lru_cache(maxsize=16)
def _names_in(cell: exp.Expr) -> frozenset[str]:
    """Each of a long UNION's queries asks for the whole cell's."""
    return frozenset({"USUBJID", *(name.name for name in cell.find_all(exp.Identifier))})


def _after_where(ctx: Context, node: exp.Select, wanted: Wanted) -> Relation:
    later = [*node.expressions, *filter(None, map(node.args.get, ("having", "qualify", "order")))]
    if node.args.get("group") or node.args.get("having") or any(has_aggregate(ctx, item) for item in later):
        ctx = group(ctx, _group_keys(ctx, node))
        if ctx.gates:
            # An aggregate gives a row even where its branch is not taken.
            ctx.keep(" AND ".join(ctx.gates))
    for clause in filter(None, map(node.args.get, ("having", "qualify"))):
        if isinstance(clause, exp.Qualify):
            # Windows of the select list see the rows that QUALIFY is about to drop.
            outputs = _outputs(ctx, node, wanted)
            ctx.keep(ctx.condition(clause.this).sql)
            return _finish(ctx, node, outputs)
        keep(ctx, clause.this)
    return _finish(ctx, node, _outputs(ctx, node, wanted))


def keep(ctx: Context, condition: Node) -> None:
    """Filters by one AND part at a time, so that DuckDB can join on the plain ones and skip the rest."""
    parts = list(condition.flatten()) if isinstance(condition, exp.And) else [condition]
    # But a window must see the same rows wherever it stands, and a method may hide one.
    whole = any(
        isinstance(inner, exp.Window) or (isinstance(inner, exp.Anonymous) and _may_hide_window(ctx, inner))
        for inner in condition.walk(prune=lambda inner: isinstance(inner, exp.Query))
    )
    for part in [condition] if whole or ctx.arguments else parts:
        ctx.keep(ctx.condition(part).sql)


def _may_hide_window(ctx: Context, call: exp.Anonymous) -> bool:
    return call.name.lower() == "all_subjects" or call.name.lower() in ctx.unit.catalog.methods


def group(ctx: Context, keys: list[Node], *, shares: bool = False) -> Context:
    groups = Groups(rows=ctx.scope, aliases=dict(ctx.scope.aliases), shares=shares, calling=ctx.calling)
    grouped = replace(ctx, scope=groups, partition=())
    for node in keys:
        expression = None if isinstance(node, exp.Column) else node
        # A column of the rows goes before a name that the select list gives.
        if isinstance(node, exp.Column) and not node.table and node.name in groups.aliases:
            is_column = any(source.find(node.name) for source in ctx.scope.sources)
            expression = None if is_column else groups.aliases[node.name]
        add_key(grouped, ctx.value(node), expression)
    return grouped


def add_key(ctx: Context, value: Value, node: Node | None = None) -> None:
    groups, value = ctx.scope, value.settled()
    assert isinstance(groups, Groups)
    groups.keys[value.sql] = node
    groups.key_values.setdefault(value.sql, Value(ctx.unit.new_name(), value.type))
    if value.type == NUMBER:
        groups.numbers[value.sql] = ctx.rows().lay(value.sql)


def _group_keys(ctx: Context, node: exp.Select) -> list[Node]:
    clause = node.args.get("group")
    if clause is None:
        return []
    ctx.only(clause, "expressions", "all")
    items = [item.unalias() for item in node.expressions]
    if clause.args.get("all"):
        return [item for item in items if not has_aggregate(ctx, item)]
    return [items[_position(ctx, key, len(items))] if key.is_int else key for key in clause.expressions]


def _position(ctx: Context, node: Node, count: int) -> int:
    if not 1 <= int(node.to_py()) <= count:
        ctx.fail("syntax", "The select list has no column of this number.", node)
    return int(node.to_py()) - 1


def _outputs(ctx: Context, node: exp.Select, wanted: Wanted) -> list[Output]:
    outputs: list[Output] = []
    for number, item in enumerate(node.expressions, start=1):
        if item.is_star and not isinstance(item, exp.Query):
            outputs += _star(ctx, item, wanted)
        else:
            name = item.alias_or_name if isinstance(item, exp.Alias | exp.Column) else f"COLUMN{number}"
            outputs = [output for output in outputs if not (output.alias and output.name == name)]
            start = len(ctx.unit.trail.marks)
            value = ctx.value(item.unalias())
            outputs.append(Output(name, value, marks=ctx.unit.trail.apart(start)))
    rows = ctx.scope.rows if isinstance(ctx.scope, Groups) else ctx.scope
    if count := next(filter(None, (source.find(ROUND) for source in rows.sources)), None):
        if isinstance(ctx.scope, Groups):
            count = replace(count, sql=ctx.scope.aggregates.setdefault(f"max({count.sql})", ctx.unit.new_name()))
        outputs.append(Output(ROUND, count))
    return outputs


def _star_sources(ctx: Context, item: Node) -> list[Source]:
    rows = ctx.scope.rows if isinstance(ctx.scope, Groups) else ctx.scope
    return [source for source in rows.sources if item.text("table") in ("", source.alias)]


def _star(ctx: Context, item: Node, wanted: Wanted) -> list[Output]:
    star = item.this if isinstance(item, exp.Column) else item
    ctx.only(star, "except_")
    sources = _star_sources(ctx, item)
    if not sources:
        ctx.fail("unknown-table", "There is no table in FROM for this *.", item)
    skipped = {column.name for column in star.args.get("except_") or []}
    merged = {} if item.text("table") else ctx.scope.merged

    def brought(name: str, value: Value, alias: str, origins: list[Source]) -> Output:
        start = len(ctx.unit.trail.marks)
        ctx.unit.trail.read(ctx, item, origins, name)
        return Output(name, value, alias, marks=ctx.unit.trail.apart(start))

    outputs = [brought(name, value, "#", sources) for name, value in merged.items() if name not in skipped]
    for source in sources:
        names = [name for name in source.names() if name not in skipped and name not in merged]
        if wanted is POINTERS and isinstance(source, Scan) and not isinstance(ctx.scope, Groups):
            outputs += [Output(name, source.row(), source.alias, source.table) for name in ["#ANY", *names]]
            continue
        for name in names:
            if (wanted in (None, POINTERS) or name in (wanted or ())) and (value := source.find(name)):
                ctx.scope.reads[value.sql] = None
                value = of_group(ctx, value, name, item) if isinstance(ctx.scope, Groups) else value
                outputs.append(brought(name, value, source.alias, [source]))
    return outputs


def _open_tables(ctx: Context, node: exp.Select) -> tuple[Table, ...]:
    sources = [source for item in node.expressions if item.is_star for source in _star_sources(ctx, item)]
    scanned = [source.table for source in sources if isinstance(source, Scan) and source.is_open]
    return (*scanned, *(t for source in sources if isinstance(source, Derived) for t in source.relation.open_tables))


def _finish(ctx: Context, node: exp.Select, outputs: list[Output]) -> Relation:
    outputs = [o if o.value == NULL else replace(o, value=ctx.column(o.value.settled())) for o in outputs]
    distinct = node.args.get("distinct")
    open_tables = _open_tables(ctx, node)
    one_row = isinstance(ctx.scope, Groups) and not ctx.scope.keys
    if distinct and not distinct.args.get("on"):
        unique = relation_of(ctx, outputs, distinct=True)
        for ordered in node.args["order"].expressions if node.args.get("order") else []:
            # What is left to sort by is the select list.
            items = [item.unalias() for item in node.expressions]
            if ordered.this in items and len(items) == len(outputs):
                ordered.meta["output"] = items.index(ordered.this)
        ctx, outputs = over(ctx, unique), unique.outputs
    elif distinct:
        by = [ordering.key(ctx, _output_or_value(ctx, key, outputs)).sql for key in distinct.args["on"].expressions]
        _keep_ranks(ctx, node, outputs, by, 0, 1)
    limited = limit(ctx, node, outputs)
    return replace(relation_of(ctx, outputs), at_most_one_row=one_row or limited == 1, open_tables=open_tables)


def over(ctx: Context, relation: Relation) -> Context:
    source = Derived(relation, "#", ctx.unit.new_name)
    return replace(ctx, scope=Scope([source], [source]), guard=())


def relation_of(ctx: Context, outputs: list[Output], *, distinct: bool = False) -> Relation:
    if distinct:
        ctx.unit.trail.add(mark for output in outputs for mark in output.marks)
    names = {output.value.sql: ctx.unit.new_name() for output in outputs}
    # Of numbers that differ by noise alone, DISTINCT keeps the least.
    numbers = {output.value.sql for output in outputs if distinct and output.value.type == NUMBER}
    listed = ", ".join(f"{f'min({sql})' if sql in numbers else sql} AS {name}" for sql, name in names.items())
    sql = ctx.scope.select("DISTINCT " * (distinct and not numbers) + (listed or f"0 AS {ctx.unit.new_name()}"))
    if numbers:
        keys = (f"_noiseless({key})" if key in numbers else str(place) for place, key in enumerate(names, start=1))
        sql += f" GROUP BY {', '.join(keys)}"

    def outside(value: Value) -> Value:
        if value.type != MISSING:
            return Value(names[value.sql], value.type, column=value.column)
        # DuckDB would make an untyped NULL an integer, which text could then not be compared with.
        return missing_after(names[value.sql]) if value.may_raise else NULL

    return Relation(sql, [replace(output, value=outside(output.value)) for output in outputs])


def limit(ctx: Context, node: Node, outputs: list[Output]) -> int | None:
    count, skip = (_count(ctx, node.args.get(clause)) for clause in ("limit", "offset"))
    if count is None and skip is None:
        # Without a limit the order means nothing, but its names are still checked.
        layers = len(ctx.scope.layers)
        _sort(ctx, node, outputs)
        del ctx.scope.layers[layers:]
    else:
        _keep_ranks(ctx, node, outputs, [], skip or 0, count)
    return count


def _count(ctx: Context, clause: Node | None) -> int | None:
    if clause is None:
        return None
    ctx.only(clause, "expression")
    count = ctx.value(clause.expression).constant
    if not isinstance(count, int) or count < 0:
        ctx.fail("syntax", "LIMIT and OFFSET take a fixed whole number.", clause)
    return count


def _output_or_value(ctx: Context, key: Node, outputs: list[Output]) -> Value:
    """In ORDER BY and DISTINCT ON, a number or a bare name is first of all a column of the select list."""
    if key.is_int:
        outputs = [output for output in outputs if not output.name.startswith("#")]
        output = outputs[_position(ctx, key, len(outputs))]
        if output.table:
            ctx.fail("syntax", "Name this column: those of * are not counted here.", key)
    else:
        named = [o for o in outputs if isinstance(key, exp.Column) and not key.table and o.name == key.name]
        if not named or named[0].table:
            return ctx.value(key)
        output = named[0]
    ctx.unit.trail.add(output.marks)
    return output.value


def _sort(ctx: Context, node: Node, outputs: list[Output]) -> list[Key]:
    sort = []
    for ordered in node.args["order"].expressions if node.args.get("order") else []:
        place = ordered.meta.get("output")
        value = _output_or_value(ctx, ordered.this, outputs) if place is None else outputs[place].value
        sort.append(ordering.as_ordered(ctx, value, ordered))
    return sort


def _keep_ranks(ctx: Context, node: Node, outputs: list[Output], by: list[str], skip: int, count: int | None) -> None:
    """Keeps the rows after the first `skip`, up to `count`. A tie across either edge must not matter."""
    ranks = Ranks(ctx, tuple(by), tuple(_sort(ctx, node, outputs)))
    shown = ctx.lay(f"row({', '.join(dict.fromkeys(output.value.sql for output in outputs)) or 0})")
    number, first, last = ranks.number(), ranks.first(), ranks.last()
    end = skip + count if count is not None else 2**62
    doubt = f"({first} <= {skip} OR {last} > {end}) AND {ranks.ties_differ_in(shown)}"
    report = ctx.report("tie", TIE, node.args.get("order") or node.args.get("limit") or node)
    ctx.keep(f"CASE WHEN {number} <= {skip} OR {number} > {end} THEN false WHEN {doubt} THEN {report} ELSE true END")

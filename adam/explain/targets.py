"""What a name on the command line stands for."""

from __future__ import annotations

from adam.derive.plan.datasets import DatasetView
from adam.derive.plan.given import lookup_table, source_table
from adam.errors import AdamError
from adam.explain.graph import Graph, Item, table_name
from adam.hints import did_you_mean, one_slip_apart


def find_target(graph: Graph, typed: str) -> list[Item]:
    """TABLE.COLUMN is one item. A lone name may be several, as a method and a codelist can share it."""
    table, dot, name = typed.strip().upper().removesuffix("()").partition(".")
    if (found := _without_table(graph, typed.strip().removesuffix("()"))) and not dot:
        return found
    if table == "STUDY" and name in graph.spec.study.constants:
        return [Item("constant", "", name)]
    if table in _tables(graph) and dot:
        return [_column(graph, table, name)]
    # The ID of a method or a codelist may hold dots.
    if found:
        return found
    if dot:
        inputs = "an input" if graph.catalog.sources else "an input that the spec reads"
        hint = did_you_mean(table, _tables(graph))
        raise AdamError(f"{table} is neither a dataset, {inputs} nor a lookup sheet{hint}")
    variables = [item for item in graph.all_items() if item.kind == "variable"]
    sources = [item for item in known_sources(graph) if item.kind == "source"]
    columns = {f"{table_name(item.table)}.{item.name}": item.name for item in (*variables, *sources)}
    if holders := [full for full, short in columns.items() if short == table]:
        raise AdamError(f"Say which table's {table} is meant: {', '.join(holders)}.")
    spec = graph.spec
    known = [*_tables(graph), *spec.study.constants, *(m.id for m in spec.methods), *(t.id for t in spec.terms)]
    hint = did_you_mean(table, [*known, *columns.values()])
    raise AdamError(f"{typed} is no DATASET.VARIABLE, table, constant, method or codelist{hint}")


def known_sources(graph: Graph) -> list[Item]:
    """What the spec reads of the tables that are given."""
    needed = (other for item in graph.all_items() for other in graph.needs(item))
    return [item for item in dict.fromkeys(needed) if item.table and item.table not in graph.states]


def _tables(graph: Graph) -> list[str]:
    names = [*graph.catalog.table_names(), *graph.plan.sources.values()]
    return [name for name in dict.fromkeys(names) if name not in graph.hidden]


def _without_table(graph: Graph, name: str) -> list[Item]:
    spec, upper, lower = graph.spec, name.upper(), name.lower()
    candidates = {
        Item("records", graph.key_of(upper)): upper in _tables(graph),
        Item("constant", "", upper): upper in spec.study.constants,
        Item("method", "", lower): spec.method(name) or lower in graph.catalog.methods,
        Item("function", "", lower): lower in graph.catalog.plugins,
        Item("codelist", "", upper): spec.codelist(name),
    }
    return [item for item, exists in candidates.items() if exists]


def _column(graph: Graph, table: str, name: str) -> Item:
    key, catalog = graph.key_of(table), graph.catalog
    if state := graph.states.get(key):
        if name in state.rule.variables:
            return Item("variable", key, name)
        if not state.rule.is_input:
            view = DatasetView(state)
            if name in view.names() and (column := view.column(name)):
                return graph.column_items(key, column.stored)[-1]
            raise AdamError(f"{table} has no variable {name}{did_you_mean(name, view.names())}")
    if table in graph.spec.lookups:
        given = lookup_table(table, graph.spec.lookups[table])[0]
    else:
        given = source_table(table, catalog.sources and catalog.sources.schema(table))
    names = [*given.names(), *(item.name for item in known_sources(graph) if item.table == given.key)]
    # With no data to ask, a name that fits the domain is believed, unless it looks like a slip.
    likely = given.is_open and given.column(name) and not any(one_slip_apart(name, known) for known in names)
    if name not in names and not likely:
        unsure = " With --sdtm its own columns are known." * given.is_open
        raise AdamError(f"{table} has no column {name}{did_you_mean(name, filter(None, names))}{unsure}")
    return Item("source", given.key, name)


def as_changed(graph: Graph, targets: list[Item]) -> list[Item]:
    """A change to a table is one to any of its columns, and a source is changed before Inputs sees it."""
    changed = []
    for item in targets:
        delivered = item.table.replace("filtered ", "input ")
        if item.kind == "records":
            columns = [other for other in graph.all_items() if other.kind in ("variable", "column")]
            changed += [Item("records", delivered)]
            changed += [c for c in (*columns, *known_sources(graph)) if c.table == delivered and c.kind != "records"]
        elif delivered != item.table:
            changed += [Item("source", delivered, item.name)] * (
                Item("source", delivered, item.name) in known_sources(graph)
            )
            changed.append(item)
        else:
            changed.append(item)
    return changed

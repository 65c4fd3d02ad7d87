"""A variable's lineage: what its value is made from, and then what decides which records there are."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from adam.derive.sql.trail import Mark, Read, Use, Window, flattened
from adam.explain.graph import Graph, Item
from adam.explain.outline import Answer, Entry, Note, Outliner
from adam.explain.wording import Wording, is_worth_showing


def lineage(graph: Graph, target: Item, depth: int | None, limit: int) -> Answer:
    builder, outliner = _Lineage(graph, limit), Outliner(depth)
    answer: Answer = [outliner.unfold(builder.entry(target))]
    # The list grows as it is gone through: a table's Rows may read another table.
    trees = [outliner.unfold(builder.entry(item)) for item in builder.tables if not outliner.has_shown(item)]
    return [*answer, Note("remark", "Which records there are:"), *trees] if trees else answer


class _Lineage:
    def __init__(self, graph: Graph, limit: int) -> None:
        self._graph, self._wording = graph, Wording(graph, limit)
        self.tables: list[Item] = []

    def entry(self, item: Item) -> Entry:
        entry = self._wording.entry(item)
        entry.fill = lambda entry: self._fill(item, entry)
        return entry

    def _fill(self, item: Item, entry: Entry) -> None:
        graph, wording = self._graph, self._wording
        self._met_table(item.table)
        if item.kind == "variable":
            entry.adopt(branch.entry for branch in wording.branches(item))
            if block := wording.block(item):
                entry.adopt([wording.block_entry(block)])
        entry.adopt(self._children(graph.marks(item), item, graph.implied(item)))
        for step in graph.setters(item) if item.kind == "variable" else ():
            entry.children.append(setting := wording.setting(step, item.name))
            setting.adopt(self._children(graph.given(step, item.name) or (), item))

    def _children(self, marks: Sequence[Mark], parent: Item, implied: Iterable[Item] = ()) -> list[Entry]:
        found = [*self._met(marks, parent), *implied]
        items = [item for item in found if isinstance(item, Item)]
        for item in items:
            self._met_table(item.table)
        # A table stands in the tree only if no column of it does, as in EXISTS (FROM EX).
        reads = [mark for mark in flattened(marks) if isinstance(mark, Read)]
        with_columns = {item for item in self._graph.items_of(reads) if item.kind == "records"}
        with_columns.add(Item("records", parent.table))
        return [
            each if isinstance(each, Entry) else self.entry(each)
            for each in found
            if each not in with_columns and each != parent
        ]

    def _met(self, marks: Iterable[Mark], parent: Item) -> Iterator[Item | Entry]:
        for mark in marks:
            if isinstance(mark, Window) or (isinstance(mark, Use) and not is_worth_showing(mark, self._graph)):
                yield from self._met(mark.inside, parent)
            elif isinstance(mark, Use) and mark.inside:
                (method,) = self._graph.mark_items(mark)
                entry = self._wording.entry(method)
                entry.adopt(self._children(mark.inside, parent))
                # One method reads different columns in different datasets.
                entry.key = (method, tuple(child.key for child in entry.children))
                yield entry
            else:
                yield from self._graph.mark_items(mark)

    def _met_table(self, key: str) -> None:
        state, item = self._graph.states.get(key), Item("records", key)
        filters = state and (not state.rule.is_input or self._wording.entry(item).notes)
        if filters and item not in self.tables:
            self.tables.append(item)

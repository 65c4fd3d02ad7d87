"""What a change would touch: the lineage, read the other way."""

from __future__ import annotations

from adam.explain.graph import Graph, Item, table_name
from adam.explain.outline import Answer, Entry, Grid, Note, Outliner
from adam.explain.targets import as_changed
from adam.explain.wording import Wording
from adam.phrases import counted

_DECIDING = ("records", "step", "endpoints")
_RULES_NAMED = 5


def readers_of(graph: Graph) -> dict[Item, list[Item]]:
    readers: dict[Item, list[Item]] = {}
    for item in graph.all_items():
        for needed in graph.needs(item):
            readers.setdefault(needed, []).append(item)
    return readers


def touched_by(readers: dict[Item, list[Item]], changed: list[Item], *, by_records: bool = True) -> set[Item]:
    touched: set[Item] = set()
    waiting = list(changed)
    while waiting:
        new = set(readers.get(waiting.pop(), ())) - touched
        touched |= new
        waiting += (item for item in new if by_records or item.kind != "records")
    return touched - set(changed)


def used_by(graph: Graph, targets: list[Item], depth: int | None, limit: int) -> Answer:
    readers, wording, outliner = readers_of(graph), Wording(graph, limit), Outliner(depth)
    changed = as_changed(graph, targets)

    def entry_for(item: Item, read: Item | None = None) -> Entry:
        entry, below = wording.entry(item), readers.get(item, [])
        codes = [note for note in entry.notes if isinstance(note, Note) and note.kind == "code"]
        entry.notes = [*(codes or entry.notes[:1] * (item.kind in ("variable", "endpoints")))]
        if item.kind == "variable" and read:
            entry.notes += _other_rules(graph, wording, item, read)
        if item.kind == "records" and read:
            entry.title = f"Which records {table_name(item.table)} has"
            values = sum(other.kind not in _DECIDING for other in below)
            if values and not graph.states[item.table].rule.row.is_work:
                # Every variable that is copied from ADSL would stand here.
                entry.notes.append(Note("remark", f"They are read for {counted(values, 'variable')} of other tables."))
                below = [other for other in below if other.kind in _DECIDING]
        entry.fill = lambda entry: entry.adopt(entry_for(other, item) for other in below)
        return entry

    name = table_name(targets[0].table) if targets[0].kind == "records" else wording.name(targets[0])
    summary = _summary(graph, touched_by(readers, changed), touched_by(readers, changed, by_records=False))
    first = Entry(f"A change to {name} would touch:", children=summary) if summary else None
    trees = [outliner.unfold(entry_for(item)) for item in changed if item in readers and not outliner.has_shown(item)]
    return [first or Note("remark", f"No derivation reads {name}."), *_besides(graph, changed), *trees]


def _other_rules(graph: Graph, wording: Wording, variable: Item, read: Item) -> list[Note]:
    """The rules besides a variable's own in which it may read the item."""
    notes = []
    if branches := wording.branches(variable):
        places = list(dict.fromkeys(branch.entry.place for branch in branches if branch.entry.place))
        named = "; ".join(places[:_RULES_NAMED]) + " and others" * (len(places) > _RULES_NAMED)
        notes += [Note("remark", f"Some of its records go by {named}.")] * bool(places)
    for step in graph.setters(variable):
        if read in graph.items_of(graph.given(step, variable.name) or ()):
            setting = wording.setting(step, variable.name)
            notes.append(Note("remark", f"{setting.title}: {setting.place}."))
    return notes


def _summary(graph: Graph, touched: set[Item], by_value: set[Item]) -> list[Entry]:
    entries = []
    for key, state in graph.states.items():
        # Where any variable may change with the records, only those are named that would change in any case.
        has_others = Item("records", key) in touched
        own = {item for item in (by_value if has_others else touched) if item.table == key}
        names = [name for name in state.rule.variables if Item("variable", key, name) in own]
        names += [graph.output(item).name for item in sorted(own) if item.kind == "column" and state.rule.row.is_work]
        notes: list[Note | Grid] = [Note("code", ", ".join(dict.fromkeys(names)))] if names else []
        if has_others:
            notes.append(Note("remark", "Which records it has, and with that any of its variables."))
        if notes:
            label = "(as Inputs leaves it)" if state.rule.is_input else "(helper table)" * state.rule.row.is_work
            entries.append(Entry(table_name(key), label=label, notes=notes))
    return entries


def _besides(graph: Graph, changed: list[Item]) -> list[Note]:
    """Uses that no derivation makes."""
    notes = []
    for item in changed:
        rules = (rule for state in graph.states.values() for rule in state.rule.variables.values())
        typed = [*(rule.row for rule in rules), *graph.spec.value_levels]
        if item.kind == "codelist" and (held := [row.target for row in typed if row.codelist.upper() == item.name]):
            notes.append(f"It is the Codelist of {', '.join(dict.fromkeys(held))}.")
        if item.kind == "method" and (held := [row.target for row in typed if row.method.lower() == item.name]):
            notes.append(f"It is the Method of {', '.join(dict.fromkeys(held))}.")
        if item.kind == "variable" and item.name in graph.states[item.table].rule.row.key_variables:
            notes.append(f"It is a key of {item.table}, and so decides the order of its records.")
        if item.name == "USUBJID" and len(changed) == 1:
            notes.append("USUBJID also ties every record to its subject, which is not listed here.")
    return [Note("remark", note) for note in notes]

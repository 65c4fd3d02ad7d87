"""What a change would touch: the lineage, read the other way."""

from __future__ import annotations

from adam.explain.graph import Graph, Item, table_name
from adam.explain.outline import Answer, Entry, Note, Outliner, counted
from adam.explain.wording import Wording

_DECIDING = ("records", "step", "endpoints")


def readers_of(graph: Graph) -> dict[Item, list[Item]]:
    readers: dict[Item, list[Item]] = {}
    for item in graph.all_items():
        for needed in graph.needs(item):
            readers.setdefault(needed, []).append(item)
    return readers


def touched_by(readers: dict[Item, list[Item]], changed: list[Item]) -> set[Item]:
    touched: set[Item] = set()
    waiting = list(changed)
    while waiting:
        new = set(readers.get(waiting.pop(), ())) - touched
        touched |= new
        waiting += new
    return touched


def used_by(graph: Graph, name: str, changed: list[Item], depth: int | None, limit: int) -> Answer:
    readers, wording, outliner = readers_of(graph), Wording(graph, limit), Outliner(depth)

    def entry_for(item: Item) -> Entry:
        entry = wording.entry(item)
        entry.notes = [note for note in entry.notes if isinstance(note, Note) and note.kind == "code"]
        below = readers.get(item, [])
        if item.kind == "records" and item not in changed:
            entry.title = f"Which {entry.title[4:].replace(' of ', ' ')} has"
            state = graph.states[item.table]
            if not state.rule.row.is_work and (values := sum(other.kind not in _DECIDING for other in below)):
                # Every variable that is copied from ADSL would stand here.
                entry.notes.append(
                    Note("remark", f"Read for {counted(values, 'variable')} of other tables, as listed above.")
                )
                below = [other for other in below if other.kind in _DECIDING]
        entry.fill = lambda entry: entry.adopt(map(entry_for, below))
        return entry

    summary = _summary(graph, touched_by(readers, changed) - set(changed))
    answer: Answer = [Entry(f"A change to {name} would touch:", children=summary)] if summary else []
    answer = answer or [Note("remark", f"No derivation reads {name}.")]
    answer += _besides(graph, changed)
    return answer + [outliner.unfold(entry_for(item)) for item in changed if item in readers]


def _summary(graph: Graph, touched: set[Item]) -> list[Entry]:
    entries = []
    for key, state in graph.states.items():
        names = [name for name in state.rule.variables if Item("variable", key, name) in touched]
        names += [
            graph.output(item).name
            for item in sorted(touched)
            if item[:2] == ("column", key) and state.rule.row.is_work
        ]
        notes = [Note("code", ", ".join(dict.fromkeys(names)))] * bool(names)
        if Item("records", key) in touched:
            notes.append(Note("remark", "Which records it has, and with that any of its variables."))
        if notes:
            label = "(as Inputs leaves it)" if state.rule.is_input else "(helper table)" * state.rule.row.is_work
            entries.append(Entry(table_name(key), label=label, notes=list(notes)))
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

"""Include: how a study's rows override the rows that it inherits."""

from __future__ import annotations

from adam.errors import Fault
from adam.hints import did_you_mean
from adam.spec.cells import split_list
from adam.spec.entries import Entry
from adam.spec.rows import Analysis, Attribute, Dataset, Derived, Output, Row, ValueLevel, Variable, columns
from adam.spec.sheets import plain

Entries = dict[type[Row], list[Entry]]

SOURCES = ("derivation", "predecessor", "assigned_value", "method")
# What describes an inherited derivation would be untrue of the one that replaces it.
_GOES_WITH_SOURCE = (*SOURCES, "description", "origin", "source", "origin_description", "optional")


def identity(entry: Entry, model: type[Row]) -> tuple[str, ...]:
    if model is Attribute:
        return (plain(entry.text("attribute")),)
    if "id" in model.IDENTITY and not entry.text("id"):
        return (entry.text("dataset").upper(), entry.text("variable").upper(), str(entry.place))
    return tuple(entry.text(name).upper() for name in model.IDENTITY)


def without_duplicates(entries: list[Entry], model: type[Row], faults: list[Fault]) -> list[Entry]:
    if model.GROUPED:
        return entries
    first: dict[tuple[str, ...], Entry] = {}
    for entry in entries:
        key = identity(entry, model)
        earlier = first.setdefault(key, entry)
        if earlier is not entry and entry.text(model.IDENTITY[0]):
            place = entry.cells[[name for name in model.IDENTITY if name in entry.cells][-1]].place
            message = f"{_shown(entry, model)} already stands in row {earlier.place.row}."
            faults.append(Fault("duplicate", message, place))
    return list(first.values())


def override(inherited: Entries, own: Entries, faults: list[Fault]) -> Entries:
    removed = {e.text("dataset").upper() for e in own.get(Dataset, []) if e.removes}
    rederived = {
        identity(entry, Variable)
        for entry in own.get(Variable, [])
        if entry.removes or any(name in entry.cells for name in SOURCES)
    }
    inherited = _without_outputs_of(removed, inherited, own)
    merged: Entries = {}
    for model in dict.fromkeys([*inherited, *own]):
        base = inherited.get(model, [])
        if model is not Dataset:
            base = [entry for entry in base if entry.text("dataset").upper() not in removed]
        if model is ValueLevel:
            base = [entry for entry in base if identity(entry, Variable) not in rederived]
        merged[model] = _override_sheet(base, own.get(model, []), model, faults)
    return merged


def _without_outputs_of(removed: set[str], inherited: Entries, own: Entries) -> Entries:
    """An analysis goes with the one that it is like, and an output once it has no analysis left to show."""
    analyses, kept = inherited.get(Analysis, []), {identity(entry, Analysis) for entry in own.get(Analysis, [])}
    gone: set[tuple[str, ...]] = set()

    def goes(entry: Entry) -> bool:
        dataset = entry.text("dataset").upper()
        return dataset in removed if dataset else (entry.text("like").upper(),) in gone

    while more := {identity(entry, Analysis) for entry in analyses if goes(entry)} - kept - gone:
        gone |= more
    outputs, named = [], {identity(entry, Output) for entry in own.get(Output, [])}
    for entry in inherited.get(Output, []):
        shown = {(name.upper(),) for name in split_list(entry.text("analyses"))}
        if not (shown and shown <= gone) or identity(entry, Output) in named:
            outputs.append(entry)
    left = [entry for entry in analyses if identity(entry, Analysis) not in gone]
    return inherited | {Analysis: left, Output: outputs} if gone else inherited


def _override_sheet(base: list[Entry], own: list[Entry], model: type[Row], faults: list[Fault]) -> list[Entry]:
    known = {identity(entry, model): entry for entry in base}
    for entry in own:
        if entry.removes and identity(entry, model) not in known:
            shown = _shown(entry, model)
            hint = did_you_mean(shown, [_shown(other, model) for other in base])
            message = f"{shown} is not inherited, so it cannot be removed{hint}"
            faults.append(Fault("not-inherited", message, entry.cells["remove"].place))
    if model.GROUPED:
        replaced = {identity(entry, model) for entry in own}
        kept = [entry for entry in base if identity(entry, model) not in replaced]
        return kept + [entry for entry in own if not entry.removes]
    for entry in own:
        key = identity(entry, model)
        if entry.removes:
            known.pop(key, None)
            continue
        cells = dict(known[key].cells) if key in known else {}
        if issubclass(model, Derived) and any(name in entry.cells for name in SOURCES):
            cells = {name: cell for name, cell in cells.items() if name not in _GOES_WITH_SOURCE}
        if model is Attribute:
            cells = {}
        # A study that names an optional variable wants it.
        cells.pop("optional", None)
        known[key] = Entry(entry.place, cells | entry.cells)
    return list(known.values())


def _shown(entry: Entry, model: type[Row]) -> str:
    names = [name for name in model.IDENTITY if name in entry.cells]
    return ".".join(entry.text(name) for name in names) or f"A blank {columns(model)[model.IDENTITY[0]]}"

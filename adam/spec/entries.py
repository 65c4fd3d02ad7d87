"""From a sheet's grid to its entries: rows whose cells are named, but not yet typed or merged."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from itertools import product

from pydantic import ValidationError

from adam.errors import Fault, Place
from adam.formats.untyped.layout import HEAD_ROWS
from adam.hints import one_slip_apart
from adam.spec.cells import TRUTHS, split_list
from adam.spec.habits import holds_labels, respelt, retyped
from adam.spec.rows import Row, columns
from adam.spec.sheets import Sheet, plain

# Pinnacle 21 columns that are a slip away from one of ours, and mean something else.
_FOREIGN_HEADERS = {"common", "pages", "source", "note", "notes", "core", "comments"}
_REMARKS = re.compile("note|comment|remark|description|review|author|reference")


@dataclass(frozen=True)
class Cell:
    text: str
    place: Place
    depth: int = 0


@dataclass(frozen=True)
class Entry:
    """The cells of a row that are not blank."""

    place: Place
    cells: dict[str, Cell] = field(default_factory=dict)

    def text(self, name: str) -> str:
        return self.cells[name].text if name in self.cells else ""

    @property
    def removes(self) -> bool:
        return TRUTHS.get(self.text("remove").lower(), False)


def header_position(sheet: Sheet, model: type[Row]) -> int:
    """Which of the sheet's rows is the header. A title may stand above it."""
    known = {*map(plain, columns(model).values()), "remove"}
    counts = [len({plain(cell) for cell in row if cell} & known) for _, row in sheet.rows[:HEAD_ROWS]]
    return counts.index(max(counts)) if max(counts, default=0) > 1 else 0


def read_entries(sheet: Sheet, model: type[Row], depth: int, faults: list[Fault]) -> list[Entry]:
    known = {plain(header): name for name, header in columns(model).items()} | {"remove": "remove"}
    start = header_position(sheet, model)
    if not sheet.rows:
        return []
    header_row, headers = sheet.rows[start]
    fields = _fields(sheet, header_row, headers, known, model, faults)
    if model.IDENTITY[0] not in fields.values() and model.model_fields[model.IDENTITY[0]].is_required():
        missing = columns(model)[model.IDENTITY[0]]
        faults.append(Fault("missing-column", f"The sheet has no column {missing}.", sheet.place(header_row)))
        return []
    entries = []
    for number, row in sheet.rows[start + 1 :]:
        if stray := next((text for text in row[len(headers) :] if text), None):
            message = "This row has more cells than the header. Put a cell that holds a comma in double quotes."
            faults.append(Fault("extra-cell", message, sheet.place(number), stray))
            row = tuple(text if fields.get(i) in model.IDENTITY else "" for i, text in enumerate(row))
        texts = {name: row[i] for i, name in fields.items() if i < len(row) and row[i]}
        if number == sheet.rows[start + 1][0] and holds_labels(model, texts):
            continue
        cells = {
            name: Cell(text, sheet.place(number, headers[i]), depth)
            for i, name in fields.items()
            if name in texts and (text := retyped(model, name, texts))
        }
        remove = cells.get("remove")
        if remove and remove.text.lower() not in TRUTHS:
            faults.append(Fault("bad-value", "This must be Yes or No.", remove.place, remove.text))
        if cells:
            entries.append(Entry(sheet.place(number), cells))
    said = [{name: cell.text for name, cell in entry.cells.items()} for entry in entries]
    plainly = respelt(model, said, sheet.reading, lambda at, name: entries[at].cells[name].place, faults)
    for (at, name), text in plainly.items():
        entries[at].cells[name] = replace(entries[at].cells[name], text=text)
    return [each for entry in entries for each in _repeated(entry, model)]


def _fields(
    sheet: Sheet,
    row: int,
    headers: tuple[str, ...],
    known: dict[str, str],
    model: type[Row],
    faults: list[Fault],
) -> dict[int, str]:
    present = {known[plain(header)] for header in headers if plain(header) in known}
    others = {header: name for header, name in model.OTHER_HEADERS.items() if name not in present}
    absent = {plain(header): header for name, header in columns(model).items() if name not in present}
    fields: dict[int, str] = {}
    for index, header in enumerate(headers):
        key, place = plain(header), sheet.place(row, header)
        name = known.get(key) or others.get(key)
        if name is None and key:
            # Extra columns are welcome, but one that was meant for us would be ignored with all that it says.
            meant = next((other for other in absent if _seems_meant(key, other)), None)
            if not model.OURS and not any(any(cells[index : index + 1]) for n, cells in sheet.rows if n > row):
                continue
            if meant or (model.OURS and not _REMARKS.search(key)):
                advice = (
                    f"; did you mean {absent[meant]}?"
                    if meant
                    else f". This sheet has: {', '.join(columns(model).values())}."
                )
                faults.append(Fault("unknown-column", f"The column {header} is unknown{advice}", place, header))
                name = known[meant] if meant else None
        elif name in fields.values():
            faults.append(Fault("duplicate", f"The column {header} stands twice.", place, header))
            continue
        if name:
            fields[index] = name
    return fields


def _seems_meant(header: str, ours: str) -> bool:
    misspelt = len(header) > 3 and header not in _FOREIGN_HEADERS and one_slip_apart(header, ours)
    return misspelt or (ours == "derivation" and header.startswith(ours))


def _repeated(entry: Entry, model: type[Row]) -> list[Entry]:
    lists = {name: split_list(entry.text(name)) for name in model.REPEATS if split_list(entry.text(name))}
    return [
        Entry(
            entry.place,
            entry.cells | {n: replace(entry.cells[n], text=t) for n, t in zip(lists, texts, strict=True)},
        )
        for texts in product(*lists.values())
    ]


def typed(entry: Entry, model: type[Row], faults: list[Fault]) -> Row | None:
    """The entry as a model. A bad cell is reported and left out, so that the rest is still checked."""
    cells = {name: cell for name, cell in entry.cells.items() if name != "remove"}
    whereabouts = {
        "place": entry.place,
        "cells": {name: cell.place for name, cell in cells.items()},
        "depths": {name: cell.depth for name, cell in cells.items()},
    }
    try:
        return model.model_validate({name: cell.text for name, cell in cells.items()} | whereabouts)
    except ValidationError as error:
        problems = {str(problem["loc"][0]): problem["msg"] for problem in error.errors()}
    for name, message in problems.items():
        if cell := cells.pop(name, None):
            faults.append(Fault("bad-value", message.removeprefix("Value error, "), cell.place, cell.text))
        else:
            place = replace(entry.place, column=columns(model)[name])
            faults.append(Fault("missing-value", f"{place.column} may not be blank.", place))
    if any(model.model_fields[name].is_required() for name in problems):
        return None
    return typed(Entry(entry.place, cells), model, faults)

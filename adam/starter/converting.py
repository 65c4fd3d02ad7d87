"""Another spec's sheets, made ready for a new place."""

from __future__ import annotations

import os
import re
from pathlib import Path

from adam.errors import AdamError, Fault, SpecError
from adam.formats.excel.workbooks import WORKBOOK_SUFFIXES
from adam.formats.reading import Reading
from adam.phrases import some
from adam.spec import rows
from adam.spec.bundled import find_spec
from adam.spec.cells import split_list
from adam.spec.entries import read_entries
from adam.spec.load import model_of, sheets_of
from adam.spec.sheets import Sheet, plain, spec_files
from adam.starter.grids import Grid, grid_of
from adam.starter.help import help_grid
from adam.starter.notes import Note
from adam.starter.writing import is_workbook


def copied(source: Path, path: Path, reading: Reading | None) -> tuple[list[Grid], list[Note]]:
    sheets = sheets_of(source, reading)
    if faults := [fault for sheet in sheets for fault in _uncopyable(sheet)]:
        raise SpecError(faults)
    # A define.xml's rows are numbered by their lines in the file.
    grids = [Grid.of(sheet, keep_gaps=source.suffix.lower() != ".xml") for sheet in sheets]
    grids = [grid for grid in grids if grid != help_grid()]
    if not any(grid.model for grid in grids):
        raise AdamError(f"{source} is no spec: it has no sheet such as Datasets or Variables.")
    if source.is_dir():
        places = {model: index for index, model in enumerate(rows.ROW_MODELS)}
        grids.sort(key=lambda grid: places[model] if (model := grid.model) else len(places))
    old, new = source if source.is_dir() else source.parent, path.parent if is_workbook(path) else path
    notes = [*_move_includes(grids, old, new), *_documents_left(grids, old, new), *_others_left(source)]
    return grids, notes


def _uncopyable(sheet: Sheet) -> list[Fault]:
    """In a workbook, a cell that a stray comma pushed past the header would no longer be noticed."""
    if sheet.unreadable:
        return [sheet.unreadable]
    faults: list[Fault] = []
    if model := model_of(sheet, []):
        read_entries(sheet, model, 0, faults)
    return [fault for fault in faults if fault.code == "extra-cell"]


def includes(grids: list[Grid]) -> bool:
    study = grid_of(grids, rows.Attribute)
    return any(plain(e.text("attribute")) == "include" and e.text("value") for e in (study.entries() if study else ()))


def _move_includes(grids: list[Grid], old: Path, new: Path) -> list[Note]:
    study, notes = grid_of(grids, rows.Attribute), []
    for entry in study.entries() if study else ():
        if plain(entry.text("attribute")) != "include":
            continue
        names = split_list(entry.text("value"))
        moved = tuple(_from_new_place(name, old, new) for name in names)
        if study and moved != names:
            text = ", ".join(name if split_list(name) == (name,) else f'"{name}"' for name in moved)
            study.set(entry.place.row, entry.cells["value"].place.column, text)
            notes.append(Note("Include", f"It was {entry.text('value')}, which from the new place is {text}."))
    return notes


def _from_new_place(name: str, old: Path, new: Path) -> str:
    meant, found = (find_spec(name.replace("\\", "/"), folder.resolve()) for folder in (old, new))
    if meant is None or (found and found.resolve() == meant.resolve()):
        return name
    try:
        return Path(os.path.relpath(meant.resolve(), new.resolve())).as_posix()
    except ValueError:  # on another drive
        return meant.resolve().as_posix()


def _documents_left(grids: list[Grid], old: Path, new: Path) -> list[Note]:
    """An Href goes to define.xml as it stands, so it is the file that has to move."""
    documents = grid_of(grids, rows.Document)
    links = [entry.text("href") for entry in documents.entries()] if documents else []
    files = [link for link in links if link and not re.match(r"[A-Za-z][\w+.-]+:", link)]
    # os.path answers no to a name that the system refuses, where pathlib may raise.
    lost = [file for file in files if not os.path.isfile(new / file)]  # noqa: PTH113
    left = [file for file in lost if os.path.isfile(old / file)]  # noqa: PTH113
    notes = [Note("Documents", f"Copy these from {old} to {new}: {some(left)}.")] if left else []
    if nowhere := [file for file in lost if file not in left]:
        notes.append(
            Note("Documents", f"These are named, but are not beside the old spec or the new: {some(nowhere)}.")
        )
    return notes


def _others_left(source: Path) -> list[Note]:
    if source.is_dir():
        others = sorted(f.name for f in {*source.iterdir()} - {*spec_files(source)} if not f.name.startswith("."))
        return [Note("Not copied", f"What is no sheet: {some(others)}.")] if others else []
    if source.suffix.lower() not in WORKBOOK_SUFFIXES:
        return []
    return [Note("Not copied", "Excel's own colours, notes and formulas. A formula's value is copied.")]

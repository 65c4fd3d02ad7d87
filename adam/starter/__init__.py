"""A spec to edit: the library's rows, fitted to a study's data if there are any; or another spec in a new form."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

from adam.errors import AdamError
from adam.formats.reading import Reading
from adam.hints import did_you_mean
from adam.sources import open_sources
from adam.spec.bundled import bundled_specs, find_spec
from adam.starter.converting import copied
from adam.starter.copies import offer_copies, take_copies
from adam.starter.draft import Draft
from adam.starter.fitting import fit
from adam.starter.importing import is_metadata_only, make_runnable
from adam.starter.notes import Note
from adam.starter.survey import Survey
from adam.starter.writing import refuse_taken, write_spec


@dataclass(frozen=True)
class Started:
    # What was decided or mended, and the library's conventions that stand as they were.
    notes: list[Note]
    conventions: list[Note] = field(default_factory=list)


def start_from_library(path: Path, sdtm: Path | None = None, reading: Reading | None = None) -> Started:
    refuse_taken(path)
    draft = Draft()
    if sdtm is not None:
        fit(draft, Survey(open_sources(sdtm, reading)))
    write_spec(draft.grids(), path)
    return Started(draft.notes, draft.conventions())


def start_from_spec(
    path: Path, spec: str, sdtm: Path | None = None, reading: Reading | None = None, *, accept_copies: bool = False
) -> Started:
    refuse_taken(path)
    source = find_spec(spec, Path())
    if source is None:
        raise AdamError(f"{spec}: there is no such file, folder or bundled spec{did_you_mean(spec, bundled_specs())}")
    tables = None if sdtm is None else open_sources(sdtm, reading).names
    grids, notes = copied(source, path, reading)
    if is_metadata_only(grids):
        notes = make_runnable(grids, tables) + notes
    notes += take_copies(grids, tables) if accept_copies else offer_copies(grids, tables)
    return Started(notes + write_spec(grids, path))

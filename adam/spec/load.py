"""Loading a spec: read its sheets, merge what it includes, type the rows, and gather every fault."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from adam.errors import Fault, Place, SpecError
from adam.formats.reading import Reading
from adam.hints import did_you_mean, one_slip_apart
from adam.spec import rows
from adam.spec.bundled import bundled_specs, find_spec
from adam.spec.cells import TRUTHS, split_list
from adam.spec.entries import Cell, Entry, read_entries, typed
from adam.spec.inherit import Entries, override, without_duplicates
from adam.spec.model import FORMAT_VERSION, Spec
from adam.spec.sheets import Sheet, plain, read_sheets, spec_files
from adam.spec.study import read_study
from adam.spec.unread import misspelt_constants

MAX_INCLUDE_DEPTH = 20

_MODELS = {plain(model.SHEET): model for model in rows.ROW_MODELS} | {"define": rows.Attribute}
# Teams give these names to sheets of their own too. Ours are known by these columns.
_TELLING: dict[type[rows.Row], tuple[str, ...]] = {
    rows.Comment: ("id", "description"),
    rows.Document: ("id", "href"),
    rows.Standard: ("name", "version"),
}


@dataclass
class _Loading:
    reading: Reading | None
    faults: list[Fault] = field(default_factory=list)
    lookups: dict[str, Sheet] = field(default_factory=dict)
    paths: list[Path] = field(default_factory=list)
    # Also those whose rows all go with a dataset that the study removes.
    expectation_sets: set[str] = field(default_factory=set)
    # Also those that a row of the study replaces.
    included_attributes: set[str] = field(default_factory=set)

    def stop(self, fault: Fault) -> SpecError:
        """For a fault that hides so many rows that all further ones would be false."""
        return SpecError([*self.faults, fault])


def read_spec(name: str | Path, reading: Reading | None = None) -> tuple[Spec, list[Fault]]:
    """As much of the spec as can be read, and what is wrong with its sheets."""
    path = find_spec(str(name), Path())
    if path is None:
        message = f"There is no such file, folder or bundled spec{did_you_mean(str(name), bundled_specs())}"
        raise SpecError([Fault("unreadable", message, Place(str(name)))])
    loading = _Loading(reading)
    entries = _load(path, {}, (), loading)
    faults = loading.faults
    # A spec may also be just the analyses of datasets that were made elsewhere.
    only_analyses = rows.Dataset not in entries and (entries.get(rows.Analysis) or entries.get(rows.Output))
    for required in () if only_analyses else (rows.Dataset, rows.Variable):
        if not entries.get(required):
            message = f"A spec needs a sheet {required.SHEET} with at least one row."
            raise loading.stop(Fault("missing-sheet", message, Place(str(path), required.SHEET)))

    def sheet(model: type[rows.Row]) -> tuple[Any, ...]:
        return tuple(row for entry in entries.get(model, []) if (row := typed(entry, model, faults)))

    attributes = sheet(rows.Attribute)
    spec = Spec(
        path=path,
        digest=_digest(loading.paths),
        study=read_study(attributes, loading.expectation_sets, faults),
        attributes=attributes,
        datasets=sheet(rows.Dataset),
        variables=sheet(rows.Variable),
        value_levels=sheet(rows.ValueLevel),
        where_clauses=sheet(rows.WhereClause),
        terms=sheet(rows.Term),
        dictionaries=sheet(rows.Dictionary),
        methods=sheet(rows.Method),
        comments=sheet(rows.Comment),
        documents=sheet(rows.Document),
        standards=sheet(rows.Standard),
        displays=sheet(rows.Display),
        results=sheet(rows.Result),
        steps=sheet(rows.Step),
        inputs=sheet(rows.Input),
        windows=sheet(rows.Window),
        queries=sheet(rows.QueryTerm),
        criteria=sheet(rows.Criterion),
        scales=sheet(rows.ScaleRow),
        endpoints=sheet(rows.EndpointRow),
        expectations=sheet(rows.Expectation),
        waivers=sheet(rows.Waiver),
        analyses=sheet(rows.Analysis),
        outputs=sheet(rows.Output),
        reports=sheet(rows.Report),
        lookups=loading.lookups,
    )
    return spec, faults + misspelt_constants(spec, loading.included_attributes)


def sheets_of(path: Path, reading: Reading | None = None) -> list[Sheet]:
    """Those of a workbook or a folder, or a define.xml laid out as Pinnacle 21 would."""
    if path.suffix.lower() == ".xml" and not path.is_dir():
        from adam.spec.define_sheets import read_define

        return read_define(path)
    return read_sheets(path, reading)


def _load(path: Path, inherited: Entries, includers: tuple[Path, ...], loading: _Loading) -> Entries:
    own, lookups = _read(path, len(includers), loading)
    settings = {plain(e.text("attribute")): e.cells.get("value") for e in own.get(rows.Attribute, [])}
    _check_version(settings.get("formatversion"), loading)
    chain = (*includers, path.resolve())
    if include := settings.get("include"):
        for name in split_list(include.text):
            included = _included(name, include, path, chain, loading)
            # Two includes may share a base, which must not undo the first one's overrides.
            if included.resolve() not in loading.paths:
                inherited = _load(included, inherited, chain, loading)
    loading.paths.append(path.resolve())
    loading.lookups |= lookups
    if includers:
        loading.included_attributes |= {e.text("attribute").upper() for e in own.get(rows.Attribute, [])}
    loading.expectation_sets |= {e.text("set").upper() for e in own.get(rows.Expectation, []) if e.text("set")}
    if (kept := settings.get("inheritoutputs")) and TRUTHS.get(kept.text.lower()) is False:
        left_out = (rows.Analysis, rows.Output, rows.Report)
        inherited = {model: each for model, each in inherited.items() if model not in left_out}
    return override(inherited, own, loading.faults)


def _read(path: Path, depth: int, loading: _Loading) -> tuple[Entries, dict[str, Sheet]]:
    own: Entries = {}
    lookups: dict[str, Sheet] = {}
    for sheet in sheets_of(path, loading.reading):
        model = model_of(sheet, loading.faults)
        table = "_".join(sheet.name.upper().split())
        if model in own or (model is None and table in lookups):
            loading.faults.append(Fault("duplicate", "The spec has this sheet twice.", sheet.place()))
        elif model is None:
            lookups[table] = sheet
        elif sheet.unreadable:
            raise loading.stop(sheet.unreadable)
        else:
            entries = read_entries(sheet, model, depth, loading.faults)
            if model is rows.Attribute:
                entries = [entry for entry in entries if _is_attribute(entry)]
            own[model] = without_duplicates(entries, model, loading.faults)
    return own, lookups


def model_of(sheet: Sheet, faults: list[Fault]) -> type[rows.Row] | None:
    model = _MODELS.get(plain(sheet.name))
    if model and model in _TELLING:
        needed = {plain(header) for name, header in rows.columns(model).items() if name in _TELLING[model]}
        return model if any(needed <= set(map(plain, row)) for _, row in sheet.rows[:5]) else None
    return model or _misspelt(sheet, faults)


def _is_attribute(entry: Entry) -> bool:
    # Pinnacle 21 explains its colours in Legend rows, and in rows with no attribute below them.
    return plain(entry.text("attribute")) not in {"", "legend"}


def _misspelt(sheet: Sheet, faults: list[Fault]) -> type[rows.Row] | None:
    """A sheet that is nearly one of ours, in name and in columns, would be ignored as a lookup table."""
    headers = {plain(cell) for _, row in sheet.rows[:1] for cell in row}
    for name, model in _MODELS.items():
        if one_slip_apart(plain(sheet.name), name) and model.IDENTITY[0] in headers:
            message = f"The sheet {sheet.name} is unknown; did you mean {model.SHEET}?"
            faults.append(Fault("unknown-sheet", message, sheet.place()))
            return model
    return None


def _check_version(cell: Cell | None, loading: _Loading) -> None:
    if cell and cell.text.removesuffix(".0") != str(FORMAT_VERSION):
        message = f"This release reads format version {FORMAT_VERSION}. A later one needs a newer adam-builder."
        raise loading.stop(Fault("format-version", message, cell.place, cell.text))


def _included(name: str, cell: Cell, path: Path, chain: tuple[Path, ...], loading: _Loading) -> Path:
    beside = path if path.is_dir() else path.parent
    # Windows users type backslashes, and their specs travel.
    found = find_spec(name.replace("\\", "/"), beside)
    if found is None:
        message = f"{name} is neither a path from {beside} nor a bundled spec"
        message += did_you_mean(name, bundled_specs())
    elif found.resolve() in chain:
        message = "These specs include each other: " + " -> ".join(p.name for p in (*chain, found.resolve()))
    elif len(chain) > MAX_INCLUDE_DEPTH:
        message = f"Include goes more than {MAX_INCLUDE_DEPTH} specs deep."
    else:
        return found
    raise loading.stop(Fault("include", message, cell.place, cell.text))


def _digest(paths: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in paths:
        for file in spec_files(path):
            digest.update(
                file.name.encode(errors="surrogateescape") + b"\0" + hashlib.sha256(file.read_bytes()).digest()
            )
    return digest.hexdigest()

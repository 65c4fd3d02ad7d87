"""The clean study in study/, and the edits that faults.csv makes to it.

A dataset's file has one line a variable: its label, type, format and length, and then its value on each record.
An edit is a verb and its words, and a semicolon separates edits. Records count from 1.

    set ADSL.AGE 2 50          blank ADSL.AGE 2           add ADSL.X number 5       drop ADSL.AGE
    rename ADSL.AGE YEARS      label ADSL.AGE 'Years'     type ADSL.AGE text        format ADSL.AGE 8.1
    length ADSL.SEX 20         drop-record ADSL 2         copy-record ADSL 2        drop-dataset ADSL
    label ADSL 'Subjects'      rename ADSL SUBJECTS

This one changes the spec:

    class-in-spec ADTTE FINDINGS

These need the study as files, and come after the others:

    delete-file define.xml     rename-file a.xpt A.xpt    write-file a.xpt 'text'   grow-file adtte.xpt 6000000000
"""

from __future__ import annotations

import csv
import datetime as dt
import shlex
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

import adam
import validation
from adam.pipeline import Request, run_build
from adam.spec.load import read_spec
from adam.spec.model import Spec
from validation.report import Report

HERE = Path(__file__).parent
STUDY = HERE / "study"
_READ: dict[str, Callable[[str], object]] = {
    "text": str,
    "number": float,
    "date": dt.date.fromisoformat,
    "datetime": dt.datetime.fromisoformat,
    "time": dt.time.fromisoformat,
}


def lines_of(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@dataclass(frozen=True)
class Column:
    name: str
    label: str
    type: str
    format: str
    length: str
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    label: str
    columns: tuple[Column, ...]
    is_sdtm: bool


@cache
def clean_tables() -> dict[str, Table]:
    labels = {line["Dataset"]: line["Label"] for line in lines_of(STUDY / "spec" / "Datasets.csv")}
    tables = {}
    for path in sorted([*STUDY.glob("adam/*.csv"), *STUDY.glob("sdtm/*.csv")]):
        lines = [tuple(line.values()) for line in lines_of(path)]
        columns = tuple(Column(line[0], line[1], line[2], line[3], line[4], line[5:]) for line in lines)
        tables[path.stem.upper()] = Table(labels.get(path.stem.upper(), ""), columns, path.parent.name == "sdtm")
    return tables


def _read(folder: Path) -> Spec:
    spec, faults = read_spec(folder)
    assert not faults
    return spec


@cache
def clean_spec() -> Spec:
    return _read(STUDY / "spec")


@cache
def frame_of(table: Table) -> pd.DataFrame:
    columns = table.columns
    values = {each.name: [_READ[each.type](cell) if cell else None for cell in each.cells] for each in columns}
    frame = pd.DataFrame(values, dtype=object)
    frame.attrs = {
        "label": table.label,
        "labels": {each.name: each.label for each in columns if each.label},
        "formats": {each.name: each.format for each in columns if each.format},
        "lengths": {each.name: int(each.length) for each in columns if each.length},
        "types": {each.name: each.type for each in columns},
    }
    return frame


def _edit_column(column: Column, verb: str, words: list[str]) -> list[Column]:
    match verb, words:
        case "drop", []:
            return []
        case ("set", [record, _]) | ("blank", [record]):
            cells = list(column.cells)
            cells[int(record) - 1] = words[1] if verb == "set" else ""
            return [replace(column, cells=tuple(cells))]
        case "rename", [name]:
            return [replace(column, name=name)]
        case "label", [label]:
            return [replace(column, label=label)]
        case "format", [format_]:
            return [replace(column, format=format_)]
        case "length", [length]:
            return [replace(column, length=length)]
        case "type", [type_]:
            return [replace(column, type=type_, format="", length="")]
    raise ValueError(f"There is no edit {verb} {words}.")


def _edit(tables: dict[str, Table], verb: str, target: str, words: list[str]) -> None:
    name, _, variable = target.partition(".")
    table = tables.pop(name)
    columns = list(table.columns)
    names = [column.name for column in columns]
    if verb == "add":
        assert variable not in names
        columns.append(Column(variable, "Added", words[0], "", "", (words[1],) * len(columns[0].cells)))
    elif variable:
        at = names.index(variable)
        columns[at : at + 1] = _edit_column(columns[at], verb, words)
    elif verb == "drop-record":
        kept = [at for at in range(len(columns[0].cells)) if str(at + 1) not in words]
        columns = [replace(each, cells=tuple(each.cells[at] for at in kept)) for each in columns]
    elif verb == "copy-record":
        columns = [replace(each, cells=(*each.cells, each.cells[int(words[0]) - 1])) for each in columns]
    elif verb == "label":
        table = replace(table, label=words[0])
    elif verb == "rename":
        name = words[0]
    elif verb == "drop-dataset":
        return
    else:
        raise ValueError(f"There is no edit {verb} {target}.")
    tables[name] = replace(table, columns=tuple(columns))


def _edit_file(path: Path, verb: str, words: list[str]) -> None:
    if verb == "rename-file":
        # In two steps, since a system that ignores letter case may take one for no change.
        path.rename(path.with_name("renaming")).rename(path.with_name(words[0]))
    elif verb == "write-file":
        path.write_text(words[0])
    elif verb == "grow-file":
        # Parquet lets a file have a hole before its footer, which takes no disk and is never read.
        whole = adam.read_dataset(path).to_parquet()
        path.unlink()
        footer = len(whole) - 8 - int.from_bytes(whole[-8:-4], "little")
        with path.with_suffix(".parquet").open("wb") as file:
            file.write(whole[:footer])
            file.seek(int(words[0]))
            file.write(whole[footer:])
    elif verb == "delete-file":
        path.unlink()
    else:
        raise ValueError(f"There is no edit {verb}.")


def _steps(edits: str) -> list[list[str]]:
    return [shlex.split(edit) for edit in edits.split(";") if edit.strip()]


def planted(edits: str = "") -> tuple[dict[str, pd.DataFrame], dict[str, pd.DataFrame]]:
    """The study's ADaM and SDTM frames after these edits. They are shared, so nothing may change them."""
    tables = dict(clean_tables())
    for verb, target, *words in _steps(edits):
        if not verb.endswith(("-file", "-spec")):
            before = dict(tables)
            _edit(tables, verb, target, words)
            assert tables != before, f"{verb} {target} {words} changes nothing"
    return (
        {name: frame_of(table) for name, table in tables.items() if not table.is_sdtm},
        {name: frame_of(table) for name, table in tables.items() if table.is_sdtm},
    )


def _spec(edits: str) -> Spec:
    classes = {target: words[0] for verb, target, *words in _steps(edits) if verb == "class-in-spec"}
    if not classes:
        return clean_spec()
    lines = lines_of(STUDY / "spec" / "Datasets.csv")
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(STUDY / "spec", folder, dirs_exist_ok=True)
        edited = [line | {"Class": classes.get(line["Dataset"], line["Class"])} for line in lines]
        pd.DataFrame(edited).to_csv(Path(folder) / "Datasets.csv", index=False)
        return _read(Path(folder))


def built(edits: str = "") -> Report:
    """The report of a build of ADSL from the edited SDTM, for the rules that only a build runs."""
    return run_build(Request(STUDY / "build", planted(edits)[1]), None, draft=True)


def validated(
    edits: str = "", *, version: str = "1.2", spec: bool = False, sdtm: bool = True, folder: Path | None = None
) -> Report:
    """The report on the edited study: as frames, or as transport files in `folder`."""
    frames, domains = planted(edits)
    given: dict[str, Any] = {"spec": _spec(edits) if spec else None, "sdtm": domains if sdtm else None}
    if folder is None:
        return validation.validate(frames, version=version, **given)
    for name, frame in frames.items():
        adam.write_xpt(frame, folder / f"{name.lower()}.xpt")
    (folder / "define.xml").write_text('<?xml version="1.0"?><ODM/>')
    for verb, target, *words in _steps(edits):
        if verb.endswith("-file"):
            _edit_file(folder / target, verb, words)
    return validation.validate(folder, version=version, **given)

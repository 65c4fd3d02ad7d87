"""The datasets that are validated, ours or anybody's, each with its class."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from adam.errors import DataError
from adam.formats.columns import with_fields
from adam.formats.files import dataset_files
from adam.formats.metadata import label_of, name_of
from adam.formats.reading import Reading
from adam.formats.xpt import XptFile
from adam.output.datasets import open_dataset
from adam.spec import rows
from validation.profiles import Profile, profile_table

if TYPE_CHECKING:
    import pandas as pd

CLASSES = {
    "ADSL": "SUBJECT LEVEL ANALYSIS DATASET",
    "BDS": "BASIC DATA STRUCTURE",
    "OCCDS": "OCCURRENCE DATA STRUCTURE",
    "OTHER": "ADAM OTHER",
}
_BY_FIRST_WORD = {"SUBJECT": "ADSL", "BASIC": "BDS", "OCCURRENCE": "OCCDS", "ADAM": "OTHER"} | {k: k for k in CLASSES}
# What tells a record from the others of its subject, where no spec says.
_USUAL_KEYS = re.compile(r"USUBJID|PARAMCD|AVISIT|ADT|(?!SRC)\w{1,2}SEQ")


@dataclass
class Dataset:
    name: str
    # With its columns' names in upper case.
    table: pa.Table
    # A key of CLASSES or blank, and ADAE, ADTTE or NCA if it is also one of those.
    structure: str = ""
    substructure: str = ""
    is_inferred: bool = True
    keys: tuple[str, ...] = ()
    stored_names: list[str] = field(default_factory=list)
    path: Path | None = None
    # Why the file is not a version 5 transport file that can be read.
    problem: str = ""

    @property
    def label(self) -> str:
        return label_of(self.table.schema)

    @property
    def member(self) -> str:
        return name_of(self.table.schema)

    @cached_property
    def profiles(self) -> list[Profile]:
        return profile_table(self.table)

    @property
    def class_name(self) -> str:
        return CLASSES.get(self.structure, "")


def dataset_of(name: str, table: pa.Table, row: rows.Dataset | None, path: Path | None = None) -> Dataset:
    upper = with_fields(table, (each.with_name(each.name.upper()) for each in table.schema))
    names = upper.column_names
    stated = row.class_.upper().replace("-", " ").split() if row else []
    structure = _BY_FIRST_WORD.get(stated[0], "") if stated else _inferred(name, names)
    subclass = row.subclass.upper() if row else ""
    substructure = ""
    if structure == "OCCDS" and (
        "ADVERSE" in subclass or name.startswith("ADAE") or (not subclass and "AETERM" in names)
    ):
        substructure = "ADAE"
    elif structure == "BDS" and (subclass.startswith("TIME") or name.startswith("ADTTE") or "CNSR" in names):
        substructure = "ADTTE"
    elif structure == "BDS" and (subclass.startswith("NON") or name.startswith("ADNCA")):
        substructure = "NCA"
    keys = [key for key in (row.key_variables if row else ()) if key in names] or filter(_USUAL_KEYS.fullmatch, names)
    ordered = tuple(dict.fromkeys([*["USUBJID"] * ("USUBJID" in names), *keys]))
    return Dataset(name, upper, structure, substructure, not stated, ordered, table.column_names, path)


def _inferred(name: str, columns: list[str]) -> str:
    if name == "ADSL":
        return "ADSL"
    has_term = any(re.fullmatch(r"[A-Z]{2}(TERM|TRT|DECOD)", column) for column in columns)
    if not name.startswith("AD") and "DOMAIN" in columns:
        return ""
    if name == "ADAE" or (has_term and "PARAMCD" not in columns):
        return "OCCDS"
    if {"PARAMCD", "PARAM", "AVAL", "AVALC"} & set(columns):
        return "BDS"
    return "OTHER" if name.startswith("AD") else ""


def read_datasets(
    data: Path | Mapping[str, pd.DataFrame], described: Mapping[str, rows.Dataset], reading: Reading
) -> dict[str, Dataset]:
    if isinstance(data, Mapping):
        from adam.formats.frames import from_frame

        tables = {name.upper(): from_frame(frame, name.upper()) for name, frame in data.items()}
        return {name: dataset_of(name, table, described.get(name)) for name, table in sorted(tables.items())}
    return {
        name: _read(name, path, described.get(name), reading) for name, path in dataset_files(data, reading).items()
    }


def _read(name: str, path: Path, row: rows.Dataset | None, reading: Reading) -> Dataset:
    """A file that cannot be read is a finding, so that the others are still checked."""
    try:
        file = open_dataset(path, reading)
        dataset = dataset_of(name, file.read(), row, path)
    except DataError as error:
        return Dataset(name, pa.table({}), path=path, problem=str(error).replace(str(path), path.name))
    if isinstance(file, XptFile) and file.version != 5:
        dataset.problem = f"It is a transport file of version {file.version}."
    return dataset

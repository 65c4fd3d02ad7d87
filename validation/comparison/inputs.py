"""The two sides of a comparison: which datasets they hold, and what each one's format can say."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import pyarrow as pa

from adam.errors import DataError
from adam.formats.columns import with_fields
from adam.formats.exact_csv import ExactCsvFile
from adam.formats.files import dataset_files
from adam.formats.metadata import format_of, label_of, length_of
from adam.formats.reading import Reading
from adam.hints import did_you_mean
from adam.output.datasets import open_dataset
from adam.phrases import some

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, pd.DataFrame]"

JSON = "Dataset-JSON file"
_UNTYPED = ("CSV file", "sheet")
ATTRIBUTES = ("type", "label", "length", "format", "order", "dataset label")
_FILES_NAMED = 10
# define.xml and its views, which are no datasets.
_DEFINE = re.compile(r"define.*\.(xml|xsl|html|pdf)", re.IGNORECASE)
_MEDIA = {".xpt": "file", ".sas7bdat": "file", ".parquet": "Parquet file", ".json": JSON, ".ndjson": JSON}


@dataclass(frozen=True)
class Dataset:
    """One side's dataset, with its variables' names in upper case."""

    table: pa.Table
    # In words, such as "CSV file".
    medium: str
    holds: frozenset[str]
    # Variables whose type is our guess, so that it cannot count as a difference.
    untyped: frozenset[str]


@dataclass
class Side:
    """BASE or OTHER. Its datasets are read one at a time, when their turn comes."""

    title: str
    members: dict[str, Path | pd.DataFrame]
    is_single: bool
    notes: list[str] = field(default_factory=list)

    @property
    def files(self) -> list[Path]:
        return [member for member in self.members.values() if isinstance(member, Path)]


def open_sides(base: Source, other: Source, reading: Reading) -> tuple[Side, Side]:
    """Both sides, with the datasets that are to meet under one name."""
    left, right = _side(base, "BASE", reading), _side(other, "OTHER", reading)
    if left.is_single and right.is_single:
        name = next(filter(None, [*left.members, *right.members]), "DATA")
        for side in (left, right):
            side.members = dict.fromkeys([name], *side.members.values())
    elif left.is_single or right.is_single:
        _narrow(*((left, right) if left.is_single else (right, left)))
    for name, member in left.members.items():
        twin = right.members.get(name)
        if isinstance(member, Path) and isinstance(twin, Path) and member.exists() and twin.exists():
            left.notes += [f"{name} is one and the same file on both sides."] * member.samefile(twin)
    return left, right


def _narrow(single: Side, many: Side) -> None:
    """One dataset against a folder meets its namesake."""
    ((name, member),) = single.members.items()
    if not name:
        raise DataError("A frame that is compared with several datasets needs a name: give {'ADSL': frame}.")
    if name not in many.members:
        raise DataError(f"{many.title} holds no {name} to compare with{did_you_mean(name, many.members)}")
    if rest := sorted(set(many.members) - {name}):
        many.notes.append(f"Only {name} was compared. {many.title} also holds {', '.join(rest)}.")
    single.members, many.members = {name: member}, {name: many.members[name]}


def _side(source: Source, role: str, reading: Reading) -> Side:
    if isinstance(source, str | os.PathLike):
        return _on_disk(Path(source), role, reading)
    import pandas as pd

    if isinstance(source, pd.DataFrame):
        return Side("a frame", {str(source.attrs.get("name") or "").upper(): source}, is_single=True)
    if not isinstance(source, Mapping):
        raise DataError(f"{role} must be a path, a pandas DataFrame or a dict of them, not {type(source).__name__}.")
    members: dict[str, Path | pd.DataFrame] = {}
    for name, frame in source.items():
        if (upper := str(name).strip().upper()) in members:
            raise DataError(f"{role} gives {upper} twice. Remove one.")
        members[upper] = frame
    if not members:
        raise DataError(f"{role} holds no dataset.")
    return Side("a dict of frames", members, is_single=False)


def _on_disk(path: Path, role: str, reading: Reading) -> Side:
    if not path.exists():
        raise DataError(f"{role}: there is no file or folder {path}.")
    side = Side(str(path), {**dataset_files(path, reading)}, is_single=path.is_file())
    if side.is_single:
        return side
    files = side.files
    # A dataset in a format that we cannot read must not drop out unseen.
    skipped = sorted(p.name for p in files[0].parent.iterdir() if p not in files and not p.name.startswith("."))
    if skipped := [name for name in skipped if not _DEFINE.fullmatch(name)]:
        side.notes.append(f"Not read in {role}: {some(skipped, _FILES_NAMED)}.")
    if files[0].parent != path and (path / "rejected" / "manifest.json").is_file():
        side.notes.append(f"The last build in {path} was rejected. These are the datasets of the one before it.")
    return side


def read_member(member: Path | pd.DataFrame, place: str, name: str, reading: Reading) -> Dataset:
    typed: Collection[str] = ()
    if isinstance(member, Path):
        file = open_dataset(member, reading)
        table, medium = file.read(), "file" if isinstance(file, ExactCsvFile) else _medium(member)
        typed = table.column_names if medium == JSON else typed
    else:
        from adam.formats.frames import from_frame

        try:
            table, medium = from_frame(member, name), "frame"
        except DataError as error:
            raise DataError(f"{place}: {error}") from None
        typed = member.attrs.get("types", {})
    # pandas and R give an empty column whatever type they like.
    guessed = [
        f.name for f in table.schema if table[f.name].null_count == len(table) and not (f.name in typed or length_of(f))
    ]
    table = with_fields(table, (variable.with_name(variable.name.strip().upper()) for variable in table.schema))
    untyped = table.column_names if medium in _UNTYPED else [n.strip().upper() for n in guessed]
    return Dataset(table, medium, _held(table.schema, medium), frozenset(untyped))


def _medium(path: Path) -> str:
    suffix = Path(path.name.lower().removesuffix(".gz").removesuffix(".zip")).suffix
    return _MEDIA.get(suffix, "sheet" if suffix.startswith((".xls", ".ods")) else "CSV file")


def _held(schema: pa.Schema, medium: str) -> frozenset[str]:
    if medium in _UNTYPED:
        return frozenset({"order"})
    # Lengths show that a frame or a Parquet file was described in full, so that a blank label is meant.
    if medium in ("file", JSON) or all(map(length_of, schema)):
        return frozenset(ATTRIBUTES)
    stated = {
        "label": any(map(label_of, schema)),
        "length": any(map(length_of, schema)),
        "format": any(map(format_of, schema)),
        "dataset label": bool(label_of(schema)),
    }
    return frozenset(attribute for attribute in ATTRIBUTES if stated.get(attribute, True))

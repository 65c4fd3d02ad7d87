"""manifest.json: what a build was made from, what it wrote, and its verdict."""

from __future__ import annotations

import hashlib
import inspect
import platform
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeVar

import pyarrow as pa
from pydantic import BaseModel, ConfigDict, ValidationError

from adam.errors import DataError
from adam.formats.disk import file_name
from adam.formats.metadata import KINDS, TYPES
from adam.formats.reading import Reading
from adam.formats.xpt import build_time

if TYPE_CHECKING:
    from adam.spec.model import Spec

FILE_NAME = "manifest.json"
# That of a folder of SDTM which we wrote. It is hidden, or it would be taken for a Dataset-JSON file.
INPUT_NAME = ".adam-input.json"
Verdict = Literal["passed", "draft", "partial", "rejected"]
_Kind = TypeVar("_Kind", bound=BaseModel)


class _Record(BaseModel):
    model_config = ConfigDict(defer_build=True)


class SpecRecord(_Record):
    name: str
    sha256: str

    @classmethod
    def of(cls, spec: Spec) -> SpecRecord:
        return cls(name=file_name(spec.path.resolve()), sha256=spec.digest)


class ColumnRecord(_Record):
    name: str
    type: Literal["text", "number", "date", "datetime", "time"]
    # The label, the format, the length and the like.
    metadata: dict[str, str]


class Layout(_Record):
    """A dataset's schema, for a format that holds none."""

    metadata: dict[str, str]
    columns: list[ColumnRecord]

    @classmethod
    def of(cls, schema: pa.Schema) -> Layout:
        def facts(owner: pa.Field | pa.Schema) -> dict[str, str]:
            return {key.decode(): value.decode() for key, value in sorted((owner.metadata or {}).items())}

        columns = [{"name": f.name, "type": KINDS[f.type], "metadata": facts(f)} for f in schema]
        return cls.model_validate({"metadata": facts(schema), "columns": columns})

    def as_schema(self) -> pa.Schema:
        return pa.schema([pa.field(c.name, TYPES[c.type], metadata=c.metadata) for c in self.columns], self.metadata)


class DatasetRecord(_Record):
    file: str
    sha256: str
    rows: int
    variables: int
    layout: Layout | None = None
    # The same records again, in order, if the file is too large to be submitted alone.
    parts: list[str] = []


class Origin(_Record):
    """What the folder was made from."""

    format_version: Literal[1] = 1
    command: Literal["build", "validate"]
    versions: dict[str, str]
    spec: SpecRecord | None
    # The study constants that the run set to other values than the spec's.
    constants: dict[str, str] = {}
    # File names with their SHA-256. Frames that were given from Python have no file.
    inputs: dict[str, str]
    # The Python functions that derivations could call, each with the SHA-256 of its file if it has one.
    functions: dict[str, str | None]
    # The options by which the inputs were read. Datasets that `validate` copied in are read by them again.
    reading: Reading | None = None


class Manifest(Origin):
    verdict: Verdict
    simulated: bool = False
    created: str
    datasets: dict[str, DatasetRecord]
    findings: dict[str, int]
    # Every file that the build wrote, which alone the next build may replace.
    files: dict[str, str]


class OutputRecord(_Record):
    analyses: list[str]
    files: list[str]
    failure: str = ""
    # A hash of all that the spec says of it, by which a run of other outputs tells whether it still holds.
    recipe: str = ""


class ResultsManifest(_Record):
    """That of the results folder."""

    format_version: Literal[1] = 1
    command: Literal["analyze"]
    versions: dict[str, str]
    spec: SpecRecord
    simulated: bool = False
    created: str
    # The SHA-256 of each dataset that the results were made from.
    datasets: dict[str, str]
    # The recipe of each analysis that has rows in results.csv.
    analyses: dict[str, str] = {}
    outputs: dict[str, OutputRecord]
    files: dict[str, str]


class InputManifest(_Record):
    """That of a demo's or a simulation's SDTM."""

    format_version: Literal[1] = 1
    versions: dict[str, str] = {}
    scenario: SpecRecord | None = None
    subjects: int | None = None
    seed: int | None = None
    files: dict[str, str] = {}


def now() -> datetime:
    """Or SOURCE_DATE_EPOCH."""
    return build_time()


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def origin_of(
    command: Literal["build", "validate"],
    spec: Spec | None,
    inputs: list[Path],
    functions: Mapping[str, object],
    reading: Reading | None,
    hash_of: Callable[[Path], str] = sha256,
) -> Origin:
    packages = ("adam-builder", "duckdb", "great-expectations", "pandas", "pandera", "pyarrow", "sqlglot")
    with ThreadPoolExecutor() as pool:
        hashes = dict(zip((file_name(path) for path in inputs), pool.map(hash_of, inputs), strict=True))
    return Origin(
        command=command,
        versions={package: version(package) for package in packages} | {"python": platform.python_version()},
        spec=SpecRecord.of(spec) if spec else None,
        constants=spec.set_constants if spec else {},
        inputs=hashes,
        reading=reading,
        functions={name: _file_hash(function) for name, function in sorted(functions.items())},
    )


def _file_hash(function: object) -> str | None:
    path = Path(function.__code__.co_filename) if inspect.isfunction(function) else None
    return sha256(path) if path and path.is_file() else None


def read_manifest(folder: Path) -> Manifest | None:
    return _read(folder, Manifest)


def read_results_manifest(folder: Path) -> ResultsManifest | None:
    return _read(folder, ResultsManifest)


def read_input_manifest(folder: Path) -> InputManifest | None:
    return _read(folder, InputManifest, INPUT_NAME)


def listed_files(folder: Path, name: str = FILE_NAME) -> dict[str, str] | None:
    """What a manifest of any kind vouches for, each with its SHA-256."""
    if name == INPUT_NAME:
        written = read_input_manifest(folder)
        return written.files if written else None
    try:
        manifest: Manifest | ResultsManifest | None = read_manifest(folder)
    except DataError:
        manifest = read_results_manifest(folder)
    return manifest.files if manifest else None


def _read(folder: Path, kind: type[_Kind], name: str = FILE_NAME) -> _Kind | None:
    path = folder / name
    if not path.exists():
        return None
    try:
        return kind.model_validate_json(path.read_bytes())
    except ValidationError as error:
        message = "it is damaged, another program's, or from a later release. Move it away, or choose another folder"
        raise DataError(f"{path} cannot be read: {message}.") from error


def write_manifest(manifest: BaseModel, folder: Path, name: str = FILE_NAME) -> None:
    (folder / name).write_bytes(manifest.model_dump_json(indent=2).encode() + b"\n")

"""manifest.json: what a build was made from, what it wrote, and its verdict."""

from __future__ import annotations

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from adam.errors import DataError

FILE_NAME = "manifest.json"
Verdict = Literal["passed", "draft", "rejected"]


class SpecRecord(BaseModel):
    name: str
    sha256: str


class DatasetRecord(BaseModel):
    file: str
    sha256: str
    rows: int
    variables: int


class Manifest(BaseModel):
    format_version: Literal[1] = 1
    verdict: Verdict
    created: str
    versions: dict[str, str]
    spec: SpecRecord
    # File names with their SHA-256. Frames that were given from Python have no file.
    inputs: dict[str, str]
    # The Python functions that derivations could call, each with the SHA-256 of its file if it has one.
    functions: dict[str, str | None]
    datasets: dict[str, DatasetRecord]
    findings: dict[str, int]
    # Every file that the build wrote, which alone the next build may replace.
    files: dict[str, str]


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def versions() -> dict[str, str]:
    packages = ("adam-builder", "duckdb", "pandas", "pandera", "pyarrow", "sqlglot")
    return {package: version(package) for package in packages} | {"python": platform.python_version()}


def read_manifest(folder: Path) -> Manifest | None:
    path = folder / FILE_NAME
    if not path.exists():
        return None
    try:
        return Manifest.model_validate_json(path.read_bytes())
    except ValidationError as error:
        message = "it is damaged, another program's, or from a later release. Move it away, or choose another folder"
        raise DataError(f"{path} cannot be read: {message}.") from error


def write_manifest(manifest: Manifest, folder: Path) -> None:
    (folder / FILE_NAME).write_bytes(manifest.model_dump_json(indent=2).encode() + b"\n")

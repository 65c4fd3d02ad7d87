"""One way to open a dataset, whatever its format."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from adam.errors import DataError
from adam.formats.delimited import CsvFile
from adam.formats.parquet import ParquetFile
from adam.formats.reading import Reading
from adam.formats.xpt import XptFile


class TableFile(Protocol):
    """A dataset whose columns are known, and whose data are decoded only on request."""

    @property
    def schema(self) -> pa.Schema: ...

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        """These columns in this order, or all. With none, the table still has its number of rows."""


def _open_sas7bdat(path: Path, encoding: str | None) -> TableFile:
    # pyreadstat is slow to import, and no other format needs it.
    from adam.formats.sas7bdat import Sas7bdatFile

    return Sas7bdatFile(path, encoding)


def _open_dataset_json(path: Path, _: str | None) -> TableFile:
    from adam.formats.dataset_json import DatasetJsonFile

    return DatasetJsonFile(path)


def _is_other_json(path: Path) -> bool:
    if path.suffix.lower() != ".json" or path.name.startswith("_"):
        return path.suffix.lower() == ".json"
    from adam.formats.dataset_json import is_dataset_json

    return not is_dataset_json(path)


_OPENERS: dict[str, Callable[[Path, str | None], TableFile]] = {
    ".xpt": XptFile,
    ".sas7bdat": _open_sas7bdat,
    ".csv": CsvFile,
    ".parquet": lambda path, _: ParquetFile(path),
    ".json": _open_dataset_json,
    ".ndjson": _open_dataset_json,
}
SUFFIXES = tuple(_OPENERS)


def open_table(path: str | Path, reading: Reading | None = None) -> TableFile:
    """Open a dataset by its file's extension."""
    path = Path(path)
    if path.suffix.lower() not in _OPENERS:
        raise DataError(f"{path}: a dataset's file name must end in one of {', '.join(SUFFIXES)}.")
    return _OPENERS[path.suffix.lower()](path, reading.encoding if reading else None)


def files_in(folder: Path) -> list[Path]:
    """The folder's datasets, of which there must be one."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise DataError(f"{folder}: this is not a folder that can be read: {error.strerror}.") from None
    # macOS and Office leave files of their own beside the real ones.
    paths = [p for p in paths if p.suffix.lower() in SUFFIXES and not p.name.startswith((".", "~$")) and not p.is_dir()]
    paths = [p for p in paths if not _is_other_json(p)]
    if not paths:
        raise DataError(f"{folder}: the folder holds no dataset ({', '.join(SUFFIXES)}).")
    return paths


def datasets_folder(path: Path) -> Path:
    """Where the datasets are, given one of them, their folder, or an output folder."""
    if (path / "manifest.json").is_file() and (path / "datasets").is_dir():
        return path / "datasets"
    return path.parent if path.is_file() else path


def dataset_files(path: Path) -> dict[str, Path]:
    """One file, a folder's, or those of an output folder, by their datasets' names."""
    named: dict[str, Path] = {}
    for file in [path] if path.is_file() else files_in(datasets_folder(path)):
        if (other := named.setdefault(file.stem.strip().upper(), file)) != file:
            raise DataError(f"{file.stem.upper()} is given twice: {other} and {file}. Remove one.")
    return named

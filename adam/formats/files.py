"""One way to find datasets and to open them, whatever their format and however they are packed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from adam.errors import DataError
from adam.findings import Finding
from adam.formats.archives import Stored, is_ignored, stored_file, zip_members
from adam.formats.excel.workbooks import WORKBOOK_SUFFIXES, SheetTable, dataset_sheets, open_workbook
from adam.formats.naming import is_standard_name, table_name
from adam.formats.parquet import ParquetFile
from adam.formats.reading import Reading
from adam.formats.untyped.delimited import CsvFile, glance
from adam.formats.xpt import XptFile

PASS_OVER = "name the file to pass over with --ignore"


class TableFile(Protocol):
    """A dataset whose columns are known, and whose data are decoded only on request."""

    @property
    def schema(self) -> pa.Schema: ...

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        """These columns in this order, or all. With none, the table still has its number of rows."""


def _open_sas7bdat(path: Path, reading: Reading) -> TableFile:
    # pyreadstat is slow to import, and no other format needs it.
    from adam.formats.sas7bdat import Sas7bdatFile

    return Sas7bdatFile(path, reading.encoding)


def _open_dataset_json(path: Path, reading: Reading) -> TableFile:
    from adam.formats.dataset_json import DatasetJsonFile

    return DatasetJsonFile(path, reading.encoding)


_OPENERS: dict[str, Callable[[Path, Reading], TableFile]] = {
    ".xpt": lambda path, reading: XptFile(path, reading.encoding),
    ".sas7bdat": _open_sas7bdat,
    **dict.fromkeys((".csv", ".tsv", ".txt"), CsvFile),
    ".parquet": lambda path, _: ParquetFile(path),
    **dict.fromkeys((".json", ".ndjson"), _open_dataset_json),
}
SUFFIXES = (*_OPENERS, *WORKBOOK_SUFFIXES, ".zip")


@dataclass(frozen=True)
class Found:
    """A dataset that is yet to be opened. `path` is the file on disk that holds it."""

    name: str
    origin: str
    path: Path
    open: Callable[[], TableFile]


@dataclass
class Inventory:
    """The datasets in some files, and the refusal of each file whose content could not be told."""

    reading: Reading
    datasets: list[Found] = field(default_factory=list)
    unread: dict[str, DataError] = field(default_factory=dict)

    def add(self, file: Stored) -> None:
        """One file among others, which may be anything."""
        if file.is_litter or file.suffix not in SUFFIXES or file.matches(self.reading.ignore):
            return
        try:
            if _may_be_dataset(file):
                self.add_named(file, among_others=True)
        except DataError as error:
            name = table_name(file.stem)
            if file.suffix == ".zip" or not is_standard_name(name):
                self.unread[file.origin] = error
            # What may be a domain or a split is refused when it is asked for, like any other file of its name.
            if is_standard_name(name) or (len(name) <= 4 and is_standard_name(name[:2])):
                self.datasets.append(Found(name, file.origin, file.path, partial(_raise, error)))

    def add_named(self, file: Stored, *, among_others: bool = False) -> None:
        """A file that is meant to hold datasets."""
        if file.suffix == ".zip":
            for member in zip_members(file):
                if member.suffix == ".zip":
                    self.unread[member.origin] = DataError(f"{member.origin}: a zip file inside another is not opened.")
                else:
                    self.add(member)
        elif file.suffix in WORKBOOK_SUFFIXES:
            self.datasets += self._sheets(file, among_others)
        elif file.suffix in _OPENERS:
            self.datasets.append(Found(table_name(file.stem), file.origin, file.path, partial(self._open, file)))
        else:
            raise DataError(f"{file.origin}: a dataset's file name must end in one of {', '.join(SUFFIXES)}, or .gz.")

    def _sheets(self, file: Stored, among_others: bool) -> Iterator[Found]:
        book = open_workbook(file)
        sheets = [sheet for sheet in book.names if not is_ignored(sheet, self.reading.ignore)]
        for sheet, name in dataset_sheets(book, sheets, table_name(file.stem), among_others).items():
            origin = f"{file.origin}, sheet {sheet.strip()}"
            yield Found(name, origin, file.path, partial(SheetTable, book, sheet, origin, name, self.reading))

    def _open(self, file: Stored) -> TableFile:
        with file.named() as path:
            table = _OPENERS[file.suffix](path, self.reading)
        return table if path == file.path else _Unpacked(file, table)


def _raise(error: DataError) -> TableFile:
    raise error


def _may_be_dataset(file: Stored) -> bool:
    """Many a .txt and .json file is something else."""
    if file.suffix == ".json":
        from adam.formats.dataset_json import is_dataset_json

        return is_dataset_json(file.local)
    if file.suffix == ".txt":
        layout = glance(file.local)
        return layout is not None and (layout.has_keys or (layout.has_plain_names and is_standard_name(file.stem)))
    return True


class _Unpacked:
    """A dataset that is read from a temporary copy, which it keeps from being removed."""

    def __init__(self, file: Stored, table: TableFile) -> None:
        self._file, self.table, self.schema = file, table, table.schema

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        with self._file.named():
            return self.table.read(columns)


def findings_of(file: TableFile) -> set[Finding]:
    """What the reader has noticed so far. The findings name no dataset."""
    return getattr(file.table if isinstance(file, _Unpacked) else file, "findings", set())


def find_datasets(path: Path, reading: Reading) -> Inventory:
    """Those of a folder, a zip file, a workbook or any one file. There must be one."""
    inventory = Inventory(reading)
    if path.is_file():
        inventory.add_named(stored_file(path))
    else:
        try:
            paths = sorted(path.iterdir(), key=str)
        except OSError as error:
            raise DataError(f"{path}: this is not a folder that can be read: {error.strerror}.") from None
        for each in paths:
            if not each.is_dir():
                inventory.add(stored_file(each))
    if not inventory.datasets:
        kind = "file" if path.is_file() else "folder"
        nothing = f"{path}: the {kind} holds no dataset ({', '.join(SUFFIXES)}). In a workbook or a .txt file, "
        raise next(iter(inventory.unread.values()), DataError(f"{nothing}a header must name STUDYID or USUBJID."))
    return inventory


def open_table(path: str | Path, reading: Reading | None = None) -> TableFile:
    """Open a file that holds one dataset, by its extension."""
    inventory = Inventory(reading or Reading())
    inventory.add_named(stored_file(Path(path)))
    if len(inventory.datasets) == 1:
        return inventory.datasets[0].open()
    held = ", ".join(found.name for found in inventory.datasets) or "none"
    wrong = DataError(f"{path}: one dataset is wanted here, but the file holds {held}.")
    raise next(iter(inventory.unread.values()), wrong)


def datasets_folder(path: Path) -> Path:
    """Where the datasets are, given one of them, their folder, or an output folder."""
    if (path / "manifest.json").is_file() and (path / "datasets").is_dir():
        return path / "datasets"
    return path.parent if path.is_file() else path


def dataset_files(path: Path, reading: Reading | None = None) -> dict[str, Path]:
    """One file, a folder's, or those of an output folder, by their datasets' names. Each holds one dataset."""
    if path.is_file():
        return {table_name(stored_file(path).stem): path}
    datasets = find_datasets(datasets_folder(path), reading or Reading()).datasets
    paths = [found.path for found in datasets]
    named: dict[str, Path] = {}
    # A zip file or a workbook with several datasets is most likely a copy of the files beside it.
    for found in [found for found in datasets if paths.count(found.path) == 1] or datasets:
        if (other := named.setdefault(found.name, found.path)) != found.path:
            way_out = f", or {PASS_OVER}" if reading else ""
            raise DataError(f"{found.name} is given twice: {other} and {found.path}. Remove one{way_out}.")
    return named

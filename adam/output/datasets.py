"""The dataset files of a build."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path, PureWindowsPath

import pyarrow as pa

from adam.errors import DataError
from adam.formats.exact_csv import ExactCsvFile
from adam.formats.files import TableFile, open_table
from adam.formats.metadata import length_of, stating
from adam.formats.parquet import write_parquet
from adam.formats.reading import Reading
from adam.formats.writing import settled, widened, write_table
from adam.output.manifest import DatasetRecord, Layout, read_manifest, sha256


def write_dataset(
    name: str, table: pa.Table, folder: Path, created: datetime, *, format: str = "xpt", has_errors: bool
) -> Path:
    """Data with errors are written to be looked at, and even then nothing is cut to fit."""
    path = folder / f"{name.lower()}.{format}"
    if len(PureWindowsPath(f"{name}.{format}").parts) > 1:
        raise DataError(f"{name} cannot be a dataset's name, since it cannot be a file's.")
    table = table.replace_schema_metadata(stating(table.schema, metaDataRef="define.xml").metadata)
    try:
        write_table(widened(table) if has_errors else table, path, created)
    except DataError as error:
        if not has_errors or isinstance(error.__cause__, OSError):
            raise
        path = path.with_suffix(".parquet")
        write_parquet(table, path)
    return path


def record_of(table: pa.Table, file: str, digest: str, parts: list[str], *, is_built: bool) -> DatasetRecord:
    """The manifest's entry, with what a CSV file of ours cannot say itself."""
    # A CSV file that is only validated has lengths if an earlier manifest gave them, and so it is ours too.
    is_our_csv = file.endswith(".csv") and (is_built or any(map(length_of, table.schema)))
    layout = Layout.of(settled(widened(table)).schema) if is_our_csv else None
    return DatasetRecord(
        file=file, sha256=digest, rows=table.num_rows, variables=table.num_columns, layout=layout, parts=parts
    )


def open_dataset(path: Path, reading: Reading | None = None) -> TableFile:
    """As `open_table`, but a CSV file that is still as a build wrote it gets its types from that build's manifest."""
    if path.suffix == ".csv" and path.is_file() and (folder := path.resolve().parent).name == "datasets":
        try:
            manifest = read_manifest(folder.parent)
        except DataError:
            manifest = None  # it is another program's
        for record in manifest.datasets.values() if manifest else ():
            if record.layout and record.file == f"datasets/{path.name}" and record.sha256 == sha256(path):
                return ExactCsvFile(path, record.layout.as_schema())
    return open_table(path, reading)

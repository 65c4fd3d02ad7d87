"""The dataset files of a build."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from adam.errors import DataError
from adam.formats.metadata import TEXT, described, format_of, label_of, length_of
from adam.formats.xpt import build_time, write_xpt_table


def known_format(format: str) -> str:
    if format.lower() != "xpt":
        raise DataError(f"The format {format} is unknown.")
    return format.lower()


def write_dataset(
    name: str, table: pa.Table, folder: Path, created: datetime, *, format: str = "xpt", has_errors: bool
) -> Path:
    """As XPT. Data with errors are written to be looked at, and even then nothing is cut to fit."""
    path = folder / f"{name.lower()}.xpt"
    try:
        write_xpt_table(_widened(table) if has_errors else table, path, created)
    except DataError as error:
        if not has_errors or isinstance(error.__cause__, OSError):
            raise
        import pyarrow.parquet as pq

        path = path.with_suffix(".parquet")
        pq.write_table(table, path)
    return path


@contextmanager
def written_ahead(tables: Mapping[str, pa.Table], folder: Path, format: str) -> Iterator[Callable[[str, Path], Path]]:
    """Writes XPT in the background while the datasets are validated, since most pass. Gives what collects one."""
    folder.mkdir()
    try:
        with ThreadPoolExecutor(max_workers=1) as pool:
            write = partial(write_dataset, folder=folder, created=build_time(), format=format, has_errors=False)
            files = {name: pool.submit(write, name, table) for name, table in tables.items()}
            yield lambda name, into: (path := files[name].result()).replace(into / path.name)
    finally:
        shutil.rmtree(folder)


def _widened(table: pa.Table) -> pa.Table:
    def widened(field: pa.Field) -> pa.Field:
        length = length_of(field)
        if field.type != TEXT or not length:
            return field
        longest = pc.max(pc.binary_length(table[field.name])).as_py() or 0
        return described(field.name, TEXT, label_of(field), format_of(field), max(length, longest))

    return pa.table(table.columns, schema=pa.schema(map(widened, table.schema), metadata=table.schema.metadata))

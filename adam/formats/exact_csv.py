"""The CSV that we write, which reads back exactly given its schema. Other people's CSV is another matter."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from adam.errors import DataError
from adam.formats.columns import assemble, select_fields, tidy_text
from adam.formats.disk import opened, replacing
from adam.formats.metadata import TEXT
from adam.formats.spelling import for_each_distinct, lines_of, quoted, spelt


def write_csv(table: pa.Table, path: Path) -> None:
    """UTF-8, with every name and text in quotes, and nothing for a missing value."""
    # Alone on its line, nothing would be an empty line, which readers skip.
    missing = '""' if table.num_columns == 1 else ""

    def encode(_: str, values: pa.Array) -> pa.Array:
        return for_each_distinct(values, _encode).fill_null(missing)

    with replacing(path) as file:
        file.write(",".join(_encode(pa.array(table.column_names)).to_pylist()).encode() + b"\n")
        for lines in lines_of(table, encode, "", "\n"):
            file.write(lines)


def _encode(values: pa.Array) -> pa.Array:
    return quoted(pc.replace_substring(values, '"', '""')) if values.type == TEXT else spelt(values)


class ExactCsvFile:
    """A file that `write_csv` wrote from a table with this schema."""

    def __init__(self, path: Path, schema: pa.Schema) -> None:
        self.path, self.schema = path, schema

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        schema = select_fields(self.schema, columns, self.path)
        with opened(self.path) as file:
            try:
                table = arrow_csv.read_csv(
                    file,
                    arrow_csv.ReadOptions(use_threads=False, block_size=1 << 24),
                    arrow_csv.ParseOptions(newlines_in_values=True),
                    arrow_csv.ConvertOptions(column_types=self.schema, null_values=[""], include_columns=schema.names),
                )
            except pa.ArrowException as error:
                raise DataError(f"{self.path} does not fit the columns that its manifest gives: {error}") from None
        values = [tidy_text(table[f.name]) if f.type == TEXT else table[f.name] for f in schema]
        return assemble(values, schema, table.num_rows)

"""Reading and writing Parquet. Labels, formats, lengths and keys are in the Arrow schema's metadata."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from adam.errors import DataError
from adam.formats.columns import assemble, blaming, check_unique, plain_type, select_fields, to_plain
from adam.formats.disk import opened, replacing
from adam.formats.metadata import (
    DATASET_FACTS,
    NUMBER,
    VARIABLE_FACTS,
    described,
    described_schema,
    format_of,
    label_of,
    length_of,
    name_of,
    number_type,
    stated,
    stating,
)
from adam.formats.naming import NamingRules
from adam.formats.sas_dates import from_sas

_GROUP_ROWS = 1 << 18


class ParquetFile:
    """A Parquet file, with whatever labels, formats and lengths its Arrow metadata holds."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._opened() as file:
            stored, self._metadata = file.schema_arrow, file.metadata
        name = (name_of(stored) or path.stem).upper()
        self._rules = NamingRules(name, stored.names)
        # pandas stores the row numbers of a filtered frame as a column.
        fields = [field for field in stored if not field.name.startswith("__index_level_")]
        check_unique((field.name for field in fields), path)
        schema = described_schema(map(self._field, fields), name, label_of(stored))
        self.schema = stating(schema, **{fact: stated(stored, fact) for fact in DATASET_FACTS})

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        schema = select_fields(self.schema, columns, self.path)
        with self._opened() as file:
            stored = file.read(schema.names)
        return assemble([self._convert(stored[f.name], f) for f in schema], schema, self._metadata.num_rows)

    @contextmanager
    def _opened(self) -> Iterator[pq.ParquetFile]:
        with opened(self.path) as file:
            try:
                yield pq.ParquetFile(file)
            except (pa.ArrowException, UnicodeDecodeError) as error:
                raise DataError(f"{self.path}: this is not a whole Parquet file: {error}") from None

    def _field(self, stored: pa.Field) -> pa.Field:
        name, format = stored.name, format_of(stored)
        type_ = self._rules.type_of(name) if stored.type == pa.null() else plain_type(stored.type)
        if type_ is None:
            raise DataError(f"{self.path}: {name} has the type {stored.type}, not text, a number or a date.")
        if type_ == NUMBER and format:
            type_ = number_type(format)
        elif type_ == NUMBER and length_of(stored) is None and self._is_empty(name):
            type_ = self._rules.type_of_empty_number(name)
        field = described(name, type_, label_of(stored), format, length_of(stored))
        return stating(field, **{fact: stated(stored, fact) for fact in VARIABLE_FACTS})

    def _is_empty(self, name: str) -> bool:
        """By the file's statistics, so that no data are decoded."""
        index = self._metadata.schema.names.index(name)
        groups = (self._metadata.row_group(number) for number in range(self._metadata.num_row_groups))
        return all(getattr(group.column(index).statistics, "null_count", 0) == group.num_rows for group in groups)

    def _convert(self, stored: pa.ChunkedArray, field: pa.Field) -> pa.Array | pa.ChunkedArray:
        if stored.null_count == len(stored):
            return pa.nulls(len(stored), field.type)
        with blaming(self.path, field.name):
            column = to_plain(stored)
            return column if column.type == field.type else from_sas(column.to_numpy(), field.type)


def write_parquet(table: pa.Table, path: Path) -> None:
    # A dictionary of doubles may take minus zero for zero.
    coded = [field.name for field in table.schema if field.type != NUMBER]
    with replacing(path) as file, pq.ParquetWriter(file, table.schema, use_dictionary=coded) as writer:
        for first_row in range(0, table.num_rows, _GROUP_ROWS):
            # Pages end where chunks do, and the bytes must not depend on how the table came to be.
            writer.write_table(table.slice(first_row, _GROUP_ROWS).combine_chunks())

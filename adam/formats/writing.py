"""One way to write a dataset, whatever its format."""

from __future__ import annotations

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

import pyarrow as pa

from adam.errors import DataError
from adam.formats.columns import blaming, check_unique, most_bytes, with_fields
from adam.formats.dataset_json import write_dataset_json
from adam.formats.exact_csv import write_csv
from adam.formats.metadata import (
    DEFAULT_FORMATS,
    KINDS,
    NUMBER,
    NUMBER_LENGTH,
    TEXT,
    format_of,
    length_of,
    name_of,
    number_type,
    parse_format,
    stating,
)
from adam.formats.parquet import write_parquet
from adam.formats.sas_dates import from_sas
from adam.formats.xpt import build_time, write_xpt_table
from adam.hints import did_you_mean

_WRITERS: dict[str, Callable[[pa.Table, Path, datetime], None]] = {
    "xpt": write_xpt_table,
    "json": partial(write_dataset_json, as_lines=False),
    "ndjson": partial(write_dataset_json, as_lines=True),
    "parquet": lambda table, path, _: write_parquet(table, path),
    "csv": lambda table, path, _: write_csv(table, path),
}
FORMATS = tuple(_WRITERS)


def known_format(format: str) -> str:
    name = format.strip().lower().removeprefix(".")
    if name not in FORMATS:
        raise DataError(f"The format {format} is not one of {', '.join(FORMATS)}{did_you_mean(name, FORMATS)}")
    return name


def format_of_file(path: Path) -> str:
    if path.suffix[1:].lower() not in FORMATS:
        raise DataError(f"{path}: the name of a file to write must end in one of .{', .'.join(FORMATS)}.")
    return path.suffix[1:].lower()


def write_table(table: pa.Table, path: Path, created: datetime | None = None) -> None:
    """Write in the format that the extension names, or leave `path` alone."""
    format = format_of_file(path)
    table = pa.table(table.columns, schema=stating(table.schema, name=(name_of(table.schema) or path.stem).upper()))
    # XPT fills in the blanks itself, and has stricter things to say about them.
    _WRITERS[format](table if format == "xpt" else settled(table), path, created or build_time())


def settled(table: pa.Table) -> pa.Table:
    """The table as a transport file would give it back, so that every format agrees on types, formats and lengths."""
    name = name_of(table.schema)
    if not table.num_columns:
        raise DataError(f"{name} has no variable to write.")
    check_unique(table.column_names, name)
    fields, columns = [], []
    for field, values in zip(table.schema, table.columns, strict=True):
        if field.type not in KINDS:
            raise DataError(f"{name}.{field.name}: the type {field.type} is not text, a number, a date or a time.")
        given = format_of(field).strip() or DEFAULT_FORMATS.get(field.type, "")
        format = str(parse_format(given) or given)
        if field.type == NUMBER and (type_ := number_type(format)) != NUMBER:
            with blaming(name, field.name):
                field, values = field.with_type(type_), from_sas(values.to_numpy(), type_)
        length = length_of(field) or (max(most_bytes(values), 1) if field.type == TEXT else NUMBER_LENGTH)
        fields.append(stating(field, format=format, length=str(length)))
        columns.append(values)
    return pa.table(columns, schema=pa.schema(fields, metadata=table.schema.metadata))


def widened(table: pa.Table) -> pa.Table:
    """With the length of a text variable raised where a value needs more bytes."""

    def fitting(field: pa.Field) -> pa.Field:
        length = length_of(field)
        if field.type != TEXT or not length:
            return field
        return stating(field, length=str(max(length, most_bytes(table[field.name]))))

    return with_fields(table, map(fitting, table.schema))

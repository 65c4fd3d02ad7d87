"""Writing Dataset-JSON: the metadata, then a record to a line in both forms, so that files diff well."""

from __future__ import annotations

import json
from datetime import datetime
from pathlib import Path

import pyarrow as pa

from adam.formats.dataset_json.metadata import encode_metadata
from adam.formats.dataset_json.values import encode_cells
from adam.formats.disk import replacing
from adam.formats.spelling import lines_of


def write_dataset_json(table: pa.Table, path: Path, created: datetime, *, as_lines: bool) -> None:
    metadata = encode_metadata(table, created)
    floats = {column["name"] for column in json.loads(metadata)["columns"] if column["dataType"] == "float"}

    def encode(name: str, values: pa.Array) -> pa.Array:
        return encode_cells(values, is_float=name in floats)

    with replacing(path) as file:
        file.write(metadata if as_lines else metadata.removesuffix(b"}") + b',"rows":[')
        for number, lines in enumerate(lines_of(table, encode, "\n[" if as_lines else ",\n[", "]")):
            # No comma comes before the first record.
            file.write(lines if as_lines or number else lines[1:])
        file.write(b"\n" if as_lines else b"\n]}\n")

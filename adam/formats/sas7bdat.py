"""Reading SAS's own dataset files, through pyreadstat."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyreadstat

from adam.errors import DataError
from adam.formats.columns import assemble, blaming, check_unique, select_fields, tidy_text
from adam.formats.disk import opened
from adam.formats.metadata import TEXT, described, described_schema, number_type, parse_format
from adam.formats.sas_dates import from_sas
from adam.formats.text import codec_name


class Sas7bdatFile:
    """A .sas7bdat file. It records its encoding, which `encoding` overrules."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        # pyreadstat hands the name to iconv, which spells euc_jp with a hyphen.
        self._encoding = encoding and codec_name(encoding).replace("euc_", "euc-").upper()
        _, about = self._load(metadataonly=True)
        check_unique(about.column_names, path)
        self._rows = about.number_rows
        fields = [_field(name, about) for name in about.column_names]
        self.schema = described_schema(fields, (about.table_name or path.stem).upper(), about.file_label or "")

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        schema = select_fields(self.schema, columns, self.path)
        values = self._load(usecols=schema.names)[0] if schema.names else {}
        return assemble([self._convert(values.pop(f.name), f) for f in schema], schema, self._rows)

    def _load(self, **options: Any) -> tuple[dict[str, list[Any]], Any]:
        with opened(self.path) as file:
            try:
                values, about = pyreadstat.read_sas7bdat(
                    file,
                    encoding=self._encoding,
                    disable_datetime_conversion=True,
                    output_format="dict",
                    **options,
                )
            except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeDecodeError) as error:
                raise DataError(f"{self.path}: this cannot be read as a SAS dataset: {error}.") from None
        return values, about

    def _convert(self, values: list[Any], field: pa.Field) -> pa.Array:
        if field.type == TEXT:
            return tidy_text(pa.array(values, TEXT))
        with blaming(self.path, field.name):
            return from_sas(np.array(values, np.float64), field.type)


def _field(name: str, about: Any) -> pa.Field:
    format = str(parse_format(about.original_variable_types[name] or "") or "")
    type_ = TEXT if about.readstat_variable_types[name] == "string" else number_type(format)
    label = about.column_names_to_labels[name] or ""
    return described(name, type_, label, format, about.variable_storage_width[name] or None)

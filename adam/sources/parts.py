"""One file or frame of a study, with upper-case names, and text where SDTM wants text."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from adam.errors import DataError
from adam.formats.columns import BadValueError, assemble, blaming, first_true
from adam.formats.files import TableFile, files_in, open_table
from adam.formats.metadata import DATE, DATETIME, NUMBER, TEXT, described, label_of
from adam.formats.reading import Reading

if TYPE_CHECKING:
    import pandas as pd

_ALWAYS_TEXT = {"USUBJID", "DOMAIN", "RDOMAIN", "IDVAR", "IDVARVAL", "QNAM", "QLABEL", "QVAL"}
_YEARS = range(1880, 2101)


class Part:
    """A whole table, or one split of a domain. `origin` is what messages call it."""

    def __init__(self, name: str, origin: str, open: Callable[[], TableFile], path: Path | None = None) -> None:
        self.name = name.strip().upper()
        self.origin = origin
        self.path = path
        self._open = open

    @cached_property
    def _file(self) -> TableFile:
        return self._open()

    @cached_property
    def _stored_names(self) -> dict[str, str]:
        return {name.strip().upper(): name for name in self._file.schema.names}

    @cached_property
    def schema(self) -> pa.Schema:
        stored = self._file.schema
        fields = [
            described(name, TEXT, label_of(field))
            if field.type != TEXT and (name in _ALWAYS_TEXT or name.endswith("DTC"))
            else field.with_name(name)
            for name, field in zip(self._stored_names, stored, strict=True)
        ]
        return pa.schema(fields, metadata=stored.metadata)

    def read(self, columns: Iterable[str]) -> pa.Table:
        schema = pa.schema([self.schema.field(name) for name in columns])
        stored = self._file.read([self._stored_names[name] for name in schema.names])
        arrays = []
        for field, values in zip(schema, stored.columns, strict=True):
            with blaming(self.origin, field.name):
                if field.name.endswith("DTC") and values.type == NUMBER:
                    _refuse_all_but_years(values)
                arrays.append(values if values.type == field.type else as_text(values))
        return assemble(arrays, schema, stored.num_rows)


def _refuse_all_but_years(values: pa.ChunkedArray) -> None:
    """A column of birth years turns into numbers in many an import."""
    is_year = pc.is_in(values, pa.array(_YEARS, NUMBER))
    if (row := first_true(pc.and_not(values.is_valid(), is_year))) is not None:
        raise BadValueError(
            row,
            f"the number {as_text(values)[row]} could be a SAS date or an Excel date. "
            "Give the column as ISO 8601 text.",
        )


def as_text(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Whole numbers without a point or an exponent, and dates and times in ISO 8601."""
    if values.type == NUMBER:
        is_whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
        digits = pc.if_else(is_whole, values, None).cast(pa.int64()).cast(TEXT)
        return pc.coalesce(digits, values.cast(TEXT))
    if values.type == DATETIME and (dates := values.cast(DATE, safe=False)).cast(DATETIME).equals(values):
        # pandas has no type for dates. Midnight throughout means that no time was collected.
        values = dates
    if values.type in (TEXT, DATE):
        return values.cast(TEXT)
    return pc.replace_substring(pc.replace_substring_regex(values.cast(TEXT), r"\.?0{1,6}$", ""), " ", "T")


class _FrameTable:
    def __init__(self, frame: pd.DataFrame, name: str) -> None:
        # Whoever reads files alone need not wait for pandas.
        from adam.formats.frames import from_frame

        self._table = from_frame(frame, name)
        self.schema = self._table.schema

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        return self._table if columns is None else self._table.select(list(columns))


def parts_of_frames(frames: Mapping[str, pd.DataFrame]) -> list[Part]:
    if odd := [name for name in frames if not isinstance(name, str)]:
        raise DataError(f"A frame's key must be its table's name, such as 'DM', not {odd[0]!r}.")
    return [
        Part(name, f"the frame {name!r}", partial(_FrameTable, frames[name], name.strip().upper()))
        for name in sorted(frames)
    ]


def parts_of_folder(folder: Path, reading: Reading) -> list[Part]:
    return [Part(path.stem, str(path), partial(open_table, path, reading), path) for path in files_in(folder)]

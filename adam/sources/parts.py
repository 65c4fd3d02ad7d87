"""One file or frame of a study, with upper-case names, and text where SDTM wants text."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa
import pyarrow.compute as pc

from adam.errors import DataError
from adam.findings import SAMPLE_SIZE, Finding
from adam.formats.columns import BadValueError, assemble, blaming, check_unique, first_true
from adam.formats.files import TableFile, findings_of
from adam.formats.metadata import DATE, DATETIME, NUMBER, TEXT, described, label_of
from adam.formats.naming import NamingRules, table_name
from adam.formats.reading import Reading
from adam.formats.untyped.dates import YEARS, read_dates, refuse_day_count
from adam.formats.untyped.layout import trimmed
from adam.formats.untyped.numerals import AmbiguousNumberError, read_numbers

if TYPE_CHECKING:
    import pandas as pd

_ALWAYS_TEXT = {"USUBJID", "DOMAIN", "RDOMAIN", "IDVAR", "IDVARVAL", "QNAM", "QLABEL", "QVAL"}


class Part:
    """A whole table, or one split of a domain. `origin` is what messages call it."""

    def __init__(
        self, name: str, origin: str, open: Callable[[], TableFile], reading: Reading, path: Path | None = None
    ) -> None:
        self.name = table_name(name)
        self.origin = origin
        self.path = path
        self._open = open
        self._reading = reading
        self._findings: set[Finding] = set()

    @cached_property
    def _file(self) -> TableFile:
        return self._open()

    @property
    def findings(self) -> set[Finding]:
        """What was noticed in the columns read so far. The findings name no dataset."""
        return self._findings | (findings_of(self._file) if "_file" in vars(self) else set())

    @cached_property
    def _stored_names(self) -> dict[str, str]:
        check_unique(map(trimmed, self._file.schema.names), self.origin)
        return {trimmed(name).upper(): name for name in self._file.schema.names}

    @cached_property
    def schema(self) -> pa.Schema:
        stored, fields = self._file.schema, []
        rules = NamingRules(self.name, self._stored_names)
        for name, field in zip(self._stored_names, stored, strict=True):
            if field.type != TEXT and (name in _ALWAYS_TEXT or name.endswith("DTC")):
                field = described(name, TEXT, label_of(field))
            elif field.type == TEXT and rules.is_sdtm and rules.type_of(name) == NUMBER and self._holds_numbers(name):
                field = described(name, NUMBER, label_of(field))
            fields.append(field.with_name(name))
        return pa.schema(fields, metadata=stored.metadata)

    def _holds_numbers(self, name: str) -> bool:
        """Whether a column that SDTM makes numeric, and the file calls text, can be numbers with nothing lost."""
        texts = self._file.read([self._stored_names[name]])[0]
        try:
            numbers = read_numbers(texts, self._reading.decimal)
        except BadValueError as bad:
            return isinstance(bad, AmbiguousNumberError)
        return bool(pc.count(numbers).as_py()) and not pc.any(pc.match_substring_regex(texts, r"^\s*0\d")).as_py()

    def read(self, columns: Iterable[str]) -> pa.Table:
        schema = pa.schema([self.schema.field(name) for name in columns])
        stored = self._file.read([self._stored_names[name] for name in schema.names])
        arrays = []
        for field, values in zip(schema, stored.columns, strict=True):
            with blaming(self.origin, field.name):
                arrays.append(self._converted(field, values))
        return assemble(arrays, schema, stored.num_rows)

    def _converted(self, field: pa.Field, values: pa.ChunkedArray) -> pa.ChunkedArray:
        if field.name.endswith("DTC") and values.type == TEXT:
            return self._in_iso(field.name, values)
        if field.name.endswith("DTC") and values.type == NUMBER:
            _refuse_all_but_years(values)
        if values.type == field.type:
            return values
        return as_text(values) if field.type == TEXT else read_numbers(values, self._reading.decimal)

    def _in_iso(self, name: str, values: pa.ChunkedArray) -> pa.ChunkedArray:
        dates, changed = read_dates(values, self._reading.date_order)
        if changed:
            count = pc.sum(pc.is_in(values, pa.array(changed))).as_py()
            records = tuple(f"{text!r} was read as {changed[text]}" for text in sorted(changed)[:SAMPLE_SIZE])
            message = f"{name} has dates that are not in ISO 8601, as SDTM wants them. They were converted."
            self._findings.add(Finding("non-iso-date", "warning", "", name, count, message, records))
        return dates

    def rows_with(self, column: str, code: str, name: str) -> Part:
        """The rows with this code, in any letter case, as a part of their own."""
        return Part(name, self.origin, partial(_Rows, self, column, code), self._reading, self.path)


class _Rows:
    def __init__(self, whole: Part, column: str, code: str) -> None:
        self._whole, self.schema = whole, whole.schema
        self._chosen = pc.equal(pc.utf8_upper(pc.utf8_trim_whitespace(whole.read([column])[0])), code)

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        table = self._whole.read(self.schema.names if columns is None else columns)
        return assemble(
            [each.filter(self._chosen) for each in table.columns], table.schema, pc.sum(self._chosen).as_py()
        )


def _refuse_all_but_years(values: pa.ChunkedArray) -> None:
    """A column of birth years turns into numbers in many an import."""
    is_year = pc.is_in(values, pa.array(YEARS, NUMBER))
    if (row := first_true(pc.and_not(values.is_valid(), is_year))) is not None:
        raise refuse_day_count(row, str(as_text(values)[row]))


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


def parts_of_frames(frames: Mapping[str, pd.DataFrame], reading: Reading) -> list[Part]:
    if odd := [name for name in frames if not isinstance(name, str)]:
        raise DataError(f"A frame's key must be its table's name, such as 'DM', not {odd[0]!r}.")
    return [
        Part(name, f"the frame {name!r}", partial(_FrameTable, frames[name], name.strip().upper()), reading)
        for name in sorted(frames)
    ]

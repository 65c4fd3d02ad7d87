"""Questions put to a study's SDTM: which columns it fills, and with which values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.naming import NamingRules
from adam.sources import Sources
from adam.sources.parts import as_text

Counts = Counter[tuple[str, ...]]

_COMPLETE_DATE = r"^\d{4}-\d\d-\d\d"


class Survey:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self.tables = sources.names

    def has(self, table: str, column: str) -> bool:
        return table in self.tables and column in self._sources.schema(table).names

    def mistyped(self, table: str) -> dict[str, pa.DataType]:
        """The columns that the file does not type as SDTM does, each with the type that it should have."""
        schema = self._sources.schema(table)
        rules = NamingRules(table, schema.names)
        return {field.name: due for field in schema if (due := rules.type_of(field.name)) != field.type}

    def fills(self, table: str, column: str) -> bool:
        return self.has(table, column) and self.text(table, column).null_count < self.size(table)

    def first_filled(self, table: str, *columns: str) -> str:
        return next((column for column in columns if self.fills(table, column)), "")

    def size(self, table: str) -> int:
        return int(self._sources.read(table, []).num_rows)

    def text(self, table: str, column: str) -> pa.ChunkedArray:
        """All missing, if the table lacks the column."""
        if not self.has(table, column):
            return pa.chunked_array([pa.nulls(self.size(table), pa.string())])
        return as_text(self._sources.read(table, [column])[0])

    def counts(self, table: str, columns: Sequence[str], only: pa.ChunkedArray | None = None) -> Counts:
        """The number of records with each combination of values, in which a missing one is blank."""
        names = [str(index) for index in range(len(columns))]
        records = pa.table([self.text(table, column).fill_null("") for column in columns], names=names)
        groups = (records if only is None else records.filter(only)).group_by(names).aggregate([([], "count_all")])
        return Counter(dict(sorted((tuple(g[name] for name in names), g["count_all"]) for g in groups.to_pylist())))

    def values(self, table: str, column: str, only: pa.ChunkedArray | None = None) -> list[str]:
        return [value for (value,) in self.counts(table, [column], only) if value]

    def is_in(self, table: str, column: str, values: Sequence[str] | pa.ChunkedArray) -> pa.ChunkedArray:
        wanted = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else pa.array(values, pa.string())
        return pc.is_in(self.text(table, column).fill_null(""), wanted)

    @cached_property
    def dosing(self) -> tuple[str, str]:
        """The table and the column that say when treatment started. The column is blank if none does."""
        if self.has("EX", "EXSTDTC") and self.has("EX", "EXTRT"):
            return "EX", "EXSTDTC"
        return "DM", self.first_filled("DM", "RFXSTDTC", "RFSTDTC")

    def after_first_dose(self, table: str, column: str) -> pa.ChunkedArray:
        """Whether each record's date is later than the day of its subject's first dose."""
        source, start = self.dosing
        doses = pa.table({"subject": self.text(source, "USUBJID"), "day": self._days(source, start)})
        first = doses.group_by("subject").aggregate([("day", "min")])
        found = pc.index_in(self.text(table, "USUBJID"), first["subject"].combine_chunks())
        return pc.greater(self._days(table, column), first["day_min"].take(found)).fill_null(False)

    def _days(self, table: str, column: str) -> pa.ChunkedArray:
        text = self.text(table, column)
        return pc.if_else(pc.match_substring_regex(text, _COMPLETE_DATE), pc.utf8_slice_codeunits(text, 0, 10), None)

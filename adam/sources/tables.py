"""A source table: one part, or the splits of a domain end to end."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.errors import DataError
from adam.findings import SAMPLE_SIZE, Finding
from adam.formats.columns import assemble
from adam.formats.files import PASS_OVER
from adam.formats.keys import has_repeats, key_numbers
from adam.formats.metadata import KINDS, NUMBER, described, described_schema, format_of, label_of, length_of
from adam.formats.spilling import current_spill, set_aside
from adam.sources.parts import Part, as_text

Report = Callable[[Finding], None]

# Column names are upper case, so this one cannot clash.
_PART = "part"
# Columns that one pass over a file reads, within a memory limit.
_AT_ONCE = 4
# Bytes of a table's columns that are kept for the next reader. The rest are read again.
_MOST_KEPT = 200_000_000


class SourceTable:
    def __init__(self, name: str, parts: list[Part], report: Report) -> None:
        self.name = name
        self.parts = parts
        self._report = report
        self._checked = len(parts) == 1
        # The checks, the derivations and validation all come back to the same few columns.
        self._columns: dict[str, pa.ChunkedArray] = {}

    @cached_property
    def schema(self) -> pa.Schema:
        """Every column of any part, in the order first met."""
        names = dict.fromkeys(name for part in self.parts for name in part.schema.names)
        labels = {label_of(part.schema) for part in self.parts}
        return described_schema(map(self._field, names), self.name, labels.pop() if len(labels) == 1 else "")

    def read(self, columns: list[str]) -> pa.Table:
        found = self._fetched(list(dict.fromkeys([*columns, *self.keys * (not self._checked)])))
        if not self._checked:
            self._refuse_shared_records([found[name] for name in self.keys])
            self._checked = True
        schema = pa.schema([self.schema.field(name) for name in columns], metadata=self.schema.metadata)
        table = assemble([found[name] for name in columns], schema, sum(self._counts))
        for index, field in enumerate(table.schema):
            if field.type == NUMBER and pc.any(infinite := pc.is_inf(table[index])).as_py():
                self._report_infinite(field.name, infinite)
                table = table.set_column(index, field, pc.if_else(infinite, None, table[index]))
        return table

    def _fetched(self, columns: list[str]) -> dict[str, pa.ChunkedArray]:
        kept = self._columns
        found, unread = {name: kept[name] for name in columns if name in kept}, [n for n in columns if n not in kept]
        for start in range(0, len(unread), step := _AT_ONCE if current_spill() else len(unread) + 1):
            names = unread[start : start + step]
            pieces = self._stack(names).columns
            found |= {name: pa.chunked_array([set_aside(pieces.pop(0))]) for name in names}
        # The keys first, and then the latest. A column that is set aside takes no memory.
        room, self._columns = math.inf if current_spill() else _MOST_KEPT, {}
        for name in dict.fromkeys([*self.keys, *found, *kept]):
            if (column := found.get(name, kept.get(name))) is not None and column.nbytes <= room:
                self._columns[name], room = column, room - column.nbytes
        return found

    @cached_property
    def _counts(self) -> list[int]:
        return [part.read([]).num_rows for part in self.parts]

    @property
    def part_numbers(self) -> pa.Array:
        """For each record, the index of its part."""
        return pa.array(np.repeat(np.arange(len(self.parts)), self._counts))

    @property
    def keys(self) -> list[str]:
        return [name for name in ("USUBJID", f"{self.name[:2]}SEQ") if name in self.schema.names]

    def _field(self, name: str) -> pa.Field:
        fields = {part: part.schema.field(name) for part in self.parts if name in part.schema.names}
        if len({field.type for field in fields.values()}) > 1:
            filled = {part: field for part, field in fields.items() if pc.count(part.read([name])[0]).as_py()}
            if len({field.type for field in filled.values()}) > 1:
                kinds = ", ".join(f"{KINDS[field.type]} in {part.origin}" for part, field in filled.items())
                raise DataError(f"{self.name}.{name} has different types: {kinds}. Give it one, or {PASS_OVER}.")
            fields = filled or dict([next(iter(fields.items()))])
        alike = list(fields.values())
        lengths = [length_of(field) or 0 for field in alike]
        return described(
            name,
            alike[0].type,
            next(filter(None, map(label_of, alike)), ""),
            next(filter(None, map(format_of, alike)), ""),
            max(lengths) if all(lengths) else None,
        )

    def _stack(self, columns: list[str]) -> pa.Table:
        schema = pa.schema([self.schema.field(name) for name in columns], metadata=self.schema.metadata)
        chunks: dict[str, list[pa.Array]] = {name: [] for name in columns}
        rows = 0
        for part in self.parts:
            held = {field.name: field.type for field in part.schema}
            table = part.read(field.name for field in schema if held.get(field.name) == field.type)
            rows += table.num_rows
            for field in schema:
                present = field.name in table.column_names
                chunks[field.name] += table[field.name].chunks if present else [pa.nulls(len(table), field.type)]
        return assemble([pa.chunked_array(chunks[f.name], f.type) for f in schema], schema, rows)

    def _refuse_shared_records(self, keys: list[pa.ChunkedArray]) -> None:
        """A stray copy of a split looks like one more split. The keys are a cheap first test for it."""
        keyed = len(self.keys) == 2
        if keyed and not has_repeats(key_numbers(keys)):
            return
        shared_keys = self._in_several_parts(self.keys)
        if not shared_keys.num_rows:
            return
        common = [name for name in self.schema.names if all(name in p.schema.names for p in self.parts)]
        copies = self._in_several_parts(common if keyed else self.schema.names)
        if copies.num_rows:
            first = copies.sort_by([(name, "ascending") for name in copies.column_names])[:1]
            one, other = (self.parts[first[f"{_PART}_{end}"][0].as_py()].origin for end in ("min", "max"))
            named = [name for name in self.keys if name in first.column_names]
            example = f", such as {describe(first.select(named))[0]}" if named else ""
            raise DataError(
                f"{self.name}: {one} and {other} hold the same records{example}. "
                f"They would count twice: remove the copy, or {PASS_OVER}."
            )
        if keyed:
            sequence, records = self.keys[1], describe(shared_keys.select(self.keys))
            message = f"{sequence} repeats across the splits of {self.name}, so it does not identify a record."
            self._report(
                Finding("repeated-seq", "warning", self.name, sequence, shared_keys.num_rows, message, records)
            )

    def _in_several_parts(self, columns: list[str]) -> pa.Table:
        table = self._stack(columns).append_column(_PART, self.part_numbers)
        groups = table.group_by(columns).aggregate([(_PART, "min"), (_PART, "max")])
        return groups.filter(pc.not_equal(groups[f"{_PART}_min"], groups[f"{_PART}_max"]))

    def _report_infinite(self, name: str, infinite: pa.ChunkedArray) -> None:
        cases = self._stack(list(dict.fromkeys([*self.keys, name]))).filter(infinite)
        message = f"{name} is infinite in the source, and was read as missing."
        self._report(Finding("not-finite", "warning", self.name, name, len(cases), message, describe(cases)))


def describe(records: pa.Table) -> tuple[str, ...]:
    """The first few records by their values, so that the input's order does not show."""
    sample = records.sort_by([(name, "ascending") for name in records.column_names])[:SAMPLE_SIZE]
    texts = pa.table([as_text(column) for column in sample.columns], names=sample.column_names)
    return tuple(
        ", ".join(f"{name} {value or '(blank)'}" for name, value in record.items()) for record in texts.to_pylist()
    )

"""Columns of any Arrow type, brought to the five that we use without changing a value."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc

from adam.errors import DataError
from adam.formats.metadata import DATE, DATETIME, EXACT_INTEGERS, NUMBER, TEXT, TIME

_NUMERAL = r"^[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?|inf|infinity|nan)$"


class BadValueError(Exception):
    """A value that cannot be converted. The caller knows the file and the variable, and adds them."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


@contextmanager
def blaming(source: object, variable: str, first_row: int = 0) -> Iterator[None]:
    """Turn a bad value into an error that names its place."""
    try:
        yield
    except BadValueError as bad:
        raise DataError(f"{source}: {variable}, record {first_row + bad.row + 1}: {bad}") from None


def whole(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def first_true(mask: pa.Array | pa.ChunkedArray) -> int | None:
    return int(pc.index(mask, True).as_py()) if pc.any(mask).as_py() else None


def check_unique(names: Iterable[str], source: object) -> None:
    """SAS and SQL both ignore letter case, so `age` and `AGE` are one name."""
    seen = set()
    for name in names:
        key = name.strip().upper()
        if key in seen:
            raise DataError(f"{source}: there are two columns named {key}. Rename or remove one.")
        seen.add(key)


def select_fields(schema: pa.Schema, columns: Iterable[str] | None, source: object) -> pa.Schema:
    """The schema of these columns, in the order asked for."""
    if columns is None:
        return schema
    names = list(dict.fromkeys(columns))
    if unknown := [name for name in names if name not in schema.names]:
        raise DataError(f"{source} has no column {', '.join(unknown)}.")
    return pa.schema([schema.field(name) for name in names], metadata=schema.metadata)


def assemble(columns: list[pa.Array | pa.ChunkedArray], schema: pa.Schema, rows: int) -> pa.Table:
    """A table that knows its number of rows even when it has no column."""
    if columns:
        return pa.Table.from_arrays(columns, schema=schema)
    return pa.Table.from_arrays([pa.nulls(rows)], schema=schema.append(pa.field("", pa.null()))).select([])


def with_fields(table: pa.Table, fields: Iterable[pa.Field]) -> pa.Table:
    """The same values and the same dataset, with its columns named or described anew."""
    return assemble(table.columns, pa.schema(fields, metadata=table.schema.metadata), table.num_rows)


def most_bytes(text: pa.Array | pa.ChunkedArray) -> int:
    return pc.max(pc.binary_length(text)).as_py() or 0


def tidy_text(column: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """Without trailing blanks, and null where nothing is left."""
    trimmed = pc.ascii_rtrim(column, " ")
    blank = pc.equal(pc.binary_length(trimmed), 0)
    return pc.if_else(blank, pa.scalar(None, trimmed.type), trimmed) if pc.any(blank).as_py() else trimmed


def parse_numbers(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """The numbers that the text spells, and null where it spells none."""
    trimmed = pc.utf8_trim_whitespace(text)
    numerals = pc.if_else(pc.match_substring_regex(trimmed, _NUMERAL, ignore_case=True), trimmed, None)
    return numerals.cast(NUMBER)


def plain_type(type_: pa.DataType) -> pa.DataType | None:
    """Which of our types holds values of this one, if any does."""
    is_ = pa.types
    if is_.is_dictionary(type_):
        return plain_type(type_.value_type)
    if is_.is_string(type_) or is_.is_large_string(type_) or is_.is_string_view(type_):
        return TEXT
    if is_.is_integer(type_) or is_.is_floating(type_) or is_.is_decimal(type_) or is_.is_boolean(type_):
        return NUMBER
    if is_.is_date(type_):
        return DATE
    if is_.is_timestamp(type_):
        return DATETIME
    return TIME if is_.is_time(type_) else None


def to_plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """The same values in their `plain_type`, with blank text and NaN as null."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    target = plain_type(column.type)
    if target == TEXT:
        return tidy_text(column.cast(TEXT))
    if target == NUMBER:
        numbers = _to_numbers(column)
        return pc.if_else(pc.is_nan(numbers), None, numbers)
    if target == DATETIME and column.type.tz:
        # Trial times are clock times at the site. pandas brings the zone database that Arrow may lack on Windows.
        column = pa.chunked_array([pa.array(column.to_pandas().dt.tz_localize(None))])
    plain = column.cast(target, safe=False)
    if (row := first_true(pc.not_equal(plain.cast(column.type, safe=False), column))) is not None:
        raise BadValueError(row, f"{column[row].cast(TEXT)} cannot be held to the microsecond. Round it.")
    return plain


def _to_numbers(column: pa.ChunkedArray) -> pa.ChunkedArray:
    type_ = column.type
    if type_ == NUMBER or pa.types.is_boolean(type_):
        return column.cast(NUMBER)
    if pa.types.is_floating(type_):
        # By way of its digits, since a single-precision 3.6 would widen to 3.5999999046.
        return column.cast(TEXT).cast(NUMBER)
    numbers = column.cast(NUMBER, safe=False) if pa.types.is_integer(type_) else column.cast(TEXT).cast(NUMBER)
    # 2**53 + 1 rounds to the limit itself, so the few values that reach it are looked at exactly.
    for row in pc.indices_nonzero(pc.greater_equal(pc.abs(numbers), float(EXACT_INTEGERS)).combine_chunks()):
        check_exact(column[row.as_py()].as_py(), row.as_py())
    return numbers


def check_exact(integer: int, row: int) -> None:
    if abs(integer) > EXACT_INTEGERS:
        raise BadValueError(row, f"{integer} is beyond 2**53, where a number loses digits. Give it as text.")

"""pandas frames, to and from our tables.

What a frame's columns cannot hold goes in `frame.attrs`: the dataset's `name` and `label`, and by
column its `labels`, `formats`, `lengths` and `types` (text, number, date, datetime or time).
"""

from __future__ import annotations

from collections.abc import Mapping
from datetime import date, datetime, time
from decimal import Decimal
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from adam.errors import DataError
from adam.formats.columns import (
    BadValueError,
    assemble,
    blaming,
    check_exact,
    check_unique,
    most_bytes,
    plain_type,
    to_plain,
)
from adam.formats.files import open_table
from adam.formats.metadata import (
    DATE,
    DATETIME,
    EXACT_INTEGERS,
    KINDS,
    NUMBER,
    TEXT,
    TYPES,
    described,
    described_schema,
    format_of,
    label_of,
    length_of,
    name_of,
    temporal_kind,
)
from adam.formats.naming import NamingRules
from adam.formats.reading import reading_of
from adam.formats.untyped.dates import read_dates
from adam.formats.xpt import write_xpt_table

# The default for text in pandas 3. Missing is NaN, so a comparison gives plain True or False.
TEXT_DTYPE = pd.StringDtype("pyarrow", na_value=np.nan)

# A datetime is also a date, so it goes first.
_OBJECT_KINDS: tuple[tuple[type | tuple[type, ...], str], ...] = (
    (str, "text"),
    ((Real, Decimal, np.bool_), "number"),
    ((datetime, np.datetime64), "datetime"),
    (date, "date"),
    (time, "time"),
)


def read_dataset(
    path: str | Path, *, encoding: str | None = None, date_order: str | None = None, decimal: str | None = None
) -> pd.DataFrame:
    """Read a file that holds one dataset. Labels, formats and lengths are in `frame.attrs`.

    The text of a --DTC column is left as it is, unless `date_order` is given.
    """
    reading = reading_of(encoding=encoding, date_order=date_order, decimal=decimal)
    table = open_table(path, reading).read()
    for at, field in enumerate(table.schema):
        if date_order and field.type == TEXT and field.name.upper().endswith("DTC"):
            with blaming(path, field.name):
                table = table.set_column(at, field, read_dates(table[at], reading.date_order)[0])
    frame = to_frame(table)
    lengths = frame.attrs["lengths"]
    # Text from another encoding may need more bytes in UTF-8, and must still fit when it is written back.
    for field in table.schema:
        if field.type == TEXT and field.name in lengths:
            lengths[field.name] = max(lengths[field.name], most_bytes(table[field.name]))
    return frame


def write_xpt(
    frame: pd.DataFrame,
    path: str | Path,
    *,
    name: str | None = None,
    label: str | None = None,
    labels: Mapping[str, str] | None = None,
    lengths: Mapping[str, int] | None = None,
    formats: Mapping[str, str] | None = None,
) -> None:
    """Write a version 5 transport file, or raise DataError if anything would be cut or changed.

    The dataset is named like the file unless `name` is given. The other arguments overrule `frame.attrs`.
    """
    name = name or Path(path).stem.upper()
    given: dict[str, Mapping[str, Any]] = {
        "labels": labels or {},
        "lengths": lengths or {},
        "formats": formats or {},
    }
    table = _to_table(frame, name, given)
    for argument, values in given.items():
        if unknown := [str(column) for column in values if column not in table.column_names]:
            raise DataError(f"{name}: {argument} names {', '.join(unknown)}, which the frame does not have.")
    if label is not None:
        table = table.replace_schema_metadata({"name": name, "label": label})
    write_xpt_table(table, path)


def to_frame(table: pa.Table) -> pd.DataFrame:
    """Dates and datetimes become datetime64[us], and times become `datetime.time`."""
    columns = [column.cast(DATETIME) if column.type == DATE else column for column in table.columns]
    bare = pa.table(columns, names=table.column_names)
    frame: pd.DataFrame = bare.to_pandas(types_mapper={TEXT: TEXT_DTYPE}.get)
    if not columns:
        frame = pd.DataFrame(index=pd.RangeIndex(table.num_rows))
    fields = list(table.schema)
    frame.attrs = {
        "name": name_of(table.schema),
        "label": label_of(table.schema),
        "labels": {field.name: label_of(field) for field in fields if label_of(field)},
        "formats": {field.name: format_of(field) for field in fields if format_of(field)},
        "lengths": {field.name: length_of(field) for field in fields if length_of(field)},
        "types": {field.name: KINDS[field.type] for field in fields},
    }
    return frame


def from_frame(frame: pd.DataFrame, name: str) -> pa.Table:
    """The frame as a table of our five types, with the same values."""
    return _to_table(frame, name, {})


def _to_table(frame: pd.DataFrame, name: str, given: Mapping[str, Mapping[str, Any]]) -> pa.Table:
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"{name} must be a pandas DataFrame, not {type(frame).__name__}.")
    attrs = frame.attrs
    # pandas copies attrs deeply for each column that is taken from a frame.
    frame = pd.DataFrame(frame, copy=False)
    frame.attrs = {}
    if named := [level for level in frame.index.names if level is not None and level not in frame.columns]:
        frame = frame.reset_index(named)
    if odd := [column for column in list(frame.columns) if not isinstance(column, str)]:
        raise DataError(f"{name}: the column name {odd[0]!r} is not text.")
    check_unique(frame.columns, name)
    rules = NamingRules(name, frame.columns)
    fields, columns = [], []
    for column in frame.columns:
        kept = {key: attrs.get(key, {}).get(column) for key in ("labels", "formats", "lengths", "types")}
        asked = {key: values[column] for key, values in given.items() if column in values}
        format_kind = temporal_kind((kept | asked)["formats"] or "")
        with blaming(name, column):
            values = _to_arrow(frame[column])
            values = _settle_type(values, column, kept["types"], format_kind, rules)
        if kept["types"] not in (None, KINDS[values.type]):
            # The column was converted after it was read, so these describe what it no longer is.
            kept |= {"formats": None, "lengths": None}
        about = kept | asked
        fields.append(described(column, values.type, about["labels"], about["formats"], about["lengths"]))
        columns.append(values)
    return assemble(columns, described_schema(fields, name, attrs.get("label") or ""), len(frame))


def _settle_type(
    values: pa.ChunkedArray, column: str, kind: str | None, format_kind: str | None, rules: NamingRules
) -> pa.ChunkedArray:
    """Settle what a dtype leaves open: the type of an empty column, and date against datetime."""
    if values.type == DATETIME:
        is_date = (format_kind or kind) == "date" if format_kind or kind else column.upper().endswith("DT")
        dates = values.cast(DATE, safe=False)
        return dates if is_date and dates.cast(DATETIME).equals(values) else values
    if values.null_count < len(values) or values.type not in (pa.null(), NUMBER):
        return values
    by_name = rules.type_of_empty_number(column) if values.type == NUMBER else rules.type_of(column)
    return pa.chunked_array([pa.nulls(len(values), TYPES.get(kind or format_kind or "", by_name))])


def _to_arrow(series: pd.Series[Any]) -> pa.ChunkedArray:
    """One of our types, or the null type when neither the dtype nor a value says which."""
    if isinstance(series.dtype, pd.CategoricalDtype | pd.SparseDtype):
        series = series.astype(object)
    try:
        array = _from_objects(series) if series.dtype == object else pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError) as error:
        raise _first_unusable(series, error) from None
    column = array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
    if column.type == pa.null():
        return column
    if plain_type(column.type) is None:
        raise BadValueError(0, f"the type {series.dtype} is not text, a number, a date or a time.")
    return to_plain(column)


def _from_objects(series: pd.Series[Any]) -> pa.Array:
    missing = series.isna().to_numpy()
    objects = series.to_numpy()
    classes = set(map(type, objects[~missing]))
    kinds = set(map(_kind_of, classes))
    if len(kinds) > 1 and "text" in kinds:
        # Blank text is missing, so it may stand among numbers or dates.
        is_text = series.map(type).isin([str, np.str_]).to_numpy()
        missing = missing | is_text
        if not (np.strings.strip(objects[is_text].astype(str), " ") == "").all():
            raise TypeError
        kinds.remove("text")
    if not kinds:
        return pa.nulls(len(series))
    if len(kinds) > 1 or None in kinds:
        # Arrow would make do: it drops the time of a datetime that follows a date, for one.
        raise TypeError
    objects = np.where(missing, np.array(None), objects)
    if kinds == {"number"}:
        numbers = objects.astype(np.float64)
        for row in np.flatnonzero(np.abs(numbers) >= EXACT_INTEGERS):
            if isinstance(objects[row], Integral | Decimal):
                check_exact(objects[row], int(row))
        return pa.array(numbers)
    if kinds == {"datetime"}:
        return pa.array(pd.DatetimeIndex(objects))
    return pa.array(objects)


def _kind_of(class_: type) -> str | None:
    return next((kind for classes, kind in _OBJECT_KINDS if issubclass(class_, classes)), None)


def _first_unusable(series: pd.Series[Any], error: Exception) -> BadValueError:
    """Look for the value to blame, once the conversion of the whole column has failed."""
    first = None
    for row, (value, missing) in enumerate(zip(series, series.isna(), strict=True)):
        if missing or (isinstance(value, str) and not value.strip(" ")):
            continue
        kind = _kind_of(type(value))
        if kind is None:
            return BadValueError(row, f"{value!r} is not text, a number, a date or a time.")
        first = first or (row, value, kind)
        if kind != first[2]:
            return BadValueError(
                row,
                f"the column mixes {first[2]} and {kind} values: {value!r} here, {first[1]!r} in record "
                f"{first[0] + 1}. Convert it to one type.",
            )
        if isinstance(value, str) and value.encode(errors="replace").decode() != value:
            return BadValueError(row, f"{value!r} is not valid Unicode.")
    return BadValueError(first[0] if first else 0, f"the values from here on cannot be converted: {error}")

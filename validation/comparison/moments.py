"""Dates, datetimes and times on one scale, microseconds, whether they are typed, SAS numbers or text."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.formats.columns import parse_numbers
from adam.formats.metadata import DATE, DATETIME, NUMBER, TEXT, TIME

SECOND = 1_000_000
DAY = 86_400 * SECOND
_SAS_ORIGIN = -3653 * DAY
# Some 30,000 years: no date is beyond it, and no difference within it overflows.
_LIMIT = 1e18

_CLOCK = r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:\.(?P<part>\d{1,6})0*)?)?"
_ISO = rf"^(?P<year>\d{{4}})-(?P<month>0[1-9]|1[0-2])-(?P<day>\d\d)(?:[T ]{_CLOCK})?$"
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def kind_spelt(text: pa.ChunkedArray) -> pa.DataType | None:
    """DATE or DATETIME, if any of the text is one."""
    iso = _as_iso(pc.unique(text))
    longest = pc.max(pc.binary_length(iso.filter(pc.match_substring_regex(iso, _ISO)))).as_py()
    return None if longest is None else DATE if longest == len("2024-03-09") else DATETIME


def microseconds(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """Since 1970, or since midnight for a time. Null where the value is not of this kind."""
    if column.type == TEXT:
        distinct = pc.unique(column).drop_null()
        spelt = pc.coalesce(_from_text(distinct, kind), _from_sas(parse_numbers(distinct), kind))
        return pc.take(spelt, pc.index_in(column, distinct))
    if column.type == NUMBER:
        return pa.chunked_array([_from_sas(column, kind)])
    if (column.type == TIME) != (kind == TIME):
        return pa.chunked_array([pa.nulls(len(column), pa.int64())])
    return (column.cast(DATETIME) if column.type == DATE else column).cast(pa.int64())


def _from_sas(column: pa.Array | pa.ChunkedArray, kind: pa.DataType) -> pa.Array:
    unit = DAY if kind == DATE else SECOND
    numbers = column.to_numpy(zero_copy_only=False)
    usable = np.abs(numbers) < _LIMIT / unit
    numbers = np.where(usable, numbers, 0.0)
    whole = np.floor(numbers)
    counted = whole.astype(np.int64) * unit + np.rint((numbers - whole) * unit).astype(np.int64)
    return pa.array(counted + (0 if kind == TIME else _SAS_ORIGIN), mask=~usable)


def _as_iso(text: pa.Array) -> pa.Array:
    """SAS exports a date as 09MAR2024, and a datetime as 09MAR2024:08:30:00."""
    text = pc.utf8_trim_whitespace(text)
    if pc.any(pc.match_substring_regex(text, r"^\d\d[A-Za-z]{3}\d{4}")).as_py():
        for number, month in enumerate(_MONTHS, 1):
            text = pc.replace_substring_regex(text, rf"(?i)^(\d\d){month}(\d{{4}})", rf"\2-{number:02}-\1")
        text = pc.replace_substring_regex(text, r"^(\d{4}-\d\d-\d\d):", r"\1T")
    return text


def _from_text(text: pa.Array, kind: pa.DataType) -> pa.Array:
    parts = pc.extract_regex(_as_iso(text), f"^{_CLOCK}$" if kind == TIME else _ISO)

    def number(name: str, pad: pc.Function = pc.utf8_lpad) -> NDArray[np.int64]:
        return np.asarray(pad(pc.struct_field(parts, name).fill_null(""), 6, "0").cast(pa.int64()))

    counted = (number("hour") * 3600 + number("minute") * 60 + number("second")) * SECOND + number("part", pc.utf8_rpad)
    usable = parts.is_valid().to_numpy(zero_copy_only=False)
    if kind != TIME:
        months = ((number("year") - 1970) * 12 + number("month") - 1).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + (number("day") - 1).astype("timedelta64[D]")
        # 30 February must not pass for 2 March.
        usable = usable & (days.astype("datetime64[M]") == months)
        counted = counted + days.astype(np.int64) * DAY
    return pa.array(counted, mask=~usable)

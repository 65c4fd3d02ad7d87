"""SAS counts days and seconds from 1960, and Arrow counts days and microseconds from 1970."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from adam.formats.columns import BadValueError
from adam.formats.metadata import DATE, DATETIME, NUMBER, TIME

_DAY = 86_400
_MICRO = 1_000_000
_DAYS_TO_1970 = 3653
# The years 1 to 9999, which is what Python's dates hold.
_FIRST_DAY, _END_DAY = -715_509, 2_936_550
_RANGES = {
    DATE: (_FIRST_DAY, _END_DAY, "a whole day in the years 1 to 9999"),
    DATETIME: (_FIRST_DAY * _DAY, _END_DAY * _DAY, "a moment in the years 1 to 9999"),
    TIME: (0, _DAY - 0.5 / _MICRO, "a time of day"),
}


def from_sas(numbers: NDArray[np.float64], type_: pa.DataType) -> pa.Array:
    """SAS numbers, with NaN for missing, as a column of `type_`."""
    missing = np.isnan(numbers)
    mask = missing if missing.any() else None
    if type_ == NUMBER:
        return pa.array(numbers, NUMBER, mask=mask)
    numbers = np.where(missing, 0.0, numbers)
    low, end, meaning = _RANGES[type_]
    bad = (numbers < low) | (numbers >= end)
    if type_ == DATE:
        bad |= numbers != np.floor(numbers)
    if bad.any():
        row = int(bad.argmax())
        raise BadValueError(
            row,
            f"{float(numbers[row])!r} is not {meaning}, as its format says. Mend the value or the format.",
        )
    if type_ == DATE:
        return pa.array(numbers.astype(np.int32) - _DAYS_TO_1970, mask=mask).view(DATE)
    return pa.array(_microseconds(numbers) - _origin(type_), mask=mask).view(type_)


def to_sas(column: pa.Array) -> NDArray[np.float64]:
    """A numeric or temporal column as SAS numbers, with NaN for missing."""
    if column.type == NUMBER:
        return np.asarray(column.to_numpy(zero_copy_only=False))
    if column.type == DATE:
        return np.asarray(column.view(pa.int32()).to_numpy(zero_copy_only=False), np.float64) + _DAYS_TO_1970
    counted = column.view(pa.int64()).fill_null(0).to_numpy() + _origin(column.type)
    whole, part = np.divmod(counted, _MICRO)
    seconds = whole + part / _MICRO
    if (changed := _microseconds(seconds) != counted).any():
        row = int(changed.argmax())
        raise BadValueError(row, f"{column[row]} is too far from 1960 for SAS to hold its microseconds.")
    return np.where(column.is_null().to_numpy(zero_copy_only=False), np.nan, seconds)


def _origin(type_: pa.DataType) -> int:
    return _DAYS_TO_1970 * _DAY * _MICRO if type_ == DATETIME else 0


def _microseconds(seconds: NDArray[np.float64]) -> NDArray[np.int64]:
    # The fraction is scaled apart: the whole product would not fit a double's 53 bits.
    whole = np.floor(seconds)
    return whole.astype(np.int64) * _MICRO + np.rint((seconds - whole) * _MICRO).astype(np.int64)

"""IBM hexadecimal floating point: a sign, a power of 16 in 7 bits, and a fraction in 56.

The fraction has room for a double's 53 bits at any of the four shifts, so writing is exact.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from adam.formats.columns import BadValueError

_SMALLEST, _END = 16.0**-65, 16.0**63
_SIGN = np.uint64(1 << 63)
_FRACTION = np.uint64((1 << 56) - 1)
MISSING = np.uint64(ord(".") << 56)

# Both tables are indexed by a number's first byte.
_POWERS = np.ldexp(1.0, 4 * (np.arange(128) - 64) - 56)
_SCALES = np.concatenate([_POWERS, -_POWERS])
_WITHOUT_FRACTION = np.zeros(256)
_WITHOUT_FRACTION[list(b"._ABCDEFGHIJKLMNOPQRSTUVWXYZ")] = np.nan


def from_ibm(bits: NDArray[np.uint64]) -> NDArray[np.float64]:
    """Doubles, with NaN for each of SAS's 28 missing values."""
    first = (bits >> 56).view(np.int64)
    fraction = (bits & _FRACTION).view(np.int64)
    numbers = fraction.astype(np.float64)
    numbers *= _SCALES.take(first)
    numbers += _WITHOUT_FRACTION.take(first * (fraction == 0))
    # Other writers store infinity, and whatever overflows, as the largest number.
    if (largest := np.abs(numbers) >= _END).any():
        numbers[largest] *= np.inf
    return numbers


def to_ibm(numbers: NDArray[np.float64], length: int = 8) -> NDArray[np.uint64]:
    """The bits of each number, which must fit their first `length` bytes. NaN is missing."""
    size = np.abs(numbers)
    zero = size == 0
    if (outside := (size >= _END) | ((size < _SMALLEST) & ~zero)).any():
        row = int(outside.argmax())
        raise BadValueError(row, f"{float(numbers[row])!r} is outside what XPT can hold: sizes from 5.4e-79 to 7.2e75.")
    double = size.view(np.uint64)
    # The binary exponent, biased so that its top bits are the power of 16 and its last two the shift.
    exponent = (double >> 52) - np.uint64(763)
    fraction = (double & np.uint64((1 << 52) - 1) | np.uint64(1 << 52)) << (exponent & 3)
    bits: NDArray[np.uint64] = numbers.view(np.uint64) & _SIGN | (exponent >> 2) << 56 | fraction
    bits[zero] = 0
    bits[np.isnan(numbers)] = MISSING
    if length < 8 and (cut := bits << (8 * length) != 0).any():
        row = int(cut.argmax())
        raise BadValueError(
            row, f"{float(numbers[row])!r} would lose digits in a length of {length}. Make the length 8."
        )
    return bits

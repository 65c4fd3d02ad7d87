"""The values that differ between paired rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.errors import AdamError
from adam.formats.metadata import DATE, NUMBER, TEXT
from validation.comparison.moments import DAY, SECOND
from validation.comparison.pairing import Pairing
from validation.comparison.values import Rows, Variable

REL_TOL = 1e-12

Numbers = NDArray[np.float64]


@dataclass(frozen=True)
class Tolerance:
    """How far apart two numbers may be and still be equal."""

    absolute: float = 0.0
    relative: float = REL_TOL

    def __post_init__(self) -> None:
        if not isinstance(self.absolute, Real) or not 0 <= self.absolute < math.inf:
            raise AdamError(f"The absolute tolerance is {self.absolute!r}, but must be a finite number of 0 or more.")
        if not isinstance(self.relative, Real) or not 0 <= self.relative < 1:
            raise AdamError(
                f"The relative tolerance is {self.relative!r}, but must be at least 0 and below 1: 0.01 means 1%."
            )

    def __str__(self) -> str:
        return f"relative {self.relative:.15g}, absolute {self.absolute:.15g}"

    def forgives(self, base: Numbers, other: Numbers) -> NDArray[np.bool_]:
        with np.errstate(all="ignore"):
            gap, size = np.abs(other - base), np.maximum(np.abs(base), np.abs(other))
            # In binary, 1.1 - 1 is a last bit more than 0.1.
            limit = np.maximum(self.relative * size, self.absolute + np.spacing(size) if self.absolute else 0.0)
        if self.relative <= REL_TOL:
            # Whole numbers carry no binary noise, so two identifiers of 13 digits stay apart.
            whole = (base == np.floor(base)) & (other == np.floor(other)) & (size <= 2.0**53)
            limit = np.where(whole, self.absolute, limit)
        return np.asarray(np.isfinite(gap) & (gap <= limit))


@dataclass(frozen=True)
class Unequal:
    """`pairs` are positions among the paired rows. `gaps` are OTHER less BASE, or NaN where that has no meaning."""

    pairs: Rows
    gaps: Numbers
    # Numbers that are not identical, but within the tolerance.
    forgiven: int


def unit_of(variable: Variable) -> str:
    return "" if variable.kind in (TEXT, NUMBER) else "days" if variable.kind == DATE else "seconds"


def find_unequal(variable: Variable, pairing: Pairing, tolerance: Tolerance) -> Unequal:
    places, base_rows, other_rows = pairing.as_stored
    base, other = variable.base.scaled, variable.other.scaled.take(other_rows)
    if len(base_rows) < len(base):
        base = base.take(base_rows)
    unequal = pc.coalesce(pc.not_equal(base, other), pc.xor(base.is_null(), other.is_null())).to_numpy()
    for column, rows in ((variable.base, base_rows), (variable.other, other_rows)):
        if column.strays is not None:
            unequal = unequal | column.strays[rows]
    found = np.flatnonzero(unequal)
    found = found[np.argsort(places[found])]
    pairs = places[found]
    if variable.kind == TEXT:
        return Unequal(pairs, np.full(len(pairs), np.nan), 0)
    base, other = base.take(found), other.take(found)
    gaps = pc.subtract(other, base).cast(pa.float64(), safe=False).to_numpy()
    if variable.kind != NUMBER:
        return Unequal(pairs, gaps / (DAY if variable.kind == DATE else SECOND), 0)
    forgiven = tolerance.forgives(base.to_numpy(), other.to_numpy())
    return Unequal(pairs[~forgiven], gaps[~forgiven], int(forgiven.sum()))

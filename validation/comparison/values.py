"""One variable from both sides, brought to one scale so that its values can be matched and compared."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.formats.columns import parse_numbers
from adam.formats.metadata import DATE, DATETIME, NUMBER, TEXT, TIME
from validation.comparison.inputs import Dataset
from validation.comparison.moments import kind_spelt, microseconds

Rows = NDArray[np.int64]

_SAS_MISSING = r"^\s*(\.[A-Z_]?|(?i:nan))\s*$"
# No leading zero and no more digits than a number holds: anything else may be a code.
_PLAIN_NUMBER = r"^(-?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][+-]\d+)?|\.)$"
_TEXT_BY_NAME = re.compile(
    r".*(ID|DTC|ORRES|STRESC|ORNR(LO|HI)|CD|CAT\d*|GR\d*|VER|VERSION)|(AVAL|BASE|ANRLO|ANRHI)C|A?VISIT|QVAL|TSVAL\d*"
)


@dataclass(frozen=True)
class Column:
    """One side's values, as `given` and on the common scale."""

    given: pa.ChunkedArray
    scaled: pa.ChunkedArray
    # Values that have no place on the scale, such as "<5" among numbers. They equal nothing, not even a missing value.
    strays: NDArray[np.bool_] | None = None

    def taken(self, rows: Rows) -> Column:
        given = self.given.take(rows)
        scaled = given if self.scaled is self.given else self.scaled.take(rows)
        return Column(given, scaled, None if self.strays is None else self.strays[rows])


@dataclass(frozen=True)
class Variable:
    """`kind` is the type that both sides are compared as."""

    name: str
    kind: pa.DataType
    base: Column
    other: Column

    @property
    def is_inferred(self) -> bool:
        return bool(self.kind not in (self.base.given.type, self.other.given.type))

    def taken(self, base_rows: Rows, other_rows: Rows) -> Variable:
        return Variable(self.name, self.kind, self.base.taken(base_rows), self.other.taken(other_rows))

    @cached_property
    def codes(self) -> Rows:
        """For BASE's rows and then OTHER's, the value's rank. Missing is 0, and only equal values share one."""
        sides = (self.base, self.other)
        codes = _ranks([side.scaled for side in sides])
        start = 0
        for side in sides:
            if side.strays is not None:
                spelt = side.given.filter(side.strays).cast(TEXT)
                codes[start + np.flatnonzero(side.strays)] = codes.max() + _ranks([spelt])
            start += len(side.given)
        return codes


def align(name: str, base: Dataset, other: Dataset) -> Variable:
    left, right = base.table[name], other.table[name]
    types = {left.type, right.type}
    kind = next((kind for kind in (DATETIME, DATE, TIME, NUMBER) if kind in types), TEXT)
    if (_is_text(name, base) and _is_empty(right)) or (_is_text(name, other) and _is_empty(left)):
        # An empty column is no reason to take the text "." for a missing number.
        left, right, kind = left.cast(TEXT), right.cast(TEXT), TEXT
    elif types == {NUMBER, TEXT}:
        kind = kind_spelt(left if left.type == TEXT else right) or NUMBER
    elif types == {TEXT} and name in base.untyped & other.untyped:
        kind = NUMBER if _are_numbers(name, left, right) else _kind_of_dates(name, left, right)
    return Variable(name, kind, _column(left, kind), _column(right, kind))


def _is_text(name: str, dataset: Dataset) -> bool:
    return dataset.table[name].type == TEXT and name not in dataset.untyped


def _is_empty(column: pa.ChunkedArray) -> bool:
    return bool(column.null_count == len(column))


def _are_numbers(name: str, *columns: pa.ChunkedArray) -> bool:
    """Between two CSV files, no type says whether 1.0 is 1."""
    if _TEXT_BY_NAME.fullmatch(name) or all(map(_is_empty, columns)):
        return False
    return all(pc.all(pc.match_substring_regex(pc.unique(c), _PLAIN_NUMBER), min_count=0).as_py() for c in columns)


def _kind_of_dates(name: str, *columns: pa.ChunkedArray) -> pa.DataType:
    """Two CSV files may spell one date in two ways. If any value is no date, the column stays text."""
    kind = DATE if name.endswith("DT") else DATETIME if name.endswith("DTM") else None
    are_dates = kind and any(map(kind_spelt, columns)) and all(_column(c, kind).strays is None for c in columns)
    return kind if are_dates else TEXT


def _column(given: pa.ChunkedArray, kind: pa.DataType) -> Column:
    if kind not in (TEXT, NUMBER):
        scaled = microseconds(given, kind)
    elif given.type == kind:
        return Column(given, given)
    else:
        numbers = parse_numbers(given)
        scaled = pc.if_else(pc.is_nan(numbers), None, numbers)
    if scaled.null_count == given.null_count:
        return Column(given, scaled)
    strays = pc.and_(scaled.is_null(), given.is_valid())
    if given.type == TEXT:
        strays = pc.and_not(strays, pc.match_substring_regex(given, _SAS_MISSING).fill_null(False))
    return Column(given, scaled, strays.to_numpy() if pc.any(strays).as_py() else None)


def _ranks(columns: list[pa.ChunkedArray]) -> Rows:
    joined = pa.chunked_array([chunk for column in columns for chunk in column.chunks], columns[0].type)
    if joined.type == NUMBER:
        # Minus zero is hashed apart from zero.
        joined = pc.add(joined, 0.0)
    distinct = pc.unique(joined).drop_null().sort()
    return np.asarray(pc.index_in(joined, distinct).fill_null(-1).to_numpy(), np.int64) + 1

"""Which row of BASE goes with which row of OTHER. Rows are numbered through BASE and on through OTHER."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from validation.comparison.values import Rows, Variable


@dataclass(frozen=True)
class Duplicates:
    """One entry for each key that a side holds more than once, in the keys' order."""

    row: Rows
    in_base: Rows
    in_other: Rows
    # Pairs of rows that are identical in every shared variable.
    twins: Rows


@dataclass(frozen=True)
class Pairing:
    """`base_rows` and `other_rows` have a unique key, and count from their own side's start. All is in key order."""

    base_rows: Rows
    other_rows: Rows
    only_base: Rows
    only_other: Rows
    duplicates: Duplicates

    @cached_property
    def as_stored(self) -> tuple[Rows, Rows, Rows]:
        """The pairs in BASE's own order, which is quicker to read: their places in key order, and their rows."""
        places = np.argsort(self.base_rows)
        return places, self.base_rows[places], self.other_rows[places]


def group_numbers(codes: Iterable[Rows], rows: int) -> Rows:
    """Numbers from 0 that sort as the codes do, and are equal only where all the codes are. Nothing is hashed."""
    groups, count = np.zeros(rows, np.int64), 1
    for code in codes:
        width = int(code.max(initial=0)) + 1
        if count * width >= 2**62:
            groups, count = np.unique(groups, return_inverse=True)[1], rows
        groups, count = groups * width + code, count * width
    return groups if count <= rows else np.unique(groups, return_inverse=True)[1]


def pair_rows(keys: Sequence[Variable], shared: Sequence[Variable], base_count: int, other_count: int) -> Pairing:
    rows = base_count + other_count
    # With no variable in common, every row is a stranger.
    groups = group_numbers((key.codes for key in keys), rows) if keys else np.arange(rows)
    in_base, in_other = _counts(groups, base_count)
    base_row, other_row = np.zeros_like(in_base), np.zeros_like(in_base)
    base_row[groups[:base_count]] = np.arange(base_count)
    other_row[groups[base_count:]] = np.arange(other_count)
    unique, repeated = (in_base == 1) & (in_other == 1), (in_base > 1) | (in_other > 1)

    def alone(absent: Rows) -> Rows:
        found = np.flatnonzero((absent == 0)[groups])
        return found[np.argsort(groups[found], kind="stable")]

    twins = _count_twins(
        groups, np.flatnonzero((repeated & (in_base > 0) & (in_other > 0))[groups]), shared, base_count
    )
    any_row = np.where(in_base > 0, base_row, base_count + other_row)
    duplicates = Duplicates(any_row[repeated], in_base[repeated], in_other[repeated], twins[repeated])
    return Pairing(base_row[unique], other_row[unique], alone(in_other), alone(in_base), duplicates)


def _counts(groups: Rows, base_count: int) -> tuple[Rows, Rows]:
    size = int(groups.max(initial=-1)) + 1
    return np.bincount(groups[:base_count], minlength=size), np.bincount(groups[base_count:], minlength=size)


def _count_twins(groups: Rows, rows: Rows, shared: Sequence[Variable], base_count: int) -> Rows:
    """Under a repeated key, only rows that are identical can be paired without a guess."""
    twins = np.zeros(int(groups.max(initial=-1)) + 1, np.int64)
    if len(rows):
        split = int(np.searchsorted(rows, base_count))
        base_rows, other_rows = rows[:split], rows[split:] - base_count
        contents = group_numbers((variable.taken(base_rows, other_rows).codes for variable in shared), len(rows))
        matched = np.minimum(*_counts(contents, split))
        owner = np.zeros_like(matched)
        owner[contents] = groups[rows]
        np.add.at(twins, owner, matched)
    return twins

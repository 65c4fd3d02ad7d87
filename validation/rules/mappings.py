"""Rules of the form A -> B per G: within G, each A has one B, on the records where both have a value."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import pyarrow.compute as pc

from adam.derive.conditions import Rows
from adam.formats.columns import whole
from adam.formats.metadata import NUMBER
from validation.datasets import Dataset
from validation.evidence import Evidence
from validation.rules.catalog import Attempt, Rule
from validation.rules.patterns import instances

_NOISE = 1e-12
_Codes = Callable[[str], tuple[Rows, int]]


def check(rules: list[Rule], evidence: Evidence) -> Iterator[Attempt]:
    for dataset in evidence.datasets.values():
        codes_of = cache(partial(_codes, dataset))
        for rule in (rule for rule in rules if rule.applies(dataset)):
            for instance in instances(rule, dataset.name, evidence):
                a, _, b, *per = instance.fill(rule.must).split()
                groups = [name for name in per[1:] if name in dataset.table.column_names]
                odd, usual = _odd_ones(dataset, a, b, groups, codes_of)
                if not len(odd):
                    yield Attempt(rule)
                    continue
                records = evidence.sample(
                    dataset.name, odd, [*groups, a, b], {f"elsewhere {b}": dataset.table[b].take(usual)}
                )
                yield Attempt(rule, rule.finding(dataset.name, b, len(odd), records, instance.fill(rule.message)))


def _codes(dataset: Dataset, name: str) -> tuple[Rows, int]:
    """A number for each distinct value, from 1, with 0 for missing; and how many numbers there are."""
    encoded = pc.dictionary_encode(whole(dataset.table[name]))
    count = len(encoded.dictionary) + 1
    return (encoded.indices.fill_null(-1).to_numpy() + 1).astype(np.min_scalar_type(count)), count


def _codes_without_noise(dataset: Dataset, name: str, codes_of: _Codes) -> tuple[Rows, int]:
    """The same, but 0.3 and 0.1 + 0.2 are one value."""
    codes, count = codes_of(name)
    if dataset.table[name].type != NUMBER or count <= 2:
        return codes, count
    distinct = np.zeros(count)
    distinct[codes] = dataset.table[name].to_numpy()
    order = np.argsort(distinct[1:]) + 1
    ranked = distinct[order]
    merged = np.zeros(count, codes.dtype)
    merged[order] = np.cumsum(np.r_[True, np.diff(ranked) > _NOISE * np.abs(ranked[1:])])
    return merged[codes], count


def _odd_ones(dataset: Dataset, a: str, b: str, groups: list[str], codes_of: _Codes) -> tuple[Rows, Rows]:
    """The records whose B is not the commonest for their A, each with a record that has the commonest."""
    (left, size), (right, values) = codes_of(a), _codes_without_noise(dataset, b, codes_of)
    rows = np.flatnonzero((left > 0) & (right > 0))
    left, right = left[rows].astype(np.int64), right[rows]
    for group in groups:
        codes, count = codes_of(group)
        left, size = left * count + codes[rows], size * count
    if size > 4 * len(rows):
        _, left = np.unique(left, return_inverse=True)
        size = len(rows)
    # If any one B of each A is the B of all its records, there is nothing to find.
    some = np.zeros(size, right.dtype)
    some[left] = right
    if np.array_equal(some[left], right):
        return rows[:0], rows[:0]
    pairs, first, counts = np.unique(left * values + right, return_index=True, return_counts=True)
    by_count = np.lexsort((first, -counts, pairs // values))
    commonest = first[by_count[np.unique(pairs[by_count] // values, return_index=True)[1]]]
    usual = np.zeros(size, np.int64)
    usual[left[commonest]] = commonest
    odd = right != right[usual[left]]
    return rows[odd], rows[usual[left[odd]]]

"""One dataset against its namesake."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from adam.formats.metadata import label_of
from validation.comparison.attributes import differing_attributes, not_compared
from validation.comparison.cells import Tolerance, Unequal, find_unequal, unit_of
from validation.comparison.inputs import Dataset
from validation.comparison.keys import choose_keys
from validation.comparison.pairing import Pairing, pair_rows
from validation.comparison.result import Cell, Changes, DatasetResult, Duplicate, Key, OneSide
from validation.comparison.values import Rows, Variable, align


def compare_dataset(
    name: str, base: Dataset, other: Dataset, asked: tuple[str, ...], tolerance: Tolerance, listed: int
) -> DatasetResult:
    base_count, other_count = base.table.num_rows, other.table.num_rows
    shared = {n: align(n, base, other) for n in base.table.column_names if n in other.table.column_names}
    notes = [not_compared(base, other)]
    names = asked or choose_keys(shared, base_count, other_count)
    if shared and not names:
        names = tuple(shared)
        notes.append("No usual key is here, so whole rows were matched, exactly. Name keys to see which values differ.")
    if inferred := [n for n, variable in shared.items() if variable.is_inferred]:
        notes.append(f"Compared as the numbers or dates that their text spells: {', '.join(inferred)}.")
    keys = [shared[key] for key in names]
    pairing = pair_rows(keys, list(shared.values()), base_count, other_count)

    changes, forgiven = [], 0
    for variable in (variable for variable in shared.values() if variable.name not in names):
        unequal = find_unequal(variable, pairing, tolerance)
        forgiven += unequal.forgiven
        if len(unequal.pairs):
            label = label_of(base.table.field(variable.name)) or label_of(other.table.field(variable.name))
            changes.append(_changes(variable, label, unequal, pairing, keys, listed))

    repeated = pairing.duplicates
    paired = len(pairing.base_rows) + int(repeated.twins.sum())
    counts = (column[:listed].tolist() for column in (repeated.in_base, repeated.in_other, repeated.twins))

    def side(role: str, dataset: Dataset, alone: Rows) -> OneSide:
        table = dataset.table
        own = [variable for variable in table.column_names if variable not in shared]
        unpaired = table.num_rows - paired - len(alone)
        return OneSide(role, len(table), table.num_columns, own, len(alone), _keys_at(keys, alone[:listed]), unpaired)

    return DatasetResult(
        name=name,
        keys=names,
        keys_given=bool(asked),
        base=side("BASE", base, pairing.only_base),
        other=side("OTHER", other, pairing.only_other),
        paired=paired,
        attributes=list(differing_attributes(base, other, list(shared))),
        changes=changes,
        forgiven=forgiven,
        duplicate_count=len(repeated.row),
        duplicates=[Duplicate(*entry) for entry in zip(_keys_at(keys, repeated.row[:listed]), *counts, strict=True)],
        notes=list(filter(None, notes)),
    )


def _changes(
    variable: Variable, label: str, unequal: Unequal, pairing: Pairing, keys: Sequence[Variable], listed: int
) -> Changes:
    def cells(at: slice) -> list[Cell]:
        base_rows, other_rows = pairing.base_rows[unequal.pairs[at]], pairing.other_rows[unequal.pairs[at]]
        base, other = variable.base.given.take(base_rows), variable.other.given.take(other_rows)
        gaps = [None if np.isnan(gap) else gap for gap in unequal.gaps[at].tolist()]
        columns = (_keys_at(keys, base_rows), base.to_pylist(), other.to_pylist(), gaps)
        return [Cell(*cell) for cell in zip(*columns, strict=True)]

    largest = None
    if not np.isnan(unequal.gaps).all():
        at = int(np.nanargmax(np.abs(unequal.gaps)))
        (largest,) = cells(slice(at, at + 1))
    return Changes(variable.name, label, len(unequal.pairs), unit_of(variable), largest, cells(slice(listed)))


def _keys_at(keys: Sequence[Variable], rows: Rows) -> list[Key]:
    """The keys of a few rows, which are numbered through BASE and on through OTHER."""

    def value(key: Variable, row: int) -> object:
        base_count = len(key.base.given)
        return (key.base.given[row] if row < base_count else key.other.given[row - base_count]).as_py()

    return [tuple(value(key, row) for key in keys) for row in rows.tolist()]

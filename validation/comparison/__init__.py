"""Compare two sets of datasets by key, for double programming and for one data cut against the next."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from pathlib import Path

from adam.errors import AdamError
from adam.findings import SAMPLE_SIZE
from adam.formats.reading import reading_of
from adam.hints import did_you_mean
from validation.comparison.cells import REL_TOL, Tolerance
from validation.comparison.datasets import compare_dataset
from validation.comparison.inputs import Source, open_sides, read_member
from validation.comparison.keys import AskedKeys, Keys, read_keys
from validation.comparison.result import Comparison, DatasetResult

__all__ = ["Comparison", "compare"]


def compare(
    base: Source,
    other: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    keys: Keys = None,
    abs_tol: float = 0.0,
    rel_tol: float = REL_TOL,
    encoding: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    ignore: Sequence[str] = (),
    max_listed: int = SAMPLE_SIZE,
) -> Comparison:
    """Compare files, folders, frames or dicts of frames. With `out`, write compare.html and compare.xlsx there.

    `keys` is a list of variables, or a dict of such lists by dataset. Counts are always full; `max_listed` caps
    the records that are listed for each variable, and for each kind of row that has no partner.
    """
    tolerance = Tolerance(abs_tol, rel_tol)
    if not isinstance(max_listed, int) or max_listed < 1:
        raise AdamError(f"The number of records to list is {max_listed!r}, but must be a whole number of 1 or more.")
    reading = reading_of(encoding=encoding, date_order=date_order, decimal=decimal, ignore=ignore)
    left, right = open_sides(base, other, reading)
    asked = read_keys(keys, {*left.members, *right.members})
    names = sorted(left.members.keys() & right.members.keys())
    results = []
    variables: set[str] = set()
    for name in names:
        ours = read_member(left.members[name], "BASE", name, reading)
        theirs = read_member(right.members[name], "OTHER", name, reading)
        columns = (ours.table.column_names, theirs.table.column_names)
        variables.update(*columns)
        given = asked.for_dataset(name, *columns, is_alone=len(names) == 1)
        results.append(compare_dataset(name, ours, theirs, given, tolerance, max_listed))
        # Or the next pair would be read while this one is still in memory.
        del ours, theirs
    lone = {n: "BASE" if n in left.members else "OTHER" for n in sorted(left.members.keys() ^ right.members.keys())}
    notes = [*left.notes, *right.notes, *_unused_keys(asked, results, variables)]
    comparison = Comparison(left.title, right.title, tolerance, results, lone, notes)
    if out is not None:
        from validation.comparison.reports import write_reports

        write_reports(comparison, Path(out), [*left.files, *right.files])
    return comparison


def _unused_keys(asked: AskedKeys, results: list[DatasetResult], variables: Collection[str]) -> list[str]:
    """Keys for a whole folder need not fit every dataset, but keys that fit none are a mistake."""
    if not asked.general or not results:
        return []
    for key in asked.general:
        if key not in variables:
            raise AdamError(f"The key {key} is not a variable of any dataset{did_you_mean(key, sorted(variables))}")
    keys = ", ".join(asked.general)
    unserved = [result.name for result in results if not result.keys_given]
    if unserved and len(unserved) == sum(result.name not in asked.named for result in results):
        raise AdamError(f"No dataset has all of {keys} on both sides. Name one's keys like {unserved[0]}=USUBJID.")
    return [f"Keys were chosen for {', '.join(unserved)}, where a side lacks one of {keys}."] if unserved else []

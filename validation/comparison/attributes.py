"""Differences in metadata, as far as both sides hold any."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from difflib import SequenceMatcher

import pyarrow as pa

from adam.formats.metadata import KINDS, TEXT, format_of, label_of, length_of, parse_format
from validation.comparison.inputs import ATTRIBUTES, JSON, Dataset
from validation.comparison.result import Attribute

_READERS: dict[str, Callable[[pa.Field], str]] = {
    "type": lambda field: KINDS[field.type],
    "label": lambda field: label_of(field).rstrip(" "),
    "length": lambda field: str(length_of(field) or ""),
    "format": lambda field: str(parse_format(format_of(field)) or format_of(field)),
}


def comparable(base: Dataset, other: Dataset) -> frozenset[str]:
    # Of two Parquet files, one without labels has lost them. A frame loses its attrs in any merge.
    if base.medium == other.medium == "Parquet file":
        return base.holds | other.holds
    return base.holds & other.holds


def not_compared(base: Dataset, other: Dataset) -> str:
    """A sentence on the metadata that were left out, or nothing."""
    left_out = [attribute for attribute in ATTRIBUTES if attribute not in comparable(base, other)]
    sides = (("BASE", base), ("OTHER", other))
    lacking = [f"the {side.medium} in {role}" for role, side in sides if not side.holds.issuperset(left_out)]
    return f"Not compared: {', '.join(left_out)} (absent from {' and '.join(lacking)})." if left_out else ""


def _has_length(dataset: Dataset, name: str) -> bool:
    """Dataset-JSON gives no length in bytes to a number, and need give none to text."""
    field = dataset.table.field(name)
    return dataset.medium != JSON or (field.type == TEXT and length_of(field) is not None)


def differing_attributes(base: Dataset, other: Dataset, shared: Sequence[str]) -> Iterator[Attribute]:
    held = comparable(base, other)
    left, right = base.table.schema, other.table.schema
    if "dataset label" in held and label_of(left).rstrip(" ") != label_of(right).rstrip(" "):
        yield Attribute("", "dataset label", label_of(left), label_of(right))
    for attribute, read in _READERS.items():
        for name in shared if attribute in held else ():
            if attribute == "type" and (name in base.untyped or name in other.untyped):
                continue
            if attribute == "length" and not (_has_length(base, name) and _has_length(other, name)):
                continue
            if (ours := read(left.field(name))) != (theirs := read(right.field(name))):
                yield Attribute(name, attribute, ours, theirs)
    # Only the variables that moved, not all those that they pushed along.
    reordered = [name for name in right.names if name in shared]
    blocks = SequenceMatcher(None, shared, reordered, autojunk=False).get_matching_blocks()
    in_place = {name for block in blocks for name in shared[block.a : block.a + block.size]}
    for name in shared:
        if name not in in_place:
            yield Attribute(name, "order", str(left.names.index(name) + 1), str(right.names.index(name) + 1))

"""Text of a whole column at a time."""

from __future__ import annotations

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc


def by_line(change: Callable[[str], str], texts: pa.Array) -> pa.Array:
    """One call of `change`, on all the lines of all the texts. It must keep their line breaks. There are no nulls."""
    lines = pc.split_pattern(pc.replace_substring_regex(texts, "\r\n?", "\n"), "\n")
    changed = pc.split_pattern(pa.array([change(as_one(lines.flatten(), "\n").as_py())]), "\n").flatten()
    return pc.binary_join(pa.ListArray.from_arrays(lines.offsets, changed), "\n")


def as_one(texts: pa.Array, between: str = "") -> pa.Scalar:
    return pc.binary_join(pa.ListArray.from_arrays([0, len(texts)], texts), between)[0]


def concatenated(*parts: pa.Array | str) -> pa.Array:
    """Null where any part is."""
    return pc.binary_join_element_wise(*parts, "")

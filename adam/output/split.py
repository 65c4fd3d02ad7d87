"""A large transport file again, in parts, as FDA's Study Data Technical Conformance Guide asks in its section 3.1.2."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime
from itertools import count, pairwise
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.archives import SPLIT
from adam.formats.metadata import stating
from adam.formats.xpt import write_xpt_table
from adam.formats.xpt.header import CARD, read_header

# Of the two ways to read "5 GB", the smaller.
LARGEST_FILE = 5 * 10**9
_LONGEST_NAME = 8


def write_parts(table: pa.Table, whole: Path, created: datetime, taken: set[str]) -> list[Path]:
    """None for a file that is small enough. The parts' names join the datasets' in `taken`.

    The table states every length, so each part has the layout of the whole.
    """
    if whole.suffix != ".xpt" or whole.stat().st_size <= LARGEST_FILE:
        return []
    with whole.open("rb") as file:
        record = read_header(file, whole).record_length
        room = (LARGEST_FILE - file.tell()) // CARD * CARD
    spans = list(pairwise([0, *_ends(table, max(1, room // record))]))
    names = (name for name in _numbered(whole.stem.upper(), len(str(len(spans)))) if name not in taken)
    (whole.parent / SPLIT).mkdir(exist_ok=True)
    paths = []
    for (start, end), name in zip(spans, names, strict=False):
        taken.add(name)
        paths.append(whole.parent / SPLIT / f"{name.lower()}.xpt")
        part = table.slice(start, end - start).replace_schema_metadata(stating(table.schema, name=name).metadata)
        write_xpt_table(part, paths[-1], created)
    return paths


def _ends(table: pa.Table, most: int) -> Iterator[int]:
    """A part ends before a subject whose records would not all fit."""
    start = 0
    while (end := start + most) < table.num_rows:
        if "USUBJID" in table.column_names:
            subjects = table["USUBJID"]
            others = pc.indices_nonzero(pc.not_equal(subjects[start:end], subjects[end]))
            # Records that are not sorted by subject have one of another just before, and are cut anywhere.
            end = start + others[-1].as_py() + 1 if len(others) else end
        yield (start := end)
    yield table.num_rows


def _numbered(name: str, digits: int) -> Iterator[str]:
    for number in count(1):
        ending = f"{number:0{digits}}"
        yield name[: _LONGEST_NAME - len(ending)] + ending

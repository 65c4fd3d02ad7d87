"""A small profile of each variable: what is missing, and how the rest is spread."""

from __future__ import annotations

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.formats.metadata import KINDS, label_of

BARS = 24
TOP_VALUES = 4


@dataclass
class Profile:
    """Text has its most frequent values in `top`, and so have numbers and dates with few. Others have a range."""

    name: str
    label: str
    kind: str
    rows: int
    missing: int = 0
    distinct: int = 0
    top: list[tuple[str, int]] = field(default_factory=list)
    low: str = ""
    high: str = ""
    median: str = ""
    # Equal steps from low to high; for text, the most frequent values first.
    bars: list[int] = field(default_factory=list)

    @property
    def missing_share(self) -> str:
        """Only none is 0%, and only all is 100%."""
        if self.missing in (0, self.rows):
            return "100%" if self.missing else "0%"
        percent = 100 * self.missing / self.rows
        return "<0.1%" if percent < 0.1 else ">99.9%" if percent > 99.9 else f"{percent:.1f}%"


def profile_table(table: pa.Table) -> list[Profile]:
    # Arrow and NumPy let go of the interpreter while they count and sort.
    with ThreadPoolExecutor(min(pa.cpu_count(), 8)) as pool:
        return list(pool.map(_profile, table.schema, table.columns))


def _profile(described: pa.Field, column: pa.ChunkedArray) -> Profile:
    profile = Profile(described.name, label_of(described), KINDS.get(column.type, str(column.type)), len(column))
    if column.null_count == len(column):
        profile.missing = len(column)
    elif profile.kind in ("number", "date", "datetime", "time"):
        _fill_from_numbers(profile, column)
    else:
        _fill_from_text(profile, column.cast(pa.string()))
    return profile


def _fill_from_text(profile: Profile, column: pa.ChunkedArray) -> None:
    counted = pa.table(pc.value_counts(column).flatten(), names=["value", "count"])
    counted = counted.filter(pc.not_equal(pc.ascii_rtrim(counted["value"], " "), ""))
    profile.distinct = counted.num_rows
    profile.missing = profile.rows - (pc.sum(counted["count"]).as_py() or 0)
    if counted.num_rows:
        first = counted.take(pc.select_k_unstable(counted, BARS, [("count", "descending"), ("value", "ascending")]))
        profile.bars = first["count"].to_pylist()
        profile.top = list(zip(first["value"][:TOP_VALUES].to_pylist(), profile.bars, strict=False))


def _fill_from_numbers(profile: Profile, column: pa.ChunkedArray) -> None:
    if profile.kind != "number":
        column = column.cast(pa.int32() if profile.kind == "date" else pa.int64())
    # One sort gives the range, the median, the distinct values and the bars, whatever the records' order.
    values = np.concatenate([chunk.to_numpy() for chunk in column.drop_null().chunks])
    values.sort()
    if profile.kind == "number":
        values = values[: np.searchsorted(values, np.nan)]
    size = len(values)
    profile.missing = profile.rows - size
    if not size:
        return
    changes = values[1:] != values[:-1]
    profile.distinct = int(np.count_nonzero(changes)) + 1
    profile.low, profile.high = _shown(values[0], profile.kind), _shown(values[-1], profile.kind)
    if profile.distinct <= TOP_VALUES:
        starts = [0, *(np.flatnonzero(changes) + 1)]
        ends = [*starts[1:], size]
        profile.top = [(_shown(values[a], profile.kind), int(b - a)) for a, b in zip(starts, ends, strict=True)]
        profile.bars = [count for _, count in profile.top]
        return
    below, above = values[(size - 1) // 2].item(), values[size // 2].item()
    profile.median = _shown(below / 2 + above / 2 if profile.kind == "number" else below, profile.kind)
    profile.bars = _histogram(values)


def _histogram(values: NDArray[Any]) -> list[int]:
    """Of sorted values. An infinite one counts in the bar at its end."""
    finite = values
    if values.dtype.kind == "f":
        finite = values[np.searchsorted(values, -np.inf, "right") : np.searchsorted(values, np.inf)]
    low, high = finite[0].item(), finite[-1].item()
    if values.dtype.kind == "i" or (high - low < 1000 and np.array_equal(finite, np.rint(finite))):
        # Whole numbers get bars of a whole width, or some bars would hold more of them than others.
        width = math.ceil((high - low + 1) / BARS)
        edges = [low + width * step for step in range(1, int((high - low) // width) + 1)]
    else:
        edges = [low + (high / BARS - low / BARS) * step for step in range(1, BARS)]
    cuts = np.searchsorted(values, np.array(edges, values.dtype))
    return [int(count) for count in np.diff([0, *cuts, len(values)])]


def _shown(value: Any, kind: str) -> str:
    if kind == "number":
        # Adding zero makes -0 and 0 one value, whichever of them was sorted first.
        return f"{value + 0.0:.10g}"
    # NumPy, unlike datetime, can print the year 20000 that a wrong format makes of a number.
    if kind == "date":
        return str(np.datetime64(int(value), "D"))
    moment = str(np.datetime64(int(value), "us")).removesuffix(".000000")
    return moment.partition("T")[2] if kind == "time" else moment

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
_PROBED = 10_000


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
    kind = profile.kind
    # Adding zero makes -0 and 0 one value.
    numbers = pc.add(column, 0.0) if kind == "number" else column.cast(pa.int32() if kind == "date" else pa.int64())
    values, counts = _tally(numbers)
    size = int(counts.sum())
    profile.missing, profile.distinct = profile.rows - size, len(values)
    if not size:
        return
    profile.low, profile.high = _shown(values[0], kind), _shown(values[-1], kind)
    if len(values) <= TOP_VALUES:
        profile.bars = counts.tolist()
        profile.top = [(_shown(value, kind), count) for value, count in zip(values, profile.bars, strict=True)]
        return
    up_to = counts.cumsum()
    below, above = values[np.searchsorted(up_to, [(size - 1) // 2, size // 2], "right")].tolist()
    profile.median = _shown(below / 2 + above / 2 if kind == "number" else below, kind)
    cuts = np.searchsorted(values, _edges(values))
    profile.bars = np.diff([0, *np.append(0, up_to)[cuts], size]).tolist()


def _tally(column: pa.ChunkedArray) -> tuple[NDArray[Any], NDArray[Any]]:
    """The distinct values in order, without missing ones, and how often each occurs."""
    probe = column.take(np.arange(0, len(column), len(column) // _PROBED + 1))
    # Hashing is much faster than sorting where values repeat, and much slower where they do not.
    if len(pc.unique(probe)) > 0.9 * (len(probe) - probe.null_count):
        values, counts = np.unique(column.drop_null().to_numpy(), return_counts=True)
    else:
        counted = pa.table(pc.value_counts(column).flatten(), names=["value", "count"]).drop_null().sort_by("value")
        values, counts = counted["value"].to_numpy(), counted["count"].to_numpy()
    present = ~np.isnan(values)
    return values[present], counts[present]


def _edges(values: NDArray[Any]) -> NDArray[Any]:
    """Where each bar but the first starts. An infinite value counts in the bar at its end."""
    finite = values[np.isfinite(values)]
    low, high = finite[0].item(), finite[-1].item()
    if values.dtype.kind == "i" or (high - low < 1000 and np.array_equal(finite, np.rint(finite))):
        # Whole numbers get bars of a whole width, or some bars would hold more of them than others.
        width = math.ceil((high - low + 1) / BARS)
        edges = [low + width * step for step in range(1, int((high - low) // width) + 1)]
    else:
        edges = [low + (high / BARS - low / BARS) * step for step in range(1, BARS)]
    return np.array(edges, values.dtype)


def _shown(value: Any, kind: str) -> str:
    if kind == "number":
        return f"{value:.10g}"
    # NumPy, unlike datetime, can print the year 20000 that a wrong format makes of a number.
    if kind == "date":
        return str(np.datetime64(int(value), "D"))
    moment = str(np.datetime64(int(value), "us")).removesuffix(".000000")
    return moment.partition("T")[2] if kind == "time" else moment

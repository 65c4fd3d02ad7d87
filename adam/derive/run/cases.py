"""What a query's sites reported, as counts and as records that a person can look up."""

from __future__ import annotations

from collections.abc import Iterator

import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.sql.context import Site
from adam.findings import SAMPLE_SIZE


def describe_cases(sites: list[Site], cases: pa.Table | None) -> Iterator[tuple[Site, int, list[str]]]:
    if cases is None:
        return
    # The same cell may have been compiled into several places.
    numbers: dict[Site, list[int]] = {}
    for number, site in enumerate(sites):
        numbers.setdefault(site, []).append(number)
    for site, own in numbers.items():
        found = cases.filter(pc.is_in(cases["site"], pa.array(own, pa.int32())))
        found = found.group_by(["subject", "record", "detail", "row"]).aggregate([])
        if found.num_rows:
            sample = found.sort_by([(name, "ascending") for name in ("subject", "record", "detail")])[:SAMPLE_SIZE]
            yield site, found.num_rows, [_in_words(**case) for case in sample.drop(["row"]).to_pylist()]


def _in_words(subject: str | None, record: str | None, detail: str | None) -> str:
    where = ", ".join(filter(None, [subject and f"USUBJID {subject}", record]))
    return ": ".join(filter(None, [where, detail]))

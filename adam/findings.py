"""Findings: what a build has to say about the data."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

if TYPE_CHECKING:
    import pyarrow as pa

Severity = Literal["error", "warning", "note", "waived"]

SAMPLE_SIZE = 100


@dataclass(frozen=True)
class Finding:
    """One rule's result for one variable.

    `count` is the full number of cases. `records` describes up to SAMPLE_SIZE of them, such as
    "USUBJID 01-001, AESEQ 4: '2023-02-30'", in an order that does not depend on the input's.
    """

    rule: str
    severity: Severity
    dataset: str
    variable: str
    count: int
    message: str
    records: tuple[str, ...] = ()
    # Why it is waived.
    reason: str = ""

    @property
    def target(self) -> str:
        return ".".join(filter(None, (self.dataset, self.variable)))

    def __str__(self) -> str:
        return "\n  ".join(
            [f"{self.target or 'Study'}: {self.message} [{self.rule}]", *listed(self.records, self.count)]
        )


def listed(records: tuple[str, ...], count: int) -> list[str]:
    """The first few records, for a terminal."""
    shown = [record for record in records[:5] if record]
    return [*shown, f"and {count - len(shown):,} more"] if shown and count > len(shown) else shown


def by_importance(findings: Iterable[Finding]) -> list[Finding]:
    order = get_args(Severity)
    return sorted(set(findings), key=lambda f: (order.index(f.severity), f.target, f.rule, f.message, f.records))


def in_words(value: object) -> str:
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    return "missing" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def describe_records(table: pa.Table, keys: Sequence[str], shown: Sequence[str]) -> tuple[str, ...]:
    """The table's first records, each as its keys and then the values that matter."""

    def described(record: dict[str, object]) -> str:
        parts = (", ".join(f"{name} {in_words(record[name])}" for name in names) for names in (keys, rest))
        return ": ".join(filter(None, parts))

    rest = [name for name in shown if name not in keys]
    return tuple(map(described, table[:SAMPLE_SIZE].to_pylist()))

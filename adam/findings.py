"""Findings: what a build has to say about the data."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

Severity = Literal["error", "warning", "note", "waived"]

SAMPLE_SIZE = 20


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

    @property
    def target(self) -> str:
        return ".".join(filter(None, (self.dataset, self.variable)))

    def __str__(self) -> str:
        return "\n  ".join([f"{self.target}: {self.message} [{self.rule}]", *listed(self.records, self.count)])


def listed(records: tuple[str, ...], count: int) -> list[str]:
    """The first few records, for a terminal."""
    shown = [record for record in records[:5] if record]
    return [*shown, f"and {count - len(shown):,} more"] if shown and count > len(shown) else shown


def by_importance(findings: Iterable[Finding]) -> list[Finding]:
    order = get_args(Severity)
    return sorted(set(findings), key=lambda f: (order.index(f.severity), f.target, f.rule, f.message, f.records))

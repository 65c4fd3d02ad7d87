"""Findings: what a build has to say about the data."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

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

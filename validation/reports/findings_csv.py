"""findings.csv: one row for each rule and variable."""

from __future__ import annotations

import csv
from collections.abc import Iterable
from pathlib import Path

from adam.findings import Finding
from validation.reports.text import visible

COLUMNS = ("rule", "severity", "dataset", "variable", "count", "message", "records", "reason")
_RECORDS_LISTED = 20


def inert(text: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    text = visible(text)
    return f"'{text}" if text.startswith("\t") or text.lstrip().startswith(("=", "+", "-", "@")) else text


def write_findings(findings: Iterable[Finding], path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for f in findings:
            cells = (
                f.rule,
                f.severity,
                f.dataset,
                f.variable,
                str(f.count),
                f.message,
                " | ".join(f.records[:_RECORDS_LISTED]),
                f.reason,
            )
            writer.writerow(map(inert, cells))

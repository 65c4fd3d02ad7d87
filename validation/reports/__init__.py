"""The files in qc/."""

from __future__ import annotations

from pathlib import Path

from validation.report import Report
from validation.reports.findings_csv import write_findings


def write_reports(report: Report, folder: Path) -> None:
    write_findings(report.findings, folder / "findings.csv")

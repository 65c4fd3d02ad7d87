"""The files in qc/."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from validation.report import Report


def write_reports(report: Report, folder: Path) -> None:
    # Imported here, since the comparison shares this package and needs none of them.
    from validation.reports.findings_csv import write_findings
    from validation.reports.report_html import write_html
    from validation.reports.report_xlsx import write_xlsx

    write_findings(report.findings, folder / "findings.csv")
    write_xlsx(report, folder / "report.xlsx")
    write_html(report, folder / "report.html")

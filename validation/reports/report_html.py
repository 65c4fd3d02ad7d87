"""report.html: what goes on the page. templates/report.html lays it out."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from pathlib import Path

from adam.findings import Finding
from validation.report import Report
from validation.reports import summary
from validation.reports.pages import write_page

# Past these, a browser is slow to open and to filter the page.
FINDINGS_LISTED = 2_000
RECORDS_LISTED = 20_000

_CHART_WIDTH, _CHART_HEIGHT = 120, 18
_WIDEST_BAR = 12


def write_html(report: Report, path: Path) -> None:
    listed = _listed(summary.in_order(report.findings))
    unchecked = defaultdict(list)
    for rule in summary.unchecked(report):
        unchecked[rule.reason].append(rule)
    write_page(
        "report.html",
        path,
        report=report,
        summary=summary,
        counts=Counter(finding.severity for finding in report.findings),
        datasets=summary.dataset_rows(report),
        listed=listed,
        sample_size=summary.sample_size(listed, RECORDS_LISTED),
        rules=summary.rules_by_status(report),
        found=summary.severities_by(report.findings, lambda finding: finding.rule),
        unchecked=unchecked,
        profiles=[dataset.profiles for dataset in report.datasets],
        outline=_outline,
    )


def _listed(findings: list[Finding]) -> list[Finding]:
    """The first of each rule in each dataset, so that one noisy rule hides no other; then the gravest."""
    seen = Counter[tuple[str, str, str]]()
    order = list(summary.SEVERITIES)
    ranks = []
    for number, finding in enumerate(findings):
        group = (finding.severity, finding.dataset, finding.rule)
        ranks.append((seen[group] > 0, order.index(finding.severity), seen[group], number))
        seen[group] += 1
    return [findings[number] for number in sorted(rank[-1] for rank in sorted(ranks)[:FINDINGS_LISTED])]


def _outline(bars: list[int]) -> str:
    """An SVG path. Heights are rounded up, so that a lone outlier still shows."""
    width, tallest = min(_CHART_WIDTH // len(bars), _WIDEST_BAR), max(bars)
    return "".join(
        f"M{number * width} {_CHART_HEIGHT}v-{math.ceil(_CHART_HEIGHT * count / tallest)}h{width - 1}V{_CHART_HEIGHT}z"
        for number, count in enumerate(bars)
        if count
    )

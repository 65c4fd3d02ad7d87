"""The counts and the wording that the page and the workbook share."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC

from adam.findings import Finding
from validation.report import Report, RuleResult

SEVERITIES = {"error": "Errors", "warning": "Warnings", "waived": "Waived", "note": "Notes"}
STATUSES = {
    "not run": "They could not be checked, or not everywhere. They have not passed.",
    "failed": "They gave findings, of any severity.",
    "passed": "They ran and found nothing.",
    "not applicable": "They are for other datasets, variables or versions of the guide.",
    "not covered": "This program does not check them.",
}
_MEANINGS = {
    "passed": "No error stands among the checks that ran.",
    "draft": "The datasets were written in spite of errors. They are not for analysis or submission.",
    "partial": "Only some datasets were built, and checked as far as they allow. They are not for analysis.",
    "rejected": "The datasets are not fit for analysis until every error is mended or waived.",
}
# The dataset of a finding that is about none, as Pinnacle 21 calls it.
GLOBAL = "GLOBAL"


@dataclass(frozen=True)
class DatasetRow:
    """Findings may name a source or a dataset that was never built. Those, and an unread file, have no size."""

    name: str
    findings: Counter[str]
    label: str = ""
    class_name: str = ""
    file: str = ""
    records: int | None = None
    variables: int | None = None
    problem: str = ""


def meaning(report: Report) -> str:
    return _MEANINGS[report.verdict]


def created(report: Report) -> str:
    moment = report.created.astimezone(UTC) if report.created.tzinfo else report.created
    return moment.strftime("%Y-%m-%d %H:%M:%S UTC")


def in_order(findings: Iterable[Finding]) -> list[Finding]:
    """Waivers come before notes, since whoever signs answers for them."""
    order = list(SEVERITIES)
    return sorted(findings, key=lambda finding: order.index(finding.severity))


def severities_by(findings: Iterable[Finding], key: Callable[[Finding], str]) -> defaultdict[str, Counter[str]]:
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for finding in findings:
        counts[key(finding)][finding.severity] += 1
    return counts


def dataset_rows(report: Report) -> list[DatasetRow]:
    counts = severities_by(report.findings, lambda finding: finding.dataset or GLOBAL)
    rows = []
    for dataset in report.datasets:
        was_read = dataset.table.num_columns or not dataset.problem
        rows.append(
            DatasetRow(
                dataset.name,
                counts.pop(dataset.name, Counter()),
                dataset.label,
                dataset.class_name + " (inferred)" * bool(dataset.class_name and dataset.is_inferred),
                dataset.path.name if dataset.path else "",
                dataset.table.num_rows if was_read else None,
                dataset.table.num_columns if was_read else None,
                dataset.problem,
            )
        )
    return rows + [DatasetRow(name, counts[name]) for name in sorted(counts)]


def rules_by_status(report: Report) -> dict[str, list[RuleResult]]:
    return {status: [rule for rule in report.rules if rule.status == status] for status in STATUSES}


def unchecked(report: Report) -> list[RuleResult]:
    """A rule that failed in one dataset may not have run in another, and a waiver must not hide that."""
    return [rule for rule in report.rules if rule.status == "not run" or (rule.status == "failed" and rule.reason)]


def sample_size(findings: Sequence[Finding], budget: int) -> int:
    """The most records that each finding may list for all to fit the budget, and at least one."""
    sizes = Counter(len(finding.records) for finding in findings)

    def listed(limit: int) -> int:
        return sum(min(size, limit) * times for size, times in sizes.items())

    return max(bisect_right(range(1, max(sizes, default=0) + 1), budget, key=listed), 1)

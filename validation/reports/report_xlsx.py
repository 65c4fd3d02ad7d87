"""report.xlsx: the five sheets of a Pinnacle 21 report, and the account of rows."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

from adam.findings import Finding
from validation.report import Report
from validation.reports import summary
from validation.reports.summary import GLOBAL, SEVERITIES
from validation.reports.workbooks import add_sheet, workbook

RECORDS_LISTED = 50_000

Rows = Iterator[tuple[object, ...]]


def write_xlsx(report: Report, path: Path) -> None:
    findings = summary.in_order(report.findings)
    counts = tuple(SEVERITIES.values())
    with workbook(path, report.created) as book:
        add_sheet(book, "Validation Summary", ("Item", "Value"), _validation(report))
        headers = ("Domain", "Label", "Class", "Source", "Records", "Variables", *counts, "Problem")
        add_sheet(book, "Dataset Summary", headers, _datasets(report))
        headers = ("Source", "Rule ID", "Message", "Severity", "Found", "Variables", "Waiver Reason")
        add_sheet(book, "Issue Summary", headers, _issues(findings, report))
        headers = ("Domain", "Variable", "Rule ID", "Severity", "Message", "Count", "Sample", "Record", "Waiver Reason")
        add_sheet(book, "Details", headers, _details(findings))
        headers = ("Rule ID", "Publisher ID", "Message", "Category", "Status", "Reason", *counts)
        add_sheet(book, "Rules", headers, _rules(report))
        if report.accounts:
            headers = ("Dataset", "Source", "Rows In", "Filtered Out", "Added", "Rows Out", "Added By")
            add_sheet(book, "Row Account", headers, _accounts(report))


def _validation(report: Report) -> Rows:
    yield "Study", report.title
    yield "Verdict", report.verdict
    yield "Meaning", summary.meaning(report)
    yield "Generated", summary.created(report)
    yield "ADaMIG version", report.standard_version
    yield "Datasets", len(report.datasets)
    counts = Counter[str](finding.severity for finding in report.findings)
    yield from ((heading, counts[severity]) for severity, heading in SEVERITIES.items())
    yield from ((f"Rules {status}", len(rules)) for status, rules in summary.rules_by_status(report).items())
    yield from (("Remark", remark) for remark in report.remarks)
    for reason, count in Counter(rule.reason for rule in summary.unchecked(report)).items():
        yield "Not run", f"{reason} Rules affected: {count:,}."
    limit = summary.sample_size(report.findings, RECORDS_LISTED)
    if any(finding.records and finding.count > len(finding.records[:limit]) for finding in report.findings):
        yield "Samples", f"Details lists at most {limit:,} of a finding's records. Count and Found are full counts."


def _datasets(report: Report) -> Rows:
    for row in summary.dataset_rows(report):
        counts = (row.findings[severity] for severity in SEVERITIES)
        yield row.name, row.label, row.class_name, row.file, row.records, row.variables, *counts, row.problem


def _issues(findings: list[Finding], report: Report) -> Rows:
    """One row for each rule in each dataset, as Pinnacle 21 has it."""
    messages = {rule.rule: rule.message for rule in reversed(report.rules)}
    groups = defaultdict(list)
    for finding in findings:
        groups[finding.dataset or GLOBAL, finding.rule, finding.severity, finding.reason].append(finding)
    for (dataset, rule, severity, reason), group in groups.items():
        said = dict.fromkeys(finding.message for finding in group)
        message = messages[rule] if len(said) > 1 and rule in messages else "\n".join(said)
        variables = ", ".join(dict.fromkeys(finding.variable for finding in group if finding.variable))
        yield dataset, rule, message, severity, sum(finding.count for finding in group), variables, reason


def _details(findings: list[Finding]) -> Rows:
    limit = summary.sample_size(findings, RECORDS_LISTED)
    for f in findings:
        for number, record in enumerate(f.records[:limit] or [""], 1):
            # The count stands on the first row alone, so that the column adds up.
            count = f.count if number == 1 else None
            place = f"{number} of {f.count:,}" if record and number <= f.count else ""
            yield f.dataset or GLOBAL, f.variable, f.rule, f.severity, f.message, count, place, record, f.reason


def _rules(report: Report) -> Rows:
    found = summary.severities_by(report.findings, lambda finding: finding.rule)
    for status, rules in summary.rules_by_status(report).items():
        for rule in rules:
            counts = (found[rule.rule][severity] or None for severity in SEVERITIES) if status == "failed" else ()
            yield rule.rule, rule.cdisc, rule.message, rule.kind, status, rule.reason, *counts


def _accounts(report: Report) -> Rows:
    for account in report.accounts:
        added = sum(count for _, count in account.added)
        steps = "; ".join(f"{step}: {count:,}" for step, count in account.added)
        source = account.source or "a query"
        yield account.dataset, source, account.rows_in, account.filtered_out, added, account.rows_out, steps

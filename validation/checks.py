"""The checks, in order: the rules, the study's expectations, and then its waivers."""

from __future__ import annotations

from collections.abc import Callable

from adam.derive.run import Progress
from adam.findings import Finding, by_importance
from adam.formats.xpt import build_time
from adam.simulated import NOTICE, is_simulated
from validation.evidence import Evidence
from validation.expectations import run_expectations
from validation.report import Report
from validation.rules.run import run_rules
from validation.waivers import apply_waivers


def examine(evidence: Evidence, progress: Progress, noticed: Callable[[], list[Finding]]) -> Report:
    """`noticed` gives the findings of the reading and the deriving, which can be waived like any other."""
    spec = evidence.declared.spec if evidence.declared else None
    findings, results = run_rules(evidence, progress)
    if spec and spec.expectations:
        progress("Checking: expectations", 0, 1)
        unmet, outcomes = run_expectations(evidence)
        findings, results = findings + unmet, results + outcomes
    findings += noticed()
    findings = by_importance(apply_waivers(findings, spec.waivers if spec else ()))
    if evidence.left_out:
        # Its finding may come from a check that was not run.
        findings = [finding for finding in findings if finding.rule != "unused-waiver"]
    title = (
        spec.study.name or spec.path.resolve().stem
        if spec
        else evidence.folder.resolve().name
        if evidence.folder
        else ""
    )
    datasets = list(evidence.datasets.values())
    report = Report(title or "ADaM datasets", "passed", build_time(), evidence.version, findings, results, datasets)
    report.verdict = "passed" if report.passed else "rejected"
    if is_simulated([dataset.table for dataset in datasets], evidence.sdtm):
        mark_as_simulated(report)
    if inferred := [f"{d.name} as {d.class_name or 'no ADaM class'}" for d in datasets if d.is_inferred]:
        report.remarks.append(f"No spec gave these classes, so they were inferred: {'; '.join(inferred)}.")
    is_defined = evidence.define is not None and evidence.define.is_spec
    if missing := [name for name, given in (("spec", spec or is_defined), ("SDTM", evidence.sdtm)) if not given]:
        report.remarks.append(f"The rules that need the {' or the '.join(missing)} were not run, since none was given.")
    return report


def mark_as_simulated(report: Report) -> None:
    if report.is_simulated:
        return
    told = f"{NOTICE}: these subjects were made up for a dry run, and say nothing of any trial."
    report.is_simulated, report.title = True, f"{report.title}, {NOTICE}"
    report.remarks.insert(0, told)
    report.findings.append(Finding("simulated", "note", "", "STUDYID", 1, told))

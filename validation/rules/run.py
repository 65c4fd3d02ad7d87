"""Running every rule that can run, and saying of each of the others why it did not."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from adam.findings import Finding
from adam.formats.spilling import is_tight
from validation.evidence import Evidence
from validation.report import RuleResult, Status
from validation.rules import columns, declarations, mappings, metadata, records, terminology, tracing
from validation.rules.catalog import Attempt, Rule, all_rules
from validation.rules.define import run as define

CHECKS: dict[str, Callable[[list[Rule], Evidence], Iterator[Attempt]]] = {
    "columns": columns.check,
    "dataset": metadata.check_datasets,
    "variable": metadata.check_variables,
    "record": records.check,
    "mapping": mappings.check,
    "terminology": terminology.check,
    "schema": declarations.check,
    "trace": tracing.check,
    "define": define.check,
}
# Once the value levels are known, these touch neither DuckDB nor the SDTM, so a second thread can run them.
_BESIDE = ("schema", "mapping", "define")


def run_rules(evidence: Evidence, progress: Callable[[str, int, int], None]) -> tuple[list[Finding], list[RuleResult]]:
    skipped = {rule: reason for rule in all_rules() if (reason := _why_not(rule, evidence))}
    attempts: dict[Rule, list[Attempt]] = {rule: [] for rule in all_rules()}

    def run(*checks: str) -> list[Attempt]:
        due = {name: [rule for rule in attempts if rule.check == name and rule not in skipped] for name in checks}
        return [attempt for name in checks if due[name] for attempt in CHECKS[name](due[name], evidence)]

    progress("Checking the rules", 0, 1)
    declarations.value_levels(evidence)
    with ThreadPoolExecutor(max_workers=1) as beside:
        side = beside.submit(run, *_BESIDE)
        if is_tight(max((each.table.num_rows for each in evidence.datasets.values()), default=0)):
            side.result()
        for attempt in run(*(name for name in CHECKS if name not in _BESIDE)) + side.result():
            attempts[attempt.rule].append(attempt)
    found = [(rule, attempt.finding) for rule, made in attempts.items() for attempt in made if attempt.finding]
    said = {(finding.rule, finding.dataset, finding.variable) for rule, finding in found if rule.check != "define"}
    found = [(r, f) for r, f in found if r.check != "define" or not define.is_said_already(r, f, said, evidence)]
    results = [
        RuleResult(rule.rule, rule.cdisc, rule.kind, rule.message, *(skipped.get(rule) or _outcome(made)))
        for rule, made in attempts.items()
    ]
    return _told_once(found), results


def _told_once(found: list[tuple[Rule, Finding]]) -> list[Finding]:
    """Two rows of one rule may see the same fault. What one row finds in two value levels is two faults."""
    outlines = [replace(finding, message="", records=()) for _, finding in found]
    teller = {outline: rule for outline, (rule, _) in zip(outlines, found, strict=True)}
    told = (finding for outline, (rule, finding) in zip(outlines, found, strict=True) if teller[outline] is rule)
    return list(dict.fromkeys(told))


def _why_not(rule: Rule, evidence: Evidence) -> tuple[Status, str] | None:
    if rule.not_covered:
        return "not covered", rule.not_covered
    if rule.versions and evidence.version not in rule.versions.split():
        return "not applicable", f"It is for ADaMIG {' and '.join(rule.versions.split())}."
    if "spec" in rule.needs.split() and evidence.define and evidence.define.is_spec and rule.rule in _of_define():
        return "not applicable", "The spec is the define.xml, for which this rule has a row of its own."
    if evidence.left_out and ("supplied(" in rule.must or "LONGEST_IN_STUDY" in rule.must):
        return "not run", "It is about the whole study, and this build is partial."
    for need in rule.needs.split():
        if need == "build" and not evidence.is_build:
            return "not applicable", "It is for datasets that are about to be written."
        if evidence.folder is None and (need == "folder" or (need == "package" and evidence.define is None)):
            return "not run", "It is about files. `adam validate` runs it on a folder."
        met = {"spec": evidence.declared, "SDTM": evidence.sdtm, "define.xml": evidence.define}
        if not met.get(need, need in ("build", "folder", "package", *evidence.names)):
            return "not run", f"No {need} was supplied."
    return None


def _of_define() -> set[str]:
    return {rule.rule for rule in all_rules() if rule.check == "define"}


def _outcome(attempts: list[Attempt]) -> tuple[Status, str]:
    hindrances = " ".join(dict.fromkeys(attempt.not_run for attempt in attempts if attempt.not_run))
    if any(attempt.finding for attempt in attempts):
        return "failed", hindrances
    if hindrances:
        return "not run", hindrances
    return ("passed", "") if attempts else ("not applicable", "No dataset has its variables.")

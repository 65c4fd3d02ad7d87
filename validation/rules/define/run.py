"""Running the rules on a define.xml, and weighing their findings by how the file came to be checked."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from adam.errors import DataError
from adam.findings import SAMPLE_SIZE, Finding
from adam.formats.define_xml import FILE_NAME
from adam.formats.xml import parse_xml
from adam.spec.places import cell_behind
from validation.evidence import Evidence
from validation.rules.catalog import Attempt, Rule
from validation.rules.define import attributes, codelists, descriptions, files, references, values
from validation.rules.define.attributes import Submission
from validation.rules.define.document import Case, Document
from validation.rules.define.schema import schema_errors

_OF_THE_XML = {"XSD": schema_errors, **descriptions.CHECKS, **codelists.CHECKS, **references.CHECKS}
_OF_THE_FOLDER = {**files.CHECKS, **attributes.CHECKS, **values.CHECKS}


def check(rules: list[Rule], evidence: Evidence) -> Iterator[Attempt]:
    if evidence.define is None:
        return
    try:
        document = Document(parse_xml(evidence.define.content, FILE_NAME), FILE_NAME)
    except DataError as error:
        for rule in rules:
            if rule.must == "readable":
                yield Attempt(rule, _weighed(rule, rule.finding("", "", records=(str(error),)), evidence))
            else:
                yield Attempt(rule, not_run="define.xml cannot be read as Define-XML 2.0 or 2.1.")
        return
    submission = Submission(evidence.define, document, evidence)
    for rule in rules:
        if "2.1" in rule.when.split() and not document.is_2_1:
            yield Attempt(rule, not_run="It is for Define-XML 2.1, and the file is 2.0.")
        elif rule.must == "readable":
            yield Attempt(rule)
        else:
            yield from _attempts(rule, submission)


def _attempts(rule: Rule, submission: Submission) -> Iterator[Attempt]:
    """One finding for each dataset and variable, which lists its cases."""
    document = submission.document
    outcomes = _OF_THE_XML[rule.must](document) if rule.must in _OF_THE_XML else _OF_THE_FOLDER[rule.must](submission)
    by_place: dict[tuple[str, str], list[Case]] = {}
    # An ItemDef that several datasets share is met once for each.
    for case in dict.fromkeys(outcomes):
        if isinstance(case, str):
            yield Attempt(rule, not_run=case)
            continue
        dataset, variable = ("", "") if case.element is None else document.place(case.element)
        by_place.setdefault((case.dataset or dataset, case.variable or variable), []).append(case)
    yield Attempt(rule)
    for place, cases in by_place.items():
        records = tuple(
            islice((line for case in cases for line in _in_words(case, rule, submission.evidence)), SAMPLE_SIZE)
        )
        finding = rule.finding(*place, sum(case.count for case in cases), records)
        yield Attempt(rule, _weighed(rule, finding, submission.evidence))


def _in_words(case: Case, rule: Rule, evidence: Evidence) -> list[str]:
    line = "" if case.element is None else f"line {case.element.sourceline}"
    if case.element is not None and evidence.is_build and evidence.declared:
        line = cell_behind(case.element, evidence.declared.spec, is_guide=rule.must == "guide") or line
    said = ": ".join(filter(None, (line, case.detail)))
    return [f"{record} ({said})" for record in case.records] or [said] * bool(said)


def _weighed(rule: Rule, finding: Finding, evidence: Evidence) -> Finding:
    """Neither a gap in a spec that is still being written, nor a file that nobody asked about, stops sound data."""
    asked = evidence.define is not None and evidence.define.is_spec
    is_lenient = "gap" in rule.when.split() if evidence.is_build else not asked
    return replace(finding, severity="warning") if is_lenient and finding.severity == "error" else finding


def is_said_already(rule: Rule, finding: Finding, said: set[tuple[str, str, str]], evidence: Evidence) -> bool:
    """Whether the spec's row of this rule has the same finding; or in a build, one of the rules in its Except."""
    twins = [rule.rule, *(rule.except_.split() if evidence.is_build else ())]
    return any((twin, finding.dataset, finding.variable) in said for twin in twins)

"""Rules on CDISC's controlled terms, for the codelists that ct.csv holds."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.conditions import Rows
from adam.errors import Fault
from adam.formats.metadata import TEXT
from adam.spec import rows
from adam.spec.guide import standard_variable
from adam.spec.terminology import Codelist, codelists
from validation.datasets import Dataset
from validation.evidence import Evidence
from validation.rules.catalog import Attempt, Rule
from validation.rules.declarations import value_levels


@dataclass(frozen=True)
class _Use:
    dataset: Dataset
    variable: str
    codelist: Codelist
    records: Rows


def check(rules: list[Rule], evidence: Evidence) -> Iterator[Attempt]:
    for rule in rules:
        uses = list(_by_value_level(evidence) if rule.when else _by_variable(evidence))
        for use in (use for use in uses if rule.applies(use.dataset)):
            if rule.must == "paired":
                yield from _paired(rule, use, uses, evidence)
            elif use.codelist.is_extensible == (rule.must == "extensible"):
                values = (
                    use.dataset.table[use.variable].take(use.records) if rule.when else use.dataset.table[use.variable]
                )
                unlisted = pc.and_not(values.is_valid(), pc.is_in(values, pa.array(list(use.codelist.terms))))
                yield _attempt(rule, use, use.records[unlisted.to_numpy()], [use.variable], evidence)


def _attempt(rule: Rule, use: _Use, wrong: Rows, shown: list[str], evidence: Evidence) -> Attempt:
    if not len(wrong):
        return Attempt(rule)
    message = f"{rule.message} The codelist is {use.codelist.name} ({use.codelist.code})."
    records = evidence.sample(use.dataset.name, wrong, shown)
    return Attempt(rule, rule.finding(use.dataset.name, use.variable, len(wrong), records, message))


def _paired(rule: Rule, use: _Use, uses: list[_Use], evidence: Evidence) -> Iterator[Attempt]:
    """PARAMCD and PARAM, or --TESTCD and --TEST."""
    for other in uses:
        if other.dataset is use.dataset and f"{other.variable}CD" == use.variable:
            both = np.intersect1d(use.records, other.records)
            codes = [
                pa.array(list(each.codelist.terms.values())).take(
                    pc.index_in(use.dataset.table[each.variable].take(both), pa.array(list(each.codelist.terms)))
                )
                for each in (use, other)
            ]
            differ = pc.fill_null(pc.not_equal(*codes), False).to_numpy(zero_copy_only=False)
            yield _attempt(rule, use, both[differ], [use.variable, other.variable], evidence)


def _stated(evidence: Evidence, row: rows.Derived | None) -> Codelist | None:
    terms = evidence.declared.spec.codelist(row.codelist) if evidence.declared and row else []
    return codelists().get(next((term.nci_codelist_code for term in terms if term.nci_codelist_code), ""))


def _by_variable(evidence: Evidence) -> Iterator[_Use]:
    stated = {row.target: row for row in evidence.declared.spec.variables} if evidence.declared else {}
    for dataset in evidence.datasets.values():
        everyone = np.arange(dataset.table.num_rows)
        for name in (each.name for each in dataset.table.schema if each.type == TEXT):
            standard = standard_variable(name, evidence.version, dataset.structure)
            by_guide = standard.codelist if standard else {"DTF": "DATEFL", "TMF": "TIMEFL"}.get(name[-3:], "")
            if codelist := codelists().get(by_guide) or _stated(evidence, stated.get(f"{dataset.name}.{name}")):
                yield _Use(dataset, name, codelist, everyone)


def _by_value_level(evidence: Evidence) -> Iterator[_Use]:
    for level in value_levels(evidence):
        is_text = level.dataset.table.schema.field(level.row.variable).type == TEXT
        if is_text and not isinstance(level.records, Fault) and (codelist := _stated(evidence, level.row)):
            yield _Use(level.dataset, level.row.variable, codelist, level.records)

"""Rules on names, labels, types, formats and lengths: SQL on a table with a row for each variable, or dataset."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

from adam.derive.plan.model import VariablePlan
from adam.errors import Fault
from adam.findings import in_words
from adam.formats.columns import most_bytes
from adam.formats.metadata import (
    DEFAULT_FORMATS,
    TEXT,
    format_of,
    is_sas_format,
    label_of,
    length_of,
    parse_format,
    temporal_kind,
)
from adam.sources import InMemory
from adam.spec.guide import adam_variable
from validation.datasets import Dataset
from validation.evidence import Evidence
from validation.rules.catalog import Attempt, Rule
from validation.rules.patterns import is_exempt, is_sdtm_name, match, sdtm_fields
from validation.rules.records import broken, conditions_on

Facts = dict[str, Any]

_NUMBERS = {"LENGTH", "LONGEST", "LONGEST_IN_STUDY", "SPEC_LENGTH", "RECORDS", "FILLED", "BYTES"}
_TRUTHS = {"IN_SDTM", "IN_SPEC", "DATASET_IN_SPEC", "FORMAT_IS_SAS"}
_WHOSE = {"IG": "the guide's", "SPEC": "the spec's", "ADSL": "ADSL's", "SDTM": "SDTM's"}
_NOT_IN_CSV = re.compile("LABEL|TYPE|FORMAT|SHOWS")
_TOLD = re.compile(r"\b(?:[A-Z]+_)?(?:LABEL|TYPE|FORMAT|LENGTH)\b|LONGEST\w*|BYTES|PROBLEM|FILE|MEMBER")


def check_variables(rules: list[Rule], evidence: Evidence) -> Iterator[Attempt]:
    rows = [(dataset, field.name) for dataset in evidence.datasets.values() for field in dataset.table.schema]
    facts = [_variable_facts(evidence.datasets[dataset.name], name, evidence) for dataset, name in rows]
    longest: dict[str, int] = {}
    for (_, name), known in zip(rows, facts, strict=True):
        longest[name] = max(longest.get(name, 0), known["LONGEST"] or 0, known.pop("SDTM_LENGTH") or 0)
    return _check(
        rules,
        rows,
        [f | {"LONGEST_IN_STUDY": longest[name]} for (_, name), f in zip(rows, facts, strict=True)],
        evidence,
    )


def check_datasets(rules: list[Rule], evidence: Evidence) -> Iterator[Attempt]:
    datasets = list(evidence.datasets.values())
    return _check(rules, [(d, "") for d in datasets], [_dataset_facts(d, evidence) for d in datasets], evidence)


def _check(
    rules: list[Rule], rows: list[tuple[Dataset, str]], facts: list[Facts], evidence: Evidence
) -> Iterator[Attempt]:
    if not facts:
        return
    types = {name: pa.float64() if name in _NUMBERS else pa.bool_() if name in _TRUTHS else TEXT for name in facts[0]}
    table = pa.table(
        {name: pa.array([None if f[name] == "" else f[name] for f in facts], t) for name, t in types.items()}
    )
    conditions = conditions_on(InMemory({"FACTS": table}), evidence)
    codes = [code for rule in rules for code in (broken(rule, rule.when, "false"), broken(rule, rule.when, rule.must))]
    answers = iter(conditions.rows_where("FACTS", codes))
    for rule, chosen, failing in zip(rules, answers, answers, strict=True):
        assert not isinstance(chosen, Fault) and not isinstance(failing, Fault), failing
        for row in chosen:
            dataset, name = rows[row]
            if not rule.applies(dataset) or match(rule.variables or name, name) is None:
                continue
            if rule.except_ and is_exempt(rule, name, dataset, evidence):
                continue
            if dataset.path and dataset.path.suffix.lower() == ".csv" and _NOT_IN_CSV.search(rule.must):
                yield Attempt(rule, not_run=f"On {dataset.name}: CSV holds no labels, types or formats.")
                continue
            finding = rule.finding(dataset.name, name, 1, _told(rule, facts[row])) if row in failing else None
            yield Attempt(rule, finding)


def _told(rule: Rule, facts: Facts) -> tuple[str, ...]:
    """The facts that the rule compared."""

    def title(name: str) -> str:
        whose, _, what = name.partition("_")
        return f"{_WHOSE[whose]} {what.lower()}" if whose in _WHOSE else name.lower().replace("_", " ")

    names = dict.fromkeys(name for name in _TOLD.findall(rule.must.replace("SHOWS", "FORMAT")) if name in facts)
    told = "; ".join(f"{title(name)}: {in_words(facts[name] or None)}" for name in names)
    return (told,) if any(facts[name] for name in names) else ()


def _type(field: pa.Field | VariablePlan | None) -> str:
    return "" if field is None or field.type is None else "Char" if field.type == TEXT else "Num"


def _format(text: str, type_: pa.DataType | None) -> str:
    """As a transport file would have it."""
    return str(parse_format(text or DEFAULT_FORMATS.get(type_, "")) or text)


def _field(evidence: Evidence, table: str, name: str) -> pa.Field | None:
    return evidence.schema(table).field(name) if name in evidence.columns(table) else None


def _variable_facts(dataset: Dataset, name: str, evidence: Evidence) -> Facts:
    field, column = dataset.table.schema.field(name), dataset.table[name]
    guide = adam_variable(name, evidence.version, dataset.structure)
    adsl = _field(evidence, "ADSL", name) if dataset.name != "ADSL" else None
    sdtm = sdtm_fields(dataset, evidence).get(name)
    planned = evidence.declared.datasets.get(dataset.name) if evidence.declared else None
    spec = next((variable for variable in planned.variables if variable.name == name), None) if planned else None
    format_ = _format(format_of(field), field.type)
    return {
        "VARIABLE": dataset.stored_names[dataset.table.column_names.index(name)],
        "LABEL": label_of(field),
        "TYPE": _type(field),
        "FORMAT": format_,
        "SHOWS": temporal_kind(format_),
        "FORMAT_IS_SAS": is_sas_format(format_),
        "LENGTH": length_of(field),
        "LONGEST": most_bytes(column) if field.type == TEXT else None,
        "RECORDS": len(column),
        "FILLED": len(column) - column.null_count,
        "IG_LABEL": guide.label if guide else "",
        "IG_TYPE": ("Char" if guide.is_text else "Num") if guide else "",
        "ADSL_LABEL": label_of(adsl) if adsl else "",
        "ADSL_TYPE": _type(adsl),
        "ADSL_FORMAT": _format(format_of(adsl), adsl.type) if adsl else "",
        "IN_SDTM": is_sdtm_name(name, dataset, evidence),
        "SDTM_LABEL": label_of(sdtm) if sdtm else "",
        "SDTM_TYPE": _type(sdtm),
        "SDTM_LENGTH": length_of(sdtm) if sdtm and sdtm.type == TEXT else None,
        "DATASET_IN_SPEC": planned is not None,
        "IN_SPEC": spec is not None,
        "SPEC_LABEL": spec.label if spec else "",
        "SPEC_TYPE": _type(spec),
        "SPEC_LENGTH": spec.row.length if spec else None,
        "SPEC_FORMAT": _format(spec.row.format, None) if spec else "",
    }


def _dataset_facts(dataset: Dataset, evidence: Evidence) -> Facts:
    planned = evidence.declared.datasets.get(dataset.name) if evidence.declared else None
    return {
        "DATASET": dataset.name,
        "LABEL": dataset.label,
        "CLASS": dataset.class_name,
        "RECORDS": dataset.table.num_rows,
        "FILE": dataset.path.name if dataset.path else "",
        "MEMBER": dataset.member,
        "BYTES": dataset.path.stat().st_size if dataset.path else transport_size(dataset.table),
        "PROBLEM": dataset.problem,
        "IN_SPEC": planned is not None,
        "SPEC_LABEL": planned.row.label if planned else "",
    }


def transport_size(table: pa.Table) -> int:
    """The bytes that the records of a dataset that is not written yet will take."""

    def length(field: pa.Field) -> int:
        return 8 if field.type != TEXT else length_of(field) or most_bytes(table[field.name]) or 1

    return int(table.num_rows * sum(map(length, table.schema)))

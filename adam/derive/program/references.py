"""Checks across sheets that need no SQL: keys, codelists, and what a transport file can hold."""

from __future__ import annotations

from adam.derive.program.model import DatasetRule, Program, grouped
from adam.formats.metadata import parse_format
from adam.hints import did_you_mean
from adam.spec import rows
from adam.spec.cells import NUMBER
from adam.spec.codelists import is_numeric

MAX_NAME, MAX_LABEL, MAX_LENGTH = 8, 40, 200


def check_references(program: Program) -> None:
    spec = program.spec
    for dataset in program.datasets.values():
        _check_dataset(program, dataset)
    codelists = {name.upper(): name for name in [*(t.id for t in spec.terms), *(d.id for d in spec.dictionaries)]}
    for row in (*spec.variables, *spec.value_levels):
        if row.codelist and row.codelist.upper() not in codelists:
            hint = did_you_mean(row.codelist, codelists.values())
            program.fault(row, "unknown-codelist", "codelist", f"The codelist {row.codelist} is unknown{hint}")
        if row.format and ((parsed := parse_format(row.format)) is None or len(parsed.name) > MAX_NAME):
            program.fault(row, "bad-value", "format", "This is not a SAS format such as DATE9., 8.2 or $20.")
    for terms in grouped([term for term in spec.terms if term.term], lambda term: term.id.upper()).values():
        seen: dict[str, rows.Term] = {}
        for term in terms:
            if (earlier := seen.setdefault(term.term, term)) is not term:
                program.fault(term, "duplicate", "term", f"This term already stands in row {earlier.place.row}.")
        for term in terms if is_numeric(terms) else ():
            if not NUMBER.fullmatch(term.term):
                program.fault(term, "bad-value", "term", f"The codelist {term.id} holds numbers, but this is not one.")


def _check_dataset(program: Program, dataset: DatasetRule) -> None:
    row = dataset.row
    if dataset.name in program.spec.lookups:
        program.fault(row, "duplicate", "dataset", f"{dataset.name} is also the name of a sheet.")
    kept = {name: rule.row for name, rule in dataset.variables.items() if rule.row.keep}
    if row.is_work:
        return
    if not kept:
        program.fault(
            row, "missing-value", "dataset", f"{dataset.name} has no row in the Variables sheet that is kept."
        )
    for key in row.key_variables if kept else ():
        if key not in kept:
            program.fault(
                row, "unknown-name", "key_variables", f"The key {key} is not a kept variable{did_you_mean(key, kept)}"
            )
    _check_fits(program, row, "dataset", dataset.name)
    for name, variable in kept.items():
        _check_fits(program, variable, "variable", name)
        if variable.length and variable.length > MAX_LENGTH:
            program.fault(variable, "too-long", "length", f"A transport file holds at most {MAX_LENGTH} bytes a value.")


def _check_fits(program: Program, row: rows.Dataset | rows.Variable, column: str, name: str) -> None:
    if len(name) > MAX_NAME:
        way_out = "Class WORK" if column == "dataset" else "Keep = No"
        message = (
            f"{name} has {len(name)} characters, and a transport file allows {MAX_NAME}. A helper takes {way_out}."
        )
        program.fault(row, "too-long", column, message)
    if (size := len(row.label.encode())) > MAX_LABEL:
        program.fault(
            row, "too-long", "label", f"The label of {name} has {size} bytes, and a transport file allows {MAX_LABEL}."
        )

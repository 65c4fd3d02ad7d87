"""The Records sheet: steps that add records."""

from __future__ import annotations

import re
from contextlib import suppress

from sqlglot import exp

from adam.derive.program.fill import add_fill
from adam.derive.program.model import DatasetRule, Program, StepRule
from adam.derive.sql.code import Code, compose, literal
from adam.derive.sql.parse import Unusable, is_query, parse, split
from adam.hints import did_you_mean
from adam.spec.rows import Step

_ASSIGNMENT = re.compile(r"(\w+)\s*:?=\s*(?=\S)")
_ONLY_FOR = {"visits": "fill", "order_by": "fill", "from_baseline": "fill", "query": "query"}


def add_to(program: Program) -> None:
    for row in program.spec.steps:
        if not (dataset := program.dataset_of(row)):
            continue
        for column, method in _ONLY_FOR.items():
            if getattr(row, column) and row.method != method:
                program.fault(row, "conflict", column, f"This column is for the method {method}.")
        step = StepRule(row.place, row.method, program.sql(row, "where"), when=program.sql(row, "when"))
        step.by = split(by) if (by := program.sql(row, "by")) else []
        if row.method == "query":
            _query(program, dataset, row, step)
        else:
            step.sets = _assignments(program, dataset, program.sql(row, "set"))
        if row.method == "fill":
            add_fill(program, dataset, row, step)
        elif row.method == "copy":
            step.carried = bool({"AVISIT", "AVISITN", "DTYPE"} & set(step.sets))
        elif row.method == "compute":
            _compute(program, row, step)
        step.grouped |= row.method == "summary"
        if step.carried and "ABLFL" in step.sets:
            step.carried = False
        elif step.carried:
            step.blanks += "|ABLFL|ABLFN"
        dataset.steps.append(step)
    for dataset in program.datasets.values():
        _no_carried_baseline(dataset)


def _no_carried_baseline(dataset: DatasetRule) -> None:
    """A flag that is derived after the copy would find the baseline's source columns on it, and flag both."""
    copies = [step for step in dataset.steps if step.method == "copy" and step.carried]
    if copies and (flag := dataset.variables.get("ABLFL")) and (flag.code or flag.branches or not flag.row.optional):
        place = copies[0].place
        flag.branches = [(compose(place, "({w} AND NOT is_carried())", w=w), code) for w, code in flag.branches]
        flag.branches.append((compose(place, "is_carried()"), compose(place, "NULL")))


def _assignments(program: Program, dataset: DatasetRule, cell: Code | None) -> dict[str, Code]:
    sets: dict[str, Code] = {}
    for item in split(cell) if cell else []:
        match = _ASSIGNMENT.match(item.text)
        if not match:
            program.faults.append(
                item.fault("syntax", "Set lists assignments, as in DTYPE = 'AVERAGE', AVAL = avg(AVAL).")
            )
            continue
        name = match[1].upper()
        if name not in dataset.variables:
            message = f"{name} is not a variable of {dataset.name}{did_you_mean(name, dataset.variables)}"
            program.faults.append(item.fault("unknown-name", message, match.span(1)))
        elif name in sets or name == "USUBJID":
            message = f"{name} is set twice." if name in sets else "An added record stays with its subject."
            program.faults.append(item.fault("conflict", message, match.span(1)))
        else:
            sets[name] = item.part(match.end(), len(item.text))
    return sets


def _query(program: Program, dataset: DatasetRule, row: Step, step: StepRule) -> None:
    cells = {column: code for column in ("query", "where", "set") if (code := program.sql(row, column))}
    column = next((column for column, code in cells.items() if is_query(code)), "query")
    step.query, step.where = cells.pop(column, None), None
    if not step.query:
        program.fault(row, "missing-value", "query", "The method query needs a Query.")
    for other in ("where", "by", "when"):
        if getattr(row, other) and other != column:
            program.fault(row, "conflict", other, "The Query says this itself.")
    step.sets = _assignments(program, dataset, cells.get("set"))


def parameters_named(*cells: Code | None) -> list[str]:
    """The codes that these cells give to param()."""
    codes: list[str] = []
    for code in filter(None, cells):
        with suppress(Unusable):
            calls = (call for call in parse(code).find_all(exp.Anonymous) if call.name.lower() == "param")
            codes += [call.expressions[0].name for call in calls if call.expressions and call.expressions[0].is_string]
    return codes


def _compute(program: Program, row: Step, step: StepRule) -> None:
    if "PARAMCD" not in step.sets or not {"AVAL", "AVALC"} & set(step.sets):
        program.fault(row, "missing-value", "set", "The method compute sets PARAMCD, and AVAL or AVALC.")
    codes = parameters_named(*step.sets.values(), step.when)
    step.grouped = bool(step.by or codes)
    if codes:
        # The group is the parameters that are used, so that what they share is inherited.
        template = "{where} AND " * bool(row.where) + "PARAMCD IN ({codes})"
        where, listed = program.fragment(row, "where"), ", ".join(map(literal, codes))
        step.where = compose(row.place, template, where=where, codes=listed)

"""The Criteria sheet: CRITy and its flag, by parameter."""

from __future__ import annotations

import re

from sqlglot import exp

from adam.derive.program.model import Program, grouped
from adam.derive.sql.calls import call_name
from adam.derive.sql.code import Code, compose, join, literal, quoted
from adam.derive.sql.parse import Node, parse
from adam.spec.rows import Criterion


def add_to(program: Program) -> None:
    for (_, name), group in grouped(program.spec.criteria, lambda row: (row.dataset, row.variable)).items():
        first = group[0]
        if not (dataset := program.dataset_of(first)):
            continue
        if not re.fullmatch(r"CRIT[1-9]\d?", name):
            program.fault(first, "bad-value", "variable", "A criterion is named CRIT1 to CRIT99.")
            continue
        texts, flags = [], []
        # A row for every parameter comes last, so that it serves those with no row of their own.
        for row in sorted(group, key=lambda row: not row.paramcd):
            applies = f"PARAMCD = {literal(row.paramcd)}" if row.paramcd else "true"
            text = f"CASE WHEN {name}FL = 'Y' THEN {{text}} END" if row.values == "Y" else "{text}"
            texts.append(compose(row.place, f"WHEN {applies} THEN {text}", text=literal(row.text)))
            flags.append(compose(row.place, f"WHEN {applies} THEN {{flag}}", flag=_flag(program, row)))
        for variable, whens in ((name, texts), (f"{name}FL", flags)):
            code = compose(first.place, "CASE {whens} END", whens=join(first.place, " ", whens))
            program.derive(dataset, variable, first, code)


def _flag(program: Program, row: Criterion) -> Code:
    condition = program.fragment(row, "condition")
    if row.evaluable or row.values == "Y":
        template = f"CASE WHEN {{evaluable}} THEN {'flag' if row.values == 'Y' else 'yn'}({{condition}}) END"
        return compose(row.place, template, evaluable=program.fragment(row, "evaluable"), condition=condition)
    # "Not met" is a statement too, and cannot be made of a value that is missing.
    present = [f"available({name}) IS NOT NULL" for name in _needed(parse(condition))]
    template = "CASE WHEN {condition} THEN 'Y' WHEN {present} THEN 'N' END"
    return compose(row.place, template, condition=condition, present=" AND ".join(present) or "true")


def _needed(tree: Node) -> list[str]:
    """The record's own values that the condition reads, but for those whose absence it deals with itself."""

    def handles_missing(node: Node) -> bool:
        blank = isinstance(node, exp.EQ | exp.NEQ) and node.expression.is_string
        return blank or isinstance(node, exp.Query | exp.Window | exp.Is) or call_name(node) == "coalesce"

    columns = (node for node in tree.walk(prune=handles_missing) if isinstance(node, exp.Column))
    return list(dict.fromkeys(".".join(quoted(part.name) for part in column.parts) for column in columns))

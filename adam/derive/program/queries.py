"""The Queries sheet: SMQzz*, CQzzNAM and other groupings, from lists of terms."""

from __future__ import annotations

import re

from adam.derive.program.model import Program, grouped, stated_once
from adam.derive.sql.code import Code, compose, join, literal
from adam.spec.rows import QueryTerm

_TESTS = {"contains": "contains(upper({column}), {term})", "starts": "starts_with(upper({column}), {term})"}


def add_to(program: Program) -> None:
    for (_, name), group in grouped(program.spec.queries, lambda row: (row.dataset, row.variable)).items():
        first = group[0]
        if not (dataset := program.dataset_of(first)):
            continue
        for row in group:
            if not (row.term or row.where):
                program.fault(row, "missing-value", "term", "A row needs a Term, a Where or both.")
        title = "Y" if name.endswith("FL") else stated_once(program, group, "name").name
        if not title:
            program.fault(first, "missing-value", "name", f"{name} needs a Name, which becomes its value.")
        included = [row for row in group if not row.exclude]
        found = compose(
            first.place,
            "CASE WHEN ({included}) AND NOT ({excluded}) THEN {title} END",
            included=matches_any(program, first, included),
            excluded=matches_any(program, first, [row for row in group if row.exclude]),
            title=literal(title),
        )
        kind, number = (match[1], match[2]) if (match := re.fullmatch(r"(SMQ|CQ)(\d\d)NAM", name)) else ("", "")
        label = {"SMQ": f"SMQ {number} Name", "CQ": f"Customized Query {number} Name"}.get(kind, "")
        program.derive(dataset, name, first, found, label=label)
        if kind != "SMQ":
            continue
        code = stated_once(program, group, "code").code
        if code is None or not all(row.scope for row in included):
            program.fault(
                first, "missing-value", "scope" if code else "code", "An SMQ needs its Code, and a Scope for each term."
            )
        narrow = matches_any(program, first, [row for row in included if row.scope == "NARROW"])
        for suffix, label, sql in (
            ("CD", "Code", f"CASE WHEN {name} <> '' THEN {literal(code)} END"),
            ("SC", "Scope", f"CASE WHEN {name} = '' THEN NULL WHEN {{narrow}} THEN 'NARROW' ELSE 'BROAD' END"),
            ("SCN", "Scope (N)", f"CASE SMQ{number}SC WHEN 'BROAD' THEN 1 WHEN 'NARROW' THEN 2 END"),
        ):
            derivation = compose(first.place, sql, narrow=narrow)
            program.derive(dataset, f"SMQ{number}{suffix}", first, derivation, label=f"SMQ {number} {label}")


def matches_any(program: Program, first: QueryTerm, terms: list[QueryTerm]) -> Code:
    tests = []
    for (name, match, _), same in grouped(terms, lambda row: (row.column, row.match, row.where)).items():
        row = same[0]
        # By default, the dictionary term of the domain that the dataset is named for.
        column = Code.typed(name, row.at("column")) if name else compose(row.at("column"), f"{row.dataset[2:4]}DECOD")
        words = [literal(other.term.upper()) for other in same if other.term]
        if match == "equals":
            found = [compose(row.place, "upper(concat({column})) IN ({words})", column=column, words=", ".join(words))]
        else:
            found = [compose(row.place, _TESTS[match], column=column, term=word) for word in words]
        test = "{where}" if len(words) < len(same) else "({found}) AND {where}" if row.where else "{found}"
        tests.append(
            compose(row.place, test, found=join(row.place, " OR ", found), where=program.fragment(row, "where"))
        )
    return join(first.place, " OR ", tests) if tests else compose(first.place, "false")

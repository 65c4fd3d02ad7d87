"""The Inputs sheet: a source's rows filtered and its columns replaced, before any derivation sees them."""

from __future__ import annotations

from adam.derive.program.model import DatasetRule, Program, grouped
from adam.derive.sql.code import Code, compose, join, quoted
from adam.spec import rows


def add_to(program: Program) -> None:
    for source, group in grouped(program.spec.inputs, lambda row: row.source).items():
        first = group[0]
        if source in program.datasets:
            program.fault(first, "conflict", "source", f"{source} is a dataset. Choose its records in its Rows.")
            continue
        for row in group:
            if bool(row.column) != bool(row.derivation) or not (row.where or row.column):
                message = "A row has a Where that keeps records, or a Column with its Derivation."
                program.fault(row, "missing-value", "derivation" if row.column else "column", message)
        filters = [program.fragment(row, "where") for row in group if not row.column] or [compose(first.place, "true")]
        table = Code.typed(source, first.at("source"))
        query = compose(first.place, "FROM {t} WHERE {where}", t=table, where=join(first.place, " AND ", filters))
        dataset = rows.Dataset.model_construct(place=first.place, dataset=source, class_="WORK")
        rule = program.inputs[source] = DatasetRule(dataset, query, is_input=True)
        for column, changes in grouped([r for r in group if r.column and r.derivation], lambda r: r.column).items():
            variable = program.add_variable(rule, column, changes[0].place)
            if len(changes) == 1 and not changes[0].where:
                # Nothing is left of the old column, so its type need not be kept.
                variable.code = program.fragment(changes[0], "derivation")
                continue
            variable.branches = [(program.fragment(r, "where"), program.fragment(r, "derivation")) for r in changes]
            variable.code = compose(changes[0].place, "available({column})", column=quoted(column))

"""The Datasets, Variables and ValueLevel sheets."""

from __future__ import annotations

from adam.derive.program.model import DatasetRule, Program, VariableRule
from adam.derive.program.where_clauses import condition
from adam.derive.sql.code import Code, compose, literal
from adam.hints import did_you_mean
from adam.spec import rows
from adam.spec.cells import NUMBER
from adam.spec.guide import standard_variable


def add_to(program: Program) -> None:
    spec = program.spec
    for row in spec.datasets:
        program.datasets[row.dataset] = DatasetRule(row, program.sql(row, "rows"))
    for variable in _in_order(spec.variables):
        if dataset := program.dataset_of(variable):
            dataset.variables[variable.variable] = VariableRule(variable, _derivation(program, variable, variable))
    for level in spec.value_levels:
        if not (dataset := program.dataset_of(level)):
            continue
        if rule := dataset.variables.get(level.variable):
            where, code = condition(program, level), _derivation(program, level, rule.row)
            if code:
                rule.branches.append((where, program.checked(code)))
        else:
            hint = did_you_mean(level.variable, dataset.variables)
            program.fault(level, "unknown-name", "variable", f"{level.target} is not in the Variables sheet{hint}")


def _in_order(variables: tuple[rows.Variable, ...]) -> list[rows.Variable]:
    """By Order. A row without one follows the row above it in its sheet, or else all that is inherited."""
    last: dict[tuple[str, str], float] = {}
    highest: dict[str, float] = {}
    ranked = []
    for row in variables:
        sheet = (row.dataset, row.at("order").file if row.order is not None else row.place.file)
        rank = row.order if row.order is not None else last.get(sheet, highest.get(row.dataset, 0))
        last[sheet], highest[row.dataset] = rank, max(rank, highest.get(row.dataset, rank))
        ranked.append((rank, row))
    return [row for _, row in sorted(ranked, key=lambda pair: pair[0])]


def _derivation(program: Program, row: rows.Derived, variable: rows.Variable) -> Code | None:
    method = program.spec.method(row.method) if row.method else None
    if row.method and not method:
        hint = did_you_mean(row.method, [known.id for known in program.spec.methods])
        program.fault(row, "unknown-method", "method", f"The method {row.method} is unknown{hint}")
        return program.sql(row, "derivation") or compose(row.place, "NULL")
    if code := program.sql(row, "derivation") or program.sql(row, "predecessor"):
        return code
    if row.assigned_value:
        return _assigned(program, row, variable)
    if method and method.is_sql:
        if method.parameters:
            return compose(row.at("method"), "{name}()", name=Code.typed(row.method, row.at("method")))
        return program.sql(method, "expression_code")
    return None


def _assigned(program: Program, row: rows.Derived, variable: rows.Variable) -> Code:
    standard = standard_variable(variable.variable)
    numeric = variable.data_type in ("integer", "float") if variable.data_type else standard and not standard.is_text
    if numeric and not NUMBER.fullmatch(row.assigned_value):
        program.fault(row, "bad-value", "assigned_value", f"{row.target} is a number, but this is not.")
        return compose(row.place, "NULL")
    value = row.assigned_value if numeric else literal(row.assigned_value)
    return compose(row.at("assigned_value"), "{value}", value=value)

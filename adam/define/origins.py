"""Where a variable's values come from: the column that it copies, or the method that makes them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from adam.define.blocks import ENDPOINT_VARIABLES, block_in_words, step_in_words, with_plan
from adam.define.expressions import CONTEXT, spelt_out
from adam.define.vocabulary import ORIGINS
from adam.derive.plan.model import SOURCE, Derive, Plan, VariablePlan
from adam.derive.program.model import DatasetRule, Program, StepRule
from adam.derive.sql.code import Code
from adam.sources import Sources
from adam.spec import rows

_CARRIED = "Missing on records that are carried to another visit."
_ADDED = {
    "copy": "copied records",
    "summary": "summary records",
    "compute": "the records of computed parameters",
    "fill": "records that fill a missing visit",
    "query": "records that a query adds",
}
_CALL = re.compile(r"(\w+)\([^()]*\)")
_COLUMN = re.compile(r'(?:(\w+)\.)?"?([A-Za-z]\w*)"?')


@dataclass(frozen=True)
class Method:
    id: str
    name: str
    description: str
    expression: str = ""
    context: str = CONTEXT
    # The row of the Methods sheet, for its type and its documents.
    row: rows.Method | None = None


@dataclass(frozen=True)
class Origin:
    type: str
    predecessor: str = ""
    method: Method | None = None


def parameter_of(step: StepRule) -> str:
    """The PARAMCD that the step gives its records, if that is a fixed one."""
    code = re.fullmatch(r"'(\w+)'", step.sets["PARAMCD"].text.strip()) if "PARAMCD" in step.sets else None
    return code[1] if code else ""


def has_endpoints(program: Program, dataset: DatasetRule) -> bool:
    return bool(dataset.rows and dataset.rows.pieces[0].place in (row.place for row in program.spec.endpoints))


class Origins:
    def __init__(self, program: Program, plan: Plan, sources: Sources | None, *, is_built: bool) -> None:
        """Where nothing was built, a variable without a derivation of ours is taken at its row's word."""
        self._program, self._spec, self._plan, self._is_built = program, program.spec, plan, is_built
        self._sources = sources
        self._originals = {(op.table, op.column): op.original for op in plan.operations if isinstance(op, Derive)}

    def of_variable(
        self, variable: VariablePlan, branches: Sequence[tuple[Code, Code]], steps: Sequence[StepRule], levels: bool
    ) -> Origin:
        """`branches` and `steps` are those that no value-level entry tells of, and `levels` is whether any does."""
        row = variable.row
        dataset = self._program.datasets[row.dataset]
        rule, stated = dataset.variables[variable.name], ORIGINS.spelt(row.origin)
        changed = bool(rule.branches) or any(variable.name in step.sets or step.query for step in dataset.steps)
        carried = variable.name == "ABLFL" and any(step.carried for step in dataset.steps)
        changed = (changed or carried) and variable.name not in ("STUDYID", "USUBJID")
        if not (self._is_built or row.derivation or branches or steps) and (stated or row.method or levels):
            return self._as_typed(row)
        copied = "" if changed else self._copied(dataset.name, variable.name)
        if variable.name == "USUBJID" and rule.code is None and has_endpoints(self._program, dataset):
            starts = (each for each in self._spec.endpoints if each.dataset == dataset.name and each.role == "start")
            copied = next((f"{each.source}.USUBJID" for each in starts), "")
        if copied and stated in ("", "Predecessor"):
            return Origin("Predecessor", row.predecessor if row.predecessor and not row.derivation else copied)
        if copied and stated != "Derived" and not row.method:
            return Origin(stated)
        type_ = (
            stated if stated not in ("", "Predecessor") else "Assigned" if variable.origin == "Assigned" else "Derived"
        )
        if rule.code is None and variable.name in ENDPOINT_VARIABLES and has_endpoints(self._program, dataset):
            words = with_plan(row.description or ENDPOINT_VARIABLES[variable.name], row)
            return Origin(type_, method=Method(row.target, f"Derivation of {row.target}", words))
        sql = rule.code.text if rule.code else copied or self._same_name(dataset, variable)
        if not sql:
            return self._as_typed(row)
        method = self._method(row, dataset, rule.code, sql)
        if carried:
            method = replace(method, id=row.target, description=f"{method.description}\n{_CARRIED}")
        if not (branches or steps or levels):
            return Origin(type_, method=method)
        return Origin(type_, method=self._extended(method, row, dataset, sql, branches, steps, levels))

    def of_level(self, level: rows.Derived, code: Code | None, parent: Origin) -> Origin:
        stated = ORIGINS.spelt(level.origin)
        if code is None or not (self._is_built or level.derivation):
            return self._as_typed(level) if stated or level.method or code else parent
        dataset = self._program.datasets[level.dataset]
        if stated in ("", "Predecessor") and (copied := self._source_column(dataset, code.text)):
            return Origin("Predecessor", copied)
        assigned = level.assigned_value and not (level.derivation or level.predecessor)
        type_ = stated if stated not in ("", "Predecessor") else "Assigned" if assigned else "Derived"
        return Origin(type_, method=self._method(level, dataset, code, code.text))

    def of_step(self, dataset: DatasetRule, variable: str, step: StepRule) -> Origin:
        name = f"{dataset.name}.{variable}.{parameter_of(step)}"
        expression = spelt_out(self._program, dataset, step.sets[variable].text)
        # It is SQL over a group of records, which would not run as a variable's derivation.
        method = Method(name, f"Derivation of {name}", step_in_words(self._spec, step), expression, "Added record")
        return Origin("Derived", method=method)

    def _as_typed(self, row: rows.Derived) -> Origin:
        known, method = self._spec.method(row.method) if row.method else None, None
        if known:
            words = with_plan(known.description or known.name or known.id, known)
            context = known.expression_context or CONTEXT
            method = Method(known.id, known.name or known.id, words, known.expression_code, context, known)
        elif row.description or row.assigned_value:
            words = with_plan(row.description or f"Assigned the value {row.assigned_value}.", row)
            method = Method(row.target, f"Derivation of {row.target}", words)
        implied = "Predecessor" if row.predecessor else "Assigned" if row.assigned_value else "Derived" * bool(method)
        return Origin(ORIGINS.spelt(row.origin) or implied, row.predecessor, method)

    def _method(self, row: rows.Derived, dataset: DatasetRule, code: Code | None, sql: str) -> Method:
        known = self._spec.method(row.method) if row.method else None
        called = self._spec.method(call[1]) if (call := _CALL.fullmatch(sql)) else None
        block = block_in_words(self._spec, row.dataset, row.variable, code.pieces[0].place) if code else ""
        words = row.description or block or next((each.description for each in (known, called) if each), "")
        if not words and row.assigned_value and not (row.derivation or row.predecessor):
            words = f"Assigned the value {row.assigned_value}."
        words = with_plan(words or ("Missing." if sql == "NULL" else f"Derived as {sql}."), row, known, called)
        shared = known and not (row.description or row.derivation or row.plan_reference)
        id_, name = (known.id, known.name or known.id) if known and shared else (row.target, "")
        expression = spelt_out(self._program, dataset, sql)
        return Method(id_, name or f"Derivation of {row.target}", words, expression, row=known)

    def _extended(
        self,
        method: Method,
        row: rows.Variable,
        dataset: DatasetRule,
        sql: str,
        branches: Sequence[tuple[Code, Code]],
        steps: Sequence[StepRule],
        levels: bool,
    ) -> Method:
        words, remarks = [method.description], []
        if branches:
            sql = "\n".join(
                ["CASE", *(f"  WHEN {when.text} THEN {then.text}" for when, then in branches), f"  ELSE {sql}\nEND"]
            )
            if [when.text for when, _ in branches] != ["is_carried()"]:
                words.append("Some records are derived otherwise, as the formal expression says.")
        for step in steps:
            added = f"the records of {code}" if (code := parameter_of(step)) else _ADDED[step.method]
            value = step.sets[row.variable].text if row.variable in step.sets else "the query's column, if it has one"
            remarks.append(f"On {added}: {value}")
        words += [re.sub(r"(?i)\bplanned\.", "the planned visit's ", f"{remark}.") for remark in remarks]
        if levels:
            words.append("Records that have a value-level entry are derived as that says.")
        expression = spelt_out(self._program, dataset, sql, *remarks)
        return replace(method, id=row.target, description="\n".join(words), expression=expression)

    def _same_name(self, dataset: DatasetRule, variable: VariablePlan) -> str:
        """What a blank derivation came to, without its branches."""
        text = variable.derivation
        text = (
            text.rpartition(" ELSE (")[2].removesuffix(") END") if dataset.variables[variable.name].branches else text
        )
        return text.replace('"', "")

    def _copied(self, table: str, variable: str) -> str:
        """The column, among those that a reviewer has, that the variable is a plain copy of."""
        original = self._originals.get((table, variable))
        return self._visible(table, original) if original else ""

    def _visible(self, table: str, column: str) -> str:
        if link := self._plan.links.get((table, column)):
            return self._visible(link.table, link.column)
        if table in self._plan.sources:
            name = self._plan.sources[table]
            if self._sources and self._sources.is_qualifier(name, column):
                return f"SUPP{name}.QVAL where QNAM = '{column}'"
            return f"{name}.{column}"
        dataset = self._program.datasets.get(table)
        if dataset is None or column not in dataset.variables or column.startswith(SOURCE):
            return ""
        rule = dataset.variables[column]
        if rule.row.keep and not dataset.row.is_work:
            return f"{table}.{column}"
        return "" if dataset.steps or rule.branches else self._copied(table, column)

    def _source_column(self, dataset: DatasetRule, sql: str) -> str:
        """The same for a branch, whose code is a copy only if it is a lone name."""
        named = _COLUMN.fullmatch(sql.strip("() \n"))
        if not named:
            return ""
        table, name = (named[1] or "").upper(), named[2].upper()
        if not table and name in dataset.variables:
            return self._visible(dataset.name, name)
        fetched = (stored for key, stored in self._plan.links if key == dataset.name)
        stored = next((s for s in fetched if s.endswith(f"{table}.{name}") and (table or s.startswith(SOURCE))), "")
        return self._visible(dataset.name, stored) if stored else ""

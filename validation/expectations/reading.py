"""From a row of the sheet to a call of great-expectations, with every fault that stands in the way."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from adam.derive.sql.arguments import Argument, parse_arguments
from adam.derive.sql.code import Code
from adam.derive.sql.parse import Unusable
from adam.errors import Fault
from adam.hints import closest, did_you_mean
from adam.spec.model import Constant, Study
from adam.spec.rows import Expectation
from validation.expectations.catalog import Kind, Takes, find_kind, why_not_allowed
from validation.expectations.values import TYPE_WORDS, Values

# A dataset's variables, each with its type, or None if only the data can tell.
Types = Mapping[str, str | None]

_NAMING = ("column", "column_A", "column_B", "column_list")
_REFUSED = ("row_condition", "condition_parser")


@dataclass
class Call:
    row: Expectation
    kind: Kind
    # As great-expectations names them, those that name variables included.
    arguments: dict[str, Any] = field(default_factory=dict)

    @property
    def variables(self) -> list[str]:
        named = (self.arguments[name] for name in _NAMING if name in self.arguments)
        return [name for each in named for name in (each if isinstance(each, list) else [each])]


@dataclass
class Reading:
    """`lacking` are the faults that a row of a set is forgiven: what it names, this study does not have."""

    call: Call | None
    faults: list[Fault] = field(default_factory=list)
    lacking: list[Fault] = field(default_factory=list)


def is_active(row: Expectation, study: Study) -> bool:
    return not row.set or row.set in study.expectation_sets


def rule_of(row: Expectation) -> str:
    kind = find_kind(row.expectation)
    return row.id or (kind.name if kind else row.expectation)


def where_of(row: Expectation) -> Code:
    return Code.typed(row.where, row.at("where"))


def read_row(row: Expectation, types: Types | None, constants: Mapping[str, Constant]) -> Reading:
    """With no `types`, the row is read as far as it can be without its dataset."""
    kind = find_kind(row.expectation)
    if kind is None:
        code, message = why_not_allowed(row.expectation)
        lacks = types is not None and row.variable and row.variable not in types
        lacking = [row.fault("unknown-variable", "variable", _no_variable(row, row.variable, types))] if lacks else []
        return Reading(None, [row.fault(code, "expectation", message)], lacking)
    return _RowReader(row, kind, types).read(constants)


def _no_variable(row: Expectation, name: str, types: Types | None) -> str:
    return f"{row.dataset} has no variable {name}{did_you_mean(name, types or ())}"


class _RowReader:
    def __init__(self, row: Expectation, kind: Kind, types: Types | None) -> None:
        self._row, self._kind, self._types = row, kind, types
        self._code = Code.typed(row.arguments, row.at("arguments"))
        self._call = Call(row, kind, dict(kind.defaults))
        self._reading = Reading(self._call)
        self._takes: dict[str, Takes] = dict(kind.arguments)
        if kind.subject:
            self._takes[kind.subject] = "variable"

    def read(self, constants: Mapping[str, Constant]) -> Reading:
        row, kind = self._row, self._kind
        if row.variable and kind.subject:
            self._call.arguments[kind.subject] = row.variable
            if self._lacks(row.variable):
                message = _no_variable(row, row.variable, self._types)
                self._reading.lacking.append(row.fault("unknown-variable", "variable", message))
        elif row.variable:
            advice = " List its variables in Arguments, as column_list = [A, B]." * ("column_list" in self._takes)
            self._fault("bad-value", "variable", f"{kind.name} takes no Variable. Leave this blank.{advice}")
        try:
            parsed = parse_arguments(self._code)
        except Unusable as unusable:
            self._reading.faults.append(unusable.fault)
            return self._reading
        given = self._by_name(parsed)
        # Variables first, since the other values must have their type.
        self._take({name: given[name] for name in given if name in _NAMING}, Values(self._code, constants))
        subject = self._call.arguments.get(kind.subject, "")
        values = Values(self._code, constants, subject, self._checked_type(subject))
        self._take({name: given[name] for name in given if name not in _NAMING}, values)
        if len(given) == len(parsed):
            self._check_complete(given)
        self._settle_range(values.type)
        return self._reading

    def _by_name(self, parsed: list[Argument]) -> dict[str, Argument]:
        given: dict[str, Argument] = {}
        spelt = {name.lower(): name for name in self._takes}
        for argument in parsed:
            typed = argument.name.text
            name = spelt.get(typed.lower())
            if typed.lower() in _REFUSED:
                code, message = "refused", f"{typed} is refused. Put the condition in the column Where, as SQL."
            elif name is None:
                near = closest(typed, self._takes) or closest(f"{typed}_value", self._takes)
                hint = f"; did you mean {near}?" if near else f". It takes {', '.join(self._kind.arguments)}."
                code, message = "unknown-argument", f"{self._kind.name} has no argument {typed}{hint}"
            elif name in given or (name == self._kind.subject and self._row.variable):
                code, message = "duplicate", f"{name} is given already{'' if name in given else ', as the Variable'}."
            else:
                given[name] = argument
                continue
            self._reading.faults.append(self._code.fault(code, message, argument.name.span))
        return given

    def _take(self, given: Mapping[str, Argument], values: Values) -> None:
        for name, argument in given.items():
            try:
                self._call.arguments[name] = values.read(argument, self._takes[name])
            except Unusable as unusable:
                self._reading.faults.append(unusable.fault)
                continue
            for item in argument.items if name in _NAMING else ():
                if self._lacks(variable := item.text.strip().upper()):
                    message = _no_variable(self._row, variable, self._types)
                    self._reading.lacking.append(self._code.fault("unknown-variable", message, item.span))

    def _lacks(self, variable: str) -> bool:
        return self._types is not None and variable not in self._types

    def _checked_type(self, subject: str) -> str | None:
        types, other = self._types or {}, self._call.arguments.get("column_B", "")
        mine, theirs = types.get(subject), types.get(other)
        if mine and mine not in self._kind.types:
            wanted = " or ".join(TYPE_WORDS[type_] for type_ in self._kind.types)
            self._fault("type", "variable", f"{subject} is {TYPE_WORDS[mine]}, but {self._kind.name} needs {wanted}.")
            return None
        if mine and theirs and mine != theirs and {mine, theirs} != {"date", "datetime"}:
            message = f"{subject} is {TYPE_WORDS[mine]}, but {other} is {TYPE_WORDS[theirs]}."
            self._fault("type", "arguments", f"{message} Compare two variables of one type.")
        return mine

    def _check_complete(self, given: Mapping[str, Argument]) -> None:
        kind = self._kind
        if kind.subject and not self._row.variable and kind.subject not in given:
            self._fault("missing-value", "variable", f"{kind.name} needs a Variable.")
        needed = [name for name in kind.required if name not in given]
        if "min_value" in kind.arguments and not {"min_value", "max_value"} & set(given):
            needed.append("min_value or max_value")
        if needed:
            self._fault("missing-value", "arguments", f"{kind.name} needs {' and '.join(needed)} in its Arguments.")
        names = self._call.variables
        if len(set(names)) < len(names):
            self._fault("duplicate", "arguments", "This names one variable twice.")
        elif "column_list" in self._call.arguments and len(names) < 2:
            message = "column_list needs two variables or more. For one, use expect_column_values_to_be_unique."
            self._fault("bad-value", "arguments", message)

    def _settle_range(self, type_: str | None) -> None:
        arguments = self._call.arguments
        limits = [arguments[name] for name in ("min_value", "max_value") if name in arguments]
        if type_ == "datetime" or any(isinstance(limit, dt.datetime) for limit in limits):
            # Beside a datetime, a date stands for its whole day.
            ends = {"min_value": arguments.get("strict_min"), "max_value": not arguments.get("strict_max")}
            for name, at_end in ends.items():
                if type(arguments.get(name)) is dt.date:
                    arguments[name] = dt.datetime.combine(arguments[name], dt.time.max if at_end else dt.time.min)
        if len(limits) < 2:
            return
        low, high = arguments["min_value"], arguments["max_value"]
        if type(low) is not type(high):
            self._fault("type", "arguments", "min_value and max_value must have one type.")
        elif low > high or (low == high and (arguments.get("strict_min") or arguments.get("strict_max"))):
            self._fault("bad-value", "arguments", "No value lies in this range: min_value must be the lower limit.")

    def _fault(self, code: str, cell: str, message: str) -> None:
        self._reading.faults.append(self._row.fault(code, cell, message))

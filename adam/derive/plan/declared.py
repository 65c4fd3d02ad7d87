"""What the spec declares of a variable, held against what its derivation gives, and its blanks filled in."""

from __future__ import annotations

from dataclasses import replace

import pyarrow as pa

from adam.derive.plan.datasets import DatasetState, stored_type
from adam.derive.plan.model import DatasetPlan, VariablePlan
from adam.derive.program.references import MAX_LABEL
from adam.derive.sql.context import Context
from adam.derive.sql.engine import ARROW_TYPES
from adam.derive.sql.parse import Unusable, parse
from adam.derive.sql.types import as_text, finite
from adam.derive.sql.values import (
    BOOLEAN,
    DATE,
    DATETIME,
    MISSING,
    NUMBER,
    TEXT,
    TIME,
    UNKNOWN,
    Column,
    Value,
    cast,
    in_words,
)
from adam.errors import Fault
from adam.formats.metadata import temporal_kind
from adam.spec import cells, rows
from adam.spec.codelists import term_values
from adam.spec.guide import Standard, standard_variable, structure_of
from adam.spec.model import Spec

_TEMPORAL = {"date": DATE, "datetime": DATETIME, "time": TIME}
_NUMERIC = (NUMBER, DATE, DATETIME, TIME)
_BY_SUFFIX = {"DTM": DATETIME, "DT": DATE, "TM": TIME}


def _standard(spec: Spec, variable: rows.Variable, dataset: rows.Dataset) -> Standard | None:
    return standard_variable(variable.variable, spec.study.standard_version, structure_of(dataset.class_))


def allowed_types(spec: Spec, variable: rows.Variable, dataset: rows.Dataset) -> tuple[tuple[str, ...], str]:
    """The types that the variable may have, the likeliest first, and what says so."""
    name, declared = variable.variable, variable.data_type
    shown = _TEMPORAL.get(temporal_kind(variable.format) or "")
    by_name = next((type_ for suffix, type_ in _BY_SUFFIX.items() if name.endswith(suffix)), None)
    standard = _standard(spec, variable, dataset) if variable.keep and not dataset.is_work else None
    if name.endswith("DTC") and declared not in ("integer", "float") and variable.keep:
        return (TEXT,), "A name that ends in DTC stands for"
    if shown:
        return (shown, NUMBER), f"Its Format, {variable.format}, shows"
    if declared in _TEMPORAL:
        return (_TEMPORAL[declared], *[TEXT] * (not by_name)), "Its Data Type says"
    if standard and not declared and by_name and not standard.is_text:
        return (by_name,), "The ADaM guide makes it"
    if declared or standard:
        numeric = declared in ("integer", "float") if declared else standard and not standard.is_text
        types = tuple(dict.fromkeys([by_name or NUMBER, *_NUMERIC])) if numeric else (TEXT,)
        return types, "Its Data Type says" if declared else "The ADaM guide makes it"
    return (), ""


def conformed(ctx: Context, value: Value, variable: rows.Variable, dataset: rows.Dataset) -> Value:
    """The value as the variable will hold it. It is never converted: a type that does not fit is a fault."""
    allowed, authority = allowed_types(ctx.unit.catalog.spec, variable, dataset)
    if value.as_typed and allowed == (TEXT,):
        value = as_text(value)
    if value.is_blank:
        return Value("NULL", MISSING)
    type_ = stored_type(value.type)
    if type_ in (MISSING, UNKNOWN):
        return value
    helper = not variable.keep or dataset.is_work
    if type_ not in ARROW_TYPES or (type_ == BOOLEAN and not helper):
        advice = " flag() makes it Y or missing, and yn() Y or N." * (type_ == BOOLEAN)
        ctx.fail("type", f"This is {value.kind}, which a dataset cannot hold.{advice}", None)
    if allowed and type_ not in allowed and type_ != BOOLEAN:
        ways = {TEXT: " Convert it with CAST(X AS TEXT).", DATE: " iso_date() or CAST(X AS DATE) gives one."}
        ctx.fail(
            "type", f"{authority} {in_words(allowed[0])}, but this is {value.kind}.{ways.get(allowed[0], '')}", None
        )
    if value.type == NUMBER and not value.column:
        return finite(ctx, value.sql, parse(ctx.code))
    return cast(value.settled(), type_)


def describe(spec: Spec, state: DatasetState, faults: list[Fault]) -> DatasetPlan:
    dataset = state.rule.row
    variables = []
    for name, rule in state.rule.variables.items():
        if rule.row.keep and (column := state.variables[name]):
            try:
                variables.append(_variable(spec, state, rule.row, column))
            except Unusable as unusable:
                faults.append(replace(unusable.fault, target=rule.row.target))
    names = [variable.name for variable in variables]
    subject_level = structure_of(dataset.class_ or dataset.dataset) == "ADSL"
    keys = dataset.key_variables or ("USUBJID",) * subject_level
    return DatasetPlan(dataset, variables, tuple(key for key in keys if key in names))


def label_for(spec: Spec, state: DatasetState, row: rows.Variable, column: Column) -> str:
    standard = _standard(spec, row, state.rule.row)
    # A copy of an SDTM variable keeps the label that this study's SDTM gave it.
    return row.label or (standard.label if standard and (standard.is_adam or not column.label) else column.label)


def _variable(spec: Spec, state: DatasetState, row: rows.Variable, column: Column) -> VariablePlan:
    allowed, _ = allowed_types(spec, row, state.rule.row)
    type_ = column.type
    if type_ == MISSING or (type_ == UNKNOWN and (row.data_type or len(allowed) == 1)):
        type_ = next(iter(allowed), TEXT)
    label = label_for(spec, state, row, column)
    if not row.label and len(label.encode()) > MAX_LABEL:
        raise Unusable(
            row.fault("too-long", "label", f"The label {label!r} has over {MAX_LABEL} bytes. Give a shorter one.")
        )
    shown = row.format or (column.format if type_ != TEXT else "")
    wrong_kind = type_ in _TEMPORAL.values() and _TEMPORAL.get(temporal_kind(shown) or "") != type_
    if row.format and type_ != UNKNOWN and (shown.startswith("$") != (type_ == TEXT) or wrong_kind):
        raise Unusable(row.fault("type", "format", f"This is not a format for {in_words(type_)}."))
    terms = terms_for(spec, row, ARROW_TYPES.get(type_))
    if terms is None:
        raise Unusable(
            row.fault("type", "codelist", f"The variable is {in_words(type_)}, but this codelist's terms are not.")
        )
    name = row.variable
    assigned = row.assigned_value and not (row.derivation or row.predecessor)
    origin = row.origin or ("Predecessor" if name in state.copies else "Assigned" if assigned else "Derived")
    return VariablePlan(row, ARROW_TYPES.get(type_), label, shown, origin, state.derivations.get(name, ""), terms)


def terms_for(spec: Spec, row: rows.Derived, type_: pa.DataType | None) -> tuple[str | float, ...] | None:
    """The terms of the row's codelist as values of this type, or None if they cannot be."""
    terms = spec.codelist(row.codelist)
    if type_ is None or not terms:
        return tuple(term_values(terms))
    if type_ == ARROW_TYPES[TEXT]:
        return tuple(term.term for term in terms)
    numbers = type_ == ARROW_TYPES[NUMBER] and all(cells.NUMBER.fullmatch(term.term) for term in terms)
    return tuple(float(term.term) for term in terms) if numbers else None

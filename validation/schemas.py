"""A pandera schema for each dataset, generated from the spec, and its failures as findings."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd
import pandera.pandas as pandera
import pyarrow as pa
import pyarrow.compute as pc
from pandera.errors import SchemaError, SchemaErrorReason, SchemaErrors

from adam.derive.plan.model import DatasetPlan, VariablePlan
from adam.derive.program.references import MAX_LENGTH
from adam.findings import SAMPLE_SIZE, Finding
from adam.formats.metadata import DATE, DATETIME, KINDS, NUMBER, TEXT

_HOLDS: dict[pa.DataType, Callable[[Any], bool]] = {
    TEXT: lambda dtype: pa.types.is_string(dtype) or pa.types.is_large_string(dtype),
    NUMBER: lambda dtype: pa.types.is_floating(dtype) or pa.types.is_integer(dtype),
    DATE: lambda dtype: pa.types.is_timestamp(dtype) or pa.types.is_date(dtype),
    DATETIME: pa.types.is_timestamp,
}


def schema_of(dataset: DatasetPlan) -> pandera.DataFrameSchema:
    return pandera.DataFrameSchema(
        {variable.name: _column(variable) for variable in dataset.variables},
        unique=list(dataset.keys) or None,
        strict=True,
        name=dataset.name,
        title=dataset.row.label,
    )


def _column(variable: VariablePlan) -> pandera.Column:
    row, checks = variable.row, []

    def check(rule: str, holds: Callable[[pd.Series[Any]], Any], message: str) -> None:
        # Each check passes a missing value itself, which spares pandera a copy of the column.
        checks.append(pandera.Check(holds, name=rule, error=message, ignore_na=False, n_failure_cases=SAMPLE_SIZE))

    if (type_ := variable.type) is not None:
        check("type", lambda values: _has_type(values, type_), f"The column is not of type {KINDS[type_]}.")
    if type_ == NUMBER and row.data_type == "integer":
        check("type", _is_whole, "Its Data Type is integer, but these values are not whole.")
    if type_ == TEXT:
        limit = row.length or MAX_LENGTH
        whose = "its Length" if row.length else "a transport file's limit"
        check("length", lambda values: _fits(values, limit), f"Values are longer than {whose} of {limit} bytes.")
    if variable.terms:
        message = f"Values are not in the codelist {row.codelist}."
        check("codelist", lambda values: values.isna() | values.isin(variable.terms), message)
    mandatory = row.mandatory or variable.name == "USUBJID"
    return pandera.Column(checks=checks, nullable=not mandatory, title=variable.label, description=row.description)


def _arrow(values: pd.Series[Any]) -> pa.Array:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        return pa.array([{}] * len(values))


def _has_type(values: pd.Series[Any], type_: pa.DataType) -> bool:
    array = _arrow(values)
    return bool(array.null_count == len(array) or _HOLDS.get(type_, pa.types.is_time)(array.type))


def _is_whole(values: pd.Series[Any]) -> Any:
    if not pd.api.types.is_float_dtype(values):
        return True
    return values.isna() | ((values - values.round()).abs() <= values.abs() * 1e-11)


def _fits(values: pd.Series[Any], limit: int) -> Any:
    array = _arrow(values)
    if not _HOLDS[TEXT](array.type):
        return True
    fits = pc.fill_null(pc.less_equal(pc.binary_length(array), limit), True)
    return pd.Series(fits.to_numpy(zero_copy_only=False), index=values.index)


def check_schema(dataset: DatasetPlan, frame: pd.DataFrame) -> list[Finding]:
    # pandas copies attrs at every step.
    frame = frame.copy(deep=False)
    frame.attrs = {}
    try:
        schema_of(dataset).validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        return list(dict.fromkeys(_finding(dataset, frame, error) for error in errors.schema_errors))
    return []


def _finding(dataset: DatasetPlan, frame: pd.DataFrame, error: SchemaError) -> Finding:
    variable, failing = str(error.schema.name), None
    if error.reason_code == SchemaErrorReason.DUPLICATES:
        rule, variable, failing = "keys", "", frame.duplicated(list(dataset.keys), keep=False)
        message = f"Records share their keys, {', '.join(dataset.keys)}."
    elif error.reason_code == SchemaErrorReason.SERIES_CONTAINS_NULLS:
        rule, message, failing = "mandatory", "It is mandatory, but values are missing.", frame[variable].isna()
    elif isinstance(error.check, pandera.Check):
        rule, message = str(error.check.name), str(error.check.error)
        failing = ~error.check_output if isinstance(error.check_output, pd.Series) else None
    else:
        rule, variable = "presence", str(error.failure_cases)
        message = "The spec does not have this column." if variable in frame else "The column is missing."
    if failing is None:
        return Finding(f"schema-{rule}", "error", dataset.name, variable, 1, message)
    keys = [name for name in dict.fromkeys(["USUBJID", *dataset.keys]) if name in frame]
    sample = frame.loc[failing, list(dict.fromkeys([*keys, *filter(None, [variable])]))].head(SAMPLE_SIZE)
    records = tuple(
        ", ".join(f"{key} {_shown(record[key])}" for key in keys)
        + (f": {_shown(record[variable])}" if variable else "")
        for record in sample.to_dict("records")
    )
    return Finding(f"schema-{rule}", "error", dataset.name, variable, int(failing.sum()), message, records)


def _shown(value: Any) -> str:
    if pd.isna(value):
        return "missing"
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    return f"{value:.15g}" if isinstance(value, float) else str(value)

"""A pandera schema for each dataset, generated from the spec, and the records that fail it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pandera.pandas as pandera
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pandera.errors import SchemaError, SchemaErrorReason, SchemaErrors

from adam.derive.plan.model import DatasetPlan, VariablePlan
from adam.derive.program.references import MAX_LENGTH
from adam.findings import SAMPLE_SIZE
from adam.formats.metadata import DATE, DATETIME, KINDS, NUMBER, TEXT
from adam.spec import cells

_HOLDS: dict[pa.DataType, Callable[[Any], bool]] = {
    TEXT: lambda dtype: pa.types.is_string(dtype) or pa.types.is_large_string(dtype),
    NUMBER: lambda dtype: pa.types.is_floating(dtype) or pa.types.is_integer(dtype),
    DATE: lambda dtype: pa.types.is_timestamp(dtype) or pa.types.is_date(dtype),
    DATETIME: pa.types.is_timestamp,
}
# A value level may say that the text of AVALC is a number.
WRITTEN_AS = {"integer": r"[+-]?\d+", "float": cells.NUMBER.pattern}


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
    if type_ == TEXT and row.data_type in WRITTEN_AS:
        shape, message = WRITTEN_AS[row.data_type], f"Its Data Type is {row.data_type}, but these values are not."
        check("type", lambda values: values.isna() | values.astype(str).str.fullmatch(shape), message)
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
    array = _arrow(values)
    if not pa.types.is_floating(array.type):
        return True
    return _holds(are_whole(array), values)


def are_whole(numbers: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    noise = pc.multiply(pc.abs(numbers), 1e-11)
    return pc.less_equal(pc.abs(pc.subtract(numbers, pc.round(numbers))), noise)


def _fits(values: pd.Series[Any], limit: int) -> Any:
    array = _arrow(values)
    if not _HOLDS[TEXT](array.type):
        return True
    return _holds(pc.less_equal(pc.binary_length(array), limit), values)


def _holds(truths: pa.Array, values: pd.Series[Any]) -> pd.Series[bool]:
    return pd.Series(truths.fill_null(True).to_numpy(zero_copy_only=False), index=values.index)


@dataclass(frozen=True)
class Failure:
    check: str
    variable: str
    message: str
    rows: NDArray[np.int64]


def failures(dataset: DatasetPlan, table: pa.Table) -> list[Failure]:
    """The records that fail the schema, for a table that has the schema's columns and types."""
    # With Arrow's own types, pandas copies nothing.
    frame = table.to_pandas(types_mapper=pd.ArrowDtype)
    try:
        schema_of(dataset).validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        return [_failure(dataset, frame, error) for error in errors.schema_errors]
    return []


def _failure(dataset: DatasetPlan, frame: pd.DataFrame, error: SchemaError) -> Failure:
    variable = str(error.schema.name)
    if error.reason_code == SchemaErrorReason.DUPLICATES:
        repeated = np.flatnonzero(frame.duplicated(list(dataset.keys), keep=False))
        return Failure("keys", "", f"Records share their keys, {', '.join(dataset.keys)}.", repeated)
    if error.reason_code == SchemaErrorReason.SERIES_CONTAINS_NULLS:
        return Failure("mandatory", variable, "It is mandatory, but missing.", np.flatnonzero(frame[variable].isna()))
    return Failure(error.check.name, variable, error.check.error, np.flatnonzero(~error.check_output))

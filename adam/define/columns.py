"""What the data settle of a column: its length, and whether its numbers are whole."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.plan.model import DatasetPlan, VariablePlan
from adam.formats.columns import most_bytes
from adam.formats.metadata import (
    DEFAULT_FORMATS,
    NUMBER,
    TEXT,
    described,
    format_of,
    label_of,
    length_of,
    stated,
    stating,
)
from adam.spec.model import Spec

# A ratio has no last decimal. This is as many as a Length of 8 has room for.
MOST_DECIMALS = 7
_SAMPLE = 1000


def as_stored(table: pa.Table, dataset: DatasetPlan, spec: Spec) -> pa.Table:
    """With nothing left for a writer to decide, so that the files and define.xml cannot decide differently."""

    def stored(variable: VariablePlan) -> pa.Field:
        field, column = table.schema.field(variable.name), table[variable.name]
        length = length_of(field) or (most_bytes(column) or 1 if field.type == TEXT else None)
        format = format_of(field) or DEFAULT_FORMATS.get(field.type, "")
        field = described(field.name, field.type, label_of(field), format, length)
        return stating(field, data_type=_number_type(variable, column, spec)) if field.type == NUMBER else field

    about = {b"study": spec.study.name or spec.study.protocol, b"keys": ",".join(dataset.keys)}
    schema = pa.schema(map(stored, dataset.variables), metadata=table.schema.metadata | about)
    return pa.table(table.columns, schema=schema)


def _number_type(variable: VariablePlan, column: pa.ChunkedArray, spec: Spec) -> str:
    levels = [level.data_type for level in spec.value_levels if level.target == variable.row.target]
    of_terms = [term.data_type for term in spec.codelist(variable.row.codelist)]
    if variable.row.data_type in ("integer", "float"):
        return variable.row.data_type
    is_whole = pc.all(pc.equal(pc.floor(column), column)).as_py() is not False
    has_fractions = any(isinstance(term, float) and not term.is_integer() for term in variable.terms)
    return "integer" if is_whole and not has_fractions and "float" not in levels + of_terms else "float"


def data_type_of(field: pa.Field) -> str:
    """Dates and times are stored as SAS's numbers."""
    return "text" if field.type == TEXT else stated(field, "data_type") or "integer"


def decimals_of(column: pa.ChunkedArray) -> int:
    """The fewest that show every value, binary noise apart."""
    numbers, decimals = column.drop_null().to_numpy(), 0
    for values in (numbers[:_SAMPLE], numbers):
        with np.errstate(over="ignore", invalid="ignore"):
            while decimals < MOST_DECIMALS and (np.abs(values.round(decimals) - values) > 1e-11).any():
                decimals += 1
    return decimals

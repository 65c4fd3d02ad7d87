"""The last check on dates: a step of a few days is not worth one in SQL, but can still leave the year 9999."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.plan.model import Derive, Operation
from adam.derive.run.store import Store
from adam.derive.sql.calendar import OUT_OF_RANGE
from adam.errors import Fault
from adam.findings import SAMPLE_SIZE

# Counted from 1970: the first day of the year 1, and of the year 10000.
_FIRST, _END, _DAY = -719_162, 2_932_897, 86_400_000_000
_RANGES = {
    pa.date32(): (pa.int32(), _FIRST, _END, OUT_OF_RANGE),
    pa.timestamp("us"): (pa.int64(), _FIRST * _DAY, _END * _DAY, OUT_OF_RANGE),
    pa.time64("us"): (pa.int64(), 0, _DAY, "This gives a time of 24:00 or later."),
}


def out_of_range(operation: Operation, rows: pa.Table, store: Store) -> Fault | None:
    for column in (column for column in rows.columns if column.type in _RANGES):
        counting, first, end, message = _RANGES[column.type]
        numbers = column.cast(counting)
        ends = pc.min_max(numbers).as_py()
        if ends["min"] is None or (first <= ends["min"] and ends["max"] < end):
            continue
        outside = pc.or_(pc.less(numbers, first), pc.greater_equal(numbers, end))
        own = next((rows[name] for name in rows.column_names if name.rpartition(".")[2] == "USUBJID"), None)
        subjects = store.subjects(operation.table) if isinstance(operation, Derive) else own
        named = [] if subjects is None else pc.unique(subjects.filter(outside)).drop_null().sort()
        records = tuple(f"USUBJID {subject}" for subject in named[:SAMPLE_SIZE])
        return Fault("bad-value", message, operation.place, records=records, count=max(len(named), 1))
    return None

"""The one place that imports and calls great-expectations."""

from __future__ import annotations

import datetime as dt
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.formats.frames import TEXT_DTYPE
from adam.formats.metadata import DATE, DATETIME, NUMBER, TEXT, TIME
from validation.expectations.reading import Call

_RESULT_FORMAT = {"result_format": "COMPLETE", "partial_unexpected_count": 0, "return_unexpected_index_query": False}
# As in a derivation, numbers are the same if they agree to this many digits, or are this near to zero.
_DIGITS, _NEAR_ZERO = 11, 1e-12


class NotEvaluated(Exception):
    """There is no verdict, and the message says why."""


@dataclass(frozen=True)
class Verdict:
    success: bool
    # Positions in the table that was judged.
    unexpected: NDArray[np.int64]
    observed: object


class Judge:
    """Starts great-expectations when it is first needed, since its import takes seconds."""

    def __init__(self) -> None:
        self._cleanup = ExitStack()
        self._definition: Any = None

    def close(self) -> None:
        self._cleanup.close()

    def verdict(self, call: Call, table: pa.Table) -> Verdict:
        frame, arguments = _frame(call, table), _arguments(call)
        try:
            with warnings.catch_warnings():
                # Its remarks, and pandas' on its calls, are nothing that a spec's author can act on.
                warnings.simplefilter("ignore")
                outcome = self._validate(call.kind.name, arguments, frame)
        except Exception as error:  # whatever it raises, the other rows are still checked
            raise NotEvaluated(f"great-expectations raised {type(error).__name__}: {error}") from error
        if raised := _raised(outcome.exception_info or {}):
            raise NotEvaluated(f"great-expectations raised an error: {raised}")
        result = outcome.result
        unexpected = np.asarray(result.get("unexpected_index_list") or [], dtype=np.int64)
        if outcome.success is None or (call.kind.by_record and len(unexpected) != result.get("unexpected_count")):
            raise NotEvaluated("great-expectations gave no whole result.")
        return Verdict(bool(outcome.success), unexpected, result.get("observed_value"))

    def _validate(self, name: str, arguments: dict[str, Any], frame: Any) -> Any:
        from great_expectations.expectations.registry import get_expectation_impl

        if self._definition is None:
            source = self._cleanup.enter_context(_quiet_context()).data_sources.add_pandas("adam")
            self._definition = source.add_dataframe_asset("records").add_batch_definition_whole_dataframe("all")
        batch = self._definition.get_batch({"dataframe": frame})
        return batch.validate(get_expectation_impl(name)(**arguments), result_format=dict(_RESULT_FORMAT))


@contextmanager
def _quiet_context() -> Iterator[Any]:
    """A context in memory. It becomes the process's current one, so a caller's own is put back afterwards."""
    import great_expectations as gx
    from great_expectations.data_context.data_context.context_factory import project_manager
    from great_expectations.data_context.types import base

    try:
        theirs = project_manager._project
    except gx.exceptions.DataContextRequiredError:
        theirs = None
    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=base.ProgressBarsConfig(globally=False),
    )
    try:
        yield gx.get_context(project_config=config, mode="ephemeral")
    finally:
        project_manager.set_project(theirs)


def _raised(info: dict[str, Any]) -> str:
    """It reports either one exception, or one for each metric."""
    reports = [info] if "raised_exception" in info else info.values()
    return next((str(each["exception_message"]) or "no message" for each in reports if each["raised_exception"]), "")


def _frame(call: Call, table: pa.Table) -> Any:
    if not table.num_columns:
        return pa.table({"record": np.zeros(table.num_rows, dtype=np.int8)}).to_pandas()
    kind = call.kind
    by_day = "column_B" in call.arguments and DATE in table.schema.types
    columns = []
    for column in table.columns:
        if kind.is_about_missing:
            column = pc.if_else(column.is_valid(), 1.0, None)
        elif not kind.by_record:
            # The last bit of a sum depends on the order of its terms.
            column = column.drop_null().sort()
        if column.type == NUMBER and not _is_calculated(call):
            column = pa.array(_noiseless(column.to_numpy()))
        columns.append(_comparable(column.cast(DATE, safe=False) if by_day else column))
    return pa.table(columns, names=table.column_names).to_pandas(types_mapper={TEXT: TEXT_DTYPE}.get)


def _arguments(call: Call) -> dict[str, Any]:
    arguments = dict(call.arguments)
    for name, value in call.arguments.items():
        takes = call.kind.arguments.get(name)
        if takes in ("bound", "values"):
            values = [_constant(each) for each in (value if takes == "values" else [value])]
            arguments[name] = values if takes == "values" else values[0]
        elif takes == "number":
            outwards = (name == "max_value") != bool(arguments.get(f"strict_{name[:3]}"))
            noise = abs(value) * 10.0**-_DIGITS or _NEAR_ZERO
            arguments[name] = value + noise if outwards else value - noise
    return arguments


def _is_calculated(call: Call) -> bool:
    """The noise of a mean or a sum is in the result, so it is allowed for in the limits and not in the values."""
    return call.kind.arguments.get("min_value") == "number"


def _constant(value: str | float | dt.date | dt.time) -> object:
    if isinstance(value, float):
        return float(_noiseless(np.array([value]))[0])
    return _comparable(pa.array([value]))[0].as_py()


def _comparable(column: Any) -> Any:
    """Dates and times as numbers: great-expectations would compare them record by record, or not at all."""
    if column.type not in (DATE, DATETIME, TIME):
        return column
    return column.cast(pa.int32() if column.type == DATE else pa.int64()).cast(NUMBER, safe=False)


def _noiseless(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.maximum(_DIGITS - 1 - np.floor(np.log10(np.abs(numbers))), 2)
        rounded = np.where(np.abs(numbers) <= _NEAR_ZERO, 0.0, np.round(numbers * scale) / scale)
    return np.where(numbers == np.trunc(numbers), numbers, rounded) + 0.0

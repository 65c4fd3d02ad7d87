"""The sheet as suites of great-expectations, one a dataset, for teams that run it themselves."""

from __future__ import annotations

import datetime as dt
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from adam.derive.sql.engine import Engine
from adam.output.loose import holds, refuse_foreign, replace_together
from adam.spec.model import Study
from validation.evidence import Declared
from validation.expectations.checking import declared_types, read_sheet
from validation.expectations.reading import Call, Types, is_active, rule_of, where_of
from validation.expectations.row_conditions import row_condition
from validation.expectations.wording import wanted

_SEVERITIES = {"error": "critical", "warning": "warning", "note": "info"}


@dataclass
class Suite:
    dataset: str
    expectations: list[dict[str, Any]] = field(default_factory=list)
    # Each row that would mean something else there, and why.
    left_out: list[str] = field(default_factory=list)


def make_suites(declared: Declared, engine: Engine) -> list[Suite]:
    """For a spec in which `check_expectations` finds no fault."""
    study, datasets = declared.spec.study, declared_types(declared)
    suites: dict[str, Suite] = {}
    for row, reading in read_sheet(declared, engine):
        if reading.call and is_active(row, study) and not reading.lacking:
            suite = suites.setdefault(row.dataset, Suite(row.dataset))
            exported = _exported(reading.call, datasets[row.dataset], study)
            if isinstance(exported, str):
                suite.left_out.append(f"{rule_of(row)} (row {row.place.row}): {exported}")
            else:
                suite.expectations.append(exported)
    return list(suites.values())


def write_suites(suites: list[Suite], folder: Path) -> list[Path]:
    files = {}
    for suite in suites:
        content = {"name": suite.dataset, "expectations": suite.expectations, "meta": {"left_out": suite.left_out}}
        text = json.dumps(content, indent=2, default=_as_datetime)
        files[folder / f"{suite.dataset.lower()}.json"] = text.encode() + b"\n"
    # A dataset in Dataset-JSON has the same name.
    refuse_foreign(path for path in files if not holds(path, b'\n  "meta": {\n    "left_out": ['))
    replace_together(files)
    return list(files)


def _exported(call: Call, types: Types, study: Study) -> dict[str, Any] | str:
    """The expectation as a suite holds it, or why it cannot."""
    row, arguments = call.row, dict(call.arguments)
    if any(isinstance(value, dt.time) for value in arguments.values()):
        return "great-expectations takes no time of day as a limit."
    if any(isinstance(value, dt.date | dt.time) for value in arguments.get("value_set", ())):
        return "a set of dates or times would be read back as text."
    if "column_B" in arguments and {types[name] for name in call.variables} == {"date", "datetime"}:
        return "great-expectations would take the date for midnight, and not for its whole day."
    if row.where:
        arguments["row_condition"] = row_condition(where_of(row), types, study)
        if arguments["row_condition"] is None:
            return f"its Where cannot be said as a row condition: {' '.join(row.where.split())}"
    return {
        "type": call.kind.name,
        "kwargs": arguments,
        "description": wanted(call),
        "severity": _SEVERITIES[row.severity],
        "meta": {"rule": rule_of(row)},
    }


def _as_datetime(value: dt.date) -> str:
    """pandas holds dates as datetimes, and does not compare those with a date."""
    return (value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time.min)).isoformat()

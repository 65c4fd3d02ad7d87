"""Every fault of the sheet that can be found without a record, and without great-expectations."""

from __future__ import annotations

import re
from dataclasses import replace

from adam.derive.conditions import Conditions
from adam.derive.plan.given import GivenTable, source_table
from adam.derive.sql.engine import SQL_TYPES, Engine
from adam.derive.sql.values import UNKNOWN, Column
from adam.errors import Fault
from adam.formats.metadata import KINDS, TYPES
from adam.hints import did_you_mean
from adam.spec.rows import Expectation
from validation.evidence import Declared, Evidence
from validation.expectations.reading import Reading, Types, is_active, read_row, where_of

# The codes with which a Where says that the study lacks something.
LACKING = ("unknown-name", "unknown-table")
_SDTM_NAME = re.compile(r"(SUPP|AP)?[A-Z]{2}|REL[A-Z]+")


def check_expectations(declared: Declared, engine: Engine) -> list[Fault]:
    faults: list[Fault] = []
    for row, reading in read_sheet(declared, engine):
        target = ".".join(filter(None, (row.dataset, row.variable)))
        found = reading.faults + ([] if row.set else reading.lacking)
        faults += [replace(fault, target=target) for fault in found]
    return faults


def read_sheet(declared: Declared, engine: Engine) -> list[tuple[Expectation, Reading]]:
    spec = declared.spec
    datasets = declared_types(declared)
    filters = _Filters(declared, engine, datasets)
    readings = []
    for row in spec.expectations:
        types = datasets.get(row.dataset) if is_active(row, spec.study) else None
        reading = read_row(row, types, spec.study.constants)
        if not is_active(row, spec.study):
            # Only a study that opts into the set has to define its constants.
            reading.faults = [fault for fault in reading.faults if fault.code not in LACKING]
        elif types is None:
            message = f"The spec writes no dataset {row.dataset}{did_you_mean(row.dataset, datasets)}"
            reading.lacking.append(row.fault("unknown-dataset", "dataset", message))
        elif row.where and (fault := filters.fault_of(row.dataset, where_of(row))):
            (reading.lacking if fault.code in LACKING else reading.faults).append(fault)
        readings.append((row, reading))
    return readings


def declared_types(declared: Declared) -> dict[str, Types]:
    """A variable that could not be planned (its derivation is prose, or faulty) may still be in the data."""
    datasets: dict[str, Types] = {}
    for name, rule in declared.program.datasets.items():
        if not rule.row.is_work:
            planned = declared.datasets[name].variables if name in declared.datasets else []
            types: dict[str, str | None] = {each: None for each, its in rule.variables.items() if its.row.keep}
            datasets[name] = types | {variable.name: KINDS.get(variable.type) for variable in planned}
    return datasets


class _Filters(Conditions):
    """Compiles a Where against the datasets as the spec declares them."""

    def __init__(self, declared: Declared, engine: Engine, datasets: dict[str, Types]) -> None:
        super().__init__(Evidence({}, engine, ""), engine, declared.spec, declared.program.methods)
        self._datasets = datasets

    def table(self, name: str) -> GivenTable | None:
        if name in self._datasets:
            types = self._datasets[name].items()
            columns = {each: Column(each, SQL_TYPES[TYPES[type_]] if type_ else UNKNOWN) for each, type_ in types}
            return GivenTable(name, f"input {name}", columns)
        return super().table(name) or (source_table(name, None) if _SDTM_NAME.fullmatch(name) else None)

    def table_names(self) -> list[str]:
        return [*self._datasets, *self.spec.lookups]

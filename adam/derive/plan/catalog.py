"""What each table's name means to the task that is being planned."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from adam.derive.plan.datasets import DatasetState, DatasetView, RecordView
from adam.derive.plan.given import GivenTable, lookup_table, source_table
from adam.derive.plan.model import Link, Plan, Query
from adam.derive.plugins import Plugin
from adam.derive.program.model import Program
from adam.derive.sql.code import Code, quoted
from adam.derive.sql.compiler import new_unit
from adam.derive.sql.context import Context, Method, Site, Unit
from adam.derive.sql.engine import Engine
from adam.derive.sql.parse import Unusable
from adam.derive.sql.scope import Table
from adam.derive.sql.summaries import Records
from adam.derive.sql.values import MISSING, Column
from adam.errors import Fault
from adam.hints import one_slip_apart
from adam.sources import Sources
from adam.spec.cells import NAME

# Tables with one record a subject, whose values are fetched without a query.
SUBJECT_LEVEL = ("ADSL", "DM")


class StudyCatalog:
    def __init__(
        self, program: Program, sources: Sources | None, engine: Engine, plugins: Mapping[str, Plugin]
    ) -> None:
        self.spec, self.sources, self.plan = program.spec, sources, Plan()
        self.methods: Mapping[str, Method] = program.methods
        self.plugins = plugins
        self.result_type = engine.result_type
        links = self.plan.links
        self.datasets = {name: DatasetState(rule, name, links) for name, rule in program.datasets.items()}
        self.inputs = {name: DatasetState(rule, f"filtered {name}", links) for name, rule in program.inputs.items()}
        self.states = {state.key: state for state in (*self.datasets.values(), *self.inputs.values())}
        self.planning: DatasetState | None = None
        self.left_out: dict[str, dict[str, str]] = {}
        self._given: dict[str, GivenTable] = {}

    def table_names(self) -> list[str]:
        typed = [name for name, state in self.datasets.items() if not state.rule.serves]
        return [*typed, *(self.sources.names if self.sources else ()), *self.spec.lookups]

    def table(self, name: str) -> Table | None:
        # The Inputs sheet itself sees every source as it was delivered.
        delivered = self.planning is not None and self.planning.rule.is_input
        state = self.datasets.get(name) or (None if delivered else self.inputs.get(name))
        # Rows cannot read the dataset that it makes, so there the name is the input's.
        if state and (state is not self.planning or state.stage or not self._is_source(name)):
            return DatasetView(state, own=state is self.planning)
        if name not in self._given:
            if name in self.spec.lookups:
                if self.sources and name in self.sources.names:
                    message = f"{name} is both a sheet and a table of the input. Rename the sheet."
                    raise Unusable(Fault("ambiguous", message, self.spec.lookups[name].place()))
                self._given[name], data = lookup_table(name, self.spec.lookups[name])
                self.plan.lookups[self._given[name].key] = data
            elif self._is_source(name):
                self._given[name] = source_table(name, self.sources and self.sources.schema(name))
                self.plan.sources[self._given[name].key] = name
        return self._given.get(name)

    def _is_source(self, name: str) -> bool:
        if self.sources:
            return name in self.sources.names
        # With no data to ask, any name may be an input unless it looks like a slip for one of ours.
        ours = len(name) > 2 and (name.startswith("AD") or any(one_slip_apart(name, k) for k in self.table_names()))
        return bool(NAME.fullmatch(name)) and not ours

    def qualified(self, records: Table, table: str, name: str, nested: bool) -> Column | None:
        assert isinstance(records, RecordView)
        state = records.state
        here = not nested or table in SUBJECT_LEVEL
        if here and table == state.rule.name:
            return records.column(name)
        # A record that a query step added has no source row, but it has a subject.
        by_subject = table in SUBJECT_LEVEL and state.rule.steps
        from_rows = here and not by_subject and any(output.alias == table for output in state.outputs)
        if from_rows and (found := state.source_column(name, table)):
            return found
        if table not in SUBJECT_LEVEL or not (other := self.table(table)):
            return None
        column, ours, theirs = other.column(name), records.subject(), other.subject()
        if not (column and ours and theirs) or column.type == MISSING:
            return column if ours and theirs else None
        self.plan.links[state.key, f"{table}.{name}"] = Link(other.key, column.stored, ours.stored, theirs.stored)
        return replace(column, stored=f"{table}.{name}", as_typed="")

    def on_records(self, state: DatasetState, code: Code, deriving: str = "") -> Context:
        unit = new_unit(self)
        scan = unit.scan(RecordView(state, deriving), "")
        return Context(unit, code, Records.of(scan))

    def query(self, unit: Unit, sql: str) -> Query:
        # available() may have dropped a part that was compiled.
        inputs = {key: columns for key, columns in unit.inputs.items() if columns and quoted(key) in sql}
        for key in inputs:
            if (state := self.states.get(key)) and state is not self.planning:
                state.need_rows(final=True)
        compared = [test for test in unit.compared if test.column.stored in inputs.get(test.column.held_in, ())]
        is_helper = self.planning and self.planning.rule.serves
        return Query(sql, inputs, list(map(_of_endpoints, unit.sites)) if is_helper else unit.sites, compared)


def _of_endpoints(site: Site) -> Site:
    """A warning has no place, and no variable to name here."""
    told = replace(site.fault, message=f"{site.fault.message} See the Endpoints sheet.")
    return site if site.fatal else replace(site, fault=told)

"""What reads what, from the trails that the compiler left. So it is what the build runs, not a second reading."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from sqlglot import exp

from adam.derive.functions.records import ADDED_BY, CARRIED
from adam.derive.plan.catalog import SUBJECT_LEVEL, StudyCatalog
from adam.derive.plan.datasets import DatasetState, RecordView, stored_name
from adam.derive.plan.model import SOURCE, Plan
from adam.derive.program.model import Program, StepRule
from adam.derive.sql.code import Code
from adam.derive.sql.context import Unit
from adam.derive.sql.scope import Output, Scan
from adam.derive.sql.trail import Mark, Read, Search, Use, flattened
from adam.errors import Place
from adam.spec import rows
from adam.spec.guide import standard_variable


class Item(NamedTuple):
    """Something that a value can depend on. `table` is the key by which the run holds a table.

    Of a table that the spec makes: a `variable`, a `column` of its Rows query, its `records`, a `step`, its
    `endpoints`. Of one that is given: a `source` column, or its `records`. Of no table: a `constant`, a `method`, a
    Python `function`, a `codelist`.
    """

    kind: str
    table: str = ""
    name: str = ""


def table_name(key: str) -> str:
    return key.rpartition(" ")[2]


def scans(search: Search) -> list[Scan]:
    return [source for source in search.stages.passed.sources if isinstance(source, Scan)]


def is_plumbing(read: Read) -> bool:
    """USUBJID where it only keeps subjects apart, and the marks that steps leave on records."""
    if read.stored in (ADDED_BY, CARRIED):
        return True
    parent = read.node.parent
    paired = isinstance(parent, exp.EQ) and parent.this.name == parent.expression.name
    return read.name == "USUBJID" and (paired or isinstance(parent, exp.Window | exp.Group | exp.Join))


def _hands_subject_on(read: Read) -> bool:
    return read.name == "USUBJID" and isinstance(read.node.parent, exp.Select)


class Graph:
    def __init__(self, program: Program, plan: Plan) -> None:
        """The plan must have been made while trails were kept."""
        self.program, self.spec, self.plan = program, program.spec, plan
        catalog = next(iter(plan.units.values())).catalog
        assert isinstance(catalog, StudyCatalog)
        self.catalog, self.states = catalog, catalog.states
        # Endpoints' own helper tables, which the user never typed, with the datasets that they serve.
        self.hidden = {rule.dates: name for name, rule in program.datasets.items() if rule.dates}

    def unit(self, key: str, part: str | int) -> Unit | None:
        left_out = isinstance(part, str) and self.states[key].variables[part] is None
        return None if left_out else self.plan.units[key, part]

    def row_at(self, place: Place) -> rows.Row | None:
        return self._rows.get((place.file, place.sheet, place.row))

    def author(self, code: Code | None) -> rows.Row | None:
        """The row that this SQL was typed in or written for, unless that is one of Datasets or Variables."""
        return self.row_at(code.pieces[0].place) if code else None

    @cached_property
    def _rows(self) -> dict[tuple[str, str, int], rows.Row]:
        spec = self.spec
        blocks = (*spec.windows, *spec.queries, *spec.criteria, *spec.scales, *spec.endpoints, *spec.inputs)
        listed = (*spec.value_levels, *spec.methods, *spec.steps, *blocks)
        return {(at.file, at.sheet, at.row): row for row in listed for at in (row.place, *row.cells.values())}

    def output(self, item: Item) -> Output:
        return next(o for o in self.states[item.table].outputs if not o.table and stored_name(o) == item.name)

    def marks(self, item: Item) -> list[Mark]:
        """What the item's own SQL met."""
        if item.kind in ("variable", "column"):
            return self._marks(item)
        return [mark for mark in self._marks(item) if not (isinstance(mark, Read) and _hands_subject_on(mark))]

    def _marks(self, item: Item) -> list[Mark]:
        if item.kind == "endpoints":
            dates = self.states[self.states[item.table].rule.dates]
            return [*self.plan.units[dates.key, 0].trail.marks, *(m for o in dates.outputs for m in o.marks)]
        if item.kind == "column":
            return list(self.output(item).marks)
        if item.kind == "variable":
            return unit.trail.marks if (unit := self.unit(item.table, item.name)) else []
        if item.kind == "step":
            trail, step = self.plan.units[item.table, int(item.name)].trail, self.step_rule(item)
            # compute adds no record where its result is missing.
            results = ("AVAL", "AVALC") if step.method == "compute" else ("USUBJID",)
            return [*trail.marks, *(mark for name in results for mark in trail.given.get(name, ()))]
        if item.kind == "records" and item.table in self.states and not self.states[item.table].rule.dates:
            return self.plan.units[item.table, 0].trail.marks
        return []

    def steps(self, key: str) -> list[Item]:
        return [Item("step", key, str(number + 1)) for number in range(len(self.states[key].rule.steps))]

    def step_rule(self, item: Item) -> StepRule:
        return self.states[item.table].rule.steps[int(item.name) - 1]

    def given(self, step: Item, variable: str) -> tuple[Mark, ...] | None:
        """What the step's value for this variable reads, or None if the step does not set it."""
        return self.plan.units[step.table, int(step.name)].trail.given.get(variable)

    def start_of(self, read: Read) -> tuple[str, str]:
        """The table and the column that were read. ADSL.X is fetched by no link if it is always missing."""
        table = read.node.table if isinstance(read.node, exp.Column) else ""
        unlinked = read.stored == read.name and read.scan and not read.scan.alias
        if unlinked and table in SUBJECT_LEVEL and table != table_name(read.key):
            return self.key_of(table), read.stored
        return read.key, read.stored

    def key_of(self, name: str) -> str:
        state = self.catalog.datasets.get(name) or self.catalog.inputs.get(name)
        return state.key if state else f"{'sheet' if name in self.spec.lookups else 'input'} {name}"

    def read_items(self, read: Read) -> list[Item]:
        key, stored = self.start_of(read)
        view = read.scan.table if read.scan else None
        # Within its own derivation, a variable's name is its source column.
        own = type(view) is RecordView and key == read.key and (view.deriving == stored or view.state.rule.is_input)
        return self.column_items(key, stored or read.name, as_source=own or not stored)

    def column_items(self, key: str, stored: str, *, as_source: bool = False) -> list[Item]:
        """The records of each table on the way to a column, and then the column."""
        records = Item("records", self.hidden.get(key, key))
        state = self.states.get(key)
        if link := self.plan.links.get((key, stored)):
            return [records, *self.column_items(link.table, link.column)]
        if state is None:
            return [records, Item("source", key, stored)]
        if key in self.hidden or (state.rule.dates and stored.startswith(SOURCE)):
            return [records, Item("endpoints", records.table)]
        if stored in state.rule.variables and not as_source:
            return [records, Item("variable", key, stored)]
        if stored.startswith(SOURCE):
            return [records, Item("column", key, stored)]
        return [records, *self._unconfirmed(state, stored)]

    def _unconfirmed(self, state: DatasetState, name: str) -> Iterator[Item]:
        """With no data to ask, a name is put down to the tables of Rows that could have it."""
        for table in [table for table in state.open_tables if table.column(name)] or state.open_tables:
            column = table.column(name)
            yield from self.column_items(table.key, column.stored if column else name)

    def mark_items(self, mark: Mark) -> list[Item]:
        if isinstance(mark, Read):
            # With no data to ask, available(BASETYPE) might pass for a source column. No source has ADaM's own names.
            standard = None if mark.stored else standard_variable(mark.name)
            return [] if is_plumbing(mark) or (standard and standard.is_adam) else self.read_items(mark)
        if isinstance(mark, Search):
            return [Item("records", self.hidden.get(scan.table.key, scan.table.key)) for scan in scans(mark)]
        if isinstance(mark, Use) and mark.kind != "fault":
            return [Item(mark.kind, "", mark.name.upper() if mark.kind == "codelist" else mark.name)]
        return []

    def implied(self, item: Item) -> list[Item]:
        """What an item depends on though no SQL of its own names it."""
        state = self.states.get(item.table)
        if state is None:
            return []
        rule = state.rule
        if item.kind == "records":
            return [*[Item("endpoints", item.table)] * bool(rule.dates), *self.steps(item.table)]
        if item.kind == "step":
            row, visits = self.row_at(self.step_rule(item).place), rule.variables.get("AVISITN")
            windowed = any(window.dataset == rule.name for window in self.spec.windows)
            named = isinstance(row, rows.Step) and row.visits and not windowed and visits and visits.row.codelist
            return [Item("codelist", "", named.upper())] if named else []
        if item.kind != "variable" or state.variables[item.name] is None:
            return []
        variable = rule.variables[item.name]
        codes = [variable.code, *(code for _, code in variable.branches)]
        methods = [
            Item("method", "", row.id.lower()) for row in map(self.author, codes) if isinstance(row, rows.Method)
        ]
        if not variable.code and state.derivations.get(item.name) == "NULL" and not self.setters(item):
            return list(self._unconfirmed(state, item.name))
        return methods

    def setters(self, variable: Item) -> list[Item]:
        return [step for step in self.steps(variable.table) if self.given(step, variable.name) is not None]

    def needs(self, item: Item) -> list[Item]:
        """All that an item depends on directly, but for the records of its own table."""
        marks = list(self.marks(item))
        for step in self.setters(item) if item.kind == "variable" else ():
            marks += self.given(step, item.name) or ()
        found = [*self.items_of(marks), *self.implied(item)]
        return [other for other in dict.fromkeys(found) if other not in (item, Item("records", item.table))]

    def items_of(self, marks: Iterable[Mark]) -> list[Item]:
        return list(dict.fromkeys(item for mark in flattened(marks) for item in self.mark_items(mark)))

    def all_items(self) -> Iterator[Item]:
        for key, state in self.states.items():
            if key in self.hidden:
                continue
            yield from (Item("records", key), *self.steps(key))
            if state.rule.dates:
                yield Item("endpoints", key)
            else:
                yield from (Item("column", key, stored_name(output)) for output in state.outputs if not output.table)
            yield from (Item("variable", key, name) for name, column in state.variables.items() if column)

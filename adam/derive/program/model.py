"""The program. Typed rows and standard blocks all come down to these three things, so there is one engine."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from adam.derive.sql.code import Code, compose, enclosed
from adam.derive.sql.context import Method
from adam.derive.sql.parse import Unusable, parse
from adam.errors import Fault, Place
from adam.hints import did_you_mean
from adam.spec import rows
from adam.spec.inherit import SOURCES
from adam.spec.model import Spec

R = TypeVar("R", bound=rows.Row)
K = TypeVar("K", bound=Hashable)


@dataclass
class VariableRule:
    row: rows.Variable
    # None: the source column or the ADSL variable of the same name.
    code: Code | None = None
    # Conditions with the derivations that they choose instead.
    branches: list[tuple[Code, Code]] = field(default_factory=list)


@dataclass
class StepRule:
    place: Place
    method: str
    where: Code | None = None
    by: list[Code] = field(default_factory=list)
    sets: dict[str, Code] = field(default_factory=dict)
    when: Code | None = None
    query: Code | None = None
    # For fill: the planned visits, the baseline record and its visit, and which records become donors.
    visits: Code | None = None
    is_baseline: Code | None = None
    baseline_visit: Code | None = None
    gaps: Code | None = None
    # Whether a record comes from a group, rather than from one donor.
    grouped: bool = False
    # Whether it is another visit's value under a new name, and so can be no baseline.
    carried: bool = False
    # The variables and source columns that are not inherited, as a regular expression.
    blanks: str = ""


@dataclass
class DatasetRule:
    row: rows.Dataset
    rows: Code | None
    variables: dict[str, VariableRule] = field(default_factory=dict)
    steps: list[StepRule] = field(default_factory=list)
    # A source as the Inputs sheet leaves it.
    is_input: bool = False
    # If Endpoints gives its records: the helper table of their dates.
    dates: str = ""
    # Of that helper table, which is in no sheet: the dataset that it is for.
    serves: str = ""

    @property
    def name(self) -> str:
        return self.row.dataset

    def target(self, variable: str = "") -> str:
        """How a message names the dataset, or this variable of it."""
        return self.serves or ".".join(filter(None, [self.name, variable]))


@dataclass
class Program:
    spec: Spec
    faults: list[Fault]
    datasets: dict[str, DatasetRule] = field(default_factory=dict)
    inputs: dict[str, DatasetRule] = field(default_factory=dict)
    methods: dict[str, Method] = field(default_factory=dict)

    def fault(self, row: rows.Row, code: str, column: str, message: str) -> None:
        self.faults.append(row.fault(code, column, message))

    def dataset_of(self, row: Any) -> DatasetRule | None:
        if row.dataset not in self.datasets:
            hint = did_you_mean(row.dataset, [rule.target() for rule in self.datasets.values()])
            self.fault(row, "unknown-dataset", "dataset", f"{row.dataset} is not in the Datasets sheet{hint}")
        return self.datasets.get(row.dataset)

    def sql(self, row: rows.Row, column: str) -> Code | None:
        text: str = getattr(row, column)
        return Code.typed(text, row.at(column)) if text else None

    def fragment(self, row: rows.Row, column: str, default: str = "true") -> Code:
        """A cell to set into SQL of ours. It is parsed alone first, so that it cannot spill out of its place."""
        return self.checked(self.sql(row, column) or compose(row.at(column), default))

    def checked(self, code: Code) -> Code:
        try:
            parse(code)
        except Unusable as unusable:
            self.faults.append(unusable.fault)
            return compose(code.pieces[0].place, "NULL")
        return enclosed(code.part(0, len(code.text.rstrip("; "))) if code.text.endswith(";") else code)

    def add_variable(self, dataset: DatasetRule, name: str, place: Place, **cells: Any) -> VariableRule:
        """The variable, which a block adds if the Variables sheet does not list it."""
        rule = dataset.variables.get(name)
        if rule is None:
            row = rows.Variable.model_construct(place=place, dataset=dataset.name, variable=name, **cells)
            rule = dataset.variables[name] = VariableRule(row)
        elif "label" in cells and not rule.row.label:
            rule.row = rule.row.model_copy(update={"label": cells["label"]})
        return rule

    def derive(self, dataset: DatasetRule, name: str, by: rows.Row, code: Code | None, **cells: Any) -> None:
        """A block's derivation. A typed one wins, unless it is inherited from further away than the block."""
        rule = self.add_variable(dataset, name, by.place, **cells)
        typed = [rule.row.depths[source] for source in SOURCES if source in rule.row.depths]
        if rule.code is None or (typed and min(typed) > depth_of(by)):
            rule.code = code
            rule.row = rule.row.model_copy(update={"description": "", "optional": False} if typed else {})


def depth_of(row: rows.Row) -> int:
    return min(row.depths.values(), default=0)


def grouped(items: Iterable[R], key: Callable[[R], K]) -> dict[K, list[R]]:
    groups: dict[K, list[R]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def stated_once(program: Program, group: list[R], column: str) -> R:
    """The row that gives a column for its whole group. Others may repeat it, but not differ."""
    stating = [row for row in group if column in row.cells] or group[:1]
    for row in stating[1:]:
        if getattr(row, column) != getattr(stating[0], column):
            program.fault(row, "conflict", column, f"This differs from row {stating[0].place.row} of the same group.")
    return stating[0]

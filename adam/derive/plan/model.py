"""The plan: operations on tables of named columns, in the order in which they can run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from adam.derive.sql.context import Compared, Site, Unit
from adam.derive.sql.values import Column
from adam.errors import Fault, Place
from adam.spec import rows

# In a step's query: the rows that each new record comes from.
DONORS = "#DONORS"
# A dataset holds the columns of its source rows beside its variables, under this prefix.
SOURCE = "source."


@dataclass(frozen=True)
class Query:
    sql: str
    inputs: Mapping[str, set[str]]
    sites: list[Site]
    compared: Sequence[Compared] = ()


@dataclass(frozen=True)
class Operation:
    table: str
    target: str
    place: Place
    query: Query | None


@dataclass(frozen=True)
class Start(Operation):
    """The query's rows become the table's. If they are another table's, `pointer` numbers them in `source`."""

    source: str = ""
    pointer: str = ""


@dataclass(frozen=True)
class Derive(Operation):
    """A new column: the query's values, each beside its row's number; or else a copy of `original`, or else missing."""

    column: str
    original: str = ""


@dataclass(frozen=True)
class Append(Operation):
    """The query's rows are added. What it does not give, and `blanks` does not match, they inherit."""

    method: str
    carried: bool
    blanks: str
    # The columns that it gives, which the table must have by then.
    gives: tuple[str, ...]


@dataclass(frozen=True)
class Link:
    """A column that is fetched from another table when it is first needed."""

    table: str
    column: str
    # The column of this table that holds the other's row numbers; or, with `subject`, its subjects.
    pointer: str
    subject: str = ""


@dataclass(frozen=True)
class VariablePlan:
    """A variable with all that its row left blank filled in. `type` is None if only the data can say."""

    row: rows.Variable
    type: pa.DataType | None
    label: str
    format: str
    origin: str
    derivation: str
    terms: tuple[str | float, ...]

    @property
    def name(self) -> str:
        return self.row.variable


@dataclass(frozen=True)
class DatasetPlan:
    row: rows.Dataset
    variables: list[VariablePlan]
    keys: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.row.dataset


@dataclass
class Plan:
    operations: list[Operation] = field(default_factory=list)
    links: dict[tuple[str, str], Link] = field(default_factory=dict)
    # Tables by their keys: the names of those that are input, and the lookup sheets themselves.
    sources: dict[str, str] = field(default_factory=dict)
    lookups: dict[str, Callable[[], pa.Table]] = field(default_factory=dict)
    # The sources that the Inputs sheet changes: each one's key, and its columns by name.
    inputs: dict[str, tuple[str, dict[str, Column]]] = field(default_factory=dict)
    # What is written out.
    datasets: list[DatasetPlan] = field(default_factory=list)
    # What deserves a look but does not stop a build, and the optional variables that these data cannot give.
    doubts: list[Fault] = field(default_factory=list)
    left_out: list[Fault] = field(default_factory=list)
    # Only while trails are kept: what was compiled, by table key and by variable or step. Rows is step 0.
    units: dict[tuple[str, str | int], Unit] = field(default_factory=dict)

"""A dataset while it is planned, and the two ways in which SQL sees it: from within, and from outside."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from adam.derive.functions.records import ADDED_BY, CARRIED
from adam.derive.plan.model import SOURCE, Link
from adam.derive.program.model import DatasetRule
from adam.derive.sql.parse import Unusable
from adam.derive.sql.scope import SEQUENCE, Output, Table
from adam.derive.sql.values import BOOLEAN, MISSING, TEXT, UNKNOWN, Column


@dataclass(frozen=True)
class Task:
    """Planning a dataset's rows (step 0), one of its record steps, or one of its variables."""

    state: DatasetState
    step: int = 0
    variable: str = ""

    def __str__(self) -> str:
        name = self.state.rule.name
        if self.state.rule.serves:
            return f"{self.state.rule.serves} (Endpoints)"
        return (
            f"{name}.{self.variable}"
            if self.variable
            else f"{name} (step {self.step})"
            if self.step
            else f"{name} (Rows)"
        )


class NotYet(Exception):
    """The compiler met something that must be planned first."""

    def __init__(self, task: Task) -> None:
        self.task = task


@dataclass(eq=False)
class DatasetState:
    rule: DatasetRule
    key: str
    links: dict[tuple[str, str], Link]
    # How many of its tasks with rows are planned: Rows, then each step.
    stage: int = 0
    outputs: list[Output] = field(default_factory=list)
    open_tables: tuple[Table, ...] = ()
    # Set when Rows has a fault, after which any name passes, so that the fault is told once.
    broken: bool = False
    # None is an optional variable that these data cannot give.
    variables: dict[str, Column | None] = field(default_factory=dict)
    # The variables that each one reads from the same record.
    reads: dict[str, set[str]] = field(default_factory=dict)
    derivations: dict[str, str] = field(default_factory=dict)
    windowed: set[str] = field(default_factory=set)
    copies: set[str] = field(default_factory=set)

    def need_rows(self, *, final: bool) -> None:
        if self.stage <= (len(self.rule.steps) if final else 0):
            raise NotYet(Task(self, self.stage))

    def variable(self, name: str) -> Column | None:
        if name not in self.variables:
            raise NotYet(Task(self, variable=name))
        return self.variables[name]

    def source_names(self) -> list[str]:
        return [output.name for output in self.outputs if not output.name.startswith("#")]

    def source_column(self, name: str, alias: str = "") -> Column | None:
        if self.broken:
            return None if name.startswith("#") else Column(name, UNKNOWN)
        outputs = [output for output in self.outputs if alias in ("", output.alias)]
        # A table that cannot list its columns, or has hidden ones, is asked directly.
        found = [o for o in outputs if o.name == name] or [
            o
            for o in outputs
            if o.name == "#ANY" and o.table and (o.table.is_open or name == SEQUENCE) and o.table.column(name)
        ]
        if len(found) > 1 and name not in ("STUDYID", "USUBJID", SEQUENCE) and not self.open_tables:
            choices = " or ".join(f"{output.alias}.{name}" for output in found)
            message = f"More than one table in Rows has {name}. In the derivation, say which: {choices}."
            raise Unusable(self.rule.row.fault("ambiguous", "rows", message))
        if not found:
            unlisted = any(table.column(name) for table in self.open_tables if not alias)
            return Column(name, UNKNOWN) if unlisted else None
        output = found[0]
        if output.table is None:
            column = output.value.column or Column("", "")
            return Column(stored_name(output), stored_type(output.value.type), column.label, column.format)
        if not (origin := output.table.column(name)):
            return None
        stored = f"{SOURCE}{output.alias}.{origin.stored}"
        self.links[self.key, stored] = Link(output.table.key, origin.stored, stored_name(output))
        if origin.as_typed:
            self.links[self.key, f"{stored} as typed"] = Link(output.table.key, origin.as_typed, stored_name(output))
        return replace(origin, stored=stored, as_typed=origin.as_typed and f"{stored} as typed")

    def subject(self, deriving: str = "") -> Column | None:
        """The source row's USUBJID, by which the other domains know the subject; else the variable."""
        self.need_rows(final=False)
        if "USUBJID" in self.rule.variables and deriving != "USUBJID":
            pointed = [output for output in self.outputs if output.name == "USUBJID" and output.table]
            # In an outer join, no one table has every subject.
            if len(pointed) != 1 or self.rule.is_input:
                return self.variable("USUBJID")
        column = self.source_column("USUBJID")
        return None if column is None or column.type == MISSING else column


def stored_name(output: Output) -> str:
    return f"#row of {output.alias}" if output.table else f"{SOURCE}{output.alias}.{output.name}"


def stored_type(type_: str) -> str:
    return "DOUBLE" if type_ == "BIGINT" else type_


@dataclass
class RecordView:
    """The dataset as its own derivations see it: a name is a variable, else a column of the source row."""

    state: DatasetState
    deriving: str = ""

    @property
    def name(self) -> str:
        return self.state.rule.name

    @property
    def key(self) -> str:
        return self.state.key

    @property
    def is_open(self) -> bool:
        return bool(self.state.open_tables)

    def names(self) -> list[str]:
        return [*(name for name in self.state.rule.variables if name != self.deriving), *self.state.source_names()]

    def column(self, name: str) -> Column | None:
        state = self.state
        if name in (ADDED_BY, CARRIED):
            return Column(name, TEXT if name == ADDED_BY else BOOLEAN) if state.stage > 1 else None
        if name in state.rule.variables and name != self.deriving and not state.rule.is_input:
            state.reads.setdefault(self.deriving, set()).add(name)
            return state.variable(name)
        return state.source_column(name)

    def subject(self) -> Column | None:
        return self.state.subject(self.deriving)


@dataclass
class DatasetView(RecordView):
    """The dataset as a table in FROM. Others see it only once all its records are there."""

    own: bool = False

    def names(self) -> list[str]:
        rule = self.state.rule
        if not rule.row.is_work:
            return list(rule.variables)
        self.state.need_rows(final=False)
        return list(dict.fromkeys([*self.state.source_names(), *rule.variables]))

    @property
    def is_open(self) -> bool:
        return self.state.rule.row.is_work and bool(self.state.open_tables)

    def column(self, name: str) -> Column | None:
        state = self.state
        if name not in state.rule.variables and not (
            state.rule.row.is_work or name in (SEQUENCE, "USUBJID", ADDED_BY, CARRIED)
        ):
            return None
        state.need_rows(final=not self.own)
        if name in (ADDED_BY, CARRIED):
            return super().column(name)
        return state.variable(name) if name in state.rule.variables else state.source_column(name)

    def subject(self) -> Column | None:
        self.state.need_rows(final=not self.own)
        return self.state.subject()

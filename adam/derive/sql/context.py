"""Where in a query an expression stands, and what the query as a whole has gathered so far."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any, NoReturn, Protocol

from adam.derive.plugins import Plugin
from adam.derive.sql.code import Code, Span, literal
from adam.derive.sql.parse import Node, Unusable, parse, span_of
from adam.derive.sql.scope import COLUMN_NAME, SEQUENCE, Groups, Layer, Scan, Scope, Summary, Table
from adam.derive.sql.trail import Trail
from adam.derive.sql.values import BOOLEAN, FAULTY, Column, Value
from adam.errors import Fault, Place
from adam.spec.model import Spec

# Above this many characters, SQL that is needed twice becomes a column.
_WORTH_SHARING = 60
_MAX_NODES = 200_000
# Where sqlglot's name for a clause is not what was typed.
_CLAUSE_WORDS = {
    "joins": "A JOIN in brackets",
    "key_expressions": "USING KEY",
    "pivots": "PIVOT",
    "search": "SEARCH or CYCLE",
    "with_fill": "WITH FILL",
}


@dataclass(frozen=True)
class Method:
    """A function that is itself written in a cell's SQL."""

    name: str
    parameters: dict[str, Code | None]
    body: Code
    built_in: bool = False


class Catalog(Protocol):
    """What names mean. Asking for a variable that is not planned yet interrupts the compiler."""

    spec: Spec
    methods: Mapping[str, Method]
    plugins: Mapping[str, Plugin]
    # The optional variables that these data cannot give, by name and then by dataset, each with what is lacking.
    left_out: dict[str, dict[str, str]]

    def table(self, name: str) -> Table | None: ...

    def table_names(self) -> list[str]: ...

    def qualified(self, records: Table, table: str, name: str, nested: bool) -> Column | None:
        """`table.name` if it is a column of the current record, or can be had without a subquery."""

    def result_type(self, sql: str) -> str | None:
        """What DuckDB makes of an expression, or None if it does not accept it."""


@dataclass(frozen=True)
class Site:
    """A place in a query that reports the records it has trouble with. A fatal one fails the build."""

    fault: Fault
    fatal: bool


@dataclass(frozen=True)
class Compared:
    """A text column that is held against fixed texts. `how` is `=`, `like` or the name of a function."""

    column: Column
    how: str
    texts: tuple[str, ...]
    code: Code
    node: Node
    blame: tuple[Code, Span | None] | None

    def place(self) -> Place:
        source, span = self.blame or (self.code, span_of(self.node))
        return source.fault("", "", span).place


@dataclass
class Unit:
    """One query for DuckDB, in the making."""

    catalog: Catalog
    handle: Callable[[Context, Any], Value]
    faults: list[Fault] = field(default_factory=list)
    doubts: list[Fault] = field(default_factory=list)
    sites: list[Site] = field(default_factory=list)
    compared: list[Compared] = field(default_factory=list)
    # For a fault of an unknown name: what the data lack, in words.
    lacking: dict[Fault, str] = field(default_factory=dict)
    inputs: dict[str, set[str]] = field(default_factory=dict)
    trail: Trail = field(default_factory=Trail)
    names: int = 0
    nodes: int = 0

    def new_name(self) -> str:
        self.names += 1
        return f'"#{self.names}"'

    def scan(self, table: Table, alias: str) -> Scan:
        return Scan(table, alias, self.new_name, self.inputs.setdefault(table.key, set()))


@dataclass(frozen=True, eq=False)
class Argument:
    node: Node
    caller: Context


@dataclass(frozen=True, eq=False)
class Context:
    unit: Unit
    code: Code
    scope: Scope
    # The enclosing query, and the outermost one, whose row is the current record.
    parent: Context | None = None
    record: Context | None = None
    # Inside a subquery: whose record it is for, and the columns that say whether it is wanted at all.
    owner: Value | None = None
    gates: tuple[str, ...] = ()
    all_subjects: bool = False
    # The conditions of the branches that lead here.
    guard: tuple[str, ...] = ()
    # More columns that no window crosses.
    partition: tuple[str, ...] = ()
    ctes: Mapping[str, Any] = field(default_factory=dict)
    arguments: Mapping[str, Argument] = field(default_factory=dict)
    calling: tuple[str, ...] = ()
    # A fault inside one of our own methods is shown where the user called it.
    blame: tuple[Code, Span | None] | None = None

    def value(self, node: Node) -> Value:
        """Compiles a node. A fault is noted and the work goes on, so that one run finds them all."""
        self.unit.nodes += 1
        try:
            if self.unit.nodes > _MAX_NODES:
                self.fail("too-large", "This grows too large to run. Split it into helper variables.", None)
            return self.unit.handle(self, node)
        except Unusable as unusable:
            self.unit.faults.append(unusable.fault)
            self.unit.trail.use(self, node, "fault", unusable.fault.code)
            return FAULTY

    def cell(self, code: Code, *, condition: bool = False) -> Value:
        try:
            inner, node = replace(self, code=code), parse(code)
            return inner.condition(node) if condition else inner.value(node)
        except Unusable as unusable:
            self.unit.faults.append(unusable.fault)
            return FAULTY

    def condition(self, node: Node) -> Value:
        value = self.value(node)
        if value.type != BOOLEAN and not value.fits_any:
            message = f"A condition is wanted here, but this is {value.kind}. Compare it, as in X = 'Y'."
            self.unit.faults.append(self.fault("type", message, node))
            return FAULTY
        return value

    def fault(self, code: str, message: str, node: Node | None) -> Fault:
        source, span = self.blame or (self.code, span_of(node) if node else None)
        return source.fault(code, message, span)

    def fail(self, code: str, message: str, node: Node | None) -> NoReturn:
        raise Unusable(self.fault(code, message, node))

    def only(self, node: Node, *allowed: str) -> None:
        """Refuses any clause that would otherwise be passed over in silence."""
        for name, clause in node.args.items():
            if clause and name not in allowed:
                part = clause[0] if isinstance(clause, list) else clause
                word = _CLAUSE_WORDS.get(name, name.rstrip("_").upper())
                message = f"{word} is refused here: it is not part of a derivation's SQL."
                self.fail("refused", message, part if isinstance(part, Node) else node)

    def note_texts(self, value: Value, others: Iterable[Value], node: Node, how: str = "=") -> None:
        """Lets the run say if a fixed text misses this column's records by its letter case alone."""
        if value.column and value.column.held_in:
            fixed = (other.constant for other in others if isinstance(other.constant, str))
            if texts := tuple(text.rstrip() if how == "=" else text for text in fixed if text.lower() != text.upper()):
                self.unit.compared.append(Compared(value.column, how, texts, self.code, node, self.blame))

    def subject(self) -> Value | None:
        return self.owner or self.scope.subject()

    def rows(self) -> Context:
        """From after GROUP BY, back to the rows that are grouped."""
        assert isinstance(self.scope, Groups)
        return replace(self, scope=self.scope.rows, guard=())

    def when(self, condition: str) -> Context:
        return replace(self, guard=(*self.guard, condition))

    def lay(self, sql: str, summary: Summary | None = None) -> str:
        """Makes a column that is worked out for every row."""
        if self.scope.inline:
            return f"({sql})"
        # Not past a filter, below which the same window saw other rows.
        for layer in takewhile(lambda layer: layer.name, reversed(self.scope.layers)):
            if layer.sql == sql:
                return layer.name
        self.scope.layers.append(Layer(sql, self.unit.new_name(), summary))
        return self.scope.layers[-1].name

    def keep(self, condition: str) -> None:
        self.scope.layers.append(Layer(condition))

    def taken(self) -> str:
        """SQL for whether a row comes this way. Later conditions are not looked at if an earlier one fails."""
        steps = " ".join(f"WHEN NOT coalesce({condition}, false) THEN false" for condition in self.guard)
        return f"CASE {steps} ELSE true END"

    def column(self, value: Value) -> Value:
        """The value as a column of this scope, which reports trouble only for the rows that come this way."""
        risky = self.guard and value.may_raise
        return replace(value, sql=self.lay(f"CASE WHEN {self.taken()} THEN {value.sql} END" if risky else value.sql))

    def share(self, value: Value) -> Value:
        """For a value whose SQL is about to be repeated."""
        cheap = len(value.sql) <= _WORTH_SHARING or COLUMN_NAME.fullmatch(value.sql)
        return value if cheap or value.constant is not None else self.column(value)

    def report(self, code: str, message: str, node: Node, detail: str = "NULL", *, fatal: bool = True) -> str:
        """SQL that notes the current row as a case of trouble, and is true."""
        self.unit.sites.append(Site(self.fault(code, message, node), fatal))
        subject = self.scope.subject() if self.all_subjects else None
        subject = subject or self.subject()
        row, record = "NULL", "NULL"
        if not isinstance(self.scope, Groups) and self.scope.sources:
            source = self.scope.sources[0]
            if isinstance(source, Scan):
                row = source.row().sql
                if not (self.parent or source.alias):
                    self.unit.trail.record_sites.add(len(self.unit.sites) - 1)
                if column := source.table.column(SEQUENCE):
                    record = f"{literal(column.label + ' ')} || _number_text({source.read(column).sql})"
        whose = subject.sql if subject else "NULL"
        return f"_report({len(self.unit.sites) - 1}, {whose}, {row}, {record}, {detail})"

    def unless(self, trouble: str, report: str, value: Value) -> Value:
        """The value, or missing and reported where there is trouble."""
        sql = f"CASE WHEN CASE WHEN {trouble} THEN {report} END THEN NULL ELSE {value.sql} END"
        return Value(sql, value.type, loose=value.loose or value.type == BOOLEAN)

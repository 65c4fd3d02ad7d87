"""One subject's share of a run: its records, their values, and which of those a failure leaves unknown."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.plan.datasets import DatasetView
from adam.derive.plan.model import Append, Derive, Operation, Start
from adam.derive.run import Progress
from adam.derive.run.cases import describe_cases
from adam.derive.run.partial import Outcome, run_partly
from adam.derive.run.pruning import Held, columns_behind, made_by
from adam.derive.run.store import SeveralRecords, dependencies
from adam.derive.sql.context import Unit
from adam.derive.sql.engine import Engine
from adam.derive.sql.scope import ROW, SEQUENCE
from adam.derive.sql.trail import Search, Window, flattened
from adam.errors import AdamError, Fault
from adam.explain.graph import Graph, table_name
from adam.explain.outline import in_cell
from adam.hints import did_you_mean
from adam.sources import Sources

Rows = tuple[int, ...]


@dataclass(frozen=True)
class NoValue:
    """In place of a value that a build would not give."""

    word: str

    def __str__(self) -> str:
        return self.word


FAILS, UNKNOWN = NoValue("FAILS"), NoValue("?")


@dataclass(frozen=True)
class Trouble:
    """What one operation reports for the subject. `rows` are the records that it fails on, as far as is known."""

    outcome: Outcome
    failures: list[Fault]
    warnings: list[Fault]
    rows: Rows


@dataclass(frozen=True)
class _Doubt:
    """The rows of a column that fail or may rest on a failure: all from `first` on, and these."""

    first: int
    rows: frozenset[int] = frozenset()


class Subject:
    def __init__(
        self, graph: Graph, sources: Sources, engine: Engine, wanted: Sequence[Held], typed: str, progress: Progress
    ) -> None:
        """Runs what the wanted columns need. The first of them is in the table that is asked about."""
        self._graph, self._sources = graph, sources
        self._parts = _parts(graph)
        essential = self._needed(wanted, to_show=False)
        needed = self._needed(wanted, to_show=True)
        run = run_partly(
            graph.plan, (op for op in graph.plan.operations if id(op) in needed), sources, engine, progress
        )
        self.store = run.store
        self.outcomes = {(o.operation.table, self._parts[id(o.operation)]): o for o in run.outcomes}
        self.id = self._identify(typed, wanted[0][0])
        self._rows: dict[str, Rows | None] = {}
        self.troubles = {part: self._trouble(outcome) for part, outcome in self.outcomes.items()}
        self.fails_elsewhere = [
            o.operation
            for part, o in self.outcomes.items()
            if id(o.operation) in essential and _fails(o) and not self.troubles[part].failures
        ]
        self._doubts: dict[Held, _Doubt] = {}
        self._failing: dict[Held, Rows] = {}
        self._unsound: set[int] = set()
        self._follow_failures()
        # What rests on an earlier failure may fail only because of it.
        self.failures = [
            t for t in self.troubles.values() if t.failures and id(t.outcome.operation) in essential - self._unsound
        ]

    def _needed(self, wanted: Iterable[Held], *, to_show: bool) -> set[int]:
        def shown(key: str) -> list[str]:
            return self._always_shown(key) if to_show and key in self._graph.states else []

        needed = columns_behind(self._graph.plan, wanted, shown)
        return {id(operation) for operation in self._graph.plan.operations if made_by(operation) in needed}

    def _always_shown(self, key: str) -> list[str]:
        state = self._graph.states[key]
        subject, more = state.subject(), state.rule.variables if key in self._graph.hidden else ("AVISITN", "AVISIT")
        return [*self.key_columns(key).values(), *([subject.stored] if subject else ()), *more]

    def unit(self, operation: Operation) -> Unit:
        return self._graph.plan.units[operation.table, self.part_of(operation)]

    def part_of(self, operation: Operation) -> str | int:
        return self._parts[id(operation)]

    def failing_rows(self, outcome: Outcome) -> Rows:
        return self._failing.get(made_by(outcome.operation), ())

    def key_columns(self, key: str) -> dict[str, str]:
        """The columns that tell a subject's records apart, by their names."""
        state, name = self._graph.states.get(key), table_name(key)
        if state is None:
            numbered = key in self._graph.plan.sources and f"{name}SEQ" in self._sources.schema(name).names
            return {f"{name}SEQ": f"{name}SEQ"} if numbered else {}
        view, rule = DatasetView(state), state.rule
        names = [n for n in rule.row.key_variables if n not in ("STUDYID", "USUBJID")]
        names = ["AVISIT" if n == "AVISITN" and state.variables.get("AVISIT") else n for n in names]
        found = {n: column.stored for n in [*names, *["DTYPE"] * bool(rule.steps)] if (column := view.column(n))}
        sequence = view.column(SEQUENCE) if not names else None
        return {sequence.label: sequence.stored} | found if sequence else found

    def subject_column(self, key: str) -> str | None:
        if state := self._graph.states.get(key):
            column = state.subject()
            return column.stored if column else None
        table = self._graph.plan.lookups.get(key)
        names = table().column_names if table else self._sources.schema(table_name(key)).names
        return "USUBJID" if "USUBJID" in names else None

    def rows_in(self, key: str) -> Rows | None:
        """The subject's rows, or None if the table is not about subjects."""
        if key not in self._rows:
            stored = self.subject_column(key)
            subjects = self.store.column(key, stored).cast(pa.string()) if stored else None
            found = None if subjects is None else pc.indices_nonzero(pc.fill_null(pc.equal(subjects, self.id), False))
            self._rows[key] = None if found is None else tuple(found.to_pylist())
        return self._rows[key]

    def _identify(self, typed: str, key: str) -> str:
        if self.subject_column(key) is None:
            raise AdamError(f"{table_name(key)} has no USUBJID, so it has no subject's records. Leave --subject out.")
        by_number: dict[str, set[str]] = {}
        known: set[str] = set()
        if "DM" in self._sources.names and "USUBJID" in (names := self._sources.schema("DM").names):
            for row in self._sources.read("DM", [n for n in ("USUBJID", "SUBJID") if n in names]).to_pylist():
                known.add(row["USUBJID"])
                by_number.setdefault(in_cell(row.get("SUBJID")), set()).add(row["USUBJID"])
        read = [
            held[0] for outcome in self.outcomes.values() for held in dependencies(self._graph.plan, outcome.operation)
        ]
        for table in dict.fromkeys([key, *read]):
            if typed not in known and (stored := self.subject_column(table)):
                known.update(pc.unique(self.store.column(table, stored).cast(pa.string())).to_pylist())
        if typed in known:
            return typed
        by_number.pop(in_cell(None), None)
        found = sorted(filter(None, by_number.get(typed, ())))
        if len(found) > 1:
            raise AdamError(f"{len(found)} subjects have the SUBJID {typed}. Give the USUBJID: {', '.join(found)}.")
        if not found:
            hint = did_you_mean(typed, [*sorted(filter(None, known)), *by_number])
            raise AdamError(f"No subject has the USUBJID or SUBJID {typed}{hint}")
        return found[0]

    def _trouble(self, outcome: Outcome) -> Trouble:
        operation, cases = outcome.operation, outcome.cases
        everywhere = self.rows_in(operation.table) or tuple(
            range(outcome.after) if self.rows_in(operation.table) is None else ()
        )
        if cases is None or operation.query is None:
            return Trouble(outcome, [outcome.fault] if outcome.fault else [], [], everywhere if outcome.fault else ())
        unit, sites = self.unit(operation), operation.query.sites
        on_record = pc.is_in(cases["site"], pa.array(unit.trail.record_sites, pa.int32()))
        ours = pc.fill_null(pc.equal(cases["subject"], self.id), True)
        # Trouble inside a subquery on all subjects names the subject of the row that it is on, but is everybody's.
        cases = cases.filter(pc.or_(ours, pc.invert(on_record)) if self.sees_everyone(operation) else ours)
        failures, warnings = list[Fault](), list[Fault]()
        for site, count, records in describe_cases(sites, cases):
            # Records with no sequence number all read the same.
            said = tuple(dict.fromkeys(records))
            fault = replace(site.fault, target=operation.target, records=said, count=count - len(records) + len(said))
            (failures if site.fatal else warnings).append(fault)
        fatal = [case for case in cases.select(["site", "row"]).to_pylist() if sites[case["site"]].fatal]
        exact = all(case["site"] in unit.trail.record_sites for case in fatal)
        return Trouble(
            outcome, failures, warnings, tuple(sorted({case["row"] for case in fatal})) if exact else everywhere
        )

    def sees_everyone(self, operation: Operation) -> bool:
        trail, state = self.unit(operation).trail, self._graph.states[operation.table]
        outputs = [output.marks for output in state.outputs if isinstance(operation, Start)]
        marks = flattened(mark for some in (trail.marks, *trail.given.values(), *outputs) for mark in some)
        return state.subject() is None or any(mark.ctx.all_subjects for mark in marks)

    def _follow_failures(self) -> None:
        elsewhere: set[Held] = set()
        for part, outcome in self.outcomes.items():
            operation, trouble = outcome.operation, self.troubles[part]
            made, read = made_by(operation), dependencies(self._graph.plan, operation)
            doubts = {held: self._doubts[held] for held in read if held in self._doubts}
            shaken = bool(read & elsewhere) and self.sees_everyone(operation)
            if doubts or shaken:
                self._unsound.add(id(operation))
                doubt = _Doubt(outcome.before if isinstance(operation, Append) else 0)
                if not shaken and self._goes_record_by_record(operation, doubts):
                    rows = frozenset(row for other in doubts.values() for row in other.rows).union(trouble.rows)
                    doubt = _Doubt(min(other.first for other in doubts.values()), rows)
                self._doubts.setdefault(made, doubt)
            elif trouble.failures:
                # A variable's other records keep their values, but one that is added later may inherit this.
                self._failing[made] = trouble.rows if isinstance(operation, Derive) else ()
                self._doubts.setdefault(made, _Doubt(outcome.before, frozenset(self._failing[made])))
            if _fails(outcome) or read & elsewhere:
                elsewhere.add(made)

    def _goes_record_by_record(self, operation: Operation, columns: Iterable[Held]) -> bool:
        """Whether each record reads these columns from itself alone."""
        looks = any(isinstance(mark, Search | Window) for mark in flattened(self.unit(operation).trail.marks))
        return isinstance(operation, Derive) and not looks and all(key == operation.table for key, _ in columns)

    def is_sound(self, operation: Operation) -> bool:
        """Whether all that the operation reads is known."""
        return id(operation) not in self._unsound

    def values(self, key: str, stored: str, rows: Rows) -> list[object]:
        try:
            values = self.store.column(key, stored).take(pa.array(rows, pa.int64())).to_pylist()
        except SeveralRecords:
            return [UNKNOWN] * len(rows)
        doubts = [self._doubts[held] for held in ((key, stored), (key, ROW)) if held in self._doubts]
        held = (key, stored)
        while link := self._graph.plan.links.get(held):
            held = (link.table, link.column)
            doubts += [_Doubt(0)] * (held in self._doubts or (link.table, ROW) in self._doubts)
        failing = self._failing.get((key, stored), ())
        return [
            FAILS if row in failing else UNKNOWN if any(row >= d.first or row in d.rows for d in doubts) else value
            for row, value in zip(rows, values, strict=True)
        ]

    def steps_adding(self, key: str, rows: Rows) -> list[tuple[int, Outcome, Rows]]:
        """Each step that added some of these records, with those."""
        steps = [
            (part, o) for (table, part), o in self.outcomes.items() if table == key and isinstance(part, int) and part
        ]
        added = [(part, o, tuple(row for row in rows if o.before <= row < o.after)) for part, o in steps]
        return [step for step in added if step[2]]

    def donors(self, outcome: Outcome, rows: Rows) -> Rows:
        assert outcome.donors is not None
        return tuple(sorted(set(outcome.donors.take([row - outcome.before for row in rows]).flatten().to_pylist())))


def _fails(outcome: Outcome) -> bool:
    query, cases = outcome.operation.query, outcome.cases
    sites = pc.unique(cases["site"]).to_pylist() if cases is not None else ()
    return bool(outcome.fault or (query and any(query.sites[site].fatal for site in sites)))


def _parts(graph: Graph) -> dict[int, str | int]:
    """Each operation's variable, or the number of its step."""
    parts: dict[int, str | int] = {}
    steps: dict[str, int] = {}
    for operation in graph.plan.operations:
        if isinstance(operation, Derive):
            parts[id(operation)] = operation.column
        else:
            parts[id(operation)] = steps[operation.table] = steps.get(operation.table, -1) + 1
    return parts

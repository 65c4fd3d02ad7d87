"""The lineage with one subject's values in it, followed from record to record."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow.compute as pc

from adam.derive.plan.model import Append, Derive
from adam.derive.run.partial import Outcome
from adam.derive.run.pruning import Held
from adam.derive.sql.engine import Engine
from adam.derive.sql.trail import Mark, Read, Search, Use, Window
from adam.explain.candidates import endpoints_entry
from adam.explain.graph import Graph, Item, is_plumbing, table_name
from adam.explain.looks import Looks
from adam.explain.outline import Entry, Note
from adam.explain.probes import Probe
from adam.explain.records import Records, columns_read, in_one_line
from adam.explain.sheets import Block, as_typed
from adam.explain.subject import Rows, Subject
from adam.explain.wording import OTHERWISE, Wording, is_worth_showing
from adam.findings import listed
from adam.phrases import counted
from adam.spec.rows import Method


@dataclass(frozen=True)
class Cell:
    """One operation's SQL, as it ran."""

    outcome: Outcome
    probe: Probe
    # All that it met: a subquery's columns may be named far from its FROM.
    marks: Sequence[Mark]
    # If it reads something that fails, which branch a record took and which rows passed mean nothing.
    is_sound: bool
    fails: bool

    @property
    def key(self) -> str:
        return self.outcome.operation.table

    @property
    def is_variable(self) -> bool:
        return isinstance(self.outcome.operation, Derive)

    @property
    def has_values(self) -> bool:
        return self.is_variable and self.is_sound and not self.fails


class Trace:
    def __init__(self, graph: Graph, subject: Subject, engine: Engine, limit: int) -> None:
        self.graph, self.subject, self._engine = graph, subject, engine
        self.wording, self.records = Wording(graph, limit), Records(graph, subject, limit)
        self.looks = Looks(self)

    def cell(self, key: str, part: str | int, marks: Sequence[Mark]) -> Cell:
        outcome = self.subject.outcomes[key, part]
        probe = Probe(self.graph, self.subject, self._engine, key, outcome)
        sound = self.subject.is_sound(outcome.operation)
        return Cell(outcome, probe, marks, sound, bool(self.subject.troubles[key, part].failures))

    def column(self, key: str, stored: str, rows: Rows, *, elsewhere: bool = False) -> Iterator[Entry]:
        """The entries for a column on these records. `elsewhere`: they are not the records of the entry above."""
        link = self.graph.plan.links.get((key, stored))
        if not rows:
            return
        if link and link.subject:
            theirs = self._same_subjects(key, link.pointer, rows, link.table, link.subject)
            yield from self.column(link.table, link.column, theirs, elsewhere=True)
            yield from [self.records_of(link.table)] * (not theirs)
            return
        item = self.graph.column_items(key, stored)[-1]
        if (item.kind == "source" and not link) or (item.kind, item.table) == ("variable", key):
            yield self._valued(item, stored, rows, elsewhere)
            return
        for number, outcome, added in self.subject.steps_adding(key, rows):
            yield self.step(Item("step", key, str(number)), added)
            yield from self.column(key, stored, self._inherits_from(outcome, stored, added), elsewhere=True)
        if not (rows := tuple(row for row in rows if row < self.subject.outcomes[key, 0].after)):
            return
        if link:
            theirs = tuple(
                sorted(set(self.subject.store.pointer(key, link.pointer).take(list(rows)).drop_null().to_pylist()))
            )
            yield from self.column(link.table, link.column, theirs, elsewhere=True)
            if not theirs:
                yield Entry(self.wording.name(item), "missing", "(the join found no row)", key=(item, ()))
        elif item.kind == "endpoints":
            yield endpoints_entry(self, item.table, rows if item.table == key else ())
        else:
            yield self._valued(item, stored, rows, elsewhere)

    def _same_subjects(self, key: str, ours: str, rows: Rows, other: str, theirs: str) -> Rows:
        if set(rows) <= set(self.subject.rows_in(key) or ()):
            return self.subject.rows_in(other) or ()
        store = self.subject.store
        found = pc.is_in(store.column(other, theirs), store.column(key, ours).take(list(rows)))
        return tuple(pc.indices_nonzero(found).to_pylist())

    def _inherits_from(self, outcome: Outcome, stored: str, rows: Rows) -> Rows:
        assert isinstance(outcome.operation, Append)
        blank = re.fullmatch(outcome.operation.blanks, stored.rpartition(".")[2])
        return () if blank else self.subject.donors(outcome, rows)

    def _valued(self, item: Item, stored: str, rows: Rows, elsewhere: bool) -> Entry:
        entry, rows = self.wording.entry(item), self.records.in_order(item.table, rows)
        entry.key, entry.value = (item, rows), in_one_line(self.subject.values(item.table, stored, rows))
        which = self.records.which(item.table, rows) if elsewhere or len(rows) > 1 else ""
        entry.label = " ".join(filter(None, [entry.label, which]))
        if item.kind == "variable" and item.name in self.graph.states[item.table].copies:
            # The entry below it says the same.
            entry.notes = [note for note in entry.notes if not (isinstance(note, Note) and note.kind == "code")]
        if item.kind == "variable":
            origin, steps = self._first_donor(item, rows)
            if steps:
                entry.label = " ".join(
                    filter(None, [entry.label, f"from its donor {self.records.which(item.table, origin)[3:]}"])
                )
            entry.fill = lambda entry: self._variable(item, origin, entry, steps)
        elif item.kind == "column":
            marks = [*self.graph.marks(Item("records", item.table)), *self.graph.marks(item)]
            entry.fill = lambda entry: entry.adopt(self.children(self.cell(item.table, 0, marks), marks, ()))
        return entry

    def _first_donor(self, item: Item, rows: Rows) -> tuple[Rows, list[Entry]]:
        """The record on which an inherited value was made, with the steps that it came by."""
        steps: list[Entry] = []
        while len(rows) == 1 and rows[0] >= self.subject.outcomes[item.table, item.name].after:
            ((number, outcome, _),) = self.subject.steps_adding(item.table, rows)
            step, donors = Item("step", item.table, str(number)), self._inherits_from(outcome, item.name, rows)
            if len(donors) != 1 or self.graph.given(step, item.name) is not None:
                break
            steps.append(self.step(step, rows))
            rows = donors
        return rows, steps

    def _variable(self, item: Item, rows: Rows, entry: Entry, steps: list[Entry]) -> None:
        entry.adopt(steps)
        key, name, marks = item.table, item.name, self.graph.marks(item)
        cell = self.cell(key, name, marks)
        derived = tuple(row for row in rows if row < cell.outcome.after)
        if derived:
            self._derived(item, cell, derived, entry)
        else:
            entry.notes, entry.place, entry.topic = [], "", None
        later = tuple(row for row in rows if row not in derived)
        for number, outcome, added in self.subject.steps_adding(key, later):
            step = Item("step", key, str(number))
            if (given := self.graph.given(step, name)) is not None:
                setting = self.wording.setting(step, name)
                setting.key, all_met = (setting.key, frozenset(added)), [*self.graph.marks(step), *given]
                met = all_met if self.graph.step_rule(step).query else given
                setting.adopt(
                    self.children(
                        self.cell(key, number, all_met), met, self.subject.donors(outcome, added), elsewhere=True
                    )
                )
                entry.adopt([setting, self.step(step, added)])
                continue
            donors = self._inherits_from(outcome, name, added)
            said = (
                "A later step's record has what its donors share"
                if donors
                else "It is missing on a later step's record"
            )
            entry.notes.append(Note("remark", f"{said}."))
            entry.adopt([self.step(step, added), *self.column(key, name, donors, elsewhere=True)])

    def _derived(self, item: Item, cell: Cell, rows: Rows, entry: Entry) -> None:
        branches = self.wording.branches(item)
        conditions = [code for branch in branches for code in branch.conditions]
        held = cell.probe.holding(conditions, rows, item.name) if conditions and cell.is_sound else None
        taken = {id(code): at for code, at in zip(conditions, held or [rows] * len(conditions), strict=True)}
        for branch in branches:
            if at := tuple(sorted({row for code in branch.conditions for row in taken[id(code)]})):
                entry.adopt([self._block(branch.block, cell, at, item.name) if branch.block else branch.entry])
        author = self.graph.author(self.graph.states[item.table].rule.variables[item.name].code)
        if held and {row for at in held for row in at} == set(rows):
            entry.notes = [note for note in entry.notes if not (isinstance(note, Note) and note.kind == "code")]
        elif block := self.wording.block(item):
            # The visit is the variable AVISIT, also while that is what is being derived.
            entry.adopt([self._block(block, cell, rows, "" if item.name == "AVISIT" else item.name)])
        elif isinstance(author, Method):
            entry.adopt([self.wording.entry(Item("method", "", author.id.lower()))])
        if held and (others := len(branches) - sum(any(taken[id(c)] for c in b.conditions) for b in branches)):
            entry.notes.append(Note("remark", f"{counted(others, 'other rule')} for {item.name} did not apply."))
        if held and not any(held):
            entry.notes = [
                Note("code", note.text.removeprefix(OTHERWISE))
                if isinstance(note, Note) and note.kind == "code"
                else note
                for note in entry.notes
            ]
        entry.notes += self.warnings(cell.key, item.name)
        entry.adopt(self.children(cell, cell.marks, rows))

    def warnings(self, key: str, part: str | int) -> list[Note]:
        trouble = self.subject.troubles[key, part]
        faults = trouble.warnings if self.subject.is_sound(trouble.outcome.operation) else []
        return [
            Note("alarm", f"Warning: {fault.message} {'; '.join(listed(fault.records, fault.count))}")
            for fault in faults
        ]

    def _block(self, block: Block, cell: Cell, rows: Rows, deriving: str) -> Entry:
        held = cell.probe.holding(block.serves, rows, deriving) if cell.has_values else None
        marked = [row for row, at in zip(block.rows, held, strict=True) if at] if held else None
        return self.wording.block_entry(block, marked)

    def children(self, cell: Cell, marks: Sequence[Mark], rows: Rows, *, elsewhere: bool = False) -> Iterator[Entry]:
        """What these marks stand for on these records. A branch that none of them took is left out."""
        marks = list(self._spliced(cell, marks))
        reached = cell.probe.reached(marks, rows) if cell.has_values else dict.fromkeys(marks, rows)
        reads: dict[Held, set[int]] = {}
        for mark, at in reached.items():
            if isinstance(mark, Read) and _is_of_record(mark):
                reads.setdefault(self.graph.start_of(mark), set()).update(at)
        for mark, at in reached.items():
            if isinstance(mark, Read):
                if _is_of_record(mark) and (held := self.graph.start_of(mark)) in reads:
                    on = tuple(sorted(reads.pop(held)))
                    on = (
                        on
                        if held[0] == cell.key
                        else (self.subject.rows_in(held[0]) or ()) * (held in self.subject.outcomes)
                    )
                    yield from self.column(*held, on, elsewhere=elsewhere)
            elif cell.is_variable and not at:
                continue
            elif isinstance(mark, Use):
                yield self._use(cell, mark, at, elsewhere)
            elif isinstance(mark, Window):
                yield self.looks.window(cell, mark, at)
            elif isinstance(mark, Search):
                yield from self.looks.search(cell, mark, at)

    def _spliced(self, cell: Cell, marks: Sequence[Mark]) -> Iterator[Mark]:
        for mark in marks:
            # A window in a subquery or a step is on rows that are shown with those.
            inner = isinstance(mark, Window) and (mark.ctx.parent or not cell.is_variable)
            if isinstance(mark, Window | Use) and (
                inner or (isinstance(mark, Use) and not is_worth_showing(mark, self.graph))
            ):
                yield from self._spliced(cell, mark.inside)
            else:
                yield mark

    def _use(self, cell: Cell, use: Use, rows: Rows, elsewhere: bool) -> Entry:
        (item,) = self.graph.mark_items(use)
        entry = self.wording.entry(item)
        if use.kind == "codelist":
            entry.notes = []
        if use.value is None:
            return entry
        call = as_typed(use.ctx.code, use.node)
        if entry.notes and isinstance(body := entry.notes[0], Note) and call != entry.title:
            entry.notes[0] = Note("code", f"{entry.title}: {body.text}")
        results = cell.probe.results(use.ctx, use.value, rows) if cell.has_values else None
        entry.title, entry.value = call, in_one_line(results) if results else ""
        # In another variable the same words may read other columns, and in a method other arguments.
        entry.key = use if use.ctx.arguments else (call, id(cell.outcome)), rows
        entry.fill = lambda entry: entry.adopt(self.children(cell, use.inside, rows, elsewhere=elsewhere))
        return entry

    def step(self, item: Item, rows: Rows) -> Entry:
        """The step that added these records. With none, the records that it had to choose from."""
        key, number = item.table, int(item.name)
        entry = self.wording.entry(item)
        entry.title, entry.key = f"Added by t{entry.title[1:]}" if rows else entry.title, (item, frozenset(rows))
        entry.only_once = True

        def fill(entry: Entry) -> None:
            given = self.graph.plan.units[key, number].trail.given
            marks = [*self.graph.marks(item), *(mark for marks in given.values() for mark in marks)]
            cell, own = self.cell(key, number, marks), self.subject.rows_in(key) or ()
            donors = (
                self.subject.donors(cell.outcome, rows) if rows else tuple(r for r in own if r < cell.outcome.before)
            )
            columns = columns_read(self.graph, marks, key)
            if donors and columns | self.subject.key_columns(key):
                signs = dict.fromkeys(donors if rows else self.subject.troubles[key, number].rows, ">" if rows else "!")
                signs = signs if rows or len(signs) < len(donors) else {}
                legend = f"> the {'donor' if len(donors) == 1 else 'donors'}." if rows else "! fails." * bool(signs)
                entry.notes.append(self.records.grid(key, self.records.in_order(key, donors), columns, signs, legend))
            entry.notes += self.warnings(key, number)
            # The table has the donors' values. Each can be asked about in its turn.
            searches = [mark for mark in self._spliced(cell, self.graph.marks(item)) if not isinstance(mark, Read)]
            entry.adopt(self.children(cell, searches, ()))

        entry.fill = fill
        return entry

    def records_of(self, key: str) -> Entry:
        """Why the subject has the rows that it has in this table, or none."""
        item, count = Item("records", key), len(self.subject.rows_in(key) or ())
        state = self.graph.states.get(key)
        if state and (state.rule.dates or key in self.graph.hidden):
            return endpoints_entry(self, self.graph.hidden.get(key, key), ())
        entry = self.wording.entry(item)
        entry.title = f"{table_name(key)} has {counted(count, 'record') if count else 'no record'} of this subject"
        if state:
            marks = [*self.graph.marks(item), *(mark for output in state.outputs for mark in output.marks)]
            entry.notes += self.warnings(key, 0)
            entry.fill = lambda entry: entry.adopt(self.children(self.cell(key, 0, marks), self.graph.marks(item), ()))
        return entry


def _is_of_record(read: Read) -> bool:
    return bool(read.scan and not read.scan.alias and not is_plumbing(read))

"""Where a derivation looks at other rows, in a subquery or a window: which rows, and which of them counted."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from sqlglot import exp

from adam.derive.sql.calls import call_name
from adam.derive.sql.scope import Scan
from adam.derive.sql.trail import Search, Window
from adam.derive.sql.windows import WINDOW_ONLY
from adam.explain.graph import scans, table_name
from adam.explain.outline import Entry, Note, in_line
from adam.explain.probes import pools_subjects
from adam.explain.records import columns_read, in_one_line
from adam.explain.sheets import as_typed
from adam.explain.subject import Rows
from adam.phrases import counted

if TYPE_CHECKING:
    from adam.explain.trace import Cell, Trace


class Looks:
    def __init__(self, trace: Trace) -> None:
        self._trace, self._graph, self._subject, self._records = trace, trace.graph, trace.subject, trace.records

    def window(self, cell: Cell, window: Window, rows: Rows) -> Entry:
        key, name = cell.key, call_name(window.node)
        columns = columns_read(self._graph, window.inside, key)
        found = cell.probe.partition(window, rows) if cell.is_sound else None
        if found is None:
            return Entry(f"{name}() over other records", notes=[_unmarked(cell)])
        failing = self._subject.failing_rows(cell.outcome)
        signs = dict.fromkeys(found.passing if window.filters else (), "*")
        for sign, some in ((">", rows), ("!", [row for row in found.rows if row in failing])):
            signs |= {row: sign + signs.get(row, "") for row in some}
        legend = ["> this record." if len(rows) == 1 else "> these records."]
        legend += ["* passes the FILTER."] * bool(window.filters and found.passing) + ["! fails."] * bool(failing)
        varies = name in WINDOW_ONLY or len({str(result) for result in found.results.values()}) > 1
        extra = {f"{name}()": found.results} if varies and not cell.fails else {}
        in_order = found.rows if window.sort else self._records.in_order(key, found.rows)
        grid = self._records.grid(key, in_order, columns, signs, " ".join(legend), extra)
        passing = f", {_pass(len(found.passing))} the FILTER" * bool(window.filters)
        entry = Entry(f"{name}() over {counted(len(found.rows), 'record')}{passing}", notes=[grid] * bool(grid.header))
        if cell.has_values and not varies:
            entry.value = in_line(found.results[rows[0]])
        entry.key = (entry.title, entry.value, key, found.rows, found.passing, rows, tuple(columns), str(extra))
        # Whether a record is first is a matter of that record and of the one that is.
        winners = [row for row in found.passing if found.results[row] is True or row in failing]
        deciding = sorted({*winners, *rows}) if name in ("is_first", "is_last") else found.passing or found.rows
        entry.fill = lambda entry: entry.adopt(
            self._trace.children(cell, window.inside, tuple(deciding), elsewhere=tuple(deciding) != rows)
        )
        return entry

    def search(self, cell: Cell, search: Search, rows: Rows) -> Iterator[Entry]:
        for scan in scans(search):
            yield self.table(cell, search, scan, rows)

    def table(self, cell: Cell, search: Search, scan: Scan, rows: Rows) -> Entry:
        key, stages, subject = scan.table.key, search.stages, self._subject
        passed = cell.probe.rows_at(search, stages.passed, scan, rows) if cell.is_sound else None
        sure = passed and stages.kept and not cell.fails
        kept = cell.probe.rows_at(search, stages.kept, scan, rows) if sure and stages.kept else None
        own = subject.rows_in(key)
        everyone = own is None or search.ctx.all_subjects or pools_subjects(search) or not set(passed or ()) <= set(own)
        size = cell.outcome.before if key == cell.key else subject.store.size(key)
        pool = tuple(range(size)) if everyone else tuple(row for row in own or () if row < size)
        columns = columns_read(self._graph, cell.marks, key, scan)
        clause = search.node.args.get("where")
        where = clause and clause.this.unnest() != exp.true()
        chooses = bool(where) or len(stages.passed.sources) > 1
        by = "the WHERE" if len(stages.passed.sources) == 1 else "the join and the WHERE" if where else "the join"
        whose = counted(len(pool), "row") if pool else "no row"
        entry = Entry(f"{table_name(key)}: {whose}{' of this subject' * (not everyone)}")
        if pool and chooses and passed is not None:
            entry.title += f", {_pass(len(passed))} {by}"
        signs = dict.fromkeys(passed or () if chooses else (), "*")
        legend = [f"* passes {by}."] * bool(signs) + ["> is taken."] * bool(kept)
        signs |= {row: ">" + signs.get(row, "") for row in kept or ()}
        # The value of a subquery that is a whole derivation or method is said above it.
        outer, is_part = search.ctx.parent, (search.node.parent or search.node).parent is not None
        results = (
            cell.probe.results(outer, stages.result, rows)
            if cell.has_values and outer and stages.result and is_part
            else None
        )
        gives = [Note("remark", f"The subquery gives {in_one_line(results)}.")] if results else []
        entry.key = (key, pool, passed, kept, tuple(columns), *gives)

        def fill(entry: Entry) -> None:
            if pool and not search.around and not cell.is_variable and passed is not None:
                entry.notes += self._left_out(cell, search, scan, pool, passed, kept)
            if pool and columns:
                in_order = self._records.in_order(key, pool) if not everyone else pool
                entry.notes.append(self._records.grid(key, in_order, columns, signs, " ".join(legend)))
            if pool and passed is None and (chooses or stages.kept):
                entry.notes.append(_unmarked(cell))
            entry.notes += gives
            for stored in columns.values():
                # The table has said all that there is to say of a source's own columns.
                if self._graph.column_items(key, stored)[-1].kind != "source":
                    entry.adopt(self._trace.column(key, stored, kept or passed or pool, elsewhere=True))
            if own is not None and self._has_lost_rows(key):
                entry.adopt([self._trace.records_of(key)])

        entry.fill = fill
        return entry

    def _has_lost_rows(self, key: str) -> bool:
        """Whether Inputs took rows of the subject away, or a dataset has none."""
        state, rows = self._graph.states.get(key), self._subject.rows_in(key)
        if state and state.rule.is_input:
            return len(rows or ()) < len(self._subject.rows_in(f"input {state.rule.name}") or ())
        return bool(state) and not rows

    def _left_out(
        self, cell: Cell, search: Search, scan: Scan, pool: Rows, passed: Rows, kept: Rows | None
    ) -> list[Note]:
        if len(kept if kept is not None else passed) == len(pool):
            return []
        joined = cell.probe.rows_at(search, search.stages.seen, scan, None)
        joined = pool if joined is None else joined
        losses = [(len(pool) - len(joined), "the join")]
        for part, meeting in cell.probe.by_condition(search, scan):
            losses.append((len(set(joined) - set(meeting)), as_typed(search.ctx.code, part)))
        if kept is not None:
            losses.append((len(passed) - len(kept), "QUALIFY, DISTINCT ON or LIMIT"))
        return [Note("remark", f"{counted(count, 'row')} left out by: {why}") for count, why in losses if count > 0]


def _unmarked(cell: Cell) -> Note:
    why = "this query cannot be run on its own" if cell.is_sound else "it rests on what fails"
    return Note("remark", f"Which rows counted cannot be told: {why}.")


def _pass(count: int) -> str:
    return "none passes" if not count else "1 passes" if count == 1 else f"{count:,} pass"

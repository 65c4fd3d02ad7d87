"""A subject's records as tables, and their values in a line."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from adam.derive.sql.trail import Mark, Read, flattened
from adam.explain.graph import Graph, is_plumbing
from adam.explain.outline import Grid, in_cell, in_line
from adam.explain.subject import NoValue, Rows, Subject
from adam.phrases import counted

_VALUES_IN_A_LINE = 4


def in_one_line(values: Sequence[object]) -> str:
    said = [in_line(value) for value in values]
    if len(set(said)) == 1:
        return said[0]
    return ", ".join(said) if len(said) <= _VALUES_IN_A_LINE else f"{len(set(said)):,} different values"


def columns_read(graph: Graph, marks: Iterable[Mark], key: str, scan: object = None) -> dict[str, str]:
    """By their names, the columns that were read from this scan, or else from the current record."""
    found: dict[str, str] = {}
    for read in flattened(marks):
        if not (isinstance(read, Read) and read.scan) or is_plumbing(read) or graph.start_of(read)[0] != key:
            continue
        if read.scan is scan if scan else not read.scan.alias:
            name = read.stored if read.stored.startswith(("ADSL.", "DM.")) else read.name
            name = read.stored.rpartition(".")[2] if name.startswith("#") else name
            # A source column may have the name of a variable.
            found[name if found.get(name, read.stored) == read.stored else f"source {name}"] = read.stored
    return found


class Records:
    def __init__(self, graph: Graph, subject: Subject, limit: int) -> None:
        self._graph, self._subject, self.limit = graph, subject, limit

    def in_order(self, key: str, rows: Iterable[int]) -> Rows:
        """By the table's keys, with the missing ones first as in the written dataset."""
        rows, state = tuple(rows), self._graph.states.get(key)
        names = list(self._subject.key_columns(key).values())
        if state and state.variables.get("AVISITN"):
            names = [
                "AVISITN" if name == "AVISIT" and name not in state.rule.row.key_variables else name for name in names
            ]
        keys = zip(*(self._subject.values(key, name, rows) for name in names), rows, strict=True)
        ranks = {k[-1]: [(False, 0) if v is None or isinstance(v, NoValue) else (True, v) for v in k] for k in keys}
        return tuple(sorted(rows, key=lambda row: ranks[row]))

    def which(self, key: str, rows: Rows) -> str:
        """Which records these are, unless the subject has no other."""
        if len(rows) > 1:
            return f"on {counted(len(rows), 'record')}"
        if self._subject.rows_in(key) == rows:
            return ""
        keys = {
            name: self._subject.values(key, stored, rows)[0] for name, stored in self._subject.key_columns(key).items()
        }
        keys = {name: value for name, value in keys.items() if value is not None and not isinstance(value, NoValue)}
        numbered = {name: value for name, value in keys.items() if name.endswith("SEQ")}
        if numbered and not self._subject.steps_adding(key, rows):
            keys = numbered
        said = [
            in_cell(value) if isinstance(value, str) else f"{name} {in_cell(value)}" for name, value in keys.items()
        ]
        return f"on {', '.join(said)}" if said else ""

    def grid(
        self,
        key: str,
        rows: Rows,
        columns: Mapping[str, str],
        marks: Mapping[int, str] | None = None,
        legend: str = "",
        extra: Mapping[str, Mapping[int, object]] | None = None,
    ) -> Grid:
        """The rows in the order given. Of too many, the marked ones are shown, and the rest are counted."""
        subject, marks, extra = self._subject, marks or {}, extra or {}
        chosen = set(rows)
        if len(rows) > self.limit:
            ranked = sorted(rows, key=lambda row: "!>* ".index(marks.get(row, " ")[0]))
            chosen = set(ranked[: min(self.limit, len(marks) or self.limit)])
        shown = tuple(row for row in rows if row in chosen)
        keys, own = subject.key_columns(key), subject.rows_in(key)
        if "DTYPE" in keys and not any(subject.values(key, keys["DTYPE"], shown)):
            del keys["DTYPE"]
        if own is not None and not set(rows) <= set(own):
            keys = {"USUBJID": subject.subject_column(key) or ""} | keys
        listed = {name: stored for name, stored in keys.items() if columns.get(name, stored) == stored} | dict(columns)
        cells = [subject.values(key, stored, shown) for stored in listed.values()]
        cells += [[values.get(row, "") for row in shown] for values in extra.values()]
        body = [[in_cell(value) for value in row] for row in zip(*cells, strict=True)]
        header = [*listed, *extra]
        if not keys and key in self._graph.plan.lookups:
            sheet = self._graph.spec.lookups[key.rpartition(" ")[2]]
            header, body = (
                ["Row", *header],
                [[str(sheet.rows[row + 1][0]), *line] for row, line in zip(shown, body, strict=False)],
            )
        hidden = [row for row in rows if row not in chosen]
        marked = f", {count:,} of them marked" if (count := sum(row in marks for row in hidden)) else ""
        cut = f"Not shown: {counted(len(hidden), 'other row')}{marked}. Raise --rows."
        footer = " ".join(filter(None, [legend, cut * bool(hidden)]))
        return Grid(header, body, max(len(keys), 1), [marks.get(row, "") for row in shown], footer)

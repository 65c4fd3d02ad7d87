"""Methods whose whole text is one TABLE.COLUMN. They are words, and may be wrong, so the user must accept them."""

from __future__ import annotations

import re
from collections import Counter
from typing import NamedTuple

from adam.formats.naming import is_domain
from adam.phrases import counted
from adam.spec import rows
from adam.spec.entries import Entry
from adam.starter.grids import Grid
from adam.starter.notes import Note

_COLUMN = re.compile(r"([A-Za-z]\w*)\.([A-Za-z]\w*)", re.ASCII)
# These give variables whose Derivation is blank, so one that was filled in could overrule them.
_BLOCKS = (rows.Step, rows.Window, rows.QueryTerm, rows.Criterion, rows.ScaleRow, rows.EndpointRow)


class _Copy(NamedTuple):
    grid: Grid
    row: int
    target: str
    source: str


def offer_copies(grids: list[Grid], tables: list[str] | None) -> list[Note]:
    if not (copies := _copies(grids, tables)):
        return []
    text = f"In {_counted(copies)}, the Method reads just one column, such as {copies[0].source}. Words are not run."
    how = "To make each its Derivation, run this command with a new name and --accept-copies."
    return [Note("Copies", "\n".join([text, how, *_renamed(copies)]))]


def take_copies(grids: list[Grid], tables: list[str] | None) -> list[Note]:
    copies = _copies(grids, tables)
    for copy in copies:
        copy.grid.set(copy.row, "Derivation", copy.source)
    text = f"In {_counted(copies)}, the Method reads just one column, which is now the Derivation."
    return [Note("Copies", "\n".join([text, *_renamed(copies)]))]


def _counted(copies: list[_Copy]) -> str:
    return counted(len({copy.target for copy in copies}), "variable")


def _renamed(copies: list[_Copy]) -> list[str]:
    renamed = [copy for copy in copies if copy.target.partition(".")[2] != copy.source.upper().partition(".")[2]]
    lines = list(dict.fromkeys(f"{copy.target} from {copy.source}" for copy in renamed))
    return ["These copy a column of another name, so hold them against the plan:", *lines] * bool(lines)


def _copies(grids: list[Grid], tables: list[str] | None) -> list[_Copy]:
    def entries(*models: type[rows.Row]) -> list[tuple[Grid, Entry]]:
        return [(grid, entry) for grid in grids if grid.model in models for entry in grid.entries()]

    methods = {entry.text("id").upper(): entry for _, entry in entries(rows.Method)}
    known = {*(tables or ()), *(entry.text("dataset").upper() for _, entry in entries(rows.Dataset))}
    in_blocks = {entry.text("dataset").upper() for _, entry in entries(*_BLOCKS)}
    copies: list[_Copy] = []
    # One Derivation would take a variable off the list of what is left, with the words of its other rows unrun.
    left: set[str] = set()
    described = entries(rows.Variable, rows.ValueLevel)
    # A row that lists several datasets has one cell for them all, which need not suit each.
    datasets_in = Counter(entry.place for _, entry in described)
    for grid, entry in described:
        dataset = entry.text("dataset").upper()
        target, method = f"{dataset}.{entry.text('variable').upper()}", methods.get(entry.text("method").upper())
        source = _column(entry, method, known) if method else ""
        if source and source.upper() != target and dataset not in in_blocks and datasets_in[entry.place] == 1:
            copies.append(_Copy(grid, entry.place.row, target, source))
        elif any(map(entry.text, ("method", "derivation"))):
            left.add(target)
    return [copy for copy in copies if copy.target not in left]


def _column(entry: Entry, method: Entry, tables: set[str]) -> str:
    """Blank unless the row and its method say nothing else."""
    words = method.text("description")
    found = _COLUMN.fullmatch(words)
    if not found or not (found[1].upper() in tables or is_domain(found[1].upper())):
        return ""
    more = method.text("expression_code") or entry.text("derivation") or entry.text("assigned_value")
    agrees = {entry.text("predecessor").upper(), entry.text("description").upper()} <= {"", words.upper()}
    return words if agrees and not more else ""

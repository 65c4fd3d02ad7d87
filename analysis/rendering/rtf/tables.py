"""A table's pages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from analysis.layouts.pages import Cell, Table, TableRow
from analysis.rendering.alignment import lined_up
from analysis.rendering.rtf.columns import BOTTOM, GAP, LONGEST_WORD, Need, Panel, header, panels, part_titles, spread
from analysis.rendering.rtf.paper import Block, Paper
from analysis.rendering.rtf.text import lines_of, longest_line, measured

_INDENT = 2
# Labels are wrapped to this, before the type gets smaller; and to the next, before a table is split.
_USUAL_LABEL, _LEAST_LABEL = 44, 28
# So many lines may be left empty to keep a block of rows on one page.
_MOST_EMPTY = 12


@dataclass
class _Row:
    """Wrapped: for each panel, each cell's width, paragraph format and lines."""

    source: TableRow
    cells: list[list[tuple[int, str, list[str]]]]
    # Whether a blank line comes before it.
    is_apart: bool = False

    @property
    def height(self) -> int:
        return max(len(lines) for cells in self.cells for _, _, lines in cells)

    def pieces(self, most: int) -> list[_Row]:
        """One that is taller than a page runs on."""
        if self.height <= most:
            return [self]
        return [
            _Row(self.source, [[(*cell[:2], cell[2][at : at + most]) for cell in cells] for cells in self.cells])
            for at in range(0, self.height, most)
        ]


class TablePages:
    def __init__(self, table: Table) -> None:
        self._table = table
        rows = [*table.header, *([Cell(), *row.cells] for row in table.rows)]
        everything = dict.fromkeys(range(max((sum(cell.span for cell in row) for row in rows), default=1)), 0)
        texts: list[list[str]] = [[] for _ in everything]
        for row in table.rows:
            for cell, _, span in spread([Cell(), *row.cells], everything):
                texts[span[0]] += [measured(cell.text)] * (len(span) == 1)
        self._lined_up = list(map(lined_up, texts))
        longest = max((_INDENT * row.indent + longest_line(measured(row.label)) for row in table.rows), default=0)
        # The indent of a wrapped line, and "(continued)", need room too.
        longest = max(longest, _INDENT * max((row.indent for row in table.rows), default=0) + 14)
        self.needs = [Need(min(longest, _LEAST_LABEL), min(longest, _USUAL_LABEL), longest)]
        for column, lined in zip(texts[1:], self._lined_up[1:], strict=True):
            numbers, most = max(map(len, lined.values()), default=0), max(map(longest_line, column), default=0)
            least = max(numbers, min(most, LONGEST_WORD))
            self.needs.append(Need(least, least, max(least, most)))
        for cells in table.header:
            for cell, _, span in spread(cells, everything):
                for at in span:
                    self.needs[at] = self.needs[at].under(cell.text, len(span))
        self._groups = [len(span) for _, _, span in spread(table.header[0], everything)[1:]] if table.header else []

    def pages(self, paper: Paper) -> Iterator[Block]:
        """Where the columns are split, each run of rows has all its parts before the next begins."""
        table, parts = self._table, panels(self.needs, 1, paper.letters, self._groups)
        heads = [
            paper.head([*table.subtitles, *title]) + header(paper, table.header, part, centred=True)
            for part, title in zip(parts, part_titles(parts), strict=True)
        ]
        room = min(map(paper.room, heads))
        rows = [self._wrapped(row, paper, parts) for row in table.rows]
        for row, is_apart in zip(rows, block_starts(table.rows), strict=True):
            row.is_apart = is_apart
        rows = [piece for row in rows for piece in row.pieces(room // 2)]
        start, above = 0, list[_Row]()
        while True:
            again = [self._wrapped(_continued(row.source), paper, parts) for row in above]
            while sum(row.height for row in again) > room // 2:
                del again[0]
            end = _page_end(rows, start, room - sum(row.height for row in again))
            for at, head in enumerate(heads):
                yield head + _body([*again, *rows[start:end]], at, paper) + paper.foot
            if end == len(rows):
                return
            for row in rows[start : end + 1]:
                above = [*(each for each in above if each.source.indent < row.source.indent), row]
            start, above = end, above[:-1]

    def _wrapped(self, row: TableRow, paper: Paper, parts: Sequence[Panel]) -> _Row:
        wrapped = []
        for part in parts:
            width = part[0] if row.cells else sum(part.values())
            indent = min(_INDENT * row.indent, width // 2)
            label = measured(row.label)
            # Further lines hang by one letter, so that they are not taken for rows. The gap has room for that.
            form = rf"\li{(indent + 1) * paper.letter}\fi-{paper.letter}"
            cells = [(width, form, lines_of(label, width - indent - GAP))]
            for cell, width, span in spread([Cell(), *row.cells], part)[1:] if row.cells else ():
                text = measured(cell.text)
                lined = self._lined_up[span[0]].get(text, "") if len(span) == 1 else ""
                if lined and len(lined) <= width - GAP:
                    before = (width - len(lined)) * paper.letter // 2 + (
                        len(lined) - len(lined.lstrip())
                    ) * paper.letter
                    cells.append((width, rf"\li{before}", [lined.strip()]))
                else:
                    cells.append((width, r"\qc", lines_of(text, width - GAP)))
            wrapped.append(cells)
        return _Row(row, wrapped)


def block_starts(rows: Sequence[TableRow]) -> list[bool]:
    """Which rows are set apart from those above: the outermost, where they head a block or follow one."""
    indents = [row.indent for row in rows]
    # A heading over the whole table does not count.
    skipped = next((at for at in range(len(rows)) if min(indents[at + 1 :], default=0) <= indents[at]), 0)
    outermost = min(indents[skipped:], default=0)
    return [
        at > skipped and indent == outermost and max(indents[at - 1 : at + 2]) > outermost
        for at, indent in enumerate(indents)
    ]


def _continued(row: TableRow) -> TableRow:
    return TableRow(f"{row.label} (continued)", row.indent)


def _page_end(rows: Sequence[_Row], start: int, room: int) -> int:
    """Before the outermost row that is near the foot, and never straight after a heading."""
    used, ends = 0, []
    for at in range(start, len(rows)):
        if at > start:
            is_stranded = rows[at].source.indent > rows[at - 1].source.indent
            is_early = room - used > min(_MOST_EMPTY, room // 3)
            ends.append((is_stranded, is_early, 0 if is_early else rows[at].source.indent, -at))
        used += rows[at].height + (rows[at].is_apart and at > start)
        if used > room and ends:
            return -min(ends)[-1]
    return len(rows)


def _body(rows: Sequence[_Row], part: int, paper: Paper) -> Block:
    rtf = []
    for at, (row, following) in enumerate(pairwise([*rows, None])):
        assert row
        # The same height in every part, so that facing pages line up.
        space = paper.pitch * (row.is_apart and at > 0)
        start = paper.row_start([width for width, _, _ in row.cells[part]], BOTTOM * (following is None))
        cells = (paper.cell(lines, form + rf"\sb{space}" * bool(space)) for _, form, lines in row.cells[part])
        rtf.append(f"{start}{''.join(cells)}\\row\n")
    return Block("".join(rtf))

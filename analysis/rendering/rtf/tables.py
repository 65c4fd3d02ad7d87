"""A table's pages."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from analysis.layouts.pages import Cell, Table, TableRow
from analysis.rendering.arrangement import block_starts, lined_up
from analysis.rendering.rtf.columns import BOTTOM, GAP, LONGEST_WORD, Need, Panel, header, panels, part_titles, spread
from analysis.rendering.rtf.paper import SHADED, Block, Paper
from analysis.rendering.rtf.text import lines_of, longest_line, measured

_INDENT = 2
_CONTINUED = " (continued)"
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

    def __post_init__(self) -> None:
        self.height = max(len(lines) for cells in self.cells for _, _, lines in cells)

    def pieces(self, most: int) -> list[_Row]:
        """One that is too tall to keep together runs on."""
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
        # Each row's measured texts, with the columns that each spans.
        self._texts = [
            [(measured(cell.text), span) for cell, _, span in spread([Cell(), *row.cells], everything)[1:]]
            if row.cells
            else []
            for row in table.rows
        ]
        columns: list[list[str]] = [[] for _ in everything]
        for text, span in (cell for cells in self._texts for cell in cells if len(cell[1]) == 1):
            columns[span[0]].append(text)
        self._lined_up = list(map(lined_up, columns))
        self.needs = [_label_need(table.rows)]
        for column, lined in zip(columns[1:], self._lined_up[1:], strict=True):
            most = max(map(longest_line, column), default=0)
            least = max(lined.width, min(most, LONGEST_WORD))
            self.needs.append(Need(least, least, max(least, most)))
        for cells in reversed(table.header):
            for cell, _, span in spread(cells, everything):
                for at in span:
                    self.needs[at] = self.needs[at].under(cell.text, len(span))
        self._groups = [len(span) for _, _, span in spread(table.header[0], everything)[1:]] if table.header else []
        # In a crosstab, a lone 0 far to the left of a centred header would seem to be the neighbour's.
        self._is_ragged = len(table.header) > 1 and any(
            "0" in lined.texts and lined.width > lined.point + 3 for lined in self._lined_up
        )

    def pages(self, paper: Paper) -> Iterator[Block]:
        """Where the columns are split, each run of rows has all its parts before the next begins."""
        table, parts = self._table, panels(self.needs, 1, paper.letters, self._groups, even=True)
        heads = [
            paper.head([*table.subtitles, *title]) + header(paper, table.header, part, self._header_starts(part))
            for part, title in zip(parts, part_titles(parts), strict=True)
        ]
        room = min(map(paper.room, heads))
        rows = [
            piece
            for row, texts, is_apart in zip(table.rows, self._texts, block_starts(table.rows), strict=True)
            for piece in _Row(row, [self._cells(row, texts, paper, part) for part in parts], is_apart).pieces(room // 2)
        ]
        start, above = 0, list[TableRow]()
        while True:
            headings = [TableRow(row.label + _CONTINUED, row.indent) for row in above]
            again = [_Row(row, [self._cells(row, [], paper, part) for part in parts]) for row in headings]
            while sum(row.height for row in again) > room // 2:
                del again[0]
            end = _page_end(rows, start, room - sum(row.height for row in again))
            for row in rows[start : start + 1]:
                row.is_apart = False
            for at, head in enumerate(heads):
                yield head + _body([*again, *rows[start:end]], at, paper) + paper.foot
            if end == len(rows):
                return
            for row in rows[start : end + 1]:
                above = [*(each for each in above if each.indent < row.source.indent), row.source]
            start, above = end, above[:-1]

    def _header_starts(self, part: Panel) -> dict[int, float]:
        lined = self._lined_up
        return {0: 0} | {
            at: (width - lined[at].width) / 2 + lined[at].point - 1
            for at, width in part.items()
            if at and self._is_ragged
        }

    def _cells(
        self, row: TableRow, texts: list[tuple[str, list[int]]], paper: Paper, part: Panel
    ) -> list[tuple[int, str, list[str]]]:
        """A heading runs across the page."""
        width = part[0] if texts else sum(part.values())
        indent = min(_INDENT * row.indent, width // 2)
        # Further lines hang by one letter, so that they are not taken for rows.
        form = rf"\li{(indent + 1) * paper.letter}\fi-{paper.letter}"
        label, room = measured(row.label), width - indent - GAP
        cells = [(width, form, lines_of(label, room - (len(label) > room)))]
        for text, span in texts:
            width = sum(part.get(at, 0) for at in span)
            lined = self._lined_up[span[0]].texts.get(text, "") if len(span) == 1 else ""
            if lined and len(lined) <= width - GAP:
                start = (width - len(lined)) / 2 + len(lined) - len(lined.lstrip())
                cells.append((width, rf"\li{int(start * paper.letter)}", [lined.strip()]))
            elif width:
                # Unshaded, a test of three arms would seem to be the middle one's.
                cells.append((width, r"\qc" + SHADED * (len(span) > 1), lines_of(text, width - GAP)))
        return cells


def _label_need(rows: Sequence[TableRow]) -> Need:
    most = max((_INDENT * row.indent + longest_line(measured(row.label)) for row in rows if row.cells), default=0)
    most = max(most, len(_CONTINUED))
    return Need(min(most, _LEAST_LABEL), min(most, _USUAL_LABEL), most)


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
    for row in rows:
        space = rf"\sb{paper.pitch}" * row.is_apart
        start = paper.row_start([width for width, _, _ in row.cells[part]], BOTTOM * (row is rows[-1]))
        rtf += [start, *(paper.cell(lines, form + space) for _, form, lines in row.cells[part]), "\\row\n"]
    return Block("".join(rtf))

"""Columns on paper: the size of type, their widths, which share a page, and their headers. Widths are in letters."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from analysis.layouts.pages import Cell, Page
from analysis.rendering.rtf.paper import RULE, SIZES, Block, Paper
from analysis.rendering.rtf.text import lines_of, longest_line, longest_word, measured

GAP = 2
# A word that is longer may be broken.
LONGEST_WORD = 24
_HEADER_LINES = 5
TOP, BOTTOM = rf"\clbrdrt{RULE}", rf"\clbrdrb{RULE}"


@dataclass(frozen=True)
class Need:
    """The widths at which a column can be read, at which it seldom wraps, and at which it never does."""

    least: int
    usual: int
    most: int

    def under(self, header: str, share: int = 1) -> Need:
        """With room for its header, or for its share of one that spans columns."""
        text = measured(header)
        least = max(min(longest_word(text), LONGEST_WORD), math.ceil(len(text) / _HEADER_LINES))
        least, most = (math.ceil((width + GAP) / share) - GAP for width in (least, longest_line(text)))
        least = max(self.least, least, 1)
        return Need(least, max(self.usual, least), max(self.most, most, least))


# The columns of one page, by their positions, each with its width, gap included.
Panel = dict[int, int]


def paper_for(page: Page, tables: Sequence[Sequence[Need]]) -> Paper:
    """The largest type that fits, and one size for a whole output. What must be split anyway gets the middle size."""
    usual = max((sum(need.usual + GAP for need in needs) for needs in tables), default=0)
    least = max((sum(need.least + GAP for need in needs) for needs in tables), default=0)
    large, middle, small = (Paper(page, size) for size in SIZES)
    if usual <= large.letters:
        return large
    return small if middle.letters < least <= small.letters else middle


def fits(needs: Sequence[Need], letters: int) -> bool:
    return sum(need.least + GAP for need in needs) <= letters


def panels(
    needs: Sequence[Need], labels: int, letters: int, groups: Sequence[int] = (), even: bool = False
) -> list[Panel]:
    """Each has the first `labels` columns. `groups` counts the others that are best kept together, from the left."""
    if fits(needs, letters) or len(needs) == labels:
        return [dict(enumerate(_widths(needs, letters, even)))]
    room = letters - min(sum(need.least + GAP for need in needs[:labels]), letters // 2)
    runs: list[list[int]] = []
    for start, end in pairwise(accumulate(groups or [1] * (len(needs) - labels), initial=labels)):
        runs += [list(range(start, end))] if fits(needs[start:end], room) else [[at] for at in range(start, end)]

    def packed(limit: int) -> list[list[int]]:
        parts = [runs[0]]
        for run in runs[1:]:
            if fits([needs[at] for at in parts[-1] + run], limit):
                parts[-1] = parts[-1] + run
            else:
                parts.append(run)
        return parts

    # As even as they can be, so that the last is not a column by itself.
    count = len(packed(room))
    parts = next(parts for limit in range(1, room + 1) if len(parts := packed(limit)) == count)
    shown = [[*range(labels), *part] for part in parts]
    return [dict(zip(part, _widths([needs[at] for at in part], letters, even), strict=True)) for part in shown]


def _widths(needs: Sequence[Need], letters: int, even: bool) -> list[int]:
    """They fill the page. The narrowest are served first, since a letter more spares them the most lines.

    With `even`, what is then left goes to make all but the first alike.
    """
    widths, spare = [1] * len(needs), letters - (1 + GAP) * len(needs)
    widest = max(need.most for need in needs[1:] or needs) * even
    steps = ((need.least, need.usual, need.most, widest * (at > 0)) for at, need in enumerate(needs))
    for wanted in zip(*steps, strict=True):
        while spare > 0 and (short := [at for at, width in enumerate(widths) if width < wanted[at]]):
            widths[min(short, key=widths.__getitem__)] += 1
            spare -= 1
    each, odd = divmod(max(spare, 0), len(widths))
    return [width + GAP + each + (at < odd) for at, width in enumerate(widths)]


def part_titles(parts: Sequence[Panel]) -> list[list[str]]:
    return [[f"Columns: part {at + 1} of {len(parts)}"] * (len(parts) > 1) for at in range(len(parts))]


def spread(cells: Sequence[Cell], panel: Panel) -> list[tuple[Cell, int, list[int]]]:
    """The cells of a row that this page shows, each with its width and its columns."""
    edges = list(accumulate((cell.span for cell in cells), initial=0))
    cells = [*cells, Cell()]
    spans = ([at for at in range(*span) if at in panel] for span in pairwise([*edges, max(panel) + 1]))
    return [(cell, sum(panel[at] for at in span), span) for cell, span in zip(cells, spans, strict=True) if span]


def header(paper: Paper, rows: Sequence[Sequence[Cell]], panel: Panel, starts: Mapping[int, float]) -> Block:
    """Between two rules, with another under each cell that spans columns.

    A column's own header is centred, unless `starts` says how far in it begins and it has room from there.
    """
    block, padding = Block(lines=1), paper.pitch // (2 * len(rows) or 1) - 10
    for number, row in enumerate(rows, 1):
        cells, is_last, rtf, height = spread(row, panel), number == len(rows), "", 1
        for cell, width, span in cells:
            lines = lines_of(measured(cell.text), width - GAP)
            form = rf"\sb{max(padding, 0)}\sa{max(padding, 0)}"
            indent = starts.get(span[0]) if is_last or not span[0] else None
            is_placed = indent is not None and indent + max(map(len, lines)) < width
            form += rf"\li{int(indent * paper.letter)}" if indent is not None and is_placed else r"\qc"
            if cell.text and span[0] and not is_last:
                form += rf"\li{paper.letter // 3}\ri{paper.letter // 3}\brdrb{RULE}"
            rtf, height = rtf + paper.cell(lines, form), max(height, len(lines))
        borders = r"\clvertalb" + TOP * (number == 1) + BOTTOM * is_last
        start = paper.row_start([width for _, width, _ in cells], borders, is_header=True)
        block += Block(f"{start}\\b{rtf}\\b0\\row\n", height)
    return block

"""A listing's pages. The work is done a column at a time, on its distinct values."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from analysis.layouts.pages import Cell, Listing
from analysis.rendering.columnwise import by_line, concatenated
from analysis.rendering.rtf.columns import BOTTOM, GAP, LONGEST_WORD, Need, Panel, fits, header, panels, part_titles
from analysis.rendering.rtf.paper import Block, Paper
from analysis.rendering.rtf.text import SOFT_BREAK, escaped, lines_of, measured, wrapped

Counts = NDArray[np.int64]
_USUAL_TEXT = 40


class _Column:
    def __init__(self, title: str, text: pa.Array, values: pa.Array) -> None:
        self.title = title
        coded = pc.dictionary_encode(text)
        self._texts = by_line(measured, coded.dictionary)
        # Each record's text, as a position in `_texts`: in the run of a page, and at its top.
        self._shown: Counts = coded.indices.to_numpy()
        has_value = pc.not_equal(values.cast(pa.string()), "").fill_null(False)
        is_repeat = pc.and_(pc.equal(text, ""), has_value).to_numpy(zero_copy_only=False)
        self.has_repeats = bool(is_repeat.any())
        self._restated = self._shown[np.maximum.accumulate(np.where(is_repeat, 0, np.arange(len(text))))]

        lengths = pc.utf8_length(self._texts).to_numpy()
        self._indents = np.zeros(len(lengths), np.int64)
        is_number = pa.types.is_floating(values.type) or pa.types.is_integer(values.type)
        if is_number and lengths.max() <= LONGEST_WORD:
            whole = pc.utf8_length(pc.replace_substring_regex(self._texts, r"[.e].*", "")).to_numpy()
            self._indents = whole.max() - whole
            self.need = Need(*[int((lengths + self._indents).max())] * 3).under(title)
        else:
            word = _longest(pc.utf8_split_whitespace(self._texts))
            most = _longest(pc.split_pattern(self._texts, "\n"))
            usual = min(int(np.quantile(lengths[self._restated], 0.9)), most)
            # Prose in a column as narrow as its words would run down the page.
            least = min(max(word, usual // 3), LONGEST_WORD)
            self.need = Need(least, max(least, min(usual, _USUAL_TEXT)), max(least, most)).under(title)

    def _step(self, paper: Paper, width: int) -> int:
        """Of an indent. Numbers line up on their decimal points only where there is room."""
        return paper.letter * (self.need.least <= width - GAP)

    def cells(self, paper: Paper, width: int) -> tuple[NDArray[np.object_], Counts]:
        """Each record's cell, and the lines that it takes."""
        texts = by_line(partial(wrapped, width=width - GAP), self._texts)
        heights = 1 + pc.count_substring_regex(texts, f"[\n{SOFT_BREAK}]").to_numpy()
        rtf = pc.replace_substring(by_line(escaped, texts), "\n", "\\line ")
        starts = pa.array(self._indents * self._step(paper, width)).cast(pa.string())
        cells = concatenated(rf"\pard\intbl{paper.spacing}\li", starts, " ", rtf, r"\cell")
        return cells.to_numpy(zero_copy_only=False)[self._shown], heights[self._shown]

    def restated(self, record: int, paper: Paper, width: int) -> tuple[list[str], str]:
        """A record's lines and paragraph format at the top of a page, where a repeat is not left blank."""
        at = self._restated[record]
        return lines_of(self._texts[at].as_py(), width - GAP), rf"\li{self._indents[at] * self._step(paper, width)}"


def _longest(lists: pa.Array) -> int:
    return int(pc.max(pc.utf8_length(lists.flatten())).as_py() or 0)


class ListingPages:
    def __init__(self, listing: Listing) -> None:
        self._count: int = listing.text.num_rows
        self._columns = [
            _Column(title, text.combine_chunks().cast(pa.string()), values.combine_chunks())
            for title, text, values in zip(listing.headers, listing.text.columns, listing.values.columns, strict=True)
        ]
        self.needs = [column.need for column in self._columns]

    def pages(self, paper: Paper) -> Iterator[Block]:
        columns, parts = self._split(paper)
        titles = [[Cell((column.title,)) for column in columns]]
        heads = [
            paper.head(title) + header(paper, titles, part, dict.fromkeys(part, 0))
            for part, title in zip(parts, part_titles(parts), strict=True)
        ]
        room = min(map(paper.room, heads))
        cells = [[columns[at].cells(paper, width) for at, width in part.items()] for part in parts]
        grids = [np.column_stack([rtf for rtf, _ in part]) for part in cells]
        ends, start = np.cumsum(np.max([heights for part in cells for _, heights in part], axis=0)), 0
        while start < self._count:
            tops = [[columns[at].restated(start, paper, width) for at, width in part.items()] for part in parts]
            height = max(len(lines) for top in tops for lines, _ in top)
            end = max(int(np.searchsorted(ends, ends[start] + room - height, "right")), start + 1)
            # A record that is taller than a page runs on, and its shorter cells are said again.
            for line in range(0, height, room):
                for head, part, top, grid in zip(heads, parts, tops, grids, strict=True):
                    grid[start] = [
                        paper.cell(lines[line : line + room] if len(lines) > room else lines, form)
                        for lines, form in top
                    ]
                    yield head + _body(paper, part, grid[start:end]) + paper.foot
            start = end

    def _split(self, paper: Paper) -> tuple[list[_Column], list[Panel]]:
        """Records that are split across pages are numbered, and their leading columns stand in every part."""
        columns, labels = self._columns, 1
        if len(columns) > 1 and not fits(self.needs, paper.letters):
            numbers = pa.array(np.arange(1, self._count + 1))
            labels = 1 + max((at + 1 for at, column in enumerate(columns) if column.has_repeats), default=1)
            columns = [_Column("No.", numbers.cast(pa.string()), numbers), *columns]
            while labels > 1 and not fits([column.need for column in columns[:labels]], paper.letters // 2):
                labels -= 1
        return columns, panels([column.need for column in columns], labels, paper.letters)


def _body(paper: Paper, part: Panel, cells: NDArray[np.object_]) -> Block:
    rows = np.empty((len(cells), len(part) + 2), object)
    rows[:, 0], rows[:, 1:-1], rows[:, -1] = paper.row_start(list(part.values())), cells, "\\row\n"
    rows[-1, 0] = paper.row_start(list(part.values()), BOTTOM)
    return Block("".join(rows.ravel().tolist()))

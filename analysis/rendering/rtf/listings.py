"""A listing's pages. The work is done a column at a time, on its distinct values."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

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
        self.shown: Counts = coded.indices.to_numpy()
        has_value = values.is_valid()
        if pa.types.is_string(values.type):
            has_value = pc.and_kleene(has_value, pc.not_equal(values, ""))
        is_repeat = pc.and_(pc.equal(text, ""), has_value).to_numpy(zero_copy_only=False)
        self.has_repeats = bool(is_repeat.any())
        self.restated = self.shown[np.maximum.accumulate(np.where(is_repeat, 0, np.arange(len(text))))]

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
            usual = min(int(np.quantile(lengths[self.restated], 0.9)), most)
            # Prose in a column as narrow as its words would run down the page.
            least = min(max(word, usual // 3), LONGEST_WORD)
            self.need = Need(least, max(least, min(usual, _USUAL_TEXT)), max(least, most)).under(title)

    def cells(self, paper: Paper, width: int) -> tuple[pa.Array, Counts]:
        """Each distinct text as a cell, and the lines that it takes."""
        texts = by_line(partial(wrapped, width=width - GAP), self._texts)
        heights = 1 + sum(pc.count_substring(texts, mark).to_numpy() for mark in ("\n", SOFT_BREAK))
        rtf = pc.replace_substring(by_line(escaped, texts), "\n", "\\line ")
        indents = pa.array(self._indents * paper.letter * (self.need.least <= width - GAP)).cast(pa.string())
        return concatenated(rf"\pard\intbl{paper.spacing}\li", indents, " ", rtf, r"\cell"), heights

    def lines(self, record: int, width: int) -> list[str]:
        return lines_of(self._texts[self.restated[record]].as_py(), width - GAP)


def _longest(lists: pa.Array) -> int:
    return int(pc.max(pc.utf8_length(lists.flatten())).as_py() or 0)


class ListingPages:
    def __init__(self, listing: Listing) -> None:
        self._count: int = listing.text.num_rows
        self._columns = [
            _Column(title, text.combine_chunks(), values.combine_chunks())
            for title, text, values in zip(listing.headers, listing.text.columns, listing.values.columns, strict=True)
        ]
        self.needs = [column.need for column in self._columns]

    def pages(self, paper: Paper) -> Iterator[Block]:
        columns, parts = self._split(paper)
        heads = [
            paper.head(title) + header(paper, [[Cell((column.title,)) for column in columns]], part, centred=False)
            for part, title in zip(parts, part_titles(parts), strict=True)
        ]
        room = min(map(paper.room, heads))
        cells = [{at: columns[at].cells(paper, width) for at, width in part.items()} for part in parts]

        def heights(codes: Callable[[_Column], Counts]) -> Counts:
            return np.max([lines[codes(columns[at])] for part in cells for at, (_, lines) in part.items()], axis=0)  # type: ignore[no-any-return]

        at_top, ends = heights(lambda column: column.restated), np.cumsum(heights(lambda column: column.shown))
        starts = [0]
        while (start := starts[-1]) < self._count:
            starts.append(max(int(np.searchsorted(ends, ends[start] + room - at_top[start], "right")), start + 1))
        is_top = np.isin(np.arange(self._count), starts)
        rows = [
            concatenated(
                *(rtf.take(np.where(is_top, columns[at].restated, columns[at].shown)) for at, (rtf, _) in part.items())
            )
            for part in cells
        ]
        for start, end in pairwise(starts):
            if at_top[start] <= room:
                for head, part, own in zip(heads, parts, rows, strict=True):
                    yield head + _body(paper, part, own[start:end].to_pylist()) + paper.foot
                continue
            # A record that is taller than a page runs on, and its short cells are said again.
            lines = [[columns[at].lines(start, width) for at, width in part.items()] for part in parts]
            for first in range(0, at_top[start], room):
                for head, part, own in zip(heads, parts, lines, strict=True):
                    row = "".join(paper.cell(each[first : first + room] if len(each) > room else each) for each in own)
                    yield head + _body(paper, part, [row]) + paper.foot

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


def _body(paper: Paper, part: Panel, rows: list[str]) -> Block:
    start, last = (paper.row_start(list(part.values()), borders) for borders in ("", BOTTOM))
    end = "\\row\n"
    return Block((start + (end + start).join(rows[:-1]) + end) * (len(rows) > 1) + last + rows[-1] + end)

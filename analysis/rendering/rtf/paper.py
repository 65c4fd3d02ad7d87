"""A sheet of paper in one size of type, and what stands on every sheet of an output. Lengths are in twips."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from analysis.layouts.pages import Page
from analysis.rendering import wording
from analysis.rendering.rtf.text import joined, lines_of, measured

INCH = 1440
MARGIN = 1080
SIZES = (9, 8, 7)
RULE = r"\brdrs\brdrw10"
# Two colours: for what must stand out, and for shading.
COLOURS = r"{\colortbl;\red173\green47\blue0;\red235\green235\blue235;}"
SHADED = r"\cbpat2"
_PAPERS = {"letter": (12240, 15840), "a4": (11906, 16838)}
# Kept free at the foot, for rules, and for a character that is wider than we could know.
_SPARE_LINES = 2
# The page number's room in the head.
_NUMBERING = len("  Page 99999 of 99999")
_ALARM = r"\b\cf1"
_BOX = "".join(rf"\brdr{side}\brdrs\brdrw20\brsp20\brdrcf1" for side in "tlbr")
_MOVED = "{} at the end of this output."


@dataclass(frozen=True)
class Block:
    """Whole paragraphs or table rows, with the lines that they take."""

    rtf: str = ""
    lines: int = 0

    def __add__(self, other: Block) -> Block:
        return Block(self.rtf + other.rtf, self.lines + other.lines)


@dataclass(frozen=True)
class Paper:
    page: Page
    # In points.
    size: int

    @cached_property
    def extent(self) -> tuple[int, int]:
        short, long = _PAPERS[self.page.paper]
        return (long, short) if self.page.orientation == "landscape" else (short, long)

    @property
    def width(self) -> int:
        return self.extent[0] - 2 * MARGIN

    @property
    def letter(self) -> int:
        """Courier's letters are 0.6 of its size wide."""
        return 12 * self.size

    @property
    def pitch(self) -> int:
        return 23 * self.size

    @property
    def letters(self) -> int:
        return self.width // self.letter

    @cached_property
    def spacing(self) -> str:
        """Exact, so that a taller letter from another font cannot move a line."""
        return rf"\sl-{self.pitch}\slmult0"

    @cached_property
    def study(self) -> list[str]:
        return lines_of(measured(self.page.study.replace("\t", " ")), self.letters - _NUMBERING)

    @property
    def top_margin(self) -> int:
        return MARGIN + self.pitch * len(self.study) + self.pitch // 2

    @property
    def lines(self) -> int:
        return (self.extent[1] - self.top_margin - MARGIN) // self.pitch - _SPARE_LINES

    def paragraph(self, lines: list[str], form: str = r"\ql", font: str = "") -> Block:
        text = f"{{{font} {joined(lines)}}}" if font else joined(lines)
        return Block(f"\\pard{self.spacing}{form} {text}\\par\n", len(lines))

    def paragraphs(self, texts: Sequence[str], form: str = r"\ql", font: str = "") -> Block:
        return sum((self.paragraph(self._lines(text), form, font) for text in texts), Block())

    def _lines(self, text: str) -> list[str]:
        # With room for a space at the end, and for a box.
        return lines_of(measured(text), self.letters - 3)

    def head(self, subtitles: Sequence[str] = ()) -> Block:
        """It opens with `\\pard`, which is where a page break goes."""
        head = self._titles + self._failures + self.paragraph([""])
        return head + self.paragraphs(subtitles, font=r"\b")

    @cached_property
    def _titles(self) -> Block:
        page = self.page
        return (
            self.paragraphs([page.mark] * bool(page.mark), r"\qc", _ALARM)
            + self.paragraphs([page.number, *page.titles], r"\qc", r"\b")
            + self.paragraphs(wording.population(page), r"\qc")
        )

    @cached_property
    def _failures(self) -> Block:
        if not self.page.failures:
            return Block()
        lines = self._failure_lines
        if self._is_long(lines):
            lines = [*lines[:3], _MOVED.format("All failures are told in full")]
        return self.paragraph([""]) + self.paragraph(lines, r"\ql" + _BOX, _ALARM) + Block(lines=1)

    @cached_property
    def _failure_lines(self) -> list[str]:
        return [line for text in self.page.failures for line in self._lines(f"FAILED: {text}")]

    @cached_property
    def _note_lines(self) -> list[str]:
        return [line for text in self.page.footnotes for line in self._lines(text)]

    def _is_long(self, lines: list[str]) -> bool:
        return len(lines) > self.lines // 3

    @cached_property
    def foot(self) -> Block:
        notes = [_MOVED.format("The footnotes are")] if self._is_long(self._note_lines) else self.page.footnotes
        return self.paragraph(self._lines("\n".join([*notes, self.page.source])), r"\ql\sb60")

    def room(self, head: Block) -> int:
        """The lines left for the body. If titles leave next to none, the word processor has to add pages."""
        return max(self.lines - head.lines - self.foot.lines, 5)

    def endnotes(self) -> list[Block]:
        """Pages for the failures and footnotes that are too long to stand on every page."""
        lines = [line for long in (self._failure_lines, self._note_lines) if self._is_long(long) for line in long]
        head, foot = self._titles + self.paragraph([""]), self.paragraphs(["", self.page.source])
        room = max(self.lines - head.lines - foot.lines, 5)
        return [head + self.paragraph(lines[at : at + room]) + foot for at in range(0, len(lines), room)]

    def row_start(self, widths: Sequence[int], borders: str = "", is_header: bool = False) -> str:
        """Cells have no padding: the gap between columns is part of their width, which is in letters."""
        edge, cells = 0, ""
        for width in widths:
            edge += width * self.letter
            cells += rf"{borders}\cellx{edge}"
        return r"\trowd\trgaph0\trleft0\trpaddl0\trpaddfl3\trpaddr0\trpaddfr3" + r"\trhdr" * is_header + cells

    def cell(self, lines: list[str], form: str = "") -> str:
        return rf"\pard\intbl{self.spacing}{form} {joined(lines)}\cell"

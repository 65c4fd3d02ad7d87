"""How a table is arranged in any format: its numbers lined up, and its blocks set apart."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from analysis.layouts.pages import TableRow

_WHOLE_PART = re.compile(r"[(\[]?[<>]?[-+]?\d+")
_DIGITS = re.compile(r"[<>]?[-+]?(?<![.\d])\d+|\d")
_LONGEST = 40


@dataclass(frozen=True)
class LinedUp:
    """A column in a font of fixed width."""

    # Each short text, padded with spaces to the same width.
    texts: dict[str, str]
    width: int
    # Where the first numbers' whole parts end.
    point: int


def lined_up(texts: Iterable[str]) -> LinedUp:
    """First numbers line up on their decimal points, and so do the percentages after counts."""
    shapes: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for text in dict.fromkeys(texts):
        if 0 < len(text) <= _LONGEST and "\n" not in text:
            shapes.setdefault(tuple(_DIGITS.sub("0", text).split(" ")), {})[text] = text.split(" ")
    padded: dict[str, str] = {}
    for shape, alike in shapes.items():
        # An estimate stays as it is quoted in a report's text, so that a search finds it.
        is_count = any("%" in word for word in shape)
        widths = [0, *(is_count * max(map(len, words)) for words in list(zip(*alike.values(), strict=True))[1:])]
        padded |= {text: " ".join(map(str.rjust, words, widths)) for text, words in alike.items()}
    points = {text: found.end() if (found := _WHOLE_PART.match(text)) else min(len(text), 2) for text in padded}
    point = max(points.values(), default=0)
    padded = {text: " " * (point - points[text]) + each for text, each in padded.items()}
    width = max(map(len, padded.values()), default=0)
    return LinedUp({text: each.ljust(width) for text, each in padded.items()}, width, point)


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

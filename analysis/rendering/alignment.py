"""Lining up the numbers of a table's column, in a font of fixed width."""

from __future__ import annotations

import re
from collections.abc import Iterable

# A word up to the end of its first number's whole part.
_WHOLE = re.compile(r"[(\[]?[<>]?[-+]?\d+")
_DIGITS = re.compile(r"(?<![.\d])[<>]?[-+]?\d+")
_LONGEST = 40


def lined_up(texts: Iterable[str]) -> dict[str, str]:
    """Each short text padded with spaces to the same length, so that the first numbers' decimal points line up.

    So do the later numbers of texts with the same shape, such as `65 (75.6)` and `5 (5.8)`.
    """
    shapes: dict[str, list[list[str]]] = {}
    for text in dict.fromkeys(texts):
        if 0 < len(text) <= _LONGEST and "\n" not in text:
            shapes.setdefault(_DIGITS.sub("0", text), []).append(text.split(" "))
    padded = {}
    for alike in shapes.values():
        widths = [0, *(max(map(len, words)) for words in list(zip(*alike, strict=True))[1:])]
        padded |= {" ".join(words): " ".join(map(str.rjust, words, widths)) for words in alike}
    points = {text: found.end() if (found := _WHOLE.match(text)) else min(len(text), 2) for text in padded}
    point = max(points.values(), default=0)
    padded = {text: " " * (point - points[text]) + each for text, each in padded.items()}
    width = max(map(len, padded.values()), default=0)
    return {text: each.ljust(width) for text, each in padded.items()}

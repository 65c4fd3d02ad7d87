"""Users' text on its way into RTF: measured, wrapped, escaped.

Each step takes any number of lines at once, so a listing's whole column goes through it in one call.
"""

from __future__ import annotations

import re
from functools import cache

from validation.reports.text import visible

# `measured` spells out all control characters, which leaves these two free.
FILLER, SOFT_BREAK = "\x00", "\x01"
# What Courier New is sure to have. The rest may come from another font, whose letters are wider.
_NARROW = re.compile("[\n -~\xa0-\u017f\u0391-\u03c9\u0401-\u045f\u2013\u2014\u2018-\u201e\u2020-\u2022\u2026≠≤≥]")
_BEYOND_ASCII = re.compile("[^\x00-\x7f]+")


class _Fillers(dict[int, str]):
    def __missing__(self, code: int) -> str:
        letter = chr(code)
        # Word processors start a new line at these two.
        if letter in "\u2028\u2029":
            self[code] = ascii(letter)[1:-1]
        else:
            self[code] = letter + FILLER * (0 if _NARROW.match(letter) else 1 if 0x9 < code <= 0xFFFF else 2)
        return self[code]


_FILLERS = _Fillers()


def measured(text: str) -> str:
    """With fillers after each wide character, so that a line's length is the most room that it can take."""
    return visible(text.replace("\r\n", "\n").replace("\r", "\n")).translate(_FILLERS)


def wrapped(text: str, width: int) -> str:
    """Measured text, with soft breaks. A line keeps the space that it ends with, which may lie beyond the width."""
    if len(text) <= width:
        return text
    return SOFT_BREAK.join(_line(width).findall(text + "\n")).replace("\n" + SOFT_BREAK, "\n")[:-1]


@cache
def _line(width: int) -> re.Pattern[str]:
    """All that is left; else up to a space; else to a hyphen or the like; else to the last whole letter."""
    most = f".{{1,{max(width, 1)}}}"
    return re.compile(rf"\n|{most} ?\n|{most} |{most}(?<=[-/_,;])|{most}(?![\0\u0300-\u036f])|.\0*\n?")


def lines_of(text: str, width: int) -> list[str]:
    """Of measured text."""
    return wrapped(text, width).replace(SOFT_BREAK, "\n").split("\n")


def longest_line(text: str) -> int:
    return max(map(len, text.split("\n")))


def longest_word(text: str) -> int:
    return max(map(len, text.split()), default=0)


def escaped(text: str) -> str:
    """Measured text as RTF, but for its hard line breaks, and for what `encoded` does to a whole page."""
    for old, new in (("\\", "\\\\"), ("{", "\\{"), ("}", "\\}"), ("\t", "\\tab "), (SOFT_BREAK, "\\line ")):
        text = text.replace(old, new)
    return text.replace(FILLER, "")


def joined(lines: list[str]) -> str:
    return escaped(SOFT_BREAK.join(lines))


def encoded(rtf: str) -> bytes:
    return (rtf if rtf.isascii() else _BEYOND_ASCII.sub(lambda run: "".join(map(_unicode, run[0])), rtf)).encode()


@cache
def _unicode(letter: str) -> str:
    """RTF counts in signed 16-bit units. Each is followed by what a reader without Unicode shows."""
    data = letter.encode("utf-16-be")
    return "".join(f"\\u{int.from_bytes(data[at : at + 2], signed=True)}?" for at in range(0, len(data), 2))

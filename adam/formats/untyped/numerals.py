"""Numbers as people write them: with a decimal point or comma, and perhaps a mark between thousands."""

from __future__ import annotations

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.columns import BadValueError, first_true, parse_numbers
from adam.formats.metadata import NUMBER

MARKS = {"point": ".", "comma": ","}

_OTHER = {".": ",", ",": "."}
_GAP = "[ \u00a0\u202f\u2009'\u2019]"
# SAS's missing values, and R's.
_MISSING = r"^\s*(\.[A-Z_]?|NA)?\s*$"


class AmbiguousNumberError(BadValueError):
    """A number whose decimal mark cannot be told."""


def _grouped(mark: str, between: str) -> str:
    return rf"[1-9][0-9]{{0,2}}({between}[0-9]{{3}})+([{mark}][0-9]*)?"


def _written_with(mark: str) -> str:
    bare = rf"([0-9]+[{mark}]?[0-9]*|[{mark}][0-9]+)([eE][+-]?[0-9]+)?"
    return rf"^[+-]?({bare}|{_grouped(mark, f'[{_OTHER[mark]}]')}|{_grouped(mark, _GAP)})$"


def _either_way(marks: str) -> str:
    return rf"^[+-]?[1-9][0-9]{{0,2}}[{marks}][0-9]{{3}}$"


def _tidy(texts: pa.Array) -> pa.Array:
    return pc.replace_substring(pc.utf8_trim_whitespace(texts), "\u2212", "-")


def _any(texts: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(texts, pattern)).as_py())


def marks_shown(texts: pa.Array) -> set[str]:
    """The decimal marks of the numbers that can be read in only one way."""
    texts = _tidy(texts)
    fits = {mark: pc.match_substring_regex(texts, _written_with(mark)) for mark in _OTHER}
    return {mark for mark, other in _OTHER.items() if pc.any(pc.and_not(fits[mark], fits[other])).as_py()}


def with_points(texts: pa.Array, decimal: str | None, nearby: Callable[[], set[str]] = set) -> pa.Array:
    """A column's numerals written like 1234.5, and its other texts as they are.

    `nearby` gives the marks shown in the rest of the file, and is asked only if the column shows none.
    """
    tidy = _tidy(texts)
    fits = {mark: pc.match_substring_regex(tidy, _written_with(mark)) for mark in _OTHER}
    has_comma = pc.and_not(fits[","], fits["."])
    for mark in _OTHER:
        doubtful = pc.match_substring_regex(tidy, _either_way(mark))
        if (row := first_true(doubtful)) is not None:
            meant = _decimal_mark(tidy, row, mark, MARKS.get(decimal or ""), marks_shown(tidy) or nearby())
            has_comma = pc.or_(has_comma, doubtful) if meant == "," else has_comma
    swapped = pc.replace_substring(pc.replace_substring(tidy, ".", ""), ",", ".")
    pointed = pc.if_else(has_comma, swapped, pc.replace_substring(tidy, ",", ""))
    return pc.if_else(pc.or_(*fits.values()), pc.replace_substring_regex(pointed, _GAP, ""), texts)


def _decimal_mark(texts: pa.Array, row: int, mark: str, stated: str | None, shown: set[str]) -> str:
    """The decimal mark by which to read a number such as 1,234, which holds `mark`."""
    text, other = texts[row].as_py(), _OTHER[mark]
    if shown == {mark} and stated == "." != mark:
        raise AmbiguousNumberError(
            row, f"{text!r} stands among numbers with a decimal comma, but --decimal says point."
        )
    if shown == {mark}:
        return mark
    if stated:
        return stated
    if shown == {other} and _any(texts, rf"[0-9][{mark}][0-9]{{3}}[.,]"):
        return other
    if not shown and mark == ".":
        return mark
    raise AmbiguousNumberError(
        row,
        f"{text!r} could be {text.replace(mark, '.')} or {text.replace(mark, '')}. "
        "Say which mark is the decimal one: --decimal point, or --decimal comma.",
    )


def read_numbers(text: pa.ChunkedArray, decimal: str | None, nearby: Callable[[], set[str]] = set) -> pa.ChunkedArray:
    """A column of text as numbers. Each value must be one, or be missing."""
    coded = text.combine_chunks().dictionary_encode()
    distinct = coded.dictionary
    numbers = parse_numbers(distinct)
    try:
        if len(_others(distinct, numbers)) or _may_hide_thousands(distinct):
            numbers = parse_numbers(with_points(distinct, decimal, nearby))
        if len(others := _others(distinct, numbers)):
            row = pc.index(distinct, others[0]).as_py()
            advice = "Write numbers like 1234.5, and leave a missing one blank."
            raise BadValueError(row, f"{distinct[row].as_py()!r} is not a number. {advice}")
    except BadValueError as bad:
        raise type(bad)(pc.index(coded.indices, bad.row).as_py(), str(bad)) from None
    return pa.chunked_array([pc.if_else(pc.is_nan(numbers), None, numbers).take(coded.indices)], NUMBER)


def _others(texts: pa.Array, numbers: pa.Array) -> pa.Array:
    """The texts that are neither numbers nor missing."""
    unread = texts.filter(numbers.is_null())
    return unread.filter(pc.invert(pc.match_substring_regex(unread, _MISSING)))


def _may_hide_thousands(plain: pa.Array) -> bool:
    """Whether all the points could stand between thousands. The first few of a clean column say no."""
    pointed = plain.filter(pc.match_substring(plain, "."))
    return len(pointed) > 0 and all(
        pc.all(pc.match_substring_regex(_tidy(part), _either_way("."))).as_py() for part in (pointed[:100], pointed)
    )

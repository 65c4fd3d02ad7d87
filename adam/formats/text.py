"""From bytes to text: encodings, byte-order marks and delimiters."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable

from adam.errors import DataError

UTF_8 = "utf-8"
WINDOWS_1252 = "cp1252"

# UTF-32 goes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, UTF_8),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_ALIASES = {"wlatin1": WINDOWS_1252, "wlatin2": "cp1250", "wcyrillic": "cp1251", "utf-8-sig": UTF_8}
# Almost any bytes decode as Windows-1252. These are common in other encodings, and not in Western text.
_NOT_WESTERN = re.compile(
    rb"[\xc2\xc3\xce][\x80-\xbf]|\xe2[\x80-\x89][\x80-\xbf]"  # letters and signs in UTF-8
    rb"|([\x80-\x9f\xa1-\xff])(?!\1\1)[\x80-\x9f\xa1-\xff]{3}"  # a word in another script
    rb"|(?:[\x81-\x84\x86-\x9f][\x40-\xfc]){3}"  # Shift JIS, whose second bytes may be ASCII
    rb"|[\x81\x8d\x8f\x90\x9d]"  # not assigned
)
_DELIMITERS = ",;\t|"
_QUOTED = re.compile(r'"[^"]*"')
_SNIFFED_CHARACTERS = 1 << 16
_SNIFFED_LINES = 40
# Excel takes such a first line for the delimiter, and does not show it.
_STATED_DELIMITER = re.compile(r'"?sep=([,;\t|])"?[,;\t| ]*(?:\r\n?|\n|\Z)', re.IGNORECASE)


def codec_name(encoding: str) -> str:
    """Python's name for an encoding that a user gave, perhaps by its SAS name."""
    try:
        name = codecs.lookup(_ALIASES.get(encoding.lower(), encoding)).name
        "A".encode(name)  # base64 and the like are codecs too, but not of text
    except (LookupError, ValueError):
        raise DataError(
            f"{encoding!r} is not a known encoding. Try utf-8, windows-1252, shift_jis or gb18030."
        ) from None
    return _ALIASES.get(name, name)


def decode_text(data: bytes, name: str, encoding: str | None = None) -> str:
    """The text of the file `name`: by its mark, else `encoding`, else UTF-8 if valid, else Windows-1252."""
    codec = codec_name(encoding) if encoding else None
    for mark, marked in _MARKS:
        if data.startswith(mark):
            data, codec = data[len(mark) :], marked
            break
    codec = codec or _unmarked_utf16(data)
    try:
        text = data.decode(codec or UTF_8)
    except UnicodeDecodeError as fault:
        text = _decode_fallback(data, name, codec, fault)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise DataError(f"{name}: line {line} holds a zero byte, so this is not a text file.")
    # A tool that did not know of the first mark may have added a second.
    return text.lstrip("\ufeff")


def is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def _unmarked_utf16(data: bytes) -> str | None:
    """In UTF-16, every other byte of a header in Latin letters is zero."""
    even, odd = data[0:16:2], data[1:16:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None


def looks_like_windows_1252(data: bytes) -> bool:
    return _NOT_WESTERN.search(data) is None


def _decode_fallback(data: bytes, name: str, codec: str | None, fault: UnicodeDecodeError) -> str:
    if codec is None and looks_like_windows_1252(data):
        return data.decode(WINDOWS_1252)
    line = data[: fault.start].decode(codec or UTF_8, "replace").count("\n") + 1
    otherwise = "" if codec else ", and the file does not look like Windows-1252 either"
    raise DataError(
        f"{name}: line {line} is not valid {codec or UTF_8} (byte 0x{data[fault.start]:02X}){otherwise}. "
        "Name the file's encoding with --encoding, or save it as UTF-8."
    ) from None


def stated_delimiter(text: str) -> tuple[str | None, int]:
    """The delimiter of a first line such as `sep=;`, and that line's length."""
    stated = _STATED_DELIMITER.match(text)
    return (stated[1], stated.end()) if stated else (None, 0)


def sniff_delimiter(text: str, is_known: Callable[[str], bool] = lambda name: False) -> str:
    """Comma, semicolon, tab or bar: the one that the header uses most, outside quotes.

    The header is the first line with two names that are known, else the first that is shaped like the line below it.
    The other lines only settle a tie, since a file of one column may well hold semicolons in its values.
    """
    sample = _QUOTED.sub(lambda quoted: re.sub(r"[^\w: ]", "", quoted[0]) or "x", text[:_SNIFFED_CHARACTERS])
    lines = [line for line in re.split(r"[\r\n]+", sample) if line.strip(f" {_DELIMITERS}")][:_SNIFFED_LINES]
    for line in lines:
        known = {each: sum(is_known(name.strip()) for name in line.split(each)) for each in _DELIMITERS}
        if max(known.values()) > 1:
            return max(known, key=known.__getitem__)
    for at, line in enumerate(lines):
        best = _most_used(lines[at:])
        below = lines[at + 1 : at + 3]
        is_even = best in line and all(other.count(best) == line.count(best) for other in below)
        if is_even and (at == 0 or (below and _is_title(lines[0], line, below, sample))) and ":" not in line:
            return best
    return _most_used(lines) if lines else ","


def _most_used(lines: list[str]) -> str:
    def evidence(delimiter: str) -> tuple[int, int]:
        count = lines[0].count(delimiter)
        return count, sum(line.count(delimiter) == count for line in lines) if count else 0

    return max(_DELIMITERS, key=evidence)


def _is_title(first: str, header: str, below: list[str], sample: str) -> bool:
    """Whether the first line is a title above this header, and not the name of a file's only column."""
    if re.search(rf"(^|[{_DELIMITERS}])\s*[-+]?\d", header):
        return False
    is_set_apart = re.search(rf"{re.escape(first)}(\r\n|\r(?!\n)|\n) *[\r\n]", sample)
    has_numbers = any(re.search(r"\d", line) for line in below)
    return bool(is_set_apart or has_numbers or header.isupper() or not re.fullmatch(r"[A-Z0-9_]+", first.strip()))

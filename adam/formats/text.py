"""From bytes to text: encodings, byte-order marks and delimiters."""

from __future__ import annotations

import codecs
import re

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
_SNIFFED_LINES = 20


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
        "Name the file's encoding, or save it as UTF-8."
    ) from None


def sniff_delimiter(text: str) -> str:
    """Comma, semicolon, tab or bar: the one that the first line uses most, outside quotes.

    The lines below it only settle a tie. They cannot outvote the header, since a file of one column
    may well hold semicolons in its values.
    """
    sample = _QUOTED.sub("x", text[:_SNIFFED_CHARACTERS])
    lines = [line for line in re.split(r"[\r\n]+", sample) if line.strip()][:_SNIFFED_LINES]
    if not lines:
        return ","

    def evidence(delimiter: str) -> tuple[int, int]:
        count = lines[0].count(delimiter)
        return count, sum(line.count(delimiter) == count for line in lines) if count else 0

    return max(_DELIMITERS, key=evidence)

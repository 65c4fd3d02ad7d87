"""What a workbook shows for a number. Its format may hold digits of a code, or the precision of a date."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

# The formats that a workbook names by number alone. Those from 27 on depend on the language, and count as dates.
BUILT_IN = {
    **dict.fromkeys([14, 15, 16, *range(27, 37), *range(50, 59)], "yyyy-mm-dd"),
    **dict.fromkeys([18, 20], "h:mm"),
    **dict.fromkeys([19, 21, 45, 47], "h:mm:ss"),
    **dict.fromkeys([2, 4, 39, 40], "0.00"),
    **{9: "0%", 10: "0.00%", 17: "mmm-yy", 22: "yyyy-mm-dd h:mm", 46: "[h]:mm:ss"},
}

_TOKEN = re.compile(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|General|AM/PM|A/P|E[+-]|.', re.IGNORECASE | re.DOTALL)
_DIGITS = ("0", "#", "?")
_DECORATION = re.compile(r"[\s()$€£¥]*")


class Cell(NamedTuple):
    """`number` is set unless the cell shows text or a date. `fault` says why it has no value to trust."""

    text: str
    number: float | None = None
    fault: str = ""
    is_date: bool = False


@lru_cache(maxsize=1024)
def _sections(format: str) -> list[list[str]]:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(format[:255]):
        if token == ";":
            sections.append([])
        elif re.fullmatch(r"\[(h+|m+|s+)\]", token, re.IGNORECASE) or token[0] not in "[_*":
            sections[-1].append(token)
    return sections


@lru_cache(maxsize=1024)
def _calendar_letters(format: str) -> str:
    tokens = [token.lower() for token in _sections(format)[0]]
    letters = "".join(
        token[:2] if token[0] == "[" else token for token in tokens if re.fullmatch(r"[ymdhs]|\[.*", token)
    )
    # The year of a Japanese era.
    return letters + "y" * (bool(letters) and "e" in tokens)


def changes_meaning(format: str) -> bool:
    """Whether a reader that sees only the value would lose part of a code, or make up part of a date."""
    if letters := _calendar_letters(format):
        return "y" in letters and "d" not in letters
    return not re.fullmatch(r"7(\.0*)?|700(\.0*)?%", shown(7, format, from_1904=False).text)


def plain_digits(number: float) -> str:
    """The shortest digits that give the number again, with no exponent."""
    return f"{Decimal(repr(number + 0.0)).normalize():f}" if 1e-20 < abs(number) < 1e21 or not number else repr(number)


def shown(number: float, format: str, from_1904: bool) -> Cell:
    if letters := _calendar_letters(format):
        return _moment(number, letters, from_1904)
    tokens = _sections(format)[0]
    digits = plain_digits(abs(number))
    if not any(token in _DIGITS for token in tokens) or "e" in digits or {"E+", "E-", "e+", "e-", "/"} & set(tokens):
        return Cell(plain_digits(number), number)
    if "%" in tokens:
        digits = f"{(Decimal(digits) * 100).normalize():f}"
    return Cell("-" * (number < 0) + _filled(tokens, digits), number)


def _filled(tokens: list[str], digits: str) -> str:
    """The digits in their places. None is rounded away, since it was typed even if it is not shown."""
    whole, _, fraction = digits.partition(".")
    point = tokens.index(".") if "." in tokens else len(tokens)
    left, right = tokens[:point], tokens[point + 1 :]
    first = next((at for at, token in enumerate(left) if token in _DIGITS), None)
    text = ""
    for at, token in reversed(list(enumerate(left))):
        if token in _DIGITS:
            taken, whole = (whole, "") if at == first else (whole[-1:], whole[:-1])
            text = (taken or "0" * (token == "0")) + text
        else:
            text = _literal(token) + text
    fraction = fraction.ljust(right.count("0"), "0")
    after = "".join(_literal(token) for token in right if token not in _DIGITS)
    return re.sub(r"^[ (]+|[ )]+$", "", f"{text}{whole}{'.' * bool(fraction)}{fraction}{after}")


def _literal(token: str) -> str:
    if token == ",":
        return ""
    text = token[1:-1] if token[0] == '"' else token[-1] if token[0] == "\\" else token
    return "" if text.strip() and _DECORATION.fullmatch(text) else text


def _moment(days: float, letters: str, from_1904: bool) -> Cell:
    if not 0 <= days < 2_900_000:
        return Cell("", fault=f"holds the number {plain_digits(days)}, which its format cannot show as a date")
    seconds, thousandths = divmod(round(days * 86_400_000), 1000)
    is_span = "[" in letters or (days < 1 and not from_1904) or not re.search("[yd]|mmm", letters)
    hours = seconds // 3600 if is_span else seconds // 3600 % 24
    time = f"{hours:02}:{seconds // 60 % 60:02}"
    if "s" in letters or seconds % 60 or thousandths:
        time += f":{seconds % 60:02}" + f".{thousandths:03}".rstrip("0").rstrip(".")
    if is_span and ("[" in letters or days < 366):
        return Cell(time)
    time = f"{hours % 24:02}{time[time.index(':') :]}"
    # Excel counts a 29 February 1900 that never was.
    start = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30 + (days < 60))
    date = (start + timedelta(seconds=seconds)).date().isoformat()
    if "h" in letters or seconds % 86_400 or thousandths:
        return Cell(f"{date}T{time}", is_date=True)
    # Typing 2024-03 gives the first of March, shown without its day.
    if "d" not in letters:
        date = date.removesuffix("-01" if "m" in letters else "-01-01")
    return Cell(date, is_date=True)

"""What a cell may hold, as pydantic types whose errors read as advice."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator

from adam.hints import closest
from adam.spec.sheets import plain

NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
TRUTHS = dict.fromkeys(("yes", "y", "true"), True) | dict.fromkeys(("no", "n", "false"), False)
_ITEM = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,;\n]*?))\s*(?:[,;\n]|\Z)""")


def is_plain_number(text: str) -> bool:
    return bool(NUMBER.fullmatch(text)) and not re.match(r"[+-]?0\d", text)


def split_list(text: str) -> tuple[str, ...]:
    """Items between commas, semicolons or line breaks. Quotes keep a comma inside an item."""
    return tuple(item for match in _ITEM.finditer(text) if (item := "".join(match.groups(""))))


def _name(text: str) -> str:
    if not NAME.fullmatch(text) or text.startswith("_"):
        raise ValueError("A name is a letter followed by letters, digits and underscores.")
    return text.upper()


def _identifier(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", text) or text.endswith("."):
        raise ValueError("An ID names files, so it has up to 64 letters, digits, dots, hyphens and underscores.")
    return text


def _names(text: str) -> tuple[str, ...]:
    return tuple(_name(item) for item in re.split(r"[\s,;]+", text) if item)


def _number(text: str) -> float:
    if not NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError("This must be a number, with a point for decimals.")
    return float(text)


def _whole(text: str) -> int:
    if not NUMBER.fullmatch(text) or not float(text).is_integer() or float(text) < 0:
        raise ValueError("This must be a whole number, zero or more.")
    return int(float(text))


def _positive(text: str) -> int:
    if _whole(text) == 0:
        raise ValueError("This must be 1 or more.")
    return _whole(text)


def _yes_no(text: str) -> bool:
    if text.lower() not in TRUTHS:
        raise ValueError("This must be Yes or No.")
    return TRUTHS[text.lower()]


@dataclass(frozen=True)
class OneOf(BeforeValidator):
    """Keeps its choices, for a workbook's drop-down lists."""

    choices: tuple[str, ...] = ()


def one_of(*choices: str, **synonyms: str) -> Any:
    """Accepts a choice in any case and spacing, and gives it back as it is spelt here."""
    known = {plain(choice): choice for choice in choices} | synonyms

    def choose(text: str) -> str:
        if plain(text) in known:
            return known[plain(text)]
        match = closest(text, choices)
        hint = f"did you mean {match}?" if match else f"use one of: {', '.join(choices)}."
        raise ValueError(f"{text} is unknown; {hint}")

    return OneOf(choose, choices=choices)


Name = Annotated[str, BeforeValidator(_name)]
Identifier = Annotated[str, BeforeValidator(_identifier)]
Names = Annotated[tuple[str, ...], BeforeValidator(_names)]
Items = Annotated[tuple[str, ...], BeforeValidator(split_list)]
Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_whole)]
Positive = Annotated[int, BeforeValidator(_positive)]
YesNo = Annotated[bool, BeforeValidator(_yes_no)]
DataType = Annotated[
    str,
    one_of(
        *("text", "integer", "float", "date", "datetime", "time"),
        *("partialDate", "partialTime", "partialDatetime", "incompleteDatetime"),
        *("durationDatetime", "intervalDatetime", "URI"),
        **dict.fromkeys(("char", "character", "string"), "text"),
        **dict.fromkeys(("num", "numeric", "number", "double"), "float"),
        int="integer",
    ),
]

"""The grammar of an Arguments or Options cell: `name = value, ...`. It is read, and nothing in it is ever evaluated."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NoReturn

from adam.derive.sql.code import Code, Span
from adam.derive.sql.parse import Unusable

_TOKEN = re.compile(
    r"""(?P<text>'(?:[^']|'')*'|"(?:[^"]|"")*")
    |(?P<moment>\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?|\d\d:\d\d(?::\d\d)?)
    |(?P<number>[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)
    |(?P<word>(?i:STUDY\.)?[A-Za-z_]\w*)
    |(?P<mark>\S)""",
    re.VERBOSE | re.ASCII,
)
_CLOSING = {"[": "]", "(": ")"}


@dataclass(frozen=True)
class Token:
    """`kind` is text, moment, number, word, mark or end. Text has lost its quotes."""

    kind: str
    text: str
    span: Span

    def is_mark(self, *marks: str) -> bool:
        return self.kind == "mark" and self.text in marks


@dataclass(frozen=True)
class Argument:
    name: Token
    items: list[Token]
    is_list: bool
    span: Span


def parse_arguments(code: Code) -> list[Argument]:
    return _Reader(code).arguments()


def _token(match: re.Match[str]) -> Token:
    kind, text = match.lastgroup or "", match[0]
    return Token(kind, text[1:-1].replace(text[0] * 2, text[0]) if kind == "text" else text, match.span())


class _Reader:
    def __init__(self, code: Code) -> None:
        self._code = code
        end = Token("end", "", (max(len(code.text) - 1, 0), len(code.text)))
        self._ahead = [end, *reversed([_token(match) for match in _TOKEN.finditer(code.text)])]

    def arguments(self) -> list[Argument]:
        found = []
        while self._ahead[-1].kind != "end":
            found.append(self._argument())
            if self._ahead[-1].kind != "end" and not self._skip(","):
                self._fail("A comma must come next. A value is a plain constant, and nothing is calculated.")
        return found

    def _argument(self) -> Argument:
        name = self._ahead[-1]
        if name.kind != "word" or not self._ahead[-2].is_mark("="):
            self._fail("An argument is written as name = value, and a list as [1, 2].")
        del self._ahead[-2:]
        first = self._ahead[-1]
        if not self._skip(*_CLOSING):
            return Argument(name, [self._constant()], False, first.span)
        items, closing = [], _CLOSING[first.text]
        while not self._ahead[-1].is_mark(closing):
            items.append(self._constant())
            if not self._skip(",") and not self._ahead[-1].is_mark(closing):
                self._fail(f"A comma or the list's closing {closing} must come next.")
        return Argument(name, items, True, (first.span[0], self._ahead.pop().span[1]))

    def _constant(self) -> Token:
        token = self._ahead[-1]
        if token.is_mark("{", "$"):
            message = "Suite parameters and dictionaries are refused. Name a constant of the Study sheet instead."
            self._fail(message, "refused")
        if token.kind in ("mark", "end"):
            self._fail("A value must come here: a number, 'text', a date, true, false or a study constant.")
        return self._ahead.pop()

    def _skip(self, *marks: str) -> bool:
        return self._ahead[-1].is_mark(*marks) and bool(self._ahead.pop())

    def _fail(self, message: str, code: str = "syntax") -> NoReturn:
        token = self._ahead[-1]
        if token.is_mark("'", '"'):
            message = "This quote is never closed."
        raise Unusable(self._code.fault(code, message, token.span))

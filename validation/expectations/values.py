"""What an argument's constants mean, given what the argument takes and the variable's type."""

from __future__ import annotations

import datetime as dt
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from adam.derive.sql.arguments import Argument, Token
from adam.derive.sql.code import Code, Span
from adam.derive.sql.parse import Unusable
from adam.hints import did_you_mean
from adam.spec.model import Constant
from validation.expectations.catalog import Takes

TYPE_WORDS = {"text": "text", "number": "a number", "date": "a date", "datetime": "a datetime", "time": "a time"}
_TYPES = {str: "text", float: "number", dt.date: "date", dt.datetime: "datetime", dt.time: "time"}
_LISTS: dict[Takes, Takes] = {"values": "values", "regexes": "regex", "variables": "variable"}
_SWITCHES = {"true": True, "yes": True, "false": False, "no": False}
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?|\d\d:\d\d(:\d\d)?")


@dataclass(frozen=True)
class Values:
    """`type` is the variable's, or None if only the data can tell."""

    code: Code
    constants: Mapping[str, Constant]
    variable: str = ""
    type: str | None = None

    def read(self, argument: Argument, takes: Takes) -> Any:
        if takes in _LISTS:
            if not argument.items:
                self._fail("bad-value", "This list is empty.", argument.span)
            items = [self._one(item, _LISTS[takes]) for item in argument.items]
            if len({type(item) for item in items}) > 1:
                self._fail("type", "The values of a list must all have one type.", argument.span)
            return items
        if argument.is_list:
            self._fail("type", f"{argument.name.text} takes one value, not a list.", argument.span)
        return self._one(argument.items[0], takes)

    def _one(self, token: Token, takes: Takes) -> Any:
        word = token.text.lower()
        if isinstance(takes, tuple):
            if word not in takes:
                self._fail("bad-value", f"This must be one of {', '.join(takes)}.", token.span)
            return word
        if takes == "switch":
            if word not in _SWITCHES:
                self._fail("type", "This must be true or false.", token.span)
            return _SWITCHES[word]
        if takes == "variable":
            if token.kind not in ("word", "text") or not token.text.strip():
                self._fail("type", "This must be a variable's name.", token.span)
            return token.text.strip().upper()
        value = self._constant(token)
        if takes in ("bound", "values"):
            return self._like_the_variable(value, token, is_bound=takes == "bound")
        return self._regex(value, token) if takes == "regex" else self._number(value, token, takes)

    def _constant(self, token: Token) -> object:
        if token.kind == "text":
            return token.text
        if token.kind == "moment":
            return self._moment(token.text, token)
        if token.kind == "number":
            if not math.isfinite(float(token.text)):
                self._fail("bad-value", "This number is too large.", token.span)
            return float(token.text)
        name = token.text.upper().removeprefix("STUDY.")
        if name not in self.constants:
            hint = did_you_mean(name, self.constants)
            self._fail("unknown-name", f"{name} is not a study constant{hint} Text goes in single quotes.", token.span)
        if self.constants[name] is None:
            self._fail("unknown-name", f"The study constant {name} is blank.", token.span)
        return self.constants[name]

    def _moment(self, text: str, token: Token) -> object:
        try:
            return (dt.time if text[2] == ":" else dt.date if len(text) == 10 else dt.datetime).fromisoformat(text)
        except ValueError:
            self._fail("bad-value", "There is no such date or time.", token.span)

    def _like_the_variable(self, value: object, token: Token, *, is_bound: bool) -> object:
        if isinstance(value, str) and not value.strip():
            message = "Blank text is missing, and is passed over. expect_column_values_to_not_be_null checks for it."
            self._fail("bad-value", message, token.span)
        reads_moments = is_bound or self.type in ("date", "datetime", "time")
        if isinstance(value, str) and reads_moments and _MOMENT.fullmatch(value):
            value = self._moment(value, token)
        given = _TYPES[type(value)]
        if self.type not in (None, given) and not (is_bound and (self.type, given) == ("datetime", "date")):
            advice = {"text": "Put it in single quotes.", "number": "Write it as 12.5, with no quotes."}
            advice |= {"date": "Write it as 2024-03-09.", "datetime": "Write it as 2024-03-09T08:30."}
            message = f"{self.variable} is {TYPE_WORDS[self.type or '']}, but this is {TYPE_WORDS[given]}."
            self._fail("type", f"{message} {advice.get(self.type or '', 'Write it as 08:30.')}", token.span)
        if is_bound and given == "text":
            self._fail("type", "A limit is a number, a date or a time, not text.", token.span)
        return value

    def _regex(self, value: object, token: Token) -> str:
        if not isinstance(value, str) or not value:
            self._fail("type", "A regular expression is text, in single quotes.", token.span)
        try:
            re.compile(value)
        except (re.error, OverflowError, RecursionError) as error:
            self._fail("bad-value", f"This is not a regular expression: {error}.", token.span)
        return value

    def _number(self, value: object, token: Token, takes: Takes) -> float:
        if not isinstance(value, float):
            self._fail("type", f"This must be a number, not {TYPE_WORDS[_TYPES[type(value)]]}.", token.span)
        if takes == "share" and not 0 <= value <= 1:
            self._fail("bad-value", "This is a share, from 0 to 1: write 95% as 0.95.", token.span)
        if takes == "count" and (value < 0 or not value.is_integer()):
            self._fail("bad-value", "This must be a whole number, 0 or more.", token.span)
        return int(value) if takes == "count" else value

    def _fail(self, code: str, message: str, span: Span) -> NoReturn:
        raise Unusable(self.code.fault(code, message, span))

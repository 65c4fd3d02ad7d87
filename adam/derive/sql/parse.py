"""From a cell's text to a syntax tree: one expression or one query, and nothing else."""

from __future__ import annotations

import logging
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from typing import Any, ClassVar

from sqlglot import exp
from sqlglot.dialects.duckdb import DuckDB
from sqlglot.errors import ParseError, TokenError
from sqlglot.parsers.duckdb import DuckDBParser
from sqlglot.tokenizer_core import Token, TokenType

from adam.derive.sql import habits
from adam.derive.sql.code import Code, Span
from adam.errors import Fault
from adam.hints import closest
from adam.spec.quotes import DOUBLE, SINGLE

Node = exp.Expr

# sqlglot would print its own remarks beside our faults.
logging.getLogger("sqlglot").addHandler(logging.NullHandler())

MAX_NESTING = 50
MAX_OPERATIONS = 200

_DIALECT = DuckDB()
# More than sqlglot needs for one level of brackets.
_FRAMES_A_LEVEL = 40
_SPLIT_IT = "Split it into helper variables."
_STACK = threading.Lock()
_QUERY_STARTS = {TokenType.SELECT, TokenType.FROM, TokenType.WITH}
_OPENING = {TokenType.L_PAREN, TokenType.L_BRACKET}
_CLOSING = {TokenType.R_PAREN, TokenType.R_BRACKET}
_DEEPER, _SHALLOWER = {*_OPENING, TokenType.CASE}, {*_CLOSING, TokenType.END}
_ENDINGS = {*_CLOSING, TokenType.VAR, TokenType.STRING, TokenType.NUMBER, TokenType.NULL, TokenType.END}
_BARE_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_STATEMENT = re.compile(
    r"\s*(ALTER|ATTACH|CALL|COPY|CREATE|DELETE|DESCRIBE|DETACH|DROP|EXECUTE|EXPLAIN|EXPORT|FORCE|IMPORT|INSERT"
    r"|INSTALL|LOAD|PRAGMA|PREPARE|RESET|SET|SHOW|SUMMARIZE|UPDATE|USE)\s",
    re.IGNORECASE,
)
_KEYWORDS = ("SELECT", "FROM", "WHERE", "CASE", "WHEN", "THEN", "ELSE", "FILTER", "OVER", "PARTITION", "ORDER")


class Unusable(Exception):
    """A fault that ends the work on one cell, or on one node of it."""

    def __init__(self, fault: Fault) -> None:
        self.fault = fault


class _Parser(DuckDBParser):
    """Leaves calls as they were typed: sqlglot would rename functions and reorder their arguments."""

    FUNCTIONS: ClassVar[dict[str, Callable[..., Any]]] = {}
    FUNCTION_PARSERS: ClassVar[dict[str, Callable[..., Any]]] = {
        name: DuckDBParser.FUNCTION_PARSERS[name] for name in ("CAST", "TRY_CAST", "EXTRACT")
    }


def parse(code: Code) -> Node:
    tokens = _tokens(code)
    # What we wrote round a cell, or made of a long list of rows, does not count against the user.
    is_typed = len(code.pieces) == 1
    if is_typed:
        _refuse_deep_nesting(code, tokens)
    too_long = f"This is nested too deeply: at most {MAX_OPERATIONS} operations may build on each other. {_SPLIT_IT}"
    try:
        tree = _tree(code.text)
    except (ParseError, RecursionError) as error:
        if isinstance(error, ParseError) and not isinstance(error.__cause__, RecursionError):
            raise Unusable(_syntax_fault(code, tokens, error)) from None
        raise Unusable(code.fault("too-large", too_long)) from None
    if is_typed and len(tokens) > MAX_OPERATIONS and _height(tree) > MAX_OPERATIONS:
        raise Unusable(code.fault("too-large", too_long))
    return tree


def _refuse_deep_nesting(code: Code, tokens: list[Token]) -> None:
    depth = 0
    for token in tokens:
        depth += (token.token_type in _DEEPER) - (token.token_type in _SHALLOWER)
        if depth > MAX_NESTING:
            message = f"This is nested too deeply: brackets and CASE may go {MAX_NESTING} levels deep. {_SPLIT_IT}"
            raise Unusable(code.fault("too-large", message, _span(token)))


def _height(tree: Node) -> int:
    """The most operations on the way down to a value. A run of AND or OR is compiled as one list."""
    highest, waiting = 0, [(tree, 0)]
    while waiting:
        node, above = waiting.pop()
        highest = max(highest, above)
        step = not isinstance(node, exp.Connector | exp.Column)
        waiting += [(child, above + step) for child in node.iter_expressions()]
    return highest


@contextmanager
def _room_to_recurse() -> Iterator[None]:
    """Python's own limit would stop the parser at a depth that depends on who called it."""
    with _STACK:
        before = sys.getrecursionlimit()
        sys.setrecursionlimit(before + MAX_NESTING * _FRAMES_A_LEVEL + 16 * MAX_OPERATIONS)
        try:
            yield
        finally:
            sys.setrecursionlimit(before)


def is_query(code: Code) -> bool:
    return bool(re.match(r"(\s|\(|--.*\n)*(SELECT|FROM|WITH)\b", code.text, re.IGNORECASE))


@lru_cache(maxsize=4096)
@_room_to_recurse()
def _tree(text: str) -> Node:
    tokens = [token for token in _tokenize(text) if token.token_type != TokenType.SEMICOLON]
    parser = _Parser(dialect=_DIALECT)
    if tokens[0].token_type in _QUERY_STARTS:
        tree = parser.parse(tokens, text)[0]
    else:
        try:
            tree = parser.parse_into(exp.Condition, tokens, text)[0]
        except ParseError:
            if tokens[0].token_type != TokenType.L_PAREN:
                raise
            tree = parser.parse(tokens, text)[0]
    if tree is None:
        raise ParseError("nothing to parse")
    for identifier in tree.find_all(exp.Identifier):
        identifier.set("this", identifier.name.upper())
    return tree


@lru_cache(maxsize=4096)
def _tokenize(text: str) -> list[Token]:
    return _DIALECT.tokenize(text)


def _tokens(code: Code) -> list[Token]:
    if statement := _STATEMENT.match(code.text):
        message = f"{statement[1].upper()} is refused: a cell holds one expression or one query."
        raise Unusable(code.fault("refused", message, statement.span(1)))
    try:
        tokens = _tokenize(code.text)
    except TokenError:
        start = max(code.text.rfind(mark) for mark in ("'", '"', "/*"))
        message = "A quote or a comment is opened and never closed."
        if code.text.endswith("'"):
            message += " Excel hides the quote that starts a cell: type two there."
        raise Unusable(code.fault("syntax", message, (max(start, 0), len(code.text)))) from None
    _refuse_curly_quotes(code, tokens)
    if tokens and tokens[-1].token_type == TokenType.SEMICOLON:
        tokens = tokens[:-1]
    if not tokens:
        raise Unusable(code.fault("syntax", "There is no expression here."))
    opened: list[Token] = []
    for token in tokens:
        if token.token_type == TokenType.SEMICOLON:
            message = "A second statement is refused: a cell holds one expression or one query."
            raise Unusable(code.fault("refused", message, (token.start, len(code.text))))
        if token.token_type in _OPENING:
            opened.append(token)
        elif token.token_type in _CLOSING and not (opened and opened.pop()):
            raise Unusable(code.fault("syntax", "This bracket closes nothing.", _span(token)))
    if opened:
        raise Unusable(code.fault("syntax", "This bracket is never closed.", _span(opened[-1])))
    _refuse_dangling_commas(code, tokens)
    _refuse_bare_joins(code, tokens)
    for token in tokens:
        if token.token_type == TokenType.NUMBER and (date := _BARE_DATE.match(code.text, token.start)):
            message = f"SQL reads this as a subtraction. Write a date as DATE '{date[0]}'."
            raise Unusable(code.fault("syntax", message, date.span()))
    return tokens


def _refuse_curly_quotes(code: Code, tokens: list[Token]) -> None:
    """Those that could be read in only one way were made straight when the sheet was read."""
    for token in tokens if not code.text.isascii() else ():
        if token.token_type not in (TokenType.STRING, TokenType.IDENTIFIER) and set(token.text) & set(SINGLE + DOUBLE):
            message = (
                "Curly quotes leave it open where this text ends, or which apostrophe the data have. "
                "Type straight ones, and double an apostrophe: 'Crohn''s disease'."
            )
            raise Unusable(code.fault("syntax", message, _span(token)))


def _refuse_dangling_commas(code: Code, tokens: list[Token]) -> None:
    """sqlglot skips an empty argument, which would shift the others."""
    for before, token in pairwise(tokens):
        if token.token_type == TokenType.COMMA and before.token_type in {TokenType.COMMA, *_OPENING}:
            raise Unusable(code.fault("syntax", "Something is missing before this comma.", _span(token)))


def _refuse_bare_joins(code: Code, tokens: list[Token]) -> None:
    """sqlglot would make it a CROSS JOIN, which in Rows pairs every subject with every other."""
    special = {TokenType.CROSS, TokenType.NATURAL, TokenType.POSITIONAL}
    joins = [t for before, t in pairwise(tokens) if t.token_type == TokenType.JOIN and before.token_type not in special]
    if len(joins) > sum(token.token_type in {TokenType.ON, TokenType.USING} for token in tokens):
        raise Unusable(code.fault("syntax", "A JOIN needs ON or USING, such as USING (USUBJID).", _span(joins[-1])))


def _span(token: Token) -> Span:
    return token.start, token.end + 1


def _syntax_fault(code: Code, tokens: list[Token], error: ParseError) -> Fault:
    detail = error.errors[0] if error.errors else {}
    at = next((t for t in tokens if (t.line, t.col) == (detail.get("line"), detail.get("col"))), tokens[-1])
    if habit := habits.for_unreadable(code.text, tokens, at):
        advice, (start, end) = habit
        return code.fault("syntax", f"The SQL cannot be read at {code.text[start:end]!r}. {advice}", (start, end))
    kinds = [token.token_type for token in tokens]
    if kinds.count(TokenType.CASE) > kinds.count(TokenType.END):
        advice = "A CASE lacks its END."
    elif re.match(r"\s*IF\b.*\bTHEN\b", code.text, re.IGNORECASE | re.DOTALL):
        advice = habits.CHOICE
    elif at.token_type == TokenType.VAR and (keyword := closest(at.text, _KEYWORDS)):
        advice = f"Did you mean {keyword}?"
    else:
        advice = "Look for a missing operator, comma, quote or operand."
    return code.fault("syntax", f"The SQL cannot be read at {at.text!r}. {advice}", _span(at))


def split(code: Code) -> list[Code]:
    """A cell's items, between the commas, semicolons or line breaks that stand outside brackets and quotes."""
    try:
        tokens = _tokenize(code.text)
    except TokenError:
        return [code]
    items: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        kind = token.token_type
        if depth == 0 and kind in {TokenType.COMMA, TokenType.SEMICOLON}:
            items.append([])
            continue
        last = items[-1][-1] if items[-1] else None
        if depth == 0 and last and last.token_type in _ENDINGS and kind == TokenType.VAR and token.line > last.line:
            items.append([])
        depth += (kind in _DEEPER) - (kind in _SHALLOWER)
        items[-1].append(token)
    return [code.part(item[0].start, item[-1].end + 1) for item in items if item]


def span_of(node: Node) -> Span | None:
    # A query that starts with FROM is given a * that stands nowhere in the text.
    marks = [part.meta for part in node.walk() if "start" in part.meta and not isinstance(part, exp.Star)]
    return (min(m["start"] for m in marks), max(m["end"] for m in marks) + 1) if marks else None

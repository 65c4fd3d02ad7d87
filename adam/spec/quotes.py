"""SQL that has been through a word processor, given back its straight quotes, spaces and minus signs."""

from __future__ import annotations

import re

SINGLE, DOUBLE = "\u2018\u2019\u201a\u201b", "\u201c\u201d\u201e"
SPACES = "\u00a0\u2007\u2009\u202f\u3000"
NO_WIDTH = "\u200b\u2060\ufeff"

_PLAIN = str.maketrans(dict.fromkeys(SPACES + NO_WIDTH, " ") | dict.fromkeys("\u2013\u2212", "-"))
_WORDS = (
    "AND|OR|THEN|ELSE|END|WHEN|AS|IS|IN|NOT|I?LIKE|BETWEEN|ESCAPE|FROM|WHERE|ORDER|GROUP|HAVING|LIMIT|UNION|QUALIFY"
)
_WORDS += "|EXCEPT|INTERSECT|JOIN|LEFT|RIGHT|INNER|FULL|CROSS|ON|ASC|DESC|DAYS?|MONTHS?|YEARS?"
_SQL_GOES_ON = rf"\s*+(?:\Z|[-,;)\]|=<>!+*/:\u2013])|[^\S\n]*+\n|\s*+(?:{_WORDS})\b"
_STRETCH = re.compile(
    # What is properly quoted is data, and stays as it is. So does a comment.
    r"""(?P<kept>'(?:[^']|'')*+'|"[^"]*+"|--[^\n]*+|/\*.*?\*/)"""
    # A quote closes the text only where SQL can go on. Any other is an apostrophe.
    rf"|[{SINGLE}](?P<text>(?:[{SINGLE}']{{2}}|[^{SINGLE}'])*+)[{SINGLE}'](?={_SQL_GOES_ON})"
    rf"|[{DOUBLE}](?P<name>[^{DOUBLE}\"]*+)[{DOUBLE}\"]"
    rf"|(?P<unclear>[{SINGLE}].*)"
    rf"|[^'\"/{SINGLE}{DOUBLE}-]++",
    re.IGNORECASE | re.DOTALL,
)
_BEFORE_ITEM = r"(\A|[,;(\n] ?|\b(?i:EQ|NE|IN|NOTIN|LT|LE|GT|GE) )"
_AFTER_ITEM = r"(?=\Z| ?[,;)\n]| (?i:AND|OR) )"
_QUOTATION = re.compile(rf"[{DOUBLE}]([^{DOUBLE}]*)[{DOUBLE}]")
_PLAINLY_SQL = re.compile(r"\w\(|[\w)] ?[=<>] ?\S| [-+*/] |\|\||^(SELECT|FROM|CASE)\s", re.IGNORECASE)


def straightened(sql: str) -> str:
    """From a text with a lone apostrophe on, it is left for the parser to refuse: the data may have either kind."""
    if sql.isascii():
        return sql
    if (quoted := _QUOTATION.fullmatch(sql)) and _PLAINLY_SQL.search(quoted[1]):
        sql = quoted[1].strip()
    return _STRETCH.sub(_straight, sql)


def _straight(stretch: re.Match[str]) -> str:
    if stretch["text"] is not None:
        return "'" + re.sub(f"[{SINGLE}]", "'", stretch["text"]) + "'"
    if stretch["name"] is not None:
        return f'"{stretch["name"]}"'
    return stretch[0] if stretch["kept"] or stretch["unclear"] else stretch[0].translate(_PLAIN)


def with_plain_spaces(text: str) -> str:
    return text if text.isascii() else re.sub(f"[{SPACES}]", " ", re.sub(f"[{NO_WIDTH}]", "", text))


def with_straight_items(text: str) -> str:
    """A value, or a list of them, in which curly quotes stand round whole items."""
    for marks, straight in ((SINGLE, "'"), (DOUBLE, '"')):
        item = rf"{_BEFORE_ITEM}[{marks}](.{{0,500}}?)[{marks}]{_AFTER_ITEM}"
        text = text if text.isascii() else re.sub(item, rf"\1{straight}\2{straight}", text)
    return text

"""What a SAS or an R programmer is likely to have meant. It is looked up only once a cell has a fault."""

from __future__ import annotations

import re
from itertools import pairwise

from sqlglot import exp
from sqlglot.tokenizer_core import Token, TokenType

from adam.derive.sql.code import Span

CHOICE = "Write a choice as CASE WHEN ... THEN ... ELSE ... END."
MEMBERSHIP = "SQL writes X IN ('A', 'B') for R's %in%."
EITHER = "|| joins text. SQL writes OR between conditions."
_COMMA = "A comma is missing between these values."
_MISSING = "write X IS NULL"
_DAY_OF = "CAST(X AS DATE) gives a datetime's date, and iso_date(X) that of ISO 8601 text"
_SAME = {
    "upper": ("upcase", "toupper"),
    "lower": ("lowcase", "tolower"),
    "trim": ("strip", "trimws"),
    "concat": ("cat", "cats", "paste0"),
    "concat_ws": ("catx", "paste"),
    "coalesce": ("coalescec",),
    "greatest": ("pmax",),
    "least": ("pmin",),
    "length": ("nchar", "lengthn"),
    "replace": ("tranwrd",),
    "strpos": ("index", "find"),
    "trunc": ("int",),
    "printf": ("sprintf",),
    "nullif": ("na_if",),
}
_FUNCTIONS = {
    "log": "SAS means ln by it, and SQL log10. Write ln() or log10()",
    **dict.fromkeys(("now", "today", "sys.date", "random", "uuid"), "a result must be the same on every run"),
    **{theirs: f"write {ours}()" for ours, names in _SAME.items() for theirs in names},
    **dict.fromkeys(("missing", "is.na", "is.null", "isnull"), _MISSING),
    **dict.fromkeys(("ifelse", "if_else", "ifc", "ifn", "iif"), "write if(condition, A, B), or CASE WHEN"),
    **dict.fromkeys(("case_when", "fcase"), "write CASE WHEN condition THEN A WHEN ... ELSE B END"),
    **dict.fromkeys(("date", "datepart", "as.date", "as_date", "ymd"), _DAY_OF),
    **dict.fromkeys(("as.numeric", "as.double"), "write CAST(X AS DOUBLE)"),
    "as.integer": "write trunc(X) for a number, or CAST(X AS DOUBLE) for text",
    "as.character": "write CAST(X AS TEXT)",
    "timepart": "write CAST(X AS TIME)",
    "input": "write CAST(X AS DOUBLE) for a number, iso_date(X) for ISO 8601 text, or strptime(X, '%d%b%Y')",
    "put": "write CAST(X AS TEXT), printf(), strftime() or decode()",
    "intck": "B - A is the days between dates, and date_diff('month', A, B) counts the boundaries between them",
    "intnx": "X + INTERVAL 3 MONTH keeps the day, and date_trunc('month', X + INTERVAL 3 MONTH) is the month's first",
    "difftime": "B - A is the days between dates, and date_sub('hour', A, B) the whole hours between datetimes",
    "mdy": "write make_date(year, month, day)",
    "hms": "write make_time(hour, minute, second)",
    "dhms": "write X + make_time(hour, minute, second)",
    "scan": "write split_part(X, ' ', 2), with its one delimiter",
    "compress": "write replace(X, ' ', '')",
    **dict.fromkeys(("grepl", "prxmatch"), "write regexp_matches(X, 'pattern')"),
    "gsub": "write regexp_replace(X, 'pattern', 'new', 'g')",
    "c": "write X IN ('A', 'B'), or a list as [A, B]",
}
_WITHIN_A_RECORD = {
    "max": "The largest of several values is greatest(A, B).",
    "min": "The smallest of several values is least(A, B).",
    "sum": "Write A + B, or coalesce(A, 0) + coalesce(B, 0) to skip a missing value as SAS does.",
}
_OPERATORS = {"NE": "<>", "EQ": "=", "GT": ">", "GE": ">=", "LT": "<", "LE": "<=", "^=": "<>", "~=": "<>", "¬=": "<>"}
_NODES: dict[type[exp.Expr], str] = {
    exp.BitwiseAnd: "SQL writes AND for &.",
    exp.ArrayOverlaps: "SQL writes AND for &&.",
    exp.BitwiseOr: "SQL writes OR for |.",
    exp.BitwiseNot: "SQL writes NOT for ~.",
    exp.Concat: f"{_COMMA} To join them, write ||.",
}
# Sought in a cell whose quoted texts are blanked.
_UNREADABLE = {
    r"[\^~¬]=": "SQL writes <> for this.",
    r"(?<![\w.)\"])\.[a-z_]?(?![\w.\"])": "A missing value is NULL. Test for it with X IS NULL.",
    r"=:": "Write starts_with(X, 'text') for SAS's =:.",
    r"'_*'(dt|d|t)\b": "Write DATE '2024-01-31', TIMESTAMP '2024-01-31 09:30:00' or TIME '09:30:00'.",
    r"%in%": MEMBERSHIP,
    r"%%": "SQL writes % for this, and its result has the sign of the left side.",
    r"%/%": "Write floor(A / B) for this.",
}
_CALLED = re.compile(r"(?<![\w.])([a-z][\w.]*)\s*\(")
_SIGNS: dict[type[exp.Expr], str] = {exp.EQ: "=", exp.NEQ: "<>", exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">="}

_SAS_DATES = {
    r"date9": "%d%b%Y",
    r"date7?": "%d%b%y",
    r"date11": "%d-%b-%Y",
    r"yymmddd?10|(e|is)8601da(10)?": "%Y-%m-%d",
    r"yymmddn8|b8601da8?": "%Y%m%d",
    r"ddmmyys?10": "%d/%m/%Y",
    r"mmddyys?10": "%m/%d/%Y",
    r"(e|is)8601dt(19)?": "%Y-%m-%dT%H:%M:%S",
    r"datetime(19|20)": "%d%b%Y:%H:%M:%S",
    r"(time|tod)5": "%H:%M",
    r"(time|tod|e8601tm|is8601tm)8?": "%H:%M:%S",
    r"monyy7": "%b%Y",
}
_PICTURE = {"yyyy": "%Y", "yy": "%y", "mmm": "%b", "mon": "%b", "mm": "%m", "dd": "%d"}
_PICTURE |= {"hh24": "%H", "hh": "%H", "mi": "%M", "ss": "%S"}
_PICTURE_PART = re.compile("|".join(_PICTURE), re.IGNORECASE)


def for_function(name: str) -> str | None:
    return f"{name}() is refused: {_FUNCTIONS[name]}." if name in _FUNCTIONS else None


def for_aggregate(name: str) -> str:
    """For one that is given several values of one record."""
    way = _WITHIN_A_RECORD.get(name, f"For several values, write (SELECT {name}(V) FROM unnest([A, B]) AS T(V)).")
    return f"{name}() takes one value from each of many records. {way}"


def for_name(name: str) -> str:
    """A sentence to add for an unknown name, or nothing."""
    if re.fullmatch(r"NA(_(REAL|CHARACTER|INTEGER)_)?", name):
        return " A missing value is NULL, and X IS NULL tests for it."
    return f" Write {name.replace('$', '.')}." * ("$" in name)


def for_node(node: exp.Expr) -> str | None:
    """For what sqlglot reads, but no rule compiles."""
    if isinstance(node, exp.Dot) and isinstance(node.expression, exp.Anonymous):
        return for_function(f"{node.this.name}.{node.expression.name}".lower())
    if isinstance(node, exp.Command) and node.name.upper() == "IF":
        return CHOICE
    return _NODES.get(type(node))


def for_chain(node: exp.Expr) -> str | None:
    """For a comparison that shares a side with another, as in 18 <= AGE <= 65."""
    outer = node.parent if node.parent and type(node.parent) in _SIGNS else node
    sides = [outer.this, outer.expression]
    inner = next((side for side in sides if type(side) in _SIGNS), None)
    if inner is None:
        return None
    low, middle, high = (
        (*inner.iter_expressions(), sides[1]) if inner is sides[0] else (sides[0], *inner.iter_expressions())
    )
    if isinstance(middle, exp.DPipe):
        return EITHER
    if joined := middle.find(exp.BitwiseAnd, exp.BitwiseOr, exp.ArrayOverlaps):
        return _NODES[type(joined)]
    first, second = (_SIGNS[type(each)] for each in ((inner, outer) if inner is sides[0] else (outer, inner)))
    a, x, b = (part.sql("duckdb", normalize_functions=False) for part in (low, middle, high))
    way = f"{x} BETWEEN {a} AND {b}" if first == second == "<=" else f"{a} {first} {x} AND {x} {second} {b}"
    return f"SQL does not chain comparisons. Write {way}."


def for_unreadable(text: str, tokens: list[Token], at: Token) -> tuple[str, Span] | None:
    """For a cell that sqlglot gave up on at this token."""
    if operator := _OPERATORS.get(at.text.upper()):
        return f"SQL writes {operator} for this.", (at.start, at.end + 1)
    marks = [" "] * len(text)
    for token in tokens:
        typed = text[token.start : token.end + 1].lower()
        is_quoted = token.token_type in (TokenType.STRING, TokenType.IDENTIFIER)
        marks[token.start : token.end + 1] = (
            f"{typed[0]}{'_' * (token.end - token.start - 1)}{typed[-1]}" if is_quoted else typed
        )
    bare = "".join(marks)
    # The spec may have a method of such a name, so the call must be where the reading stopped.
    for call in reversed(list(_CALLED.finditer(bare, 0, bare.find("(", at.start) + 1 or len(bare)))):
        if (advice := for_function(call[1])) and _holds(bare, call, at.start):
            return advice, call.span(1)
    for pattern, advice in _UNREADABLE.items():
        if found := re.search(pattern, bare):
            return advice, found.span()
    for before, token in pairwise(tokens):
        if token is at and before.token_type == token.token_type == TokenType.NUMBER:
            return _COMMA, (before.start, token.end + 1)
    return None


def _holds(text: str, call: re.Match[str], position: int) -> bool:
    depth = 1
    for mark in text[call.end() : position]:
        depth += (mark == "(") - (mark == ")")
        if not depth:
            return False
    return call.start() <= position


def for_date_format(function: str, given: str) -> str:
    """For a format without a %, which would give its own text or read nothing."""
    name = given.strip().lower().removesuffix(".")
    ours = next((ours for theirs, ours in _SAS_DATES.items() if re.fullmatch(theirs, name)), None)
    is_capitals = bool(ours and "%b" in ours and function == "strftime")
    if not ours and _PICTURE_PART.search(given) and not re.search(r"[^-/.: T]", _PICTURE_PART.sub("", given)):
        ours = _PICTURE_PART.sub(lambda part: _PICTURE[part[0].lower()], given).replace("%H:%m", "%H:%M")
    call = f"{function}(X, '{ours or '%Y-%m-%d'}')"
    way = f"upper({call})" if is_capitals else call
    return f"This format has no % code. Write {way}." if ours else f"This format has no % code, as in {way}."


def for_number_format(given: str) -> str:
    """For printf() without a placeholder."""
    start = "This format has no %s, %d or %f."
    if sas := re.fullmatch(r"(z|f)?(\d+)\.(\d*)", given.strip().lower()):
        return f"{start} Write printf('%{f'0{sas[2]}' * (sas[1] == 'z')}.{sas[3] or 0}f', X)."
    return f"{start} Write printf('%.1f', X) for a number with one decimal, or CAST(X AS TEXT)."

"""A ValueLevel row's condition: an ID from WhereClauses, Pinnacle 21's inline form, or SQL."""

from __future__ import annotations

import re

from adam.derive.program.model import Program
from adam.derive.sql.code import Code, compose, join, literal
from adam.errors import Place
from adam.hints import did_you_mean
from adam.spec import rows
from adam.spec.cells import split_list
from adam.spec.model import Spec

_OPERATORS = {"EQ": "=", "NE": "<>", "LT": "<", "LE": "<=", "GT": ">", "GE": ">=", "IN": "IN", "NOTIN": "NOT IN"}
_START = rf"([A-Z][\w.]*)\s+({'|'.join(_OPERATORS)})\b"
_TEST = re.compile(rf"{_START}\s*(.*)", re.IGNORECASE | re.DOTALL)
_JOINT = re.compile(rf"\s+(AND|OR)\s+(?={_START})", re.IGNORECASE)
_SQL_WITHIN = re.compile(
    r"\b(AND|OR)\s+\S+\s*([<>=]|IS\b|NOT\b|LIKE\b)|\b(SELECT|FROM)\s|\)\s*(AND|OR)\b", re.IGNORECASE
)


def condition(program: Program, level: rows.ValueLevel) -> Code:
    text, place = level.where_clause, level.at("where_clause")
    if named := named_clauses(program.spec, text):
        each = [[_test(c.place, _column(c, level), c.comparator, c.value) for c in clauses] for clauses in named]
        return compose(place, "({tests})", tests=join(place, " OR ", [join(place, " AND ", tests) for tests in each]))
    if inline := _inline(Code.typed(text, place)):
        return inline
    if re.fullmatch(r"[\w.-]+", text):
        hint = did_you_mean(text, {clause.id for clause in program.spec.where_clauses})
        program.fault(level, "unknown-name", "where_clause", f"The where clause {text} is unknown{hint}")
        return compose(place, "false")
    return program.fragment(level, "where_clause")


def named_clauses(spec: Spec, text: str) -> list[list[rows.WhereClause]]:
    """The rows of the ID that the text is, or of each ID if it is several with OR between them."""
    for names in ([text], re.split(r"(?i)\s+OR\s+", text)):
        named = [[clause for clause in spec.where_clauses if clause.id.upper() == name.upper()] for name in names]
        if all(named):
            return named
    return []


def _column(clause: rows.WhereClause, level: rows.ValueLevel) -> Code:
    table = f"{clause.dataset}." if clause.dataset not in ("", level.dataset) else ""
    return compose(clause.place, table + "{name}", name=Code.typed(clause.variable, clause.at("variable")))


def _inline(cell: Code) -> Code | None:
    place, joints = cell.pieces[0].place, list(_JOINT.finditer(cell.text))
    starts, ends = [0, *(joint.end() for joint in joints)], [*(joint.start() for joint in joints), len(cell.text)]
    parts = []
    for start, end, word in zip(starts, ends, ["", *(joint[1] for joint in joints)], strict=True):
        test = _TEST.fullmatch(cell.text, start, end)
        if not test or _SQL_WITHIN.search(test[3]):
            return None
        tested = _test(place, cell.part(*test.span(1)), test[2].upper(), test[3])
        parts.append(compose(place, word + " {test}", test=tested))
    return compose(place, "({tests})", tests=join(place, " ", parts))


def _test(place: Place, column: Code, comparator: str, value: str) -> Code:
    if comparator in ("IN", "NOTIN"):
        listed = value[1:-1] if value.startswith("(") and value.endswith(")") else value
        sql = f"({', '.join(map(literal, split_list(listed) or ['']))})"
    else:
        sql = literal(value[1:-1] if re.fullmatch(r"""(["']).*\1""", value) else value)
    return compose(place, "{column} {operator} {value}", column=column, operator=_OPERATORS[comparator], value=sql)

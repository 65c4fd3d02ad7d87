"""A simple Where as a row condition of great-expectations. Only what means the same there is translated."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from sqlglot import exp

from adam.derive.sql.code import Code
from adam.derive.sql.parse import Node, parse
from adam.spec.model import Study
from validation.expectations.reading import Types

Condition = dict[str, Any]

_OPERATORS: dict[type, str] = {exp.EQ: "==", exp.NEQ: "!=", exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">="}
_MOST_CONDITIONS = 100


class _Untranslatable(Exception):
    pass


def row_condition(where: Code, types: Types, study: Study) -> Condition | None:
    """Comparisons of a variable with a constant, joined by AND, and such groups joined by OR. Else None."""
    translate = _Translator(types, study)
    try:
        groups = [[translate.test(test) for test in _parts(group, exp.And)] for group in _parts(parse(where), exp.Or)]
    except _Untranslatable:
        return None
    if sum(map(len, groups)) > _MOST_CONDITIONS:
        return None
    return _joined("or", [_joined("and", group) for group in groups])


def _parts(node: Node, connective: type[exp.Connector]) -> list[Node]:
    node = node.unnest()
    if not isinstance(node, connective):
        return [node]
    return [*_parts(node.this, connective), *_parts(node.expression, connective)]


def _joined(connective: str, conditions: list[Condition]) -> Condition:
    return conditions[0] if len(conditions) == 1 else {"type": connective, "conditions": conditions}


@dataclass(frozen=True)
class _Translator:
    types: Types
    study: Study

    def test(self, node: Node) -> Condition:
        negated = isinstance(node, exp.Not)
        node = node.this.unnest() if negated else node
        negated ^= bool(node.args.get("negate"))
        column = node.this
        if not isinstance(column, exp.Column) or column.table or column.name not in self.types:
            raise _Untranslatable
        name, operator = column.name, _OPERATORS.get(type(node))
        about = {"column": {"name": name}}
        if isinstance(node, exp.Is) and isinstance(node.expression, exp.Null):
            return {"type": "nullity", **about, "is_null": not negated}
        if isinstance(node, exp.In) and node.expressions:
            values = [self._constant(each, name) for each in node.expressions]
            return {"type": "comparison", **about, "operator": "NOT_IN" if negated else "IN", "parameter": values}
        # NOT X < 5 holds for a missing X, and X >= 5 does not.
        if operator is None or negated:
            raise _Untranslatable
        if operator in ("==", "!=") and node.expression == exp.Literal.string(""):
            return {"type": "nullity", **about, "is_null": operator == "=="}
        value = self._constant(node.expression, name)
        if isinstance(value, str) and operator not in ("==", "!="):
            raise _Untranslatable
        return {"type": "comparison", **about, "operator": operator, "parameter": value}

    def _constant(self, node: Node, variable: str) -> str | float:
        value: object = None
        if isinstance(node, exp.Literal):
            value = node.name if node.is_string else float(node.name)
        elif isinstance(node, exp.Neg) and isinstance(node.this, exp.Literal) and not node.this.is_string:
            value = -float(node.this.name)
        elif isinstance(node, exp.Column) and node.table in ("", "STUDY"):
            value = self.study.constants.get(node.name)
        type_ = self.types[variable]
        if isinstance(value, float) and type_ in ("number", None):
            return value
        # Beside a variable of unknown type, '2024-03-09' may be a date.
        is_text = type_ == "text" or (type_ is None and not re.match(r"\d+[-:]", str(value)))
        if isinstance(value, str) and is_text and value and value == value.strip():
            return value
        raise _Untranslatable

"""Conditions as Define-XML's where clauses, which can only compare variables with values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from sqlglot import exp

from adam.define.elements import Definitions, Notes, element
from adam.derive.sql.code import Code
from adam.derive.sql.parse import Node, Unusable, parse
from adam.formats.xml import Element

_COMPARATORS: dict[type[Node], str] = {
    **{exp.EQ: "EQ", exp.NEQ: "NE", exp.LT: "LT", exp.LTE: "LE", exp.GT: "GT", exp.GTE: "GE"},
    **{exp.In: "IN", exp.Is: "EQ"},
}
# Only these have exact opposites: a missing value is neither less nor greater.
_OPPOSITES = {"EQ": "NE", "NE": "EQ", "IN": "NOTIN", "NOTIN": "IN"}
_MOST_ALTERNATIVES = 50


@dataclass(frozen=True)
class Check:
    dataset: str
    variable: str
    comparator: str
    values: tuple[str, ...]


# Any one of the lists, and all of its checks.
Alternatives = list[list[Check]]


class _Inexpressible(Exception):
    pass


def item_oid(dataset: str, variable: str) -> str:
    return f"IT.{dataset}.{variable}"


class Clauses:
    def __init__(self, variables: Mapping[str, Sequence[str]], notes: Notes) -> None:
        """`variables` are those that the file defines, by dataset."""
        self._variables, self._notes = variables, notes
        self.definitions = Definitions("WC")

    def read(self, condition: Code, dataset: str) -> Alternatives | None:
        """None if Define-XML cannot say it."""
        try:
            return self._alternatives(parse(condition), dataset)
        except (_Inexpressible, Unusable):
            return None

    def references(self, alternatives: Alternatives, dataset: str, comment: str = "") -> list[Element]:
        oids = dict.fromkeys(self._define(checks, dataset, comment) for checks in alternatives)
        return [element("def_WhereClauseRef", WhereClauseOID=oid) for oid in oids]

    def _define(self, checks: list[Check], dataset: str, comment: str) -> str:
        name = ".".join([dataset, *(f"{c.variable}.{c.comparator}.{'.'.join(c.values)}" for c in checks)])[:100]
        joined = sorted({check.dataset for check in checks} - {dataset})
        join = f"{', '.join(joined)} is joined by USUBJID." if joined and not comment else ""
        ranges = (
            element(
                "RangeCheck",
                *(element("CheckValue", value) for value in check.values),
                Comparator=check.comparator,
                SoftHard="Soft",
                def_ItemOID=item_oid(check.dataset, check.variable),
            )
            for check in checks
        )
        remark = self._notes.comment(comment, f"{dataset}.JOIN", join)
        return self.definitions.add(name, element("def_WhereClauseDef", *ranges, def_CommentOID=remark))

    def _alternatives(self, node: Node, dataset: str) -> Alternatives:
        if isinstance(node, exp.Paren):
            return self._alternatives(node.this, dataset)
        if isinstance(node, exp.And | exp.Or):
            left, right = self._alternatives(node.this, dataset), self._alternatives(node.expression, dataset)
            both = left + right if isinstance(node, exp.Or) else [a + b for a, b in product(left, right)]
            if len(both) > _MOST_ALTERNATIVES:
                raise _Inexpressible
            return both
        if isinstance(node, exp.Between):
            ends = {"GE": node.args["low"], "LE": node.args["high"]}
            return [[Check(*self._variable(node.this, dataset), how, (_value(end),)) for how, end in ends.items()]]
        return [[self._check(node, dataset)]]

    def _check(self, node: Node, dataset: str) -> Check:
        if isinstance(node, exp.Not):
            check = self._check(node.this.unnest(), dataset)
            if check.comparator not in _OPPOSITES:
                raise _Inexpressible
            return Check(check.dataset, check.variable, _OPPOSITES[check.comparator], check.values)
        values = node.expressions if isinstance(node, exp.In) else [node.args.get("expression")]
        if type(node) not in _COMPARATORS or not values or isinstance(node, exp.Is) != isinstance(values[0], exp.Null):
            raise _Inexpressible
        comparator = _COMPARATORS[type(node)]
        comparator = _OPPOSITES[comparator] if node.args.get("negate") else comparator
        return Check(*self._variable(node.this, dataset), comparator, tuple(map(_value, values)))

    def _variable(self, node: Node, dataset: str) -> tuple[str, str]:
        if isinstance(node, exp.Column):
            table, name = node.table.upper() or dataset, node.name.upper()
            if name in self._variables.get(table, ()):
                return table, name
        raise _Inexpressible


def _value(node: Node | None) -> str:
    if isinstance(node, exp.Null):
        return ""
    if isinstance(node, exp.Neg) and node.this.is_number:
        return f"-{node.this.name}"
    if not isinstance(node, exp.Literal):
        raise _Inexpressible
    return node.name

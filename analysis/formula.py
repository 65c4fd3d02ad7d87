"""Model formulas, such as `log(AVAL) ~ TRTP * AVISIT + BASE`. They are read by this grammar, and never run."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import NoReturn

from adam.derive.sql.code import Code, Span
from adam.derive.sql.parse import Unusable
from adam.errors import Place

# Each with whether it takes a number after its variable.
FUNCTIONS = {"log": False, "sqrt": False, "factor": False, "spline": True}
_TOKEN = re.compile(r"[A-Za-z]\w*|\d+|\S", re.ASCII)
_MOST_TERMS, _MOST_DEPTH = 500, 20


@dataclass(frozen=True)
class Factor:
    """A variable, perhaps in a function. `log` is the natural logarithm, and `factor` makes classes of numbers."""

    variable: str
    function: str = ""
    argument: int | None = None

    def __str__(self) -> str:
        more = f", {self.argument}" if self.argument else ""
        return f"{self.function}({self.variable}{more})" if self.function else self.variable


Term = tuple[Factor, ...]


def term_name(term: Term) -> str:
    return ":".join(map(str, term))


@dataclass(frozen=True)
class Formula:
    response: Factor | None
    # Main effects first. The intercept is the method's to add.
    terms: tuple[Term, ...]

    @property
    def variables(self) -> list[str]:
        factors = [self.response, *(factor for term in self.terms for factor in term)]
        return list(dict.fromkeys(factor.variable for factor in factors if factor))

    def __str__(self) -> str:
        return f"{self.response or ''} ~ {' + '.join(map(term_name, self.terms)) or 1}".strip()


def parse_formula(code: Code | str) -> Formula:
    return _Reader(Code.typed(code, Place("formula")) if isinstance(code, str) else code).formula()


def _distinct(terms: list[Term]) -> list[Term]:
    """A:B is B:A, and A:A is A."""
    found: dict[frozenset[Factor], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), tuple(dict.fromkeys(term)))
    return list(found.values())


class _Reader:
    def __init__(self, code: Code) -> None:
        self._code = code
        end = (max(len(code.text) - 1, 0), len(code.text))
        self._ahead: list[tuple[str, Span]] = [
            ("", end),
            *reversed([(m[0], m.span()) for m in _TOKEN.finditer(code.text)]),
        ]

    def formula(self) -> Formula:
        if "~" not in self._code.text:
            self._fail("A formula is written as RESPONSE ~ TERM + TERM.")
        response = None if self._ahead[-1][0] == "~" else self._factor()
        self._expect("~", "One variable stands before the ~, perhaps as log(X).")
        terms = self._sum(0)
        self._expect("", "Terms are joined by +, * and : alone. Derive anything else as a variable.")
        return Formula(response, tuple(sorted(terms, key=len)))

    def _sum(self, depth: int) -> list[Term]:
        terms = self._product(depth, "*")
        while self._skip("+"):
            terms += self._product(depth, "*")
        return _distinct(terms)

    def _product(self, depth: int, sign: str) -> list[Term]:
        """: binds more tightly than *."""

        def operand() -> list[Term]:
            return self._product(depth, ":") if sign == "*" else self._atom(depth)

        terms = operand()
        while self._skip(sign):
            others = operand()
            if not (terms and others):
                self._fail("The intercept, 1, has no interactions.")
            crossed = [left + right for left in terms for right in others]
            terms = _distinct([*terms, *others, *crossed] if sign == "*" else crossed)
            if len(terms) > _MOST_TERMS:
                self._fail(f"A formula may have at most {_MOST_TERMS} terms.")
        return terms

    def _atom(self, depth: int) -> list[Term]:
        if self._skip("1"):
            return []
        if depth < _MOST_DEPTH and self._skip("("):
            terms = self._sum(depth + 1)
            self._expect(")", "A bracket must close here.")
            return terms
        return [(self._factor(),)]

    def _factor(self) -> Factor:
        name, span = self._name(), self._ahead[-1][1]
        if not self._skip("("):
            return Factor(name.upper())
        function = name.lower()
        if function not in FUNCTIONS:
            message = f"{name}() is refused. A formula has {', '.join(f'{each}()' for each in FUNCTIONS)}."
            raise Unusable(self._code.fault("refused", message, (max(span[0] - len(name), 0), span[0])))
        variable, argument = self._name().upper(), None
        if FUNCTIONS[function] and self._skip(","):
            if not re.fullmatch(r"[1-9]\d?", self._ahead[-1][0]):
                self._fail("A whole number from 1 to 99 must come here.")
            argument = int(self._ahead.pop()[0])
        self._expect(")", f"{function}() takes one variable's name.")
        return Factor(variable, function, argument)

    def _name(self) -> str:
        if not re.match("[A-Za-z]", self._ahead[-1][0]):
            self._fail("A variable's name must come here.")
        return self._ahead.pop()[0]

    def _skip(self, token: str) -> bool:
        return self._ahead[-1][0] == token and bool(self._ahead.pop())

    def _expect(self, token: str, message: str) -> None:
        if not self._skip(token):
            self._fail(message)

    def _fail(self, message: str) -> NoReturn:
        raise Unusable(self._code.fault("syntax", message, self._ahead[-1][1]))

"""A codelist's terms as values."""

from __future__ import annotations

from collections.abc import Sequence

from adam.spec.cells import NUMBER, is_plain_number
from adam.spec.rows import Term


def is_numeric(terms: Sequence[Term]) -> bool:
    """By its Data Type. Without one, by whether every term is a number with no leading zero."""
    if data_type := next((term.data_type for term in terms if term.data_type), ""):
        return data_type in ("integer", "float")
    return all(is_plain_number(term.term) for term in terms)


def term_values(terms: Sequence[Term]) -> list[str] | list[float]:
    if is_numeric(terms) and all(NUMBER.fullmatch(term.term) for term in terms):
        return [float(term.term) for term in terms]
    return [term.term for term in terms]

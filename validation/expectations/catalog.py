"""The allow-list: the expectations of great-expectations that only declare, and the arguments that each may have."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from adam.hints import closest

# What an argument holds. A bound and the values of a set have the variable's type. A tuple lists the words allowed.
Takes = (
    Literal["bound", "values", "number", "count", "share", "switch", "regex", "regexes", "variable", "variables"]
    | tuple[str, ...]
)

ANY = ("text", "number", "date", "datetime", "time")
_ORDERED, _NUMBER, _TEXT = ANY[1:], ("number",), ("text",)


@dataclass(frozen=True)
class Kind:
    """`words` is what is wanted of each record; or, where records are not judged one by one, what is measured."""

    name: str
    words: str
    arguments: Mapping[str, Takes]
    types: tuple[str, ...] = ANY
    # The argument that the Variable cell stands for.
    subject: str = "column"
    # Ours, where great-expectations' own would mistreat missing values.
    defaults: Mapping[str, str] = field(default_factory=dict)

    @property
    def by_record(self) -> bool:
        return "mostly" in self.arguments

    @property
    def is_about_missing(self) -> bool:
        return "null" in self.name

    @property
    def required(self) -> list[str]:
        return [name for name in self.arguments if name in _REQUIRED]


_REQUIRED = ("value", "value_set", "regex", "regex_list", "column_B", "column_list")
_MOSTLY: dict[str, Takes] = {"mostly": "share"}
_SET: dict[str, Takes] = {"value_set": "values"}
_PAIR: dict[str, Takes] = {
    "column_B": "variable",
    "ignore_row_if": ("either_value_is_missing", "both_values_are_missing", "neither"),
}


def _range(of: Takes) -> dict[str, Takes]:
    return {"min_value": of, "max_value": of, "strict_min": "switch", "strict_max": "switch"}


def _each(name: str, words: str, arguments: dict[str, Takes], types: tuple[str, ...] = ANY) -> Kind:
    return Kind(f"expect_column_{name}", words, arguments | _MOSTLY, types)


def _measure(name: str, words: str, of: Takes, types: tuple[str, ...] = ANY) -> Kind:
    return Kind(f"expect_column_{name}_to_be_between", words, _range(of), types)


_ALL = (
    _each("values_to_be_between", "be {range}", _range("bound"), _ORDERED),
    _each("values_to_be_in_set", "be one of {value_set}", _SET),
    _each("values_to_not_be_in_set", "be none of {value_set}", _SET),
    _each("values_to_be_null", "be missing", {}),
    _each("values_to_not_be_null", "have a value", {}),
    _each("values_to_be_unique", "be unique", {}),
    _each("values_to_match_regex", "match {regex}", {"regex": "regex"}, _TEXT),
    _each("values_to_not_match_regex", "not match {regex}", {"regex": "regex"}, _TEXT),
    Kind(
        "expect_column_values_to_match_regex_list",
        "match {match_on} of {regex_list}",
        {"regex_list": "regexes", "match_on": ("any", "all"), **_MOSTLY},
        _TEXT,
        defaults={"match_on": "any"},
    ),
    _each("values_to_not_match_regex_list", "match none of {regex_list}", {"regex_list": "regexes"}, _TEXT),
    _each("value_lengths_to_be_between", "have a length that is {range}", _range("count"), _TEXT),
    _each("value_lengths_to_equal", "have a length of {value}", {"value": "count"}, _TEXT),
    Kind(
        "expect_column_pair_values_a_to_be_greater_than_b",
        "be {above} {column_B}",
        {**_PAIR, "or_equal": "switch", **_MOSTLY},
        subject="column_A",
        defaults={"ignore_row_if": "either_value_is_missing"},
    ),
    Kind(
        "expect_column_pair_values_to_be_equal",
        "equal {column_B}",
        _PAIR | _MOSTLY,
        subject="column_A",
        defaults={"ignore_row_if": "both_values_are_missing"},
    ),
    Kind(
        "expect_compound_columns_to_be_unique",
        "be unique together",
        {
            "column_list": "variables",
            "ignore_row_if": ("all_values_are_missing", "any_value_is_missing", "never"),
            **_MOSTLY,
        },
        subject="",
        defaults={"ignore_row_if": "all_values_are_missing"},
    ),
    _measure("min", "The minimum", "bound", _ORDERED),
    _measure("max", "The maximum", "bound", _ORDERED),
    _measure("mean", "The mean", "number", _NUMBER),
    _measure("median", "The median", "number", _NUMBER),
    _measure("stdev", "The standard deviation", "number", _NUMBER),
    _measure("sum", "The sum", "number", _NUMBER),
    _measure("unique_value_count", "The number of distinct values", "count"),
    _measure("proportion_of_unique_values", "The share of distinct values", "share"),
    _measure("proportion_of_non_null_values", "The share of records with a value", "share"),
    Kind("expect_column_distinct_values_to_be_in_set", "be among {value_set}", _SET),
    Kind("expect_column_distinct_values_to_contain_set", "include {value_set}", _SET),
    Kind("expect_column_distinct_values_to_equal_set", "be exactly {value_set}", _SET),
    Kind("expect_table_row_count_to_be_between", "The number of records", _range("count"), subject=""),
    Kind("expect_table_row_count_to_equal", "The number of records", {"value": "count"}, subject=""),
)
KINDS = {kind.name: kind for kind in _ALL}

_REFUSED = {
    "unexpectedrows|query": "runs a query, which is refused. Count the records that meet a Where instead, with "
    "expect_table_row_count_to_equal and value = 0.",
    "creasing": "depends on the order of the records, and is refused. Compare with lag() in a Where instead.",
}


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name).lower().removeprefix("expect")


_BY_PLAIN_NAME = {_plain(name): kind for name, kind in KINDS.items()}


def find_kind(name: str) -> Kind | None:
    return _BY_PLAIN_NAME.get(_plain(name))


def why_not_allowed(name: str) -> tuple[str, str]:
    """A fault's code and message."""
    for pattern, reason in _REFUSED.items():
        if re.search(pattern, _plain(name)):
            return "refused", f"{name} {reason}"
    near = closest(_plain(name), _BY_PLAIN_NAME)
    hint = f"; did you mean {_BY_PLAIN_NAME[near].name}?" if near else f": {', '.join(KINDS)}."
    return "unknown-expectation", f"{name} is not among the expectations that are allowed{hint}"

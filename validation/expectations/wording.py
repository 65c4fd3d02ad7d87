"""What an expectation wants and what it found, in words."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from adam.findings import in_words
from validation.expectations.reading import Call

_LISTED = 12


def wanted(call: Call) -> str:
    """One sentence: the row's Description, or else ours."""
    if described := call.row.description:
        return described if described.endswith((".", "!", "?")) else f"{described}."
    kind, arguments = call.kind, call.arguments
    shown = {
        name: value if name.startswith(("column", "match")) else _shown(value) for name, value in arguments.items()
    }
    above = "no less than" if arguments.get("or_equal") else "greater than"
    words = kind.words.format(**shown, range=_range(call), above=above)
    names = call.variables if "column_list" in arguments else call.variables[:1]
    if kind.by_record:
        share = f" in at least {in_words(arguments['mostly'] * 100)}% of records" if "mostly" in arguments else ""
        sentence = f"{', '.join(names)} should {words}{share}"
    elif "value_set" in arguments:
        sentence = f"The values of {names[0]} should {words}"
    else:
        sentence = f"{' of '.join([words, *names])} should be {shown.get('value') or _range(call)}"
    where = " ".join(call.row.where.split())
    return f"{sentence}, where {where}." if where else f"{sentence}."


def found(call: Call, table: pa.Table, observed: object) -> str:
    """What a measure of the table, or its set of values, turned out to be."""
    if "value_set" in call.arguments:
        column = table.column(0).drop_null()
        values, listed = pc.unique(column), pa.array(call.arguments["value_set"], column.type)
        odd = {"Not found": listed.filter(pc.invert(pc.is_in(listed, values)))}
        odd["Also found"] = values.filter(pc.invert(pc.is_in(values, listed)))
        odd.pop(
            "Also found" if "contain" in call.kind.name else "Not found" if "in_set" in call.kind.name else "", None
        )
        return " ".join(f"{title}: {_some(each)}." for title, each in odd.items() if len(each))
    if call.kind.arguments.get("min_value") == "bound":
        # A date was judged as a number.
        observed = pc.min_max(table.column(0))["min" if "_min_" in call.kind.name else "max"].as_py()
    return f"The observed value is {f'{observed:.11g}' if isinstance(observed, float) else in_words(observed)}."


def _some(values: pa.Array) -> str:
    more = f" and {len(values) - _LISTED:,} more" if len(values) > _LISTED else ""
    return _shown(values.sort()[:_LISTED].to_pylist()) + more


def _shown(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return f"'{value}'" if isinstance(value, str) else in_words(value)


def _range(call: Call) -> str:
    arguments = call.arguments
    limits = {
        "min_value": "above" if arguments.get("strict_min") else "at least",
        "max_value": "below" if arguments.get("strict_max") else "at most",
    }
    return " and ".join(f"{words} {in_words(arguments[name])}" for name, words in limits.items() if name in arguments)

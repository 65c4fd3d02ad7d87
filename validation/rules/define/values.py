"""The records against their define.xml: keys, and each variable's and value level's type, codelist and Mandatory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.conditions import Rows
from adam.formats.columns import whole
from adam.formats.keys import has_repeats, key_numbers
from adam.formats.metadata import NUMBER, TEXT
from adam.spec import cells
from validation.datasets import Dataset
from validation.rules.define.attributes import Outcomes, Submission, has_its_type
from validation.rules.define.document import Case, Document, Item, whole_number
from validation.rules.define.where_clauses import Selector, UndecidedError, is_among, sas_numbers
from validation.schemas import WRITTEN_AS, are_whole

# Whether each value breaks its description, and what that says; or None, if there is nothing to hold it against.
_Broken = tuple[pa.ChunkedArray, str] | None


@dataclass(frozen=True)
class _Scope:
    """A variable with all its records, or a value level with those that it is for."""

    dataset: Dataset
    item: Item
    rows: Rows | None = None
    where: str = ""

    @property
    def type(self) -> pa.DataType:
        return self.dataset.table.schema.field(self.item.name).type

    @property
    def values(self) -> pa.ChunkedArray:
        column = self.dataset.table[self.item.name]
        return column if self.rows is None else column.take(self.rows)


def _variables(submission: Submission) -> list[_Scope | str]:
    # The values of a variable of the wrong type could only say so again.
    return [_Scope(dataset, item) for dataset, item, field in submission.variables if has_its_type(item, field)]


def _levels(submission: Submission) -> list[_Scope | str]:
    memo = submission.evidence.memo
    if "define levels" not in memo:
        selectors = {dataset.name: Selector(submission, dataset) for _, dataset in submission.pairs}
        scopes: list[_Scope | str] = []
        for dataset, variable, field in submission.variables:
            for level in variable.levels if has_its_type(variable, field) else ():
                try:
                    scopes.append(_Scope(dataset, level, *selectors[dataset.name].records(level)))
                except UndecidedError as error:
                    scopes.append(f"On {dataset.name}.{variable.name}: {error}")
        memo["define levels"] = scopes
    return cast(list[_Scope | str], memo["define levels"])


def _check(
    submission: Submission,
    scopes: Callable[[Submission], list[_Scope | str]],
    test: Callable[[Document, Item, _Scope], _Broken],
) -> Outcomes:
    for scope in scopes(submission):
        if isinstance(scope, str):
            yield scope
        elif (tested := test(submission.document, scope.item, scope)) and pc.any(tested[0]).as_py():
            wrong = np.flatnonzero(tested[0].fill_null(False).to_numpy(zero_copy_only=False))
            rows, dataset, name = wrong if scope.rows is None else scope.rows[wrong], scope.dataset, scope.item.name
            detail = tested[1] + f" where {scope.where}" * bool(scope.where)
            records = submission.evidence.sample(dataset.name, rows, [name])
            yield Case(scope.item.definition, detail, dataset.name, name, len(rows), records)


def _mandatory(_: Document, item: Item, scope: _Scope) -> _Broken:
    return (scope.values.is_null(), "mandatory") if item.ref.get("Mandatory") == "Yes" else None


def _type(_: Document, item: Item, scope: _Scope) -> _Broken:
    if scope.type == NUMBER and item.data_type == "integer":
        return pc.invert(are_whole(scope.values)), "integer"
    if scope.type == TEXT and item.data_type in WRITTEN_AS:
        return pc.invert(pc.match_substring_regex(scope.values, f"^(?:{WRITTEN_AS[item.data_type]})$")), item.data_type
    return None


def _length(_: Document, item: Item, scope: _Scope) -> _Broken:
    limit = whole_number(item.definition.get("Length"))
    if limit and scope.type == TEXT and item.data_type == "text":
        return pc.greater(pc.binary_length(scope.values), limit), f"Length {limit}"
    return None


def _codelist(document: Document, item: Item, scope: _Scope) -> _Broken:
    codelist = document.codelist(item)
    # A dictionary's terms are not in the file.
    if codelist is None or not (terms := [term.get("CodedValue", "") for term in document.terms(codelist)]):
        return None
    values = scope.values
    distinct = pc.unique(values).drop_null()
    if scope.type == TEXT:
        listed = pc.is_in(distinct, pa.array([term.rstrip() for term in terms]))
    else:
        numbers = [float(term) for term in terms if cells.NUMBER.fullmatch(term.strip())]
        listed = pa.array(is_among(sas_numbers(whole(distinct)), numbers))
    others = distinct.filter(pc.invert(listed))
    return (pc.is_in(values, others), repr(document.identifier(codelist))) if len(others) else None


def _met(submission: Submission) -> Outcomes:
    for scope in _levels(submission):
        if isinstance(scope, str):
            yield scope
            continue
        is_expected = scope.dataset.table.num_rows and not submission.document.get(scope.item.ref, "def:HasNoData")
        if is_expected and scope.rows is not None and not len(scope.rows):
            yield Case(scope.item.ref, scope.where, scope.dataset.name, scope.item.name)


def _keys(submission: Submission) -> Outcomes:
    for group, dataset in submission.pairs:
        keyed = sorted((whole_number(v.ref.get("KeySequence")) or 0, v.name) for v in group.variables)
        keys = list(dict.fromkeys(name for number, name in keyed if number))
        if keys and not (group.is_whole and set(keys) <= set(dataset.table.column_names)):
            yield f"On {dataset.name}: not all its keys are there."
        elif keys and has_repeats(numbers := key_numbers(dataset.table.select(keys).columns)):
            rows = np.flatnonzero(pd.Series(numbers).duplicated(keep=False))
            records = submission.evidence.sample(dataset.name, rows, keys)
            yield Case(group.element, f"keys {', '.join(keys)}", count=len(rows), records=records)


CHECKS: dict[str, Callable[[Submission], Outcomes]] = {
    "unique keys": _keys,
    "values mandatory": partial(_check, scopes=_variables, test=_mandatory),
    "values type": partial(_check, scopes=_variables, test=_type),
    "values codelist": partial(_check, scopes=_variables, test=_codelist),
    "level mandatory": partial(_check, scopes=_levels, test=_mandatory),
    "level type": partial(_check, scopes=_levels, test=_type),
    "level codelist": partial(_check, scopes=_levels, test=_codelist),
    "level length": partial(_check, scopes=_levels, test=_length),
    "level met": _met,
}

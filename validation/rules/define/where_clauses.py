"""The records that a value level is for, by its where clauses."""

from __future__ import annotations

import operator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.formats.columns import BadValueError, whole
from adam.formats.metadata import TEXT
from adam.formats.sas_dates import to_sas
from adam.formats.xml import Element
from adam.spec import cells
from validation.datasets import Dataset
from validation.rules.define.attributes import Submission
from validation.rules.define.document import Item

Mask = NDArray[np.bool_]

_ORDERS = {"LT": operator.lt, "LE": operator.le, "GT": operator.gt, "GE": operator.ge}
_NOISE = 1e-12


class UndecidedError(Exception):
    """Why a where clause cannot be worked out."""


def is_among(numbers: NDArray[np.float64], wanted: list[float]) -> Mask:
    """Binary noise apart."""
    found = np.zeros(len(numbers), bool)
    for number in wanted:
        found |= np.abs(numbers - number) <= _NOISE * abs(number)
    return found


class Selector:
    """Each test is made on a column's distinct values, since hundreds of clauses may ask about one PARAMCD."""

    def __init__(self, submission: Submission, dataset: Dataset) -> None:
        self._document, self._datasets, self._dataset = submission.document, submission.evidence.datasets, dataset
        self._encoded: dict[Element, tuple[pa.Array, NDArray[np.intp]]] = {}
        self._chosen: dict[tuple[str, ...], tuple[NDArray[np.intp], str]] = {}

    def records(self, level: Item) -> tuple[NDArray[np.intp], str]:
        """Their numbers, and the clauses in words. A record must meet every RangeCheck of any one clause."""
        oids = tuple(ref.get("WhereClauseOID", "") for ref in self._document.all("def:WhereClauseRef", level.ref))
        if oids not in self._chosen:
            clauses = [self._document.defined("def:WhereClauseDef").get(oid) for oid in oids]
            tests = [[] if each is None else self._document.all("RangeCheck", each) for each in clauses]
            if not tests or not all(tests):
                raise UndecidedError("a value level has no where clause.")
            met = [[self._test(test) for test in clause] for clause in tests]
            chosen = np.logical_or.reduce([np.logical_and.reduce([mask for mask, _ in clause]) for clause in met])
            words = " or ".join(" and ".join(words for _, words in clause) for clause in met)
            self._chosen[oids] = np.flatnonzero(chosen), words
        return self._chosen[oids]

    def _test(self, test: Element) -> tuple[Mask, str]:
        tested = self._document.defined("ItemDef").get(self._document.get(test, "def:ItemOID"))
        comparator = test.get("Comparator", "")
        values = [(value.text or "").rstrip() for value in self._document.all("CheckValue", test)]
        is_list = comparator in ("IN", "NOTIN")
        if tested is None or not values or not (is_list or (comparator in ("EQ", "NE", *_ORDERS) and len(values) == 1)):
            raise UndecidedError(f"the RangeCheck on line {test.sourceline} is faulty.")
        if tested not in self._encoded:
            encoded = pc.dictionary_encode(self._column(tested), null_encoding="encode")
            self._encoded[tested] = encoded.dictionary, encoded.indices.to_numpy().astype(np.intp)
        distinct, codes = self._encoded[tested]
        words = f"{tested.get('Name')} {comparator} " + (f"({', '.join(values)})" if is_list else values[0] or '""')
        return _meets(distinct, comparator, values)[codes], words

    def _column(self, tested: Element) -> pa.Array:
        """The dataset's own variable, or that of another dataset with one record a subject."""
        name, table = tested.get("Name", "").strip().upper(), self._dataset.table
        owner = self._datasets.get(self._document.place(tested)[0], self._dataset).table
        if owner is not table and {name, "USUBJID"} <= set(owner.column_names) and "USUBJID" in table.column_names:
            subjects = whole(owner["USUBJID"].cast(TEXT))
            if len(pc.unique(subjects)) == len(subjects):
                return whole(owner[name].take(pc.index_in(table["USUBJID"].cast(TEXT), subjects)))
        if name not in table.column_names:
            raise UndecidedError(f"a where clause tests {name}, which the dataset does not have.")
        return whole(table[name])


def _meets(distinct: pa.Array, comparator: str, values: list[str]) -> Mask:
    """A blank CheckValue stands for a missing value, which is never less or greater than another."""
    missing: Mask = distinct.is_null().to_numpy(zero_copy_only=False)
    wanted: list[Any] = [value for value in values if value]
    if distinct.type == TEXT:
        own = distinct.fill_null("").to_numpy(zero_copy_only=False)
        equal = pc.is_in(distinct, pa.array(wanted, TEXT)).to_numpy(zero_copy_only=False)
    else:
        wanted = [_number(value.strip(), distinct.type) for value in wanted]
        own = sas_numbers(distinct)
        equal = is_among(own, wanted)
    if comparator not in _ORDERS:
        equal = equal | (missing & ("" in values))
        return np.asarray(~equal if comparator in ("NE", "NOTIN") else equal)
    if not wanted:
        return np.zeros(len(distinct), bool)
    return np.asarray(~missing & np.where(equal, comparator.endswith("E"), _ORDERS[comparator](own, wanted[0])), bool)


def sas_numbers(column: pa.Array) -> NDArray[np.float64]:
    try:
        return to_sas(column)
    except BadValueError as error:
        raise UndecidedError(str(error)) from None


def _number(value: str, type_: pa.DataType) -> float:
    if cells.NUMBER.fullmatch(value):
        return float(value)
    try:
        return float(sas_numbers(pa.array([value]).cast(type_))[0])
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise UndecidedError(f"a where clause compares a number with {value!r}.") from None

"""A listing: the chosen records of one dataset, as they are."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.findings import in_words
from analysis.layouts.pages import Listing
from analysis.plan import OutputPlan
from analysis.plan.items import Item
from analysis.plan.outputs import ListingOptions
from analysis.running.values import Rows, Values


def lay_out_listing(plan: OutputPlan, values: Values) -> Listing | None:
    row = plan.row
    _, rows = values.chosen(row.dataset, plan.population, plan.filter, row.parameters)
    if not len(rows):
        return None
    if plan.order:
        keys = pa.table(
            {str(at): _sort_key(item, row.dataset, rows, values) for at, (item, _) in enumerate(plan.order)}
        )
        directions = [(str(at), "descending" if down else "ascending") for at, (_, down) in enumerate(plan.order)]
        rows = rows[pc.sort_indices(keys, directions).to_numpy()]
    columns = [values.array(item, row.dataset, rows) for item in plan.columns]
    texts, repeats = list(map(_as_text, columns)), np.arange(len(rows)) > 0
    assert isinstance(plan.options, ListingOptions)
    for at, text in enumerate(texts[: plan.options.repeat_blank]):
        repeats[1:] &= pc.equal(text[1:], text[:-1]).to_numpy(zero_copy_only=False)
        texts[at] = pc.if_else(repeats, "", text)
    names = [str(at) for at in range(len(columns))]
    return Listing([item.label for item in plan.columns], pa.table(texts, names=names), pa.table(columns, names=names))


def _sort_key(item: Item, dataset: str, rows: Rows, values: Values) -> pa.Array:
    """Arms and visits go by their numbers."""
    column, numbered = values.array(item, dataset, rows), values.numbered(item, dataset, rows)
    return pc.index_in(column, pa.array(list(numbered), pa.string()), skip_nulls=True) if numbered else column


def _as_text(column: pa.Array) -> pa.Array:
    """Numbers have all their digits, but for binary noise. Dates and times are ISO 8601."""
    if pa.types.is_string(column.type) or pa.types.is_null(column.type):
        return column.cast(pa.string()).fill_null("")
    coded = pc.dictionary_encode(column)
    words = [
        ("Y" if value else "N")
        if isinstance(value, bool)
        else f"{value:.12g}"
        if isinstance(value, float) and not value.is_integer()
        else in_words(value)
        for value in coded.dictionary.to_pylist()
    ]
    return pa.array(words, pa.string()).take(coded.indices).fill_null("")

"""Values as text that reads back to the same bits, for the formats that are text."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.columns import BadValueError, blaming, first_true
from adam.formats.metadata import DATETIME, EXACT_INTEGERS, NUMBER, TEXT, TIME, name_of

_CELLS_AT_ONCE = 1 << 21


def for_each_distinct(values: pa.Array, convert: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """The same as `convert(values)`, and much quicker, since trial data repeat themselves."""
    # Numbers go by their bits, so that minus zero stays apart from zero.
    coded = (values.view(pa.int64()) if values.type == NUMBER else values).dictionary_encode()
    try:
        return convert(coded.dictionary.view(values.type)).take(coded.indices)
    except BadValueError as bad:
        raise BadValueError(pc.index(coded.indices, bad.row).as_py(), str(bad)) from None


def spelt(values: pa.Array) -> pa.Array:
    """Numbers in the fewest digits that give the same double, and dates and times in ISO 8601."""
    text = values.cast(TEXT)
    if values.type == TEXT:
        return text
    if values.type == NUMBER:
        if (row := first_true(pc.invert(pc.is_finite(values)))) is not None:
            raise BadValueError(row, f"{values[row]} is not a finite number. Make it missing, or write Parquet.")
        size = pc.abs(values)
        # Arrow would write 1e+10, which is no integer to some readers.
        long = pc.and_(pc.greater_equal(size, 1e9), pc.less_equal(size, float(EXACT_INTEGERS)))
        whole = pc.if_else(pc.and_(long, pc.equal(pc.floor(values), values)), values, None)
        return pc.coalesce(whole.cast(pa.int64()).cast(TEXT), text)
    if values.type != TIME:
        fits = pc.and_not(pc.match_substring_regex(text, r"^\d{4}-"), pc.starts_with(text, "0000"))
        if (row := first_true(pc.invert(fits))) is not None:
            raise BadValueError(row, f"{text[row]} is not in the years 1 to 9999.")
    if values.type == DATETIME:
        text = pc.replace_substring(text, " ", "T")
    return pc.replace_substring_regex(text, r"\.0*$|(\.\d*[1-9])0*$", r"\1")


def quoted(text: pa.Array) -> pa.Array:
    return pc.binary_join_element_wise('"', text, '"', "")


def lines_of(
    table: pa.Table, encode: Callable[[str, pa.Array], pa.Array], before: str, after: str
) -> Iterator[pa.Buffer]:
    """The records a block at a time, each as its encoded values with commas between them."""
    step = max(1, _CELLS_AT_ONCE // table.num_columns)
    for first_row in range(0, table.num_rows, step):
        cells = []
        for name, column in zip(table.column_names, table.slice(first_row, step).columns, strict=True):
            with blaming(name_of(table.schema), name, first_row):
                cells.append(encode(name, column.combine_chunks()))
        lines = pc.binary_join_element_wise(before, pc.binary_join_element_wise(*cells, ","), after, "")
        yield lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]

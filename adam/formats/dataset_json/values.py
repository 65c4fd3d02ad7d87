"""One column's cells, from and to the way that JSON spells them."""

from __future__ import annotations

import json
import re
from decimal import Decimal

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import json as arrow_json

from adam.formats.columns import BadValueError, check_exact, first_true, tidy_text
from adam.formats.dataset_json.metadata import Column
from adam.formats.dataset_json.rows import WHITESPACE
from adam.formats.metadata import DATE, DATETIME, EXACT_INTEGERS, NUMBER, TEXT, TIME
from adam.formats.sas_dates import from_sas
from adam.formats.spelling import for_each_distinct, quoted, spelt

_NUMBER = r"-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?"
# Half of a surrogate pair is no character.
_ESCAPE = r'\\["\\/bfnrt]|\\u(?i:[0-9a-ce-f][0-9a-f]{3}|d[0-7][0-9a-f]{2}|d[89ab][0-9a-f]{2}(?-i:\\u)d[c-f][0-9a-f]{2})'
_STRING = rf'"([^"\\\x00-\x1f]|{_ESCAPE})*"'
_DECIMAL = r"[+-]?((\d+|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?"
_DAY = r"\d{4}-\d\d-\d\d"
_CLOCK = r"\d\d:\d\d(:\d\d(\.\d{1,6}0*)?)?(Z|[+-]\d\d:\d\d)?"
_MOMENTS = {
    DATE: (_DAY, "a whole date like 2024-03-09"),
    DATETIME: (f"{_DAY}T{_CLOCK}", "a whole datetime like 2024-03-09T14:30:00"),
    TIME: (_CLOCK, "a time of day like 14:30:00"),
}
# The last three are legal as they are, but some readers of lines would split a record at them.
_UNPRINTABLE = "[\x00-\x1f\x85\u2028\u2029]"
_ESCAPES = {chr(code): json.dumps(chr(code))[1:-1] for code in (*range(32), 0x85, 0x2028, 0x2029)}


def decode_cells(cells: pa.Array, column: Column, type_: pa.DataType) -> pa.Array:
    return for_each_distinct(cells, lambda distinct: _decode(distinct, column, type_))


def _decode(cells: pa.Array, column: Column, type_: pa.DataType) -> pa.Array:
    cells = pc.ascii_trim(cells, WHITESPACE).cast(TEXT)
    # CDISC's own examples write a missing value both ways.
    cells = pc.if_else(pc.is_in(cells, pa.array(["null", '""'])), None, cells)
    if column.holds == TEXT:
        return _text(cells, column)
    if column.holds != NUMBER:
        return _moments(cells, column)
    numbers = _numbers(cells, column)
    return numbers if type_ == NUMBER else from_sas(numbers.to_numpy(zero_copy_only=False), type_)


def _require(fits: pa.Array, cells: pa.Array, column: Column, wanted: str) -> None:
    if (row := first_true(pc.invert(fits))) is not None:
        raise _misfit(row, cells, column, wanted)


def _misfit(row: int, cells: pa.Array, column: Column, wanted: str) -> BadValueError:
    cell = re.sub(_UNPRINTABLE, "?", cells[row].as_py())
    shown = (cell if len(cell) <= 60 else f"{cell[:57]}...") or "an empty place"
    return BadValueError(row, f"{shown} is not {wanted}, which the dataType {column.dataType} calls for.")


def _are(text: pa.Array, pattern: str) -> pa.Array:
    return pc.match_substring_regex(text, rf"\A(?:{pattern})\z")


def _text(cells: pa.Array, column: Column) -> pa.Array:
    _require(_are(cells, _STRING), cells, column, "a valid JSON string")
    if not pc.any(pc.match_substring(cells, "\\")).as_py():
        return tidy_text(pc.binary_slice(cells.view(pa.binary()), 1, -1).view(TEXT))
    lines = pc.binary_join_element_wise('{"text":', cells.fill_null("null"), "}\n", "")
    data = lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()]
    unescaped = arrow_json.read_json(
        pa.BufferReader(data),
        arrow_json.ReadOptions(use_threads=False, block_size=len(data)),
        arrow_json.ParseOptions(explicit_schema=pa.schema({"text": TEXT})),
    )
    return tidy_text(unescaped["text"].combine_chunks())


def _numbers(cells: pa.Array, column: Column) -> pa.Array:
    if column.dataType == "boolean":
        _require(_are(cells, "true|false"), cells, column, "true or false")
        return pc.equal(cells, "true").cast(NUMBER)
    digits = cells
    if column.dataType == "decimal":
        _require(_are(cells, f'{_NUMBER}|"{_DECIMAL}"'), cells, column, 'a number like "1234.5"')
        digits = pc.replace_substring_regex(cells, '[",]', "")
    else:
        _require(_are(cells, _NUMBER), cells, column, "a number")
    numbers = digits.cast(NUMBER)
    vanished = pc.and_(pc.equal(numbers, 0.0), _are(digits, "[^eE]*[1-9].*"))
    _require(pc.and_not(pc.is_finite(numbers), vanished), cells, column, "a number that a double can hold")
    if column.dataType == "integer":
        _require(pc.equal(pc.floor(numbers), numbers), cells, column, "a whole number")
    if column.dataType in ("integer", "decimal"):
        # 2**53 + 1 rounds to the limit itself, so the few values that reach it are looked at exactly.
        for row in pc.indices_nonzero(pc.greater_equal(pc.abs(numbers), float(EXACT_INTEGERS))).to_pylist():
            check_exact(int(Decimal(digits[row].as_py())), row)
    return numbers


def _moments(cells: pa.Array, column: Column) -> pa.Array:
    pattern, wanted = _MOMENTS[column.holds]
    _require(pc.and_not(_are(cells, f'"{pattern}"'), pc.starts_with(cells, '"0000')), cells, column, wanted)
    # As in every format, a time with a zone keeps its clock time.
    text = pc.replace_substring_regex(cells, r'^"|(Z|[+-]\d\d:\d\d)?"$', "")
    text = pc.replace_substring_regex(text, r"(\.\d{6})0+", r"\1")
    if column.holds == TIME:
        text = pc.binary_join_element_wise("1970-01-01T", text, "")
    try:
        return text.cast(DATETIME).cast(column.holds)
    except pa.ArrowInvalid:
        raise _misfit(_first_impossible(text), cells, column, wanted) from None


def _first_impossible(moments: pa.Array) -> int:
    """Arrow does not say which value it could not cast, so it is found by halving."""
    low, high = 0, len(moments)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            moments[low:middle].cast(DATETIME)
            low = middle
        except pa.ArrowInvalid:
            high = middle
    return low


def encode_cells(values: pa.Array, *, is_float: bool) -> pa.Array:
    return for_each_distinct(values, lambda distinct: _encode(distinct, is_float)).fill_null("null")


def _encode(values: pa.Array, is_float: bool) -> pa.Array:
    text = spelt(values)
    if values.type == NUMBER:
        # Many parsers make an integer of -0, and so lose its sign.
        return pc.if_else(pc.equal(text, "-0"), "-0.0", text) if is_float else text
    text = pc.replace_substring(pc.replace_substring(text, "\\", "\\\\"), '"', '\\"')
    if pc.any(pc.match_substring_regex(text, _UNPRINTABLE)).as_py():
        for character, escape in _ESCAPES.items():
            text = pc.replace_substring(text, character, escape)
    return quoted(text)

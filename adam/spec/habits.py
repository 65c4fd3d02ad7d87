"""A sheet as people type and save it, brought to what a clean one would hold."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import get_args

import pyarrow as pa

from adam.errors import Fault, Place
from adam.formats.columns import BadValueError
from adam.formats.reading import Reading
from adam.formats.untyped.dates import ShortYearError, iso_dates
from adam.formats.untyped.numerals import marks_shown, with_points
from adam.spec import rows
from adam.spec.cells import NUMBER, is_plain_number
from adam.spec.guide import standard_variable
from adam.spec.quotes import straightened, with_plain_spaces, with_straight_items
from adam.spec.sheets import plain

# By field: what a row's cells say.
Texts = Mapping[str, str]

_SQL = {
    *("rows", "derivation", "predecessor", "expression_code", "parameters", "where", "when", "by", "set", "query"),
    *("order_by", "day", "condition", "evaluable", "score", "answer", "date", "priority", "arguments"),
}
_LISTS = {"value", "visit", "visits"}
_PROSE = {"description", "origin_description", "documentation", "programming_code", "reason"}
_SETTINGS = re.compile("study(name|description)|protocolname|standard(name|version)|include|expectationsets|legend")
_INLINE_CLAUSE = re.compile(r"[\w.]+\s+(EQ|NE|LT|LE|GT|GE|IN|NOTIN)\s", re.IGNORECASE)
_NUMERAL = re.compile("[-+\u2212]?[0-9.,][0-9.,' \u2019]*([eE][-+]?[0-9]+)?")
_HAS_A_WORD = re.compile("[A-Za-z]{2}")
_WHOLE_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# A number, or the likes of a version or a section's number.
_NEVER_A_DATE = re.compile(r"\d+|\d\d?([-.] ?\d\d?)+")
_NO_VALUE = re.compile(r"\b(no|not|none|n/?a|unknown|missing|other|any|all)\b", re.IGNORECASE)


def retyped(model: type[rows.Row], field: str, row: Texts) -> str:
    """The cell with a keyboard's quotes and spaces."""
    text = row[field]
    if text.isascii() or field in _PROSE or plain(row.get("attribute", "")) == "studydescription":
        return text
    if field == "expression_code" and not re.search("^$|sql|duckdb|adam", row.get("expression_context", "").lower()):
        return text
    if field == "where_clause":
        is_inline = _INLINE_CLAUSE.match(text)
        return with_straight_items(with_plain_spaces(text)) if is_inline else straightened(text)
    if field in _SQL or (model, field) == (rows.ScaleRow, "value"):
        return straightened(text)
    return with_straight_items(with_plain_spaces(text)) if field in _LISTS else with_plain_spaces(text)


@cache
def _number_fields(model: type[rows.Row]) -> set[str]:
    def is_number(annotation: object) -> bool:
        return annotation in (int, float) or any(map(is_number, get_args(annotation)))

    own = {name: field for name, field in model.model_fields.items() if name not in rows.Row.model_fields}
    return {name for name, field in own.items() if is_number(field.annotation)}


def _number_cells(model: type[rows.Row], sheet: Sequence[Texts]) -> list[tuple[int, str]]:
    """The cells that are meant as numbers, by their row's index and their field."""
    text_lists = {
        row.get("id", "").upper()
        for row in sheet
        if not (_is_numeric(row["data_type"]) if "data_type" in row else _NUMERAL.fullmatch(row.get("term", "0")))
    }

    def is_number(field: str, row: Texts) -> bool:
        if field == "assigned_value":
            standard = standard_variable(row.get("variable", "").upper())
            return _is_numeric(row["data_type"]) if "data_type" in row else bool(standard and not standard.is_text)
        if model is rows.Term and field == "term":
            return row.get("id", "").upper() not in text_lists
        if model is rows.WhereClause and field == "value":
            return row.get("comparator", "").upper() in ("LT", "LE", "GT", "GE")
        if field == "value":
            return model is rows.ScaleRow or _is_constant(row)
        return field in _number_fields(model) or field in ("derivation", "score", "priority")

    cells = ((at, field, row) for at, row in enumerate(sheet) for field in row if _NUMERAL.fullmatch(row[field]))
    return [(at, field) for at, field, row in cells if is_number(field, row)]


def _is_numeric(data_type: str) -> bool:
    return plain(data_type) in ("integer", "int", "float", "num", "numeric", "number", "double")


def _is_constant(row: Texts) -> bool:
    return "attribute" in row and not _SETTINGS.fullmatch(plain(row["attribute"]))


def respelt(
    model: type[rows.Row],
    sheet: Sequence[Texts],
    reading: Reading,
    place: Callable[[int, str], Place],
    faults: list[Fault],
) -> dict[tuple[int, str], str]:
    """The numbers and dates that are written otherwise than as 1234.5 and 2024-03-09, by row index and field."""
    found: dict[tuple[int, str], str] = {}

    def convert(cells: list[tuple[int, str]], how: Callable[[list[str]], Sequence[str | None]]) -> None:
        texts = [sheet[at][field] for at, field in cells]
        try:
            found.update({cell: text for cell, text in zip(cells, how(texts), strict=True) if text})
        except BadValueError as bad:
            advice = " Single quotes keep a constant text." * (model is rows.Attribute)
            faults.append(Fault("ambiguous", f"{bad}{advice}", place(*cells[bad.row]), texts[bad.row]))
            # Else each would be reported again, as no number.
            found.update({cell: "1" for cell, text in zip(cells, texts, strict=True) if _NUMERAL.fullmatch(text)})

    if any(_NUMERAL.fullmatch(text) and not NUMBER.fullmatch(text) for row in sheet for text in row.values()):
        convert(_number_cells(model, sheet), lambda texts: as_numerals(texts, reading))
    if model is rows.Attribute:
        constants = [at for at, row in enumerate(sheet) if _is_constant(row) and "value" in row]
        dated = [(at, "value") for at in constants if not _NEVER_A_DATE.fullmatch(sheet[at]["value"])]
        convert(dated, lambda texts: [_if_whole(date) for date in iso_dates(texts, reading.date_order)])
    return found


def _if_whole(date: str | None) -> str | None:
    return date if date and _WHOLE_DATE.match(date) else None


def as_numerals(texts: Sequence[str], reading: Reading, nearby: Sequence[str] = ()) -> list[str]:
    """With decimal points. A sheet without decimal commas stays as it is: --decimal may be meant for the data."""
    # Most sheets need no array, whose making imports pandas.
    with_commas = [text for text in nearby if "," in text and not _HAS_A_WORD.search(text)]
    is_plain = not (with_commas and "," in marks_shown(pa.array(with_commas, pa.string())))
    if is_plain and all(map(NUMBER.fullmatch, texts)):
        return list(texts)
    shown = marks_shown(pa.array(nearby, pa.string())) if nearby else set()
    return list(with_points(pa.array(texts, pa.string()), reading.decimal, lambda: shown).to_pylist())


def lookup_column(name: str, texts: list[str], is_text: bool, reading: Reading, nearby: Sequence[str]) -> list[str]:
    """A lookup sheet's column, with its numbers or its dates in the plain form if every cell is one."""
    filled = [at for at, text in enumerate(texts) if text]
    values = [texts[at] for at in filled]
    is_dated = name.endswith(("DT", "DTC", "DTM", "DATE"))
    try:
        if not is_text and _all_numbers(values):
            plainly = as_numerals(values, reading, nearby)
        elif is_dated or not is_text:
            plainly = _as_dates(values, is_dated, reading)
        else:
            plainly = values
    except BadValueError as bad:
        raise BadValueError(filled[bad.row], str(bad)) from None
    by_row = dict(zip(filled, plainly, strict=True))
    return [by_row.get(at, "") for at in range(len(texts))]


def _all_numbers(texts: list[str]) -> bool:
    """Whichever the decimal mark is. A leading zero makes a code."""
    if not all(map(_NUMERAL.fullmatch, texts)):
        return False
    return all(map(is_plain_number, as_numerals(texts, Reading(decimal="comma"))))


def _as_dates(texts: list[str], is_dated: bool, reading: Reading) -> list[str]:
    """Unless its name says so, a column holds dates only if every cell is a whole one."""
    if not is_dated:
        try:
            if not all(iso_dates([text], "dmy")[0] for text in texts):
                return texts
        except ShortYearError:
            return texts
    dates = [date or text for date, text in zip(iso_dates(texts, reading.date_order), texts, strict=True)]
    return dates if is_dated or all(map(_WHOLE_DATE.match, dates)) else texts


def _words(text: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", text.lower()))


def _describes(header: str, text: str) -> bool:
    """Whether the text says the header over again, as `Name of the dataset` does for Dataset."""
    stems = tuple(word[:4] for word in _words(header))
    return any(word.startswith(stems) for word in _words(text)) and not re.search(r"\d", text)


def holds_labels(model: type[rows.Row], row: Texts) -> bool:
    """Whether the first row under the header describes the columns, and so could be no row of the sheet."""
    headers = rows.columns(model)
    key = next((name for name in model.IDENTITY if name in row), None)
    if key is None or len(row) < 2 or any(map(_NUMERAL.fullmatch, row.values())):
        return False
    words, own = _words(row[key]), _words(headers[key])
    is_phrase = " " in row[key] or plain(row[key]) in (plain(headers[key]), "identifier")
    if not (is_phrase and words & {*own, "name", "identifier"}):
        return False
    describing = sum(_describes(headers.get(field, field), text) for field, text in row.items())
    # Where a name belongs, a phrase could only be refused. An attribute or an ID may well be one.
    return 2 * describing >= len(row) or bool(model.model_fields[key].metadata)


def lookup_holds_labels(headers: Sequence[str], body: Sequence[Sequence[str]]) -> bool:
    """Whether the first row describes the columns in a way that no other row does."""
    columns = [(name, [row[at] if at < len(row) else "" for row in body]) for at, name in enumerate(headers) if name]
    if len(body) < 2 or any(not cells[0][:1].isalpha() or _NO_VALUE.search(cells[0]) for _, cells in columns):
        return False
    describing = heading_numbers = 0
    for name, (first, *others) in columns:
        standard = standard_variable(name.upper())
        is_label = bool(standard and plain(standard.label) == plain(first))
        is_alone = not any(_words(first) & _words(other) or _describes(name, other) for other in others[:1000])
        if is_label or (_describes(name, first) and is_alone):
            describing += 1
        elif any(others) and all(re.match(r"[-+.]?\d|$", other) for other in others) and not re.search(r"\d", first):
            heading_numbers += 1
        elif " " not in first or not is_alone:
            return False
    return describing == len(columns) > 1 or (describing > 0 and heading_numbers > 0)

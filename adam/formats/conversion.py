"""From one format to another, with a word on whatever does not come across."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.columns import with_fields
from adam.formats.files import TableFile, findings_of
from adam.formats.metadata import (
    NUMBER_LENGTH,
    TEXT,
    format_of,
    keys_of,
    label_of,
    length_of,
    stated,
    stating,
)
from adam.formats.writing import format_of_file, widened, write_table
from adam.formats.xpt.write import MAX_TEXT
from adam.phrases import some

_NAMED = 6
# What a spreadsheet would run. A sign before a number, as in the result -1.5, is only arithmetic that changes nothing.
_FORMULA = r"^\s*([=@]|[+-].*[^0-9.\s])"


def convert_table(source: TableFile, table: pa.Table, target: Path) -> list[str]:
    """Write the table that was read from `source`. Gives a sentence for each thing that is not as it was."""
    format = format_of_file(target)
    fitted = widened(table)
    if format == "xpt":
        fitted = _narrowed(fitted)
        if not any(length_of(field) or stated(field, "itemOID") for field in table.schema):
            # An export has only its file's name, and a transport file's dataset is named like that file.
            fitted = fitted.replace_schema_metadata(stating(table.schema, name=target.stem).metadata)
    write_table(fitted, target)
    notes = list(_csv_losses(table) if format == "csv" else _metadata_losses(table.schema, fitted.schema, format))
    # A packed file's reader is one step further in.
    if special := getattr(getattr(source, "table", source), "special_missing", None):
        notes.append(f"Special missing values (.A to .Z, ._) became plain missing in {some(special, _NAMED)}.")
    noticed = (f"{found.variable}: {found.message}".removeprefix(": ") for found in findings_of(source))
    return [*sorted(noticed), *notes]


def _narrowed(table: pa.Table) -> pa.Table:
    """A length that XPT cannot state is no obstacle while the values fit. If they do not, the writer says so."""
    fields = [stating(f, length=str(MAX_TEXT)) if (length_of(f) or 0) > MAX_TEXT else f for f in table.schema]
    return with_fields(table, fields)


def _csv_losses(table: pa.Table) -> Iterator[str]:
    schema = table.schema
    held = {
        "types": True,
        "labels": label_of(schema) or any(map(label_of, schema)),
        "formats": any(map(format_of, schema)),
        "lengths": any(map(length_of, schema)),
        "keys": keys_of(schema),
    }
    yield f"CSV does not hold {', '.join(what for what, is_there in held.items() if is_there)}."
    texts = (field.name for field in schema if field.type == TEXT)
    if risky := [name for name in texts if pc.any(pc.match_substring_regex(table[name].unique(), _FORMULA)).as_py()]:
        yield f"A spreadsheet would take values of {some(risky, _NAMED)} for formulas. Import the file as text."


def _metadata_losses(before: pa.Schema, after: pa.Schema, format: str) -> Iterator[str]:
    lengths = [(old.name, length_of(old) or 0, length_of(new) or 0) for old, new in zip(before, after, strict=True)]
    if raised := [f"{name} from {old} to {new}" for name, old, new in lengths if new > old]:
        yield f"Lengths were raised to fit the values in UTF-8: {some(raised, _NAMED)}."
    if lowered := [name for name, old, new in lengths if new < old]:
        yield f"The length of {some(lowered, _NAMED)} is now {MAX_TEXT}, the most that XPT allows. Every value fits."
    if format == "xpt" and keys_of(before):
        yield "XPT does not hold keys."
    short = [field.name for field in before if field.type != TEXT and 0 < (length_of(field) or 0) < NUMBER_LENGTH]
    if short and format in ("json", "ndjson"):
        yield f"Dataset-JSON does not hold a number's length in bytes, so it is now 8 for {some(short, _NAMED)}."

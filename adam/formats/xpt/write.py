"""Writing a version 5 transport file. What does not fit is refused, never cut."""

from __future__ import annotations

import os
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import cycle
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.errors import DataError
from adam.formats.columns import BadValueError, check_unique, first_true, whole
from adam.formats.disk import replacing
from adam.formats.metadata import (
    DEFAULT_FORMATS,
    KINDS,
    TEXT,
    SasFormat,
    format_of,
    label_of,
    length_of,
    name_of,
    parse_format,
    temporal_kind,
)
from adam.formats.sas_dates import to_sas
from adam.formats.xpt.header import CARD, Header, Variable, encode_header
from adam.formats.xpt.ibm import to_ibm
from adam.formats.xpt.read import BLOCK_BYTES, Block, cells

MAX_LABEL = 40
MAX_TEXT = 200
MAX_VARIABLES = 9999

_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,7}")
_BLANK = ord(" ")
_AHEAD = 2


@dataclass(frozen=True)
class _Column:
    """`used` is how many of the variable's bytes any record fills. The rest stay blank."""

    variable: Variable
    values: pa.ChunkedArray
    used: int


class _UnfitError(Exception):
    """A name, label, format or length that the file has no room for."""


def build_time() -> datetime:
    """Now, in UTC, unless SOURCE_DATE_EPOCH fixes the time so that builds repeat byte for byte."""
    epoch = os.environ.get("SOURCE_DATE_EPOCH", "").strip()
    if not epoch:
        return datetime.now(UTC).replace(microsecond=0)
    if not re.fullmatch(r"[0-9]{1,11}", epoch):
        raise DataError(f"SOURCE_DATE_EPOCH is {epoch!r}, but must be whole seconds since 1970.")
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=int(epoch))


def write_xpt_table(table: pa.Table, path: str | Path, created: datetime | None = None) -> None:
    """Write the table with the names, labels, lengths and formats in its metadata, or leave `path` alone."""
    path = Path(path)
    name = (name_of(table.schema) or path.stem).upper()
    header, columns = _lay_out(table, name)
    length = header.record_length
    padding = -table.num_rows * length % CARD
    with replacing(path) as file:
        file.write(encode_header(header, created or build_time()))
        last_is_blank = False
        for block in _blocks(table, name, columns, length):
            file.write(block.data)
            last_is_blank = bool((block[-1] == _BLANK).all())
        if last_is_blank and padding + length < CARD:
            raise DataError(
                f"{name}, record {table.num_rows}: the last record is wholly blank, and a reader would take "
                "it for the file's padding. Remove it, or add a numeric variable."
            )
        file.write(b" " * padding)


def _lay_out(table: pa.Table, name: str) -> tuple[Header, list[_Column]]:
    """Place each variable in the record, and report together all that do not fit."""
    if not 1 <= table.num_columns <= MAX_VARIABLES:
        raise DataError(f"{name} has {table.num_columns} variables, but XPT holds 1 to {MAX_VARIABLES}.")
    check_unique(table.column_names, name)
    faults, columns, position = [], [], 0
    try:
        _check_titles(name, label_of(table.schema))
    except _UnfitError as unfit:
        faults.append(f"{name}: {unfit}")
    for field, values in zip(table.schema, table.columns, strict=True):
        try:
            columns.append(_column(field, values, position))
            position += columns[-1].variable.length
        except _UnfitError as unfit:
            faults.append(f"{name}.{field.name}: {unfit}")
        except BadValueError as bad:
            faults.append(f"{name}.{field.name}, {_record(table, bad.row)}: {bad}")
    if faults:
        raise DataError("\n".join(faults))
    variables = tuple(column.variable for column in columns)
    return Header(name.encode(), label_of(table.schema).rstrip(" ").encode(), variables), columns


def _column(field: pa.Field, values: pa.ChunkedArray, position: int) -> _Column:
    if field.type not in KINDS:
        raise _UnfitError(f"XPT cannot hold the type {field.type}.")
    label, length = label_of(field).rstrip(" "), length_of(field)
    _check_titles(field.name, label)
    if field.type == TEXT:
        if length is not None and not 1 <= length <= MAX_TEXT:
            raise _UnfitError(f"the length is {length}, but text takes 1 to {MAX_TEXT} bytes in XPT.")
        if pc.any(pc.ends_with(values, " ")).as_py():
            values = pc.ascii_rtrim(values, " ")
        used = _longest(values, length)
        length = length or max(used, 1)
    else:
        if length is not None and not 3 <= length <= 8:
            raise _UnfitError(f"the length is {length}, but a number takes 3 to 8 bytes in XPT.")
        used = length = length or 8
    variable = Variable(field.name.encode(), label.encode(), field.type == TEXT, length, position, _format(field))
    return _Column(variable, values, used)


def _check_titles(name: str, label: str) -> None:
    if not _NAME.fullmatch(name):
        raise _UnfitError("a name in XPT has 1 to 8 letters, digits or underscores, and no digit first.")
    if (size := len(label.rstrip(" ").encode())) > MAX_LABEL:
        raise _UnfitError(f"the label {label!r} takes {size} bytes, but XPT allows {MAX_LABEL}.")


def _format(field: pa.Field) -> SasFormat:
    text = format_of(field).strip() or DEFAULT_FORMATS.get(field.type, "")
    format = parse_format(text)
    if format is None or len(format.name) > 8 or max(format.width, format.decimals) > 32767:
        raise _UnfitError(f"{text!r} is not a format that XPT can hold, such as DATE9., 8.2 or $20.")
    shown_as = temporal_kind(text)
    if field.type in DEFAULT_FORMATS and shown_as not in (None, KINDS[field.type]):
        raise _UnfitError(f"it holds a {KINDS[field.type]}, which the format {text} would make a {shown_as}.")
    return format


def _longest(values: pa.ChunkedArray, length: int | None) -> int:
    sizes = pc.binary_length(values)
    longest: int = pc.max(sizes).as_py() or 0
    if longest > (length or MAX_TEXT):
        row = first_true(pc.greater(sizes, length or MAX_TEXT)) or 0
        text = values[row].as_py()
        shown = text if len(text) <= 60 else text[:57] + "..."
        limit = f"the length is {length}" if length else f"XPT allows {MAX_TEXT}"
        raise BadValueError(row, f"{shown!r} takes {sizes[row]} bytes, but {limit}. The longest value takes {longest}.")
    return longest


def _blocks(table: pa.Table, name: str, columns: list[_Column], length: int) -> Iterator[Block]:
    """The next blocks are encoded on other cores while this one is written."""
    step = max(1, BLOCK_BYTES // length)
    starts = range(0, table.num_rows, step)
    buffers = [np.full((min(step, table.num_rows), length), _BLANK, np.uint8) for _ in starts[: _AHEAD + 1]]

    def filled(first_row: int, buffer: Block) -> Block:
        block = buffer[: table.num_rows - first_row]
        for column in (column for column in columns if column.used):
            try:
                encoded = _encode(whole(column.values.slice(first_row, step)), column.used)
            except BadValueError as bad:
                place = f"{name}.{column.variable.name.decode()}, {_record(table, first_row + bad.row)}"
                raise DataError(f"{place}: {bad}") from None
            cells(block, column.variable.position, column.used)[:] = cells(encoded, 0, column.used)
        return block

    with ThreadPoolExecutor(_AHEAD) as pool:
        waiting: deque[Future[Block]] = deque()
        for first_row, buffer in zip(starts, cycle(buffers)):
            waiting.append(pool.submit(filled, first_row, buffer))
            if len(waiting) > _AHEAD:
                yield waiting.popleft().result()
        yield from (each.result() for each in waiting)


def _encode(values: pa.Array, width: int) -> Block:
    if values.type != TEXT:
        return to_ibm(to_sas(values), width).astype(">u8").view(np.uint8).reshape(-1, 8)
    # The ASCII kernel counts bytes, which is what is wanted for UTF-8 too.
    padded = pc.ascii_rpad(values.fill_null("") if values.null_count else values, width)
    encoded = np.frombuffer(padded.buffers()[2], np.uint8, len(values) * width).reshape(-1, width)
    if not encoded.min():
        row = int(encoded.argmin()) // width
        raise BadValueError(row, f"{values[row].as_py()!r} holds a zero byte, at which readers would cut it.")
    return encoded


def _record(table: pa.Table, row: int) -> str:
    subject = table["USUBJID"][row].as_py() if "USUBJID" in table.column_names else None
    return f"record {row + 1}" + (f" (USUBJID {subject})" if subject else "")

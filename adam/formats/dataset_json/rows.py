"""Splitting rows into cells, a block at a time.

Arrow's JSON reader takes no array of mixed types, and Python's makes an object of every value. But rows are flat, so
the brackets and commas outside strings are all the structure there is, and NumPy finds them at once.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.errors import DataError
from adam.formats.columns import first_true
from adam.formats.xpt.header import cut_short
from adam.phrases import counted

BLOCK_BYTES = 1 << 22
WHITESPACE = " \t\r\n"

_QUOTE, _COMMA, _OPEN, _CLOSE = b'",[]'
_IS_MARK = bytes(byte in b'",[]' for byte in range(256))


@dataclass(frozen=True)
class _Stretch:
    """Whole records, and where their brackets and commas are."""

    first_row: int
    data: bytes
    marks: NDArray[np.intp]


@dataclass(frozen=True)
class Cells:
    """`pieces` is the text before each bracket and comma, and `starts` each record's first value among them."""

    first_row: int
    pieces: pa.Array
    starts: NDArray[np.intp]

    def column(self, index: int) -> pa.Array:
        """Each value as the file spells it, with the whitespace around it."""
        return self.pieces.take(self.starts + index)


class Rows:
    """The rows from the file's position on: those of an array that is already open, or else one to a line."""

    def __init__(self, file: BinaryIO, source: object, *, in_array: bool) -> None:
        self._file, self._source, self._in_array = file, source, in_array
        self.count = 0

    def skip(self) -> None:
        """Leaves the file just after the rows, as `blocks` does."""
        for _ in self._stretches():
            pass

    def blocks(self, width: int) -> Iterator[Cells]:
        lead = int(self._in_array)
        pattern = np.array([*[_COMMA] * lead, _OPEN, *[_COMMA] * (width - 1), _CLOSE], np.uint8)
        for stretch in self._stretches():
            data, marks = np.frombuffer(stretch.data, np.uint8).copy(), stretch.marks
            wrong = data[marks] != np.tile(pattern, len(marks) // len(pattern) + 1)[: len(marks)]
            if wrong.any():
                raise self._fault_in(stretch, int(wrong.argmax()) // len(pattern), len(pattern), width)
            data[marks] = ord(" ")
            offsets = np.concatenate([[0], marks]).astype(np.int64)
            pieces = pa.Array.from_buffers(pa.large_string(), len(marks), [None, *map(pa.py_buffer, (offsets, data))])
            records = np.arange(0, len(marks), len(pattern))
            for gap in range(lead + 1):
                row = first_true(pc.not_equal(pc.ascii_trim(pieces.take(records + gap), WHITESPACE), ""))
                if row is not None:
                    raise self._fault_in(stretch, row, len(pattern), width)
            yield Cells(stretch.first_row, pieces, records + lead + 1)

    def _stretches(self) -> Iterator[_Stretch]:
        # With a comma before the first record too, all look alike.
        rest = b"," * self._in_array
        while more := self._file.read(max(BLOCK_BYTES, len(rest))):
            data = rest + more
            marks, kinds = _marks(data)
            brackets = np.flatnonzero(kinds != _COMMA)
            depths = np.cumsum(np.where(kinds[brackets] == _OPEN, 1, -1))
            strays = np.flatnonzero((depths < 0) | (depths > 1))
            ends = brackets[np.flatnonzero(depths[: strays[0] if len(strays) else None] == 0)]
            size = int(marks[ends[-1]]) + 1 if len(ends) else 0
            if size:
                # Whichever columns are read, text in another encoding must not pass.
                str(memoryview(data)[:size], "utf-8")
                yield _Stretch(self.count, data[:size], marks[: ends[-1] + 1])
                self.count += len(ends)
            rest = data[size:]
            if len(strays):
                after = rest.lstrip(WHITESPACE.encode())
                if not (self._in_array and after.startswith(b"]")):
                    raise self._fault(rest, self.count)
                self._file.seek(1 - len(after), 1)
                return
        if self._in_array or rest.strip(WHITESPACE.encode()):
            raise self._fault(rest, self.count, is_last=True)

    def _fault_in(self, stretch: _Stretch, row: int, marks_each: int, width: int) -> DataError:
        start = stretch.marks[row * marks_each - 1] + 1 if row else 0
        return self._fault(stretch.data[start:], stretch.first_row + row, width)

    def _fault(self, data: bytes, row: int, width: int | None = None, *, is_last: bool = False) -> DataError:
        """What is wrong with the record that `data` starts with."""
        text, place = data.decode(errors="replace").lstrip(WHITESPACE), f"{self._source}: record {row + 1}"
        if self._in_array and text and not text.startswith(","):
            return DataError(f"{place} does not follow a comma: {text[:40]!r}.")
        text = text[self._in_array :].lstrip(WHITESPACE)
        if is_last and (not text or (text.startswith("[") and not text.rstrip(WHITESPACE).endswith(("]", "}")))):
            return cut_short(self._source, f"in record {row + 1}" if text else f"after record {row}")
        try:
            values, _ = json.JSONDecoder().raw_decode(text)
        except json.JSONDecodeError as error:
            near = text[max(0, error.pos - 30) : error.pos + 20]
            return DataError(f"{place} is not valid JSON: {error.msg}, near {near!r}.")
        except (ValueError, RecursionError):
            values = None
        if isinstance(values, list) and width is not None and len(values) != width:
            return DataError(f"{place} has {counted(len(values), 'value')}, but `columns` has {width}.")
        return DataError(f"{place} is not a plain list of values: {text[:60]!r}.")


def _marks(data: bytes) -> tuple[NDArray[np.intp], NDArray[np.uint8]]:
    """The places of the brackets and commas outside strings, and which each is."""
    if b"\\" in data:
        data = data.replace(b"\\\\", b"__").replace(b'\\"', b"__")
    places = np.flatnonzero(np.frombuffer(data.translate(_IS_MARK), np.bool_))
    kinds = np.frombuffer(data, np.uint8).take(places)
    is_quote = kinds == _QUOTE
    outside = np.flatnonzero(~(np.logical_xor.accumulate(is_quote) | is_quote))
    return places.take(outside), kinds.take(outside)

"""Reading a transport file: a block of records at a time, and only the columns asked for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.errors import DataError
from adam.formats.columns import BadValueError, assemble, blaming, check_unique, select_fields
from adam.formats.disk import opened
from adam.formats.metadata import TEXT, described, described_schema, number_type
from adam.formats.sas_dates import from_sas
from adam.formats.text import UTF_8, WINDOWS_1252, codec_name, looks_like_windows_1252
from adam.formats.xpt.header import CARD, Variable, cut_short, read_header, starts_member
from adam.formats.xpt.ibm import MISSING, from_ibm

# Small enough to stay in the processor's cache while each column is picked out of it.
BLOCK_BYTES = 1 << 22

Block = NDArray[np.uint8]


class XptFile:
    """A transport file that holds one dataset."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self._one_member = False
        self._declared = codec_name(encoding) if encoding else None
        if self._declared and "A ".encode(self._declared) != b"A ":
            raise DataError(f"{path}: a transport file cannot be in {encoding}.")
        with opened(path) as file:
            self._header = read_header(file, path)
            self._start = file.tell()
            self._rows = self._count_rows(file)
        fields = [self._field(variable) for variable in self._header.variables]
        check_unique((field.name for field in fields), path)
        name, label = self._decode_title(self._header.name), self._decode_title(self._header.label)
        self.schema = described_schema(fields, name.upper(), label)
        self._variables = dict(zip(self.schema.names, self._header.variables, strict=True))
        # The variables in which .A to .Z or ._ have been read, as plain missing values.
        self.special_missing: list[str] = []
        self.version = self._header.version

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        schema = select_fields(self.schema, columns, self.path)
        chunks: dict[str, list[pa.Array]] = {name: [] for name in schema.names}
        for first_row, block in self._blocks() if chunks or not self._one_member else ():
            for field in schema:
                with blaming(self.path, field.name, first_row):
                    chunks[field.name].append(self._decode(block, field))
        return assemble([pa.chunked_array(chunks[f.name], f.type) for f in schema], schema, self._rows)

    def _field(self, variable: Variable) -> pa.Field:
        format = str(variable.format)
        type_ = TEXT if variable.is_text else number_type(format)
        name, label = self._decode_title(variable.name), self._decode_title(variable.label)
        return described(name, type_, label, format, variable.length)

    def _count_rows(self, file: BinaryIO) -> int:
        """Version 5 stores no count: the records end where the last card's blank padding begins."""
        size, length = file.seek(0, 2) - self._start, self._header.record_length
        tail_size = min(size, CARD - 1)
        file.seek(-tail_size, 2)
        filled = size - tail_size + len(file.read().rstrip(b" "))
        needed = -(-filled // length)
        rows = self._header.stated_rows or needed
        if size % CARD or rows * length > size or rows < needed:
            for start in range(self._start, self._start + size, BLOCK_BYTES):
                file.seek(start)
                self._refuse_second_member(np.frombuffer(file.read(BLOCK_BYTES), np.uint8), start)
            if rows < needed and not size % CARD:
                raise DataError(f"{self.path}: the header counts {rows} records, but there are more.")
            raise cut_short(self.path, f"before the end of record {size // length + 1}")
        return rows

    def _refuse_second_member(self, data: Block, start: int) -> None:
        """Nothing announces a second dataset: its header just follows the records, on a card's edge."""
        skipped = -start % CARD
        places = skipped + np.flatnonzero(data[skipped::CARD] == ord("H")) * CARD
        for at, letter in enumerate(b"HEADER RECORD"):
            # What the data's end cuts off may still match.
            places = places[(places + at >= len(data)) | (data.take(places + at, mode="clip") == letter)]
        for place in places:
            with opened(self.path) as file:
                file.seek(start + int(place))
                if starts_member(file.read(2 * CARD)):
                    raise DataError(f"{self.path}: the file holds more than one dataset. Export each to its own file.")

    def _blocks(self) -> Iterator[tuple[int, Block]]:
        length = self._header.record_length
        step = max(1, BLOCK_BYTES // length)
        buffer = np.empty((min(step, self._rows), length), np.uint8)
        with opened(self.path) as file:
            file.seek(self._start)
            for first_row in range(0, self._rows, step):
                block = buffer[: self._rows - first_row]
                if file.readinto(block.data) < block.size:
                    raise cut_short(self.path, "sooner than when it was opened")
                if not self._one_member:
                    self._refuse_second_member(block.ravel(), self._start + first_row * length)
                yield first_row, block
        self._one_member = True

    def _decode(self, block: Block, field: pa.Field) -> pa.Array:
        variable = self._variables[field.name]
        if not variable.is_text:
            bits = _bits(block, variable)
            numbers = from_ibm(bits)
            if field.name not in self.special_missing and (bits[np.isnan(numbers)] != MISSING).any():
                self.special_missing.append(field.name)
            return from_sas(numbers, field.type)
        values = _values(block, variable)
        if not self._declared and _is_ascii(values):
            return values.view(TEXT)
        return _transcode(values, self._encoding)

    def _decode_title(self, data: bytes) -> str:
        try:
            return data.decode(self._declared or (UTF_8 if data.isascii() else self._encoding))
        except UnicodeDecodeError:
            raise DataError(f"{self.path}: in the header, {_undecodable(data, self._encoding)}") from None

    @cached_property
    def _encoding(self) -> str:
        """One encoding for the whole file, so that a value never depends on which columns are read."""
        if self._declared:
            return self._declared
        header = self._header
        places = dict.fromkeys([header.name, header.label], "the dataset's name or label")
        places |= {text: "a variable's name or label" for v in header.variables for text in (v.name, v.label)}
        for _, block in self._blocks():
            for variable in header.variables:
                if variable.is_text and not _is_ascii(values := _values(block, variable)):
                    distinct = values.filter(pc.invert(pc.string_is_ascii(values.view(TEXT)))).unique()
                    places |= dict.fromkeys(distinct.to_pylist(), variable.name.decode("latin-1"))
        if _is_utf8(everything := b"\n".join(places)):
            return UTF_8
        if looks_like_windows_1252(everything):
            return WINDOWS_1252
        text = min(text for text in places if not _is_utf8(text))
        raise DataError(
            f"{self.path}: {places[text]}: {text!r} is not valid UTF-8, and the file does not look like "
            "Windows-1252 either. Name its encoding with --encoding, or mend a value that was cut mid-character."
        )


def cells(block: Block, position: int, width: int) -> NDArray[np.void]:
    """A view of the same bytes in every record. NumPy copies these whole, not byte by byte."""
    return np.ndarray(len(block), f"V{width}", block, position, (block.shape[1],))


def _bits(block: Block, variable: Variable) -> NDArray[np.uint64]:
    whole = np.zeros((len(block), 8), np.uint8)
    cells(whole, 0, variable.length)[:] = cells(block, variable.position, variable.length)
    return whole.view(">u8").ravel().astype(np.uint64)


def _values(block: Block, variable: Variable) -> pa.Array:
    """A text variable as bytes without their padding, and null where blank."""
    rows = len(block)
    data = cells(block, variable.position, variable.length).copy().view(np.uint8)
    offsets = np.arange(rows + 1, dtype=np.int32) * variable.length
    # Typed as text only for the trim, which goes by bytes and does not care if they are UTF-8.
    padded = pa.Array.from_buffers(TEXT, rows, [None, pa.py_buffer(offsets), pa.py_buffer(data)])
    _, ends, trimmed = pc.ascii_rtrim(padded, " \0").buffers()
    ends = np.frombuffer(ends, np.int32, rows + 1)
    valid = np.packbits(ends[1:] != ends[:-1], bitorder="little")
    # The trim's buffer may keep the padded size, which for a long variable is mostly waste.
    kept = trimmed[: ends[-1]].to_pybytes()
    return pa.Array.from_buffers(pa.binary(), rows, [pa.py_buffer(part) for part in (valid, ends, kept)])


def _is_ascii(values: pa.Array) -> bool:
    return bool(np.frombuffer(values.buffers()[2], np.uint8).max(initial=0) < 128)


def _transcode(values: pa.Array, encoding: str) -> pa.Array:
    if encoding == UTF_8:
        try:
            return values.cast(TEXT)
        except pa.ArrowInvalid:
            pass  # the slower way finds the record
    coded = values.dictionary_encode()
    try:
        texts = [data.decode(encoding) for data in coded.dictionary.to_pylist()]
    except UnicodeDecodeError as error:
        row = pc.index(values, pa.scalar(error.object, pa.binary())).as_py()
        raise BadValueError(row, _undecodable(error.object, encoding)) from None
    return pa.array(texts, TEXT).take(coded.indices)


def _is_utf8(data: bytes) -> bool:
    return data.decode(errors="ignore").encode() == data


def _undecodable(data: bytes, encoding: str) -> str:
    return f"{data!r} is not valid {encoding}. Name its encoding with --encoding."

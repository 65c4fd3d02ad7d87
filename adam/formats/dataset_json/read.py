"""Reading Dataset-JSON. The content tells the two forms apart, whatever the file is called."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO, TypeVar

import pyarrow as pa

from adam.errors import DataError
from adam.formats.columns import assemble, blaming, select_fields
from adam.formats.dataset_json.metadata import Metadata, decode_metadata
from adam.formats.dataset_json.rows import Rows
from adam.formats.dataset_json.values import decode_cells
from adam.formats.disk import opened
from adam.formats.naming import is_standard_name, table_name
from adam.formats.text import decode_text
from adam.formats.xpt.header import cut_short

MAX_METADATA_BYTES = 1 << 24
_GLANCE = 1 << 16

_TOKEN = re.compile(rb'(?P<rows>"rows"\s*+:\s*+\[(?=\s*+[^\]]))|"(?:[^"\\]++|\\.)*+"?|(?P<open>[\[{])|(?P<close>[\]}])')
_ROWS_LAST = re.compile(rb"\]\s*+\]\s*+}\s*+\Z")
_TELLTALE = re.compile(rb'"(datasetJSON\w+|itemGroupOID)"\s*:')

_Result = TypeVar("_Result")


def is_dataset_json(path: Path) -> bool:
    """Whether a file is meant to be a dataset, even a damaged one, and is not some other program's JSON."""
    with opened(path) as file:
        head = file.read(_GLANCE)
        file.seek(max(len(head), file.seek(0, 2) - _GLANCE))
        # Without its zero bytes, UTF-16 can be searched like UTF-8.
        ends = (head + file.read()).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").strip()
    is_whole = ends.startswith(b"{") and ends.endswith(b"}")
    return bool(_TELLTALE.search(ends)) or (is_standard_name(table_name(path.stem)) and not is_whole)


class DatasetJsonFile:
    """A Dataset-JSON 1.1 file. Its rows are held against its metadata as they are read, which the schema cannot do."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self._encoding = encoding
        self._recoded: bytes | None = None
        self._is_counted = False
        # The object up to its rows, and where in the file those start.
        self._opening, self._start, self._in_array = b"", 0, False
        self._metadata = self._in_utf8(self._read_metadata)
        self.schema = self._metadata.schema

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        schema = select_fields(self.schema, columns, self.path)
        if self._is_counted and not schema.names:
            return assemble([], schema, self._metadata.records)
        table = self._in_utf8(lambda file: self._read_rows(file, schema))
        self._is_counted = True
        return table

    def _in_utf8(self, read: Callable[[BinaryIO], _Result]) -> _Result:
        """JSON should be UTF-8. What an editor saved otherwise is decoded like any text file, in memory."""
        if self._recoded is None:
            with opened(self.path) as file:
                if b"\0" not in file.peek()[:4]:
                    try:
                        return read(file)
                    except UnicodeDecodeError:
                        file.seek(0)
                self._recoded = decode_text(file.read(), str(self.path), self._encoding).encode()
            self._find_rows(io.BytesIO(self._recoded))
        return read(io.BytesIO(self._recoded))

    def _find_rows(self, file: BinaryIO) -> None:
        for size in (_GLANCE, MAX_METADATA_BYTES):
            file.seek(0)
            head = file.read(size)
            first = len(head) - len(head.removeprefix(codecs.BOM_UTF8).lstrip())
            if first == len(head):
                raise DataError(f"{self.path}: the file is empty.")
            if head[first] != ord("{"):
                raise DataError(f"{self.path}: this is not Dataset-JSON: it starts with {head[first : first + 16]!r}.")
            depth = 0
            for token in _TOKEN.finditer(head, first):
                self._in_array = token.lastgroup == "rows" and depth == 1
                depth += {"rows": 1, "open": 1, "close": -1}.get(token.lastgroup or "", 0)
                if self._in_array or not depth:
                    self._opening, self._start = head[first : token.end()], token.end()
                    return
            if len(head) < size:
                raise cut_short(self.path, "inside its metadata, unless a quote or a bracket is missing there")
        raise DataError(f"{self.path}: the metadata do not end within {MAX_METADATA_BYTES >> 20} MB, our limit.")

    def _read_metadata(self, file: BinaryIO) -> Metadata:
        self._find_rows(file)
        if not self._in_array:
            return self._decode(b"")
        file.seek(max(self._start, file.seek(0, 2) - 256))
        if _ROWS_LAST.search(file.read()):
            return self._decode(b"]}")
        # The standard advises that the rows come last, but a writer that sorts its keys puts some after them.
        file.seek(self._start)
        Rows(file, self.path, in_array=True).skip()
        return self._decode_around_rows(file)

    def _decode_around_rows(self, file: BinaryIO) -> Metadata:
        closing = file.read(MAX_METADATA_BYTES)
        if not closing.strip():
            raise cut_short(self.path, "right after its rows")
        return self._decode(b"]" + closing + b"?" * len(file.read(1)))

    def _decode(self, closing: bytes) -> Metadata:
        return decode_metadata(self._opening + closing, self.path, self.path.stem)

    def _read_rows(self, file: BinaryIO, schema: pa.Schema) -> pa.Table:
        columns, records = self._metadata.columns, self._metadata.records
        places = {name: at for at, name in enumerate(self.schema.names)}
        chunks: dict[str, list[pa.Array]] = {name: [] for name in schema.names}
        file.seek(self._start)
        rows = Rows(file, self.path, in_array=self._in_array)
        for cells in rows.blocks(len(columns)):
            for field in schema:
                at = places[field.name]
                with blaming(self.path, field.name, cells.first_row):
                    chunks[field.name].append(decode_cells(cells.column(at), columns[at], field.type))
        if self._in_array:
            self._decode_around_rows(file)
        if rows.count != records:
            cause = " It may be truncated." * (rows.count < records)
            raise DataError(f"{self.path}: `records` says {records}, but the file holds {rows.count}.{cause}")
        return assemble([pa.chunked_array(chunks[f.name], f.type) for f in schema], schema, records)

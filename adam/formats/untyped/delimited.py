"""Reading CSV, with whatever delimiter, encoding and title it was saved."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from adam.errors import DataError
from adam.findings import Finding
from adam.formats.columns import tidy_text
from adam.formats.disk import opened
from adam.formats.metadata import TEXT
from adam.formats.reading import Reading
from adam.formats.text import decode_text, sniff_delimiter, stated_delimiter
from adam.formats.untyped.layout import HEAD_ROWS, KEY_LABELS, Layout, find_layout
from adam.formats.untyped.table import UntypedTable

_HEAD_BYTES = 1 << 18
_QUOTED = r'"[^"]*(?:""[^"]*)*"'
_LINE_END = re.compile(r"\r\n?|\n")
# Here NA is sodium, or its place in a row of qualifiers.
_NEVER_MISSING = ("TESTCD", "TEST", "PARAMCD", "QNAM")

Record = tuple[int, list[str]]


def glance(path: Path) -> Layout | None:
    """The layout of a file that may be no table, whatever its encoding."""
    with opened(path) as file:
        head = file.read(_HEAD_BYTES)
    # Without its zero bytes, UTF-16 spells a name as ASCII does.
    _, rows = _head(head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode(errors="replace"), str(path))
    return find_layout(rows) if rows else None


def _head(text: str, origin: str) -> tuple[str, list[Record]]:
    """The delimiter, and the first rows that are not empty."""
    stated, start = stated_delimiter(text)
    delimiter = stated or sniff_delimiter(text, lambda name: name.upper() in KEY_LABELS)
    rows: list[Record] = []
    # A fault down here is found again when the records are read.
    with suppress(DataError):
        rows.extend(islice(_records(text[start:_HEAD_BYTES], delimiter, origin, 1 + bool(stated)), HEAD_ROWS))
    return delimiter, rows


def _records(text: str, delimiter: str, origin: str, first_line: int) -> Iterator[Record]:
    """Each row that is not empty, with its first line. Slow, so only for the header and for messages."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    line = first_line
    try:
        for row in reader:
            if any(cell.strip(" ") for cell in row):
                yield line, row
            line = reader.line_num + first_line
    except csv.Error as error:
        raise DataError(f"{origin}: line {line} cannot be read as CSV: {error}.") from None


class CsvFile(UntypedTable):
    """A delimited text file with a line that names its columns."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self.path, self._reading = path, reading
        with opened(path) as file:
            head = file.read(_HEAD_BYTES)
        # Beyond ASCII, only the whole file can tell the encoding.
        text = self._decoded() if reading.encoding or not head.isascii() else decode_text(head, str(path))
        self._delimiter, rows = _head(text, str(path))
        if not rows:
            problem = "its first line is too long for a header" if text.strip(' \r\n,;"\t|') else "the file is empty"
            raise DataError(f"{path}: {problem}. Its first line must name the columns.")
        super().__init__(str(path), path.stem.strip(), rows, reading)

    def _decoded(self) -> str:
        with opened(self.path) as file:
            # Old DOS tools end a file with Ctrl-Z.
            return decode_text(file.read(), str(self.path), self._reading.encoding).removesuffix("\x1a")

    def _table_text(self) -> str:
        """The text from the header on."""
        text = self._decoded()
        above = list(islice(_LINE_END.finditer(text), self._layout.line - 1))
        return text[above[-1].end() :] if above else text

    def _cells(self, wanted: Iterable[int]) -> dict[int, pa.ChunkedArray]:
        content = pa.array([self._table_text() + "\n"], pa.large_string()).view(pa.large_binary())
        content = self._well_formed(content)
        positions = [str(position) for position in range(len(self._header))]
        unnamed = {at for at, name in enumerate(self._header) if not name}
        # A row is empty only if every column is, so all are decoded when there may be such a row.
        has_empty_rows = _matches(content, rf'(\A|[\r\n])["{self._delimiter}][ "{self._delimiter}]*[\r\n]')
        included = positions if has_empty_rows else [positions[at] for at in sorted({*wanted, *unnamed})]
        try:
            cells = arrow_csv.read_csv(
                pa.BufferReader(content[0].as_buffer()),
                arrow_csv.ReadOptions(column_names=positions, use_threads=False, block_size=1 << 24),
                arrow_csv.ParseOptions(
                    delimiter=self._delimiter,
                    newlines_in_values=True,
                    invalid_row_handler=self._skip_if_empty,
                ),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(positions, TEXT),
                    include_columns=included,
                    null_values=["NA"],
                    strings_can_be_null=self._quotes_all_text(content),
                    quoted_strings_can_be_null=False,
                ),
            )
        except pa.ArrowInvalid as error:
            raise self._ragged_row() or DataError(f"{self._origin}: this cannot be read as CSV: {error}") from None
        cells = pa.table([tidy_text(column) for column in cells.columns], names=included)
        if has_empty_rows:
            cells = cells.filter(pc.coalesce(*cells.columns).is_valid())
        return dict(zip(map(int, included), cells.slice(1 + self._layout.has_labels).columns, strict=True))

    def _quotes_all_text(self, content: pa.Array) -> bool:
        """R's write.csv quotes every name and text, so that an NA without quotes is missing and "NA" is not."""
        edge = rf"{self._delimiter}\r\n"
        bare = rf'NA|NaN|Inf|TRUE|FALSE|[-0-9][^"{edge}]*'
        header = rf"\A(?:{_QUOTED}[{self._delimiter}])*{_QUOTED}[\r\n]"
        return (
            _matches(content, header)
            and _matches(content, rf"[{edge}]NA[{edge}]")
            and _matches(content, rf'{header}[^"]*"')
            and _matches(content, rf"\A(?:(?:{_QUOTED}|{bare})?[{edge}])*\z")
        )

    def _well_formed(self, content: pa.Array) -> pa.Array:
        """Arrow would let an open quote swallow the rows after it, so the quoting is checked first."""
        edge = rf"{self._delimiter}\r\n"
        bare = rf'[^ "{edge}][^{edge}]*'
        if _matches(content, rf"\A(?:(?:{_QUOTED}|{bare})?[{edge}])*\z"):
            return content
        cell = rf" *(?:({_QUOTED}) *|({bare}))?([{edge}])"
        if _matches(content, rf"\A(?:{cell})*\z"):
            # Blanks before a value are the file's layout. Inside quotes they are data.
            return pc.replace_substring_regex(content, cell, r"\1\2\3")
        text = self._table_text() + "\n"
        sound = re.match(rf"(?:{cell})*+", text)
        line = len(re.findall(r"\r\n?|\n", text[: sound.end() if sound else 0])) + self._layout.line
        raise DataError(
            f"{self._origin}: line {line}: a quoted value is not closed, or text follows its closing quote. "
            'Inside quotes, write " twice.'
        )

    def _skip_if_empty(self, row: arrow_csv.InvalidRow) -> str:
        return "error" if row.text.strip(f' "{self._delimiter}') else "skip"

    def _text(self, position: int, text: pa.ChunkedArray) -> pa.ChunkedArray:
        """Where text has no quotes, R's NA for missing looks like the text NA. Only a date cannot be that text."""
        name = self._header[position].upper()
        if name.endswith(_NEVER_MISSING) or not (count := pc.sum(is_na := pc.equal(text, "NA")).as_py()):
            return text
        if name.endswith("DTC"):
            return pc.if_else(is_na, None, text)
        if self._writes_na:
            message = (
                f"NA in {name} was kept as text, though the file also has NA for missing numbers or dates. "
                'If it means missing, export the file with blanks: in R, na = "".'
            )
            self.findings.add(Finding("na-text", "warning", "", name, count, message))
        return text

    @cached_property
    def _writes_na(self) -> bool:
        typed = [self._positions[f.name] for f in self.schema if f.type != TEXT or f.name.upper().endswith("DTC")]
        cells = self._cells(typed) if typed else {}
        return any(pc.any(pc.equal(cells[at], "NA")).as_py() for at in typed)

    def _rows(self) -> Iterator[Record]:
        return _records(self._table_text(), self._delimiter, self._origin, self._layout.line)

    def _line_of(self, row: int) -> int:
        return next(islice(self._rows(), row + 1 + self._layout.has_labels, None))[0]

    def _ragged_row(self) -> DataError | None:
        for line, row in self._rows():
            if len(row) != len(self._header):
                return DataError(
                    f"{self._origin}: line {line} has {len(row)} values, but the header in line "
                    f"{self._layout.line} has {len(self._header)}. The header must name the columns, "
                    f"and a value that holds {self._delimiter!r} needs quotes."
                )
        return None


def _matches(content: pa.Array, pattern: str) -> bool:
    return bool(pc.match_substring_regex(content, pattern)[0].as_py())

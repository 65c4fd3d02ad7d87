"""Reading CSV. A column's name gives its type, and its values never do."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from adam.errors import DataError
from adam.formats.columns import assemble, check_unique, first_true, parse_numbers, select_fields, tidy_text
from adam.formats.disk import opened
from adam.formats.metadata import TEXT, described, described_schema
from adam.formats.naming import NamingRules
from adam.formats.text import decode_text, sniff_delimiter

_HEAD_BYTES = 1 << 18
_QUOTED = r'"[^"]*(?:""[^"]*)*"'
_SAS_MISSING = r"^\s*(\.[A-Z_]?)?\s*$"
# The labels that SAS puts under, or in place of, the names when asked to.
_LABELS = {
    "STUDYID": "Study Identifier",
    "DOMAIN": "Domain Abbreviation",
    "USUBJID": "Unique Subject Identifier",
}
_OWNERS = ("DOMAIN", "USUBJID")


class CsvFile:
    """A delimited text file with the names of its columns in the first line."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self.path = path
        self._encoding = encoding
        with opened(path) as file:
            head = file.read(_HEAD_BYTES)
        # Beyond ASCII, only the whole file can tell the encoding.
        text = self._text() if encoding or not head.isascii() else decode_text(head, str(path))
        self._delimiter = sniff_delimiter(text)
        self._header_line, header = next(self._records(text[:_HEAD_BYTES]), (0, []))
        if not header:
            raise DataError(f"{path}: the file is empty. Its first line must name the columns.")
        self._header = [name.strip() for name in header]
        names = [name for name in self._header if name]
        check_unique(names, path)
        rules = NamingRules(path.stem.strip(), names)
        fields = [described(name, rules.type_of(name)) for name in names]
        self.schema = described_schema(fields, path.stem.strip().upper())

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        schema = select_fields(self.schema, columns, self.path)
        cells = self._cells({self._header.index(name) for name in schema.names})
        self._refuse_strays(cells)
        arrays = [self._convert(cells[str(self._header.index(f.name))], f) for f in schema]
        return assemble(arrays, schema, cells.num_rows)

    def _text(self) -> str:
        with opened(self.path) as file:
            # Old DOS tools end a file with Ctrl-Z.
            return decode_text(file.read(), str(self.path), self._encoding).removesuffix("\x1a")

    def _cells(self, wanted: set[int]) -> pa.Table:
        """The wanted columns as text, each named by its position, without the header and empty rows."""
        content = self._well_formed(pa.array([self._text() + "\n"], pa.large_string()).view(pa.large_binary()))
        positions = [str(position) for position in range(len(self._header))]
        watched = {at for at, name in enumerate(self._header) if name.upper() in ("", *_LABELS)}
        # A row is empty only if every column is, so all are decoded when there may be such a row.
        has_empty_rows = _matches(content, rf'(\A|[\r\n])["{self._delimiter}][ "{self._delimiter}]*[\r\n]')
        included = positions if has_empty_rows else [positions[at] for at in sorted({0, *wanted, *watched})]
        try:
            cells = arrow_csv.read_csv(
                pa.BufferReader(content[0].as_buffer()),
                arrow_csv.ReadOptions(column_names=positions, use_threads=False, block_size=1 << 24),
                arrow_csv.ParseOptions(
                    delimiter=self._delimiter,
                    newlines_in_values=True,
                    invalid_row_handler=self._skip_if_empty,
                ),
                arrow_csv.ConvertOptions(column_types=dict.fromkeys(positions, TEXT), include_columns=included),
            )
        except pa.ArrowInvalid as error:
            raise self._ragged_row() or DataError(f"{self.path}: this cannot be read as CSV: {error}") from None
        cells = pa.table([tidy_text(column) for column in cells.columns], names=included)
        if has_empty_rows:
            cells = cells.filter(pc.coalesce(*cells.columns).is_valid())
        return cells.slice(1)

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
        text = self._text() + "\n"
        sound = re.match(rf"(?:{cell})*+", text)
        line = len(re.findall(r"\r\n?|\n", text[: sound.end() if sound else 0])) + 1
        raise DataError(
            f"{self.path}: line {line}: a quoted value is not closed, or text follows its closing quote. "
            'Inside quotes, write " twice.'
        )

    def _skip_if_empty(self, row: arrow_csv.InvalidRow) -> str:
        return "error" if row.text.strip(f' "{self._delimiter}') else "skip"

    def _refuse_strays(self, cells: pa.Table) -> None:
        """Refuse values under no name, and headings or totals among the records."""
        owners = [cells[str(at)] for at, name in enumerate(self._header) if name.upper() in _OWNERS]
        if len(owners) == len(_OWNERS):
            unowned = pc.coalesce(*owners).is_null()
            if (row := first_true(unowned)) is not None:
                raise DataError(
                    f"{self.path}: line {self._line_of(row)} has neither DOMAIN nor USUBJID. "
                    "If it is a total or a note, remove it."
                )
        for position, name in enumerate(self._header):
            if not name and (row := first_true(cells[str(position)].is_valid())) is not None:
                raise DataError(
                    f"{self.path}: line {self._line_of(row)} has {cells[str(position)][row].as_py()!r} in "
                    f"column {position + 1}, which line {self._header_line} does not name. "
                    "The first line must name every column."
                )
            if label := _LABELS.get(name.upper()):
                row = first_true(pc.is_in(cells[str(position)], pa.array([name, label])))
                if row is not None:
                    raise DataError(f"{self.path}: line {self._line_of(row)} holds names or labels. Remove it.")

    def _convert(self, text: pa.ChunkedArray, field: pa.Field) -> pa.ChunkedArray:
        if field.type == TEXT:
            return text
        numbers = parse_numbers(text)
        if numbers.null_count > text.null_count:
            unread = pc.and_not(numbers.is_null(), pc.match_substring_regex(text, _SAS_MISSING))
            if (row := first_true(unread)) is not None:
                raise DataError(
                    f"{self.path}: line {self._line_of(row)}, column {field.name}: {text[row].as_py()!r} is "
                    "not a number. Write numbers like 1234.5, and leave a missing one blank."
                )
        return pc.if_else(pc.is_nan(numbers), None, numbers)

    def _records(self, text: str) -> Iterator[tuple[int, list[str]]]:
        """Each row that is not empty, with its first line. Slow, so only for the header and for messages."""
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=self._delimiter, skipinitialspace=True)
        line = 1
        try:
            for row in reader:
                if any(cell.strip(" ") for cell in row):
                    yield line, row
                line = reader.line_num + 1
        except csv.Error as error:
            raise DataError(f"{self.path}: line {line} cannot be read as CSV: {error}.") from None

    def _line_of(self, row: int) -> int:
        return next(islice(self._records(self._text()), row + 1, None))[0]

    def _ragged_row(self) -> DataError | None:
        for line, row in self._records(self._text()):
            if len(row) != len(self._header):
                return DataError(
                    f"{self.path}: line {line} has {len(row)} values, but the header in line "
                    f"{self._header_line} has {len(self._header)}. The first line must name the columns, "
                    f"and a value that holds {self._delimiter!r} needs quotes."
                )
        return None


def _matches(content: pa.Array, pattern: str) -> bool:
    return bool(pc.match_substring_regex(content, pattern)[0].as_py())

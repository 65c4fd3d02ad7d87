"""A table that states no types, as in CSV or a sheet. A column's name gives its type, and its values never do."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from adam.errors import DataError
from adam.findings import Finding
from adam.formats.columns import BadValueError, assemble, check_unique, first_true, select_fields
from adam.formats.metadata import NUMBER, TEXT, described, described_schema
from adam.formats.naming import NamingRules
from adam.formats.reading import Reading
from adam.formats.untyped.layout import KEY_LABELS, Rows, find_layout
from adam.formats.untyped.numerals import marks_shown, read_numbers

_OWNERS = ("DOMAIN", "USUBJID")


class UntypedTable(ABC):
    """`findings` holds what was noticed in the columns read so far, for the caller to put its dataset's name to."""

    LINE = "line"

    def __init__(self, origin: str, name: str, head: Rows, reading: Reading) -> None:
        self._origin, self._reading = origin, reading
        self._layout = find_layout(head, lambda header, column: NamingRules(name, header).type_of(column) == NUMBER)
        self._header = self._layout.header
        self._names = [column for column in self._header if column]
        check_unique(self._names, origin)
        self._positions = {column: at for at, column in enumerate(self._header)}
        rules = NamingRules(name, self._names)
        self.schema = described_schema([described(each, rules.type_of(each)) for each in self._names], name.upper())
        self.findings: set[Finding] = set()
        if self._layout.labels_inferred:
            message = "The row under the header was taken for labels, and is not a record."
            self.findings.add(Finding("label-row", "note", "", "", 1, message))

    @abstractmethod
    def _cells(self, wanted: Iterable[int]) -> dict[int, pa.ChunkedArray]:
        """The records' text by the column's position: for those wanted, and for any that has values and no name."""

    @abstractmethod
    def _line_of(self, row: int) -> int: ...

    def read(self, columns: Iterable[str] | None = None) -> pa.Table:
        schema = select_fields(self.schema, columns, self._origin)
        keys = [at for at, name in enumerate(self._header) if name.upper() in KEY_LABELS]
        cells = self._cells({self._positions[name] for name in (*self._names[:1], *schema.names)} | {*keys})
        self._refuse_strays(cells)
        arrays = []
        for field in schema:
            at = self._positions[field.name]
            try:
                arrays.append((self._text if field.type == TEXT else self._numbers)(at, cells[at]))
            except BadValueError as bad:
                raise DataError(f"{self._place(bad.row)}, column {field.name}: {bad}") from None
        return assemble(arrays, schema, len(next(iter(cells.values()), ())))

    def _place(self, row: int) -> str:
        return f"{self._origin}: {self.LINE} {self._line_of(row)}"

    def _text(self, position: int, text: pa.ChunkedArray) -> pa.ChunkedArray:
        return text

    def _numerals(self, position: int, text: pa.ChunkedArray) -> pa.ChunkedArray:
        """The cells of a numeric column that hold their number as text."""
        return text

    def _numbers(self, position: int, text: pa.ChunkedArray) -> pa.ChunkedArray:
        return read_numbers(self._numerals(position, text), self._reading.decimal, self._marks_shown)

    def _marks_shown(self) -> set[str]:
        return marks_shown(self._all_numerals)

    @cached_property
    def _all_numerals(self) -> pa.Array:
        """The distinct texts of every numeric column, so that a value never depends on which columns are read."""
        numeric = [self._positions[field.name] for field in self.schema if field.type == NUMBER]
        cells = self._cells(numeric) if numeric else {}
        return pa.chunked_array([self._numerals(at, cells[at]).unique() for at in numeric], TEXT).combine_chunks()

    def _refuse_strays(self, cells: dict[int, pa.ChunkedArray]) -> None:
        """Refuse values under no name, and headings or totals among the records."""
        names = {at: self._header[at] if at < len(self._header) else "" for at in sorted(cells)}
        for at, name in names.items():
            if not name and not _holds_row_numbers(at, cells[at]):
                row = first_true(cells[at].is_valid()) or 0
                raise DataError(
                    f"{self._place(row)} has {cells[at][row].as_py()!r} in column {at + 1}, which the header in "
                    f"{self.LINE} {self._layout.line} does not name. The header must name every column."
                )
            if label := KEY_LABELS.get(name.upper()):
                found = first_true(pc.is_in(cells[at], pa.array([name, label])))
                if found is not None:
                    raise DataError(f"{self._place(found)} holds names or labels. Remove it.")
        owners = [cells[at] for at, name in names.items() if name.upper() in _OWNERS]
        if len(owners) == len(_OWNERS) and (found := first_true(pc.coalesce(*owners).is_null())) is not None:
            raise DataError(
                f"{self._place(found)} has neither DOMAIN nor USUBJID. If it is a total or a note, remove it."
            )


def _holds_row_numbers(position: int, cells: pa.ChunkedArray) -> bool:
    """Whether a column without a name is empty, or is the first and numbers the rows, as from R and pandas."""
    if cells.null_count == len(cells):
        return True
    is_count = pc.match_substring_regex(cells, "^(0|[1-9][0-9]*)$").fill_null(False)
    return position == 0 and pc.all(is_count).as_py() and len(cells.unique()) == len(cells)

"""The items that a cell lists: names of variables, or SQL, each perhaps with `AS "a label"`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Protocol

import pyarrow as pa

from adam.derive.conditions import Conditions
from adam.derive.sql import values as types
from adam.derive.sql.code import Code, compose
from adam.derive.sql.parse import Unusable, split
from adam.errors import Fault
from adam.spec.rows import Row
from analysis.methods.model import Kind

ADSL = "ADSL"
# The codes with which a cell says that the study lacks something.
LACKING = ("unknown-name", "unknown-table", "unknown-dataset")
_LABELLED = re.compile(r"""(?is)(.*\S)\s+AS\s+(?:"((?:[^"]|"")*)"|'((?:[^']|'')*)'|(\w+))""")
_NAME = re.compile(r"(?i)(ADSL\.)?([A-Z]\w*)")
_KINDS: dict[str, Kind] = {
    **{types.TEXT: "text", types.MISSING: "text", types.NUMBER: "number", types.WHOLE: "number"},
    **{
        types.BOOLEAN: "truth",
        types.DATE: "date",
        types.DATETIME: "date",
        types.TIME: "date",
        types.UNKNOWN: "unknown",
    },
}
_WORDS = {"text": "text", "number": "a number", "truth": "a condition", "date": "a date or a time"}


class Tables(Protocol):
    @property
    def names(self) -> list[str]: ...

    def schema(self, name: str) -> pa.Schema: ...

    def read(self, name: str, columns: Iterable[str]) -> pa.Table: ...


@dataclass(frozen=True)
class Item:
    # A variable's name, or else the SQL as it was typed.
    name: str
    label: str
    kind: Kind
    # The dataset that it is worked out on.
    table: str
    code: Code
    is_variable: bool


def items_in(row: Row, column: str, default: str = "") -> list[Code]:
    text = getattr(row, column) or default
    return split(Code.typed(text, row.at(column))) if text else []


class Items:
    def __init__(self, tables: Tables, sql: Conditions) -> None:
        self.tables, self.sql = tables, sql
        self._types: dict[tuple[str, str], str] = {}

    def has(self, dataset: str, variable: str) -> bool:
        return dataset in self.tables.names and self.tables.schema(dataset).get_field_index(variable) >= 0

    def _label(self, dataset: str, variable: str) -> str:
        return str((self.tables.schema(dataset).field(variable).metadata or {}).get(b"label", b"").decode())

    def in_words(self, dataset: str, variable: str) -> str:
        """For a footnote: the label for the reader, and the name for whoever looks it up."""
        label = self._label(dataset, variable)
        return f"{label} ({variable})" if label not in ("", variable) else variable

    def query_name(self, dataset: str, variable: str) -> str:
        rows = (row for row in self.sql.spec.queries if (row.dataset, row.variable) == (dataset, variable))
        return next((row.name for row in rows if row.name), "")

    def read(self, cell: Code, dataset: str, kinds: tuple[Kind, ...] = ()) -> Item:
        """A lone name that the dataset lacks is ADSL's."""
        labelled = _LABELLED.fullmatch(cell.text)
        code = cell.part(*labelled.span(1)) if labelled else cell
        lone = _NAME.fullmatch(code.text)
        name = lone[2].upper() if lone else ""
        table = next((each for each in ([ADSL] if lone and lone[1] else [dataset, ADSL]) if self.has(each, name)), "")
        described = self.sql.table(table) if table else None
        column = described.column(name) if described else None
        kind = _KINDS.get(column.type if column else self._type(dataset, code))
        if kind is None or (kinds and kind not in (*kinds, "unknown")):
            wanted = " or ".join(_WORDS[each] for each in kinds) or "one value"
            raise Unusable(code.fault("type", f"This must be {wanted}, but it is {_WORDS.get(kind or '', 'not')}."))
        name = name if column else " ".join(code.text.split())
        label = (column.label if column else "") or name
        if labelled:
            label = (
                (labelled[2] or "").replace('""', '"') + (labelled[3] or "").replace("''", "'") + (labelled[4] or "")
            )
        return Item(name, label, kind, table or dataset, code, bool(column))

    def of_subjects(self, cell: Code, dataset: str) -> Item:
        """As a fact of the subject if ADSL can tell it, and else as one of the record."""
        try:
            return self.read(cell, ADSL)
        except Unusable:
            return self.read(cell, dataset)

    def population(self, cell: Code) -> Item:
        """A flag of ADSL, or a condition on it."""
        item = self.read(cell, ADSL, ("text", "truth"))
        if item.kind == "truth" or not item.is_variable:
            self.condition(item.code, ADSL)
            return item
        if not item.name.endswith("FL"):
            raise Unusable(
                cell.fault("type", "A population is a flag such as SAFFL, or a condition such as SEX = 'F'.")
            )
        flagged = compose(cell.pieces[0].place, "{flag} = 'Y'", flag=item.code)
        return replace(item, code=flagged, kind="truth", label=item.label.removesuffix(" Flag"), is_variable=False)

    def named_query(self, item: Item) -> Item:
        """A variable of the Queries sheet as the condition that a record is in the query, under the query's name."""
        name = self.query_name(item.table, item.name) if item.is_variable else ""
        if not name:
            return item
        found = compose(item.code.pieces[0].place, "{query} <> ''", query=item.code)
        is_labelled = item.label != (self._label(item.table, item.name) or item.name)
        return replace(item, code=found, kind="truth", label=item.label if is_labelled else name, is_variable=False)

    def subset(self, cell: Code, dataset: str) -> Item:
        item = self.named_query(self.read(cell, dataset))
        return item if item.kind == "truth" else self.read(cell, dataset, ("truth",))

    def condition(self, code: Code, dataset: str) -> Code:
        if self._type(dataset, code) not in (types.BOOLEAN, types.UNKNOWN):
            raise Unusable(code.fault("type", "A condition is wanted here. Compare it, as in X = 'Y'."))
        return code

    def _type(self, dataset: str, code: Code) -> str:
        if (dataset, code.text) not in self._types:
            found = self.sql.type_of(dataset, code)
            if isinstance(found, Fault):
                raise Unusable(found)
            self._types[dataset, code.text] = found
        return self._types[dataset, code.text]

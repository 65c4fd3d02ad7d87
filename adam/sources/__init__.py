"""A study's input as the derivations see it: whole domains, with their qualifiers as columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

import pyarrow as pa

from adam.errors import DataError
from adam.findings import Finding
from adam.formats.columns import assemble, select_fields
from adam.formats.files import PASS_OVER, find_datasets
from adam.formats.reading import Reading
from adam.sources.catalog import Catalog
from adam.sources.parts import Part, parts_of_frames
from adam.sources.qualifiers import Qualifiers
from adam.sources.tables import SourceTable

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["InMemory", "Sources", "Tables", "open_sources"]


class Tables(Protocol):
    """Tables by name, whose columns are read on request."""

    @property
    def names(self) -> list[str]: ...

    def schema(self, name: str) -> pa.Schema: ...

    def read(self, name: str, columns: Iterable[str]) -> pa.Table: ...


@dataclass(frozen=True)
class InMemory:
    """Tables that are at hand."""

    tables: Mapping[str, pa.Table]

    @property
    def names(self) -> list[str]:
        return sorted(self.tables)

    def schema(self, name: str) -> pa.Schema:
        return self.tables[name].schema

    def read(self, name: str, columns: Iterable[str]) -> pa.Table:
        return self.tables[name].select(list(columns))


class Sources:
    """The tables of one study. Nothing is opened until it is asked for."""

    def __init__(self, catalog: Catalog, findings: Iterable[Finding] = ()) -> None:
        self._catalog = catalog
        self._tables: dict[str, SourceTable] = {}
        self._qualifiers: dict[str, Qualifiers | None] = {}
        self._findings: set[Finding] = set(findings)

    @property
    def names(self) -> list[str]:
        return self._catalog.names

    @property
    def findings(self) -> list[Finding]:
        """What was noticed in the columns that have been read so far."""
        tables = self._tables.values()
        noticed = {replace(f, dataset=table.name) for table in tables for part in table.parts for f in part.findings}
        return sorted(self._findings | noticed, key=lambda f: (f.dataset, f.variable, f.rule, f.message, f.records))

    @property
    def files(self) -> list[Path]:
        """The files behind the tables that were asked for, their SUPP-- files included."""
        return sorted({part.path for table in self._tables.values() for part in table.parts if part.path})

    def schema(self, name: str) -> pa.Schema:
        """The table's own columns, then its qualifiers in the order of their names."""
        own = self._table(name).schema
        qualifiers = self._qualifiers_of(name)
        return pa.schema([*own, *qualifiers.fields], metadata=own.metadata) if qualifiers else own

    def read(self, name: str, columns: Iterable[str] | None = None) -> pa.Table:
        """These columns in this order, or all. With none, the table still has its number of rows."""
        table, qualifiers = self._table(name), self._qualifiers_of(name)
        wanted = None if columns is None else [column.upper() for column in columns]
        schema = select_fields(self.schema(name), wanted, table.name)
        own = table.read([column for column in schema.names if column in table.schema.names])
        joined = [column for column in schema.names if column not in own.column_names]
        arrays = dict(zip(own.column_names, own.columns, strict=True))
        if qualifiers and joined:
            arrays |= qualifiers.join(joined)
        return assemble([arrays[column] for column in schema.names], schema, own.num_rows)

    def is_qualifier(self, name: str, column: str) -> bool:
        """Whether the column comes from the table's SUPP-- dataset."""
        return column not in self._table(name).schema.names

    def _table(self, name: str) -> SourceTable:
        name = name.upper()
        if name not in self._tables:
            self._tables[name] = SourceTable(name, self._catalog.parts_of(name), self._findings.add)
            self._findings.update(self._catalog.left_out_of(name))
        return self._tables[name]

    def _qualifiers_of(self, name: str) -> Qualifiers | None:
        name = name.upper()
        if name not in self._qualifiers:
            supp = self._catalog.supp_of(name)
            self._qualifiers[name] = (
                Qualifiers(self._table(name), self._table(supp), self._findings.add) if supp else None
            )
        return self._qualifiers[name]


def open_sources(sdtm: str | Path | Mapping[str, pd.DataFrame], reading: Reading | None = None) -> Sources:
    """Open a folder of dataset files, a zip file, a workbook, or frames by their names."""
    reading = reading or Reading()
    if isinstance(sdtm, Mapping):
        return Sources(Catalog(parts_of_frames(sdtm, reading), "the frames given"))
    inventory = find_datasets(Path(sdtm), reading)
    parts = [Part(found.name, found.origin, found.open, reading, found.path) for found in inventory.datasets]
    findings = []
    for origin, error in inventory.unread.items():
        message = f"{error} If it holds no dataset, {PASS_OVER}."
        # A workbook beside the datasets is most often a tracker or a listing.
        if origin.strip().lower().endswith(".zip") or all(part.name != "DM" for part in parts):
            raise DataError(message)
        findings.append(Finding("not-read", "warning", "", "", 1, message.replace(origin, Path(origin).name)))
    return Sources(Catalog(parts, str(sdtm)), findings)

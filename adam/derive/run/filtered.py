"""The sources as the Inputs sheet left them, for the rules to read."""

from __future__ import annotations

from collections.abc import Iterable

import pyarrow as pa

from adam.derive.plan.model import Plan
from adam.derive.run.store import Store
from adam.formats.columns import assemble
from adam.formats.metadata import TEXT, described
from adam.sources import Tables


class Filtered:
    """The other sources are as they came. A column is read from its file only if a rule asks for it."""

    def __init__(self, plan: Plan, sources: Tables, store: Store) -> None:
        self._plan, self._sources, self._store = plan, sources, store
        self._schemas: dict[str, pa.Schema] = {}

    @property
    def names(self) -> list[str]:
        return sorted({*self._plan.inputs, *self._sources.names})

    def schema(self, name: str) -> pa.Schema:
        if name not in self._plan.inputs:
            return self._sources.schema(name)
        if name not in self._schemas:
            key, columns = self._plan.inputs[name]
            fields = (described(n, self._type(key, c.stored), c.label, c.format) for n, c in columns.items())
            self._schemas[name] = pa.schema(fields)
        return self._schemas[name]

    def read(self, name: str, columns: Iterable[str]) -> pa.Table:
        if name not in self._plan.inputs:
            return self._sources.read(name, columns)
        key, known = self._plan.inputs[name]
        schema = pa.schema(self.schema(name).field(each) for each in columns)
        arrays = [self._store.column(key, known[field.name].stored).cast(field.type) for field in schema]
        return assemble(arrays, schema, self._store.size(key))

    def _type(self, key: str, stored: str) -> pa.DataType:
        link = self._plan.links.get((key, stored))
        if link and link.table in self._plan.sources:
            return self._sources.schema(self._plan.sources[link.table]).field(link.column).type
        type_ = self._store.column(key, stored).type
        return TEXT if pa.types.is_null(type_) else type_

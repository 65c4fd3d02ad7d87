"""Windows that give a whole partition one value. On a dataset's records, GROUP BY and a join do that without a sort."""

from __future__ import annotations

from dataclasses import dataclass, replace

from adam.derive.sql.scope import COLUMN_NAME, Layer, Scan, Scope, Summary

# The join works its inputs out a second time. These would take long, or might give another answer.
_ONCE_ONLY = ("SELECT ", " OVER (", "_plugin_")


@dataclass
class Records(Scope):
    """The outermost scope of a variable or a condition: one table, whole."""

    @classmethod
    def of(cls, scan: Scan) -> Records:
        return cls([scan], [scan], distinct_rows=True)

    def can_summarize(self, sql: str) -> bool:
        is_whole = all(layer.name for layer in self.layers)
        return is_whole and not any(word in layer.sql for layer in self._read_by(sql) for word in _ONCE_ONLY)

    def with_columns(self, below: str, level: list[Layer]) -> str:
        by_partition: dict[tuple[str, ...], dict[str, Summary]] = {}
        for layer in level:
            if layer.summary:
                by_partition.setdefault(layer.summary.partition, {})[layer.name] = layer.summary
        joins = [self._join(partition, summaries) for partition, summaries in by_partition.items()]
        return super().with_columns(" ".join([below, *joins]), [_as_joined(layer) for layer in level])

    def _join(self, partition: tuple[str, ...], summaries: dict[str, Summary]) -> str:
        keys = {key: _inner(min(summaries), number) for number, key in enumerate(partition, start=1)}
        columns = [f"{key} AS {name}" for key, name in keys.items()]
        columns += [f"{summary.call} AS {_inner(name)}" for name, summary in summaries.items()]
        rows = replace(self, layers=self._read_by(" ".join(columns))).select(", ".join(columns))
        counted = " OR ".join(dict.fromkeys(f"({summary.counted})" for summary in summaries.values()))
        same = " AND ".join(f"{key} IS NOT DISTINCT FROM {name}" for key, name in keys.items())
        return f"LEFT JOIN ({rows} WHERE {counted} GROUP BY {', '.join(partition)}) ON {same}"

    def _read_by(self, sql: str) -> list[Layer]:
        """The layers that this reads, directly or through others."""
        names, found = set(COLUMN_NAME.findall(sql)), []
        for layer in reversed(self.layers):
            if layer.name in names:
                found.append(layer)
                names.update(COLUMN_NAME.findall(layer.sql))
        return found[::-1]


def _inner(name: str, number: int = 0) -> str:
    return f'{name[:-1]}.{number}"'


def _as_joined(layer: Layer) -> Layer:
    if not layer.summary:
        return layer
    # A partition in which no row counts has no row to join.
    joined = _inner(layer.name)
    return Layer(f"coalesce({joined}, 0)" if layer.summary.call.startswith("count(") else joined, layer.name)

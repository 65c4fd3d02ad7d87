"""Sort keys. A missing key goes behind all others, whichever way the sort runs."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from sqlglot import exp

from adam.derive.sql.context import Context
from adam.derive.sql.values import NUMBER, UNKNOWN, Value

TIE = "Records tie, and the result depends on which comes first. Add a key to ORDER BY, such as the --SEQ."


@dataclass(frozen=True)
class Key:
    sql: str
    descending: bool = False
    missing_first: bool = False
    type: str = UNKNOWN

    @property
    def direction(self) -> str:
        return f"{'DESC' if self.descending else 'ASC'} NULLS {'FIRST' if self.missing_first else 'LAST'}"

    def reversed(self) -> Key:
        """For "last". A missing key still loses, wherever it was asked to stand."""
        return replace(self, descending=not self.descending, missing_first=False)

    def mirrored(self) -> Key:
        return Key(self.sql, not self.descending, not self.missing_first)


def key(ctx: Context, value: Value, descending: bool = False, missing_first: bool = False) -> Key:
    sql = ctx.column(value.settled()).sql
    return Key(ctx.lay(f"_noiseless({sql})") if value.type == NUMBER else sql, descending, missing_first, value.type)


def keys(ctx: Context, order: Iterable[exp.Ordered]) -> list[Key]:
    return [as_ordered(ctx, ctx.value(ordered.this), ordered) for ordered in order]


def as_ordered(ctx: Context, value: Value, ordered: exp.Ordered) -> Key:
    ctx.only(ordered, "this", "desc", "nulls_first")
    return key(ctx, value, bool(ordered.args.get("desc")), bool(ordered.args.get("nulls_first")))


def order_by(sort: Iterable[Key]) -> str:
    listed = ", ".join(f"{key.sql} {key.direction}" for key in sort)
    return f"ORDER BY {listed}" if listed else ""


def as_one_key(sort: Iterable[Key]) -> str:
    """Bytes that compare as the keys together do."""
    listed = ", ".join(f"{key.sql}, '{key.direction}'" for key in sort)
    return f"create_sort_key({listed})"


def partition_by(columns: Iterable[str]) -> str:
    listed = ", ".join(columns)
    return f"PARTITION BY {listed}" if listed else ""


@dataclass(frozen=True)
class Ranks:
    """Where a row stands in its partition: its number, and the first and last among those it ties with."""

    ctx: Context
    partition: tuple[str, ...]
    sort: tuple[Key, ...]

    def _over(self, call: str) -> str:
        return self.ctx.lay(f"{call} OVER ({partition_by(self.partition)} {order_by(self.sort)})")

    def number(self) -> str:
        return self._over("row_number()")

    def first(self) -> str:
        return self._over("rank()")

    def last(self) -> str:
        return self._over("count(*)")

    def among_ties(self, call: str) -> str:
        return self.ctx.lay(f"{call} OVER ({partition_by([*self.partition, *(k.sql for k in self.sort)])})")

    def ties_differ_in(self, column: str) -> str:
        return f"({self.among_ties(f'min({column})')} IS DISTINCT FROM {self.among_ties(f'max({column})')})"

"""Fixed text that no record has, though some have it in other letter case."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from adam.derive.plan.model import Operation, Plan
from adam.derive.run.store import Store
from adam.derive.sql.code import literal
from adam.derive.sql.context import Compared
from adam.errors import Place
from adam.findings import SAMPLE_SIZE, Finding
from adam.phrases import some

# Most texts are met this early, and the rest of their column is then never looked at.
_HEAD = 20_000
_MATCHES = {
    "like": pc.match_like,
    "contains": pc.match_substring,
    "starts_with": pc.starts_with,
    "ends_with": pc.ends_with,
}
Held = tuple[str, str]


class LetterCase:
    def __init__(self, plan: Plan, store: Store) -> None:
        self._plan, self._store = plan, store
        self._distinct: dict[tuple[Held, int], pa.Array] = {}
        self._told: set[tuple[Place, str, tuple[str, ...]]] = set()

    def findings(self, operation: Operation) -> Iterator[Finding]:
        """To be asked while the run still holds what the operation reads."""
        by_column: dict[Held, list[Compared]] = {}
        for test in operation.query.compared if operation.query else ():
            by_column.setdefault(self._origin(test), []).append(test)
        dataset, _, variable = operation.target.partition(".")
        for held, tests in by_column.items():
            name = held[1].rpartition(".")[2]
            for place, missed in self._missed(held, tests).items():
                lines = tuple(sorted(f"{literal(text)} does not match {found}" for text, found in missed.items()))
                # A method's cell is compiled into each variable that calls it.
                if (place, name, lines) not in self._told:
                    self._told.add((place, name, lines))
                    cell = ", ".join(filter(None, [f"{place.sheet} row {place.row}", place.column]))
                    message = f"{name} is compared with text that the records have only in other letter case ({cell})."
                    yield Finding("letter-case", "warning", dataset, variable, len(lines), message, lines[:SAMPLE_SIZE])

    def _origin(self, test: Compared) -> Held:
        held = test.column.held_in, test.column.stored
        while link := self._plan.links.get(held):
            held = link.table, link.column
        return held

    def _missed(self, held: Held, tests: list[Compared]) -> dict[Place, dict[str, str]]:
        """By cell: each such text, with the spellings that the records have."""
        column = self._store.column(*held)
        if not pa.types.is_string(column.type):
            return {}
        early = self._values(held, column[:_HEAD])
        missed: dict[Place, dict[str, str]] = {}
        for test in tests:
            if not (texts := _unmet(test.how, test.texts, early)):
                continue
            values = self._values(held, column)
            if not (texts := _unmet(test.how, texts, values)):
                continue
            if not len(near := values.filter(_matching(test.how, texts, values, any_case=True))):
                continue
            # A spelling that the same cell also names is not missed.
            place = test.place()
            for other in tests:
                if other.place() == place:
                    near = near.filter(pc.invert(_matching(other.how, other.texts, near)))
            for text in texts if len(near) else ():
                if found := near.filter(_matching(test.how, [text], near, any_case=True)).sort().to_pylist():
                    missed.setdefault(place, {})[text] = some(map(literal, found), 3)
        return missed

    def _values(self, held: Held, column: pa.Array) -> pa.Array:
        # By its length too, since a step adds records.
        if (key := (held, len(column))) not in self._distinct:
            self._distinct[key] = pc.unique(column).drop_null()
        return self._distinct[key]


def _unmet(how: str, texts: Iterable[str], values: pa.Array) -> list[str]:
    if how in _MATCHES:
        return [text for text in texts if not pc.any(_matching(how, [text], values)).as_py()]
    listed = pa.array(texts, pa.string())
    return list(listed.filter(pc.invert(pc.is_in(listed, values))).to_pylist())


def _matching(how: str, texts: Iterable[str], values: pa.Array, *, any_case: bool = False) -> pa.Array:
    if how in _MATCHES:
        (pattern,) = texts
        return _MATCHES[how](values, pattern, ignore_case=any_case)
    listed = pa.array(texts, pa.string())
    return pc.is_in(pc.utf8_upper(values), pc.utf8_upper(listed)) if any_case else pc.is_in(values, listed)

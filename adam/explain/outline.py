"""An answer before it is laid out: trees of entries, each with its notes and tables."""

from __future__ import annotations

import datetime as dt
from collections import deque
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Note:
    """`words` describe a rule, and are said only the first time that it is shown."""

    kind: Literal["code", "words", "remark", "alarm"]
    text: str


@dataclass
class Grid:
    """A table. Its first `keys` columns say which record a row is, and are repeated if it must be split."""

    header: list[str]
    rows: list[list[str]]
    keys: int = 1
    marks: list[str] = field(default_factory=list)
    footer: str = ""


@dataclass(eq=False)
class Entry:
    title: str
    value: str = ""
    label: str = ""
    place: str = ""
    # A variable's own label, which is left out where there is no room for it.
    gloss: str = ""
    notes: list[Note | Grid] = field(default_factory=list)
    children: list[Entry] = field(default_factory=list)
    # Entries with one key are one subtree. Those with one topic are one rule, perhaps on other records.
    key: Hashable = None
    topic: Hashable = None
    # Adds the notes and children, if this turns out to be the place to show them.
    fill: Callable[[Entry], None] | None = None
    same_as: Entry | None = None
    # Whether a repeat is left out, rather than pointed back to.
    only_once: bool = False
    # How many children --depth took away.
    cut: int = 0

    def adopt(self, children: Iterable[Entry]) -> None:
        known = {child.key for child in self.children}
        for child in children:
            if child.key is None or child.key not in known:
                known.add(child.key)
                self.children.append(child)


Answer = list[Entry | Note | Grid]


class Outliner:
    """Unfolds trees level by level, so that a subtree that is repeated stands where it is nearest to a root."""

    def __init__(self, depth: int | None) -> None:
        self._depth = depth
        self._shown: dict[Hashable, Entry] = {}

    def has_shown(self, key: Hashable) -> bool:
        return key in self._shown

    def unfold(self, root: Entry) -> Entry:
        waiting = deque([(root, 0)])
        while waiting:
            entry, level = waiting.popleft()
            first = entry if entry.key is None else self._shown.setdefault(entry.key, entry)
            if first is not entry:
                entry.same_as, entry.notes, entry.children = first, [], []
                continue
            if entry.fill:
                entry.fill(entry)
            entry.children = [child for child in entry.children if not (child.only_once and self.has_shown(child.key))]
            if level == self._depth:
                entry.cut, entry.children = len(entry.children), []
            waiting += ((child, level + 1) for child in entry.children)
        return root


def in_cell(value: object) -> str:
    """A missing value is a dot, as in SAS."""
    if value is None or value == "":
        return "."
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value + 0.0:.15g}"
    return value.isoformat() if isinstance(value, dt.date | dt.time) else str(value)


def in_line(value: object) -> str:
    return "missing" if value is None or value == "" else f"'{value}'" if isinstance(value, str) else in_cell(value)

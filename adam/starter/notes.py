"""What the user is told about a new spec."""

from __future__ import annotations

from typing import NamedTuple


class Note(NamedTuple):
    topic: str
    text: str
    # Where to change it.
    where: str = ""

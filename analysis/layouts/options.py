"""The options that every output has."""

from __future__ import annotations

from typing import Literal

from analysis.methods.model import Cell


class PageOptions(Cell):
    orientation: Literal["landscape", "portrait"] = "landscape"
    paper: Literal["letter", "a4"] = "letter"

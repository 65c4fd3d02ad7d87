"""Each figure's options. `adam check` reads these, so nothing heavy is imported here."""

from __future__ import annotations

from analysis.methods.model import Cell

FIGURE_OPTIONS: dict[str, type[Cell]] = {}

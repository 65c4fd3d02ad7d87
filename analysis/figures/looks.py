"""How an arm is told from the others: by colour, dash, marker and hatching at once, so that any one of them will do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from analysis.errors import AnalysisError

# Okabe and Ito's colours for colour-blind readers, without the yellow, which is lost on white paper.
_COLOURS = ("#000000", "#D55E00", "#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#777777")
_DASHES = (
    *((), (5, 2), (1, 1.3), (6, 1.5, 1, 1.5), (2.5, 2.5), (5, 1.3, 1, 1.3, 1, 1.3)),
    *((11, 2), (1, 3.2), (9, 1.5, 3, 1.5), (1, 1, 1, 4), (3, 1, 3, 4), (9, 1.3, 1, 1.3, 1, 1.3, 1, 1.3)),
)
_MARKERS = "os^DvXP<>p*h"
_HATCHES = ("", "////", "....", "\\\\\\\\", "xxxx", "", "||||", "----", "oo", "++", "//", "\\\\")
# How much white is in each fill. Neighbours differ in lightness too.
_TINTS = (0.75, 0.35, 0.75, 0.3, 0.7, 0.0, 0.6, 0.8, 0.9, 0.6, 0.45, 0.8)


@dataclass(frozen=True)
class Look:
    place: int

    def __post_init__(self) -> None:
        if self.place >= len(_MARKERS):
            raise AnalysisError(
                f"A picture can tell {len(_MARKERS)} arms, curves or stacked categories apart, and this one has more. "
                "Use fewer, or leave out the option overlay or stacked."
            )

    @property
    def colour(self) -> str:
        return _COLOURS[self.place % len(_COLOURS)]

    @property
    def line(self) -> dict[str, Any]:
        dashes = _DASHES[self.place]
        return {"color": self.colour, "linewidth": 1.3, "linestyle": (0, dashes) if dashes else "solid"}

    @property
    def marker(self) -> dict[str, Any]:
        """Open, so that it hides nothing."""
        shape = {"marker": _MARKERS[self.place], "markersize": 4.5, "markeredgewidth": 0.9}
        return shape | {"markeredgecolor": self.colour, "markerfacecolor": "none"}

    @property
    def marker_on_fill(self) -> dict[str, Any]:
        return self.marker | {"markeredgecolor": "black", "markerfacecolor": "white", "markersize": 4}

    @property
    def tint(self) -> tuple[float, float, float]:
        return _lightened(self.colour, _TINTS[self.place])

    @property
    def fill(self) -> dict[str, Any]:
        return {"facecolor": self.tint, "edgecolor": "black", "linewidth": 0.6, "hatch": _HATCHES[self.place] or None}


@dataclass(frozen=True)
class Shade(Look):
    """A category of a stack, from light to dark. It must not pass for an arm."""

    among: int

    @property
    def fill(self) -> dict[str, Any]:
        white = 0.9 - 0.8 * self.place / max(self.among - 1, 1)
        # More than four shades are too close to go by alone.
        return super().fill | {"facecolor": _lightened("#3B2F6B", white)} | ({} if self.among > 4 else {"hatch": None})


def _lightened(colour: str, white: float) -> tuple[float, float, float]:
    red, green, blue = (white + (1 - white) * part / 255 for part in bytes.fromhex(colour[1:]))
    return red, green, blue

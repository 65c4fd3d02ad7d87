"""One picture while it is drawn. Text is measured before it is placed, in inches from the top left corner."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import pairwise
from typing import Any, Literal

import matplotlib
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Affine2D

from analysis.errors import AnalysisError
from analysis.figures.looks import Look
from analysis.figures.options import FigureOptions
from analysis.figures.scales import Scale
from analysis.layouts.pages import Picture

DPI = 200
# In points.
USUAL, SMALL = 8.0, 7.0
# In inches.
EDGE, GAP, SWATCH, TICK = 0.05, 0.08, 0.42, 0.09
_SIZES = {
    ("landscape", "letter"): (9.0, 4.5),
    ("landscape", "a4"): (9.6, 4.3),
    ("portrait", "letter"): (6.5, 6.8),
    ("portrait", "a4"): (6.2, 7.3),
}
_SPACING = 1.25
_LEAST_PLOT = 1.8
_FONT = "DejaVu Sans"
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
Key = Literal["line", "marker", "fill", "box"]


@contextmanager
def house_style(font: str) -> Iterator[None]:
    """Whatever a matplotlibrc or a notebook has set is put aside, or the same results would give other bytes."""
    if font and font.casefold() not in {each.name.casefold() for each in font_manager.fontManager.ttflist}:
        raise AnalysisError(f"The font {font} is not installed. Name another, or leave out the option font.")
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "font.family": [font, _FONT] if font else [_FONT],
                "font.size": USUAL,
                "text.parse_math": False,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "hatch.linewidth": 0.4,
                "path.simplify": False,
            }
        )
        yield


def line_height(size: float = USUAL) -> float:
    return size * _SPACING / 72


def height_of(text: str, size: float = USUAL) -> float:
    return (text.count("\n") + 1) * line_height(size) * bool(text)


def width_of(text: str, size: float = USUAL, bold: bool = False) -> float:
    families = tuple(matplotlib.rcParams["font.family"])
    return max(_measured(line, size, bold, families) for line in _printable(text).split("\n"))


def widest(texts: Sequence[str], size: float = USUAL, bold: bool = False) -> float:
    return max((width_of(text, size, bold) for text in texts), default=0)


@lru_cache(4096)
def _measured(line: str, size: float, bold: bool, families: tuple[str, ...]) -> float:
    if not line.isascii():
        fonts = [font_manager.get_font(font_manager.findfont(FontProperties(family=[family]))) for family in families]
        if lacking := [each for each in line if not any(font.get_char_index(ord(each)) for font in fonts)]:
            raise AnalysisError(
                f"The font has no {lacking[0]} (U+{ord(lacking[0]):04X}), which is in: {line}. "
                "Name an installed font that has it, as font = 'Noto Sans CJK JP'."
            )
    font = FontProperties(family=list(families), size=size, weight="bold" if bold else "normal")
    renderer: Any = RendererAgg(1, 1, DPI)  # type: ignore[no-untyped-call]
    return float(renderer.get_text_width_height_descent(line, font, False)[0]) / DPI if line else 0


def _printable(text: str) -> str:
    return _UNPRINTABLE.sub(" ", text)


def wrapped(text: str, width: float, size: float = USUAL, bold: bool = False) -> str:
    """Broken at spaces, and within a word only if that alone is too wide."""
    if width_of(text, size, bold) <= width:
        return text
    lines: list[str] = []
    for paragraph in _printable(text).split("\n"):
        line = ""
        for word in filter(None, paragraph.split(" ")):
            if line and width_of(f"{line} {word}", size, bold) <= width:
                line += f" {word}"
                continue
            lines += [line] * bool(line)
            line = word
            while len(line) > 1 and width_of(line, size, bold) > width:
                cut = next((n for n in range(2, len(line) + 1) if width_of(line[:n], size, bold) > width), 2) - 1
                lines.append(line[:cut])
                line = line[cut:]
        lines.append(line)
    return "\n".join(lines)


def are_apart(scale: Scale, widths: Sequence[float], length: float) -> bool:
    """Whether texts of these widths, centred on the ticks, keep clear of each other."""
    places = [scale.share(tick) * length for tick in scale.ticks]
    return all(abs(b - a) >= (v + w) / 2 + GAP / 2 for (a, v), (b, w) in pairwise(zip(places, widths, strict=True)))


def expect_apart(x: Scale, length: float, option: str) -> None:
    if not are_apart(x, [width_of(label) for label in x.labels], length):
        raise AnalysisError(f"The labels of an axis would run into each other. Give fewer {option}.")


def level_labels(names: Sequence[str], width: float, most_lines: int) -> list[str]:
    """The names wrapped to that width, or none if a word would be broken or a name take more lines."""
    if widest([word for name in names for word in name.split()]) > width:
        return []
    labels = [wrapped(name, width) for name in names]
    return labels if all(label.count("\n") < most_lines for label in labels) else []


def margin_for(y: Scale, label: str) -> float:
    """What a y axis needs to the left of it, however low the plot turns out to be."""
    return EDGE + height_of(wrapped(label, _LEAST_PLOT)) + GAP + widest(y.labels) + TICK


def size_for(options: FigureOptions) -> tuple[float, float]:
    width, height = _SIZES[options.orientation, options.paper]
    return width, options.height or height


class Chart:
    """It is filled from the top down, and grows if that would leave too little for the plot."""

    def __init__(self, options: FigureOptions, subtitles: Sequence[str], description: str, width: float = 0) -> None:
        self.subtitles, self.description = list(subtitles), description
        self.width, self.height = width or size_for(options)[0], size_for(options)[1]
        self.figure = Figure(dpi=DPI)
        self._canvas: Any = FigureCanvasAgg(self.figure)
        self.inches = Affine2D()
        self.resize(self.height)
        # How far down it is filled.
        self.top = EDGE

    def resize(self, height: float) -> None:
        # Twentieths of an inch are whole pixels.
        self.height = -(-round(height * DPI) // 10) / 20
        self.figure.set_size_inches(self.width + 1e-9, self.height + 1e-9)
        self.inches.clear().scale(DPI, -DPI).translate(0, self.height * DPI)

    def text(self, x: float, y: float, text: str, size: float = USUAL, *, bold: bool = False, **style: Any) -> None:
        """By default (x, y) is the middle of its left edge."""
        if width_of(text, size, bold):
            style = {"ha": "left", "va": "center", "weight": "bold" if bold else "normal"} | style
            self.figure.text(x, y, _printable(text), size=size, transform=self.inches, **style)

    def line(self, xs: Sequence[float], ys: Sequence[float], **style: Any) -> None:
        style = {"color": "black", "linewidth": 0.6, **style}
        self.figure.add_artist(Line2D(xs, ys, transform=self.inches, **style))

    def box(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        self.figure.add_artist(Rectangle((x, y), width, height, transform=self.inches, **style))

    def swatch(self, x: float, y: float, look: Look, key: Key, *, with_marker: bool = True) -> None:
        if key == "line":
            self.line([x, x + SWATCH], [y, y], **look.line)
        elif key != "marker":
            self.box(x + GAP / 2, y - 0.055, SWATCH - GAP, 0.11, **look.fill)
        if key != "fill" and with_marker:
            self.line([x + SWATCH / 2], [y], **(look.marker_on_fill if key == "box" else look.marker))

    def legend(self, entries: Sequence[tuple[str, Look]], key: Key, *, with_marker: bool = True) -> None:
        """In one row if it fits, and otherwise in as many columns as do."""
        room, lead = self.width - 2 * EDGE, SWATCH + GAP
        names = [wrapped(name, room - lead - 3 * GAP) for name, _ in entries]
        for across in range(len(entries), 0, -1):
            widths = [lead + widest(names[column::across]) + 3 * GAP for column in range(across)]
            if sum(widths) <= room or across == 1:
                break
        for first in range(0, len(entries), across) if entries else ():
            x, height = (self.width - sum(widths)) / 2 + GAP, max(map(height_of, names[first : first + across])) + 0.03
            for name, (_, look), width in zip(names[first:], entries[first:], widths, strict=False):
                self.swatch(x, self.top + height / 2, look, key, with_marker=with_marker)
                self.text(x + lead, self.top + height / 2, name)
                x += width
            self.top += height

    def paragraph(self, text: str, size: float = USUAL) -> None:
        text = wrapped(text, self.width - 2 * EDGE, size)
        self.text(self.width / 2, self.top + height_of(text, size) / 2, text, size, ha="center")
        self.top += height_of(text, size) + 0.02

    def plot(
        self,
        x: Scale,
        y: Scale,
        left: float,
        right: float,
        labels: tuple[str, str],
        ticks: float | None = None,
        below: float = 0,
    ) -> Axes:
        """Takes the height that is left, but for `below`. `ticks` is how deep the x ticks' labels are."""
        x_label, y_label = wrapped(labels[0], right - left), labels[1]
        ticks = TICK + (line_height() if ticks is None else ticks) + GAP / 2
        below += ticks + height_of(x_label)
        self.top += GAP
        self.resize(max(self.height, self.top + _LEAST_PLOT + below + EDGE))
        height = self.height - self.top - below - EDGE
        if not are_apart(y, [line_height() - GAP] * len(y.ticks), height):
            raise AnalysisError("The labels of an axis would run into each other. Give fewer y_ticks.")
        # On one line if it fits there, which leaves some of the margin blank.
        label = wrapped(y_label, height)
        middle = left - TICK - widest(y.labels) - GAP - height_of(label) / 2
        self.text(middle, self.top + height / 2, label, rotation=90, ha="center")
        axes = self.axes(x, y, left, right, height)
        self.top += ticks
        self.x_label(x_label, left, right)
        return axes

    def axes(self, x: Scale, y: Scale, left: float, right: float, height: float) -> Axes:
        self.top += height
        place = left / self.width, 1 - self.top / self.height, (right - left) / self.width, height / self.height
        axes = self.figure.add_axes(place, facecolor="none", zorder=2)
        axes.set_xscale("log" if x.is_log else "linear")
        axes.set_yscale("log" if y.is_log else "linear")
        for axis, scale in ((axes.xaxis, x), (axes.yaxis, y)):
            axis.set_minor_locator(NullLocator())
            axis.set_ticks(scale.ticks, [_printable(label) for label in scale.labels])
        axes.set(xlim=(x.low, x.high), ylim=(y.low, y.high))
        axes.tick_params(length=3, pad=2.5)
        return axes

    def x_label(self, text: str, left: float, right: float) -> None:
        """Under what is there. `text` is already wrapped."""
        self.text((left + right) / 2, self.top + height_of(text) / 2, text, ha="center")
        self.top += height_of(text)

    def picture(self, mark: str = "") -> Picture:
        if mark:
            # In the picture itself, which is passed around without its page.
            look = {"ha": "center", "va": "center", "fontsize": 44, "rotation": 15, "alpha": 0.13, "zorder": 100}
            self._canvas.figure.text(0.5, 0.5, mark, look, color="#b00020", fontweight="bold")
        png = io.BytesIO()
        self._canvas.print_png(png, metadata={"Software": None}, pil_kwargs={"compress_level": 6})
        return Picture(self.subtitles, png.getvalue(), self.width, self.height, self.description)


class Counts:
    """Rows of numbers under the ticks, one for each curve. Its key tells which, and its name too if that is short."""

    _LONGEST_NAME = 1.7

    def __init__(self, heading: str, entries: Sequence[tuple[str, Look]], key: Key) -> None:
        self._heading, self._entries, self._key = heading, entries, key
        names = [name for name, _ in entries]
        self._is_named = widest(names, SMALL) <= self._LONGEST_NAME and not any("\n" in name for name in names)
        self._row = line_height(SMALL) + 0.015
        self.height = (len(entries) + 1) * self._row * bool(entries)
        self.width = (EDGE + SWATCH + GAP + (widest(names, SMALL) + GAP) * self._is_named) * bool(entries)

    def draw(self, chart: Chart, places: Sequence[float], rows: Sequence[Sequence[str]], **swatch: bool) -> None:
        if not self._entries:
            return
        chart.text(EDGE, chart.top + self._row / 2, self._heading, SMALL, bold=True)
        for at, ((name, look), row) in enumerate(zip(self._entries, rows, strict=True)):
            y = chart.top + (at + 1.5) * self._row
            chart.swatch(EDGE, y, look, self._key, **swatch)
            chart.text(EDGE + SWATCH + GAP, y, name * self._is_named, SMALL)
            for x, text in zip(places, row, strict=True):
                chart.text(x, y, text, SMALL, ha="center", gid=f"count of {name}")
        chart.top += self.height

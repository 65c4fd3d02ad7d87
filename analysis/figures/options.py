"""Each figure's options. `adam check` reads these, so nothing heavy is imported here."""

from __future__ import annotations

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from analysis.layouts.options import PageOptions
from analysis.methods.model import Numbers, Text, Texts

# What a figure can draw, each with its name on an axis. Of several, the first that the results have is drawn.
RATIOS = {
    "hazard_ratio": "Hazard ratio",
    "rate_ratio": "Rate ratio",
    "risk_ratio": "Risk ratio",
    "odds_ratio": "Odds ratio",
    "ratio": "Ratio",
}
EFFECTS = RATIOS | {"difference": "Difference", "risk_difference": "Risk difference"}
MEANS = {
    "geometric_lsmean": "Geometric LS mean",
    "lsmean": "LS mean",
    "geometric_mean": "Geometric mean",
    "mean": "Mean",
}
# Differences are drawn only on request.
LINES = MEANS | {"difference": "Difference in means"}


def _rising(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(first >= second for first, second in pairwise(values)):
        raise ValueError("list the numbers from the lowest to the highest, each once")
    return values


def _two(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 2:
        raise ValueError("give the lowest and the highest value, as [0, 100]")
    return values


def _positive(values: tuple[float, ...]) -> tuple[float, ...]:
    if any(value <= 0 for value in values):
        raise ValueError("a log axis has only values above zero")
    return values


def _one_of(names: dict[str, str]) -> AfterValidator:
    def check(name: str) -> str:
        if name not in names:
            raise ValueError(f"it is one of {', '.join(names)}")
        return name

    return AfterValidator(check)


Ticks = Annotated[Numbers, AfterValidator(_rising)]
Range = Annotated[Ticks, AfterValidator(_two)]
LogTicks = Annotated[Ticks, AfterValidator(_positive)]
LogRange = Annotated[Range, AfterValidator(_positive)]


class FigureOptions(PageOptions):
    # In inches. By default, what the page leaves between a few titles and a few footnotes.
    height: float | None = Field(None, ge=2.5, le=10)
    # An installed font, for a script that DejaVu Sans lacks.
    font: Text = ""
    subgroups: bool = True


class ByArm(FigureOptions):
    total: bool = False


class Plot(ByArm):
    x_label: Text | None = None
    y_label: Text | None = None
    y_limits: Range = ()
    y_ticks: Ticks = ()
    # Whether by-groups share a picture.
    overlay: bool = False


class TimeOptions(Plot):
    x_limits: Range = ()
    x_ticks: Ticks = ()
    # 30.4375 shows days as months.
    time_divisor: float = Field(1, gt=0)
    p_decimals: int = Field(3, ge=2, le=8)


class CurveOptions(TimeOptions):
    bands: bool = False
    censor_marks: bool = True
    at_risk: bool = True
    percent: bool = False
    # For rare events, whose falling curves would lie along the top of an axis from 0.
    zoom: bool = False


class LogLogOptions(TimeOptions):
    x_limits: LogRange = ()
    x_ticks: LogTicks = ()


class ForestOptions(FigureOptions):
    statistic: Annotated[str, _one_of(EFFECTS)] = ""
    x_label: Text | None = None
    x_limits: Range = ()
    x_ticks: Ticks = ()
    # Which values speak for the treatment. The two labels say it in other words.
    better: Literal["lower", "higher"] | None = None
    left_label: Text = ""
    right_label: Text = ""
    # More vertical lines, such as a margin of non-inferiority.
    lines: Numbers = ()
    counts: bool = True
    decimals: int | None = Field(None, ge=0, le=8)
    p_decimals: int = Field(3, ge=2, le=8)


class VisitOptions(Plot):
    counts: bool = True
    # Horizontal lines, such as at no change.
    lines: Numbers = ()
    log: bool = False

    @model_validator(mode="after")
    def _fits_a_log_axis(self) -> Self:
        if self.log:
            _positive((*self.y_limits, *self.y_ticks, *self.lines))
        return self


class MeansOptions(VisitOptions):
    statistic: Annotated[str, _one_of(LINES)] = ""
    bars: Literal["limits", "se", "sd", "none"] = "limits"
    # Whether levels that are numbers stand at their value, and not at even steps.
    to_scale: bool = False


class BoxOptions(VisitOptions):
    outliers: bool = True


class BarOptions(Plot):
    """The y axis is that of the percentages, also where it lies flat."""

    stacked: bool = False
    # By default, if the labels do not fit under upright bars.
    horizontal: bool | None = None
    values: bool = True

    @model_validator(mode="after")
    def _starts_at_zero(self) -> Self:
        if self.y_limits and self.y_limits[0]:
            raise ValueError("y_limits must start at 0, since a bar's length is its value")
        return self


class EdishOptions(ByArm):
    total: Literal[False] = False
    x_label: Text | None = None
    y_label: Text | None = None
    x_limits: LogRange = ()
    y_limits: LogRange = ()
    x_ticks: LogTicks = ()
    y_ticks: LogTicks = ()
    # Upper left, upper right, lower left, lower right.
    quadrants: Annotated[Texts, Field(min_length=4, max_length=4)] = ()
    names: bool = True


class FlowOptions(FigureOptions):
    percent: bool = False


FIGURE_OPTIONS: dict[str, type[FigureOptions]] = {
    "kaplan_meier": CurveOptions,
    "cumulative_incidence": CurveOptions,
    "log_log": LogLogOptions,
    "forest": ForestOptions,
    "means": MeansOptions,
    "box": BoxOptions,
    "bar": BarOptions,
    "edish": EdishOptions,
    "flow": FlowOptions,
}

"""The kinds of value that a scenario's settings hold: numbers, conditions, effects and draws."""

from __future__ import annotations

import datetime as dt
import re
from typing import Annotated, Any, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

MOST_DAYS = 36_500
LARGEST = 1e15


def _not_tiny(number: float) -> float:
    if 0 < abs(number) < 1 / LARGEST:
        raise ValueError(f"it should be 0, or at least {1 / LARGEST:g} in size")
    return number


Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST), AfterValidator(_not_tiny)]
Share = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, le=LARGEST), AfterValidator(_not_tiny)]
Positive = Annotated[float, Field(gt=0, le=LARGEST)]
Days = Annotated[int, Field(ge=0, le=MOST_DAYS)]
MeanDays = Annotated[float, Field(gt=0, le=MOST_DAYS)]
Date = Annotated[dt.date, Field(ge=dt.date(1900, 1, 1), le=dt.date(2200, 1, 1))]
Text = Annotated[str, Field(min_length=1, max_length=200)]
Name = Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9_]*$")]
_Part = TypeVar("_Part", bound="Part")


def rising(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError("the lower end comes first")
    return pair


def _some_weight(weights: dict[str, float]) -> dict[str, float]:
    if not sum(weights.values()) > 0:
        raise ValueError("at least one weight must be above 0")
    return weights


def _whole(pair: list[float]) -> list[float]:
    if any(end != round(end) for end in pair):
        raise ValueError("its ends must be whole numbers")
    return pair


Span = Annotated[list[Number], Field(min_length=2, max_length=2), AfterValidator(rising)]
Weights = Annotated[dict[str, Amount], AfterValidator(_some_weight)]


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    def over(self: _Part, defaults: Part) -> _Part:
        """Its own settings and columns, and for the rest those of its block."""
        inherited = (defaults.model_fields_set - self.model_fields_set) & set(type(self).model_fields)
        settings = {name: getattr(defaults, name) for name in inherited}
        if isinstance(self, Columns) and isinstance(defaults, Columns):
            settings["columns"] = defaults.columns | self.columns
        return self.model_copy(update=settings)


class Range(Part):
    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


def _test_kind(value: object) -> str:
    return "<range>" if isinstance(value, dict | Range) else "<list>" if isinstance(value, list) else "<level>"


Condition = dict[
    str,
    Annotated[
        Annotated[Range, Tag("<range>")]
        | Annotated[list[str], Field(min_length=1), Tag("<list>")]
        | Annotated[str, Tag("<level>")],
        Discriminator(_test_kind),
    ],
]


def _effect_kind(value: object) -> str:
    return "<levels>" if isinstance(value, dict) else "<number>"


Effects = dict[
    str,
    Annotated[
        Annotated[dict[str, Number], Tag("<levels>")] | Annotated[Number, Tag("<number>")], Discriminator(_effect_kind)
    ],
]
Ratios = dict[
    str,
    Annotated[
        Annotated[dict[str, Amount], Tag("<levels>")] | Annotated[Positive, Tag("<number>")],
        Discriminator(_effect_kind),
    ],
]


class Normal(Part):
    mean: Number
    sd: Amount
    within: Span | None = None
    decimals: Annotated[int, Field(ge=0, le=8)] = 0


class Between(Part):
    between: Annotated[Span, AfterValidator(_whole)]


class Copy(Part):
    copies: str
    wrong: Share = 0


class Day(Part):
    day: str
    plus: Draw = 0.0
    until: str = ""
    partial: Share = 0
    undated: Share = 0


class Case(Part):
    when: Condition = {}
    value: Draw


TELLING = {"mean": "<normal>", "sd": "<normal>", "between": "<between>", "copies": "<copy>", "day": "<day>"}


def _draw_kind(value: object) -> str:
    if isinstance(value, dict):
        return next((kind for key, kind in TELLING.items() if key in value), "<weights>")
    if isinstance(value, Part):
        return f"<{type(value).__name__.lower()}>"
    return "<cases>" if isinstance(value, list) else "<number>" if isinstance(value, int | float) else "<text>"


Draw = Annotated[
    Annotated[str, Tag("<text>")]
    | Annotated[Number, Tag("<number>")]
    | Annotated[Weights, Tag("<weights>")]
    | Annotated[Normal, Tag("<normal>")]
    | Annotated[Between, Tag("<between>")]
    | Annotated[Copy, Tag("<copy>")]
    | Annotated[Day, Tag("<day>")]
    | Annotated[list[Case], Tag("<cases>")],
    Discriminator(_draw_kind),
]


class Columns(Part):
    """Keys in capitals are columns or traits, and all others are settings."""

    columns: dict[Name, Draw] = {}

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        if "columns" in given:
            raise ValueError("there is no setting columns: they stand beside the settings, in capitals")
        columns = {key: value for key, value in given.items() if re.match("[A-Z]", key)}
        return {key: value for key, value in given.items() if key not in columns} | {"columns": columns}

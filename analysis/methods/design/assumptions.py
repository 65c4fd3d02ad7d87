"""What a sample size, a power or a precision assumes. Lists among these options give a grid."""

from __future__ import annotations

import math
from itertools import product
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, model_validator

from analysis.methods.design.calculation import Givens, Looks, LooksWithFutility
from analysis.methods.model import Listed

if TYPE_CHECKING:
    pass

Amounts = Annotated[tuple[float, ...], Listed]
Positive = Annotated[tuple[Annotated[float, Field(gt=0)], ...], Listed]
Spans = Annotated[tuple[Annotated[float, Field(ge=0)], ...], Listed]
Chances = Annotated[tuple[Annotated[float, Field(gt=0, lt=1)], ...], Listed]

_MOST_POINTS = 2000
# What may be a list, from the outermost heading to the innermost. Those with % are shown as percentages.
HEADINGS = {
    **{"power": "Power %", "subjects": "Subjects", "events": "Events", "half_width": "Half-width %"},
    **{"allocation": "Treated per control", "proportion": "Proportion %", "control": "Control %"},
    **{"treated": "Treated %", "hazard": "Control hazard", "risk": "Control risk %", "risk_time": "Risk by time"},
    **{"sd": "SD", "cv": "CV %", "difference": "Difference", "ratio": "Ratio", "hazard_ratio": "Hazard ratio"},
    **{"accrual": "Accrual", "follow_up": "Follow-up", "eligible": "Eligible %", "dropout": "Drop-out %"},
    "dropout_time": "Drop-out by time",
}
# Of each endpoint: the options of which one each is needed, and the others that it may have.
_ENDPOINTS: dict[str, tuple[list[tuple[str, ...]], tuple[str, ...]]] = {
    "means": ([("difference",), ("sd",)], ("test", "eligible")),
    "ratio": ([("ratio",), ("sd", "cv")], ("test", "eligible")),
    "proportions": ([("control",), ("treated", "difference")], ("variance", "eligible")),
    "ordinal": ([], ("control_levels", "treated_levels", "eligible")),
    "survival": (
        [("hazard_ratio",)],
        ("events", "hazard", "risk", "risk_time", "accrual", "follow_up", "dropout_time"),
    ),
}


class Grid(Givens):
    allocation: Positive = ()
    control: Chances = ()
    treated: Chances = ()
    difference: Amounts = ()
    dropout: Annotated[tuple[Annotated[float, Field(ge=0, lt=1)], ...], Listed] = ()

    @property
    def axes(self) -> dict[str, tuple[float, ...]]:
        return {name: tuple(dict.fromkeys(own)) for name in HEADINGS if (own := getattr(self, name, ()))}

    def expect_one(self, why: str, *names: str) -> None:
        if (count := sum(name in self.axes for name in names)) != 1:
            raise ValueError(f"{why} needs {' or '.join(names)}{', and not both' * bool(count)}")

    @model_validator(mode="after")
    def _is_possible(self) -> Grid:
        if math.prod(map(len, self.axes.values())) > _MOST_POINTS:
            raise ValueError(f"The lists give more than {_MOST_POINTS:,} combinations")
        for control, difference in product(self.control, self.difference):
            if not 0 < control + difference < 1:
                raise ValueError(f"control {control:g} with difference {difference:g} is no proportion between 0 and 1")
        return self


class Assumptions(Grid):
    endpoint: Literal["means", "ratio", "proportions", "ordinal", "survival"]
    # For a ratio, that of the logarithms.
    sd: Positive = ()
    cv: Positive = ()
    ratio: Positive = ()
    test: Literal["t", "z"] = "t"
    variance: Literal["pooled", "unpooled"] = "pooled"
    # Each arm's shares of the ordered levels. They are one assumption, and no grid.
    control_levels: Spans = ()
    treated_levels: Spans = ()
    # The part of the subjects that the analysis is about.
    eligible: Annotated[tuple[Annotated[float, Field(gt=0, le=1)], ...], Listed] = ()
    hazard_ratio: Positive = ()
    hazard: Positive = ()
    risk: Chances = ()
    risk_time: Positive = ()
    accrual: Spans = ()
    follow_up: Spans = ()
    dropout_time: Positive = ()

    @property
    def has_timing(self) -> bool:
        """Whether it says how subjects become events."""
        names = {"subjects", "hazard", "risk", "risk_time", "accrual", "follow_up", "dropout", "dropout_time"}
        return self.endpoint == "survival" and bool(names & set(self.axes))

    @model_validator(mode="after")
    def _suits_the_endpoint(self) -> Assumptions:
        def names(endpoint: str) -> set[str]:
            needed, others = _ENDPOINTS[endpoint]
            return set(others).union(*needed)

        if foreign := self.model_fields_set & set().union(*map(names, _ENDPOINTS)) - names(self.endpoint):
            raise ValueError(f"{min(foreign)} is not for endpoint = {self.endpoint}")
        for choice in _ENDPOINTS[self.endpoint][0]:
            self.expect_one(f"endpoint = {self.endpoint}", *choice)
        if self.endpoint == "ordinal":
            arms = self.control_levels, self.treated_levels
            if len(arms[0]) != len(arms[1]) or any(abs(sum(shares) - 1) > 1e-6 for shares in arms):
                raise ValueError("control_levels and treated_levels need a share for each level, which add up to 1")
            if max(map(min, *arms)) > 1 - 1e-6:
                raise ValueError("With everybody in one level, there is nothing to rank")
        if self.has_timing:
            for choice in (("hazard", "risk"), ("accrual",), ("follow_up",)):
                self.expect_one("Going between subjects and events", *choice)
            for name in ("risk", "dropout"):
                if (name in self.axes) != (f"{name}_time" in self.axes):
                    raise ValueError(
                        f"{name} goes with {name}_time: the time by which that part of the subjects has it"
                    )
            if 0 in self.accrual and 0 in self.follow_up:
                raise ValueError("With no accrual time and no follow-up, no event is seen")
        return self


class SizeOptions(LooksWithFutility, Assumptions):
    power: Annotated[tuple[Annotated[float, Field(ge=0.5, le=0.9999)], ...], Listed, Field(min_length=1)]


class PowerOptions(Looks, Assumptions):
    subjects: Positive = ()
    events: Positive = ()

    @model_validator(mode="after")
    def _has_a_size(self) -> PowerOptions:
        self.expect_one("Power", *(("events", "subjects") if self.endpoint == "survival" else ("subjects",)))
        if self.events and self.has_timing:
            raise ValueError("With events given, the hazard, the times and the drop-out play no part. Leave them out")
        return self


class PrecisionOptions(Grid):
    alpha: float = Field(0.05, gt=0, lt=1)
    proportion: Chances = ()
    subjects: Positive = ()
    half_width: Chances = ()

    @model_validator(mode="after")
    def _is_one_arm_or_two(self) -> PrecisionOptions:
        self.expect_one("Precision", "proportion", "control")
        if self.control:
            self.expect_one("control", "treated", "difference")
        foreign = {"half_width"} if self.control else {"treated", "difference", "allocation"}
        if foreign := foreign & set(self.axes):
            raise ValueError(f"{min(foreign)} does not go with {'control' if self.control else 'proportion'}")
        self.expect_one("Precision", *(("subjects",) if self.control else ("subjects", "half_width")))
        return self

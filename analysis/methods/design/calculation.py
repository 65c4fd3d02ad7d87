"""The kind of method that reads no records: it has its options, and the results of the analyses that they name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any, ClassVar

from pydantic import Field, PositiveFloat, model_validator

from analysis.methods.model import Listed, Method, Options
from analysis.results import Estimates
from analysis.stats.choices import Futility, Spending

_SPENDING = {"obrien_fleming": "O'Brien-Fleming", "pocock": "Pocock"}
_MOST_LOOKS = 50


class Givens(Options):
    # There are no data for these two to be options of.
    decimals: ClassVar[None] = None  # type: ignore[misc]
    by_parameter: ClassVar[bool] = False  # type: ignore[misc]

    def needs(self) -> list[str]:
        """The IDs of the analyses whose results it reads."""
        return []

    def objection_to(self, analysis: str, options: Options) -> str:
        """Why one of those, with these options, will not give what is wanted of it."""
        return ""


@dataclass(frozen=True)
class Calculation(Method):
    # It is given the rows of the results table that it needs, in place of a sample.
    run: Callable[[Any, Any, Estimates], None]


class Tested(Givens):
    # Of both sides together, if there are two.
    alpha: float = Field(0.05, gt=0, lt=0.5)
    sides: int = Field(2, ge=1, le=2)

    @property
    def level(self) -> str:
        return f"{'two' if self.sides == 2 else 'one'}-sided alpha {self.alpha:.10g}"


class Looks(Tested):
    # The planned information at each, in any unit.
    looks: Annotated[tuple[PositiveFloat, ...], Listed, Field(min_length=1, max_length=_MOST_LOOKS)] = (1.0,)
    spending: Spending = "obrien_fleming"

    @model_validator(mode="after")
    def _has_looks_in_order(self) -> Looks:
        expect_rising("looks", self.looks)
        idle = {"spending", "futility", "futility_spending"} & self.model_fields_set
        if idle and "looks" not in self.model_fields_set:
            raise ValueError(f"{min(idle)} is for a trial with interim analyses. Give its looks")
        return self

    @property
    def rule(self) -> str:
        return f"Lan-DeMets {_SPENDING[self.spending]} spending"


class LooksWithFutility(Looks):
    futility: Futility = "none"
    futility_spending: Spending | None = None

    @model_validator(mode="after")
    def _has_beta_to_spend(self) -> LooksWithFutility:
        if self.futility_spending and self.futility == "none":
            raise ValueError("futility_spending needs futility = binding or non_binding")
        return self

    @property
    def rule(self) -> str:
        kind, spending = self.futility.replace("_", "-"), _SPENDING[self.futility_spending or self.spending]
        return super().rule + f", with {kind} {spending} futility bounds" * (self.futility != "none")


def expect_rising(name: str, looks: Sequence[float]) -> None:
    if any(later <= earlier for earlier, later in pairwise(looks)):
        raise ValueError(f"{name} must rise from each look to the next")

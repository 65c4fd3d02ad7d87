"""The options that ask for multiple imputation around a method. docs/models/imputation.md explains them."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from analysis.formula import Formula
from analysis.methods.model import Listed, NumberColumn, Numbers, Options, Reads, Text, Texts

_RESPONDER = re.compile(r"\s*([<>]=?)\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*")
_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_Values = Annotated[tuple[str, ...], Listed, Reads(("number", "text"))]
_Predictors = Annotated[tuple[str, ...], Listed, Reads(("number", "text", "truth"))]
_Subjects = Annotated[str, Reads(("truth",), of_subjects=True)]
# Each option with one that it means nothing without.
_NEEDS = (
    *(("imputations", "seed"), ("imputations", "impute"), ("delta_for", "delta")),
    *(("control_after", "control_based"), ("control_after", "visit_day"), ("visit_day", "control_after")),
)


class Imputing(Options):
    imputations: int = Field(default=0, ge=0, le=10_000)
    seed: int | None = Field(default=None, ge=0, le=2**53)
    impute: _Values = ()
    impute_from: _Predictors = ()
    impute_by: _Predictors = ()
    impute_ordinal: _Values = ()
    cycles: int = Field(default=10, ge=1, le=1000)
    impute_visit: Annotated[str, Reads(("number", "text"))] = ""
    impute_at: Texts = ()
    analyze_at: Texts = ()
    history: Literal["all", "earlier", "previous"] = "all"
    control_based: _Subjects = ""
    control_after: Annotated[str, Reads(("number",), of_subjects=True)] = ""
    visit_day: NumberColumn = ""
    delta: Numbers = ()
    delta_for: _Subjects = ""
    responder: Text = ""

    @model_validator(mode="after")
    def _is_whole(self) -> Imputing:
        given = [name for name in IMPUTING if getattr(self, name) != Imputing.model_fields[name].default]
        if self.imputations == 1:
            raise ValueError("One imputation cannot show how uncertain it is. Ask for more, as imputations = 100")
        for option, needed in (*((name, "imputations") for name in given), *_NEEDS):
            if option in given and needed not in given:
                raise ValueError(f"The option {option} needs the option {needed}")
        if self.responder and not _RESPONDER.fullmatch(self.responder):
            raise ValueError("responder is <, <=, > or >= and a number, as in responder = '>= 5'")
        for name in ("impute", "impute_at", "delta"):
            if len(set(getattr(self, name))) < len(getattr(self, name)):
                raise ValueError(f"{name} lists something twice")
        return self

    @property
    def response_rule(self) -> tuple[Callable[[Any, float], Any], float] | None:
        found = _RESPONDER.fullmatch(self.responder)
        return (_COMPARISONS[found[1]], float(found[2])) if found else None

    def model_dump(self, **how: Any) -> dict[str, Any]:
        """A row that imputes nothing does not record these options."""
        return {
            name: value for name, value in super().model_dump(**how).items() if self.imputations or name not in IMPUTING
        }


IMPUTING = tuple(name for name in Imputing.model_fields if name not in Options.model_fields)


def responses_of(formula: Formula | None, variables: Iterable[str]) -> list[str]:
    """A time to an event is not one: it is never missing, but censored."""
    return list(variables) if formula is None else [formula.response.variable] if formula.response else []


def in_adsl(name: str) -> str:
    """The column of a sample's subjects that has a variable of the records, for those who have no record."""
    return f"adsl.{name}"

"""The boundaries of a group sequential trial, as planned or at the look that it has come to."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from analysis.errors import AnalysisError
from analysis.methods.comparing import add_noted
from analysis.methods.design.calculation import Calculation, LooksWithFutility, expect_rising
from analysis.methods.design.sources import (
    SAMPLE,
    Found,
    Source,
    SourceText,
    candidates,
    described,
    find,
    fitting,
    is_problem,
    read_source,
    rows_of,
)
from analysis.methods.model import Line
from analysis.results import LEVELS, TOTAL, Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.sequential import Design

# It marks the look that the trial has come to.
CURRENT = "current_look"


def _as_counts(value: object) -> object:
    """A study constant holds a list as text, and may be blank."""
    if isinstance(value, str):
        return [each.strip() for each in value.split(",")]
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


class BoundaryOptions(LooksWithFutility):
    power: float = Field(0.9, ge=0.5, le=0.9999)
    # Which look this is, and the events that the earlier ones had.
    look: Annotated[int, Field(ge=1, le=50)] | Literal["nearest"] | None = None
    earlier: Annotated[tuple[PositiveFloat, ...], BeforeValidator(_as_counts)] = ()
    events: SourceText | None = None
    test: SourceText | None = None
    # By default a look is final if it is the last one planned, or has the planned events.
    final: bool | None = None
    # The sign of the statistic that a one-sided test takes for a benefit.
    benefit: Literal["negative", "positive"] | None = None

    @model_validator(mode="after")
    def _is_one_look(self) -> BoundaryOptions:
        if "looks" not in self.model_fields_set:
            raise ValueError("The option looks is needed: the planned events at each, or their fractions")
        if self.look is None:
            if idle := {"earlier", "events", "test", "final", "benefit"} & self.model_fields_set:
                raise ValueError(f"{min(idle)} is for a look that has come. Say which, as in look = 2")
            return self
        if self.look != "nearest" and len(self.earlier) != self.look - 1:
            raise ValueError(f"At look {self.look}, earlier lists the events of the {self.look - 1} before it")
        expect_rising("earlier", self.earlier)
        if self.events is None and not (self.test and read_source(self.test).analysis):
            raise ValueError("A look needs its events: a number, or the ID of an analysis that counts them")
        if self.sides == 1 and self.test and not self.benefit:
            raise ValueError("A one-sided test needs benefit = negative or positive: the sign of a statistic in favour")
        if self.benefit and self.sides == 2:
            raise ValueError("benefit is for sides = 1")
        return self

    def needs(self) -> list[str]:
        return [name for text in (self.events, self.test) if text and (name := read_source(text).analysis)]


def design_of(options: LooksWithFutility, power: float) -> Design:
    from analysis.stats.sequential import Design

    rules = options.spending, power, options.futility, options.futility_spending
    return Design(options.looks, options.alpha, options.sides, *rules)


def _z_of(found: Found, sides: int) -> float:
    """A t statistic becomes the Z with the same p-value."""
    from scipy.special import ndtri, stdtr

    value, name = float(found.row["value"]), found.row["statistic"]
    quantity = name.removesuffix("_statistic")
    df = found.beside.get(f"{quantity}_df", math.inf)
    if f"{quantity}_lower" in found.beside:
        return value if df == math.inf else math.copysign(ndtri(stdtr(df, -abs(value))), value)
    if df != 1 or f"{quantity}_den_df" in found.beside:
        raise AnalysisError(f"{name} is no z, t or chi-square on one degree of freedom. Choose a test of two arms.")
    if sides == 1:
        raise AnalysisError(
            f"{name} is a chi-square, which has no sign. A one-sided boundary needs a z or t statistic."
        )
    return math.sqrt(value)


def _side(found: Found) -> str:
    """|Z| hides whether a crossing is a benefit or a harm."""
    row = found.row
    quantity = row["statistic"].removesuffix("_statistic")
    if found.why_not or not row["value"] or not row["comparator"] or f"{quantity}_lower" not in found.beside:
        return ""
    side, null = "below" if row["value"] < 0 else "above", int(quantity.endswith("ratio"))
    return f" It is shown without its sign: the {quantity.replace('_', ' ')} is {side} {null}."


def _events(results: pd.DataFrame, source: Source, test: Found | None) -> float:
    """Of the two arms that are compared, and else of all."""
    if not source.analysis:
        return source.number
    choices = {"statistic": ["events"], **source.choices}
    pair = [arm for name in ("treatment", "comparator") for arm in choices.pop(name, [])]
    if test and not pair and test.row["comparator"]:
        pair = [test.row["treatment"], test.row["comparator"]]
    every = rows_of(results, source.analysis)
    rows = [row for row in fitting(every, choices) if not row["comparator"]]
    if rows and all(map(is_problem, rows)):
        raise AnalysisError(f"The events of this look are not known. {Found(rows[0], {}).why_not}")
    # A sample that failed counts as one, so that another's events are not taken for its own.
    samples = {tuple(row[key] for key in SAMPLE) for row in rows}
    rows = [row for row in rows if not is_problem(row)]
    rows = [row for row in rows if row["treatment"] not in (TOTAL, "")] or rows
    rows = [row for row in rows if not pair or row["treatment"].upper() in map(str.upper, pair)]
    arms = {row["treatment"] for row in rows}
    if len(samples) != 1 or not rows or len(arms) != len(rows) or (pair and len(arms) != 2):
        counts = [row | {"treatment": ""} for row in every if row["statistic"] in choices["statistic"]]
        raise AnalysisError(
            f"{source.analysis} does not give one count of events for each arm of the test. {candidates(counts)} "
            "The option events takes a number, or an analysis such as a cox or a kaplan_meier."
        )
    return float(sum(row["value"] for row in rows))


def _seen(results: pd.DataFrame, options: BoundaryOptions) -> tuple[float, Found | None]:
    """This look's events, and its test if that is another analysis's."""
    tested = read_source(options.test) if options.test else Source()
    test = find(results, tested, "_statistic", "test statistic", "test") if tested.analysis else None
    if options.events is None and test:
        own = {key: [test.row[key]] for key in SAMPLE if key not in LEVELS and test.row[key]}
        levels = [test.row[key] for key in LEVELS if test.row[key]]
        return _events(results, Source(tested.analysis, choices=own | {"level": levels}), test), test
    return _events(results, read_source(options.events or ""), test), test


def _actual_looks(options: BoundaryOptions, events: float) -> list[float]:
    """Those so far, and then the planned ones that are still to come."""
    planned, so_far = options.looks, [*options.earlier, events]
    if not events > max(options.earlier, default=0):
        raise AnalysisError(
            f"This look has {events:g} events, and needs more than {max(options.earlier, default=0):g}."
        )
    if planned[-1] <= 1 and events > 2:
        raise AnalysisError(f"looks has fractions, and this look has {events:g} events. Give looks as events too.")
    if planned[-1] > 1 and so_far[0] < 1:
        raise AnalysisError(f"looks has events, and a look has {so_far[0]:g}. Give each look's whole number of events.")
    if max(options.earlier, default=0) >= planned[-1] or (options.final is False and events >= planned[-1]):
        raise AnalysisError(f"A look with the planned {planned[-1]:g} events spends all the alpha, and is the last.")
    is_final = options.final if options.final is not None else len(so_far) >= len(planned) or events >= planned[-1]
    return (
        so_far if is_final else [*so_far, *(each for each in planned[len(so_far) : -1] if each > events), planned[-1]]
    )


def _at_nearest_look(options: BoundaryOptions, events: float, out: Estimates) -> BoundaryOptions:
    """The look after the earlier ones. If those are not given, they are the planned ones before the nearest."""
    earlier = options.earlier
    if not earlier:
        nearest = min(options.looks, key=lambda planned: abs(planned - events))
        earlier = tuple(planned for planned in options.looks if planned < min(nearest, events))
        if earlier:
            out.remark("The events of the earlier looks were not given, and are taken to have been as planned.")
        if nearest == options.looks[-1] > events and options.final is None:
            out.remark(
                "This look is taken to be the final one, and spends all the alpha that is left, though it is short of "
                "the planned events. If it is an interim look, give the events of the earlier ones."
            )
    return options.model_copy(update={"look": len(earlier) + 1, "earlier": earlier})


def boundaries(results: pd.DataFrame, options: BoundaryOptions, out: Estimates) -> None:
    design = design_of(options, options.power)
    events, test = _seen(results, options) if options.look else (math.nan, None)
    if options.look == "nearest":
        options = _at_nearest_look(options, events, out)
    assert options.look != "nearest"
    looks = _actual_looks(options, events) if options.look else list(options.looks)
    found = design.boundaries(looks)
    for at, information in enumerate(looks):
        state = " (this look)" if at + 1 == options.look else " (planned)" * bool(options.look and at >= options.look)
        look = f"Look {at + 1}{state}"
        statistics = {"information": information} if options.looks[-1] > 1 else {}
        statistics |= {"information_fraction": found.information[at], "efficacy_z": found.efficacy[at]}
        statistics |= {"nominal_alpha": found.nominal_alpha[at], "cumulative_alpha": found.cumulative_alpha[at]}
        statistics |= {} if math.isnan(found.futility[at]) else {"futility_z": found.futility[at]}
        out.add(statistics | ({CURRENT: at + 1} if at + 1 == options.look else {}), category1=look)
        if at + 1 != options.look or not options.test:
            continue
        why_not = test.why_not if test else ""
        z = math.nan if why_not else _z_of(test, options.sides) if test else read_source(options.test).number
        z = abs(z) if options.sides == 2 else -z if options.benefit == "negative" else z
        verdicts = {"efficacy_crossed": z >= found.efficacy[at]}
        verdicts |= {"futility_crossed": z < found.futility[at]} if "futility_z" in statistics else {}
        decided = {name: math.nan if why_not else float(verdict) for name, verdict in verdicts.items()}
        add_noted(out, {"observed_z": z} | decided, why_not, category1=look)
    out.add({"inflation": design.inflation})
    scale = "Bounds are for |Z|, so a crossing may be in favour of either arm." if options.sides == 2 else ""
    scale = scale or "A positive Z is a benefit."
    power = f" for {100 * options.power:.10g}% power" * (options.futility != "none")
    out.remark(f"{options.rule}{power}; {options.level}. {scale}")
    if test:
        out.remark(f"The observed Z is from {described(test.row)}.{_side(test) * (options.sides == 2)}")


_LINES = (
    Line("information", "Events or information", "{information:g}"),
    Line("fraction", "Information, % of planned", "{information_fraction:%1}"),
    Line("efficacy", "Efficacy bound (Z)", "{efficacy_z:f3}"),
    Line("nominal_alpha", "Nominal alpha", "{nominal_alpha:p6}"),
    Line("cumulative_alpha", "Cumulative alpha", "{cumulative_alpha:p6}"),
    Line("futility", "Futility bound (Z)", "{futility_z:f3}"),
    Line("observed", "Observed Z", "{observed_z:f3}"),
    Line("crossed", "Efficacy bound crossed", "{efficacy_crossed:yn}"),
    Line("crossed", "Futility bound crossed", "{futility_crossed:yn}"),
    Line("inflation", "Information relative to a single look", "{inflation:f4}", is_usual=False),
)
METHODS = [Calculation("boundaries", boundaries, BoundaryOptions, _LINES)]

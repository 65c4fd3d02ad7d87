"""Sample size, power and precision. They need no data, and lists in their options give a grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, model_validator

from analysis.errors import NotEstimable
from analysis.methods.comparing import with_limits
from analysis.methods.design.boundaries import design_of
from analysis.methods.design.calculation import Calculation, Givens, Looks, LooksWithFutility
from analysis.methods.model import Line, Listed
from analysis.results import Estimates

if TYPE_CHECKING:
    from analysis.stats.power import Effect

Point = Mapping[str, float]
Amounts = Annotated[tuple[float, ...], Listed]
Positive = Annotated[tuple[Annotated[float, Field(gt=0)], ...], Listed]
Spans = Annotated[tuple[Annotated[float, Field(ge=0)], ...], Listed]
Chances = Annotated[tuple[Annotated[float, Field(gt=0, lt=1)], ...], Listed]
_MOST_POINTS = 2000
# What may be a list, from the outermost heading to the innermost. Those with % are shown as percentages.
_HEADINGS = {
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
        return {name: tuple(dict.fromkeys(own)) for name in _HEADINGS if (own := getattr(self, name, ()))}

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


def _points(options: Grid) -> Iterator[tuple[dict[str, float], dict[str, str]]]:
    """Each combination, under the headings of what varies."""
    axes = options.axes
    for values in product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        headings = [_heading(name, point[name], options) for name in axes if len(axes[name]) > 1]
        headings = [", ".join(headings[:-2]), *headings[-2:]] if len(headings) > 3 else headings
        yield point, {f"category{number}": text for number, text in enumerate(headings, 1)}


def _heading(name: str, value: float, options: Grid) -> str:
    words = _HEADINGS[name]
    if words.endswith("%") or (name == "difference" and options.control):
        return f"{words.removesuffix(' %')} {100 * value:.10g}%"
    return f"{words} {value:.10g}"


def _fill(options: Grid, out: Estimates, work_out: Callable[[Point], Mapping[str, float]], *method: str) -> None:
    for point, keys in _points(options):
        out.add({f"assumed_{name}": value for name, value in point.items()}, **keys)
        try:
            out.add(work_out(point), **keys)
        except NotEstimable as reason:
            out.not_estimable(str(reason), **keys)
    fixed = [_heading(name, own[0], options) for name, own in options.axes.items() if len(own) == 1]
    out.remark("; ".join(method) + "." + f" {'; '.join(fixed)}." * bool(fixed))


def _treated_share(point: Point) -> float:
    return point.get("allocation", 1) / (1 + point.get("allocation", 1))


def _treated(point: Point) -> float:
    return point["treated"] if "treated" in point else point["control"] + point["difference"]


def _effect(options: Assumptions, point: Point) -> Effect:
    from analysis.stats import power

    share = _treated_share(point)
    if options.endpoint == "survival":
        return power.of_hazards(point["hazard_ratio"], share)
    if options.endpoint == "proportions":
        return power.of_proportions(point["control"], _treated(point), share, pooled=options.variance == "pooled")
    if options.endpoint == "ordinal":
        return power.of_ranks(options.control_levels, options.treated_levels, share)
    difference = math.log(point["ratio"]) if "ratio" in point else point["difference"]
    sd = math.sqrt(math.log1p(point["cv"] ** 2)) if "cv" in point else point["sd"]
    return power.of_means(difference, sd, share, t_test=options.test == "t")


def _counting(point: Point) -> float:
    """The part of the subjects that gives an event, or that is analysed."""
    from analysis.stats.power import event_probability, hazard_of

    if "hazard_ratio" not in point:
        return (1 - point.get("dropout", 0)) * point.get("eligible", 1)
    hazard = point["hazard"] if "hazard" in point else hazard_of(point["risk"], point["risk_time"])
    lost = hazard_of(point["dropout"], point["dropout_time"]) if "dropout" in point else 0
    times = point["accrual"], point["follow_up"]
    return event_probability(hazard, point["hazard_ratio"], *times, lost, _treated_share(point))


def _up(number: float) -> int:
    return math.ceil(number * (1 - 1e-12))


def _in_words(options: SizeOptions | PowerOptions) -> list[str]:
    control, treated = (
        "/".join(f"{100 * each:.10g}" for each in shares) for shares in (options.control_levels, options.treated_levels)
    )
    test = {
        "ordinal": f"Rank-sum test of levels with {control}% of controls and {treated}% of the treated",
        "means": f"Two-sample {options.test}-test",
        "ratio": f"Two-sample {options.test}-test of the logarithms",
        "proportions": f"Test of two proportions, with {options.variance} variance",
        "survival": "Log-rank test, by Schoenfeld's formula",
    }[options.endpoint]
    timing = ["exponential times and uniform accrual"] * options.has_timing
    return [test, options.level, *timing, *[f"{len(options.looks)} looks by {options.rule}"] * (len(options.looks) > 1)]


def sample_size(_: object, options: SizeOptions, out: Estimates) -> None:
    inflation = cache(lambda power: design_of(options, power).inflation)

    def work_out(point: Point) -> dict[str, float]:
        n = _effect(options, point).needs(point["power"], options.alpha / options.sides) * inflation(point["power"])
        found = {"events_needed": _up(n), "events_unrounded": n} if options.endpoint == "survival" else {}
        if not found or options.has_timing:
            subjects, share = n / _counting(point), _treated_share(point)
            treated, control = _up(subjects * share), _up(subjects * (1 - share))
            found |= {"subjects_needed": treated + control, "subjects_unrounded": subjects}
            found |= {"treated_needed": treated, "control_needed": control}
        return found

    _fill(options, out, work_out, *_in_words(options))


def power(_: object, options: PowerOptions, out: Estimates) -> None:
    from scipy.special import ndtri

    from analysis.stats.sequential import Design

    alpha = options.alpha / options.sides
    bounds = Design(options.looks, options.alpha, options.sides, options.spending).boundaries()

    def work_out(point: Point) -> dict[str, float]:
        n = point["events"] if "events" in point else point["subjects"] * _counting(point)
        chance = _effect(options, point).power(n, alpha)
        if len(options.looks) > 1 and chance < 1:
            chance = bounds.power(float(ndtri(chance) - ndtri(alpha)))
        return ({"events_expected": n} if options.has_timing else {}) | {"power_percent": 100 * chance, "power": chance}

    _fill(options, out, work_out, *_in_words(options))


def precision(_: object, options: PrecisionOptions, out: Estimates) -> None:
    import numpy as np

    from analysis.stats.contingency import proportion
    from analysis.stats.mantel_haenszel import risk_difference, risk_ratio
    from analysis.stats.power import subjects_for_half_width

    def of_one(point: Point) -> dict[str, float]:
        chance, kept = point["proportion"], _counting(point)
        if "half_width" in point:
            subjects = subjects_for_half_width(chance, point["half_width"], options.alpha / 2) / kept
            return {"subjects_needed": _up(subjects), "subjects_unrounded": subjects}
        n = point["subjects"] * kept
        whole = math.floor(n + 0.5)
        if not whole:
            raise NotEstimable("No subject is left to count.")
        exact = proportion(math.floor(whole * chance + 0.5), whole, options.alpha)
        half_width = math.sqrt(subjects_for_half_width(chance, 1, options.alpha / 2) / n)
        return {"half_width": half_width, "exact_lower": exact.lower, "exact_upper": exact.upper}

    def of_two(point: Point) -> dict[str, float]:
        share = _treated_share(point)
        totals = point["subjects"] * _counting(point) * np.array([[share, 1 - share]])
        counts = totals * [_treated(point), point["control"]]
        ratio, difference = (each(counts, totals, options.alpha, "two-sided") for each in (risk_ratio, risk_difference))
        return ratio.named("risk_ratio", tested=False) | difference.named("risk_difference", tested=False)

    words = "Wald limits, were these proportions to be observed" + ", and exact ones at the nearest count" * bool(
        options.proportion and options.subjects
    )
    _fill(options, out, of_two if options.control else of_one, words)


_SUBJECTS = (
    Line("subjects", "Subjects", "{subjects_needed:n}"),
    Line("unrounded", "Subjects, not rounded", "{subjects_unrounded:f1}", is_usual=False),
)
_SIZE_LINES = (
    Line("events", "Events", "{events_needed:n}"),
    Line("unrounded", "Events, not rounded", "{events_unrounded:f1}", is_usual=False),
    *_SUBJECTS,
    Line("arms", "Treated + control", "{treated_needed:n} + {control_needed:n}"),
)
_POWER_LINES = (
    Line("events", "Expected events", "{events_expected:f1}"),
    Line("power", "Power, %", "{power_percent:f1}"),
)
_PRECISION_LINES = (
    *_SUBJECTS,
    Line("half_width", "Half-width of the {level}% CI, %", "{half_width:%1}"),
    Line("exact", "{level}% CI (Clopper-Pearson), %", "({exact_lower:%1}, {exact_upper:%1})"),
    Line("risk_ratio", "Risk ratio ({level}% CI)", with_limits("risk_ratio", "f2")),
    Line("risk_difference", "Risk difference, % ({level}% CI)", with_limits("risk_difference", "%1")),
)
METHODS = [
    Calculation("sample_size", sample_size, SizeOptions, _SIZE_LINES),
    Calculation("power", power, PowerOptions, _POWER_LINES),
    Calculation("precision", precision, PrecisionOptions, _PRECISION_LINES),
]

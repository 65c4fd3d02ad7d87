"""Sample size, power and precision. They need no data."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import product
from typing import TYPE_CHECKING

from analysis.errors import NotEstimable
from analysis.methods.comparing import with_limits
from analysis.methods.design.assumptions import HEADINGS, Assumptions, Grid, PowerOptions, PrecisionOptions, SizeOptions
from analysis.methods.design.boundaries import design_of
from analysis.methods.design.calculation import Calculation
from analysis.methods.model import Line
from analysis.results import Estimates

if TYPE_CHECKING:
    from analysis.stats.power import Effect

Point = Mapping[str, float]


def _points(options: Grid) -> Iterator[tuple[dict[str, float], dict[str, str]]]:
    """Each combination, under the headings of what varies."""
    axes = options.axes
    for values in product(*axes.values()):
        point = dict(zip(axes, values, strict=True))
        headings = [_heading(name, point[name], options) for name in axes if len(axes[name]) > 1]
        headings = [", ".join(headings[:-2]), *headings[-2:]] if len(headings) > 3 else headings
        yield point, {f"category{number}": text for number, text in enumerate(headings, 1)}


def _heading(name: str, value: float, options: Grid) -> str:
    words = HEADINGS[name]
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

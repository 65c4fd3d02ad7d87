"""Competing risks: cumulative incidence, Gray's test, and the model of Fine and Gray."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from analysis.errors import NotEstimable
from analysis.methods.comparing import (
    add_estimate,
    add_noted,
    add_tests,
    arm_codes,
    remark_on_sides,
    stratum_codes,
    test_lines,
    with_limits,
)
from analysis.methods.model import Columns, Comparative, Line, Listed, Method, Options, Sample
from analysis.methods.regression import (
    WALD_LINES,
    ModelOptions,
    add_pairs,
    add_terms,
    by_subject,
    check_model,
    design_of,
    has_term_in,
)
from analysis.methods.time_to_event.survival import TIMES, Landmarks, compare_estimates, time_keys, timed_records
from analysis.results import CONVERGED, TOTAL, Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.cox import CoxFit
    from analysis.stats.cumulative_incidence import Incidence
    from analysis.stats.design import Design
    from analysis.stats.inference import Numbers, Test, Truths

_OF_THE_CURVE = {"incidence": "incidence", "incidence_lower": "lower", "incidence_upper": "upper"}
_OF_THE_CURVE |= {name: name for name in ("at_risk", "events", "competing", "censored")}


class Competing(Options):
    # Values of the censoring variable. 0 is the event, and any other is censored.
    competing: Annotated[tuple[PositiveInt, ...], Listed, Field(min_length=1)] = (2,)


class IncidenceOptions(Landmarks, Competing):
    @model_validator(mode="after")
    def _has_something_to_compare(self) -> IncidenceOptions:
        if self.contrasts != "none" and not self.times:
            raise ValueError("Arms are compared at `times`, and none is given")
        return self


class GrayOptions(Comparative, Competing):
    strata: Columns = ()


class FineGrayOptions(ModelOptions, Competing):
    strata: Columns = ()
    # The incidence that the model predicts: as a curve, and at these times.
    curve: bool = False
    times: Annotated[tuple[NonNegativeFloat, ...], Listed] = ()
    unit: str = "Time"

    @model_validator(mode="after")
    def _can_predict(self) -> FineGrayOptions:
        if (self.curve or self.times) and self.imputations:
            raise ValueError("The predicted incidence of `curve` and `times` is not pooled over imputations")
        return self


def _competing_records(sample: Sample, options: Competing, out: Estimates, *covariates: str) -> pd.DataFrame:
    """With `competing` too. Many studies number their reasons for censoring, so a footnote says what was taken."""
    records, name = timed_records(sample, out, *covariates), sample.variables[1].name
    competing = records[name].isin(options.competing)
    codes = " or ".join(map(str, sorted(set(options.competing))))
    out.remark(f"{name} 0 is the event, and {name} {codes} is a competing event. Any other value is censored.")
    if len(records) and not competing.any() and not sample.is_subgroup:
        out.remark(f"There is no competing event ({name} {codes}){f' in {sample.name}' * bool(sample.name)}.")
    return records.assign(competing=competing)


def _outcomes(records: pd.DataFrame) -> tuple[Numbers, Truths, Truths]:
    return records["time"].to_numpy(float), records["event"].to_numpy(bool), records["competing"].to_numpy(bool)


def _add_counts(out: Estimates, arm: str, records: pd.DataFrame) -> None:
    out.add({"n": len(records)}, treatment=arm)
    _, events, competing = _outcomes(records)
    kinds = {"events": events, "competing": competing, "censored": ~(events | competing)}
    for name, which in kinds.items() if len(records) else ():
        out.add({name: which.sum(), f"{name}_percent": 100 * which.sum() / len(records)}, treatment=arm)


def estimate_incidence(sample: Sample, options: IncidenceOptions, out: Estimates) -> None:
    import pandas as pd

    from analysis.stats.cumulative_incidence import cumulative_incidence

    curves: dict[str, Incidence] = {}
    for arm, records in sample.by_arm(_competing_records(sample, options, out), options.total):
        _add_counts(out, arm, records)
        try:
            curves[arm] = cumulative_incidence(*_outcomes(records), options.alpha)
        except NotEstimable as reason:
            out.not_estimable(str(reason), treatment=arm)
    for time in dict.fromkeys(options.times):
        keys = time_keys(time, options.unit)
        estimates = {arm: curve.at(time) for arm, curve in curves.items()}
        for arm, estimate in estimates.items():
            out.add({"at_risk": curves[arm].at_risk_at(time)}, treatment=arm, **keys)
            add_estimate(out, "incidence", estimate, tested=False, treatment=arm, **keys)
        compare_estimates("incidence_difference", estimates, sample, options, out, keys)
    for arm, curve in curves.items() if options.curve and not sample.is_subgroup else ():
        steps = {f"curve_{name}": getattr(curve, part) for name, part in _OF_THE_CURVE.items()}
        out.add_table(pd.DataFrame({"time": curve.time} | steps), treatment=arm)
    remark_on_sides(options, out)


def compare_incidence(sample: Sample, options: GrayOptions, out: Estimates) -> None:
    from analysis.stats.gray import gray_test

    def test(records: pd.DataFrame) -> Test:
        return gray_test(*_outcomes(records), arm_codes(records), stratum_codes(records, options.strata))

    add_tests(out, "gray", test, _competing_records(sample, options, out, *options.strata), sample, options)


def fine_gray(sample: Sample, options: FineGrayOptions, out: Estimates) -> None:
    from analysis.stats.fine_gray import fit_fine_gray

    assert sample.formula
    records = by_subject(_competing_records(sample, options, out, *sample.formula.variables, *options.strata))
    for arm, own in sample.by_arm(records):
        _add_counts(out, arm, own)
    design = design_of(sample, records, intercept=False)
    fit = fit_fine_gray(design.matrix, *_outcomes(records), stratum_codes(records, options.strata))
    out.add({CONVERGED: 1})
    add_pairs(sample, design, fit, options, out, "hazard_ratio")
    add_terms(sample, design, fit, options, out, ratio="hazard_ratio")
    if (options.curve or options.times) and not sample.is_subgroup:
        _add_predictions(sample, records, design, fit, options, out)
    remark_on_sides(options, out)


def _add_predictions(
    sample: Sample, records: pd.DataFrame, design: Design, fit: CoxFit, options: FineGrayOptions, out: Estimates
) -> None:
    """For each arm in each stratum."""
    import numpy as np
    import pandas as pd

    from analysis.levels import as_categories
    from analysis.stats.fine_gray import predicted_incidence
    from analysis.stats.times import reaches, step_at

    assert sample.formula
    has_arms = has_term_in(sample.formula, sample.treatment)
    points = {arm: {sample.treatment: arm} for arm in sample.arms} if has_arms else {TOTAL: {}}
    codes, times = stratum_codes(records, options.strata), records["time"].to_numpy(float)
    levels = {sample.columns[name].label: as_categories(records[name]) for name in options.strata}
    for code, first in zip(*np.unique(codes, return_index=True), strict=True):
        stratum = ", ".join(f"{label}: {each.iloc[first]}" for label, each in levels.items())
        for arm, point in points.items():
            keys: dict[str, Any] = {"treatment": arm, "category1": stratum}
            try:
                row = design.lsmean(point, options.margins)
                clock, incidence = predicted_incidence(fit, design.matrix, times, codes == code, row)
            except NotEstimable as reason:
                out.not_estimable(str(reason), **keys)
                continue
            for time in dict.fromkeys(options.times):
                value = incidence[step_at(clock, time)] if reaches(clock[-1], time) else math.nan
                when = time_keys(time, options.unit, "category2")
                add_noted(out, {"incidence": value}, "Nobody was followed that long.", **keys, **when)
            if options.curve:
                out.add_table(pd.DataFrame({"time": clock, "curve_incidence": incidence}), **keys)
    others = [sample.columns[name].label for name in sample.formula.variables if name != sample.treatment]
    weights = "weighted equally" if options.margins == "equal" else "weighted as observed"
    out.remark(
        "The predicted incidence is that of the Fine-Gray model, with Breslow's baseline hazard"
        + " in each stratum" * bool(options.strata)
        + f". It is for a subject at the mean of {', '.join(others)}, with a class's levels {weights}" * bool(others)
        + "."
    )


_COUNTS = (
    Line("n", "n", "{n:n}"),
    Line("events", "Subjects with an event", "{events:n} ({events_percent:f1}%)"),
    Line("competing", "Subjects with a competing event", "{competing:n} ({competing_percent:f1}%)"),
    Line("censored", "Subjects censored", "{censored:n} ({censored_percent:f1}%)"),
)
_INCIDENCE = (
    *_COUNTS,
    Line("at_risk", "Subjects at risk", "{at_risk:n}"),
    Line("incidence", "Cumulative incidence, % ({level}% CI)", with_limits("incidence", "%1")),
    Line("se", "SE, %", "{incidence_se:%2}", is_usual=False),
    Line("difference", "Difference in incidence, % ({level}% CI)", with_limits("incidence_difference", "%1")),
    Line("p", "p-value", "{incidence_difference_p:p}"),
)
_MODEL = (
    *_COUNTS,
    Line("hazard_ratio", "Subdistribution hazard ratio ({level}% CI)", with_limits("hazard_ratio", "f2")),
    Line("p", "p-value", "{hazard_ratio_p:p}"),
    Line("incidence", "Predicted incidence, %", "{incidence:%1}"),
    *WALD_LINES,
)
METHODS = [
    Method("cumulative_incidence", estimate_incidence, IncidenceOptions, _INCIDENCE, **TIMES),
    Method("gray", compare_incidence, GrayOptions, test_lines("gray", "Gray's test"), needs_arms=True, **TIMES),
    Method(
        "fine_gray", fine_gray, FineGrayOptions, _MODEL, formula="without response", check_formula=check_model, **TIMES
    ),
]

"""Cox models for several events a subject: Andersen-Gill, Wei-Lin-Weissfeld and multistate. The variance is robust."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import Field, model_validator

from analysis.errors import NotEstimable
from analysis.methods.comparing import add_estimate, remark_on_sides, stratum_codes
from analysis.methods.model import Columns, Line, Method, NumberColumn, Sample
from analysis.methods.regression import add_terms, check_model, compared, design_of
from analysis.methods.time_to_event.hazards import (
    RATIO,
    View,
    add_counts,
    add_ratios,
    add_schoenfeld,
    fitted,
    hazard_lines,
)
from analysis.methods.time_to_event.intervals import HazardOptions, expect_apart, on_gap_time, timed, usable
from analysis.methods.time_to_event.survival import TIMES
from analysis.results import Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.cox import CoxFit
    from analysis.stats.design import Design
    from analysis.stats.inference import Codes

_Options = TypeVar("_Options", bound=HazardOptions)
_AVERAGE = "Weighted average"


class AndersenGillOptions(HazardOptions):
    start: NumberColumn = "TSTART"
    timescale: Literal["total", "gap"] = "total"

    @model_validator(mode="after")
    def _has_intervals(self) -> AndersenGillOptions:
        if not self.start and self.timescale == "total":
            raise ValueError("Total time needs `start`. Without it the times are gaps: say timescale = gap")
        return self


class WlwOptions(HazardOptions):
    number: Annotated[NumberColumn, Field(min_length=1)] = "EVNTNUM"


class MultistateOptions(HazardOptions):
    start: NumberColumn = "TSTART"
    transition: Annotated[Columns, Field(min_length=1)] = ("STATEFR", "STATETO")
    effects: Literal["common", "separate"] = "common"


@dataclass(frozen=True)
class _Kinds:
    """The events or the transitions, each of which has a baseline hazard of its own."""

    variables: tuple[str, ...]
    codes: Codes
    names: list[str]


def _robust(options: _Options) -> _Options:
    return options.model_copy(update={"cluster": options.cluster or "USUBJID"})


def _records(sample: Sample, options: HazardOptions, out: Estimates, within: tuple[str, ...]) -> pd.DataFrame:
    records = timed(sample, options)
    if options.start:
        expect_apart(records, within)
    else:
        replace(sample, records=records.dropna(subset=list(within))).expect_one_record(*within)
    return usable(sample, records, options, out, *within)


def _one_effect(sample: Sample, records: pd.DataFrame, options: HazardOptions, out: Estimates, *strata: str) -> None:
    design = design_of(sample, records, intercept=False)
    fit = fitted(sample, records, _robust(options), out, design.matrix, *strata)
    add_ratios(sample, records, design, fit, options, out)
    add_terms(sample, design, fit, options, out, ratio=RATIO)
    add_schoenfeld(sample, design.column_terms, fit, options, out)
    remark_on_sides(options, out)


def andersen_gill(sample: Sample, options: AndersenGillOptions, out: Estimates) -> None:
    records = timed(sample, options)
    if options.start:
        expect_apart(records)
        # Before any record is dropped, since its event still sets the clock back.
        records = on_gap_time(records) if options.timescale == "gap" else records
    records = usable(sample, records, options, out)
    add_counts(sample, records, out)
    _one_effect(sample, records, options, out)


def _fit_apart(
    sample: Sample, records: pd.DataFrame, kinds: _Kinds, options: HazardOptions, out: Estimates
) -> tuple[Design, CoxFit, list[View]]:
    """Every term has coefficients of its own for each kind. Each kind's counts stand with its hazard ratios."""
    import numpy as np

    from analysis.stats.wlw import apart

    parts = [(name, records[kinds.codes == code], Estimates()) for code, name in enumerate(kinds.names)]
    for name, own, said in parts:
        add_counts(sample, own, said, category1=name)
    try:
        design = design_of(sample, records, intercept=False)
        fit = fitted(sample, records, _robust(options), out, apart(design.matrix, kinds.codes), *kinds.variables)
        width = len(design.names)
        views = [View(fit, np.eye(width, len(parts) * width, code * width)) for code in range(len(parts))]
        for (name, own, said), view in zip(parts, views, strict=True):
            add_ratios(sample, own, design, view, options, said, category1=name)
    finally:
        out.rows += [row for _, _, said in parts for row in said.rows]
    return design, fit, views


def _add_terms_apart(
    sample: Sample, design: Design, views: list[View], kinds: _Kinds, options: HazardOptions, out: Estimates
) -> None:
    """A term is tested, and checked, over all kinds together."""
    together = replace(views[0], tested=tuple(view.onto for view in views))
    add_terms(sample, design, together, options.model_copy(update={"coefficients": False}), out)
    for name, view in zip(kinds.names, views, strict=True):
        said = Estimates()
        add_terms(sample, design, view, options.model_copy(update={"tests": ()}), said, ratio=RATIO)
        out.rows += [row | {"category2": name} for row in said.rows]
    add_schoenfeld(sample, design.column_terms * len(views), together.fit, options, out)
    remark_on_sides(options, out)


def wlw(sample: Sample, options: WlwOptions, out: Estimates) -> None:
    import numpy as np

    from analysis.stats.inference import Estimate
    from analysis.stats.wlw import least_variance_weights

    records = _records(sample, options, out, (options.number,))
    numbers, codes = np.unique(records[options.number].to_numpy(float), return_inverse=True)
    kinds = _Kinds((options.number,), codes, [f"Event {number:.12g}" for number in numbers])
    design, fit, views = _fit_apart(sample, records, kinds, options, out)
    add_counts(sample, records, out, category1=_AVERAGE)
    for pair, (arm, comparator) in compared(sample):
        try:
            rows = np.array([design.difference(arm, comparator, options.margins) @ view.onto for view in views])
            weights = least_variance_weights(fit, rows)
        except NotEstimable as reason:
            found = Estimate(note=str(reason))
        else:
            found = fit.estimate(weights @ rows, options.alpha, options.alternative)
            for name, weight in zip(kinds.names, weights, strict=True):
                out.add({"weight": weight}, category1=name, **pair)
        add_estimate(out, RATIO, found.exponentiated(), category1=_AVERAGE, **pair)
    _add_terms_apart(sample, design, views, kinds, options, out)


def multistate(sample: Sample, options: MultistateOptions, out: Estimates) -> None:
    records = _records(sample, options, out, options.transition)
    kinds = _transitions(records, options)
    if options.effects == "separate":
        design, _, views = _fit_apart(sample, records, kinds, options, out)
        _add_terms_apart(sample, design, views, kinds, options, out)
        return
    add_counts(sample, records, out)
    _one_effect(sample, records, options, out, *options.transition)


def _transitions(records: pd.DataFrame, options: MultistateOptions) -> _Kinds:
    """In the order in which subjects can first be at risk of them."""
    import numpy as np

    from adam.findings import in_words

    codes = stratum_codes(records, options.transition)
    firsts = np.unique(codes, return_index=True)[1]
    entries = records["start"].groupby(codes).min().to_numpy() if options.start else np.zeros(len(firsts))
    order = np.argsort(entries, kind="stable")
    states = records[list(options.transition)].iloc[firsts[order]].itertuples(index=False)
    return _Kinds(options.transition, np.argsort(order)[codes], [" to ".join(map(in_words, each)) for each in states])


_LINES = hazard_lines(is_recurrent=True)
_WLW_LINES = hazard_lines(Line("weight", "Weight in the average", "{weight:f3}", is_usual=False), is_recurrent=False)
_MODEL: dict[str, Any] = {"formula": "without response", "check_formula": check_model, **TIMES}
METHODS = [
    Method("andersen_gill", andersen_gill, AndersenGillOptions, _LINES, **_MODEL),
    Method("wlw", wlw, WlwOptions, _WLW_LINES, **_MODEL),
    Method("multistate", multistate, MultistateOptions, _LINES, **_MODEL),
]

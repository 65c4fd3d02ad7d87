"""Times to an event: Kaplan-Meier estimates and the log-rank test."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, NonNegativeFloat, model_validator

from analysis.errors import NotEstimable, refuse
from analysis.methods.comparing import (
    OnRequest,
    Sided,
    add_estimate,
    add_noted,
    add_tests,
    arm_codes,
    remark_on_sides,
    stratum_codes,
    test_lines,
    with_limits,
)
from analysis.methods.model import Columns, Comparative, Line, Listed, Method, Sample
from analysis.results import Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.inference import Estimate, Numbers, Test, Truths
    from analysis.stats.kaplan_meier import Curve

_QUARTILES = {"q1": 0.25, "median": 0.5, "q3": 0.75}
_OF_THE_CURVE = ("survival", "lower", "upper", "at_risk", "events", "censored")


class Landmarks(OnRequest, Sided):
    times: Annotated[tuple[NonNegativeFloat, ...], Listed] = ()
    # The word before a time in its heading, such as Day. Nothing is converted.
    unit: str = "Time"
    curve: bool = True
    total: bool = False


class KaplanMeierOptions(Landmarks):
    tau: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _has_something_to_compare(self) -> KaplanMeierOptions:
        if self.contrasts != "none" and not self.times and self.tau is None:
            raise ValueError("Arms are compared at `times` or up to `tau`, and neither is given")
        return self


class LogrankOptions(Comparative):
    strata: Columns = ()


def timed_records(sample: Sample, out: Estimates, *covariates: str) -> pd.DataFrame:
    """One a subject, with `time` and `event` from the two Variables."""
    sample.expect_one_record()
    time, censoring = (variable.name for variable in sample.variables)
    for name in (time, censoring):
        refuse(
            sample.records, sample.records[name] < 0, f"has a negative {name}. Correct it, or leave it out by Filter."
        )
    for name in dict.fromkeys([time, censoring, *covariates]):
        if not sample.is_subgroup and (lacking := int(sample.records[name].isna().sum())):
            out.remark(f"Subjects with no {sample.columns[name].label} are left out: {lacking:,}.")
    records = sample.complete(time, censoring, *covariates)
    return records.assign(time=records[time].astype(float), event=records[censoring] == 0)


def time_keys(time: float, unit: str, heading: str = "category1") -> dict[str, Any]:
    return {"time": time, heading: f"{unit} {time:.12g}"}


def _outcomes(records: pd.DataFrame) -> tuple[Numbers, Truths]:
    return records["time"].to_numpy(float), records["event"].to_numpy(bool)


def estimate_curves(sample: Sample, options: KaplanMeierOptions, out: Estimates) -> None:
    import pandas as pd

    from analysis.stats.kaplan_meier import kaplan_meier

    curves: dict[str, Curve] = {}
    for arm, records in sample.by_arm(timed_records(sample, out), options.total):
        out.add({"n": len(records)}, treatment=arm)
        try:
            curves[arm] = kaplan_meier(*_outcomes(records), options.alpha)
        except NotEstimable as reason:
            out.not_estimable(str(reason), treatment=arm)
            continue
        _summarise(curves[arm], out, treatment=arm, decimals=sample.variables[0].decimals)
    for time in dict.fromkeys(options.times):
        keys = time_keys(time, options.unit)
        estimates = {arm: curve.at(time) for arm, curve in curves.items()}
        for arm, estimate in estimates.items():
            failure = replace(estimate, value=1 - estimate.value, lower=1 - estimate.upper, upper=1 - estimate.lower)
            out.add({"at_risk": curves[arm].at_risk_at(time)}, treatment=arm, **keys)
            add_estimate(out, "survival", estimate, tested=False, treatment=arm, **keys)
            add_estimate(out, "failure", failure, tested=False, treatment=arm, **keys)
        compare_estimates("survival_difference", estimates, sample, options, out, keys)
    if (tau := options.tau) is not None:
        keys = time_keys(tau, f"Up to {options.unit.lower()}") | {"decimals": sample.variables[0].decimals}
        estimates = {arm: curve.restricted_mean(tau) for arm, curve in curves.items()}
        for arm, estimate in estimates.items():
            add_estimate(out, "restricted_mean", estimate, tested=False, treatment=arm, **keys)
        compare_estimates("restricted_mean_difference", estimates, sample, options, out, keys)
    for arm, curve in curves.items() if options.curve and not sample.is_subgroup else ():
        steps = {"time": curve.time} | {f"curve_{name}": getattr(curve, name) for name in _OF_THE_CURVE}
        out.add_table(pd.DataFrame(steps), treatment=arm)
    remark_on_sides(options, out)


def _summarise(curve: Curve, out: Estimates, **keys: Any) -> None:
    for name, count in (("events", curve.events.sum()), ("censored", curve.censored.sum())):
        out.add({name: count, f"{name}_percent": 100 * count / curve.at_risk[0]}, treatment=keys["treatment"])
    for name, probability in _QUARTILES.items():
        found = curve.quantile(probability)
        add_noted(
            out, {name: found.value, f"{name}_lower": found.lower, f"{name}_upper": found.upper}, found.note, **keys
        )


def compare_estimates(
    quantity: str,
    estimates: dict[str, Estimate],
    sample: Sample,
    options: Landmarks,
    out: Estimates,
    keys: dict[str, Any],
) -> None:
    from analysis.stats.inference import Estimate, difference

    for arm, comparator in sample.pairs:
        one, other = (estimates.get(each, Estimate(note="No subject has a time.")) for each in (arm, comparator))
        found = difference(one, other, options.alpha, options.alternative)
        add_estimate(out, quantity, found, treatment=arm, comparator=comparator, **keys)


def compare_curves(sample: Sample, options: LogrankOptions, out: Estimates) -> None:
    from analysis.stats.logrank import logrank

    def test(records: pd.DataFrame) -> Test:
        return logrank(*_outcomes(records), arm_codes(records), stratum_codes(records, options.strata))

    add_tests(out, "logrank", test, timed_records(sample, out, *options.strata), sample, options)


_LINES = (
    Line("n", "n", "{n:n}"),
    Line("events", "Subjects with an event", "{events:n} ({events_percent:f1}%)"),
    Line("censored", "Subjects censored", "{censored:n} ({censored_percent:f1}%)"),
    Line("q1", "25th percentile ({level}% CI)", with_limits("q1", "d1")),
    Line("median", "Median ({level}% CI)", with_limits("median", "d1")),
    Line("q3", "75th percentile ({level}% CI)", with_limits("q3", "d1")),
    Line("at_risk", "Subjects at risk", "{at_risk:n}"),
    Line("survival", "Event-free, % ({level}% CI)", with_limits("survival", "%1")),
    Line("failure", "With an event, % ({level}% CI)", with_limits("failure", "%1"), is_usual=False),
    Line("se", "SE, %", "{survival_se:%2}", is_usual=False),
    Line("difference", "Difference in % event-free ({level}% CI)", with_limits("survival_difference", "%1")),
    Line("p", "p-value", "{survival_difference_p:p}"),
    Line("restricted_mean", "Restricted mean (SE)", "{restricted_mean:d1} ({restricted_mean_se:d2})"),
    Line("difference", "Difference in restricted mean ({level}% CI)", with_limits("restricted_mean_difference", "d1")),
    Line("p", "p-value", "{restricted_mean_difference_p:p}"),
)
TIMES: dict[str, Any] = {"kinds": ("number",), "fewest": 2, "most": 2, "default_variables": "AVAL, CNSR"}
METHODS = [
    Method("kaplan_meier", estimate_curves, KaplanMeierOptions, _LINES, **TIMES),
    Method("logrank", compare_curves, LogrankOptions, test_lines("logrank", "log-rank"), needs_arms=True, **TIMES),
]

"""Counts of events in a time at risk: Poisson and negative binomial regression."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from math import log, nan
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, model_validator

from analysis.errors import AnalysisError, refuse
from analysis.formula import Formula
from analysis.methods.comparing import add_estimate, add_noted, remark_on_sides, with_limits
from analysis.methods.model import Line, Method, Reads, Sample
from analysis.methods.regression import (
    WALD_LINES,
    ModelOptions,
    add_pairs,
    add_terms,
    check_model,
    design_of,
    estimated,
    has_term_in,
    model_records,
)
from analysis.results import CONVERGED, Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.design import Design
    from analysis.stats.inference import Numbers
    from analysis.stats.poisson import CountFit

# As a response it is no count: each record on which it is 0 is one event.
_CENSORING = "CNSR"


class CountOptions(ModelOptions):
    # The time at risk, whose logarithm is the offset. Without it, every subject has 1.
    exposure: Annotated[str, Reads(("number",), subjects_first=True)] = ""
    # Whether a subject may have several records, and if so, whether each has its own exposure or all of it so far.
    records: Literal["one", "intervals", "cumulative"] = "one"
    # Rates are per this much exposure. `unit` is its word in a footnote, such as years. Nothing is converted.
    per: float = Field(1, gt=0)
    unit: str = ""


class PoissonOptions(CountOptions):
    scale: Literal["none", "pearson", "deviance"] = "none"
    robust: bool = False

    @model_validator(mode="after")
    def _has_one_variance(self) -> PoissonOptions:
        if self.robust and self.scale != "none":
            raise ValueError("A robust variance takes no `scale`: give one of the two")
        return self


def check_counts(formula: Formula, treatment: str, options: CountOptions) -> Iterator[tuple[str, str]]:
    yield from check_model(formula, treatment, options)
    if formula.response and formula.response.function:
        yield "formula", f"The response is a count, and cannot be in {formula.response.function}()."
    if options.unit and not options.exposure:
        yield (
            "options",
            "unit is that of the exposure, and none is given. Name the time at risk, as exposure = TRTDURD.",
        )


def counted_records(sample: Sample, options: CountOptions, out: Estimates, each_record: bool = False) -> pd.DataFrame:
    """With `count` and `exposure`. One a subject, unless the model allows for `each_record` of a subject."""
    assert sample.formula and sample.formula.response
    response, exposure, records = sample.formula.response.variable, options.exposure, sample.records
    if sample.columns[response].kind != "number":
        raise AnalysisError(f"The response is a count, but {response} is text or the Treatment.")
    if exposure and sample.columns[exposure].kind not in ("number", "unknown"):
        raise AnalysisError(f"The exposure is a number, but {exposure} is not.")
    if options.records == "one" and not each_record:
        advice = (
            "Narrow the Filter, or have them summed by the option "
            "records = intervals (each has its own exposure, as TGAP) or records = cumulative (as AVAL)."
        )
        refuse(records, records.duplicated("USUBJID"), f"has several records. {advice}")
    values = records[response].astype(float)
    _refuse_value(records, (values < 0) | (values % 1 > 0), response, "a whole number, 0 or more")
    records = records.assign(
        count=(values == 0).astype(float).where(values.notna()) if response == _CENSORING else values,
        exposure=records[exposure].astype(float) if exposure else 1.0,
    )
    if exposure:
        _refuse_value(records, records["exposure"] < 0, exposure, "above 0")
    if options.records != "one":
        records = _summed(records, sample, options, out)
    if exposure:
        _refuse_value(records, records["exposure"] == 0, exposure, "above 0")
    absent = len(sample.subjects.dropna(subset="arm")) - records["USUBJID"].nunique()
    left_out = {
        "record, whose count is not taken to be 0,": absent,
        sample.columns[response].label: records["count"].isna().sum(),
        sample.columns[exposure].label if exposure else "": records["exposure"].isna().sum(),
    }
    for what, lacking in left_out.items():
        if lacking and not sample.is_subgroup:
            whom = "Records" if each_record and not what.startswith("record,") else "Subjects"
            out.remark(f"{whom} with no {what} are left out: {lacking:,}.")
    known = replace(sample, records=records.dropna(subset=["count", "exposure"]))
    records = model_records(known, out)
    sample.used = known.used
    return records


def _refuse_value(records: pd.DataFrame, is_wrong: pd.Series, name: str, rule: str) -> None:
    if is_wrong.any():
        first = records[is_wrong].sort_values(["USUBJID", name]).iloc[0]
        raise AnalysisError(
            f"Subject {first['USUBJID']} has {name} = {first[name]:.12g}, which must be {rule}. "
            "Correct it, or leave it out by Filter."
        )


def _summed(records: pd.DataFrame, sample: Sample, options: CountOptions, out: Estimates) -> pd.DataFrame:
    """A sum with a part missing is missing. What comes from ADSL is the whole subject's already."""
    assert sample.formula and sample.formula.response
    # In order, so that a sum does not depend on that of the records.
    subjects = records.sort_values(["USUBJID", "exposure"]).groupby("USUBJID")
    for name in sorted({factor.variable for term in sample.formula.terms for factor in term}):
        if len(changing := (levels := subjects[name].nunique(dropna=False)).index[levels > 1]):
            raise AnalysisError(f"Subject {changing[0]} has several values of {name}, so the records cannot be summed.")
    if (response := sample.formula.response.variable) in sample.subjects and subjects.ngroups < len(records):
        raise AnalysisError(f"{response} is ADSL's, and cannot be summed over a subject's records. Analyse ADSL.")
    is_whole = not options.exposure or options.exposure in sample.subjects
    is_summed = options.records == "intervals" and not is_whole
    totals = subjects.agg(count=("count", "sum"), exposure=("exposure", "sum" if is_summed else "max"))
    totals = totals.where(subjects[["count", "exposure"]].count().eq(subjects.size(), axis=0))
    what = f"their records with {response} 0" if response == _CENSORING else f"the sum of {response}"
    time = (
        "" if is_whole else f", and the time at risk is the {'sum of' if is_summed else 'greatest'} {options.exposure}"
    )
    out.remark(f"A subject's count is {what}{time}.")
    return records.drop_duplicates("USUBJID").drop(columns=["count", "exposure"]).join(totals, on="USUBJID")


def _prepared(sample: Sample, options: CountOptions, out: Estimates) -> tuple[Design, Numbers, Numbers]:
    """The design, the counts and the exposures. What needs no model is added at once."""
    records = counted_records(sample, options, out)
    add_crude_rates(sample, records, options, out)
    remark_on_unit(sample, options, out)
    return design_of(sample, records), records["count"].to_numpy(float), records["exposure"].to_numpy(float)


def add_crude_rates(sample: Sample, records: pd.DataFrame, options: CountOptions, out: Estimates, **keys: Any) -> None:
    for arm, own in sample.by_arm(records):
        events, exposure = own["count"].sum(), own["exposure"].sum()
        totals = {"n": own["USUBJID"].nunique(), "events": events}
        out.add(totals | ({"exposure": exposure} if options.exposure else {}), treatment=arm, **keys)
        crude = options.per * events / exposure if len(own) else nan
        add_noted(out, {"crude_rate": crude}, "No subject has all the variables of the model.", treatment=arm, **keys)


def remark_on_unit(sample: Sample, options: CountOptions, out: Estimates, whole: str = "subject") -> None:
    """`whole` is what has an exposure of 1 where none is given."""
    unit = options.unit or f"of {sample.columns[options.exposure].label}" if options.exposure else ""
    unit = unit or (whole if options.per == 1 else f"{whole}s")
    out.remark(f"Rates are of events per {options.per:.12g} {unit}.")


def add_adjusted_rates(
    sample: Sample,
    design: Design,
    fit: CountFit,
    options: CountOptions,
    out: Estimates,
    at: dict[str, str],
    **keys: Any,
) -> None:
    assert sample.formula
    for arm in sample.arms if has_term_in(sample.formula, sample.treatment) else ():
        rate, shift = estimated(fit, options, design.lsmean, at | {sample.treatment: arm}), log(options.per)
        rate = replace(rate, value=rate.value + shift, lower=rate.lower + shift, upper=rate.upper + shift)
        add_estimate(out, "rate", rate.exponentiated(), tested=False, treatment=arm, **keys)


def _add_rates(sample: Sample, design: Design, fit: CountFit, options: CountOptions, out: Estimates) -> None:
    out.add({CONVERGED: 1, "subjects_separated": fit.separated.sum()})
    if fit.separated.any():
        out.remark(
            f"The model gives some subjects a rate of zero{' in a subgroup' * sample.is_subgroup}, as where a level "
            "has no event. Estimates that stay finite are given at their limits."
        )
    add_adjusted_rates(sample, design, fit, options, out, {})
    add_pairs(sample, design, fit, options, out, "rate_ratio")
    add_terms(sample, design, fit, options, out, ratio="rate_ratio")
    remark_on_sides(options, out)


def poisson(sample: Sample, options: PoissonOptions, out: Estimates) -> None:
    from analysis.stats.poisson import fit_poisson

    design, counts, exposure = _prepared(sample, options, out)
    fit = fit_poisson(design.matrix, counts, exposure, "robust" if options.robust else options.scale)
    _add_rates(sample, design, fit, options, out)
    if options.robust:
        out.remark("The Poisson model's standard errors are robust (sandwich) ones.")
    elif options.scale != "none":
        out.add({"scale": fit.dispersion.value**0.5})
        whose = "Pearson's chi-square" if options.scale == "pearson" else "the deviance"
        out.remark(f"The Poisson model's variances are scaled by {whose} over its degrees of freedom.")


def negative_binomial(sample: Sample, options: CountOptions, out: Estimates) -> None:
    from analysis.stats.negative_binomial import fit_negative_binomial

    design, counts, exposure = _prepared(sample, options, out)
    fit = fit_negative_binomial(design.matrix, counts, exposure, options.alpha)
    _add_rates(sample, design, fit, options, out)
    add_estimate(out, "dispersion", fit.dispersion, tested=False)
    if fit.dispersion.value == 0:
        out.remark(
            f"The dispersion is estimated as 0{' in a subgroup' * sample.is_subgroup}, so the negative binomial "
            "model gives the results of the Poisson model."
        )


RATE_LINES = (
    Line("n", "n", "{n:n}"),
    Line("events", "Events", "{events:n}"),
    Line("exposure", "Time at risk", "{exposure:f1}"),
    Line("crude_rate", "Crude rate", "{crude_rate:f3}"),
    Line("rate", "Adjusted rate ({level}% CI)", with_limits("rate", "f3")),
    Line("rate_ratio", "Rate ratio ({level}% CI)", with_limits("rate_ratio", "f2")),
    Line("p", "p-value", "{rate_ratio_p:p}"),
    *WALD_LINES,
)
_SCALE = Line("scale", "Scale", "{scale:f3}")
_DISPERSION = (
    Line("dispersion", "Dispersion k", "{dispersion:f3}"),
    Line("dispersion_limits", "{level}% CI of k", "({dispersion_lower:f3}, {dispersion_upper:f3})", is_usual=False),
)
METHODS = [
    Method(name, run, options, (*RATE_LINES, *more), formula="with response", check_formula=check_counts)
    for name, run, options, more in (
        ("poisson", poisson, PoissonOptions, (_SCALE,)),
        ("negative_binomial", negative_binomial, CountOptions, _DISPERSION),
    )
]

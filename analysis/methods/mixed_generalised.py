"""Logistic, proportional odds and negative binomial models with a random intercept for each subject or each site."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from pydantic import Field

from adam.hints import did_you_mean
from analysis.errors import AnalysisError
from analysis.methods.comparing import add_estimate, add_noted, remark_on_sides
from analysis.methods.event_rates import (
    RATE_LINES,
    CountOptions,
    add_adjusted_rates,
    add_crude_rates,
    check_counts,
    counted_records,
    remark_on_unit,
)
from analysis.methods.logistic import ODDS_LINES, LogisticOptions, check_logistic
from analysis.methods.model import Column, Line, Method, Sample, Texts
from analysis.methods.ordinal import (
    ORDINAL_LINES,
    SEPARATION,
    OrdinalOptions,
    add_convergence,
    add_thresholds,
    check_ordinal,
    ranks_of,
)
from analysis.methods.proportions import RESPONDERS, add_counts
from analysis.methods.regression import Fit, ModelOptions, add_terms, design_of, estimated, has_term_in, model_records
from analysis.methods.responses import RESPONDED, responses
from analysis.results import Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.design import Design
    from analysis.stats.inference import Codes
    from analysis.stats.random_intercept import Integrated

_SUBJECT = "USUBJID"
_VISITS = ("AVISIT", "AVISITN", "VISIT", "VISITNUM")


class InterceptOptions(ModelOptions):
    # What each random intercept belongs to. By default the subject.
    random: Column = ""
    # Of the quadrature. 1 is Laplace's approximation. By default as many as the data need.
    points: int | None = Field(default=None, ge=1, le=100)
    # By default the first of _VISITS that the formula has.
    visit: Column = ""
    # Those to report. The model has them all.
    visits: Texts = ()


class MixedLogisticOptions(InterceptOptions, LogisticOptions):
    pass


class MixedOrdinalOptions(InterceptOptions, OrdinalOptions):
    pass


class MixedCountOptions(InterceptOptions, CountOptions):
    pass


@dataclass(frozen=True)
class _Model:
    """One run of a method: its records, and the intercepts and the visits that they belong to."""

    sample: Sample
    options: InterceptOptions
    out: Estimates
    records: pd.DataFrame

    def __post_init__(self) -> None:
        repeated = self.records[_SUBJECT][self.records[_SUBJECT].duplicated()]
        if len(repeated) and not _is_by_subject(self.options):
            raise AnalysisError(
                f"Subject {min(repeated)} has several records, which an intercept for each {self.options.random} alone "
                "would take for independent. Narrow the Filter, or leave `random` out for an intercept by subject."
            )
        if self._visit:
            replace(self.sample, records=self.records).expect_one_record(self._visit)

    @property
    def _visit(self) -> str:
        assert self.sample.formula
        return self.options.visit or next((name for name in _VISITS if has_term_in(self.sample.formula, name)), "")

    @property
    def clusters(self) -> Codes:
        by = _SUBJECT if _is_by_subject(self.options) else self.options.random
        return self.records.groupby(by, observed=True).ngroup().to_numpy().astype("intp")

    def visits(self) -> Iterator[tuple[dict[str, str], pd.DataFrame, dict[str, Any]]]:
        """Each with its level, its records and its keys. Unless the visits are a class of the formula, all are one."""
        from analysis.levels import as_categories

        assert self.sample.formula and self.sample.formula.response
        name, keys = self._visit.upper(), {"variable": self.sample.formula.response.variable}
        factors = [factor for term in self.sample.formula.terms for factor in term if factor.variable == name]
        if not any(factor.function == "factor" or self.sample.columns[name].kind != "number" for factor in factors):
            if self.options.visits:
                raise AnalysisError("visits needs the visit as a class of the Formula.")
            yield {}, self.records, keys
            return
        everybody = self.sample.records if self.sample.everybody is None else self.sample.everybody
        known = set(map(str, as_categories(everybody[name]).dropna().unique())) if self.options.visits else set()
        for level in self.options.visits:
            if known and level not in known:
                raise AnalysisError(f"visits names {level}, but no record has that {name}{did_you_mean(level, known)}")
        for level, own in self.records.groupby(as_categories(self.records[name]).array, observed=True):
            if level in self.options.visits or not self.options.visits:
                yield {name: str(level)}, own, keys | {"category1": level}

    def add_ratios(self, design: Design, fit: Fit, quantity: str) -> None:
        assert self.sample.formula
        treatment = self.sample.treatment
        for at, _, keys in self.visits() if has_term_in(self.sample.formula, treatment) else ():
            for arm, comparator in self.sample.pairs:
                found = estimated(
                    fit, self.options, design.difference, at | {treatment: arm}, at | {treatment: comparator}
                )
                add_estimate(self.out, quantity, found.exponentiated(), treatment=arm, comparator=comparator, **keys)
        # The counts came before the fit, which might have failed. Each visit's are shown beside its estimates.
        places = {keys.get("category1"): place for place, (_, _, keys) in enumerate(self.visits())}
        self.out.rows.sort(key=lambda row: places.get(row.get("category1"), -1))

    def add_intercepts(self, found: Integrated) -> None:
        from analysis.stats.random_intercept import ROUGH

        out, where = self.out, " in a subgroup" * self.sample.is_subgroup
        whose = "subject" if _is_by_subject(self.options) else self.sample.columns[self.options.random].label
        for name, each in (("random_variance", found.variance), ("dispersion", found.dispersion)):
            if each:
                add_noted(out, {name: each.value, f"{name}_se": each.se}, each.note)
        out.add({"random_sd": found.variance.value**0.5, "log_likelihood": found.loglik, "points": found.points})
        how = "Laplace approximation" if found.points == 1 else f"adaptive quadrature, {found.points} points"
        out.remark(
            f"The model has a random intercept for each {whose}, and its ratios hold for a given intercept. "
            f"It is fitted by maximum likelihood ({how}), not by PROC GLIMMIX's default pseudo-likelihood."
        )
        if found.variance.value == 0:
            out.remark(
                f"The variance of the random intercept is estimated as 0{where}, "
                "so the results are those of the model without it."
            )
        if found.dispersion and found.dispersion.value == 0:
            out.remark(f"The dispersion is estimated as 0{where}, so the results are those of a Poisson model.")
        if found.roughness > ROUGH:
            out.remark(
                f"The approximation to the likelihood is rough{where}: more quadrature points would move an estimate, "
                f"or that of the variance, by over {ROUGH} standard errors."
            )


def _is_by_subject(options: InterceptOptions) -> bool:
    return options.random.upper() in ("", _SUBJECT)


def _placed(sample: Sample, options: InterceptOptions, out: Estimates) -> Sample:
    """Without the subjects who belong to no intercept."""
    if _is_by_subject(options):
        return sample
    is_placed = sample.records[options.random].notna()
    lacking = sample.records[_SUBJECT][~is_placed]
    if len(lacking) and not sample.is_subgroup:
        out.remark(f"Records with no {sample.columns[options.random].label} are left out: {len(lacking):,}.")
    subjects = sample.subjects[~sample.subjects[_SUBJECT].isin(lacking)]
    return replace(sample, records=sample.records[is_placed], subjects=subjects)


def _model(sample: Sample, options: InterceptOptions, out: Estimates) -> _Model:
    placed = _placed(sample, options, out)
    records = model_records(placed, out)
    sample.used = placed.used
    return _Model(sample, options, out, records)


def _subjects(records: pd.DataFrame) -> int:
    return records[_SUBJECT].nunique()


def mixed_logistic(sample: Sample, options: MixedLogisticOptions, out: Estimates) -> None:
    from analysis.stats.mixed_odds import fit_mixed_logistic

    assert sample.formula and sample.formula.response
    response = sample.columns[sample.formula.response.variable]
    sample.records = sample.records.assign(**{RESPONDED: responses(sample, response, options, out)})
    if not sample.is_subgroup and sample.records[RESPONDED].isna().any():
        out.remark(f"Records with no value for {response.label} are left out.")
    model = _model(sample, options, out)
    for _, own, keys in model.visits():
        add_counts(out, sample.by_arm(own), **keys)
        if _subjects(own) < len(own):
            out.remark("Events and their denominators are counts of records, of which a subject may have several.")
    design = design_of(sample, model.records)
    events = model.records[RESPONDED].to_numpy(bool)
    fit, found = fit_mixed_logistic(design.matrix, events, model.clusters, options.points)
    add_convergence(sample, model.records, fit.separated, SEPARATION, out)
    model.add_ratios(design, fit, "odds_ratio")
    add_terms(sample, design, fit, options, out, ratio="odds_ratio")
    model.add_intercepts(found)
    remark_on_sides(options, out)


def mixed_ordinal(sample: Sample, options: MixedOrdinalOptions, out: Estimates) -> None:
    from analysis.stats.mixed_odds import fit_mixed_ordinal

    model = _model(sample, options, out)
    for _, records, keys in model.visits():
        for arm, own in sample.by_arm(records):
            out.add({"n": _subjects(own)}, treatment=arm, **keys)
    design = design_of(sample, model.records, intercept=False)
    levels, ranks = ranks_of(sample, model.records, options, out)
    fit, found = fit_mixed_ordinal(design.matrix, ranks, model.clusters, options.points)
    add_convergence(sample, model.records, fit.separated, SEPARATION, out)
    model.add_ratios(design, fit, "odds_ratio")
    add_thresholds(fit, levels, options, out)
    add_terms(sample, design, fit, options, out, ratio="odds_ratio")
    model.add_intercepts(found)
    remark_on_sides(options, out)


def mixed_negative_binomial(sample: Sample, options: MixedCountOptions, out: Estimates) -> None:
    from analysis.stats.mixed_counts import fit_mixed_negative_binomial

    placed = _placed(sample, options, out)
    records = counted_records(placed, options, out, each_record=_is_by_subject(options))
    sample.used = placed.used
    model = _Model(sample, options, out, records)
    for _, own, keys in model.visits():
        add_crude_rates(sample, own, options, out, **keys)
    remark_on_unit(sample, options, out, "record" if _is_by_subject(options) else "subject")
    design = design_of(sample, records)
    counts, exposure = (records[name].to_numpy(float) for name in ("count", "exposure"))
    fit, found = fit_mixed_negative_binomial(design.matrix, counts, exposure, model.clusters, options.points)
    add_convergence(
        sample, records, fit.separated, "gives some records a rate of zero, as where a level has no event", out
    )
    for at, _, keys in model.visits():
        add_adjusted_rates(sample, design, fit, options, out, at, **keys)
    if found.variance.value > 0:
        out.remark("Adjusted rates are those at a random intercept of 0: they are medians, and lie below the means.")
    model.add_ratios(design, fit, "rate_ratio")
    add_terms(sample, design, fit, options, out, ratio="rate_ratio")
    model.add_intercepts(found)
    remark_on_sides(options, out)


_INTERCEPTS = (
    Line("random_sd", "SD of the random intercept", "{random_sd:f3}", is_usual=False),
    Line(
        "random_variance",
        "Variance of the random intercept (SE)",
        "{random_variance:f3} ({random_variance_se:f4})",
        False,
    ),
)
_DISPERSION = Line("dispersion", "Dispersion k", "{dispersion:f3}")
METHODS = [
    Method(run.__name__, run, options, (*lines, *_INTERCEPTS), formula="with response", check_formula=check)
    for run, options, lines, check in (
        (mixed_logistic, MixedLogisticOptions, (RESPONDERS, *ODDS_LINES), check_logistic),
        (mixed_ordinal, MixedOrdinalOptions, ORDINAL_LINES, check_ordinal),
        (mixed_negative_binomial, MixedCountOptions, (*RATE_LINES, _DISPERSION), check_counts),
    )
]

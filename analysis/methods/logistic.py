"""Logistic regression: odds ratios between arms, adjusted for the formula's other terms."""

from __future__ import annotations

from collections.abc import Iterator

from analysis.formula import Formula
from analysis.methods.comparing import remark_on_sides
from analysis.methods.model import Line, Method, Sample
from analysis.methods.proportions import ODDS_RATIO, RESPONDERS, add_counts
from analysis.methods.regression import (
    WALD_LINES,
    ModelOptions,
    add_pairs,
    add_terms,
    check_model,
    design_of,
    model_records,
)
from analysis.methods.responses import RESPONDED, Responding, responses
from analysis.results import CONVERGED, Estimates


class LogisticOptions(ModelOptions, Responding):
    pass


def check_logistic(formula: Formula, treatment: str, options: LogisticOptions) -> Iterator[tuple[str, str]]:
    yield from check_model(formula, treatment, options)
    if formula.response and formula.response.function not in ("", "factor"):
        yield "formula", f"The response is a yes or a no, and cannot be in {formula.response.function}()."


def logistic(sample: Sample, options: LogisticOptions, out: Estimates) -> None:
    from analysis.stats.logistic import fit_logistic

    assert sample.formula and sample.formula.response
    sample.expect_one_record()
    response = sample.columns[sample.formula.response.variable]
    sample.records = sample.records.assign(**{RESPONDED: responses(sample, response, options, out)})
    if not sample.is_subgroup and sample.records[RESPONDED].isna().any():
        out.remark(f"Subjects with no value for {response.label} are left out.")
    records = model_records(sample, out)
    add_counts(out, sample.by_arm(records), variable=response.name)
    design = design_of(sample, records)
    fit = fit_logistic(design.matrix, records[RESPONDED].to_numpy(bool))
    out.add({CONVERGED: 1, "subjects_separated": fit.separated.sum()})
    if fit.separated.any():
        out.remark(
            f"The logistic model predicts some responses perfectly{' in a subgroup' * sample.is_subgroup} "
            "(quasi-complete separation). Estimates that stay finite are given at their limits."
        )
    add_pairs(sample, design, fit, options, out, "odds_ratio", variable=response.name)
    add_terms(sample, design, fit, options, out, ratio="odds_ratio")
    remark_on_sides(options, out)


ODDS_LINES = (ODDS_RATIO, Line("p", "p-value", "{odds_ratio_p:p}"), *WALD_LINES)
_LINES = (RESPONDERS, *ODDS_LINES)
METHODS = [Method("logistic", logistic, LogisticOptions, _LINES, formula="with response", check_formula=check_logistic)]

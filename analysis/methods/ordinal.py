"""Proportional odds: the odds of a higher level between arms, adjusted for the formula's other terms."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

from analysis.formula import Formula
from analysis.methods.comparing import add_estimate, remark_on_sides
from analysis.methods.logistic import ODDS_LINES
from analysis.methods.model import Line, Method, Sample, Texts
from analysis.methods.regression import (
    ModelOptions,
    add_pairs,
    add_terms,
    check_model,
    design_of,
    model_records,
)
from analysis.results import CONVERGED, Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.inference import Codes, Truths
    from analysis.stats.ordinal import OrdinalFit


class OrdinalOptions(ModelOptions):
    # The response's levels, lowest first.
    order: Texts = ()


def check_ordinal(formula: Formula, treatment: str, options: OrdinalOptions) -> Iterator[tuple[str, str]]:
    yield from check_model(formula, treatment, options)
    if formula.response and formula.response.function not in ("", "factor"):
        yield "formula", f"The response has ordered levels, and cannot be in {formula.response.function}()."
    if len(set(options.order)) < len(options.order):
        yield "options", "order lists a level twice."


def ranks_of(sample: Sample, records: pd.DataFrame, options: OrdinalOptions, out: Estimates) -> tuple[list[str], Codes]:
    """The response's levels, lowest first, and each record's place among them."""
    from analysis.levels import as_categories, ranked

    assert sample.formula and sample.formula.response
    response = sample.columns[sample.formula.response.variable]
    values = as_categories(records[response.name]).cat.remove_unused_categories()
    found = list(values.cat.categories)
    levels = ranked(list(dict.fromkeys([*options.order, *found])), response, options.order)
    if len(found) > 1:
        # An odds ratio means nothing to a reader who must guess which end it favours.
        scale = ", ".join(levels if len(levels) <= 12 else [*levels[:2], "...", levels[-1]])
        out.remark(
            f"Odds are of a higher level of {response.label} (from lowest to highest: {scale}). "
            "An odds ratio above 1 means higher levels in the arm than in its comparator."
        )
        if empty := [level for level in levels if level not in found]:
            where = " in a subgroup" * sample.is_subgroup
            out.remark(
                f"No record{where} has the {response.label} {' or '.join(empty)}. The model has the other levels."
            )
    return levels, values.cat.set_categories(levels).cat.codes.to_numpy().astype("intp")


def add_thresholds(fit: OrdinalFit, levels: list[str], options: OrdinalOptions, out: Estimates) -> None:
    for at, (below, above) in enumerate(pairwise(fit.levels)) if options.coefficients else ():
        keys = {
            "variable": "Threshold",
            "variable_label": "Threshold",
            "category1": f"{levels[below]} | {levels[above]}",
        }
        add_estimate(out, "threshold", fit.threshold(at, options.alpha), tested=False, **keys)


def add_convergence(sample: Sample, records: pd.DataFrame, separated: Truths, what: str, out: Estimates) -> None:
    out.add({CONVERGED: 1, "subjects_separated": records["USUBJID"][separated].nunique()})
    if separated.any():
        where = " in a subgroup" * sample.is_subgroup
        out.remark(f"The model{where} {what}. Estimates that stay finite are given at their limits.")


def ordinal(sample: Sample, options: OrdinalOptions, out: Estimates) -> None:
    from analysis.stats.ordinal import fit_ordinal

    assert sample.formula and sample.formula.response
    sample.expect_one_record()
    response, records = sample.formula.response.variable, model_records(sample, out)
    for arm, own in sample.by_arm(records):
        out.add({"n": len(own)}, variable=response, treatment=arm)
    design = design_of(sample, records, intercept=False)
    levels, ranks = ranks_of(sample, records, options, out)
    fit = fit_ordinal(design.matrix, ranks)
    add_convergence(sample, records, fit.separated, SEPARATION, out)
    add_pairs(sample, design, fit, options, out, "odds_ratio", variable=response)
    add_thresholds(fit, levels, options, out)
    add_terms(sample, design, fit, options, out, ratio="odds_ratio")
    remark_on_sides(options, out)


SEPARATION = "predicts some responses perfectly (quasi-complete separation)"
ORDINAL_LINES = (
    Line("n", "n", "{n:n}"),
    *ODDS_LINES,
    Line("threshold", "Estimate (SE)", "{threshold:f3} ({threshold_se:f4})"),
)
METHODS = [
    Method("ordinal", ordinal, OrdinalOptions, ORDINAL_LINES, formula="with response", check_formula=check_ordinal)
]

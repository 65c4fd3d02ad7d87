"""What the methods with a Formula have in common: their records, their type III tests and their coefficients."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Protocol

from pydantic import Field

from adam.derive.sql.parse import Unusable
from analysis.errors import NotEstimable
from analysis.formula import Formula, Term, parse_formula, term_name
from analysis.methods.comparing import Sided, add_estimate, add_noted
from analysis.methods.imputing import Imputing
from analysis.methods.model import Comparative, Line, Sample, Texts
from analysis.results import Estimates
from analysis.stats.choices import Alternative, Margins

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.design import Design
    from analysis.stats.inference import Estimate, Numbers, Test


class ModelOptions(Imputing, Comparative, Sided):
    # Terms of the formula.
    tests: Texts = ()
    joint_test: bool = False
    coefficients: bool = False
    margins: Margins = "equal"
    # The rest is for what goes around the model.
    interaction: bool = True
    subgroup_model: Literal["separate", "interaction"] = "separate"
    selection: Literal["forward", "backward", "stepwise"] | None = None
    forced: Texts = ()
    modifiers: Texts = ()
    screen: float | None = Field(default=None, gt=0, le=1)
    entry: float = Field(default=0.05, gt=0, le=1)
    stay: float = Field(default=0.05, gt=0, le=1)
    # Each is options in its turn.
    fallbacks: Texts = ()
    drop: Texts = ()


SELECTING = ("forced", "modifiers", "screen", "entry", "stay")
AROUND = ("interaction", "subgroup_model", "selection", *SELECTING, "fallbacks", "drop")


class Fit(Protocol):
    """A fitted model, asked about rows on its design's columns."""

    def estimate(self, row: Numbers, alpha: float, alternative: Alternative) -> Estimate: ...

    def test(self, rows: Numbers) -> Test: ...


def term_of(formula: Formula, text: str) -> Term | None:
    try:
        typed = parse_formula(f"~ {text}").terms
    except Unusable:
        return None
    return next((term for term in formula.terms if len(typed) == 1 and set(term) == set(typed[0])), None)


def without_terms(formula: Formula, texts: Sequence[str]) -> Formula:
    """Nor the interactions that they are part of."""
    dropped = [set(term) for text in texts if (term := term_of(formula, text))]
    return replace(formula, terms=tuple(t for t in formula.terms if not any(each <= set(t) for each in dropped)))


def has_term_in(formula: Formula, variable: str) -> bool:
    return any(factor.variable == variable for term in formula.terms for factor in term)


def check_model(formula: Formula, treatment: str, options: ModelOptions) -> Iterator[tuple[str, str]]:
    for text in options.tests:
        if term_of(formula, text) is None:
            terms = ", ".join(map(term_name, formula.terms)) or "none"
            yield "options", f"tests names {text}, which is no term of the Formula. Its terms are {terms}."
    if options.joint_test and len({term_of(formula, text) for text in options.tests}) < 2:
        yield "options", "joint_test tests the terms of tests together. Name at least two there."
    for text in options.modifiers:
        if len(term_of(formula, text) or ()) != 1 or text.upper() == treatment:
            yield "options", f"modifiers names {text}, which is no covariate of the Formula."
    treated = [term for term in formula.terms if any(factor.variable == treatment for factor in term)]
    if options.modifiers and [len(term) for term in treated] != [1]:
        yield "options", "modifiers needs the Treatment in the Formula, and in no interaction there."
    if formula.response and has_term_in(formula, formula.response.variable) and formula.response.function == "":
        yield "formula", f"{formula.response.variable} is on both sides of the ~."
    if not (has_term_in(formula, treatment) or options.tests or options.coefficients):
        lacking = f"the Treatment, {treatment}, is not in the Formula" if treatment else "the row has no Treatment"
        advice = "Make the Treatment a term, or give the option tests = TERM or coefficients = true."
        yield "formula", f"There is nothing to estimate: {lacking}. {advice}"


def model_records(sample: Sample, out: Estimates) -> pd.DataFrame:
    """Those with all the formula's variables."""
    assert sample.formula
    records = sample.complete(*sample.formula.variables)
    response = [sample.formula.response.variable] if sample.formula.response else []
    if not sample.is_subgroup and (lacking := len(sample.records.dropna(subset=response)) - len(records)):
        out.remark(f"Records that lack a covariate are left out of the model: {lacking:,}.")
    return by_subject(records)


def by_subject(records: pd.DataFrame) -> pd.DataFrame:
    """Under an index by which a fault can name the subject."""
    return records.set_index("subject " + records["USUBJID"].astype(str).rename(None))


def design_of(sample: Sample, records: pd.DataFrame, *, intercept: bool = True) -> Design:
    from analysis.stats.design import Design

    assert sample.formula
    references = {sample.treatment: sample.reference} if has_term_in(sample.formula, sample.treatment) else {}
    design = Design(sample.formula, records, intercept=intercept, references=references)
    design.fixed = sample.at
    return design


def estimated(fit: Fit, options: ModelOptions, row: Callable[..., Numbers], *levels: dict[str, str]) -> Estimate:
    """`row` is a design's `lsmean` or `difference`."""
    from analysis.stats.inference import Estimate

    try:
        return fit.estimate(row(*levels, options.margins), options.alpha, options.alternative)
    except NotEstimable as reason:
        return Estimate(note=str(reason))


def compared(sample: Sample) -> Iterator[tuple[dict[str, Any], list[dict[str, str]]]]:
    """Each pair's keys, and its two points of the design."""
    assert sample.formula
    for arm, comparator in sample.pairs if has_term_in(sample.formula, sample.treatment) else ():
        yield {"treatment": arm, "comparator": comparator}, [{sample.treatment: each} for each in (arm, comparator)]


def add_pairs(
    sample: Sample, design: Design, fit: Fit, options: ModelOptions, out: Estimates, ratio: str, **keys: Any
) -> None:
    """Each pair's ratio, from a model of its logarithm."""
    for pair, points in compared(sample):
        add_estimate(out, ratio, estimated(fit, options, design.difference, *points).exponentiated(), **pair, **keys)


def add_terms(sample: Sample, design: Design, fit: Fit, options: ModelOptions, out: Estimates, ratio: str = "") -> None:
    """The tests and the coefficients that were asked for. `ratio` names the exponential of a coefficient."""
    from analysis.stats.inference import Estimate

    assert sample.formula
    tested = [term for term in dict.fromkeys(term_of(sample.formula, text) for text in options.tests) if term]
    for term in tested:
        try:
            test = fit.test(design.type3(term))
            add_noted(out, test.named("term"), test.note, **term_keys(sample, term))
        except NotEstimable as reason:
            out.add({"term_p": math.nan}, note=str(reason), **term_keys(sample, term))
    if options.joint_test and len(tested) > 1:
        _add_joint_test(design, fit, tested, out)
    for term, levels, row in design.coefficients() if options.coefficients else ():
        found = (
            Estimate(note="The coefficient cannot be told apart from another, or its cell is empty.")
            if row is None
            else fit.estimate(row, options.alpha, options.alternative)
        )
        keys: dict[str, Any] = term_keys(sample, term) | {"category1": ", ".join(filter(None, levels))}
        add_estimate(out, "coefficient", found, **keys)
        # That of a spline's column, or of a term in an interaction, would not be the variable's own effect.
        is_alone = len(term) == 1 and sum(term[0] in each for each in sample.formula.terms) == 1
        if ratio and is_alone and term[0].function != "spline":
            add_estimate(out, ratio, found.exponentiated(), tested=False, **keys)


def _add_joint_test(design: Design, fit: Fit, terms: Sequence[Term], out: Estimates) -> None:
    import numpy as np

    keys: dict[str, Any] = {"variable": " + ".join(map(term_name, terms)), "variable_label": "All these terms"}
    try:
        test = fit.test(np.vstack([design.type3(term) for term in terms]))
        add_noted(out, test.named("joint"), test.note, **keys)
    except NotEstimable as reason:
        out.add({"joint_p": math.nan}, note=str(reason), **keys)


def term_keys(sample: Sample, term: Term) -> dict[str, Any]:
    from analysis.stats.design import INTERCEPT

    labels = (
        f"{factor.function}({label})" if factor.function not in ("", "factor") else label
        for factor in term
        for label in [sample.columns[factor.variable].label]
    )
    return {"variable": term_name(term) or INTERCEPT, "variable_label": " by ".join(labels) or INTERCEPT}


TERM_LINES = (
    Line("test", "p-value (type III)", "{term_p:p}"),
    Line("test", "p-value (joint test)", "{joint_p:p}"),
    # That of a year or a millisecond is small, and is multiplied by a large number.
    Line("coefficient", "Coefficient (SE)", "{coefficient:f5} ({coefficient_se:f5})"),
    Line("coefficient_limits", "{level}% CI", "({coefficient_lower:f5}, {coefficient_upper:f5})", is_usual=False),
    Line("coefficient_p", "p-value", "{coefficient_p:p}"),
)

WALD_LINES = (
    Line("statistic", "Wald chi-square (df)", "{term_statistic:f2} ({term_df:n})", is_usual=False),
    *TERM_LINES,
)

"""Whether the treatment's effect differs between the levels of a subgroup."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.around.selection import term_tests
from analysis.errors import FitFailed, NotEstimable
from analysis.formula import Factor, Term
from analysis.methods.model import Run, Sample, Variable
from analysis.methods.regression import ModelOptions
from analysis.plan.items import Item
from analysis.results import NOT_ESTIMABLE, REMARK, Estimates
from analysis.stats.inference import chi_square_test

INTERACTION = "interaction"
_COUNTS = ("n", "events", "count", "denominator", "percent", "with_event", "competing", "censored")


def crossed_with(sample: Sample, item: Item, levels: pd.Series, options: ModelOptions) -> tuple[Sample, Term]:
    """With the subgroup and its interaction with the treatment in the formula. `levels` are by USUBJID."""
    assert sample.formula
    is_a_class = item.is_variable and item.kind == "text"
    name = item.name if is_a_class else "SUBGROUP"
    group = Factor(name)
    arms = next(f for term in sample.formula.terms for f in term if f.variable == sample.treatment)
    same = [set(term) for term in sample.formula.terms]
    # Where the effect is a difference in slopes, that is what may differ between the levels.
    time = Factor(getattr(options, "slope", ""))
    added: list[Term] = [(group,), (arms, group), *[(time, group), (arms, time, group)] * ({arms, time} in same)]
    terms = [*sample.formula.terms, *(term for term in added if set(term) not in same)]
    interaction = next(term for term in terms if set(term) == set(added[-1]))
    records, subjects = (
        frame.assign(**{name: levels.reindex(frame["USUBJID"]).array}).dropna(subset=[name])
        for frame in (sample.records, sample.subjects)
    )
    columns = sample.columns | {name: Variable(name, item.label, "text")}
    formula = replace(sample.formula, terms=tuple(sorted(terms, key=len)))
    name_of_fit = ", ".join(filter(None, [sample.name, f"the interaction with {item.label}"]))
    crossed = replace(sample, records=records, subjects=subjects, columns=columns, formula=formula, name=name_of_fit)
    return replace(crossed, is_subgroup=True, used=None), interaction


def add_interaction(
    run: Run, item: Item, levels: pd.Series, sample: Sample, options: ModelOptions, out: Estimates
) -> None:
    crossed, term = crossed_with(sample, item, levels, options)
    assert crossed.formula
    found, said = term_tests(run, crossed, options, list(crossed.formula.terms), [term])
    statistics = {name.replace("term", INTERACTION, 1): value for name, value in found[term].items()}
    notes = (row.get("note") for row in said.rows if row["statistic"] in ("term_p", NOT_ESTIMABLE))
    why = next(filter(None, notes), "") or "The interaction cannot be tested."
    for name, value in (statistics or {f"{INTERACTION}_p": math.nan}).items():
        out.add({name: value}, note=why * math.isnan(value))
    # Of what the fit said, only that it fell back still bears on the test.
    out.rows += [row for row in said.rows if row["statistic"] == REMARK and crossed.name in row["note"]]


def estimate_within(
    run: Run,
    item: Item,
    levels: pd.Series,
    level: str,
    whole: Sample,
    sample: Sample,
    options: ModelOptions,
    out: Estimates,
) -> None:
    """A level's estimates from the model of everybody, beside the counts of its own subjects."""
    crossed, term = crossed_with(whole, item, levels, options)
    (group,) = {factor.variable for factor in term} - {whole.treatment, getattr(options, "slope", "")}
    assert sample.formula
    plain, own, said = options.model_copy(update={"tests": (), "coefficients": False}), Estimates(), Estimates()
    # The fit to the level alone is only for its counts, which a method gives before it fits.
    with suppress(FitFailed, NotEstimable):
        run(sample, plain, own)
    out.rows += [row for row in own.rows if row["statistic"].removesuffix("_percent") in _COUNTS]
    run(replace(crossed, at={group: level}), plain, said)
    out.rows += [row for row in said.rows if row["statistic"].removesuffix("_percent") not in _COUNTS]


def add_heterogeneity(quantity: str, rows: Iterable[Mapping[str, Any]], out: Estimates) -> None:
    """For a method with no model: Cochran's Q on the levels' own estimates, which are independent."""
    frame = pd.DataFrame(list(rows)).reindex(
        columns=["variable", "treatment", "comparator", "subgroup_level", "statistic", "value"]
    )
    frame = frame[
        frame["statistic"].isin([quantity, f"{quantity}_se", f"{quantity}_log_se"]) & frame["comparator"].notna()
    ]
    for (variable, arm, comparator), own in frame.groupby(["variable", "treatment", "comparator"], sort=False):
        wide = own.pivot(index="subgroup_level", columns="statistic", values="value").astype(float)
        is_ratio = f"{quantity}_log_se" in wide
        known = wide[(wide.abs() < math.inf).all(axis=1) & (wide.drop(columns=quantity) > 0).all(axis=1)]
        keys = {"variable": variable, "treatment": arm, "comparator": comparator}
        if len(known) < 2:
            out.add({f"{INTERACTION}_p": math.nan}, note="Fewer than two levels have an estimate.", **keys)
            continue
        values = np.log(known[quantity]) if is_ratio else known[quantity]
        weights = known.drop(columns=quantity).iloc[:, 0] ** -2
        statistic = (weights * (values - (weights * values).sum() / weights.sum()) ** 2).sum()
        out.add(chi_square_test(statistic, len(known) - 1).named(INTERACTION), **keys)

"""Cox regression, also with a treatment that changes, an effect that changes with time, or a shared frailty."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import PositiveFloat, model_validator

from adam.hints import did_you_mean
from analysis.errors import AnalysisError, refuse
from analysis.formula import Factor, Formula, term_name
from analysis.methods.comparing import add_estimate, add_noted, add_tests, arm_codes, remark_on_sides, stratum_codes
from analysis.methods.model import ARM, Column, Line, Listed, Method, Sample, Text
from analysis.methods.regression import add_terms, check_model, compared, design_of, estimated, has_term_in
from analysis.methods.time_to_event.hazards import (
    RATIO,
    View,
    add_counts,
    add_ratios,
    add_schoenfeld,
    fitted,
    hazard_lines,
)
from analysis.methods.time_to_event.intervals import HazardOptions, expect_apart, timed, usable
from analysis.methods.time_to_event.survival import TIMES, time_keys
from analysis.results import Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.cox import CoxFit
    from analysis.stats.design import Design
    from analysis.stats.inference import Test


class CoxOptions(HazardOptions):
    frailty: Column = ""
    logrank: bool = False
    log_time: bool = False
    times: Annotated[tuple[PositiveFloat, ...], Listed] = ()
    # The word before a time in its heading, such as Day. Nothing is converted.
    unit: str = "Time"
    # A class of the Formula that holds each interval's treatment, and the level that the others are compared with.
    varying: str = ""
    versus: Text = ""
    risk_score: bool = False

    @model_validator(mode="after")
    def _go_together(self) -> CoxOptions:
        if self.frailty and (self.cluster or self.weights):
            raise ValueError("A model with a frailty takes neither `cluster` nor `weights`")
        if self.logrank and (self.start or self.weights or self.imputations):
            raise ValueError("`logrank` takes one unweighted record a subject, and no imputation")
        if self.times and not self.log_time:
            raise ValueError("The hazard ratio is the same at all `times`, unless log_time = true")
        if self.log_time and self.schoenfeld:
            raise ValueError("`schoenfeld` checks a model without `log_time`. Give each a row of its own")
        if bool(self.varying) != bool(self.versus):
            raise ValueError("`varying` names a variable and `versus` one of its levels, and each needs the other")
        if self.risk_score and (self.start or self.log_time):
            raise ValueError("`risk_score` is one number a subject, which a model with `start` or `log_time` lacks")
        return self


def _check(formula: Formula, treatment: str, options: CoxOptions) -> Iterator[tuple[str, str]]:
    name = options.varying.upper() or treatment
    if options.varying and not has_term_in(formula, name):
        yield "options", f"varying names {options.varying}, which is not in the Formula."
        return
    yield from check_model(formula, name, options)
    if options.log_time and not has_term_in(formula, name):
        yield "options", "log_time is an interaction with the Treatment, which is not in the Formula."


def cox(sample: Sample, options: CoxOptions, out: Estimates) -> None:
    records = timed(sample, options)
    if options.start:
        expect_apart(records)
    else:
        advice = "If they are intervals, give the option start. Otherwise narrow the Filter, or add to By."
        refuse(records, records.duplicated("USUBJID"), f"has several records, where one is wanted. {advice}")
    records = usable(sample, records, options, out, options.frailty)
    add_counts(sample, records, out)
    if options.logrank:
        _add_logrank(sample, records, options, out)
    if not (options.cluster or options.frailty) and records["USUBJID"][records["event"]].duplicated().any():
        out.remark("Some subjects have several events, which this Cox model's variance takes to be independent.")
    sample = _by_interval(sample, options) if options.varying else sample
    design, said = design_of(sample, records, intercept=False), Estimates()
    has_arms = [any(factor.variable == sample.treatment for factor in term) for term in design.column_terms]
    changing = tuple(at for at, has in enumerate(has_arms) if has and options.log_time)
    fit = fitted(sample, records, options, out, design.matrix, log_time=changing)
    fit = _with_frailty(sample, records, fit, options, said) if options.frailty else fit
    first = len(out.rows)
    if changing:
        _add_in_time(sample, records, design, fit, changing, options, out)
    else:
        add_ratios(sample, records, design, fit, options, out)
        add_terms(sample, design, fit, options, out, ratio=RATIO)
    for row in out.rows[first:] if options.varying else ():
        # These levels need not be the table's columns, so a heading names them.
        if row.get("comparator"):
            row |= sample.columns[sample.treatment].keys | {"category2": row["treatment"]}
    out.rows += said.rows
    add_schoenfeld(sample, design.column_terms, fit, options, out)
    if options.risk_score and not sample.is_subgroup:
        _add_risk_scores(records, design, fit, out)
    remark_on_sides(options, out)


def _add_risk_scores(records: pd.DataFrame, design: Design, fit: CoxFit, out: Estimates) -> None:
    """X times beta, not centred, and with no frailty or offset: what the printed coefficients give."""
    import numpy as np
    import pandas as pd

    scores = fit.linear_predictors(design.matrix)
    why = np.where(np.isnan(scores), "The risk score rests on a coefficient that is not estimable.", "")
    whose = {"category1": records["USUBJID"].astype(str).to_numpy(), "treatment": records[ARM].astype(str).to_numpy()}
    table = pd.DataFrame(whose | {"risk_score": scores, "note": why})
    out.add_table(table.sort_values("category1", ignore_index=True))


def _add_logrank(sample: Sample, records: pd.DataFrame, options: CoxOptions, out: Estimates) -> None:
    """Before the fit, so that it stands where the ratio is not estimable."""
    from analysis.stats.logrank import logrank

    def test(own: pd.DataFrame) -> Test:
        strata = stratum_codes(own, options.strata)
        return logrank(own["stop"].to_numpy(float), own["event"].to_numpy(bool), arm_codes(own), strata)

    add_tests(out, "logrank", test, records, sample, options)


def _by_interval(sample: Sample, options: CoxOptions) -> Sample:
    """With the levels of `varying` in the place of the arms."""
    from analysis.levels import as_categories

    assert sample.formula
    name, versus = options.varying.upper(), options.versus
    if sample.columns[name].kind != "text" and any(Factor(name) in term for term in sample.formula.terms):
        raise AnalysisError(f"varying compares levels, and {name} is a number. Write factor({name}) in the Formula.")
    levels = [str(level) for level in as_categories(sample.records[name]).cat.categories]
    if levels and versus not in levels and not sample.is_subgroup:
        raise AnalysisError(f"versus is {versus}, which is no level of {name}{did_you_mean(versus, levels)}")
    others = [level for level in levels if level != versus and options.contrasts != "none"]
    between = [(later, earlier) for earlier, later in combinations(others, 2) if options.contrasts == "all"]
    pairs = [*((level, versus) for level in others), *between]
    return replace(sample, treatment=name, contrasts=lambda: (versus, pairs))


def _with_frailty(sample: Sample, records: pd.DataFrame, fit: CoxFit, options: CoxOptions, out: Estimates) -> CoxFit:
    from analysis.stats.frailty import fit_frailty

    groups, variable = stratum_codes(records, [options.frailty]), sample.columns[options.frailty]
    found = fit_frailty(fit, groups)
    statistics = {"frailty_variance": found.variance, "frailty_groups": groups.max() + 1}
    out.add(statistics | found.test.named("frailty"), **variable.keys)
    if not found.variance:
        where = f" for {sample.name}" * bool(sample.name)
        out.remark(f"The frailty by {variable.label} has variance 0{where}, so this is the Cox model without it.")
    return found.cox


def _add_in_time(
    sample: Sample,
    records: pd.DataFrame,
    design: Design,
    fit: CoxFit,
    changing: tuple[int, ...],
    options: CoxOptions,
    out: Estimates,
) -> None:
    import numpy as np

    from analysis.stats.inference import Estimate
    from analysis.stats.times import reaches

    width = len(design.names)
    levels, slopes = np.eye(width, width + len(changing)), np.zeros((width, width + len(changing)))
    slopes[list(changing), width:] = np.eye(len(changing))
    for time in dict.fromkeys(options.times):
        keys = time_keys(time, options.unit)
        if reaches(records["stop"].max(), time):
            add_ratios(sample, records, design, View(fit, levels + math.log(time) * slopes), options, out, **keys)
            continue
        for pair, _ in compared(sample):
            add_estimate(out, RATIO, Estimate(note="Nobody was followed that long.", is_ratio=True), **pair, **keys)
    heading: dict[str, Any] = {"category1": "Interaction with log(time)"}
    # A benefit has a side, but a departure from proportional hazards has none.
    two_sided = options.model_copy(update={"alternative": "two-sided"})
    for pair, points in compared(sample):
        add_estimate(
            out, "log_time", estimated(View(fit, slopes), two_sided, design.difference, *points), **pair, **heading
        )
    if len(changing) > 1:
        test = fit.test(slopes[list(changing)])
        add_noted(out, test.named("log_time_joint"), test.note, **heading)
    terms, in_time = Estimates(), {term_name(design.column_terms[at]) for at in changing}
    add_terms(sample, design, View(fit, levels, (levels, slopes)), options, terms, ratio=RATIO)
    # The exponential of such a coefficient is the ratio at time 1, and would pass for the ratio at all times.
    out.rows += [row for row in terms.rows if not (row["statistic"].startswith(RATIO) and row["variable"] in in_time)]


_LINES = hazard_lines(
    Line("logrank", "p-value (log-rank)", "{logrank_p:p}"),
    Line("log_time", "Coefficient (SE)", "{log_time:f3} ({log_time_se:f4})"),
    Line("log_time_p", "p-value", "{log_time_p:p}"),
    Line("log_time_p", "p-value (joint)", "{log_time_joint_p:p}"),
    Line("frailty", "Variance of the frailty", "{frailty_variance:f3}"),
    Line("frailty_p", "p-value (frailty)", "{frailty_p:p}", is_usual=False),
    Line("risk_score", "", "{risk_score:f3}", is_usual=False),
    is_recurrent=False,
)
METHODS = [Method("cox", cox, CoxOptions, _LINES, formula="without response", check_formula=_check, **TIMES)]

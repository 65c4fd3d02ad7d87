"""Numbers that are measured again and again: the mixed model for repeated measures, and the linear mixed model."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

from pydantic import Field, model_validator

from adam.findings import in_words
from adam.hints import did_you_mean
from analysis.errors import AnalysisError, FitFailed, NotEstimable
from analysis.formula import Factor, Formula
from analysis.methods.comparing import remark_on_sides, with_limits
from analysis.methods.lsmeans import LinearOptions, Means, add_sizes, check_linear, f_lines, mean_lines
from analysis.methods.model import Line, Listed, Method, NumberColumn, Reads, Sample, Texts
from analysis.methods.regression import add_terms, design_of, has_term_in, model_records
from analysis.results import CONVERGED, GROUPS, Estimates
from analysis.stats.choices import Covariance, Df, Margins

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.design import Point
    from analysis.stats.inference import Codes, Numbers
    from analysis.stats.linear_mixed import LinearMixed
    from analysis.stats.reml import RemlFit

AVERAGE = "Average over visits"
_SUBJECT = "USUBJID"


class ByVisit(LinearOptions):
    visit: str = "AVISIT"
    # Those to report and to average over. The model has them all.
    visits: Texts = ()
    # A covariate, and its values at which the differences are given too.
    along: str = ""
    values: Annotated[tuple[float, ...], Listed] = ()


class MmrmOptions(ByVisit):
    visit: Annotated[str, Reads(("text", "number"))] = Field(default="AVISIT", min_length=1)
    covariance: Covariance = "unstructured"
    df: Df = "kenward_roger"

    @model_validator(mode="after")
    def _has_such_df(self) -> MmrmOptions:
        if self.df == "kenward_roger_mmrm" and self.covariance != "ar1":
            raise ValueError("df = kenward_roger_mmrm is only for covariance = ar1")
        return self


class MixedOptions(ByVisit):
    # Each has a random intercept.
    random: Annotated[tuple[str, ...], Listed, Reads(("text", "number"))] = Field(
        (_SUBJECT,), min_length=1, max_length=2
    )
    # The time.
    slope: NumberColumn = ""
    random_slope: bool = True


def _factors(formula: Formula, variable: str) -> set[Factor]:
    return {factor for term in formula.terms for factor in term if factor.variable == variable}


def _are_crossed(formula: Formula, one: str, other: str) -> bool:
    return any({one, other} <= {factor.variable for factor in term} for term in formula.terms)


def _check_mmrm(formula: Formula, treatment: str, options: ByVisit) -> Iterator[tuple[str, str]]:
    yield from check_linear(formula, treatment, options)
    if options.visits and not has_term_in(formula, options.visit.upper()):
        yield "options", f"visits chooses among the levels of {options.visit}, which is not in the Formula."
    if bool(options.along) != bool(options.values):
        yield "options", "along and values go together, as in along = BASE, values = [200, 300]."
    elif options.along and not _are_crossed(formula, treatment, options.along.upper()):
        yield "options", f"along needs an interaction of the Treatment with {options.along} in the Formula."


def _check_mixed(formula: Formula, treatment: str, options: MixedOptions) -> Iterator[tuple[str, str]]:
    yield from _check_mmrm(formula, treatment, options)
    if "visit" in options.model_fields_set and not has_term_in(formula, options.visit.upper()):
        yield "options", f"The visit, {options.visit}, is not in the Formula."
    if len({name.upper() for name in options.random}) < len(options.random):
        yield "options", "random lists something twice."
    if "random_slope" in options.model_fields_set and options.random_slope and not options.slope:
        yield "options", "A random slope needs its time, as in slope = MONTH."


def mmrm(sample: Sample, options: MmrmOptions, out: Estimates) -> None:
    from analysis.levels import as_categories
    from analysis.stats.design import numbers_of
    from analysis.stats.mmrm import fit_mmrm

    assert sample.formula and sample.formula.response
    visit, response = options.visit, sample.formula.response
    _leave_out_blanks(sample, [visit], out)
    sample.expect_one_record(visit)
    schedule, records = _schedule(sample, visit), model_records(sample, out)
    column = sample.columns[visit]
    if (
        options.covariance in ("ar1", "toeplitz")
        and len(schedule) > 2
        and column.kind == "text"
        and not column.is_ordered
    ):
        raise AnalysisError(
            f"{options.covariance} counts lags, but nothing says in which order the visits are: {', '.join(schedule)}. "
            f"Give the dataset {visit}N, or name a number as the visit."
        )
    visits = _visits(sample, records, options, schedule) if has_term_in(sample.formula, visit) else {}
    with _counted(sample, records, visits, out):
        design = design_of(sample, records)
        places = as_categories(records[visit]).cat.set_categories(list(schedule)).cat.codes.to_numpy().astype("intp")
        numbers, subjects = numbers_of(response, records), _codes(records[_SUBJECT])
        model = fit_mmrm(design.matrix, numbers, subjects, places, list(schedule), options.covariance, options.df)
    means = Means(sample, design, model.fit, options, out)
    if has_term_in(sample.formula, sample.treatment):
        _add_means(means, records, visits, options)
        if not visits and len(schedule) > 1:
            out.remark(f"The estimates are not by visit, since {visit} is not in the formula.")
    _add_rest(means, model.fit, model.parameters)


def mixed(sample: Sample, options: MixedOptions, out: Estimates) -> None:
    from analysis.stats.design import numbers_of
    from analysis.stats.linear_mixed import fit_linear_mixed

    assert sample.formula and sample.formula.response
    formula, visit, time = sample.formula, options.visit.upper(), options.slope
    response, factors = sample.formula.response, _factors(formula, visit)
    is_named = bool({"visit", "visits"} & options.model_fields_set)
    is_by_visit = any(is_named or each.function == "factor" or sample.columns[visit].kind == "text" for each in factors)
    _leave_out_blanks(sample, [*options.random, *[time] * bool(time), *[visit] * is_by_visit], out)
    if is_by_visit:
        sample.expect_one_record(visit)
    if _SUBJECT not in options.random:
        sample.expect_one_record()
    records = model_records(sample, out)
    visits = _visits(sample, records, options, _schedule(sample, visit)) if is_by_visit else {}
    with _counted(sample, records, visits, out):
        design, (inner, *outer) = design_of(sample, records), _nested(records, options.random)
        times = numbers_of(Factor(time), records) if time and options.random_slope else None
        clusters = _codes(records[outer[0]]) if outer else None
        model = fit_linear_mixed(design.matrix, numbers_of(response, records), _codes(records[inner]), times, clusters)
    means = Means(sample, design, model.fit, options, out)
    if has_term_in(formula, sample.treatment):
        has_slopes = _factors(formula, time) == {Factor(time)}
        if visits or options.along or not (has_slopes and _are_crossed(formula, sample.treatment, time)):
            _add_means(means, records, visits, options)
        if has_slopes:
            _add_slopes(means, records, time)
    parameters = _variances(sample, model, inner, "".join(outer), out)
    _add_rest(means, model.fit, {name: (value, math.nan) for name, value in parameters.items()})


def _leave_out_blanks(sample: Sample, names: Sequence[str], out: Estimates) -> None:
    assert sample.formula and sample.formula.response
    for name in names:
        is_blank = sample.records[name].isna()
        if (lacking := sample.records[sample.formula.response.variable][is_blank].count()) and not sample.is_subgroup:
            out.remark(f"Records with no {name} are left out of the model: {lacking:,}.")
        sample.records = sample.records[~is_blank] if is_blank.any() else sample.records


def _codes(column: pd.Series) -> Codes:
    return column.factorize()[0]


def _schedule(sample: Sample, visit: str) -> dict[str, str | float]:
    """The parameter's visits in order, with each one's value. A subgroup or a by-group may lack some."""
    import pandas as pd

    from analysis.levels import as_categories

    # Imputation may have given the sample a visit that nobody came to.
    frames = [sample.records] if sample.everybody is None else [sample.everybody, sample.records]
    values = pd.concat([frame[visit].drop_duplicates() for frame in frames]).dropna().sort_values()
    return dict(zip(as_categories(values), values, strict=True))


_Visits = Mapping[str, tuple["Point", "pd.DataFrame"]]


def _visits(sample: Sample, records: pd.DataFrame, options: ByVisit, schedule: Mapping[str, str | float]) -> _Visits:
    """Those to report, each with its place in the design and its records."""
    from analysis.levels import as_categories

    assert sample.formula and sample.formula.response
    visit, everybody = options.visit.upper(), sample.records if sample.everybody is None else sample.everybody
    for name in options.visits:
        if name not in schedule and schedule:
            raise AnalysisError(f"visits names {name}, but no record has that {visit}{did_you_mean(name, schedule)}")
    # A by-group of records, such as a period, has visits of its own.
    for group in (group for group in GROUPS if group in everybody and group not in sample.subjects):
        everybody = everybody[everybody[group].isin(sample.records[group].unique())]
    # The baseline visit has no change from baseline, and is no visit of such a model.
    levels = as_categories(records[visit])
    measured = {*as_categories(everybody[visit][everybody[sample.formula.response.variable].notna()]).unique()}
    shown = set(options.visits) or measured | set(levels.unique())
    is_class = any(factor.function == "factor" for factor in _factors(sample.formula, visit))
    return {
        name: ({visit: name if is_class else value}, records[(levels == name).to_numpy()])
        for name, value in schedule.items()
        if name in shown
    }


@contextmanager
def _counted(sample: Sample, records: pd.DataFrame, visits: _Visits, out: Estimates) -> Iterator[None]:
    """A fit that gives nothing still has its counts. Otherwise they stand beside each visit's estimates."""
    try:
        yield
    except (FitFailed, NotEstimable):
        for name, (_, own) in (visits or {"": ({}, records)}).items():
            add_sizes(sample, own, out, category1=name)
        raise


def _add_means(means: Means, records: pd.DataFrame, visits: _Visits, options: ByVisit) -> None:
    import pandas as pd

    sample, along = means.sample, options.along.upper()
    assert sample.formula
    if along and sample.columns[along].kind != "number":
        raise AnalysisError(f"along names {along}, which is no number.")

    def add_differences(points: Sequence[Point], heading: str) -> None:
        means.add_differences(points, category1=heading)
        for value in dict.fromkeys(options.values):
            where = f"At {sample.columns[along].label or along} {in_words(value)}"
            means.add_differences([{**point, along: value} for point in points], category1=heading, category2=where)

    for name, (point, own) in (visits or {"": ({}, records)}).items():
        add_sizes(sample, own, means.out, category1=name)
        means.add_lsmeans(point, category1=name)
        add_differences([point], name)
    if len(visits) > 1 and sample.pairs:
        points, parts = zip(*visits.values(), strict=True)
        add_sizes(sample, pd.concat(parts), means.out, category1=AVERAGE)
        add_differences(
            points if _are_crossed(sample.formula, sample.treatment, options.visit.upper()) else [{}], AVERAGE
        )


def _add_slopes(means: Means, records: pd.DataFrame, time: str) -> None:
    sample, design = means.sample, means.design
    assert sample.formula
    heading = f"Slope per unit of {sample.columns[time].label or time}"

    def slope(at: Point, margins: Margins) -> Numbers:
        return design.difference({**at, time: 1}, {**at, time: 0}, margins)

    def difference(at: Point, other: Point, margins: Margins) -> Numbers:
        return slope(at, margins) - slope(other, margins)

    def add(names: tuple[str, str], row: Callable[..., Numbers], **arms: str) -> None:
        points = [[{sample.treatment: arm} for arm in arms.values()]]
        means.add(names, row, points, more_decimals=1, category1=heading, **arms)

    add_sizes(sample, records, means.out, category1=heading)
    for arm in sample.arms:
        add(("slope", "geometric_slope"), slope, treatment=arm)
    for arm, comparator in sample.pairs if _are_crossed(sample.formula, sample.treatment, time) else ():
        add(("difference", "ratio"), difference, treatment=arm, comparator=comparator)


def _nested(records: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """The inner one first."""
    ordered = sorted(names, key=lambda name: (-records[name].nunique(), name != _SUBJECT))
    pairs = records[ordered].drop_duplicates()
    if len(twice := pairs[ordered[0]][pairs[ordered[0]].duplicated().to_numpy()]):
        raise AnalysisError(
            f"{ordered[0]} {min(twice)} is in more than one {ordered[1]}. Random effects must be nested, as subjects "
            "are in the site where they were randomized."
        )
    return ordered


def _variances(sample: Sample, model: LinearMixed, inner: str, outer: str, out: Estimates) -> dict[str, float]:
    """With a remark on each that is at its boundary."""
    where, matrix = f" for {sample.name}" * bool(sample.name), model.group_covariance
    found = {} if model.cluster_variance is None else {f"Variance of {outer}'s intercept": model.cluster_variance}
    found[f"Variance of {inner}'s intercept"] = matrix[0, 0]
    found |= {f"Variance of {inner}'s slope": matrix[1, 1]} if len(matrix) > 1 else {}
    said = [f"The v{name[1:]} is estimated as zero" for name, value in found.items() if not value]
    if len(matrix) > 1:
        found[f"Covariance of {inner}'s intercept and slope"] = matrix[0, 1]
        if model.group_rank == 1 and matrix[0, 1]:
            said.append(
                f"The correlation of {inner}'s intercept and slope is estimated as {math.copysign(1, matrix[0, 1]):g}"
            )
    out.add({"at_boundary": bool(said)})
    for text in said:
        out.remark(f"{text}{where}, which is its boundary. The results are those of the model with that value.")
    return found | {"Residual variance": model.residual_variance}


def _add_rest(means: Means, fit: RemlFit, parameters: Mapping[str, tuple[float, float]]) -> None:
    out = means.out
    add_terms(means.sample, means.design, fit, means.options, out)
    keys = {"variable": "Covariance", "variable_label": "Covariance parameters"}
    for name, (value, se) in parameters.items():
        out.add({"covariance": value} | ({} if math.isnan(se) else {"covariance_se": se}), category1=name, **keys)
    out.add({CONVERGED: 1, "log_likelihood": fit.log_likelihood, "aic": 2 * (len(parameters) - fit.log_likelihood)})
    remark_on_sides(means.options, out)


_SIZE = Line("n", "n", "{n:n}")
_OF_THE_FIT = (
    Line("df", "Degrees of freedom", "{difference_df:f1}", is_usual=False),
    Line("df", "Degrees of freedom", "{ratio_df:f1}", is_usual=False),
    *f_lines("f1"),
    Line("covariance", "", "{covariance:f4}", is_usual=False),
    Line("log_likelihood", "Restricted log-likelihood", "{log_likelihood:f2}", is_usual=False),
    Line("aic", "AIC", "{aic:f2}", is_usual=False),
)
_SLOPES = (
    Line("slope", "Slope (SE)", "{slope:d1} ({slope_se:d2})"),
    Line("slope_limits", "{level}% CI of the slope", "({slope_lower:d1}, {slope_upper:d1})"),
    Line("slope", "Ratio per unit ({level}% CI)", with_limits("geometric_slope", "f3")),
)
_MMRM_LINES = (_SIZE, *mean_lines(), *_OF_THE_FIT)
_MIXED_LINES = (_SIZE, *_SLOPES, *mean_lines("Difference", "Ratio"), *_OF_THE_FIT)
METHODS = [
    Method("mmrm", mmrm, MmrmOptions, _MMRM_LINES, formula="with response", check_formula=_check_mmrm),
    Method("mixed", mixed, MixedOptions, _MIXED_LINES, formula="with response", check_formula=_check_mixed),
]

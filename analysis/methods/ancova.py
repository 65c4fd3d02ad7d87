"""Analysis of covariance: LS means and their differences, or their ratios for a logarithm."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from analysis.formula import Formula
from analysis.methods.comparing import add_estimate, difference_lines, remark_on_sides, with_limits
from analysis.methods.model import Line, Method, Sample
from analysis.methods.regression import (
    TERM_LINES,
    ModelOptions,
    add_terms,
    check_model,
    design_of,
    estimated,
    has_term_in,
    model_records,
)
from analysis.results import Estimates


class AncovaOptions(ModelOptions):
    # Whether the response is a natural logarithm. By default, only if the formula takes it.
    back_transform: bool | None = None


def _check(formula: Formula, treatment: str, options: AncovaOptions) -> Iterator[tuple[str, str]]:
    yield from check_model(formula, treatment, options)
    function = formula.response.function if formula.response else ""
    if function in ("factor", "spline"):
        yield "formula", f"The response is a number, perhaps in log() or sqrt(), but not in {function}()."
    if function == "sqrt" and options.back_transform:
        yield "options", "back_transform undoes a logarithm, not a square root."


def ancova(sample: Sample, options: AncovaOptions, out: Estimates) -> None:
    from analysis.stats.design import numbers_of
    from analysis.stats.linear import fit_linear

    assert sample.formula and sample.formula.response
    sample.expect_one_record()
    response, treatment, records = sample.formula.response, sample.treatment, model_records(sample, out)
    design = design_of(sample, records)
    fit = fit_linear(design.matrix, numbers_of(response, records))
    is_log = response.function == "log" if options.back_transform is None else options.back_transform
    # The data's decimals hold only on the data's own scale.
    is_own_scale = response.function == ("log" if is_log else "")
    decimals = sample.columns[response.variable].decimals if is_own_scale or options.decimals is not None else 2
    keys: dict[str, Any] = {"variable": response.variable, "decimals": decimals}
    if has_term_in(sample.formula, treatment):
        for arm, own in sample.by_arm(records):
            mean = estimated(fit, options, design.lsmean, {treatment: arm})
            quantity, mean = ("geometric_lsmean", mean.exponentiated()) if is_log else ("lsmean", mean)
            out.add({"n": len(own)}, treatment=arm, variable=response.variable)
            add_estimate(out, quantity, mean, treatment=arm, **keys)
        for arm, comparator in sample.pairs:
            found = estimated(fit, options, design.difference, {treatment: arm}, {treatment: comparator})
            quantity, found = ("ratio", found.exponentiated()) if is_log else ("difference", found)
            add_estimate(out, quantity, found, treatment=arm, comparator=comparator, **keys)
    add_terms(sample, design, fit, options, out)
    remark_on_sides(options, out)


_LINES = (
    Line("n", "n", "{n:n}", is_usual=False),
    Line("lsmean", "LS mean (SE)", "{lsmean:d1} ({lsmean_se:d2})"),
    Line("lsmean_limits", "{level}% CI of the LS mean", "({lsmean_lower:d1}, {lsmean_upper:d1})", is_usual=False),
    Line("lsmean", "Geometric LS mean ({level}% CI)", with_limits("geometric_lsmean", "d1")),
    *difference_lines("Difference in LS means"),
    Line("ratio", "Ratio of geometric LS means ({level}% CI)", with_limits("ratio", "f2")),
    Line("p", "p-value", "{ratio_p:p}"),
    Line("statistic", "F (df)", "{term_statistic:f2} ({term_df:n}, {term_den_df:n})", is_usual=False),
    *TERM_LINES,
)
METHODS = [Method("ancova", ancova, AncovaOptions, _LINES, formula="with response", check_formula=_check)]

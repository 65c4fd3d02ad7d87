"""Analysis of covariance: LS means and their differences, or their ratios for a logarithm."""

from __future__ import annotations

from analysis.methods.comparing import remark_on_sides
from analysis.methods.lsmeans import LinearOptions, Means, add_sizes, check_linear, f_lines, mean_lines
from analysis.methods.model import Line, Method, Sample
from analysis.methods.regression import add_terms, design_of, has_term_in, model_records
from analysis.results import Estimates


def ancova(sample: Sample, options: LinearOptions, out: Estimates) -> None:
    from analysis.stats.design import numbers_of
    from analysis.stats.linear import fit_linear

    assert sample.formula and sample.formula.response
    sample.expect_one_record()
    records = model_records(sample, out)
    design = design_of(sample, records)
    fit = fit_linear(design.matrix, numbers_of(sample.formula.response, records))
    if has_term_in(sample.formula, sample.treatment):
        means = Means(sample, design, fit, options, out)
        add_sizes(sample, records, out)
        means.add_lsmeans({})
        means.add_differences([{}])
    add_terms(sample, design, fit, options, out)
    remark_on_sides(options, out)


_LINES = (Line("n", "n", "{n:n}", is_usual=False), *mean_lines(), *f_lines("n"))
METHODS = [Method("ancova", ancova, LinearOptions, _LINES, formula="with response", check_formula=check_linear)]

"""Proportions with their limits, and the tests of a category against the arm."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from analysis.methods.comparing import (
    OnRequest,
    Sided,
    add_estimate,
    add_noted,
    add_tests,
    arm_codes,
    remark_on_sides,
    stratum_codes,
    test_lines,
    with_limits,
)
from analysis.methods.descriptive.summaries import share
from analysis.methods.imputing import Imputing
from analysis.methods.model import ARM, Comparative, Descriptive, Limits, Line, Listed, Method, Reads, Sample, Variable
from analysis.methods.responses import RESPONDED, Responders, is_yes_or_no, responders
from analysis.results import Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.inference import Codes, Numbers, Test

_LEVEL = "level"


class ProportionOptions(Responders, Descriptive, Limits):
    pass


class TableTestOptions(Responders, OnRequest):
    pass


class CmhOptions(Imputing, Responders, Comparative, Sided):
    strata: Annotated[tuple[str, ...], Listed, Reads(subjects_first=True)] = ()
    interaction: bool = True


def add_counts(out: Estimates, arms: list[tuple[str, pd.DataFrame]], **keys: Any) -> None:
    for arm, own in arms:
        out.add(share(int(own[RESPONDED].sum()), len(own)), treatment=arm, **keys)


def proportions(sample: Sample, options: ProportionOptions, out: Estimates) -> None:
    from analysis.stats.contingency import proportion

    for variable in sample.variables:
        for arm, own in sample.by_arm(responders(sample, variable, options, out), options.total):
            count, keys = int(own[RESPONDED].sum()), variable.keys | {"treatment": arm}
            out.add(share(count, len(own)), **keys)
            add_estimate(out, "proportion", proportion(count, len(own), options.alpha), tested=False, **keys)
            wilson = proportion(count, len(own), options.alpha, "wilson")
            limits = {"proportion_wilson_lower": wilson.lower, "proportion_wilson_upper": wilson.upper}
            add_noted(out, limits, wilson.note, **keys)


def _counts(rows: Codes, columns: Codes, width: int, weights: Numbers | None = None) -> Numbers:
    import numpy as np

    height = rows.max(initial=-1) + 1
    return np.bincount(rows * width + columns, weights, height * width).reshape(height, width).astype(float)


def _categorised(sample: Sample, options: TableTestOptions, out: Estimates) -> Iterator[tuple[Variable, pd.DataFrame]]:
    """A yes or a no has the denominator that its proportion has. Other categories have no place for a missing one."""
    from analysis.levels import as_categories

    sample.expect_one_record()
    for variable in sample.variables:
        if is_yes_or_no(sample, variable, options):
            records, name = responders(sample, variable, options, out), RESPONDED
        else:
            records, name = sample.complete(variable.name), variable.name
            if not sample.is_subgroup and len(records) < sample.subjects[ARM].count():
                out.remark(f"Subjects with no value for {variable.label} are left out of its test.")
        yield variable, records.assign(**{_LEVEL: as_categories(records[name]).cat.codes})


def _on_the_table(test: Callable[[Numbers], Test], records: pd.DataFrame) -> Test:
    return test(_counts(records[_LEVEL].to_numpy(int), arm_codes(records), len(records[ARM].cat.categories)).T)


def chi_square(sample: Sample, options: TableTestOptions, out: Estimates) -> None:
    from analysis.stats import contingency

    def test(variable: Variable, table: Numbers) -> Test:
        result = contingency.chi_square(table)
        if not result.note and (contingency.expected_counts(table) < 5).mean() > 0.2:
            where = " in a subgroup" * sample.is_subgroup
            out.remark(
                f"{variable.label}{where}: expected counts are below 5, so the chi-square test may not be valid."
            )
        return result

    for variable, records in _categorised(sample, options, out):
        of_records = partial(_on_the_table, partial(test, variable))
        add_tests(out, "chi_square", of_records, records, sample, options, **variable.keys)


def fisher(sample: Sample, options: TableTestOptions, out: Estimates) -> None:
    from analysis.stats.fisher import fisher

    for variable, records in _categorised(sample, options, out):
        add_tests(out, "fisher", partial(_on_the_table, fisher), records, sample, options, **variable.keys)


def cmh(sample: Sample, options: CmhOptions, out: Estimates) -> None:
    from analysis.stats.mantel_haenszel import cmh_test, odds_ratio, risk_difference, risk_ratio

    estimators = {"risk_difference": risk_difference, "risk_ratio": risk_ratio, "odds_ratio": odds_ratio}
    for variable in sample.variables:
        subjects = responders(sample, variable, options, out, options.strata)
        add_counts(out, sample.by_arm(subjects), **variable.keys)
        cells = stratum_codes(subjects, options.strata), arm_codes(subjects), len(sample.arms)
        events, totals = _counts(*cells, subjects[RESPONDED].to_numpy(float)), _counts(*cells)
        if len(sample.pairs) != 1:
            test = cmh_test(events, totals)
            add_noted(out, test.named("cmh"), test.note, **variable.keys)
        for arm, comparator in sample.pairs:
            pair = [sample.arms.index(arm), sample.arms.index(comparator)]
            keys: dict[str, Any] = variable.keys | {"treatment": arm, "comparator": comparator}
            for quantity, estimator in estimators.items():
                found = estimator(events[:, pair], totals[:, pair], options.alpha, options.alternative)
                add_estimate(out, quantity, found, **keys)
            test = cmh_test(events[:, pair], totals[:, pair])
            add_noted(out, test.named("cmh"), test.note, **keys)
    remark_on_sides(options, out)


# Unlike a summary's, a count of 0 keeps its denominator.
RESPONDERS = Line("count", "n/N (%)", "{count:n}/{denominator:n} ({percent:f1}%)")
ODDS_RATIO = Line("odds_ratio", "Odds ratio ({level}% CI)", with_limits("odds_ratio", "f2"))
_PROPORTION_LINES = (
    RESPONDERS,
    Line("exact", "{level}% CI (Clopper-Pearson)", "({proportion_lower:%1}, {proportion_upper:%1})"),
    Line("wilson", "{level}% CI (Wilson)", "({proportion_wilson_lower:%1}, {proportion_wilson_upper:%1})", False),
)
_CMH_LINES = (
    RESPONDERS,
    Line("risk_difference", "Risk difference, % ({level}% CI)", with_limits("risk_difference", "%1")),
    Line("risk_ratio", "Risk ratio ({level}% CI)", with_limits("risk_ratio", "f2")),
    replace(ODDS_RATIO, is_usual=False),
    Line("risk_difference_p", "p-value of the difference", "{risk_difference_p:p}", is_usual=False),
    Line("risk_ratio_p", "p-value of the risk ratio", "{risk_ratio_p:p}", is_usual=False),
    Line("odds_ratio_p", "p-value of the odds ratio", "{odds_ratio_p:p}", is_usual=False),
    *test_lines("cmh", "CMH"),
)
_FISHER_LINES = (Line("p", "p-value (Fisher's exact)", "{fisher_p:p}"),)
_ANY: dict[str, Any] = {"kinds": ("text", "number", "truth"), "fewest": 1, "most": 200, "default_variables": "AVALC"}
METHODS = [
    Method("proportion", proportions, ProportionOptions, _PROPORTION_LINES, **_ANY),
    Method("chi_square", chi_square, TableTestOptions, test_lines("chi_square", "chi-square"), needs_arms=True, **_ANY),
    Method("fisher", fisher, TableTestOptions, _FISHER_LINES, needs_arms=True, **_ANY),
    Method("cmh", cmh, CmhOptions, _CMH_LINES, effect="risk_ratio", needs_arms=True, **_ANY),
]

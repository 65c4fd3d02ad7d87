"""The t-test and Wilcoxon's tests: of a number between arms, or of a change within each."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from analysis.errors import AnalysisError, NotEstimable
from analysis.methods.comparing import (
    OnRequest,
    Sided,
    add_estimate,
    add_noted,
    arms_to_test,
    difference_lines,
    remark_on_sides,
    test_lines,
)
from analysis.methods.imputing import Imputing
from analysis.methods.model import Comparative, Line, Method, NumberColumn, Options, Sample
from analysis.results import Estimates

if TYPE_CHECKING:
    from analysis.stats.inference import Numbers


class Within(Options):
    # Each arm's values against zero, and not one arm against another.
    one_sample: bool = False
    # The same, once this is subtracted from them.
    paired_with: NumberColumn = ""

    @property
    def is_within(self) -> bool:
        return self.one_sample or bool(self.paired_with)


class TTestOptions(Imputing, Within, Comparative, Sided):
    welch: bool = False


class WilcoxonOptions(Within, OnRequest):
    pass


def _values(sample: Sample, options: Within) -> Iterator[tuple[dict[str, Any], dict[str, Numbers]]]:
    """Each variable's keys, and its values by arm."""
    if not options.is_within and not sample.treatment:
        raise AnalysisError("Name the Treatment whose arms are compared, or test a change with one_sample = true.")
    if not options.is_within and len(sample.arms) < 2:
        raise NotEstimable("The population has fewer than two arms.")
    sample.expect_one_record()
    for variable in sample.variables:
        keys, before = variable.keys | {"decimals": variable.decimals}, options.paired_with
        records = sample.complete(variable.name, *filter(None, [before]))
        values = records[variable.name]
        if before:
            keys["variable_label"] = f"{variable.label} minus {sample.columns[before].label}"
            change = values - records[before]
            values = change.where(change.abs() > 1e-13 * values.abs(), 0.0)
        yield keys, {arm: own["value"].to_numpy(float) for arm, own in sample.by_arm(records.assign(value=values))}


def t_test(sample: Sample, options: TTestOptions, out: Estimates) -> None:
    from analysis.stats.descriptive import describe
    from analysis.stats.t_test import one_sample, two_sample

    for keys, by_arm in _values(sample, options):
        for arm, values in by_arm.items():
            summary = describe(values)
            out.add({name: summary[name] for name in ("n", "sd")}, treatment=arm, **keys)
            if options.is_within:
                add_estimate(out, "mean", one_sample(values, options.alpha, options.alternative), treatment=arm, **keys)
            else:
                out.add({"mean": summary["mean"]}, treatment=arm, **keys)
        for arm, comparator in () if options.is_within else sample.pairs:
            found = two_sample(by_arm[arm], by_arm[comparator], options.alpha, options.alternative, welch=options.welch)
            add_estimate(out, "difference", found, treatment=arm, comparator=comparator, **keys)
    remark_on_sides(options, out)


def wilcoxon(sample: Sample, options: WilcoxonOptions, out: Estimates) -> None:
    from analysis.stats.descriptive import quantiles
    from analysis.stats.ranks import kruskal_wallis, rank_sum, signed_rank

    for keys, by_arm in _values(sample, options):
        for arm, values in by_arm.items():
            out.add({"n": len(values), "median": quantiles(values, [0.5])[0]}, treatment=arm, **keys)
            if options.is_within:
                test = signed_rank(values)
                add_noted(out, test.named("signed_rank"), test.note, treatment=arm, **keys)
        for arms, named in () if options.is_within else arms_to_test(sample, options):
            samples = [by_arm[arm] for arm in arms]
            test = rank_sum(*samples) if len(arms) == 2 else kruskal_wallis(samples)
            add_noted(out, test.named("wilcoxon" if len(arms) == 2 else "kruskal_wallis"), test.note, **keys, **named)


_T_LINES = (
    Line("n", "n", "{n:n}"),
    Line("mean", "Mean (SD)", "{mean:d1} ({sd:d2})"),
    Line("limits", "{level}% CI", "({mean_lower:d1}, {mean_upper:d1})"),
    Line("p", "p-value", "{mean_p:p}"),
    *difference_lines("Difference in means"),
)
_RANK_LINES = (
    Line("n", "n", "{n:n}"),
    Line("median", "Median", "{median:d1}"),
    Line("p", "p-value (Wilcoxon signed rank)", "{signed_rank_p:p}"),
    Line("p", "p-value (Wilcoxon rank sum)", "{wilcoxon_p:p}"),
    *test_lines("kruskal_wallis", "Kruskal-Wallis"),
)
METHODS = [
    Method("t_test", t_test, TTestOptions, _T_LINES, ("number",), 1, 200, "AVAL"),
    Method("wilcoxon", wilcoxon, WilcoxonOptions, _RANK_LINES, ("number",), 1, 200, "AVAL"),
]

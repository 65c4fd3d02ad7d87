"""What the models of a number have in common: LS means and their differences, or their ratios for a logarithm."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from analysis.errors import NotEstimable
from analysis.formula import Formula
from analysis.methods.comparing import add_estimate, difference_lines, with_limits
from analysis.methods.model import ARM, Line, Sample
from analysis.methods.regression import TERM_LINES, Fit, ModelOptions, check_model
from analysis.results import Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.design import Design, Point
    from analysis.stats.inference import Numbers


class LinearOptions(ModelOptions):
    # Whether the response is a natural logarithm. By default, only if the formula takes it.
    back_transform: bool | None = None


def check_linear(formula: Formula, treatment: str, options: LinearOptions) -> Iterator[tuple[str, str]]:
    yield from check_model(formula, treatment, options)
    function = formula.response.function if formula.response else ""
    if function in ("factor", "spline"):
        yield "formula", f"The response is a number, perhaps in log() or sqrt(), but not in {function}()."
    if function == "sqrt" and options.back_transform:
        yield "options", "back_transform undoes a logarithm, not a square root."


def add_sizes(sample: Sample, records: pd.DataFrame, out: Estimates, **keys: Any) -> None:
    assert sample.formula and sample.formula.response
    for arm, own in sample.by_arm(records[[ARM, "USUBJID"]]):
        out.add({"n": own["USUBJID"].nunique()}, treatment=arm, variable=sample.formula.response.variable, **keys)


@dataclass(frozen=True)
class Means:
    """Adds a fitted model's estimates for the arms."""

    sample: Sample
    design: Design
    fit: Fit
    options: LinearOptions
    out: Estimates

    def add_lsmeans(self, at: Point, **keys: Any) -> None:
        for arm in self.sample.arms:
            point = {**at, self.sample.treatment: arm}
            self.add(("lsmean", "geometric_lsmean"), self.design.lsmean, [(point,)], treatment=arm, **keys)

    def add_differences(self, points: Sequence[Point], **keys: Any) -> None:
        """Each pair's, averaged over these points."""
        for pair in self.sample.pairs:
            sides = [[{**at, self.sample.treatment: arm} for arm in pair] for at in points]
            self.add(
                ("difference", "ratio"), self.design.difference, sides, treatment=pair[0], comparator=pair[1], **keys
            )

    def add(
        self,
        names: tuple[str, str],
        row: Callable[..., Numbers],
        points: Sequence[Sequence[Mapping[str, Any]]],
        *,
        more_decimals: int = 0,
        **keys: Any,
    ) -> None:
        """The mean of `row` over the points. It has the second name where it is the exponential."""
        from analysis.stats.inference import Estimate

        assert self.sample.formula and self.sample.formula.response
        options, response = self.options, self.sample.formula.response
        try:
            mean = sum(row(*each, options.margins) for each in points) / len(points)
            found = self.fit.estimate(mean, options.alpha, options.alternative)  # type: ignore[arg-type]
        except NotEstimable as reason:
            found = Estimate(note=str(reason))
        is_log = response.function == "log" if options.back_transform is None else options.back_transform
        # The data's decimals hold only on the data's own scale.
        is_own_scale = response.function == ("log" if is_log else "") or options.decimals is not None
        decimals = (self.sample.columns[response.variable].decimals if is_own_scale else 2) + more_decimals
        found = found.exponentiated() if is_log else found
        add_estimate(self.out, names[is_log], found, variable=response.variable, decimals=decimals, **keys)


def mean_lines(difference: str = "Difference in LS means", ratio: str = "Ratio of geometric LS means") -> list[Line]:
    return [
        Line("lsmean", "LS mean (SE)", "{lsmean:d1} ({lsmean_se:d2})"),
        Line("lsmean_limits", "{level}% CI of the LS mean", "({lsmean_lower:d1}, {lsmean_upper:d1})", is_usual=False),
        Line("lsmean", "Geometric LS mean ({level}% CI)", with_limits("geometric_lsmean", "d1")),
        *difference_lines(difference),
        Line("ratio", f"{ratio} ({{level}}% CI)", with_limits("ratio", "f2")),
        Line("p", "p-value", "{ratio_p:p}"),
    ]


def f_lines(den_form: str) -> list[Line]:
    pattern = f"{{term_statistic:f2}} ({{term_df:n}}, {{term_den_df:{den_form}}})"
    return [Line("statistic", "F (df)", pattern, is_usual=False), *TERM_LINES]

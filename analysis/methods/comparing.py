"""What the methods that compare arms have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal

from pydantic import model_validator

from analysis.methods.model import ARM, Comparative, Line, Options, Sample
from analysis.results import Estimates
from analysis.stats.choices import Alternative

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.inference import Codes, Estimate, Test


class Sided(Options):
    # Of the arm against its comparator. Limits stay two-sided.
    alternative: Alternative = "two-sided"


class OnRequest(Comparative):
    """For a method that has enough to say without pairs of arms. Naming a reference asks for them."""

    contrasts: Literal["reference", "all", "none"] = "none"

    @model_validator(mode="before")
    @classmethod
    def _asked_for(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {"contrasts": "reference", **given} if given.get("reference", "") != "" else given


def with_limits(quantity: str, form: str) -> str:
    return f"{{{quantity}:{form}}} ({{{quantity}_lower:{form}}}, {{{quantity}_upper:{form}}})"


def difference_lines(label: str, form: str = "d1", se_form: str = "d2") -> tuple[Line, ...]:
    return (
        Line("difference", f"{label} (SE)", f"{{difference:{form}}} ({{difference_se:{se_form}}})"),
        Line("limits", "{level}% CI", f"({{difference_lower:{form}}}, {{difference_upper:{form}}})"),
        Line("p", "p-value", "{difference_p:p}"),
    )


def test_lines(quantity: str, label: str) -> tuple[Line, ...]:
    return (
        Line("statistic", "Chi-square (df)", f"{{{quantity}_statistic:f2}} ({{{quantity}_df:n}})", is_usual=False),
        Line("p", f"p-value ({label})", f"{{{quantity}_p:p}}"),
    )


def add_estimate(out: Estimates, quantity: str, estimate: Estimate, *, tested: bool = True, **keys: Any) -> None:
    add_noted(out, estimate.named(quantity, tested=tested), estimate.note, **keys)


def add_noted(out: Estimates, statistics: dict[str, float], note: str, **keys: Any) -> None:
    """The note goes on those that are NaN."""
    for name, value in statistics.items():
        out.add({name: value}, note=note * bool(value != value), **keys)


def remark_on_sides(options: Sided, out: Estimates) -> None:
    if options.alternative != "two-sided":
        side = "below" if options.alternative == "less" else "above"
        out.remark(f"Estimates have one-sided p-values, for a value {side} that of no effect. Limits are two-sided.")


def arm_codes(records: pd.DataFrame) -> Codes:
    return records[ARM].cat.codes.to_numpy().astype("intp")


def stratum_codes(records: pd.DataFrame, strata: Sequence[str]) -> Codes:
    """One for each combination that occurs. Without strata, everybody is in one."""
    by = [records[name] for name in strata] or [records[ARM].isna()]
    return records.groupby(by, observed=True).ngroup().to_numpy().astype("intp")


def add_tests(
    out: Estimates,
    quantity: str,
    test: Callable[[pd.DataFrame], Test],
    records: pd.DataFrame,
    sample: Sample,
    options: Comparative,
    **keys: Any,
) -> None:
    """Of all arms together, and of each pair on its own records."""
    for arms, named in arms_to_test(sample, options):
        result = test(records[records[ARM].isin(arms)])
        add_noted(out, result.named(quantity), result.note, **keys, **named)


def arms_to_test(sample: Sample, options: Comparative) -> Iterator[tuple[Sequence[str], dict[str, str]]]:
    """Two arms have one test, which is the pair's only if that was asked for."""
    is_asked = bool({"reference", "contrasts"} & options.model_fields_set)
    pairs = sample.pairs if is_asked or len(sample.arms) > 2 else []
    if len(sample.arms) > 2 or not pairs:
        yield sample.arms, {}
    for arm, comparator in pairs:
        yield (arm, comparator), {"treatment": arm, "comparator": comparator}

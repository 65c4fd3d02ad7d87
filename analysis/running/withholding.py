"""Results without inference, for a report that must spend no alpha: estimates stay, and limits and tests go."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING

from analysis.methods.model import Line

if TYPE_CHECKING:
    import pandas as pd

NOTICE = "It withholds confidence limits, standard errors and tests."
# A standard error or a test statistic would give the limits and the p-value away. So would a fit's likelihood.
_ENDING = r"_(?:lower|upper|p|se|statistic|d2|df|monte_carlo_error)"
_WITHHELD = re.compile(rf"\w+{_ENDING}|log_likelihood|aic")
# As in "{ratio:f2} ({ratio_lower:f2}, {ratio_upper:f2})", which "Ratio ({level}% CI)" heads.
_IN_A_PATTERN = re.compile(rf" \((?:\{{\w+{_ENDING}:[^}}]*\}}(?:, )?)+\)")
_IN_A_LABEL = re.compile(r" \((?:\{level\}% CI|SE)\)")


def without_inference(results: pd.DataFrame) -> pd.DataFrame:
    """What reads no records, such as a sample size, says nothing of the trial and stays whole."""
    withheld = [name for name in results["statistic"].unique() if _WITHHELD.fullmatch(name)]
    return results[~results["statistic"].isin(withheld) | (results["dataset"] == "")]


def bare(line: Line) -> Line:
    """With just its estimate. A line that has only limits or a test is not shown, for want of their rows."""
    return replace(line, label=_IN_A_LABEL.sub("", line.label), pattern=_IN_A_PATTERN.sub("", line.pattern))

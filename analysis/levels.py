"""The order of a variable's levels, and the decimals of its numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from adam.findings import in_words
from adam.spec.cells import NUMBER
from analysis.errors import AnalysisError
from analysis.methods.model import Variable

_USUAL_ORDERS = (
    ("MILD", "MODERATE", "SEVERE", "LIFE THREATENING", "LIFE-THREATENING", "FATAL", "DEATH"),
    ("LOW", "NORMAL", "HIGH"),
    ("L", "N", "H"),
    ("NORMAL", "ABNORMAL"),
    ("I", "II", "III", "IV"),
)
_SIGNIFICANT_DIGITS = 3
# The dash of Day -7 is a sign, and that of 18-64 is not.
_NUMBER_IN_TEXT = re.compile(r"((?:(?<!\S)-)?[0-9]+(?:\.[0-9]+)?)")


def in_order(levels: Iterable[str], numbered: Sequence[str], listed: Iterable[Sequence[str]]) -> tuple[list[str], bool]:
    """The levels as they are shown, and whether that order also ranks them. A mere listing of them does not."""
    found = sorted(levels, key=_naturally)
    if numbered:
        return sorted(found, key=numbered.index), True
    for order in _USUAL_ORDERS:
        if {level.upper() for level in found} <= set(order):
            return sorted(found, key=lambda level: order.index(level.upper())), True
    if listing := next((each for each in listed if set(found) <= set(each)), None):
        shown = sorted(found, key=listing.index)
        return shown, shown == found and _are_numbered_alike(found)
    if all(NUMBER.fullmatch(level) for level in found):
        return sorted(found, key=float), True
    return found, _are_numbered_alike(found)


def _are_numbered_alike(levels: list[str]) -> bool:
    """As Grade 1 and Grade 2 are."""
    return len({_NUMBER_IN_TEXT.sub("0", level) for level in levels}) < 2


def _naturally(level: str) -> tuple[list[tuple[str, float]], str]:
    """Week 2 comes before Week 12."""
    parts = _NUMBER_IN_TEXT.split(level.casefold())
    return list(zip(parts[::2], [*map(float, parts[1::2]), -math.inf], strict=True)), level


def as_categories(values: pd.Series) -> pd.Series:
    """Numbers, dates and truths as levels of text."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    if values.dtype == bool:
        return values.astype(pd.CategoricalDtype([True, False])).cat.rename_categories(["Yes", "No"])
    if pd.api.types.is_numeric_dtype(values):
        # Adding zero turns -0.0 into 0.0.
        values = values.astype(float).round(12) + 0.0
    codes, found = pd.factorize(values, sort=True)
    # Numbers that differ only in their noise are one level.
    places, levels = pd.factorize(np.array([in_words(each).removesuffix("T00:00:00") for each in found], object))
    coded = pd.Categorical.from_codes(np.append(places, -1)[codes], pd.Index(levels, dtype=object))
    return pd.Series(coded, values.index)


def ranked(levels: list[str], variable: Variable, order: Sequence[str]) -> list[str]:
    """The levels, if it is certain which is the worst."""
    if set(levels) <= set(order) or (not order and (variable.is_ordered or variable.kind == "number")):
        return levels
    problem = f"Nothing says how the levels of {variable.name} rank: {', '.join(levels)}."
    raise AnalysisError(f"{problem} List all of them, lowest first, as order = [...].")


def decimals_of(values: pd.Series) -> int:
    """The fewest that show every value. Values that were computed get three significant digits at the median."""
    numbers = np.abs(values.dropna().unique().astype(float))
    if not (numbers > 0).any():
        return 0
    most = max(0, _SIGNIFICANT_DIGITS - 1 - math.floor(math.log10(np.median(numbers[numbers > 0]))))
    exact = (decimals for decimals in range(most + 2) if (np.abs(numbers.round(decimals) - numbers) < 1e-9).all())
    return min(next(exact, most), 8)

"""The one long table that every method adds its rows to. docs/analyses.md says what each column holds."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

MOST_GROUPS = 3
GROUPS = tuple(f"group{number}" for number in range(1, MOST_GROUPS + 1))
LEVELS = tuple(f"{group}_level" for group in GROUPS)
CATEGORIES = ("category1", "category2", "category3", "grade")
# What tells the rows of one sample apart.
KEYS = ("variable", "variable_label", *CATEGORIES, "treatment", "comparator", "time")
COLUMNS = (
    *(
        "analysis",
        "analysis_label",
        "method",
        "dataset",
        "population",
        "population_label",
        "filter",
        "subset",
        "options",
    ),
    *("subgroup", "subgroup_label", "subgroup_level", "parameter", "parameter_label"),
    *(f"{group}{part}" for group in GROUPS for part in ("", "_label", "_level")),
    *KEYS,
    *("statistic", "value", "decimals", "note", "mark"),
)
NUMERIC = ("time", "value", "decimals")

TOTAL, NO_ARM = "Total", "No arm"
MISSING = "Missing"
# Statistics that any analysis may have. The last three have a note and no value.
POPULATION_SIZE, USED, DROPPED, CONVERGED = "N", "subjects_used", "subjects_dropped", "converged"
NOT_ESTIMABLE, FAILED, REMARK = "not_estimable", "failed", "remark"
PROBLEMS = (NOT_ESTIMABLE, FAILED)

# A row, as itertuples gives it.
Result = Any


class Estimates:
    """What a method says of one sample, in the order in which it is to be shown."""

    def __init__(self) -> None:
        self.rows: list[dict[str, Any]] = []

    def add(self, statistics: Mapping[str, float], /, **keys: Any) -> None:
        """`keys` are any of KEYS, `decimals` (the data's) and `note` (why a value is NaN)."""
        self.rows += [{**keys, "statistic": name, "value": value} for name, value in statistics.items()]

    def add_table(self, table: pd.DataFrame, /, **keys: Any) -> None:
        """Its columns are keys, and otherwise statistics."""
        own = [column for column in table.columns if column in (*KEYS, "note")]
        long = table.melt(own, var_name="statistic", value_name="value", ignore_index=False)
        self.rows += long.sort_index(kind="stable").assign(**keys).to_dict("records")  # type: ignore[arg-type]

    def not_estimable(self, reason: str, /, **keys: Any) -> None:
        self.add({NOT_ESTIMABLE: math.nan}, note=reason, **keys)

    def remark(self, text: str) -> None:
        """A footnote for each output that shows the result."""
        self.add({REMARK: math.nan}, note=text)


def as_frame(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Text that does not apply is blank, so that any column can be grouped by or compared."""
    import pandas as pd

    frame = pd.DataFrame(list(rows), columns=list(COLUMNS))
    for column in COLUMNS:
        frame[column] = (
            frame[column].astype(float)
            if column in NUMERIC
            else frame[column].astype(object).where(frame[column].notna(), "")
        )
    return frame

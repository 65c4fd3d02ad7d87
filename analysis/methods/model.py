"""What a method is: its options, what it is given, and the lines that show its statistics.

`adam check` reads every method's module, so those import pandas and the estimators only where they run.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from analysis.errors import AnalysisError
from analysis.formula import Formula
from analysis.results import TOTAL, Estimates

if TYPE_CHECKING:
    import pandas as pd

# The column of a sample that holds the arm. No variable has a name in lower case.
ARM = "arm"

Kind = Literal["number", "text", "truth", "date", "unknown"]


@dataclass(frozen=True)
class Reads:
    """Marks an option that names a variable, or holds SQL in quotes. Its text is then a column of the sample."""

    kinds: tuple[Kind, ...] = ()
    # Whether it is read from ADSL, and so is a column of `subjects` too.
    of_subjects: bool = False
    # The same where ADSL can tell it, and else it is read from the records.
    subjects_first: bool = False


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


Listed = BeforeValidator(_listed)
Text = Annotated[str, BeforeValidator(lambda value: f"{value:.15g}" if isinstance(value, int | float) else value)]
Texts = Annotated[tuple[Text, ...], Listed]
Numbers = Annotated[tuple[float, ...], Listed]
Column = Annotated[str, Reads()]
NumberColumn = Annotated[str, Reads(("number",))]
Columns = Annotated[tuple[str, ...], Listed, Reads()]


class Cell(BaseModel):
    """An Options cell. Its numbers, lists and words arrive as Python's."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


class Options(Cell):
    # The data's decimals, if not as they show themselves.
    decimals: int | None = Field(default=None, ge=0, le=8)
    by_parameter: bool = True


class Descriptive(Options):
    total: bool = True


class Limits(Options):
    alpha: float = Field(0.05, gt=0, lt=1)


class Comparative(Limits):
    # An arm's name or its number. By default the one arm that is named placebo or control.
    reference: Text = ""
    contrasts: Literal["reference", "all", "none"] = "reference"


@dataclass(frozen=True)
class Variable:
    """`name` is its column in the sample. Text is categorical there, with its levels in order."""

    name: str
    label: str
    kind: Kind
    decimals: int = 0
    # Whether the order of its levels is more than the alphabet's.
    is_ordered: bool = False

    @property
    def keys(self) -> dict[str, Any]:
        return {"variable": self.name, "variable_label": self.label}


@dataclass
class Sample:
    """The data of one population, subgroup, parameter and by-group."""

    # USUBJID, ARM, and whatever the row names.
    records: pd.DataFrame
    # The population, whether it has records or not: USUBJID, ARM, and the options that are read from ADSL.
    subjects: pd.DataFrame
    # In order. Without a Treatment, just TOTAL.
    arms: list[str]
    variables: list[Variable]
    # Every column of `records`, by its name.
    columns: dict[str, Variable]
    formula: Formula | None = None
    # The Treatment cell in upper case, which is also a column: the one that a formula names.
    treatment: str = ""
    # Gives `reference` and `pairs`. It is put off, so that only a method that reads them needs a reference.
    contrasts: Callable[[], tuple[str, list[tuple[str, str]]]] = lambda: ("", [])
    is_subgroup: bool = False
    # How many subjects the result rests on, if not all who have a record.
    used: int | None = None
    # Its subgroup, parameter and by-groups, for a footnote.
    name: str = ""
    # Levels at which every LS mean and difference is taken.
    at: dict[str, str] = field(default_factory=dict)
    # The parameter's records in the whole population, which may have visits that this sample lacks.
    everybody: pd.DataFrame | None = None

    @property
    def subjects_used(self) -> int:
        return self.records["USUBJID"].nunique() if self.used is None else self.used

    @property
    def reference(self) -> str:
        """Blank unless the method has Comparative options."""
        return self.contrasts()[0]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        """Each arm with the one that it is compared with."""
        return self.contrasts()[1]

    def complete(self, *columns: str) -> pd.DataFrame:
        """The records that have all of these. The other subjects count as dropped."""
        records = self.records.dropna(subset=list(columns))
        self.used = max(self.used or 0, records["USUBJID"].nunique())
        return records

    def by_arm(self, frame: pd.DataFrame, total: bool = False) -> list[tuple[str, pd.DataFrame]]:
        parts = [(arm, frame[(frame[ARM] == arm).to_numpy()]) for arm in self.arms]
        return [*parts, (TOTAL, frame)] if total and len(parts) > 1 else parts

    def expect_one_record(self, *per: str) -> None:
        """A subject who is counted twice would make every limit too narrow, and nothing would show it."""
        repeated = self.records.duplicated(["USUBJID", *per])
        if repeated.any():
            subject = min(self.records["USUBJID"][repeated])
            within = f" of one {' and '.join(per)}" if per else ""
            raise AnalysisError(
                f"Subject {subject} has several records{within}, where one is wanted. "
                "Narrow the Filter, as with ANL01FL = 'Y', or add to By."
            )


Run = Callable[[Sample, Any, Estimates], None]


@dataclass(frozen=True)
class Line:
    """A line of a table, or a column of a wide one. It is shown where the pattern's first statistic is there.

    In the pattern, `{mean:d1}` has one decimal more than the data, `{percent:f1}` has one decimal, and `:n`, `:p`
    and `:%1` are a count, a p-value and a proportion as a percentage. `:yn` is Yes or No, and `:g` is not rounded.
    `:p6` is a p-value or an alpha with six decimals.
    In the label, `{level}` is the confidence level. A line with no label stands beside the heading above it.
    """

    name: str
    label: str
    pattern: str
    # Whether it is shown without being named in the output's Statistics.
    is_usual: bool = True


@dataclass(frozen=True)
class Method:
    name: str
    run: Run
    options: type[Options]
    lines: Sequence[Line]
    # What the Variables cell may list: the kinds, the fewest and the most, and what a blank one means.
    kinds: tuple[Kind, ...] = ()
    fewest: int = 0
    most: int = 0
    default_variables: str = ""
    formula: Literal["none", "with response", "without response"] = "none"
    # Without a Formula: the quantity whose differing between subgroups is their interaction test.
    effect: str = ""
    # Whether it makes no sense without a Treatment.
    needs_arms: bool = False
    # More of the dataset's variables that it reads, given those that the row lists.
    also_reads: Callable[[Sequence[str]], Sequence[str]] = lambda _: ()
    # What is wrong with a Formula, given the Treatment and the options: each fault's column and its message.
    check_formula: Callable[[Formula, str, Any], Iterable[tuple[str, str]]] = lambda *_: ()

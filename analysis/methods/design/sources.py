"""A number that an option gives outright, or points to in another analysis's results: `ID, visit = "Week 12"`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator

from adam.derive.sql.arguments import parse_arguments
from adam.derive.sql.code import Code
from adam.derive.sql.parse import Unusable
from adam.errors import Place
from adam.hints import did_you_mean
from analysis.errors import AnalysisError
from analysis.methods.model import Text
from analysis.results import CATEGORIES, FAILED, LEVELS, PROBLEMS

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]
# The columns that each word is looked for in. A visit is a by-group of one method, and a category of another.
_CHOICES = {
    **{name: (name,) for name in ("population", "parameter", "variable", "treatment", "comparator", "statistic")},
    "subset": ("subset",),
    "subgroup": ("subgroup",),
    "subgroup_level": ("subgroup_level",),
    **dict.fromkeys(("visit", "level"), (*LEVELS, *CATEGORIES)),
}
SAMPLE = ("population", "subset", "subgroup", "subgroup_level", "parameter", *LEVELS)
_PLACE = (*SAMPLE, "variable", *CATEGORIES, "treatment", "comparator")
_MOST_LISTED = 20


@dataclass(frozen=True)
class Source:
    analysis: str = ""
    number: float = math.nan
    choices: Mapping[str, Sequence[str]] = field(default_factory=dict)
    label: str = ""


@cache
def read_source(text: str) -> Source:
    first, _, rest = (part.strip() for part in text.partition(","))
    choices: dict[str, list[str]] = {}
    try:
        arguments = parse_arguments(Code.typed(rest, Place("")))
    except Unusable as unusable:
        raise ValueError(f"In {text}: {unusable.fault.message}") from None
    for argument in arguments:
        name = argument.name.text.lower()
        if name not in (*_CHOICES, "label"):
            raise ValueError(f"In {text}: a result is chosen by {', '.join(_CHOICES)}, and not by {name}")
        if name in choices or not argument.items or (len(argument.items) > 1 and name != "level"):
            raise ValueError(f"In {text}: {name} takes one value")
        choices[name] = [item.text for item in argument.items]
    (label,) = choices.pop("label", [""])
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", first) and not choices:
        return Source(number=float(first), label=label)
    if not re.fullmatch(r"\w[\w.-]*", first):
        raise ValueError(f"{text or 'A blank'} starts with neither a number nor the ID of an analysis")
    return Source(first, choices=choices, label=label)


def _readable(text: str) -> str:
    read_source(text)
    return text


SourceText = Annotated[Text, AfterValidator(_readable)]


@dataclass(frozen=True)
class Found:
    """`row` may also be the one that tells why there is no number."""

    row: Row
    # The other statistics of the same comparison.
    beside: Mapping[str, float]

    @property
    def why_not(self) -> str:
        if not math.isnan(self.row["value"]):
            return ""
        if self.row["statistic"] == FAILED:
            return f"The analysis {self.row['analysis']} failed."
        return f"The result of {self.row['analysis']} is not estimable. {self.row['note']}".strip()


def rows_of(results: pd.DataFrame, analysis: str) -> list[Row]:
    own = results[results["analysis"].str.upper() == analysis.upper()]
    if own.empty:
        raise AnalysisError(f"There are no results of {analysis}{did_you_mean(analysis, set(results['analysis']))}")
    return own.to_dict("records")  # type: ignore[return-value]


def is_problem(row: Row) -> bool:
    return row["statistic"] in PROBLEMS


def fitting(rows: Sequence[Row], choices: Mapping[str, Sequence[str]]) -> list[Row]:
    """A subgroup's rows fit only if it is asked for. A problem stands for whatever it leaves blank."""
    kept = [row for row in rows if "subgroup_level" in choices or not row["subgroup_level"]]
    kept = [row for row in kept if "subgroup" in choices or "subgroup_level" in choices or not row["subgroup"]]
    for name, wanted in [(key, each.upper()) for key in _CHOICES for each in choices.get(key, ())]:
        columns = _holding(kept, name, wanted) or _holding(rows, name, wanted) or _CHOICES[name]
        open_ = () if name.startswith("subgroup") else ("", *PROBLEMS) if name == "statistic" else ("",)
        kept = [
            row
            for row in kept
            if any(row[column].upper() == wanted or (is_problem(row) and row[column] in open_) for column in columns)
        ]
    return kept


def _holding(rows: Sequence[Row], name: str, wanted: str) -> list[str]:
    return [column for column in _CHOICES[name] if any(row[column].upper() == wanted.upper() for row in rows)]


def find(results: pd.DataFrame, source: Source, ending: str, what: str, who: str) -> Found:
    """The one chosen result whose statistic has this ending."""
    rows = rows_of(results, source.analysis)

    def able(among: Sequence[Row]) -> list[Row]:
        return [row for row in among if row["statistic"].endswith(ending) or is_problem(row)]

    chosen = able(fitting(rows, source.choices))
    # What could not be estimated is a candidate too. Otherwise its neighbour would be taken for it, in silence.
    numbers, problems = [row for row in chosen if not is_problem(row)], [row for row in chosen if is_problem(row)]
    if len(numbers) == 1:
        problems = [row for row in problems if _could_rival(row, numbers[0])]
        covering = [row for row in problems if all(row[key] in ("", numbers[0][key]) for key in _PLACE)]
        chosen = [*(covering[:1] or numbers), *(row for row in problems if not any(row is each for each in covering))]
    elif not numbers:
        known = {name: [each for each in own if _holding(rows, name, each)] for name, own in source.choices.items()}
        # Whichever problem was meant, it has no number; unless a misspelt word is all that hides one.
        chosen = problems[:1] if all(map(is_problem, able(fitting(rows, known)))) else []
    if len(chosen) != 1:
        said = f"{len(chosen)} {what}s" if chosen else f"no {what}"
        raise AnalysisError(f"{who} matches {said} of {source.analysis}. {candidates(chosen or able(rows))}")
    (found,) = chosen
    same = (row for row in rows if all(row[key] == found[key] for key in _PLACE))
    return Found(found, {row["statistic"]: row["value"] for row in same})


def _could_rival(problem: Row, number: Row) -> bool:
    """Not if all that sets it apart is a key that the number lacks, since no choice could then tell them apart."""
    differing = [key for key in _PLACE if problem[key] not in ("", number[key])]
    return not differing or any(number[key] for key in differing)


def _as_choices(row: Row) -> dict[str, str]:
    def quoted(text: str) -> str:
        return text if text.isidentifier() and text.isascii() else '"' + text.replace('"', '""') + '"'

    names = ("population", "subgroup", "subgroup_level", "parameter", "variable", "level", "treatment", "comparator")
    held = {name: [quoted(row[column]) for column in _CHOICES[name] if row[column]] for name in (*names, "statistic")}
    return {name: own[0] if len(own) == 1 else f"[{', '.join(own)}]" for name, own in held.items() if own}


def candidates(rows: Sequence[Row]) -> str:
    """Each as it would be chosen."""

    def line(row: Row) -> str:
        choices = _as_choices(row)
        problem = f" ({choices.pop('statistic').replace('_', ' ')})" if is_problem(row) else ""
        return ", ".join(f"{name} = {text}" for name, text in choices.items()) + problem

    lines = list(dict.fromkeys(line(row) for row in sorted(rows, key=lambda row: bool(row["subgroup"]))))
    more = f"; and {len(lines) - _MOST_LISTED:,} more" * (len(lines) > _MOST_LISTED)
    return f"Choose among: {'; '.join(lines[:_MOST_LISTED])}{more}." if lines else "It has none."


def described(row: Row) -> str:
    """For a footnote: in the words of the tables, with the analysis's ID for whoever looks it up."""
    quantity, _, kind = row["statistic"].rpartition("_")
    what = f"the {'p-value' if kind == 'p' else kind} of the {quantity.replace('_', ' ')} in " * (not is_problem(row))
    analysis = f"{row['analysis_label']} ({row['analysis']})" if row["analysis_label"] else row["analysis"]
    words = {key: row.get(f"{key}_label") or row[key] for key in _PLACE[:-2]}
    words["subgroup"] = " ".join(filter(None, [words["subgroup"], words.pop("subgroup_level")]))
    pair = " versus ".join(filter(None, [row["treatment"], row["comparator"]]))
    return ", ".join(filter(None, [what + analysis, *words.values(), pair]))

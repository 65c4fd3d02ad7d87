"""A variable read as a yes or a no, and who counts in its denominator."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from analysis.errors import AnalysisError
from analysis.methods.model import ARM, Options, Sample, Texts, Variable
from analysis.results import Estimates

if TYPE_CHECKING:
    import pandas as pd

RESPONDED = "responded"
# The value that is the event, and the one that is not. A condition's levels are Yes and No.
_PAIRS = (("Y", "N"), ("YES", "NO"), ("1", "0"))


class Responding(Options):
    # The values that are the event, of a variable that is not a plain yes or no.
    event: Texts = ()


class Responders(Responding):
    denominator: Literal["population", "observed"] = "population"


def _levels(values: pd.Series) -> list[str]:
    """Those of this sample: another parameter's AVALC may be anything."""
    from analysis.levels import as_categories

    return list(as_categories(values).cat.remove_unused_categories().cat.categories)


def is_yes_or_no(sample: Sample, variable: Variable, options: Responders) -> bool:
    """Not so for 0 and 1 unless an option says it, since those may be all that one visit has of a longer scale."""
    levels = {level.upper() for level in _levels(sample.records[variable.name])}
    is_asked = "denominator" in options.model_fields_set and options.denominator == "population"
    is_said = variable.kind == "truth" or bool(options.event) or is_asked
    return is_said or (bool(levels) and levels <= {"Y", "N", "YES", "NO"})


def responses(sample: Sample, variable: Variable, options: Responding, out: Estimates) -> pd.Series:
    """For each record 1, 0 or NaN."""
    from analysis.levels import as_categories

    values = as_categories(sample.records[variable.name])
    found, levels = _levels(values), list(values.cat.categories)
    pair = next((pair for pair in _PAIRS if {level.upper() for level in found} <= set(pair)), None)
    if not (options.event or pair):
        raise AnalysisError(
            f"{variable.name} is not Y or N, 1 or 0, or a condition: it has {', '.join(found[:6])}. "
            f"Say which values are the event, as event = '{found[0]}'."
        )
    events = options.event or [level for level in found if pair and level.upper() == pair[0]]
    for event in (event for event in events if event not in levels):
        if meant := next((level for level in levels if level.casefold() == event.casefold()), None):
            raise AnalysisError(f"{variable.name} has no value {event}; did you mean {meant}?")
        if not sample.is_subgroup:
            # A slip would pass for an event that nobody had.
            out.remark(f"No record has the {variable.label} {event}.")
    return values.isin(events).astype(float).where(values.notna())


def responders(
    sample: Sample, variable: Variable, options: Responders, out: Estimates, strata: Sequence[str] = ()
) -> pd.DataFrame:
    """A row for each subject of the denominator, with ARM, the strata and RESPONDED."""
    sample.expect_one_record()
    own = [name for name in dict.fromkeys(strata) if name not in sample.subjects]
    records = sample.records[["USUBJID", *own]].assign(**{RESPONDED: responses(sample, variable, options, out)})
    subjects = sample.subjects.dropna(subset=[ARM])
    if own and options.denominator == "population" and len(records) < len(subjects):
        raise AnalysisError(
            f"Subjects with no record count as not responding, but have no {own[0]} to be stratified by. "
            "Stratify by variables of ADSL, or say denominator = observed."
        )
    everybody = subjects.merge(records, on="USUBJID", how="left")
    if not sample.is_subgroup and everybody[RESPONDED].isna().any():
        fate = "are left out" if options.denominator == "observed" else "count as not having the event"
        out.remark(f"Subjects with no value for {variable.label} {fate}.")
    known = everybody.dropna(subset=[RESPONDED]) if options.denominator == "observed" else everybody
    counted = known.dropna(subset=list(strata))
    if not sample.is_subgroup and len(counted) < len(known):
        out.remark(f"Subjects with no stratum are left out: {len(known) - len(counted):,}.")
    sample.used = max(sample.used or 0, len(counted))
    return counted.assign(**{RESPONDED: counted[RESPONDED] == 1})

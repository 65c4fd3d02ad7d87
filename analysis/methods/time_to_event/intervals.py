"""The records of a Cox model: times at risk, checked so that nobody is counted twice."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from analysis.errors import AnalysisError, refuse
from analysis.methods.comparing import stratum_codes
from analysis.methods.model import Column, Columns, NumberColumn, Sample
from analysis.methods.regression import ModelOptions, by_subject
from analysis.results import Estimates
from analysis.stats.choices import Ties, Transform

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.risk_sets import FollowUp


class HazardOptions(ModelOptions):
    ties: Ties = "breslow"
    strata: Columns = ()
    start: NumberColumn = ""
    # The variance is robust, by the levels of this.
    cluster: Column = ""
    weights: NumberColumn = ""
    offset: NumberColumn = ""
    schoenfeld: bool = False
    transform: Transform = "km"


def timed(sample: Sample, options: HazardOptions) -> pd.DataFrame:
    """The sample's records with `stop` and `event`, and with `start` if that is an option."""
    records, (time, censoring) = sample.records, (variable.name for variable in sample.variables)
    for name in filter(None, (time, censoring, options.start, options.weights)):
        refuse(records, records[name] < 0, f"has a negative {name}. Correct it, or leave it out by Filter.")
    records = records.assign(stop=records[time].astype(float), event=records[censoring] == 0)
    return records.assign(start=records[options.start].astype(float)) if options.start else records


def expect_apart(records: pd.DataFrame, within: Sequence[str] = ()) -> None:
    """A subject's intervals have a length and do not overlap, unless they differ in `within`."""
    import numpy as np

    from analysis.stats.times import ranks_of

    records = records.dropna(subset=["start", "stop", *within]).sort_values(["USUBJID", *within, "start", "stop"])
    if records.empty:
        return
    starts, stops = ranks_of(records[["start", "stop"]].to_numpy().ravel()).reshape(-1, 2).T

    def interval(at: int) -> str:
        return f"({records['start'].iloc[at]:g}, {records['stop'].iloc[at]:g}]"

    if len(empty := np.flatnonzero(stops <= starts)):
        raise AnalysisError(
            f"Subject {records['USUBJID'].iloc[empty[0]]} has the interval {interval(empty[0])}, which does not end "
            "after it starts. Correct it, or leave it out by Filter."
        )
    is_later = records.duplicated(["USUBJID", *within]).to_numpy()
    if len(overlapping := np.flatnonzero(is_later[1:] & (starts[1:] < stops[:-1]))):
        at, same = overlapping[0], f" of one {' and '.join(within)}" if within else ""
        raise AnalysisError(
            f"Subject {records['USUBJID'].iloc[at]} has the intervals {interval(at)} and {interval(at + 1)}{same}, "
            "which overlap. Correct them, narrow the Filter, or add to By."
        )


def on_gap_time(records: pd.DataFrame) -> pd.DataFrame:
    """The clock starts again with the first interval after an event, and runs on where an interval was only split."""
    records = records.sort_values(["USUBJID", "stop"])
    is_fresh = records["event"].shift(fill_value=True) | ~records.duplicated("USUBJID")
    origins = records["start"].groupby(is_fresh.cumsum().to_numpy()).transform("first")
    return records.assign(start=records["start"] - origins, stop=records["stop"] - origins)


def usable(sample: Sample, records: pd.DataFrame, options: HazardOptions, out: Estimates, *more: str) -> pd.DataFrame:
    """Those that have all that the model reads."""
    assert sample.formula
    read = [*(variable.name for variable in sample.variables), options.start, *sample.formula.variables]
    read += [*options.strata, options.cluster, options.weights, options.offset, *more]
    names = list(dict.fromkeys(filter(None, read)))
    for name in names:
        if not sample.is_subgroup and (lacking := int(records[name].isna().sum())):
            out.remark(f"Records with no {sample.columns[name].label} are left out of the model: {lacking:,}.")
    records = records.dropna(subset=names)
    if options.weights and (is_idle := records[options.weights] == 0).any():
        if not sample.is_subgroup:
            out.remark(f"Records with a weight of 0 are left out of the model: {is_idle.sum():,}.")
        records = records[~is_idle]
    sample.used = records["USUBJID"].nunique()
    return by_subject(records)


def follow_up(records: pd.DataFrame, options: HazardOptions, *strata: str) -> FollowUp:
    from analysis.stats.risk_sets import FollowUp

    start, weights, offset = (
        records[name].to_numpy(float) if name else None
        for name in (options.start and "start", options.weights, options.offset)
    )
    codes = stratum_codes(records, [*options.strata, *strata])
    return FollowUp(records["stop"].to_numpy(float), records["event"].to_numpy(bool), start, codes, weights, offset)

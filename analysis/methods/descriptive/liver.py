"""eDISH: each subject's peak of one liver test against their peak of another, as multiples of the upper limit."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from analysis.errors import NotEstimable
from analysis.methods.descriptive.summaries import COUNT, FRACTION, share
from analysis.methods.model import ARM, Descriptive, Method, Sample, Texts
from analysis.results import Estimates


class EdishOptions(Descriptive):
    by_parameter: Literal[False] = False
    # The PARAMCDs of each axis. Of several, the highest counts.
    x: Texts = ("ALT",)
    y: Texts = ("BILI",)
    x_limit: float = Field(3, gt=0)
    y_limit: float = Field(2, gt=0)


def find_peaks(sample: Sample, options: EdishOptions, out: Estimates) -> None:
    (ratio,) = sample.variables
    records, peaks = sample.records, sample.subjects[["USUBJID", ARM]]
    for axis, codes in (("x_peak", options.x), ("y_peak", options.y)):
        own = records[records["PARAMCD"].isin(codes)]
        for code in (code for code in codes if code not in records["PARAMCD"].cat.categories):
            out.remark(f"There is no record of {code}.")
        if own[ratio.name].isna().any():
            out.remark(f"Records with no {ratio.label} are left out.")
        highest = own.groupby("USUBJID")[ratio.name].max()
        peaks = peaks.assign(**{axis: peaks["USUBJID"].map(highest).astype(float)})
    peaks = peaks.dropna()
    sample.used = len(peaks)
    x, y = " or ".join(options.x), " or ".join(options.y)
    if peaks.empty:
        raise NotEstimable(f"No subject has a result of both {x} and {y}.")
    # 3.6 over 1.2 is on the limit of 3, not above it.
    right, top = peaks["x_peak"].round(9) > options.x_limit, peaks["y_peak"].round(9) > options.y_limit
    for is_right, is_top in ((False, False), (True, False), (False, True), (True, True)):
        sides = ((x, is_right, options.x_limit), (y, is_top, options.y_limit))
        name = ", ".join(f"{test} {'>' if is_above else '<='} {limit:g} x ULN" for test, is_above, limit in sides)
        for arm, own in sample.by_arm(peaks.assign(within=(right == is_right) & (top == is_top)), options.total):
            out.add(share(int(own["within"].sum()), len(own)), category1=name, treatment=arm)
    out.add({"x_limit": options.x_limit}, variable=x)
    out.add({"y_limit": options.y_limit}, variable=y)
    out.add_table(
        peaks.rename(columns={"USUBJID": "category1", ARM: "treatment"}).astype({"treatment": object}),
        variable="USUBJID",
    )


METHODS = [
    Method(
        "edish",
        find_peaks,
        EdishOptions,
        (COUNT, FRACTION),
        ("number",),
        1,
        1,
        "AVAL / nullif(ANRHI, 0)",
        also_reads=lambda _: ["PARAMCD"],
    )
]

"""Results of any number of arms, with long names and many visits. Their values are arbitrary."""

import math

import numpy as np

from tests.figures.drawn import limits, said, sizes

_DOSES = (
    "Placebo",
    *(f"Sacubitril/valsartan {dose} mg twice daily after an open-label run-in" for dose in (25, 50, 100, 200, 400)),
)


def _curves(arms, random, times=40):
    rows = []
    for at, arm in enumerate(arms):
        for time in range(times):
            survival = math.exp(-time * (at + 1) / 5 / times)
            values = {"curve_survival": survival, "curve_lower": survival**1.2, "curve_upper": survival**0.8}
            values |= {"curve_at_risk": 15000 - time * 14000 // times, "curve_censored": random.integers(3)}
            rows += said(values, treatment=arm, time=time * 1500 / times)
        if at:
            rows += said(limits("hazard_ratio", 0.8, 0.7, 0.9), analysis="COX", treatment=arm, comparator=arms[0])
    return rows


def _visits(arms, random):
    rows = []
    for week in range(30):
        for arm in arms:
            mean = random.normal(-1000, 30)
            values = limits("mean", mean, mean - 40, mean + 40) | {"n": 12000 - week, "median": mean + 5}
            values |= {"q1": mean - 50, "q3": mean + 50, "whisker_low": mean - 99, "whisker_high": mean + 99}
            visit = f"Week {week * 4}" if week < 29 else "End of the double-blind treatment period"
            rows += said(values | {"outlier": mean + 150}, treatment=arm, visit=visit, variable="Change from Baseline")
    return rows


def _subgroups(arms, random):
    rows = []
    for number in range(-1, 12):
        label = f"History of coronary revascularization or of myocardial infarction, definition {number}"
        for level in ["Yes", "No, or not known at the screening visit"] if number >= 0 else [""]:
            keys = {"within": (label, level)} if level else {}
            ratio = random.lognormal(0, 0.4)
            rows += [row for arm in arms for row in said({"events": 1234, "n": 12345}, treatment=arm, **keys)]
            rows += said(
                limits("hazard_ratio", ratio, ratio / 2, ratio * 2), treatment=arms[-1], comparator=arms[0], **keys
            )
        rows += said({"interaction_p": 0.5}, within=(label, "")) * (number >= 0)
    return rows


def _percents(arms, random):
    names = [f"Neoplasms benign, malignant and unspecified (incl cysts and polyps) {at}" for at in range(7)]
    return [
        row
        for name in names
        for arm in arms
        for row in said(
            {"percent": random.uniform(0, 14), "count": 1234, "denominator": 15000},
            treatment=arm,
            category1=name,
            variable="Reason",
        )
    ]


def _peaks(arms, random):
    rows = said({"x_limit": 3}, variable="ALT or AST") + said({"y_limit": 2}, variable="BILI")
    for at in range(200):
        peaks = dict(zip(("x_peak", "y_peak"), random.lognormal(0, 0.9, 2) * (4 if at < 15 else 1), strict=True))
        rows += said(peaks, treatment=arms[at % len(arms)], category1=f"CLCZ696D2301-{at:04}-00001")
    return rows


def _flow(arms, random):
    trunk = said({"count": 99999}, analysis="ALL", treatment="Total", category1="Subjects", analysis_label="Screened")
    reasons = [row | {"analysis": "ALL2", "treatment": "Total"} for row in _percents(arms[:1], random)]
    treated = [row for arm in arms for row in said({"count": 14999}, treatment=arm, variable="Took the study drug")]
    return trunk + reasons + treated + _percents(arms, random)


CASES = {
    "curves": ("kaplan_meier", _curves, {"bands": True}),
    "incidence": ("cumulative_incidence", _curves, {}),
    "log_log": ("log_log", _curves, {}),
    "forest": ("forest", _subgroups, {"better": "lower"}),
    "means": ("means", _visits, {}),
    "box": ("box", _visits, {}),
    "bar": ("bar", _percents, {}),
    "stack": ("bar", _percents, {"stacked": True}),
    "upright": ("bar", _percents, {"horizontal": False}),
    "edish": ("edish", _peaks, {}),
    "flow": ("flow", _flow, {}),
}


def crowded(case, arms):
    """The layout, the rows and the options."""
    layout, make, options = CASES[case]
    names = list(_DOSES[-arms:] if arms < 3 else _DOSES[:arms])
    return layout, sizes(dict.fromkeys(names, 15000)) + make(names, np.random.default_rng(1)), options

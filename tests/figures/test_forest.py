import math

import pytest

from analysis.errors import AnalysisError
from tests.figures.drawn import drawn, limits, points, said, sizes, texts

PAIR = {"treatment": "Drug", "comparator": "Placebo"}


def compared(values, counts=(), name="hazard_ratio", **keys):
    rows = said(limits(name, *values), **PAIR | keys)
    for arm, (events, n) in zip(PAIR.values(), counts, strict=False):
        rows += said({"events": events, "n": n}, treatment=arm, **keys)
    return rows


def across(chart, gid):
    return [x for x, _ in points(chart, gid)]


def subgroups():
    return [
        *compared((0.8, 0.64, 1.005), [(40, 100), (50, 101)]),
        *compared((0.5, 0.1, 2.5), [(10, 30), (20, 31)], within=("Sex", "F")),
        *said({"not_estimable": math.nan}, within=("Sex", "U"), note="There is no event."),
        *compared((1.25, 0.9, 8), [(30, 70), (30, 70)], within=("Sex", "M")),
        *said({"interaction_p": 0.0345}, within=("Sex", "")),
    ]


def test_subgroups_have_their_counts_estimates_and_interaction():
    (chart,), notes = drawn("forest", subgroups())
    assert texts(chart, "label") == ["Overall", "Sex", "F", "U", "M"]
    assert texts(chart, "heading") == [
        "Drug Events/N",
        "Placebo Events/N",
        "Hazard ratio (95% CI)",
        "Interaction p-value",
    ]
    assert texts(chart, "cell") == [
        *("40/100", "50/101", "0.80 (0.64, 1.01)", "0.035"),
        *("10/30", "20/31", "0.50 (0.10, 2.50)", "NE"),
        *("30/70", "30/70", "1.25 (0.90, 8.00)"),
    ]
    assert (across(chart, "overall"), across(chart, "estimates")) == ([0.8], [0.5, 1.25])
    assert across(chart, "limits") == [0.64, 1.005, 0.1, 2.5, 0.9, 8]
    assert (chart.figure.axes[0].get_xscale(), across(chart, "null")) == ("log", [1, 1])
    assert notes == ["Not estimable (NE): Sex: U, Drug versus Placebo. There is no event."]


def test_each_estimate_is_level_with_its_label():
    (chart,), _ = drawn("forest", subgroups())
    labels = {text.get_text(): chart.inches.transform(text.get_position())[1] for text in chart.figure.texts}
    marks = chart.figure.axes[0].transData.transform(points(chart, "estimates"))[:, 1]
    assert list(marks) == pytest.approx([labels["F"], labels["M"]])


def test_what_is_off_the_axis_ends_in_an_arrow():
    rows = (
        subgroups() + compared((0, 0, math.inf), within=("Age", "Old")) + compared((9, 5, 20), within=("Age", "Young"))
    )
    (chart,), notes = drawn("forest", rows, x_limits=[0.25, 4])
    assert (across(chart, "below"), across(chart, "above")) == ([0.25] * 2, [4] * 4)
    assert across(chart, "estimates") == [0.5, 1.25]
    assert "0.00 (0.00, Inf)" in texts(chart, "cell")
    assert "An arrow shows that an estimate or a limit is beyond the axis." in notes


@pytest.mark.parametrize(("better", "left", "right"), [("lower", "Drug", "Placebo"), ("higher", "Placebo", "Drug")])
def test_the_sides_are_named_by_what_is_better(better, left, right):
    (chart,), _ = drawn("forest", subgroups(), better=better)
    assert texts(chart, "left of the null") == [f"← Favors {left}"]
    assert texts(chart, "right of the null") == [f"Favors {right} →"]
    sides = {text.get_gid(): chart.inches.transform(text.get_position())[0] for text in chart.figure.texts}
    null = chart.figure.axes[0].transData.transform((1, 0))[0]
    assert sides["left of the null"] < null < sides["right of the null"]


def test_without_subgroups_the_lines_are_the_parameters_and_visits():
    rows = sizes({"Placebo": 9, "Drug": 8})
    for parameter, visit, value in (("BP", "Week 2", -1.25), ("BP", "Week 4", -2), ("HR", "Week 2", 3)):
        rows += compared((value, -5, 5), name="difference", parameter=parameter, visit=visit, decimals=0)
    (chart,), _ = drawn("forest", rows)
    assert texts(chart, "label") == ["BP", "Visit: Week 2", "Visit: Week 4", "HR", "Visit: Week 2"]
    assert texts(chart, "cell")[:3] == ["8", "9", "-1.3 (-5.0, 5.0)"]
    assert (chart.figure.axes[0].get_xscale(), across(chart, "null")) == ("linear", [0, 0])


def test_each_pair_has_a_picture_unless_it_is_just_a_line():
    rows = [row for arm in ("Low", "High") for row in compared((1, 0.5, 2), treatment=arm)]
    (chart,), _ = drawn("forest", rows)
    assert texts(chart, "label") == ["Low versus Placebo", "High versus Placebo"]
    charts, _ = drawn("forest", rows + [row | {"analysis": "B"} for row in rows])
    assert [chart.subtitles for chart in charts] == [["Low versus Placebo"], ["High versus Placebo"]]
    assert texts(charts[0], "label") == ["A", "B"]


def test_a_risk_difference_is_in_percent_and_each_level_is_its_own():
    rows = compared((-0.125, -0.2, 0.05), name="risk_difference")
    rows += compared((-0.1, -0.15, 0), name="risk_difference", analysis="B", options='{"alpha": 0.1}')
    (chart,), _ = drawn("forest", rows)
    assert across(chart, "estimates") == [-12.5, -10]
    assert texts(chart, "cell") == ["-12.5 (95% CI -20.0, 5.0)", "-10.0 (90% CI -15.0, 0.0)"]


def test_counts_come_from_another_analysis_only_if_it_has_the_same_records():
    counts = [row for arm in PAIR.values() for row in said({"events": 3, "n": 7}, analysis="KM", treatment=arm)]
    (chart,), _ = drawn("forest", compared((1, 0.5, 2)) + counts)
    assert texts(chart, "cell") == ["3/7", "3/7", "1.00 (0.50, 2.00)"]
    (chart,), _ = drawn("forest", compared((1, 0.5, 2)) + [row | {"filter": "AGE > 65"} for row in counts])
    assert texts(chart, "cell") == ["1.00 (0.50, 2.00)"]


def test_many_lines_take_more_pictures_and_lose_none():
    rows = [row for at in range(30) for row in compared((1 + at / 10, 0.5, 9), within=("Site", f"S{at}"))]
    charts, _ = drawn("forest", rows)
    labels = [texts(chart, "label") for chart in charts]
    assert [chart.subtitles[-1] for chart in charts] == ["Part 1 of 2", "Part 2 of 2"]
    assert [each[0] for each in labels] == ["Site", "Site"]
    assert labels[0][1:] + labels[1][1:] == [f"S{at}" for at in range(30)]
    assert charts[0].figure.axes[0].get_xlim() == charts[1].figure.axes[0].get_xlim()


def test_an_analysis_with_another_quantity_is_said_or_refused():
    rows = compared((1, 0.5, 2)) + compared((1, 0, 2), name="difference", analysis="B")
    assert drawn("forest", rows)[1] == ["There is no hazard_ratio to draw from B."]
    with pytest.raises(AnalysisError, match="no odds_ratio, but hazard_ratio, difference"):
        drawn("forest", rows, statistic="odds_ratio")
    with pytest.raises(AnalysisError, match="must be above zero"):
        drawn("forest", rows, x_limits=[0, 2])

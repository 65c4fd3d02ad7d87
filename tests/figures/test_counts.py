"""Bars, eDISH and the flow of subjects."""

import math

import pytest

from analysis.errors import AnalysisError
from tests.figures.drawn import drawn, line, points, said, sizes, texts, ticks


def shares(counts, denominator=80, **keys):
    return [
        row
        for level, count in counts.items()
        for row in said(
            {
                "count": count,
                "denominator": denominator,
                "percent": 100 * count / denominator if denominator else math.nan,
            },
            **{"treatment": "Drug", "category1": level} | keys,
        )
    ]


def bars(chart, *sides):
    return {
        each.get_label(): [tuple(round(getattr(bar, f"get_{side}")(), 9) for side in sides) for bar in each]
        for each in chart.figure.axes[0].containers
    }


def test_bars_stand_side_by_side_with_their_percentages():
    rows = shares({"I": 23, "II": 0}, variable="Class") + shares(
        {"I": 1, "II": 1999}, 4000, treatment="Placebo", variable="Class"
    )
    (chart,), _ = drawn("bar", rows)
    assert bars(chart, "y", "height") == {
        "Drug (N=80)": [(0, 28.75), (0, 0)],
        "Placebo (N=4000)": [(0, 0.025), (0, 49.975)],
    }
    assert (ticks(chart), texts(chart, "value")) == (["I", "II"], ["28.8", "0", "<0.1", "50.0"])
    assert "Class" in texts(chart)


def test_a_stack_s_parts_start_where_the_last_ends():
    rows = shares({"I": 20, "II": 40}, visit="Week 2", variable="Class")
    rows += shares({"I": 8, "II": 72}, visit="Week 4", variable="Class")
    assert len(drawn("bar", rows, stacked=True)[0]) == 2
    (chart,), _ = drawn("bar", rows, stacked=True, overlay=True, horizontal=True)
    assert bars(chart, "x", "width") == {"I": [(0, 25), (0, 10)], "II": [(25, 50), (10, 90)]}
    assert ticks(chart, "y") == ["Visit: Week 2, Drug (N=80)", "Visit: Week 4, Drug (N=80)"]


def test_a_hierarchy_shows_its_lowest_level_and_lies_flat_under_long_names():
    rows = shares({"Any": 70, "Skin": 60})
    for at in range(11):
        rows += shares({"Skin": 8 * at}, category2=f"Acrodermatitis enteropathica {at}")
    (chart,), _ = drawn("bar", rows)
    assert bars(chart, "width") == {"Drug (N=80)": [(10 * at,) for at in range(11)]}
    assert ticks(chart, "y")[0] == "Acrodermatitis enteropathica 0"


def test_bars_that_would_mislead_are_refused():
    with pytest.raises(AnalysisError, match=r"A stack would come to 125\.0%"):
        drawn("bar", shares({"Rash": 60, "Cough": 40}), stacked=True)
    with pytest.raises(AnalysisError, match=r"A bar of 75\.0% would be cut off"):
        drawn("bar", shares({"Rash": 60}), y_limits=[0, 50])


@pytest.mark.parametrize("stacked", [False, True])
def test_a_bar_of_nobody_is_not_a_zero(stacked):
    (chart,), notes = drawn("bar", shares({"I": 40}) + shares({"I": 0}, 0, treatment="Placebo"), stacked=stacked)
    assert texts(chart, "value") == ["50.0", "NE"]
    assert notes[0] == "Not estimable (NE): Placebo. Nobody is in the denominator."


def peaks(subjects, x="ALT"):
    rows = said({"x_limit": 3}, variable=x) + said({"y_limit": 2}, variable="BILI")
    for subject, (across, up) in subjects.items():
        rows += said({"x_peak": across, "y_peak": up}, treatment="Drug", category1=subject)
    return rows


def test_edish_names_those_above_both_limits():
    subjects = {
        "LOW": (1, 1),
        "ON": (3.0000000000000004, 5),
        "HY": (4, 2.5),
        "ALT": (9, 2),
        "ZERO": (0, 1),
        "TOP": (5, 8),
    }
    (chart,), notes = drawn("edish", peaks(subjects))
    assert points(chart, "subjects") == [(1, 1), (3, 5), (4, 2.5), (9, 2), (5, 8)]
    assert (texts(chart, "subject"), notes) == (["TOP", "HY"], ["Beyond the axes, and not drawn: ZERO."])
    assert (line(chart, "x_limit").get_xdata()[0], line(chart, "y_limit").get_ydata()[0]) == (3, 2)
    assert (chart.figure.axes[0].get_xscale(), chart.figure.axes[0].get_yscale()) == ("log", "log")
    places = {text.get_text(): text.get_position() for text in chart.figure.texts}
    (right, top), (left, bottom) = places["Possible Hy's law"], places["Within both limits"]
    assert (places["Temple's corollary"], places["Hyperbilirubinemia"]) == ((right, bottom), (left, top))
    assert left < right and top < bottom


def test_edish_names_in_a_footnote_those_that_it_cannot_point_at():
    many = {f"S{at:02}": (4 + at, 3) for at in range(50)}
    (chart,), notes = drawn("edish", peaks(many))
    assert (texts(chart, "subject"), notes) == ([], [f"Above both limits: {', '.join(many)}."])
    assert "Above both limits: FAR." in drawn("edish", peaks({"FAR": (50, 3)}), x_limits=[0.1, 10])[1]


def test_hy_s_law_is_not_named_for_other_tests():
    assert texts(drawn("edish", peaks({"A": (1, 1)}, "ALP"))[0][0], "quadrant") == []


def disposition():
    everybody = {"treatment": "Total", "population": "", "population_label": "All Subjects"}
    rows = shares({"Subjects": 12}, 12, analysis="ALL", analysis_label="Screened", **everybody)
    rows += shares({"Too young": 2, "Declined": 1}, 12, analysis="OUT", variable="Excluded", **everybody)
    rows += shares({"Subjects": 9}, 9, analysis="ITT", treatment="Total") + sizes({"Placebo": 4, "Drug": 5, "Total": 9})
    for arm, size, treated, reasons in (("Placebo", 4, 4, (0, 1)), ("Drug", 5, 4, (2, 0)), ("Total", 9, 8, (2, 1))):
        rows += shares({"": treated}, size, treatment=arm, variable="Treated")
        rows += shares(dict(zip(("Death", "Moved"), reasons, strict=True)), size, treatment=arm, variable="Left")
    return rows


def test_a_flow_has_a_trunk_and_then_a_column_for_each_arm():
    (chart,), _ = drawn("flow", disposition())
    assert texts(chart, "box") == [
        *("Screened (n=12)", "Excluded", "ITT (n=9)", "Placebo (N=4)", "Drug (N=5)"),
        *("Treated (n=4)", "Treated (n=4)", "Left", "Left"),
    ]
    assert list(zip(texts(chart, "item"), texts(chart, "count"), strict=True)) == [
        *(("Too young", "2"), ("Declined", "1")),
        *(("Death", "0"), ("Moved", "1"), ("Death", "2"), ("Moved", "0")),
    ]
    xs = [text.get_position()[0] for text in chart.figure.texts if text.get_gid() == "box"]
    assert xs[0] == xs[2] == chart.width / 2 < xs[1]
    assert xs[3] == xs[5] == xs[7] < xs[0] < xs[4] == xs[6] == xs[8]
    # Into every box but the first.
    assert sum(each.get_gid() == "arrow" for each in chart.figure.artists) == 8


def test_a_long_flow_repeats_the_arms_on_its_next_picture():
    rows = sizes({"Drug": 80}) + [row for at in range(12) for row in shares({"": 40}, variable=f"Visit {at}")]
    first, second = (texts(chart, "box") for chart in drawn("flow", rows, percent=True)[0])
    assert first[0] == second[0] == "Drug (N=80)"
    assert first[1:] + second[1:] == [f"Visit {at} (n=40, 50.0%)" for at in range(12)]


def test_a_flow_by_group_never_shows_everybody_s_numbers_under_a_group():
    with pytest.raises(AnalysisError, match="need the same By"):
        drawn("flow", disposition() + shares({"": 1}, analysis="B", variable="Treated", by=("Region", "EU")))

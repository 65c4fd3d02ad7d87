import math

import pytest

from analysis.errors import AnalysisError
from tests.figures.drawn import drawn, heights, limits, points, said, texts, ticks

NAN = math.nan


def mean(value, n=10, **keys):
    values = limits("mean", value, value - 2, value + 3) | {"n": n, "mean_se": 0.5, "sd": 4}
    return said(values, **{"treatment": "Drug", "variable": "Change"} | keys)


def bar_ends(chart, name=None):
    return sorted(set(heights(chart, "bars", name)))


@pytest.mark.parametrize(
    ("bars", "ends", "label"),
    [
        ("limits", [8, 13, 18, 23], "Mean (95% CI) of Change"),
        ("se", [9.5, 10.5, 19.5, 20.5], "Mean ± SE of Change"),
        ("sd", [6, 14, 16, 24], "Mean ± SD of Change"),
        ("none", [], "Mean of Change"),
    ],
)
def test_means_have_the_bars_that_the_axis_names(bars, ends, label):
    (chart,), _ = drawn("means", mean(10, visit="Week 2") + mean(20, 9, visit="Week 12"), bars=bars)
    assert (points(chart, "means"), ticks(chart)) == ([(0, 10), (1, 20)], ["Week 2", "Week 12"])
    assert (bar_ends(chart), texts(chart, "count of Drug")) == (ends, ["10", "9"])
    assert label in texts(chart)


def test_total_is_drawn_only_on_request_or_alone():
    rows = mean(1, visit="1") + mean(2, visit="1", treatment="Total")

    def names(rows, **options):
        lines = drawn("means", rows, **options)[0][0].figure.axes[0].lines
        return [each.get_label() for each in lines if each.get_gid() == "means"]

    assert (names(rows), names(rows, total=True)) == (["Drug"], ["Drug", "Total"])
    assert names(mean(2, visit="1", treatment="Total")) == ["Total"]


def test_a_model_s_visits_may_be_categories_and_its_means_come_first():
    rows = mean(5, analysis="RAW", visit="Week 4")
    for visit, value in (("Week 4", 1), ("Week 8", 2)):
        rows += said(limits("lsmean", value, 0, 3) | {"n": 7}, treatment="Drug", category1=visit, by=("Sex", "F"))
    (chart,), notes = drawn("means", rows)
    assert (chart.subtitles, ticks(chart), heights(chart, "means")) == (["Sex: F"], ["Week 4", "Week 8"], [1, 2])
    assert (texts(chart, "count of Drug"), notes) == (["7", "7"], ["There is no lsmean to draw from RAW."])
    with pytest.raises(AnalysisError, match="Its lsmean has no se"):
        drawn("means", rows, bars="se")


def test_what_is_missing_at_a_visit_is_said():
    rows = mean(NAN, 0, visit="Baseline") + mean(NAN, 0, visit="Baseline", treatment="Placebo")
    rows += said(limits("mean", 4, NAN, NAN) | {"n": 1}, treatment="Drug", variable="Change", visit="Week 2")
    rows += mean(NAN, 0, visit="Week 2", treatment="Placebo")
    (chart,), notes = drawn("means", rows)
    assert (ticks(chart), heights(chart, "means", "Drug"), heights(chart, "means", "Placebo")) == (["Week 2"], [4], [])
    assert notes == [
        "Nobody has a value, so nothing is drawn: Baseline.",
        "Not estimable (NE): Visit: Week 2, Placebo. Nobody has a value.",
        "No bar could be estimated: Visit: Week 2, Drug.",
    ]


def test_overlaid_groups_with_different_visits_keep_the_visits_in_order():
    visits = (("F", "Day 1", 1), ("F", "Day 30", 3), ("M", "Day 1", 4), ("M", "Day 8", 5), ("M", "Day 30", 6))
    rows = [row for sex, visit, value in visits for row in mean(value, value, by=("Sex", sex), visit=visit)]
    (chart,), _ = drawn("means", rows, overlay=True)
    assert ticks(chart) == ["Day 1", "Day 8", "Day 30"]
    assert [(round(x), y) for x, y in points(chart, "means", "Drug, Sex: F")] == [(0, 1), (2, 3)]
    assert texts(chart, "count of Drug, Sex: M") == ["4", "5", "6"]


def test_visits_to_scale_stand_at_their_number():
    rows = [row for day in ("1", "29", "85") for row in mean(1, visit=day)]
    assert [x for x, _ in points(drawn("means", rows, to_scale=True)[0][0], "means")] == [1, 29, 85]
    with pytest.raises(AnalysisError, match="Last is none"):
        drawn("means", rows + mean(1, visit="Last"), to_scale=True)
    with pytest.raises(AnalysisError, match="too close"):
        drawn("means", rows + mean(1, visit="2"), to_scale=True)


def test_many_visits_take_more_pictures_on_one_scale():
    charts, _ = drawn("means", [row for at in range(40) for row in mean(at, 1000 + at, visit=f"V{at}")])
    assert len(charts) > 1
    assert [y for chart in charts for y in heights(chart, "means")] == list(range(40))
    assert [n for chart in charts for n in texts(chart, "count of Drug")] == [str(1000 + at) for at in range(40)]
    assert len({chart.figure.axes[0].get_ylim() for chart in charts}) == 1


def test_a_box_has_its_quartiles_whiskers_mean_and_outliers():
    box = {"n": 8, "q1": 3, "median": 5, "q3": 8, "whisker_low": 1, "whisker_high": 9, "mean": 11}
    keys = {"treatment": "Drug", "variable": "ALT"}
    rows = said(box, visit="Week 2", **keys) + said(box | {"median": 6}, visit="Week 4", **keys)
    rows += [row for value in (30, 40) for row in said({"outlier": value}, visit="Week 4", **keys)]
    (chart,), notes = drawn("box", rows, y_limits=[0, 35])
    assert [set(path.vertices[:, 1]) for path in chart.figure.axes[0].collections[0].get_paths()] == [{3, 8}] * 2
    assert (heights(chart, "medians"), points(chart, "means")) == ([5, 5, 6, 6], [(0, 11), (1, 11)])
    assert points(chart, "whiskers")[:6] == [(0, 1), (0, 3), (1, 1), (1, 3), (0, 8), (0, 9)]
    assert points(chart, "outliers") == [(1, 30), (1, 40)]
    assert "Some values are beyond the y axis: ALT." in notes


def test_with_no_visits_the_arms_go_along_the_axis():
    (chart,), _ = drawn("means", mean(1, 5) + mean(2, 6, treatment="Placebo"))
    assert (ticks(chart), points(chart, "means", "Placebo")) == (["Drug (n=5)", "Placebo (n=6)"], [(1, 2)])


def difference(value, **keys):
    keys = {"treatment": "Drug", "comparator": "Placebo", "variable": "Change", "category1": "Week 4"} | keys
    return said(limits("difference", value, value - 1, value + 1), **keys)


def test_differences_go_over_the_visits():
    rows = mean(50, category1="Week 4") + difference(3) + difference(5, category1="Week 8")
    (chart,), _ = drawn("means", rows, statistic="difference")
    assert (ticks(chart), heights(chart, "means"), bar_ends(chart)) == (["Week 4", "Week 8"], [3, 5], [2, 4, 6])


def test_differences_along_a_covariate_stand_at_its_values_without_the_overall_one():
    rows = difference(9) + [row for at in (1, 2, 4) for row in difference(-at, category2=f"At Body Mass {at}0")]
    (chart,), _ = drawn("means", rows, statistic="difference", to_scale=True)
    assert points(chart, "means") == [(10, -1), (20, -2), (40, -4)]
    assert "Body Mass" in texts(chart)

"""The curves are model-labelled cases, worked out from the product-limit formula.

Drug: events on days 2 and 6, censoring on days 4 and 9. S is 3/4 from day 2, and 3/4 * 1/2 = 3/8 from day 6.
Placebo: events on days 3 and 5. S is 1/2 and then 0. The limits are arbitrary.
"""

import math

import pytest

from analysis.errors import AnalysisError
from tests.figures.drawn import drawn, heights, limits, line, points, said, sizes, texts, ticks

NAN = math.nan
_NAMES = ("curve_survival", "curve_lower", "curve_upper", "curve_at_risk", "curve_censored")
_STEPS = {
    "Placebo": {0: (1, 1, 1, 2, 0), 3: (0.5, 0.1, 0.9, 2, 0), 5: (0, NAN, NAN, 1, 0)},
    "Drug": {
        0: (1, 1, 1, 4, 0),
        2: (0.75, 0.2, 0.95, 4, 0),
        4: (0.75, 0.2, 0.95, 3, 1),
        6: (0.375, 0.05, 0.8, 2, 0),
        9: (0.375, 0.05, 0.8, 1, 1),
    },
}
PAIR = {"treatment": "Drug", "comparator": "Placebo"}


def curves(arms=("Placebo", "Drug"), **keys):
    return [
        row
        for arm in arms
        for time, values in _STEPS[arm].items()
        for row in said(dict(zip(_NAMES, values, strict=True)), treatment=arm, time=time, **keys)
    ]


def test_a_curve_holds_its_value_until_the_next_event_and_marks_the_censored():
    (chart,), notes = drawn("kaplan_meier", curves())
    assert points(chart, "curve", "Drug") == [(0, 1), (2, 0.75), (4, 0.75), (6, 0.375), (9, 0.375)]
    assert line(chart, "curve", "Drug").get_drawstyle() == "steps-post"
    assert points(chart, "censored", "Drug") == [(4, 0.75), (9, 0.375)]
    assert points(chart, "censored", "Placebo") == []
    assert notes == ["Markers show censored times."]


def test_those_at_risk_at_a_tick_are_those_whose_time_is_not_before_it():
    (chart,), _ = drawn("kaplan_meier", curves(), x_ticks=[0, 2, 3, 4, 5, 9, 10])
    assert texts(chart, "count of Drug") == ["4", "4", "3", "3", "2", "1", "0"]
    assert texts(chart, "count of Placebo") == ["2", "2", "2", "1", "1", "0", "0"]
    under = [text for text in chart.figure.texts if text.get_gid() == "count of Drug"]
    across = [chart.inches.transform(text.get_position())[0] for text in under]
    assert across == pytest.approx(
        [chart.figure.axes[0].transData.transform((t, 0))[0] for t in (0, 2, 3, 4, 5, 9, 10)]
    )


def test_a_time_that_is_divided_still_meets_its_tick():
    # 0.3 / 0.1 is a little under 3 in binary.
    rows = [row | {"time": row["time"] / 10} for row in curves(["Placebo"])]
    (chart,), _ = drawn("kaplan_meier", rows, time_divisor=0.1, x_ticks=[0, 3, 5], percent=True)
    assert points(chart, "curve") == [(0, 100), (3, 50), (5, 0)]
    assert texts(chart, "count of Placebo") == ["2", "2", "1"]


def test_a_band_reaches_the_time_at_which_the_curve_ends_at_zero():
    (chart,), notes = drawn("kaplan_meier", curves(["Placebo"], options='{"alpha": 0.1}'), bands=True)
    (band,) = chart.figure.axes[0].collections
    assert {(3, 0.1), (5, 0.1), (5, 0.9), (3, 0.9)} <= set(map(tuple, band.get_paths()[0].vertices))
    assert notes == ["Bands are pointwise 90% CIs."]


def test_without_an_incidence_it_is_one_minus_survival_with_the_limits_turned_round():
    (chart,), notes = drawn("cumulative_incidence", curves(["Drug"]), bands=True)
    assert heights(chart, "curve") == [0, 0.25, 0.25, 0.625, 0.625]
    lower, upper = (each.get_ydata()[-1] for each in chart.figure.axes[0].lines if each.get_gid() == "limit")
    assert (lower, upper) == pytest.approx((0.2, 0.95))
    assert notes[0].startswith("The curves are 1 minus the Kaplan-Meier estimate")


@pytest.mark.parametrize(
    ("options", "low"), [({}, 0.375), ({"percent": True}, 37.5), ({"bands": True}, 0.05), ({"y_ticks": [0.2, 1]}, 0.2)]
)
def test_zoom_starts_the_axis_at_the_lowest_point_and_says_so(options, low):
    (chart,), notes = drawn("kaplan_meier", curves(["Drug"]), zoom=True, **options)
    top = 100 if "percent" in options else 1
    assert chart.figure.axes[0].get_ylim() == pytest.approx((low - (top - low) / 40, top + (top - low) / 40))
    assert "The y axis does not start at 0." in notes


def test_zoom_leaves_the_whole_axis_to_a_curve_that_never_falls():
    rows = [row for time in (0, 5) for row in said({"curve_survival": 1}, treatment="Drug", time=time)]
    (chart,), notes = drawn("kaplan_meier", rows, zoom=True)
    assert (chart.figure.axes[0].get_ylim(), notes) == (pytest.approx((-0.025, 1.025)), [])


def test_an_incidence_is_drawn_in_preference_to_survival():
    rows = curves(["Placebo"])
    for time, incidence in ((0, 0), (3, 0.5), (5, 0.5)):
        rows += said({"curve_incidence": incidence}, treatment="Placebo", time=time)
    (chart,), notes = drawn("cumulative_incidence", rows)
    assert (heights(chart, "curve"), notes) == ([0, 0.5, 0.5], [])


def test_log_log_leaves_out_what_has_no_logarithm_and_says_so():
    (chart,), notes = drawn("log_log", curves())
    log = math.log
    assert dict(points(chart, "events", "Drug")) == pytest.approx({2: log(-log(3 / 4)), 6: log(-log(3 / 8))})
    assert dict(points(chart, "curve", "Placebo")) == pytest.approx({3: log(-log(1 / 2))})
    assert chart.figure.axes[0].get_xscale() == "log"
    assert notes == ["A point at time 0, or where the estimate is 0, has no logarithm and is left out: Placebo."]


def test_log_log_of_no_events_has_no_picture_but_a_reason():
    rows = said({"curve_survival": 1}, treatment="Drug", time=0) + said({"curve_survival": 1}, treatment="Drug", time=9)
    assert drawn("log_log", rows) == ([], ["Not estimable (NE): Drug. There is no event."])


def test_each_picture_prints_the_comparisons_of_its_own_parameter():
    rows = curves(parameter="Death") + curves(parameter="Stroke")
    rows += said(limits("hazard_ratio", 0.745, 0.5, 1.125), analysis="COX", parameter="Death", **PAIR)
    rows += said(limits("hazard_ratio", 9, 8, 10), analysis="COX", parameter="Death", variable="AGE")
    rows += said({"logrank_p": 0.0004}, analysis="LR", parameter="Death", **PAIR)
    rows += said({"logrank_p": NAN}, analysis="LR", parameter="Stroke", note="No variance.")
    rows += said({"logrank_p": 0.2}, analysis="LR", parameter="MI")
    (death, stroke), notes = drawn("kaplan_meier", rows, censor_marks=False)
    assert (death.subtitles, stroke.subtitles) == (["Death"], ["Stroke"])
    assert [text for text in texts(death) if ":" in text] == [
        "Drug versus Placebo: hazard ratio 0.75 (95% CI 0.50, 1.13); log-rank p < 0.001"
    ]
    assert [text for text in texts(stroke) if ":" in text] == ["All arms: log-rank p = NE"]
    assert notes == [
        "Not estimable (NE): LR, Stroke. No variance.",
        "These comparisons belong to none of the pictures, and are not shown: LR, MI.",
    ]


def test_two_tests_of_one_picture_are_told_apart():
    rows = (
        curves()
        + said({"logrank_p": 0.2}, analysis="LR")
        + said({"logrank_p": 0.3}, analysis="S", analysis_label="Stratified")
    )
    (chart,), _ = drawn("kaplan_meier", rows)
    assert "All arms: log-rank p = 0.200 [LR]; log-rank p = 0.300 [Stratified]" in texts(chart)


def test_by_groups_have_a_picture_each_or_share_one():
    rows = sizes({"Placebo": 2, "Drug": 8}) + curves(["Drug"], by=("Sex", "F")) + curves(by=("Sex", "M"))
    (women, men), _ = drawn("kaplan_meier", rows)
    assert (women.subtitles, men.subtitles) == (["Sex: F"], ["Sex: M"])
    assert line(women, "curve").get_color() == line(men, "curve", "Drug").get_color()
    (both,), _ = drawn("kaplan_meier", rows, overlay=True)
    names = [each.get_label() for each in both.figure.axes[0].lines if each.get_gid() == "curve"]
    assert names == ["Drug, Sex: F", "Placebo, Sex: M", "Drug, Sex: M"]


def test_an_arm_without_a_curve_and_a_curve_that_is_cut_are_said():
    rows = curves(["Drug"]) + said({"not_estimable": NAN}, treatment="Placebo", note="No subject has a time.")
    (chart,), notes = drawn(
        "kaplan_meier", rows, x_limits=[0, 5], x_ticks=[0, 5, 10], y_limits=[0.5, 1], censor_marks=False
    )
    assert ticks(chart) == ["0", "5"]
    assert notes == ["The curves go on beyond the x axis.", "Not estimable (NE): Placebo. No subject has a time."]


def test_ticks_that_cannot_be_read_are_refused():
    with pytest.raises(AnalysisError, match="Give fewer x_ticks"):
        drawn("kaplan_meier", curves(), x_ticks=list(range(0, 900, 10)))

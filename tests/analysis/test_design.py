"""Boundaries, sizes, power and precision: the figures that the trials' plans print, and cases worked out by a model."""

import math
from statistics import NormalDist

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import adam
import analysis
from analysis.stats.sequential import Design
from tests.analysis.reading import found, header, laid_out, lines, notes

Z = NormalDist()
ADAPT = {"looks": [275, 550, 825, 1100]}


def values(results, statistic):
    return list(results.value[results.statistic == statistic])


def rounded(results, statistic, decimals=0):
    return [round(value, decimals) for value in values(results, statistic)]


@pytest.mark.parametrize(("futility", "events"), [("binding", 1100), ("non_binding", 1131), ("none", 1063)])
def test_adaptresponse_needs_binding_futility_for_its_1100_events(futility, events):
    assumed = {"hazard": 0.14384, "hazard_ratio": 0.81818, "accrual": 3, "follow_up": 2.25}
    results = analysis.sample_size(endpoint="survival", power=0.9, futility=futility, **ADAPT, **assumed)
    assert values(results, "events_needed") == [events]
    assert (values(results, "subjects_needed") == [2874]) == (futility == "binding")


def test_adaptresponse_spends_what_it_prints():
    assert rounded(analysis.boundaries(spending="pocock", **ADAPT), "cumulative_alpha", 3) == [
        0.018,
        0.031,
        0.041,
        0.05,
    ]
    # It prints 0.00002 and 0.00304 for the first two. Its spending function, on each side, gives these.
    spent = values(analysis.boundaries(**ADAPT), "cumulative_alpha")
    assert spent == pytest.approx([4 * Z.cdf(Z.inv_cdf(0.0125) / math.sqrt(look / 4)) for look in (1, 2, 3, 4)])
    assert round(spent[2], 4) == 0.0193


def test_colcot():
    assert rounded(analysis.boundaries(looks=[150, 301]), "nominal_alpha", 4) == [0.0030, 0.0490]
    timing = {"risk": 0.07, "risk_time": 24, "accrual": 18, "follow_up": 24, "dropout": 0.01, "dropout_time": 12}
    size = analysis.sample_size(endpoint="survival", hazard_ratio=0.724, power=0.8, **timing)
    # rpact's subjects. The plan's 4500 do not follow from its assumptions.
    assert (values(size, "events_needed"), rounded(size, "subjects_unrounded")) == ([301], [3711])
    back = analysis.power(endpoint="survival", hazard_ratio=0.724, subjects=3710.8943, **timing)
    assert (rounded(back, "events_expected"), rounded(back, "power", 5)) == ([301], [0.8])
    assert rounded(analysis.power(endpoint="survival", hazard_ratio=0.724, events=301), "power", 3) == [0.8]


@pytest.mark.parametrize(
    ("assumed", "printed"),
    [
        ({"endpoint": "ratio", "ratio": [0.89, 0.76], "sd": 0.81, "dropout": 0.1, "alpha": 0.0225}, 92),
        ({"difference": [22, 30], "sd": 120, "dropout": 0.1, "eligible": 0.88, "alpha": 0.0025}, 90),
        ({"difference": [2, 3], "sd": 15.52, "dropout": 0.05, "alpha": 0.0225}, 87),
    ],
)
def test_parallax_powers_for_means(assumed, printed):
    """Its 99% stands for any power above that."""
    results = analysis.power(**{"endpoint": "means", "subjects": 2500, "sides": 1} | assumed)
    low, high = values(results, "power_percent")
    assert round(low) == printed
    assert high > 99


@pytest.mark.parametrize(
    ("control", "difference", "printed"),
    [([0.2, 0.35], -0.05, [89, 88, 86, 84, 74, 72, 69, 67]), ([0.55, 0.41], 0.05, [69, 67, 65, 62, 69, 67, 64, 62])],
)
def test_parallax_tables_3_1_and_3_2(control, difference, printed):
    """The first cell is Phi(0.05 / sqrt(0.2875 / 1187.5) - 1.96), or 89.497%, which the plan prints as 90%."""
    assumed = {"control": control, "difference": difference, "dropout": [0.05, 0.1, 0.15, 0.2], "variance": "unpooled"}
    results = analysis.power(endpoint="proportions", subjects=2500, alpha=0.025, sides=1, **assumed)
    assert rounded(results, "power_percent") == printed


def test_transition_precision_table():
    results = analysis.precision(subjects=1000, control=[0.75, 0.8], difference=[-0.05, 0, 0.05])
    assert rounded(results, "risk_ratio", 2) == [0.93, 1.0, 1.07, 0.94, 1.0, 1.06]
    assert rounded(results, "risk_ratio_upper", 2) == [1.01, 1.07, 1.14, 1.0, 1.06, 1.13]
    first, *others = values(results, "risk_ratio_lower")
    assert [round(each, 2) for each in others] == [0.93, 1.0, 0.88, 0.94, 1.0]
    # The plan prints 0.87 for this 0.8646.
    assert first == pytest.approx(70 / 75 * math.exp(-1.959964 * math.sqrt(0.3 / 350 + 0.25 / 375)))


def test_precision_of_one_proportion():
    results = analysis.precision(proportion=0.5, subjects=125, dropout=0.2)
    assert values(results, "half_width") == pytest.approx([1.959964 * 0.05])
    # R's binom.test(50, 100).
    assert values(results, "exact_lower") == pytest.approx([0.3983211])
    # 1.96^2 / 4 / 0.05^2 is 384.1.
    assert values(analysis.precision(proportion=0.5, half_width=0.05), "subjects_needed") == [385]


def test_a_cv_and_an_allocation():
    results = analysis.sample_size(endpoint="ratio", ratio=1.25, cv=0.5, power=0.9, allocation=2, test="z")
    # (1.960 + 1.282)^2 * ln(1.25) / ln(1.25)^2 / (2/9) is 211.9.
    assert [*values(results, "treated_needed"), *values(results, "control_needed")] == [142, 71]


def test_power_with_looks_is_that_of_rpact():
    results = analysis.power(endpoint="survival", hazard_ratio=0.81818, events=1062.786187, **ADAPT)
    assert values(results, "power") == pytest.approx([0.9], abs=1e-5)


def test_no_effect_has_no_size():
    results = analysis.sample_size(endpoint="survival", hazard_ratio=[1, 0.5], power=0.8)
    assert found(results, "not_estimable", "category1") == {"Hazard ratio 1": None}
    assert found(results, "events_needed", "category1") == {"Hazard ratio 0.5": 66}


@pytest.mark.parametrize("looks", [[0.02, 1], [0.5, 1], [1099, 1100], [0.01, 0.02, 1], [0.3, 0.301, 1]])
@pytest.mark.parametrize("spending", ["obrien_fleming", "pocock"])
def test_very_early_and_very_close_looks_hold_alpha(looks, spending):
    """Against SciPy's multivariate normal."""
    bounds = Design(looks, 0.025, 1, spending).boundaries().efficacy
    correlation = np.sqrt(np.minimum.outer(looks, looks) / np.maximum.outer(looks, looks))
    inside = multivariate_normal(cov=correlation, seed=1, abseps=1e-7, releps=1e-7).cdf(bounds)
    assert 1 - inside == pytest.approx(0.025, abs=2e-6)


def test_a_look_is_at_the_events_seen_and_leaves_earlier_looks_alone():
    first = analysis.boundaries(**ADAPT, futility="binding", spending="pocock", look=1, events=300)
    assert values(first, "nominal_alpha")[0] == pytest.approx(0.05 * math.log(1 + (math.e - 1) * 300 / 1100))
    second = analysis.boundaries(**ADAPT, futility="binding", spending="pocock", look=2, earlier=[300], events=900)
    assert values(second, "information") == [300, 900, 1100]
    for bound in ("efficacy_z", "futility_z"):
        assert values(second, bound)[0] == pytest.approx(values(first, bound)[0], abs=1e-9)


@pytest.mark.parametrize(
    ("given", "looks"),
    [
        ({"events": 190}, [100, 190]),
        ({"events": 190, "final": False}, [100, 190, 200]),
        ({"events": 230}, [100, 230]),
        ({"events": 150, "looks": [100, 160, 200], "final": True}, [100, 150]),
        ({"events": 210, "looks": [100, 160, 200]}, [100, 210]),
    ],
)
def test_only_the_last_look_spends_all(given, looks):
    results = analysis.boundaries(**{"looks": [100, 200], "look": 2, "earlier": [100]} | given)
    assert values(results, "information") == looks
    assert [each == pytest.approx(0.05) for each in values(results, "cumulative_alpha")] == [
        e == looks[-1] for e in looks
    ]


@pytest.mark.parametrize(
    ("z", "given", "verdicts"),
    [
        # By rpact, the bounds of look 2 are 2.963 and 0.351.
        (-2.97, {}, [1, 0]),
        (2.96, {}, [0, 0]),
        (-0.36, {}, [0, 0]),
        (0.34, {}, [0, 1]),
        (-2.97, {"sides": 1, "alpha": 0.025, "benefit": "negative"}, [1, 0]),
        (2.97, {"sides": 1, "alpha": 0.025, "benefit": "negative"}, [0, 1]),
    ],
)
def test_crossing(z, given, verdicts):
    results = analysis.boundaries(**ADAPT, futility="binding", look=2, earlier=[275], events=550, test=z, **given)
    assert [*values(results, "efficacy_crossed"), *values(results, "futility_crossed")] == verdicts


MEANS = {"endpoint": "means", "difference": 1, "sd": 2, "subjects": 100}
HAZARDS = {"endpoint": "survival", "hazard_ratio": 0.7, "power": 0.9}


@pytest.mark.parametrize(
    ("method", "options", "said"),
    [
        ("boundaries", {}, "looks is needed"),
        ("boundaries", {"looks": [2, 2]}, "must rise"),
        ("boundaries", {"looks": [0, 2]}, "greater than 0"),
        ("boundaries", {"looks": [0.99999, 1]}, "more information"),
        ("boundaries", ADAPT | {"events": 500}, "look = 2"),
        ("boundaries", ADAPT | {"look": 2, "events": 500}, "earlier lists"),
        ("boundaries", ADAPT | {"look": 1}, "needs its events"),
        ("boundaries", ADAPT | {"look": 2, "earlier": [300], "events": 299}, "more than 300"),
        ("boundaries", ADAPT | {"look": 2, "earlier": [1100], "events": 1200}, "is the last"),
        ("boundaries", {"looks": [0.5, 1], "look": 1, "events": 150}, "has fractions"),
        ("boundaries", ADAPT | {"look": 1, "events": 0.25}, "whole number"),
        ("boundaries", ADAPT | {"look": 1, "events": 200, "test": 2, "sides": 1}, "benefit"),
        ("boundaries", ADAPT | {"futility_spending": "pocock"}, "needs futility"),
        ("power", MEANS | {"hazard_ratio": 0.7}, "hazard_ratio is not for"),
        ("power", MEANS | {"sd": []}, "needs sd"),
        ("power", MEANS | {"dropout": 10}, "less than 1"),
        ("power", MEANS | {"decimals": 1}, "no option decimals"),
        ("power", MEANS | {"sd": list(range(1, 99)), "subjects": list(range(9, 99))}, "combinations"),
        ("sample_size", HAZARDS | {"power": 90}, "power should be"),
        ("sample_size", HAZARDS | {"dropout": 0.1}, "hazard or risk"),
        ("sample_size", HAZARDS | {"risk": 0.1, "accrual": 1, "follow_up": 1}, "risk_time"),
        ("sample_size", HAZARDS | {"futility": "binding"}, "Give its looks"),
        ("precision", {"subjects": 10, "control": 0.98, "difference": 0.05}, "no proportion"),
        ("precision", {"subjects": 10, "half_width": 0.1, "proportion": 0.5}, "not both"),
    ],
)
def test_bad_input(method, options, said):
    with pytest.raises(adam.AdamError, match=said):
        getattr(analysis, method)(**options)


def test_a_grid_in_each_layout(opened):
    study = opened(ADSL="USUBJID | AGE\n1 | 30")
    options = "endpoint = survival, hazard_ratio = [0.5, 0.25], power = [0.8, 0.9]"

    def table(layout):
        outputs = f"ID | Title | Analyses | Layout\nt | T | size | {layout}"
        page, results = laid_out(study, f"ID | Method | Options\nsize | sample_size | {options}", outputs)
        assert (page.population, page.source[:17], page.failures) == ("", "Source: the spec.", [])
        assert "two-sided alpha 0.05" in notes(results)
        return page.tables[0]

    # 4 * (1.960 + 0.842)^2 / ln(0.5)^2 is 65.3, and with 1.282 it is 87.5. A quarter needs a quarter of those.
    assert header(table("wide")) == ["Events"]
    assert lines(table("wide"))[1::2] == ["Power 80% > Hazard ratio 0.25: 17", "Power 90% > Hazard ratio 0.25: 22"]
    assert header(table("crosstab")) == ["Hazard ratio 0.5", "Hazard ratio 0.25"]
    assert lines(table("crosstab")) == ["Power 80% > Events: 66 | 17", "Power 90% > Events: 88 | 22"]
    assert (header(table("table")), lines(table("table"))[0]) == ([""], "Power 80% > Hazard ratio 0.5 > Events: 66")


def test_the_treated_proportion_may_stand_for_the_difference():
    results = analysis.sample_size(endpoint="proportions", control=0.5, treated=0.75, power=0.9)
    # The example of R's power.prop.test, which gives 76.7 in each arm.
    assert values(results, "treated_needed") == [77]


def test_two_ordered_levels_are_two_proportions_with_the_variance_of_no_effect():
    """0.3 against 0.5 in 100 and 100: a difference of 0.2, with the variance 0.4 * 0.6 * 2 / 100."""
    levels = {"endpoint": "ordinal", "control_levels": [0.7, 0.3], "treated_levels": [0.5, 0.5]}
    power = Z.cdf(0.2 / math.sqrt(0.0048) - Z.inv_cdf(0.975))
    assert values(analysis.power(subjects=200, **levels), "power") == pytest.approx([power])
    assert values(analysis.sample_size(power=power, **levels), "subjects_unrounded") == pytest.approx([200])


@pytest.mark.parametrize(
    ("control", "treated", "said"),
    [([0.5, 0.4], [0.5, 0.5], "add up"), ([0.5, 0.5], [1], "each level"), ([], [], "add up"), ([1, 0], [1, 0], "rank")],
)
def test_levels_that_are_no_shares(control, treated, said):
    with pytest.raises(adam.AdamError, match=said):
        analysis.power(endpoint="ordinal", subjects=200, control_levels=control, treated_levels=treated)

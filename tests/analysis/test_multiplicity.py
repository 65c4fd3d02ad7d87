"""Families of hypotheses, and analyses that read the results of others. The cases were worked out by a model."""

import io
import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lxml import etree

import adam
import analysis
from adam.formats.define_xml import schema_file
from analysis.methods.design.multiplicity import MultiplicityOptions, _decide
from analysis.results import as_frame
from analysis.stats.multiplicity import fixed_sequence, holm
from tests.analysis.reading import found, header, laid_out, lines, notes, run, written
from tests.analysis.trials import SHEETS
from tests.studies import domain, write_spec

PARALLAX = {
    "procedure": "graph",
    "alpha": 0.025,
    "weights": [0.9, 0.1, 0, 0],
    "edges": ["H1 -> H3", "H2 -> H3", "H3 -> H2", "H3 -> H4: epsilon"],
}


def of(results, statistic):
    return found(results, statistic, "variable")


def as_parallax_words_it(p1, p2, p3, p4):
    """Its section 2.5.2, sentence by sentence."""
    first, second = p1 <= 0.0225, p2 <= 0.0025
    if first and second:
        return [True, True, p3 <= 0.025, p3 <= 0.025 and p4 <= 0.025]
    if first:
        again = p3 <= 0.0225 and p2 <= 0.025
        return [True, again, p3 <= 0.0225, again and p4 <= 0.025]
    if second:
        return [False, True, p3 <= 0.0025, p3 <= 0.0025 and p4 <= 0.0025]
    return [False] * 4


def test_every_path_of_parallax():
    options = MultiplicityOptions(hypotheses=[1] * 4, **PARALLAX)
    # On each level, above all, and so small that a mere 1e-10 for epsilon would reject it.
    for p in product([1e-200, 0.0025, 0.0225, 0.025, 0.0251], repeat=4):
        assert list(_decide(list(p), 0.025, options).rejected) == as_parallax_words_it(*p), p


def test_adjusted_p_values_levels_and_order():
    results = analysis.multiplicity(hypotheses=[0.009, 0.02, 0.0135, 0.03], **PARALLAX)
    # 0.009 / 0.9; then H3 at 0.0135 / 0.9; then H2 and H4, each with all of alpha.
    assert of(results, "adjusted_p") == pytest.approx({"H1": 0.01, "H2": 0.02, "H3": 0.015, "H4": 0.03})
    assert of(results, "rejection_order") == {"H1": 1, "H3": 2, "H2": 3}
    assert of(results, "local_alpha") == pytest.approx({"H1": 0.0225, "H2": 0.025, "H3": 0.0225, "H4": 0.025})
    stopped = analysis.multiplicity(hypotheses=[0.5, 0.001, 0.01, 0.0001], **PARALLAX)
    assert of(stopped, "local_alpha") == pytest.approx({"H1": 0.0225, "H2": 0.0025, "H3": 0.0025, "H4": 0})


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 1) | st.floats(0, 0.06), min_size=1, max_size=7))
def test_holm_and_the_fixed_sequence_are_graphs(p):
    stepped = np.minimum(np.maximum.accumulate(np.sort(p) * np.arange(len(p), 0, -1)), 1)
    assert holm(p, 0.05).adjusted[np.argsort(p)] == pytest.approx(stepped)
    assert list(fixed_sequence(p, 0.05).adjusted) == list(np.maximum.accumulate(p))


def test_typed_shares_and_weighted_holm():
    edges = [f"{a} -> {b}" + ": 1/2" * (a == "A") for a in "ABC" for b in "ABC" if a != b]
    family = {"hypotheses": ["A: 0.04", "B: 0.01", "C: 0.015"], "alpha": 0.05}
    results = analysis.multiplicity(procedure="graph", weights=["1/3", 1 / 3, 1 / 3], edges=edges, **family)
    assert of(results, "adjusted_p") == pytest.approx({"A": 0.04, "B": 0.03, "C": 0.03})
    # B at 0.01 / 0.3; A then has 0.6 / 0.7, and C at last has all.
    results = analysis.multiplicity(procedure="holm", weights=[0.6, 0.3, 0.1], **family)
    assert of(results, "adjusted_p") == pytest.approx({"A": 0.04 * 7 / 6, "B": 0.1 / 3, "C": 0.04 * 7 / 6})


def rows(*own):
    return as_frame({"analysis": "a", "statistic": "difference_p"} | row for row in own)


def problem(statistic="not_estimable", **keys):
    return {"statistic": statistic, "value": math.nan, "note": "Nobody came.", **keys}


VISITS = rows(
    {"parameter": "X", "category1": "Week 4", "value": 0.4},
    {"parameter": "X", "category1": "Week 12", "value": 0.012},
    {"parameter": "X", "category1": "Week 12", "value": 0.7, "subgroup": "SEX", "subgroup_level": "F"},
    {"parameter": "X", "statistic": "interaction_p", "value": 0.8, "subgroup": "SEX"},
    {"parameter": "Y", "group1_level": "Week 12", "value": 0.2},
    problem(parameter="Y", group1_level="Week 4"),
    problem("failed", parameter="Z"),
)


def decided(results, hypothesis, procedure="hommel"):
    return analysis.multiplicity(results, procedure=procedure, hypotheses=[hypothesis, 0.02], alpha=0.05)


@pytest.mark.parametrize(
    ("choices", "p"),
    [
        ("parameter = x, visit = 'Week 12'", 0.012),
        ("parameter = Y, visit = 'Week 12'", 0.2),
        ("parameter = X, subgroup_level = F", 0.7),
        ("parameter = X, subgroup = SEX", 0.8),
    ],
)
def test_a_p_value_is_chosen(choices, p):
    assert of(decided(VISITS, f"A, {choices}"), "raw_p")["H1"] == p


def test_the_footnote_names_each_result_in_the_words_of_the_tables():
    labels = {"analysis_label": "Walk test", "population_label": "Full set", "parameter_label": "Distance (m)"}
    keys = {"population": "FASFL", "parameter": "X", "subgroup": "SEX", "subgroup_label": "Sex", "subgroup_level": "F"}
    results = rows({"statistic": "odds_ratio_p", "value": 0.1, "treatment": "A", "comparator": "B", **keys, **labels})
    said = notes(decided(results, "a, subgroup_level = F"))
    assert "H1: the p-value of the odds ratio in Walk test (a), Full set, Sex F, Distance (m), A versus B." in said


def test_results_may_be_read_back_from_their_file():
    text = rows({"group1_level": "4", "value": 0.4}, {"group1_level": "12", "value": 0.01}).to_csv(index=False)
    assert of(decided({"b": pd.read_csv(io.StringIO(text))}, "b, visit = 12"), "raw_p")["H1"] == 0.01


@pytest.mark.parametrize("procedure", ["hommel", "holm"])
@pytest.mark.parametrize("choices", ["parameter = Y, visit = 'Week 4'", "parameter = Z, visit = 'Week 24'"])
def test_what_has_no_p_value_is_never_rejected_and_stays_in_the_family(choices, procedure):
    results = decided(VISITS, f"a, {choices}", procedure)
    assert (of(results, "rejected"), of(results, "adjusted_p")) == ({"H1": 0, "H2": 1}, {"H1": None, "H2": 0.04})
    assert "H1 cannot be rejected" in notes(results)
    assert of(decided(VISITS, f"a, {choices}", "fixed_sequence"), "rejected") == {"H1": 0, "H2": 0}


@pytest.mark.parametrize(
    ("results", "hypothesis", "said"),
    [
        (VISITS, "a, parameter = X", 'H1 matches 2 p-values of a.*level = "Week 4".*level = "Week 12"'),
        (VISITS, "a, parameter = Y", r"2 p-values.*\(not estimable\)"),
        (VISITS, "a, parameter = Y, visit = 'Week 21'", "no p-value"),
        (VISITS, "a, visit = 'Week 21'", "no p-value"),
        (VISITS, "a, parameter = W", "no p-value.*parameter = X"),
        (VISITS, "b", "no results of b"),
        (
            rows({"group1_level": "ACEi", "category1": "V1", "value": 0.01}, problem("failed", group1_level="ARB")),
            "a, visit = V1",
            "2 p-values",
        ),
        ("out", "a", "takes no study"),
    ],
)
def test_none_or_several_fail_aloud(results, hypothesis, said):
    with pytest.raises(adam.AdamError, match=said):
        decided(results, hypothesis)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"alpha": None}, "family's alpha"),
        ({"alpha": None, "alpha_from": "x"}, "alpha_is"),
        ({"weights": [0.9, 0.2, 0, 0]}, "add up to 1.1"),
        ({"weights": [1.1, -0.1, 0, 0]}, "no share"),
        ({"weights": [1]}, "each of the 4"),
        ({"edges": ["H1 -> H5"]}, "H5, which is no hypothesis"),
        ({"edges": ["H1 -> H1"]}, "back to its start"),
        ({"edges": ["H1 -> H2", "h1 -> h2"]}, "twice"),
        ({"edges": ["H1 -> H2: 0.6", "H1 -> H3: 0.6"]}, "more than all"),
        ({"edges": ["H1 -> H2: 1/0"]}, "no share"),
        ({"edges": ["H1 H2"]}, "no edge"),
        ({"procedure": "hommel"}, "edges are for"),
        ({"hypotheses": [0.1, 1.2, 0.1, 0.1]}, "not between"),
        ({"hypotheses": ["H2: 0.1", 0.1, 0.1, 0.1]}, "Two hypotheses"),
        ({"hypotheses": ["a, week = 3", 0.1, 0.1, 0.1]}, "not by week"),
        ({"hypotheses": ["a, visit = Week 3", 0.1, 0.1, 0.1]}, "comma"),
    ],
)
def test_bad_input(change, said):
    with pytest.raises(adam.AdamError, match=said):
        analysis.multiplicity(**PARALLAX | {"hypotheses": [0.1] * 4} | change)


@pytest.fixture
def trial(opened):
    arms, ids = ["Placebo", "Low", "High"] * 20, [f"{number:02}" for number in range(60)]
    times = np.random.default_rng(1).exponential([1, 2, 9] * 20)
    adtte = pd.DataFrame({"USUBJID": ids, "PARAMCD": "OS", "AVAL": times, "CNSR": [0.0] * 45 + [1.0] * 15})
    return opened(ADSL=pd.DataFrame({"USUBJID": ids, "TRT01P": arms}), ADTTE=adtte)


def test_a_look_takes_its_events_and_its_test_from_results_and_lends_its_alpha(trial):
    looks = "looks = [60, 120], look = 1"
    analyses = [
        ["ID", "Method", "Dataset", "Treatment", "Formula", "Options"],
        ["family", "multiplicity", "", "", "", "procedure = hommel, alpha_from = pocock, alpha_is = cumulative, "
         "hypotheses = ['Death: cox, treatment = High, statistic = hazard_ratio_p', 'Other: 0.02, label = Pain']"],
        ["look", "boundaries", "", "", "", f"{looks}, test = 'cox, treatment = High'"],
        ["ranks", "boundaries", "", "", "", f"{looks}, test = 'logrank, treatment = High', events = cox"],
        ["pocock", "boundaries", "", "", "", f"{looks}, spending = pocock, events = cox"],
        ["cox", "cox", "ADTTE", "TRT01P", "~ TRT01P", ""],
        ["logrank", "logrank", "ADTTE", "TRT01P", "", ""],
    ]  # fmt: skip
    outputs = "ID | Title | Layout | Analyses\nt | T | wide | family, look, ranks, cox, logrank"
    _, results = laid_out(trial, analyses, outputs)
    assert not (results.statistic == "failed").any(), notes(results)
    z, chi = (found(results, f"{name}_statistic")["High"] for name in ("hazard_ratio", "logrank"))
    assert found(results, "observed_z", "analysis") == pytest.approx({"look": abs(z), "ranks": math.sqrt(chi)})
    # The two arms that are compared have 15 events each, and all three have 45.
    assert found(results, "information", "analysis", category1="Look 1 (this look)") == {"look": 30, "ranks": 30}
    alpha = 0.05 * math.log(1 + (math.e - 1) * 45 / 120)
    assert found(results, "family_alpha", "analysis") == pytest.approx({"family": alpha})
    page, _ = laid_out(trial, analyses, "ID | Title | Layout | Analyses\nt | T | wide | family")
    assert header(page.tables[0]) == ["p-value", "Adjusted p-value", "Rejected"]
    assert lines(page.tables[0])[1] == "Other: Pain: 0.020 | 0.020 | Yes"
    assert page.source.startswith("Source: ADSL, ADTTE.")


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"test": "rank, treatment = ''", "events": 45}, "one degree of freedom"),
        ({"test": "rank, treatment = High", "events": 30, "sides": 1, "benefit": "negative"}, "no sign"),
        ({"test": "rank, treatment = High"}, "one count of events"),
        ({"test": "rank", "events": 30}, "3 test statistics"),
    ],
)
def test_a_test_that_will_not_do(trial, options, said):
    results = {"rank": analysis.logrank(trial, "ADTTE", treatment="TRT01P")}
    with pytest.raises(adam.AdamError, match=said):
        analysis.boundaries(results, looks=[60, 120], look=1, **options)


def test_a_t_statistic_keeps_its_p_value():
    # R's qt(0.025, 10).
    named = {"difference_statistic": -2.228139, "difference_df": 10, "difference_lower": -1}
    results = rows(*({"statistic": name, "value": value} for name, value in named.items()))
    look = analysis.boundaries(results, looks=[1, 2], look=1, events=1, test="a", sides=1, benefit="positive")
    assert found(look, "observed_z") == pytest.approx({"": -1.959964})


def sheets(hypothesis="age", optional="", **cells):
    family = {"ID": "family", "Method": "multiplicity", "Optional": optional, "Purpose": "primary", "Treatment": ""}
    family |= {
        "Variables": "",
        "Options": f"procedure = holm, alpha = 0.05, hypotheses = ['{hypothesis}', sex]",
    } | cells
    others = [
        ["age", "t_test", "Yes", "", "TRT01P", "AGE", ""],
        ["sex", "fisher", "Yes", "", "TRT01P", "SEX", ""],
        ["lacking", "t_test", "Yes", "", "TRT01P", "BMI", ""],
        ["size", "sample_size", "", "primary", "", "", "endpoint = survival, hazard_ratio = 0.5, power = 0.8"],
    ]
    outputs = (
        f"ID | Title | Analyses | Optional\nt_family | F | family | {optional}\nt_sex | S | sex\nt_size | N | size"
    )
    return SHEETS | {"Analyses": [list(family), list(family.values()), *others], "Outputs": outputs}


@pytest.mark.usefixtures("tiny_specs")
@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"hypothesis": "aeg"}, "aeg is not in the Analyses sheet"),
        ({"hypothesis": "lacking"}, "lacking is not in the Analyses sheet"),
        ({"hypothesis": "family"}, "family needs family"),
        ({"Treatment": "TRT01P"}, "reads no records"),
        ({"Options": "procedure = holm, hypotheses = 0.1, alpha_from = size, alpha_is = nominal"}, "size is none"),
        ({"hypothesis": "lacking", "optional": "Yes"}, ""),
    ],
)
def test_check(tmp_path, changes, said):
    status, printed = run("check", write_spec(tmp_path / "spec", **sheets(**changes)))
    assert (status != 0) == bool(said), printed
    assert said in printed


@pytest.mark.usefixtures("tiny_specs")
def test_only_reruns_what_rests_on_an_analysis_and_what_that_needs(tmp_path):
    (tmp_path / "sdtm").mkdir()
    dm = "USUBJID | ARM | AGE | SEX\n1 | Placebo | 30 | F\n2 | Placebo | 41 | F\n3 | Drug | 50 | M\n4 | Drug | 60 | M"
    domain(dm).to_parquet(tmp_path / "sdtm" / "dm.parquet")
    out, typed = tmp_path / "out", sheets("age, statistic = difference_p")
    status, said = run("run", write_spec(tmp_path / "spec", **typed), "--sdtm", tmp_path / "sdtm", "--out", out)
    assert status == 0, said
    # Two of the six ways to split four subjects are as extreme.
    assert of(written(out), "raw_p")["H2"] == pytest.approx(1 / 3)
    define = etree.parse(out / "datasets" / "define.xml")
    etree.XMLSchema(etree.parse(schema_file())).assertValid(define)
    assert [each.get("ItemOID") for each in define.iter("{*}AnalysisVariable")] == ["IT.ADSL.AGE", "IT.ADSL.SEX"]
    typed["Analyses"][3][5] = "AGE > 35"
    assert run("analyze", write_spec(tmp_path / "spec", **typed), "--adam", out, "--only", "t_sex")[0] == 0
    after = written(out)
    assert of(after, "raw_p")["H2"] == pytest.approx(1)
    assert set(after.analysis) == {"family", "age", "sex", "size"}


@pytest.mark.parametrize(
    ("quantity", "z", "said"),
    [("hazard_ratio", -3, "the hazard ratio is below 1"), ("difference", 3, "the difference is above 0")],
)
def test_a_two_sided_look_tells_the_side(quantity, z, said):
    pair = {"treatment": "High", "comparator": "Placebo"}
    results = rows(*({"statistic": f"{quantity}_{name}", "value": z, **pair} for name in ("statistic", "lower")))
    look = analysis.boundaries(results, looks=[1, 2], look=1, events=1, test="a")
    assert found(look, "observed_z") == {"": 3} and said in notes(look)

"""Counts of subjects, rates, shifts and eDISH, on cases worked out on paper from the manual."""

import math

import pytest

import adam
import analysis
from tests.analysis.reading import found, notes
from tests.analysis.trials import ADAE, ADSL
from tests.studies import domain

SAFETY = {"population": "SAFFL", "treatment": "TRT01A"}
TERMS = {"variables": ["AEBODSYS", "AEDECOD"], **SAFETY}


@pytest.fixture
def study(opened):
    return opened(ADSL=ADSL, ADAE=ADAE)


def counts(results, arm="Total"):
    by_line = found(results, "count", "category1 category2", treatment=arm, grade="")
    return [(term or heading, count) for (heading, term), count in by_line.items()]


def test_classes_and_terms_by_frequency_with_ties_in_alphabetical_order(study):
    results = analysis.hierarchy(study, "ADAE", events=True, **TERMS)
    assert counts(results) == [
        ("Any", 5), ("Skin", 3), ("Rash", 3), ("Nerves", 2), ("Headache", 2), ("Ataxia", 1), ("Gut", 1), ("Uncoded", 1),
    ]  # fmt: skip
    assert found(results, "events", category2="Headache") == {"A": 4, "B": 0, "Total": 4}


@pytest.mark.parametrize(
    ("options", "order"),
    [
        ({"sort": "alphabetical"}, "Gut Uncoded Nerves Ataxia Headache Skin Rash"),
        ({"sort": ["alphabetical", "frequency"]}, "Gut Uncoded Nerves Headache Ataxia Skin Rash"),
        ({"sort_arm": "A"}, "Nerves Headache Ataxia Gut Uncoded Skin Rash"),
        ({"total": False}, "Skin Rash Nerves Headache Ataxia Gut Uncoded"),
        ({"at_least": 50}, "Skin Rash Nerves Headache"),
        ({"more_than": 50}, "Skin Rash"),
    ],
)
def test_sorts_and_thresholds(study, options, order):
    results = analysis.hierarchy(study, "ADAE", any="", **options, **TERMS)
    assert [name for name, _ in counts(results, "A")] == order.split()


def test_a_threshold_leaves_the_lines_above_as_they_were(study):
    assert counts(analysis.hierarchy(study, "ADAE", more_than=50, **TERMS), "A")[0] == ("Any", 3)


def test_a_threshold_ignores_binary_noise(opened):
    # 7 / 100 * 100 is 7.000000000000001, and 29 / 100 * 100 is 28.999999999999996.
    study = opened(
        ADSL="\n".join(["USUBJID", *map(str, range(100))]),
        ADAE="\n".join(["USUBJID|AEDECOD", *(f"{n}|Rare" for n in range(7)), *(f"{n}|Common" for n in range(29))]),
    )
    for options in ({"at_least": 29}, {"more_than": 7}):
        results = analysis.hierarchy(study, "ADAE", variables=["AEDECOD"], any="", **options)
        assert found(results, "count", "category1") == {"Common": 29}


def test_an_unknown_arm_to_sort_by_fails(study):
    with pytest.raises(adam.AdamError, match="Z"):
        analysis.hierarchy(study, "ADAE", sort_arm="Z", **TERMS)


def test_the_worst_grade_of_each_line(study):
    results = analysis.hierarchy(study, "ADAE", worst="AESEV", **TERMS)

    def grades(heading, term=""):
        by_grade = found(results, "count", "grade", treatment="A", category1=heading, category2=term)
        return {grade: count for grade, count in by_grade.items() if count}

    assert grades("Nerves", "Headache") == {"": 2, "SEVERE": 1, "Missing": 1}
    assert grades("Nerves", "Ataxia") == {"": 1, "MODERATE": 1}
    assert grades("Any") == {"": 3, "MILD": 1, "MODERATE": 1, "SEVERE": 1}


def test_grades_with_no_known_order_fail(opened):
    study = opened(ADSL=ADSL, ADAE="USUBJID | AEDECOD | AESEV\n1 | Rash | bad\n1 | Rash | awful")
    terms = {"variables": ["AEDECOD"], "worst": "AESEV", "any": ""}
    with pytest.raises(adam.AdamError, match="order"):
        analysis.hierarchy(study, "ADAE", **terms)
    with pytest.raises(adam.AdamError, match="bad"):
        analysis.hierarchy(study, "ADAE", order=["fine", "awful"], **terms)
    results = analysis.hierarchy(study, "ADAE", order=["bad", "awful"], **terms)
    assert found(results, "count", "grade") == {"": 1, "bad": 0, "awful": 1}


def test_a_grade_with_no_number_is_not_the_worst(opened):
    study = opened(ADSL=ADSL, ADAE="USUBJID | AEDECOD | AESEV | AESEVN\n1 | Rash | SEVERE | 3\n1 | Rash | UNKNOWN |")
    with pytest.raises(adam.AdamError, match="order"):
        analysis.hierarchy(study, "ADAE", variables=["AEDECOD"], worst="AESEV")


def test_a_grade_named_missing_is_one_with_the_blanks(opened):
    study = opened(ADSL=ADSL, ADAE="USUBJID | AEDECOD | AESEV\n1 | Rash | Missing\n2 | Rash |\n3 | Rash | MILD")
    results = analysis.hierarchy(study, "ADAE", variables=["AEDECOD"], worst="AESEV", order=["Missing", "MILD"], any="")
    assert found(results, "count", "grade") == {"": 3, "MILD": 1, "Missing": 2}


def test_the_events_of_the_grades_add_up(opened):
    study = opened(ADSL=ADSL, ADAE="USUBJID | AEDECOD | AESEV\n1 | Rash | MILD\n1 | Rash |")
    results = analysis.hierarchy(study, "ADAE", variables=["AEDECOD"], worst="AESEV", events=True, any="")
    assert found(results, "events", "grade") == {"": 2, "MILD": 1, "Missing": 1}


def test_an_option_in_lower_case_does_not_replace_the_arms(opened):
    study = opened(ADSL="USUBJID | TRT01A | ARM\n1 | A | 2\n2 | B | 1")
    results = analysis.hierarchy(study, variables=["USUBJID"], worst="arm", treatment="TRT01A")
    assert found(results, "count", category1="Any", grade="2") == {"A": 1, "B": 0, "Total": 1}


def test_subjects_with_no_arm_do_not_make_a_term_common(opened):
    study = opened(ADSL=f"{ADSL}8 | | Y", ADAE="USUBJID | AEDECOD\n8 | Rash\n5 | Pain")
    for at_least, terms in [(5, {"Pain": 1}), (0, {"Pain": 1, "Rash": 1})]:
        results = analysis.hierarchy(study, "ADAE", variables=["AEDECOD"], at_least=at_least, any="", **SAFETY)
        assert found(results, "count", "category1", treatment="Total") == terms


def test_a_term_under_two_classes_and_a_class_named_as_the_first_line(opened):
    study = opened(ADSL=ADSL, ADAE="USUBJID | AEBODSYS | AEDECOD\n1 | Any | Pain\n2 | Skin | Pain\n3 | Skin | Pain")
    with pytest.raises(adam.AdamError, match="Any"):
        analysis.hierarchy(study, "ADAE", **TERMS)
    results = analysis.hierarchy(study, "ADAE", any="All", **TERMS)
    assert counts(results) == [("All", 3), ("Skin", 2), ("Pain", 2), ("Any", 1), ("Pain", 1)]


def test_an_empty_dataset_counts_nobody(opened):
    study = opened(ADSL=ADSL, ADAE=domain(ADAE).iloc[:0])
    for method in (analysis.hierarchy, analysis.rates):
        assert found(method(study, "ADAE", **TERMS), "count") == {"A": 0, "B": 0, "Total": 0}
    results = analysis.subjects(study, "ADAE", variables=["AESER = 'Y'"], **SAFETY)
    assert found(results, "count") == {"A": 0, "B": 0, "Total": 0}


def test_conditions_flags_and_texts(study):
    results = analysis.subjects(study, "ADAE", variables=["AESER <> 'Y'", "SAFFL", "AESEV"], **SAFETY)
    assert found(results, "count", "variable category1", treatment="A") == {
        ("AESER <> 'Y'", ""): 3, ("SAFFL", ""): 3,
        ("AESEV", "MILD"): 2, ("AESEV", "MODERATE"): 2, ("AESEV", "SEVERE"): 1,
    }  # fmt: skip


def test_a_variable_that_is_always_blank_gets_a_footnote(opened):
    study = opened(ADSL="USUBJID | DTHFL\n1 |", ADAE="USUBJID | AEACN\n1 |")
    said = notes(analysis.subjects(study, "ADAE", variables=["AEACN = 'DRUG WITHDRAWN'", "ADSL.DTHFL = 'Y'"]))
    assert "AEACN is blank on every record of ADAE. DTHFL is blank on every record of ADSL." in said


def test_rates_are_of_everybodys_time(study):
    results = analysis.rates(study, "ADAE", variables=["AEDECOD"], subgroups=["SEX"], **SAFETY)
    headache = {"category1": "Headache", "subgroup": ""}
    assert found(results, "years", **headache) == {"A": 4, "B": 2, "Total": 6}
    assert found(results, "rate", **headache) == pytest.approx({"A": 100, "B": 0, "Total": 400 / 6})
    # With no event, the upper limit solves exp(-m) = 0.025.
    assert found(results, "rate_upper", **headache)["B"] == pytest.approx(-math.log(0.025) * 100 / 2)
    assert found(results, "rate_lower", **headache)["B"] == 0
    assert found(results, "rate", category1="Headache", subgroup_level="F")["A"] == pytest.approx(400 / 3)


def test_time_ends_at_the_first_event_of_the_line(study):
    results = analysis.rates(study, "ADAE", variables=["AEDECOD"], first="ASTDY", per=1, **SAFETY)
    assert found(results, "cases", category1="Headache")["A"] == 2
    assert found(results, "years", category1="Headache")["A"] == pytest.approx(1 + 30 / 365.25)
    assert found(results, "rate", category1="Any")["A"] == pytest.approx(3 / (0.5 + 26 / 365.25))


def test_an_event_with_no_time_at_risk_does_not_inflate_a_rate(study):
    with pytest.raises(adam.AdamError, match="Subject 7 has no TRTDURD"):
        analysis.rates(study, "ADAE", treatment="TRT01A")


def test_a_first_event_after_the_time_at_risk_adds_no_time(opened):
    results = analysis.rates(opened(ADSL=ADSL, ADAE="USUBJID | ASTDY\n5 | 400"), "ADAE", first="ASTDY", **SAFETY)
    assert found(results, "rate")["B"] == 50
    assert "An event after TRTDURD counts" in notes(results)


@pytest.mark.parametrize("day", ["", "-3"])
def test_a_first_event_with_no_day_at_risk_fails(opened, day):
    study = opened(ADSL=ADSL, ADAE=f"USUBJID | ASTDY\n1 | {day}\n2 | 5")
    with pytest.raises(adam.AdamError, match="ASTDY"):
        analysis.rates(study, "ADAE", first="ASTDY", **SAFETY)


ADLB = """
USUBJID | PARAMCD | BNRIND | ANRIND | CRIT1    | CRIT1FL
1       | ALT     | NORMAL | LOW    | ALT > 3x | N
1       | ALT     | NORMAL | HIGH   | ALT > 3x | Y
1       | ALT     | NORMAL | HIGH   | ALT > 3x | Y
2       | ALT     |        | NORMAL | ALT > 3x | N
2       | ALT     |        |        | ALT > 3x |
3       | ALT     | LOW    |        | ALT > 3x |
5       | ALT     | HIGH   | HIGH   | ALT > 3x | N
"""


def test_criteria(opened):
    study = opened(ADSL=ADSL, ADLB=ADLB)
    results = analysis.criteria(study, "ADLB", variables=["CRIT1"], events=True, **SAFETY)
    assert (found(results, "percent")["A"], found(results, "events")["A"]) == (25, 2)
    results = analysis.criteria(study, "ADLB", variables=["CRIT1"], denominator="observed", **SAFETY)
    assert found(results, "denominator") == {"A": 2, "B": 1, "Total": 3}


def test_a_criterion_that_is_filled_only_where_it_is_met(opened):
    adlb = """
    USUBJID | PARAMCD | CRIT1 | CRIT1FL
    1       | ALT     | High  | Y
    2       | ALT     |       | N
    3       | ALT     |       |
    1       | AST     | High  | Y
    2       | AST     |       |
    3       | AST     |       |
    """
    results = analysis.criteria(opened(ADSL=ADSL, ADLB=adlb), "ADLB", denominator="observed")
    assert found(results, "denominator", "parameter") == {"ALT": 2, "AST": 3}
    assert "CRIT1FL is never N" in notes(results)


def test_shifts(opened):
    study = opened(ADSL=ADSL, ADLB=ADLB)

    def cells(**options):
        results = analysis.shift(study, "ADLB", **options, **SAFETY)
        percents = found(results, "percent", "category1 category2", treatment="A")
        return {pair: percent for pair, percent in percents.items() if percent}

    assert cells(worst="highest") == {("NORMAL", "HIGH"): 25, ("Missing", "NORMAL"): 25}
    assert cells(worst="lowest", denominator="observed") == {("NORMAL", "LOW"): 50, ("Missing", "NORMAL"): 50}
    assert cells(per="record") == {("NORMAL", "LOW"): 25, ("NORMAL", "HIGH"): 50, ("Missing", "NORMAL"): 25}
    with pytest.raises(adam.AdamError):
        cells()


def test_two_baselines_of_one_subject_fail(opened):
    study = opened(ADSL=ADSL, ADLB="USUBJID | BNRIND | ANRIND\n1 | LOW | HIGH\n1 | NORMAL | HIGH")
    with pytest.raises(adam.AdamError, match="BNRIND"):
        analysis.shift(study, "ADLB", worst="highest")


def test_edish_peaks_and_a_value_on_the_line(opened):
    adlb = """
    USUBJID | PARAMCD | AVAL | ANRHI
    1       | ALT     | 200  | 40
    1       | ALT     | 40   | 40
    1       | BILI    | 1    | 1
    1       | BILI    | 3    | 1
    2       | ALT     | 2.1  | 0.7
    2       | BILI    | 1    | 1
    3       | ALT     | 3.3  | 1.1
    3       | BILI    | 1    | 1
    4       | ALT     | 500  | 40
    4       | BILI    | 9    |
    """
    study = opened(ADSL=ADSL, ADLB=adlb)
    results = analysis.edish(study, "ADLB", **SAFETY)
    of_a = results[results.treatment == "A"]
    assert list(of_a[of_a.statistic == "x_peak"].value) == pytest.approx([5, 3, 3])
    assert list(of_a[of_a.statistic == "y_peak"].value) == [3, 1, 1]
    # 2.1 / 0.7 is just over 3 in binary, and 3.3 / 1.1 just under. Both subjects are on the line.
    assert sorted(found(of_a, "count", "category1").values()) == [0, 0, 1, 2]
    assert set(found(of_a, "denominator", "category1").values()) == {3}
    assert found(results, "subjects_dropped") == {"": 3}
    assert "no record of ALAT" in notes(analysis.edish(study, "ADLB", x="ALAT"))

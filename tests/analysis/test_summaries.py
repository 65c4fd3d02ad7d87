"""Summaries, denominators and levels, on cases worked out on paper from the manual."""

import datetime
import math

import pandas as pd
import pytest

import adam
import analysis
from tests.analysis.reading import found, notes
from tests.studies import domain

ADSL = """
USUBJID | TRT01P | SAFFL | EFFFL | SEX | AGE
1       | A      | Y     | Y     | F   | 30
2       | A      | Y     | Y     | F   | 40
3       | A      | Y     | N     | M   | 70
4       | A      | Y     |       |     |
5       | B      | Y     | N     | M   | 50
6       | B      | Y     | N     | M   | 80
7       | B      | N     | N     | F   | 20
"""
ADLB = """
USUBJID | PARAMCD | AVISIT  | AVAL | ANRIND
1       | ALT     | Week 2  | 10   | NORMAL
1       | ALT     | Week 12 | 50   | HIGH
2       | ALT     | Week 2  | 20   | NORMAL
3       | ALT     | Week 2  |      |
3       | ALT     |         | 99   | HIGH
5       | ALT     | Week 2  | 5    | LOW
7       | ALT     | Week 2  | 1000 | HIGH
1       | BILI    |         | 0.25 | NORMAL
"""
SAFETY = {"population": "SAFFL", "treatment": "TRT01P"}


@pytest.fixture
def study(opened):
    return opened(ADSL=ADSL, ADLB=ADLB)


def of_numbers(opened, numbers, **options):
    study = opened(ADSL=pd.DataFrame({"USUBJID": [str(n) for n in range(len(numbers))], "X": numbers}))
    return analysis.summary(study, variables=["X"], **options)


def test_quartiles_are_those_of_sas(opened):
    results = of_numbers(opened, [22.0, 4, 16, 11, 7, 2]).set_index("statistic").value
    assert list(results[["min", "q1", "median", "q3", "max"]]) == [2, 4, 9, 16, 22]


def test_a_percentile_exactly_between_two_values_is_their_mean(opened):
    # 100 * 0.07 is 7.000000000000001 in binary, and 100 * 0.29 is 28.999999999999996.
    results = of_numbers(opened, [float(n) for n in range(1, 101)], percentiles=[7, 29, 2.5])
    assert sorted(results[results.statistic == "percentile"].value) == [3, 7.5, 29.5]


def test_the_mean_its_limits_and_the_geometric_mean(opened):
    got = of_numbers(opened, [1.0, 10, 100], geometric=True, alpha=0.1).set_index("statistic").value
    # The squares about 37 add to 5994. Student's t with 2 df has a closed form: t = q * sqrt(2 / (1 - q^2)), q = 0.9.
    se, t = math.sqrt(2997 / 3), 0.9 * math.sqrt(2 / 0.19)
    assert list(got[["n", "mean", "sd", "mean_se", "mean_lower", "mean_upper"]]) == pytest.approx(
        [3, 37, math.sqrt(2997), se, 37 - t * se, 37 + t * se]
    )
    assert got["geometric_mean"] == pytest.approx(10)
    assert got["geometric_cv"] == pytest.approx(100 * math.sqrt(math.exp(math.log(10) ** 2) - 1))


def test_a_zero_gives_no_geometric_mean_and_says_why(opened):
    row = of_numbers(opened, [0.0, 10, 1000], geometric=True).set_index("statistic").loc["geometric_mean"]
    assert math.isnan(row.value)
    assert row.note


def test_one_value_has_no_sd(opened):
    got = of_numbers(opened, [5.0, None]).set_index("statistic").value
    assert (got["n"], got["mean"], math.isnan(got["sd"])) == (1, 5, True)


def test_each_population_has_its_own_n_and_arms(study):
    results = analysis.summary(study, variables=["AGE"], population=["SAFFL", "EFFFL"], treatment="TRT01P")
    assert found(results, "N", population="SAFFL") == {"A": 4, "B": 2, "Total": 6}
    assert found(results, "mean", population="SAFFL") == pytest.approx({"A": 140 / 3, "B": 65, "Total": 54})
    assert found(results, "N", population="EFFFL") == {"A": 2}
    assert found(results, "mean", population="EFFFL") == {"A": 35}


def test_an_empty_population_is_no_failure(study):
    for method in (analysis.summary, analysis.subjects, analysis.hierarchy):
        results = method(study, variables=["SEX"], population="AGE > 200", treatment="TRT01P")
        assert found(results, "N") == {"Total": 0}
        assert not results.value.fillna(0).any()


def test_a_filter_never_changes_a_denominator(study):
    results = analysis.summary(study, variables=["SEX"], filter="AGE < 45", **SAFETY)
    assert found(results, "percent", category1="F") == pytest.approx({"A": 50, "B": 0, "Total": 100 / 3})
    assert found(results, "subjects_used") == {"": 2}
    assert found(results, "subjects_dropped") == {"": 4}


def test_missing_is_a_category_unless_only_the_observed_count(study):
    results = analysis.summary(study, variables=["SEX"], **SAFETY)
    assert found(results, "percent", "category1", treatment="A") == {"F": 50, "M": 25, "Missing": 25}
    results = analysis.summary(study, variables=["SEX"], denominator="observed", **SAFETY)
    percents = found(results, "percent", "category1", treatment="A")
    assert percents.pop("Missing", None) is None
    assert percents == pytest.approx({"F": 200 / 3, "M": 100 / 3})


def test_a_by_group_of_subjects_divides_the_denominators(study):
    results = analysis.summary(study, variables=["AGE >= 65"], by=["SEX"], **SAFETY)
    assert found(results, "percent", "group1_level treatment", category1="Yes") == pytest.approx(
        {("F", "A"): 0, ("F", "B"): None, ("F", "Total"): 0, ("M", "A"): 100, ("M", "B"): 50, ("M", "Total"): 200 / 3}
    )
    assert "Subjects with no SEX are left out: 1." in notes(results)


def test_a_by_group_that_the_dataset_copies_from_adsl_divides_them_too(opened):
    study = opened(ADSL=ADSL, ADAE="USUBJID | SEX | AEDECOD\n1 | F | Rash\n5 | M | Rash")
    for by, level in [("SEX", "F"), ("ADSL.SEX", "F"), ("lower(SEX)", "f"), ("AGE < 45", "Yes")]:
        results = analysis.subjects(study, "ADAE", by=[by], **SAFETY)
        assert found(results, "denominator", group1_level=level) == {"A": 2, "B": 0, "Total": 2}, by
    # Subject 4 has no record, but is missing from the denominators all the same.
    assert "Subjects with no SEX are left out: 1." in notes(analysis.subjects(study, "ADAE", by=["SEX"], **SAFETY))


def test_a_group_of_subjects_has_its_zeros_beside_a_group_of_records(opened):
    study = opened(ADSL=ADSL, ADAE="USUBJID | AESEV\n1 | SEVERE\n5 | MILD")
    results = analysis.subjects(study, "ADAE", by=["AESEV", "SEX"], population="SAFFL")
    assert list(found(results, "percent", "group1_level group2_level").items()) == [
        (("MILD", "F"), 0), (("MILD", "M"), 100 / 3), (("SEVERE", "F"), 50), (("SEVERE", "M"), 0),
    ]  # fmt: skip


def test_a_condition_says_how_many_could_not_meet_it(study):
    results = analysis.summary(
        study, variables=["AGE >= 65", "AGE IS NOT NULL", "EFFFL = 'Y'"], population=["SAFFL", "true"]
    )
    said = results[results.note != ""]
    assert list(zip(said.population, said.note, strict=True)) == [
        (population, "Subjects with no AGE count as not meeting AGE >= 65: 1.") for population in ("SAFFL", "true")
    ]
    results = analysis.subjects(study, "ADLB", variables=["AVAL > 15"], denominator="observed", **SAFETY)
    assert "Records with no AVAL count as not meeting AVAL > 15: 1." in notes(results)


def test_a_condition_with_no_value_is_not_met(study):
    for method in (analysis.summary, analysis.subjects):
        results = method(study, variables=["CASE WHEN AGE > 60 THEN true END"])
        assert next(iter(found(results, "count", "category1").values())) == 2


def test_a_by_group_of_records_does_not(study):
    results = analysis.summary(study, "ADLB", variables=["ANRIND"], by=["AVISIT"], parameters=["ALT"], **SAFETY)
    assert found(results, "percent", "category1", treatment="A", group1_level="Week 2") == {
        "LOW": 0, "NORMAL": 50, "HIGH": 0, "Missing": 50,
    }  # fmt: skip


def test_visits_in_order_and_a_parameter_without_visits(study):
    results = analysis.summary(study, "ADLB", by=["AVISIT"], **SAFETY)
    assert list(found(results, "mean", "parameter group1_level", treatment="Total").items()) == [
        (("ALT", "Week 2"), pytest.approx(35 / 3)), (("ALT", "Week 12"), 50), (("BILI", ""), 0.25),
    ]  # fmt: skip
    assert "Records with no AVISIT are left out: 1." in notes(results)
    assert dict(results.query("statistic == 'mean'").groupby("parameter").decimals.max()) == {"ALT": 0, "BILI": 2}


def test_subgroups_come_after_the_whole(study):
    results = analysis.summary(study, variables=["AGE"], subgroups=["SEX", 'AGE >= 65 AS "Old"'], **SAFETY)
    assert found(results, "N", "subgroup_level", treatment="A") == {"": 4, "F": 2, "M": 1, "Yes": 1, "No": 3}
    assert "Subjects with no AGE count as not meeting Old: 1." in notes(results)
    assert found(results, "max", "subgroup_level", treatment="B") == {"": 80, "F": None, "M": 80, "Yes": 80, "No": 50}


def test_several_records_of_a_subject_fail_unless_each_is_to_count(study):
    with pytest.raises(adam.AdamError, match="Subject 1 has several"):
        analysis.summary(study, "ADLB", parameters=["ALT"], **SAFETY)
    results = analysis.summary(study, "ADLB", variables=["AVAL", "ANRIND"], parameters=["ALT"], per="record", **SAFETY)
    assert found(results, "n") == {"A": 4, "B": 1, "Total": 5}
    assert found(results, "percent", "category1", treatment="A") == {"LOW": 0, "NORMAL": 40, "HIGH": 40, "Missing": 20}


def test_subjects_with_no_arm_have_a_column(opened):
    study = opened(ADSL="USUBJID | TRT01P | AGE\n1 | A | 30\n2 | | 50")
    assert found(analysis.summary(study, variables=["AGE"], treatment="TRT01P"), "mean") == {
        "A": 30, "No arm": 50, "Total": 40,
    }  # fmt: skip


@pytest.mark.parametrize("name", ["Total", "No arm"])
def test_an_arm_cannot_be_taken_for_a_column_of_ours(opened, name):
    study = opened(ADSL=f"USUBJID | TRT01P | AGE\n1 | A | 30\n2 | {name} | 50\n3 | | 70")
    with pytest.raises(adam.AdamError, match=name):
        analysis.summary(study, variables=["AGE"], treatment="TRT01P")


def test_a_level_named_missing_is_counted_once_with_the_blanks(opened):
    study = opened(ADSL="USUBJID | RACE\n1 | Missing\n2 | Missing\n3 |\n4 | Total")
    assert found(analysis.summary(study, variables=["RACE"]), "count", "category1") == {"Missing": 3, "Total": 1}


def test_a_record_in_another_arm_than_its_subject_fails(opened):
    study = opened(ADSL=ADSL, ADLB="USUBJID | TRTP | AVAL\n1 | A | 1\n5 | A | 2")
    with pytest.raises(adam.AdamError, match="TRTP"):
        analysis.summary(study, "ADLB", treatment="TRTP")


def test_the_treatment_as_a_by_group(study):
    results = analysis.summary(study, variables=["AGE"], by=["TRT01P"], **SAFETY)
    assert found(results, "n", group1_level="B") == {"A": 0, "B": 2, "Total": 2}


def test_numbers_and_dates_as_levels(opened):
    adsl = domain("USUBJID | X | AGE\n1 | 10 | 1\n2 | 2 | 2\n3 | 2.5 | 3\n4 | -1 | 4\n5 | | 5\n6 | 1234567.5 | 6")
    adsl["Y"] = [0.1 + 0.2, 0.3, 0.0, -0.0, 1234567.25, 1234567.75]
    adsl["RANDDT"] = [datetime.date(2024, month, 1) for month in (12, 2, 2, 10, 10)] + [None]
    adsl["RANDTM"] = [datetime.time(14, 30)] * 3 + [datetime.time(8)] * 3
    study = opened(ADSL=adsl)

    def means(by):
        return list(found(analysis.summary(study, variables=["AGE"], by=[by]), "mean", "group1_level").items())

    assert means("X") == [("-1", 4), ("2", 2), ("2.5", 3), ("10", 1), ("1234567.5", 6)]
    assert means("Y") == [("0", 3.5), ("0.3", 1.5), ("1234567.25", 5), ("1234567.75", 6)]
    assert means("CASE WHEN AGE < 2 THEN 98765.4 ELSE 98765.1 + X / X * 0.3 END") == [("98765.4", 3.2)]
    assert means("RANDTM") == [("08:00:00", 5), ("14:30:00", 2)]
    assert means("RANDDT") == [("2024-02-01", 2.5), ("2024-10-01", 4.5), ("2024-12-01", 1)]


def test_the_order_of_levels(opened):
    study = opened(
        ADSL="""
        USUBJID | TRT01P  | TRT01PN | AGE | GRADE    | ARM
        1       | High    | 10      | 30  | SEVERE   | 10 mg
        2       | Placebo | 0       | 70  | MILD     | 5 mg
        3       | Low     | 2       | 50  | MODERATE | 2.5 mg
        4       | Low     | 2       | 50  | MODERATE | 2.25 mg
        """
    )

    def order(item, **options):
        return list(found(analysis.summary(study, variables=[item], **options), "count", "category1"))

    assert order("TRT01P") == ["Placebo", "Low", "High"]
    assert order("GRADE") == ["MILD", "MODERATE", "SEVERE"]
    assert order("ARM") == ["2.25 mg", "2.5 mg", "5 mg", "10 mg"]
    assert order("'Day ' || CAST(AGE - 60 AS INTEGER)") == ["Day -30", "Day -10", "Day 10"]
    assert order("CASE WHEN AGE < 40 THEN 'young' WHEN AGE < 60 THEN 'mid' ELSE 'old' END") == ["young", "mid", "old"]
    assert order("GRADE", order=["SEVERE", "FATAL", "MODERATE", "MILD"]) == ["SEVERE", "FATAL", "MODERATE", "MILD"]


def test_a_level_that_the_order_lacks_is_not_lost(opened):
    study = opened(ADSL="USUBJID | SEX | RACE\n1 | F | ASIAN\n2 | U | ASIAN")
    results = analysis.summary(study, variables=["SEX", "RACE"], order=["M", "F"])
    assert found(results, "count", "category1") == {"M": 0, "F": 1, "U": 1, "ASIAN": 2}


def test_levels_stay_text(opened):
    texts = ["NA", "nan", "None", "007", "7", "=1+1", "{n}", "a'b\"c", "é<b>\\", "%s"]
    study = opened(ADSL=pd.DataFrame({"USUBJID": list("abcdefghij"), "RACE": texts}))
    assert found(analysis.summary(study, variables=["RACE"]), "count", "category1") == dict.fromkeys(texts, 1)
    assert found(analysis.subjects(study, by=["RACE"]), "count", "group1_level") == dict.fromkeys(texts, 1)


def test_a_parameter_that_the_data_lack_is_not_passed_over(study):
    with pytest.raises(adam.AdamError, match="no parameter AST"):
        analysis.summary(study, "ADLB", parameters=["BILI", "AST"], **SAFETY)


def test_records_of_a_subject_that_adsl_lacks_are_not_passed_over(opened):
    study = opened(ADSL=ADSL, ADLB="USUBJID | AVAL\n1 | 1\n99 | 2")
    with pytest.raises(adam.AdamError, match="99, who is not in ADSL"):
        analysis.summary(study, "ADLB")

"""Proportions and tests of tables. Expected values are worked out by a model from the rules, or are SciPy's."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import analysis
from analysis.errors import AnalysisError
from analysis.stats.fisher import fisher
from tests.analysis.reading import found, laid_out, lines, notes

approx = pytest.approx
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ADSL = """
USUBJID | TRT01P  | SEX | RACE
1       | Drug    | F   | A
2       | Drug    | F   | A
3       | Drug    | M   | B
4       | Drug    | M   |
5       | Placebo | F   | C
6       | Placebo | F   | C
7       | Placebo | M   | B
8       | Placebo | M   | C
"""
# 3 of 4 against 1 of 4. Subject 7 has no value, and subject 8 no record.
ADRS = """
USUBJID | SEX | AVALC | AVAL | BEST | BASEC
1       | F   | Y     | 1    | CR   | low
2       | F   | Y     | 1    | PR   | low
3       | M   | Y     | 1    | PR   | low
4       | M   | N     | 0    | PD   | low
5       | F   | Y     | 1    | CR   | low
6       | F   | N     | 0    | SD   | low
7       | M   |       |      |      | low
"""
ROW = {"dataset": "ADRS", "treatment": "TRT01P"}


@pytest.fixture
def study(opened):
    return opened(ADSL=ADSL, ADRS=ADRS)


@pytest.mark.parametrize(
    "response",
    [{}, {"variables": "AVAL"}, {"variables": "AVAL > 0"}, {"variables": "BEST", "event": ["CR", "PR"]}],
)
def test_no_record_is_no_response(study, response):
    results = analysis.proportion(study, **ROW, **response)
    assert found(results, "proportion") == {"Drug": 0.75, "Placebo": 0.25, "Total": 0.5}
    assert "count as not having the event" in notes(results)


def test_observed_denominators(study):
    results = analysis.proportion(study, **ROW, denominator="observed", total=False)
    assert found(results, "denominator") == {"Drug": 4, "Placebo": 2}
    assert found(results, "subjects_dropped") == {"": 2}
    condition = analysis.proportion(study, **ROW, variables="AVAL > 0", denominator="observed", total=False)
    assert found(condition, "denominator") == {"Drug": 4, "Placebo": 3}
    assert "with no AVAL count as not meeting AVAL > 0: 1" in notes(condition)


def test_the_limits_of_none_and_of_all(study):
    page, _ = laid_out(
        study,
        "ID | Method | Treatment | Variables | Options\n"
        "a | proportion | TRT01P | TRT01P = 'Drug' AS \"Dosed\" | total = false",
        "ID | Title | Layout | Analyses | Statistics\nt | T | table | a | count, exact, wilson",
    )
    # The fourth root of 0.025, and 4 / (4 + 1.96^2).
    assert lines(page.tables[0]) == [
        "Dosed > n/N (%): 4/4 (100.0%) | 0/4",
        "Dosed > 95% CI (Clopper-Pearson): (39.8, 100.0) | (0.0, 60.2)",
        "Dosed > 95% CI (Wilson): (51.0, 100.0) | (0.0, 49.0)",
    ]


def test_the_event_is_never_guessed(study):
    with pytest.raises(AnalysisError, match=r"BEST is not Y or N.*it has CR, PD, PR, SD"):
        analysis.proportion(study, **ROW, variables="BEST")
    with pytest.raises(AnalysisError, match="no value cr; did you mean CR"):
        analysis.proportion(study, **ROW, variables="BEST", event="cr")
    assert "No record has the BEST VGPR" in notes(analysis.proportion(study, **ROW, variables="BEST", event="VGPR"))


def test_another_parameter_s_values_do_not_matter(opened):
    study = opened(ADSL=ADSL, ADRS="USUBJID | PARAMCD | AVALC\n1 | A | Y\n1 | B | N\n2 | B | y\n2 | C | high")
    results = analysis.proportion(study, "ADRS", parameters="A, B")
    assert found(results, "count", "parameter") == {"A": 1, "B": 1}


def test_the_tests_have_the_proportion_s_denominators(study):
    pearson = analysis.chi_square(study, **ROW)
    assert found(pearson, "chi_square_statistic") == approx({"": 2})
    assert "expected counts are below 5" in notes(pearson)
    # Fisher's lady tasting tea: (1 + 16 + 16 + 1) / 70.
    assert found(analysis.fisher(study, **ROW), "fisher_p") == approx({"": 34 / 70})
    observed = analysis.chi_square(study, **ROW, denominator="observed")
    assert found(observed, "chi_square_statistic") == approx({"": 6 * (3 - 1) ** 2 / (4 * 2 * 4 * 2)})


def test_other_categories_leave_out_the_missing(study):
    # 2, 1, 0 against 0, 1, 3. Of 35 draws, 2 give this table, and 2 + 1 one that is no likelier.
    results = analysis.fisher(study, treatment="TRT01P", variables="RACE", reference="Placebo")
    assert found(results, "fisher_p", "treatment comparator") == approx({("Drug", "Placebo"): 5 / 35})
    assert found(results, "subjects_dropped") == {"": 1}
    assert "left out of its test" in notes(results)


def test_a_table_with_one_category(study):
    row = {"treatment": "TRT01P", "variables": "SEX = 'U'"}
    assert found(analysis.fisher(study, **row), "fisher_p") == {"": 1}
    results = analysis.chi_square(study, **row)
    assert found(results, "chi_square_p") == {"": None}
    assert "two categories" in notes(results)


def test_cmh_takes_its_strata_from_adsl(study):
    # F has 2 of 2 against 1 of 2, and M has 1 of 2 against 0 of 2: an excess of 1/2 in each, with variance 1/4.
    results = analysis.cmh(study, **ROW, strata="SEX")
    assert found(results, "count") == {"Drug": 3, "Placebo": 1}
    assert found(results, "cmh_statistic", "treatment comparator") == approx({("Drug", "Placebo"): 2})
    assert found(results, "risk_ratio") == approx({"Drug": 3})
    assert found(results, "risk_difference") == approx({"Drug": 0.5})
    assert found(results, "odds_ratio") == {"Drug": None}
    assert "no finite odds ratio" in notes(results)


def test_cmh_without_strata_is_wald(study):
    results = analysis.cmh(study, **ROW)
    assert found(results, "odds_ratio") == approx({"Drug": 9})
    assert found(results, "odds_ratio_log_se") == approx({"Drug": math.sqrt(2 + 2 / 3)})
    assert found(results, "risk_difference_se") == approx({"Drug": math.sqrt(2 * 3 / 64)})


def test_a_stratum_that_only_the_records_have(study):
    with pytest.raises(AnalysisError, match="have no BASEC to be stratified by"):
        analysis.cmh(study, **ROW, strata="BASEC")
    assert found(analysis.cmh(study, **ROW, strata="BASEC", denominator="observed"), "risk_ratio") == {"Drug": 1.5}


def test_cmh_with_nothing_to_compare(study):
    assert "no stratum are left out: 1" in notes(analysis.cmh(study, **ROW, strata="RACE"))
    apart = analysis.cmh(study, **ROW, strata="TRT01P")
    assert found(apart, "risk_difference") == found(apart, "cmh_p") == {"Drug": None}
    sure = analysis.cmh(study, treatment="TRT01P", variables="TRT01P = 'Drug'", strata="SEX")
    assert (found(sure, "risk_difference"), found(sure, "risk_difference_lower")) == ({"Drug": 1}, {"Drug": None})
    assert found(sure, "risk_ratio") == {"Drug": None}


def test_cmh_of_three_arms_has_an_overall_test(study):
    # With one stratum it is Pearson's times (n - 1) / n. Of F, A has 2 of 2, B 0 of 2 and C 2 of 3.
    results = analysis.cmh(study, treatment="RACE", variables="SEX", event="F", reference="C")
    assert found(results, "cmh_statistic")[""] == approx(6 * (1 - (2 / 3) / (12 / 7)))
    assert found(results, "cmh_df") == {"": 2, "A": 1, "B": 1}


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(1, 3), st.integers(0, 3)), min_size=2, max_size=6).filter(lambda t: t[0][1]))
def test_fisher_is_the_sum_over_every_table(columns):
    top, sizes = [upper for upper, _ in columns], list(map(sum, columns))

    def ways(row):
        return math.prod(map(math.comb, sizes, row))

    tables = [ways(row) for row in product(*(range(size + 1) for size in sizes)) if sum(row) == sum(top)]
    expected = sum(each for each in tables if each <= ways(top)) / sum(tables)
    assert fisher(np.array(columns, float)).p == approx(expected, rel=1e-9)


def test_fisher_at_an_outcome_trial_s_size():
    table = np.array([[1200, 13800], [1050, 13950]])
    assert fisher(table.astype(float)).p == approx(stats.fisher_exact(table).pvalue, rel=1e-8)


@pytest.mark.parametrize("table", [np.full((4, 4), 500.0), np.ones((2, 1500))])
def test_fisher_refuses_a_table_that_is_too_large(table):
    with pytest.raises(AnalysisError, match=r"too large for Fisher's exact test\. Use chi_square"):
        fisher(table)

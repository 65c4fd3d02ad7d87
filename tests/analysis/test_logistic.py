"""Logistic regression through the method. Expected values are worked out by a model from tables of counts."""

import math

import numpy as np
import pandas as pd
import pytest

import analysis
from adam.errors import SpecError
from analysis.errors import AnalysisError, FitFailed
from analysis.stats.logistic import fit_logistic
from tests.analysis.reading import found, laid_out, lines, notes

approx = pytest.approx
pytestmark = pytest.mark.filterwarnings("error")
# An odds ratio of (6 / 2) / (3 / 5), whose logarithm has variance 1/6 + 1/2 + 1/3 + 1/5.
TABLE, SE = [("Drug", "A", 6, 2), ("Placebo", "A", 3, 5)], math.sqrt(1.2)


@pytest.fixture
def counted(opened):
    def study(cells):
        rows = [(arm, site, flag) for arm, site, yes, no in cells for flag in "Y" * yes + "N" * no]
        frame = pd.DataFrame(rows, columns=["TRT01P", "SITE", "RESP"])
        return opened(
            ADSL=frame.assign(USUBJID=[str(at) for at in frame.index], X=(frame.RESP == "Y") + frame.index / 99)
        )

    return study


def logistic(study, formula="RESP ~ TRT01P", **more):
    return analysis.logistic(study, treatment="TRT01P", formula=formula, **more)


def test_the_odds_ratio_of_a_table(counted):
    study = counted(TABLE)
    page, results = laid_out(
        study,
        "ID | Method | Treatment | Formula | Options\na | logistic | TRT01P | RESP ~ TRT01P | tests = TRT01P",
        "ID | Title | Layout | Analyses\nt | T | table | a",
    )
    assert lines(page.tables[0]) == [
        "n/N (%): 6/8 (75.0%) | 3/8 (37.5%)",
        "Versus Placebo > Odds ratio (95% CI): 5.00 (0.58, 42.80) | ",
        "Versus Placebo > p-value: 0.142 | ",
        "TRT01P > p-value (type III): 0.142",
    ]
    assert found(results, "term_statistic") == approx({"": (math.log(5) / SE) ** 2})
    assert found(results, "converged") == {"": 1}
    turned = logistic(study, event="N", coefficients=True)
    assert found(turned, "odds_ratio", "variable") == approx({"RESP": 1 / 5, "TRT01P": 1 / 5})
    assert found(turned, "coefficient", "variable")["Intercept"] == approx(math.log(5 / 3))


def test_a_site_with_no_event_leaves_the_others_estimate(counted):
    study = counted([*TABLE, ("Drug", "B", 0, 4), ("Placebo", "B", 0, 1)])
    results = logistic(study, "RESP ~ TRT01P + SITE", tests="SITE")
    assert found(results, "odds_ratio") == approx({"Drug": 5})
    assert found(results, "odds_ratio_log_se") == approx({"Drug": SE})
    assert found(results, "term_p") == {"": None}
    assert found(results, "subjects_separated") == {"": 5}
    assert "quasi-complete separation" in notes(results)


def test_an_arm_with_no_event_has_no_odds_ratio(counted):
    results = logistic(counted([*TABLE, ("Other", "A", 0, 7)]))
    assert found(results, "odds_ratio") == {"Drug": approx(5), "Other": None}
    assert found(results, "odds_ratio_p")["Other"] is None


@pytest.mark.parametrize(
    ("formula", "where", "reason"),
    [
        ("RESP ~ TRT01P + X", "", "complete separation"),
        ("RESP ~ TRT01P", "RESP = 'N'", "There is no event"),
        ("RESP ~ TRT01P", "RESP = 'Y'", "Every subject has the event"),
        ("RESP ~ TRT01P", "RESP = 'U'", "The Filter leaves no record"),
    ],
)
def test_a_model_with_no_answer(counted, formula, where, reason):
    results = logistic(counted(TABLE), formula, filter=where)
    assert reason in results.note[results.statistic == "not_estimable"].item()
    assert not found(results, "odds_ratio") and not found(results, "converged")


def test_a_far_covariate_is_not_separation():
    # The far subject adds nothing to the likelihood, so the slope is the table's.
    x, events = np.array([1.0] * 8 + [0] * 8 + [60]), np.array([1] * 6 + [0] * 2 + [1] * 3 + [0] * 5 + [1], bool)
    fit = fit_logistic(np.column_stack([np.ones(17), x]), events)
    assert not fit.separated.any()
    assert fit.estimate(np.array([0, 1.0])).value == approx(math.log(5))
    with pytest.raises(FitFailed, match="did not converge"):
        fit_logistic(np.column_stack([np.ones(17), x]), events, iterations=1)


def test_the_response_is_a_yes_or_a_no(counted):
    study = counted(TABLE)
    with pytest.raises(AnalysisError, match="X is not Y or N"):
        logistic(study, "X ~ TRT01P")
    with pytest.raises(SpecError, match="cannot be in log"):
        logistic(study, "log(X) ~ TRT01P")

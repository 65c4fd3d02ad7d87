"""ANCOVA and the design matrix. Expected values are worked out by a model from the rules."""

import math

import numpy as np
import pandas as pd
import pytest

import analysis
from adam.errors import SpecError
from analysis.errors import AnalysisError, NotEstimable
from analysis.formula import parse_formula
from analysis.stats.design import Design
from analysis.stats.linear import fit_linear
from tests.analysis.reading import found, laid_out, lines, notes

approx = pytest.approx
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
# The cells' means are 2 and 10 for placebo, and 5 and 17 for the drug. The residual variance is 8 / 5.
ADSL = """
USUBJID | TRT01P  | TRT01PN | SEX | Y  | X
1       | Placebo | 0       | F   | 1  | 1
2       | Placebo | 0       | F   | 2  | 2
3       | Placebo | 0       | F   | 3  | 3
4       | Placebo | 0       | M   | 9  | 4
5       | Placebo | 0       | M   | 11 | 5
6       | Drug    | 5       | F   | 4  | 6
7       | Drug    | 5       | F   | 6  | 7
8       | Drug    | 5       | M   | 16 | 0
9       | Drug    | 5       | M   | 18 |
"""


@pytest.fixture
def study(opened):
    return opened(ADSL=ADSL)


def ancova(study, formula, **more):
    return analysis.ancova(study, treatment="TRT01P", formula=formula, **more)


def test_lsmeans_weigh_the_classes_equally_or_as_observed(study):
    results = ancova(study, "Y ~ TRT01P * SEX", tests=["sex : trt01p", "TRT01P"])
    assert found(results, "lsmean") == approx({"Placebo": 6, "Drug": 11})
    variance = 1.6 * (1 / 3 + 3 / 2)
    assert found(results, "difference_se", "treatment comparator") == approx({("Drug", "Placebo"): variance**0.5 / 2})
    assert found(results, "term_statistic", "variable") == approx(
        {"TRT01P:SEX": 16 / variance, "TRT01P": 100 / variance}
    )
    observed = ancova(study, "Y ~ TRT01P * SEX", margins="observed")
    assert found(observed, "lsmean") == approx({"Placebo": 50 / 9, "Drug": 93 / 9})


def test_its_table(study):
    page, _ = laid_out(
        study,
        "ID | Method | Treatment | Formula | Options\na | ancova | TRT01P | Y ~ TRT01P * SEX | alpha = 0.1",
        "ID | Title | Layout | Analyses\nt | T | table | a",
    )
    # t with 5 degrees of freedom has 2.015 for 90%, and 5 / 0.856 lies between its points for 0.005 and 0.002.
    assert lines(page.tables[0]) == [
        "LS mean (SE): 6.0 (0.58) | 11.0 (0.63)",
        "Versus Placebo > Difference in LS means (SE):  | 5.0 (0.86)",
        "Versus Placebo > 90% CI:  | (3.3, 6.7)",
        "Versus Placebo > p-value:  | 0.002",
    ]


def test_one_sided_p_values_keep_two_sided_limits(study):
    both, above, below = (ancova(study, "Y ~ TRT01P", alternative=side) for side in ("two-sided", "greater", "less"))
    p = found(both, "difference_p")["Drug"]
    assert found(above, "difference_p")["Drug"] == approx(p / 2)
    assert found(below, "difference_p")["Drug"] == approx(1 - p / 2)
    assert found(above, "difference_lower") == found(both, "difference_lower")
    assert "one-sided" in notes(above)


def test_a_logarithm_is_transformed_back(opened):
    values = np.array([1.0, 4, 4, 16])
    arms = ["Placebo", "Placebo", "Drug", "Drug"]
    study = opened(ADSL=pd.DataFrame({"USUBJID": list("abcd"), "TRT01P": arms, "Y": values, "L": np.log(values)}))
    for results in (ancova(study, "log(Y) ~ TRT01P"), ancova(study, "L ~ TRT01P", back_transform=True)):
        assert found(results, "geometric_lsmean") == approx({"Placebo": 2, "Drug": 8})
        assert found(results, "ratio") == approx({"Drug": 4})
        assert found(results, "ratio_upper") == approx({"Drug": 4 * 2 ** (4.302653 * math.sqrt(2))}, rel=1e-5)
    assert found(ancova(study, "log(Y) ~ TRT01P", back_transform=False), "difference") == approx({"Drug": math.log(4)})


def test_a_trend_needs_no_reference_and_coefficients_follow_the_reference(opened, study):
    unnamed = opened(ADSL=ADSL.replace("Placebo", "Other"))
    trend = ancova(unnamed, "Y ~ TRT01PN", tests="TRT01PN", coefficients=True)
    assert found(trend, "coefficient", "variable") == approx({"Intercept": 5.2, "TRT01PN": 5.8 / 5})
    assert found(trend, "term_p") == approx(found(trend, "coefficient_p", variable="TRT01PN"))
    turned = ancova(study, "Y ~ TRT01P", reference="Drug", coefficients=True)
    assert found(turned, "coefficient", "category1") == approx({"": 11, "Placebo": -5.8})


def test_a_subject_without_a_covariate_is_counted_as_dropped(study):
    results = ancova(study, "Y ~ TRT01P + X")
    assert found(results, "n") == {"Placebo": 5, "Drug": 3}
    assert found(results, "subjects_dropped") == {"": 1}
    assert "lack a covariate are left out of the model: 1" in notes(results)


def test_a_covariate_that_is_constant_in_a_subgroup_does_no_harm(study):
    results = ancova(study, "Y ~ TRT01P + SEX", subgroups="SEX")
    assert found(results, "difference", "subgroup_level", subgroup="SEX") == approx({"F": 3, "M": 7})


@pytest.mark.parametrize(
    ("formula", "where", "statistic", "reason"),
    [
        ("Y ~ TRT01P + TRT01PN", "", "difference", "cannot be told apart"),
        ("Y ~ TRT01P * SEX", "Y < 16", "difference", "empty cell"),
        ("Y ~ TRT01P", "TRT01PN = 0", "difference", "has TRT01P Drug"),
        ("Y ~ TRT01P", "Y IN (1, 4)", "difference_p", "as many coefficients as subjects"),
        ("TRT01PN ~ TRT01P + X", "", "difference_p", "fits exactly"),
    ],
)
def test_what_the_data_cannot_tell_has_no_number(study, formula, where, statistic, reason):
    results = ancova(study, formula, filter=where, tests="TRT01P" * (statistic == "difference_p") or ())
    assert found(results, statistic) == {"Drug": None}
    assert not any(found(results, "term_p").values())
    assert reason in notes(results)


@pytest.mark.parametrize(
    ("formula", "options", "error", "message"),
    [
        ("Y ~ SEX", {}, SpecError, "nothing to estimate: the Treatment, TRT01P, is not in the Formula"),
        ("Y ~ TRT01P", {"tests": "SEX"}, SpecError, "SEX, which is no term of the Formula. Its terms are TRT01P"),
        ("Y ~ TRT01P + Y", {}, SpecError, "both sides"),
        ("factor(Y) ~ TRT01P", {}, SpecError, "not in factor"),
        ("sqrt(Y) ~ TRT01P", {"back_transform": True}, SpecError, "not a square root"),
        ("SEX ~ TRT01P", {}, AnalysisError, "SEX must be a number"),
        ("Y ~ TRT01P + log(X)", {}, AnalysisError, r"log\(X\) has no value for subject 8, whose X is 0"),
    ],
)
def test_faults(study, formula, options, error, message):
    with pytest.raises(error, match=message):
        ancova(study, formula, **options)


def test_a_subject_is_not_counted_twice(opened):
    study = opened(ADSL=ADSL, ADQS="USUBJID | AVAL\n1 | 1\n1 | 2\n6 | 3")
    with pytest.raises(AnalysisError, match="Subject 1 has several records"):
        analysis.ancova(study, "ADQS", treatment="TRT01P", formula="AVAL ~ TRT01P")


def cells(*names):
    """Two records in each cell, 1 on either side of its mean."""
    return pd.DataFrame([(name[0], name[1], mean + by) for name, mean in names for by in (-1, 1)], columns=[*"ABY"])


def test_type_three_with_an_empty_cell_compares_the_columns_that_are_whole():
    frame = cells(("ax", 1), ("ay", 2), ("az", 50), ("bx", 4), ("by", 9))
    formula = parse_formula("Y ~ A * B")
    design = Design(formula, frame)
    fit = fit_linear(design.matrix, frame.Y.to_numpy(float))
    # Each mean has variance 1. A is (4 + 9) - (1 + 2), and the interaction (9 - 4) - (2 - 1).
    a, b, both = (fit.test(design.type3(term)) for term in formula.terms)
    assert (a.statistic, both.statistic) == approx((100 / 4, 16 / 4))
    assert (a.df, b.df, both.df) == (1, 2, 1)
    assert fit.estimate(design.lsmean({"A": "a"})).value == approx(53 / 3)
    assert fit.estimate(design.difference({"A": "b", "B": "y"}, {"A": "a", "B": "y"})).value == approx(7)
    with pytest.raises(NotEstimable):
        design.lsmean({"A": "b"})
    assert [levels for _, levels, row in design.coefficients() if row is None] == [("b", "z")]


def test_without_an_intercept_a_class_keeps_its_reference():
    frame = cells(("ax", 1), ("bx", 2), ("cx", 3))
    design = Design(parse_formula("~ A + A:Y"), frame, intercept=False, references={"A": "b"})
    assert design.names == ["A[a]", "A[c]", "A[a]:Y", "A[c]:Y", "A[b]:Y"]
    assert design.matrix[-1].tolist() == [0, 1, 0, 4, 0]
    assert design.difference({"A": "a"}, {"A": "b"}).tolist() == [1, 0, 2, 0, -2]


@pytest.mark.parametrize(("shift", "scale"), [(0, 1e-9), (0, 1e9), (1.6e9, 1e5)])
def test_a_covariate_s_units_change_nothing(shift, scale):
    frame = cells(("ax", 1), ("ay", 2), ("bx", 4), ("by", 9)).assign(X=[3.0, 1, 4, 1, 5, 9, 2, 6])
    formula = parse_formula("Y ~ A * X + B")

    def answers(frame):
        design = Design(formula, frame)
        fit = fit_linear(design.matrix, frame.Y.to_numpy(float))
        slopes = [fit.test(design.type3(term)).p for term in formula.terms[1:]]
        return [fit.estimate(design.difference({"A": "b"}, {"A": "a"})).p, *slopes]

    assert answers(frame.assign(X=shift + scale * frame.X)) == approx(answers(frame))


def test_a_design_that_cannot_be_made():
    frame = pd.DataFrame({"USUBJID": [str(at) for at in range(2001)], "X": [0.0] * 2000 + [1]})
    with pytest.raises(AnalysisError, match="USUBJID alone has 2,001"):
        Design(parse_formula("~ USUBJID"), frame)
    with pytest.raises(NotEstimable, match="Too many values are equal"):
        Design(parse_formula("~ spline(X, 3)"), frame)

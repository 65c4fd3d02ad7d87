"""MMRM and linear mixed models as a spec runs them. Their numbers are held to R's in tests/reference."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import analysis
from adam import AdamError
from tests.analysis.reading import found, laid_out, lines, notes
from tests.reference.checking import HERE

USUAL = "CHG ~ BASE + STRATUM + TRT01P * AVISIT"
PLAIN = "AVAL ~ TRT01P * AVISIT"
AVERAGE = "Average over visits"
ARMS = {0: "Placebo", 1: "Active"}


def of_r(name, file="expected.json"):
    return json.loads((HERE / file).read_text())["cases"][name]["values"]


def pack():
    return pd.read_csv(HERE / "adqs.csv")


def small(values):
    """A row of values for each subject. The even ones are on placebo."""
    frame = pd.DataFrame(values, dtype=float).stack().dropna().rename_axis(["at", "MONTH"]).rename("AVAL").reset_index()
    return frame.assign(
        USUBJID=frame["at"].map("S{:02}".format), TRTPN=frame["at"] % 2, AVISIT="V" + (frame.MONTH + 1).astype(str)
    ).drop(columns="at")


def noise(subjects=24, visits=3):
    random = np.random.default_rng(4)
    return random.normal(size=(subjects, visits)) + random.normal(size=(subjects, 1))


@pytest.fixture
def study_of(opened):
    def study_of(records):
        own = [name for name in ("STRATUM", "GROUP", "TRTPN") if name in records]
        subjects = records[["USUBJID", *own]].drop_duplicates()
        subjects = subjects.assign(TRT01P=subjects.TRTPN.map(ARMS), TRT01PN=subjects.TRTPN).drop(columns="TRTPN")
        return opened(ADSL=subjects, ADQS=records.drop(columns=own))

    return study_of


@pytest.fixture
def run(study_of):
    def run(method, records, formula, **options):
        return getattr(analysis, method)(study_of(records), "ADQS", treatment="TRT01P", formula=formula, **options)

    return run


def by_visit(results, statistic, **where):
    return found(results, statistic, "category1", **where)


def test_by_default_it_is_unstructured_with_kenward_and_rogers_adjustment(run):
    results = run("mmrm", pack(), USUAL, tests=["TRT01P:AVISIT"], alternative="greater")
    r = of_r("mmrm_un_kr")
    for ours, theirs in (("difference", "estimate"), ("difference_se", "se"), ("difference_df", "df")):
        assert by_visit(results, ours)["V4"] == pytest.approx(r["differences"]["V4"][theirs], rel=2e-4)
    assert by_visit(results, "difference_p")["V4"] == pytest.approx(r["differences"]["V4"]["p"] / 2, rel=2e-3)
    mean = np.mean([each["estimate"] for each in r["differences"].values()])
    assert by_visit(results, "difference")[AVERAGE] == pytest.approx(mean, rel=1e-5)
    assert by_visit(results, "lsmean", treatment="Active")["V2"] == pytest.approx(0.457856, abs=1e-5)
    assert found(results, "term_den_df") == {"": pytest.approx(r["type3_interaction"]["den_df"], rel=1e-4)}
    assert by_visit(results, "covariance")["Covariance of V2 and V4"] == pytest.approx(r["covariance"][1][3], rel=1e-4)
    assert found(results, "aic") == {"": pytest.approx(20 - 2 * r["loglik"])}
    assert by_visit(results, "n", treatment="Active")["V4"] == len(pack().query("AVISIT == 'V4' and TRTPN == 1"))


def test_with_no_missed_visit_each_difference_is_a_t_test(run):
    values = noise()
    results = run("mmrm", small(np.exp(values)), "log(AVAL) ~ TRT01P * AVISIT", visits=["V2", "V3"])
    assert list(by_visit(results, "ratio")) == ["V2", "V3", AVERAGE]
    for name, own in (("V3", values[:, 2]), (AVERAGE, values[:, 1:].mean(axis=1))):
        test = stats.ttest_ind(own[1::2], own[::2])
        assert by_visit(results, "ratio_p")[name] == pytest.approx(test.pvalue)
        assert by_visit(results, "ratio_df")[name] == pytest.approx(22)
        assert by_visit(results, "ratio_lower")[name] == pytest.approx(math.exp(test.confidence_interval().low))
    variance = (values[::2, 0].var(ddof=1) + values[1::2, 0].var(ddof=1)) / 2
    assert by_visit(results, "covariance_se")["Variance at V1"] == pytest.approx(variance * math.sqrt(2 / 22))


def test_differences_along_a_covariate_at_one_visit_are_those_of_two_lines(run):
    base, values = noise(visits=2).T
    records = small(values[:, None]).assign(BASE=base)
    results = run("mmrm", records, "AVAL ~ TRT01P * (AVISIT + BASE)", along="BASE", values=[2])
    active, placebo = (np.polyval(np.polyfit(base[arm::2], values[arm::2], 1), 2) for arm in (1, 0))
    assert found(results, "difference", "category2")["At BASE 2"] == pytest.approx(active - placebo)


@pytest.mark.parametrize(("visit", "term", "last"), [("AVISIT", "AVISIT", "V4"), ("MONTH", "factor(MONTH)", "12")])
def test_lags_count_a_visit_that_a_subgroup_lacks(run, visit, term, last):
    others = pack()[:200].assign(USUBJID=lambda frame: "X" + frame.USUBJID, GROUP="Whole")
    records = pd.concat([pack().query("AVISIT != 'V2'").assign(GROUP="Gap"), others])
    options = {"visit": visit, "covariance": "ar1", "df": "satterthwaite", "interaction": False}
    results = run("mmrm", records, USUAL.replace("AVISIT", term), subgroups=["GROUP"], **options)
    errors = by_visit(results, "difference_se", subgroup_level="Gap")
    r = of_r("mmrm_ar1_without_a_visit", "further_repeated.json")
    assert errors[last] == pytest.approx(r["differences"]["V4"]["se"], rel=2e-5)
    assert [error is None for error in errors.values()] == [False, True, False, False, True]


def test_a_visit_with_one_arm_has_no_difference_and_the_others_keep_theirs(run):
    values = noise()
    values[1::2, 2] = np.nan
    results = run("mmrm", small(values), PLAIN)
    expected = {f"V{at + 1}": pytest.approx(values[1::2, at].mean() - values[::2, at].mean()) for at in (0, 1)}
    assert by_visit(results, "difference") == expected | {"V3": None, AVERAGE: None}
    assert found(results, "lsmean", category1="V3") == {"Placebo": pytest.approx(values[::2, 2].mean()), "Active": None}
    assert "empty cell" in notes(results)


def changed(where, value):
    values = noise()
    values[where] = value(values) if callable(value) else value
    return small(values)


def apart():
    values = noise()
    values[:12, 0] = values[12:, 2] = np.nan
    return small(values)


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (apart(), {}, "No subject has both V1 and V3"),
        (apart(), {"covariance": "toeplitz"}, "No subject has both V1 and V3"),
        (changed(np.s_[:, 2], lambda values: 2 * values[:, 0]), {}, "singular: among V1, V3,"),
        (changed(np.s_[:, 0], 0), {}, "singular: the model leaves no variance at V1"),
        (changed(np.s_[2:, 2], np.nan), {}, "too few records to estimate this parameter of the covariance: .*V3"),
        (pd.concat([small(noise()), small(noise())[4:5]]), {}, "Subject S01 has several records of one AVISIT"),
        (small(noise()).replace({"V1": "Day 7", "V2": "Week 2"}), {"covariance": "ar1"}, "in which order"),
        (small(noise()), {"visits": ["V9"]}, "visits names V9"),
        (small(noise()), {"df": "kenward_roger_mmrm"}, "only for covariance = ar1"),
        (small(noise()), {"along": "MONTH", "values": [1]}, "needs an interaction of the Treatment with MONTH"),
    ],
)
def test_what_mmrm_refuses(run, records, options, message):
    with pytest.raises(AdamError, match=message):
        run("mmrm", records, PLAIN, **options)


def test_a_covariance_that_cannot_be_estimated_falls_back(run):
    results = run("mmrm", apart(), PLAIN, fallbacks=["covariance = toeplitz", "covariance = ar1"])
    assert found(results, "fallback") == {"": 2}
    assert list(by_visit(results, "covariance")) == ["Variance", "Correlation at lag 1"]


def test_a_baseline_visit_is_not_reported_and_records_with_no_visit_are_counted(run):
    records = changed(np.s_[:, 0], np.nan)
    baseline = small(noise(visits=1)).assign(AVAL=np.nan)
    results = run("mmrm", pd.concat([baseline, records, records[:2].assign(AVISIT=None)]), PLAIN)
    assert list(by_visit(results, "difference")) == ["V2", "V3", AVERAGE]
    assert "Records with no AVISIT are left out of the model: 2." in notes(results)


def test_a_response_that_never_varies_is_not_estimable_and_keeps_its_counts(run):
    results = run("mmrm", small(np.ones((6, 2))), PLAIN)
    assert "fits exactly" in notes(results)
    assert found(results, "n", category1="V2") == {"Placebo": 3, "Active": 3}
    assert not found(results, "difference")


def test_slopes_and_their_difference(run):
    results, r = run("mixed", pack(), "AVAL ~ BASE + TRT01P * MONTH", slope="MONTH"), of_r("lmm_intercept_slope")
    placebo, difference = r["coef"]["MONTH"], r["coef"]["TRTPN:MONTH"]
    slopes = {"Placebo": placebo["estimate"], "Active": placebo["estimate"] + difference["estimate"]}
    assert found(results, "slope") == pytest.approx(slopes, rel=1e-5)
    for ours, theirs in (("difference", "estimate"), ("difference_se", "se"), ("difference_df", "df")):
        assert found(results, ours) == {"Active": pytest.approx(difference[theirs], rel=2e-4)}
    assert found(results, "at_boundary") == {"": 0}


def test_a_subgroups_interaction_is_with_the_difference_in_slopes(run):
    """With no missed visit and no variance at its boundary, the test is the ANOVA of the subjects' own slopes."""
    values = noise(visits=4) + 3 * noise(visits=1) + np.arange(4) * noise(visits=1)[::-1]
    records = small(values).assign(GROUP=lambda frame: np.where(frame.USUBJID < "S12", "A", "B"))
    options = {"slope": "MONTH", "subgroups": ["GROUP"], "subgroup_model": "interaction"}
    results = run("mixed", records, "AVAL ~ TRT01P * MONTH", **options)
    assert set(results.value[results.statistic == "at_boundary"]) == {0}
    cells = np.polyfit(np.arange(4), values.T, 1)[0].reshape(2, 6, 2)
    differences = np.diff(cells.mean(axis=1)).ravel()
    assert list(found(results, "difference", "subgroup_level").values())[1:] == pytest.approx(differences)
    statistic = np.diff(differences)[0] ** 2 / (cells.var(axis=1, ddof=1).mean() * 4 / 6)
    assert found(results, "interaction_p") == {"": pytest.approx(stats.f.sf(statistic, 1, 20))}


def test_sites_and_subjects_in_a_table(study_of):
    row = {"ID": "a", "Method": "mixed", "Dataset": "ADQS", "Treatment": "TRT01P"}
    row |= {"Formula": "AVAL ~ BASE + TRT01P * AVISIT", "Options": "random = [SITEID, USUBJID]"}
    output = {"ID": "t", "Title": "KCCQ", "Analyses": "a", "Statistics": "lsmean, difference, covariance"}
    page, _ = laid_out(study_of(pack()), *([each.keys(), each.values()] for each in (row, output)))
    # The numbers of lmm_site_subject.
    assert {
        "V4 > LS mean (SE): 60.97 (0.781) | 63.40 (0.779)",
        "V4 > Versus Placebo > Difference (SE):  | 2.43 (0.723)",
        "Covariance parameters > Variance of SITEID's intercept: 8.2994",
    } <= set(lines(page.tables[0]))


def test_a_variance_of_zero_gives_the_model_without_it(run):
    """Each subject's records add up to nearly the same, so that they are less alike than strangers'."""
    values = noise() - 0.9 * noise().mean(axis=1, keepdims=True)
    results = run("mixed", small(values), "AVAL ~ TRT01P")
    test = stats.ttest_ind(values[1::2].ravel(), values[::2].ravel())
    assert found(results, "difference_p") == {"Active": pytest.approx(test.pvalue)}
    assert found(results, "difference_df") == {"Active": pytest.approx(70)}
    assert by_visit(results, "covariance")["Variance of USUBJID's intercept"] == 0
    assert "The variance of USUBJID's intercept is estimated as zero" in notes(results)


def test_a_correlation_of_one_is_told(run):
    random, times = np.random.default_rng(1), np.arange(3)
    values = random.normal(size=(24, 1)) * (1 + times) + random.normal(size=(24, 1)) * np.array([1, -2, 1])
    results = run("mixed", small(values), "AVAL ~ TRT01P * MONTH", slope="MONTH")
    assert "The correlation of USUBJID's intercept and slope is estimated as 1," in notes(results)
    assert found(results, "at_boundary") == {"": 1}


@pytest.mark.parametrize(
    ("records", "options", "message"),
    [
        (small(noise(visits=2)), {"slope": "MONTH"}, "too few times for a random slope"),
        (small(noise(visits=1)), {}, "cannot be told apart"),
        (small(noise(visits=1) + np.arange(3)), {}, "no residual variance"),
        (small(noise()).assign(SITEID="A"), {"random": ["SITEID", "USUBJID"]}, "outer random intercept cannot be told"),
        (small(noise()).eval("SITEID = MONTH"), {"random": ["SITEID", "USUBJID"]}, "S00 is in more than one SITEID"),
        (small(noise()).eval("SITEID = MONTH"), {"random": "SITEID"}, "Subject S00 has several records"),
        (pd.concat([small(noise())] * 2), {}, "Subject S00 has several records of one AVISIT"),
        (small(noise()), {"visit": "VISIT"}, "VISIT, is not in the Formula"),
    ],
)
def test_what_mixed_refuses(run, records, options, message):
    with pytest.raises(AdamError, match=message):
        run("mixed", records, PLAIN, **options)


def test_without_a_random_slope_the_slopes_have_the_error_within_subjects(run):
    """With no missed visit, that is the error of least squares with an intercept for each subject."""
    values, months = noise(visits=4), np.arange(4) - 1.5
    results = run("mixed", small(values), "AVAL ~ TRT01P * MONTH", slope="MONTH", random_slope=False)
    slopes = (values @ months / 5).reshape(12, 2).mean(axis=0)
    residuals = values - values.mean(axis=1, keepdims=True) - np.tile(slopes, 12)[:, None] * months
    variance = (residuals**2).sum() / (24 * 3 - 2)
    assert list(found(results, "difference_se").values()) == pytest.approx([np.sqrt(2 * variance / (12 * 5))])
    assert list(found(results, "difference_df").values()) == pytest.approx([70])


def test_a_joint_test_at_one_visit_is_the_f_test_of_two_nested_regressions(run):
    from statsmodels.formula.api import ols

    base, values = noise(visits=2).T
    records = small(values[:, None]).assign(BASE=base, GROUP=list("AABBCC") * 4)
    options = {"tests": ["TRT01P:GROUP", "TRT01P:BASE"], "joint_test": True}
    results = run("mmrm", records, "AVAL ~ TRT01P * (GROUP + BASE)", **options)
    wide, narrow = (ols(f"AVAL ~ TRTPN {sign} (GROUP + BASE)", records).fit() for sign in "*+")
    ours = [results.value[results.statistic == f"joint_{name}"].item() for name in ("statistic", "p", "df")]
    assert ours == pytest.approx(wide.compare_f_test(narrow))
    with pytest.raises(AdamError, match="at least two"):
        run("mmrm", records, "AVAL ~ TRT01P * GROUP", tests="TRT01P:GROUP", joint_test=True)

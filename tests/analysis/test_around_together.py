"""Subgroups, selection, fall-backs and imputation, one inside another, around the heavy models.

Each is held to the plain call that it stands for. tests/reference holds the plain calls to R.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import analysis
from analysis.errors import FitFailed
from analysis.methods import all_methods
from tests.analysis.reading import found, notes
from tests.reference.checking import HERE

# The Formula up to its covariates, the quantity of a comparison, and the options.
MODELS = {
    "cox": ("~ TRT01P", "hazard_ratio", {"dataset": "ADTTE", "frailty": "SITEID", "strata": "STRATUM"}),
    "mmrm": ("CHG ~ TRT01P * AVISIT", "difference", {"dataset": "ADQS"}),
    "mixed_ordinal": ("GRADE ~ TRT01P * AVISIT", "odds_ratio", {"dataset": "ADQS", "points": 1}),
}
FORCED = {"mmrm": ["TRT01P:AVISIT"], "mixed_ordinal": ["TRT01P:AVISIT"]}
IMPUTING = {"imputations": 3, "seed": 1, "cycles": 1}
pytestmark = pytest.mark.parametrize("name", MODELS)


@pytest.fixture
def fit(name, opened):
    """RISK tells much of each response, and NOISE nothing. GAPPY is RISK, which a tenth of the subjects lack."""
    adsl, adqs, adtte = (pd.read_csv(HERE / f"{each}.csv") for each in ("adsl", "adqs", "adtte"))
    adqs, adtte = adqs[adqs.AVISIT < "V4"], adtte[adtte.PARAMCD == "PRIMARY"]
    response = {"cox": -adtte.set_index("USUBJID").AVAL, "mmrm": adqs.groupby("USUBJID").CHG.mean()}
    response = response.get(name, adqs.groupby("USUBJID").GRADE.mean())
    adsl, random = adsl[adsl.USUBJID.isin(adqs.USUBJID)].head(300), np.random.default_rng(3)
    risk = adsl.USUBJID.map(response / response.std()) + random.normal(0, 2, len(adsl))
    adsl = adsl.assign(RISK=risk, NOISE=random.normal(size=len(adsl)), GAPPY=risk.mask(np.arange(len(adsl)) % 10 == 0))
    own = {"ADQS": adqs, "ADTTE": adtte}
    study = opened(ADSL=adsl, **{key: each[each.USUBJID.isin(adsl.USUBJID)] for key, each in own.items()})

    def fit(terms, **more):
        start, _, options = MODELS[name]
        return getattr(analysis, name)(study, formula=f"{start} + {terms}", treatment="TRT01P", **options | more)

    return fit


def effects(name, results, level=""):
    """The comparisons with their standard errors, limits and p-values."""
    rows = results[results.statistic.str.startswith(MODELS[name][1]) & (results.subgroup_level == level)]
    assert len(rows) >= 5
    assert rows.value.notna().all(), notes(rows)
    return dict(zip(rows.category1 + " " + rows.statistic, rows.value, strict=True))


def agree(name, results, plain, level=""):
    return effects(name, results, level) == pytest.approx(effects(name, plain))


def failing_with(variable, name, monkeypatch):
    """No model with this variable converges."""
    method = all_methods()[name]

    def run(sample, options, out):
        if variable in sample.formula.variables:
            raise FitFailed("It did not converge.")
        method.run(sample, options, out)

    monkeypatch.setitem(all_methods(), name, replace(method, run=run))


def test_a_subgroup_is_the_model_of_its_subjects_with_a_test_from_everybodys(name, fit):
    results = fit("RISK", subgroups=["SEX"])
    assert agree(name, results, fit("RISK", filter="ADSL.SEX = 'F'"), "F")
    crossed = fit("RISK + SEX + TRT01P:SEX", tests=["TRT01P:SEX"])
    assert found(results, "interaction_p") == pytest.approx(found(crossed, "term_p"))
    assert not agree(name, results, fit("RISK"), "F")


def test_an_interaction_model_gives_levels_that_differ_by_its_coefficient(name, fit):
    results = fit("RISK", subgroups=["SEX"], subgroup_model="interaction")
    crossed = fit("RISK + SEX + TRT01P:SEX", coefficients=True)
    (coefficient,) = crossed.value[(crossed.statistic == "coefficient") & (crossed.variable == "TRT01P:SEX")]
    levels = results[results.statistic == MODELS[name][1]].groupby("subgroup_level").value.first()
    levels = levels if name == "mmrm" else np.log(levels)
    assert abs(levels["M"] - levels["F"]) == pytest.approx(abs(coefficient))


def test_selection_ends_at_the_term_that_tells(name, fit):
    assert agree(name, fit("NOISE + RISK", selection="stepwise", forced=FORCED.get(name, [])), fit("RISK"))


def test_a_fallback_serves_everybody_each_level_and_the_interaction(name, fit, monkeypatch):
    plain = fit("RISK", subgroups=["SEX"])
    failing_with("NOISE", name, monkeypatch)
    results = fit("RISK + NOISE", subgroups=["SEX"], fallbacks=["drop = NOISE"])
    assert found(results, "fallback", "subgroup_level") == {"": 1, "F": 1, "M": 1}
    assert found(results, "interaction_p") == pytest.approx(found(plain, "interaction_p"))
    assert effects(name, results, "M") == pytest.approx(effects(name, plain, "M"))


def test_a_subgroup_is_imputed_from_its_own_subjects(name, fit):
    results = fit("GAPPY", subgroups=["SEX"], interaction=False, impute="GAPPY", **IMPUTING)
    assert sum(found(results, "values_imputed", subgroup_level="").values()) == 30
    assert agree(name, results, fit("GAPPY", filter="ADSL.SEX = 'F'", impute="GAPPY", **IMPUTING), "F")


@pytest.mark.parametrize("by", [[], ["TRT01P"]])
def test_the_imputation_for_an_interaction_test_has_the_subgroup(name, fit, by):
    """Without it, the imputed values would draw the interaction towards none."""
    imputing = IMPUTING | {"impute": "GAPPY", "impute_by": by}
    results = fit("GAPPY", subgroups=["SEX"], impute_from=["AGE"], **imputing)
    crossed = fit("GAPPY + SEX + TRT01P:SEX", tests=["TRT01P:SEX"], impute_from=["AGE", "SEX"], **imputing)
    assert found(results, "interaction_p") == pytest.approx(found(crossed, "term_p"))


def test_selection_and_a_fallback_around_imputation_are_the_imputed_model_that_is_left(name, fit, monkeypatch):
    imputing = IMPUTING | {"impute": "GAPPY", "impute_from": ["AGE"]}
    plain = fit("GAPPY", **imputing)
    failing_with("BMIBL", name, monkeypatch)
    forced = ["BMIBL", *FORCED.get(name, [])]
    results = fit("GAPPY + NOISE + BMIBL", selection="backward", forced=forced, fallbacks=["drop = BMIBL"], **imputing)
    assert list(found(results, "removed_p", "variable")) == ["NOISE"]
    assert agree(name, results, plain)

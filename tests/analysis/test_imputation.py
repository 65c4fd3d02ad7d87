"""Imputation through an Analyses row, on trials whose truth is known."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import analysis
from adam.errors import AdamError
from analysis.around.imputation import with_imputation
from analysis.around.pooling import Pool
from analysis.errors import FitFailed
from analysis.methods import ancova
from analysis.results import Estimates
from tests.analysis.trials import trial

ROW = {"treatment": "TRT01P", "formula": "CHG ~ TRT01P + BASE", "imputations": 4, "seed": 1, "impute": "CHG"}
VISITS = ROW | {"impute_visit": "AVISIT", "analyze_at": "Week 8"}


def value(results, statistic, **keys):
    rows = results[results.statistic == statistic]
    for key, level in keys.items():
        rows = rows[rows[key] == level]
    return rows.value.item()


def notes(results):
    return " ".join(results.note.unique())


@pytest.fixture
def study(opened):
    adsl, adqs = trial()
    return opened(ADSL=adsl, ADQS=adqs)


def test_the_truth_is_recovered_where_the_completers_mislead(opened):
    adsl, adqs = trial(4000, gone=lambda first: np.where(first > 2, 4, 8))
    results = analysis.ancova(study := opened(ADSL=adsl, ADQS=adqs), "ADQS", **VISITS)
    completers = analysis.ancova(study, "ADQS", treatment="TRT01P", formula=ROW["formula"], filter="AVISITN = 8")
    # The standard error is 0.025.
    assert value(results, "difference") == pytest.approx(5, abs=0.08) and value(completers, "difference") < 4.75
    assert value(results, "n", treatment="Active") == 2000 and value(results, "subjects_used") == 4000
    assert "4 imputations with the seed 1" in notes(results)


def test_control_based_values_copy_the_reference(opened):
    # Those who leave after week 4 keep half of its 2 and lose the 4; those who leave at baseline keep nothing.
    number = np.arange(4000) % 10
    adsl, adqs = trial(4000, gone=lambda _: np.select([number < 2, number < 6], [0, 4], 8))
    study = opened(ADSL=adsl.assign(LAST=5.0), ADQS=adqs)

    def effect(**options):
        return value(analysis.ancova(study, "ADQS", **VISITS | options), "difference")

    everybody = {"control_based": "NUMBER >= 0"}
    assert effect(**everybody) == pytest.approx(0.4 * 1 + 0.4 * 5, abs=0.1)
    assert effect(**everybody, impute_by=["TRT01P", "SITE"], history="previous") == pytest.approx(2.4, abs=0.1)
    assert effect(control_based="NUMBER % 10 < 2") == pytest.approx(0.8 * 5, abs=0.1)
    # Week 4 is then at random for all, so that all who leave keep 1.
    assert effect(**everybody, control_after="LAST", visit_day="AVISITN") == pytest.approx(0.6 * 1 + 0.4 * 5, abs=0.1)


def test_a_delta_shifts_the_difference_by_the_share_that_is_imputed(study):
    row = VISITS | {"formula": "CHG ~ TRT01P"}
    results = analysis.ancova(study, "ADQS", **row, delta=[0, -5, 2.5])
    plain = value(analysis.ancova(study, "ADQS", **row), "difference")
    shifts = [value(results, "difference", category3=f"Delta = {delta}") - plain for delta in (0, -5, 2.5)]
    assert shifts == pytest.approx([0, 0.4 * -5, 0.4 * 2.5])
    of_placebo = analysis.ancova(study, "ADQS", **row, delta=10, delta_for="TRT01P = 'Placebo' AND NUMBER < 100")
    assert value(of_placebo, "difference") - plain == pytest.approx(-0.2 * 10)
    assert results.note[results.statistic == "remark"].is_unique


def test_models_by_stratum_keep_its_own_effect(opened):
    adsl, adqs = trial(2000)
    adqs.loc[
        adqs.USUBJID.isin(adsl.USUBJID[(adsl.SITE == "B") & (adsl.TRT01P == "Active")]) & (adqs.AVISITN == 8), "CHG"
    ] += 6
    # Only site B's subjects leave, so that one model for both sites would impute too little.
    adqs = pd.concat([adqs, trial(2000, gone=lambda first: np.full(len(first), 8))[1]]).drop_duplicates(
        ["USUBJID", "AVISIT"]
    )
    adqs = adqs[~(adqs.USUBJID.isin(adsl.USUBJID[(adsl.SITE == "B") & (adsl.NUMBER % 10 < 4)]) & (adqs.AVISITN == 8))]
    study = opened(ADSL=adsl, ADQS=adqs)
    for options in ({"impute_by": ["TRT01P", "SITE"]}, {"formula": "CHG ~ TRT01P * SITE + BASE"}):
        assert value(analysis.ancova(study, "ADQS", **VISITS | options), "difference") == pytest.approx(8, abs=0.15)
    assert value(analysis.ancova(study, "ADQS", **VISITS), "difference") < 7.6


def test_nothing_missing_gives_the_plain_answer(study):
    plain = analysis.ancova(study, "ADQS", treatment="TRT01P", formula=ROW["formula"], filter="AVISITN = 4")
    whole = analysis.ancova(study, "ADQS", **ROW, filter="AVISITN = 4")
    untouched = analysis.ancova(study, "ADQS", **VISITS | {"analyze_at": "Week 4"})
    for name in ("difference", "difference_se", "difference_df", "difference_p"):
        assert [value(whole, name), value(untouched, name)] == pytest.approx([value(plain, name)] * 2, rel=1e-10)
    assert "No value was imputed" in notes(whole)
    assert not {"imputations", "seed", "cycles"} & set(json.loads(plain.options[0]))
    assert json.loads(whole.options[0])["impute_from"] == ["TRT01P", "BASE"]


def test_results_depend_on_the_seed_and_not_on_the_order_of_the_input(opened, study):
    adsl, adqs = (frame.sample(frac=1, random_state=1).reset_index(drop=True) for frame in trial())
    results = analysis.ancova(study, "ADQS", **VISITS)
    pd.testing.assert_frame_equal(
        analysis.ancova(opened(ADSL=adsl, ADQS=adqs), "ADQS", **VISITS), results, check_exact=True
    )
    assert value(analysis.ancova(study, "ADQS", **VISITS | {"seed": 2}), "difference") != value(results, "difference")


def test_who_has_no_record_is_imputed_from_adsl_or_is_named(opened):
    adsl, adqs = trial()
    adqs = adqs[adqs.USUBJID > "S0001"].merge(adsl[["USUBJID", "SITE"]])
    study = opened(ADSL=adsl, ADQS=adqs)
    results = analysis.ancova(study, "ADQS", **VISITS)
    assert "for lack of BASE: 2 (S0000, S0001)" in notes(results)
    assert (value(results, "subjects_not_imputed"), value(results, "subjects_dropped")) == (2, 2)
    for options in ({"formula": "CHG ~ TRT01P + SITE"}, {"impute": ["CHG", "BASE"]}):
        results = analysis.ancova(study, "ADQS", **VISITS | options)
        # Of the 40 who leave, one lacks week 4 too.
        assert value(results, "values_imputed", variable="CHG", treatment="Active") == 41
        assert value(results, "subjects_used") == 200


def test_a_logarithm_is_imputed_on_its_own_scale(opened):
    adsl, adqs = trial()
    study = opened(ADSL=adsl, ADQS=adqs.assign(AVAL=np.exp(adqs.CHG)))
    ratio = analysis.ancova(study, "ADQS", **VISITS | {"formula": "log(AVAL) ~ TRT01P + BASE", "impute": "AVAL"})
    plain = analysis.ancova(study, "ADQS", **VISITS)
    assert math.log(value(ratio, "ratio")) == pytest.approx(value(plain, "difference"))
    assert math.log(value(ratio, "ratio_lower")) == pytest.approx(value(plain, "difference_lower"))


def test_an_mmrm_of_completed_data_has_the_ancova_of_each_visit(study):
    repeated = analysis.mmrm(study, "ADQS", **ROW | {"formula": "CHG ~ (TRT01P + BASE) * AVISIT"})
    alone = analysis.ancova(study, "ADQS", **VISITS)
    for name in ("difference", "difference_se"):
        assert value(repeated, name, category1="Week 8") == pytest.approx(value(alone, name), rel=1e-5)


def test_a_paired_value_is_imputed_from_its_pair(opened):
    # AVAL - BASE has an SD of about 0.75. Were AVAL imputed without BASE, whose SD is 100, it would be above 50.
    adsl, adqs = trial()
    study = opened(
        ADSL=adsl, ADQS=adqs.assign(BASE=100 * adqs.BASE, AVAL=100 * adqs.BASE + adqs.CHG).query("AVISITN != 4")
    )
    row = {name: each for name, each in VISITS.items() if name != "formula"} | {"impute": "AVAL"}
    assert value(analysis.t_test(study, "ADQS", **row, paired_with="BASE"), "sd", treatment="Active") == pytest.approx(
        0.75, abs=0.2
    )


def test_responders_are_counted_after_imputing(study):
    row = {name: each for name, each in VISITS.items() if name != "formula"} | {"variables": "CHG", "strata": "SITE"}
    # A delta of -100 makes every imputed active subject a non-responder, and all 60 observed ones are above 1.
    results = analysis.cmh(study, "ADQS", **row, responder="> 1", delta=-100, alternative="greater")
    assert [value(results, name, treatment="Active") for name in ("count", "denominator")] == [60, 100]
    found = [value(results, f"risk_difference_{name}") for name in ("statistic", "df", "p")]
    assert found[2] == pytest.approx(stats.t.sf(*found[:2]), rel=1e-9, abs=0)
    assert "cmh_d2" in set(results.statistic) and "cmh_statistic" not in set(results.statistic)


def test_a_missing_stratum_and_a_class_are_imputed(opened):
    adsl, adqs = trial()
    adsl = adsl.assign(
        SITE=adsl.SITE.where(adsl.NUMBER % 7 > 0), RACE=adsl.NUMBER.mod(6).map({0: "X", 1: "Y", 2: "Z", 3: "X"})
    )
    study, row = opened(ADSL=adsl, ADQS=adqs), ROW | {"filter": "AVISITN = 4", "cycles": 2}
    results = analysis.ancova(study, "ADQS", **row | {"formula": "CHG ~ TRT01P + RACE", "impute": "RACE"})
    assert value(results, "subjects_used") == 200 and "RACE (multinomial regression)" in notes(results)
    del row["formula"]
    results = analysis.cmh(study, "ADQS", **row | {"impute": "SITE"}, variables="CHG > 1", strata="SITE")
    assert value(results, "denominator", treatment="Active") == 100


def test_too_few_donors_are_not_estimable_and_an_unknown_level_is_told(opened):
    adsl, adqs = trial()
    study = opened(ADSL=adsl.assign(SITE=adsl.SITE.where(adsl.NUMBER > 1, "C")), ADQS=adqs)
    results = analysis.ancova(study, "ADQS", **VISITS, impute_by="SITE")
    assert "CHG at Week 8 cannot be imputed for SITE C: nobody has a value." in notes(results)
    assert "difference" not in set(results.statistic)
    assert "they are imputed from: 2." in notes(analysis.ancova(study, "ADQS", **VISITS, impute_from="SITE"))


def test_one_failed_fit_fails_the_analysis(study, monkeypatch):
    done = []

    def fails_third(sample, options, out):
        done.append(sample)
        if len(done) == 3:
            raise FitFailed("It did not converge.")
        ancova.ancova(sample, options, out)

    def watched(_, *rest, progress):
        with_imputation(fails_third, *rest)

    monkeypatch.setattr("analysis.around.imputation.with_imputation", watched)
    with pytest.raises(AdamError, match="In imputation 3 of 4: It did not converge"):
        analysis.ancova(study, "ADQS", **VISITS)
    assert len(done) == 3


def test_each_kind_of_row_is_pooled_by_its_own_rule_or_has_no_value():
    runs, out = [Estimates() for _ in range(3)], Estimates()
    for number, run in enumerate(runs, 1):
        run.add({"n": 9, "count": number, "aic": number, "ratio": math.exp(number), "ratio_log_se": 1, "ratio_p": 0.5})
        run.add({"exact_p": number / 10, "t_statistic": number, "t_df": 8, "t_p": 2 * stats.t.sf(number, 8)})
        run.add({"odds": math.nan if number == 2 else 1, "odds_se": 1}, note="It is separated." * (number == 2))
    runs[0].remark("A site has no event.")
    Pool(runs, 0.05, "two-sided").add_to(out)
    rows = pd.DataFrame(out.rows)
    found = rows.groupby("statistic").value.first()
    assert [found[name] for name in ("n", "count", "ratio")] == pytest.approx([9, 2, math.exp(2)])
    assert found["ratio_p"] == pytest.approx(2 * stats.t.sf(2 / math.sqrt(7 / 3), 49 / 8))
    assert found[["aic", "exact_p", "t_p", "odds", "odds_se"]].isna().all()
    assert "There is no value in 1 of 3 imputations. It is separated." in notes(rows)
    assert "In 1 of 3 imputations: A site has no event." in notes(rows)


def test_bad_input_is_refused(study):
    for options, message in [
        ({"seed": None}, "imputations needs the option seed"),
        ({"imputations": 0}, "seed needs the option imputations"),
        ({"imputations": 1}, "One imputation"),
        ({"impute": "NUMBER"}, "reads none of NUMBER"),
        ({"impute": "CHG > 1"}, "must be a number or text"),
        ({"impute": ["CHG", "TRT01P"]}, "TRT01P cannot be imputed"),
        ({"impute": "BASE", "delta": 1}, "delta is for an imputed response"),
        ({"responder": "5"}, "responder is <"),
        ({"control_based": "SITE"}, "must be a condition"),
        ({"delta": [1, 2], "subgroups": "SITE"}, "list of deltas"),
        ({"impute_visit": ""}, "analyze_at needs the visit"),
        ({"impute_visit": "", "analyze_at": ()}, "S0000 has several records"),
        ({"analyze_at": "Week 9"}, "Nobody has a value at the AVISIT Week 9"),
        ({"impute_from": "CHG + 1"}, "S0004 has several values of CHG"),
    ]:
        with pytest.raises(AdamError, match=message):
            analysis.ancova(study, "ADQS", **VISITS | options)


def test_a_visit_that_is_not_scheduled_changes_nothing(opened, study):
    adsl, adqs = trial()
    extra = adqs[adqs.AVISITN == 4].head(7).assign(AVISIT="Unscheduled", AVISITN=5.0, CHG=99.0)
    study_with = opened(ADSL=adsl, ADQS=pd.concat([adqs, extra], ignore_index=True))
    results = analysis.ancova(study_with, "ADQS", **VISITS, impute_at=["Week 4", "Week 8"])
    assert value(results, "difference") == pytest.approx(value(analysis.ancova(study, "ADQS", **VISITS), "difference"))
    assert "neither used nor analysed: 7." in notes(results)


def test_an_ordinal_covariate_is_imputed_as_one(opened):
    adsl, adqs = trial()
    study = opened(ADSL=adsl.assign(CLASS=(adsl.NUMBER % 3).where(adsl.NUMBER % 7 > 0)), ADQS=adqs)
    row = ROW | {"formula": "CHG ~ TRT01P + CLASS", "impute": "CLASS", "filter": "AVISITN = 4"}
    results = analysis.ancova(study, "ADQS", **row, impute_ordinal="CLASS")
    assert value(results, "subjects_used") == 200 and "CLASS (proportional odds regression, 0 < 1 < 2)" in notes(
        results
    )


def test_a_covariate_that_nobody_lacks_keeps_its_interaction_in_the_imputation(opened):
    adsl, adqs = trial()
    row = ROW | {"formula": "CHG ~ TRT01P * NUMBER", "filter": "AVISITN = 4", "impute": ["CHG", "NUMBER"]}
    adqs = adqs.assign(CHG=adqs.CHG.where(adqs.USUBJID > "S0019"))
    whole = opened(ADSL=adsl, ADQS=adqs)
    listed, plain = (analysis.ancova(whole, dataset="ADQS", **row | more) for more in ({}, {"impute": "CHG"}))
    assert value(listed, "difference") == pytest.approx(value(plain, "difference"), rel=1e-12)
    assert "lacks the interaction" not in notes(listed)
    lacking = opened(ADSL=adsl.assign(NUMBER=adsl.NUMBER.where(adsl.NUMBER < 195)), ADQS=adqs)
    assert "lacks the interaction TRT01P:NUMBER" in notes(analysis.ancova(lacking, dataset="ADQS", **row))


def test_a_covariate_of_the_records_that_nobody_lacks_is_not_said_to_be_imputed(opened):
    adsl, adqs = trial()
    study = opened(ADSL=adsl, ADQS=adqs.assign(CHG=adqs.CHG.where(adqs.USUBJID > "S0019")))
    said = notes(analysis.ancova(study, dataset="ADQS", filter="AVISITN = 4", **ROW | {"impute": ["CHG", "BASE"]}))
    assert "Imputed: CHG (linear regression), from" in said and "of BASE" not in said

"""The Cox methods, from a study to their results. The values are R's, from tests/reference, unless a test says so."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import analysis
from adam import AdamError
from tests.analysis.reading import found, laid_out, lines, notes
from tests.blocks import test_endpoints as endpoints
from tests.reference.checking import HERE

R = {
    name: case["values"]
    for file in ("expected.json", "further_cox.json")
    for name, case in json.loads((HERE / file).read_text(encoding="utf-8"))["cases"].items()
}
NAMES = {"START": "TSTART", "STOP": "AVAL", "GAP": "TGAP", "EVNUM": "EVNTNUM"}


def read(name):
    data = pd.read_csv(HERE / f"{name}.csv").rename(columns=NAMES)
    data = data.assign(CNSR=1 - data.EVENT) if "EVENT" in data else data
    return data.drop(columns=["TRTPN", "EVENT"], errors="ignore").astype({"SITEID": str})


@pytest.fixture
def run(opened):
    """A method on the reference trial's subjects, with the records given."""

    def run_(method, records, formula="~ TRT01P", **options):
        records = read(records) if isinstance(records, str) else records
        adsl = read("adsl")[["USUBJID", "TRT01P", "AGE", "STRATUM", "SITEID"]]
        study = opened(ADSL=adsl, ADEVENT=records.drop(columns=["AGE", "STRATUM", "SITEID"]))
        return getattr(analysis, method)(study, "ADEVENT", treatment="TRT01P", formula=formula, **options)

    return run_


@pytest.fixture
def primary():
    return read("adtte").query("PARAMCD == 'PRIMARY'").reset_index(drop=True)


def value(results, statistic, **where):
    (only,) = found(results, statistic, **where).values()
    return only


def effect(results, **where):
    where = {"comparator": "Placebo", **where}
    return math.log(value(results, "hazard_ratio", **where)), value(results, "hazard_ratio_log_se", **where)


def like(theirs, at=None, rel=1e-6):
    return pytest.approx([theirs[name] if at is None else theirs[name][at] for name in ("estimate", "se")], rel=rel)


def test_breslow_is_the_default_and_each_arm_is_counted(run, primary):
    results = run("cox", primary, "~ TRT01P + AGE", strata="STRATUM", coefficients=True, alternative="less")
    theirs = R["cox_breslow"]["coef"]
    assert effect(results) == like(theirs["TRTPN"])
    assert effect(results, comparator="", variable="AGE") == like(theirs["AGE"])
    assert value(results, "hazard_ratio_p") == pytest.approx(theirs["TRTPN"]["p"] / 2)
    by_arm = primary.merge(read("adsl")[["USUBJID", "TRT01P"]]).groupby("TRT01P").CNSR
    assert found(results, "n") == by_arm.size().to_dict()
    assert found(results, "events") == (by_arm.size() - by_arm.sum()).to_dict()
    assert value(results, "converged") == 1


def lifelines_logrank(records):
    from lifelines.statistics import multivariate_logrank_test

    test = multivariate_logrank_test(records.AVAL, records.TRT01P, records.CNSR == 0)
    return pytest.approx([test.test_statistic, test.degrees_of_freedom, test.p_value], rel=1e-9)


def logrank(results):
    return [value(results, f"logrank_{part}") for part in ("statistic", "df", "p")]


def test_the_logrank_test_is_lifelines_on_the_subjects_of_the_model(run, primary):
    joined = primary.merge(read("adsl")[["USUBJID", "TRT01P"]])
    results = run("cox", primary, logrank=True)
    assert logrank(results) == lifelines_logrank(joined)
    assert effect(results) == effect(run("cox", primary))
    assert not found(run("cox", primary), "logrank_p")
    lacking = primary.assign(SCORE=primary.AGE.where(primary.index % 4 > 0))
    assert logrank(run("cox", lacking, "~ TRT01P + SCORE", logrank=True)) == lifelines_logrank(
        joined[joined.index % 4 > 0]
    )


def test_the_logrank_test_has_the_strata_of_the_model(run, primary):
    """lifelines has no strata, so this is statsmodels'."""
    from statsmodels.duration.survfunc import survdiff

    joined = primary.merge(read("adsl")[["USUBJID", "TRT01P"]])
    statistic, p = survdiff(joined.AVAL, joined.CNSR == 0, joined.TRT01P, strata=joined.STRATUM)
    assert logrank(run("cox", primary, logrank=True, strata="STRATUM")) == pytest.approx([statistic, 1, p])


def test_the_logrank_test_stands_where_an_arm_has_no_event(run, primary):
    joined = primary.merge(read("adsl")[["USUBJID", "TRT01P"]])
    joined["CNSR"] = joined.CNSR.where(joined.TRT01P == "Placebo", 1)
    results = run("cox", joined.drop(columns="TRT01P"), logrank=True)
    assert value(results, "hazard_ratio") is None
    assert logrank(results) == lifelines_logrank(joined)


@pytest.mark.parametrize("option", [{"start": "0"}, {"weights": "AGE"}])
def test_the_logrank_test_refuses_intervals_and_weights(run, primary, option):
    with pytest.raises(AdamError, match="one unweighted record a subject"):
        run("cox", primary, logrank=True, **option)


def test_weights_an_offset_and_clusters(run):
    options = {"weights": "0.5 + ADSL.AGE % 4 / 3", "offset": "ASEQ / 5", "cluster": "SITEID", "strata": "STRATUM"}
    results = run("cox", "adrec", "~ TRT01P + AGE", start="TSTART", ties="efron", schoenfeld=True, **options)
    assert effect(results) == like(R["cox_weighted_efron"], 0)
    theirs = dict(zip(["TRT01P", "AGE", "Global"], R["cox_weighted_efron"]["schoenfeld"]["p"], strict=True))
    assert found(results, "schoenfeld_p", "variable") == pytest.approx(theirs)


def test_a_treatment_that_changes(run):
    records = read("adtvc").assign(THERAPY=lambda data: np.where(data.ONTRT, "On", "Stopped"))
    options = {"start": "TSTART", "cluster": "USUBJID", "strata": "STRATUM", "varying": "therapy"}
    results = run("cox", records, "~ THERAPY + AGE", versus="Stopped", **options)
    assert effect(results, treatment="On", comparator="Stopped") == like(R["cox_time_varying_breslow"]["coef"]["ONTRT"])
    with pytest.raises(AdamError, match="no level of THERAPY; did you mean Stopped"):
        run("cox", records, "~ THERAPY", versus="Stoped", **options)


def test_the_hazard_ratio_at_chosen_times(run, primary):
    results = run(
        "cox", primary, strata="STRATUM", log_time=True, times=[1, 365, 9999], tests="TRT01P", coefficients=True
    )
    level, slope = R["cox_log_time_breslow"]["coef"].values()
    assert effect(results, time=1) == like(level)
    assert effect(results, time=365)[0] == pytest.approx(level["estimate"] + slope["estimate"] * math.log(365))
    assert (value(results, "log_time"), value(results, "log_time_se")) == like(slope)
    assert found(results, "hazard_ratio", "time").keys() == {1, 365, 9999}
    assert value(results, "hazard_ratio", time=9999) is None
    # In years, day 365 is time 1, where the ratio is the coefficient alone. The test has both parts, in any unit.
    years = run(
        "cox", primary.assign(AVAL=primary.AVAL / 365), strata="STRATUM", log_time=True, times=1, tests="TRT01P"
    )
    assert effect(years) == pytest.approx(effect(results, time=365))
    assert (value(years, "term_df"), value(years, "term_p")) == pytest.approx((2, value(results, "term_p")))


def test_a_frailty_also_with_log_time(run, primary):
    options = {"strata": "STRATUM", "ties": "efron", "frailty": "SITEID"}
    results, theirs = run("cox", primary, "~ TRT01P + AGE", **options), R["cox_gamma_frailty"]
    assert effect(results) == like(theirs["coef"]["TRTPN"], rel=1e-4)
    assert value(results, "frailty_variance") == pytest.approx(theirs["theta"], rel=1e-4)
    assert value(results, "frailty_statistic") == pytest.approx(2 * (theirs["loglik"] - R["cox_efron"]["loglik"]))
    results = run("cox", primary, log_time=True, **options)
    assert (value(results, "log_time"), value(results, "log_time_se")) == like(R["cox_frailty_log_time"], 1, 1e-4)


def test_a_frailty_that_the_strata_absorb_is_zero(run, primary):
    results = run("cox", primary, "~ TRT01P + AGE", strata="STRATUM", frailty="STRATUM")
    assert effect(results) == like(R["cox_breslow"]["coef"]["TRTPN"])
    assert value(results, "frailty_variance") == 0
    assert "has variance 0 for PRIMARY, so this is the Cox model without it" in notes(results)


def test_a_subgroup_may_be_a_stratum(run, primary):
    results = run("cox", primary, strata="STRATUM", subgroups="STRATUM", subgroup_model="interaction")
    theirs = R["cox_stratum_interaction"]
    assert effect(results, subgroup_level="A") == like(theirs, 0)
    assert value(results, "interaction_statistic") == pytest.approx(theirs["wald"])
    assert value(results, "interaction_df") == 2
    assert sum(found(results, "with_event", subgroup_level="A").values()) == len(
        primary.query("STRATUM == 'A' & CNSR == 0")
    )
    results = run("cox", primary, "~ TRT01P + AGE + STRATUM", strata="STRATUM", tests="STRATUM")
    assert effect(results) == like(R["cox_breslow"]["coef"]["TRTPN"])
    assert value(results, "term_p") is None and "does not vary among those at risk" in notes(results)


def test_an_arm_without_events(run, primary):
    is_active = primary.USUBJID.isin(read("adsl").query("TRT01P == 'Active'").USUBJID)
    results = run("cox", primary.assign(CNSR=primary.CNSR.mask(is_active, 1)), "~ TRT01P + AGE", coefficients=True)
    assert value(results, "hazard_ratio", comparator="Placebo") is None
    assert "There is no event under Active" in notes(results)
    # At the limit the arm is as if it were not there.
    alone = run("cox", primary[~is_active], "~ AGE", coefficients=True)
    assert effect(results, comparator="", variable="AGE") == pytest.approx(effect(alone, comparator=""))


def test_what_is_left_out_is_counted(run, primary):
    primary.loc[:2, "AVAL"] = np.nan
    results = run("cox", primary.assign(W=1.0 * (primary.index != 9)), weights="W")
    assert value(results, "subjects_dropped") == 4
    assert "left out of the model: 3" in notes(results) and "weight of 0 are left out of the model: 1" in notes(results)


@pytest.mark.parametrize("timescale", ["total", "gap"])
def test_andersen_gill_is_the_same_if_intervals_are_split(run, timescale):
    whole = read("adrec")
    middle = (whole.TSTART + whole.AVAL) / 2
    halves = pd.concat([whole.assign(TSTART=middle), whole.assign(AVAL=middle, CNSR=1)], ignore_index=True)
    months = halves.assign(TSTART=halves.TSTART / 30.4375, AVAL=halves.AVAL / 30.4375)
    results = run("andersen_gill", months, "~ TRT01P + AGE", timescale=timescale)
    assert effect(results) == like(R[f"ag_{timescale}_time_breslow"]["coef"]["TRTPN"])
    assert sum(found(results, "events").values()) == (whole.CNSR == 0).sum()
    assert sum(found(results, "n").values()) == 600


def test_gaps_may_be_given_as_they_are(run):
    results = run("andersen_gill", "adrec", "~ TRT01P + AGE", variables="TGAP, CNSR", start="", timescale="gap")
    assert effect(results) == like(R["ag_gap_time_breslow"]["coef"]["TRTPN"])


def test_wlw_gives_each_event_and_their_average(run):
    results, theirs = run("wlw", "adwlw", ties="efron"), R["wlw_efron"]
    assert effect(results, category1="Event 2") == like(theirs["coef"]["EVNUM2"])
    assert effect(results, category1="Weighted average") == like(theirs["average"])
    assert list(found(results, "weight", "category1").values()) == pytest.approx(theirs["weights"])


@pytest.mark.parametrize("why", ["An event has no hazard ratio", "Two events have the same times"])
def test_wlw_may_have_no_average(run, why):
    records = read("adwlw")
    fourth = records[records.EVNTNUM == 3].assign(EVNTNUM=4, **({"CNSR": 1} if "no hazard" in why else {}))
    results = run("wlw", pd.concat([records, fourth], ignore_index=True))
    assert effect(results, category1="Event 3") == like(R["wlw_breslow"]["coef"]["EVNUM3"])
    assert value(results, "hazard_ratio", category1="Weighted average") is None and why in notes(results)


def test_multistate_with_one_effect_or_one_for_each_transition(run):
    records = read("admst")
    assert effect(run("multistate", records, transition="TRANS")) == like(R["multistate_breslow"]["coef"]["TRTPN"])
    records[["STATEFR", "STATETO"]] = records.TRANS.str.split("-", expand=True)
    chosen = {"filter": "TRANS IN ('R-H1', 'R-D', 'H1-H2')", "effects": "separate", "tests": "TRT01P"}
    results = run("multistate", records, "~ TRT01P + AGE", **chosen)
    assert list(found(results, "hazard_ratio", "category1")) == ["R to D", "R to H1", "H1 to H2"]
    for at, name in enumerate(["R to H1", "R to D", "H1 to H2"]):
        assert effect(results, category1=name) == like(R["multistate_separate"], at)
    assert value(results, "term_statistic") == pytest.approx(R["multistate_separate"]["wald"])


@pytest.mark.parametrize(
    ("method", "form", "keys"),
    [("andersen_gill", "counting", "AVAL"), ("wlw", "kth", "EVNTNUM"), ("multistate", "transition", "AVAL, STATETO")],
)
def test_the_defaults_fit_the_endpoints_sheet(opened, method, form, keys):
    histories = {"A": "event:2 censor:9", "B": "event:3 censor:9", "C": "event:4 censor:9"}
    rows = [endpoints.start(Form=form, Count=1), *endpoints.ROLES]
    adsl = pd.DataFrame({"USUBJID": list(histories), "TRT01P": ["Active", "Placebo", "Active"]})
    study = opened(ADSL=adsl, ADTTE=endpoints.study(histories, rows, keys)["ADTTE"])
    results = getattr(analysis, method)(study, "ADTTE", treatment="TRT01P", formula="~ TRT01P")
    # On paper, the likelihood is r / (2r + 1) times 1 / (r + 1), whose maximum has 2r^2 = 1.
    assert list(found(results, "hazard_ratio", "category1").values())[-1] == pytest.approx(math.sqrt(0.5))


@pytest.mark.parametrize(
    ("method", "second", "options", "message"),
    [
        ("cox", (5, 9), {}, "has several records"),
        ("cox", (4, 9), {"start": "TSTART"}, r"has the intervals \(0, 5\] and \(4, 9\], which overlap"),
        ("andersen_gill", (0, 5), {"timescale": "gap"}, "has the intervals .* overlap"),
        ("andersen_gill", (9, 9), {}, r"has the interval \(9, 9\], which does not end"),
        ("andersen_gill", (9, 7), {}, r"has the interval \(9, 7\]"),
        ("andersen_gill", (5, -1), {}, "has a negative AVAL"),
        ("multistate", (2, 3), {"transition": "EVNTNUM"}, "has the intervals .* of one EVNTNUM"),
        ("wlw", (5, 9), {}, "has several records of one EVNTNUM"),
        ("cox", (0, 0), {"log_time": True, "filter": "AVAL <> 5"}, "has an event at time 0"),
    ],
)
def test_bad_records_name_the_subject(run, primary, method, second, options, message):
    records = primary.iloc[[0, 1, 1]].assign(TSTART=[0, 0, second[0]], AVAL=[7, 5, second[1]], CNSR=0, EVNTNUM=1)
    others = primary[2:20].assign(TSTART=0, EVNTNUM=1)
    records = pd.concat([records, others], ignore_index=True)
    with pytest.raises(AdamError, match=f"Subject {primary.USUBJID[1]} {message}"):
        run(method, records, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frailty": "SITEID", "cluster": "SITEID"}, "neither `cluster` nor `weights`"),
        ({"times": 5}, "unless log_time"),
        ({"log_time": True, "schoenfeld": True}, "a row of its own"),
        ({"varying": "STRATUM", "versus": "A"}, "not in the Formula"),
    ],
)
def test_options_that_do_not_go_together(run, primary, options, message):
    with pytest.raises(AdamError, match=message):
        run("cox", primary, **options)


def test_the_table(opened, primary):
    study = opened(ADSL=read("adsl")[["USUBJID", "TRT01P"]], ADEVENT=primary)
    row = {"ID": "a", "Method": "cox", "Dataset": "ADEVENT", "Treatment": "TRT01P", "Formula": "~ TRT01P + AGE"}
    row["Options"] = "strata = STRATUM, ties = efron, frailty = SITEID"
    page, _ = laid_out(study, [row.keys(), row.values()], [["ID", "Title", "Analyses"], ["t", "Cox", "a"]])
    printed = "\n".join(lines(page.tables[0]))
    # R has -0.3684 (-0.5825, -0.1542) for the logarithm, and 0.2269 for the variance.
    assert "Versus Placebo > Hazard ratio (95% CI): 0.69 (0.56, 0.86)" in printed
    assert "Variance of the frailty: 0.227" in printed


def test_the_schoenfeld_check_has_the_scale_that_is_asked_for(run, primary):
    results = run("cox", primary, "~ TRT01P + AGE + STRATUM", ties="efron", schoenfeld=True, transform="log")
    ours = list(found(results, "schoenfeld_statistic", "variable").values())
    assert ours == pytest.approx(R["cox_schoenfeld"]["log"]["chisq"])

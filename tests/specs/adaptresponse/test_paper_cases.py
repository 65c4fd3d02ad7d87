"""AdaptResponse on paper subjects. Expected values are model-labelled, from the plan and the README's readings."""

from math import exp, log
from pathlib import Path

import pandas as pd
import pytest

import adam
import analysis
from tests.specs.adaptresponse.subjects import day, paper_forms
from tests.specs.paper import each
from tests.studies import records

SPEC = Path(__file__).parents[3] / "specs" / "adaptresponse"


@pytest.fixture(scope="module")
def built(out):
    return adam.build("adaptresponse", paper_forms().frames(), out)


@pytest.fixture(scope="module")
def results(built, out):
    found = analysis.run("adaptresponse", out, only=["primary", "look", "size", "planned_looks", "planned_levels"])
    return lambda name, statistic: found.value[(found.analysis == name) & (found.statistic == statistic)].tolist()


def of(frame, who, parameter=None):
    frame = frame[who == frame.USUBJID]
    return frame[parameter == frame.PARAMCD] if parameter else frame


def outcome(built, who, parameter):
    """As "50 event", "200 death" for a competing one, or "400 censored"."""
    [(days, censor, why, date)] = records(of(built["ADTTE"], who, parameter), "AVAL CNSR EVNTDESC ADT")
    assert date == day(int(days))
    return f"{days:g} {'event' if censor == 0 else 'death' if why.upper() == 'DEATH' else 'censored'}"


@each("""who | ITTFL | LBBBFL | ASTRTFL | why
    C01 | Y | Y | Y | 4.1.2.3: the usual subject
    F01 | N | N | N | 4.1: never randomized
    T07 | Y | Y | Y | 4.1.2.3: programmed against the assignment from the start
    T03 | Y | Y | Y | 4.3.4: a later violation censors, and does not exclude
    T04 | Y | Y | N | 4.3.4: ineligible, though that was found late
    T05 | Y | N | N | 4.1.2.2: the core laboratory disagrees with the site
    T06 | Y | N | N | 4.1.2.2: only the site has a reading
    L01 | Y | Y | N | 4.3.4: never programmed, so there is no time as treated""")
def test_cohorts(built, case):
    flags = ["ITTFL", "LBBBFL", "ASTRTFL"]
    assert of(built["ADSL"], case["who"])[flags].to_numpy().tolist() == [[case[flag] for flag in flags]]


def test_baseline(built):
    """4.1.2.2, 4.3.5: the class at enrolment, the site's QRS, and the diuretic that was running at baseline."""
    subjects = built["ADSL"].set_index("USUBJID")
    names = ["NYHABL", "QRSBL", "BMIBL", "DIABFL"]
    assert subjects.loc[["B01", "B02"], names].to_numpy().tolist() == [["IV", 150, 25, "Y"], ["II", 151, 25, "N"]]
    assert subjects.DIURDOSE["B01"] == 40
    assert subjects.QRSGR1["B01"] != subjects.QRSGR1["B02"] == subjects.QRSGR1["C01"]
    assert subjects.AGEGR1["B01"] != subjects.AGEGR1["B02"] == subjects.AGEGR1["C01"]
    assert subjects.REGION1["S100"] != subjects.REGION1["S410"] == subjects.REGION1["C01"]
    assert subjects.TRT01PN[["T07", "T08"]].tolist() == [1, 2]


@each("""who | day | source in 4.3.2
    L01 | 1   | randomization
    L02 | 4   | the programming that it assigned
    L03 | 90  | a scheduled visit, and not the unscheduled one
    L04 | 130 | exit
    L05 | 140 | the onset of an adverse event
    L06 | 150 | its resolution
    L07 | 160 | a system modification, and no other procedure
    L08 | 170 | healthcare use
    L09 | 175 | healthcare use, to its last day
    L10 | 90  | neither a later programming nor device data is on the list
    L11 | 182 | a resolution in July documents only the first of July""")
def test_last_follow_up(built, case):
    assert records(of(built["ADSL"], case["who"]), "LSTALVDT") == [(day(case["day"]),)]
    for parameter in ("PRIMARY", "DEATH", "HFEVENT", "PRIMINV"):
        assert outcome(built, case["who"], parameter) == f"{case['day']} censored"


@each("""level | pools | why, by 4.1.2.4
    SITEGR1 | 11 12, 13 14 15, 31 32                      | five close a pool, 15 is left over, and 31 has only 32
    SITEGR2 | 11 12, 13 14, 15 21 22, 31 32               | without states, Europe stays as its cities
    SITEGR3 | 11 12, 13 14, 15 21 22, 31 32, 41 42        | Germany has only four
    SITEGR4 | 11 12, 13 14, 15 21 22, 31 32, 41 42 43     | the region has five
    SITEGR5 | 11 12, 13 14, 15 21 22, 31 32, 41 42 43 44  | 44 is left over""")
def test_site_pooling(built, case):
    randomized = built["ADSL"].query("ITTFL == 'Y'")
    pools = [sorted(set(sites)) for _, sites in randomized.groupby(case["level"], dropna=False).SITEID]
    assert sorted(" ".join(pool) for pool in pools if len(pool) > 1) == case["pools"].split(", ")
    assert sum(map(len, pools)) == randomized.SITEID.nunique()


@each("""who | PRIMARY | DEATH | HFEVENT | PRIMINV | why, by 4.2, 4.3.1, 4.4.1 and 4.4.2
    E01 | 50 event     | 300 event    | 50 event     | 48 event     | the first, on the committee's date
    E02 | 200 event    | 200 event    | 200 death    | 200 event    | death competes
    E03 | 400 censored | 400 censored | 400 censored | 400 censored | before randomization
    E04 | 1 event      | 400 censored | 1 event      | 1 event      | on its day
    E05 | 400 censored | 400 censored | 400 censored | 60 event     | the committee says no
    E06 | 70 event     | 400 censored | 70 event     | 400 censored | only the committee says yes
    E07 | 400 censored | 400 censored | 400 censored | 80 event     | not adjudicated yet
    E08 | 120 event    | 120 event    | 120 event    | 120 event    | treated on the day of death
    E09 | 250 censored | 250 censored | 250 censored | 250 event    | a death that is not adjudicated yet
    E11 | 110 event    | 90 censored  | 110 event    | 110 event    | an event after the last listed contact counts
    T03 | 200 event    | 400 censored | 200 event    | 200 event    | a violation changes nothing here""")
def test_endpoints(built, case):
    wanted = {name: cell for name, cell in case.items() if name.isupper()}
    assert {name: outcome(built, case["who"], name) for name in wanted} == wanted


@each("""who | parameter | intervals | why, by 4.3.4; a star is an event
    T01 | PRIMAT  | 0 96 ON, 96 196 OFF, 196 246 NEITHER * | time counts from the programming on day 5
    T01 | HFAT    | 0 96 ON, 96 196 OFF, 196 246 NEITHER * | likewise
    T01 | DEATHAT | 0 96 ON, 96 196 OFF, 196 396 NEITHER   | goes on to the exit
    T02 | PRIMAT  | 0 100 OFF *                            | a change on the event's day did not cause it
    T02 | DEATHAT | 0 100 OFF, 100 400 ON                  | it holds from the next
    T03 | PRIMAT  | 0 150 ON                               | censored at the first major violation
    T07 | PRIMAT  | 0 400 OFF                              | as programmed, not as randomized
    T08 | PRIMAT  | 0 150 OFF *                            | an event on the violation's day counts
    T09 | PRIMAT  | 0 50 ON, 50 400 OFF                    | the later of two changes on one day
    E02 | HFAT    | 0 200 OFF                              | death ends the time at risk
    E02 | DEATHAT | 0 200 OFF *                            | and is this one's event
    L10 | PRIMAT  | 0 90 OFF                               | a change after the last follow-up adds nothing
    T04 | PRIMAT  |                                        | ineligible
    T05 | PRIMAT  |                                        | LBBB not confirmed""")
def test_programming_over_time(built, case):
    rows = records(of(built["ADTTE"], case["who"], case["parameter"]).sort_values("AVAL"), "TSTART AVAL PROGRAM CNSR")
    told = [
        f"{start:g} {stop:g} {mode.split()[-1].upper()}{' *' * (censor == 0)}" for start, stop, mode, censor in rows
    ]
    assert ", ".join(told) == case["intervals"]


@each("""who | parameter | intervals | why, by 4.4.2; a star is an event
    E01 | HFALL   | 0 50 *, 50 100 *, 100 300                                         | two, and then death
    E10 | HFALL   | 0 20 *, 20 40 *, 40 60 *, 60 80 *, 80 95                          | all four
    E03 | HFSTATE | 0 400, 0 400                                                      | two ways out, neither taken
    E02 | HFSTATE | 0 200 *, 0 200                                                    | death without one
    E06 | HFSTATE | 0 70 *, 0 70, 70 400, 70 400                                      | one, and no more
    E10 | HFSTATE | 0 20 *, 0 20, 20 40 *, 20 40, 40 60 *, 40 60, 60 95 *             | after three, only death""")
def test_recurrent_events(built, case):
    rows = sorted(records(of(built["ADTTE"], case["who"], case["parameter"]), "TSTART AVAL CNSR"))
    assert ", ".join(f"{start:g} {stop:g}{' *' * (censor == 0)}" for start, stop, censor in rows) == case["intervals"]


@each("""who | score | why, by 4.4.3
    C01 | IMPROVED  | a better class
    C02 | IMPROVED  | a better global assessment
    C03 | UNCHANGED | neither
    C04 | WORSENED  | a worse class outweighs the assessment
    C05 | WORSENED  | and the other way about
    C06 | WORSENED  | death
    C07 | WORSENED  | admitted for heart failure on the visit's day
    C08 | IMPROVED  | admitted on the day after
    C09 | WORSENED  | the class of month 3 is carried forward, and month 12 is too late
    C10 | IMPROVED  | likewise
    C11 | WORSENED  | left for worsening heart failure
    C12 | UNCHANGED | left for another reason, with nothing known
    C13 | WORSENED  | crossed over for worsening heart failure
    C14 | IMPROVED  | crossed over for another reason, and for that one only later
    C15 | WORSENED  | died 183 days after randomization, with no visit
    C16 | UNCHANGED | died a day later
    C17 | UNCHANGED | the comparison is with baseline, not enrolment
    C18 | IMPROVED  | an intervention without admission, and an admission for something else
    C19 | UNCHANGED | worse only before and after
    C20 | UNCHANGED | admitted before randomization
    C21 | WORSENED  | admitted before a late visit
    C22 | IMPROVED  | that visit's class, assessed two days after the visit began
    L01 | UNCHANGED | every randomized subject has a score""")
def test_clinical_composite_score(built, case):
    [(score,)] = records(of(built["ADEFF"], case["who"], "CCS"), "AVALC")
    assert score.upper() == case["score"]


@each("""who | outcome | why, by 4.4.4
    A01 | 20 event     | six hours are not over six
    A02 | 400 censored | only days after that of randomization count
    A03 | 2 event      | the first such day
    A04 | 100 event    | before death
    E02 | 200 death    | death competes
    L10 | 210 censored | device data lengthen this follow-up
    L03 | 90 censored  | no device data""")
def test_atrial_fibrillation(built, case):
    assert outcome(built, case["who"], "AF") == case["outcome"]


@each("""who | day | SYMPTOMS | why
    A01 | 20 | DYSPNEA, PALPITATIONS | 4.4.4: those that occurred, and not the one that was denied
    A01 | 30 | FATIGUE | each event has its own, and not another subject's with the same link
    A02 | 50 | NONE    | all were denied
    A02 | 60 |         | none was asked about
    A03 | 20 |         | one is unanswered, so it is not known that there was none
    A03 | 30 | FATIGUE | one occurred, whatever the others
    L05 | 140 |        | an event with no link does not take the baseline's signs""")
def test_the_symptoms_of_an_adverse_event(built, case):
    events = of(built["ADAE"], case["who"])
    [(symptoms,)] = records(events[int(case["day"]) == events.ASTDY], "SYMPTOMS")
    assert (symptoms or "") == case["SYMPTOMS"]


def test_burden_is_the_mean_of_the_days_with_data(built):
    burden = built["ADEFF"].query("PARAMCD == 'AFBURDEN'").set_index("USUBJID").AVAL.dropna()
    assert burden[["A01", "A04"]].tolist() == pytest.approx([(6 + 6.1 + 24 + 0) / 4, (2 + 8) / 2])
    assert "L03" not in burden


def test_eq5d_index_is_the_value_sets(built):
    """4.4.6: the five answers in order name a state. With one missing there is none."""
    value = pd.read_csv(SPEC / "Value Set.csv", index_col=0).iloc[:, 0]
    index = of(built["ADQS"], "Q01", "EQ5DIDX").dropna(subset="AVAL").sort_values("ADT")
    assert index.AVISIT.tolist() == ["Baseline", "Month 3", "Month 12"]
    assert index.AVAL.tolist() == pytest.approx([value[21232], 1, value[33333]])
    assert index.CHG.tolist()[1:] == pytest.approx([1 - value[21232], value[33333] - value[21232]])
    without = of(built["ADQS"], "Q02", "EQ5DIDX").dropna(subset="AVAL")
    assert records(without, "AVAL BASE") == [(pytest.approx(value[12321]), None)]


@each("""who | EQ5DCMFL | why, by 4.4.6
    B01 | Y | baseline and all five visits, and an extra form at month 9
    B02 | N | the form of month 9 does not stand in for that of month 18
    Q01 | N | month 6 lacks an answer, and the last two forms are missing""")
def test_complete_data(built, case):
    assert records(of(built["ADSL"], case["who"]), "EQ5DCMFL") == [(case["EQ5DCMFL"],)]


@each("""who | stays | count | days | why, by 4.4.7; I is an index admission and R a readmission
    R01 | I R R - | 2 | 400 | from the day of discharge to the 30th after it
    R02 | I R I R | 2 | 400 | a readmission opens no window of its own
    R03 | - - I   | 0 | 400 | only heart failure makes an index, and a clinic visit is no admission
    R04 | I R I R | 1 | 379 | the last index is cut off, and its readmission with it
    R05 | I       | 0 | 369 | left 30 days after the admission
    R06 | I       | 0 | 400 | left 31 days after it
    R07 | I R     | 1 | 380 | the last admission before death is no index
    R09 | - -     | 0 | 400 | before randomization
    R10 | I       | 0 | 105 | has neither died nor left
    R11 | I R I R | 2 | 400 | a discharge with no date does not end the chain
    C03 |         | 0 | 400 | never admitted""")
def test_readmissions(built, case):
    stays = of(built["ADHO"], case["who"]).query("HOTERM == 'HOSPITAL ADMISSION'").sort_values("HOSEQ")
    kinds = ["I" * (index == "Y") + "R" * (again == "Y") or "-" for index, again in records(stays, "INDEXFL READMFL")]
    assert " ".join(kinds) == case["stays"]
    wanted = (int(case["count"]), pytest.approx(int(case["days"]) / 365.25), "Y")
    assert records(of(built["ADEFF"], case["who"], "READMIT"), "AVAL FUYEARS ANL01FL") == [wanted]


def test_follow_up_that_is_cut_to_nothing_is_left_out(built):
    assert records(of(built["ADEFF"], "R08", "READMIT"), "ANL01FL") == [(None,)]


def test_a_missing_discharge_is_reported(built):
    [finding] = [each for each in built.findings if "no complete discharge date" in each.message]
    assert "R11" in str(finding)


def test_primary_analysis_is_rs(results):
    """4.3.2. From R's survival 3.5-3, on times that were read off the table of subjects without the spec.

    coxph(Surv(t, e) ~ on + strata(nyha) + frailty(site, theta = theta, sparse = FALSE), ties = "efron"), where
    optimize() finds the theta of the greatest c.loglik. The logarithm of the ratio has a standard error of 0.4578773.
    """
    assert results("primary", "events")[:2] == [8, 13]
    # optimize() stops within about 1e-4 of the best theta.
    assert results("primary", "hazard_ratio") == pytest.approx([0.38255367], rel=1e-4)
    assert results("primary", "hazard_ratio_upper") == pytest.approx([0.38255367 * exp(1.959964 * 0.4578773)], rel=1e-4)


def test_a_nominally_significant_ratio_crosses_no_early_bound(results):
    """4.2: 21 events are a first look, where a Z of 2.1 is far from enough."""
    assert results("look", "information") == [21, 550, 825, 1100]
    assert results("look", "observed_z") == pytest.approx([-log(0.38255367) / 0.4578773], rel=1e-4)
    assert results("look", "efficacy_crossed") == [0]


def test_design_figures_are_the_plans(results):
    """4.2 and 4.3.8."""
    assert (results("size", "events_needed"), results("size", "subjects_needed")) == ([1100], [2874])
    assert [round(each, 4) for each in results("planned_looks", "cumulative_alpha")[2:]] == [0.0193, 0.05]
    assert [round(each, 3) for each in results("planned_levels", "cumulative_alpha")] == [0.018, 0.031, 0.041, 0.05]

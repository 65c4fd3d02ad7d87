"""What holds of any simulated study, and the odd studies in which it might not."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adam
from adam.spec.bundled import SCENARIO, bundled_specs
from tests.simulation.scenarios import VISITS, assert_consistent, day, simulated, with_subjects

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BUNDLED = [name for name, path in bundled_specs().items() if (path / SCENARIO).is_file()]
LIBRARY = 'include = ["library", "base.toml"]\n'
DOSING = "dosing = { doses = [1, 2, 3], steps = [10, 20] }\n"


@pytest.mark.parametrize("name", BUNDLED)
def test_a_bundled_scenario_is_consistent(name):
    if name.startswith("library"):
        sdtm = simulated(f'include = ["library", "{name}", "base.toml"]\n{VISITS}{DOSING}', 150)
    else:
        sdtm = adam.simulate(name, subjects=300)
    assert_consistent(sdtm)


SHARES = st.sampled_from([0, 0.1, 0.5, 1])


@settings(max_examples=20)
@given(
    seed=st.integers(0, 2**63 - 1),
    subjects=st.sampled_from([1, 2, 60]),
    days=st.sampled_from([12, 20, 400]),
    rate=st.sampled_from([0, 3, 60]),
    shares=st.lists(SHARES, min_size=4, max_size=4),
    ends=st.lists(st.booleans(), min_size=3, max_size=3),
    last=st.sampled_from(['"end"', "12"]),
)
def test_a_stormy_study_is_consistent(seed, subjects, days, rate, shares, ends, last):
    never, shared, partial, early = shares
    text = f"""
        enrolment = {{ screening = {{ between = [0, 9] }}, failures = {{ X = 0.2 }}, swapped = 0.2 }}
        follow_up = {{ days = {days}, window = 3, unscheduled = 20 }}
        qualifiers.SEENDTC = "Seen"
        visits.One = {{ number = 1, day = 0, ends = "{"RUN-IN" * ends[0]}" }}
        visits.Two = {{ number = 2, day = 7, window = 2, early = {early}, ends = "{"DOSING" * ends[1]}" }}
        visits.Last = {{ number = 3, day = {last}, early = {early}, ends = "{"REST" * ends[2]}" }}
        measures.m = {{ domain = "LB", repeated = 0.5, unscheduled = 1, tests.X = {{}} }}
        [dosing]
        doses = [1, 2, 3]
        steps = [2, 4]
        delay = {{ between = [0, 5] }}
        never = {never}
        shared_day = {shared}
        partial = {partial}
        after_stop = {str(ends[0]).lower()}
        [events.leaving]
        rate = {rate / 10}
        withdraws = 1
        [events.adverse]
        domain = "AE"
        since = "consent"
        rate = {rate}
        lasts = 9
        fatal = 0.03
        stops = 0.05
        reduces = 0.3
        interrupts = 0.2
        SEENDTC = {{ day = "start", plus = 30 }}
        AEDTC = "{{close}}"
        AEOUT = [{{ when = {{ outcome = "fatal" }}, value = "FATAL" }}]
        AEACN = [
          {{ when = {{ action = "stopped" }}, value = "DRUG WITHDRAWN" }},
          {{ when = {{ action = "reduced" }}, value = "DOSE REDUCED" }},
          {{ when = {{ action = "interrupted" }}, value = "DRUG INTERRUPTED" }},
        ]
    """
    sdtm = simulated(text, subjects, seed)
    assert sdtm["DM"].ARM.notna().sum() == subjects
    assert_consistent(sdtm)


@pytest.mark.parametrize(
    ("text", "subjects", "absent"),
    [
        (DOSING, 30, {"SV", "VS"}),
        (VISITS, 30, {"EX"}),
        (VISITS + DOSING, 1, set()),
        ("follow_up.days = 0", 5, {"EX", "SV", "VS"}),
    ],
    ids=["no visits", "no dosing", "one subject", "no days"],
)
def test_a_bare_study(text, subjects, absent):
    sdtm = simulated(LIBRARY + text, subjects)
    assert set(sdtm) == {"AE", "DD", "DM", "DS", "DV", "EX", "SV", "VS"} - absent
    assert len(sdtm["DM"]) == subjects
    assert_consistent(sdtm)


def test_everybody_dies_at_once():
    sdtm = simulated(f"{LIBRARY}{VISITS}{DOSING}follow_up.days = 183\nevents.plague = {{ rate = 20000, fatal = 1 }}")
    assert_consistent(sdtm)
    assert list(sdtm["DM"].DTHDTC) == list(sdtm["DM"].RFSTDTC)
    assert set(sdtm["SV"].VISIT) == {"Start"}
    assert list(sdtm["DD"].DDORRES) == ["plague"] * 40


def test_what_always_kills_does_not_happen_in_screening():
    sdtm = simulated('enrolment.screening = 300\nevents.e = { domain = "AE", since = "consent", rate = 2, fatal = 1 }')
    assert list(sdtm["AE"].AESTDTC) == list(sdtm["DM"].DTHDTC.dropna()) != []


def test_a_visit_on_the_last_day_is_held():
    visits = with_subjects(simulated("visits.Last = { number = 1, day = 364, window = 2 }"), "SV")
    assert len(visits) == 40
    assert set(day(visits.SVSTDTC) - day(visits.RFSTDTC)) == {362, 363, 364}


def test_titration():
    sdtm = simulated("dosing = { doses = [5, 10, 20], steps = [14, 28], delay = 2, reach = 2 }", 1)
    ex = with_subjects(sdtm, "EX")
    days = [list(day(ex[name]) - day(ex.RFSTDTC)) for name in ("EXSTDTC", "EXENDTC")]
    assert (list(ex.EXDOSE), days) == ([5, 10], [[2, 16], [15, 364]])


def test_age_is_that_at_consent():
    dm = simulated("enrolment.screening = 20", 500)["DM"]
    born, then = (dm[name].str.replace("-", "").astype(int) for name in ("BRTHDTC", "RFICDTC"))
    assert list((then - born) // 10_000) == list(dm.AGE)


def test_an_override_can_read_a_new_trait():
    dm = simulated('traits.AGE = [{ when = { OLD = "Y" }, value = 90 }, { value = 20 }]\ntraits.OLD = "Y"')["DM"]
    assert set(dm.AGE) == {90}


def test_a_term_may_fix_a_column_that_its_block_tests():
    ae = simulated(LIBRARY + 'events.adverse.terms.Itch = { rate = 2, AESEV = "MILD" }')["AE"]
    assert set(ae.AESEV[ae.AEDECOD == "Itch"]) == {"MILD"}


def test_numbered_answers_are_numbers_too():
    qs = simulated(VISITS + 'measures.q = { domain = "QS", tests.Q = { answers = { 1 = 1, 2 = 1, NA = 1 } } }')["QS"]
    assert set(zip(qs.QSSTRESC, qs.QSSTRESN.fillna(-1), strict=True)) == {("1", 1), ("2", 2), ("NA", -1)}


def test_a_daily_value_is_zero_outside_its_episodes():
    sdtm = simulated(
        'events.af = { domain = "CE", rate = 9, lasts = 6 }\n'
        'measures.d = { domain = "CV", daily = true, tests.H = { mean = 5, sd = 0, episodes = "af" } }',
        4,
    )
    cv, ce = sdtm["CV"], sdtm["CE"].fillna({"CEENDTC": "9"})
    within = cv.merge(ce, on="USUBJID").query("CESTDTC <= CVDTC <= CEENDTC")
    assert len(cv) == 4 * 365
    assert (
        set(zip(within.USUBJID, within.CVDTC, strict=True))
        == set(map(tuple, cv[cv.CVSTRESN == 5][["USUBJID", "CVDTC"]].to_numpy()))
        != set()
    )


def test_additions_leave_the_rest_alone():
    text = f'{LIBRARY}{VISITS}{DOSING}events.z = {{ domain = "HO", HOLNKID = "{{link}}" }}\n'
    more = """
        traits.SMOKES = { Y = 1, N = 1 }
        events.adverse.terms.Itch = { rate = 1, stops = 0, interrupts = 0 }
        events.new = { domain = "CE", rate = 1, site_frailty = 1 }
        measures.new = { domain = "EG", tests.QT = {} }
        measures.body.tests.WAIST = {}
    """
    before, after = simulated(text), simulated(text + more)
    assert set(after) - set(before) == {"CE", "EG"}
    after["VS"], after["AE"] = after["VS"].query("VSTESTCD != 'WAIST'"), after["AE"].query("AEDECOD != 'Itch'")
    for name, frame in before.items():
        one, other = (
            each.drop(columns=f"{name}SEQ", errors="ignore").reset_index(drop=True) for each in (frame, after[name])
        )
        pd.testing.assert_frame_equal(one, other, obj=name)

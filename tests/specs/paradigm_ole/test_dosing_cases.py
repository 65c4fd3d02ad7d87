"""The stop date's decision tree, and untidy dosing records: a subject a row. Model-labelled, from the plan's text.

Dates are of 2015 unless they have a year. Everybody consents on 5 January.
"""

import random
import re
from collections import defaultdict
from pathlib import Path

import pandas as pd
import pytest

import adam
from tests.specs import paper
from tests.studies import grid, records, write_spec

# 9.7.1.4.2. One record of 100 mg from 10 January. Those who die are followed until then.
# An event is start/end/serious/outcome.
STOPS = grid("""
    Case            | Stop      | Epoch      | Death | Events                    | Visit | Expected
    complete        | 06-20     | 08-03      |       |                           |       | 06-20
    a               | 2015-06   | 08-03      |       |                           |       | 06-15
    a-death         | 2015-06   | 06-10      | 06-10 |                           |       | 06-10
    a-fatal         | 2015-04   | 05-10      | 05-10 | 05-01/05-10/Y/FATAL       |       | 04-15
    b-year          | 2015      | 08-03      |       |                           |       | 08-03
    b-day           | ----20    | 08-03      |       |                           |       | 08-03
    b-first-day     | 2015      | 01-10      |       |                           |       | 01-10
    b-too-early     | 2015      | 01-09      |       |                           |       |
    b-no-epoch      | 2015      |            |       |                           |       |
    b-other-year    | 2015      | 2016-02-01 |       |                           |       | 12-31
    b-fatal         | 2015      | 04-30      | 05-10 | 05-01/05-10/Y/FATAL       |       | 04-30
    i               |           | 04-30      | 05-10 | 05-01/05-10/Y/FATAL       |       | 05-10
    i-any-outcome   |           | 04-30      | 05-10 | 05-01/05-10/Y/UNKNOWN     |       | 05-10
    ii              |           | 04-30      | 05-10 | 05-10//Y/FATAL            |       | 05-10
    iii             |           | 04-30      | 05-10 | 04-20/2015-05/Y/FATAL     |       | 05-10
    iii-year        |           | 04-30      | 05-10 | 05-10/2015/Y/FATAL        |       | 05-10
    iv              |           | 04-30      | 05-10 | 2015-05//Y/FATAL          |       | 05-01
    iv-first-month  |           | 01-20      | 01-25 | 2015-01//Y/FATAL          |       | 01-11
    v               |           | 04-30      | 05-10 | //Y/FATAL                 | 03-01 | 04-05
    v-death         |           | 03-10      | 03-20 | //Y/FATAL                 | 03-01 | 03-20
    v-later-visit   |           | 04-30      | 05-10 | //Y/FATAL                 | 03-01 06-01 | 04-05
    ii-before-iv    |           | 04-30      | 05-10 | 2015-05//Y/FATAL 05-10//Y/FATAL | | 05-10
    iv-before-v     |           | 04-30      | 05-10 | //Y/FATAL 2015-05//Y/FATAL | 03-01 | 05-01
    two-alike       |           | 04-30      | 05-10 | 05-01/05-10/Y/FATAL 05-02/05-10/Y/FATAL | | 05-10
    cb-alive        |           | 08-03      |       | //Y/UNKNOWN               | 03-01 | 08-03
    cb-not-serious  |           | 04-30      | 05-10 | 05-01/05-10/N/UNKNOWN     |       | 04-30
    cb-other-day    |           | 04-30      | 05-10 | 05-01/05-09/Y/UNKNOWN     |       | 04-30
    cb-other-month  |           | 04-30      | 05-10 | 2015-03//Y/UNKNOWN        |       | 04-30
    cb-undated      |           | 04-30      | 05-10 | //Y/UNKNOWN               | 03-01 | 04-30
    cb-got-better   |           | 04-30      | 05-10 | 2015-05/05-03/Y/UNKNOWN   |       | 04-30
    cb-recovered    |           | 04-30      | 05-10 | 04-20/2015-05/Y/RECOVERED/RESOLVED |       | 04-30
    partial-death   |           | 04-30      | 2015-05 | 05-01/05-20/Y/FATAL     |       | 05-20
    cb-no-epoch     |           |            |       |                           |       |
""")[1:]

# 9.7.1.5. A record is dose/start/end. The epoch ends on 31 March. Days are those on levels 0 to 3.
DOSING = grid("""
    Case           | Records                                              | Withdrawn | Last  | Days
    overlap        | 100/01-10/01-31 200/01-20/02-10                      |           | 02-10 | 0 0 10 22
    pause-within   | 200/01-10/03-10 0/02-01/02-10                        |           | 03-10 | 10 0 0 50
    dose-within    | 200/01-10/03-10 100/02-01/02-10                      |           | 03-10 | 0 0 10 50
    one-day        | 50/01-10/01-20 100/01-20/01-20 200/01-21/01-30       |           | 01-30 | 0 10.5 0.5 10
    same-start     | 50/01-10/01-10 100/01-10/01-20                       |           | 01-20 | 0 0.5 10.5 0
    same-level     | 100/01-10/01-20 100/01-20/01-30                      |           | 01-30 | 0 0 21 0
    twice          | 100/01-10/01-20 100/01-10/01-20                      |           | 01-20 | 0 0 11 0
    out-of-order   | 100/01-21/01-30 50/01-10/01-20                       |           | 01-30 | 0 11 10 0
    with-times     | 50/01-10/2015-01-20T08:00 100/2015-01-20T20:00/01-30 |           | 01-30 | 0 10.5 10.5 0
    open-middle    | 50/01-10/ 100/01-20/01-30                            |           | 01-30 | 0 10 11 0
    partial-middle | 50/01-10/2015-02 100/02-20/02-28                     |           | 02-28 | 0 41 9 0
    partial-gap    | 50/01-10/2015-01 100/03-01/03-10                     |           | 03-10 | 28 22 10 0
    partial-start  | 50/01-10/01-31 100/2015-02/02-28                     |           | 02-28 | 0 22 28 0
    late-record    | 50/01-10/02-19 100/02-20/2015-02                     |           | 02-20 | 0 41 1 0
    open-end       | 50/01-10/01-31 100/02-01/                            |           | 03-31 | 0 22 59 0
    pause-first    | 0/01-05/01-09 100/01-10/01-20                        |           | 01-20 | 0 0 11 0
    pause-last     | 100/01-10/01-20 0/01-21/                             |           | 01-20 | 0 0 11 0
    half-last      | 100/01-10/01-20 0/01-20/01-25                        |           | 01-20 | 0.5 0 10.5 0
    open-to-pause  | 100/01-10/ 0/01-21/01-25                             |           | 01-20 | 0 0 11 0
    partial-first  | 100/2015-01/01-20                                    |           | 01-20 | 0 0 16 0
    same-start-on  | 100/01-10/01-20 200/01-10/01-30                      |           | 01-30 | 0 0 0 21
    two-pauses     | 200/01-10/03-10 0/02-01/02-10 0/03-01/03-02          |           | 03-10 | 12 0 0 48
    cut-year       | 100/01-10/2015                                       | 02-15     | 02-15 | 0 0 37 0
    cut-open-early | 50/01-10/ 100/01-20/01-25                            | 02-15     | 01-25 | 0 10 6 0
    cut-open       | 100/01-10/                                           | 02-15     | 02-15 | 0 0 37 0
    cut-partial    | 100/01-10/2015-02                                    | 02-10     | 02-10 | 0 0 32 0
    cut-mid-month  | 100/01-10/2015-02                                    | 02-20     | 02-15 | 0 0 37 0
    cut-in-pause   | 100/01-10/01-31 0/02-01/02-20 100/02-21/03-31        | 02-15     | 01-31 | 0 0 22 0
    cut-on-change  | 100/01-10/02-15 200/02-15/03-31                      | 02-15     | 02-15 | 0 0 36.5 0.5
""")[1:]


def drawn():
    """Seeded histories in January, each record starting on the day that the last one ends, or after a gap."""
    generator, histories = random.Random(7), {}
    for number in range(40):
        day, own = 10, []
        for dose in [100, *generator.choices([0, 50, 100, 200], k=2), 50]:
            end = day + generator.randint(1, 3)
            own.append(f"{dose}/01-{day}/01-{end}")
            day = end + generator.choice([0, 0, 1, 3])
        histories[f"drawn-{number}"] = " ".join(own)
    return histories


def dated(text):
    return paper.dated(text, 2015) or None


def subject(name, doses, epoch="03-31", death="", events="", visits="", withdrawn=""):
    """The subject's rows, each with its domain. What is not given is as for the first row of the paper cases."""
    yield "DM", {"SUBJID": name, "DTHDTC": dated(death), "DTHFL": "Y" if death else None}
    yield "DS", {}
    yield "SV", {}
    for dose, start, end in (record.split("/") for record in doses.split()):
        yield "EX", {"EXDOSE": float(dose or "nan"), "EXSTDTC": dated(start), "EXENDTC": dated(end)}
    for start, end, serious, outcome in (event.split("/", 3) for event in events.split()):
        yield "AE", {"AESTDTC": dated(start), "AEENDTC": dated(end), "AESER": serious, "AEOUT": outcome}
    for number, day in enumerate(visits.split(), 11):
        yield "SV", {"VISITNUM": number, "VISIT": f"Visit {number}", "SVSTDTC": dated(day)}
    if epoch:
        yield "DS", {"DSSCAT": "STUDY TREATMENT", "EPOCH": "TREATMENT", "DSSTDTC": dated(epoch)}
        yield "DS", {"DSSCAT": "STUDY PARTICIPATION", "EPOCH": "TREATMENT", "DSSTDTC": dated(death or epoch)}
    if withdrawn:
        milestone = {"DSCAT": "PROTOCOL MILESTONE", "DSSCAT": None, "EPOCH": None}
        yield "DS", {**milestone, "DSDECOD": "INFORMED CONSENT WITHDRAWN", "DSSTDTC": dated(withdrawn)}
        yield "DV", {"DVSPID": "WITH01"}


def build(subjects, spec="paradigm-ole"):
    """Builds the paper subjects and these."""
    files = (Path(__file__).parent / "sdtm").glob("*.csv")
    rows = {file.stem.upper(): pd.read_csv(file).to_dict("records") for file in files}
    for name, own in subjects.items():
        for number, (domain, cells) in enumerate(own, 1):
            sequence = {f"{domain}SEQ": number} if f"{domain}SEQ" in rows[domain][0] else {}
            rows[domain].append(rows[domain][0] | {"USUBJID": name} | sequence | cells)
    return adam.build(spec, {domain: pd.DataFrame(own) for domain, own in rows.items()})


@pytest.fixture(scope="module")
def built():
    subjects = {name: subject(name, f"100/01-10/{stop}", *rest) for name, stop, *rest, _ in STOPS}
    subjects |= {name: subject(name, doses, withdrawn=withdrawn) for name, doses, withdrawn, *_ in DOSING}
    subjects |= {name: subject(name, doses) for name, doses in drawn().items()}
    subjects |= {
        "three": subject("three", "50/01-10/01-20 100/01-20/01-20 200/01-20/01-30"),
        "running": subject("running", "100/01-10/", epoch="", visits="02-07"),
        "undated": subject("undated", "100//01-20"),
        "cut-running": subject("cut-running", "100/01-10/", epoch="", withdrawn="02-15"),
        "cut-events": subject(
            "cut-events",
            "100/01-10/03-31",
            death="05-10",
            events="2015/02-01/N/UNKNOWN 2015-02//N/UNKNOWN 02-05//Y/FATAL",
            withdrawn="02-10",
        ),
        "rescreened": [
            *subject("rescreened", "100/01-10/", epoch=""),
            ("DS", {"DSDECOD": "SCREEN FAILURE", "DSSTDTC": "2015-01-02"}),
        ],
        "uncoded": [
            *subject("uncoded", "100/01-10/03-31"),
            *(("AE", {"AETERM": term, "AEDECOD": None, "AESTDTC": "2015-01-11"}) for term in ("ITCH", "ACHE")),
        ],
    }
    return build(subjects)


def of(built, name, variables, dataset="ADSL"):
    return records(built[dataset][name == built[dataset].USUBJID], variables)


@pytest.mark.parametrize(("name", "expected"), [(row[0], row[-1]) for row in STOPS])
def test_stop_date(built, name, expected):
    assert of(built, name, "TRTEDT") == [(dated(expected),)]


@pytest.mark.parametrize(("name", "last", "days"), [(row[0], *row[-2:]) for row in DOSING])
def test_days_on_each_level(built, name, last, days):
    days = [float(number) for number in days.split()]
    variables = "TRTEDT DURLVL0 DURLVL1 DURLVL2 DURLVL3 TRTDURD EXPDURD"
    assert of(built, name, variables) == [(dated(last), *days, sum(days), sum(days[1:]))]


def test_days_agree_with_a_calendar(built):
    """9.7.1.5.2, by ticking off each day's doses."""
    for name, doses in drawn().items():
        calendar = defaultdict(list)
        for dose, start, end in (record.split("/") for record in doses.split()):
            for day in range(int(start[3:]), int(end[3:]) + 1):
                calendar[day].append(int(dose))
        taken = [calendar.get(day, [0]) for day in range(10, max(calendar) + 1)]
        days = tuple(sum(own.count(dose) / len(own) for own in taken) for dose in (0, 50, 100, 200))
        assert of(built, name, "DURLVL0 DURLVL1 DURLVL2 DURLVL3") == [days], doses


def test_three_levels_on_one_day_take_a_third_each(built):
    assert of(built, "three", "DURLVL0 DURLVL1 DURLVL2 DURLVL3")[0] == pytest.approx((0, 31 / 3, 1 / 3, 31 / 3))


def test_only_true_overlaps_are_warned_of(built):
    (warning,) = (finding for finding in built.findings if "overlap" in finding.message)
    names = [row[0] for row in DOSING] + ["three", "drawn"]
    warned = {name for name in names if re.search(rf"USUBJID {name}(-\d+)?,", str(warning.records))}
    assert warned == {"overlap", "pause-within", "dose-within", "twice", "same-start-on", "two-pauses"}


def test_the_last_recorded_level_is_the_one_that_ends_last(built):
    assert of(built, "pause-within", "LASTLVL") == [(3,)]
    assert of(built, "pause-last", "LASTLVL") == [(0,)]


def test_an_open_record_with_no_stop_date_is_still_running(built):
    assert of(built, "running", "TRTEDT EXPDURD") == [(None, None)]
    assert of(built, "running", "AENDT ADURN", "ADEX") == [(None, None)]
    assert of(built, "running", "PARAMCD AVAL", "ADDOSE") == [("DOSE", 100), ("DOSELVL", 2)]


def test_a_dose_with_no_start_is_still_a_dose(built):
    """9.7.1.1."""
    assert of(built, "undated", "SAFFL TRTSDT") == [("Y", None)]


def test_a_partial_death_is_imputed_and_listed(built):
    """9.7.1.4.1 d: the 15th would be before the fatal event's end."""
    assert ("DTHDT", "2015-05", "2015-05-20") in of(built, "partial-death", "SRCVAR DATETEXT ADT", "ADDATES")


def test_the_cut_with_unknown_dates(built):
    """Table 9-1."""
    assert of(built, "cut-running", "TRTEDT") == [("2015-02-15",)]
    assert sorted(of(built, "cut-events", "ASTDT AEOUT", "ADAE")) == [
        ("2015-02-01", "UNKNOWN"),  # it ended before the withdrawal, so it began before it
        ("2015-02-05", "NOT RECOVERED/NOT RESOLVED"),  # the death came later
        ("2015-02-10", "UNKNOWN"),  # it may have begun before
    ]


def test_a_failed_screening_that_was_made_good_does_not_end_the_study(built):
    """9.7.1.2.1."""
    assert of(built, "rescreened", "EOSSTT EOSDT DCSREAS") == [("ONGOING", None, None)]


def test_uncoded_events_of_different_terms_do_not_merge(built):
    assert of(built, "uncoded", "ANL01FL", "ADAE") == [("Y",), ("Y",)]


def test_a_record_that_ends_before_it_starts_stops_the_build(tmp_path):
    unneeded = "".join(f"\n{name} | Yes" for name in ("ADAE", "ADLB", "ADQS", "ADTTE", "ADVS", "ADDV"))
    spec = write_spec(
        tmp_path,
        Study="Attribute | Value\nInclude | library/dosing\nInherit Outputs | No",
        Datasets="Dataset | Remove" + unneeded,
        Codelists="ID | Data Type | Term | Decoded Value\nTRTN | integer | 1 | LCZ696",
        Dose_Levels="DOSE_LEVEL | DOSE\n0 | 0\n1 | 50\n2 | 100\n3 | 200",
    )
    with pytest.raises(adam.AdamError, match=r"(?s)ends before it starts.*USUBJID backwards"):
        build({"backwards": subject("backwards", "100/01-20/01-10")}, spec)

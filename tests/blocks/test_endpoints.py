"""Expected values are model-labelled. Follow-up starts on 1 January, so the day of the month is the study day."""

from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import adam
from tests.studies import build, domain, grid, records

COLUMNS = ["Dataset", "PARAMCD", "PARAM", "Role", "Source", "Where", "Date", "EVNTDESC", "Form", "Count", "CNSR"]
COLUMNS += ["Priority", "Sequence", "Unit", "First Day", "State"]


def row(role, kind=None, **cells):
    """An Endpoints row that takes the CE records of one kind, which is by default the role's name."""
    kind = kind or role
    usual = {"Dataset": "ADTTE", "PARAMCD": "T", "Role": role, "Source": "CE", "Where": f"CETERM = '{kind}'"}
    usual |= {"Date": "iso_date(CESTDTC)", "EVNTDESC": kind}
    return usual | {name.replace("_", " "): str(value) for name, value in cells.items()}


def start(**cells):
    return row("start", **{"Source": "", "Where": "", "Date": "RANDDT", "PARAM": "Time", **cells})


ROLES = [row(role) for role in ("event", "fatal", "competing", "censor", "stop", "limit")]


def study(histories, rows, keys="AVAL", variables="", datasets="", shuffle=None):
    """A history is a subject's CE records in sequence, as `kind:day`. Day 0 is the day before the start."""
    lines = ["USUBJID | CESEQ | CETERM | CESTDTC"]
    for subject, history in histories.items():
        for number, entry in enumerate(history.split(), 1):
            kind, day = entry.split(":")
            date = {"": "", "0": "2023-12-31"}.get(day, f"2024-01-{day:0>2}")
            lines.append(f"{subject} | {number} | {kind} | {date}")
    events = domain("\n".join(lines))
    subjects = "\n".join(f"{subject} | {'' if subject == 'NOSTART' else '2024-01-01'}" for subject in histories)
    return build(
        {"DM": f"USUBJID | RFSTDTC\n{subjects}", "CE": events.sample(frac=1, random_state=shuffle or 0)},
        Datasets="Dataset | Key Variables | Rows | Class\nADSL | USUBJID | DM\n"
        f"ADTTE | USUBJID, PARAMCD, {keys}\n{datasets}",
        Variables=grid(
            "Dataset | Variable | Derivation | Label\nADSL, ADTTE | USUBJID\n"
            f"ADSL | RANDDT | iso_date(RFSTDTC)\n{variables}"
        ),
        Endpoints=[COLUMNS, *([cells.get(name, "") for name in COLUMNS] for cells in rows)],
    )


def check(cases, names, rows, **options):
    """Each case is one subject's history, with the records that it gives."""
    histories = {f"S{index:02}": history for index, history in enumerate(cases)}
    found = {history: [] for history in cases}
    for subject, *rest in records(study(histories, rows, **options)["ADTTE"], f"USUBJID {names}"):
        found[histories[subject]].append(tuple(rest))
    assert found == cases


def test_events_against_censoring():
    built = build(
        {
            "DM": """USUBJID | PD | SEEN | THERAPY
                A | 2024-03-04 | 2024-04-29
                B | 2024-03-04 | 2024-03-04
                C | 2024-03-04 | 2024-04-29 | 2024-02-26""",
            "TU": "USUBJID | TUSEQ | TUDTC\nC | 1 | 2024-01-29\nC | 2 | 2024-02-19\nC | 3 | 2024-03-04",
        },
        Datasets="Dataset | Key Variables | Rows\nADSL | USUBJID | DM\nADTTE | USUBJID",
        Variables="Dataset | Variable\nADSL, ADTTE | USUBJID",
        Endpoints="""Dataset | PARAMCD | Role | Source | Date | PARAM
            ADTTE | PFS | start | | DATE '2024-01-08' | Progression
            ADTTE | PFS | censor | DM | iso_date(SEEN)
            ADTTE | PFS | censor | TU | iso_date(TUDTC)
            ADTTE | PFS | event | DM | iso_date(PD)
            ADTTE | PFS | limit | DM | iso_date(THERAPY)""",
    )
    assert records(built["ADTTE"], "AVAL CNSR") == [(57, 0), (57, 0), (43, 1)]


def test_first_with_every_role():
    cases = {
        "censor:9 censor:20 censor:3": [(20, 1, "censor", 2)],
        "event:9 event:5 censor:20": [(5, 0, "event", 2)],
        "event:5 event:5 censor:5": [(5, 0, "event", 1)],
        "event:25 censor:20": [(25, 0, "event", 1)],
        "event:0 censor:20": [(20, 1, "censor", 2)],
        "event:1 censor:20": [(1, 0, "event", 1)],
        "fatal:7 event:9": [(7, 0, "fatal", 1)],
        "fatal:7 event:7": [(7, 0, "event", 2)],
        "competing:7 event:9 censor:20": [(7, 2, "competing", 1)],
        "competing:7 event:7": [(7, 0, "event", 2)],
        "competing:7 fatal:7": [(7, 0, "fatal", 2)],
        "competing:25 censor:20": [(25, 2, "competing", 1)],
        "stop:10 event:11 censor:20": [(10, 1, "stop", 1)],
        "stop:10 event:10 censor:20": [(10, 0, "event", 2)],
        "stop:10 censor:8": [(8, 1, "censor", 2)],
        "stop:10 censor:8 event:12": [(10, 1, "stop", 1)],
        "stop:10 censor:8 competing:12": [(10, 1, "stop", 1)],
        "stop:10 competing:10": [(10, 2, "competing", 2)],
        "stop:15 stop:10 censor:20": [(10, 1, "stop", 2)],
        "stop:0 censor:20": [(1, 1, "start", None)],
        "stop:10": [(1, 1, "start", None)],
        "limit:10 event:10 censor:4": [(10, 0, "event", 2)],
        "limit:15 stop:10 censor:4 censor:20": [(10, 1, "stop", 2)],
    }
    check(cases, "AVAL CNSR EVNTDESC SRCSEQ", [start(), *ROLES])


def test_a_limit_censors_at_the_last_contact_up_to_it():
    cases = {
        "limit:10 censor:4 censor:8 censor:12 event:14": [(8, 1)],
        "limit:10 censor:10 fatal:11": [(10, 1)],
        "limit:10 censor:12": [(1, 1)],
        "limit:10 stop:15 censor:4 censor:20": [(4, 1)],
        "limit:10 censor:4 competing:12": [(4, 1)],
    }
    check(cases, "AVAL CNSR", [start(), *ROLES])


def test_same_day_order_is_priority_then_sheet_then_sequence():
    rows = [start(), row("event", "a", Priority=2), row("event", "b", Priority=2), row("event", "c", Priority="-CESEQ")]
    cases = {"b:5 a:5 a:5": [("a", 2)], "a:5 c:5 c:5": [("c", 3)], "c:6 b:5": [("b", 2)]}
    check(cases, "EVNTDESC SRCSEQ", [*rows, row("censor")])


def test_a_row_states_its_own_censoring_code():
    rows = [start(), row("event"), row("censor", CNSR=3), row("competing", CNSR=1)]
    check({"censor:4": [(3,)], "competing:5": [(1,)]}, "CNSR", rows)


@pytest.mark.parametrize(("unit", "days"), [("days", 1), ("weeks", 7), ("months", 30.4375), ("years", 365.25)])
def test_units_and_first_day(unit, days):
    rows = [start(Unit=unit, First_Day=0), *ROLES]
    check({"event:15": [(14 / days,)], "event:1": [(0,)]}, "AVAL", rows)


def test_kth_fills_what_is_left():
    cases = {
        "censor:20": [(1, 20, 1), (2, 20, 1), (3, 20, 1)],
        "fatal:7": [(1, 7, 0), (2, 7, 0), (3, 7, 0)],
        "event:3 fatal:7": [(1, 3, 0), (2, 7, 0), (3, 7, 0)],
        "fatal:7 event:7 event:9": [(1, 7, 0), (2, 7, 0), (3, 7, 0)],
        "event:3 competing:7": [(1, 3, 0), (2, 7, 2), (3, 7, 2)],
        "event:3 event:3 censor:20": [(1, 3, 0), (2, 3, 0), (3, 20, 1)],
        "event:2 event:3 event:4 event:5 fatal:6": [(1, 2, 0), (2, 3, 0), (3, 4, 0)],
        "event:25 censor:20": [(1, 25, 0), (2, 25, 1), (3, 25, 1)],
        "event:3 event:12 stop:10": [(1, 3, 0), (2, 10, 1), (3, 10, 1)],
        "censor:2 event:5 limit:10 censor:20": [(1, 5, 0), (2, 5, 1), (3, 5, 1)],
    }
    check(cases, "EVNTNUM AVAL CNSR", [start(Form="kth", Count=3), *ROLES], keys="EVNTNUM")


def test_counting_intervals():
    cases = {
        "censor:20": [(0, 20, 1, 1)],
        "event:5 event:9 censor:20": [(0, 5, 0, 1), (5, 9, 0, 2), (9, 20, 1, 3)],
        "event:5 censor:5": [(0, 5, 0, 1)],
        "event:25 censor:20": [(0, 25, 0, 1)],
        "event:1 censor:3": [(0, 1, 0, 1), (1, 3, 1, 2)],
        "event:5 event:5 censor:9": [(0, 4.75, 0, 1), (4.75, 5, 0, 2), (5, 9, 1, 3)],
        "fatal:5 event:5 censor:9": [(0, 4.75, 0, 1), (4.75, 5, 0, 2)],
        "competing:5 event:5": [(0, 4.75, 0, 1), (4.75, 5, 2, 2)],
        "split:3 event:5 split:5 split:7 split:7 censor:9 split:9 split:12": [
            (0, 3, 1, 1),
            (3, 5, 0, 1),
            (5, 7, 1, 2),
            (7, 9, 1, 2),
        ],
    }
    check(cases, "TSTART AVAL CNSR EVNTNUM", [start(Form="counting"), *ROLES, row("split")])


def test_counting_gaps_and_dates():
    cases = {"event:5 censor:20": [(5, "2024-01-01", "2024-01-05"), (15, "2024-01-05", "2024-01-20")]}
    check(cases, "TGAP ASTDT ADT", [start(Form="counting"), *ROLES])


def test_counting_from_day_zero():
    cases = {
        "event:1 censor:3": [(0, 0.5, 0), (0.5, 2, 1)],
        "censor:1": [(0, 0.5, 1)],
        "event:1 event:2 event:2": [(0, 0.5, 0), (0.5, 0.75, 0), (0.75, 1, 0)],
    }
    rows = [start(Form="counting", First_Day=0), *ROLES]
    check(cases, "TSTART AVAL CNSR", rows)


def test_count_caps_the_events():
    cases = {
        "event:2 event:4 event:6 censor:20": [(0, 2, 0), (2, 4, 0)],
        "event:2 censor:20": [(0, 2, 0), (2, 20, 1)],
        "event:2 event:4 split:6 fatal:9": [(0, 2, 0), (2, 4, 0)],
    }
    check(cases, "TSTART AVAL CNSR", [start(Form="counting", Count=2), *ROLES, row("split")])


def test_transitions_of_illness_and_death():
    rows = [start(Form="transition", Count=1, State="Well"), row("event", State="Ill"), row("fatal", State="Dead")]
    cases = {
        "censor:20": [("Well", "Dead", 0, 20, 1), ("Well", "Ill 1", 0, 20, 1)],
        "fatal:7": [("Well", "Dead", 0, 7, 0), ("Well", "Ill 1", 0, 7, 1)],
        "event:3 event:5 fatal:7": [("Well", "Dead", 0, 3, 1), ("Well", "Ill 1", 0, 3, 0), ("Ill 1", "Dead", 3, 7, 0)],
        "event:3 censor:9": [("Well", "Dead", 0, 3, 1), ("Well", "Ill 1", 0, 3, 0), ("Ill 1", "Dead", 3, 9, 1)],
        "fatal:3 event:3": [("Well", "Dead", 0, 2.75, 1), ("Well", "Ill 1", 0, 2.75, 0), ("Ill 1", "Dead", 2.75, 3, 0)],
    }
    check(cases, "STATEFR STATETO TSTART AVAL CNSR", [*rows, row("censor")], keys="AVAL, STATETO")


def test_a_competing_way_that_is_taken_has_cnsr_0():
    rows = [start(Form="transition", Count=1, State="Well"), row("event", State="Ill"), row("competing", State="Dead")]
    cases = {"competing:7": [("Dead", 0), ("Ill 1", 1)]}
    check(cases, "STATETO CNSR", [*rows, row("censor")], keys="AVAL, STATETO")


def test_a_work_table_as_source_and_an_overridden_variable():
    rows = [start(), row("event", Source="HITS", Where="", Date="DAY"), row("censor")]
    built = study(
        {"A": "censor:21 event:14", "B": "censor:21"},
        rows,
        datasets="HITS | | SELECT USUBJID, iso_date(CESTDTC) AS DAY, CESEQ * 10 AS SRCSEQ FROM CE "
        "WHERE CETERM = 'event' | WORK",
        variables="ADTTE | AVAL | AVAL / 7",
    )
    assert records(built["ADTTE"], "STARTDT AVAL SRCSEQ") == [("2024-01-01", 2, 20), ("2024-01-01", 3, 1)]


def test_start_chooses_subjects_and_gaps_in_the_data_warn():
    histories = {"A": "event: censor:9", "B": "censor:9", "C": "", "NOSTART": "event:3"}
    histories |= {"D": "limit: censor:9", "E": "fatal:0 censor:9", "F": "censor: censor:9"}
    built = study(histories, [start(Where="USUBJID <> 'B'"), *ROLES])
    assert records(built["ADTTE"], "USUBJID AVAL CNSR") == [("A", 9, 1), ("C", 1, 1), *((s, 9, 1) for s in "DEF")]
    warned = [record.split()[1].strip(":,") for finding in built.findings for record in finding.records]
    assert sorted(warned) == ["A", "C", "D", "E", "NOSTART"]


def test_a_partial_date_in_dm_warns_and_a_blank_one_does_not():
    built = build(
        {"DM": "USUBJID | DTHDTC\nA | 2024-02\nB"},
        Datasets="Dataset | Key Variables | Rows\nADSL | USUBJID | DM\nADTTE | USUBJID",
        Variables="Dataset | Variable\nADSL, ADTTE | USUBJID",
        Study="Attribute | Value\nCUTOFF | 2024-01-31",
        Endpoints="""Dataset | PARAMCD | Role | Source | Date | PARAM
            ADTTE | OS | start | | DATE '2024-01-01' | Survival
            ADTTE | OS | fatal | DM | iso_date(DTHDTC)
            ADTTE | OS | stop | | CUTOFF""",
    )
    assert records(built["ADTTE"], "AVAL CNSR SRCVAR") == [(31, 1, None)] * 2
    assert [record[:9] for finding in built.findings for record in finding.records] == ["USUBJID A"]


def test_a_limit_that_cuts_something_off_gives_the_reason():
    rows = [start(), row("event"), row("censor"), row("limit", CNSR=3)]
    cases = {"censor:4 limit:9 event:12": [(4, 3, "limit", 1)], "censor:4 limit:9": [(4, 1, "censor", 1)]}
    check(cases, "AVAL CNSR EVNTDESC SRCSEQ", rows)


def test_the_sequence_number_belongs_to_the_table_of_the_date():
    rows = [start(), row("event", Date="ADSL.RANDDT"), row("censor", Source="SEEN")]
    cases = {"event:3 event:4": [("ADSL", "RANDDT", None)], "censor:3 censor:4": [(None, None, None)]}
    check(cases, "SRCDOM SRCVAR SRCSEQ", rows, datasets="SEEN | | CE | WORK")


def test_records_with_no_sequence_number_tie_only_where_each_counts():
    bare = "BARE | | SELECT USUBJID, CETERM, CESTDTC FROM CE | WORK"
    rows = [row("event", Source="BARE"), row("censor", Source="BARE")]
    check({"censor:9 censor:9": [(9, 1)], "event:3 event:3": [(3, 0)]}, "AVAL CNSR", [start(), *rows], datasets=bare)
    with pytest.raises(adam.AdamError, match="USUBJID A"):
        study({"A": "event:3 event:3"}, [start(Form="counting"), *rows], datasets=bare)


def test_two_different_starts_are_an_error():
    with pytest.raises(adam.AdamError, match="USUBJID A"):
        study({"A": "start:2 start:4 censor:9"}, [row("start", PARAM="Time"), *ROLES])


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ([start(), row("happening")], "row 3, column Role"),
        ([start(Form="last"), *ROLES], "row 2, column Form"),
        ([start(Form="kth"), *ROLES], "row 2, column (Count|Form)"),
        ([start(Form="kth", Count=0), *ROLES], "row 2, column Count"),
        ([start(Count=2), *ROLES], "row 2, column Count"),
        ([start(Unit="hours"), *ROLES], "row 2, column Unit"),
        ([start(First_Day=2), *ROLES], "row 2, column First Day"),
        ([start(Unit="days"), row("event", Unit="weeks"), row("censor")], "row 3, column Unit"),
        ([start(), row("event", Source="NOPE"), row("censor")], "row 3, column Source"),
        ([start(), row("event", Date="CESTDTC"), row("censor")], "row 3, column Date"),
        ([start(), row("event", Date="NOPE"), row("censor")], "row 3, column Date"),
        ([start(), row("event", Where="CESEQ"), row("censor")], "row 3, column Where"),
        ([start(), row("event", Sequence="NOPE"), row("censor")], "row 3, column Sequence"),
        ([start(), row("event", Sequence="CETERM"), row("censor")], "row 3, column Sequence"),
        ([start(Form="transition"), row("fatal", State="Event"), *ROLES], "row 3, column State"),
        ([start(), row("event", CNSR=1), row("censor")], "row 3, column CNSR"),
        ([start(), row("censor", CNSR=0), row("event")], "row 3, column CNSR"),
        ([start(), row("split"), *ROLES], "row 3, column Role"),
        ([row("event", PARAM="Time"), row("censor")], "row 2, column"),
    ],
)
def test_faults_name_their_cell(rows, place):
    with pytest.raises(adam.AdamError, match=f"sheet Endpoints, {place}"):
        study({"A": "event:3 censor:9"}, rows)


KINDS = ["event", "event", "event", "fatal", "competing", "censor", "censor", "stop", "limit", "split"]
HISTORY = st.lists(st.builds("{}:{}".format, st.sampled_from(KINDS), st.integers(0, 6)), max_size=8).map(" ".join)


@settings(max_examples=6)
@given(st.lists(HISTORY, min_size=40, max_size=40), st.integers(0, 1))
def test_counting_tiles_the_follow_up_and_agrees_with_the_other_forms(histories, first_day):
    subjects = {f"S{index:02}": history for index, history in enumerate(histories)}
    rows = [
        start(PARAMCD="F", PARAM="First", First_Day=first_day),
        start(PARAMCD="C", PARAM="Counting", Form="counting", First_Day=first_day),
        start(PARAMCD="K", PARAM="Kth", Form="kth", Count=9, First_Day=first_day),
        *({**cells, "PARAMCD": "F, C, K"} for cells in ROLES),
        row("split", PARAMCD="C"),
    ]
    frame, again = (study(subjects, rows, keys="EVNTNUM, AVAL", shuffle=seed)["ADTTE"] for seed in (1, 2))
    assert frame.equals(again)
    for subject, history in subjects.items():
        first, counting, kth = (frame[subject == frame.USUBJID].query(f"PARAMCD == '{code}'") for code in "FCK")
        intervals = records(counting, "TSTART AVAL")
        assert intervals[0][0] == 0, history
        assert all(begin < end for begin, end in intervals), history
        assert all(one[1] == other[0] for one, other in pairwise(intervals)), history
        assert intervals[-1][1] == max(kth.AVAL.iloc[-1], 0.5), history
        until_first = records(counting.query("EVNTNUM == 1"), "ADT CNSR SRCSEQ")
        assert until_first[-1:] == records(first, "ADT CNSR SRCSEQ") == records(kth, "ADT CNSR SRCSEQ")[:1], history

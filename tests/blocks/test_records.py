"""Expected values are model-labelled."""

import pytest

import adam
from tests.studies import build, records

VS = """USUBJID | VSSEQ | VSTESTCD | VSSTRESN | VISITNUM | VSDTC | VSPOS
    A | 1 | SYS | 120 | 0 | 2024-01-01 | SITTING
    A | 2 | DIA | 60 | 0 | 2024-01-01 | SITTING
    A | 3 | SYS | 150 | 1 | 2024-01-08 | SITTING
    A | 4 | DIA | 90 | 1 | 2024-01-08 | STANDING
    A | 5 | TEMP | 37 | 1 | 2024-01-09 | SITTING
    B | 1 | SYS | 100 | 0 | 2024-02-01 | SUPINE
    B | 2 | DIA | 70 | 0 | 2024-02-01 | SUPINE
    B | 3 | SYS | 110 | 1 | 2024-02-08 | SUPINE"""
VARIABLES = """Dataset | Variable | Derivation | Label
    ADVS | USUBJID
    ADVS | PARAMCD | VSTESTCD
    ADVS | AVISITN | VISITNUM
    ADVS | ADT | iso_date(VSDTC)
    ADVS | AVAL | VSSTRESN
    ADVS | DTYPE | NULL
    ADVS | BASETYPE | 'FIRST'
    ADVS | ABLFL | flag(AVISITN = 0)
    ADVS | CHG | AVAL - baseline(AVAL)
    ADVS | VSPOS | | Position
    ADVS | VSSEQ | | Sequence"""
PULSE = "compute | | AVISITN | PARAMCD = 'PP', AVAL = param('SYS') - param('DIA')"
EVERY_METHOD = [
    PULSE.replace("| |", "| AVAL > 999 |"),
    "summary | AVAL > 999 | PARAMCD | AVAL = avg(AVAL), DTYPE = 'AVERAGE'",
    "copy | AVAL > 999 | | DTYPE = 'COPY'",
    "fill | AVAL > 999 | | | | | 1, 2",
    "query | | | | | SELECT USUBJID, 'N' AS PARAMCD FROM VS WHERE VSSEQ > 99",
]


def run(*steps, vs=VS, variables=""):
    return build(
        {"VS": vs},
        Datasets="Dataset | Key Variables | Rows\nADVS | USUBJID, PARAMCD, BASETYPE, AVISITN, DTYPE | VS",
        Variables=f"{VARIABLES}\n{variables}",
        Records="Dataset | Method | Where | By | Set | When | Query | Visits\n"
        + "\n".join(f"ADVS | {step}" for step in steps),
    )


def added(where, names, *steps, **options):
    return records(run(*steps, **options)["ADVS"].query(where), names)


def test_compute_inherits_what_its_named_parameters_share():
    assert added("PARAMCD == 'PP'", "USUBJID AVAL ADT VSPOS VSSEQ CHG", PULSE) == [
        ("A", 60, "2024-01-01", "SITTING", None, 0),
        ("A", 60, "2024-01-08", None, None, 0),
        ("B", 30, "2024-02-01", "SUPINE", None, 0),
    ]


def test_compute_on_each_record_adds_none_where_the_result_is_missing():
    step = "compute | PARAMCD = 'SYS' | | PARAMCD = 'HALF', AVAL = nullif(AVAL, 110) / 2"
    assert added("PARAMCD == 'HALF'", "AVAL VSSEQ CHG", step) == [(60, 1, 0), (75, 3, 15), (50, 1, 0)]


def test_two_values_of_a_parameter_are_an_error():
    with pytest.raises(adam.AdamError, match="USUBJID B"):
        run(PULSE, vs=VS + "\nB | 4 | DIA | 71 | 0 | 2024-02-01")


def test_steps_see_the_records_of_earlier_steps():
    steps = [
        PULSE,
        "summary | PARAMCD IN ('PP', 'SYS') | PARAMCD | AVAL = avg(AVAL), DTYPE = 'AVERAGE', AVISITN = 50 "
        "| count(*) > 1",
        "copy | DTYPE = 'AVERAGE' AND AVAL > 100 | | DTYPE = 'COPY', AVISITN = AVISITN + 1",
    ]
    assert added("AVISITN >= 50", "USUBJID PARAMCD AVISITN AVAL CHG VSPOS", *steps) == [
        ("A", "PP", 50, 60, 0, None),
        ("A", "SYS", 50, 135, 15, "SITTING"),
        ("A", "SYS", 51, 135, 15, "SITTING"),
        ("B", "SYS", 50, 105, 5, "SUPINE"),
        ("B", "SYS", 51, 105, 5, "SUPINE"),
    ]


def test_a_copied_baseline_is_carried_and_windows_stay_within_by():
    step = "copy | ABLFL = 'Y' AND PARAMCD = 'DIA' OR is_last() OVER (ORDER BY AVAL) | PARAMCD | AVISITN = AVISITN + 90"
    assert added("AVISITN >= 90", "PARAMCD AVAL ABLFL CHG", step) == [
        ("DIA", 60, None, 0),
        ("DIA", 90, None, 30),
        ("SYS", 150, None, 30),
        ("TEMP", 37, None, None),
        ("DIA", 70, None, 0),
        ("SYS", 110, None, 10),
    ]


@pytest.mark.parametrize(
    ("baseline", "expected"),
    [
        ("", [("Y", 0), (None, 30), ("Y", 0), (None, 10)]),
        (", ABLFL = flag(AVISITN = 1)", [(None, -30), ("Y", 0), (None, -10), ("Y", 0)]),
    ],
)
def test_a_second_basetype(baseline, expected):
    step = f"copy | PARAMCD = 'SYS' | | BASETYPE = 'SECOND'{baseline}"
    assert added("BASETYPE == 'SECOND'", "ABLFL CHG", step) == expected


def test_set_reads_the_donor_and_not_its_own_results():
    step = "copy | PARAMCD = 'TEMP' | | AVAL = AVISITN, AVISITN = AVAL, DTYPE = 'A, B'"
    assert added("DTYPE == 'A, B'", "AVAL AVISITN", step) == [(1, 37)]


def test_a_query_sees_everyone_and_has_no_source_row():
    step = "query | | | | | SELECT USUBJID, 'N' AS PARAMCD, count(*) AS AVAL FROM VS GROUP BY USUBJID"
    assert added("PARAMCD == 'N'", "USUBJID AVAL VSPOS ADT", step) == [("A", 5, None, None), ("B", 3, None, None)]


def test_steps_that_add_nothing():
    assert records(run(*EVERY_METHOD)["ADVS"], "AVAL") == [(x,) for x in (60, 90, 120, 150, 37, 70, 100, 110)]


def test_empty_input():
    frame = run(*EVERY_METHOD, vs=VS.splitlines()[0])["ADVS"]
    assert frame.shape == (0, 11)


@pytest.mark.parametrize(
    ("derivation", "change"),
    [("AVAL * 2", "AVAL = 1"), ("AVISITN", "AVISITN = 9"), ("baseline(AVAL)", "BASETYPE = 'B'")],
)
def test_an_inherited_value_that_came_from_one_that_is_set_warns(derivation, change):
    built = run(f"copy | EARLY > 0 | | {change}, DTYPE = 'COPY'", variables=f"ADVS | EARLY | {derivation} | Early")
    assert [(finding.rule, finding.variable) for finding in built.findings] == [("stale-value", "EARLY")]


def test_a_flag_that_is_derived_after_the_copy_passes_over_it():
    assert added("DTYPE == 'COPY'", "AVAL ABLFL", "copy | AVAL = 120 | | DTYPE = 'COPY'") == [(120, None)]


def test_a_copy_of_a_carried_record_is_carried():
    steps = ["copy | AVAL = 120 | | DTYPE = 'COPY'", "copy | AVAL = 120 | | BASETYPE = 'SECOND'"]
    found = added("BASETYPE == 'SECOND'", "DTYPE MOVED", *steps, variables="ADVS | MOVED | yn(is_carried()) | Moved")
    assert set(found) == {(None, "N"), ("COPY", "Y")}


@pytest.mark.parametrize(
    ("step", "column"),
    [
        ("clone | | | DTYPE = 'X'", "Method"),
        ("copy | NOPE = 1 | | DTYPE = 'X'", "Where"),
        ("copy | AVAL | | DTYPE = 'X'", "Where"),
        ("copy | | | NOPE = 1", "Set"),
        ("copy | | | AVAL = 'text'", "Set"),
        ("copy | | | DTYPE = 'X', DTYPE = 'Y'", "Set"),
        ("copy | | | DTYPE", "Set"),
        ("copy | | | DTYPE = 'X' | | | 1, 2", "Visits"),
        ("summary | | NOPE | AVAL = avg(AVAL)", "By"),
        ("summary | | PARAMCD | AVAL = avg(AVAL) | NOPE > 1", "When"),
        ("query", "Query"),
        ("query | | | | | SELECT 1 AS AVAL", "Query"),
        ("query | | | | | SELECT USUBJID, 1 AS NOPE FROM VS", "Query"),
        ("query | | | | | SELECT USUBJID, 'x' AS AVAL FROM VS", "Query"),
        ("fill", "Visits"),
        ("fill | | | | | | Week 2", "Visits"),
    ],
)
def test_faults_name_their_cell(step, column):
    with pytest.raises(adam.AdamError, match=f"sheet Records, row 2, column {column}"):
        run(step)


def test_error_alone_in_set_is_reached():
    with pytest.raises(adam.AdamError, match=r"(?s)Not allowed.*USUBJID A"):
        build(
            {"XX": "USUBJID | X\nA | 1"},
            Datasets="Dataset | Rows\nADXX | XX",
            Variables="Dataset | Variable\nADXX | USUBJID\nADXX | X",
            Records="Dataset | Method | Set\nADXX | copy | X = error('Not allowed')",
        )


def test_a_copied_visit_does_not_tie_with_its_donor_for_baseline():
    built = build(
        {"XX": "USUBJID | XXSEQ\nA | 1"},
        Datasets="Dataset | Key Variables | Rows\nADXX | AVISITN | XX",
        Variables="""Dataset | Variable | Derivation
            ADXX | AVISITN | 0
            ADXX | ABLFL   | flag(is_last() OVER (ORDER BY XXSEQ))""",
        Records="Dataset | Method | Set\nADXX | copy | AVISITN = 99",
    )
    assert records(built["ADXX"], "AVISITN ABLFL") == [(0, "Y"), (99, None)]

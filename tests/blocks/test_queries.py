"""Expected values are model-labelled."""

import pytest

import adam
from tests.studies import build, records

AE = """USUBJID | AESEQ | AEDECOD | AESER
    A | 1 | Rash | Y
    A | 2 | Rash pustular | N
    A | 3 | Crohn's 100% | N
    A | 4 | Heat rash | N
    A | 5 | | Y"""


def run(*rows):
    return build(
        {"AE": AE},
        Datasets="Dataset | Key Variables | Rows\nADAE | AESEQ | AE",
        Variables="Dataset | Variable | Label\nADAE | USUBJID\nADAE | AESEQ | Sequence\nADAE | SKINFL | Skin",
        Queries="Dataset | Variable | Name | Term | Match | Where | Exclude | Scope | Code | Column\n"
        + "\n".join(f"ADAE | {row}" for row in ("SKINFL | | rash", *rows)),
    )["ADAE"]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["RASH"], [1]),
        (["rash | starts"], [1, 2]),
        (["rash | contains"], [1, 2, 4]),
        (["% | contains"], [3]),
        (["CROHN'S 100%"], [3]),
        (["rash | contains | AESER = 'N'"], [2, 4]),
        (["| | AESER = 'Y'"], [1, 5]),
        (["| | AESER = 'Y'", "rash | | | Yes"], [5]),
        (["heat | starts | | Yes", "rash | contains"], [1, 2]),
        (["y | | | | | | AESER"], [1, 5]),
    ],
)
def test_matching(rows, expected):
    frame = run(*(f"CQ01NAM | Skin | {row}" for row in rows))
    assert records(frame, "CQ01NAM") == [("Skin" if number in expected else None,) for number in range(1, 6)]


def test_narrow_wins_and_a_flag_gets_y():
    frame = run("SMQ01NAM | Skin | rash | starts | | | BROAD | 20000020", "SMQ01NAM | | rash | | | | NARROW")
    assert records(frame, "SMQ01NAM SMQ01CD SMQ01SC SMQ01SCN SKINFL")[:3] == [
        ("Skin", 20000020, "NARROW", 2, "Y"),
        ("Skin", 20000020, "BROAD", 1, None),
        (None,) * 5,
    ]


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("CQ01NAM | | rash", "Name"),
        ("CQ01NAM | Skin", "Term"),
        ("CQ01NAM | Skin | rash | like", "Match"),
        ("CQ01NAM | Skin | rash | | NOPE = 1", "Where"),
        ("CQ01NAM | Skin | rash | | | | | | NOPE", "Column"),
        ("SMQ01NAM | Skin | rash | | | | WIDE | 1", "Scope"),
    ],
)
def test_faults_name_their_cell(row, column):
    with pytest.raises(adam.AdamError, match=f"sheet Queries, row 3, column {column}"):
        run(row)

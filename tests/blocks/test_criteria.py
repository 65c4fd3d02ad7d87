"""Expected values are model-labelled."""

import pytest

import adam
from tests.studies import build, records

LB = """USUBJID | LBSEQ | LBTESTCD | X | Y
    A | 1 | ALT | 3.6 | 1.2
    A | 2 | ALT | 4 | 1.2
    A | 3 | ALT | 4
    A | 4 | K | 6 | 5"""


def run(*rows):
    frame = build(
        {"LB": LB},
        Datasets="Dataset | Key Variables | Rows\nADLB | LBSEQ | LB",
        Variables="Dataset | Variable | Label | Derivation\nADLB | USUBJID\nADLB | LBSEQ | Sequence\n"
        "ADLB | PARAMCD | | LBTESTCD\nADLB | AVAL | | X",
        Criteria="Dataset | Variable | PARAMCD | Text | Condition | Evaluable | Values\n"
        + "\n".join(f"ADLB | CRIT1 | {row}" for row in rows),
    )["ADLB"]
    return records(frame, "CRIT1 CRIT1FL")


@pytest.mark.parametrize(
    ("cells", "flags"),
    [
        ("AVAL > 3 * Y", ["N", "Y", None]),
        ("AVAL > 3 * Y | AVAL IS NOT NULL", ["N", "Y", "N"]),
        ("AVAL > 1 | LBSEQ > 1", [None, "Y", "Y"]),
        ("AVAL > 3 * Y OR AVAL = 4", ["N", "Y", "Y"]),
    ],
)
def test_the_flag_is_missing_where_it_cannot_be_told(cells, flags):
    assert run(f"ALT | High | {cells}") == [*(("High", flag) for flag in flags), (None, None)]


def test_evaluable_holds_for_y_only():
    assert run("| High | AVAL > 1 | LBSEQ = 2 | Y") == [(None, None), ("High", "Y"), (None, None), (None, None)]


def test_y_only_and_a_row_for_all_other_parameters():
    found = run("| Other | AVAL > 1", "ALT | High | AVAL > 3 * Y | | Y")
    assert found == [(None, None), ("High", "Y"), (None, None), ("Other", "Y")]


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("K, ALT | Again | AVAL > 2", "PARAMCD"),
        ("K | High | AVAL", "Condition"),
        ("K | High | NOPE > 1", "Condition"),
        ("K | High | AVAL > 1 | NOPE > 1", "Evaluable"),
        ("K | High | AVAL > 1 | | N", "Values"),
    ],
)
def test_faults_name_their_cell(row, column):
    with pytest.raises(adam.AdamError, match=f"sheet Criteria, row 3, column {column}"):
        run("ALT | High | AVAL > 1", row)

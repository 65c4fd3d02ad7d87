"""Expected values are model-labelled."""

import pytest

import adam
from tests.studies import build, domain, records

SDTM = {
    "DM": "USUBJID | LASTDY\nA | 10\nB",
    "AE": "USUBJID | AESEQ | AESTDY | AEENDY\nA | 1 | 5 | 15\nA | 2 | 12 | 13\nA | 3 | | 4\nB | 1 | 12 | 20",
}


def run(inputs, extra="AESEQ"):
    frame = build(
        SDTM,
        Datasets="Dataset | Key Variables | Rows\nADAE | USUBJID, AESEQ | AE",
        Variables=f"""Dataset | Variable | Label | Derivation
            ADAE | USUBJID
            ADAE | AESEQ | Sequence
            ADAE | AEENDY | End
            ADAE | EXTRA | Extra | {extra}""",
        Inputs=f"Source | Where | Column | Derivation\n{inputs}",
    )["ADAE"]
    return records(frame, "AEENDY EXTRA")


def test_a_cut_off_holds_in_subqueries_too():
    inputs = "AE | NOT AESTDY > DM.LASTDY\nAE | AEENDY > DM.LASTDY | AEENDY | NULL"
    assert run(inputs, "SELECT count(*) FROM AE") == [(None, 2), (4, 2), (20, 1)]


def test_every_filter_must_hold_and_source_may_be_a_list():
    assert run("AE, DM | USUBJID = 'A'\nAE | AESEQ > 1", "all_subjects(SELECT count(*) FROM DM)") == [(13, 1), (4, 1)]


def test_cells_see_the_sources_as_delivered():
    inputs = "AE | | AEENDY | 0\nAE | AESEQ = 1 | OLD | AEENDY\nDM | | LASTDY | 99\nAE | AEENDY > DM.LASTDY"
    assert run(inputs, "OLD") == [(0, 15), (0, None)]


def test_a_column_that_is_replaced_whole_may_change_its_type():
    assert run("DM | | LASTDY | concat('Day ', LASTDY)", "DM.LASTDY")[0] == (15, "Day 10")


def test_two_rows_for_one_column():
    inputs = "AE | AESEQ = 1 | AEENDY | 1\nAE | AESEQ = 2 | AEENDY | 2"
    assert run(inputs) == [(1, 1), (2, 2), (4, 3), (1, 1)]


@pytest.mark.parametrize(
    ("inputs", "column"),
    [
        ("NOPE | 1 = 1", "Source"),
        ("AE | NOPE = 1", "Where"),
        ("AE | AESEQ", "Where"),
        ("AE | | AEENDY", "(Derivation|Column)"),
        ("AE | | | 1", "(Derivation|Column)"),
        ("AE | AESEQ = 1 | AEENDY | 'text'", "Derivation"),
    ],
)
def test_faults_name_their_cell(inputs, column):
    with pytest.raises(adam.AdamError, match=f"sheet Inputs, row 2, column {column}"):
        run(inputs)


@pytest.mark.parametrize("derivation", ["Y + 1", "X", "'text'"])
def test_a_replaced_column_keeps_its_own_label(derivation):
    source = domain("USUBJID | X | Y\nA | 1 | 2")
    source.attrs = {"labels": {"X": "Other", "Y": "Own"}}
    frame = build(
        {"XX": source},
        Datasets="Dataset | Key Variables | Rows\nADXX | USUBJID | XX",
        Variables="Dataset | Variable\nADXX | USUBJID\nADXX | Y",
        Inputs=f"Source | Column | Derivation\nXX | Y | {derivation}",
    )["ADXX"]
    assert frame.attrs["labels"]["Y"] == "Own"

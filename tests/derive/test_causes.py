"""A message names the cause, in the user's own names. Expected values are model-labelled."""

import pytest

from adam.errors import DerivationError, SpecError
from tests.studies import build

DM = "USUBJID | AGE | SEX | RFSTDTC\nA | 50 | F | 2024-01-01\nB | 60 | M | 2024-01-01"
VS = "USUBJID | VSSEQ | VSSTRESN | VISITNUM\nA | 1 | 70 | 1\nA | 2 | 71 | 2\nB | 1 | 80 | 1"
AE = "USUBJID | AESEQ | AEDECOD | AESTDTC\nA | 1 | Headache | 2024-01-05\nB | 1 | Rash |"
LAST = "ADVS | LASTFL | L | flag(is_last() OVER (ORDER BY {}))"


def study(*variables, adsl="DM", sdtm=(), **sheets):
    listed = ["ADSL, ADVS | USUBJID", "ADSL, ADVS | AGE", "ADSL, ADVS | SEX", "ADVS | VSSEQ", *variables]
    return build(
        {"DM": DM, "VS": VS, "AE": AE, **dict(sdtm)},
        Datasets=f"Dataset | Key Variables | Rows\nADSL | USUBJID | {adsl}\nADVS | USUBJID, VSSEQ | VS"
        + "\nADTTE | USUBJID, PARAMCD" * ("Endpoints" in sheets),
        Variables="\n".join(["Dataset | Variable | Label | Derivation | Optional", *listed]),
        **sheets,
    )


def faults(*variables, **more):
    with pytest.raises(SpecError) as raised:
        study(*variables, **more)
    return raised.value.faults


def endpoints(*conditions, censor="iso_date(RFSTDTC) + 30"):
    rows = [
        "Dataset | PARAMCD | PARAM | Role | Source | Where | Date",
        "ADTTE | T | T | start | DM | | iso_date(RFSTDTC)",
    ]
    rows += [f"ADTTE | T | | event | AE | {where} | iso_date(AESTDTC)" for where in conditions]
    return "\n".join([*rows, f"ADTTE | T | | censor | DM | | {censor}"])


def test_a_subject_twice_in_dm_is_one_failure():
    (fault,) = faults(sdtm={"DM": f"{DM}\nB | 60 | M | 2024-01-01"})
    assert (fault.code, fault.target, fault.records) == ("duplicate-record", "DM", ("USUBJID B: 2 records",))
    assert "ADVS.AGE, ADVS.SEX" in fault.message


def test_a_tie_of_a_repeated_sequence_number_names_the_input():
    (fault,) = faults(LAST.format("VSSEQ"), sdtm={"VS": f"{VS}\nA | 2 | 72 | 2"})
    assert (fault.target, fault.records) == ("VS", ("USUBJID A, VSSEQ 2: 2 records",))
    assert "ORDER BY" not in fault.message


def test_a_tie_that_the_repeat_does_not_cause_is_left_as_it_is():
    (fault,) = faults(LAST.format("VISITNUM"), sdtm={"VS": f"{VS}\nA | 1 | 70 | 1\nA | 3 | 72 | 2"})
    assert (fault.code, fault.target) == ("tie", "ADVS.LASTFL")


def test_a_repeat_that_inputs_took_out_is_not_blamed():
    with pytest.raises(DerivationError) as raised:
        study(
            "ADSL | ONLY | L | SELECT VSSTRESN FROM VS",
            sdtm={"VS": f"{VS}\nA | 1 | 0 | 1"},
            Inputs="Source | Where\nVS | VSSTRESN > 0",
        )
    assert [fault.code for fault in raised.value.faults] == ["several-rows"]


def test_a_join_that_repeats_a_subject_is_one_failure_at_its_rows():
    (fault,) = faults(adsl="SELECT DM.* FROM DM JOIN VS USING (USUBJID)")
    assert (fault.target, fault.place.column, fault.records) == ("ADSL", "Rows", ("USUBJID A",))


@pytest.mark.parametrize(
    ("reader", "lost"),
    [("ADSL | N | L | LOST", "LOST"), ("ADVS | N | L | ADSL.LOST", "ADSL.LOST"), ("ADSL | N | L | NEXT", "NEXT")],
)
def test_a_variable_that_was_left_out_says_what_the_data_lack(reader, lost):
    optional = ["ADSL | LOST | L | SELECT count(*) FROM AE WHERE AECAT = 'X' | Yes", "ADSL | NEXT | L | LOST + 1 | Yes"]
    (fault,) = faults(*optional, reader)
    assert f"ADSL.{lost[-4:]} is optional, and was left out: AE has no AECAT." in fault.message
    assert f"available({lost})" in fault.message


def test_endpoints_warnings_name_the_dataset_and_the_sheet():
    built = study(Endpoints=endpoints("AEDECOD IN ('Headache', 'Rash')", "AEDECOD = 'HEADACHE'"))
    found = {finding.rule: finding for finding in built.findings if finding.severity == "warning"}
    assert (found["spec-warning"].target, found["letter-case"].target) == ("ADTTE", "ADTTE")
    assert "Endpoints sheet" in found["spec-warning"].message
    assert "Endpoints row 4, Where" in found["letter-case"].message


@pytest.mark.parametrize(
    "censor", ["NOSUCH", "CAST(SEX AS DATE)", "(SELECT max(ADT) FROM ADTTE)", "(SELECT max(ADT) FROM ADTTE_DATE)"]
)
def test_endpoints_faults_never_name_the_helper_table(censor):
    found = faults(Endpoints=endpoints("true", censor=censor))
    assert all(fault.target.partition(".")[0] == "ADTTE" for fault in found)
    assert "_DATES" not in "".join(map(str, found))

"""Other people's ADaM, against what Pinnacle 21 reported on it and the faults that it is known to have."""

import pytest

import validation


def found(report, *severities):
    return {(f.rule, f.dataset, f.variable): f.count for f in report.findings if f.severity in severities}


@pytest.fixture(scope="module")
def original(public):
    return validation.validate(public / "pilot" / "adam")


@pytest.fixture(scope="module")
def pilot3(public):
    return validation.validate(public / "pilot3")


def test_no_false_alarm_where_pinnacle_21_found_one_fault(pilot3):
    errors = [error for error in found(pilot3, "error") if error[1] != "ADAE"]
    assert errors == [("AD1012", "ADSL", "VISNUMEN")]


def test_the_known_faults_of_the_original_pilot_are_found(original):
    expected = {
        ("AD0269", "ADAE", "TRTEMFL"): 65,
        ("AD0320", "ADSL", ""): 1,
        ("AD1012", "ADSL", "VISNUMEN"): 1,
        **{("AD0018", "ADTTE", name): 1 for name in ("PARAM", "STARTDT", "SRCDOM")},
        ("AD0018", "ADQSCIBC", "ANL01FL"): 1,
    }
    assert found(original, "error").items() >= expected.items()
    assert found(original, "note")["AD0161", "ADQSCIBC", "AWU"] == 239


def test_both_adae_files_lack_three_required_variables(original, pilot3):
    expected = {("625", "ADAE", "AEBDSYCD"), ("634", "ADAE", "AESTDTC"), ("636", "ADAE", "AEENDTC")}
    assert expected <= set(found(original, "error"))
    assert {error for error in found(pilot3, "error") if error[1] == "ADAE"} == expected


def test_lengths_unlike_the_workbooks_are_warnings(public):
    report = validation.validate(public / "pilot3", spec=public / "pilot3" / "adam-pilot-3.xlsx")
    unlike = {(dataset, name) for rule, dataset, name in found(report, "warning") if rule == "SPEC01"}
    assert unlike == {("ADAE", "ADURU"), ("ADTTE", "PARAM"), ("ADTTE", "PARAMCD")}
    # The workbook's two other datasets are not among the files.
    assert set(found(report, "error")) == {
        ("AD1012", "ADSL", "VISNUMEN"),
        ("SD0061", "ADADAS", ""),
        ("SD0061", "ADLBC", ""),
    }


def test_our_open_windows_are_as_many_as_pinnacle_21_counted_in_2018(demo):
    report = validation.validate(demo / "datasets" / "adqs.xpt")
    assert found(report, "note")["AD0161", "ADQS", "AWU"] == 6260

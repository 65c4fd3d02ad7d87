"""Data that looks like a fault and is none, and what a rule says when it cannot run. The cases are model-labelled."""

from collections.abc import Callable

import pytest

from tests.rules.planting import validated
from validation.report import Report

Only = Callable[..., None]

NEAR_MISSES = {
    "no start to compare": ("AD0361", "blank ADAE.ASTDT 1"),
    "no end to compare": ("AD0361 AD0362", "blank ADAE.AENDT 1; blank ADAE.AENDTM 1"),
    "no end of treatment": ("AD0121 AD0122 AD0084", "blank ADSL.TRTEDT 1; blank ADSL.TRTEDTM 1"),
    "no end day": ("AD0098 AD0099", "blank ADNCA.INFEDY 1; blank ADNCA.AENDY 1"),
    "a start on the day of the end": ("AD0361", "set ADAE.ASTDT 1 2024-01-14"),
    "a date without its datetime": ("AD0044 AD0045", "blank ADLB.ADTM 1"),
    "no study day": ("AD0046", "blank ADLB.ADY 1"),
    "no age in ADSL": ("AD0204", "blank ADSL.AGE 1"),
    "no age in DM": ("AD0204", "blank DM.AGE 1"),
    "no change": ("AD0223 AD0225 AD0132", "blank ADLB.CHG 1; blank ADLB.PCHG 1; blank ADLB.R2BASE 1"),
    "no baseline value on a record": ("AD0152 AD0223", "blank ADLB.BASE 1"),
    "a baseline of zero": ("AD0225 AD0225A", "set ADLB.BASE 1 0; blank ADLB.PCHG 1"),
    "a period that has not ended": ("AD0100", "blank ADSL.AP01EDT 1"),
    "one side of a pair": ("AD0092B AD0093B", "blank ADLB.TRTPN 2"),
    "a visit numbered anew for another parameter": ("AD0109B AD0110B", "set ADLB.AVISITN 6 2"),
    "a value worded anew for another parameter": ("AD0149B AD0150", "set ADLB.AVAL 6 50"),
    "a subperiod named anew in another period": ("AD0326", "set ADLB.APERIOD 2 2; set ADLB.ASPERC 2 Washout"),
    "two baseline types": (
        "AD0152 AD0154 AD0127 131",
        "set ADLB.BASETYPE 1 WORST; set ADLB.ABLFL 1 Y; set ADLB.BASE 1 50",
    ),
    "a parameter without a baseline type": ("131", "blank ADLB.BASETYPE 6"),
    # In binary 0.3 - 0.1 is 0.19999999999999998, and 0.1 + 0.2 is 0.30000000000000004.
    "noise in a change": (
        "AD0223 AD0225 AD0132",
        "set ADLB.AVAL 1 0.3; set ADLB.BASE 1 0.1; set ADLB.CHG 1 0.2; set ADLB.PCHG 1 200; set ADLB.R2BASE 1 3",
    ),
    "noise in a baseline": ("AD0152", "set ADLB.AVAL 6 0.3; set ADLB.BASE 6 0.30000000000000004"),
    "noise in a one-to-one": ("AD0149B AD0150", "set ADLB.AVAL 1 0.3; set ADLB.AVAL 2 0.30000000000000004"),
    "a zero with a sign": ("AD0109B", "set ADLB.AVISITN 3 -0.0"),
    "a label of 40 characters": ("AD0016", f"label ADSL.DIABFL {'x' * 40}"),
    "a value of 200 bytes": ("17", f"set ADTTE.EVNTDESC 1 {'x' * 200}"),
    "a second reason for censoring": ("AD0169", "set ADTTE.CNSR 3 2"),
    "a datetime in place of a date": ("AD0061 AD0061A", "drop ADSL.TRTSDT; drop ADSL.TRTEDT"),
    "the treatment of another period": ("91 244", "set ADLB.TRTP 1 Placebo; set ADLB.TRTA 1 Placebo"),
    "an event of a subject outside ADSL": ("AD0253", "drop-record ADSL 2; drop-record ADAE 2"),
    "a result that is text alone": ("AD1011", "blank ADLB.AVAL 1; blank ADLB.BASE 1"),
}


def statuses(report: Report) -> dict[str, str]:
    return {row.rule: row.status for row in report.rules}


@pytest.mark.parametrize(("rules", "edits"), NEAR_MISSES.values(), ids=NEAR_MISSES)
def test_a_near_miss_passes(rules: str, edits: str, only: Only) -> None:
    only(*rules.split())
    report = validated(edits)
    assert report.findings == []
    assert {row.status for row in report.rules} == {"passed"}


def test_text_only_parameters_are_valid(only: Only) -> None:
    only("AD0149B", "AD0150", "AD1011")
    report = validated("blank ADLB.AVAL 1; blank ADLB.AVAL 2; set ADLB.AVALC 1 NEGATIVE; set ADLB.AVALC 2 TRACE")
    assert report.findings == []
    assert {row.status for row in report.rules} == {"passed"}


def test_one_number_with_two_texts_is_a_finding(only: Only) -> None:
    only("AD0149B", "AD0150")
    report = validated("set ADLB.AVAL 1 1; set ADLB.AVAL 2 1; set ADLB.AVALC 1 MILD; set ADLB.AVALC 2 MODERATE")
    [finding] = report.findings
    assert (finding.rule, finding.target, finding.severity) == ("AD0149B", "ADLB.AVALC", "error")
    assert "MILD" in finding.records[0] and "MODERATE" in finding.records[0]


@pytest.mark.parametrize(
    ("version", "expected"),
    [("1.1", {"AD0033": "failed", "710": "not applicable"}), ("1.3", {"AD0033": "not applicable", "710": "passed"})],
)
def test_a_record_flag_may_be_n_from_version_1_2(version: str, expected: dict[str, str], only: Only) -> None:
    only("AD0033", "710")
    report = validated("set ADLB.ITTRFL 1 N", version=version)
    assert statuses(report) == expected
    assert len(report.findings) == (version == "1.1")


def test_a_rule_that_lacks_its_sdtm_is_not_run(only: Only) -> None:
    needy = ["AD0053", "AD0061", "AD0061A", "AD0253", "AD0258", "AD0367", "2", "199", "TRACE01", "TRACE02", "TRACE03"]
    needy += [f"AD0{number}" for number in range(204, 211)] + [str(number) for number in range(640, 647)]
    only(*needy)
    report = validated(sdtm=False)
    assert statuses(report) == dict.fromkeys(needy, "not run")
    assert all(row.reason for row in report.rules)


def test_a_rule_that_lacks_one_domain_is_not_run(only: Only) -> None:
    only("AD0204", "AD0258", "TRACE02")
    report = validated("drop-dataset DM; drop-dataset LB")
    assert statuses(report) == {"AD0204": "not run", "AD0258": "passed", "TRACE02": "not run"}


def test_a_rule_that_lacks_its_spec_or_its_files_is_not_run(only: Only) -> None:
    needy = ["SD0037", "SD1324", "CT2004", "DD0101", "SD0062"]
    only(*needy)
    found = statuses(validated())
    assert {found[rule] for rule in needy} == {"not run"}

"""Each rule is silent on the clean study, and fires on a fault that faults.csv plants in it.

The study and the faults are model-written from adam-rules.csv, the source of the catalogue, and not from the
catalogue's conditions. In faults.csv, Says tells apart rows that share a rule and a CDISC number, and Needs names
what a rule must have besides the frames and their SDTM.
"""

from collections.abc import Callable

import pytest

from tests.rules.planting import HERE, built, lines_of, validated
from validation.report import Report, RuleResult

FAULTS = lines_of(HERE / "faults.csv")
SOURCE = lines_of(HERE / "adam-rules.csv")
VERSIONS = ("1.1", "1.2", "1.3")


def rows_of(fault: dict[str, str], report: Report) -> list[RuleResult]:
    named = (fault["Rule"], fault["CDISC"])
    return [row for row in report.rules if (row.rule, row.cdisc) == named and fault["Says"] in row.message]


@pytest.fixture(scope="module")
def clean(tmp_path_factory: pytest.TempPathFactory) -> dict[str, Report]:
    return {each: validated(version=each, spec=True, folder=tmp_path_factory.mktemp("clean")) for each in VERSIONS}


@pytest.fixture(scope="module")
def covered(clean: dict[str, Report]) -> list[RuleResult]:
    return [row for row in clean["1.2"].rules if row.status != "not covered"]


@pytest.mark.parametrize("version", VERSIONS)
def test_the_clean_study_has_no_finding(clean: dict[str, Report], version: str) -> None:
    assert clean[version].findings == []


def test_the_clean_frames_have_no_finding_without_their_spec() -> None:
    assert validated().findings == []


@pytest.mark.parametrize("fault", FAULTS, ids=[f"{fault['Rule']}-line{at}" for at, fault in enumerate(FAULTS, 2)])
def test_the_rule_fires_on_its_fault(
    fault: dict[str, str], only: Callable[..., None], tmp_path_factory: pytest.TempPathFactory
) -> None:
    only(fault["Rule"])
    if fault["Needs"] == "build":
        report = built(fault["Edit"])
    else:
        folder = tmp_path_factory.mktemp("fault") if fault["Needs"] == "files" else None
        report = validated(
            fault["Edit"], version=fault["Version"] or "1.2", spec=fault["Needs"] == "spec", folder=folder
        )
    assert [row.status for row in rows_of(fault, report)] == ["failed"]
    assert {finding.dataset for finding in report.findings if finding.rule == fault["Rule"]} >= {fault["Dataset"]}


def test_two_value_levels_with_as_many_faults_each_get_a_finding(only: Callable[..., None]) -> None:
    only("SD1228")
    report = validated("set ADQS.AVALC 3 Q; set ADQS.AVALC 4 HUGE", spec=True)
    assert [(f.message.partition(":")[0], f.count) for f in report.findings] == [
        ("Where PARAMCD EQ SMOKER", 1),
        ("Where PARAMCD EQ WEIGHT", 1),
    ]


def test_each_rule_ran_and_passed_before_its_fault_was_planted(clean: dict[str, Report]) -> None:
    build = built()
    reports = [build if fault["Needs"] == "build" else clean[fault["Version"] or "1.2"] for fault in FAULTS]
    statuses = [
        (fault["Rule"], rows_of(fault, report)[0].status) for fault, report in zip(FAULTS, reports, strict=True)
    ]
    assert [(rule, status) for rule, status in statuses if status != "passed"] == []


def test_every_covered_row_has_a_fault(clean: dict[str, Report], covered: list[RuleResult]) -> None:
    planted = {id(row) for fault in FAULTS for row in rows_of(fault, clean["1.2"])}
    assert [row.rule for row in covered if id(row) not in planted] == []


def test_every_pinnacle_21_rule_of_2024_is_covered(covered: list[RuleResult]) -> None:
    wanted = {row["p21_id"] for row in SOURCE if "p21-2024" in row["sources"].split()}
    assert len(wanted) == 263
    assert wanted - {row.rule for row in covered} == set()


def test_every_cdisc_rule_whose_wording_is_whole_is_covered(covered: list[RuleResult]) -> None:
    whole = [row for row in SOURCE if "cdisc-5.0" in row["sources"].split() and "cut short" not in row["note"]]
    wanted = {(row["p21_id"] or row["cdisc_id"].split()[0], row["cdisc_id"]) for row in whole}
    assert len(wanted) > 450
    assert wanted - {(row.rule, row.cdisc) for row in covered} == set()

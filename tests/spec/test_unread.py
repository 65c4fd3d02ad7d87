"""Constants and sheets that nothing reads, which must not pass for being in force."""

import pytest

import adam
from adam.spec.bundled import bundled_specs
from adam.spec.load import read_spec
from adam.spec.unread import unread
from tests.commands import printed
from tests.studies import build, faults_of, write_spec

BASE = {
    "Study": "Attribute | Value\nEMERGENT_DAYS | 30\nSPARE | 1",
    "Datasets": "Dataset | Label | Rows\nADSL | Subjects | DM",
    "Variables": "Dataset | Variable | Label | Derivation\nADSL | USUBJID | S\nADSL | LAG | L | EMERGENT_DAYS",
}


@pytest.fixture
def study(tmp_path):
    write_spec(tmp_path / "base", **BASE)

    def written(attributes="", **sheets):
        return write_spec(tmp_path / "study", Study=f"Attribute | Value\nInclude | ../base\n{attributes}", **sheets)

    return written


def warned(spec):
    return [doubt.message for doubt in unread(adam.load_spec(spec))]


def derived(text, column="Derivation"):
    return {"Variables": [["Dataset", "Variable", column], ["ADSL", "AGE", text]]}


@pytest.mark.parametrize("name", ["EMERGENT_DAY", "emergnet_days", "Emergent day", "EMERGENTDAYS", "Emergent Days"])
def test_a_slip_in_an_included_constant_is_a_fault(study, name):
    (fault,) = (fault for fault in faults_of(study(f"{name} | 14")) if fault.place.sheet == "Study")
    assert (fault.place.row, fault.place.column) == (3, "Attribute")
    assert "did you mean EMERGENT_DAYS?" in fault.message


def test_a_slip_in_the_middle_of_a_chain_is_a_warning(study, tmp_path):
    study("EMERGENT_DAY | 14")
    (message,) = warned(write_spec(tmp_path / "last", Study="Attribute | Value\nInclude | ../study"))
    assert "did you mean EMERGENT_DAYS?" in message


@pytest.mark.parametrize(
    ("attributes", "said"),
    [
        ("TE_DAYS | 14", "TE_DAYS."),
        ("cutoff | 2024-01-01", "cutoff."),
        ("SPARE | 2", "SPARE."),
        ("EMERGENCE_DAYS | 14", "did you mean EMERGENT_DAYS?"),
        ("EMERGENT_DAYS | 14\nEMERGENT_DAYS2 | 7", "EMERGENT_DAYS2"),
        ("StudyNam | X", "did you mean StudyName?"),
        ("Expectations | safety", "did you mean Expectation Sets?"),
    ],
)
def test_any_other_that_nothing_reads_is_a_warning(study, attributes, said):
    (message,) = warned(study(attributes))
    assert said in message


def test_a_workbooks_own_attributes_are_left_alone(study):
    assert warned(study("Sponsor | Acme\nDefineVersion | 2.1\nAnnotated CRF | acrf.pdf\nProtocolID | P1")) == []


@pytest.mark.parametrize(
    ("sheets", "is_read"),
    [
        (derived("study.emergent_day + 1"), True),
        (derived("'EMERGENT_DAY' -- EMERGENT_DAY"), False),
        (derived("Within EMERGENT_DAY days", "Description"), False),
        ({"Outputs": "ID | Title\nt | Within {STUDY.EMERGENT_DAY} days"}, True),
        ({"Outputs": "ID | Title\nt | Within EMERGENT_DAY days"}, False),
        ({"Expectations": "Dataset | Expectation | Arguments\nADSL | x | row_condition = 'AGE > EMERGENT_DAY'"}, True),
    ],
)
def test_only_code_reads_a_constant(study, sheets, is_read):
    _, faults = read_spec(study("EMERGENT_DAY | 14", **sheets))
    assert len(faults) == (not is_read)


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("Dataset | Method", "Records"),
        ("Steps\nDataset | ID | Method | Order By | Notes", "Records"),
        ("dataset | avisit | avisitn | awlo | awhi", "Windows"),
        ("Rule | Reason", "Waivers"),
        ("Dataset | Variable | Derivation", "Variables"),
        ("Date | Author | Dataset | Method | Change", None),
        ("TEST | HIGH", None),
    ],
)
def test_an_unread_sheet_with_one_of_our_headers(study, header, meant):
    found = warned(study(LOCF=header, **derived("'LOCF'")))
    assert [f"header of {meant}." in message for message in found] == [True] * bool(meant)


@pytest.mark.parametrize("query", ["SELECT count(*) FROM my_steps", 'SELECT 1 FROM DM, "My_Steps"'])
def test_a_sheet_that_is_read_may_have_any_header(study, query):
    assert warned(study(**{"My steps": "Dataset | Method"}, **derived(query))) == []


def test_check_and_the_build_both_warn(study):
    sheets = {"Study": f"{BASE['Study']}\nTE_DAYS | 2", "LOCF": "Dataset | Method\nADSL | fill"}
    assert "2 warnings" in printed("check", study("TE_DAYS | 2", LOCF=sheets["LOCF"]))
    assert "3 warnings" in printed("check", study("TE_DAYS | 2"), "--set", "SPARE=3")
    findings = build({"DM": "USUBJID\n1"}, **BASE | sheets).findings
    assert sorted(f.rule for f in findings if f.severity == "warning") == [*["unread-constant"] * 2, "unread-sheet"]


@pytest.mark.parametrize("name", [name for name in bundled_specs() if "/" not in name])
def test_bundled_specs_have_nothing_unread(name):
    assert warned(name) == []

"""How a define.xml comes to be checked, what its faults then weigh, and what becomes of its files."""

import random
import shutil
from pathlib import Path

import pytest
from lxml import etree
from typer.testing import CliRunner

import adam
import analysis
import validation
from adam.cli.commands import app
from tests.define_rules.submission import CLEAN, as_2_0, edited, frames, write
from tests.studies import write_spec
from tests.validation.conftest import study  # noqa: F401 - a fixture
from validation.datasets import read_datasets
from validation.evidence import DefineFile, Evidence
from validation.rules.run import run_rules

NO_KEYS = edited(' KeySequence="1"', "")
UNREADABLE = {
    "not well-formed": CLEAN[:900],
    "DOCTYPE": edited("(?=<ODM)", '<!DOCTYPE ODM [<!ENTITY a "b">]>'),
    "Define-XML 1.0": edited("def/v2.1", "def/v1.0", "odm/v1.3", "odm/v1.2"),
    "not a define.xml": "<html/>",
}


def weighed(findings):
    return sorted((finding.rule, finding.severity) for finding in findings)


def contents(folder):
    return {p.relative_to(folder).as_posix(): p.read_bytes() for p in Path(folder).rglob("*") if p.is_file()}


def test_a_fault_is_an_error_only_where_the_file_was_asked_about(checked):
    assert weighed(checked(NO_KEYS).findings) == [("DD0040", "error")]
    report = checked(NO_KEYS, asked=False)
    assert (weighed(report.findings), report.passed) == ([("DD0040", "warning")], True)
    assert any("--spec define.xml" in remark for remark in report.remarks)


@pytest.mark.parametrize(("cause", "text"), UNREADABLE.items(), ids=UNREADABLE)
def test_a_file_that_cannot_be_checked_says_why(checked, cause, text):
    with pytest.raises(adam.AdamError, match=rf"define\.xml: .*{cause}"):
        checked(text)
    report = checked(text, asked=False)
    assert weighed(report.findings) == [("DEFINE01", "warning")]
    assert cause in report.findings[0].records[0]
    assert {row.status for row in report.rules if row.rule == "DD0040"} == {"not run"}


def test_the_command_takes_a_define_xml_from_elsewhere(checked, tmp_path):
    data, other = write(tmp_path / "data"), write(tmp_path / "other", NO_KEYS)
    (data / "adqs.xpt").unlink()
    arguments = ["validate", data, "--spec", other / "define.xml", "--out", tmp_path / "out"]
    assert CliRunner().invoke(app, list(map(str, arguments))).exit_code == 1
    lines = (tmp_path / "out/qc/findings.csv").read_text(encoding="utf-8").splitlines()[1:]
    assert sorted(line.split(",")[:3] for line in lines) == [["DD0040", "error", "ADSL"], ["SD0061", "error", "ADQS"]]


def test_frames_and_one_file_are_held_against_it_too(checked, tmp_path):
    folder = write(tmp_path / "data")
    assert validation.validate(folder / "adsl.xpt").findings == []
    longer = frames(ADQS_DTYPE=("Derivation", None, None, "OURSELVES", None))
    report = validation.validate(longer, spec=folder / "define.xml")
    assert weighed(report.findings) == [("SD0037", "error"), ("SPEC01", "warning")]


def test_a_fault_that_the_spec_also_sees_is_reported_once_and_can_be_waived(checked, tmp_path):
    folder = write(tmp_path / "data", NO_KEYS, ADSL_SEX=("Sex", "F", None))
    spec = write_spec(
        tmp_path / "spec",
        Datasets="Dataset\nADSL",
        Variables="Dataset | Variable | Mandatory\nADSL | USUBJID\nADSL | SEX | Yes",
        Waivers="Rule | Dataset | Reason\nDD0040 | ADSL | To come",
    )
    findings = [f for f in validation.validate(folder, spec=spec).findings if f.rule in ("schema-mandatory", "DD0040")]
    assert weighed(findings) == [("DD0040", "waived"), ("schema-mandatory", "error")]


def test_in_a_build_a_gap_is_a_warning_and_a_broken_file_an_error(checked, engine):
    text = edited('Repeating="No"', 'Repeating="Never"', text=NO_KEYS)
    define = DefineFile(text.encode(), frozenset({"adsl.xpt", "adqs.xpt", "view.xsl"}))
    evidence = Evidence(read_datasets(frames(), {}, None), engine, "1.2", is_build=True, define=define)
    findings, results = run_rules(evidence, lambda *_: None)
    assert weighed(findings) == [("DD0040", "warning"), ("DD0084", "warning"), ("DEFINE02", "error")]
    assert [row.status for row in results if row.rule == "DD0101"] == ["passed"]


@pytest.mark.parametrize("text", [CLEAN, as_2_0(CLEAN)], ids=["2.1", "2.0"])
def test_no_damage_to_the_xml_crashes_a_rule(checked, engine, text):
    datasets, chance, noticed = read_datasets(frames(), {}, None), random.Random(1), 0
    for _ in range(100):
        root = etree.fromstring(text.encode())
        for element in chance.sample(root.findall(".//{*}MetaDataVersion//*"), 8):
            if element.attrib and chance.random() < 0.8:
                key = chance.choice(element.keys())
                del element.attrib[key]
                if value := chance.choice([None, " ", "-1", "²", "AVALC", "VL.AVALC", "LT", "9" * 5000]):
                    element.set(key, value)
            else:
                element.getparent().remove(element)
        define = DefineFile(etree.tostring(root), frozenset())
        findings, _ = run_rules(Evidence(datasets, engine, "1.2", define=define), lambda *_: None)
        noticed += any(finding.rule not in ("OD0010", "DD0084", "DD0085") for finding in findings)
    assert noticed > 90


def test_its_files_are_copied_with_the_datasets_and_go_with_them(checked, tmp_path):
    outside = '<def:leaf ID="X" xlink:href="../outside.pdf"><def:title>X</def:title></def:leaf>'
    folder, out = write(tmp_path / "data", edited("(?=<arm:AnalysisResultDisplays)", outside)), tmp_path / "out"
    (tmp_path / "outside.pdf").write_text("not ours to copy")
    (folder / "define.html").write_text("a view")
    assert weighed(validation.validate(folder, out).findings) == [("DD0078", "warning")]
    assert contents(out / "datasets") == contents(folder)
    assert not (out / "outside.pdf").exists()
    (folder / "define.xml").unlink()
    validation.validate(folder, out)
    assert set(contents(out / "datasets")) == {"adsl.xpt", "adqs.xpt"}


def test_a_builds_own_files_outlive_its_validation(study, checked):  # noqa: F811 - the fixture
    assert not [f for f in adam.build("spec", "sdtm", "out").findings if f.severity == "error"]
    Path("out/datasets/adrg.pdf").write_text("the user's own")
    built = contents("out/datasets")
    assert {"define.xml", "define.html", "define2-1.xsl"} < set(built)
    shutil.copytree("out/datasets", "copy")
    shutil.copytree("out/datasets", "bare", ignore=shutil.ignore_patterns("define*"))
    shutil.copytree("out", "again")
    assert validation.validate("out", "out", spec="out/datasets/define.xml").passed
    validation.validate("bare", "again")
    assert contents("out/datasets") == contents("again/datasets") == built
    assert "ADSL" in analysis.open_study("out")
    adam.build("spec", "sdtm", "out")
    Path("copy/define.xml").write_text(CLEAN)
    with pytest.raises(adam.AdamError, match="would be lost"):
        validation.validate("copy", "out")


def on_define(report):
    return {(f.rule, f.target): f.count for f in report.findings if f.rule != "SD0061"}


def test_no_false_alarm_on_pilot_3(public, checked):
    report = validation.validate(public / "pilot3", spec=public / "pilot3" / "define.xml")
    # The folder has neither the reviewer's guide nor the stylesheet, and these lengths are known to differ.
    lengths = {("SPEC01", name): 1 for name in ("ADAE.ADURU", "ADTTE.PARAM", "ADTTE.PARAMCD")}
    assert on_define(report) == {("DD0084", ""): 1, ("DD0085", ""): 1, **lengths}
    assert {f.dataset for f in report.findings if f.rule == "SD0061"} == {"ADADAS", "ADLBC"}


def test_no_false_alarm_on_cdiscs_example(public, checked, tmp_path):
    for name in ("define.xml", "adsl.xpt", "adtte.xpt"):
        shutil.copyfile(public / "dataset-json" / name, tmp_path / name)
    # Each was looked up in the files, the transport files by pyreadstat. The wrong NCI codes are those of MILD,
    # MODERATE, and U, which has the code of its codelist.
    assert on_define(validation.validate(tmp_path, spec=tmp_path / "define.xml")) == {
        **{("DD0084", ""): 2, ("DD0085", ""): 1, ("DEFINE11", ""): 3},
        **{("SD1325", "ADSL"): 1, ("SD1325", "ADTTE"): 1, ("SD1324", "ADTTE.SRCDOM"): 1},
        **{("SD1324", "ADTTE.STARTDT"): 1, ("SPEC01", "ADTTE.PARAM"): 1, ("SPEC01", "ADTTE.PARAMCD"): 1},
    }

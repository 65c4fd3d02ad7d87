"""`adam validate`, and which output folders analysis accepts."""

import csv
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import adam
import analysis
import validation
from validation.gate import ValidatedStudy

FLAWED = "Dataset | Variable | Label | Derivation\nADSL | ODDFL | Odd Flag | 'X'"


def command(*arguments):
    run = subprocess.run([sys.executable, "-m", "adam", *arguments], capture_output=True, text=True)
    return run.returncode, run.stdout + run.stderr


@pytest.fixture
def theirs(study):
    """A folder of datasets with nothing of ours beside them."""
    adam.build("spec", "sdtm", "built")
    return Path(shutil.copytree("built/datasets", "theirs"))


def test_a_build_that_passed_opens(study):
    built = adam.build("spec", "sdtm", "out")
    opened = analysis.open_study("out")
    assert list(opened) == ["ADSL", "ADAE", "ADLB", "ADTTE"]
    assert opened["adlb"].equals(built["ADLB"])
    assert opened["ADSL"].attrs["labels"]["AGE"] == "Age"
    opened["ADSL"].drop(columns="AGE", inplace=True)
    assert "AGE" in opened["ADSL"]


def test_a_draft_is_refused_even_with_no_error(study):
    adam.build("spec", "sdtm", "out", draft=True)
    with pytest.raises(adam.AdamError, match="holds a draft"):
        analysis.open_study("out")


def test_a_rejected_build_is_refused_and_leaves_the_last_good_one_open(study):
    adam.build("spec", "sdtm", "earlier")
    study(Variables=FLAWED)
    for out in ("earlier", "fresh"):
        with pytest.raises(adam.ValidationError):
            adam.build("spec", "sdtm", out)
    assert "ODDFL" not in analysis.open_study("earlier")["ADSL"]
    for out, reason in [
        ("fresh", "only a rejected build"),
        ("earlier/rejected", "rejected datasets"),
        ("sdtm", "no manifest"),
    ]:
        with pytest.raises(adam.AdamError, match=reason):
            analysis.open_study(out)


def test_changed_or_missing_data_are_refused_also_after_opening(study):
    adam.build("spec", "sdtm", "out")
    opened, path = analysis.open_study("out"), Path("out/datasets/adsl.xpt")
    path.write_bytes(path.read_bytes().replace(b"ASIAN", b"WHITE"))
    for attempt in (lambda: opened["ADSL"], lambda: analysis.open_study("out")):
        with pytest.raises(adam.AdamError, match=r"adsl\.xpt has changed since it was validated"):
            attempt()
    path.unlink()
    with pytest.raises(adam.AdamError, match="is missing"):
        analysis.open_study("out")


def test_only_the_gate_makes_a_study():
    with pytest.raises(adam.AdamError, match="open_study"):
        ValidatedStudy(Path(), None)


def test_somebody_elses_datasets_open_once_they_have_passed(theirs):
    status, printed = command("validate", "theirs", "--out", "out")
    assert (status, "ADAE as OCCURRENCE DATA STRUCTURE" in printed) == (0, True)
    shutil.rmtree(theirs)
    assert analysis.open_study("out")["ADSL"].AGE.tolist() == [58, 77]


def test_datasets_that_fail_still_get_their_report_and_close_the_gate(theirs):
    validation.validate(theirs, "out")
    adam.write_xpt(adam.read_dataset(theirs / "adsl.xpt").assign(SAFFL="X"), theirs / "adsl.xpt")
    (theirs / "adlb.xpt").write_bytes((theirs / "adlb.xpt").read_bytes()[:500])
    assert command("validate", "theirs", "--out", "out")[0] == 1
    with Path("out/qc/findings.csv").open(encoding="utf-8") as file:
        errors = {(row["rule"], row["dataset"]) for row in csv.DictReader(file) if row["severity"] == "error"}
    assert {("AD0019", "ADSL"), ("SD0062", "ADLB")} <= errors
    with pytest.raises(adam.AdamError, match="rejected datasets"):
        analysis.open_study("out")


def test_frames_that_pass_open_too(study):
    assert validation.validate(adam.build("spec", "sdtm"), "out").passed
    assert len(analysis.open_study("out")["ADLB"]) == 3


def test_validation_does_not_replace_a_build_of_other_datasets(theirs):
    (theirs / "adlb.xpt").unlink()
    with pytest.raises(adam.AdamError, match="would be lost"):
        validation.validate(theirs, "built")
    assert validation.validate("built", "built").passed
    assert "ADLB" in analysis.open_study("built")


def test_a_folder_with_no_dataset_is_unusable_input(study):
    Path("empty").mkdir()
    status, printed = command("validate", "empty", "--out", "out")
    assert (status, "holds no dataset" in printed) == (2, True)

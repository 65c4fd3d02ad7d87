"""`adam build` as its user meets it: exit status, messages, and what is left in the output folder."""

import csv
import hashlib
import json
import re
import subprocess
import sys
from pathlib import Path

import pyreadstat
import pytest
from filelock import FileLock
from hypothesis import given, settings
from hypothesis import strategies as st

import adam
from tests.commands import exit_status
from tests.output.tiny import BUILD, contents
from tests.studies import write_spec

DM = "USUBJID | SEX | RFSTDTC\nA | F | 2024-03-09\nB | M | 1957-08-04"
VARIABLES = """Order | Dataset | Variable | Label | Length | Format | Keep | Codelist | Derivation
    3 | ADSL | TRTSDT  | | | YYMMDD10. | | | iso_date(DM.RFSTDTC)
    1 | ADSL | USUBJID | Subject | 12
    2 | ADSL | SEX     | | 1 | | | SEX
    4 | ADSL | IS_A_HELPER | | | | No | | SEX = 'F'
    5 | ADSL | SHARE   | Share | 3 | 8.2 | | | CASE WHEN IS_A_HELPER THEN 1 / 3 END"""


@pytest.fixture
def study(tmp_path, monkeypatch, capsys, tiny_specs):
    """Builds from a DM, and gives the exit status with all that was printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    datasets = "Dataset | Label | Rows\nADSL | Subjects | DM"
    write_spec("spec", Datasets=datasets, Variables=VARIABLES, Codelists="ID | Term\nSEX | F\nSEX | M")

    def run(dm=DM, *flags):
        write_spec("sdtm", dm=dm)
        return exit_status(*BUILD.split(), *flags), "".join(capsys.readouterr())

    return run


def files(folder="out"):
    return {name: data for name, data in contents(folder, hidden=True).items() if not name.startswith("rejected/")}


def findings(folder):
    with Path(folder, "qc", "findings.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def manifest(folder="out"):
    return json.loads(Path(folder, "manifest.json").read_text())


def test_the_file_has_the_specs_order_labels_lengths_and_formats(study):
    status, printed = study()
    assert status == 0
    assert re.search("ADSL 2 4 adsl.xpt .* Passed: 0 errors", " ".join(printed.split()))
    frame, meta = pyreadstat.read_xport("out/datasets/adsl.xpt", disable_datetime_conversion=True)
    assert (meta.table_name, meta.file_label) == ("ADSL", "Subjects")
    assert meta.column_labels == ["Subject", "Sex", "Date of First Exposure to Treatment", "Share"]
    assert meta.variable_storage_width == {"USUBJID": 12, "SEX": 1, "TRTSDT": 8, "SHARE": 8}
    assert (meta.original_variable_types["TRTSDT"], meta.original_variable_types["SHARE"]) == ("YYMMDD10.", "8.2")
    assert (frame.TRTSDT.tolist(), frame.SHARE[0]) == ([23444, -880], 1 / 3)


def test_a_dtc_variable_stays_text_though_typed_date(study):
    write_spec("spec", Variables="Dataset | Variable | Data Type\nADSL | USUBJID\nADSL | RFSTDTC | date")
    assert study("USUBJID | RFSTDTC\nA | 2023-04")[0] == 0
    assert pyreadstat.read_xport("out/datasets/adsl.xpt")[0].RFSTDTC.tolist() == ["2023-04"]


def test_the_manifest_has_the_hashes_and_the_verdict(study):
    study()
    described = manifest()
    assert (described["format_version"], described["verdict"]) == (1, "passed")
    assert described["created"] == "2023-11-14T22:13:20Z"
    assert described["inputs"] == {"dm.csv": hashlib.sha256(Path("sdtm/dm.csv").read_bytes()).hexdigest()}
    written = {name: hashlib.sha256(data).hexdigest() for name, data in files().items() if name != "manifest.json"}
    assert described["files"] == written
    assert described["datasets"]["ADSL"]["sha256"] == written["datasets/adsl.xpt"]


def test_the_same_input_gives_the_same_bytes(study):
    study()
    study(DM, "--out", "elsewhere")
    assert files("elsewhere") == files()


@pytest.mark.parametrize(
    ("dm", "status", "named", "rejected"),
    [
        (DM + "\nC | X", 1, "USUBJID C: SEX X", "SD0037"),
        (DM + "\nC | FF", 1, "USUBJID C: SEX FF", "schema-length"),
        (DM + "\nC | " + "F" * 201, 1, "USUBJID C: SEX FF", "schema-length"),
        ("USUBJID | SEX\nA | F", 2, "ADSL.TRTSDT: RFSTDTC is unknown", None),
    ],
)
def test_a_build_that_fails_leaves_the_last_good_output_whole(study, dm, status, named, rejected):
    study()
    before = files()
    exit_status, printed = study(dm)
    assert (exit_status, named in printed, "Traceback" in printed) == (status, True, False)
    assert files() == before
    if rejected:
        assert rejected in {finding["rule"] for finding in findings("out/rejected")}
        assert manifest("out/rejected")["verdict"] == "rejected"
        # Even here nothing is cut.
        (dataset,) = Path("out/rejected/datasets").glob("adsl.*")
        assert adam.read_dataset(dataset).SEX.tolist()[-1] == dm.rpartition("| ")[2]
        study()
        assert not Path("out/rejected").exists()


def test_a_draft_is_written_in_spite_of_errors_and_says_so(study):
    status, printed = study(DM + "\nC | X", "--draft")
    assert (status, manifest()["verdict"], manifest()["findings"]) == (1, "draft", {"error": 1})
    assert "Draft" in printed
    assert adam.read_dataset("out/datasets/adsl.xpt").SEX.tolist() == ["F", "M", "X"]


def test_a_failed_derivation_writes_no_dataset_even_as_a_draft(study):
    write_spec("spec", Variables="Dataset | Variable | Derivation\nADSL | USUBJID\nADSL | N | CAST(SEX AS DOUBLE)")
    status, printed = study(DM, "--draft")
    assert (status, "ADSL.N" in printed, "USUBJID A: F" in printed) == (2, True, True)
    assert not list(Path("out").rglob("*.xpt"))
    assert [(f["variable"], f["count"]) for f in findings("out/rejected")] == [("N", "2")]


def test_a_warning_is_printed_and_kept_and_fails_nothing(study):
    status, printed = study(DM + "\n=1+1 | F | 2023-02-30")
    assert (status, "2023-02-30" in printed) == (0, True)
    (finding,) = findings("out")
    assert [finding[name] for name in ("rule", "severity", "dataset", "variable", "count", "records")] == [
        *("invalid-date", "warning", "ADSL", "TRTSDT", "1"),
        "USUBJID =1+1: 2023-02-30",
    ]


def test_only_our_own_files_are_replaced(study):
    study()
    Path("out/datasets/adrg.pdf").write_text("theirs")
    write_spec("spec", Datasets="Dataset | Rows\nADXX | DM", Variables="Dataset | Variable\nADXX | USUBJID")
    Path("out/datasets/adxx.xpt").write_text("theirs too")
    before = files()
    status, printed = study()
    assert (status, "adxx.xpt is in the way" in printed, files() == before) == (2, True, True)
    Path("out/datasets/adxx.xpt").unlink()
    study()
    assert sorted(files("out/datasets")) == ["adrg.pdf", "adxx.xpt", "define.html", "define.xml", "define2-1.xsl"]


@pytest.mark.parametrize("move", range(10))
def test_a_file_that_cannot_be_moved_undoes_the_whole_replacement(study, monkeypatch, move):
    study()
    before, moves, replace = files(), [], Path.replace

    def failing(source, destination):
        if source.suffix != ".partial":
            moves.append(source)
            if len(moves) == move + 1:
                raise PermissionError(13, "in use", str(source))
        return replace(source, destination)

    monkeypatch.setattr(Path, "replace", failing)
    status, printed = study(DM + "\nC | F")
    assert (status, "in use" in printed, files() == before) == (2, True, True)


def test_the_next_build_undoes_a_replacement_that_was_killed(study):
    study()
    before = files()
    write_spec("sdtm", dm=DM + "\nC | F")
    program = """
import itertools, os, adam
from adam.output import folder
count, real = itertools.count(), folder._move
folder._move = lambda *paths: os._exit(9) if next(count) == 9 else real(*paths)
adam.build("spec", "sdtm", "out", draft=True)"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 9
    assert not Path("out/manifest.json").exists()
    assert study(DM + "\nC | X")[0] == 1
    assert files() == before


def test_two_builds_cannot_share_a_folder(study):
    Path("out").mkdir()
    with FileLock("out/.adam-lock"):
        assert study() == (2, "Another run is writing to out. Wait for it, or choose another folder.\n")


def test_a_plugin_comes_from_the_command_line(study):
    Path("mine.py").write_text("def shout(text: str) -> str:\n    return text + '!'\n")
    write_spec("spec", Variables="Dataset | Variable | Derivation\nADSL | USUBJID\nADSL | LOUD | shout(SEX)")
    assert study()[0] == 2
    assert study(DM, "--plugin", "mine.py")[0] == 0
    assert adam.read_dataset("out/datasets/adsl.xpt").LOUD.tolist() == ["F!", "M!"]
    assert manifest()["functions"] == {"shout": hashlib.sha256(Path("mine.py").read_bytes()).hexdigest()}


@pytest.fixture(scope="module")
def small_pilot(demo, tmp_path_factory):
    """Every tenth subject of the pilot, and what a build of them writes."""
    frames = {path.stem: adam.read_dataset(path) for path in (demo / "sdtm").glob("*.xpt")}
    subjects = frames["dm"].USUBJID[::10]
    frames = {name: frame[frame.USUBJID.isin(subjects)] for name, frame in frames.items() if "USUBJID" in frame}

    def built(seed):
        out = tmp_path_factory.mktemp("out")
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("SOURCE_DATE_EPOCH", "0")
            shuffled = {name: frame.sample(frac=1, random_state=seed) for name, frame in frames.items()}
            # The pilot expects all of its subjects.
            adam.build("pilot", shuffled, out, draft=True)
        return files(out)

    return built, built(0)


@settings(max_examples=3)
@given(seed=st.integers(1, 2**31))
def test_shuffled_input_gives_the_same_bytes(small_pilot, seed):
    built, first = small_pilot
    assert len(first["datasets/adlb.xpt"]) > 10**6
    assert built(seed) == first

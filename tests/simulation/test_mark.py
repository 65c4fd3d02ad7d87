"""Everything made from simulated data says so, and nothing else does."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import adam
import analysis
import validation
from tests.commands import printed
from tests.rendering.reading import read_rtf
from tests.simulation.scenarios import write
from tests.studies import write_spec

pytestmark = pytest.mark.usefixtures("tiny_specs")

MARK = "SIMULATED DATA"
SHEETS = {
    "Datasets": "Dataset | Class | Key Variables | Rows\nADSL | SUBJECT LEVEL ANALYSIS DATASET | USUBJID | DM",
    "Analyses": "ID | Method | Variables\nsex | summary | SEX\nwho | summary | USUBJID",
    "Outputs": """
        ID   | Title  | Layout  | Analyses | Dataset | Columns | Filter
        t    | Long   | table   | who
        f    | Bars   | bar     | sex
        l    | All    | listing |          | ADSL    | USUBJID, SEX
        none | Nobody | listing |          | ADSL    | USUBJID | SEX = 'X'
        """,
}


def spec(folder, study="", sex="", **sheets):
    variables = f"Dataset | Variable | Derivation\nADSL | STUDYID | {study}\nADSL | USUBJID\nADSL | SEX | {sex}"
    return write_spec(folder / "spec", Variables=variables, **SHEETS, **sheets)


@pytest.fixture
def frames(tmp_path):
    return adam.simulate(write(tmp_path, ""), tmp_path / "sdtm", subjects=70)


def marks(out):
    """For each file for people, and each of its pages or rows, whether it has the mark."""
    found = {}
    for path in out.rglob("[!.]*.*"):
        name = path.relative_to(out).as_posix()
        if path.suffix == ".json":
            found[name] = {json.loads(path.read_text())["simulated"]}
        elif path.suffix == ".rtf":
            found[name] = {MARK in sheet.paragraphs for sheet in read_rtf(path).sheets}
        elif path.suffix == ".xlsx":
            with zipfile.ZipFile(path) as book:
                found[name] = {any(MARK.encode() in book.read(part) for part in book.namelist())}
        elif path.suffix == ".png":
            # Nothing else in the picture is of this pale red.
            red, green, blue = np.moveaxis(imread(path)[..., :3], 2, 0)
            found[name] = {bool(((red > 0.94) & (abs(green - 0.87) < 0.02) & (abs(blue - 0.886) < 0.02)).sum() > 5000)}
        elif path.name == "results.csv":
            found[name] = set(pd.read_csv(path, encoding="utf-8-sig").mark == MARK)
        elif path.suffix in (".csv", ".html", ".xml"):
            found[name] = {MARK in path.read_text(encoding="utf-8")}
    return found


def assert_marked(out, is_marked=True):
    found = marks(out)
    due = {"manifest.json", "qc/findings.csv", "qc/report.html", "qc/report.xlsx"}
    due |= {f"results/{name}" for name in ("manifest.json", "results.csv", "index.html", "t.rtf", "l.xlsx", "f.png")}
    assert due <= set(found)
    assert {name for name, each in found.items() if each != {is_marked}} == set()
    assert all(len(read_rtf(out / "results" / name).sheets) > 1 for name in ("t.rtf", "l.rtf"))


@pytest.mark.parametrize(
    "how",
    [{}, {"study": "'T'"}, {"Inputs": "Source | Column | Derivation\nDM | STUDYID | 'T'"}],
    ids=["copied", "assigned", "replaced"],
)
def test_it_reaches_every_file_of_a_run_and_of_a_later_validation(tmp_path, frames, how):
    printed("run", spec(tmp_path, **how), "--sdtm", tmp_path / "sdtm", "--out", tmp_path / "out")
    assert_marked(tmp_path / "out")
    assert marks(tmp_path / "out")["datasets/define.xml"] == {True}
    printed("validate", tmp_path / "out", "--out", tmp_path / "again")
    printed("analyze", tmp_path / "spec", "--adam", tmp_path / "again")
    assert_marked(tmp_path / "again")


def test_it_goes_through_frames(tmp_path, frames):
    built = adam.build(spec(tmp_path), frames)
    assert "simulated" in [finding.rule for finding in built.findings]
    validation.validate(built, tmp_path / "out")
    study = analysis.open_study(tmp_path / "out")
    assert set(analysis.summary(study, variables="SEX").mark) == {MARK}
    assert set(analysis.run(tmp_path / "spec", study).mark) == {MARK}
    printed("analyze", tmp_path / "spec", "--adam", tmp_path / "out", "--only", "t")
    assert_marked(tmp_path / "out")


def test_the_report_of_a_failed_build_has_it(tmp_path, frames):
    with pytest.raises(adam.AdamError):
        adam.build(spec(tmp_path, sex="SELECT DSDECOD FROM DS"), frames, tmp_path / "out")
    assert list(marks(tmp_path / "out" / "rejected").values()) == [{True}] * 4


def test_real_data_never_have_it(tmp_path, frames):
    """Not even in the dry run's folder, with a spec that was made from its define.xml."""
    made = spec(tmp_path, Study=f"Attribute | Value\nStudyDescription | {MARK}. A trial")
    printed("run", made, "--sdtm", tmp_path / "sdtm", "--out", tmp_path / "out")
    adam.build(made, {"DM": frames["DM"].assign(STUDYID="SIMULATED-ALTITUDE")}, tmp_path / "out")
    printed("analyze", made, "--adam", tmp_path / "out")
    assert_marked(tmp_path / "out", False)

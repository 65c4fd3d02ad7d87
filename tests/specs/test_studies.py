"""What holds of every simulated study: its page is true, it cites its plan, it runs, and it finds its effect."""

import csv
import json
import re

import pandas as pd
import pytest
from typer.testing import CliRunner

import adam
from adam.cli.commands import app
from adam.spec.bundled import SCENARIO, bundled_specs

STUDIES = [name for name, path in bundled_specs().items() if "library" not in name and (path / SCENARIO).is_file()]


def sheet(study, name):
    path = bundled_specs()[study] / f"{name}.csv"
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines(True))) if path.exists() else []


def named(cell):
    """`a_1` to `a_3` stands for all three."""
    for first, last in re.findall(r"`([^`]+)`(?: to `([^`]+)`)?", cell):
        stem, _, start = first.rpartition("_")
        yield from [f"{stem}_{n}" for n in range(int(start), int(last.rpartition("_")[2]) + 1)] if last else [first]


@pytest.mark.parametrize("study", STUDIES)
def test_the_page_names_what_the_spec_has(study):
    spec, page = adam.load_spec(study), (bundled_specs()[study] / "README.md").read_text(encoding="utf-8")
    table = page.partition("\n## ")[0]
    rows = [line.split("|")[3:6] for line in table.splitlines() if line.startswith("|")][2:]
    datasets, analyses, outputs = ({name for row in rows for name in named(row[at])} for at in range(3))
    assert datasets == {row.dataset for row in spec.datasets if not row.is_work}
    assert "primary" in analyses
    assert analyses <= {row.id for row in spec.analyses}
    assert outputs == {row.id for row in spec.outputs}


@pytest.mark.parametrize("study", STUDIES)
def test_everything_cites_the_plan(study):
    spec = adam.load_spec(study)
    assert [row.id for row in (*spec.analyses, *spec.outputs) if not row.plan_reference] == []
    assert [row.id for row in spec.analyses if not row.description] == []
    derived = [row for name in ("Variables", "ValueLevel") for row in sheet(study, name) if row.get("Derivation")]
    assert derived
    assert [row["Variable"] for row in derived if not (row["Plan Reference"] and row["Description"])] == []


def test_the_engine_names_no_study():
    root = bundled_specs()["library"].parent.parent
    words = re.compile(r"(?i)\b(colcot|parallax|paradigm|adaptresponse|lcz696|colchicine|sacubitril|kccq)\b")
    files = [path for folder in ("adam", "analysis", "validation") for path in (root / folder).rglob("*.py")]
    assert len(files) > 100
    assert [path.name for path in files if words.search(path.read_text(encoding="utf-8"))] == []


class Demo:
    """A class for each study, so that they run side by side."""

    study: str
    flags = ()

    def test_it_runs_small(self, tmp_path):
        run = CliRunner().invoke(app, ["demo", self.study, "--out", str(tmp_path), "--subjects", "200", *self.flags])
        assert run.exit_code == 0, run.output or run.exception
        findings = pd.read_csv(tmp_path / "qc" / "findings.csv")
        assert not findings["severity"].isin(["error", "waived"]).any()
        assert adam.read_dataset(tmp_path / "sdtm" / "ae.xpt")["AESTDTC"].str.len().isin([4, 7]).any()
        assert json.loads((tmp_path / "manifest.json").read_text())["simulated"]
        for output in adam.load_spec(self.study).outputs:
            assert "SIMULATED DATA" in (tmp_path / "results" / f"{output.id}.rtf").read_text(), output.id


@pytest.mark.large
class TestTransition(Demo):
    study = "transition"


@pytest.mark.large
class TestParadigmExtension(Demo):
    study = "paradigm-ole"


class TestColcot(Demo):
    study = "colcot"


@pytest.mark.large
class TestParallax(Demo):
    study, flags = "parallax", ("--set", "IMPUTATIONS=2")


@pytest.mark.large
class TestAdaptResponse(Demo):
    study, flags = "adaptresponse", ("--set", "IMPUTATIONS=2")

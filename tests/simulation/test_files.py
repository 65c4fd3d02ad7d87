"""What `adam simulate` and `adam demo` write, and what they leave alone."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

import adam
from adam.cli import build
from tests.commands import printed
from tests.output.tiny import contents
from tests.simulation.scenarios import VISITS, write
from tests.studies import schema_rules_only, write_spec


def test_the_same_seed_gives_the_same_bytes_in_another_process(tmp_path):
    for name, seed in (("one", 7), ("other", 8)):
        printed("simulate", "transition", "--out", tmp_path / name, "--subjects", 20, "--seed", seed)
    command = [sys.executable, "-m", "adam", "simulate", "transition", "--subjects=20", "--seed=7", "--out=again"]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": "1", "TZ": "JST-9"}, check=True)
    one, other = contents(tmp_path / "one", hidden=True), contents(tmp_path / "other", hidden=True)
    assert one == contents(tmp_path / "again", hidden=True)
    assert one["dm.xpt"] != other["dm.xpt"]


def test_the_files_hold_the_frames_as_pyreadstat_reads_them(tmp_path):
    for name, frame in adam.simulate("paradigm-ole", tmp_path, subjects=60).items():
        theirs, meta = pyreadstat.read_xport(tmp_path / f"{name.lower()}.xpt")
        assert all(meta.column_labels)
        assert (
            theirs.fillna("").to_numpy().tolist() == frame.astype(object).where(frame.notna(), "").to_numpy().tolist()
        )


def test_only_our_own_files_are_replaced(tmp_path):
    out = tmp_path / "out"
    adam.simulate(write(tmp_path, VISITS), out)
    for name in ("notes.txt", "ts.xpt"):
        (out / name).write_text("mine")
    adam.simulate(write(tmp_path, ""), out)
    assert {path.name for path in out.glob("[!.]*")} == {"dm.xpt", "ds.xpt", "notes.txt", "ts.xpt"}
    assert (out / "ts.xpt").read_text() == (out / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(("name", "words"), [("ex.xpt", "in the way"), ("dm.xpt", "changed"), ("sv.xpt", "changed")])
def test_a_file_that_we_did_not_write_stops_it(tmp_path, name, words):
    """One that would be overwritten, one that was copied over ours, and one such that would be deleted."""
    out = tmp_path / "out"
    adam.simulate(write(tmp_path, VISITS), out)
    (out / name).write_text("real")
    before = contents(out, hidden=True)
    with pytest.raises(adam.AdamError, match=f"{name} .*{words}"):
        adam.simulate(write(tmp_path, "dosing.doses = [1]"), out, seed=2)
    assert contents(out, hidden=True) == before


def test_a_late_fault_leaves_the_last_data_whole(tmp_path):
    adam.simulate(write(tmp_path, VISITS), tmp_path / "out")
    before, faulty = contents(tmp_path / "out", hidden=True), 'measures.m = { domain = "VS", VSX = 1, tests.X = {} }'
    with pytest.raises(adam.AdamError, match="VSX"):
        printed("simulate", write(tmp_path, VISITS + faulty), "--out", tmp_path / "out", "--seed", 2)
    assert contents(tmp_path / "out", hidden=True) == before


def test_one_demo_after_another(tmp_path, monkeypatch):
    """Each study's own tests run all of it. Here a spec of one dataset stands in, on the study's own input."""
    spec = write_spec(
        tmp_path / "spec",
        Datasets="Dataset | Key Variables | Rows\nADSL | USUBJID | DM",
        Variables="Dataset | Variable\nADSL | STUDYID\nADSL | USUBJID",
        Analyses="ID | Method | Variables\nstudy | summary | STUDYID",
    )
    whole, out = build.run, tmp_path / "out"
    monkeypatch.setattr(build, "run", lambda _, *folders, **options: whole(str(spec), *folders, **options))
    for study in ("transition", "paradigm-ole", "pilot"):
        with schema_rules_only():
            printed("demo", study, "--out", out, *["--subjects", 9] * (study != "pilot"))
        filled = [path for path in (out / "sdtm").glob("*.xpt") if path.stat().st_size > 4000]
        assert len({adam.read_dataset(path).STUDYID[0] for path in filled}) == 1
        for folder in (out, out / "results"):
            assert json.loads((folder / "manifest.json").read_text())["simulated"] == (study != "pilot")
    with pytest.raises(adam.AdamError, match="are real"):
        printed("demo", "--out", out, "--seed", 0)


def test_the_page_can_be_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text(encoding="utf-8")
    Path("trial.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.S)[1], encoding="utf-8")
    said = [printed(*command.split()) for command in re.findall(r"^    adam ([^\[\n]*)$", page, re.M)]
    assert len(said) == 3
    assert "Passed: 0 errors" in " ".join(said[-1].split())
    assert len(adam.read_dataset("out/datasets/adsl.xpt")) == 200
    assert set(pd.read_csv("out/results/results.csv", encoding="utf-8-sig").mark) == {"SIMULATED DATA"}
    # The spec goes on to the real data.
    assert not any(b"SIMULATED" in content for content in contents(Path("spec"), hidden=True).values())

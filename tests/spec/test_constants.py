"""`--set NAME=VALUE` and `constants=`, on a spec with a cut-off."""

import datetime as dt
import json

import pandas as pd
import pyarrow.parquet as pq
import pytest

import adam
from adam.cli import demo as demos
from tests.commands import exit_status
from tests.studies import derive, domain, values, write_spec

pytestmark = pytest.mark.usefixtures("tiny_specs")

DM = """USUBJID | AGE | RFICDTC
    1 | 30 | 2024-01-01
    2 | 40 | 2024-02-01
    3 | 80 | 2024-03-01"""
SHEETS = {
    "Study": "Attribute | Value\nCUTOFF\nOLDEST | 99\nOPENS | 2023-01-01\nTAG | final",
    "Inputs": "Source | Where\nDM | NOT iso_date(RFICDTC) >= CUTOFF AND iso_date(RFICDTC) >= OPENS",
    "Datasets": """Dataset | Label | Class | Key Variables | Rows
        ADSL | Subjects | SUBJECT LEVEL ANALYSIS DATASET | USUBJID | DM""",
    "Variables": """Dataset | Variable | Label | Derivation
        ADSL | USUBJID | Subject
        ADSL | AGE     | Age
        ADSL | NOTE    | Note | TAG""",
    "Analyses": "ID | Method | Variables | Filter\nage | summary | AGE | AGE <= OLDEST",
    "Outputs": "ID | Number | Title | Analyses\nt_age | 1 | Age | age",
}


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "sdtm").mkdir()
    domain(DM).to_parquet(tmp_path / "sdtm" / "dm.parquet")
    return write_spec(tmp_path / "spec", **SHEETS)


@pytest.fixture
def command(spec, tmp_path, monkeypatch, capsys):
    def typed(name, *assignments):
        monkeypatch.setattr(demos, "demo_spec", lambda _: spec)
        monkeypatch.setattr(demos, "demo_tables", lambda _: {"dm": pq.read_table(tmp_path / "sdtm" / "dm.parquet")})
        source = [] if name == "demo" else ["--sdtm", tmp_path / "sdtm"]
        out = [] if name == "check" else ["--out", tmp_path / "out"]
        status = exit_status(name, spec, *source, *out, *(part for each in assignments for part in ("--set", each)))
        return status, " ".join("".join(capsys.readouterr()).split())

    return typed


def recorded(out):
    return json.loads((out / "manifest.json").read_text())["constants"]


def mean_age(out):
    return set(pd.read_csv(out / "results" / "results.csv").query("statistic == 'mean'").value)


@pytest.mark.parametrize("name", ["build", "run", "demo"])
def test_it_is_used_recorded_and_stated(command, spec, tmp_path, name):
    status, said = command(name, "cutoff=2024-03-01", "OLDEST = 35")
    out, stated = tmp_path / "out", "Set for this run: CUTOFF = 2024-03-01, OLDEST = 35."
    assert status == 0, said
    assert values(adam.read_dataset(out / "datasets" / "adsl.xpt"), "USUBJID") == ["1", "2"]
    assert recorded(out) == {"CUTOFF": "2024-03-01", "OLDEST": "35"}
    if name == "build":
        assert exit_status("analyze", spec, "--adam", out) == 0
    assert mean_age(out) == {30}
    assert stated in said
    assert stated in (out / "qc" / "report.html").read_text(encoding="utf-8")
    assert stated in next((out / "results").glob("t_age*.rtf")).read_text()


def test_the_next_build_starts_from_the_spec_again(command, tmp_path):
    command("run", "OLDEST=35")
    status, said = command("run")
    assert (status, recorded(tmp_path / "out"), mean_age(tmp_path / "out")) == (0, {}, {50})
    assert "Set for this run" not in said


def test_check_plans_with_it(command):
    assert command("check", "CUTOFF=2024-03-01")[0] == 0
    status, said = command("check", "CUTOFF=soon")
    assert status == 2
    assert "mixes a date and text" in said


@pytest.mark.parametrize(
    ("assignments", "message"),
    [
        (["CUTOFF"], "--set takes NAME=VALUE"),
        (["=1"], "--set takes NAME=VALUE"),
        (["OLDEST=1", "oldest=2"], "gives oldest twice"),
        (["CUTOF=2024-03-01"], "Its constants are CUTOFF, OLDEST, OPENS, TAG."),
        (["CUTOFF=2023-02-30"], "CUTOFF cannot be 2023-02-30: there is no such date"),
        *(([f"CUTOFF={day}"], "Write a date as YYYY-MM-DD") for day in ("1/3/2024", "2024-3-1", "2024-03", "1MAR2024")),
        (["OLDEST=many"], "OLDEST is a number in the spec, but many is text"),
        (["OPENS=20230101"], "OPENS is a date (YYYY-MM-DD) in the spec, but 20230101 is a number"),
        (["OPENS=2023-01-01T10:00"], "is a date and time"),
    ],
)
@pytest.mark.parametrize("name", ["check", "build"])
def test_a_slip_is_refused_and_nothing_is_written(command, tmp_path, name, assignments, message):
    status, said = command(name, *assignments)
    assert status == 2
    assert message in said
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("day", ["2024-02-01", dt.date(2024, 2, 1), pd.Timestamp("2024-02-01")])
def test_a_date_from_python(spec, day):
    built = adam.build(spec, {"DM": domain(DM)}, constants={"OPENS": day, "CUTOFF": None})
    assert values(built["ADSL"], "USUBJID") == ["2", "3"]


@pytest.mark.parametrize(
    ("value", "text"), [("2", "2"), ("'2'", "2"), ([281, 549], "281,549"), ("a=b'); DROP--", "a=b'); DROP--")]
)
def test_text_stays_text(spec, value, text):
    assert set(adam.build(spec, {"DM": domain(DM)}, constants={"TAG": value})["ADSL"].NOTE) == {text}


def test_one_name_in_two_cases(spec):
    with pytest.raises(adam.AdamError, match="TAG is given twice"):
        adam.build(spec, {"DM": domain(DM)}, constants={"TAG": "a", "tag": "b"})


@pytest.mark.parametrize(
    ("typed", "assignments", "shown"),
    [
        *((text, [], text) for text in ("10", "26.10", "21.0", "1e-3", "2024-03-09T08:30")),
        ("'007'", [], "007"),
        ("10", ["SHOWN=26.10"], "26.10"),
        ("10", ["SHOWN=5"], "5"),
    ],
)
def test_a_title_prints_it_as_typed(command, spec, tmp_path, typed, assignments, shown):
    outputs = "ID | Number | Title | Analyses\nt_age | 1 | Under {STUDY.SHOWN} only | age"
    write_spec(spec, Study=f"{SHEETS['Study']}\nSHOWN | {typed}", Outputs=outputs)
    status, said = command("build", *assignments)
    assert status == 0, said
    assert exit_status("analyze", spec, "--adam", tmp_path / "out") == 0
    assert f"Under {shown} only" in next((tmp_path / "out" / "results").glob("t_age*.rtf")).read_text()


@pytest.mark.parametrize(("name", "is_advised"), [("run", False), ("build", True)])
def test_analyze_is_advised_only_where_it_is_left_to_do(command, name, is_advised):
    command("run")
    _, said = command(name, "TAG=other")
    assert "results of the earlier datasets were removed" in said
    assert ("`adam analyze`" in said) == is_advised


def test_a_date_and_time_keeps_its_time_and_a_date_gets_none():
    study = "Attribute | Value\nLOCKED | 2024-03-09T08:30\nOPENS | 2024-03-09"
    assert derive("LOCKED", Study=study) == ["2024-03-09T08:30:00"]
    assert derive("OPENS + 1", Study=study) == ["2024-03-10"]

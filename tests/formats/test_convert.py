"""`adam convert`."""

import json
import zipfile
from datetime import date
from itertools import permutations
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

import adam
from tests.commands import printed


@pytest.fixture(autouse=True)
def adsl(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame({"USUBJID": ["007", "é"], "BMI": [0.1 + 0.2, None], "TRTSDT": [date(2024, 3, 9), None]})
    adam.write_xpt(frame, "adsl.xpt", label="Subjects", labels={"BMI": "Index"}, formats={"BMI": "8.1"})


def convert(*arguments):
    return printed("convert", *arguments)


def dataset_json(name, rows, **column):
    columns = [{"itemOID": "I", "name": "X", "label": "", "dataType": "string", **column}]
    Path(name).write_text(json.dumps({"records": len(rows), "name": "T", "columns": columns, "rows": rows}))


@pytest.mark.parametrize("way", list(permutations(["json", "ndjson", "parquet"], 2)), ids="-".join)
def test_there_and_back_gives_the_same_bytes(monkeypatch, way):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1")
    convert("adsl.xpt", "direct.xpt")
    assert convert("adsl.xpt", f"a.{way[0]}") == f"a.{way[0]}: 2 records, 3 variables\n"
    convert(f"a.{way[0]}", f"b.{way[1]}")
    convert(f"b.{way[1]}", "back.xpt")
    assert Path("back.xpt").read_bytes() == Path("direct.xpt").read_bytes()
    assert adam.read_dataset("back.xpt").attrs == adam.read_dataset("adsl.xpt").attrs


def test_csv_says_what_it_cannot_hold():
    assert "CSV does not hold types, labels, formats, lengths." in convert("adsl.xpt", "adsl.csv")


@pytest.mark.parametrize(("text", "is_risky"), [("=1+1", True), ("-A1", True), ("@x", True), ("-1.5", False)])
def test_text_that_a_spreadsheet_would_run_is_kept_and_pointed_out(text, is_risky):
    dataset_json("t.json", [[text]])
    assert ("values of X for formulas" in convert("t.json", "t.csv")) == is_risky
    assert Path("t.csv").read_text() == f'"X"\n"{text}"\n'


def test_an_export_is_named_for_its_transport_file():
    Path("dm export.csv").write_bytes("USUBJID,AGE,RACE\n007,61,白人\n".encode("shift_jis"))
    convert("dm export.csv", "dm.xpt", "--encoding", "shift_jis")
    frame, about = pyreadstat.read_xport("dm.xpt")
    assert (about.table_name, frame.to_numpy().tolist()) == ("DM", [["007", 61, "白人"]])


def test_lengths_change_aloud_and_values_never():
    dataset_json("t.json", [["éé"]], length=2, keySequence=1)
    said = convert("t.json", "t.xpt")
    assert "X from 2 to 4" in said
    assert "XPT does not hold keys" in said
    dataset_json("t.json", [["short"]], length=1000)
    assert "The length of X is now 200" in convert("t.json", "t.xpt", "--replace")
    dataset_json("t.json", [["x" * 201]], length=1000)
    with pytest.raises(adam.AdamError, match=r"(?s)T\.X, record 1.* 201 bytes.*t\.xpt was not written"):
        convert("t.json", "t.xpt", "--replace")
    assert adam.read_dataset("t.xpt")["X"].tolist() == ["short"]


def test_what_a_transport_file_alone_can_hold_is_pointed_out():
    adam.write_xpt(pd.DataFrame({"X": [None], "Y": [None]}, dtype=float), "t.xpt", lengths={"Y": 3})
    assert "Special" not in convert("t.xpt", "t.json")
    Path("t.xpt").write_bytes(Path("t.xpt").read_bytes().replace(b"." + bytes(7), b"A" + bytes(7)))
    said = convert("t.xpt", "t.json", "--replace")
    assert "became plain missing in X." in said
    assert "now 8 for Y." in said


def test_a_folder_is_converted_as_far_as_it_can_be():
    Path("ae.xpt").write_bytes(Path("adsl.xpt").read_bytes()[:-9])
    Path("DM.csv").write_text("USUBJID\nA\n")
    Path("manifest.json").write_text("{}")
    with pytest.raises(adam.AdamError, match=r"ae\.xpt: the file is truncated"):
        convert(".", "new/json", "--format", "json")
    assert sorted(path.name for path in Path("new/json").iterdir()) == ["adsl.json", "dm.json"]
    convert(".", "other", "--format", "json", "--ignore", "ae.*")


def test_a_zip_file_is_a_folder_and_two_files_never_become_one():
    with zipfile.ZipFile("study.zip", "w") as archive:
        archive.write("adsl.xpt")
        archive.writestr("sdtm/dm.csv", "USUBJID\nA\n")
    convert("study.zip", "new", "--format", "ndjson")
    assert adam.read_dataset("new/adsl.ndjson").equals(adam.read_dataset("adsl.xpt"))
    assert adam.read_dataset("new/dm.ndjson")["USUBJID"].tolist() == ["A"]
    with pytest.raises(adam.AdamError, match="would both become"):
        convert(".", "other", "--format", "json")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("adsl.xpt ./adsl.xpt", "is the input"),
        (". . --format xpt", "is the input"),
        ("adsl.xpt adsl.rds", "must end in one of"),
        ("adsl.xpt adsl.json --format csv", "named otherwise"),
        (". new", "with --format"),
        (". new.json", "a folder is wanted"),
        ("none.xpt a.json", "no file or folder none.xpt"),
    ],
)
def test_a_muddled_request_writes_nothing(arguments, message):
    before = Path("adsl.xpt").read_bytes()
    with pytest.raises(adam.AdamError, match=message):
        convert(*arguments.split())
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_cdiscs_file_stays_tied_to_its_own_define(public):
    source = public / "dataset-json" / "adtte.json"
    convert(source.with_suffix(".ndjson"), "adtte.parquet")
    convert("adtte.parquet", "adtte.json")
    theirs, ours = json.loads(source.read_bytes()), json.loads(Path("adtte.json").read_bytes())
    for key in ("studyOID", "metaDataVersionOID", "metaDataRef", "itemGroupOID", "name", "label", "columns"):
        assert ours[key] == theirs[key]
    assert ours["rows"] == [[None if cell == "" else cell for cell in row] for row in theirs["rows"]]

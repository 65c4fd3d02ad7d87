"""A transport file over the limit is also written in parts. pyreadstat is the independent reader."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

import analysis
from tests.output.tiny import BUILD, DM, SHEETS
from tests.studies import write_spec

# By SAS's TS-140: 9 cards of header and 3 * 140 bytes for the variables, padded to 480. A record of ADLB has 17 bytes.
HEADER = 9 * 80 + 480
# Room for 9 records, in two cards.
LIMIT = HEADER + 160


@pytest.fixture
def built(command, monkeypatch):
    monkeypatch.setattr("adam.output.split.LARGEST_FILE", LIMIT)
    rows = [(subject, number, 1) for subject, size in zip("ABCD", (4, 4, 12, 2), strict=True) for number in range(size)]
    write_spec("sdtm", dm=DM + "\nC | 1\nD | 1", lb=[("USUBJID", "LBSEQ", "LBSTRESN"), *rows])
    status, printed = command(BUILD)
    assert (status, "split/adlb3.xpt" in printed) == (0, True)
    return json.loads(Path("out/manifest.json").read_bytes())


def test_the_parts_are_the_whole_and_cut_a_subject_only_if_they_must(built):
    names = built["datasets"]["ADLB"]["parts"]
    assert (names, built["datasets"]["ADSL"]["parts"]) == ([f"datasets/split/adlb{n}.xpt" for n in (1, 2, 3)], [])
    assert all(name in built["files"] and Path("out", name).stat().st_size <= LIMIT for name in names)
    whole, layout = pyreadstat.read_xport("out/datasets/adlb.xpt")
    parts, layouts = zip(*(pyreadstat.read_xport(f"out/{name}") for name in names), strict=True)
    assert ["".join(part.USUBJID) for part in parts] == ["AAAABBBB", "C" * 9, "CCCDD"]
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole)
    assert [each.table_name for each in layouts] == ["ADLB1", "ADLB2", "ADLB3"]
    assert all(each.variable_storage_width == layout.variable_storage_width for each in layouts)


def test_no_reader_counts_the_records_twice(built, command):
    shutil.make_archive("packed", "zip", "out/datasets")
    assert {name: len(frame) for name, frame in analysis.open_study("out").items()} == {"ADSL": 4, "ADLB": 22}
    for source in ("out", "packed.zip"):
        assert command(f"convert {source} {source}-csv --format csv")[0] == 0
        assert {path.name: len(pd.read_csv(path)) for path in Path(f"{source}-csv").iterdir()} == {
            "adsl.csv": 4,
            "adlb.csv": 22,
        }
    assert command("validate out --out out")[0] == 0
    assert sorted(analysis.open_study("out")) == ["ADLB", "ADSL"]
    assert len(list(Path("out/datasets/split").iterdir())) == 3


def test_a_name_gives_way_to_the_number_and_old_parts_go(built, command):
    renamed = {sheet: SHEETS[sheet].replace("ADLB", "ADLBHEM1") for sheet in ("Datasets", "Variables")}
    write_spec("spec", **renamed)
    command(BUILD)
    assert sorted(path.stem for path in Path("out/datasets/split").iterdir()) == ["adlbhem2", "adlbhem3", "adlbhem4"]
    command(f"{BUILD} --format parquet")
    assert not Path("out/datasets/split").exists()

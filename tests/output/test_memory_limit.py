"""--memory-limit changes where the work is done, and never its result."""

import gc
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from adam import AdamError
from adam.derive.sql.engine import an_engine
from adam.formats.spilling import read_limit, set_aside, spilling
from tests.output.tiny import BUILD, SHEETS, contents
from tests.studies import write_spec

ROWS = 1_500_000
# Nothing of the texts can be let go before the sort ends. They are 48 MB, and DuckDB needs a multiple of that.
SORTED = f"SELECT max(t), max(n) FROM (SELECT md5(i::TEXT) t, row_number() OVER (ORDER BY t) n FROM range({ROWS}) r(i))"


@pytest.fixture
def all_set_aside(monkeypatch):
    monkeypatch.setattr("adam.formats.spilling._WORTH_IT", 0)
    monkeypatch.setattr("adam.formats.spilling._FILE", 256)


@pytest.mark.parametrize("flag", ["", " --memory-limit 1GB"])
def test_the_same_bytes_with_every_column_on_disk_or_read_again(command, monkeypatch, request, flag):
    write_spec(
        "spec",
        Variables=SHEETS["Variables"] + "\nADLB | DTYPE | Type\nADLB | TOTAL | Total | sum(LBSTRESN) OVER ()",
        Records="Dataset | Method | Set\nADLB | copy | DTYPE = 'TWICE', LBSEQ = LBSEQ + 10",
        Inputs="Source | Where\nLB | LBSTRESN > 3",
    )
    write_spec("sdtm", supplb="USUBJID | RDOMAIN | IDVAR | IDVARVAL | QNAM | QVAL\nA | LB | LBSEQ | 2 | FASTED | Y")
    assert command(BUILD)[0] == 0
    request.getfixturevalue("all_set_aside")
    monkeypatch.setattr("adam.sources.tables._MOST_KEPT", 0)
    assert command(f"{BUILD}2{flag}")[0] == 0
    # Windows shows a temporary file until its last column is freed.
    gc.collect()
    assert contents("out2", hidden=True) == contents("out") and not list(Path("out2").glob(".adam-spill*"))


@pytest.mark.parametrize("type_", [pa.string(), pa.float64(), pa.bool_(), pa.int32(), pa.null()])
def test_a_column_comes_back_equal_and_takes_no_memory(tmp_path, all_set_aside, type_):
    chance = np.random.default_rng(1)
    numbers = pa.array(chance.integers(3, size=1000), mask=chance.random(1000) < 0.2)
    column = pa.nulls(1000) if type_ == pa.null() else numbers.cast(type_)
    with spilling(10**9, tmp_path / "spill"):
        before, pieces = pa.total_allocated_bytes(), [column, column[3:70], column[:0]]
        found = [set_aside(piece) for piece in pieces]
        assert pa.total_allocated_bytes() <= before
    assert found == pieces
    assert not {b.address for b in found[0].buffers() if b} & {b.address for b in column.buffers() if b}


def test_a_sort_that_does_not_fit_goes_through_the_disk(tmp_path):
    folder = tmp_path / "it's here"
    with spilling(100_000_000, folder), an_engine() as engine:
        assert engine.ask(SORTED, {}).table[1].to_pylist() == [ROWS]
        assert folder.is_dir()
    assert not folder.exists()


def test_lack_of_memory_stops_the_run_and_is_no_rule_that_could_not_run(tmp_path):
    with (
        pytest.raises(AdamError, match="Raise --memory-limit"),
        spilling(8_000_000, tmp_path / "spill"),
        an_engine() as engine,
    ):
        engine.ask(SORTED, {})


def test_a_limit_as_people_type_it():
    assert [read_limit(text) for text in ("4GB", "1.5 gb", "1500MB", "2G", "1GiB")] == [4e9, 1.5e9, 1.5e9, 2e9, 2**30]
    for text in ("4", "", "500MB", "4 GB each", "-2GB", "1,5GB"):
        with pytest.raises(AdamError, match="Give 1GB or more"):
            read_limit(text)

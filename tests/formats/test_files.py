from datetime import date, datetime, time
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest

from adam.errors import DataError
from adam.formats.files import SUFFIXES, open_table
from adam.formats.metadata import NUMBER, TEXT, described, format_of, label_of, length_of
from adam.formats.reading import Reading

WRITERS = {
    "xpt": pyreadstat.write_xport,
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": pd.DataFrame.to_parquet,
}


def through_parquet(table, folder):
    pq.write_table(table, folder / "t.parquet")
    return open_table(folder / "t.parquet").read()


@pytest.mark.parametrize("suffix", WRITERS)
def test_blank_text_is_missing_in_every_format(tmp_path, suffix):
    path = tmp_path / f"LB.{suffix.upper()}"
    WRITERS[suffix](pd.DataFrame({"LBSEQ": [1.0, 2, 3, None], "DTYPE": ["", "  ", None, "LOCF "]}), path)
    file = open_table(path)
    assert file.read().to_pydict() == {"LBSEQ": [1, 2, 3, None], "DTYPE": [None, None, None, "LOCF"]}
    assert file.read(["DTYPE", "LBSEQ"]).column_names == ["DTYPE", "LBSEQ"]
    assert file.read([]).shape == (4, 0)
    with pytest.raises(DataError, match="has no column AVAL"):
        file.read(["AVAL"])


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (pa.array(["a "], pa.large_string()), "a"),
        (pa.array(["a"]).dictionary_encode(), "a"),
        (pa.array([2**53]), 2.0**53),
        (pa.array([True]), 1.0),
        (pa.array([3.6], pa.float32()), 3.6),
        (pa.array([Decimal("0.3")]), 0.3),
        (pa.array([float("nan")]), None),
        (pa.array([date(2024, 3, 9)], pa.date64()), date(2024, 3, 9)),
        (pa.array([3600], pa.timestamp("s", "UTC")), datetime(1970, 1, 1, 1)),
        (pa.array([3600], pa.timestamp("s", "+09:00")), datetime(1970, 1, 1, 10)),
        (pa.array([60 * 10**9], pa.time64("ns")), time(0, 1)),
    ],
)
def test_parquet_types_become_ours(tmp_path, stored, expected):
    (value,) = through_parquet(pa.table({"X": stored}), tmp_path)[0].to_pylist()
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        (pa.array([1, 2**53 + 1]), "X, record 2: 9007199254740993"),
        (pa.array([1], pa.timestamp("ns")), "X, record 1: .* microsecond"),
        (pa.array([[1]]), "X has the type list"),
    ],
)
def test_parquet_values_that_would_change_are_refused(tmp_path, stored, message):
    with pytest.raises(DataError, match=message):
        through_parquet(pa.table({"X": stored}), tmp_path)


def test_parquet_metadata_are_kept_and_a_date_format_makes_a_date(tmp_path):
    schema = pa.schema([described("ADT", NUMBER, "Date", "DATE9.")], metadata={"label": "Labs"})
    table = through_parquet(pa.table([[23444.0, None]], schema=schema), tmp_path)
    assert (label_of(table.schema), label_of(table.schema[0])) == ("Labs", "Date")
    assert table[0].to_pylist() == [date(2024, 3, 9), None]


def test_empty_parquet_columns_are_typed_by_name(tmp_path):
    empty = {"LBSTAT": pa.nulls(1, pa.int32()), "LBDY": pa.nulls(1), "LBLOC": pa.nulls(1)}
    table = through_parquet(pa.table({"DOMAIN": ["LB"], "LBGRPID": [1], **empty}), tmp_path)
    assert table.schema.types == [TEXT, NUMBER, TEXT, NUMBER, TEXT]


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".docx"])
@pytest.mark.parametrize("content", [None, b"", bytes(range(256)) * 9], ids=["absent", "empty", "garbage"])
def test_an_unusable_file_is_named(tmp_path, suffix, content):
    path = tmp_path / f"dm{suffix}"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(DataError, match=rf"dm\{suffix}: "):
        open_table(path).read()


@pytest.mark.parametrize("encoding", [None, "wlatin1"])
def test_sas7bdat_reads_as_pyreadstat_converts_it(public, encoding):
    path = public / "sas7bdat" / "adsl.sas7bdat"
    values, _ = pyreadstat.read_sas7bdat(path, output_format="dict")
    file = open_table(path, Reading(encoding=encoding))
    assert file.read().to_pydict() == {k: [None if v == "" else v for v in col] for k, col in values.items()}
    assert file.read(["TRTSTM", "TRTSDT"]).to_pylist()[0] == {
        "TRTSTM": time(14, 35),
        "TRTSDT": date(2018, 4, 8),
    }
    assert (format_of(file.schema.field("TRTSDT")), length_of(file.schema.field("SEX"))) == ("MMDDYY10.", 1)
    assert file.read([]).shape == (24, 0)


def test_a_truncated_sas7bdat_is_refused(public, tmp_path):
    path = tmp_path / "adsl.sas7bdat"
    path.write_bytes((public / "sas7bdat" / "adsl.sas7bdat").read_bytes()[:-1000])
    with pytest.raises(DataError, match="cannot be read"):
        open_table(path).read()

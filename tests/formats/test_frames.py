from datetime import date, datetime, time
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest

from adam.errors import DataError
from adam.formats.frames import from_frame, read_dataset, to_frame, write_xpt
from adam.formats.metadata import DATE, DATETIME, NUMBER, TEXT, TIME, described, described_schema

DAY, MOMENT = date(2024, 3, 9), datetime(2024, 3, 9, 14, 25)
TABLE = pa.table(
    [["a", None], [1.5, None], [DAY, None], [datetime(2024, 3, 9), None], [time(14, 25), None], [None, None]],
    schema=described_schema(
        [
            described("C", TEXT, "Text", "$20.", 20),
            described("N", NUMBER, "Number", "8.2", 4),
            described("D", DATE, "Date", "E8601DA10.", 8),
            described("M", DATETIME, "Midnight", "DATETIME20.", 8),
            described("T", TIME, "Time", "TOD5.", 8),
            described("NONE", TIME, "Never", "TIME8.", 8),
        ],
        "ADX",
        "Example",
    ),
)


def objects(*values):
    return pd.Series(values, dtype=object)


def test_a_table_survives_being_a_frame():
    frame = to_frame(TABLE)
    assert str(frame["D"].dtype) == "datetime64[us]"
    assert (frame["C"] == "a").tolist() == [True, False]
    assert frame.iloc[1].isna().all()
    assert from_frame(frame, "ADX").equals(TABLE, check_metadata=True)
    assert from_frame(frame[:0], "ADX").equals(TABLE[:0], check_metadata=True)
    assert to_frame(TABLE.select([])).shape == (2, 0)


def test_reading_then_writing_keeps_every_byte(tmp_path, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "0")
    write_xpt(to_frame(TABLE), tmp_path / "adx.xpt")
    write_xpt(read_dataset(tmp_path / "adx.xpt"), tmp_path / "copy.xpt", name="ADX")
    assert (tmp_path / "copy.xpt").read_bytes() == (tmp_path / "adx.xpt").read_bytes()
    assert read_dataset(tmp_path / "copy.xpt").attrs == to_frame(TABLE).attrs


def test_text_that_grows_in_utf8_can_be_written_back(tmp_path):
    path = tmp_path / "t.xpt"
    write_xpt(pd.DataFrame({"X": ["caf?"]}), path)
    path.write_bytes(path.read_bytes().replace(b"caf?", b"caf\xe9"))
    write_xpt(read_dataset(path), path)
    assert pyreadstat.read_xport(path, encoding="utf-8")[0]["X"].tolist() == ["café"]


@pytest.mark.parametrize(
    ("series", "type_", "expected"),
    [
        (pd.Series([1, 2]), NUMBER, [1, 2]),
        (pd.Series([True, False]), NUMBER, [1, 0]),
        (pd.Series([1, None], dtype="Int64"), NUMBER, [1, None]),
        (pd.Series([True, None], dtype="boolean"), NUMBER, [1, None]),
        (pd.Series([3.6, None], dtype="float32"), NUMBER, [3.6, None]),
        (pd.Series([1, None], dtype="int8[pyarrow]"), NUMBER, [1, None]),
        (objects(1, 2.5, Decimal("0.1"), np.int8(4), " ", pd.NA), NUMBER, [1, 2.5, 0.1, 4, None, None]),
        (pd.Series(["a", None], dtype="category"), TEXT, ["a", None]),
        (pd.Series([2, None], dtype="category"), NUMBER, [2, None]),
        (pd.Series(["a ", ""], dtype="string"), TEXT, ["a", None]),
        (objects("NA", "", "  ", None, np.nan, pd.NA), TEXT, ["NA", None, None, None, None, None]),
        (objects(DAY, None, pd.NaT), DATE, [DAY, None, None]),
        (pd.Series([DAY], dtype="date32[pyarrow]"), DATE, [DAY]),
        (pd.Series([MOMENT, None]), DATETIME, [MOMENT, None]),
        (objects(MOMENT, None), DATETIME, [MOMENT, None]),
        (pd.Series([MOMENT]).dt.tz_localize("+09:00"), DATETIME, [MOMENT]),
        (objects(time(1, 2), np.nan), TIME, [time(1, 2), None]),
    ],
)
def test_dtypes_become_ours(series, type_, expected):
    column = from_frame(pd.DataFrame({"X": series}), "T")[0]
    assert (column.type, column.to_pylist()) == (type_, expected)


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (objects("1", None, 2), "record 3: the column mixes text and number"),
        (objects(2, "1"), "record 2: the column mixes number and text"),
        (objects(DAY, MOMENT), "record 2: the column mixes date and datetime"),
        (pd.Series([1, 2**53 + 1]), "record 2: 9007199254740993"),
        (objects(0.5, -(2**70)), "record 2: -1180591620717411303424"),
        (objects("a", b"b"), "record 2: b'b' is not text"),
        (objects("a", "\ud800"), "record 2: .* Unicode"),
        (objects([1], [2]), r"record 1: \[1\]"),
        (pd.Series(pd.to_timedelta([1], "D")), "record 1: the type timedelta"),
    ],
)
def test_a_column_that_would_change_is_refused(series, message):
    with pytest.raises(DataError, match=f"T: X, {message}"):
        from_frame(pd.DataFrame({"X": series}), "T")


def test_columns_without_values_are_typed_by_name():
    names = ["USUBJID", "AESEQ", "AESTDTC", "AESTDY", "AESER"]
    for frame in (
        pd.DataFrame(columns=names),
        pd.DataFrame({name: [] for name in names}),
        pd.DataFrame({name: [None] for name in names}),
        pd.DataFrame({name: [np.nan] for name in names}),
    ):
        assert from_frame(frame, "AE").schema.types == [TEXT, NUMBER, TEXT, NUMBER, TEXT]


def test_an_empty_float_column_outside_sdtm_stays_a_number():
    assert from_frame(pd.DataFrame({"WEIGHTBL": [np.nan]}), "ADSL").schema.types == [NUMBER]


def test_datetime64_is_a_date_only_if_said_so_and_nothing_is_lost():
    midnight = pd.Timestamp(DAY)
    frame = pd.DataFrame({"ADT": [midnight], "ADTM": [midnight], "ASTDT": [MOMENT]})
    assert from_frame(frame, "T").schema.types == [DATE, DATETIME, DATETIME]


def test_a_converted_column_drops_its_old_format_and_length():
    frame = to_frame(TABLE)
    frame["D"] = ["2024-03-09", None]
    assert from_frame(frame, "T").schema.field("D").metadata == {b"label": b"Date"}


def test_a_named_index_is_a_column_and_the_frame_is_left_alone():
    frame = to_frame(TABLE).set_index("C")
    assert from_frame(frame, "T").column_names == TABLE.column_names
    assert (frame.index.name, frame.attrs["name"]) == ("C", "ADX")


def test_arguments_overrule_attrs(tmp_path):
    frame = to_frame(TABLE)
    options = {"labels": {"C": "New"}, "lengths": {"C": 5}, "formats": {"M": "DATE9."}}
    write_xpt(frame, tmp_path / "adsl.xpt", label="Subjects", **options)
    values, about = pyreadstat.read_xport(tmp_path / "adsl.xpt", disable_datetime_conversion=True)
    assert (about.table_name, about.file_label) == ("ADSL", "Subjects")
    assert (about.column_labels[:2], about.variable_storage_width["C"]) == (["New", "Number"], 5)
    assert values["M"][0] == 23444
    assert frame.attrs == to_frame(TABLE).attrs


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (pd.DataFrame({"X": [1]}), {"labels": {"Y": "y"}}, "labels names Y"),
        (pd.DataFrame({"X": [1]}), {"lengths": {"X": 2.5}}, "not a whole number"),
        (pd.DataFrame({"X": [MOMENT]}), {"formats": {"X": "DATE9."}}, "would make a date"),
        (pd.DataFrame([[1, 2]], columns=["X", "X"]), {}, "two columns named X"),
        (pd.DataFrame([[1]]), {}, "name 0 is not text"),
        ({"X": [1]}, {}, "must be a pandas DataFrame"),
    ],
)
def test_bad_arguments_are_refused(tmp_path, frame, options, message):
    with pytest.raises(DataError, match=message):
        write_xpt(frame, tmp_path / "t.xpt", **options)

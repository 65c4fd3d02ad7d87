"""pyreadstat is the independent reader and writer. Bytes are worked out from SAS's paper TS-140."""

from datetime import UTC, date, datetime, time

import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adam.errors import DataError
from adam.formats.files import open_table
from adam.formats.metadata import (
    DATE,
    DATETIME,
    NUMBER,
    TEXT,
    TIME,
    described,
    described_schema,
    format_of,
    label_of,
    length_of,
)
from adam.formats.reading import Reading
from adam.formats.xpt import build_time, write_xpt_table


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("xpt") / "t.xpt"


def table_of(*columns, name="T", label=""):
    fields, values = zip(*columns, strict=True)
    return pa.table(list(values), schema=described_schema(fields, name, label))


def one(values, type_=NUMBER, name="X", **about):
    return table_of((described(name, type_, **about), values))


def written(table, path):
    write_xpt_table(table, path)
    return path.read_bytes()


def records_of(data):
    return data[data.index(b"HEADER RECORD*******OBS") + 80 :]


def plant(path, table, records):
    """A file with the header of this table, and these bytes for records."""
    header = written(table[:0], path)
    path.write_bytes(header + records + b" " * (-len(records) % 80))
    return path


def values_of(path, column="X", **options):
    return open_table(path, Reading(**options)).read([column])[0].to_pylist()


def theirs(path, **options):
    return pyreadstat.read_xport(path, output_format="dict", **options)


sizes = st.floats(1e-70, 1e70)
numbers = st.none() | st.just(0.0) | sizes | sizes.map(lambda size: -size) | st.integers(-999, 999).map(float)
texts = st.text(st.characters(exclude_categories=["Cs", "Cc"]), max_size=40)
rows = st.lists(st.tuples(numbers, texts, st.none() | st.dates()), max_size=30)


@given(rows)
def test_pyreadstat_reads_what_we_write(path, rows):
    x, c, d = ([row[at] for row in rows] for at in range(3))
    table = table_of((described("X", NUMBER), x), (described("C", TEXT), c), (described("D", DATE), d))
    write_xpt_table(table, path)
    assert theirs(path, encoding="utf-8")[0] == {"X": x, "C": [text.rstrip(" ") for text in c], "D": d}


@pytest.mark.parametrize("version", [5, 8])
@given(rows.filter(len))
def test_we_read_what_pyreadstat_writes(path, version, rows):
    x, c, d = ([row[at] for row in rows] for at in range(3))
    days = [day and (day - date(1960, 1, 1)).days for day in d]
    frame = pd.DataFrame({"X": pd.Series(x, dtype=float), "C": c, "D": pd.Series(days, dtype=float)})
    pyreadstat.write_xport(frame, path, file_format_version=version, variable_format={"D": "DATE9."})
    expected = {"X": x, "C": [text.rstrip(" ") or None for text in c], "D": d}
    assert open_table(path).read().to_pydict() == expected


@given(st.lists(st.tuples(st.datetimes(datetime(1900, 1, 1), datetime(2200, 1, 1)), st.times())))
def test_microseconds_survive(path, rows):
    moments, times = ([row[at] for row in rows] + [None] for at in range(2))
    write_xpt_table(table_of((described("M", DATETIME), moments), (described("T", TIME), times)), path)
    assert open_table(path).read().to_pydict() == {"M": moments, "T": times}


@pytest.mark.parametrize(
    ("number", "bits"),
    [
        (1.0, "4110000000000000"),
        (-118.625, "c276a00000000000"),
        (0.1, "401999999999999a"),
        (-0.0, "0000000000000000"),
        (None, "2e00000000000000"),
        (16.0**-65, "0010000000000000"),
        (16.0**63 * (1 - 2**-53), "7ffffffffffffff8"),
    ],
)
def test_numbers_have_their_ibm_bits(path, number, bits):
    assert records_of(written(one([number]), path))[:8].hex() == bits
    assert values_of(path) == [number]


def test_metadata_reach_another_reader(path):
    table = table_of(
        (described("USUBJID", TEXT, "Subject", "$20.", 20), ["a"]),
        (described("NOTE", TEXT), [None]),
        (described("AVAL", NUMBER, "Value", "8.2", 4), [1.5]),
        (described("ADTM", DATETIME), [datetime(1960, 1, 2, 0, 0, 1)]),
        (described("ATM", TIME), [time(1, 0, 30)]),
        name="adlb",
        label="Laboratory",
    )
    write_xpt_table(table, path)
    values, about = theirs(path, disable_datetime_conversion=True)
    assert (about.table_name, about.file_label) == ("ADLB", "Laboratory")
    assert about.column_labels == ["Subject", None, "Value", None, None]
    assert list(about.variable_storage_width.values()) == [20, 1, 4, 8, 8]
    formats = [(format or "").rstrip(".") for format in about.original_variable_types.values()]
    assert formats == ["$20", "", "8.2", "DATETIME20", "TIME8"]
    assert (values["AVAL"], values["ADTM"], values["ATM"]) == ([1.5], [86401], [3630])


@pytest.mark.parametrize("format", ["DATE9.", "LONGFORMAT12."])
def test_version_8_has_long_names_labels_and_values(path, format):
    frame = pd.DataFrame({"A_LONG_NAME": [1.0], "C": ["x" * 300]})
    options = {"column_labels": ["L" * 60, "short"], "variable_format": {"A_LONG_NAME": format}}
    pyreadstat.write_xport(frame, path, table_name="A_LONG_TABLE", **options)
    table = open_table(path).read()
    assert table.schema.metadata[b"name"] == b"A_LONG_TABLE"
    assert [label_of(field) for field in table.schema] == ["L" * 60, "short"]
    assert format_of(table.schema.field("A_LONG_NAME")) == format
    assert table["C"].to_pylist() == ["x" * 300]


def test_many_blocks_and_uneven_chunks(path):
    count = 50_000
    c = [f"é{n}" if n % 7 else None for n in range(count)]
    whole = table_of((described("X", NUMBER), list(range(count))), (described("C", TEXT, length=200), c))
    write_xpt_table(pa.concat_tables([whole[:3], whole[3:30_001], whole[30_001:]]), path)
    assert theirs(path, encoding="utf-8")[0] == {"X": list(range(count)), "C": [text or "" for text in c]}
    assert open_table(path).read(["C", "X"]).to_pydict() == {"C": c, "X": list(range(count))}
    assert open_table(path).read([]).shape == (count, 0)


def test_a_fault_in_a_late_block_names_its_record_and_keeps_the_old_file(tmp_path):
    path = tmp_path / "t.xpt"
    before = written(one([1.0]), path)
    table = table_of(
        (described("USUBJID", TEXT, length=200), ["01"] * 29_999 + ["02"]),
        (described("X", NUMBER), [1.0] * 29_999 + [float("inf")]),
    )
    with pytest.raises(DataError, match=r"T\.X, record 30000 \(USUBJID 02\): inf"):
        write_xpt_table(table, path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_table_with_no_rows_keeps_its_columns(path):
    table = table_of((described("AETERM", TEXT, "Term"), []), (described("ASTDT", DATE, "Start"), []))
    write_xpt_table(table, path)
    back = open_table(path).read()
    assert back.num_rows == 0
    assert [(field.type, label_of(field)) for field in back.schema] == [(TEXT, "Term"), (DATE, "Start")]
    assert theirs(path)[1].column_names == ["AETERM", "ASTDT"]


def test_lengths_are_in_bytes(path):
    write_xpt_table(one(["Dose 5 µg"], TEXT), path)
    assert theirs(path, encoding="utf-8")[1].variable_storage_width == {"X": 10}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (one(["a", "é" * 101], TEXT), r"T\.X, record 2: .* 202 bytes, but XPT allows 200"),
        (one(["a", "Dose 5 µg"], TEXT, length=9), r"T\.X, record 2: .* 10 bytes, but the length is 9"),
        (one([1.0], label="x" * 39 + "é"), r"T\.X: the label .* 41 bytes"),
        (one([1.0], name="TRTSTARTDT"), r"T\.TRTSTARTDT: a name"),
        (table_of((described("X", NUMBER), [1.0]), label="x" * 41), "T: the label .* 41 bytes"),
        (table_of((described("X", NUMBER), [1.0]), name="ADVERSEEV"), "ADVERSEEV: a name"),
    ],
)
def test_nothing_is_cut_short(path, table, message):
    with pytest.raises(DataError, match=message):
        write_xpt_table(table, path)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (one([1.0, 16.0**63]), "record 2: .* outside"),
        (one([1e-80]), "record 1: 1e-80 is outside"),
        (one([-float("inf")]), "record 1: -inf"),
        (one([0.5, 0.1], length=4), r"record 2: 0\.1 would lose digits"),
        (one([1.0], length=12), "3 to 8 bytes"),
        (one(["a"], TEXT, length=201), "1 to 200 bytes"),
        (one(["a\0b"], TEXT), "record 1: .* zero byte"),
        (one(["a", None], TEXT), "record 2: the last record is wholly blank"),
        (one([1.0], name="1X"), "a name"),
        (one([1.0], format="LONGFORMAT9."), "not a format"),
        (one([1.0], format="yyyy-mm-dd"), "not a format"),
        (one([datetime(2024, 3, 9)], DATETIME, format="DATE9."), "would make a date"),
        (one([datetime(9000, 1, 1, 0, 0, 0, 1)], DATETIME), "record 1: .* microseconds"),
        (one([1], pa.int64()), "type int64"),
        (pa.table({"x": [1.0], "X": [2.0]}), "two columns named X"),
        (pa.table({}), "0 variables"),
    ],
)
def test_what_would_change_is_refused(path, table, message):
    with pytest.raises(DataError, match=message):
        write_xpt_table(table, path)


def test_every_unfit_variable_is_reported_at_once(path):
    with pytest.raises(DataError, match=r"(?s)T\.TOOLONGNAME.*T\.C, record 1"):
        write_xpt_table(pa.table({"TOOLONGNAME": [1.0], "C": ["x" * 201]}), path)


def test_zero_is_zero_and_special_missing_values_are_missing(path):
    records = b"".join(bytes([first]) + bytes(7) for first in b"\0._AMZ")
    assert values_of(plant(path, one([]), records)) == [0.0, None, None, None, None, None]


def test_dates_count_from_1960_and_dtc_stays_text(path):
    dates = [date(2024, 3, 9), date(1957, 8, 4)]
    table = table_of((described("X", DATE), dates), (described("AESTDTC", TEXT), ["2023-04", "2023"]))
    write_xpt_table(table, path)
    values, about = theirs(path, disable_datetime_conversion=True)
    assert values == {"X": [23444, -880], "AESTDTC": ["2023-04", "2023"]}
    assert about.original_variable_types["X"].rstrip(".") == "DATE9"
    assert values_of(path) == dates


@pytest.mark.parametrize(
    ("format", "number"), [("DATE9.", 1.5), ("DATE9.", 2e9), ("TIME8.", 90000.0), ("DATETIME20.", 1e30)]
)
def test_a_number_that_belies_its_format_is_refused(path, format, number):
    write_xpt_table(one([1.0, number], format=format), path)
    with pytest.raises(DataError, match=r"t\.xpt: X, record 2"):
        values_of(path)


def test_an_overflow_by_another_writer_is_not_a_number(path):
    pyreadstat.write_xport(pd.DataFrame({"X": [1e300, -1e300]}), path)
    assert values_of(path) == [float("inf"), float("-inf")]


def test_padding_is_not_records(path):
    assert values_of(plant(path, one([], TEXT), b"a c")) == ["a", None, "c"]


def test_the_encoding_is_decided_for_the_whole_file(path):
    pair = table_of((described("X", TEXT, length=2), []), (described("Y", TEXT, length=2), []))
    # X alone would pass for UTF-8.
    assert values_of(plant(path, pair, b"\xc9\x94\x92s")) == ["É”"]
    assert values_of(plant(path, pair, b"\xc9\x94ok")) == ["ɔ"]


@pytest.mark.parametrize("records", ["頭痛あり".encode("shift_jis"), "µg caféé".encode()[:8]])
def test_text_that_windows_1252_would_garble_is_refused(path, records):
    with pytest.raises(DataError, match=r"t\.xpt: X: .*encoding"):
        values_of(plant(path, one([], TEXT, length=8), records))


def test_a_declared_encoding_is_used_and_checked(path):
    plant(path, one([], TEXT, length=4), b"ok  " + "頭痛".encode("shift_jis"))
    assert values_of(path, encoding="shift_jis") == ["ok", "頭痛"]
    with pytest.raises(DataError, match=r"X, record 2: .* not valid utf-8"):
        values_of(path, encoding="utf-8")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: b"", "empty"),
        (lambda data: data[:30], "truncated"),
        (lambda data: data[:700], "truncated.*header"),
        (lambda data: data[:-1], "truncated"),
        (lambda data: data[:-80], "truncated.*record 10"),
        (lambda data: data + data[240:], "more than one dataset"),
        (lambda data: b"**COMPRESSED** " * 20, "CPORT"),
        (lambda data: b"USUBJID,AGE\n1,2\n", "not a SAS transport file"),
        (lambda data: data.replace(b"NAMESTR", b"NAMESTX"), "damaged"),
    ],
)
def test_each_kind_of_bad_file_has_its_message(path, spoil, message):
    path.write_bytes(spoil(written(one(["x" * 50] * 10, TEXT), path)))
    with pytest.raises(DataError, match=rf"t\.xpt: .*{message}"):
        open_table(path).read()


def test_a_second_dataset_is_found_even_when_the_sizes_add_up(path):
    data = written(one([1.0] * 10), path)
    path.write_bytes(data + data[240:])
    with pytest.raises(DataError, match="more than one dataset"):
        open_table(path).read([])


@pytest.mark.parametrize("block", [3, 81, 84, 93, 162, 240])
def test_a_second_dataset_is_found_wherever_a_block_ends(path, block, monkeypatch):
    monkeypatch.setattr("adam.formats.xpt.read.BLOCK_BYTES", block)
    data = written(one(["HEA"] * 26, TEXT), path)
    assert values_of(path) == ["HEA"] * 26
    path.write_bytes(data + data[240:] + b" " * (-len(data[240:] + b" " * 80) % 240))
    with pytest.raises(DataError, match="more than one dataset"):
        values_of(path)


def test_version_8_knows_when_whole_records_are_gone(path):
    pyreadstat.write_xport(pd.DataFrame({"X": [1.0] * 20}), path, file_format_version=8)
    path.write_bytes(path.read_bytes()[:-80])
    with pytest.raises(DataError, match="truncated"):
        open_table(path)


@settings(max_examples=300)
@given(st.sampled_from([5, 8]), st.lists(st.tuples(st.integers(240, 1300), st.integers(0, 255)), max_size=6))
def test_damage_gives_a_sound_table_or_a_refusal(path, version, damage):
    frame = pd.DataFrame({"X": [date(2024, 3, 9)] * 9, "C": "café"})
    pyreadstat.write_xport(frame, path, file_format_version=version, column_labels=["L" * 50, "c"])
    data = bytearray(path.read_bytes())
    for at, byte in damage:
        data[at % len(data)] = byte
    path.write_bytes(data)
    try:
        file = open_table(path)
        table = file.read()
    except DataError:
        assert damage, "a sound file was refused"
    else:
        table.validate(full=True)
        assert table.schema == file.schema


def test_source_date_epoch_fixes_the_header(path, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86461")
    assert build_time() == datetime(1970, 1, 2, 0, 1, 1, tzinfo=UTC)
    assert written(one([1.0]), path).count(b"02JAN70:00:01:01") == 4


@pytest.mark.parametrize("epoch", ["yesterday", "1.5", "-1", "9" * 30])
def test_a_bad_source_date_epoch_is_refused(monkeypatch, epoch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
    with pytest.raises(DataError, match="SOURCE_DATE_EPOCH"):
        build_time()


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(DataError, match=r"absent.*cannot be written"):
        write_xpt_table(one([1.0]), tmp_path / "absent" / "t.xpt")


@pytest.mark.parametrize(
    "name",
    [
        *(f"pilot/sdtm/{name}" for name in ("dm", "ae", "ex", "ds", "sv", "suppdm", "ts")),
        *(f"pilot/adam/{name}" for name in ("adsl", "adae", "adtte", "adqscibc")),
        "pilot3/adae",
        "dataset-json/adsl",
    ],
)
def test_public_files_read_as_in_pyreadstat(public, name):
    source = public / f"{name}.xpt"
    values, about = theirs(source, encoding="windows-1252")
    table = open_table(source).read()
    assert table.to_pydict() == {k: [None if v == "" else v for v in column] for k, column in values.items()}
    assert [label_of(field) or None for field in table.schema] == about.column_labels
    assert {field.name: length_of(field) for field in table.schema} == about.variable_storage_width


@pytest.mark.parametrize("name", ["sdtm/ae", "adam/adsl", "adam/adqscibc"])
def test_our_records_are_the_bytes_that_sas_wrote(public, path, name):
    source = public / "pilot" / f"{name}.xpt"
    assert records_of(written(open_table(source).read(), path)) == records_of(source.read_bytes())

"""What each format keeps. Python's json and csv modules, jsonschema and odmlib are the independent readers."""

import csv
import json
import math
from datetime import date, datetime, time

import jsonschema
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from adam.errors import DataError
from adam.formats import spelling
from adam.formats.exact_csv import ExactCsvFile
from adam.formats.files import open_table
from adam.formats.metadata import DATE, DATETIME, NUMBER, TEXT, TIME, described, described_schema, stating
from adam.formats.writing import FORMATS, known_format, write_table

EXACT = ("json", "ndjson", "parquet", "csv")
HARD = [0.0, -0.0, 5e-324, 1e-320, 1e308, 1.7976931348623157e308, 0.1 + 0.2, 2.0**53, 2.0**53 + 2, 1e22, 1e23, 1e10]
SCHEMA = stating(
    described_schema(
        [
            described("USUBJID", TEXT, 'Subject "é"', length=12),
            stating(described("AVAL", NUMBER, "Value", "8.2", 8), data_type="float"),
            stating(described("ADY", NUMBER, "Day", length=8), data_type="integer"),
            described("ADT", DATE, "Date", "DATE9.", 8),
            described("ADTM", DATETIME, "Moment", "E8601DT19.", 8),
            described("ATM", TIME, "Time", "TIME5.", 8),
        ],
        "ADXX",
        "A label",
    ),
    study="S1",
    keys="ADY,USUBJID",
)
RECORDS = [
    ["007", 5.0, 12e9, date(2024, 3, 9), datetime(2024, 3, 9, 14, 30), time(10, 0, 0, 250000)],
    ['=1,"a"\n', None, None, None, None, None],
]
TABLE = pa.table(list(zip(*RECORDS, strict=True)), schema=SCHEMA)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("written")


def written(table, folder, format):
    write_table(table, folder / f"t.{format}")
    return folder / f"t.{format}"


def back(table, folder, format):
    path = written(table, folder, format)
    return (ExactCsvFile(path, table.schema) if format == "csv" else open_table(path)).read()


def as_python_reads(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".json":
        return json.loads(text)
    metadata, *rows = map(json.loads, text.splitlines())
    return metadata | {"rows": rows}


@pytest.mark.parametrize("format", EXACT)
@given(numbers=st.lists(st.none() | st.floats(allow_nan=False, allow_infinity=False) | st.integers().map(float)))
@example(numbers=HARD + [-number for number in HARD])
def test_every_double_keeps_its_bits(folder, format, numbers):
    table = pa.table([numbers], schema=pa.schema([stating(described("X", NUMBER), data_type="float")]))
    assert repr(back(table, folder, format)["X"].to_pylist()) == repr(numbers)
    path = folder / f"t.{format}"
    if format == "parquet":
        theirs = pq.read_table(path)["X"].to_pylist()
    else:
        rows = as_python_reads(path)["rows"] if "json" in format else [*csv.reader(path.read_text().splitlines())][1:]
        theirs = [None if cell in (None, "") else float(cell) for (cell,) in rows]
    assert repr(theirs) == repr(numbers)


@pytest.mark.parametrize("format", EXACT)
@settings(max_examples=25)
@given(
    records=st.lists(
        st.tuples(
            st.none()
            | st.text(st.sampled_from(',"\\\r\n\0\u2028 NA') | st.characters(codec="utf-8")).map("{}.".format),
            *(st.none() | values for values in (st.dates(), st.datetimes(), st.times())),
        ),
        max_size=6,
    )
)
def test_text_dates_and_times_come_back_across_blocks(folder, format, records):
    schema = pa.schema({"T": TEXT, "D": DATE, "M": DATETIME, "C": TIME})
    table = pa.Table.from_pylist([dict(zip("TDMC", record, strict=True)) for record in records], schema)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(spelling, "_CELLS_AT_ONCE", 16)
        assert back(table, folder, format).equals(table)
    if "json" in format:
        assert [row[0] for row in as_python_reads(folder / f"t.{format}")["rows"]] == [row[0] for row in records]


@pytest.mark.parametrize("format", ["json", "ndjson", "parquet"])
def test_labels_formats_lengths_and_keys_are_kept(folder, format):
    schema = back(TABLE, folder, format).schema
    assert SCHEMA.metadata.items() <= schema.metadata.items()
    for given_field, field in zip(SCHEMA, schema, strict=True):
        assert given_field.metadata.items() <= field.metadata.items()


@pytest.mark.parametrize("format", ["json", "ndjson"])
def test_dataset_json_is_as_the_standard_lays_it_out(folder, monkeypatch, format):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    found = as_python_reads(written(TABLE, folder, format))
    assert list(found)[-2:] == ["columns", "rows"]
    assert repr(found.pop("rows")) == repr(
        [["007", 5, 12_000_000_000, "2024-03-09", "2024-03-09T14:30:00", "10:00:00.25"], RECORDS[1]]
    )
    columns = found.pop("columns")
    assert [column.pop("itemOID") for column in columns] == [f"IT.ADXX.{name}" for name in SCHEMA.names]
    assert columns[:4] == [
        {"name": "USUBJID", "label": 'Subject "é"', "dataType": "string", "length": 12, "keySequence": 2},
        {"name": "AVAL", "label": "Value", "dataType": "float", "displayFormat": "8.2"},
        {"name": "ADY", "label": "Day", "dataType": "integer", "keySequence": 1},
        {"name": "ADT", "label": "Date", "dataType": "date", "targetDataType": "integer", "displayFormat": "DATE9."},
    ]
    assert found.pop("sourceSystem")["name"] == "adam-builder"
    assert found == {
        "datasetJSONCreationDateTime": "1970-01-02T00:00:00",
        "datasetJSONVersion": "1.1.0",
        "studyOID": "STD.S1",
        "metaDataVersionOID": "MDV.S1",
        "metaDataRef": "define.xml",
        "itemGroupOID": "IG.ADXX",
        "records": 2,
        "name": "ADXX",
        "label": "A label",
    }


@pytest.mark.parametrize(
    ("declared", "numbers", "expected"),
    [
        (None, [1, None], "integer"),
        (None, [1, 1.5], "float"),
        (None, [None], "float"),
        (None, [1e300], "float"),
        ("integer", [None], "integer"),
        ("integer", [1.5], "float"),
    ],
)
def test_a_column_is_integer_only_if_every_value_is(folder, declared, numbers, expected):
    table = pa.table([numbers], schema=pa.schema([stating(described("X", NUMBER), data_type=declared)]))
    assert as_python_reads(written(table, folder, "json"))["columns"][0]["dataType"] == expected


@pytest.mark.parametrize("format", ["json", "ndjson"])
@pytest.mark.parametrize("table", [TABLE, TABLE.slice(0, 0)], ids=["filled", "empty"])
def test_cdiscs_schema_passes_it(public, folder, format, table):
    schema = json.loads((public / "schema" / "dataset-json-1.1" / "dataset.schema.json").read_bytes())
    found = as_python_reads(written(table, folder, format))
    assert list(jsonschema.Draft201909Validator(schema).iter_errors(found)) == []


@pytest.mark.parametrize("format", ["json", "ndjson"])
def test_odmlib_reads_it(folder, format):
    from odmlib.dataset_json_1_1.model import DatasetJSON

    found = getattr(DatasetJSON, f"read_{format}")(str(written(TABLE, folder, format)))
    assert (found.name, found.records, found.column_names) == ("ADXX", 2, SCHEMA.names)
    assert [row[:4] for row in found.rows] == [["007", 5, 12e9, "2024-03-09"], RECORDS[1][:4]]


def test_csv_quotes_text_and_alters_none(folder):
    assert written(TABLE, folder, "csv").read_bytes() == (
        b'"USUBJID","AVAL","ADY","ADT","ADTM","ATM"\n'
        b'"007",5,12000000000,2024-03-09,2024-03-09T14:30:00,10:00:00.25\n'
        b'"=1,""a""\n",,,,,\n'
    )


@pytest.mark.parametrize("format", ["xpt", "json", "parquet"])
def test_a_number_with_a_date_format_is_a_date_in_every_format(folder, format):
    table = pa.table([[3653.0]], schema=pa.schema([described("X", NUMBER, format="date9")]))
    assert back(table, folder, format)["X"].to_pylist() == [date(1970, 1, 1)]


@pytest.mark.parametrize("format", FORMATS)
def test_the_bytes_repeat_however_the_table_is_chunked(folder, monkeypatch, format):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1")
    chunked = pa.concat_tables([TABLE.slice(0, 1), TABLE.slice(1)])
    assert written(TABLE, folder, format).read_bytes() == written(chunked, folder, format).read_bytes()


@pytest.mark.parametrize("format", ["json", "ndjson", "csv"])
@pytest.mark.parametrize(
    ("values", "message"),
    [(pa.array([1, 1, math.inf]), "inf is not a finite"), (pa.array([0, 0, 3_000_000], DATE), ".* not in the years")],
)
def test_what_text_cannot_spell_is_refused_and_the_old_file_stays(tmp_path, format, values, message):
    old = written(TABLE, tmp_path, format).read_bytes()
    with pytest.raises(DataError, match=f"T: X, record 3: {message}"):
        written(pa.table({"X": values}), tmp_path, format)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [old]


def test_an_unknown_format_gets_the_choices():
    assert known_format(".JSON") == "json"
    with pytest.raises(DataError, match="xpt, json, ndjson, parquet, csv; did you mean parquet"):
        known_format("parqet")

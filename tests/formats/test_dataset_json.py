"""Reading Dataset-JSON. Python's json module writes the files, and is the reference for what they hold."""

import contextlib
import json
import random
from datetime import date, datetime, time

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import adam
from adam.errors import DataError
from adam.formats.dataset_json import DatasetJsonFile, is_dataset_json, read, rows
from adam.formats.metadata import format_of, keys_of, label_of, length_of, name_of, stated

FORMS = ("json", "ndjson")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("json")


def column(name, data_type, **more):
    return {"itemOID": f"IT.{name}", "name": name, "label": name.title(), "dataType": data_type, **more}


def moment(kind):
    return column("X", kind, targetDataType="integer")


PAIR = [column("ID", "string"), column("N", "integer")]


def text_of(records, columns=PAIR, form="json", layout=None, **about):
    metadata = {"datasetJSONVersion": "1.1.0", "itemGroupOID": "IG.T", "records": len(records), "name": "T"}
    metadata |= {"label": "", "columns": columns, **about}
    if form == "json":
        return json.dumps(metadata | {"rows": records}, **layout or {})
    return "".join(json.dumps(line, **layout or {}) + "\n" for line in [metadata, *records])


def opened(folder, text, encoding="utf-8"):
    (folder / "t.json").write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
    return DatasetJsonFile(folder / "t.json")


def records_of(folder, text, encoding="utf-8"):
    return [list(record.values()) for record in opened(folder, text, encoding).read().to_pylist()]


def with_cell(cell, described):
    """A file whose third record is this JSON text."""
    return text_of([[None], [None], ["HERE"]], [described]).replace('"HERE"', cell)


@given(
    st.lists(
        st.tuples(
            st.none() | st.text(st.sampled_from('[]{},:"\\ \n') | st.characters(codec="utf-8")),
            st.none() | st.floats(allow_nan=False, allow_infinity=False),
        ),
        max_size=8,
    ),
    st.sampled_from(
        [
            ("json", {}),
            ("json", {"indent": "\t", "ensure_ascii": False}),
            ("json", {"sort_keys": True, "separators": (",", ":")}),
            ("ndjson", {}),
            ("ndjson", {"ensure_ascii": False}),
        ]
    ),
    st.sampled_from([3, 40, 1000]),
)
def test_any_layout_reads_as_python_wrote_it_wherever_the_blocks_end(folder, records, layout, block):
    text = text_of(records, [column("T", "string"), column("X", "double")], *layout, studyOID="STD.S")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rows, "BLOCK_BYTES", block)
        found = records_of(folder, text)
    assert repr(found) == repr([[(words or "").rstrip(" ") or None, number] for words, number in records])
    assert stated(opened(folder, text).schema, "study") == "S"


def test_rows_may_come_first(folder):
    whole = json.loads(text_of([["A", 1]]))
    assert records_of(folder, json.dumps({"rows": whole.pop("rows"), **whole})) == [["A", 1]]


def test_metadata_are_kept(folder):
    columns = [
        column("A", "string", length=20, keySequence=2),
        column("B", "float", length=5, displayFormat="8.2", keySequence=1),
        column("C", "date", targetDataType="integer", displayFormat="e8601da"),
    ]
    schema = opened(folder, text_of([], columns, name="adxx", label='With "rows":[1')).schema
    assert (name_of(schema), label_of(schema), keys_of(schema)) == ("ADXX", 'With "rows":[1', ["B", "A"])
    assert [(label_of(f), length_of(f), format_of(f), stated(f, "data_type")) for f in schema] == [
        ("A", 20, "", ""),
        ("B", 8, "8.2", "float"),
        ("C", 8, "E8601DA.", ""),
    ]


def test_only_the_columns_asked_for_are_decoded(folder):
    file = opened(folder, text_of([["A", "oops"], ["B", 2]]))
    assert file.read(["ID"]).to_pydict() == {"ID": ["A", "B"]}
    assert file.read([]).num_rows == 2


@pytest.mark.parametrize(
    ("described", "cell", "value"),
    [
        (column("X", "string"), '""', None),
        (column("X", "string"), '"null"', "null"),
        (column("X", "string"), '"007"', "007"),
        (column("X", "string"), r'"\ud83d\ude00\/"', "\U0001f600/"),
        (column("X", "datetime"), '"2024-03"', "2024-03"),
        (column("X", "integer"), "3.0", 3),
        (column("X", "integer"), "9007199254740992", 2**53),
        (column("X", "integer", displayFormat="DATE9."), "3653", date(1970, 1, 1)),
        (column("X", "float"), "0.0E-400", 0),
        (column("X", "boolean"), "false", 0),
        (column("X", "decimal", targetDataType="decimal"), '"0.30000000000000004"', 0.1 + 0.2),
        (column("X", "decimal", targetDataType="decimal"), '"-1,234.5"', -1234.5),
        (moment("date"), '"2024-02-29"', date(2024, 2, 29)),
        (moment("date"), '""', None),
        (moment("datetime"), '"1959-12-31T23:59"', datetime(1959, 12, 31, 23, 59)),
        (moment("datetime"), '"2024-03-09T01:02:03.250000000+09:00"', datetime(2024, 3, 9, 1, 2, 3, 250000)),
        (moment("time"), '"23:59:59.000001"', time(23, 59, 59, 1)),
    ],
)
def test_each_data_type(folder, described, cell, value):
    assert records_of(folder, with_cell(cell, described)) == [[None], [None], [value]]


@pytest.mark.parametrize(
    ("described", "cell", "message"),
    [
        (column("X", "integer"), '"12"', "not a number"),
        (column("X", "integer"), "1.5", "not a whole number"),
        (column("X", "integer"), "true", "not a number"),
        (column("X", "integer"), "9007199254740993", "beyond 2"),
        (column("X", "float"), "NaN", "not a number"),
        (column("X", "float"), "01", "not a number"),
        (column("X", "float"), "1 2", "not a number"),
        (column("X", "float"), "1e999", "double can hold"),
        (column("X", "float"), "1e-999", "double can hold"),
        (column("X", "decimal"), '"1,5"', "not a number like"),
        (column("X", "boolean"), "1", "true or false"),
        (column("X", "string"), "7", "JSON string"),
        (column("X", "string"), "{}", "JSON string"),
        (column("X", "string"), r'"\ud83d"', "JSON string"),
        (column("X", "string"), r'"C:\data"', "JSON string"),
        (moment("date"), '"2023-02-29"', "whole date"),
        (moment("date"), '"2023-02"', "whole date"),
        (moment("date"), '"0000-01-01"', "whole date"),
        (moment("date"), "23444", "whole date"),
        (moment("datetime"), '"2023-02-01"', "whole datetime"),
        (moment("datetime"), '"2023-02-01T10:00:00.0000001"', "whole datetime"),
        (moment("time"), '"24:00:00"', "time of day"),
        (moment("time"), '"23:59:60"', "time of day"),
    ],
)
def test_a_value_that_belies_its_column_is_named(folder, monkeypatch, described, cell, message):
    for block in (10, 1000):
        monkeypatch.setattr(rows, "BLOCK_BYTES", block)
        with pytest.raises(DataError, match=rf"t\.json: X, record 3: .*{message}"):
            records_of(folder, with_cell(cell, described))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"records": 3', '"records": 4', "`records` says 4, but the file holds 3"),
        ('"records": 3', '"records": 2', "`records` says 2, but the file holds 3"),
        ('"records": 3', f'"records": {10**30}', "but the file holds 3"),
        ('"records": 3', '"records": "3"', "records cannot be '3'"),
        ('"records": 3,', "", "records is missing"),
        ('"records": 3', '"records": 3, "records": 3', "'records' is given twice"),
        ('"records": 3', '"records" 3', "metadata are not valid JSON"),
        ('"1.1.0"', '"1.0.0"', "Dataset-JSON '1.0.0', but only 1.1"),
        ('"integer"', '"int"', "columns, entry 2, dataType cannot be 'int'"),
        ('"label": "N"', '"lable": "N"', "entry 2, lable is not part of .* did you mean label"),
        ('"name": "N"', '"name": "id"', "two columns named ID"),
        ('["B", 2]', '["B"]', "record 2 has 1 value, but `columns` has 2"),
        ('["B", 2]', '["B", 2, 3]', "record 2 has 3 values"),
        ('["B", 2]', '["B", [2]]', "record 2 is not a plain list"),
        ('["B", 2]', '{"ID": "B", "N": 2}', "record 2 is not a plain list"),
        ('["B", 2]', 'x["B", 2]', "record 2 is not valid JSON"),
        ('["B", 2]', '["B, 2]', "record 2 is not valid JSON"),
        ('["B", 2]', '["B", 2', "record 2 is not (valid JSON|a plain list)"),
        ('["B", 2]', '["B", ]', "N, record 2: an empty place"),
    ],
)
def test_what_the_schema_misses_is_refused(folder, form, old, new, message):
    text = text_of([["A", 1], ["B", 2], ["C", 3]], form=form)
    with pytest.raises(DataError, match=message):
        records_of(folder, text.replace(old, new))


@pytest.mark.parametrize("form", FORMS)
def test_a_file_that_is_cut_anywhere_is_called_truncated(folder, form):
    text = text_of([["A", 1], ["B", 22]], form=form).strip()
    for size in range(1, len(text)):
        with pytest.raises(DataError, match="truncated"):
            records_of(folder, text[:size])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ('[{"ID": "A"}]', "not Dataset-JSON"),
        (text_of([["A", 1]]) * 2, "not valid JSON"),
        ('{"label": ' + "[" * 20_000 + "]" * 20_000 + "}", "not valid JSON"),
        ('{"label": "' + "x" * 200_000, "our limit"),
    ],
    ids=["empty", "records", "two", "deep", "long"],
)
def test_other_files_are_refused(folder, monkeypatch, text, message):
    monkeypatch.setattr(read, "MAX_METADATA_BYTES", 100_000)
    with pytest.raises(DataError, match=message):
        records_of(folder, text)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_that_an_editor_saved(folder, form, encoding):
    text = text_of([["Ménière\u2019s", 1]], form=form, layout={"ensure_ascii": False}).replace("\n", "\r\n\r\n")
    assert records_of(folder, text, encoding) == [["Ménière\u2019s", 1]]
    assert is_dataset_json(folder / "t.json")


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("manifest.json", '{"datasets": {}}', False),
        ("adsl.json", '{"columns": ["notes on ADSL"]}', False),
        ("notes.json", "", False),
        ("dm.json", "", True),
        ("vendor.json", text_of([["A", 1]])[:60], True),
    ],
)
def test_a_damaged_dataset_is_told_from_other_json(folder, name, text, expected):
    (folder / name).write_text(text)
    assert is_dataset_json(folder / name) == expected


@pytest.mark.parametrize("form", FORMS)
def test_damage_gives_what_python_reads_or_a_refusal(folder, form):
    columns = [*PAIR, column("F", "float"), column("D", "date", targetDataType="integer", length=8)]
    sound = text_of([['a"],\\', 12, 1.5e-7, "2024-03-09"], ["é", None, -2, None]] * 4, columns, form).encode()
    chance, read_whole = random.Random(4), 0
    for _ in range(400):
        data, at = bytearray(sound), chance.randrange(len(sound))
        junk = chance.choice([b"", b"9" * 30, bytes([chance.randrange(256)]), bytes([chance.choice(b'[]{},:"\\0e')])])
        data[at : at + chance.choice([0, 1, 1, 9])] = junk
        with contextlib.suppress(DataError):
            found = records_of(folder, bytes(data))
            text = data.decode("utf-8" if data.isascii() else "cp1252")
            theirs = json.loads(text)["rows"] if form == "json" else json.loads(f"[{lines_joined(text)}]")[1:]
            assert found == [[a or None, b, c and float(c), d and date.fromisoformat(d)] for a, b, c, d in theirs]
            read_whole += 1
    assert 20 < read_whole < 200


def lines_joined(text):
    values, at, decoder = [], 0, json.JSONDecoder()
    while text := text[at:].lstrip():
        at = decoder.raw_decode(text)[1]
        values.append(text[:at])
    return ",".join(values)


@pytest.mark.parametrize("name", ["adsl", "adtte"])
def test_cdiscs_three_forms_are_one_frame(public, name):
    xpt, whole, lines = (adam.read_dataset(public / "dataset-json" / f"{name}.{form}") for form in ("xpt", *FORMS))
    pd.testing.assert_frame_equal(whole, xpt, check_exact=True)
    pd.testing.assert_frame_equal(lines, xpt, check_exact=True)
    assert whole.attrs == lines.attrs
    assert whole.attrs["types"] == xpt.attrs["types"]
    if name == "adsl":  # CDISC's ADTTE has other labels and formats in its transport file
        assert [whole.attrs[key] for key in ("labels", "formats")] == [xpt.attrs[key] for key in ("labels", "formats")]

from datetime import date

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import adam
from adam.formats.columns import BadValueError
from adam.formats.untyped.dates import read_dates


def read(texts, order=None):
    return read_dates(pa.chunked_array([pa.array(["cut off", *texts], pa.string())[1:]]), order)[0].to_pylist()


@pytest.mark.parametrize(
    ("text", "iso"),
    [
        *(
            (text, "2024-03-09")
            for text in (
                *("09MAR2024", "9mar2024", "09-Mar-2024", "9 March 2024", "March 9th, 2024", "Mar 09 2024"),
                *("2024/03/09", "2024.3.9", "2024-3-9", "2024-Mar-9", "20240309", "2024年3月9日", " 2024-03-09"),
            )
        ),
        ("09MAR2024:14:30:05", "2024-03-09T14:30:05"),
        ("2024-03-09 14:30", "2024-03-09T14:30"),
        ("3/25/2024 12:05 AM", "2024-03-25T00:05"),
        ("25.03.2024 12:05 pm", "2024-03-25T12:05"),
        ("03/03/2024", "2024-03-03"),
        *((text, "2024-03") for text in ("MAR2024", "Mar-2024", "03/2024", "UNMAR2024", "UK-MAR-2024", "2024-03-UN")),
        ("UNUNK2024", "2024"),
        ("09UNK2024", "2024---09"),
    ],
)
def test_a_date_keeps_the_precision_that_it_has(text, iso):
    assert read([text, None, "2020-01-01"]) == [iso, None, "2020-01-01"]


@pytest.mark.parametrize(
    "text",
    ["2024", "2024---09", "--03-09", "2024-03-09T14", "2024-03-09/2024-03-10", "2023-02-30", "30FEB2024", "ongoing"],
)
def test_iso_and_what_is_no_date_stay_as_they_are(text):
    assert read_dates(pa.chunked_array([[text]]), None) == (pa.chunked_array([[text]]), {})


@pytest.mark.parametrize(
    ("others", "order", "iso"),
    [
        ([], "dmy", "2024-04-03"),
        ([], "mdy", "2024-03-04"),
        (["25/04/2024"], None, "2024-04-03"),
        (["04/25/2024"], None, "2024-03-04"),
        (["04/25/2024", "25/04/2024"], "dmy", "2024-04-03"),
    ],
)
def test_the_column_or_the_option_settles_the_order(others, order, iso):
    assert read(["03/04/2024", *others], order) == [iso, *["2024-04-25"] * len(others)]


@pytest.mark.parametrize(
    ("texts", "order", "message"),
    [
        (["03/04/2024"], None, "could be 2024-04-03 or 2024-03-04.*--date-order"),
        (["31/02/2024", "25APR2024", "03.04.2024"], None, "--date-order"),
        (["04/25/2024", "25/04/2024", "03/04/2024"], None, "both orders.*--date-order"),
        (["25/04/2024", "03/04/2024"], "mdy", "which is dmy, but --date-order says mdy"),
        (["09MAR24"], None, "two digits"),
        (["9-03-24"], "dmy", "two digits"),
        (["45360"], None, "SAS date or an Excel date"),
    ],
)
def test_what_is_ambiguous_is_refused_at_its_record(texts, order, message):
    with pytest.raises(BadValueError, match=message) as refusal:
        read(["2020", "2020", *texts], order)
    assert refusal.value.row == len(texts) + 1


@given(
    st.dates(date(1900, 1, 1), date(2099, 12, 31)),
    st.sampled_from(
        [("%d%b%Y", None), ("%B %d, %Y", None), ("%d/%m/%Y", "dmy"), ("%m-%d-%Y", "mdy"), ("%Y%m%d", None)]
    ),
)
def test_we_read_what_strftime_writes(day, form):
    assert read([day.strftime(form[0])], form[1]) == [day.isoformat()]


def test_read_dataset_converts_only_when_it_is_told_the_order(tmp_path):
    (path := tmp_path / "ae.csv").write_text("AESTDTC\n03/04/2024\n")
    assert list(adam.read_dataset(path)["AESTDTC"]) == ["03/04/2024"]
    assert list(adam.read_dataset(path, date_order="mdy")["AESTDTC"]) == ["2024-03-04"]

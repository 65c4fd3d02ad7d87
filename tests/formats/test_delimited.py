import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adam.errors import DataError
from adam.formats.files import open_table

CLEAN = 'USUBJID,LBSEQ,LBCOM\n007,1,"5 µg; ""high"""\n008,2.5,\n'
EXPECTED = {"USUBJID": ["007", "008"], "LBSEQ": [1, 2.5], "LBCOM": ['5 µg; "high"', None]}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "lb.csv"

    def read(content, columns=None):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_table(path).read(columns)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", "|", ", ", " , ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n", "\n  \n", ",,\n")),
        *(start + CLEAN for start in ("\n", ",,\n", " \n", ",\n")),
        CLEAN + "\x1a",
    ],
)
def test_the_ways_of_saving_a_file_read_alike(read, content):
    assert read(content).to_pydict() == EXPECTED
    assert read(content, ["LBCOM"]).to_pydict() == {"LBCOM": EXPECTED["LBCOM"]}
    assert read(content, []).shape == (2, 0)


@given(st.lists(st.text('ab ,;"\r\n\té', max_size=8), max_size=8), st.sampled_from(",;\t"))
def test_we_read_what_the_csv_module_writes(read, values, delimiter):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([("LBCOM", "LBSEQ"), *((value, 1) for value in values)])
    assert read(out.getvalue())["LBCOM"].to_pylist() == [value.rstrip(" ") or None for value in values]


def test_na_is_data(read):
    values = ["NA", "None", "N/A", "NULL", "007", "NaN", ".", "1e3", "TRUE", "2024-03-09"]
    assert read("\n".join(["SITEID", *values]))[0].to_pylist() == values


def test_numbers_and_the_missing_values_of_sas(read):
    cells = ["+1", "1.", ".5", "-1E3", '" 7 "', ".", ".A", "NaN", ""]
    table = read("A,LBSTRESN\n" + "".join(f"a,{cell}\n" for cell in cells))
    assert table["LBSTRESN"].to_pylist() == [1, 1, 0.5, -1000, 7, None, None, None, None]


def test_a_quote_inside_a_bare_value_is_data(read):
    assert read('A,B\n5" wide,x\n6" wide,y\n')["A"].to_pylist() == ['5" wide', '6" wide']


def test_a_header_alone_is_an_empty_typed_table(read):
    table = read("USUBJID,AESEQ")
    assert (table.num_rows, [str(type_) for type_ in table.schema.types]) == (0, ["string", "double"])


def test_a_late_windows_1252_byte_decides_for_the_whole_file(read):
    assert read(b"A\n" + b"plain\n" * 60_000 + b"caf\xe9\n")[0][-1].as_py() == "café"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('A,LBSEQ\n"two\nlines",1\n\nb,<5\n', "line 5, column LBSEQ: '<5' is not a number"),
        ("A,LBSEQ\na,N/A\n", "line 2, column LBSEQ: 'N/A'"),
        ("A;LBSEQ\na;1,5,0\n", "line 2, column LBSEQ: '1,5,0'"),
        ("A,LBSEQ\na,0x10\n", "line 2, column LBSEQ: '0x10'"),
        ("A,B\n1,2\n1,2,3\n", "line 3 has 3 values"),
        ("A,B\n1,2\n1\n", "line 3 has 1 value"),
        ('A,B\n1,"open\n2,b\n', "line 2: a quoted value is not closed"),
        ('A,B\n1,b\n2,"b"c\n', "line 3: .* text follows"),
        ("A,a\n1,2\n", "two columns named A"),
        ("Export,\nA,B\n", "line 2 has 'B' in column 2"),
        ("USUBJID,A\n1,a\nUSUBJID,A\n", "line 3 holds names or labels"),
        ("USUBJID,A\n1,a\nUnique Subject Identifier,Term\n", "line 3 holds names or labels"),
        ("DOMAIN,USUBJID,LBSEQ\nLB,1,1\n,,1\n", "line 3 has neither DOMAIN nor USUBJID"),
        ("\n", "the file is empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(read, content, message):
    with pytest.raises(DataError, match=rf"lb\.csv: .*{message}"):
        read(content)

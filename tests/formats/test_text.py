import codecs

import pytest

from adam.errors import DataError
from adam.formats.text import decode_text, sniff_delimiter

TEXT = "TERM,UNIT\r\nAlzheimer\u2019s café,µg\r\n"


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode(),
        TEXT.encode("utf-8-sig"),
        codecs.BOM_UTF8 + TEXT.encode("utf-8-sig"),
        codecs.BOM_UTF16_LE + TEXT.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-16-le"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.encode("cp1252"),
    ],
    ids=range(9),
)
def test_the_usual_encodings_need_no_option(data):
    assert decode_text(data, "a.csv") == TEXT


@pytest.mark.parametrize("text", ["Ääniä", "«\xa0à\xa0»", "«\xa0café\xa0»", "“Ödem”…", "37 °C ± 1", "————"])
def test_western_text_is_taken_for_windows_1252(text):
    assert decode_text(text.encode("cp1252"), "a.csv") == text


@pytest.mark.parametrize(
    ("text", "encoding"), [("головная боль", "cp1251"), ("恶心呕吐", "gbk"), ("アレルギー", "shift_jis")]
)
def test_another_script_is_refused_until_its_encoding_is_named(text, encoding):
    data = f"TERM\n{text}\n".encode(encoding)
    with pytest.raises(DataError, match=r"a\.csv: line 2 .*encoding"):
        decode_text(data, "a.csv")
    assert decode_text(data, "a.csv", encoding) == f"TERM\n{text}\n"


def test_one_stray_byte_does_not_garble_a_utf8_file():
    with pytest.raises(DataError, match=r"line 3 .*0xE9"):
        decode_text("A\nµg\n".encode() + b"caf\xe9\n", "a.csv")


def test_a_mark_outranks_the_declared_encoding():
    assert decode_text("é".encode("utf-8-sig"), "a.csv", "wlatin1") == "é"


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"A\ncaf\xe9", "utf-8", "line 2 is not valid utf-8"),
        (b"A", "klingon", "not a known encoding"),
        (b"A", "base64", "not a known encoding"),
        (b"PK\x03\x04\x14\x00\x00\x00", None, "not a text file"),
    ],
)
def test_what_cannot_be_decoded_is_refused(data, encoding, message):
    with pytest.raises(DataError, match=message):
        decode_text(data, "a.csv", encoding)


@pytest.mark.parametrize(
    ("text", "delimiter"),
    [
        ("A,B\n1,2", ","),
        ("A;B\n1,5;2,5", ";"),
        ("A\tB\nx, y, z\t2", "\t"),
        ("A|B\n1|2", "|"),
        ('"A,B,C";D\n1;2', ";"),
        ("Key, Variables;Label\na;b\nc;d", ";"),
        ("\n\nA;B\n", ";"),
        ("TERM\na;b\nc;d", ","),
        ("", ","),
    ],
)
def test_the_header_decides_the_delimiter(text, delimiter):
    assert sniff_delimiter(text) == delimiter

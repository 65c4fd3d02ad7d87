"""Seeded damage to transport files: each gives a sound table or a refusal, in memory that the file's size bounds."""

import random
import tracemalloc
from datetime import date

import pandas as pd
import pyreadstat
import pytest

from adam.errors import DataError
from adam.formats.xpt import XptFile


@pytest.fixture(params=[5, 8])
def sound(request, tmp_path):
    frame = pd.DataFrame({"ID": ["ABCDEFGHIJKLMN"] * 20, "X": 1.5, "D": date(2024, 3, 9)})
    pyreadstat.write_xport(
        frame, tmp_path / "t.xpt", column_labels=["L" * 50, "X", "D"], file_format_version=request.param
    )
    return (tmp_path / "t.xpt").read_bytes()


def outcome(path, data):
    path.write_bytes(data)
    try:
        table = XptFile(path).read()
    except DataError as error:
        assert str(path) in str(error)
        return str(error)
    table.validate(full=True)
    return table.num_rows


def test_a_cut_is_called_truncated_unless_it_leaves_whole_records_and_whole_cards(sound, tmp_path):
    start = len(sound) - 640  # 20 records of 30 bytes, and 40 of padding
    for size in range(1, len(sound)):
        found = outcome(tmp_path / "t.xpt", sound[:size])
        if b"LIBV8" not in sound and size - start in (0, 240, 480):
            assert found == (size - start) // 30
        else:
            assert "truncated" in found, size


def test_flips_and_huge_numbers_are_read_or_refused(sound, tmp_path):
    chance, found = random.Random(6), []
    tracemalloc.start()
    try:
        for _ in range(400):
            data = bytearray(sound)
            for _ in range(chance.choice([1, 1, 3])):
                junk = chance.choice([chance.randbytes(1), b"\xff\xff", b"\x7f\xff\xff\xff", b"9" * 10, b"\0\0"])
                at = chance.randrange(len(data) - len(junk))
                data[at : at + len(junk)] = junk
            found.append(outcome(tmp_path / "t.xpt", data))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert {type(each) for each in found} == {int, str}
    assert peak < 32 << 20


@pytest.mark.parametrize("start", [b"**COMPRESSED** " * 5 + b"********", b"LIB CONTROL X64_10PRO SAS9.4"])
def test_a_cport_file_is_named_as_one(tmp_path, start):
    assert "PROC CPORT" in outcome(tmp_path / "t.xpt", start.ljust(800))

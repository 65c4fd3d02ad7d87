"""Paper cases, typed as tables: what is expected in the upper-case columns, and whose case it is in the others."""

import re

import pytest

from tests.studies import grid, records


def cases(text):
    header, *rows = grid(text)
    return [dict(zip(header, row, strict=True)) for row in rows]


def each(*tables):
    """Runs a test on each case of these tables, which are text or lists of cases."""
    found = [case for table in tables for case in (cases(table) if isinstance(table, str) else table)]
    return pytest.mark.parametrize("case", found, ids=lambda case: " ".join(filter(None, case.values()))[:60])


def dated(cell, year=2017):
    """A month and a day get the year. Anything else stays as it is."""
    return f"{year}-{cell}" if re.fullmatch(r"\d\d-\d\d", cell) else cell


def expected(cell):
    """A number, a quotient such as 493/169, a date or text. A blank cell is missing."""
    if number := re.fullmatch(r"(-?\d+(?:\.\d+)?)(?:/(\d+))?", cell):
        return pytest.approx(float(number[1]) / int(number[2] or 1))
    return dated(cell) or None


def check(frame, case, **keys):
    """The one record with these keys has the values of the case's upper-case columns."""
    for name, value in keys.items():
        frame = frame[frame[name] == value]
    wanted = {name: expected(cell) for name, cell in case.items() if name.isupper()}
    found = [dict(zip(wanted, row, strict=True)) for row in records(frame, " ".join(wanted))]
    # pytest explains the failed assertions of test files only.
    assert found == [wanted], f"found {found}, wanted {wanted}"

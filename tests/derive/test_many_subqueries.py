"""A cell with many subqueries behind conditions. Expected values are worked out on paper."""

import pytest

from tests.studies import derive

TABLE = "USUBJID | X\nA | 1\nB | 1\nC | 1\nD | 1\nE | 0"
SDTM = {"AE": "USUBJID | K | Y\nA | 1 | 10\nA | 15 | 11\nB | 8 | 20\nC | 15 | 30\nD | 16 | 40\nE | 3 | 50"}
HAS = [f"X = 1 AND EXISTS (FROM AE WHERE K = {k} * this.X)" for k in range(1, 16)]


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [
        (f"CASE {' '.join(f'WHEN {has} THEN {k}' for k, has in enumerate(HAS, 1))} END", [1, 8, 15, None, None]),
        (f"yn({' OR '.join(f'({has})' for has in HAS)})", ["Y", "Y", "Y", "N", "N"]),
        (f"coalesce({', '.join(f'(SELECT Y FROM AE WHERE K = {k})' for k in range(1, 16))})", [10, 20, 30, None, 50]),
    ],
    ids=["case", "or", "coalesce"],
)
def test_fifteen(derivation, expected):
    assert derive(derivation, TABLE, SDTM) == expected

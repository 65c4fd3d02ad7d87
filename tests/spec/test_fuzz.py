"""Damaged specs, by seed: each loads and plans, or is refused with an error of ours. ADAM_FUZZ_ROUNDS runs more."""

import os
import random
import re
from contextlib import suppress

import pytest

import adam
from adam.pipeline import Request, planning
from tests.saving import csv_text, parts, workbook, zipped
from tests.studies import domain, grid

ROUNDS = int(os.environ.get("ADAM_FUZZ_ROUNDS", "20"))
SHEETS = {
    "Study": "Attribute | Value\nOLD | 65\nCUTOFF | 2024-03-25\nRecursion Limit | 10\nInclude |",
    "Datasets": """Dataset | Label | Key Variables | Rows
        ADSL | S | USUBJID | DM
        ADLB | L | LBSEQ | FROM LB WHERE LBSEQ > 0""",
    "Variables": """
        Order | Dataset | Variable | Label | Data Type | Length | Format | Codelist | Assigned Value | Derivation
        1 | ADSL, ADLB | USUBJID | U | text | 8
        2 | ADSL | OLDFL | O | | | | YN | | yn(half(AGE) >= OLD)
        3 | ADSL | CUTDT | C | date | | DATE9. | | | CUTOFF
        4 | ADSL | ONE | O | integer | | | | 1
        5 | ADLB | LBSEQ | S
        6 | ADLB | PARAMCD | P | | | | | | LBTESTCD
        7 | ADLB | ADY | D | | | | | | LBSEQ
        8 | ADLB | AVAL | A | float | | 8.2 | | | SELECT HIGH FROM Ranges WHERE TEST = this.PARAMCD""",
    "ValueLevel": "Dataset | Variable | Where Clause | Derivation\nADLB | AVAL | W1 | 1\nADLB | AVAL | ADY EQ 2 | 2",
    "WhereClauses": "ID | Dataset | Variable | Comparator | Value\nW1 | ADLB | PARAMCD | IN | A, C",
    "Codelists": "ID | Data Type | Order | Term | Decoded Value\nYN | text | 1 | Y | Yes\nYN | text | 2 | N | No",
    "Methods": "ID | Parameters | Expression Code\nhalf | x, n := 2 | x / n",
    "Windows": "Dataset | AVISIT | AVISITN | AWLO | AWHI | AWTARGET\nADLB | Week 1 | 1 | 1 | 7.5 | 4",
    "Criteria": "Dataset | Variable | Text | Condition\nADLB | CRIT1 | High | AVAL > 3",
    "Records": "Dataset | Method | Where | Set\nADLB | copy | ADY > 1 | AVAL = 0",
    "Waivers": "Rule | Dataset | Count | Reason\nSPEC03 | ADLB | 1 | Known",
    "Ranges": "TEST | HIGH | STARTDT\nA | 6.25 | 2024-01-01\nB | 40 | 2024-02-01",
}
GRIDS = {name: grid(text) for name, text in SHEETS.items()}
SDTM = {"DM": domain("USUBJID | AGE\nA | 60"), "LB": domain("USUBJID | LBSEQ | LBTESTCD\nA | 1 | A")}
ODD = [
    *("", " ", "0", "-1", "1e999", "1e308", "9" * 5000, "1,234", "1,5", "nan", "٣", "²", "03/04/2024", "0000-00-00"),
    *(
        "2024-02-30",
        "09MAR24",
        "'",
        '"',
        "\u2018",
        "\u201cx\u201d",
        "(",
        ")",
        "()",
        ";",
        ",",
        "--",
        "/*",
        "*",
        "{",
        "{x}",
    ),
    *(
        "\\",
        "\n",
        "\0",
        "\ufeff",
        "é",
        "x" * 300,
        "(" * 300,
        "NOT " * 900,
        "SELECT",
        "FROM",
        "NULL",
        "this.",
        "a.b.c.d",
    ),
    *(".", "..", "Yes", "ADSL", "AVAL", "half(", " := ", "[]", " OVER ()", " IN ()", "Remove", "Include", "library"),
]
XML = [
    b"",
    b"0",
    b"-1",
    b"99999999999",
    b"1e999",
    b"x",
    b"XFD1048576",
    b"A0",
    b"A1:",
    b"e",
    b"d",
    b"b",
    b"str",
    b"\xff",
]


def with_odd_cells(chance):
    sheets = {name: [list(row) for row in rows] for name, rows in GRIDS.items()}
    everything = [cell for rows in GRIDS.values() for row in rows for cell in row]
    for _ in range(chance.randint(1, 3)):
        rows = chance.choice(list(sheets.values()))
        row = chance.choice(rows)
        at, odd = chance.randrange(len(row)), chance.choice(chance.choice([ODD, everything]))
        cut = chance.randint(0, len(row[at]))
        row[at] = chance.choice([odd, odd, row[at][:cut] + odd + row[at][cut:], row[at][:cut]])
        if chance.random() < 0.15:
            rows.insert(chance.randint(0, len(rows)), list(chance.choice(rows)))
    return sheets


def with_odd_bytes(chance, content):
    content = bytearray(content)
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(content))
        content[at : at + chance.choice([0, 1, 1, 1, 9])] = chance.choice([chance.randbytes(1), b'"', b";", b"\r"])
    return bytes(content[: chance.choice([None, None, None, chance.randint(0, len(content))])])


def as_folder(path, sheets):
    path.mkdir()
    for name, rows in sheets.items():
        (path / f"{name}.csv").write_bytes(csv_text(rows).encode())
    return path


def folder_cells(chance, path):
    return as_folder(path, with_odd_cells(chance))


def folder_bytes(chance, path):
    file = as_folder(path, GRIDS) / f"{chance.choice(list(GRIDS))}.csv"
    file.write_bytes(with_odd_bytes(chance, file.read_text().encode(chance.choice(["utf-8", "utf-16"]))))
    return path


def zip_bytes(chance, path):
    path = zipped(path.with_suffix(".zip"), {f"{name}.csv": csv_text(rows) for name, rows in GRIDS.items()})
    path.write_bytes(with_odd_bytes(chance, path.read_bytes()))
    return path


def workbook_cells(chance, path):
    return workbook(path.with_suffix(".xlsx"), **with_odd_cells(chance))


def with_numbers(path):
    def cell(text):
        return (float(text), "0.00") if re.fullmatch(r"[\d.]+", text) else text

    return workbook(path.with_suffix(".xlsx"), **{n: [list(map(cell, r)) for r in rows] for n, rows in GRIDS.items()})


def workbook_bytes(chance, path):
    path = with_numbers(path)
    path.write_bytes(with_odd_bytes(chance, path.read_bytes()))
    return path


def workbook_xml(chance, path):
    members = parts(path := with_numbers(path))
    name = chance.choice([name for name in members if name.startswith(("xl/", "_rels")) and "theme" not in name])
    value = chance.choice(list(re.finditer(rb'(?<==")[^"]*|(?<=<v>)[^<]*|(?<=<)\w+', content := members[name])))
    odd = content[: value.start()] + chance.choice(XML) + content[value.end() :]
    return zipped(path, members | {name: chance.choice([odd, odd, odd, with_odd_bytes(chance, content)])})


def is_accepted(path, sdtm):
    with suppress(adam.AdamError), planning(Request(adam.load_spec(path), sdtm)):
        return True
    with suppress(adam.AdamError), planning(Request(path, sdtm)):
        pass
    return False


@pytest.mark.parametrize(
    "damage", [folder_cells, folder_bytes, zip_bytes, workbook_cells, workbook_bytes, workbook_xml]
)
def test_a_damaged_spec_is_refused_cleanly(tmp_path, damage):
    assert is_accepted(as_folder(tmp_path / "whole", GRIDS), SDTM)
    accepted = []
    for seed in range(ROUNDS):
        path = damage(random.Random(seed), tmp_path / f"seed{seed}")
        accepted.append(is_accepted(path, SDTM if seed % 2 else None))
    assert not all(accepted)

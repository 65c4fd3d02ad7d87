"""Tiny specs and tiny studies for tests, typed as tables with | between the cells."""

import csv
import re
import tempfile
from pathlib import Path
from unittest import mock

import pandas as pd

import adam
from adam.errors import SpecError
from adam.pipeline import Request, planning
from validation.rules.catalog import all_rules

_NUMERIC = re.compile(r".*(SEQ|STRESN|STNRLO|STNRHI|NUM|DOSE|DY)|AGE|[XYZKN]")


def grid(text):
    """Cells are split at a lone |, so SQL's || survives."""
    rows = [[cell.strip() for cell in re.split(r"(?<!\|)\|(?!\|)", line)] for line in text.strip().splitlines()]
    return [row + [""] * (len(rows[0]) - len(row)) for row in rows]


def domain(text):
    """A frame. SDTM's numeric names, and X, Y, Z, K and N, hold numbers. A blank cell is missing."""
    header, *rows = grid(text)
    columns = {}
    for index, name in enumerate(header):
        cells = [row[index] or None for row in rows]
        numeric = _NUMERIC.fullmatch(name)
        columns[name] = pd.Series(cells, dtype=object).astype(float) if numeric else pd.Series(cells, dtype=object)
    return pd.DataFrame(columns)


def write_spec(folder, **sheets):
    """A CSV spec. Each sheet is a typed table, or a list of rows."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in sheets.items():
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(grid(rows) if isinstance(rows, str) else rows)
    return folder


def faults_of(spec):
    """What `adam check` finds wrong with a spec."""
    try:
        with planning(Request(spec)):
            return []
    except SpecError as error:
        return error.faults


def schema_rules_only():
    """A dataset of three variables is not ADaM, and is held only against its own spec."""
    return mock.patch("validation.rules.run.all_rules", lambda: [r for r in all_rules() if r.check == "schema"])


def build(sdtm, draft=False, functions=None, **sheets):
    frames = {name: domain(table) if isinstance(table, str) else table for name, table in sdtm.items()}
    with tempfile.TemporaryDirectory() as folder, schema_rules_only():
        return adam.build(write_spec(folder, **sheets), frames, draft=draft, functions=functions)


def values(frame, name):
    """A column as plain values: None for missing, and dates as ISO text."""

    def plain(value):
        if pd.isna(value):
            return None
        return value.isoformat().removesuffix("T00:00:00") if hasattr(value, "isoformat") else value

    return [plain(value) for value in frame[name]]


def records(frame, names):
    return list(zip(*(values(frame, name) for name in names.split()), strict=True))


def derive_all(derivation, table="USUBJID\nA", sdtm=None, functions=None, **sheets):
    """Builds a dataset ADXX whose variable RESULT is derived on each row of `table`, the domain XX."""
    frame = domain(table) if isinstance(table, str) else table.copy()
    frame["XXSEQ"] = range(1, len(frame) + 1)
    variables = [("USUBJID", ""), ("XXSEQ", ""), ("RESULT", derivation)]
    return build(
        {"XX": frame, **(sdtm or {})},
        functions=functions,
        Datasets="Dataset | Key Variables | Rows\nADXX | XXSEQ | XX",
        Variables=[("Dataset", "Label", "Variable", "Derivation"), *(("ADXX", "L", *row) for row in variables)],
        **sheets,
    )


def derive(derivation, table="USUBJID\nA", sdtm=None, functions=None, **sheets):
    """The derivation's value on each row of `table`, in the table's order."""
    return values(derive_all(derivation, table, sdtm, functions, **sheets)["ADXX"], "RESULT")

"""Two small datasets with a define.xml that is true of them. All three are model-written, from the standard."""

import datetime as dt
import re
from pathlib import Path

import pandas as pd

import adam

CLEAN = Path(__file__).with_name("define.xml").read_text(encoding="utf-8")
# Each variable's label, then its values.
DATA = {
    "ADSL": {
        "USUBJID": ("Subject", "A", "B"),
        "SEX": ("Sex", "F", "M"),
        "AGE": ("Age", 58.0, 77.0),
        "BMI": ("Body Mass Index", 21.5, None),
        "TRTSDT": ("First Dose", dt.date(1960, 1, 11), dt.date(2024, 3, 1)),
        "RFSTDTC": ("Start", "1960-01-11", "2024-03"),
    },
    "ADQS": {
        "USUBJID": ("Subject", "A", "A", "B", "B"),
        "PARAMCD": ("Parameter", "PAIN", "STEPS", "PAIN", "STEPS"),
        "AVALC": ("Answer", "LOW", "9000", "BAD", None),
        "DTYPE": ("Derivation", None, None, "OURS", None),
    },
}


def edited(*edits, text=CLEAN):
    """The define.xml with the first match of each pattern replaced. The edits are patterns and replacements in turn."""
    for pattern, replacement in zip(edits[::2], edits[1::2], strict=True):
        text, count = re.subn(pattern, replacement, text, count=1, flags=re.DOTALL)
        assert count, pattern
    return text


def as_2_0(text):
    text = re.sub(r"<def:Standards>.*</def:Standards>| def:(StandardOID|Context)=\"\w+\"", "", text)
    text = re.sub(
        r'(<ItemGroupDef)((?:(?!</ItemG).)*?)<def:Class Name=("[^"]*")/>', r"\1 def:Class=\3\2", text, flags=re.S
    )
    version = '"2.0.0" def:StandardName="ADaM-IG" def:StandardVersion="1.2"'
    return text.replace("def/v2.1", "def/v2.0").replace('"2.1.0"', version)


def line_of(text, piece):
    return text[: text.index(piece)].count("\n") + 1


def frames(**changes):
    """A change is named as ADSL_AGE, and is a label with values, or None to drop the variable."""
    made = {}
    for name, columns in DATA.items():
        own = {key.partition("_")[2]: value for key, value in changes.items() if key.startswith(name)}
        kept = {variable: column for variable, column in (columns | own).items() if column}
        made[name] = pd.DataFrame({variable: column[1:] for variable, column in kept.items()})
        labels = {variable: column[0] for variable, column in kept.items()}
        made[name].attrs = {"label": {"ADSL": "Subjects", "ADQS": "Answers"}[name], "labels": labels}
    return made


def write(folder, define=CLEAN, **changes):
    (folder / "docs").mkdir(parents=True)
    for name, frame in frames(**changes).items():
        adam.write_xpt(frame, folder / f"{name.lower()}.xpt")
    (folder / "define.xml").write_bytes(define if isinstance(define, bytes) else define.encode())
    (folder / "view.xsl").write_text("a stylesheet")
    (folder / "docs" / "the guide.pdf").write_text("a guide")
    return folder

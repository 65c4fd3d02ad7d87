"""CDISC's controlled terms, for the codelists that ct.csv holds."""

from __future__ import annotations

import csv
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path


@dataclass(frozen=True)
class Codelist:
    name: str
    code: str
    is_extensible: bool
    title: str
    # The release that it was taken from, such as SDTM and 2025-03-28.
    package: str
    version: str
    # Each term with its NCI code.
    terms: dict[str, str] = field(default_factory=dict)


@cache
def codelists() -> dict[str, Codelist]:
    """By short name, and by NCI code."""
    found: dict[str, Codelist] = {}
    with Path(__file__).with_name("ct.csv").open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            release = row["codelist_name"], row["package"], row["version"]
            new = Codelist(row["codelist"], row["codelist_code"], row["extensible"] == "Yes", *release)
            codelist = found[new.code] = found.setdefault(new.name, new)
            codelist.terms[row["term"]] = row["term_code"]
    # The SDTM guide asks for this value where several races were collected, though the codelist lacks it.
    found["RACE"].terms["MULTIPLE"] = ""
    return found

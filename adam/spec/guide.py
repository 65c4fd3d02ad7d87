"""What the ADaM implementation guide says of a variable: its label, and whether it is text."""

from __future__ import annotations

import csv
import re
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

VERSIONS = ("1.1", "1.2", "1.3")

_INDEXES = {"xx": r"\d\d", "zz": r"\d\d", "y": r"[1-9]\d?", "w": r"[1-9]"}
_INDEX = re.compile("|".join(_INDEXES))


@dataclass(frozen=True)
class Standard:
    label: str
    is_text: bool
    codelist: str
    # False for a variable that only the SDTM guide has.
    is_adam: bool


@cache
def _rows() -> list[dict[str, str]]:
    with Path(__file__).with_name("adamig-variables.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@cache
def _variables(version: str, structure: str) -> dict[str, Standard]:
    """Names and name patterns, those of the dataset's own structure and version first."""

    def rank(row: dict[str, str]) -> tuple[bool, bool, bool]:
        return row["standard"] == "SDTMIG", row["structure"] != structure, row["version"] != version

    found: dict[str, Standard] = {}
    for row in sorted(_rows(), key=rank):
        found.setdefault(
            row["variable"], Standard(row["label"], row["type"] == "Char", row["codelist"], row["standard"] != "SDTMIG")
        )
    return found


@cache
def _patterns(version: str, structure: str) -> list[tuple[re.Pattern[str], Standard]]:
    return [
        (re.compile(_INDEX.sub(lambda m: f"(?P<{m[0]}>{_INDEXES[m[0]]})", name)), standard)
        for name, standard in _variables(version, structure).items()
        if _INDEX.search(name) and name.isalnum()
    ]


def nearest_version(stated: str) -> str:
    """The oldest rules that we hold are the nearest to 1.0's."""
    return "1.1" if stated in ("1", "1.0") else stated


def structure_of(dataset_class: str) -> str:
    words = dataset_class.upper()
    if "SUBJECT" in words or words == "ADSL":
        return "ADSL"
    return "OCCDS" if words.startswith("OCC") else "BDS"


@cache
def standard_variable(name: str, version: str = "1.3", structure: str = "BDS") -> Standard | None:
    if exact := _variables(version, structure).get(name):
        return exact
    for pattern, standard in _patterns(version, structure):
        if match := pattern.fullmatch(name):
            label = standard.label
            for index, digits in match.groupdict().items():
                label = re.sub(rf"\b{index}\b", digits, label)
            return replace(standard, label=label)
    return None


def adam_variable(name: str, version: str = "1.3", structure: str = "BDS") -> Standard | None:
    standard = standard_variable(name, version, structure)
    return standard if standard and standard.is_adam else None


@cache
def sdtm_names(domain: str) -> frozenset[str]:
    """The columns that the SDTM guide gives a domain, for the domains that we hold."""
    return frozenset(r["variable"] for r in _rows() if r["standard"] == "SDTMIG" and r["structure"] == domain)

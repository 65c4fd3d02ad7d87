"""Variable names as the guide writes them: * is a stem, and xx, zz, y and w are indexes."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import cast

import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.metadata import TEXT
from adam.formats.naming import is_domain
from adam.spec.guide import adam_variable, sdtm_names
from validation.datasets import Dataset
from validation.evidence import Evidence
from validation.rules.catalog import Rule

_PARTS = {"*": r"\w+", "xx": r"\d\d", "zz": r"\d\d", "y": r"[1-9]\d?", "w": r"[1-9]"}
_PART = re.compile(r"\*|xx|zz|pp|y|w")
_NAME = re.compile(r"(?<![\w*])(?:[A-Z0-9_*]|xx|zz|pp|y|w)+(?![\w*])")
_MACRO = re.compile(r"\b(each|indexes)\(([\w.]+)\)")
# Endings of SDTM's own variables that look like the number or the text of another.
_SDTM_ENDINGS = re.compile(r"[A-Z]{2}(STRES[CN]|STNRC|STREF[CN]|DTC|(ST|EN)DTC|SPEC|LOC|INDC|ACN|TESTCD|ELTM|RFTDTC)")


@cache
def _regex(pattern: str) -> re.Pattern[str]:
    return re.compile(_PART.sub(lambda part: f"({_PARTS[part[0]]})", pattern))


def match(pattern: str, name: str) -> dict[str, str] | None:
    found = _regex(pattern).fullmatch(name)
    return dict(zip(_PART.findall(pattern), found.groups(), strict=True)) if found else None


def is_sdtm_name(name: str, dataset: Dataset, evidence: Evidence) -> bool:
    if name in sdtm_names("DM") or name in sdtm_names("AE") or (_SDTM_ENDINGS.fullmatch(name) and is_domain(name[:2])):
        return True
    return name in sdtm_fields(dataset, evidence)


def sdtm_fields(dataset: Dataset, evidence: Evidence) -> dict[str, pa.Field]:
    """The variables of the domains that a dataset points to. Of two with one name, the first domain's."""
    if (key := ("SDTM fields", dataset.name)) not in evidence.memo:
        domains = reversed(evidence.domains_of(dataset))
        evidence.memo[key] = {field.name: field for domain in domains for field in evidence.schema(domain)}
    return cast(dict[str, pa.Field], evidence.memo[key])


def is_exempt(rule: Rule, name: str, dataset: Dataset, evidence: Evidence) -> bool:
    def is_text() -> bool:
        return bool(dataset.table.schema.field(name).type == TEXT)

    words: dict[str, Callable[[], bool]] = {
        "STANDARD": lambda: adam_variable(name) is not None,
        "SDTM": lambda: is_sdtm_name(name, dataset, evidence),
        "TEXT": is_text,
        "NUMBER": lambda: not is_text(),
        "ASCII": lambda: not is_text() or _is_ascii(dataset.table[name]),
    }
    for item in rule.except_.split():
        structure, _, pattern = item.rpartition(":")
        if structure in ("", dataset.structure) and (
            words[item]() if item in words else match(pattern, name) is not None
        ):
            return True
    return False


def _is_ascii(column: pa.ChunkedArray) -> bool:
    return pc.all(pc.string_is_ascii(column)).as_py() is not False


@dataclass(frozen=True)
class Instance:
    """A rule with its patterns bound to the variables of one table."""

    rule: Rule
    table: str
    bound: dict[str, str]

    @property
    def variable(self) -> str:
        return self.bound.get("VAR", "")

    def fill(self, text: str) -> str:
        def name(token: re.Match[str]) -> str:
            word = token[0]
            if word == "VAR" or word == "STEM":
                return self.bound.get("VAR" if word == "VAR" else "*", word)
            return word if word == "*" else _PART.sub(lambda part: self.bound.get(part[0], part[0]), word)

        return _NAME.sub(name, text)

    def sql(self, text: str, evidence: Evidence) -> str:
        """each(ADSL.TRTxxP) lists the variables that fit, and indexes(...) their numbers."""

        def listed(macro: re.Match[str]) -> str:
            table, _, pattern = macro[2].rpartition(".")
            fitting = {n: b for n in evidence.columns(table or self.table) if (b := match(pattern, n)) is not None}
            if macro[1] == "indexes":
                return ", ".join(bound["xx"] for bound in fitting.values()) or "NULL"
            return ", ".join(f"{table}.{name}".lstrip(".") for name in fitting) or "NULL"

        return self.fill(_MACRO.sub(listed, text))


def instances(rule: Rule, table: str, evidence: Evidence) -> Iterator[Instance]:
    """One for each way in which all of the rule's Variables are there. The first of them is VAR."""
    found = [Instance(rule, table, {})]
    for position, item in enumerate(rule.variables.split()):
        found = [more for instance in found for more in _extended(instance, item, evidence, is_first=not position)]
    dataset = evidence.datasets.get(table)
    for instance in found:
        if not (dataset and instance.variable and is_exempt(rule, instance.variable, dataset, evidence)):
            yield instance


def _extended(instance: Instance, item: str, evidence: Evidence, *, is_first: bool) -> Iterator[Instance]:
    for alternative in item.split("|"):
        table, _, pattern = instance.fill(alternative).rpartition(".")
        columns = evidence.columns(table or instance.table)
        for name in columns if _PART.search(pattern) else [pattern] * (pattern in columns):
            if (bound := match(pattern, name)) is not None:
                if "xx" in bound:
                    bound["pp"] = f"{int(bound['xx']) - 1:02}"
                yield Instance(
                    instance.rule, instance.table, instance.bound | bound | ({"VAR": name} if is_first else {})
                )

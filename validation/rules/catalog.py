"""The rows of rules.csv. docs/architecture.md says what each column holds."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, cast

from adam.findings import Finding, Severity

if TYPE_CHECKING:
    from validation.datasets import Dataset


@dataclass(frozen=True, eq=False)
class Rule:
    rule: str
    cdisc: str
    kind: str
    sources: str
    applies_to: str
    versions: str
    needs: str
    check: str
    variables: str
    except_: str
    when: str
    must: str
    severity: str
    message: str
    not_covered: str

    def applies(self, dataset: Dataset) -> bool:
        if not dataset.table.num_columns and self.check != "dataset":
            return False
        own = {"ANY", dataset.structure, dataset.substructure, "ALL" if dataset.structure else ""}
        return bool(own & set(self.applies_to.split()))

    def finding(
        self, dataset: str, variable: str, count: int = 1, records: tuple[str, ...] = (), message: str = ""
    ) -> Finding:
        severity = cast(Severity, self.severity or "error")
        return Finding(self.rule, severity, dataset, variable, count, message or self.message, records)


@dataclass(frozen=True)
class Attempt:
    """A rule applied once. It passed if there is neither a finding nor a reason why it could not run."""

    rule: Rule
    finding: Finding | None = None
    not_run: str = ""


@cache
def all_rules() -> tuple[Rule, ...]:
    with Path(__file__).with_name("rules.csv").open(encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    return tuple(Rule(*row) for row in rows)

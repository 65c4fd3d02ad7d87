"""What a validation found. The files in qc/ only lay this out."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from adam.derive.run import Account
from adam.findings import Finding
from adam.output.manifest import Verdict
from validation.datasets import Dataset

Status = Literal["failed", "passed", "not run", "not applicable", "not covered"]


@dataclass(frozen=True)
class RuleResult:
    """`reason` says why a rule did not run, or where it did not."""

    rule: str
    cdisc: str
    kind: str
    message: str
    status: Status
    reason: str = ""


@dataclass
class Report:
    title: str
    verdict: Verdict
    created: datetime
    standard_version: str
    findings: list[Finding]
    rules: list[RuleResult] = field(default_factory=list, repr=False)
    datasets: list[Dataset] = field(default_factory=list, repr=False)
    # Only a build knows where its records came from.
    accounts: list[Account] = field(default_factory=list, repr=False)
    # What a reader must know to weigh the verdict, such as that the classes were inferred.
    remarks: list[str] = field(default_factory=list)
    is_simulated: bool = False

    @property
    def passed(self) -> bool:
        """Whether no finding is an error."""
        return not any(finding.severity == "error" for finding in self.findings)

"""The Expectations sheet."""

from __future__ import annotations

from adam.derive.sql.engine import Engine
from adam.errors import Fault
from adam.findings import Finding
from validation.evidence import Declared, Evidence
from validation.report import RuleResult


def check_expectations(declared: Declared, engine: Engine) -> list[Fault]:
    return []


def run_expectations(evidence: Evidence) -> tuple[list[Finding], list[RuleResult]]:
    return [], []

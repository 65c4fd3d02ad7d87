"""The Expectations sheet: checked without great-expectations, and run by it."""

from __future__ import annotations

from adam.findings import Finding
from validation.evidence import Evidence
from validation.expectations.checking import check_expectations
from validation.report import RuleResult

__all__ = ["check_expectations", "run_expectations"]


def run_expectations(evidence: Evidence) -> tuple[list[Finding], list[RuleResult]]:
    # It brings pandas, which `adam check` need not wait for.
    from validation.expectations import running

    return running.run_expectations(evidence)

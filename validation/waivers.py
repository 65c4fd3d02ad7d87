"""The Waivers sheet: findings that are accepted with a reason, and stay visible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from adam.findings import Finding
from adam.spec.rows import Waiver


def apply_waivers(findings: list[Finding], waivers: Sequence[Waiver]) -> list[Finding]:
    used: set[int] = set()
    result = []
    for finding in findings:
        matching = [number for number, waiver in enumerate(waivers) if _matches(waiver, finding)]
        used.update(matching)
        holding = [waivers[n] for n in matching if finding.count <= (waivers[n].count or finding.count)]
        if holding:
            finding = replace(finding, severity="waived", reason=holding[0].reason)
        elif matching:
            finding = replace(
                finding, message=f"{finding.message} Its waiver covers only {waivers[matching[0]].count}."
            )
        result.append(finding)
    for waiver in (waiver for number, waiver in enumerate(waivers) if number not in used):
        message = f"The waiver of {waiver.rule} in row {waiver.place.row} of Waivers matches no finding."
        result.append(Finding("unused-waiver", "warning", waiver.dataset, waiver.variable, 1, message))
    return result


def _matches(waiver: Waiver, finding: Finding) -> bool:
    same_place = waiver.dataset in ("", finding.dataset) and waiver.variable in ("", finding.variable)
    return same_place and waiver.rule.upper() == finding.rule.upper()

"""The rules for people to read: in the terminal, and as a page of the manual."""

from __future__ import annotations

import re
from collections import Counter

from validation.rules.catalog import Rule, all_rules

_INTRODUCTION = """# Rules

`adam rules --markdown` writes this page. [Validation](validation.md) says how the rules are run. In a name, `*` is any
stem (STEM on its own), `xx`, `zz`, `y` and `w` are indexes, and `pp` is the period before `xx`.
"""
_SETS = {
    "p21-2024": "Pinnacle 21's ADaMIG 1.1 rules of 2024, by ID",
    "cdisc-5.0": "CDISC's ADaM Conformance Rules 5.0, by number",
}


def _text(rule: Rule) -> str:
    if rule.not_covered:
        return f"Not covered. {rule.not_covered}"
    first = next(iter(rule.variables.split()), "").replace("|", ", ")
    about = f"{first}: " if first and rule.check == "variable" else ""
    text = about + re.sub(r"\bVAR\b", f"({first})" if "," in first else first, rule.message)
    return text + f" (ADaMIG {', '.join(rule.versions.split())})" * bool(rule.versions)


def _severity(rule: Rule) -> str:
    return "" if rule.not_covered else rule.severity or "error"


def as_lines(search: str) -> list[str]:
    lines = (f"{r.rule:<17}{_severity(r):<9}{r.kind:<15}{r.applies_to:<11}{_text(r)}" for r in all_rules())
    return [
        line
        for line, rule in zip(lines, all_rules(), strict=True)
        if search.lower() in line.lower() or search in rule.cdisc.split()
    ]


def as_page() -> str:
    lines = [_INTRODUCTION, "| Rule set | Covered | Not covered |", "|---|---|---|"]
    for source, title in _SETS.items():
        own = [rule for rule in all_rules() if source in rule.sources.split()]
        by_number = source.startswith("cdisc")
        covered = {name: not r.not_covered for r in own for name in (r.cdisc.split() if by_number else [r.rule])}
        counts = Counter(covered.values())
        lines.append(f"| {title} | {counts[True]} | {counts[False]} |")
    lines += ["", "| Rule | CDISC | Severity | Kind | Applies to | Finding |", "|---|---|---|---|---|---|"]
    for rule in all_rules():
        text = _text(rule).replace("*", r"\*")
        lines.append(f"| {rule.rule} | {rule.cdisc} | {_severity(rule)} | {rule.kind} | {rule.applies_to} | {text} |")
    return "\n".join(lines)

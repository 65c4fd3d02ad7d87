"""Rules on which variables and files are there: has(X), filled(AE.X) and supplied(DM), with AND and OR."""

from __future__ import annotations

import re
from collections.abc import Iterator

from validation.evidence import Evidence
from validation.rules.catalog import Attempt, Rule
from validation.rules.patterns import Instance, instances, match

_FACT = re.compile(r"(has|filled|supplied)\(([\w.*]+)\)")


def check(rules: list[Rule], evidence: Evidence) -> Iterator[Attempt]:
    for rule in rules:
        tables = [""] if rule.applies_to == "STUDY" else [n for n, d in evidence.datasets.items() if rule.applies(d)]
        if rule.must == "false" and tables:
            # It forbids its variables, so their absence is a pass.
            yield Attempt(rule)
        for instance in (instance for table in tables for instance in instances(rule, table, evidence)):
            if rule.when and not _holds(rule.when, instance, evidence):
                continue
            if _holds(rule.must, instance, evidence):
                yield Attempt(rule)
            else:
                wanted = [name for word, name in _FACT.findall(rule.must) if word == "has" and name.isalnum()]
                variable = instance.variable or next(iter(wanted), "")
                yield Attempt(rule, rule.finding(instance.table, variable, message=instance.fill(rule.message)))


def _holds(condition: str, instance: Instance, evidence: Evidence) -> bool:
    alternatives = instance.fill(condition).split(" OR ")
    return any(all(_is_fact(fact, instance, evidence) for fact in facts.split(" AND ")) for facts in alternatives)


def _is_fact(text: str, instance: Instance, evidence: Evidence) -> bool:
    if text == "false":
        return False
    fact = _FACT.fullmatch(text)
    assert fact, text
    table, _, pattern = fact[2].rpartition(".")
    if fact[1] == "supplied":
        return evidence.define is not None if pattern == "DEFINE" else pattern in evidence.names
    names = [name for name in evidence.columns(table or instance.table) if match(pattern, name) is not None]
    if fact[1] == "filled" and names:
        column = evidence.read(table or instance.table, names).column(0)
        return bool(column.null_count < len(column))
    return bool(names)

"""Rules that each record must meet. They are SQL, with the meaning that it has in a derivation."""

from __future__ import annotations

import re
from collections.abc import Iterator

from adam.derive.conditions import Conditions
from adam.derive.functions.methods import BUILT_IN_METHODS, methods_from
from adam.derive.sql.code import Code, compose
from adam.errors import Fault, Place
from adam.sources import Tables
from adam.spec.model import Spec
from validation.evidence import Evidence
from validation.rules.catalog import Attempt, Rule
from validation.rules.patterns import instances

_METHODS = BUILT_IN_METHODS | methods_from(
    {
        # No rule set gives a tolerance. This one passes what went through text with ten significant digits.
        "near(a, b)": "abs(a - b) <= 1e-8 * greatest(1, abs(a), abs(b))",
        "at_baseline(x)": """
            CASE WHEN count_if(ABLFL = 'Y') OVER (PARTITION BY PARAMCD, available(BASETYPE)) = 1
            THEN min(x) FILTER (WHERE ABLFL = 'Y') OVER (PARTITION BY PARAMCD, available(BASETYPE)) END""",
        "times(text, mark)": "length(text) - coalesce(length(replace(text, mark, '')), 0)",
        "is_paired(text)": """
            times(text, '''') % 2 = 0 AND times(text, '"') % 2 = 0 AND times(text, '(') = times(text, ')')
            AND times(text, '[') = times(text, ']') AND times(text, '{') = times(text, '}')""",
    }
)


def conditions_on(tables: Tables, evidence: Evidence) -> Conditions:
    # With no spec, whose constants and methods could change what a rule means.
    return Conditions(tables, evidence.engine, Spec(), _METHODS)


def broken(rule: Rule, when: str, must: str) -> Code:
    return compose(Place(rule.rule), "({when}) AND NOT ({must})", when=when or "true", must=must)


def check(rules: list[Rule], evidence: Evidence) -> Iterator[Attempt]:
    conditions = conditions_on(evidence, evidence)
    for name in evidence.names:
        dataset = evidence.datasets.get(name)
        own = [rule for rule in rules if (rule.applies(dataset) if dataset else rule.applies_to == name)]
        # Columns that are all ASCII need no query, but they have been looked at.
        yield from (Attempt(rule) for rule in own if "ASCII" in rule.except_.split())
        bound = [instance for rule in own for instance in instances(rule, name, evidence)]
        codes = [broken(i.rule, i.sql(i.rule.when, evidence), i.sql(i.rule.must, evidence)) for i in bound]
        for instance, code, rows in zip(bound, codes, conditions.rows_where(name, codes), strict=True):
            rule = instance.rule
            if isinstance(rows, Fault):
                yield Attempt(rule, not_run=f"On {name}.{instance.variable}: {rows.message}")
            elif len(rows):
                shown = [instance.variable, *re.findall(r"(?<![\w.'])[A-Z]\w*", code.text)]
                records = evidence.sample(name, rows, shown)
                yield Attempt(
                    rule, rule.finding(name, instance.variable, len(rows), records, instance.fill(rule.message))
                )
            else:
                yield Attempt(rule)

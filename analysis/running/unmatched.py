"""Conditions that match no record, or miss some by letter case alone."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc
from sqlglot import exp

from adam.derive.sql.code import Code, literal
from adam.derive.sql.parse import parse
from analysis.plan import AnalysisPlan
from analysis.plan.items import ADSL, Item
from analysis.running.values import Rows, Values

# They count who had something, and that nobody did is a finding.
_COUNTING = ("subjects", "hierarchy", "rates", "criteria")
# A text that one of these never holds is a slip, and no finding.
_STRUCTURAL = ("PARAMCD", "PARAM", "AVISIT", "VISIT", "ATPT", "BASETYPE", "APHASE", "APERIODC")


@dataclass
class Emptied:
    """What a Filter or a subset left without a record."""

    # Why nothing is estimable, by parameter. A blank one stands for all.
    reasons: dict[str, str]
    remarks: list[str]
    # Those of the remarks that are likely to be of a slip.
    cautions: list[str]


def emptied(plan: AnalysisPlan, population: Item | None, subset: Item | None, values: Values) -> Emptied:
    row, found = plan.row, Emptied({}, [], [])
    if not (plan.filter or subset):
        return found
    before, filtered = (values.chosen(row.dataset, population, each, row.parameters)[1] for each in (None, plan.filter))
    lost = _lost(plan, before, filtered, values)
    if lost and plan.filter:
        found.reasons |= dict.fromkeys(lost, "The Filter leaves no record.")
        absent = [
            (name, text)
            for (table, name), texts in _compared(row.dataset, plan.filter, values).items()
            for text in texts - values.texts(table, name)
        ]
        is_counted = plan.method.name in _COUNTING
        if not is_counted or any(name in _STRUCTURAL for name, _ in absent):
            which = " ".join(filter(None, [" or ".join(lost), "record"]))
            found.remarks.append(f"No {which} of {row.dataset} meets the Filter {' '.join(row.filter.split())}.")
            of_events = row.dataset != ADSL and not values.items.has(row.dataset, "PARAMCD")
            is_ordinary = plan.method.name == "summary" and (of_events or {text for _, text in absent} == {"Y"})
            found.cautions += [] if is_ordinary else found.remarks
    if subset:
        kept = filtered[values.series(subset, row.dataset, filtered)[0].to_numpy(bool)]
        found.reasons |= dict.fromkeys(_lost(plan, filtered, kept, values), "The subset has no record.")
    return found


def _lost(plan: AnalysisPlan, before: Rows, after: Rows, values: Values) -> list[str]:
    """The named parameters that had records and now have none, or a blank if no record is left."""
    if not len(after):
        return [""] if len(before) else []
    if not (plan.by_parameter and plan.row.parameters) or plan.row.optional:
        return []
    codes = values.variable(plan.row.dataset, "PARAMCD")
    had, have = (set(pc.unique(codes.take(rows)).to_pylist()) for rows in (before, after))
    return [code for code in dict.fromkeys(plan.row.parameters) if code in had - have]


def case_hints(codes: Iterable[tuple[str, Code]], values: Values) -> Iterator[str]:
    """For SQL on these datasets. A spelling that it names too is not missed."""
    for dataset, code in codes:
        for (table, name), texts in _compared(dataset, code, values).items():
            folded = {text.casefold(): text for text in sorted(texts)}
            for value in sorted(values.texts(table, name) - texts):
                if text := folded.get(value.casefold()):
                    yield f"{name} has {literal(value)}, which {literal(text)} does not match: letter case counts."


def _compared(dataset: str, code: Code, values: Values) -> dict[tuple[str, str], set[str]]:
    """The fixed texts that each text variable, after its dataset, is tested for being equal to."""
    items, found = values.items, dict[tuple[str, str], set[str]]()

    def variable(node: exp.Expr) -> tuple[str, str] | None:
        if not isinstance(node, exp.Column):
            return None
        name, homes = node.name.upper(), [node.table.upper()] if node.table else [dataset, ADSL]
        return next(((table, name) for table in homes if items.has(table, name)), None)

    def fixed(node: exp.Expr) -> object:
        if isinstance(node, exp.Column) and not variable(node):
            return items.sql.spec.study.constants.get(node.name.upper())
        return node.name if node.is_string else None

    for test in parse(code).find_all(exp.EQ, exp.NEQ, exp.In):
        # In a subquery, a name is another table's.
        if test.find_ancestor(exp.Select):
            continue
        sides = list(test.iter_expressions())
        texts = {text.rstrip() for text in map(fixed, sides) if isinstance(text, str) and text.strip()}
        for table, name in filter(None, map(variable, sides)) if texts else ():
            if items.tables.schema(table).field(name).type == pa.string():
                found.setdefault((table, name), set()).update(texts)
    return found

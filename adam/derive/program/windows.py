"""The Windows sheet: AVISIT, AVISITN and the AW* variables, by day range or nominal visit."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from itertools import combinations

from adam.derive.program.model import Program, grouped, stated_once
from adam.derive.sql.code import Code, compose, join, literal
from adam.spec.rows import Window

# The variables that follow from AVISIT, each after those that it reads.
LOOKED_UP = ("AVISITN", "AWRANGE", "AWTARGET", "AWTDIFF", "AWLO", "AWHI", "AWU")


def add_to(program: Program) -> None:
    for group in grouped(program.spec.windows, lambda row: row.dataset).values():
        first = group[0]
        if not (dataset := program.dataset_of(first)):
            continue
        _check(program, group)
        day = program.fragment(stated_once(program, group, "day"), "day", "ADY")
        tests = [(_matches(program, row, day), literal(row.avisit)) for row in group if can_match(row)]
        program.derive(dataset, "AVISIT", first, _case(first, tests))
        program.derive(dataset, "AVISITN", first, _by_visit(program, group, lambda row: row.avisitn))
        ranged = any(map(_has_range, group))
        if ranged:
            program.derive(dataset, "AWRANGE", first, _by_visit(program, group, _range_text))
        if any(row.awtarget is not None for row in group):
            program.derive(dataset, "AWTARGET", first, _by_visit(program, group, lambda row: row.awtarget))
            # There is no day 0, so day -1 is one day from day 1.
            distance = "abs({day} - AWTARGET)"
            if re.fullmatch(r"(?i)\(([\w.]+DY|study_day\(.*\))\)", day.text):
                distance += " - CASE WHEN {day} * AWTARGET < 0 THEN 1 ELSE 0 END"
            program.derive(dataset, "AWTDIFF", first, compose(first.place, distance, day=day))
        # The rules ask for both ends wherever there is a unit.
        if ranged or "AWTARGET" in dataset.variables:
            program.derive(dataset, "AWLO", first, _by_visit(program, group, lambda row: row.awlo))
            program.derive(dataset, "AWHI", first, _by_visit(program, group, lambda row: row.awhi))
            unit = partial(_unit, stated_once(program, group, "awu").awu)
            program.derive(dataset, "AWU", first, _by_visit(program, group, unit))


def can_match(row: Window) -> bool:
    """A row with no condition only names and numbers a visit, which a Records step can then set."""
    return _has_range(row) or bool(row.visit or row.where)


def _has_range(row: Window) -> bool:
    return row.awlo is not None or row.awhi is not None


def _unit(unit: str, row: Window) -> str | None:
    return unit if _has_range(row) or row.awtarget is not None else None


def _range_text(row: Window) -> str | None:
    if row.awrange:
        return row.awrange
    low, high = literal(row.awlo), literal(row.awhi)
    if row.awlo is not None and row.awhi is not None:
        return f"{low}-{high}" if row.awlo >= 0 else f"{low} to {high}"
    return f">={low}" if row.awlo is not None else f"<={high}" if row.awhi is not None else None


def _matches(program: Program, row: Window, day: Code) -> Code:
    tests = ["{where}"] * bool(row.where)
    tests += ["upper(VISIT) IN ({visits})"] * bool(row.visit)
    tests += [f"{{day}} {sign} {literal(end)}" for sign, end in ((">=", row.awlo), ("<=", row.awhi)) if end is not None]
    visits = ", ".join(literal(visit.upper()) for visit in row.visit)
    return compose(row.place, " AND ".join(tests), where=program.fragment(row, "where"), visits=visits, day=day)


def _case(first: Window, branches: list[tuple[Code, str]]) -> Code:
    whens = [compose(first.place, "WHEN {test} THEN {value}", test=test, value=value) for test, value in branches]
    return compose(first.place, "CASE {whens} END" if whens else "NULL", whens=join(first.place, " ", whens))


def _by_visit(program: Program, group: list[Window], value_of: Callable[[Window], str | float | None]) -> Code:
    """Looked up from AVISIT, so that a record that was given its visit by a step gets the visit's values."""
    branches, day = [], program.fragment(next((row for row in group if row.day), group[0]), "day", "ADY")
    for visit, same in grouped(group, lambda row: row.avisit).items():
        varies = len(set(map(value_of, same))) > 1
        # Of a visit's several rows, the one that the record matched; else the first whose Where it meets.
        tests = [(row, _matches(program, row, day)) for row in same if can_match(row)]
        tests += [(row, program.fragment(row, "where")) for row in same]
        for row, test in tests if varies else tests[:1]:
            code = compose(row.place, "AVISIT = {visit}" + " AND {test}" * varies, visit=literal(visit), test=test)
            branches.append((code, literal(value_of(row))))
    return _case(group[0], branches)


def _check(program: Program, group: list[Window]) -> None:
    def reach(row: Window) -> tuple[float, float]:
        return -math.inf if row.awlo is None else row.awlo, math.inf if row.awhi is None else row.awhi

    for row in group:
        if reach(row)[0] > reach(row)[1]:
            program.fault(row, "bad-value", "awhi", "The window ends before it starts.")
    for earlier, row in combinations(group, 2):
        if (earlier.avisit == row.avisit) != (earlier.avisitn == row.avisitn):
            message = f"AVISIT and AVISITN must pair one to one, but row {earlier.place.row} pairs them otherwise."
            program.fault(row, "conflict", "avisit", message)
        visits = [{visit.upper() for visit in one.visit} for one in (earlier, row)]
        same_records = earlier.where == row.where and (visits[0] & visits[1] or not any(visits))
        overlap = max(reach(earlier)[0], reach(row)[0]) <= min(reach(earlier)[1], reach(row)[1])
        if same_records and overlap and can_match(earlier) and can_match(row) and earlier.avisit != row.avisit:
            message = f"This window overlaps {earlier.avisit} in row {earlier.place.row}."
            column = next(column for column in ("awlo", "awhi", "visit", "where") if column in row.cells)
            program.fault(row, "conflict", column, message)

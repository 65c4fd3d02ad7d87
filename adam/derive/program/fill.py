"""The fill method: which visits are planned, which of them are missing, and which record fills each."""

from __future__ import annotations

from dataclasses import dataclass, replace

from adam.derive.program.model import DatasetRule, Program, StepRule
from adam.derive.program.windows import can_match
from adam.derive.sql.code import Code, compose, join, literal
from adam.derive.sql.parse import split
from adam.errors import Place
from adam.hints import did_you_mean
from adam.spec.cells import NUMBER
from adam.spec.rows import Step

BASELINE_VISIT = "#BASELINE"
# A value that was never observed has no observation's date, visit, result or sequence number.
_OF_AN_OBSERVATION = (
    r"AVALC?|ADT|ADTM|ADTF|ATM|ATMF|ADY|VISIT|VISITNUM|VISITDY|EPOCH|SRC(DOM|VAR|SEQ)|AW(RANGE|TARGET|TDIFF|LO|HI)"
    r"|..(SEQ|DTC|DY|ORRES|STRES[CN]|NRIND|BLFL|LOBXFL|STAT|REASND)"
)


@dataclass(frozen=True)
class _Visit:
    number: float
    name: str | None = None
    target: float | None = None
    scheduled: Code | None = None


def add_fill(program: Program, dataset: DatasetRule, row: Step, step: StepRule) -> None:
    place, has = row.place, dataset.variables.__contains__
    visits = _planned(program, dataset, row)
    if not has("AVISITN") or not (has("AVAL") or has("AVALC")):
        program.fault(row, "missing-value", "method", "The method fill needs the variables AVISITN, and AVAL or AVALC.")
    if has("AVISIT") and "AVISIT" not in step.sets and not all(visit.name for visit in visits):
        program.fault(row, "missing-value", "visits", "Name each visit, as in 4 = Week 4, or list it in Windows.")

    def read(*names: str) -> list[str]:
        """Those of these variables that the dataset lists. The study's data may not give an optional one."""
        return [f"available({n})" if dataset.variables[n].row.optional else n for n in names if has(n)]

    listed = {(visit.number, visit.target): visit for visit in reversed(visits)}.values()
    values = ", ".join(f"({literal(v.number)}, {literal(v.name)}, {literal(v.target)})" for v in listed)
    step.visits = compose(place, "FROM (VALUES {v}) AS V(AVISITN, AVISIT, AWTARGET)", v=values or "(NULL, NULL, NULL)")
    step.by = step.by or [compose(place, name) for name in read("PARAMCD", "BASETYPE", "ATPT")]
    step.grouped, step.carried = bool({"AVAL", "AVALC"} & set(step.sets)), True
    step.blanks = _OF_AN_OBSERVATION if step.grouped else ""
    own = {"AVISITN": "planned.AVISITN", "AVISIT": "planned.AVISIT"} | ({} if step.grouped else {"DTYPE": "'LOCF'"})
    step.sets = {name: compose(place, sql) for name, sql in own.items() if has(name)} | step.sets

    by = join(place, ", ", [*map(program.checked, step.by), compose(place, "planned.AVISITN")])
    order = split(cell) if (cell := program.sql(row, "order_by")) else [compose(place, n) for n in read("ADT", "ADTM")]
    step.is_baseline = compose(place, "{flag} = 'Y'", flag=read("ABLFL")[0]) if has("ABLFL") else None
    baseline = "max(AVISITN) FILTER (WHERE {flagged}) OVER (PARTITION BY {by})" if step.is_baseline else "NULL"
    step.baseline_visit = compose(place, baseline, by=by, flagged=step.is_baseline or "")
    valued = " OR ".join(f"{name} IS NOT NULL" for name in read("AVAL", "AVALC")) or "false"
    tests = [
        f"NOT bool_or(({valued}) AND AVISITN = planned.AVISITN) OVER (PARTITION BY {{by}})",
        f'NOT planned.AVISITN <= "{BASELINE_VISIT}"',
    ]
    if any(visit.scheduled for visit in visits) or len(listed) > len({visit.number for visit in visits}):
        tests.append("bool_or({scheduled}) OVER (PARTITION BY {by})")
    if not step.grouped:
        after = (
            f'NOT AVISITN < "{BASELINE_VISIT}"' if row.from_baseline else f'AVISITN > coalesce("{BASELINE_VISIT}", 0)'
        )
        donors = f"({valued}) AND AVISITN < planned.AVISITN AND {after}"
        tests.append(f"is_last() FILTER (WHERE {donors}) OVER (PARTITION BY {{by}} ORDER BY {{order}})")
    scheduled = [_is_planned(place, visit, visits[:index]) for index, visit in enumerate(visits)]
    step.gaps = compose(
        row.at("order_by"),
        " AND ".join(tests),
        by=by,
        scheduled=join(place, " OR ", scheduled),
        order=join(place, ", ", [compose(place, "AVISITN"), *order]),
    )


def _is_planned(place: Place, visit: _Visit, earlier: list[_Visit]) -> Code:
    """Where Windows gives one visit several targets, a record has that of the first row whose Where it meets."""
    rivals = [other for other in earlier if other.number == visit.number and other.target != visit.target]
    return compose(
        place,
        "planned.AVISITN = {number} AND planned.AWTARGET {target} AND {where} AND NOT ({rivals})",
        number=literal(visit.number),
        target="IS NULL" if visit.target is None else f"= {literal(visit.target)}",
        where=visit.scheduled or "true",
        rivals=join(place, " OR ", [v.scheduled or compose(place, "true") for v in rivals]) if rivals else "false",
    )


def _planned(program: Program, dataset: DatasetRule, row: Step) -> list[_Visit]:
    known = [
        _Visit(w.avisitn, w.avisit, w.awtarget, program.fragment(w, "where") if w.where else None)
        for w in program.spec.windows
        if w.dataset == dataset.name and can_match(w)
    ]
    if not row.visits:
        if not known:
            program.fault(
                row, "missing-value", "visits", f"List the planned Visits here, or give {dataset.name} Windows."
            )
        return [visit for visit in known if visit.number > 0]
    codelist = dataset.variables["AVISITN"].row.codelist if "AVISITN" in dataset.variables else ""
    terms = [term for term in program.spec.codelist(codelist) if NUMBER.fullmatch(term.term)]
    known = known or [_Visit(float(term.term), term.decoded_value or None) for term in terms]
    planned = []
    for item in row.visits:
        number, _, name = (part.strip() for part in item.partition("="))
        if NUMBER.fullmatch(number):
            same = [visit for visit in known if visit.number == float(number)] or [_Visit(float(number))]
            planned += [replace(visit, name=name or visit.name) for visit in same]
        elif named := [visit for visit in known if (visit.name or "").upper() == item.upper()]:
            planned += named
        else:
            hint = did_you_mean(item, [visit.name for visit in known if visit.name])
            program.fault(row, "unknown-name", "visits", f"{item} is neither an AVISITN nor a visit in Windows{hint}")
    return planned

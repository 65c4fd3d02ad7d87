"""The visits that the data show, as rows of the Windows sheet."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field

from adam.derive.sql.code import literal
from adam.phrases import some
from adam.spec import rows
from adam.spec.cells import NUMBER, split_list
from adam.starter.draft import Cells, Draft
from adam.starter.ordering import natural
from adam.starter.survey import Survey

_UNSCHEDULED = re.compile(r"(?i)UNSCH")
# After the first dose, a record of such a visit is a slip to query, and no visit to analyse.
_BEFORE_TREATMENT = re.compile(r"(?i)BASELINE$|(PRE|RE)?\W?SCREEN")
_TOPIC = "Analysis visits"
_UNLISTED = (
    "CASE WHEN added_by() = '' AND AVISIT = '' AND ADT > TRTSDT AND {scheduled} "
    "THEN warning('A scheduled visit after the first dose matches no row of the Windows sheet.', {column}) END"
)


@dataclass
class Visit:
    name: str
    spellings: set[str] = field(default_factory=set)
    numbers: set[float] = field(default_factory=set)
    # The domains that have it after the first dose.
    domains: set[str] = field(default_factory=set)


def fill_in_visits(draft: Draft, survey: Survey, domains: list[str]) -> None:
    columns = {domain: survey.first_filled(domain, "VISIT", "VISITNUM") for domain in domains}
    visits = sorted(_visits(survey, columns), key=lambda v: (min(v.numbers, default=math.inf), natural(v.name)))
    own = [min(visit.numbers) for visit in visits if len(visit.numbers) == 1 and min(visit.numbers) > 0]
    as_collected = len(set(own)) == len(visits)
    numbers = own if as_collected else [float(number) for number in range(1, len(visits) + 1)]
    for domain, column in columns.items():
        dataset = f"AD{domain}"
        windows = [{"avisit": "Baseline", "avisitn": "0", "where": "ABLFL = 'Y'"}]
        windows += [_window(v, n, column) for v, n in zip(visits, numbers, strict=True) if domain in v.domains]
        draft.sheets[rows.Window] += [{"dataset": dataset} | window for window in windows]
        draft.derive(dataset, "AVISIT", "", "The visit of the first row of the Windows sheet that the record matches.")
        draft.derive(dataset, "AVISITN", "", "The number of AVISIT in the Windows sheet.")
        if column:
            scheduled = "is_scheduled(trim(VISIT))" if column == "VISIT" else "VISITNUM = floor(VISITNUM)"
            check = {"derivation": _UNLISTED.format(scheduled=scheduled, column=column), "keep": "No"}
            words = "A check: warns where a record of a scheduled visit gets no analysis visit."
            draft.add_variable(dataset, "LISTED_VISIT", "AVISITN", description=words, **check)
        for name in ("VISIT", "VISITNUM"):
            if not survey.has(domain, name):
                draft.remove_variable(dataset, name)
    if visits:
        order = "numbered by VISITNUM" if as_collected else "numbered from 1, since VISITNUM does not tell them apart"
        text = f"Baseline, then as collected, with no day ranges, and {order}: {some((v.name for v in visits), 12)}."
        draft.tell(_TOPIC, text, "The Windows sheet")
    if bare := [f"AD{domain}" for domain in domains if not any(domain in visit.domains for visit in visits)]:
        text = f"Only Baseline in {some(bare)}: the data name no scheduled visit after the first dose."
        draft.tell(_TOPIC, text, "Add rows with AWLO and AWHI to the Windows sheet")


def _visits(survey: Survey, columns: dict[str, str]) -> list[Visit]:
    visits: dict[str, Visit] = {}
    for domain, column in columns.items():
        dated = survey.has(domain, f"{domain}DTC")
        later = survey.after_first_dose(domain, f"{domain}DTC") if dated else None
        for (spelling, number), _ in survey.counts(domain, [column, "VISITNUM"], later).most_common():
            name = " ".join(spelling.split())
            if column == "VISITNUM":
                # By convention, 3.1 is an unscheduled visit after visit 3.
                name = f"Visit {name}" if re.fullmatch(r"-?\d+", name) else ""
            if name and not _UNSCHEDULED.match(name) and not _BEFORE_TREATMENT.match(name):
                visit = visits.setdefault(name.upper(), Visit(name))
                visit.spellings |= {spelling} if column == "VISIT" else set()
                visit.numbers |= {float(number)} if NUMBER.fullmatch(number) else set()
                visit.domains.add(domain)
    return list(visits.values())


def _window(visit: Visit, number: float, column: str) -> Cells:
    window = {"avisit": visit.name, "avisitn": literal(number), "where": "ADT > TRTSDT"}
    if column == "VISITNUM":
        return window | {"where": f"VISITNUM = {visit.name.split()[-1]} AND ADT > TRTSDT"}
    spellings = sorted({spelling.upper(): spelling for spelling in sorted(visit.spellings)}.values())
    listed = ", ".join(name if split_list(name) == (name,) else f'"{name}"' for name in spellings)
    if list(split_list(listed)) == spellings and all(len(name.upper()) == len(name) for name in spellings):
        return window | {"visit": listed}
    return window | {"where": f"VISIT IN ({', '.join(map(literal, sorted(visit.spellings)))}) AND ADT > TRTSDT"}

"""What the rows of the block sheets say, in words for a reviewer."""

from __future__ import annotations

from collections.abc import Sequence

from adam.derive.program.model import R, StepRule
from adam.derive.sql.code import literal
from adam.errors import Place
from adam.spec import rows
from adam.spec.model import Spec

ENDPOINT_VARIABLES = {
    "PARAMCD": "The endpoint's code.",
    "PARAM": "The endpoint's name.",
    "STARTDT": "The date on which the subject's time at risk starts.",
    "ADT": "The date of the event, or of censoring.",
    "AVAL": "The time from STARTDT to ADT.",
    "CNSR": "0 for an event, and otherwise 1 unless the endpoint gives another number.",
    "EVNTDESC": "The description of the event, or of the reason for censoring.",
    "SRCDOM": "The dataset that ADT was read from.",
    "SRCVAR": "The variable that ADT was read from.",
    "SRCSEQ": "The sequence number of the record that ADT was read from.",
    "ASTDT": "The date on which the interval starts.",
    "TSTART": "The time from STARTDT to the start of the interval.",
    "TGAP": "The length of the interval.",
    "EVNTNUM": "The number of the event that the subject is at risk of.",
    "STATEFR": "The state that the subject is in.",
    "STATETO": "The state that the subject is at risk of entering.",
}
# These get an entry for each endpoint.
BY_ENDPOINT = ("STARTDT", "ADT", "AVAL", "CNSR")
_ROLES = {
    "start": "Start",
    "event": "Event",
    "fatal": "Event that ends the follow-up",
    "competing": "Competing event",
    "censor": "Censoring, at the latest such date",
    "stop": "End of the period that counts, which censors a subject who was followed that far",
    "limit": "Limit, after which no date counts",
    "split": "Intervals are split at",
}
_FORMS = {
    "first": "One record, for the first event.",
    "kth": "One record for each of the first {count} events.",
    "counting": "One record for each interval between events.",
    "transition": "One record for each transition that the subject is at risk of.",
}
_WINDOW_VARIABLES = {
    "AVISITN": "The number of AVISIT.",
    "AWRANGE": "The range of the window of AVISIT.",
    "AWTARGET": "The target of the window of AVISIT.",
    "AWTDIFF": "The distance from the record's day to AWTARGET.",
    "AWLO": "The start of the window of AVISIT.",
    "AWHI": "The end of the window of AVISIT.",
    "AWU": "The unit of the window of AVISIT.",
}
_STEPS = {
    "copy": "Records are copied",
    "summary": "A summary record is added",
    "compute": "A parameter is computed",
    "fill": "Missing visits are filled from records",
    "query": "Records are added by a query",
}
_SCORES = {"": "The sum", "sum": "The sum", "mean": "The mean", "prorated": "The prorated sum"}


def with_plan(text: str, *cited: object) -> str:
    """The text, and the sections of the analysis plan that these rows cite."""
    sections = dict.fromkeys(filter(None, (getattr(row, "plan_reference", "") for row in cited)))
    return f"{text}\nAnalysis plan: {'; '.join(sections)}.".strip() if sections else text


def _stated(group: Sequence[rows.Row], column: str) -> object:
    return getattr(next((row for row in group if column in row.cells), group[0]), column)


def _where(condition: str) -> str:
    return f" where {condition}" if condition else ""


def endpoint_in_words(group: Sequence[rows.EndpointRow]) -> str:
    def line(row: rows.EndpointRow) -> str:
        cnsr = row.cnsr or 2 * (row.role == "competing")
        facts = [row.evntdesc, f"CNSR {cnsr}" * bool(cnsr), f"priority {row.priority}" * bool(row.priority)]
        more = f" ({'; '.join(filter(None, facts))})" if any(facts) else ""
        return f"{_ROLES[row.role]}: {row.date} of {row.source}{_where(row.where)}{more}."

    form = _FORMS[str(_stated(group, "form"))].format(count=_stated(group, "count"))
    unit = f"Time is in {_stated(group, 'unit')}, and the start is day {_stated(group, 'first_day')}."
    return with_plan("\n".join([*map(line, group), f"{form} {unit}"]), *group)


def block_in_words(spec: Spec, dataset: str, variable: str, place: Place) -> str:
    """For a derivation that was written for the row at this place; blank if that is no block's."""
    if windows := _group(spec.windows, place, dataset):
        return with_plan(_WINDOW_VARIABLES.get(variable) or _windows(windows), *windows)
    if terms := _group(spec.queries, place, dataset, "variable"):
        name = _stated(terms, "name") or terms[0].variable
        part = {"CD": "The code of", "SC": "The scope of", "CN": "The scope, 1 for broad and 2 for narrow, of"}
        lead = "Marks" if variable == terms[0].variable else f"{part[variable[-2:]]} the query, on"
        return with_plan(f"{lead} the records that fall under {name}. The formal expression lists its terms.", *terms)
    if criteria := _group(spec.criteria, place, dataset, "variable"):
        lead = "Whether the record meets the criterion." if variable.endswith("FL") else "The criterion's text."
        lines = (f"{row.paramcd or 'Any parameter'}: {row.text} ({row.condition})." for row in criteria)
        return with_plan("\n".join([lead, *lines]), *criteria)
    return ""


def _group(sheet: Sequence[R], place: Place, dataset: str, *same: str) -> list[R]:
    own = [row for row in sheet if getattr(row, "dataset", "") == dataset]
    first = next((row for row in own if row.place == place), None)
    return [row for row in own if first and all(getattr(row, name) == getattr(first, name) for name in same)]


def _windows(group: Sequence[rows.Window]) -> str:
    day = _stated(group, "day") or "ADY"

    def line(row: rows.Window) -> str:
        ends = [f"{day} {sign} {literal(end)}" for sign, end in ((">=", row.awlo), ("<=", row.awhi)) if end is not None]
        tests = [row.where, f"VISIT is {' or '.join(row.visit)}" * bool(row.visit), *ends]
        return f"{row.avisit}: {' and '.join(filter(None, tests)) or 'only on added records'}."

    return "\n".join(["The first of these windows that the record falls in.", *map(line, group)])


def step_in_words(spec: Spec, step: StepRule) -> str:
    if score := next((row for row in spec.scales if row.place == step.place), None):
        how = _SCORES.get(score.score.lower(), f"The score {score.score}")
        least = f"at least {score.minimum}" if score.minimum else "all"
        return with_plan(f"{how} of {', '.join(score.items)}, where {least} of them have a value.", score)
    row = next(row for row in spec.steps if row.place == step.place)
    by = f", for each subject and {row.by}" if row.by else ""
    more = f" when {row.when}" * bool(row.when) + f": {row.query}" * bool(row.query)
    return with_plan(f"{row.description} {_STEPS[row.method]}{_where(row.where)}{by}{more}.".strip(), row)

"""The Endpoints sheet: time-to-event records.

Each row of the sheet puts dates into one helper table. Its variables work out which dates count, and the
dataset's Rows query then shapes them: the first event, the k-th, intervals, or transitions.
"""

from __future__ import annotations

import re

from adam.derive.program.model import DatasetRule, Program, depth_of, grouped, stated_once
from adam.derive.sql.code import Code, compose, join, literal, quoted
from adam.derive.sql.scope import SEQUENCE
from adam.spec import rows
from adam.spec.rows import EndpointRow

_DAYS = {"days": 1, "weeks": 7, "months": 30.4375, "years": 365.25}
_EVENTS = "ROLE IN ('event', 'fatal')"
_SUBJECT_LEVEL = ("ADSL", "DM")
_SAME = "PARTITION BY PARAMCD"
_STATED_ORDER = "PRIORITY, SHEETROW, SEQNO"
_OF_THE_LIMIT = f"CASE WHEN CLOSES AND ROLE <> 'stop' THEN single({{}}) FILTER (WHERE CUTSOFF) OVER ({_SAME}) END"
# A date that is one column, perhaps as the first argument of one function: the table, if given, and the column.
_ONE_COLUMN = re.compile(
    r"(?i)(?:(?!least|greatest|coalesce|if|make_)\w+\(\s*)?(?:(\w+)\.)?([a-z]\w*)\s*(?:,[^()]*)?\)?"
)

_DATE_RULES = {
    "STARTDT": f"single(ADT) FILTER (WHERE ROLE = 'start') OVER ({_SAME})",
    "LIMITDT": f"min(ADT) FILTER (WHERE ROLE IN ('stop', 'limit')) OVER ({_SAME})",
    "USABLE": """
        CASE WHEN ADT IS NULL AND EXPECTED AND (ROLE = 'start' OR STARTDT IS NOT NULL)
            THEN warning('A record that an endpoint draws on has no date, and was left out.',
                concat_ws(' ', PARAMCD, ROLE, SRCDOM, SRCSEQ))
            WHEN ROLE = 'fatal' AND ADT < STARTDT
            THEN warning('A fatal event is before the start, and was left out.',
                concat_ws(' ', PARAMCD, SRCDOM, SRCSEQ))
            ELSE ADT >= STARTDT AND NOT ADT > LIMITDT END""",
    "ENDS": f"""is_first() FILTER (WHERE USABLE AND ROLE IN ('fatal', 'competing'))
        OVER ({_SAME} ORDER BY ADT, ROLE DESC, {_STATED_ORDER})""",
    "ENDDT": f"single(ADT) FILTER (WHERE ENDS) OVER ({_SAME})",
    # What happened to the subject, as against what only bounds the follow-up.
    "HAPPENS": "ENDS OR (USABLE AND ROLE = 'event' AND NOT ADT > ENDDT)",
    "FOLLOWED": f"max(ADT) FILTER (WHERE ROLE IN ('censor', 'event', 'fatal', 'competing')) OVER ({_SAME})",
    # The date that censors: the latest known, where a stop counts if the subject was followed that far.
    "CLOSES": f"""ENDDT IS NULL AND is_first()
        FILTER (WHERE (ROLE = 'start' AND ADT IS NOT NULL) OR (USABLE AND (ROLE IN ('censor', 'event')
            OR (ROLE = 'stop' AND (FOLLOWED >= ADT OR NOT HASCENSOR)))))
        OVER ({_SAME} ORDER BY ADT DESC, ROLE = 'start', ROLE = 'event', {_STATED_ORDER})""",
    # A limit that cuts some of the follow-up off is the reason for censoring, though another row gives the date.
    "CUTSOFF": f"""is_first() FILTER (WHERE ROLE = 'limit' AND ADT = LIMITDT AND FOLLOWED > ADT)
        OVER ({_SAME} ORDER BY {_STATED_ORDER})""",
    "EVNTDESC": f"coalesce({_OF_THE_LIMIT.format('EVNTDESC')}, EVNTDESC)",
    "CNSR": f"""
        CASE WHEN {_EVENTS} THEN 0 WHEN ROLE = 'competing' THEN coalesce(CNSR, 2)
            ELSE coalesce(
                CASE WHEN ROLE = 'start' AND CLOSES THEN
                    warning('A subject has no event and no date to censor at, and is censored at the start.', PARAMCD)
                END,
                {_OF_THE_LIMIT.format("CNSR")}, CNSR, 1) END""",
    "DAY": "ADT - STARTDT + FIRSTDAY",
    "ISFIRST": f"""is_first() FILTER (WHERE HAPPENS) OVER ({_SAME} ORDER BY ADT, ROLE = 'competing', {_STATED_ORDER})
        OR (CLOSES AND NOT bool_or(HAPPENS) OVER ({_SAME}))""",
}
# The ends of a subject's intervals. An event on the last day of follow-up, or of a piece, leaves none after it.
_INTERVAL_RULES = {
    "CLOSEDT": f"coalesce(ENDDT, single(ADT) FILTER (WHERE CLOSES) OVER ({_SAME}))",
    "BUSY": f"bool_or(HAPPENS) OVER ({_SAME}, ADT)",
    "CUTS": f"""HAPPENS OR (NOT BUSY AND (CLOSES
        OR is_first() FILTER (WHERE ROLE = 'split' AND DAY > 0 AND ADT < CLOSEDT)
            OVER ({_SAME}, ADT ORDER BY {_STATED_ORDER})))""",
    "PLACE": f"row_number() FILTER (WHERE CUTS) OVER ({_SAME} ORDER BY ADT, ENDS, {_STATED_ORDER})",
    # Events of one day are spread over its second half, so that no interval is empty.
    "TSTOP": f"""CASE WHEN CUTS THEN greatest(DAY, 0.5) - least(greatest(DAY, 0.5), 1) / 2
        * (max(PLACE) OVER ({_SAME}, ADT) - PLACE) / count(PLACE) OVER ({_SAME}, ADT) END""",
    "TSTART": f"lag(TSTOP, 1, 0) FILTER (WHERE CUTS) OVER ({_SAME} ORDER BY PLACE)",
    "ASTDT": f"lag(ADT, 1, STARTDT) FILTER (WHERE CUTS) OVER ({_SAME} ORDER BY PLACE)",
    "BEFORE": f"""count_if(HAPPENS) FILTER (WHERE CUTS) OVER ({_SAME} ORDER BY PLACE)
        - CASE WHEN HAPPENS THEN 1 ELSE 0 END""",
    "EVENTS": f"count_if(HAPPENS AND ROLE = 'event') OVER ({_SAME})",
    # When the subject entered the state that this interval belongs to.
    "ENTERED": f"min(TSTART) FILTER (WHERE CUTS) OVER ({_SAME}, least(BEFORE, LASTSTATE))",
    "ENTERDT": f"min(ASTDT) FILTER (WHERE CUTS) OVER ({_SAME}, least(BEFORE, LASTSTATE))",
    "ISLAST": f"is_last() FILTER (WHERE CUTS) OVER ({_SAME} ORDER BY PLACE)",
}

_SHARED = "USUBJID, PARAMCD, {param} AS PARAM, STARTDT, ADT, SRCDOM, SRCVAR, SRCSEQ"
_INTERVAL = "TSTOP / {days} AS AVAL, {since} / {days} AS TSTART, (TSTOP - {since}) / {days} AS TGAP, {entered} AS ASTDT"
_FORMS = {
    "first": f"SELECT {_SHARED}, DAY / {{days}} AS AVAL, CNSR, EVNTDESC FROM {{dates}} WHERE {{own}} AND ISFIRST",
    # An event stands for its own k. What ends the follow-up stands for every k that is left.
    "kth": f"""
        SELECT {_SHARED}, DAY / {{days}} AS AVAL, K AS EVNTNUM,
            CASE WHEN ROLE = 'event' AND K > EVENTS THEN 1 ELSE CNSR END AS CNSR,
            CASE WHEN ROLE = 'event' AND K > EVENTS THEN 'No further event' ELSE EVNTDESC END AS EVNTDESC
        FROM {{dates}}, generate_series(1, {{count}}) AS NUMBERS(K)
        WHERE {{own}} AND ((HAPPENS AND ROLE = 'event' AND K = BEFORE + 1) OR ((ENDS OR CLOSES) AND K > EVENTS))""",
    "counting": f"""
        SELECT {_SHARED}, {_INTERVAL}, BEFORE + 1 AS EVNTNUM, CNSR, EVNTDESC
        FROM {{dates}} WHERE {{own}} AND CUTS AND NOT BEFORE >= {{count}}""",
    # Each stay in a state gives one row for each way out of it.
    "transition": f"""
        SELECT {_SHARED}, {_INTERVAL}, least(BEFORE, LASTSTATE) + 1 AS EVNTNUM, EVNTDESC,
            CASE WHEN least(BEFORE, LASTSTATE) = 0 THEN {{origin}}
                ELSE {{event}} || ' ' || least(BEFORE, LASTSTATE) END AS STATEFR,
            CASE WHEN RECURS THEN WAY || ' ' || (least(BEFORE, LASTSTATE) + 1) ELSE WAY END AS STATETO,
            CASE WHEN HAPPENS AND STATE = WAY THEN 0 ELSE 1 END AS CNSR
        FROM {{dates}}, (VALUES {{ways}}) AS WAYS(WAY, RECURS)
        WHERE {{own}} AND CUTS AND (NOT BEFORE >= LASTSTATE OR (ISLAST AND NOT RECURS))""",
}
_VARIABLES = dict.fromkeys(("USUBJID", "PARAMCD", "PARAM", "STARTDT", "ADT", "AVAL", "CNSR", "EVNTDESC"), "")
_VARIABLES |= dict.fromkeys(("SRCDOM", "SRCVAR", "SRCSEQ"), "")
_INTERVALS = {"ASTDT": "", "TSTART": "Start of Interval", "TGAP": "Length of Interval", "EVNTNUM": "Event Number"}
_MORE_VARIABLES = {
    "first": {},
    "kth": {"EVNTNUM": "Event Number"},
    "counting": _INTERVALS,
    "transition": _INTERVALS | {"STATEFR": "Transition From", "STATETO": "Transition To"},
}


def add_to(program: Program) -> None:
    for group in grouped(program.spec.endpoints, lambda row: row.dataset).values():
        first = group[0]
        if not (dataset := program.dataset_of(first)):
            continue
        if dataset.rows and dataset.row.depths["rows"] < min(map(depth_of, group)):
            continue
        if dataset.rows and dataset.row.depths["rows"] == min(map(depth_of, group)):
            message = f"{dataset.name} gets its records from Endpoints, whose start row chooses them. Leave Rows blank."
            program.fault(dataset.row, "conflict", "rows", message)
        endpoints = grouped(group, lambda row: row.paramcd).values()
        dates = _dates_table(program, dataset, list(endpoints))
        queries = [_records(program, dataset, endpoint, dates) for endpoint in endpoints]
        dataset.dates = dates
        dataset.rows = join(first.place, " UNION ALL BY NAME ", queries)


def _dates_table(program: Program, dataset: DatasetRule, endpoints: list[list[EndpointRow]]) -> str:
    place, name = endpoints[0][0].place, f"{dataset.name}_DATES"
    selects = [_dates(program, row, number, own) for own in endpoints for number, row in enumerate(own)]
    table = rows.Dataset.model_construct(place=place, dataset=name, class_="WORK")
    if name in program.datasets:
        program.fault(
            program.datasets[name].row, "duplicate", "dataset", f"Endpoints needs the name {name} for itself."
        )
    dates = program.datasets[name] = DatasetRule(table, join(place, " UNION ALL ", selects), serves=dataset.name)
    recurrent = any(row.form != "first" for own in endpoints for row in own)
    for variable, sql in (_DATE_RULES | (_INTERVAL_RULES if recurrent else {})).items():
        program.add_variable(dates, variable, place).code = compose(place, sql)
    return name


def _state(row: EndpointRow) -> str:
    return row.state or {"start": "Start", "event": "Event"}.get(row.role, row.evntdesc or row.role.title())


def _sequence(program: Program, row: EndpointRow) -> Code:
    if row.sequence:
        # Beside a number, a column of text is a fault of this cell and not of the first row that it meets.
        return compose(row.place, "coalesce({name}, CAST(NULL AS DOUBLE))", name=program.fragment(row, "sequence"))
    if row.source in _SUBJECT_LEVEL:
        return compose(row.place, "NULL")
    names = ["ASEQ", f"{row.source[2:4] if row.source.startswith('AD') else row.source}SEQ"]
    if row.source in program.datasets and program.datasets[row.source].row.is_work:
        names += ["SRCSEQ", SEQUENCE]
    return compose(row.place, "coalesce({names})", names=", ".join(f"available({quoted(name)})" for name in names))


def _traced(program: Program, row: EndpointRow) -> tuple[str, str | None]:
    """The table and the column that the date is read from, as far as one can be named."""
    named = _ONE_COLUMN.fullmatch(row.date)
    if not named or named[2].upper() in program.spec.study.constants:
        return row.source, None
    return (named[1] or row.source).upper(), named[2].upper()


def _trace(program: Program, row: EndpointRow, table: str, column: str | None, sequence: Code) -> Code:
    """SRCDOM, SRCVAR and SRCSEQ, which can name only what a reviewer will be given."""
    dataset = program.datasets.get(table)
    if dataset and dataset.row.is_work:
        return compose(row.place, ", ".join(f"available({name}) AS {name}" for name in ("SRCDOM", "SRCVAR", "SRCSEQ")))
    helper = dataset and column in dataset.variables and not dataset.variables[column].row.keep
    return compose(
        row.place,
        "{table} AS SRCDOM, {column} AS SRCVAR, {sequence} AS SRCSEQ",
        table=literal(table),
        column=literal(None if helper else column),
        sequence=sequence if table == row.source else "NULL",
    )


def _expected(row: EndpointRow, table: str, column: str | None) -> str:
    """Whether a missing date is a gap in the data. A blank date of death in ADSL only means that nothing happened."""
    if row.role == "censor":
        return "false"
    chosen = bool(row.where) and row.role in ("event", "fatal", "competing")
    if row.role == "start" or chosen or row.source not in _SUBJECT_LEVEL:
        return "true"
    return f"available({quoted(table)}.{quoted(column)}) IS NOT NULL" if column else "false"


def _dates(program: Program, row: EndpointRow, number: int, endpoint: list[EndpointRow]) -> Code:
    table, column = _traced(program, row)
    form, sequence = stated_once(program, endpoint, "form").form, _sequence(program, row)
    return compose(
        row.place,
        "SELECT {distinct} USUBJID, {paramcd} AS PARAMCD, {role} AS ROLE,"
        " CAST(coalesce({date}, CAST(NULL AS DATE)) AS DATE) AS ADT, {expected} AS EXPECTED,"
        " {priority} AS PRIORITY, {number} AS SHEETROW, {cnsr} AS CNSR, {description} AS EVNTDESC, {state} AS STATE,"
        " {trace}, {sequence} AS SEQNO,"
        " {first_day} AS FIRSTDAY, {last_state} AS LASTSTATE, {has_censor} AS HASCENSOR FROM {source} WHERE {where}",
        # Records that agree in all of this are no tie, unless each one counts.
        distinct="" if row.role == "event" and form != "first" else "DISTINCT",
        paramcd=literal(row.paramcd),
        role=literal(row.role),
        date=program.fragment(row, "date"),
        expected=_expected(row, table, column),
        priority=program.fragment(row, "priority", "NULL"),
        number=str(number),
        cnsr=literal(row.cnsr),
        description=literal(row.evntdesc or ("No follow-up" if row.role == "start" else None)),
        state=literal(_state(row)),
        trace=_trace(program, row, table, column, sequence),
        sequence=sequence,
        first_day=stated_once(program, endpoint, "first_day").first_day,
        last_state=literal(stated_once(program, endpoint, "count").count if form == "transition" else None),
        has_censor=str(any(other.role == "censor" for other in endpoint)),
        source=Code.typed(row.source, row.at("source")),
        where=program.fragment(row, "where"),
    )


def _records(program: Program, dataset: DatasetRule, endpoint: list[EndpointRow], dates: str) -> Code:
    first = endpoint[0]
    param, form, count, unit = (
        getattr(stated_once(program, endpoint, c), c) for c in ("param", "form", "count", "unit")
    )
    _check(program, endpoint, param, form, count)
    for name, label in (_VARIABLES | _MORE_VARIABLES[form]).items():
        program.derive(dataset, name, first, None, label=label)
    states = {
        role: [_state(row) for row in endpoint if row.role == role] for role in ("start", "event", "fatal", "competing")
    }
    ways = dict.fromkeys(states["event"], True) | dict.fromkeys(states["fatal"] + states["competing"], False)
    return compose(
        first.place,
        _FORMS[form],
        dates=dates,
        own=f"PARAMCD = {literal(first.paramcd)}",
        param=literal(param),
        days=str(_DAYS[unit]),
        count=literal(count or (1 if form == "kth" else None)),
        since="ENTERED" if form == "transition" else "TSTART",
        entered="ENTERDT" if form == "transition" else "ASTDT",
        origin=literal(next(iter(states["start"]), "")),
        event=literal(next(iter(states["event"]), "")),
        ways=", ".join(f"({literal(way)}, {recurs})" for way, recurs in ways.items()) or "('', false)",
    )


def _check(program: Program, endpoint: list[EndpointRow], param: str, form: str, count: int | None) -> None:
    first, roles = endpoint[0], [row.role for row in endpoint]
    if roles.count("start") != 1 or not {"event", "fatal"} & set(roles) or not {"censor", "stop"} & set(roles):
        message = f"{first.paramcd} needs one start row, an event or fatal row, and a censor or stop row."
        program.fault(first, "missing-value", "role", message)
    if not param:
        program.fault(first, "missing-value", "param", f"{first.paramcd} needs its PARAM, on any of its rows.")
    if form == "kth" and not count:
        program.fault(first, "missing-value", "count", "The form kth needs the Count of events.")
    if form == "first" and count:
        message = "The form first has no Count. Give the Form: kth, counting or transition."
        program.fault(stated_once(program, endpoint, "count"), "conflict", "count", message)
    recurring = {_state(row) for row in endpoint if row.role == "event"}
    if form == "transition" and len(recurring) > 1:
        program.fault(first, "conflict", "state", "The event rows of a transition endpoint share one State.")
    for row in endpoint:
        if row.role == "split" and form != "counting":
            program.fault(row, "conflict", "role", "Only the form counting can be split.")
        if form == "transition" and row.role in ("fatal", "competing") and _state(row) in recurring:
            program.fault(row, "conflict", "state", "This State is never left, so it cannot be that of the event rows.")
        if row.cnsr and row.role in ("event", "fatal"):
            program.fault(row, "conflict", "cnsr", "An event's CNSR is 0. Leave it blank.")

"""A subject's time to event: every date that the Endpoints sheet drew on, and which one won."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from adam.derive.plan.datasets import DatasetView
from adam.derive.program.model import grouped
from adam.derive.sql.trail import Search, Use
from adam.explain.graph import Item, scans
from adam.explain.outline import Entry, Grid, Note, in_cell
from adam.explain.sheets import more, prose, sheet_grid, where_typed
from adam.explain.subject import NoValue, Rows
from adam.spec.rows import EndpointRow

if TYPE_CHECKING:
    from adam.derive.sql.context import Context
    from adam.explain.trace import Cell, Trace

_ORIGIN = ("ADT", "SRCDOM", "SRCVAR", "SRCSEQ")
_Values = dict[str, Any]


def endpoints_entry(trace: Trace, key: str, rows: Rows) -> Entry:
    """The endpoints of these records of the dataset, or with none all of its endpoints."""
    records = _source_values(trace, key, rows, ("PARAMCD", *_ORIGIN))
    endpoints = grouped(trace.wording.endpoint_rows(key), lambda row: row.paramcd)
    codes = [code for code in endpoints if code in {record["PARAMCD"] for record in records}] or list(endpoints)
    entries = [_endpoint(trace, key, endpoints, code, records) for code in codes]
    return entries[0] if len(entries) == 1 else Entry(f"The endpoints of {key}", children=entries, key=(key, rows))


def _source_values(trace: Trace, key: str, rows: Rows, names: tuple[str, ...]) -> list[_Values]:
    state = trace.graph.states[key]
    find = DatasetView(state).column if key in trace.graph.hidden else state.source_column
    columns = {name: trace.subject.values(key, column.stored, rows) for name in names if (column := find(name))}
    return [{name: columns[name][i] if name in columns else None for name in names} for i in range(len(rows))]


def _endpoint(
    trace: Trace, key: str, endpoints: dict[str, list[EndpointRow]], code: str, records: list[_Values]
) -> Entry:
    typed, records = endpoints[code], [record for record in records if record["PARAMCD"] == code]
    entry = Entry(f"The endpoint {code}", label=next(row.param for row in typed if row.param))
    entry.key, entry.topic = (key, code, str(records)), (key, code)
    entry.place = where_typed(trace.graph.spec, *(row.place for row in typed))
    dates = trace.graph.states[key].rule.dates

    def fill(entry: Entry) -> None:
        entry.notes += [sheet_grid(typed, ("dataset", "paramcd", "param"), trace.records.limit), *prose(*typed)]
        entry.children.append(_dates(trace, dates, typed, records))
        marks = trace.graph.marks(Item("endpoints", key))
        cell = trace.cell(dates, 0, marks)
        # The helper table is one SELECT for each row of each endpoint, in this order.
        outermost = [mark for mark in dict.fromkeys(marks) if isinstance(mark, Search) and not mark.around]
        for row, search in zip((row for own in endpoints.values() for row in own), outermost, strict=True):
            if row.paramcd == code:
                source = trace.looks.table(cell, search, scans(search)[0], ())
                source.title, source.key = f"Row {row.place.row}, {row.role}, from {source.title}", (id(search), "row")
                source.fill = _with_lookups(trace, cell, search, source.fill)
                entry.children.append(source)

    entry.fill = fill
    return entry


def _with_lookups(
    trace: Trace, cell: Cell, search: Search, fill: Callable[[Entry], None] | None
) -> Callable[[Entry], None]:
    """Adds what the row's cells read besides its Source: ADSL.X, subqueries, methods and constants."""
    met = [
        mark
        for mark in dict.fromkeys(cell.marks)
        if isinstance(mark, Search | Use) and mark is not search and _outermost(mark.ctx).scope is search.ctx.scope
    ]

    def filled(entry: Entry) -> None:
        if fill:
            fill(entry)
        entry.adopt(trace.children(cell, met, ()))

    return filled


def _outermost(ctx: Context) -> Context:
    return _outermost(ctx.parent) if ctx.parent else ctx


def _dates(trace: Trace, dates: str, typed: list[EndpointRow], records: list[_Values]) -> Entry:
    names = ("PARAMCD", "ROLE", "SHEETROW", "SEQNO", "PRIORITY", *_ORIGIN, *trace.graph.states[dates].rule.variables)
    found = _source_values(trace, dates, trace.subject.rows_in(dates) or (), names)
    entry = Entry("The subject's dates")
    entry.notes += trace.warnings(dates, 0)
    entry.notes += [note for name in trace.graph.states[dates].rule.variables for note in trace.warnings(dates, name)]
    if any(isinstance(date["ADT"], NoValue) for date in found):
        entry.notes.append(Note("remark", "They rest on what fails."))
        return entry
    found = [date for date in found if date["PARAMCD"] == typed[0].paramcd]
    found.sort(key=lambda d: [(d[n] is None, d[n]) for n in ("ADT", "PRIORITY", "SHEETROW", "SEQNO")])
    first_only = all(row.form == "first" for row in typed)
    won = [_gives_a_record(date, records, first_only) for date in found]
    shown = sorted(sorted(range(len(found)), key=lambda index: not won[index])[: trace.records.limit])
    body = []
    for date in (found[index] for index in shown):
        origin = ".".join(filter(None, [date["SRCDOM"], date["SRCVAR"]]))
        cells = [date["ADT"], date["ROLE"], typed[int(date["SHEETROW"])].place.row, origin, date["SEQNO"]]
        body.append([*map(in_cell, cells), "; ".join(_remarks(date, first_only))])
    footer = f"{'> gives ADT. ' * any(won)}{more(len(found) - len(shown))}"
    if found:
        entry.notes.append(
            Grid(["Date", "Role", "Row", "From", "Seq", ""], body, 2, [">" * won[i] for i in shown], footer)
        )
    if not any(date["ROLE"] == "start" and date["ADT"] for date in found):
        entry.notes.append(Note("remark", "The subject has no start date, and so no record of this endpoint."))
    return entry


def _gives_a_record(date: _Values, records: list[_Values], first_only: bool) -> bool:
    if first_only:
        return date["ISFIRST"] is True
    counts = any(date[name] is True for name in ("HAPPENS", "CLOSES", "CUTS"))
    return counts and any(all(date[name] == record[name] for name in _ORIGIN) for record in records)


def _remarks(date: _Values, first_only: bool) -> Iterator[str]:
    def is_after(one: str, other: str) -> bool:
        known = all(date[name] is not None and not isinstance(date[name], NoValue) for name in (one, other))
        return known and bool(date[one] > date[other])

    if date["ADT"] is None:
        yield "no date"
    elif is_after("STARTDT", "ADT"):
        yield "before the start"
    elif is_after("ADT", "LIMITDT"):
        yield "after a stop or limit"
    elif is_after("ADT", "ENDDT"):
        yield "after the follow-up ended"
    elif date["HAPPENS"] is True:
        yield "counts" if not first_only else "the first" if date["ISFIRST"] is True else "not the first"
    elif date["ISFIRST" if first_only else "CLOSES"] is True:
        yield "censors"
    if date["CUTSOFF"] is True:
        yield "cuts the follow-up off"

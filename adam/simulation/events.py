"""What happens to subjects: events at a rate, which may end their treatment, their study or their life, and facts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.metadata import TEXT
from adam.simulation.domains import Piece
from adam.simulation.draws import YEAR, Numbers, Random, Rows, as_dates, as_text, blurred, by_weight, stream
from adam.simulation.load import Keys, SettingError
from adam.simulation.scenario import Events, Record, Scenario, Term

FATAL, WITHDRAWS, STOPS, REDUCES, INTERRUPTS, NOTHING = range(6)
_ACTIONS = {STOPS: "stopped", REDUCES: "reduced", INTERRUPTS: "interrupted"}
_MOST_EVENTS = 30_000_000


@dataclass
class Happened:
    """The events of one term. Times are days since 1970 with a fraction, so that no two are tied."""

    block: str
    name: str
    keys: Keys
    term: Term
    subject: Numbers
    time: Numbers
    consequence: Numbers
    last_day: Numbers

    @property
    def reason(self) -> str:
        return self.term.reason.replace("{term}", self.name)


def at_rates(scenario: Scenario, subjects: Rows, planned_end: Numbers) -> list[Happened]:
    """Up to the planned end, as if nobody left or died before it."""
    found = []
    for block, events in scenario.events.items():
        frailty = _frailty(events, subjects, stream(scenario.seed, "frailty", block))
        for name, keys, term in _terms(block, events):
            if term.rate is None:
                continue
            random, since = stream(scenario.seed, "events", block, name), subjects.numbers(term.since)
            days = np.nan_to_num(planned_end + 1 - since).clip(0) * _who(term, subjects, random, keys)
            ratio = subjects.effect(term.ratios, (*keys, "ratios"), ratios=True)
            expected = term.rate * days / YEAR * frailty * ratio
            if not expected.sum() < _MOST_EVENTS:
                raise SettingError((*keys, "rate"), f"this gives {expected.sum():,.0f} events. It is a rate a year.")
            subject = np.repeat(subjects.subject, random.poisson(expected))
            time = since[subject] + random.random(len(subject)) * days[subject]
            shares = [*term.consequences, max(0, 1 - sum(term.consequences))]
            consequence = by_weight(shares, len(subject), random)
            found.append(Happened(block, name, keys, term, subject, time, consequence, _ends(term, time, random)))
    return found


def as_facts(scenario: Scenario, subjects: Rows) -> list[Happened]:
    """The terms with no rate, which a subject has once or not at all. They can read the subject's whole course."""
    found = []
    for block, events in scenario.events.items():
        for name, keys, term in _terms(block, events):
            if term.rate is not None:
                continue
            random, since = stream(scenario.seed, "events", block, name), subjects.numbers(term.since)
            if term.on:
                time = subjects.days(term.on, random, (*keys, "on"))
            else:
                time = np.floor(since + random.random(len(since)) * (subjects.numbers("exit") + 1 - since))
            death = np.fmin(subjects.numbers("death"), subjects.numbers("later_death"))
            subject = np.flatnonzero(_who(term, subjects, random, keys) & np.isfinite(time) & ~(time > death))
            time, nothing = time[subject], np.full(len(subject), NOTHING)
            found.append(Happened(block, name, keys, term, subject, time, nothing, _ends(term, time, random)))
    return found


def _terms(block: str, events: Events) -> Iterator[tuple[str, Keys, Term]]:
    for name, term in events.each(block).items():
        yield name, ("events", block, *(("terms", name) if events.terms else ())), term


def _who(record: Record, rows: Rows, random: Random, keys: Keys) -> Numbers:
    return np.asarray(rows.meets(record.when, (*keys, "when")) & (random.random(len(rows)) < record.share))


def _frailty(events: Events, subjects: Rows, random: Random) -> Numbers:
    def gamma(variance: float, size: int) -> Numbers:
        return random.gamma(1 / variance, variance, size) if variance else np.ones(size)

    site = subjects.numbers("site").astype(int)
    return np.asarray(gamma(events.site_frailty, site.max() + 1)[site] * gamma(events.subject_frailty, len(site)))


def _ends(term: Term, time: Numbers, random: Random) -> Numbers:
    days = np.floor(random.exponential(term.lasts or 0, len(time)))
    return np.where(random.random(len(time)) < term.ongoing, np.inf, np.floor(time) + days)


def recorded(scenario: Scenario, subjects: Rows, happened: Happened, link: int) -> Iterator[Piece]:
    """The event's own record, and those that go with it. `link` numbers its first event among all."""
    term, keys, random = happened.term, happened.keys, stream(scenario.seed, "records", happened.block, happened.name)
    rows = Rows(happened.subject, subjects.own, levels=dict(subjects.levels))
    is_fatal, start = happened.consequence == FATAL, np.floor(happened.time)
    is_open = ~is_fatal & (happened.last_day > rows.numbers("exit"))
    rows.own["start"] = as_dates(start)
    rows.own["end"] = as_dates(np.where(is_fatal, start, np.where(is_open, np.nan, happened.last_day)))
    rows.own["term"] = pa.repeat(pa.scalar(happened.name, TEXT), len(rows))
    rows.own["TERM"] = pc.utf8_upper(rows.own["term"])
    rows.own["link"] = as_text(pa.array(link + np.arange(len(rows))))
    rows.put("outcome", ["resolved", "ongoing", "fatal"], np.where(is_fatal, 2, is_open.astype(int)))
    rows.put("action", [_ACTIONS.get(each, "none") for each in range(NOTHING + 1)], happened.consequence)
    if term.domain:
        yield _piece(term, term, rows, random, keys)
    for at, record in enumerate(term.also):
        where = (*keys, "also", at)
        yield _piece(record, term, rows.take(_who(record, rows, random, where)), random, where)


def _piece(record: Record, term: Term, rows: Rows, random: Random, keys: Keys) -> Piece:
    rows.add(record.columns, random, keys)
    domain = record.domain
    dates = {"DTC": "start"} if f"{domain}TESTCD" in record.columns else {"STDTC": "start"}
    dates |= {"ENDTC": "end"} if "STDTC" in dates and (term.lasts or term.ongoing) else {}
    columns = {
        domain + name: blurred(rows.own[day], record.partial, record.undated, random) for name, day in dates.items()
    }
    columns |= {name: rows.own[name] for name in record.columns}
    return Piece(domain, rows.subject, rows.numbers("start"), columns, keys)

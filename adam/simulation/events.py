"""What happens to subjects: events at a rate, which may end their treatment, their study or their life, and facts."""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.metadata import TEXT
from adam.simulation.domains import Piece
from adam.simulation.draws import YEAR, Numbers, Random, Rows, as_dates, blurred, by_weight, stream, whole_days
from adam.simulation.load import SettingError
from adam.simulation.scenario import MOST_RECORDS, Events, Keys, Record, Scenario, Term

FATAL, WITHDRAWS, STOPS, REDUCES, INTERRUPTS, NOTHING = range(6)
_ACTIONS = {STOPS: "stopped", REDUCES: "reduced", INTERRUPTS: "interrupted"}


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
            subject = recurring(expected, random, (*keys, "rate" if ratio.max() < 1e3 else "ratios"))
            time = since[subject] + random.random(len(subject)) * days[subject]
            shares = [*term.consequences, max(0, 1 - sum(term.consequences))]
            consequence = by_weight(shares, len(subject), random)
            found.append(Happened(block, name, keys, term, subject, time, consequence, _ends(term, time, random)))
    return found


def recurring(expected: Numbers, random: Random, keys: Keys) -> Numbers:
    """Each subject, once for each of a Poisson number of times."""
    if not expected.sum() < MOST_RECORDS:
        raise SettingError(keys, f"this gives more than {MOST_RECORDS:,} records. A rate is for a year.")
    return np.repeat(np.arange(len(expected)), random.poisson(expected))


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
    days = whole_days(term.lasts or 0, len(time), random) - 1
    return np.where(random.random(len(time)) < term.ongoing, np.inf, np.floor(time) + days)


def recorded(scenario: Scenario, subjects: Rows, events: list[Happened]) -> Iterator[Piece]:
    # A term's links start with digits of its own, so that a new term renumbers no other.
    taken = set()
    for each in events:
        prefix = 100_000 + zlib.crc32(f"{each.block}.{each.name}".encode()) % 800_000
        while prefix in taken:
            prefix += 1
        taken.add(prefix)
        yield from _records(scenario, subjects, each, str(prefix))


def _records(scenario: Scenario, subjects: Rows, happened: Happened, prefix: str) -> Iterator[Piece]:
    """The event's own record, and those that go with it."""
    term, keys, random = happened.term, happened.keys, stream(scenario.seed, "records", happened.block, happened.name)
    rows = Rows(happened.subject, subjects.own, levels=dict(subjects.levels))
    is_fatal, start = happened.consequence == FATAL, np.floor(happened.time)
    is_open = ~is_fatal & (happened.last_day > np.maximum(rows.numbers("exit"), start))
    rows.own["start"] = as_dates(start)
    rows.own["end"] = as_dates(np.where(is_fatal, start, np.where(is_open, np.nan, happened.last_day)))
    rows.own["term"] = pa.repeat(pa.scalar(happened.name, TEXT), len(rows))
    rows.own["TERM"] = pc.utf8_upper(rows.own["term"])
    block = scenario.events[happened.block]
    peers = [block, *block.terms.values()]
    rows.levels["term"] = set(block.terms or [happened.name])
    rows.levels["TERM"] = set(pc.utf8_upper(pa.array(rows.levels["term"], TEXT)).to_pylist())
    rows.own["link"] = pc.binary_join_element_wise(prefix, pa.array(np.arange(1, len(rows) + 1)).cast(TEXT), "")
    rows.put("outcome", ["resolved", "ongoing", "fatal"], np.where(is_fatal, 2, is_open.astype(int)))
    rows.put("action", [_ACTIONS.get(each, "none") for each in range(NOTHING + 1)], happened.consequence)
    if term.domain:
        rows.add(term.columns, random, keys, peers)
        yield _piece(term, term, rows, random, keys)
    for at, record in enumerate(term.also):
        where = (*keys, "also", at)
        some = rows.take(_who(record, rows, random, where))
        some.add(record.columns, random, where)
        yield _piece(record, term, some, random, where)


def _piece(record: Record, term: Term, rows: Rows, random: Random, keys: Keys) -> Piece:
    domain = record.domain
    dates = {"DTC": "start"} if f"{domain}TESTCD" in record.columns else {"STDTC": "start"}
    dates |= {"ENDTC": "end"} if "STDTC" in dates and (term.lasts or term.ongoing) else {}
    columns = {
        domain + name: blurred(rows.own[day], record.partial, record.undated, random) for name, day in dates.items()
    }
    columns |= {name: rows.own[name] for name in record.columns}
    return Piece(domain, rows.subject, rows.numbers("start"), columns, keys)

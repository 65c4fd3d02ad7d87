"""Findings at visits or on every day: numbers and answers that are correlated within a subject."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import NormalDist

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.metadata import NUMBER, TEXT
from adam.hints import did_you_mean
from adam.simulation.domains import Piece
from adam.simulation.draws import YEAR, Numbers, Random, Rows, as_dates, as_numbers, as_text, by_weight, chosen, stream
from adam.simulation.events import Happened
from adam.simulation.load import SettingError
from adam.simulation.scenario import MOST_RECORDS, UNSCHEDULED, Keys, Measures, Scenario, Test
from adam.simulation.settings import Draw

_PHASES = ["before", "running", "just stopped", "stopped"]


def measured(
    scenario: Scenario, name: str, subjects: Rows, visits: pd.DataFrame, events: list[Happened]
) -> Iterator[Piece]:
    block, random = scenario.measures[name], stream(scenario.seed, "measures", name)
    occasions = _occasions(block, subjects, visits, random, ("measures", name))
    occasions.levels["visit"] = {*scenario.visits, UNSCHEDULED}
    tests = block.each()
    results_drawn = [draw for test in tests.values() for draw in _possible_results(test)]
    shared, luck = _Latent(occasions, subjects, random), random.random(len(occasions))
    for code, test in tests.items():
        keys, random = ("measures", name, "tests", code), stream(scenario.seed, "measures", name, code)
        at = np.flatnonzero(_is_planned(scenario, test, occasions, keys) & occasions.meets(test.when, (*keys, "when")))
        rows = occasions.take(at)
        own = _Latent(rows, subjects, random).of(test)
        standard = math.sqrt(test.shared) * shared.of(test)[at] + math.sqrt(1 - test.shared) * own
        value = _value(test, rows, subjects, standard, random, keys)
        if test.spikes:
            times = np.exp(random.uniform(math.log(test.spikes.times[0]), math.log(test.spikes.times[1]), len(rows)))
            value = np.where(luck[at] < test.spikes.share, value * times, value)
        if test.episodes:
            value = value * _in_episodes(scenario, test.episodes, rows, events, keys)
        results = _results(test, rows, value, random, keys)
        rows.own["result"] = results["ORRES"]
        rows.may_be("result", results_drawn)
        rows.add(test.columns, random, keys, tests.values())
        named = {"TESTCD": code, "TEST": test.name or code}
        results |= {suffix: pa.repeat(text, len(rows)) for suffix, text in named.items()} | {"DTC": rows.own["day"]}
        columns = {block.domain + suffix: values for suffix, values in results.items()}
        columns |= {} if block.daily else {"VISITNUM": rows.own["visit_number"], "VISIT": rows.own["visit"]}
        columns |= {column: rows.own[column] for column in test.columns}
        yield Piece(block.domain, rows.subject, rows.numbers("day"), columns, keys)


def _possible_results(test: Test) -> list[Draw]:
    return [test.otherwise, test.result if test.result is not None else test.answers or test.mean]


def _occasions(block: Measures, subjects: Rows, visits: pd.DataFrame, random: Random, keys: Keys) -> Rows:
    takes_part, leaves = random.random(len(subjects)) < block.share, subjects.numbers("exit")
    if block.daily:
        enrolment = subjects.numbers("enrolment")
        days = (np.nan_to_num(leaves - enrolment + 1) * takes_part).astype(int)
        if days.sum() > MOST_RECORDS:
            raise SettingError((*keys, "daily"), f"this gives more than {MOST_RECORDS:,} records of each test.")
        subject = np.repeat(subjects.subject, days)
        day = enrolment[subject] + np.arange(len(subject)) - np.repeat(np.cumsum(days) - days, days)
        rows = Rows(subject, subjects.own, {"day": as_dates(day)}, dict(subjects.levels))
        return rows.take(random.random(len(rows)) >= block.missed)
    subject, day = visits["subject"].to_numpy(), visits["day"].to_numpy(float)
    rows = Rows(subject, subjects.own, {"visit_number": pa.array(visits["number"], NUMBER)}, dict(subjects.levels))
    rows.own["visit"] = pa.array(visits["name"].to_numpy(object), TEXT)
    chance = np.where(visits["name"] == UNSCHEDULED, block.unscheduled, 1 - block.missed)
    taken = np.flatnonzero(takes_part[subject] & (random.random(len(rows)) < chance))
    later = day[taken] + random.integers(1, 4, len(taken))
    again = (random.random(len(taken)) < block.repeated) & (later <= leaves[subject[taken]])
    rows = rows.take(np.concatenate([taken, taken[again]]))
    rows.own["day"] = as_dates(np.concatenate([day[taken], later[again]]))
    return rows


def _is_planned(scenario: Scenario, test: Test, occasions: Rows, keys: Keys) -> Numbers:
    if test.visits is None or "visit" not in occasions.own:
        return np.ones(len(occasions), bool)
    for name in (name for name in test.visits if name not in scenario.visits):
        raise SettingError((*keys, "visits"), f"there is no visit {name}{did_you_mean(name, scenario.visits)}")
    return occasions.meets({"visit": [*test.visits, UNSCHEDULED]}, keys)


class _Latent:
    """Standard normal values, made of a part for the site, one for the subject and one for the occasion."""

    def __init__(self, rows: Rows, subjects: Rows, random: Random) -> None:
        site = subjects.numbers("site").astype(int)
        self.site = random.standard_normal(site.max() + 1)[site[rows.subject]]
        self.subject = random.standard_normal(len(subjects))[rows.subject]
        self.occasion = random.standard_normal(len(rows))

    def of(self, test: Test) -> Numbers:
        shares = test.site_correlation, test.correlation, max(0, 1 - test.site_correlation - test.correlation)
        site, subject, occasion = map(math.sqrt, shares)
        return np.asarray(site * self.site + subject * self.subject + occasion * self.occasion)


def _value(test: Test, rows: Rows, subjects: Rows, standard: Numbers, random: Random, keys: Keys) -> Numbers:
    shift, change, slope = (
        subjects.effect(getattr(test, name), (*keys, name))[rows.subject] for name in ("shift", "change", "slope")
    )
    slope = slope + test.slope_sd * random.standard_normal(len(subjects))[rows.subject]
    years = np.nan_to_num(rows.numbers("day") - rows.numbers("enrolment")).clip(0) / YEAR
    moved = test.sd * standard + shift + change * (years > 0) + slope * years
    if test.log and (abs(moved) > 40).any():
        raise SettingError((*keys, "log"), "the values run away. With log, the SD and effects are of the logarithm.")
    return np.asarray(test.mean * np.exp(moved) if test.log else test.mean + moved)


def _in_episodes(scenario: Scenario, block: str, rows: Rows, events: list[Happened], keys: Keys) -> Numbers:
    if block not in scenario.events:
        message = f"there are no events {block}{did_you_mean(block, scenario.events)}"
        raise SettingError((*keys, "episodes"), message)
    # With subjects laid end to end on one axis, a day is in an episode if more have started than ended.
    span, own = 1e6, [each for each in events if each.block == block]
    starts = np.sort(np.concatenate([[], *(each.subject * span + np.floor(each.time) for each in own)]))
    ends = np.sort(np.concatenate([[], *(each.subject * span + np.minimum(each.last_day, span / 2) for each in own)]))
    day = rows.subject * span + rows.numbers("day")
    return np.searchsorted(starts, day, "right") > np.searchsorted(ends, day, "left")


def _results(test: Test, rows: Rows, value: Numbers, random: Random, keys: Keys) -> dict[str, pa.Array]:
    size, results = len(rows), {}
    if test.result is not None:
        if "visit" in rows.own:
            _add_phase(rows)
        drawn = rows.draw(test.result, random, (*keys, "result"))
        text = as_text(drawn)
        number = drawn if drawn.type == NUMBER else as_numbers(text)
    elif test.answers:
        shares = np.cumsum(list(test.answers.values()))[:-1] / sum(test.answers.values())
        cuts = [NormalDist().inv_cdf(min(max(share, 1e-12), 1 - 1e-12)) for share in shares]
        text = chosen(test.answers, np.searchsorted(cuts, value))
        number = as_numbers(text)
    else:
        value = np.clip(value, *(test.within or (-math.inf, math.inf))).round(test.decimals) + 0.0
        number = pa.array(value)
        text = as_text(number)
        if test.quantitation:
            low, high = test.quantitation
            text = pc.if_else(value < low, f"<{low:.12g}", pc.if_else(value > high, f">{high:.12g}", text))
            number = pc.if_else((value < low) | (value > high), None, number)
    if test.otherwise:
        other = by_weight([*test.otherwise.values(), max(0, 1 - sum(test.otherwise.values()))], size, random)
        is_other = other < len(test.otherwise)
        text = pc.if_else(is_other, chosen([*test.otherwise, ""], other), text)
        number = pc.if_else(is_other, None, number)
    if test.not_done:
        undone = random.random(size) < test.not_done
        text, number = pc.if_else(undone, None, text), pc.if_else(undone, None, number)
        results["STAT"] = chosen(["", "NOT DONE"], undone.astype(int))
    results |= {"ORRES": text, "STRESC": text, "STRESN": number}
    if test.unit:
        results["ORRESU"] = results["STRESU"] = pc.if_else(text.is_valid(), test.unit, None)
    for names, limits in ((("STNRLO", "STNRHI"), test.normal), (("LLOQ", "ULOQ"), test.quantitation)):
        results |= {name: pa.repeat(float(limit), size) for name, limit in zip(names, limits or (), strict=False)}
    return results


def _add_phase(rows: Rows) -> None:
    """Where the treatment stands. It has just stopped at this test's first occasion after an early stop."""
    day = rows.numbers("day")
    is_over = rows.meets({"treatment": "stopped"}, ()) & (day > rows.numbers("last_dose"))
    first = np.full(rows.subject.max(initial=0) + 1, np.inf)
    np.minimum.at(first, rows.subject[is_over], day[is_over])
    rows.put("phase", _PHASES, np.where(is_over, 2 + (day > first[rows.subject]), day >= rows.numbers("first_dose")))

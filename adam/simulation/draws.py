"""Rows of simulated things, and the values that a scenario draws for all of them at once."""

from __future__ import annotations

import math
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from adam.formats.columns import most_bytes
from adam.formats.metadata import DATE, NUMBER, TEXT
from adam.hints import did_you_mean
from adam.simulation.load import SettingError
from adam.simulation.scenario import Keys
from adam.simulation.settings import MOST_DAYS, Between, Case, Columns, Condition, Copy, Day, Draw, Normal, Range

Numbers = NDArray[Any]
Random = np.random.Generator
YEAR = 365.25
EVERYBODY = "all"
_MOST_BYTES = 200
_OF_THE_COURSE = {
    *("ARM", "ACTARM", "consent", "screened", "enrolment", "failure", "first_dose", "last_dose", "exit", "death"),
    *("close", "reason", "stop_reason", "cause", "status", "treatment", "later_status", "later_death"),
}
_PLAIN_NUMBER = r"^-?[0-9]{1,15}(\.[0-9]+)?$"
_NAMED = re.compile(r"\{(\w+)\}")


def stream(seed: int, *names: str) -> Random:
    """Each part of a scenario has its own random numbers, so that adding one leaves the others as they were."""
    return np.random.default_rng([seed, *(zlib.crc32(name.encode()) for name in names)])


def as_dates(days: Numbers) -> pa.Array:
    """From days since 1970, with NaN for none. A fraction is a time of that day."""
    none = ~np.isfinite(days)
    return pa.array(np.floor(np.where(none, 0, days)).astype(np.int32), mask=none).view(DATE)


def as_text(values: pa.Array) -> pa.Array:
    if values.type == TEXT:
        return values
    coded = values.dictionary_encode() if values.type != pa.null() else None
    return values.cast(TEXT) if coded is None else coded.dictionary.cast(TEXT).take(coded.indices)


def as_numbers(texts: pa.Array) -> pa.Array:
    """Those that are numbers, and none for the rest."""
    coded = texts.dictionary_encode()
    levels = coded.dictionary
    return pc.if_else(pc.match_substring_regex(levels, _PLAIN_NUMBER), levels, None).cast(NUMBER).take(coded.indices)


def short_enough(values: pa.Array, keys: Keys) -> pa.Array:
    if values.type == TEXT and most_bytes(values) > _MOST_BYTES:
        raise SettingError(keys, f"a text in SDTM has at most {_MOST_BYTES} bytes.")
    return values


def chosen(levels: Iterable[str], codes: Numbers) -> pa.Array:
    return pa.array([level or None for level in levels], TEXT).take(codes)


def by_weight(weights: Iterable[float], size: int, random: Random) -> Numbers:
    shares = np.fromiter(weights, float)
    return random.choice(len(shares), size, p=shares / shares.sum())


def whole_days(mean: float, size: int, random: Random) -> Numbers:
    """Geometric: at least one day, and each day is as likely to be the last."""
    return np.floor(random.exponential(-1 / math.log1p(-1 / mean) if mean > 1 else 0, size)) + 1


def in_order(draws: Mapping[str, Draw], known: Iterable[str]) -> Iterator[str]:
    """As they stand, but each after those that it reads: one that overrides keeps the place of the inherited."""
    seen = set(known) & set(draws)
    taken: set[str] = set()

    def take(name: str) -> Iterator[str]:
        if name in draws and name not in taken:
            taken.add(name)
            for other in (other for other in _read_by(draws[name]) if other not in seen):
                yield from take(other)
            yield name

    for name in draws:
        yield from take(name)


def _read_by(draw: Draw) -> list[str]:
    match draw:
        case str():
            return _NAMED.findall(draw)
        case list():
            return [name for case in draw for name in (*case.when, *_read_by(case.value))]
        case Copy():
            return [draw.copies]
        case Day():
            return [draw.day, draw.until, *_read_by(draw.plus)]
    return []


@dataclass
class Rows:
    """Each row is of a subject, whose traits it can read as well as its own values."""

    subject: Numbers
    traits: dict[str, pa.Array]
    own: dict[str, pa.Array] = field(default_factory=dict)
    # All that a text may be, where that is known: a misspelt level would otherwise have no effect, unseen.
    levels: dict[str, set[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.subject)

    def take(self, which: Numbers) -> Rows:
        at = np.flatnonzero(which) if which.dtype == bool else which
        own = {name: values.take(at) for name, values in self.own.items()}
        return replace(self, subject=self.subject[at], own=own, levels=dict(self.levels))

    def put(self, name: str, levels: Iterable[str], codes: Numbers) -> None:
        known = list(levels)
        self.own[name], self.levels[name] = chosen(known, codes), set(known)

    def value(self, name: str, keys: Keys = ()) -> pa.Array:
        if name in self.own:
            return self.own[name]
        if name not in self.traits:
            if name in _OF_THE_COURSE:
                raise SettingError(keys, f"{name} is not known yet: it is settled later in the subject's course.")
            raise SettingError(keys, f"{name} is not known here{did_you_mean(name, [*self.own, *self.traits])}")
        return self.traits[name].take(self.subject)

    def numbers(self, name: str, keys: Keys = ()) -> Numbers:
        """A date is its days since 1970."""
        values = self.value(name, keys)
        if values.type == TEXT:
            raise SettingError(keys, f"{name} is a text, where a number or a day is needed.")
        return _floats(values.view(pa.int32()) if values.type == DATE else values)

    def meets(self, condition: Condition, keys: Keys) -> Numbers:
        met = np.ones(len(self), bool)
        for name, test in condition.items():
            if isinstance(test, Range):
                values = self.numbers(name, (*keys, name))
                low, high = -math.inf if test.min is None else test.min, math.inf if test.max is None else test.max
                met &= (values >= low) & (values <= high)
            else:
                met &= self._is_among(name, [test] if isinstance(test, str) else test, (*keys, name))
        return met

    def _is_among(self, name: str, levels: list[str], keys: Keys) -> Numbers:
        values = self.value(name, keys)
        known = set() if values.type == DATE else self.levels.get(name)
        for level in filter(None, levels):
            if values.type == NUMBER and not re.fullmatch(_PLAIN_NUMBER, level):
                raise SettingError(keys, f"{name} is a number, and never {level}.")
            if known is not None and level not in known:
                alike = [each for each in known if each.upper() == level.upper()] or sorted(known - {""})
                raise SettingError(keys, f"{name} is never {level}{did_you_mean(level, alike)}")
        wanted = pa.array([level or None for level in levels], TEXT)
        among = pc.is_in(values, wanted.cast(NUMBER)) if values.type == NUMBER else pc.is_in(as_text(values), wanted)
        return np.asarray(among.to_numpy(zero_copy_only=False))

    def effect(self, effects: Mapping[str, float | dict[str, float]], keys: Keys, *, ratios: bool = False) -> Numbers:
        """Their sum, or for ratios their product. That of a number is for each unit above its mean."""
        total = np.full(len(self), float(ratios))
        for name, effect in effects.items():
            at = (*keys, name)
            if isinstance(effect, dict):
                each = np.full(len(self), float(ratios))
                for level, size in effect.items():
                    each[self._is_among(name, [level], at)] = size
            else:
                units = np.ones(len(self)) if name == EVERYBODY else self.numbers(name, at)
                if name != EVERYBODY and np.isfinite(units).any():
                    units = units - np.nanmean(units)
                units = np.nan_to_num(units)
                each = np.exp((math.log(effect) * units).clip(-50, 50)) if ratios else effect * units
            total = total * each if ratios else total + each
        return total

    def add(self, draws: Mapping[str, Draw], random: Random, keys: Keys, peers: Iterable[Columns] = ()) -> None:
        """`peers` share the block's conditions, so a level that one of them can have is no slip."""
        others = [peer.columns for peer in peers]
        for name in in_order(draws, [*self.own, *self.traits]):
            values = short_enough(self.draw(draws[name], random, (*keys, name)), (*keys, name))
            self.own[name] = self._alive_on(values) if name.endswith("DTC") and values.type == DATE else values
            self.may_be(name, [each[name] for each in (draws, *others) if name in each])

    def may_be(self, name: str, draws: Iterable[Draw]) -> None:
        levels = self._levels([Case.model_construct(value=draw) for draw in draws])
        self.levels.pop(name, None)
        self.levels |= {} if levels is None else {name: levels}

    def _alive_on(self, dates: pa.Array) -> pa.Array:
        """A date after death becomes the day of death."""
        if "death" not in self.traits:
            return dates
        death = pc.coalesce(self.value("death"), self.value("later_death"))
        return pc.if_else(pc.greater(dates, death).fill_null(False), death, dates)

    def _levels(self, draw: Draw) -> set[str] | None:
        if isinstance(draw, list):
            each = [self._levels(case.value) for case in draw]
            return None if None in each else {level for levels in each for level in levels or ()}
        if isinstance(draw, Copy):
            return self.levels.get(draw.copies)
        if isinstance(draw, str):
            lone = _NAMED.fullmatch(draw)
            return self.levels.get(lone[1]) if lone else None if _NAMED.search(draw) else {draw}
        return set(draw) if isinstance(draw, dict) else None

    def draw_numbers(self, draw: Draw, random: Random, keys: Keys) -> Numbers:
        values = self.draw(draw, random, keys)
        try:
            numbers = _floats(values)
        except pa.ArrowException:
            raise SettingError(keys, "this must give numbers.") from None
        if (abs(numbers) > MOST_DAYS).any():
            raise SettingError(keys, f"this must give numbers of at most {MOST_DAYS:,}.")
        return numbers

    def draw(self, draw: Draw, random: Random, keys: Keys) -> pa.Array:
        size = len(self)
        match draw:
            case str():
                return self._filled(draw, keys)
            case dict():
                return chosen(draw, by_weight(draw.values(), size, random))
            case list():
                return self._by_cases(draw, random, keys)
            case Normal():
                values = np.clip(random.normal(draw.mean, draw.sd, size), *(draw.within or (-math.inf, math.inf)))
                return pa.array(values.round(draw.decimals) + 0.0)
            case Between():
                return pa.array(random.integers(round(draw.between[0]), round(draw.between[1]) + 1, size), NUMBER)
            case Copy():
                return self._miscopied(draw, random, keys)
            case Day():
                return blurred(
                    self._alive_on(as_dates(self.days(draw, random, keys))), draw.partial, draw.undated, random
                )
        return pa.array(np.full(size, draw), NUMBER)

    def days(self, draw: Day, random: Random, keys: Keys) -> Numbers:
        for setting, name in (("day", draw.day), ("until", draw.until or draw.day)):
            if self.value(name, (*keys, setting)).type != DATE:
                raise SettingError((*keys, setting), f"{name} is not a day.")
        days = np.floor(self.numbers(draw.day) + self.draw_numbers(draw.plus, random, (*keys, "plus")))
        return np.where(days > self.numbers(draw.until), self.numbers(draw.until), days) if draw.until else days

    def _filled(self, text: str, keys: Keys) -> pa.Array:
        parts = _NAMED.split(text)
        if len(parts) == 1:
            return pa.repeat(pa.scalar(text, TEXT), len(self)) if text else pa.nulls(len(self))
        if len(parts) == 3 and not parts[0] + parts[2]:
            return self.value(parts[1], keys)
        pieces = [as_text(self.value(part, keys)) if at % 2 else part for at, part in enumerate(parts)]
        return pc.binary_join_element_wise(*pieces, "")

    def _by_cases(self, cases: list[Case], random: Random, keys: Keys) -> pa.Array:
        values = [self.draw(case.value, random, (*keys, at, "value")) for at, case in enumerate(cases)]
        if not cases:
            raise SettingError(keys, 'it has no cases. A blank is "".')
        if len({each.type for each in values} - {pa.null()}) > 1:
            values = [as_text(each) for each in values]
        met = [self.meets(case.when, (*keys, at, "when")) for at, case in enumerate(cases)]
        steps = reversed(list(zip(met, values, strict=True)))
        return reduce(lambda rest, step: pc.if_else(step[0], step[1], rest), steps, pa.nulls(len(self)))

    def _miscopied(self, draw: Copy, random: Random, keys: Keys) -> pa.Array:
        right = as_text(self.value(draw.copies, (*keys, "copies")))
        levels = sorted(filter(None, self.levels.get(draw.copies) or right.unique().to_pylist()))
        if len(levels) < 2:
            return right
        at = np.nan_to_num(_floats(pc.index_in(right, pa.array(levels, TEXT)))).astype(int)
        other = chosen(levels, (at + random.integers(1, len(levels), len(self))) % len(levels))
        return pc.if_else(pc.and_(right.is_valid(), random.random(len(self)) < draw.wrong), other, right)


def blurred(dates: pa.Array, partial: float, undated: float, random: Random) -> pa.Array:
    """As ISO 8601 text if some lose their day, a third of those their month too, or all of it."""
    if not partial + undated:
        return dates
    text, luck = as_text(dates), random.random(len(dates))
    for share, kept in ((partial, 7), (partial / 3, 4)):
        text = pc.if_else(luck < share, pc.utf8_slice_codeunits(text, 0, kept), text)
    return pc.if_else(luck >= 1 - undated, None, text)


def _floats(values: pa.Array) -> Numbers:
    return np.array(values.cast(NUMBER).to_numpy(zero_copy_only=False))

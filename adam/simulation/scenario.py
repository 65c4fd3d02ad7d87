"""What a scenario may say. docs/simulation.md gives each setting's meaning."""

# ruff: noqa: RUF012 - pydantic copies a default, but ruff cannot see that Part is its model

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from adam.simulation.settings import (
    Amount,
    Columns,
    Condition,
    Date,
    Day,
    Days,
    Draw,
    Effects,
    MeanDays,
    Name,
    Number,
    Part,
    Positive,
    Ratios,
    Share,
    Span,
    Text,
    Weights,
    rising,
)

FORMAT_VERSION = 1
MOST_SUBJECTS = 500_000
# Of one term or test. More would fill the memory, and comes of a slip such as a rate for each day.
MOST_RECORDS = 30_000_000
UNSCHEDULED = "UNSCHEDULED"
# The way to a setting.
Keys = Sequence[str | int]


def _one_for_each_subject(domain: str) -> str:
    if domain == "DM":
        raise ValueError("the columns of DM go under enrolment, so this should be another domain")
    return domain


_NOT_DM = AfterValidator(_one_for_each_subject)


class Arm(Part):
    name: Text
    weight: Annotated[int, Field(ge=1, le=100)] = 1


class Place(Columns):
    weight: Positive = 1


class Sites(Part):
    size: Annotated[float, Field(ge=1)] = 10
    places: list[Place] = []


class Enrolment(Columns):
    opens: Date
    days: Days = 365
    screening: Draw = 0.0
    failures: dict[Text, Share] = {}
    strata: list[str] = []
    swapped: Share = 0

    @model_validator(mode="after")
    def _some_pass(self) -> Self:
        if sum(self.failures.values()) > 0.9:
            raise ValueError("at most 0.9 of the screened may fail")
        return self


class FollowUp(Part):
    days: Days | None = None
    closes: Date | None = None
    window: Days = 0
    unscheduled: Amount = 0

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if (self.days is None) == (self.closes is None):
            raise ValueError("give either days or closes")
        return self


class Visit(Part):
    number: Annotated[int, Field(ge=0, le=10**9)]
    day: Days | Literal["consent", "end"]
    window: Days = 0
    missed: Share = 0
    ends: str = ""
    early: Share = 0

    @model_validator(mode="after")
    def _follows_enrolment(self) -> Self:
        if isinstance(self.day, int) and 0 < self.day < self.window:
            raise ValueError("its window reaches back before enrolment")
        return self


class Dosing(Columns):
    doses: Annotated[list[Amount], Field(min_length=1)]
    delay: Draw = 0.0
    first_level: Draw = 1.0
    reach: Draw | None = None
    steps: list[Days] = []
    pause: MeanDays = 7
    never: Share = 0
    shared_day: Share = 0
    after_stop: bool = False
    partial: Share = 0
    undated: Share = 0


class Record(Columns):
    domain: Annotated[str, Field(pattern=r"^([A-Z]{2})?$"), _NOT_DM] = ""
    when: Condition = {}
    share: Share = 1
    partial: Share = 0
    undated: Share = 0


class Term(Record):
    rate: Amount | None = None
    since: Literal["consent", "enrolment", "first_dose"] = "enrolment"
    on: Day | None = None
    ratios: Ratios = {}
    lasts: MeanDays | None = None
    ongoing: Share = 0
    fatal: Share = 0
    withdraws: Share = 0
    stops: Share = 0
    reduces: Share = 0
    interrupts: Share = 0
    reason: str = "{term}"
    also: list[Record] = []

    @property
    def consequences(self) -> list[float]:
        return [self.fatal, self.withdraws, self.stops, self.reduces, self.interrupts]


class Events(Term):
    site_frailty: Amount = 0
    subject_frailty: Amount = 0
    terms: dict[Text, Term] = {}

    def each(self, name: str) -> dict[str, Term]:
        return {key: term.over(self) for key, term in self.terms.items()} or {name: self}

    @model_validator(mode="after")
    def _terms_are_possible(self) -> Self:
        for name, term in self.each("it").items():
            if sum(term.consequences) > 1 + 1e-9:
                raise ValueError(f"fatal, withdraws, stops, reduces and interrupts add up to more than 1 for {name}")
            if term.rate is None and (any(term.consequences) or term.ratios):
                raise ValueError(f"{name} needs a rate, since it has ratios or changes the subject's course")
            if term.rate is not None and term.on:
                raise ValueError(f"{name} has both a rate and a day to be on")
            if term.on and term.on.partial + term.on.undated:
                raise ValueError(f"partial and undated stand beside on, and not within it, for {name}")
            if re.search(r"\{(?!term\})\w+\}", term.reason) or not term.reason:
                raise ValueError(f"the reason must be a text that reads nothing but {{term}}, for {name}")
            if term.columns and not term.domain:
                raise ValueError(f"{name} has columns, and so needs a domain")
            if not all(record.domain for record in term.also):
                raise ValueError(f"each record under also needs a domain, for {name}")
        return self


class Spikes(Part):
    share: Share
    times: Annotated[list[Positive], Field(min_length=2, max_length=2), AfterValidator(rising)]


class Test(Columns):
    name: str = ""
    unit: str = ""
    visits: list[str] | None = None
    when: Condition = {}
    mean: Number = 0
    sd: Amount = 1
    log: bool = False
    decimals: Annotated[int, Field(ge=0, le=8)] = 0
    within: Span | None = None
    normal: Span | None = None
    quantitation: Span | None = None
    correlation: Share = 0.6
    site_correlation: Share = 0
    shared: Share = 0
    shift: Effects = {}
    change: Effects = {}
    slope: Effects = {}
    slope_sd: Amount = 0
    spikes: Spikes | None = None
    answers: Weights | None = None
    otherwise: dict[str, Share] = {}
    result: Draw | None = None
    episodes: str = ""
    not_done: Share = 0


class Measures(Test):
    domain: Annotated[str, Field(pattern=r"^[A-Z]{2}$"), _NOT_DM]
    share: Share = 1
    missed: Share = 0
    repeated: Share = 0
    unscheduled: Share = 0
    daily: bool = False
    tests: dict[Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9_]{0,7}$")], Test]

    def each(self) -> dict[str, Test]:
        return {code: test.over(self) for code, test in self.tests.items()}

    @model_validator(mode="after")
    def _tests_are_possible(self) -> Self:
        if not self.tests:
            raise ValueError("it has no tests. An inherited block is taken away by { remove = true }")
        for code, test in self.each().items():
            if test.correlation + test.site_correlation > 1 + 1e-9:
                raise ValueError(f"correlation and site_correlation add up to more than 1 for {code}")
            if test.log and test.mean <= 0:
                raise ValueError(f"with log, the mean of {code} is a geometric mean, and must be above 0")
            if sum(test.otherwise.values()) > 1 + 1e-9:
                raise ValueError(f"the shares of otherwise add up to more than 1 for {code}")
        return self


class Scenario(Part):
    format_version: Literal[1] = 1
    study: Annotated[str, Field(min_length=1, max_length=30)]
    subjects: Annotated[int, Field(ge=1, le=MOST_SUBJECTS)]
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    arms: Annotated[dict[Text, Arm], Field(min_length=1)]
    sites: Sites = Sites()
    traits: dict[Name, Draw] = {}
    enrolment: Enrolment
    follow_up: FollowUp
    visits: dict[Text, Visit] = {}
    dosing: Dosing | None = None
    events: dict[str, Events] = {}
    measures: dict[str, Measures] = {}
    qualifiers: dict[Annotated[str, Field(pattern=r"^[A-Z][A-Z0-9_]{0,7}$")], Annotated[str, Field(max_length=40)]] = {}

    @property
    def has_closing_visit(self) -> bool:
        return any(visit.day == "end" for visit in self.visits.values())

    def with_columns(self) -> Iterator[Columns]:
        """Every part that makes records."""
        yield from filter(None, [self.enrolment, self.dosing])
        for name, events in self.events.items():
            yield from (record for term in events.each(name).values() for record in (term, *term.also))
        yield from (test for block in self.measures.values() for test in block.each().values())

    @model_validator(mode="after")
    def _dates_are_in_order(self) -> Self:
        if UNSCHEDULED in self.visits:
            raise ValueError(f"visits.{UNSCHEDULED} is the simulator's own: give their rate as follow_up.unscheduled")
        last = self.enrolment.opens + dt.timedelta(self.enrolment.days + self.follow_up.window)
        if self.follow_up.closes and self.follow_up.closes < last:
            raise ValueError(f"follow_up.closes must leave the last subject some time: {last} at the earliest")

        def days(visit: Visit) -> tuple[float, float]:
            named: dict[object, float] = {"consent": -1e9, "end": 1e9}
            day = named[visit.day] if isinstance(visit.day, str) else visit.day
            return day - visit.window, day + visit.window

        for (first, one), (second, other) in pairwise(sorted(self.visits.items(), key=lambda each: each[1].number)):
            if one.number == other.number or days(one)[1] >= days(other)[0]:
                raise ValueError(f"under visits, {second} must follow {first}, in its number and in all of its window")
        return self

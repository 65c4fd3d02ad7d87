"""The visits that subjects attend, and the days on which the study's epochs end."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from adam.simulation.draws import YEAR, Numbers, Rows, stream
from adam.simulation.events import recurring
from adam.simulation.scenario import UNSCHEDULED, Scenario, Visit


@dataclass(frozen=True)
class Epoch:
    name: str
    subject: Numbers
    day: Numbers
    is_completed: Numbers


def attend(scenario: Scenario, subjects: Rows) -> tuple[pd.DataFrame, list[Epoch]]:
    """A row for each visit, with its `subject`, `day`, `number` and `name`, in that order."""
    enrolment, leaves = subjects.numbers("enrolment"), subjects.numbers("exit")
    has_left, completed = (subjects.meets({"status": each}, ()) for each in ("left", "completed"))
    # Who is in the running epoch, and who of those has not had an early last visit.
    entered = unseen = np.isfinite(enrolment)
    frames, epochs = [], []
    for name, visit in sorted(scenario.visits.items(), key=lambda each: each[1].number):
        random = stream(scenario.seed, "visits", name)
        day = _due(visit, subjects) + random.integers(-visit.window, visit.window + 1, len(subjects)) * (
            visit.day not in ("consent", "end", 0)
        )
        reached = completed if visit.day == "end" else np.isfinite(day) & (visit.day in ("consent", 0) or day < leaves)
        if not scenario.has_closing_visit and isinstance(visit.day, int):
            # Such a visit may be the last, and on the last day.
            is_last = completed & ~reached & (_due(visit, subjects) <= leaves + scenario.follow_up.window)
            day, reached = np.where(is_last, leaves, day), reached | is_last
        attends = reached & (random.random(len(subjects)) >= visit.missed)
        early = entered & unseen & ~reached & has_left & (random.random(len(subjects)) < visit.early)
        day = np.where(reached, day, leaves)
        at = np.flatnonzero(attends | early)
        frames.append(pd.DataFrame({"subject": at, "day": day[at], "number": float(visit.number), "name": name}))
        if visit.ends:
            at = np.flatnonzero(entered)
            epochs.append(Epoch(visit.ends, at, day[at], (reached | completed)[at]))
            entered = entered & reached
        unseen = unseen & ~early
    if epochs:
        # Whatever comes after the last epoch has its end in DS too.
        last = np.full(len(subjects), np.nan)
        last[epochs[-1].subject] = epochs[-1].day
        if len(at := np.flatnonzero(entered & (~completed | (leaves > last)))):
            epochs.append(Epoch("FOLLOW-UP", at, leaves[at], completed[at]))
    if not frames:
        return pd.DataFrame({"subject": [], "day": [], "number": [], "name": []}).astype({"subject": int}), epochs
    scheduled = pd.concat(frames)
    visits = pd.concat([scheduled, _unscheduled(scenario, subjects, scheduled)])
    return visits.sort_values(["subject", "day", "number"], ignore_index=True), epochs


def _due(visit: Visit, subjects: Rows) -> Numbers:
    if isinstance(visit.day, str):
        return subjects.numbers("consent" if visit.day == "consent" else "close")
    return subjects.numbers("enrolment") + visit.day


def _unscheduled(scenario: Scenario, subjects: Rows, scheduled: pd.DataFrame) -> pd.DataFrame:
    """Each is numbered after the visit before it: 103.01, 103.02."""
    random, enrolment = stream(scenario.seed, "unscheduled"), subjects.numbers("enrolment")
    days = np.nan_to_num(subjects.numbers("exit") - enrolment - 1).clip(0)
    subject = recurring(scenario.follow_up.unscheduled * days / YEAR, random, ("follow_up", "unscheduled"))
    day = enrolment[subject] + 1 + np.floor(random.random(len(subject)) * days[subject])
    extra = pd.DataFrame({"subject": subject, "day": day}).drop_duplicates().sort_values("day")
    before = scheduled.assign(previous=scheduled["day"]).sort_values(["day", "number"])
    extra = pd.merge_asof(extra, before, on="day", by="subject")
    extra = extra[extra["previous"] < extra["day"]]
    turn = extra.groupby(["subject", "number"]).cumcount() + 1
    extra = extra.assign(number=(extra["number"] + turn / 100).round(2), name=UNSCHEDULED)
    return extra[turn < 100].drop(columns="previous")

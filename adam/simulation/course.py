"""Each subject's course: the first dose, and how and when the treatment and the study end."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from adam.simulation.draws import Numbers, Rows, as_dates, chosen, stream
from adam.simulation.events import FATAL, NOTHING, STOPS, WITHDRAWS, Happened, at_rates
from adam.simulation.load import SettingError
from adam.simulation.scenario import Scenario

COMPLETED, DEATH = "COMPLETED", "DEATH"


def follow(scenario: Scenario, subjects: Rows) -> list[Happened]:
    """Adds the course to the subjects' traits, and gives the events that happened within it."""
    enrolment, planned = subjects.numbers("enrolment"), _planned_end(scenario, subjects)
    first_dose = _first_dose(scenario, subjects)
    subjects.own["first_dose"] = as_dates(first_dose)
    events = at_rates(scenario, subjects, planned)
    (death, cause), (left, why) = _first(events, FATAL, enrolment), _first(events, WITHDRAWS, enrolment)
    end = np.minimum(np.minimum(death, left), np.nextafter(planned + 1, 0))
    died, has_left, failed = death <= end, left <= end, np.isnan(enrolment)
    first_dose[first_dose > end] = np.nan
    stop, stop_reason = _first(events, STOPS, first_dose)
    stopped, last_dose = stop < end, np.where(np.isnan(first_dose), np.nan, np.minimum(stop, end))
    days = {
        "first_dose": first_dose,
        "last_dose": last_dose,
        "exit": np.where(failed, subjects.numbers("screened"), end),
        "death": np.where(died, death, np.nan),
        "later_death": np.where(has_left, death, np.nan),
        "close": planned,
    }
    subjects.own |= {name: as_dates(day) for name, day in days.items()}
    subjects.put("status", ["completed", "left", "died", "failed"], has_left + 2 * died + 3 * failed)
    subjects.put("treatment", ["never", "completed", "stopped"], np.isfinite(first_dose) * (1 + stopped))
    subjects.put("later_status", ["", "alive", "dead"], has_left * (1 + np.isfinite(death)))
    subjects.put("cause", [*(each.name for each in events), ""], np.where(died, cause, len(events)))
    reasons = [*(each.reason for each in events), COMPLETED, DEATH, ""]
    reason = np.where(has_left, why, len(events) + died)
    subjects.put("reason", reasons, reason)
    subjects.own["reason"] = pc.coalesce(subjects.own["failure"], subjects.own["reason"])
    subjects.levels["reason"] |= subjects.levels["failure"]
    stop_reason = np.where(np.isnan(first_dose), len(reasons) - 1, np.where(stopped, stop_reason, reason))
    subjects.own["stop_reason"], subjects.levels["stop_reason"] = chosen(reasons, stop_reason), set(reasons)
    return [_within(each, end, first_dose, last_dose, enrolment) for each in events]


def _planned_end(scenario: Scenario, subjects: Rows) -> Numbers:
    plan, enrolment = scenario.follow_up, subjects.numbers("enrolment")
    end = enrolment + (plan.days or 0) if plan.closes is None else np.datetime64(plan.closes, "D").astype(float)
    early = stream(scenario.seed, "follow_up").integers(-plan.window, plan.window + 1, len(subjects))
    return np.asarray(np.maximum(end + early, enrolment))


def _first_dose(scenario: Scenario, subjects: Rows) -> Numbers:
    if scenario.dosing is None:
        return np.full(len(subjects), np.nan)
    random, enrolment = stream(scenario.seed, "first_dose"), subjects.numbers("enrolment")
    delay = np.floor(subjects.draw_numbers(scenario.dosing.delay, random, ("dosing", "delay")))
    if not (delay >= 0)[np.isfinite(enrolment)].all():
        raise SettingError(("dosing", "delay"), "every enrolled subject needs one, of 0 days or more.")
    return np.where(random.random(len(subjects)) < scenario.dosing.never, np.nan, enrolment + delay)


def _first(events: list[Happened], consequence: int, since: Numbers) -> tuple[Numbers, Numbers]:
    """Each subject's first time with that consequence, or infinity, and which of the events it was."""
    time, which = np.full(len(since), np.inf), np.zeros(len(since), int)
    for at, each in enumerate(events):
        counts = (each.consequence == consequence) & (each.time >= since[each.subject])
        own = np.full(len(since), np.inf)
        np.minimum.at(own, each.subject[counts], each.time[counts])
        which[own < time], time = at, np.minimum(time, own)
    return time, which


def _within(events: Happened, end: Numbers, first_dose: Numbers, last_dose: Numbers, enrolment: Numbers) -> Happened:
    subject, time, consequence = events.subject, events.time, events.consequence
    is_dosing = (time >= first_dose[subject]) & (time <= last_dose[subject])
    is_idle = (consequence >= STOPS) & ~is_dosing
    # Those who were enrolled had not died or left before it.
    kept = (time <= end[subject]) & ((consequence >= STOPS) | (time >= enrolment[subject]))
    return replace(
        events,
        subject=subject[kept],
        time=time[kept],
        consequence=np.where(is_idle, NOTHING, consequence)[kept],
        last_day=events.last_day[kept],
    )

"""Exposure: one record for each stretch at one dose level. An interruption is level 0."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from adam.simulation.domains import Piece
from adam.simulation.draws import Numbers, Random, Rows, as_dates, as_text, blurred, stream, whole_days
from adam.simulation.events import INTERRUPTS, NOTHING, REDUCES, Happened
from adam.simulation.load import SettingError
from adam.simulation.scenario import Dosing, Scenario

_KEYS = ("dosing",)


def exposure(scenario: Scenario, dosing: Dosing, subjects: Rows, events: list[Happened]) -> Piece:
    """Also adds `last_dose_text` to the traits: the date as the last record has it.

    An event whose change of dose came to nothing, such as a reduction at the lowest level, loses its action.
    """
    random = stream(scenario.seed, "dosing")
    last = subjects.numbers("last_dose")
    stretches = _stretches(dosing, subjects, _changes(dosing, subjects, events, random), random)
    _settle_actions(events, stretches, last)
    subject, start, level = (stretches[name].to_numpy() for name in ("subject", "day", "level"))
    following = stretches.groupby("subject")["day"].shift(-1).to_numpy()
    is_last = np.isnan(following)
    end = np.where(is_last, last[subject], following - (random.random(len(start)) >= dosing.shared_day))
    # The last dose of one who ends in an interruption was before it.
    last = np.full(len(subjects), np.nan)
    np.fmax.at(last, subject[level > 0], end[level > 0])
    subjects.own["last_dose"] = as_dates(last)
    told = as_text(blurred(subjects.own["last_dose"], dosing.partial, dosing.undated, random))
    subjects.own["last_dose_text"] = told
    kept = (start <= end) & ((level > 0) | ~is_last)
    subject, start, end, level = subject[kept], start[kept], end[kept], level[kept]
    if dosing.after_stop:
        idle = np.flatnonzero(last < subjects.numbers("exit"))
        parts = (subject, idle), (start, last[idle]), (end, subjects.numbers("exit")[idle]), (level, 0 * idle)
        subject, start, end, level = (np.concatenate(each) for each in parts)
    rows = Rows(subject, subjects.own, {"start": as_dates(start), "end": as_dates(end)}, dict(subjects.levels))
    rows.own["dose"] = pa.array(np.array([0, *dosing.doses], float)[level])
    rows.put("level", map(str, range(len(dosing.doses) + 1)), level)
    drawn = {"EXTRT": "{ACTARM}", "EXDOSE": "{dose}"} | dosing.columns
    rows.add(drawn, random, _KEYS)
    is_final = (level > 0) & np.append(subject[1:] != subject[:-1], True)[: len(subject)]
    is_final |= (level > 0) & (np.arange(len(subject)) == kept.sum() - 1)
    ended = pc.if_else(is_final, told.take(subject), as_text(rows.own["end"]))
    columns = {"EXSTDTC": rows.own["start"], "EXENDTC": ended} | {name: rows.own[name] for name in drawn}
    return Piece("EX", subject, start, columns, _KEYS)


def _settle_actions(events: list[Happened], stretches: pd.DataFrame, last: Numbers) -> None:
    # Subjects are laid end to end on one axis.
    span, levels = 1e6, stretches["level"].to_numpy()
    starts = stretches["subject"].to_numpy() * span + stretches["day"].to_numpy()
    for each in events:
        at = np.flatnonzero(np.isin(each.consequence, (REDUCES, INTERRUPTS)))
        subject, day = each.subject[at], np.floor(each.time[at])
        before, after = (levels[np.searchsorted(starts, subject * span + day + later, "right") - 1] for later in (0, 1))
        shows = np.where(each.consequence[at] == REDUCES, (after > 0) & (after < before), after == 0)
        each.consequence[at[~shows | (day >= last[subject])]] = NOTHING


def _changes(dosing: Dosing, subjects: Rows, events: list[Happened], random: Random) -> pd.DataFrame:
    """The days on which a subject steps up, steps down, pauses or resumes."""
    first, last = subjects.numbers("first_dose"), subjects.numbers("last_dose")
    dosed = np.flatnonzero(np.isfinite(first))

    def change(subject: Numbers, day: Numbers, up: int = 0, down: int = 0, pauses: int = 0) -> pd.DataFrame:
        return pd.DataFrame({"subject": subject, "day": day, "up": up, "down": down, "pauses": pauses})

    changes = [change(dosed, first[dosed]), *(change(dosed, first[dosed] + day, up=1) for day in dosing.steps)]
    for each in events:
        # The day's dose was taken before the event, so the change shows from the next.
        day, reduces, pauses = np.floor(each.time) + 1, each.consequence == REDUCES, each.consequence == INTERRUPTS
        resumes = day[pauses] + whole_days(dosing.pause, pauses.sum(), random)
        changes += [change(each.subject[reduces], day[reduces], down=1)]
        changes += [
            change(each.subject[pauses], day[pauses], pauses=1),
            change(each.subject[pauses], resumes, 0, 0, -1),
        ]
    frame = pd.concat(changes).groupby(["subject", "day"], as_index=False).sum()
    return frame[frame["day"].to_numpy() <= last[frame["subject"].to_numpy()]]


def _stretches(dosing: Dosing, subjects: Rows, changes: pd.DataFrame, random: Random) -> pd.DataFrame:
    top, dosed = len(dosing.doses), np.isfinite(subjects.numbers("first_dose"))
    drawn = {}
    for name, draw in (("first_level", dosing.first_level), ("reach", top if dosing.reach is None else dosing.reach)):
        drawn[name] = subjects.draw_numbers(draw, random, (*_KEYS, name))
        if not np.isin(drawn[name][dosed], np.arange(1, top + 1)).all():
            raise SettingError((*_KEYS, name), f"every dosed subject needs a level from 1 to {top}.")
    subject, reach = changes["subject"].to_numpy(), drawn["reach"]
    groups = changes.groupby("subject")
    climbed = np.minimum(drawn["first_level"][subject] + groups["up"].cumsum().to_numpy(), reach[subject])
    level = climbed - groups["down"].cumsum().to_numpy()
    # A reduction at the lowest level is no debt against a later step.
    level += (1 - pd.Series(level).groupby(subject).cummin().to_numpy()).clip(0)
    level *= groups["pauses"].cumsum().to_numpy() == 0
    changes = changes.assign(level=level.astype(int))
    return changes[changes["level"] != changes.groupby("subject")["level"].shift()]

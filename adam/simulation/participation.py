"""The domains that every study has: demographics, disposition and visits."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.metadata import NUMBER, TEXT
from adam.simulation.course import COMPLETED
from adam.simulation.domains import Piece
from adam.simulation.draws import Numbers, Rows, as_dates, chosen, stream
from adam.simulation.scenario import Scenario
from adam.simulation.visits import Epoch

_MILESTONE, _EVENT = "PROTOCOL MILESTONE", "DISPOSITION EVENT"


def demographics(scenario: Scenario, subjects: Rows) -> Piece:
    traits, codes = subjects.own, pa.array(list(scenario.arms), TEXT)
    names, is_dosed = pa.array([arm.name for arm in scenario.arms.values()], TEXT), traits["first_dose"].is_valid()
    failed = subjects.meets({"status": "failed"}, ())
    actual = pc.if_else(is_dosed, traits["ACTARM"], None) if scenario.dosing else traits["ACTARM"]
    columns = {name: traits[name] for name in ("SUBJID", "SITEID")}
    columns |= {name: traits[name] for name in ("AGE", "SEX", "RACE", "ETHNIC", "COUNTRY") if name in traits}
    columns |= {"BRTHDTC": traits["birth"], "AGEU": pa.repeat("YEARS", len(subjects))} if "AGE" in traits else {}
    columns |= {
        "RFSTDTC": traits["enrolment"],
        "RFENDTC": pc.if_else(failed, None, traits["exit"]),
        "RFXSTDTC": traits["first_dose"],
        "RFXENDTC": traits.get("last_dose_text", traits["last_dose"]),
        "RFICDTC": traits["consent"],
        "RFPENDTC": traits["exit"],
        "DTHDTC": traits["death"],
        "DTHFL": pc.if_else(traits["death"].is_valid(), "Y", None),
        "ARMCD": traits["ARM"],
        "ARM": names.take(pc.index_in(traits["ARM"], codes)),
        "ACTARMCD": actual,
        "ACTARM": names.take(pc.index_in(actual, codes)),
        "ARMNRS": chosen(
            ["", "ASSIGNED, NOT TREATED", "SCREEN FAILURE"], failed + actual.is_null().to_numpy(False).astype(int)
        ),
    }
    own, extra = Rows(subjects.subject, traits, levels=dict(subjects.levels)), scenario.enrolment.columns
    own.add(extra, stream(scenario.seed, "demographics"), ("enrolment",))
    return Piece("DM", subjects.subject, subjects.numbers("consent"), columns | own.own, ("enrolment",))


def disposition(scenario: Scenario, subjects: Rows, epochs: list[Epoch]) -> Iterator[Piece]:
    traits = subjects.own

    def record(subject: Numbers, day: Numbers, term: str | pa.Array, kind: str, subject_of: str, epoch: str) -> Piece:
        terms = pa.repeat(term, len(subject)) if isinstance(term, str) else term
        texts = {"DSCAT": kind, "DSSCAT": subject_of, "EPOCH": epoch}
        columns = {name: pa.repeat(pa.scalar(text or None, TEXT), len(subject)) for name, text in texts.items()}
        return Piece("DS", subject, day, columns | {"DSTERM": terms, "DSDECOD": terms, "DSSTDTC": as_dates(day)}, ())

    everybody, enrolled = subjects.subject, np.flatnonzero(np.isfinite(subjects.numbers("enrolment")))
    yield record(everybody, subjects.numbers("consent"), "INFORMED CONSENT OBTAINED", _MILESTONE, "", "SCREENING")
    outcome = pc.coalesce(traits["failure"], COMPLETED)
    yield record(everybody, subjects.numbers("screened"), outcome, _EVENT, "STUDY PARTICIPATION", "SCREENING")
    entry = "RANDOMIZED" if len(scenario.arms) > 1 else "ENTERED INTO TRIAL"
    yield record(enrolled, subjects.numbers("enrolment")[enrolled], entry, _MILESTONE, "", "SCREENING")
    dosed = np.flatnonzero(np.isfinite(subjects.numbers("first_dose")))
    reasons = traits["stop_reason"].take(dosed)
    stopped = record(dosed, subjects.numbers("last_dose")[dosed], reasons, _EVENT, "STUDY TREATMENT", "TREATMENT")
    stopped.columns["DSSTDTC"] = traits.get("last_dose_text", traits["last_dose"]).take(dosed)
    yield stopped
    whole = Epoch("TREATMENT", enrolled, subjects.numbers("exit")[enrolled], np.zeros(len(enrolled), bool))
    for epoch in epochs or [whole]:
        terms = pc.if_else(epoch.is_completed, COMPLETED, traits["reason"].take(epoch.subject))
        yield record(epoch.subject, epoch.day, terms, _EVENT, "STUDY PARTICIPATION", epoch.name)


def subject_visits(visits: pd.DataFrame) -> Piece:
    day = visits["day"].to_numpy(float)
    columns = {"VISITNUM": pa.array(visits["number"], NUMBER), "VISIT": pa.array(visits["name"].to_numpy(object), TEXT)}
    columns |= dict.fromkeys(("SVSTDTC", "SVENDTC"), as_dates(day))
    return Piece("SV", visits["subject"].to_numpy(), day, columns, ("visits",))

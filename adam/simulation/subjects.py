"""Who is screened, where and when; who is enrolled, and into which arm."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from adam.formats.metadata import NUMBER
from adam.simulation.draws import Numbers, Rows, as_dates, as_text, by_weight, in_order, stream
from adam.simulation.load import SettingError
from adam.simulation.scenario import Scenario

_OURS = ("USUBJID", "SUBJID", "SITEID", "ARM", "ACTARM")


def screen(scenario: Scenario) -> Rows:
    """One row a subject, in the order of USUBJID. Its own values are the traits that all other rows read."""
    _check_names(scenario)
    enrolment, random = scenario.enrolment, stream(scenario.seed, "enrolment")
    failing = sum(enrolment.failures.values())
    size = round(scenario.subjects / (1 - failing))
    subjects = Rows(np.arange(size), {})
    subjects.traits = subjects.own
    _place(subjects, scenario)
    for name in in_order(scenario.traits, subjects.own):
        subjects.add({name: scenario.traits[name]}, stream(scenario.seed, "traits", name), ("traits",))
    failed = random.permutation(size) >= scenario.subjects
    reasons = by_weight(enrolment.failures.values(), size, random) + 1 if failing else 0
    subjects.put("failure", ["", *enrolment.failures], np.where(failed, reasons, 0))
    decided = np.datetime64(enrolment.opens, "D").astype(float) + random.integers(0, enrolment.days + 1, size)
    screening = subjects.draw_numbers(enrolment.screening, random, ("enrolment", "screening"))
    if not (screening >= 0).all():
        raise SettingError(("enrolment", "screening"), "every subject needs 0 days of it, or more.")
    subjects.own["consent"], subjects.own["screened"] = as_dates(decided - screening), as_dates(decided)
    subjects.own["enrolment"] = as_dates(np.where(failed, np.nan, decided))
    if "AGE" in subjects.own:
        subjects.own["birth"] = _born(subjects, scenario)
    _randomise(subjects, scenario, decided, failed)
    return subjects


def _check_names(scenario: Scenario) -> None:
    for name in (name for name in _OURS if name in scenario.traits):
        raise SettingError(("traits", name), "the simulator gives this itself.")
    for at, place in enumerate(scenario.sites.places):
        for name in (name for name in place.columns if name in (*_OURS, *scenario.traits)):
            why = "the simulator gives this itself." if name in _OURS else "it is under traits too. Remove one of them."
            raise SettingError(("sites", "places", at, name), why)


def _place(subjects: Rows, scenario: Scenario) -> None:
    random, places = stream(scenario.seed, "sites"), scenario.sites.places
    count = max(1, round(scenario.subjects / scenario.sites.size))
    # A few large sites and many small ones, as in a real trial.
    site = np.sort(by_weight(random.gamma(1.5, size=count), len(subjects), random))
    within = subjects.subject - np.searchsorted(site, site) + 1
    subjects.own["site"] = pa.array(site, pa.float64())
    subjects.own["SITEID"] = sites = _padded(site + 1, 4)
    subjects.own["SUBJID"] = pc.binary_join_element_wise(sites, _padded(within, 3), "")
    subjects.own["USUBJID"] = pc.binary_join_element_wise("SIM", sites, _padded(within, 3), "-")
    if not places:
        return
    place = by_weight((each.weight for each in places), count, random)
    at_sites = Rows(np.arange(count), {})
    for name in dict.fromkeys(name for each in places for name in each.columns):
        draws = [each.columns.get(name, "") for each in places]
        drawn = [at_sites.draw(draw, random, ("sites", "places", at, name)) for at, draw in enumerate(draws)]
        is_number = {each.type for each in drawn} - {pa.null()} == {NUMBER}
        typed = (each.cast(NUMBER) if is_number else as_text(each) for each in drawn)
        subjects.own[name] = pc.choose(place, *typed).take(site)
        subjects.may_be(name, draws)


def _padded(numbers: Numbers, least: int) -> pa.Array:
    return pc.utf8_lpad(pa.array(numbers).cast(pa.string()), max(least, len(str(numbers.max()))), "0")


def _born(subjects: Rows, scenario: Scenario) -> pa.Array:
    """A birth date that gives AGE at consent."""
    consent = subjects.numbers("consent").astype("int64").astype("datetime64[D]")
    age = subjects.numbers("AGE", ("traits", "AGE"))
    if ((age < 0) | (age > 150)).any():
        raise SettingError(("traits", "AGE"), "every age must be from 0 to 150. A normal one is kept so by within.")
    months = consent.astype("datetime64[M]") - (12 * np.floor(np.nan_to_num(age))).astype(int)
    day = months.astype("datetime64[D]").astype(float) - stream(scenario.seed, "birth").integers(1, 330, len(age))
    return as_dates(np.where(np.isnan(age), np.nan, day))


def _randomise(subjects: Rows, scenario: Scenario, day: Numbers, failed: Numbers) -> None:
    """In permuted blocks within each stratum, in the order of enrolment."""
    random, size, codes = stream(scenario.seed, "arms"), len(subjects), list(scenario.arms)
    block = np.repeat(np.arange(len(codes)), [2 * arm.weight for arm in scenario.arms.values()])
    strata = {
        name: as_text(subjects.value(name, ("enrolment", "strata"))).to_pandas() for name in scenario.enrolment.strata
    }
    frame = pd.DataFrame({"failed": failed, **strata}).iloc[np.argsort(day, kind="stable")]
    groups = frame.groupby(list(frame.columns), dropna=False)
    stratum, turn = (each.sort_index().to_numpy() for each in (groups.ngroup(), groups.cumcount()))
    _, which = np.unique(stratum * size + turn // len(block), return_inverse=True)
    arm = random.permuted(np.tile(block, (which.max() + 1, 1)), axis=1)[which, turn % len(block)]
    other = (arm + random.integers(1, max(2, len(codes)), size)) % len(codes)
    actual = np.where(random.random(size) < scenario.enrolment.swapped, other, arm)
    for name, each in (("ARM", arm), ("ACTARM", actual)):
        subjects.put(name, ["", *codes], np.where(failed, 0, each + 1))

"""Simulated SDTM for a dry run: a scenario's subjects, their course, and the records that it leaves."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain

import pyarrow as pa

from adam.errors import AdamError
from adam.simulated import SUFFIX
from adam.simulation import course, events, participation
from adam.simulation.domains import Piece, assemble
from adam.simulation.dosing import exposure
from adam.simulation.load import Loaded, SettingError, load_scenario, place_of
from adam.simulation.measures import measured
from adam.simulation.scenario import Scenario
from adam.simulation.subjects import screen
from adam.simulation.visits import attend

__all__ = ["Loaded", "load_scenario", "simulated_tables"]


def simulated_tables(loaded: Loaded, progress: Callable[[str, int, int], None]) -> Iterator[tuple[str, pa.Table]]:
    """Domain by domain, so that a caller who writes them need not hold them all."""
    try:
        yield from _tables(loaded.scenario, progress)
    except SettingError as error:
        raise AdamError(f"{place_of(error.keys, loaded.files)}: {error}") from None


def _tables(scenario: Scenario, progress: Callable[[str, int, int], None]) -> Iterator[tuple[str, pa.Table]]:
    progress("Simulating the subjects", 0, 1)
    subjects = screen(scenario)
    happened = course.follow(scenario, subjects)
    pieces: list[Piece] = [exposure(scenario, scenario.dosing, subjects, happened)] if scenario.dosing else []
    happened += events.as_facts(scenario, subjects)
    visits, epochs = attend(scenario, subjects)
    pieces += [participation.demographics(scenario, subjects), *participation.disposition(scenario, subjects, epochs)]
    pieces += [participation.subject_visits(visits)] if scenario.visits else []
    pieces += events.recorded(scenario, subjects, happened)
    blocks = {name: block.domain for name, block in scenario.measures.items() if block.daily or scenario.visits}
    domains = sorted({*(piece.domain for piece in pieces), *blocks.values()})
    for done, domain in enumerate(domains):
        progress(f"Simulating {domain}", done, len(domains))
        findings = (measured(scenario, name, subjects, visits, happened) for name in blocks if blocks[name] == domain)
        own = [*(piece for piece in pieces if piece.domain == domain), *chain.from_iterable(findings)]
        yield from assemble(own, scenario.study + SUFFIX, subjects.own["USUBJID"], scenario.qualifiers)

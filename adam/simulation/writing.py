"""A simulation as files or as frames."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import UTC, datetime, time
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import pyarrow as pa

from adam.formats.frames import to_frame
from adam.output.inputs import write_input
from adam.output.manifest import InputManifest, SpecRecord
from adam.simulation import Loaded, load_scenario, simulated_tables


def simulate(
    study: str | Path, out: str | Path | None = None, *, subjects: int | None = None, seed: int | None = None
) -> dict[str, pd.DataFrame]:
    """Simulated SDTM, as a frame for each dataset by its name in upper case. With `out`, it is written there too.

    `study` is a bundled study's name, a spec with a scenario beside it, or a scenario's file.
    """
    loaded = load_scenario(study, subjects, seed)
    tables = dict(simulated_tables(loaded, lambda *_: None))
    if out is not None:
        _write(loaded, tables.items(), Path(out))
    return {name: to_frame(table) for name, table in tables.items()}


def write_simulated(loaded: Loaded, out: Path, progress: Callable[[str, int, int], None]) -> dict[str, int]:
    return _write(loaded, simulated_tables(loaded, progress), out)


def _write(loaded: Loaded, tables: Iterable[tuple[str, pa.Table]], out: Path) -> dict[str, int]:
    scenario = loaded.scenario
    origin = InputManifest(
        versions={package: version(package) for package in ("adam-builder", "numpy")},
        scenario=SpecRecord(name=loaded.path.name, sha256=loaded.digest),
        subjects=scenario.subjects,
        seed=scenario.seed,
    )
    # The files are dated by the scenario, so that the same seed gives the same bytes.
    return write_input(tables, out, origin, datetime.combine(scenario.enrolment.opens, time(), UTC))

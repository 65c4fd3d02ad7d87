"""`adam simulate`."""

from __future__ import annotations

from typing import Annotated

import typer

from adam.cli.options import Out, Seed, Subjects
from adam.phrases import counted


def simulate(
    study: Annotated[str, typer.Argument(help="A bundled study, a spec with a scenario beside it, or a .toml file.")],
    out: Out,
    subjects: Subjects = None,
    seed: Seed = None,
) -> None:
    """Write simulated SDTM for a dry run."""
    from rich.table import Column, Table

    from adam.cli.console import progress_bar, terminal
    from adam.simulated import NOTICE
    from adam.simulation import load_scenario
    from adam.simulation.writing import write_simulated

    loaded = load_scenario(study, subjects, seed)
    with progress_bar() as progress:
        written = write_simulated(loaded, out, progress)
    table, console = Table("Dataset", Column("Rows", justify="right"), box=None, pad_edge=False), terminal()
    for name, rows in written.items():
        table.add_row(name, f"{rows:,}")
    console.print(table)
    enrolled = counted(loaded.scenario.subjects, "subject")
    console.print(f"\n{NOTICE}: {enrolled} enrolled, with seed {loaded.scenario.seed}, in {out}.", style="bold green")

"""`adam expectations`: the Expectations sheet as suites of great-expectations."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def expectations(
    spec: Annotated[str, typer.Argument(help="A workbook, a folder of CSV sheets, or a bundled spec's name.")],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")],
    sdtm: Annotated[
        Path | None, typer.Option("--sdtm", metavar="DIR", help="The SDTM, which tells the types of copied variables.")
    ] = None,
    plugin: Annotated[
        list[Path] | None, typer.Option("--plugin", metavar="FILE", help="Python functions that derivations call.")
    ] = None,
) -> None:
    """Export the spec's expectations as great-expectations suites, one JSON file a dataset."""
    from adam.derive.plugins import read_plugin_files
    from adam.pipeline import Request, planning
    from validation.expectations.export import make_suites, write_suite

    with planning(Request(spec, sdtm, functions=read_plugin_files(plugin or []))) as planned:
        suites = make_suites(planned.declared, planned.engine)
    for suite in suites:
        count = len(suite.expectations)
        print(f"{write_suite(suite, out)}: {count} expectation{'s' * (count != 1)}")
        for reason in suite.left_out:
            print(f"  Left out {reason}")
    if not suites:
        print("The spec has no expectation to export, so nothing was written.")

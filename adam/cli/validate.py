"""`adam validate` and `adam rules`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from adam.cli.options import (
    DateOrder,
    Decimal,
    Encoding,
    Ignore,
    OptionalSdtm,
    Out,
    reading,
)


def validate(
    datasets: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of ADaM datasets, whoever made them.")],
    out: Out,
    spec: Annotated[str | None, typer.Option("--spec", metavar="SPEC", help="The spec that describes them.")] = None,
    sdtm: OptionalSdtm = None,
    ig: Annotated[str | None, typer.Option(metavar="1.1|1.2|1.3", help="The ADaM guide's version.")] = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore: Ignore = None,
) -> None:
    """Check datasets against the CDISC and FDA rules, and write the QC reports."""
    from adam.cli.console import progress_bar, show_report
    from validation.standalone import run_validation

    with progress_bar() as progress:
        report = run_validation(datasets, out, spec, sdtm, ig, reading(encoding, date_order, decimal, ignore), progress)
    show_report(report, out)
    raise typer.Exit(0 if report.passed else 1)


def rules(
    search: Annotated[str, typer.Argument(help="Only the rules whose ID, kind or message holds this.")] = "",
    markdown: Annotated[bool, typer.Option("--markdown", help="As the manual's page.")] = False,
) -> None:
    """List the conformance rules, and why any is not covered."""
    from validation.rules.listing import as_lines, as_page

    print(as_page() if markdown else "\n".join(as_lines(search)) or f"No rule mentions {search}.")

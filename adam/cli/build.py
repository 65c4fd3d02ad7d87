"""The commands that run a spec: `adam demo`, `run`, `analyze`, `build` and `check`."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adam.cli.options import (
    Constants,
    DateOrder,
    Decimal,
    Encoding,
    Format,
    Ignore,
    MemoryLimit,
    OptionalSdtm,
    Out,
    Plugins,
    Report,
    Sdtm,
    Seed,
    SpecArgument,
    Subjects,
    listed,
    reading,
    request,
)

if TYPE_CHECKING:
    from adam.pipeline import Request
    from adam.spec.model import Spec


def demo(
    study: Annotated[str, typer.Argument(help="A bundled study.")] = "pilot",
    out: Out = Path("out"),
    subjects: Subjects = None,
    seed: Seed = None,
    constants: Constants = None,
) -> None:
    """Build and analyze a bundled study, by default the pilot. Its input lands in OUT/sdtm."""
    from adam.cli.console import progress_bar
    from adam.cli.demo import demo_spec, write_demo_input

    spec = demo_spec(study)
    with progress_bar() as progress:
        write_demo_input(spec, out / "sdtm", subjects, seed, progress)
    run(str(spec), out / "sdtm", out, constants=constants)


def run(
    spec: SpecArgument,
    sdtm: Sdtm,
    out: Out,
    format: Format = "xpt",
    constants: Constants = None,
    plugin: Plugins = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore: Ignore = None,
    report: Report = "",
    memory_limit: MemoryLimit = None,
) -> None:
    """Build, and analyze if the build passed."""
    from adam.cli.console import terminal
    from adam.spec.load import read_spec

    asked = request(spec, sdtm, plugin, reading(encoding, date_order, decimal, ignore), constants)
    if not _build(asked, out, format, memory_limit, analyzes=True):
        raise typer.Exit(1)
    loaded, _ = read_spec(spec, asked.reading)
    terminal().print()
    if not (loaded.analyses or loaded.outputs):
        terminal().print("The spec has no Analyses or Outputs, so there are no results.")
    elif not _analyze(loaded, out, [], report):
        raise typer.Exit(1)


def analyze(
    spec: SpecArgument,
    adam: Annotated[Path, typer.Option("--adam", metavar="OUT", help="The output folder of a build or a validation.")],
    only: Annotated[list[str] | None, typer.Option(metavar="ID", help="Just this output or analysis.")] = None,
    report: Report = "",
) -> None:
    """Make the results, tables, listings and figures in OUT/results, from data that passed validation."""
    if not _analyze(spec, adam, listed(only), report):
        raise typer.Exit(1)


def _analyze(spec: Spec | str, out: Path, only: list[str], report: str) -> bool:
    from adam.cli.console import progress_bar, show_results
    from adam.pipeline import run_analyses

    with progress_bar() as progress:
        analysed = run_analyses(spec, out, only, progress, report)
    show_results(analysed)
    return not analysed.failures


def build(
    spec: SpecArgument,
    sdtm: Sdtm,
    out: Out,
    draft: Annotated[bool, typer.Option("--draft", help="Write the datasets in spite of validation errors.")] = False,
    only: Annotated[list[str] | None, typer.Option(metavar="DATASET", help="Just this one, into OUT/partial.")] = None,
    format: Format = "xpt",
    constants: Constants = None,
    plugin: Plugins = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore: Ignore = None,
    memory_limit: MemoryLimit = None,
) -> None:
    """Derive the datasets, validate them, and write them with their define.xml."""
    asked = request(spec, sdtm, plugin, reading(encoding, date_order, decimal, ignore), constants)
    if not _build(asked, out, format, memory_limit, draft, listed(only)):
        raise typer.Exit(1)


def _build(
    asked: Request,
    out: Path,
    format: str,
    limit: str | None,
    draft: bool = False,
    only: Sequence[str] = (),
    *,
    analyzes: bool = False,
) -> bool:
    from adam.cli.console import progress_bar, show_report
    from adam.formats.spilling import read_limit, spilling
    from adam.output.folder import SPILL
    from adam.pipeline import output_folder, run_build

    within = nullcontext() if limit is None else spilling(read_limit(limit), out / SPILL)
    with within, progress_bar() as progress:
        report = run_build(asked, out, draft=draft, only=only, format=format, progress=progress)
    if analyzes:
        from validation.publish import ANALYZE_AGAIN

        report.remarks = [remark for remark in report.remarks if remark != ANALYZE_AGAIN]
    show_report(report, output_folder(out, report))
    if report.verdict in ("rejected", "partial"):
        print(f"Any earlier output in {out} is as it was.")
    return report.passed


def check(
    spec: SpecArgument,
    sdtm: OptionalSdtm = None,
    constants: Constants = None,
    plugin: Plugins = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore: Ignore = None,
) -> None:
    """List every fault in a spec, without deriving. With --sdtm, source columns and types are checked too."""
    from adam.cli.console import show_check
    from adam.pipeline import planning

    with planning(request(spec, sdtm, plugin, reading(encoding, date_order, decimal, ignore), constants)) as planned:
        show_check(planned)

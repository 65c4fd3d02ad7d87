"""The commands and their flags. Each imports what it needs only when it runs, to keep --help quick."""

from __future__ import annotations

import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adam.cli.compare import CompareCommand, compare
from adam.cli.convert import convert
from adam.cli.define import define
from adam.cli.expectations import expectations
from adam.cli.explain import explain
from adam.cli.init import init
from adam.cli.options import (
    Constants,
    DateOrder,
    Decimal,
    Encoding,
    Format,
    Ignore,
    OptionalSdtm,
    Out,
    Plugins,
    Sdtm,
    Seed,
    SpecArgument,
    Subjects,
    reading,
    request,
)
from adam.cli.simulate import simulate
from adam.errors import AdamError

if TYPE_CHECKING:
    from adam.pipeline import Request
    from adam.spec.model import Spec

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_debug = False


@app.callback()
def _options(debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False) -> None:
    """Build CDISC ADaM datasets from SDTM by running the spec sheet itself.

    Exit status 0: done. 1: validation errors, a failed analysis, or differences. 2: input that cannot be used.
    """
    global _debug
    _debug = debug


@app.command()
def demo(
    study: Annotated[str, typer.Argument(help="A bundled study.")] = "pilot",
    out: Out = Path("out"),
    subjects: Subjects = None,
    seed: Seed = None,
    constants: Constants = None,
) -> None:
    """Build and analyze a bundled study from end to end. Its input lands in OUT/sdtm."""
    from adam.cli.console import progress_bar
    from adam.cli.demo import demo_spec, write_demo_input

    spec = demo_spec(study)
    with progress_bar() as progress:
        write_demo_input(spec, out / "sdtm", subjects, seed, progress)
    run(str(spec), out / "sdtm", out, constants=constants)


@app.command()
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
) -> None:
    """Build, and then analyze."""
    from adam.cli.console import terminal
    from adam.spec.load import read_spec

    asked = request(spec, sdtm, plugin, reading(encoding, date_order, decimal, ignore), constants)
    if not _build(asked, out, False, format):
        raise typer.Exit(1)
    loaded, _ = read_spec(spec, asked.reading)
    terminal().print()
    if not (loaded.analyses or loaded.outputs):
        terminal().print("The spec has no Analyses or Outputs, so there are no results.")
    elif not _analyze(loaded, out, []):
        raise typer.Exit(1)


@app.command()
def analyze(
    spec: SpecArgument,
    adam: Annotated[Path, typer.Option("--adam", metavar="OUT", help="The output folder of a build or a validation.")],
    only: Annotated[list[str] | None, typer.Option(metavar="ID", help="Just this output or analysis.")] = None,
) -> None:
    """Make the results, tables, listings and figures in OUT/results, from data that passed validation."""
    if not _analyze(spec, adam, [name.strip() for names in only or [] for name in names.split(",")]):
        raise typer.Exit(1)


def _analyze(spec: Spec | str, out: Path, only: list[str]) -> bool:
    from adam.cli.console import progress_bar, show_results
    from adam.pipeline import run_analyses

    with progress_bar() as progress:
        analysed = run_analyses(spec, out, only, progress)
    show_results(analysed)
    return not analysed.failures


@app.command()
def build(
    spec: SpecArgument,
    sdtm: Sdtm,
    out: Out,
    draft: Annotated[bool, typer.Option("--draft", help="Write the datasets in spite of validation errors.")] = False,
    format: Format = "xpt",
    constants: Constants = None,
    plugin: Plugins = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore: Ignore = None,
) -> None:
    """Derive the datasets, validate them, and write them with their define.xml."""
    if not _build(
        request(spec, sdtm, plugin, reading(encoding, date_order, decimal, ignore), constants), out, draft, format
    ):
        raise typer.Exit(1)


def _build(asked: Request, out: Path, draft: bool, format: str) -> bool:
    from adam.cli.console import progress_bar, show_report
    from adam.pipeline import output_folder, run_build

    with progress_bar() as progress:
        report = run_build(asked, out, draft=draft, format=format, progress=progress)
    show_report(report, output_folder(out, report))
    if report.verdict == "rejected":
        print(f"Any earlier output in {out} is as it was.")
    return report.passed


@app.command()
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


@app.command()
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


@app.command()
def rules(
    search: Annotated[str, typer.Argument(help="Only the rules whose ID, kind or message holds this.")] = "",
    markdown: Annotated[bool, typer.Option("--markdown", help="As the manual's page.")] = False,
) -> None:
    """List the conformance rules, and why any is not covered."""
    from validation.rules.listing import as_lines, as_page

    print(as_page() if markdown else "\n".join(as_lines(search)) or f"No rule mentions {search}.")


app.command()(init)
app.command()(simulate)
app.command()(explain)
app.command(cls=CompareCommand)(compare)
app.command()(convert)
app.command()(define)
app.command()(expectations)


def main() -> None:
    # The libraries make a million objects as they load, and collecting among those takes a second of each run.
    gc.set_threshold(200_000)
    try:
        app(prog_name="adam")
    except Exception as error:  # whatever it is, the user gets a message and not a traceback
        if _debug:
            raise
        from adam.cli.console import show_error

        show_error(error)
        sys.exit(2 if isinstance(error, AdamError | OSError | MemoryError) else 3)

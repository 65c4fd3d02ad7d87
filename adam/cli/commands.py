"""The list of commands. Each imports what it needs only when it runs, to keep --help quick."""

from __future__ import annotations

from typing import Annotated

import typer

from adam.cli.build import analyze, build, check, demo, run
from adam.cli.compare import CompareCommand, compare
from adam.cli.convert import convert
from adam.cli.define import define
from adam.cli.expectations import expectations
from adam.cli.explain import explain
from adam.cli.init import init
from adam.cli.simulate import simulate
from adam.cli.validate import rules, validate

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"adam-builder {version('adam-builder')}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")


@app.callback()
def _options(
    context: typer.Context,
    debug: Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")] = False,
    version: Annotated[bool, _VERSION] = False,
) -> None:
    """Build CDISC ADaM datasets from SDTM by running the spec sheet itself.

    Exit status 0: done. 1: validation errors, a failed analysis, or differences. 2: input that cannot be used.
    """
    context.ensure_object(dict)["debug"] = debug


for _command in (demo, run, analyze, build, check, validate, rules, init, simulate, explain):
    app.command()(_command)
app.command(cls=CompareCommand)(compare)
app.command()(convert)
app.command()(define)
app.command()(expectations)

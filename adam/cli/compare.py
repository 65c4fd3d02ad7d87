"""`adam compare`. It imports the comparison only when it runs, to keep --help quick."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from adam.cli.options import DateOrder, Decimal, Encoding, Ignore

_STYLES = {"plain": "", "same": "bold green", "different": "bold red", "caution": "yellow"}


class CompareCommand(TyperCommand):
    """Lets --keys take several words, which no option of Typer's can."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _with_keys_joined(args))


def _with_keys_joined(args: list[str]) -> list[str]:
    """The words after --keys join its value, but for the last ones if BASE and OTHER are still to come."""
    followers, paths = [], 0
    option, wants_value = "", False
    for at, word in enumerate(args):
        if wants_value:
            wants_value = False
        elif word.startswith("--"):
            option, wants_value = word.partition("=")[0], "=" not in word and word not in ("--", "--help")
        elif option == "--keys":
            followers.append(at)
        else:
            paths += 1
    keys = followers[: max(0, len(followers) - max(0, 2 - paths))]
    joined: list[str] = []
    for at, word in enumerate(args):
        joined.append(f"{joined.pop()} {word}" if at in keys else word)
    return joined


def compare(
    base: Annotated[Path, typer.Argument(help="A dataset, a folder of datasets, or a build's output folder.")],
    other: Annotated[Path, typer.Argument(help="What to compare it with, in any format.")],
    keys: Annotated[
        list[str] | None,
        typer.Option(
            "--keys",
            metavar="NAMES",
            help="USUBJID,PARAMCD, or ADLB=USUBJID,LBSEQ for one dataset. By default, the usual keys.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Write compare.html and compare.xlsx here.")
    ] = None,
    abs_tol: Annotated[float, typer.Option(metavar="X", help="Numbers this close are equal.")] = 0.0,
    rel_tol: Annotated[
        float | None, typer.Option(metavar="X", help="As a share of the larger number. By default, 1e-12.")
    ] = None,
    max_listed: Annotated[int, typer.Option(metavar="N", help="Records to list for each difference.")] = 100,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore: Ignore = None,
) -> None:
    """Compare two datasets, or two folders of them, by key. Exit status 0: the same. 1: differences."""
    from adam.cli.console import terminal
    from validation import comparison
    from validation.comparison.cells import REL_TOL
    from validation.comparison.wording import summary_lines

    rel_tol = REL_TOL if rel_tol is None else rel_tol
    result = comparison.compare(
        base,
        other,
        out,
        keys=keys,
        abs_tol=abs_tol,
        rel_tol=rel_tol,
        encoding=encoding,
        date_order=date_order,
        decimal=decimal,
        ignore=ignore or (),
        max_listed=max_listed,
    )
    console = terminal()
    for line, tone in summary_lines(result):
        console.print(line, style=_STYLES[tone])
    if out is not None:
        console.print(f"Reports  {out / 'compare.html'}  {out / 'compare.xlsx'}")
    raise typer.Exit(0 if result.equal else 1)

"""`adam init`."""

from __future__ import annotations

import shlex
import subprocess
import sys
import textwrap
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adam.cli.options import DateOrder, Decimal, Encoding, Ignore, OptionalSdtm, reading, request

if TYPE_CHECKING:
    from adam.errors import Fault
    from adam.pipeline import Request
    from adam.starter import Started

_FROM = typer.Option("--from", metavar="SPEC", help="A spec to convert, or a Pinnacle 21 workbook or define.xml.")
_COPIES = typer.Option(
    "--accept-copies", help="With --from: a Method that reads just TABLE.COLUMN becomes the Derivation."
)


def init(
    path: Annotated[Path, typer.Argument(help="The new spec: a workbook if it ends in .xlsx, else a CSV folder.")],
    sdtm: OptionalSdtm = None,
    source: Annotated[str | None, _FROM] = None,
    accept_copies: Annotated[bool, _COPIES] = False,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore: Ignore = None,
) -> None:
    """Write a spec to edit, from the library or from another spec. With --sdtm, fill in what the data show."""
    from adam.cli.console import faults_counted, terminal
    from adam.errors import AdamError
    from adam.starter import start_from_library, start_from_spec

    how = reading(encoding, date_order, decimal, ignore)
    if source is not None:
        started = start_from_spec(path, source, sdtm, how, accept_copies=accept_copies)
    elif accept_copies:
        raise AdamError("--accept-copies goes with --from, since the library's rows have their derivations.")
    else:
        started = start_from_library(path, sdtm, how)
    console = terminal()
    console.print(f"Wrote {path}, from {source or 'the library'}.", style="bold green")
    _show(started, is_fitted=source is None)
    options = [("--sdtm", sdtm), ("--encoding", encoding), ("--date-order", date_order), ("--decimal", decimal)]
    options += [("--ignore", name) for name in ignore or ()]
    # cmd.exe knows no single quotes, in which shlex would put any path with a backslash.
    join = subprocess.list2cmdline if sys.platform == "win32" else shlex.join
    arguments = join([str(path), *(str(word) for option in options if option[1] for word in option)])
    if faults := _faults(request(str(path), sdtm, None, how)):
        console.print(f"\nIt does not build yet: {faults_counted(faults)}", style="bold yellow")
        console.print(f"Next: adam check {arguments}")
    else:
        console.print(f"\nNext: adam build {arguments}{'' if sdtm else ' --sdtm DIR'} --out out")


def _faults(asked: Request) -> list[Fault]:
    from adam.errors import SpecError
    from adam.pipeline import planning

    try:
        with planning(asked):
            return []
    except SpecError as error:
        return error.faults


def _show(started: Started, *, is_fitted: bool) -> None:
    from adam.cli.console import terminal

    console = terminal()
    indent = max((len(note.topic) for note in started.notes), default=0) + 2
    width = max(console.width - indent, 40) if console.is_terminal else sys.maxsize
    if started.notes:
        console.print("\nWhat the data decided:" if is_fitted else "")
    for topic, notes in groupby(started.notes, lambda note: note.topic):
        lines = [line for note in notes for part in note.text.splitlines() for line in textwrap.wrap(part, width)]
        console.print(topic.ljust(indent), style="bold", end="")
        console.print(("\n" + " " * indent).join(lines))
    if started.conventions:
        topics = ", ".join(note.topic.lower() for note in started.conventions)
        these = "these, and the library's conventions," if started.notes else "the library's conventions"
        console.print(f"\nHold {these} against the analysis plan: {topics}.")
        console.print("The Decisions sheet states each, and where to change it.")

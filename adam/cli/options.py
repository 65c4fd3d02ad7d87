"""The arguments and flags that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from adam.formats.reading import Reading
    from adam.pipeline import Request

_FILES = "Reading files"
_SDTM = typer.Option("--sdtm", metavar="DIR", help="The SDTM: a folder of files, a zip file or a workbook.")

SpecArgument = Annotated[str, typer.Argument(help="A workbook, a folder of CSV sheets, or a bundled spec's name.")]
Sdtm = Annotated[Path, _SDTM]
OptionalSdtm = Annotated[Path | None, _SDTM]
Out = Annotated[Path, typer.Option("--out", metavar="OUT", help="The folder to write to.")]
Format = Annotated[str, typer.Option(metavar="xpt|json|ndjson|parquet|csv", help="The datasets' format.")]
Plugins = Annotated[
    list[Path] | None, typer.Option("--plugin", metavar="FILE", help="Python functions that derivations may call.")
]
Constants = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Another value for a constant of the Study sheet."),
]
MemoryLimit = Annotated[
    str | None, typer.Option(metavar="SIZE", help="Such as 4GB; at least 1GB. The build then uses OUT's disk.")
]
Report = Annotated[str, typer.Option(metavar="NAME", help="Just this report of the Reports sheet.")]
Subjects = Annotated[
    int | None, typer.Option(metavar="N", help="How many to enrol, in place of the scenario's number.")
]
Seed = Annotated[int | None, typer.Option(metavar="S", help="The same seed gives the same data.")]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The files' encoding, if not UTF or Windows-1252.", rich_help_panel=_FILES),
]
DateOrder = Annotated[
    str | None, typer.Option(metavar="dmy|mdy", help="How to read a date like 03/04/2024.", rich_help_panel=_FILES)
]
Decimal = Annotated[
    str | None, typer.Option(metavar="point|comma", help="How to read a number like 1,234.", rich_help_panel=_FILES)
]
Ignore = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="A file to pass over; * matches any.", rich_help_panel=_FILES)
]


def listed(values: list[str] | None) -> list[str]:
    """An option that may be repeated, or given a list with commas."""
    return [name.strip() for names in values or [] for name in names.split(",")]


def reading(
    encoding: str | None, date_order: str | None = None, decimal: str | None = None, ignore: list[str] | None = None
) -> Reading:
    from adam.formats.reading import reading_of

    return reading_of(encoding=encoding, date_order=date_order, decimal=decimal, ignore=ignore)


def request(
    spec: str, sdtm: Path | None, plugins: list[Path] | None, how: Reading, constants: list[str] | None = None
) -> Request:
    from adam.derive.plugins import read_plugin_files
    from adam.pipeline import Request
    from adam.spec.constants import read_assignments

    return Request(spec, sdtm, how, read_plugin_files(plugins or []), read_assignments(constants or []))

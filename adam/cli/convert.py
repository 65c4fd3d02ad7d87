"""`adam convert`. It imports the formats only when it runs, to keep --help quick."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from adam.cli.options import DateOrder, Decimal, Encoding, Ignore, reading
from adam.errors import DataError
from adam.phrases import counted

if TYPE_CHECKING:
    from adam.formats.files import Found


def convert(
    source: Annotated[
        Path, typer.Argument(metavar="IN", help="A dataset, a folder or zip of them, or a build's output.")
    ],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="A file, whose extension is its format, or a folder.")],
    format: Annotated[
        str | None, typer.Option(metavar="xpt|json|ndjson|parquet|csv", help="The format, when OUT is a folder.")
    ] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace files that are there already.")] = False,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore: Ignore = None,
) -> None:
    """Convert datasets from one format to another. A value that would be cut or changed is refused."""
    from adam.cli.console import terminal
    from adam.formats.conversion import convert_table
    from adam.formats.files import datasets_folder, find_datasets
    from adam.output.datasets import open_dataset

    how = reading(encoding, date_order, decimal, ignore)
    if not source.exists():
        raise DataError(f"There is no file or folder {source}.")
    inventory = find_datasets(source if source.is_file() else datasets_folder(source), how)
    pairs = _pairs(inventory.datasets, target, format, is_single=source.is_file() and len(inventory.datasets) == 1)
    if not replace and (there := next((new for _, new in pairs if new.exists()), None)):
        raise DataError(f"{there} is there already. Choose another name or folder, or add --replace.")
    console, refusals = terminal(), list(map(str, inventory.unread.values()))
    for old, new in pairs:
        try:
            file = open_dataset(old.path, how) if old.path.suffix == ".csv" else old.open()
            table = file.read()
            new.parent.mkdir(parents=True, exist_ok=True)
            notes = convert_table(file, table, new)
        except DataError as error:
            refusals.append(f"{error}\n{new} was not written.")
            continue
        console.print(f"{new}: {counted(table.num_rows, 'record')}, {counted(table.num_columns, 'variable')}")
        for note in notes:
            console.print(f"  {note}", style="yellow")
    if refusals:
        raise DataError("\n\n".join(refusals))


def _pairs(datasets: list[Found], target: Path, format: str | None, *, is_single: bool) -> list[tuple[Found, Path]]:
    """Each dataset, with the file to write."""
    from adam.formats.writing import FORMATS, format_of_file, known_format

    format = format and known_format(format)
    names_a_file = target.suffix[1:].lower() in FORMATS and not target.is_dir()
    if is_single and (names_a_file or not (format or target.is_dir())):
        if format_of_file(target) != (format or format_of_file(target)):
            raise DataError(f"--format is {format}, but {target} is named otherwise. Leave --format out.")
        pairs = [(datasets[0], target)]
    elif names_a_file or target.is_file():
        raise DataError(f"{target} is a file's name, but a folder is wanted here: adam convert IN DIR --format xpt.")
    elif not format:
        raise DataError(f"Say which format to write in {target}, with --format: {', '.join(FORMATS)}.")
    else:
        # A name may come from a sheet or from inside a zip file, and must not lead out of the folder.
        pairs = [(found, target / re.sub(r'[/\\:*?"<>|]', "_", f"{found.name.lower()}.{format}")) for found in datasets]
    _refuse_to_lose_data(pairs)
    return pairs


def _refuse_to_lose_data(pairs: list[tuple[Found, Path]]) -> None:
    from adam.formats.files import PASS_OVER

    taken: dict[Path, Found] = {}
    for old, new in pairs:
        if new.exists() and any(new.samefile(found.path) for found, _ in pairs):
            raise DataError(f"{new} is the input, which is never replaced. Choose another name or folder.")
        if (other := taken.setdefault(new, old)) is not old:
            raise DataError(f"{other.origin} and {old.origin} would both become {new}. Remove one, or {PASS_OVER}.")

"""A folder of SDTM that we wrote, for a demo or a dry run. Only such files are replaced by the next."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import pyarrow as pa

from adam.errors import DataError
from adam.formats.xpt import write_xpt_table
from adam.output import folder
from adam.output.manifest import INPUT_NAME, InputManifest, read_input_manifest, sha256, write_manifest


def write_input(
    tables: Iterable[tuple[str, pa.Table]], home: Path, origin: InputManifest, created: datetime | None = None
) -> dict[str, int]:
    """Gives each dataset's number of records."""
    rows, files = {}, {}
    with folder.claimed(home), folder.replaced(home, INPUT_NAME) as new:
        _refuse_changed_files(home)
        for name, table in tables:
            path = new / f"{name.lower()}.xpt"
            write_xpt_table(table, path, created)
            rows[name], files[path.name] = table.num_rows, sha256(path)
        write_manifest(origin.model_copy(update={"files": files}), new, INPUT_NAME)
    return rows


def _refuse_changed_files(home: Path) -> None:
    """The real DM may well have been copied over ours."""
    earlier = read_input_manifest(home)
    for name, written in earlier.files.items() if earlier else ():
        if (home / name).is_file() and sha256(home / name) != written:
            raise DataError(f"{home / name} has changed since it was written. Move it, or choose another folder.")

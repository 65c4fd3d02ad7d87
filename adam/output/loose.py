"""Files that are written with no manifest. An earlier one of ours is known by what it holds."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from adam.errors import DataError
from adam.formats.disk import opened, replacing

# Ours are small or have their mark near the top, and somebody else's may be a dataset of any size.
_LOOKED_AT = 1 << 24


def holds(path: Path, mark: bytes) -> bool:
    if not path.is_file():
        return False
    with opened(path) as file:
        return mark in file.read(_LOOKED_AT)


def refuse_foreign(paths: Iterable[Path]) -> None:
    for path in filter(os.path.lexists, paths):
        raise DataError(f"{path} is in the way, and this command did not write it. Move it, or choose another folder.")


def replace_together(files: Mapping[Path, bytes]) -> None:
    """All are finished before any replaces an earlier one, so a full disk changes nothing. The last goes first."""
    with ExitStack() as finished:
        for path, content in files.items():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise DataError(f"{path.parent}: the folder cannot be made: {error.strerror or error}.") from error
            file = finished.enter_context(replacing(path))
            file.write(content)
            file.flush()

"""Opening and replacing files, with the system's refusals put as our own errors."""

from __future__ import annotations

import io
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from adam.errors import DataError

# Windows' "access is denied" and "being used by another process", and the seconds to wait between attempts.
_IN_USE = (5, 32)
_PAUSES = (0.02, 0.1, 0.3, 0.6)


def file_name(path: Path) -> str:
    """As text that can be written down: Python keeps the bytes that the locale cannot decode as lone surrogates."""
    return path.name.encode(errors="surrogateescape").decode(errors="replace")


@contextmanager
def opened(path: Path) -> Iterator[io.BufferedReader]:
    try:
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise DataError(f"{path}: the file cannot be read: {error.strerror or error}.") from error


def move(source: Path, destination: Path) -> None:
    """On Windows, a virus scanner or the search index holds a new file for a moment, and nobody can move it then."""
    for pause in _PAUSES:
        try:
            source.replace(destination)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause)
    source.replace(destination)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` only once it is whole."""
    # A short name, since a whole path has 260 characters on most Windows machines.
    partial = path.parent / f".{uuid.uuid4().hex[:12]}.partial"
    try:
        with partial.open("xb") as file:
            yield file
        move(partial, path)
    except OSError as error:
        raise DataError(f"{path}: the file cannot be written: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()

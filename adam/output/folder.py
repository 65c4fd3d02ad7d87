"""Replacing an output folder's files, all or none, and never one that we did not write.

New files are made in a staging folder. Then the old manifest and its files move out, and the new files move
in, the manifest last. So a manifest is only ever seen beside exactly its own files, and until the new one
has arrived, every move can be undone: at once after an error, or by the next build after a kill.
"""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from adam.errors import DataError
from adam.output.manifest import FILE_NAME, listed_files

REJECTED = "rejected"
RESULTS = "results"
# Where a build writes its datasets before it knows their verdict.
AHEAD = ".adam-ahead"
_STAGING = ".adam-staging"


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Holds the folder for one build, and puts the system's refusals as our own errors."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        with FileLock(out / ".adam-lock", timeout=0):
            for folder in (out, out / REJECTED, out / RESULTS):
                _undo(folder)
            shutil.rmtree(out / AHEAD, ignore_errors=True)
            yield
    except Timeout:
        raise DataError(f"Another build is writing to {out}. Wait for it, or choose another folder.") from None
    except OSError as error:
        problem = f"{error.filename or out} cannot be written: {error.strerror or error}"
        raise DataError(f"{problem}. The last output is as it was.") from error


@contextmanager
def replaced(folder: Path, manifest: str = FILE_NAME) -> Iterator[Path]:
    """A place for new files and their manifest, which then take the place of the folder's."""
    new, old = _staging(folder, manifest) / "new", _staging(folder, manifest) / "old"
    _undo(folder, manifest)
    outgoing = _ours(folder, manifest)
    new.mkdir(parents=True)
    try:
        yield new
        incoming = _ours(new, manifest)
        if foreign := [name for name in incoming if name not in outgoing and (folder / name).exists()]:
            raise DataError(
                f"{folder / foreign[0]} is in the way, and no build wrote it. Move it, or choose another folder."
            )
        old.mkdir()
        for name in outgoing:
            _move(folder / name, old / name)
        for name in reversed(incoming):
            _move(new / name, folder / name)
    finally:
        _undo(folder, manifest)


def recover(out: Path) -> None:
    """Puts the last output back if a build was killed while replacing it. A running build is left alone."""
    if (out / _STAGING / "old").exists():
        with claimed(out):
            pass


def discard(folder: Path) -> None:
    for name in reversed(_ours(folder)):
        (folder / name).unlink()
    for path in [*sorted(folder.glob("*/")), folder]:
        with suppress(OSError):
            path.rmdir()


def _staging(folder: Path, manifest: str) -> Path:
    return folder / (_STAGING if manifest == FILE_NAME else f"{_STAGING}-input")


def _ours(folder: Path, manifest: str = FILE_NAME) -> list[str]:
    """The manifest, then those of its files that are there."""
    files = listed_files(folder, manifest)
    if files is None:
        return []
    inside = (name for name in files if not Path(name).anchor and ".." not in Path(name).parts)
    return [manifest, *(name for name in inside if (folder / name).is_file())]


def _move(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    source.replace(destination)


def _undo(folder: Path, manifest: str = FILE_NAME) -> None:
    """Takes back a replacement that did not finish, and clears the staging folder."""
    staging = _staging(folder, manifest)
    new, old = staging / "new", staging / "old"
    if old.exists() and (files := listed_files(new, manifest)) is not None:
        for name in files:
            if not (new / name).exists():
                _move(folder / name, new / name)
        for file in sorted((file for file in old.rglob("*") if file.is_file()), key=lambda file: file.name == manifest):
            _move(file, folder / file.relative_to(old))
        # With `old` gone, a kill during the clearing cannot be taken for an unfinished replacement.
        shutil.rmtree(old)
    if staging.exists():
        shutil.rmtree(staging)

"""Replacing an output folder's files, all or none, and never one that we did not write.

New files are made in a staging folder. Then the old manifest and its files move out, and the new files move
in, the manifest last. So a manifest is only ever seen beside exactly its own files, and until the new one
has arrived, every move can be undone: at once after an error, or by the next run after a kill.
"""

from __future__ import annotations

import errno
import os
import shutil
import stat
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from adam.errors import DataError
from adam.formats.disk import move
from adam.output.manifest import FILE_NAME, listed_files, sha256
from adam.output.names import stays_inside

# The folders within OUT that have a manifest of their own.
REJECTED = "rejected"
PARTIAL = "partial"
RESULTS = "results"
_HOMES = ("", REJECTED, PARTIAL, RESULTS)
# Where a build writes its datasets before it knows their verdict.
AHEAD = ".adam-ahead"
# Where DuckDB works within a memory limit.
SPILL = ".adam-spill"
_STAGING = ".adam-staging"


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Holds the folder for one run, and puts the system's refusals as our own errors."""
    from filelock import FileLock, Timeout

    try:
        out.mkdir(parents=True, exist_ok=True)
        with FileLock(out / ".adam-lock", timeout=0):
            for home in _HOMES:
                _undo(out / home)
            for left_by_a_kill in (AHEAD, SPILL):
                shutil.rmtree(out / left_by_a_kill, ignore_errors=True)
            yield
    except Timeout:
        raise DataError(f"Another run is writing to {out}. Wait for it, or choose another folder.") from None
    except OSError as error:
        problem = f"{error.filename or out} cannot be written: {error.strerror or error}"
        raise DataError(f"{problem}. The last output is as it was.") from error
    except DataError as error:
        # A writer names its file in the staging folder, which is gone by now.
        if isinstance(cause := error.__cause__, OSError) and cause.errno == errno.ENOSPC:
            raise DataError(f"{out} cannot be written: {cause.strerror}. The last output is as it was.") from cause
        raise


@contextmanager
def replaced(
    folder: Path, manifest: str = FILE_NAME, outdated: Callable[[], Iterable[str]] = lambda: ()
) -> Iterator[Path]:
    """A place for new files and their manifest, which then take the place of the folder's.

    `outdated` is asked once they are made, and names the subfolders whose files go in the same step.
    """
    new, old = _staging(folder, manifest) / "new", _staging(folder, manifest) / "old"
    _undo(folder, manifest)
    if new.parent.exists():
        # What could not be cleared must not be mixed with this run's files.
        shutil.rmtree(new.parent)
    ours = _ours(folder, manifest)
    new.mkdir(parents=True)
    try:
        yield new
        incoming = list(_ours(new, manifest))
        if foreign := [name for name in incoming if _is_foreign(folder, name, ours)]:
            raise DataError(
                f"{folder / foreign[0]} is in the way, and no build wrote it. Move it, or choose another folder."
            )
        homes = list(outdated())
        ours |= {f"{home}/{name}": digest for home in homes for name, digest in _ours(folder / home).items()}
        for name, digest in ours.items():
            if name not in incoming and not _is_unchanged(folder / name, digest):
                problem = f"{folder / name} is outdated and would be deleted, but it has been edited"
                raise DataError(f"{problem}. Move it, or choose another folder.")
        old.mkdir()
        for name in ours:
            _move_out(folder / name, old / name)
        for name in reversed(incoming):
            _move(new / name, folder / name)
    finally:
        _undo(folder, manifest)
    _remove_emptied(folder, ours)


def recover(out: Path) -> None:
    """Puts the last output back if a run was killed while replacing it."""
    if any(_is_unfinished(out / home, FILE_NAME) for home in _HOMES):
        with claimed(out):
            pass


def discard(folder: Path) -> bool:
    """Whether our files are all gone. The manifest stays while any is left, so that the next run can try again."""
    try:
        ours = _ours(folder)
        if not all(_is_unchanged(folder / name, digest) for name, digest in ours.items()):
            return False
        for name in reversed(ours):
            _delete(folder / name)
    except (OSError, DataError):
        return False
    _remove_emptied(folder.parent, (f"{folder.name}/{name}" for name in ours))
    return True


def refuse_to_replace(out: Path, inputs: Iterable[Path]) -> None:
    """An earlier output may well be the next run's input."""
    written: list[Path] = []
    for home in _HOMES:
        with suppress(DataError):
            written += [out / home / name for name in _ours(out / home)]
    for file in inputs:
        if file.is_file() and any(map(file.samefile, written)):
            raise DataError(f"{file} is an input, and would be replaced. Choose another folder than {out}.")


def _staging(folder: Path, manifest: str) -> Path:
    return folder / (_STAGING if manifest == FILE_NAME else f"{_STAGING}-input")


def _ours(folder: Path, manifest: str = FILE_NAME) -> dict[str, str | None]:
    """The manifest, then those of its files that are there, with the hashes that they were written with."""
    files = listed_files(folder, manifest)
    if files is None:
        return {}
    return {manifest: None, **{name: files[name] for name in files if stays_inside(name) and (folder / name).is_file()}}


def _is_foreign(folder: Path, name: str, ours: Collection[str]) -> bool:
    if name in ours or not os.path.lexists(path := folder / name):
        return False
    # On Windows and macOS, T1.rtf is there if our own t1.rtf is.
    twins = (folder / other for other in ours if other.lower() == name.lower())
    return not (path.exists() and any(map(path.samefile, twins)))


def _is_unchanged(file: Path, digest: str | None) -> bool:
    """A file that somebody has edited is theirs, and is not deleted for being out of date."""
    return digest is None or sha256(file) == digest


def _move(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    move(source, destination)


def _delete(file: Path) -> None:
    try:
        file.unlink()
    except PermissionError:
        # Windows moves a file that is marked read-only, as signed-off ones often are, but does not delete it.
        file.chmod(file.stat().st_mode | stat.S_IWRITE)
        file.unlink()


def _move_out(source: Path, destination: Path) -> None:
    try:
        _move(source, destination)
    except PermissionError as error:
        problem = f"{source} cannot be replaced: {error.strerror}. If another program has it open, close it"
        raise DataError(f"{problem}. The last output is as it was.") from error


def _remove_emptied(folder: Path, names: Iterable[str]) -> None:
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def _is_unfinished(folder: Path, manifest: str) -> bool:
    staging = _staging(folder, manifest)
    return (staging / "old").exists() and (staging / "new" / manifest).exists()


def _undo(folder: Path, manifest: str = FILE_NAME) -> None:
    """Takes back a replacement that did not finish, and clears the staging folder. It may be killed too."""
    staging = _staging(folder, manifest)
    new, old = staging / "new", staging / "old"
    if _is_unfinished(folder, manifest):
        for name in filter(stays_inside, listed_files(new, manifest) or ()):
            if not (new / name).exists():
                if (folder / name).exists():
                    _move(folder / name, new / name)
                else:
                    # Or a second attempt would take the file that is put back for the new one.
                    (new / name).touch()
        files = [file for file in old.rglob("*") if file.is_file()]
        for file in sorted(files, key=lambda file: (file == old / manifest, file.name == manifest)):
            _move(file, folder / file.relative_to(old))
        (new / manifest).unlink()
    if staging.exists():
        # The outcome is settled, and a virus scanner that holds on to a discarded file must not change it.
        for file in filter(Path.is_file, list(old.rglob("*"))):
            with suppress(OSError):
                _delete(file)
        shutil.rmtree(staging, ignore_errors=True)

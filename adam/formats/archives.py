"""Files inside zip and gzip, unpacked only when they are needed, and never past a limit."""

from __future__ import annotations

import gzip
import re
import shutil
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property, partial
from pathlib import Path, PurePosixPath

from adam.errors import DataError
from adam.formats.disk import opened

MAX_UNPACKED_BYTES = 16 << 30
# Past this size, a file that swells more than any real one does is refused without waiting for its end.
ANY_RATIO_BYTES = 128 << 20
MAX_RATIO = 200
# SAS pads its text with blanks, which pack to almost nothing.
MAX_SAS_RATIO = 600

# The folder in which a submission has its large datasets a second time, in parts.
SPLIT = "split"

_CHUNK_BYTES = 1 << 20
_DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError)


@dataclass
class Allowance:
    """What one file on disk may unpack to, with all that it holds."""

    most: int
    used: int = 0

    def check(self, origin: str, more: int, size: int, packed: int) -> None:
        """Refuse `more` bytes of a file that has made `size` bytes out of `packed`."""
        if self.used + more > self.most:
            raise DataError(f"{origin}: unpacked, this is larger than the limit of {_in_words(self.most)}.")
        ratio = MAX_SAS_RATIO if re.search(r"\.(xpt|sas7bdat)(\.gz)?\s*$", origin, re.IGNORECASE) else MAX_RATIO
        if self.used + more > ANY_RATIO_BYTES and size > max(ratio * packed, _CHUNK_BYTES):
            raise DataError(
                f"{origin}: unpacked, this is over {_in_words(ANY_RATIO_BYTES)} and more than {ratio} times its "
                "packed size, which is the limit. If it is a real file, unpack it yourself."
            )

    def counted(self, origin: str, read: Callable[[int], bytes], packed: Callable[[], int]) -> Iterator[bytes]:
        size = 0
        while chunk := read(_CHUNK_BYTES):
            size += len(chunk)
            self.check(origin, len(chunk), size, packed())
            self.used += len(chunk)
            yield chunk


def _in_words(size: int) -> str:
    return f"{size >> 30} GB" if size >= 1 << 30 else f"{size >> 20} MB"


@contextmanager
def _undamaged(origin: str, kind: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise DataError(f"{origin}: this is not a {kind} that can be read ({error}).") from None


class Zip:
    """A zip file, or a workbook, which is one."""

    def __init__(self, file: Stored, allowance: Allowance, kind: str = "zip file") -> None:
        self._file, self._allowance, self._kind = file, allowance, kind
        with opened(file.local) as stream, _undamaged(file.origin, kind), zipfile.ZipFile(stream) as archive:
            self.members = [member for member in archive.infolist() if not member.filename.endswith(("/", "\\"))]

    def chunks(self, member: zipfile.ZipInfo, origin: str) -> Iterator[bytes]:
        if member.flag_bits & 1:
            raise DataError(f"{origin}: the zip file is encrypted. Unpack it with its password first.")
        # Python unpacks the other methods with no bound on a single step.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise DataError(f"{origin}: this is packed by another method than deflate. Unpack it first.")
        # A stated size can only hasten a refusal. What counts is the bytes that come out.
        self._allowance.check(origin, member.file_size, member.file_size, member.compress_size)
        with (
            opened(self._file.local) as file,
            _undamaged(self._file.origin, self._kind),
            zipfile.ZipFile(file) as archive,
            archive.open(member) as content,
        ):
            yield from self._allowance.counted(origin, content.read, lambda: file.tell() - member.header_offset)


class Stored:
    """A file as the user has it: loose or packed. `path` is the file on disk, and `origin` what messages call it."""

    def __init__(
        self, path: Path, origin: str, route: str, unpack: Callable[[], Iterator[bytes]] | None = None
    ) -> None:
        self.path, self.origin, self._route, self._unpack = path, origin, route, unpack
        name = PurePosixPath(route).name.strip()
        name = name[:-3].strip() if unpack and name.lower().endswith(".gz") else name
        stem, dot, suffix = name.rpartition(".")
        self.stem, self.suffix = (stem.strip(), f".{suffix.strip().lower()}") if dot else (name, "")

    @property
    def is_litter(self) -> bool:
        """macOS and Office leave files of their own beside the real ones."""
        folders = PurePosixPath(self._route).parts[:-1]
        return self.stem.startswith((".", "~")) or not self.stem or "__MACOSX" in folders

    def is_part_of(self, whole: Stored) -> bool:
        """Whether it is split/adlb1.xpt or split/lbch.xpt, and `whole` has the same records in one file."""
        folder = PurePosixPath(self._route).parent
        if folder.name.lower() != SPLIT or folder.parent != PurePosixPath(whole._route).parent:
            return False
        ours, theirs = self.stem.lower(), whole.stem.lower()
        # A name of eight letters has given way to the number.
        is_cut = len(ours) == 8 and ours[-1].isdigit() and theirs.startswith(ours.rstrip("0123456789"))
        return self.suffix == whole.suffix and not whole.is_litter and (ours.startswith(theirs) or is_cut)

    def matches(self, patterns: tuple[str, ...]) -> bool:
        """By its name, with or without the extension, by a folder that it is in, or by the end of its path."""
        parts = self.origin.replace("\\", "/").split("/")
        names = [self.stem, *self._route.split("/"), *("/".join(parts[at:]) for at in range(len(parts)))]
        return any(_is_named(name, pattern) for name in names for pattern in patterns)

    @cached_property
    def local(self) -> Path:
        """The file itself, or a private copy that lasts as long as this object."""
        if self._unpack is None:
            return self.path
        folder = tempfile.mkdtemp(prefix="adam-")
        remove = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        copy = Path(folder, re.sub(r"[^\w .-]", "_", f"{self.stem[:50]}{self.suffix[:10]}"))
        try:
            with copy.open("wb") as file:
                file.writelines(self._unpack())
        except OSError as error:
            remove()
            raise DataError(f"{self.origin}: this cannot be unpacked into {folder}: {error.strerror}.") from None
        except DataError:
            remove()
            raise
        return copy

    @contextmanager
    def named(self) -> Iterator[Path]:
        """The file to read, whose errors then name the user's file and not our copy."""
        local = self.local
        try:
            yield local
        except DataError as error:
            raise DataError(str(error).replace(str(local), self.origin)) from None


def _is_named(name: str, pattern: str) -> bool:
    name, pattern = name.strip().lower(), pattern.strip().lower().replace("\\", "/")
    # Only * and ? are wild, since brackets are common in the names of copies.
    return fnmatchcase(name, pattern.replace("[", "[[]")) and ("/" in pattern or "/" not in name)


def is_ignored(name: str, patterns: tuple[str, ...]) -> bool:
    return any(_is_named(name, pattern) for pattern in patterns)


def stored_file(path: Path, allowance: Allowance | None = None) -> Stored:
    """The file, or what it holds if it is a gzip file."""
    return _without_gzip(Stored(path, str(path), path.name), path.name, allowance or Allowance(MAX_UNPACKED_BYTES))


def zip_members(file: Stored, allowance: Allowance | None = None) -> list[Stored]:
    allowance = allowance or Allowance(MAX_UNPACKED_BYTES)
    archive = Zip(file, allowance)
    members = []
    for member in sorted(archive.members, key=lambda member: member.filename):
        route = member.filename.replace("\\", "/")
        origin = f"{file.origin}/{route}"
        packed = Stored(file.path, origin, route, partial(archive.chunks, member, origin))
        members.append(_without_gzip(packed, route, allowance))
    parts = {each for each in members if SPLIT in each.origin.lower() and any(map(each.is_part_of, members))}
    return [member for member in members if not member.is_litter and member not in parts]


def _without_gzip(file: Stored, route: str, allowance: Allowance) -> Stored:
    def unpack() -> Iterator[bytes]:
        with opened(file.local) as packed, _undamaged(file.origin, "gzip file"), gzip.open(packed) as content:
            yield from allowance.counted(file.origin, content.read, packed.tell)

    return Stored(file.path, file.origin, route, unpack) if route.strip().lower().endswith(".gz") else file

"""Working within a memory limit: columns are set aside in files, which the system pages in and out as it must."""

from __future__ import annotations

import mmap
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import pyarrow as pa

from adam.errors import AdamError
from adam.formats.columns import whole

_UNITS = {"MB": 10**6, "GB": 10**9, "TB": 10**12, "MIB": 2**20, "GIB": 2**30, "TIB": 2**40}
_LEAST = 10**9
_MANY_ROWS = 2_000_000
# In bytes: a column that is worth a write, a file that holds many, and Arrow's alignment.
_WORTH_IT, _FILE, _ALIGNED = 1 << 18, 1 << 28, 64


def read_limit(text: str) -> int:
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([MGT])(I?)B?", text.strip().upper())
    limit = int(float(found[1]) * _UNITS[f"{found[2]}{found[3]}B"]) if found else 0
    if limit < _LEAST:
        raise AdamError(f"--memory-limit is {text}. Give 1GB or more, with its unit, as in 4GB or 1500MB.")
    return limit


class Spill:
    """The system deletes each of its files with the last column in it, also after a kill."""

    def __init__(self, limit: int, folder: Path) -> None:
        self.limit, self.folder = limit, folder
        self._lock = threading.Lock()
        self._file: IO[bytes] | None = None
        self._mapped, self._used = pa.py_buffer(b""), 0

    def written(self, buffer: pa.Buffer) -> pa.Buffer:
        with self._lock:
            if self._file is None or self._used + buffer.size > self._mapped.size:
                self.close()
                # Planning reads qualifiers before the output folder is made.
                self.folder.parent.mkdir(parents=True, exist_ok=True)
                self._file = tempfile.TemporaryFile(prefix=self.folder.name, dir=self.folder.parent)  # noqa: SIM115
                self._file.truncate(size := max(buffer.size, _FILE))
                self._mapped, self._used = (
                    pa.py_buffer(mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_READ)),
                    0,
                )
            # Not through the map, where a full disk would kill the process.
            self._file.seek(start := self._used)
            self._file.write(memoryview(buffer))
            self._file.flush()
            self._used += buffer.size + -buffer.size % _ALIGNED
            return self._mapped.slice(start, buffer.size)

    def close(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()


# For the whole process, as memory is.
_spills: list[Spill] = []


def current_spill() -> Spill | None:
    return _spills[-1] if _spills else None


def is_tight(rows: int) -> bool:
    """Whether work on so many rows should be done one piece at a time, to spare memory."""
    return rows > _MANY_ROWS or bool(_spills)


@contextmanager
def spilling(limit: int, folder: Path) -> Iterator[None]:
    """`folder` is DuckDB's to make and remove. The columns' files lie beside it."""
    _spills.append(spill := Spill(limit, folder))
    try:
        yield
    finally:
        _spills.remove(spill)
        spill.close()


def set_aside(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """The column in one piece: in a file if there is a limit, and else as it is."""
    column, spill = whole(column), current_spill()
    if spill is None or column.nbytes < _WORTH_IT or pa.types.is_nested(column.type):
        return column
    buffers = [None if each is None else spill.written(each) for each in column.buffers()]
    return pa.Array.from_buffers(column.type, len(column), buffers, column.null_count, column.offset)

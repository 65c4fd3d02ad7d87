"""What the output folder will need, begun on a spare core while the build goes on."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from adam.formats.disk import move
from adam.formats.xpt import build_time
from adam.output.datasets import write_dataset
from adam.output.manifest import sha256


class Ahead:
    def __init__(self, pool: ThreadPoolExecutor, folder: Path) -> None:
        self._pool, self._folder = pool, folder
        self._written: dict[str, Future[Path]] = {}
        self._hashes: dict[Path, Future[str]] = {}

    def hash_inputs(self, paths: Iterable[Path]) -> None:
        self._hashes |= {path: self._pool.submit(sha256, path) for path in paths}

    def write(self, tables: Mapping[str, pa.Table], format: str) -> None:
        """As if they had passed, since most do."""
        self._folder.mkdir(exist_ok=True)
        created = build_time()

        def write(name: str) -> Path:
            path = write_dataset(name, tables[name], self._folder, created, format=format, has_errors=False)
            self._hashes[path] = self._pool.submit(sha256, path)
            return path

        self._written = {name: self._pool.submit(write, name) for name in tables}

    def collect(self, name: str, into: Path) -> Path:
        path = self._written[name].result()
        # Windows moves no file that is being read.
        self._hashes[path].result()
        move(path, into / path.name)
        self._hashes[into / path.name] = self._hashes.pop(path)
        return into / path.name

    def sha256(self, path: Path) -> str:
        return self._hashes[path].result() if path in self._hashes else sha256(path)


@contextmanager
def working_ahead(folder: Path) -> Iterator[Ahead]:
    pool = ThreadPoolExecutor(max_workers=1)
    try:
        yield Ahead(pool, folder)
    finally:
        pool.shutdown(cancel_futures=True)
        shutil.rmtree(folder, ignore_errors=True)

"""What a process costs, from its start to its exit. It needs Linux or macOS."""

from __future__ import annotations

import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, order=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    # Without the pages of files, which the system can take back. Only Linux tells.
    own_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} CPU s), {self.peak_bytes / 1e9:.2f} GB"


def machine() -> str:
    return f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"


def run(*arguments: str | Path) -> tuple[Cost, str]:
    # An installed package has its bytecode.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryFile("w+", encoding="utf-8") as printed:
        start, own = time.perf_counter(), 0
        process = subprocess.Popen([sys.executable, *arguments], stdout=printed, env=environment)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            own = max(own, _own_bytes(process.pid))
            time.sleep(0.02)
        seconds, (_, status, usage) = time.perf_counter() - start, ended
        printed.seek(0)
        if status:
            sys.exit(f"{' '.join(map(str, arguments))} failed.\n{printed.read()}")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Cost(seconds, usage.ru_utime + usage.ru_stime, peak, own), printed.read()


def median_of(count: int, *arguments: str | Path) -> Cost:
    return sorted(run(*arguments)[0] for _ in range(count))[count // 2]


def _own_bytes(process: int) -> int:
    with suppress(OSError, IndexError):
        return 1024 * int(Path(f"/proc/{process}/status").read_bytes().partition(b"RssAnon:")[2].split()[0])
    return 0

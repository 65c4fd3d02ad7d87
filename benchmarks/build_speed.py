"""ADSL and ADLB from the pilot repeated many times, against pyreadstat merely reading and writing the files.

Each side runs in a process of its own, one after the other, and is timed from its start to its exit.
"""

from __future__ import annotations

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

TARGET_RATIO, TARGET_BYTES = 3, 2e9


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:6.1f} s  {self.cpu_seconds:6.1f} CPU s  {self.peak_bytes / 1e9:5.2f} GB"


def run(*arguments: str | Path) -> tuple[Cost, str]:
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE, text=True)
    assert process.stdout
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(printed)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak), printed


def prepare(folder: Path, copies: int, expectations: bool) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    from adam.cli.demo import demo_spec, demo_tables
    from adam.formats.xpt import write_xpt_table

    (folder / "sdtm").mkdir()
    for name, table in demo_tables(demo_spec("pilot")).items():
        # ADSL and ADLB read no qualifier, so the baseline should not be charged for those files.
        if "USUBJID" in table.column_names and not name.startswith("supp"):
            at = table.column_names.index("USUBJID")
            subjects = (pc.binary_join_element_wise(table["USUBJID"], f"{n:03}", "-") for n in range(copies))
            repeated = pa.concat_tables(table.set_column(at, table.field(at), column) for column in subjects)
            write_xpt_table(repeated, folder / "sdtm" / f"{name}.xpt")
    (folder / "spec").mkdir()
    sets = '"DATES, ADULTS, COMPLETE"' if expectations else ""
    (folder / "spec" / "Study.csv").write_text(f"Attribute,Value\nInclude,pilot\nExpectation Sets,{sets}\n")
    (folder / "spec" / "Datasets.csv").write_text("Dataset,Remove\nADAE,Yes\nADQS,Yes\nADTTE,Yes\n")


def baseline(folder: Path) -> None:
    """Prints the seconds spent in pyreadstat alone: getting the frames that it writes is not counted."""
    import pyreadstat

    manifest = json.loads((folder / "out" / "manifest.json").read_text())
    seconds = {"read": 0.0, "write": 0.0}
    for name in manifest["inputs"]:
        start = time.perf_counter()
        pyreadstat.read_xport(folder / "sdtm" / name)
        seconds["read"] += time.perf_counter() - start
    for name, dataset in manifest["datasets"].items():
        frame, meta = pyreadstat.read_xport(folder / "out" / dataset["file"], disable_datetime_conversion=True)
        start = time.perf_counter()
        pyreadstat.write_xport(
            frame, folder / "theirs.xpt", table_name=name, column_labels=meta.column_labels, file_format_version=5
        )
        seconds["write"] += time.perf_counter() - start
    print(json.dumps(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=10, help="how many times to repeat the pilot's subjects")
    parser.add_argument("--expectations", action="store_true", help="also run the library's expectations")
    parser.add_argument("--prepare", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--baseline", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.prepare:
        return prepare(options.prepare, options.copies, options.expectations)
    if options.baseline:
        return baseline(options.baseline)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In a process of its own, since a child's peak memory starts from its parent's.
        run(__file__, "--prepare", folder, *sys.argv[1:])
        ours, summary = run("-m", "adam", "build", folder / "spec", "--sdtm", folder / "sdtm", "--out", folder / "out")
        theirs = json.loads(run(__file__, "--baseline", folder)[1])
    ratio = sum(theirs.values()) / ours.seconds
    print(summary.partition("Datasets ")[0])
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"adam build  {ours}")
    print(f"pyreadstat  {sum(theirs.values()):6.1f} s  ({theirs['read']:.1f} reading, {theirs['write']:.1f} writing)")
    print(f"{ratio:.1f} times faster; the target is {TARGET_RATIO}, in under {TARGET_BYTES / 1e9:.0f} GB at 10 copies.")


if __name__ == "__main__":
    main()

"""The product's targets for speed and memory, each beside its baseline. It prints the rows of a Markdown table."""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from adam.spec.bundled import SCENARIO, bundled_specs
from benchmarks.timing import machine, median_of, run

# Data are made in other processes, since a child's peak memory starts from its parent's.
_large_study = partial(run, "-m", "benchmarks.large_study")
_LIMIT = "2GB"


class Row(NamedTuple):
    work: str
    ours: str
    baseline: str
    target: str
    is_met: bool


def _build(folder: Path, *more: str) -> tuple[str | Path, ...]:
    return "-m", "adam", "build", folder / "spec", "--sdtm", folder / "sdtm", "--out", folder / "out", *more


def builds(folder: Path) -> Iterator[Row]:
    _large_study(small := folder / "small", "--copies=10")
    ours, spent = median_of(3, *_build(small)), json.loads(_large_study(small)[1])
    theirs = spent["their reading"] + spent["their writing"]
    ratio = theirs / ours.seconds
    yield Row(
        "ADSL and ADLB from 596,000 lab rows",
        str(ours),
        f"pyreadstat's reading and writing, {theirs:.1f} s: {ratio:.1f} times as long",
        "4 times; 2 GB",
        ratio >= 4 and ours.peak_bytes < 2e9,
    )
    for work, target in (("reading", 5), ("writing", 10)):
        own, other = spent[f"our {work}"], spent[f"their {work}"]
        baseline = f"pyreadstat, {other:.1f} s: {other / own:.1f} times as long"
        yield Row(f"Just {work} those XPT files", f"{own:.1f} s", baseline, f"{target} times", other >= target * own)
    _large_study(large := folder / "large", "--copies=100")
    whole = run(*_build(large))[0]
    times = whole.seconds / ours.seconds
    baseline, is_met = f"{times:.1f} times the first row", times <= 12 and whole.peak_bytes < 6e9
    yield Row("The same from 6 million rows", str(whole), baseline, "12 times; 6 GB", is_met)
    limited = run(*_build(large, "--memory-limit", _LIMIT))[0]
    told = f"{limited.seconds:.1f} s, {limited.own_bytes / 1e9:.2f} GB of its own"
    baseline = f"Without it, {whole.own_bytes / 1e9:.2f} GB"
    yield Row(f"With `--memory-limit {_LIMIT}`", told, baseline, "2 GB", 0 < limited.own_bytes < 2e9)


def commands(folder: Path) -> Iterator[Row]:
    run("-m", "adam", "demo", "--out", folder)
    ours = median_of(3, "-m", "adam", "build", "pilot", "--sdtm", folder / "sdtm", "--out", folder / "again")
    # The build needs these with or without it.
    shared = "import adam.pipeline, validation.checks"
    heavy, light = (median_of(3, "-c", code).seconds for code in (f"{shared}, great_expectations", shared))
    baseline = f"Importing great-expectations, {heavy - light:.1f} s"
    yield Row("`adam build pilot`", str(ours), baseline, "5 s besides", ours.seconds - (heavy - light) < 5)
    own, bare = median_of(5, "-m", "adam", "--help").seconds, median_of(5, "-c", "pass").seconds
    yield Row("`adam --help`", f"{own:.2f} s", f"Starting Python, {bare:.2f} s", "0.4 s", own < 0.4)
    checks = {name: median_of(3, "-m", "adam", "check", name).seconds for name in bundled_specs() if "/" not in name}
    slowest, imports = max(checks, key=checks.__getitem__), median_of(3, "-c", "import adam.pipeline").seconds
    told = f"{min(checks.values()):.1f} to {checks[slowest]:.1f} s ({slowest})"
    yield Row("`adam check`, each bundled spec", told, f"Its imports, {imports:.1f} s", "2 s", checks[slowest] < 2)


def demos(folder: Path) -> Iterator[Row]:
    for name in ["pilot", *(n for n, path in bundled_specs().items() if (path / SCENARIO).is_file())]:
        if not name.startswith("library"):
            seconds = run("-m", "adam", "demo", name, "--out", folder / name)[0].seconds
            yield Row(f"`adam demo {name}`", f"{seconds:.0f} s", "", "180 s", seconds < 180)


def main() -> None:
    parts: dict[str, Callable[[Path], Iterator[Row]]] = {part.__name__: part for part in (builds, commands, demos)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("part", nargs="?", choices=list(parts), help="by default all")
    asked, missed = parser.parse_args().part, 0
    print(f"{machine()}\n\n| Work | Ours | Baseline | Target | Met |\n|---|---|---|---|---|", flush=True)
    for name in [asked] if asked else parts:
        with tempfile.TemporaryDirectory() as folder:
            for row in parts[name](Path(folder)):
                print(f"| {' | '.join(row[:4])} | {'Yes' if row.is_met else '**No**'} |", flush=True)
                missed += not row.is_met
    sys.exit(1 if missed else 0)


if __name__ == "__main__":
    main()

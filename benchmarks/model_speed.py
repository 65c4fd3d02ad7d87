"""Times each heavy model beside R's, on the same data. Without R, or a package of it, ours are timed alone.

python -m benchmarks.model_speed [WORD]
"""

from __future__ import annotations

import math
import pkgutil
import shutil
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

import pandas as pd

from benchmarks import models
from benchmarks.models import Case

_RUNS = 3
# A fit that takes longer than this many seconds is not repeated.
_LONG = 5
_R = """
suppressMessages(library({package}))
d <- read.csv(commandArgs(TRUE)[1], stringsAsFactors = TRUE)
fit <- function(d) {{ {code} }}
best <- Inf
for (run in 1:{runs}) {{
  best <- min(best, system.time(answer <- fit(d))[["elapsed"]])
  if (best > {long}) break
}}
cat("\\n", best, format(answer, digits = 15))
"""


def time_ours(case: Case, data: pd.DataFrame) -> tuple[float, float, float]:
    best = math.inf
    for _ in range(_RUNS):
        start = time.perf_counter()
        answer = case.ours(data)
        best = min(best, time.perf_counter() - start)
    return best, *answer


def time_r(case: Case, data: pd.DataFrame) -> list[float] | str:
    """Or why it could not be."""
    if not shutil.which("Rscript"):
        return "no R"
    with tempfile.TemporaryDirectory() as folder:
        script, file = Path(folder, "fit.R"), Path(folder, "data.csv")
        script.write_text(_R.format(package=case.r_package, code=case.r_code, runs=_RUNS, long=_LONG))
        data.to_csv(file, index=False)
        run = subprocess.run(["Rscript", script, file], capture_output=True, text=True, check=False)
    if run.returncode:
        return f"R failed: {' '.join(run.stderr.split())[:80]}"
    return [float(word) for word in run.stdout.splitlines()[-1].split()]


def main(word: str = "") -> None:
    modules = (import_module(f"{models.__name__}.{each.name}") for each in pkgutil.iter_modules(models.__path__))
    print("| Model | Records | Ours, s | R, s | Times as fast | Estimate (SE), ours | R's |")
    print("|---" * 7 + "|")
    for case in (case for module in modules for case in module.CASES if word.lower() in case.name.lower()):
        data = case.data()
        (seconds, estimate, se), theirs = time_ours(case, data), time_r(case, data)
        cells = [
            f"{case.name} ({case.r_package})",
            f"{len(data):,}",
            f"{seconds:.3f}",
            "",
            "",
            f"{estimate:.4f} ({se:.4f})",
            theirs,
        ]
        if not isinstance(theirs, str):
            cells[3:5] = f"{theirs[0]:.3f}", f"{theirs[0] / seconds:.1f}"
            cells[6] = f"{theirs[1]:.4f} ({theirs[2]:.4f})"
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:2])

"""`adam simulate` of a large outcome trial, against merely writing the same tables, by our writer and by pyreadstat."""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import machine, run

TARGET_SECONDS, TARGET_ROWS = 60, 6_000_000
# pyreadstat would take many minutes over them all.
SAMPLE_ROWS = 100_000
SCENARIO = """
include = ["library", "library/history", "library/medication", "library/laboratory"]
study = "LARGE"
subjects = 30000
arms = { A = { name = "Active" }, P = { name = "Placebo" } }
enrolment = { opens = 2025-01-06, failures = { "SCREEN FAILURE" = 0.1 }, strata = ["SEX"] }
follow_up.days = 730
dosing = { doses = [50, 100, 200], steps = [14, 28] }

[visits]
Baseline = { number = 1, day = 0 }
"Month 3" = { number = 2, day = 91, window = 7, missed = 0.03 }
"Month 6" = { number = 3, day = 183, window = 14, missed = 0.03 }
"Month 9" = { number = 4, day = 274, window = 14, missed = 0.03 }
"Month 12" = { number = 5, day = 365, window = 14, missed = 0.03 }
"Month 18" = { number = 6, day = 548, window = 14, missed = 0.03 }
"Month 21" = { number = 7, day = 639, window = 14, missed = 0.03 }
"Month 24" = { number = 8, day = "end", early = 0.5 }
"""


def baseline(folder: Path) -> None:
    """Prints the seconds spent in writing alone: reading the tables back is not counted."""
    import pyreadstat

    from adam.formats.files import open_table
    from adam.formats.xpt import write_xpt_table

    spent = {"seconds": 0.0, "cpu_seconds": 0.0, "rows": 0.0}
    for path in sorted((folder / "sdtm").glob("*.xpt")):
        table = open_table(path).read()
        start, cpu = time.perf_counter(), time.process_time()
        write_xpt_table(table, folder / path.name)
        spent["seconds"] += time.perf_counter() - start
        spent["cpu_seconds"] += time.process_time() - cpu
        spent["rows"] += table.num_rows
        (folder / path.name).unlink()
        if path.stem == "lb":
            frame, start = table.slice(0, SAMPLE_ROWS).to_pandas(), time.perf_counter()
            pyreadstat.write_xport(frame, folder / "theirs.xpt", table_name="LB", file_format_version=5)
            spent |= {"theirs": time.perf_counter() - start, "sample": len(frame), "lab_rows": table.num_rows}
    print(json.dumps(spent))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=30_000)
    parser.add_argument("--baseline", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.baseline:
        return baseline(options.baseline)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "large.toml").write_text(SCENARIO)
        command = ("simulate", folder / "large.toml", "--out", folder / "sdtm", f"--subjects={options.subjects}")
        ours, _ = run("-m", "adam", *command)
        size = sum(path.stat().st_size for path in (folder / "sdtm").glob("*.xpt"))
        alone = json.loads(run("-m", "benchmarks.simulation_speed", "--baseline", folder)[1])
    print(machine())
    print(f"{options.subjects:,} subjects, {alone['lab_rows']:,} lab rows")
    print(f"{alone['rows']:,.0f} rows in all, in {size / 1e9:.2f} GB")
    print(f"adam simulate  {ours}")
    print(f"writing alone  {alone['seconds']:6.1f} s  {alone['cpu_seconds']:6.1f} CPU s")
    print(f"pyreadstat     {alone['theirs']:6.1f} s  for the first {alone['sample']:,} lab rows")
    print(f"The target is {TARGET_ROWS:,} lab rows in under {TARGET_SECONDS} s.")
    if ours.seconds >= TARGET_SECONDS:
        sys.exit(1)


if __name__ == "__main__":
    main()

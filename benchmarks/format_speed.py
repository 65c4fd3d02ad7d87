"""Writing and reading one lab dataset in each format, against Python's json module and pandas doing the same."""

from __future__ import annotations

import argparse
import json
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from adam.formats.exact_csv import ExactCsvFile
from adam.formats.files import open_table
from adam.formats.metadata import DATE
from adam.formats.writing import FORMATS, write_table


def lab_table(rows: int) -> pa.Table:
    """41 variables: text, dates, whole numbers, results to two decimals, and ratios that need all 17 digits."""
    chance = np.random.default_rng(1)
    columns = {}
    for at in range(20):
        terms = pa.array([None, *(f"Term {n}"[: 6 + at] for n in range(2500 if at < 2 else 30))])
        columns[f"T{at}"] = terms.take(chance.integers(len(terms), size=rows))
    columns |= {f"D{at}": pa.array(chance.integers(19000, 20000, rows, np.int32), DATE) for at in range(3)}
    columns |= {f"N{at}": pa.array(chance.integers(300, size=rows).astype(float)) for at in range(9)}
    columns |= {f"X{at}": pa.array(chance.normal(50, 10, rows).round(2)) for at in range(6)}
    columns |= {f"R{at}": pa.array(chance.random(rows)) for at in range(3)}
    return pa.table(columns)


def timed(work: Callable[[], object]) -> tuple[float, object]:
    """In processor seconds over all threads, which other work on the machine disturbs least."""
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def main() -> None:
    import pandas as pd

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=600_000)
    table = lab_table(parser.parse_args().rows)
    with tempfile.TemporaryDirectory() as name:
        for format in FORMATS:
            path = Path(name, f"adlb.{format}")
            writing, _ = timed(partial(write_table, table, path))
            reading, back = timed((ExactCsvFile(path, table.schema) if format == "csv" else open_table(path)).read)
            assert table.equals(back)
            print(f"{format:12} write {writing:5.1f} s  read {reading:5.1f} s  {path.stat().st_size / 1e6:4.0f} MB")
        path = Path(name, "adlb.json")
        reading, frame = timed(lambda: pd.DataFrame(json.loads(path.read_bytes())["rows"]))
        assert isinstance(frame, pd.DataFrame)
        writing, _ = timed(lambda: path.write_text(json.dumps({"rows": frame.to_numpy().tolist()})))
        print(f"json module  write {writing:5.1f} s  read {reading:5.1f} s")


if __name__ == "__main__":
    main()

"""A long listing as RTF and as Excel, against XlsxWriter merely writing the same cells one by one."""

from __future__ import annotations

import argparse
import datetime as dt
import platform
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import xlsxwriter

from analysis.layouts.pages import Listing, Page
from analysis.rendering.excel import write_excel
from analysis.rendering.rtf.document import write_rtf

CREATED = dt.datetime(2025, 1, 1, tzinfo=dt.UTC)


def listing(count: int) -> Listing:
    """Ten columns, one of them free text that wraps and differs in every record."""
    chance, numbers = np.random.default_rng(1), np.arange(count)
    columns = {
        "Subject": [f"01-701-{number // 50:04}" for number in numbers],
        "Test": chance.choice(["Alanine Aminotransferase (U/L)", "Bilirubin (µmol/L)", "Sodium (mmol/L)"], count),
        "Visit": chance.choice([f"WEEK {week}" for week in range(26)], count),
        "Date": np.datetime64("2020-01-01") + chance.integers(0, 1000, count),
        "Day": chance.integers(-14, 200, count),
        **{name: chance.normal(50, 30, count).round(2) for name in ("Value", "Baseline", "Change")},
        "Range": chance.choice(["LOW", "NORMAL", "HIGH"], count),
        "Comment": [f"Sample {number} was taken again on the same day, after fasting" for number in numbers],
    }
    values = pa.table(columns)
    return Listing(list(columns), values.cast(pa.schema((name, pa.string()) for name in columns)), values)


def cell_by_cell(records: pa.Table, path: Path) -> None:
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for at, column in enumerate(records.columns):
            sheet.write_column(0, at, column.to_pylist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=100_000)
    records = listing(parser.parse_args().records)
    page = Page("long", "listing", "STUDY", "Listing 1", ["Laboratory Values"], "", "Source: ADLB.", listing=records)
    writers: dict[str, Callable[[Path], None]] = {
        "RTF": lambda path: write_rtf(page, path, CREATED),
        "Excel": lambda path: write_excel(page, path, CREATED),
        "XlsxWriter alone": lambda path: cell_by_cell(records.values, path),
    }
    print(f"{records.values.num_rows:,} records of {len(records.headers)} columns, on {platform.machine()}")
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            start = time.process_time()
            write(path := Path(folder, name))
            print(f"{name:18}{time.process_time() - start:6.1f} CPU s{path.stat().st_size / 1e6:8.1f} MB")


if __name__ == "__main__":
    main()

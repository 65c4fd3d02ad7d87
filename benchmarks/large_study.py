"""The pilot's subjects many times over, and the time that merely reading and writing its files takes."""

from __future__ import annotations

import argparse
import json
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyreadstat

from adam.cli.demo import demo_spec, demo_tables
from adam.formats.xpt import XptFile, write_xpt_table


def prepare(folder: Path, copies: int) -> None:
    (folder / "sdtm").mkdir(parents=True)
    for name, table in demo_tables(demo_spec("pilot")).items():
        # ADSL and ADLB read no qualifier, so the baseline should not be charged for those files.
        if "USUBJID" in table.column_names and not name.startswith("supp"):
            at = table.column_names.index("USUBJID")
            subjects = (pc.binary_join_element_wise(table["USUBJID"], f"{n:03}", "-") for n in range(copies))
            repeated = pa.concat_tables(table.set_column(at, table.field(at), column) for column in subjects)
            write_xpt_table(repeated, folder / "sdtm" / f"{name}.xpt")
    (folder / "spec").mkdir()
    (folder / "spec" / "Study.csv").write_text("Attribute,Value\nInclude,pilot\nExpectation Sets,\n")
    (folder / "spec" / "Datasets.csv").write_text("Dataset,Remove\nADAE,Yes\nADQS,Yes\nADTTE,Yes\n")


def reading_and_writing(folder: Path) -> dict[str, float]:
    """Seconds for the files that the build read and wrote, whole. Getting what is written is not counted."""
    manifest, seconds = json.loads((folder / "out" / "manifest.json").read_bytes()), defaultdict[str, float](float)

    @contextmanager
    def timed(work: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        seconds[work] += time.perf_counter() - start

    for name in manifest["inputs"]:
        with timed("their reading"):
            pyreadstat.read_xport(folder / "sdtm" / name)
        with timed("our reading"):
            XptFile(folder / "sdtm" / name).read()
    for name, dataset in manifest["datasets"].items():
        path = folder / "out" / dataset["file"]
        (frame, meta), table = pyreadstat.read_xport(path, disable_datetime_conversion=True), XptFile(path).read()
        with timed("their writing"):
            pyreadstat.write_xport(
                frame, folder / "theirs.xpt", table_name=name, column_labels=meta.column_labels, file_format_version=5
            )
        with timed("our writing"):
            write_xpt_table(table, folder / "ours.xpt")
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--copies", type=int, help="make the study; without it, time the files of its build")
    options = parser.parse_args()
    if options.copies:
        prepare(options.folder, options.copies)
    else:
        print(json.dumps(reading_and_writing(options.folder)))


if __name__ == "__main__":
    main()

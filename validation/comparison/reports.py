"""compare.html and compare.xlsx."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from adam.errors import DataError
from adam.formats.xpt.write import build_time
from adam.output.loose import holds, refuse_foreign, replace_together
from validation.comparison import wording
from validation.comparison.result import Comparison
from validation.reports.pages import write_page
from validation.reports.workbooks import add_sheet, workbook

_PAGE, _BOOK = "compare.html", "compare.xlsx"
# How an earlier page of ours starts. It vouches for the workbook beside it too.
_OUR_MARK = b'initial-scale=1">\n<title>Comparison: '

Row = Sequence[object]


def write_reports(comparison: Comparison, out: Path, inputs: Sequence[Path]) -> None:
    created = build_time()
    try:
        for target in (out / _PAGE, out / _BOOK):
            if target.exists() and any(file.exists() and target.samefile(file) for file in inputs):
                raise DataError(f"{target} is one of the inputs, and is left alone. Choose another folder for reports.")
        if not holds(out / _PAGE, _OUR_MARK):
            refuse_foreign([out / _PAGE, out / _BOOK])
        out.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".compare-", dir=out) as staging:
            write_page(_PAGE, Path(staging, _PAGE), comparison=comparison, created=created, words=wording)
            _write_book(comparison, Path(staging, _BOOK), created)
            # Written anew: on Windows, a file that is moved out of a temporary folder stays its owner's alone.
            replace_together({out / name: Path(staging, name).read_bytes() for name in (_PAGE, _BOOK)})
    except OSError as error:
        raise DataError(f"The reports cannot be written to {out}: {error.strerror or error}.") from error


def _write_book(comparison: Comparison, path: Path, created: dt.datetime) -> None:
    results, record = comparison.results, wording.record
    sheets: dict[str, tuple[str, Iterator[Row]]] = {
        "Summary": ("Item, Value", _summary(comparison, created)),
        "Datasets": (
            "Dataset, Result, Keys, BASE rows, OTHER rows, Paired, Only in BASE, Only in OTHER, Not paired, "
            "Duplicate keys, Variables on one side, Metadata differences, Differing values, Within tolerance",
            _datasets(comparison),
        ),
        "Metadata": ("Dataset, Variable, Attribute, BASE, OTHER", _metadata(comparison)),
        "Variables": (
            "Dataset, Variable, Label, Differing values, Listed, Largest difference, Unit, At, BASE, OTHER",
            _variables(comparison),
        ),
        "Values": (
            "Dataset, Variable, Record, BASE, OTHER, Difference, Unit",
            (
                (r.name, c.variable, record(r.keys, cell.key), *cell[1:], c.unit)
                for r in results
                for c in r.changes
                for cell in c.cells
            ),
        ),
        "Rows": (
            "Dataset, Only in, Record",
            ((r.name, side.role, record(r.keys, key)) for r in results for side in r.sides for key in side.own_keys),
        ),
        "Duplicate keys": (
            "Dataset, Key, BASE rows, OTHER rows, Identical pairs",
            ((r.name, record(r.keys, d.key), *d[1:]) for r in results for d in r.duplicates),
        ),
    }
    with workbook(path, created) as book:
        for name, (headers, rows) in sheets.items():
            add_sheet(book, name, headers.split(", "), rows)


def _summary(comparison: Comparison, created: dt.datetime) -> Iterator[Row]:
    yield "Result", wording.verdict(comparison)
    yield "BASE", comparison.base
    yield "OTHER", comparison.other
    yield "Tolerance for numbers", str(comparison.tolerance)
    yield "Difference", "OTHER less BASE. A blank value is missing."
    yield "Compared", f"{created:%Y-%m-%d %H:%M} UTC"
    yield from (("Note", note) for note in comparison.notes)
    for result in comparison.results:
        yield from ((result.name, note) for note in (wording.agreement(result), *wording.cautions(result)) if note)
        lists = [
            *((f"rows only in {side.role}", len(side.own_keys), side.own_rows) for side in result.sides),
            ("duplicate keys", len(result.duplicates), result.duplicate_count),
            ("differing values", sum(len(changes.cells) for changes in result.changes), result.cell_count),
        ]
        yield from ((result.name, f"{n:,} of {total:,} {what} are listed.") for what, n, total in lists if n < total)


def _datasets(comparison: Comparison) -> Iterator[Row]:
    for r in comparison.results:
        yield (
            *(r.name, "same" if r.equal else "different", wording.keys_used(r), r.base.rows, r.other.rows, r.paired),
            *(r.base.own_rows, r.other.own_rows, r.base.unpaired + r.other.unpaired, r.duplicate_count),
            *(sum(len(side.own_variables) for side in r.sides), len(r.attributes), r.cell_count, r.forgiven),
        )
    yield from ((name, f"only in {role}") for name, role in comparison.lone_datasets.items())


def _metadata(comparison: Comparison) -> Iterator[Row]:
    for result in comparison.results:
        yield from ((result.name, name, "presence", "present", "absent") for name in result.base.own_variables)
        yield from ((result.name, name, "presence", "absent", "present") for name in result.other.own_variables)
        yield from ((result.name, *attribute) for attribute in result.attributes)


def _variables(comparison: Comparison) -> Iterator[Row]:
    for result in comparison.results:
        for c in result.changes:
            top = c.largest
            largest = (top.difference, c.unit, wording.record(result.keys, top.key), top.base, top.other) if top else ()
            yield result.name, c.variable, c.label, c.count, len(c.cells), *largest

"""What the commands print. Users' text is never read as markup."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table

from adam.cli import interruption
from adam.errors import AdamError, DerivationError, Fault, Place, SpecError
from adam.phrases import counted

if TYPE_CHECKING:
    from adam.derive.run import Progress
    from adam.pipeline import Planned
    from analysis.publish import Analysed
    from validation.report import Report

_FINDINGS_SHOWN = 10
_COLOURS = {"error": "red", "warning": "yellow"}
_TO_DO = {"needs-rows": ("dataset", "Rows"), "needs-derivation": ("variable", "a Derivation")}


def terminal(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    from rich import progress as bars

    console = terminal(stderr=True)
    columns = (bars.BarColumn(), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False))
    with bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("")

        def progress(what: str, done: int, total: int) -> None:
            interruption.heed()
            bar.update(task, description=what, completed=done, total=total)

        yield progress


def show_report(report: Report, folder: Path) -> None:
    console = terminal()
    serious = [finding for finding in report.findings if finding.severity in _COLOURS]
    for finding in serious[:_FINDINGS_SHOWN]:
        console.print(finding.severity, style=_COLOURS[finding.severity], end=" ")
        console.print(str(finding))
    if serious:
        console.print(
            f"and {counted(len(serious) - _FINDINGS_SHOWN, 'more finding')}\n" * (len(serious) > _FINDINGS_SHOWN)
        )
    table = Table("Dataset", box=None, pad_edge=False)
    table.add_column("Rows", justify="right")
    table.add_column("Variables", justify="right")
    table.add_column("File")
    for dataset in report.datasets:
        data = dataset.table
        table.add_row(
            dataset.name, f"{data.num_rows:,}", str(data.num_columns), dataset.path.name if dataset.path else ""
        )
    console.print(table)
    for remark in report.remarks:
        console.print(remark)
    counts = Counter(finding.severity for finding in report.findings)
    summary = ", ".join(counted(counts[severity], severity) for severity in ("error", "warning", "note"))
    summary += f", {counts['waived']:,} waived" * bool(counts["waived"])
    verdict, colour = {
        "passed": ("Passed", "green"),
        "draft": ("Draft, not for submission or analysis", "yellow"),
        "partial": ("Partial, not for submission or analysis", "yellow" if report.passed else "red"),
        "rejected": ("Rejected", "red"),
    }[report.verdict]
    console.print(f"\n{verdict}: {summary}.", style=f"bold {colour}")
    console.print(f"Datasets  {folder / 'datasets'}")
    console.print(f"Report    {folder / 'qc' / 'report.html'}")


def show_results(analysed: Analysed) -> None:
    console, home = terminal(), analysed.folder
    for failure in analysed.failures:
        console.print("error", style="red", end=" ")
        console.print(failure)
    if left_out := dict.fromkeys(fault.target for fault in analysed.left_out):
        console.print(f"Left out, as optional and not for these datasets: {', '.join(left_out)}.")
    for remark in analysed.remarks:
        console.print(remark)
    kinds = Counter(page.kind for page in analysed.pages)
    made = ", ".join(counted(kinds[kind], kind) for kind in ("table", "listing", "figure"))
    verdict, colour = ("Analysed, with failures", "red") if analysed.failures else ("Analysed", "green")
    console.print(f"{verdict}: {made}, from {counted(len(analysed.results), 'result')}.", style=f"bold {colour}")
    shown = home.relative_to(Path.cwd()) if home.is_relative_to(Path.cwd()) else home
    console.print("\nOpen these two pages:")
    console.print(f"  {shown.parent / 'qc' / 'report.html'}\n  {shown / 'index.html'}")


def show_check(planned: Planned) -> None:
    from adam.spec.unread import unread

    console, plan = terminal(), planned.plan
    # One line each: a small study lacks dozens of the library's, and they are no faults.
    if left_out := dict.fromkeys(f"note {fault.target}: {fault.message}\n" for fault in plan.left_out):
        console.print("".join(left_out))
    # A name that stands several times in one cell is one warning.
    doubts = {replace(doubt, span=None): doubt for doubt in plan.doubts + unread(planned.declared.spec)}
    for doubt in doubts.values():
        console.print(f"{doubt}\n")
    variables = sum(len(dataset.variables) for dataset in plan.datasets)
    contents = f"{counted(len(plan.datasets), 'dataset')}, {counted(variables, 'variable')}"
    contents += f", {counted(len(planned.analyses.outputs), 'output')}" * bool(planned.analyses.outputs)
    console.print(f"No faults: {contents}, {counted(len(doubts), 'warning')}.", style="bold green")
    if planned.sources is None:
        console.print(
            f"It reads {', '.join(sorted(plan.sources.values()))}. Add --sdtm to check their columns and types."
        )


def faults_counted(faults: Sequence[Fault]) -> str:
    codes = Counter(fault.code for fault in faults)
    parts = [
        f"{counted(codes[code], noun)} still without {cell}" for code, (noun, cell) in _TO_DO.items() if codes[code]
    ]
    if others := sum(count for code, count in codes.items() if code not in _TO_DO):
        parts.append(counted(others, "other fault" if parts else "fault"))
    return f"{', '.join(parts)} in the spec." if len(parts) == 1 and others else f"{', '.join(parts)}."


def _show_faults(console: Console, faults: Sequence[Fault]) -> None:
    """What is only not written yet takes one line each, since an imported spec has hundreds."""
    to_do: dict[tuple[str, Place], list[Fault]] = {}
    for fault in faults:
        if fault.code in _TO_DO:
            to_do.setdefault((fault.code, replace(fault.place, row=0)), []).append(fault)
    for (code, place), group in to_do.items():
        digits, width = max(len(str(f.place.row)) for f in group), max(len(f.target) for f in group)
        lines = (f"  row {f.place.row:<{digits}}  {f.target:<{width}}  {f.message}" for f in group)
        console.print("\n".join([f"{place} [{code}]", *lines, ""]))
    for fault in faults:
        if fault.code not in _TO_DO:
            console.print(f"{fault}\n")
    console.print(faults_counted(faults), style="bold red")


def show_error(error: BaseException) -> None:
    console = terminal(stderr=True)
    if isinstance(error, DerivationError):
        console.print(f"{error}\n")
        console.print(
            f"{counted(len(error.faults), 'failure')} on these data. No dataset was written.", style="bold red"
        )
    elif isinstance(error, SpecError):
        _show_faults(console, error.faults)
    elif isinstance(error, AdamError | OSError | MemoryError):
        console.print(str(error) or "There is not enough memory for this build.", style="red")
    else:
        console.print(
            f"This is a fault in adam-builder, not in your input: {type(error).__name__}: {error}", style="red"
        )
        console.print("Please report it, with what `adam --debug ...` prints.")

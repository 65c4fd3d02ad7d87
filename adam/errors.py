"""The errors that a user can cause. Each names the place, and none needs a traceback."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from adam.findings import Finding, listed


class AdamError(Exception):
    """Input that cannot be used."""


class DataError(AdamError):
    """A file, a folder or a frame that cannot be read or written as it is."""


@dataclass(frozen=True)
class Place:
    """A cell of a spec. Rows count as a spreadsheet shows them: the header is row 1."""

    file: str
    sheet: str = ""
    row: int = 0
    column: str = ""

    def __str__(self) -> str:
        parts = [
            self.sheet and f"sheet {self.sheet}",
            self.row and f"row {self.row}",
            self.column and f"column {self.column}",
        ]
        within = ", ".join(part for part in parts if part)
        return f"{self.file}: {within}" if within else self.file


@dataclass(frozen=True)
class Fault:
    """One thing wrong in a spec. `span` marks the stretch of `text` that is to blame."""

    code: str
    message: str
    place: Place
    text: str = ""
    span: tuple[int, int] | None = None
    target: str = ""
    # For a derivation that fails on the data: a sample of the records, and how many there are.
    records: tuple[str, ...] = ()
    count: int = 1

    def __str__(self) -> str:
        about = f"{self.target}: " if self.target else ""
        records = (f"  {line}" for line in listed(self.records, self.count))
        return "\n".join([f"{self.place} [{self.code}]", f"  {about}{self.message}", *self._marked(), *records])

    def _marked(self) -> list[str]:
        if not self.text.strip():
            return []
        start, end = self.span or (0, len(self.text))
        start = min(start, len(self.text) - 1)
        line_start = self.text.rfind("\n", 0, start) + 1
        line = self.text[line_start:].partition("\n")[0].replace("\t", " ")
        start, end = start - line_start, min(end - line_start, len(line))
        # A long cell is shown around the mark, so that a terminal does not wrap it away from its text.
        left = max(0, start - 40) if len(line) > 90 else 0
        lead, trail = "..." * (left > 0), "..." * (len(line) > left + 90)
        marks = "^" * max(1, min(end, left + 90) - start)
        return [f"    {lead}{line[left : left + 90]}{trail}", f"    {' ' * (len(lead) + start - left)}{marks}"]


class SpecError(AdamError):
    """Every fault that was found in a spec."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = sorted(dict.fromkeys(faults), key=lambda f: (f.place.file, f.place.sheet, f.place.row))
        super().__init__("\n\n".join(map(str, self.faults)))


class DerivationError(SpecError):
    """Derivations that are well formed but fail on these data, such as a tie for first."""


class ValidationError(AdamError):
    """Datasets that were derived, but break their own spec. `findings` holds the errors and all the rest."""

    def __init__(self, findings: Iterable[Finding]) -> None:
        self.findings = list(findings)
        super().__init__("\n".join(str(finding) for finding in self.findings if finding.severity == "error"))

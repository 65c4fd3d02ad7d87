"""An output, laid out but in no file format yet. All of its text is literal."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import pyarrow as pa


@dataclass(frozen=True)
class Number:
    """A result as it is printed, with its row's label in the results table."""

    text: str
    row: int


@dataclass(frozen=True)
class Cell:
    """A line break in its text is one on the page."""

    parts: tuple[str | Number, ...] = ()
    span: int = 1

    @property
    def text(self) -> str:
        return "".join(part if isinstance(part, str) else part.text for part in self.parts)


@dataclass
class TableRow:
    """With no cells, it is a heading for the rows below it that are indented further."""

    label: str
    indent: int = 0
    cells: list[Cell] = field(default_factory=list)


@dataclass
class Table:
    """One part of an output. It starts a page, and its subtitles and header stand on each of its pages."""

    subtitles: list[str]
    # Its rows from the top down. The first cell of each is over the labels.
    header: list[list[Cell]]
    rows: list[TableRow]


@dataclass
class Listing:
    headers: list[str]
    # The same records twice: as they are printed, with no nulls; and with their own types, for Excel.
    text: pa.Table
    values: pa.Table


@dataclass
class Picture:
    subtitles: list[str]
    png: bytes
    # In inches.
    width: float
    height: float
    # What it shows, for a reader who cannot see it.
    description: str


@dataclass
class Page:
    """With no table, listing or picture, it says that there are no data."""

    id: str
    kind: Literal["table", "listing", "figure"]
    study: str
    # Such as Table 14.1.1.
    number: str
    titles: list[str]
    # Blank if the subtitles tell it.
    population: str
    source: str
    footnotes: list[str] = field(default_factory=list)
    # What failed. It stands out at the top, whatever else the output has.
    failures: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    listing: Listing | None = None
    pictures: list[Picture] = field(default_factory=list)
    orientation: Literal["landscape", "portrait"] = "landscape"
    paper: Literal["letter", "a4"] = "letter"
    # A warning for the head of every page, such as that the data are simulated.
    mark: str = ""

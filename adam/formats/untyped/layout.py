"""Where the records start in a file that people made: under a title, the names, and perhaps their labels."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

HEAD_ROWS = 30
# The labels that SAS puts under, or in place of, the names when asked to.
KEY_LABELS = {
    "STUDYID": "Study Identifier",
    "DOMAIN": "Domain Abbreviation",
    "RDOMAIN": "Related Domain Abbreviation",
    "USUBJID": "Unique Subject Identifier",
}

Rows = Sequence[tuple[int, Sequence[str]]]

_NAME = re.compile(r"[^\W\d][\w.]*")
_EDGES = re.compile(
    r"\A[\s\u200b-\u200d\u2060\ufeff]+|(?<![\s\u200b-\u200d\u2060\ufeff])[\s\u200b-\u200d\u2060\ufeff]+\Z"
)
_WORDS_ALONE = re.compile(r"[^\W\d_]{2}\D*")


def trimmed(text: str) -> str:
    """Without spaces of any kind at its ends, those of no width included."""
    return text.strip() if text.isascii() else _EDGES.sub("", text)


@dataclass(frozen=True)
class Layout:
    """The header's line and names, and the row of labels under it, if there is one."""

    line: int
    header: list[str]
    has_labels: bool = False
    # Whether the labels are not the standard ones, so that they were known only by their look.
    labels_inferred: bool = False

    @property
    def has_keys(self) -> bool:
        return bool({"STUDYID", "USUBJID"} & {name.upper() for name in self.header})

    @property
    def has_plain_names(self) -> bool:
        names = list(filter(None, self.header))
        return len(names) > 1 and all(map(_NAME.fullmatch, names))


def find_layout(rows: Rows, is_numeric: Callable[[list[str], str], bool] = lambda header, name: False) -> Layout:
    """From the first rows that are not empty, of which there must be one."""
    cells = [[trimmed(cell) for cell in row] for _, row in rows]
    at = _keyed_header(cells)
    at = header_under_title(cells) if at is None else at
    header, below = cells[at], [dict(zip(cells[at], row, strict=False)) for row in cells[at + 1 : at + 3]]
    first, second = ({name.upper(): cell for name, cell in row.items() if name} for row in [*below, {}, {}][:2])
    is_standard = any(first.get(name, "").lower() == label.lower() for name, label in KEY_LABELS.items())
    numeric = [cell for name, cell in first.items() if is_numeric(header, name)]
    is_inferred = not is_standard and _looks_like_labels(first, second, numeric)
    return Layout(rows[at][0], header, is_standard or is_inferred, is_inferred)


def _keyed_header(rows: list[list[str]]) -> int | None:
    """The row that names the most of SDTM's keys. Notes above it may name one too, as in `Domain, LB`."""
    best, widest = (0, 0, 0), 0
    for at, row in enumerate(rows):
        filled = list(filter(None, row))
        keys = len({cell.upper() for cell in filled} & set(KEY_LABELS))
        # A record may hold a key's name as a value, and is then no wider than the rows above it.
        if keys > 1 or (keys and len(filled) > widest and all(map(_NAME.fullmatch, filled))):
            best = max(best, (keys, len(filled), -at))
        widest = max(widest, len(filled))
    return -best[2] if best[0] else None


def header_under_title(rows: Sequence[Sequence[str]]) -> int:
    """With no name to look for: the first row that fills the columns below it, if those above are narrower."""
    used = [{at for at, cell in enumerate(row) if cell} for row in rows[:HEAD_ROWS]]
    for at, columns in enumerate(used[:-1]):
        # pandas and R leave the column of their row numbers without a name.
        covers = all(below - {0} <= columns for below in used[at + 1 :]) and (
            at > 0 or len(columns) > 1 or 0 in columns
        )
        names = [cell for cell in rows[at] if cell]
        is_titled = all(len(above) < len(columns) and len(above) <= 2 for above in used[:at])
        if covers and (at == 0 or (is_titled and len(set(names)) == len(names) and all(n[0].isalpha() for n in names))):
            return at
    return 0


def _looks_like_labels(row: dict[str, str], below: dict[str, str], numeric: list[str]) -> bool:
    """Words where the record below has a code, and words wherever a number belongs."""
    if not all(_WORDS_ALONE.fullmatch(cell) and cell not in ("NA", "NaN") for cell in numeric):
        return False
    if any(cell[:1].isdigit() for cell in row.values()) or all(name == cell.upper() for name, cell in row.items()):
        return False
    subject, domain = row.get("USUBJID", ""), row.get("DOMAIN", row.get("RDOMAIN", ""))
    signs = (
        bool(numeric),
        len(domain) > 4 or not domain.isascii(),
        bool(re.search("subj|patient|participant", subject, re.IGNORECASE)),
        bool(subject and re.search(r"\d", below.get("USUBJID", ""))),
    )
    return sum(signs) > 1 and not re.search(r"\d", subject) and all(row.get(key, "x") for key in KEY_LABELS)

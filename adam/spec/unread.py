"""Constants and sheets that nothing reads. Whoever typed them may believe them to be in force."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from functools import cached_property

from adam.errors import Fault
from adam.hints import one_slip_apart
from adam.spec import rows
from adam.spec.model import Spec
from adam.spec.sheets import Sheet, plain
from adam.spec.study import KNOWN_ATTRIBUTES

# The columns that name a row or describe it. Any other may read a constant.
_WORDS = frozenset(
    {"id", "name", "label", "description", "comment", "plan_reference", "reason", "purpose", "structure"}
    | {"origin_description", "documentation", "param", "evntdesc", "text", "term", "title", "footnotes"}
)
_ONLY_WORDS = (rows.Attribute, rows.Term, rows.Dictionary, rows.Comment, rows.Document, rows.Standard, rows.Result)
# An argument or an option in quotes may itself be SQL.
_QUOTES_CODE = ("arguments", "options")
_NO_CODE = re.compile(r"(?s)'[^']*'|--[^\n]*|/\*.*?\*/")
_HEADER_ROWS = 5


class _Readers:
    """By the cells' text and not by the plan, so that a row that this run leaves out still counts."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec

    @cached_property
    def _cells(self) -> list[tuple[str, str]]:
        sheets = (each for _, each in self._spec if isinstance(each, tuple) and each)
        return [
            (column, text if column in _QUOTES_CODE else _NO_CODE.sub(" ", text))
            for row in (row for sheet in sheets if not isinstance(sheet[0], _ONLY_WORDS) for row in sheet)
            for column in row.model_fields_set - _WORDS
            if isinstance(value := getattr(row, column), str | tuple)
            and (text := (value if isinstance(value, str) else ",".join(value)).upper())
        ]

    @cached_property
    def names(self) -> set[str]:
        printed = "\n".join(f"{row.title}\n{row.footnotes}" for row in self._spec.outputs).upper()
        code = "\n".join(text for _, text in self._cells)
        return {*re.findall(r"\w+", code), *re.findall(r"\{STUDY\.(\w+)\}", printed)}

    def read_table(self, name: str) -> bool:
        queried = re.compile(rf'(?s)\b(FROM|JOIN)\b(.*,)?[\s("]*{re.escape(name)}(?!\w)')
        return any(
            queried.search(text) or (column in ("rows", "source", "query") and text.strip('" ') == name)
            for column, text in self._cells
        )


def misspelt_constants(spec: Spec, included: Iterable[str]) -> list[Fault]:
    """The study's own that are a slip away from one of the `included` names, which it does not set as well."""
    readers, faults = _Readers(spec), []
    others = _other_attributes(spec)
    inherited = sorted({*included} - {row.attribute.upper() for row in others if not _depth(row)})
    for row in (row for row in others if not _depth(row)):
        typed = plain(row.attribute)
        near = [name for name in inherited if typed == plain(name) or one_slip_apart(typed, plain(name))]
        if near and row.attribute.upper() not in readers.names:
            for meant in [name for name in near if name in readers.names][:1]:
                message = f"Nothing reads {row.attribute}; did you mean {meant}?"
                faults.append(row.fault("unknown-name", "attribute", message))
    return faults


def unread(spec: Spec) -> list[Fault]:
    """What is only worth a warning."""
    readers = _Readers(spec)
    return [*_constants(spec, readers), *_sheets(spec, readers)]


def _depth(row: rows.Attribute) -> int:
    return row.depths.get("attribute", 0)


def _other_attributes(spec: Spec) -> list[rows.Attribute]:
    known = set(map(plain, KNOWN_ATTRIBUTES))
    return [row for row in spec.attributes if plain(row.attribute) not in known]


def _constants(spec: Spec, readers: _Readers) -> Iterator[Fault]:
    for row in _other_attributes(spec):
        name = row.attribute.upper()
        if name in readers.names:
            continue
        meant = {plain(each): each for each in (*KNOWN_ATTRIBUTES, *sorted(readers.names & {*spec.study.constants}))}
        close = get_close_matches(plain(name), list(meant), n=1, cutoff=0.8)
        if _depth(row) and name not in spec.set_constants:
            # An included spec may offer constants that no study has to use.
            is_doubtful = bool(close) and one_slip_apart(plain(name), close[0])
        else:
            # A workbook's own attributes are written as Pinnacle 21's are: DefineVersion, Annotated CRF.
            looks_constant = row.attribute.isupper() or row.attribute.islower() or "_" in name
            is_doubtful = bool(close) or looks_constant or name in spec.set_constants
        if is_doubtful:
            hint = f"; did you mean {meant[close[0]]}?" if close else ". Its value changes nothing."
            yield row.fault("unread-constant", "attribute", f"Nothing reads the Study sheet's {row.attribute}{hint}")


def _sheets(spec: Spec, readers: _Readers) -> Iterator[Fault]:
    for table, sheet in spec.lookups.items():
        if (meant := " or ".join(_by_header(sheet))) and not readers.read_table(table):
            message = f"Nothing reads the sheet {sheet.name}, but it has the header of {meant}."
            yield Fault("unread-sheet", f"{message} Its rows count only in a sheet of that name.", sheet.place())


def _by_header(sheet: Sheet) -> list[str]:
    """Our sheets that fit best: it has the columns that they require, and most of its columns are theirs."""
    fits: dict[str, int] = {}
    for model in rows.ROW_MODELS:
        known = {plain(header): name for name, header in rows.columns(model).items()}
        required = {name for name in known.values() if model.model_fields[name].is_required()}
        known = model.OTHER_HEADERS | known | {"remove": "remove"}
        for _, cells in sheet.rows[:_HEADER_ROWS]:
            headers = {plain(cell) for cell in cells if cell}
            found = {known[header] for header in headers if header in known}
            if required <= found and len(found) > max(1, len(headers) / 2):
                fits.setdefault(model.SHEET, len(found))
    return [name for name, count in fits.items() if count == max(fits.values())]

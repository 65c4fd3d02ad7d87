"""The spec's rows as their user typed them: where each stands, and the blocks' sheets as tables."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from sqlglot import exp, tokenize

from adam.derive.program.model import Program, grouped
from adam.derive.program.queries import matches_any
from adam.derive.sql.code import Code, compose, literal
from adam.derive.sql.parse import Node, Unusable, parse
from adam.errors import Place
from adam.explain.outline import Grid, Note, in_cell
from adam.spec import rows
from adam.spec.model import Spec

_PROSE = ("description", "plan_reference")
# How many words and brackets may stand before a node's first name, or after its last.
_REACH = 8


@dataclass(frozen=True)
class Block:
    """Rows of one sheet. Each may have a condition that holds on the records that it serves."""

    rows: Sequence[rows.Row]
    serves: Sequence[Code]
    legend: str
    # The columns that are the same on all rows, and that the tree says already.
    implied: tuple[str, ...] = ("dataset",)


def _inherited_from(spec: Spec, place: Place) -> str:
    file = Path(place.file)
    home = file.parent if file.suffix.lower() == ".csv" else file
    return "" if home.resolve() == spec.path.resolve() else home.resolve().name


def where_typed(spec: Spec, *places: Place) -> str:
    """As in `Windows rows 2-5`, with the included spec's name in front of its rows."""
    said = []
    for home, sheet in dict.fromkeys((_inherited_from(spec, place), place.sheet) for place in places):
        numbers = sorted({p.row for p in places if (_inherited_from(spec, p), p.sheet) == (home, sheet)})
        starts = [number for number in numbers if number - 1 not in numbers]
        ends = [number for number in numbers if number + 1 not in numbers]
        runs = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(starts, ends, strict=True))
        said.append(f"{home + ': ' if home else ''}{sheet} row{'s' * (len(numbers) > 1)} {runs}")
    return "; ".join(said)


def as_typed(code: Code, node: Node) -> str:
    """The shortest stretch of the cell that reads as this node. sqlglot would write it in other words."""
    # A query that starts with FROM is given a * that stands nowhere in the cell.
    starts = {part.meta.get("start") for part in node.walk() if not isinstance(part, exp.Star)}
    tokens = tokenize(code.text, "duckdb")
    within = [index for index, token in enumerate(tokens) if token.start in starts]
    for before, after in sorted(product(range(_REACH), repeat=2), key=sum) if within else ():
        if before <= within[0] and within[-1] + after < len(tokens):
            text = code.text[tokens[within[0] - before].start : tokens[within[-1] + after].end + 1]
            with suppress(Unusable):
                if parse(Code.typed(text, code.pieces[0].place)) == node:
                    return " ".join(text.split()) if "'" not in text and "--" not in text else text
    return node.sql("duckdb", normalize_functions="lower")


def prose(*typed: rows.Row) -> list[Note]:
    """The rows' descriptions and plan references."""
    said = [getattr(row, "description", "") for row in typed]
    if sections := [section for row in typed if (section := getattr(row, "plan_reference", ""))]:
        said.append(f"Plan reference: {'; '.join(dict.fromkeys(sections))}")
    return [Note("words", text) for text in dict.fromkeys(said) if text]


def _cell(row: rows.Row, field: str) -> str:
    value = getattr(row, field)
    if field not in row.cells:
        return ""
    if isinstance(value, bool):
        return "Yes" if value else "No"
    return ", ".join(value) if isinstance(value, tuple) else in_cell(value)


def cell_by_cell(row: rows.Row, *implied: str) -> list[Note]:
    headers = {field: header for field, header in rows.columns(type(row)).items() if field in row.cells}
    cells = [f"{header}: {_cell(row, field)}" for field, header in headers.items() if field not in (*implied, *_PROSE)]
    return [*(Note("code", cell) for cell in cells), *prose(row)]


def sheet_grid(typed: Sequence[rows.Row], implied: Sequence[str], limit: int, marked: Sequence[rows.Row] = ()) -> Grid:
    """A row that lists several parameters was read as several, and is one again here."""
    lines = list(grouped(typed, lambda row: row.place).values())
    is_marked = [any(row is other for row in line for other in marked) for line in lines]
    shown = sorted(sorted(range(len(lines)), key=lambda index: not is_marked[index])[:limit])
    headers = {
        field: header
        for field, header in rows.columns(type(typed[0])).items()
        if field not in (*implied, *_PROSE) and any(field in row.cells for row in typed)
    }
    body = [
        [str(line[0].place.row), *(", ".join(dict.fromkeys(_cell(row, field) for row in line)) for field in headers)]
        for line in (lines[index] for index in shown)
    ]
    footer = more(len(lines) - len(shown))
    return Grid(["Row", *headers.values()], body, 1, ["*" * is_marked[index] for index in shown], footer)


def more(count: int) -> str:
    return f"And {count:,} more: raise --rows." if count > 0 else ""


def block_of(program: Program, dataset: str, author: rows.Row) -> Block | None:
    """The rows that a block made a variable from, given any one of them."""
    spec, place = program.spec, author.place
    if isinstance(author, rows.Window):
        windows = [row for row in spec.windows if row.dataset == dataset]
        visits = [compose(place, "AVISIT = {visit}", visit=literal(row.avisit)) for row in windows]
        return Block(windows, visits, "the record's visit")
    if isinstance(author, rows.QueryTerm):
        terms = [row for row in spec.queries if (row.dataset, row.variable) == (dataset, author.variable)]
        tests = [matches_any(program, row, [row]) for row in terms]
        return Block(terms, tests, "matches the record", ("dataset", "variable"))
    if isinstance(author, rows.Criterion):
        criteria = [row for row in spec.criteria if (row.dataset, row.variable) == (dataset, author.variable)]
        own = {row.paramcd: f"PARAMCD = {literal(row.paramcd)}" for row in criteria if row.paramcd}
        others = f"NOT ({' OR '.join(own.values()) or 'false'})"
        tests = [compose(place, own.get(row.paramcd, others)) for row in criteria]
        return Block(criteria, tests, "serves the record's parameter", ("dataset", "variable"))
    if isinstance(author, rows.ScaleRow):
        scale = [
            row for name in (dataset, "") for row in spec.scales if (row.dataset, row.scale) == (name, author.scale)
        ]
        answer = program.fragment(next((row for row in scale if row.answer), author), "answer", "QSORRES")
        template = "PARAMCD IN ({items}) AND upper(trim(concat({answer}))) = {response}"
        maps = [row for row in scale if not row.paramcd or row.answer or row.where]
        tests = [
            compose(
                place,
                template,
                items=", ".join(map(literal, row.items)),
                answer=answer,
                response=literal(row.response.upper()),
            )
            if row.response
            else compose(place, "false")
            for row in maps
        ]
        return Block(maps, tests, "the record's answer")
    return None

"""SQL text that remembers which cell each stretch of it came from."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from string import Formatter

from adam.errors import Fault, Place

Span = tuple[int, int]


@dataclass(frozen=True)
class Piece:
    """A stretch of text. `cell` is the whole cell that it is part of, or empty if we wrote it."""

    text: str
    place: Place
    cell: str = ""
    offset: int = 0


@dataclass(frozen=True)
class Code:
    pieces: tuple[Piece, ...]

    @classmethod
    def typed(cls, text: str, place: Place) -> Code:
        return cls((Piece(text, place, text),))

    @cached_property
    def text(self) -> str:
        return "".join(piece.text for piece in self.pieces)

    def part(self, start: int, end: int) -> Code:
        """A stretch of one typed cell."""
        (piece,) = self.pieces
        return Code((Piece(piece.text[start:end], piece.place, piece.cell, piece.offset + start),))

    def fault(self, code: str, message: str, span: Span | None = None) -> Fault:
        """A fault at the first typed piece within `span`, else at the row that we wrote the text for."""
        start, end = span or (0, len(self.text))
        touched = []
        for piece in self.pieces:
            if start < len(piece.text) and end > 0:
                touched.append((piece, max(start, 0), min(end, len(piece.text))))
            start, end = start - len(piece.text), end - len(piece.text)
        for piece, start, end in touched:
            if piece.cell:
                return Fault(code, message, piece.place, piece.cell, (piece.offset + start, piece.offset + end))
        return Fault(code, message, (touched[0][0] if touched else self.pieces[0]).place)


def compose(place: Place, template: str, /, **parts: Code | str) -> Code:
    """Fills the {names} of a template that we wrote."""
    pieces: list[Piece] = []
    for literal, name, _, _ in Formatter().parse(template):
        pieces.append(Piece(literal, place))
        if name:
            part = parts[name]
            pieces += part.pieces if isinstance(part, Code) else [Piece(part, place)]
    return Code(tuple(pieces))


def join(place: Place, separator: str, parts: Iterable[Code]) -> Code:
    pieces = [piece for part in parts for piece in (Piece(separator, place), *part.pieces)]
    return Code(tuple(pieces[1:]) or (Piece("", place),))


def enclosed(code: Code) -> Code:
    # The line break ends a comment, which would otherwise swallow the bracket.
    return compose(code.pieces[0].place, "({code}\n)" if "--" in code.text else "({code})", code=code)


def literal(value: str | float | None) -> str:
    if value is None:
        return "NULL"
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    return str(int(value)) if value == int(value) and abs(value) < 1e15 else repr(value)


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'

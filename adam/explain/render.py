"""An answer as lines of a given width. Nothing here reads its text as markup."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Hashable, Iterator

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from adam.explain.outline import Answer, Entry, Grid, Note

_STYLES = {"code": "cyan", "words": "italic", "remark": "", "alarm": "bold red"}
_MARKS = {"!": "bold red", ">": "bold green", "*": "green"}
# Below an entry that is indented further, the tree goes on as a tree of its own.
_LEAST_ROOM = 56
_WIDEST_CELL = 44
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"-?[\d.]+(e[+-]\d+)?|\?")


def show(answer: Answer, console: Console) -> None:
    for line in _Layout(console).lines(answer):
        line.rstrip()
        console.print(line, soft_wrap=True)


def _harmless(text: str) -> str:
    """A value may hold an escape sequence, which a terminal would obey."""
    return _CONTROL.sub(lambda match: " " if match[0] == "\t" else f"\\x{ord(match[0]):02x}", text)


def _one_line(text: str) -> str:
    return _harmless(text).replace("\n", "\\n")


class _Layout:
    def __init__(self, console: Console) -> None:
        self._console, self._width = console, max(console.width, 40)
        self._tee, self._corner, self._bar = (
            ("|- ", "`- ", "|  ") if console.options.ascii_only else ("├─ ", "└─ ", "│  ")
        )
        self._printed: set[Entry] = set()
        self._topics: set[Hashable] = set()
        self._continued: deque[Entry] = deque()

    def lines(self, answer: Answer) -> Iterator[Text]:
        for number, part in enumerate(answer):
            # A table belongs to the sentence before it.
            if number and not (isinstance(part, Grid) and isinstance(answer[number - 1], Note)):
                yield Text()
            yield from self._entry(part, "", "") if isinstance(part, Entry) else self._note(part, "")
            while self._continued:
                entry = self._continued.popleft()
                yield Text()
                yield from self._wrapped(self._title(entry).append("  (continued)", "dim"), "", self._bar)
                yield from self._children(entry, "")

    def _title(self, entry: Entry) -> Text:
        title = Text(_one_line(entry.title), no_wrap=False)
        title.stylize("bold")
        return title.append(" = ").append(_one_line(entry.value), "bold yellow") if entry.value else title

    def _entry(self, entry: Entry, lead: str, indent: str) -> Iterator[Text]:
        self._printed.add(entry)
        too_deep = bool(entry.children and indent) and self._width - len(indent) < _LEAST_ROOM
        inner = indent + (self._bar if entry.children and not too_deep else "   ")
        title, told = self._title(entry), entry.topic is not None and entry.topic in self._topics
        if entry.label:
            title.append(f"  {_one_line(entry.label)}", "dim")
        if first := entry.same_as:
            if first.notes or first.children or first.cut:
                title.append("  (see above)" if first in self._printed else "  (see below)", "dim")
            yield from self._wrapped(title, lead, inner)
            return
        self._topics.add(entry.topic)
        place = _one_line(entry.place)
        gloss = f"  {_one_line(entry.gloss)}" * bool(entry.gloss and not told)
        if not (lead or entry.label) or len(lead) + title.cell_len + cell_len(gloss + place) + 2 <= self._width:
            title.append(gloss, "dim")
        gap = self._width - len(lead) - title.cell_len - cell_len(place)
        if place and gap >= 2:
            title.append(" " * gap).append(place, "dim")
        yield from self._wrapped(title, lead, inner)
        if place and gap < 2:
            room = self._width - len(inner) - cell_len(place)
            yield from self._wrapped(Text(place, "dim"), inner + " " * room, inner)
        for note in entry.notes:
            if not (told and isinstance(note, Note) and note.kind == "words"):
                yield from self._note(note, inner)
        if entry.cut:
            yield from self._wrapped(Text(f"(and {entry.cut} more below it: raise --depth)", "dim"), inner, inner)
        if too_deep:
            self._continued.append(entry)
            yield from self._wrapped(Text("(continued below)", "dim"), inner, inner)
        else:
            yield from self._children(entry, indent)

    def _children(self, entry: Entry, indent: str) -> Iterator[Text]:
        for child in entry.children:
            last = child is entry.children[-1]
            lead, below = (self._corner, "   ") if last else (self._tee, self._bar)
            yield from self._entry(child, indent + lead, indent + below)

    def _wrapped(self, text: Text, lead: str, indent: str) -> Iterator[Text]:
        fits = len(lead) + text.cell_len <= self._width
        for number, line in enumerate(
            [text] if fits else text.wrap(self._console, self._width - len(indent), no_wrap=False)
        ):
            yield Text.assemble((indent if number else lead, "dim"), line)

    def _note(self, note: Note | Grid, indent: str) -> Iterator[Text]:
        if isinstance(note, Grid):
            yield from self._grid(note, indent)
            return
        for line in _harmless(note.text).splitlines():
            yield from self._wrapped(Text(line, _STYLES[note.kind]), indent, indent + "  " * (note.kind == "code"))

    def _grid(self, grid: Grid, indent: str) -> Iterator[Text]:
        marks = grid.marks or [""] * len(grid.rows)
        margin = max([1, *map(len, marks)]) + 1
        room = self._width - len(indent) - margin
        table = [[_one_line(cell) for cell in row] for row in (grid.header, *grid.rows)]
        columns = list(zip(*table, strict=True))
        widths = [min(max(map(cell_len, column)), _WIDEST_CELL, room // 2) for column in columns]
        right = [all(_NUMBER.fullmatch(c) or not c for c in column[1:]) for column in columns]
        for number, part in enumerate(_parts(widths, grid.keys, room)):
            if number:
                yield Text(indent, "dim")
            for mark, row in zip(["", *marks], table, strict=True):
                style = "underline" if row is table[0] else _MARKS.get(mark[:1], "")
                folded = [self._folded(row[index], widths[index]) for index in part]
                for level in range(max(map(len, folded))):
                    line = Text.assemble(
                        (indent, "dim"), (("" if level else mark).ljust(margin), style if mark else "")
                    )
                    for index, pieces in zip(part, folded, strict=True):
                        piece = pieces[level] if level < len(pieces) else ""
                        padding = set_cell_size("", widths[index] - cell_len(piece))
                        line.append(padding * right[index]).append(piece, style).append(
                            padding * (not right[index]) + "  "
                        )
                    yield line
        if grid.footer:
            yield from self._wrapped(Text(_one_line(grid.footer), "dim"), indent + " " * margin, indent + " " * margin)

    def _folded(self, cell: str, width: int) -> list[str]:
        if cell_len(cell) <= width:
            return [cell]
        return [line.plain.rstrip() for line in Text(cell).wrap(self._console, width, no_wrap=False)]


def _parts(widths: list[int], keys: int, room: int) -> Iterator[list[int]]:
    """The columns that go side by side. A table that is too wide goes on below, with the keys that leave it room."""
    part: list[int] = []
    for index, width in enumerate(widths):
        if part and sum(widths[i] + 2 for i in part) + width > room:
            yield part
            part = list(range(min(keys, index)))
            while part and sum(widths[i] + 2 for i in part) > min(room // 2, room - width):
                part.pop(0)
        part.append(index)
    yield part

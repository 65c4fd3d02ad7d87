"""Reading RTF back, by the rules of the RTF 1.9.1 specification and with none of the writer's code."""

import re
from dataclasses import dataclass, field

_TOKEN = re.compile(r"\\([a-z]+)(-?\d+)? ?|\\([\\{}*])|([{}])|([^\\{}\r\n]+)|[\r\n]|(.)", re.DOTALL)
_NOT_TEXT = {"fonttbl", "colortbl", "info", "*"}
# A break within a paragraph.
BREAK = "\n"


@dataclass
class Row:
    cells: list[str]
    # Each cell's control words, and its right edge.
    words: list[dict]
    edges: list[int]
    is_header: bool


@dataclass
class Sheet:
    paragraphs: list[str] = field(default_factory=list)
    header: list[Row] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    pictures: list[bytes] = field(default_factory=list)

    @property
    def cells(self):
        return [row.cells for row in self.rows]


@dataclass
class Document:
    sheets: list[Sheet]
    head: str
    # The last value of each control word.
    words: dict

    @property
    def cells(self):
        return [cells for sheet in self.sheets for cells in sheet.cells]


def read_rtf(path):
    source = path.read_bytes().decode("ascii").rstrip()
    assert source.startswith(r"{\rtf1")
    document, places = Document([Sheet()], "", {}), ["outside"]
    text, own, row, skip = "", {}, None, 0

    def finished():
        nonlocal text
        whole, text = text.encode("utf-16-le", "surrogatepass").decode("utf-16-le"), ""
        return whole

    for token in _TOKEN.finditer(source):
        word, number, sign, brace, letters, stray = token.groups()
        assert not stray, source[token.start() :][:20]
        assert len(places) > 1 or token.start() == 0, "The document's group closes early."
        sheet = document.sheets[-1]
        if brace == "{":
            places.append(places[-1] if token.start() else "body")
        elif brace and places.pop() == "pict":
            sheet.pictures.append(bytes.fromhex(finished()))
        if word:
            document.words[word] = own[word] = number and int(number)
        if (word or sign) in _NOT_TEXT or places[-1] == "hidden":
            places[-1] = "hidden"
        elif word in ("header", "pict"):
            places[-1] = word
        elif letters or sign:
            text, skip = text + (letters or sign)[skip:], 0
        elif word == "u":
            assert -32768 <= int(number) <= 32767
            text, skip = text + chr(int(number) % 65536), document.words["uc"]
        elif word in ("line", "tab"):
            text += BREAK if word == "line" else "\t"
        elif word == "pard":
            own = {}
        elif word == "pagebb":
            document.sheets.append(Sheet())
        elif word == "par" and places[-1] == "header":
            document.head = finished()
        elif word == "par":
            sheet.paragraphs.append(finished())
        elif word == "trowd":
            row = Row([], [], [], False)
        elif word == "trhdr":
            row.is_header = True
        elif word == "cellx":
            row.edges.append(int(number))
        elif word == "cell":
            row.cells.append(finished())
            row.words.append(dict(own))
        elif word == "row":
            assert len(row.cells) == len(row.edges)
            (sheet.header if row.is_header else sheet.rows).append(row)
    assert places == ["outside"] and not text
    return document


def unwrapped(text):
    return text.replace(BREAK, "")

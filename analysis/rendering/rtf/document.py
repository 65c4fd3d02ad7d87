"""One output as one RTF file."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from datetime import datetime
from itertools import chain
from pathlib import Path

from analysis.layouts.pages import Page, Picture
from analysis.rendering import wording
from analysis.rendering.rtf.columns import paper_for
from analysis.rendering.rtf.listings import ListingPages
from analysis.rendering.rtf.paper import COLOURS, INCH, MARGIN, RULE, Block, Paper
from analysis.rendering.rtf.tables import TablePages
from analysis.rendering.rtf.text import encoded, escaped, joined, measured


def write_rtf(page: Page, path: Path, created: datetime) -> None:
    parts: list[TablePages | ListingPages] = [TablePages(table) for table in page.tables]
    if page.listing and page.listing.text.num_rows:
        parts.append(ListingPages(page.listing))
    paper = paper_for(page, [part.needs for part in parts])
    pictures = (_picture(paper, picture) for picture in page.pictures)
    sheets = chain(*(part.pages(paper) for part in parts), pictures, _without_data(paper), paper.endnotes())
    # A break before a paragraph, unlike one between two, can never leave a blank page.
    pages = [
        encoded(sheet.rtf.replace(r"\pard", r"\pard\pagebb", 1) if at else sheet.rtf) for at, sheet in enumerate(sheets)
    ]
    with path.open("wb") as file:
        file.writelines([encoded(_opening(paper, created, len(pages))), *pages, b"}\n"])


def _opening(paper: Paper, created: datetime, count: int) -> str:
    page, (width, height) = paper.page, paper.extent
    is_landscape = page.orientation == "landscape"
    title = escaped(measured(" ".join(" ".join([page.number, *page.titles]).split())))
    font = rf"\plain\f0\fs{2 * paper.size}"
    number, total = (
        rf"{{\field{{\*\fldinst {name}}}{{\fldrslt {value}}}}}" for name, value in (("PAGE", 1), ("NUMPAGES", count))
    )
    lines = (
        r"{\rtf1\ansi\ansicpg1252\uc1\deff0",
        r"{\fonttbl{\f0\fmodern\fprq1\fcharset0 Courier New;}}",
        COLOURS,
        rf"{{\info{{\title {title}}}\nofpages{count}"
        rf"{{\creatim\yr{created.year}\mo{created.month}\dy{created.day}\hr{created.hour}\min{created.minute}}}}}",
        rf"\paperw{width}\paperh{height}\margl{MARGIN}\margr{MARGIN}\margt{paper.top_margin}\margb{MARGIN}"
        + r"\landscape" * is_landscape
        + rf"\deftab{2 * paper.letter}\viewkind1",
        r"\sectd" + r"\lndscpsxn" * is_landscape + rf"\pgwsxn{width}\pghsxn{height}\headery{MARGIN}",
        rf"{{\header\pard{font}{paper.spacing}\tqr\tx{paper.letters * paper.letter} {joined(paper.study)}"
        rf"\tab Page {number} of {total}\par}}",
        font,
    )
    return "\n".join(lines) + "\n"


def _without_data(paper: Paper) -> Iterator[Block]:
    if text := wording.instead_of_data(paper.page):
        rules = rf"\qc\brdrt{RULE}\brdrb{RULE}"
        yield paper.head() + paper.paragraph(["", text, ""], rules) + paper.foot


def _picture(paper: Paper, picture: Picture) -> Block:
    """At its own size, or as much smaller as the page needs."""
    head = paper.head(picture.subtitles)
    scale = min(INCH, paper.width / picture.width, paper.room(head) * paper.pitch / picture.height)
    across, down = struct.unpack(">II", picture.png[16:24])
    description = escaped(measured(" ".join(picture.description.split())))
    data = picture.png.hex("\n", -64)
    rtf = (
        rf"\pard\qc{{\pict{{\*\picprop{{\sp{{\sn wzDescription}}{{\sv {description}}}}}}}\pngblip"
        rf"\picw{across}\pich{down}\picwgoal{int(picture.width * scale)}\pichgoal{int(picture.height * scale)}"
    )
    return head + Block(f"{rtf}\n{data}}}\\par\n") + paper.foot

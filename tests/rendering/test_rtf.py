import re
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analysis.layouts.pages import Cell, TableRow
from analysis.rendering import write_files
from analysis.rendering.arrangement import block_starts, lined_up
from analysis.rendering.rtf.text import FILLER, lines_of, measured
from tests.rendering.reading import read_rtf, unwrapped
from tests.rendering.samples import (
    CREATED,
    LITERAL,
    classes,
    crosstab,
    listing,
    page,
    picture,
    row,
    straining,
    table,
    written,
)


@pytest.fixture
def rtf(tmp_path):
    return lambda kind="table", **parts: read_rtf(written(page(kind, **parts), tmp_path))


def test_every_page_has_the_titles_headers_and_footnotes(rtf):
    document = rtf(tables=[table(classes([100]), subtitles=["Sex: F"])], mark="SIMULATED")
    assert len(document.sheets) > 1
    assert document.head == f"STUDY-1\tPage 1 of {len(document.sheets)}"
    for sheet in document.sheets:
        assert sheet.paragraphs == [
            *("SIMULATED", "Table 14.1", "A Title", "Population: Safety", "", "Sex: F"),
            "A footnote.\nSource: ADSL.",
        ]
        assert [each.cells for each in sheet.header] == [["Term", "Placebo\n(N=86)", "Active\n(N=84)"]]


@pytest.mark.parametrize(
    ("paper", "orientation", "inches"),
    [("letter", "landscape", (11, 8.5)), ("letter", "portrait", (8.5, 11)), ("a4", "portrait", (8.268, 11.693))],
)
def test_paper(rtf, paper, orientation, inches):
    words = rtf(paper=paper, orientation=orientation).words
    assert (words["paperw"], words["paperh"]) == tuple(round(1440 * side) for side in inches)
    assert ("landscape" in words) == (orientation == "landscape")


@pytest.mark.parametrize("text", LITERAL)
def test_text_is_literal_everywhere(rtf, text):
    tables = [table([row(text, 0, text)], [text], [text])]
    frame = dict.fromkeys(["number", "source", "mark"], text) | {"titles": [text], "footnotes": [text]}
    (sheet,) = rtf(tables=tables, population="", **frame).sheets
    assert sheet.paragraphs == [text, text, text, "", text, f"{text}\n{text}"]
    assert [*map(unwrapped, sheet.header[0].cells), *map(unwrapped, sheet.cells[0])] == ["Term", text, text, text]
    assert rtf("listing", listing=listing({"A": [text] * 2})).cells == [[text]] * 2


def test_control_characters_are_spelled_out_and_line_breaks_kept(rtf):
    text, shown = "a\x00\x01\x07b\u202e\u2028\r\nc\rd\n\ne", "a\\x00\\x01\\x07b\\u202e\\u2028\nc\nd\n\ne"
    assert rtf(tables=[table([row(text, 0, "1", "2")])]).cells == [[shown, "1", "2"]]
    assert rtf("listing", listing=listing({"A": [text, "", text]})).cells == [[shown], [""], [shown]]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.text("ab -/漢🙂\t\u0301"), st.integers(3, 12))
def test_wrapping_loses_nothing_and_keeps_to_the_width(text, width):
    lines = lines_of(measured(text), width)
    assert "".join(lines).replace(FILLER, "") == text
    assert all(len(line.removesuffix(" ")) <= width for line in lines)
    assert all(lines) or not text


def test_wrapping_prefers_spaces_to_hyphens():
    assert lines_of("on 2024-01-02 and 2024-01-02T10:11", 11) == ["on ", "2024-01-02 ", "and ", "2024-01-", "02T10:11"]


def test_numbers_line_up():
    texts = ["65 (75.6%) [281]", "5 (5.8%) [6]", "0", "100", "-0.25", "<0.001", "NE"]
    assert list(map(lined_up(texts).texts.get, texts)) == [
        " 65 (75.6%) [281]",
        "  5  (5.8%)   [6]",
        "  0              ",
        "100              ",
        " -0.25           ",
        " <0.001          ",
        " NE              ",
    ]


def test_cells_are_placed_by_indents(rtf):
    document = rtf(tables=[table([row("n", 0, "100", "1"), row("Mean", 1, "7.5", "1")])])
    first, second = (each.words for each in document.sheets[0].rows)
    # Two letters of 9-point Courier, at 5.4 points each.
    assert [second[at]["li"] - first[at]["li"] for at in range(3)] == [216, 216, 0]
    first, second = rtf("listing", listing=listing({"A": [-10.5, 2.25]})).sheets[0].rows
    assert second.words[0]["li"] - first.words[0]["li"] == 216


@pytest.mark.parametrize(
    ("indents", "apart"), [("000", []), ("011011", [3]), ("001100", [1, 4]), ("0122122", [4]), ("0", []), ("", [])]
)
def test_blocks_are_set_apart(indents, apart):
    starts = block_starts([row("", int(indent)) for indent in indents])
    assert [at for at, is_apart in enumerate(starts) if is_apart] == apart


@settings(max_examples=30, derandomize=True, deadline=None)
@given(sizes=st.lists(st.integers(1, 60), min_size=1, max_size=6))
def test_breaks_lose_no_row_strand_no_heading_and_repeat_the_open_one(tmp_path_factory, sizes):
    rows = classes(sizes)
    document = read_rtf(written(page(tables=[table(rows)]), tmp_path_factory.getbasetemp()))
    assert [cells[0] for cells in document.cells if "continued" not in cells[0]] == [each.label for each in rows]
    for sheet in document.sheets:
        first, second, last = sheet.cells[0][0], sheet.cells[1][0], sheet.cells[-1][0]
        group, term = second.removeprefix("Term ").split(".")
        assert first == f"Class {group}" + " (continued)" * (term != "0")
        assert last.startswith("Term")


def test_a_continued_heading_does_not_repeat_its_counts(rtf):
    rows = [row("Class", 0, "9", "8"), row("Group", 1, "7", "6"), *(row(f"T{n}", 2, "1", "1") for n in range(50))]
    assert rtf(tables=[table(rows)]).sheets[1].cells[:2] == [["Class (continued)"], ["Group (continued)"]]


def test_a_wide_table_gets_smaller_type_and_then_is_split_between_arms(rtf):
    assert [rtf(tables=[crosstab(arms)]).words["fs"] for arms in (2, 3)] == [18, 14]
    wide = crosstab(5)
    wide.rows.append(TableRow("p-value", 0, [Cell(("0.04",), 20)]))
    document, seen = rtf(tables=[wide]), {}
    for sheet in document.sheets:
        arms, grades = (each.cells[1:] for each in sheet.header)
        assert grades == ["G0", "G1", "G2", "G3"] * len(arms)
        assert sheet.header[0].edges[1:] == sheet.header[1].edges[4::4]
        assert sheet.header[0].edges[-1] <= document.words["paperw"] - 2 * document.words["margl"]
        for label, *cells in sheet.cells:
            seen.setdefault(label, []).extend(" ".join(cell.split()) for cell in cells)
    assert set(seen.pop("p-value")) == {"0.04"}
    assert ["cbpat" in each.words[1] for each in document.sheets[-1].rows[-2:]] == [False, True]
    assert seen == {each.label: [cell.text for cell in each.cells] for each in wide.rows[:-1]}


def test_a_row_taller_than_a_page_runs_on(rtf):
    story = " ".join(f"word{n}" for n in range(2000))
    document = rtf(tables=[table([row(story, 0, "1", "2")])])
    assert len(document.sheets) > 3
    assert "".join(unwrapped(cells[0]) for cells in document.cells) == story
    document = rtf("listing", listing=listing({"Subject": ["S1", "S2", "S3"], "Story": ["a", story, "b"]}))
    first, *middle, last = document.cells
    assert (first, last, {cells[0] for cells in middle}) == (["S1", "a"], ["S3", "b"], {"S2"})
    assert "".join(unwrapped(cells[1]) for cells in middle) == story


def test_blanked_repeats_are_restated_at_the_top_of_a_page_and_missing_values_are_not(rtf):
    arms = ["A"] * 100 + [None] * 100
    columns = {"Arm": arms, "Note": ["x"] + [""] * 199, "Day": [1] + [None] * 199, "N": list(range(200))}
    document = rtf("listing", listing=listing(columns, Arm=["A"] + [""] * 199))
    assert [int(cells[3]) for cells in document.cells] == list(range(200))
    assert len(document.sheets) > 4
    for sheet in document.sheets[1:]:
        top, *others = sheet.cells
        assert top[:3] == [arms[int(top[3])] or "", "", ""]
        assert {cells[0] for cells in others} <= {""}


def test_a_split_listing_numbers_its_records_and_repeats_the_leading_column(rtf):
    columns = {"Subject": [f"S{n}" for n in range(60)]}
    columns |= {f"C{at}": [f"value{at:02}{n:03}" for n in range(60)] for at in range(30)}
    seen = {}
    for sheet in rtf("listing", listing=listing(columns)).sheets:
        assert sheet.header[0].cells[:2] == ["No.", "Subject"]
        for number, *cells in sheet.cells:
            seen.setdefault(int(number), {}).update(zip(sheet.header[0].cells[1:], cells, strict=True))
    assert seen == {n + 1: {name: values[n] for name, values in columns.items()} for n in range(60)}


def test_no_data_and_failure_are_told_apart(rtf):
    assert "\nNo data to report.\n" in rtf().sheets[0].paragraphs
    assert "\nNo data to report.\n" in rtf("listing", listing=listing({"A": []})).sheets[0].paragraphs
    (sheet,) = rtf("figure", failures=["No such variable."]).sheets
    assert {"FAILED: No such variable.", "\nThis figure could not be made.\n"} <= set(sheet.paragraphs)
    sheets = rtf(tables=[table(classes([50]))], failures=["No fit."]).sheets
    assert ["FAILED: No fit." in sheet.paragraphs for sheet in sheets] == [True, True]


def test_footnotes_too_long_for_every_page_follow_the_table(rtf):
    notes = [f"Note {n}." for n in range(60)]
    first, *others = rtf(tables=[table(classes([3]))], footnotes=notes).sheets
    assert "The footnotes are at the end of this output." in first.paragraphs[-1]
    assert re.findall(r"Note \d+\.", " ".join(text for sheet in others for text in sheet.paragraphs)) == notes


def test_each_picture_has_a_page_and_a_file(tmp_path):
    pictures = [picture("Sex: F"), picture("Sex: M", 6, 12, "red")]
    names = write_files(page("figure", pictures=pictures), tmp_path, CREATED)
    assert names == ["out.rtf", "out.png", "out+2.png"]
    document = read_rtf(tmp_path / "out.rtf")
    for sheet, name, each in zip(document.sheets, names[1:], pictures, strict=True):
        assert sheet.pictures == [each.png] == [(tmp_path / name).read_bytes()]
        assert each.subtitles[0] in sheet.paragraphs
    assert document.words["pichgoal"] == pytest.approx(2 * document.words["picwgoal"], abs=1)


@pytest.mark.parametrize(
    "sample", [each for each in straining() if each.tables or each.listing], ids=lambda sample: sample.id
)
def test_no_line_reaches_the_edge_of_its_cell(sample, tmp_path):
    document = read_rtf(written(sample, tmp_path))
    # Courier New's letters are 1229/2048 of its size wide. The size is in half points, of 10 twips each.
    letter = document.words["fs"] * 10 * 1229 / 2048
    for each in (each for sheet in document.sheets for each in [*sheet.header, *sheet.rows]):
        for text, words, left, right in zip(each.cells, each.words, [0, *each.edges], each.edges, strict=False):
            first, *others = (letter * len(line) for line in text.split("\n"))
            assert words.get("li", 0) + max([first + words.get("fi", 0), *others]) + words.get("ri", 0) < right - left


def test_the_same_page_gives_the_same_bytes(tmp_path, monkeypatch):
    def contents():
        names = [name for each in straining() for name in write_files(each, tmp_path, CREATED)]
        return [(tmp_path / name).read_bytes() for name in names]

    first = contents()
    monkeypatch.setattr("time.time", lambda: 2e9)
    assert contents() == first


@pytest.mark.skipif(
    not (shutil.which("soffice") and shutil.which("pdftotext")), reason="LibreOffice or pdftotext is not installed"
)
def test_libreoffice_breaks_the_pages_where_we_do(tmp_path):
    paths = [written(each, tmp_path) for each in straining()]
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    convert = ["soffice", "--headless", profile, "--convert-to", "pdf", "--outdir", tmp_path, *paths]
    subprocess.run(convert, check=True, capture_output=True, timeout=300)
    for path in paths:
        command = ["pdftotext", "-layout", path.with_suffix(".pdf"), "-"]
        shown = subprocess.run(command, check=True, capture_output=True, encoding="utf-8").stdout.split("\f")[:-1]
        sheets = read_rtf(path).sheets
        assert len(shown) == len(sheets), path.name
        for number, (text, sheet) in enumerate(zip(shown, sheets, strict=True), 1):
            assert f"Page {number} of {len(sheets)}" in text
            assert "Source: ADSL." in text
            words = " ".join(cell for each in [*sheet.header, *sheet.rows[-1:]] for cell in each.cells).split()
            assert {word for word in words if word.isascii()} <= set(text.split()), (path.name, number)

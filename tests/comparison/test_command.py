"""`adam compare` as its user meets it: exit status, messages and reports."""

import sys
import zipfile
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from tests.browser import browser, complaints, requests  # noqa: F401
from tests.commands import exit_status

SCRIPT = "<script>document.title='run'</script>"
LAB = "USUBJID,PARAMCD,LBSEQ,AVAL,NOTE\nA,X,1,1,=1+1\nA,Y,2,2,[red]x[/red]\n"
CHANGED = f"USUBJID,PARAMCD,LBSEQ,AVAL,NOTE\nA,Y,2,2.5,{SCRIPT}\nA,X,1,1,[/b]\n<i>B,X,1,1,\n"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for folder, text in {"a": LAB, "b": LAB, "c": CHANGED}.items():
        Path(folder).mkdir()
        Path(folder, "adlb.csv").write_text(text)

    return lambda *words: (exit_status("compare", *words), "".join(capsys.readouterr()))


@pytest.mark.parametrize(
    "words",
    [
        ["a", "b", "--keys", "USUBJID,LBSEQ"],
        ["a", "b", "--keys", "USUBJID LBSEQ"],
        ["a", "b", "--keys", "USUBJID", "LBSEQ", "--abs-tol", "0"],
        ["a", "b", "--keys", "USUBJID", "--keys", "LBSEQ"],
        ["a", "b", "--keys=usubjid,", "lbseq"],
        ["a", "b", "--keys", "ADLB=USUBJID,LBSEQ"],
        ["a", "b", "--keys", "ADLB=USUBJID", "LBSEQ"],
        ["--keys", "USUBJID", "LBSEQ", "a", "b"],
        ["--keys", "USUBJID,LBSEQ", "a/adlb.csv", "b"],
    ],
)
def test_every_way_to_write_keys(run, words):
    status, said = run(*words)
    assert status == 0
    assert "USUBJID, LBSEQ (as given)" in said


def test_differences_exit_1_and_text_is_not_markup(run):
    status, said = run("a", "c")
    assert status == 1
    for expected in ("USUBJID, PARAMCD (chosen)", "'=1+1' against '[/b]'", "largest +0.5", "relative 1e-12"):
        assert expected in said
    assert "AVAL (1)" not in run("a", "c", "--abs-tol", "0.5")[1] + run("a", "c", "--rel-tol", "0.2")[1]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["a", "b", "--keys", "USUBJD"], "did you mean USUBJID?"),
        (["a", "nowhere"], "OTHER: there is no file or folder nowhere"),
        (["a", "."], "holds no dataset"),
        (["a", "b", "c"], "extra argument"),
        (["a", "b", "--rel-tol", "-1"], "relative tolerance"),
        (["a", "b", "--out", "a/adlb.csv"], "cannot be written"),
    ],
)
def test_unusable_input_exits_2(run, words, message):
    status, said = run(*words)
    assert status == 2
    assert message in said
    assert Path("a/adlb.csv").read_text() == LAB


def test_an_output_folder_an_encoding_and_a_file_that_is_not_read(run):
    Path("out/datasets").mkdir(parents=True)
    Path("out/manifest.json").write_text("{}")
    for path in ("out/datasets/ADLB.csv", "a/adlb.csv"):
        Path(path).write_text(LAB.replace("=1+1", "頭痛がする"), encoding="shift_jis")
    Path("a/adsl.rds").touch()
    status, said = run("out", "a", "--encoding", "shift_jis")
    assert status == 0
    assert "Not read in OTHER: adsl.rds" in said


NEEDS_SYMLINKS = pytest.mark.skipif(sys.platform == "win32", reason="only an administrator may make one there")


@pytest.mark.parametrize("link", [pytest.param("symlink_to", marks=NEEDS_SYMLINKS), "hardlink_to"])
def test_a_report_never_replaces_an_input(run, link):
    Path("b/adlb.csv").rename("compare.html")
    getattr(Path("b/adlb.csv"), link)(Path("compare.html").resolve())
    assert run("a", "b", "--out", ".")[0] == 2
    assert Path("compare.html").read_text() == LAB


def test_the_same_input_gives_the_same_bytes(run, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    run("a", "c", "--out", "one")
    header, *lines = CHANGED.splitlines()
    Path("c/adlb.csv").write_text("\n".join([header, *reversed(lines)]))
    run("a", "c", "--out", "two")
    one, two = ({path.name: path.read_bytes() for path in Path(out).iterdir()} for out in ("one", "two"))
    assert one == two and set(one) == {"compare.html", "compare.xlsx"}
    assert b"2023-11-14 22:13" in one["compare.html"]


def test_the_workbook_keeps_text_as_text(run):
    run("a", "c", "--out", "out")
    book = CalamineWorkbook.from_path("out/compare.xlsx")
    assert [row[1:6] for row in book.get_sheet_by_name("Values").to_python()[1:]] == [
        ["AVAL", "USUBJID A, PARAMCD Y", 2, 2.5, 0.5],
        ["NOTE", "USUBJID A, PARAMCD X", "=1+1", "[/b]", ""],
        ["NOTE", "USUBJID A, PARAMCD Y", "[red]x[/red]", SCRIPT, ""],
    ]
    assert ["Tolerance for numbers", "relative 1e-12, absolute 0"] in book.get_sheet_by_name("Summary").to_python()
    with zipfile.ZipFile("out/compare.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_the_page_in_a_browser(run, browser):  # noqa: F811
    with Path("c/adlb.csv").open("a") as file:
        file.write("<i>B,X,1,2,\n" + "".join(f"Z{n},X,1,1,\n" for n in range(6)))
    run("a", "c", "--out", "out")
    page = Path("out/compare.html").resolve().as_uri()
    browser.get(page)
    main_ = browser.find_element("tag name", "main")
    for expected in (
        "Differences in 1 of 1 dataset",
        SCRIPT,
        "<i>B",
        "relative 1e-12",
        "1 duplicate key",
        "Not compared",
    ):
        assert expected in main_.text
    assert not main_.find_elements("css selector", "script, i")
    assert "Z5" not in main_.text
    browser.find_element("xpath", "//summary[contains(., '8 rows only in OTHER')]").click()
    assert "Z5" in main_.text
    assert requests(browser) == [page]
    assert not complaints(browser)


def test_values_that_agree_are_said_to(run):
    Path("c/adlb.csv").write_text("USUBJID,PARAMCD,AVAL\nA,X,1\nA,Y,2\nB,X,3\n")
    status, said = run("c", "a", "--out", "out")
    agreed = "No value differs in the 3 shared variables and 2 paired records."
    assert status == 1
    assert agreed in said
    assert "Differences in 1 of 1 dataset. No value differs in the shared variables of the 2 paired records." in said
    assert agreed in Path("out/compare.html").read_text(encoding="utf-8")
    assert ["ADLB", agreed] in CalamineWorkbook.from_path("out/compare.xlsx").get_sheet_by_name("Summary").to_python()


def test_agreement_by_the_tolerance_says_so(run):
    Path("c/adlb.csv").write_text("USUBJID,PARAMCD,AVAL\nA,X,1.1\nA,Y,2\n")
    assert run("c", "a", "--abs-tol", "0.2")[1].count("No value differs beyond the tolerance in") == 2


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("USUBJID,PARAMCD,AVAL\nA,X,1\nA,Y,9\n", []),
        ("USUBJID,PARAMCD,AVAL\nB,X,1\n", []),
        # In these two, the 9 shows only as a row that has no pair.
        ("USUBJID,AVAL\nA,1\nA,9\n", ["--keys", "USUBJID"]),
        ("AVAL\n1\n9\n", []),
    ],
)
def test_no_agreement_is_claimed_that_was_not_seen(run, text, keys):
    Path("c/adlb.csv").write_text(text)
    status, said = run("c", "a", *keys)
    assert status == 1
    assert "No value differs" not in said

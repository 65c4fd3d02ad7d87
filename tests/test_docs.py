"""Every example in the docs is run. Their results were worked out by a model from the rules, not copied from a run.

A table under a line such as `spec/Variables.csv`: is added to that file, and one under `out/datasets/adsl.xpt`: is
what a build must then give. A table headed Example and Result holds expressions. Console and Python blocks are run.
"""

import csv
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import adam
from adam.derive.functions import RESERVED
from adam.derive.functions.methods import BUILT_IN_METHODS
from adam.spec.rows import ROW_MODELS, columns
from tests.studies import derive, values

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))
_TABLE = r"(?P<table>(?:\|.*\n)+)"
_BLOCK = re.compile(
    rf"^`(?P<path>[\w/]+\.(?:csv|xpt))`:\n\n{_TABLE}|^```(?P<language>console|python)\n(?P<code>(?s:.*?))^```", re.M
)


def text_of(page):
    return page.read_text(encoding="utf-8")


def cells(table):
    header, _, *rows = ([cell.strip().strip("`") for cell in line.split("|")[1:-1]] for line in table.splitlines())
    return [dict(zip(header, row, strict=True)) for row in rows]


def shown(value):
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else value


def expressions():
    for page in PAGES:
        for match in re.finditer(rf"^(?=\| Example \| Result \|){_TABLE}", text_of(page), re.M):
            yield from (pytest.param(row["Example"], row["Result"], id=row["Example"]) for row in cells(match["table"]))


@pytest.mark.parametrize(("expression", "result"), list(expressions()))
def test_an_expression_gives_what_the_page_says(expression, result):
    defined = {}
    exec(re.search(r"```python\n(.*?)```", text_of(ROOT / "docs" / "functions.md"), re.S)[1], defined)
    assert shown(*derive(expression, functions={"normal_cdf": defined["normal_cdf"]})) == result


def add_rows(path, rows):
    rows = [{name: cell for name, cell in row.items() if name not in ("Task", "SAS", "admiral")} for row in rows]
    path.parent.mkdir(exist_ok=True)
    if path.exists():
        with path.open(encoding="utf-8", newline="") as file:
            rows = [*csv.DictReader(file), *rows]
    if path.stem == "Variables":
        # A variable that is given again is mended in its place.
        rows = list({(row["Dataset"], row["Variable"]): row for row in rows}.values())
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)


def check_console(code):
    for command, expected in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", code, re.M):
        run = subprocess.run([sys.executable, "-m", *shlex.split(command)], capture_output=True, text=True)
        printed = " ".join((run.stdout + run.stderr).replace("\\", "/").split())
        assert re.fullmatch(re.escape(" ".join(expected.split())).replace(re.escape(" ... "), " .* "), printed), printed


@pytest.mark.parametrize("page", [page for page in PAGES if _BLOCK.search(text_of(page))], ids=lambda page: page.name)
def test_a_page_can_be_followed_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, is_built = {}, False
    for block in _BLOCK.finditer(text_of(page)):
        if block["language"] == "python":
            exec(block["code"], names)
        elif block["language"] == "console":
            check_console(block["code"])
        elif block["path"].endswith(".csv"):
            add_rows(Path(block["path"]), cells(block["table"]))
            is_built = False
        else:
            if not is_built:
                # Only the tutorial's datasets have all the variables that the standard requires.
                adam.build("spec", "sdtm", "out", draft=page.stem != "tutorial")
                is_built = True
            frame, expected = adam.read_dataset(block["path"]), cells(block["table"])
            for name in expected[0]:
                assert list(map(shown, values(frame, name))) == [row[name] for row in expected], name


def test_every_function_is_in_the_reference():
    listed = set(re.findall(r"`(\w+)[`(]", text_of(ROOT / "docs" / "functions.md")))
    assert {*RESERVED, *BUILT_IN_METHODS} - listed == set()


def test_every_column_that_we_add_to_pinnacle_21_is_in_the_reference():
    manual = "".join(map(text_of, PAGES))
    theirs = {
        "Subclass",
        "Structure",
        "Comment",
        "Significant Digits",
        "NCI Codelist Code",
        "NCI Term Code",
        "Dictionary",
    }
    assert {header for model in ROW_MODELS for header in columns(model).values() if header not in manual} <= theirs


@pytest.mark.parametrize(
    "page",
    [ROOT / "README.md", *PAGES, *ROOT.glob("docs/*/*.md"), *ROOT.glob("specs/*/README.md")],
    ids=lambda page: page.stem,
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []

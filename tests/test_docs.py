"""Every example in the docs is run. Their results were worked out by a model from the rules, not copied from a run.

A table under a line such as `spec/Variables.csv`: is added to that file, and a CSV block there replaces it. A table
under `out/datasets/adsl.xpt`: is what a build must then give. A table headed Example and Result holds expressions.
Console and Python blocks are run.
"""

import csv
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import adam
from tests.manual import ROOT, cells, text_of
from tests.studies import derive, values

PAGES = sorted((ROOT / "docs").glob("*.md"))
_TABLE = r"(?P<table>(?:\|.*\n)+)"
_BLOCK = re.compile(
    rf"^`(?P<path>[\w/]+\.(?:csv|xpt))`:\n\n(?:{_TABLE}|```csv\n(?P<csv>[^`]*)```)"
    r"|^```(?P<language>console|python)\n(?P<code>(?s:.*?))^```",
    re.M,
)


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
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)


def check_console(code):
    for command, expected in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", code, re.M):
        # The pages show what a terminal does. Into a pipe on Windows, a tree is drawn in ASCII.
        words = [sys.executable, "-X", "utf8", "-m", *shlex.split(command)]
        run = subprocess.run(words, capture_output=True, encoding="utf-8")
        printed = " ".join((run.stdout + run.stderr).replace("\\", "/").split())
        pattern = " ".join(".*" if word == "..." else re.escape(word) for word in expected.split())
        assert re.fullmatch(pattern, printed), printed


@pytest.mark.parametrize("page", [page for page in PAGES if _BLOCK.search(text_of(page))], ids=lambda page: page.name)
def test_a_page_can_be_followed_from_top_to_bottom(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, is_built = {}, False
    for block in _BLOCK.finditer(text_of(page)):
        if block["language"] == "python":
            exec(block["code"], names)
        elif block["language"] == "console":
            check_console(block["code"])
        elif block["csv"]:
            Path(block["path"]).parent.mkdir(exist_ok=True)
            Path(block["path"]).write_text(block["csv"], encoding="utf-8")
            is_built = False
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

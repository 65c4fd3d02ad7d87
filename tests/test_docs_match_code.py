"""The references name all that the code has, and nothing else.

Rules, figures and expectations are held to their pages beside their own tests.
"""

import re
from inspect import signature

import pytest
import typer

import adam
import analysis
import validation
from adam.cli.commands import app
from adam.derive.functions import RESERVED
from adam.derive.functions.methods import BUILT_IN_METHODS
from adam.derive.sql.code import Code
from adam.errors import Place
from adam.spec.rows import FIGURE_LAYOUTS, ROW_MODELS, TABLE_LAYOUTS, columns
from adam.spec.study import SETTINGS
from analysis.figures.options import FIGURE_OPTIONS
from analysis.methods import all_methods
from analysis.plan.options import read_options
from analysis.plan.outputs import ListingOptions, TableOptions
from docs import generate
from tests.manual import DOCS, ROOT, cells, column, quoted, section, text_of

PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
FLAG = r"--[a-z][a-z-]+"


def tables(text):
    return [cells(table) for table in re.findall(r"(?:^\|.*\n)+", text, re.M)]


def first_words(texts):
    return {word[0] for text in texts for code in quoted(text) if (word := re.match(r"\w+", code))}


def words(text):
    return set(re.findall(r"\w+", " ".join(quoted(text))))


@pytest.fixture(scope="module")
def flags():
    """Each command's. Those of `adam` itself have no name."""
    root = typer.main.get_command(app)
    return {
        name: {flag for each in command.params for flag in each.opts if flag.startswith("--")}
        for name, command in {"": root, **root.commands}.items()
    }


def test_the_generated_pages_are_current():
    assert [page.name for page, text in generate.pages().items() if text_of(page) != text] == [], "run: make docs"


def test_no_page_has_a_command_or_a_flag_that_is_not_there(flags):
    typed = re.findall(r"(?:`|^\$ |^ {4}|^)adam ([a-z]+)([^`\n]*)", "\n".join(map(text_of, PAGES)), re.M)
    for row in (row for table in tables(text_of(DOCS / "commands.md")) for row in table if "Flag" in row):
        typed += [(name, row["Flag"]) for name in re.findall(r"\w+", row["Of"])]
    assert {name for name, _ in typed} - set(flags) == set()
    assert [(name, flag) for name, rest in typed for flag in re.findall(FLAG, rest) if flag not in flags[name]] == []
    alone = {flag for page in PAGES if page.stem != "speed" for flag in re.findall(f"`({FLAG})", text_of(page))}
    assert alone - set().union(*flags.values()) == set()


def test_the_python_names_and_their_arguments():
    packages = {"adam": adam, "validation": validation, "analysis": analysis}
    listed = re.findall(r"`(\w+)\.(\w+)(?:\((.*?)\))?`", " ".join(column(section("commands.md", "Python"), "Name")))
    public = {(name, each) for name in ("adam", "validation") for each in packages[name].__all__}
    assert public - {(package, name) for package, name, _ in listed} == set()
    for package, name, arguments in listed:
        function = getattr(packages[package], name)
        if named := set(re.findall(r"(?<![=\w])\w+", arguments)):
            assert named - set(signature(function).parameters) == set(), name


def test_the_functions_and_their_arguments():
    page = text_of(DOCS / "functions.md")
    named = " ".join(column(page, "Function"))
    lists = re.findall(r"^(?:Aggregates|With `OVER` only)[^:]*:([^.]*)", page, re.M)
    lists += [row["Functions"] for table in tables(page) for row in table if "Functions" in row]
    calls = re.findall(r"^`(\w+)[(`]", section("functions.md", "Imputing dates"), re.M)
    # These are syntax to the compiler. The page's examples run them.
    syntax = {"if", "range", "generate_series", "unnest"}
    assert first_words([named, *lists]) | set(calls) == {*RESERVED, *BUILT_IN_METHODS, *syntax}
    for name, method in BUILT_IN_METHODS.items():
        arguments = re.search(rf"`{name}\((.*?)\)", named)[1]
        assert re.findall(r"(?:^|, )'?(\w+)", arguments.upper()) == list(method.parameters), name


SHEETS = {
    **{name: ("sheets.md", name) for name in ("Study", "Datasets", "Variables", "Codelists", "Methods")},
    **dict.fromkeys(("ValueLevel", "WhereClauses"), ("sheets.md", "ValueLevel and WhereClauses")),
    **{name: ("blocks.md", name) for name in ("Inputs", "Windows", "Queries", "Criteria", "Scales", "Endpoints")},
    **{name: ("analyses.md", f"The {name} sheet") for name in ("Analyses", "Outputs", "Reports")},
    "Records": ("records.md", ""),
    "Expectations": ("expectations.md", ""),
    "Waivers": ("validation.md", "Waivers"),
}


def describing(sheet):
    """What the page on define.xml lists for this sheet."""
    page, sheets = text_of(DOCS / "define.md"), ""
    for row in (row for table in tables(page) for row in table if "Sheet" in row):
        sheets = row["Sheet"] or sheets
        if sheet in sheets.split(", "):
            yield from re.sub(r" \(.*?\)|:.*|(?<=, )and ", "", row.get("Column") or row["Columns"]).split(", ")


@pytest.mark.parametrize("model", ROW_MODELS, ids=lambda model: model.SHEET)
def test_a_sheet_has_the_columns_that_its_page_lists(model):
    text = section(*SHEETS[model.SHEET]) if model.SHEET in SHEETS else ""
    listed = {name for cell in column(text, "Column") for name in cell.split(", ")} | set(describing(model.SHEET))
    real = {header.lower() for header in columns(model).values()}
    assert {name.lower() for name in listed} - real == set()
    told = listed | set(quoted(text))
    if model.SHEET == "ValueLevel":
        told |= set(re.findall(r"\w[\w ]*", ", ".join(column(section("sheets.md", "Variables"), "Column"))))
    if SHEETS.get(model.SHEET, [""])[0] == "blocks.md":
        told.add("Plan Reference")
    assert real - {name.lower() for name in told} == set()


def test_every_setting_of_the_study_sheet_is_listed():
    assert set(SETTINGS) - set(column(section("sheets.md", "Study"), "Attribute")) == set()


def pages_of_methods():
    index = text_of(DOCS / "methods.md")
    rows = re.findall(r"^\| \[.*?\]\((models/.*?)\) \| (`.*) \|", index, re.M)
    pages = {name: page for page, names in rows for name in quoted(names)}
    pages |= {name: "methods.md" for each in re.findall(r"^## ([a-z].*)", index, re.M) for name in each.split(" and ")}
    return pages | dict.fromkeys(first_words(column(text_of(DOCS / "analyses.md"), "Method")), "analyses.md")


def test_every_method_has_a_page_with_its_options_and_lines():
    pages = pages_of_methods()
    assert set(pages) == set(all_methods())
    general = text_of(DOCS / "analyses.md").partition("### Options of every method")[2].partition("###")[0]
    shared = words(general + section("methods.md", "What they share") + section("methods.md", "ancova"))
    shared |= words(section("models/around.md", "") + section("models/imputation.md", "Options"))
    for name, method in all_methods().items():
        real = {*method.options.model_fields, *(line.name for line in method.lines)}
        assert real - shared - words(section(pages[name], "")) == set(), name


def test_no_page_lists_an_option_or_a_line_that_is_not_there():
    pages = pages_of_methods()
    for page in {*pages.values(), "models/around.md", "models/imputation.md"}:
        text = section(page, "")
        methods = [method for name, method in all_methods().items() if page == pages[name] or page == "analyses.md"]
        methods = methods or all_methods().values()
        options = {name for method in methods for name in method.options.model_fields}
        assert first_words(column(text, "Option")) - options == set(), page
        lines = [row.get("Lines") or row.get("Line", "") for table in tables(text) for row in table]
        lines = [cell if "`" in cell or not cell.islower() else f"`{cell}`" for cell in lines]
        lines += re.findall(r"Lines: ([^.]*)", text)
        real = {line.name for method in methods for line in method.lines}
        assert first_words(lines) - real - set(all_methods()) == set(), page


def test_the_layouts_and_their_options():
    outputs = {row["Column"]: row["Meaning"] for row in tables(section("analyses.md", "The Outputs sheet"))[0]}
    assert set(quoted(outputs["Layout"])) == {*TABLE_LAYOUTS, "listing"}
    options = {*TableOptions.model_fields, *ListingOptions.model_fields}
    assert first_words([re.sub(r"\(.*?\)", "", outputs["Options"])]) == options
    figures = text_of(DOCS / "figures.md")
    assert first_words(column(figures, "Layout")) == set(FIGURE_LAYOUTS)
    assert first_words(column(figures, "Option")) <= {
        name for of in FIGURE_OPTIONS.values() for name in of.model_fields
    }


def test_the_options_of_each_example_are_accepted():
    rows = [row for page in PAGES for table in tables(text_of(page)) for row in table if row.get("Options")]
    rows, faults = [row for row in rows if "Formula" in row or "ID" in row], []
    assert len(rows) > 25
    for row in rows:
        model = all_methods()[row["Method"]].options if "Method" in row else FIGURE_OPTIONS[row["Layout"]]
        read_options(model, Code.typed(row["Options"], Place(row.get("ID", ""))), {}, {}, faults)
    assert list(map(str, faults)) == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_and_paths_lead_somewhere():
    broken = []
    for page in [*PAGES, *ROOT.glob("specs/**/README.md"), *ROOT.glob("tests/**/README.md")]:
        text = text_of(page)
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, file, anchor))
        paths = re.findall(r"(?<![\w/.])(?:adam|analysis|validation|tests|benchmarks|docs)/[\w/.*]*[\w/*]", text)
        broken += [(page.name, path) for path in paths if not any(ROOT.glob(path))]
    assert broken == []

"""A spec as people save it means what a clean one means."""

import gzip
from datetime import date

import pytest

import adam
from adam.errors import SpecError
from adam.formats.reading import Reading
from adam.pipeline import Request, planning
from adam.spec.entries import read_entries
from adam.spec.quotes import straightened
from adam.spec.rows import Attribute, Variable
from adam.spec.sheets import read_sheets
from tests.saving import csv_text, workbook, zipped
from tests.studies import derive, domain, grid, records, write_spec

pytestmark = pytest.mark.usefixtures("tiny_specs")

SHEETS = {
    "Study": grid("Attribute | Value\nFACTOR | 2.5\nCUTOFF | 2024-03-25"),
    "Datasets": grid("Dataset | Label | Rows\nADSL | Subjects | FROM DM WHERE SEX <> 'U'"),
    "Variables": grid(
        """Order | Dataset | Variable | Label | Derivation
        1   | ADSL | USUBJID | Subject
        1.5 | ADSL | GREET | Word | CASE WHEN SEX IN ('F', 'W') THEN 'café' ELSE 'Crohn''s' END
        2   | ADSL | DOSE  | Dose | FACTOR * (SELECT AMOUNT FROM Sites WHERE SITE = this.SITEID)
        3   | ADSL | DAYS  | Days | CUTOFF - (SELECT OPENED FROM Sites WHERE SITE = this.SITEID)
        4   | ADSL | HALF  | Half | 0.5
        5   | ADSL | SEXN  | Sex  | code(SEX, 'SEXN')"""
    ),
    "Codelists": grid("ID | Data Type | Term | Decoded Value\nSEXN | float | 1.5 | F\nSEXN | float | 2 | M"),
    "Sites": grid("SITE | AMOUNT | OPENED\n007 | 1.25 | 2024-03-09\n701 | 4 | 2024-03-20"),
}
LABELS = {
    "Study": ["Attribute name", "Its value"],
    "Datasets": ["Dataset Name", "Title", "Source"],
    "Variables": ["Position", "Name of the dataset", "Variable Name", "Variable Label", "SQL"],
    "Codelists": ["Codelist ID", "Data Type", "Coded term", "Decode"],
    "Sites": ["Site number", "Dose per visit", "First day"],
}
DM = "USUBJID | SITEID | SEX\nA | 007 | F\nB | 701 | M\nC | 701 | U"


def assert_clean(spec):
    adsl = adam.build(spec, {"DM": domain(DM)})["ADSL"]
    assert list(adsl) == ["USUBJID", "GREET", "DOSE", "DAYS", "HALF", "SEXN"]
    assert records(adsl, " ".join(adsl)) == [("A", "café", 3.125, 16, 0.5, 1.5), ("B", "Crohn's", 10, 5, 0.5, 2)]


def respelt(cells):
    return lambda _, rows: [[cells.get(cell, cell) for cell in row] for row in rows]


def curled(text):
    """As Word does it: a quote opens after a space or a bracket, and closes anywhere else."""
    marks = ("\u2018" if text[at - 1] in " (" else "\u2019" for at in range(len(text)))
    return "".join(mark if letter == "'" else letter for letter, mark in zip(text, marks, strict=True))


FORMS = {
    "clean": lambda _, rows: rows,
    "title": lambda name, rows: [[f"{name}, version 2; final"], [], *rows],
    "labels": lambda name, rows: [[name], rows[0], LABELS[name], [], *rows[1:]],
    "spaces": lambda _, rows: [[f"\xa0{c.replace(' ', chr(0xA0))} \u200b" for c in row] for row in rows],
    "curly quotes": lambda _, rows: [list(map(curled, row)) for row in rows],
    "decimal commas": respelt({number: number.replace(".", ",") for number in ("2.5", "1.5", "0.5", "1.25")}),
    "dates": respelt({"2024-03-25": "25MAR2024", "2024-03-09": "09.03.2024", "2024-03-20": "20.03.2024"}),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("delimiter", [",", ";", "sheet"])
def test_what_the_sheets_hold(tmp_path, form, delimiter):
    sheets = {f" {name.lower()}": FORMS[form](name, rows) for name, rows in SHEETS.items()}
    if delimiter == "sheet":
        return assert_clean(workbook(tmp_path / "spec.xlsx", **sheets))
    for name, rows in sheets.items():
        (tmp_path / f"{name} .CSV").write_bytes(csv_text(rows, delimiter).encode())
    assert_clean(tmp_path)


FILES = {
    "mark": ("csv", lambda rows: csv_text(rows).encode("utf-8-sig")),
    "Windows-1252": ("csv", lambda rows: csv_text(rows).encode("cp1252")),
    "Unicode Text": ("txt", lambda rows: csv_text(rows, "\t").encode("utf-16")),
    "tabs": ("tsv", lambda rows: csv_text(rows, "\t").encode()),
    "sep": ("csv", lambda rows: ("sep=;\r\n" + csv_text(rows, ";")).encode()),
    "blanks": ("csv", lambda rows: "\n".join(", ".join(f'"{cell}"' for cell in row) for row in rows).encode()),
    "gzip": ("csv.gz", lambda rows: gzip.compress(csv_text(rows).encode())),
}


@pytest.mark.parametrize("form", FILES)
def test_how_the_files_are_saved(tmp_path, form):
    suffix, content = FILES[form]
    for name, rows in SHEETS.items():
        (tmp_path / f"{name}.{suffix}").write_bytes(content(rows))
    (tmp_path / "README.txt").write_text("Notes")
    assert_clean(tmp_path)
    assert len(read_sheets(tmp_path)) == len(SHEETS)


def test_a_zipped_folder_or_workbook(tmp_path):
    members = {f"my spec/{name}.csv": csv_text(rows) for name, rows in SHEETS.items()}
    assert_clean(zipped(tmp_path / "a.zip", members | {"__MACOSX/my spec/._Study.csv": "\0", "sdtm/Sites.csv": "x"}))
    assert_clean(zipped(tmp_path / "b.zip", {"spec.xlsx": workbook(tmp_path / "spec.xlsx", **SHEETS).read_bytes()}))
    with pytest.raises(SpecError, match=r"one spec, but this holds several: .*my spec, .*old"):
        adam.load_spec(zipped(tmp_path / "c.zip", members | {"old/Variables.csv": "x"}))


def test_a_workbook_s_dates_and_numbers(tmp_path):
    cells = {"007": (7, "000"), "701": 701, "1.25": (1.25, "0%"), "2.5": 2.5, "2024-03-25": date(2024, 3, 25)}
    cells |= {"2024-03-09": (date(2024, 3, 9), "yyyy-mm-dd hh:mm"), "2024-03-20": date(2024, 3, 20)}
    assert_clean(
        workbook(tmp_path / "spec.xlsx", **{name: respelt(cells)(name, rows) for name, rows in SHEETS.items()})
    )


def test_the_encoding_is_for_the_files_that_are_not_utf8(tmp_path):
    (tmp_path / "A.csv").write_bytes("TERM\nアレルギー\n".encode("shift_jis"))
    (tmp_path / "B.csv").write_bytes("TERM\nアレルギー\n".encode())
    assert "--encoding" in read_sheets(tmp_path)[0].unreadable.message
    sheets = read_sheets(tmp_path, Reading(encoding="shift_jis"))
    assert [sheet.rows[1] for sheet in sheets] == [(2, ("アレルギー",))] * 2


@pytest.mark.parametrize(
    ("sheet", "cell", "typed", "option"),
    [
        ("Study", "2.5", "2,500", "--decimal"),
        ("Sites", "1.25", "1,250", "--decimal"),
        ("Study", "2024-03-25", "03/04/2024", "--date-order"),
        ("Sites", "2024-03-09", "09/03/2024", "--date-order"),
    ],
)
def test_what_is_ambiguous_names_its_cell_and_its_option(tmp_path, sheet, cell, typed, option):
    spec = write_spec(tmp_path, **(SHEETS | {sheet: respelt({cell: typed})(sheet, SHEETS[sheet])}))
    with (
        pytest.raises(SpecError, match=rf"(?s)sheet {sheet}, row \d, column .*{typed}.*{option}"),
        planning(Request(spec)),
    ):
        pass


def test_the_options_settle_a_constant(tmp_path):
    write_spec(tmp_path, Study="Attribute | Value\nA | 2,500\nB | 03/04/2024\nC | '1,500'\nD | 1.2.10\nStudyName | 1,5")
    (sheet,), faults = read_sheets(tmp_path, Reading(decimal="comma", date_order="mdy")), []
    values = [entry.text("value") for entry in read_entries(sheet, Attribute, 0, faults)]
    assert (values, faults) == (["2.500", "2024-03-04", "'1,500'", "1.2.10", "1,5"], [])


def test_decimal_comma_for_the_data_leaves_a_spec_with_points_alone(tmp_path):
    write_spec(tmp_path, Variables="Dataset | Variable | Order | Derivation\nADSL | X | 1.250 | 1.732")
    (entry,) = read_entries(read_sheets(tmp_path, Reading(decimal="comma"))[0], Variable, 0, [])
    assert (entry.text("order"), entry.text("derivation")) == ("1.250", "1.732")


@pytest.mark.parametrize(
    "lookup",
    [
        "SITE | GRP\nSite A | Group one\nSite B | Group two",
        "SITE | GRP\nSite A | not known\nLyon | 2",
        "SITE | GRP\nSite A | high\nLyon | low",
    ],
)
def test_a_lookup_s_first_record_is_not_taken_for_labels(lookup):
    assert derive("SELECT count(*) FROM Sites", Sites=lookup) == [2]


def marks(text):
    return text.translate(str.maketrans("<>{}~", "\u2018\u2019\u201c\u201d\xa0"))


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("A~=~<Y>", "A = 'Y'"),
        ("A = >Y> OR A = <>", "A = 'Y' OR A = ''"),
        ("A = <Crohn>>s>", "A = 'Crohn''s'"),
        ("A = <Y' AND B = 'N'", "A = 'Y' AND B = 'N'"),
        ("{AGE + 1}", "AGE + 1"),
        ("{Upper Limit} \u2013 1", '"Upper Limit" - 1'),
        ("A = 'Crohn>s~<own> {x} \u2013' -- it>s <so", None),
        ("<Crohn>s disease>", None),
        ("<patients> diary>", None),
    ],
)
def test_only_the_quotes_round_a_text_are_made_straight(typed, meant):
    assert straightened(marks(typed)) == marks(meant or typed)


def test_a_curly_apostrophe_is_data_in_straight_quotes_and_unclear_in_curly_ones():
    assert derive(marks("'Crohn>s'")) == [marks("Crohn>s")]
    with pytest.raises(SpecError, match="Curly quotes leave it open"):
        derive(marks("<Crohn>s disease>"))


@pytest.mark.parametrize(
    ("expression", "limit", "message"),
    [
        (lambda n: "abs(" * n + "X" + ")" * n, 50, "50 levels deep"),
        (lambda n: "CASE WHEN X = 2 THEN 0 ELSE " * n + "X" + " END" * n, 50, "50 levels deep"),
        (lambda n: "X" + " * X" * n, 200, "at most 200 operations"),
    ],
)
def test_an_expression_runs_up_to_its_limit_and_is_refused_past_it(expression, limit, message):
    assert derive(expression(limit), "USUBJID | X\nA | 1") == [1]
    for depth in (limit + 1, 3000):
        with pytest.raises(SpecError, match=message):
            derive(expression(depth), "USUBJID | X\nA | 1")


def test_include_goes_twenty_deep(tmp_path):
    for depth in range(22):
        write_spec(
            tmp_path / str(depth), **({"Study": f"Attribute | Value\nInclude | ../{depth - 1}"} if depth else SHEETS)
        )
    assert len(adam.load_spec(tmp_path / "20").variables) == 6
    with pytest.raises(SpecError, match="more than 20 specs deep"):
        adam.load_spec(tmp_path / "21")

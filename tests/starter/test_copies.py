"""Methods that are just one column, and the way to `--from`."""

import pytest

import adam
from adam.errors import AdamError
from tests.commands import printed
from tests.studies import domain, values, write_spec

THEIRS = {
    "Datasets": "Dataset | Label\nADSL | Subjects",
    "Variables": """Dataset | Variable | Label | Method
        ADSL | USUBJID | Subject
        ADSL | AGE | Age | AGE
        ADSL | TRT01P | Treatment | ARM""",
    "Methods": """ID | Description | Expression Context | Expression Code
        AGE | DM.AGE
        ARM | DM.ARM
        WORDS | DM.AGE at consent
        NONE | N.A
        SELF | ADSL.X
        CODE | DM.AGE | SAS | x = age + 1;""",
}


def derivations(path):
    spec = adam.load_spec(path)
    return [row.derivation for row in (*spec.variables, *spec.value_levels)]


@pytest.mark.usefixtures("tiny_specs")
def test_they_are_offered_and_taken_only_when_asked(tmp_path):
    theirs = write_spec(tmp_path / "theirs", **THEIRS)
    assert "--accept-copies" in printed("init", tmp_path / "first", "--from", theirs)
    assert derivations(tmp_path / "first") == ["", "", ""]
    for name, source in {"second": theirs, "third": tmp_path / "first"}.items():
        said = printed("init", tmp_path / name, "--from", source, "--accept-copies")
        assert "ADSL.TRT01P from DM.ARM" in said
        assert derivations(tmp_path / name) == ["", "DM.AGE", "DM.ARM"]
    adsl = adam.build(tmp_path / "third", {"DM": domain("USUBJID | AGE | ARM\n1 | 30 | Drug")})["ADSL"]
    assert (values(adsl, "AGE"), values(adsl, "TRT01P")) == ([30], ["Drug"])


@pytest.mark.parametrize(
    ("cells", "sheets", "expected"),
    [
        *((method, {}, [""]) for method in ("WORDS", "NONE", "SELF", "CODE")),
        ("AGE | AGE + 1", {}, ["AGE + 1"]),
        ("AGE | | DM.SEX", {}, [""]),
        ("AGE | | | Capped at 89", {}, [""]),
        ("AGE", {"Records": "Dataset | Method\nADSL | query"}, [""]),
        ("AGE", {"ValueLevel": "Dataset | Variable | Where | Method\nADSL | X | SEX EQ F | WORDS"}, ["", ""]),
        ("AGE", {"ValueLevel": "Dataset | Variable | Where | Method\nADSL | X | SEX EQ F | AGE"}, ["DM.AGE"] * 2),
    ],
)
def test_a_row_that_says_more_is_left(tmp_path, cells, sheets, expected):
    variables = f"Dataset | Variable | Method | Derivation | Predecessor | Description\nADSL | X | {cells}"
    theirs = write_spec(tmp_path / "theirs", **THEIRS | {"Variables": variables} | sheets)
    printed("init", tmp_path / "ours", "--from", theirs, "--accept-copies")
    assert derivations(tmp_path / "ours") == expected


def test_the_option_needs_a_source(tmp_path):
    with pytest.raises(AdamError, match="--accept-copies goes with --from"):
        printed("init", tmp_path / "ours", "--accept-copies")


def test_a_workbook_named_as_the_new_spec_leads_to_from(tmp_path):
    (tmp_path / "mine.xlsx").touch()
    with pytest.raises(AdamError, match=r"adam init NEW\.xlsx --from .*mine\.xlsx"):
        printed("init", tmp_path / "mine.xlsx")

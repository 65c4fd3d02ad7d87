"""A finding in the define.xml that a build wrote names the spec's cell."""

import pytest

import adam
from tests.studies import domain, write_spec


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    spec = write_spec(
        tmp_path_factory.mktemp("spec"),
        Study="Attribute | Value\nStudyName | S\nStandardName | SDTM-IG",
        Datasets="Dataset | Label | Rows\nADSL | Subjects | DM",
        Variables="Dataset | Variable | Label | Comment\nADSL | USUBJID | Subject\nADSL | AGE | Age | EMPTY",
        Comments="ID | Description\nOTHER | Words\nEMPTY",
        Documents="ID | Title | Href\nWeb | Site | https://example.org\nThe guide | Guide | adrg.pdf",
    )
    return adam.build(spec, {"DM": domain("USUBJID | AGE\n1 | 30")}, draft=True).findings


@pytest.mark.parametrize(
    ("rule", "cell"),
    [
        ("DEFINE03", "Study.csv: sheet Study, row 3, column Value"),
        ("DD0084", "Documents.csv: sheet Documents, row 3, column Href"),
    ],
)
def test_the_cell_is_named(findings, rule, cell):
    (finding,) = (finding for finding in findings if finding.rule == rule)
    assert finding.records[0].startswith(cell)

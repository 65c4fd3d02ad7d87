"""What a build says of itself. Expected values are worked out from the tiny studies, and read back with lxml."""

import pyreadstat
import pytest
from lxml import etree, html

import adam
from adam.formats.define_xml import schema_file
from tests.define.metadata import dangling_or_unused, definitions
from tests.studies import domain, write_spec

SDTM = {
    "DM": domain("""
        STUDYID | USUBJID | AGE | RACE  | RFSTDTC    | ARM
        S       | 01      | 58  | WHITE | 2024-01-08 | Placebo
        S       | 02      | 71  | ASIAN | 2024-01-09 | 5 \u00b5g"""),
    "SUPPDM": domain("USUBJID | RDOMAIN | IDVAR | IDVARVAL | QNAM | QLABEL | QVAL\n01 | DM | | | TWIN | Twin | Y"),
    "VS": domain("""
        STUDYID | USUBJID | VSSEQ | VSTESTCD | VSSTRESN | VISIT  | VISITNUM
        S       | 01      | 1     | HEIGHT   | 200      | Week 6 | 6
        S       | 01      | 2     | WEIGHT   | 80.25    | Week 6 | 6"""),
}
DATASETS = """
    Dataset | Label    | Class | Key Variables    | Rows | Comment
    ADSL    | Subjects | ADSL  | USUBJID          | DM   |
    ADVS    | Vitals   | BDS   | USUBJID, PARAMCD | VS   |"""
VARIABLES = """
    Dataset    | Variable | Label | Derivation | Description | Plan Reference | Keep | Codelist | Origin | Comment
    ADSL, ADVS | USUBJID
    ADVS       | PARAMCD  |       | VSTESTCD
    ADVS       | PARAM    |       | lower(VSTESTCD)
    ADVS       | AVISIT   |       | VISIT
    ADVS       | AVAL     |       | VSSTRESN"""

pytestmark = pytest.mark.usefixtures("tiny_specs")


class Define:
    def __init__(self, folder):
        self.folder, self.root = folder, etree.parse(folder / "define.xml").getroot()
        etree.XMLSchema(etree.parse(schema_file())).assertValid(self.root)
        self.known = definitions(self.root)
        assert not dangling_or_unused(self.root)

    def reference(self, target):
        return self.root.find(f".//{{*}}ItemRef[@ItemOID='IT.{target}']")

    def origin(self, target):
        origin = self.known[f"IT.{target}"].find("{*}Origin")
        return origin.get("Type"), origin.findtext(".//{*}TranslatedText")

    def method(self, target):
        method = self.known[self.reference(target).get("MethodOID")]
        return method.findtext(".//{*}TranslatedText"), method.findtext("{*}FormalExpression")

    def terms(self, target):
        codelist = self.known[self.known[f"IT.{target}"].find("{*}CodeListRef").get("CodeListOID")]
        return [
            (
                term.get("CodedValue"),
                term.findtext(".//{*}TranslatedText"),
                [a.get("Name") for a in term.iter("{*}Alias")],
            )
            for term in codelist.iterfind("*[@CodedValue]")
        ]

    def clauses(self, target):
        clauses = (self.known[ref.get("WhereClauseOID")] for ref in self.reference(target))
        return [
            [(attribute(check, "ItemOID"), check.get("Comparator"), *(v.text or "" for v in check)) for check in clause]
            for clause in clauses
        ]

    def comment(self, oid):
        return self.known[attribute(self.known[oid], "CommentOID")]


def attribute(element, name):
    return next((value for key, value in element.items() if key.endswith(f"}}{name}")), None)


@pytest.fixture
def built(tmp_path):
    def run(variables="", **sheets):
        spec = write_spec(tmp_path / "spec", **{"Datasets": DATASETS, "Variables": VARIABLES + variables} | sheets)
        adam.build(spec, SDTM, tmp_path / "out")
        return Define(tmp_path / "out" / "datasets")

    return run


def test_types_and_lengths_are_those_of_the_file(built):
    define = built("\nADSL | ARM\nADSL | AGE\nADSL | RFSTDTC\nADSL | TRTSDT | | iso_date(RFSTDTC)")
    shapes = {
        name: (
            item.get("DataType"),
            item.get("Length"),
            item.get("SignificantDigits"),
            attribute(item, "DisplayFormat"),
        )
        for name, item in define.known.items()
    }
    assert shapes["IT.ADSL.ARM"] == ("text", "7", None, None)
    assert shapes["IT.ADSL.AGE"] == ("integer", "8", None, None)
    assert shapes["IT.ADSL.RFSTDTC"] == ("datetime", None, None, None)
    assert shapes["IT.ADSL.TRTSDT"] == ("integer", "8", None, "DATE9.")
    assert shapes["IT.ADVS.AVAL"] == ("float", "8", "2", None)
    _, about = pyreadstat.read_xport(define.folder / "adsl.xpt", metadataonly=True)
    assert about.variable_storage_width["ARM"] == 7


def test_only_a_plain_copy_of_what_a_reviewer_has_is_a_predecessor(built):
    define = built("""
        ADSL | ARM
        ADSL | TWIN
        ADSL | TRT01P | | ARM
        ADVS | TRTP   | | ADSL.TRT01P
        ADSL | HIDDEN | | AGE * 12 | | | No
        ADSL | MONTHS | Months | HIDDEN
        ADSL | AAGE   | | AGE + 1 | | | | | Predecessor""")
    assert define.origin("ADSL.ARM") == ("Predecessor", "DM.ARM")
    assert define.origin("ADSL.TWIN") == ("Predecessor", "SUPPDM.QVAL where QNAM = 'TWIN'")
    assert define.origin("ADSL.TRT01P") == ("Predecessor", "ADSL.ARM")
    assert define.origin("ADVS.TRTP") == ("Predecessor", "ADSL.TRT01P")
    assert define.origin("ADSL.MONTHS") == define.origin("ADSL.AAGE") == ("Derived", None)
    assert "The helper variable ADSL.HIDDEN: AGE * 12" in define.method("ADSL.MONTHS")[1]


def test_a_column_that_inputs_replaces_is_no_predecessor(built):
    define = built("\nADSL | AGE\nADSL | ARM", Inputs="Source | Column | Derivation\nDM | AGE | least(AGE, 60)")
    assert (define.origin("ADSL.AGE")[0], define.origin("ADSL.ARM")) == ("Derived", ("Predecessor", "DM.ARM"))
    assert "AGE is replaced by least(AGE, 60)" in "".join(define.comment("IG.ADSL").itertext())


def test_a_method_has_the_words_and_the_code_with_all_that_it_draws_on(built):
    define = built(
        "\nADSL | OLDFL | Old | is_old(AGE) | Y from the limit on. | 2.2.1",
        Methods="ID | Parameters | Expression Code\nis_old | x | yn(x >= OLD_AGE)",
        Study="Attribute | Value\nOLD_AGE | 65",
    )
    assert define.method("ADSL.OLDFL") == (
        "Y from the limit on.\nAnalysis plan: 2.2.1.",
        "is_old(AGE)\n\n-- The method is_old(x): yn(x >= OLD_AGE)\n\n-- The constant OLD_AGE: 65",
    )


def test_two_where_clause_rows_with_one_id_are_one_clause(built):
    define = built(
        ValueLevel="Dataset | Variable | Where Clause | Derivation\nADVS | AVAL | W6 | VSSTRESN / 100",
        WhereClauses="ID | Variable | Comparator | Value\nW6 | PARAMCD | EQ | HEIGHT\nW6 | AVISIT | EQ | Week 6",
    )
    assert define.clauses("ADVS.AVAL.1") == [[("IT.ADVS.PARAMCD", "EQ", "HEIGHT"), ("IT.ADVS.AVISIT", "EQ", "Week 6")]]
    assert define.method("ADVS.AVAL.1")[1] == "VSSTRESN / 100"
    assert define.origin("ADVS.AVAL")[0] == "Derived"


@pytest.mark.parametrize(
    ("where", "clauses"),
    [
        ("PARAMCD NOTIN (A, B)", [[("IT.ADVS.PARAMCD", "NOTIN", "A", "B")]]),
        ("AVISIT IS NOT NULL", [[("IT.ADVS.AVISIT", "NE", "")]]),
        ("PARAMCD = 'A' OR NOT PARAM = 'it''s'", [[("IT.ADVS.PARAMCD", "EQ", "A")], [("IT.ADVS.PARAM", "NE", "it's")]]),
        ("ADSL.AGE BETWEEN -1 AND 60", [[("IT.ADSL.AGE", "GE", "-1"), ("IT.ADSL.AGE", "LE", "60")]]),
    ],
)
def test_sql_conditions_become_where_clauses(built, where, clauses):
    levels = f"Dataset | Variable | Where Clause | Derivation\nADVS | AVAL | {where} | 1"
    assert built("\nADSL | AGE", ValueLevel=levels).clauses("ADVS.AVAL.1") == clauses


@pytest.mark.parametrize("where", ["VSSEQ = 1", "NOT ADSL.AGE < 60", "PARAMCD LIKE 'H%'"])
def test_a_condition_that_no_where_clause_can_say_goes_into_the_method(built, where):
    levels = f"Dataset | Variable | Where Clause | Derivation\nADVS | AVAL | {where} | 123"
    define = built("\nADSL | AGE", ValueLevel=levels)
    assert define.root.find(".//{*}ValueListDef") is None
    assert f"WHEN ({where}) THEN (123)\n  ELSE VSSTRESN" in define.method("ADVS.AVAL")[1]


def test_a_computed_parameter_gets_its_own_entry(built):
    sets = "PARAMCD = 'BMI', PARAM = 'Body mass', AVAL = param('WEIGHT') / (param('HEIGHT') / 100) ^ 2"
    define = built(Records=f"Dataset | Method | By | Set\nADVS | compute | AVISIT | {sets}")
    assert define.clauses("ADVS.AVAL.1") == [[("IT.ADVS.PARAMCD", "EQ", "BMI")]]
    assert define.method("ADVS.AVAL.1")[1] == "param('WEIGHT') / (param('HEIGHT') / 100) ^ 2"
    assert define.origin("ADVS.PARAMCD")[0] == "Derived"
    assert [term[:2] for term in define.terms("ADVS.PARAMCD")] == [
        ("BMI", "Body mass"),
        ("HEIGHT", "height"),
        ("WEIGHT", "weight"),
    ]


def test_cdisc_terms_get_their_codes_and_added_terms_their_mark(built):
    """The codes are NCI's, for the codelists Race and Derivation Type."""
    define = built(
        "\nADSL | RACE\nADVS | DTYPE | | 'MINE' | | | | DT",
        Codelists="ID | NCI Codelist Code | Term\nDT | C81224 | LOCF\nDT | | MINE\nUNUSED | | X",
    )
    assert define.terms("ADSL.RACE") == [("ASIAN", None, ["C41260"]), ("WHITE", None, ["C41261"])]
    assert define.terms("ADVS.DTYPE") == [("LOCF", None, ["C81198"]), ("MINE", None, [])]
    assert [attribute(term, "ExtendedValue") for term in define.known["CL.DT"][:2]] == [None, "Yes"]
    assert "CL.UNUSED" not in define.known


def test_comments_link_to_documents_which_are_copied(built, tmp_path):
    (tmp_path / "spec").mkdir()
    (tmp_path / "spec" / "the guide.pdf").write_bytes(b"guide")
    (tmp_path / "secret.pdf").write_bytes(b"secret")
    define = built(
        "\nADSL | AGE | | | | | | | | C1\nADSL | ARM | | | | | | | | As randomised.",
        Comments="ID | Description | Document | Pages\nC1 | At consent. | the guide | 3 5-7",
        Documents="ID | Title | Href\nthe guide | Guide | the guide.pdf\nS | Other | ../secret.pdf",
    )
    pages = [dict(each.attrib) for each in define.comment("IT.ADSL.AGE").iter("{*}PDFPageRef")]
    assert pages == [
        {"PageRefs": "3", "Type": "PhysicalRef"},
        {"FirstPage": "5", "LastPage": "7", "Type": "PhysicalRef"},
    ]
    assert define.comment("IT.ADSL.ARM").findtext(".//{*}TranslatedText") == "As randomised."
    assert (define.folder / "the guide.pdf").read_bytes() == b"guide"
    assert not list((tmp_path / "out").rglob("secret.pdf"))


def test_results_metadata_come_from_their_sheets(built):
    results = """
        Display | Variables | Reason           | Purpose                 | Selection Criteria
        T 1     | ADVS.AVAL | SPECIFIED IN SAP | PRIMARY OUTCOME MEASURE | ADVS[PARAMCD EQ WEIGHT], ADSL[AGE > 60]"""
    define = built("\nADSL | AGE", **{"Analysis Displays": "ID | Title\nT 1 | Weight", "Analysis Results": results})
    result = define.root.find(".//{*}AnalysisResult")
    assert result.get("ParameterOID") == "IT.ADVS.PARAMCD"
    assert [each.get("ItemGroupOID") for each in result.iter("{*}AnalysisDataset")] == ["IG.ADVS", "IG.ADSL"]
    assert len(result.findall(".//{*}WhereClauseRef")) == 2


def test_users_text_stays_text(built):
    words = "<script>alert(1)</script> & ]]> \x07"
    define = built(f"\nADSL | X | X | 1 | {words}")
    assert define.method("ADSL.X")[0] == words.replace("\x07", "\u2407")
    page = html.parse(define.folder / "define.html").getroot()
    assert "<script>alert(1)</script> & ]]>" in page.find("body").text_content()
    assert not any("alert(1)" in (script.text or "") for script in page.iter("script"))


@pytest.mark.parametrize(
    ("variables", "sheets", "message"),
    [
        ("\nADSL | AGE | | | | | | | Derivd", {}, "column Origin.*did you mean Derived"),
        ("\nADSL | AGE | | | | | | | | ADSL.AEG", {"Comments": "ID | Description\nADSL.AGE | x"}, "mean ADSL.AGE"),
        ("", {"Comments": "ID | Description | Document\nC | x | SAP"}, "SAP is not an ID of the Documents sheet"),
        ("", {"Documents": "ID | Href\nD | javascript:alert(1)"}, "column Href.*a path from define.xml"),
        ("", {"Analysis Results": "Display | Variables\nT | ADVS.AVL"}, "did you mean ADVS.AVAL"),
    ],
)
def test_a_fault_in_the_metadata_names_its_cell(built, variables, sheets, message):
    with pytest.raises(adam.AdamError, match=f"(?s){message}"):
        built(variables, **sheets)


def test_a_teams_own_comments_sheet_is_left_alone(built):
    assert "IG.ADSL" in built(Comments="Reviewer | Remark\nQC | Fine").known

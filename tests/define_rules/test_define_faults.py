"""Each rule on define.xml is silent on the clean submission, and alone in firing on its fault. Model-labelled."""

import pytest

from tests.define_rules.submission import CLEAN, as_2_0, edited, line_of
from validation.rules.catalog import all_rules

_TEXT = "<Description><TranslatedText>Spare</TranslatedText></Description>"
_SPARE_LIST = '<ItemRef ItemOID="STEPS" Mandatory="No"><def:WhereClauseRef WhereClauseOID="WC.STEPS"/></ItemRef>'
_SPARE_TEST = '<RangeCheck SoftHard="Soft" def:ItemOID="SEX" Comparator="EQ"><CheckValue>F</CheckValue></RangeCheck>'


def before(tag, new):
    return f"(?=<{tag})", new


# The findings that must be all there are, each a rule and its place; then patterns with their replacements.
IN_THE_XML = [
    ("OD0010", r"<\?xml version.*?>\n", ""),
    ("DD0019", "Snapshot", "Transactional"),
    ("DD0084", "the%20guide", "no-guide"),
    ("DD0084 ADQS", 'href="adqs.xpt"', 'href="qs.xpt"'),
    ("DD0085", "view.xsl", "other.xsl"),
    ("DD0085", r"<\?xml-stylesheet.*?>", ""),
    ("DD0053 ADSL", 'Purpose="Analysis"', 'Purpose="Tabulation"'),
    ("DD0046 ADSL", 'Repeating="No"', 'Repeating="No" Domain="DM"'),
    ("DD0047 ADQS", 'SASDatasetName="ADQS"', ""),
    ("DD0054 ADSL", "<def:Class .*?>", ""),
    ("DD0057 ADSL", ">Subjects<", "> <"),
    ("DEFINE05 ADSL", 'def:Structure=".*?"', ""),
    ("DEFINE05 ADSL", 'def:Structure=".*?"', 'def:Structure=""'),
    ("DD0040 ADSL", ' KeySequence="1"', ""),
    ("DD0056 ADSL", 'def:ArchiveLocationID="LF.ADSL"', ""),
    ("DD0018 ADSL", 'LocationID="LF.ADSL"', 'LocationID="LF.ADQS"'),
    ("DD0058 ADSL.AGE", "<Description><TranslatedText>Age<.*?</Description>", ""),
    ("DD0070 USUBJID", 'SASFieldName="USUBJID"', ""),
    ("DD0072 ADSL.BMI", '<def:Origin Type="Derived"/>', ""),
    ("DD0072 ADQS.AVALC", '(OID="STEPS" Name.*?)<def:Origin.*?>', r"\1"),
    ("DD0042 ADSL.BMI, DD0080", ' MethodOID="MT.BMI"', ""),
    ("DD0042 ADQS.AVALC, DD0080", ' MethodOID="MT.PAIN"', ""),
    ("DD0061 ADSL.SEX", "DM.SEX", ""),
    ("OD0070 ADSL.AGE", ' Length="2"', ""),
    ("DD0068 ADSL.RFSTDTC", 'DataType="date"', 'DataType="date" Length="10"'),
    ("OD0071 ADSL.BMI", ' SignificantDigits="1"', ""),
    ("DD0069 ADSL.AGE", ' Length="2"', ' Length="2" SignificantDigits="0"'),
    ("DEFINE06", "The worst of the day", ""),
    ("DEFINE07 ADQS.AVALC, DEFINE16", '<def:WhereClauseRef WhereClauseOID="WC.PAIN"/>', ""),
    ("DEFINE07", "<CheckValue>PAIN", "<CheckValue>ACHE</CheckValue><CheckValue>PAIN"),
    ("DEFINE07", 'def:ItemOID="PARAMCD"', 'def:ItemOID="AGE"'),
    ("DEFINE07", ' Comparator="EQ"', ""),
    ("DD0031", '<Alias Context="nci:ExtCodeID" Name="C66731"/>', ""),
    ("DD0032", '<Alias Context="nci:ExtCodeID" Name="C16576"/>', ""),
    ("DD0032", "C81224", "C99999", ' def:ExtendedValue="Yes"', ""),
    ("DD0029", ' def:ExtendedValue="Yes"', ""),
    ("DEFINE11", "C16576", "C20197"),
    ("OD0082", "Female", ""),
    ("OD0080 ADSL.AGE", 'Name="Age" DataType="integer"', 'Name="Age" DataType="float"'),
    ("DEFINE12", '(?=<EnumeratedItem CodedValue="58")', '<EnumeratedItem CodedValue="1.5"/>'),
    ("DD0015, DD0078", 'leafID="LF.GUIDE"', 'leafID="X"'),
    ("DD0016 ADSL.BMI, DD0080", 'MethodOID="MT.BMI"', 'MethodOID="X"'),
    ("DD0017 ADSL.BMI", '(<def:Origin Type="Derived"/>)', r'\1<def:ValueListRef ValueListOID="X"/>'),
    ("DD0071 ADSL, DD0079", 'def:CommentOID="COM.ADSL"', 'def:CommentOID="X"'),
    ("OD0046 ADSL, DD0067", 'ItemOID="TRTSDT"', 'ItemOID="X"'),
    ("OD0046", 'def:ItemOID="PARAMCD"', 'def:ItemOID="X"'),
    ("OD0048 ADSL.SEX, DD0082", 'CodeListOID="CL.SEX"', 'CodeListOID="X"'),
    ("DEFINE13 ADQS.AVALC, DEFINE16", 'WhereClauseOID="WC.PAIN"', 'WhereClauseOID="X"'),
    ("DEFINE15", 'ItemGroupOID="ADQS"', 'ItemGroupOID="X"'),
    ("DEFINE15 ADQS", 'AnalysisVariable ItemOID="AVALC"', 'AnalysisVariable ItemOID="AGE"'),
    ("DEFINE15", 'ParameterOID="PARAMCD"', 'ParameterOID="X"'),
    ("DD0067", *before("ItemDef ", '<ItemDef OID="X" Name="X" DataType="date"/>')),
    ("DD0081", *before("def:ValueListDef ", f'<def:ValueListDef OID="X">{_SPARE_LIST}</def:ValueListDef>')),
    ("DEFINE16", *before("def:WhereClauseDef ", f'<def:WhereClauseDef OID="X">{_SPARE_TEST}</def:WhereClauseDef>')),
    ("DEFINE08", *before("def:CommentDef ", f'<def:CommentDef OID="COM.ADSL">{_TEXT}</def:CommentDef>')),
    ("DEFINE08", '(<def:leaf ID="LF.GUIDE".*?</def:leaf>)', r"\1\1"),
    ("DEFINE09 ADSL.AGE", 'ItemOID="AGE" OrderNumber="3"', 'ItemOID="AGE" OrderNumber="2"'),
    ("DEFINE09 ADQS.PARAMCD", 'KeySequence="2"', 'KeySequence="1"'),
    ("DEFINE09 ADQS.AVALC", 'ItemOID="STEPS" OrderNumber="2"', 'ItemOID="STEPS" OrderNumber="1"'),
    ("DEFINE09", '(<EnumeratedItem CodedValue="LOW"/>)', r"\1\1"),
    ("SD0061 ADXX, SD1063 ADQS", 'Name="ADQS"', 'Name="ADXX"', 'href="adqs.xpt"', 'href="adxx.xpt"'),
    ("SD1325 ADQS", ">Answers<", ">Replies<"),
    ("DEFINE10 ADSL", 'ItemOID="SEX" OrderNumber="2"', 'ItemOID="SEX" OrderNumber="9"'),
    ("SPEC01 ADQS.PARAMCD", 'DataType="text" Length="5"', 'DataType="text" Length="8"'),
    ("SPEC02 ADSL.TRTSDT", "date9", "E8601DA10."),
    ("SD0059 ADSL.TRTSDT", 'DataType="integer" Length="5"', 'DataType="date"'),
    ("SD1231 ADQS.AVALC", 'DataType="text" Length="3"', 'DataType="text" Length="2"'),
    ("SPEC03 ADQS.AVALC", "<CheckValue>STEPS", "<CheckValue>MILES"),
]
IN_2_1_ALONE = [
    ("DEFINE02 ADSL.BMI", 'Type="Derived"', 'Type="Guessed"'),
    ("DEFINE02", "Snapshot", "Photo"),
    ("DEFINE02", 'Name="ADaMIG"', 'Name="ADaM-IG"'),
    ("DEFINE03", 'Name="ADaMIG"', 'Name="SDTMIG"'),
    ("DEFINE03", "<def:Standards>.*</def:Standards>", "", *(r' def:StandardOID="\w+"', "") * 4),
    ("DEFINE04 ADSL", ' def:StandardOID="IG"', ""),
    ("DEFINE04", ' def:StandardOID="CT"', ""),
    ("DEFINE14 ADSL", 'def:StandardOID="IG"', 'def:StandardOID="X"'),
]
IN_THE_DATA = [
    ("SD0054 ADSL.BMI", {"ADSL_BMI": None}),
    ("SD0060 ADSL.X", {"ADSL_X": ("X", 1.0, 2.0)}),
    ("SD0059 ADSL.AGE", {"ADSL_AGE": ("Age", "old", "older")}),
    ("SD1324 ADQS.USUBJID", {"ADQS_USUBJID": ("Patient", "A", "A", "B", "B")}),
    ("schema-keys ADQS", {"ADQS_USUBJID": ("Subject", "A", "A", "A", "B")}),
    ("schema-mandatory ADSL.SEX", {"ADSL_SEX": ("Sex", "F", None)}),
    ("schema-type ADSL.AGE, SD0037 ADSL.AGE", {"ADSL_AGE": ("Age", 58.5, 77.0)}),
    ("SD0037 ADSL.SEX", {"ADSL_SEX": ("Sex", "F", "m")}),
    ("SD1228 ADQS.AVALC", {"ADQS_AVALC": ("Answer", "LOW", "9000", "OK", None)}),
    ("SD1229 ADQS.AVALC", {"ADQS_AVALC": ("Answer", None, "9000", "BAD", None)}),
    ("SD1230 ADQS.AVALC", {"ADQS_AVALC": ("Answer", "LOW", "9000", "BAD", "1.5")}),
]


def assert_only(expected, report):
    assert sorted(f"{f.rule} {f.target}".strip() for f in report.findings) == sorted(expected.split(", "))


def named(faults):
    return pytest.mark.parametrize("fault", faults, ids=[fault[0] for fault in faults])


def test_the_clean_submission_passes_every_rule(checked):
    report = checked()
    assert report.findings == []
    rows = zip(report.rules, [r for r in all_rules() if r.rule in {row.rule for row in report.rules}], strict=True)
    assert {row.status for row, rule in rows if rule.check == "define"} == {"passed"}
    assert report.standard_version == "1.2"


def test_define_xml_2_0_passes_all_but_the_rules_of_2_1(checked):
    report = checked(as_2_0(CLEAN), asked=False)
    assert report.findings == []
    assert {row.rule for row in report.rules if "the file is 2.0" in row.reason} == {"DEFINE02", "DEFINE04", "DEFINE14"}
    assert report.standard_version == "1.2"


@named(IN_THE_XML + IN_2_1_ALONE)
def test_a_fault_in_the_xml(checked, fault):
    assert_only(fault[0], checked(edited(*fault[1:])))


@named(IN_THE_XML)
def test_a_fault_in_define_xml_2_0(checked, fault):
    assert_only(fault[0], checked(as_2_0(edited(*fault[1:])), asked=False))


@named(IN_THE_DATA)
def test_a_fault_in_the_data(checked, fault):
    assert_only(fault[0], checked(**fault[1]))


def test_every_rule_has_a_fault():
    planted = {each.split()[0] for fault in IN_THE_XML + IN_2_1_ALONE + IN_THE_DATA for each in fault[0].split(", ")}
    # The files that cannot be read are in test_define_wiring.py.
    assert {rule.rule for rule in all_rules() if rule.check == "define"} == planted | {"DEFINE01"}


def test_every_schema_error_is_listed_with_its_line(checked):
    text = edited('Repeating="No"', 'Repeating="Never"', 'Length="2"', 'Length="two"', 'Type="Computation"', 'Type="?"')
    found = {(f.target, f.records[0].split(":")[0]) for f in checked(text).findings if f.rule == "DEFINE02"}
    places = {"ADSL": '"Never"', "ADSL.AGE": '"two"', "": 'Type="?"'}
    assert found == {(target, f"line {line_of(text, piece)}") for target, piece in places.items()}


def test_a_finding_on_records_names_them_and_the_value_level(checked):
    [finding] = checked(ADQS_AVALC=("Answer", "LOW", "9000", "OK", None)).findings
    line = line_of(CLEAN, '<ItemDef OID="PAIN"')
    assert finding.records == (f"USUBJID B, PARAMCD PAIN: AVALC OK (line {line}: 'CL.PAIN' where PARAMCD EQ PAIN)",)


def _check(variable, comparator, *values):
    listed = "".join(f"<CheckValue>{value}</CheckValue>" for value in values)
    return f'<RangeCheck SoftHard="Soft" def:ItemOID="{variable}" Comparator="{comparator}">{listed}</RangeCheck>'


# A is 58, was dosed on day 10 of SAS's count, and has a BMI of 21.5. B is 77, has no BMI, and one DTYPE.
WHERE = {
    _check("PARAMCD", "NE", "PAIN"): "A STEPS, B STEPS",
    _check("DTYPE", "NE", "OURS"): "A PAIN, A STEPS, B STEPS",
    _check("DTYPE", "NOTIN", "", "X"): "B PAIN",
    _check("DTYPE", "EQ", "") + _check("USUBJID", "EQ", "B"): "B STEPS",
    _check("DTYPE", "LT", "Z"): "B PAIN",
    _check("AGE", "GT", "58"): "B PAIN, B STEPS",
    _check("AGE", "LE", "58.0") + _check("PARAMCD", "GE", "STEPS"): "A STEPS",
    _check("BMI", "LT", "100"): "A PAIN, A STEPS",
    _check("TRTSDT", "EQ", "10"): "A PAIN, A STEPS",
}


@pytest.mark.parametrize(("tests", "chosen"), WHERE.items(), ids=WHERE.values())
def test_a_where_clause_chooses_its_records(checked, tests, chosen):
    report = checked(edited("<RangeCheck.*?</RangeCheck>", tests), ADQS_AVALC=("Answer", *["1234"] * 4))
    [finding] = [finding for finding in report.findings if finding.rule == "SD1228"]
    assert (
        ", ".join(r.split(":")[0].replace("USUBJID ", "").replace(", PARAMCD", "") for r in finding.records) == chosen
    )


def test_a_record_may_meet_either_of_two_where_clauses(checked):
    text = edited('(?=<def:WhereClauseRef WhereClauseOID="WC.PAIN")', '<def:WhereClauseRef WhereClauseOID="WC.STEPS"/>')
    assert {f.rule: f.count for f in checked(text).findings} == {"SD1228": 1, "SD1229": 1, "SD1231": 1}


NEAR_MISSES = {
    "a link to the web": ("docs/the%20guide.pdf", "https://example.org/guide.pdf"),
    "a label in two languages": ("(?=<TranslatedText>Age<)", '<TranslatedText xml:lang="de">Alter</TranslatedText>'),
    "a derived variable whose levels explain it": ("(?=<def:ValueListRef)", '<def:Origin Type="Derived"/>'),
    "a dictionary": ('<EnumeratedItem CodedValue="LOW"/>.*?"BAD"/>', '<ExternalCodeList Dictionary="MedDRA"/>'),
    "a dataset with no data": (
        '(<ItemGroupDef OID="ADQS".*?</ItemGroupDef>)',
        r'\1<ItemGroupDef OID="ADXX" Name="ADXX" SASDatasetName="ADXX" Repeating="No" Purpose="Analysis" '
        rf'def:Structure="None" def:IsNonStandard="Yes" def:HasNoData="Yes">{_TEXT}'
        '<ItemRef ItemOID="USUBJID" Mandatory="Yes" KeySequence="1"/></ItemGroupDef>',
    ),
}


@pytest.mark.parametrize("edit", NEAR_MISSES.values(), ids=NEAR_MISSES)
def test_what_only_looks_like_a_fault(checked, edit):
    assert checked(edited(*edit)).findings == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_does_not_hide_the_declaration(checked, encoding):
    assert checked(edited("UTF-8", encoding.removesuffix("-sig")).encode(encoding)).findings == []

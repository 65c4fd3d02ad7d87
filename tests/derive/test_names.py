"""Rules 1, 3 and 4: what a name means, and the order of derivation. Expected values are model-labelled."""

import pytest

from adam import AdamError
from tests.studies import build, derive, records, values

XX = "USUBJID | X | T\nA | 1 | a\nA | 2 |\nB | 3 | c"
DM = "USUBJID | AGE | X\nA | 50 | 10\nB | 60 | 20"
AE = "USUBJID | AESEQ | AESEV\nA | 1 | MILD\nA | 2 |\nB | 1 | MILD"
DATASETS = "Dataset | Key Variables | Rows\nADSL | USUBJID | DM\nADAE | USUBJID, AESEQ | AE"


def study(*variables):
    keys = [("ADSL", "USUBJID", ""), ("ADAE", "USUBJID", ""), ("ADAE", "AESEQ", "")]
    rows = [("Label", "Dataset", "Variable", "Derivation"), *(("L", *row) for row in [*keys, *variables])]
    return build({"DM": DM, "AE": AE}, Datasets=DATASETS, Variables=rows)


@pytest.mark.parametrize(
    ("derivation", "expected"),
    [("X * 2", [2, 4, 6]), ("x + xx.x", [2, 4, 6]), ("DM.X + X", [11, 12, 23]), ("SELECT 1 + this.X", [2, 3, 4])],
)
def test_rule1_evaluated_for_each_record(derivation, expected):
    assert derive(derivation, XX, {"DM": DM}) == expected


def test_rule1_a_variable_hides_its_source_column_except_from_itself():
    built = study(
        ("ADAE", "LOWER", "lower(AESEV)"), ("ADAE", "AESEV", "coalesce(AESEV, 'SEVERE')"), ("ADAE", "RAW", "AE.AESEV")
    )
    assert records(built["ADAE"], "AESEV LOWER RAW")[:2] == [("MILD", "mild", "MILD"), ("SEVERE", "severe", None)]


def test_rule1_adsl_and_dm_give_this_subjects_value():
    built = study(("ADSL", "AGE", "AGE + 1"), ("ADAE", "NEW", "ADSL.AGE"), ("ADAE", "OLD", "DM.AGE"))
    assert records(built["ADAE"], "NEW OLD") == [(51, 50), (51, 50), (61, 60)]


def test_rule1_a_subject_without_a_row_has_a_missing_value():
    assert derive("DM.AGE", XX, {"DM": "USUBJID | AGE\nB | 60"}) == [None, None, 60]


def test_rule1_a_table_with_two_rows_for_the_subject_gives_no_value():
    with pytest.raises(AdamError, match="S7"):
        derive("DM.AGE", "USUBJID\nS7", {"DM": "USUBJID | AGE\nS7 | 60\nS7 | 61"})


def test_rule1_a_constant_is_never_taken_for_a_column():
    constants = "Attribute | Value\nX | 100\nBONUS | 10"
    assert derive("XX.X + BONUS + STUDY.X", XX, Study=constants) == [111, 112, 113]
    with pytest.raises(AdamError, match="a column and a study constant"):
        derive("X", XX, Study=constants)


def test_rule1_an_unknown_name_is_named():
    with pytest.raises(AdamError, match="NOSUCH"):
        derive("NOSUCH + 1", XX)


def test_rule3_order_comes_from_references_across_datasets():
    built = study(
        ("ADSL", "TOTAL", "SELECT sum(SCORE) FROM ADAE"),
        ("ADAE", "SCORE", "HALF * 2"),
        ("ADAE", "HALF", "ADSL.DECADES + AESEQ"),
        ("ADSL", "DECADES", "AGE / 10"),
    )
    assert values(built["ADSL"], "TOTAL") == [26, 14]


def test_rule3_a_cycle_is_printed():
    with pytest.raises(AdamError) as raised:
        study(("ADSL", "ONE", "SELECT max(TWO) FROM ADAE"), ("ADAE", "TWO", "THREE"), ("ADAE", "THREE", "ADSL.ONE"))
    assert all(name in str(raised.value) for name in ("ADSL.ONE", "ADAE.TWO", "ADAE.THREE"))


WALK = "WITH RECURSIVE w(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM w WHERE i < {}) SELECT max(i) FROM w"


def test_rule3_a_recursive_query_walks_a_subjects_records():
    """A dose counts if it is at least 7 days after the last one that counted."""
    walk = """WITH RECURSIVE w(d) AS (SELECT min(X) FROM XX UNION ALL
        SELECT (SELECT min(X) FROM XX WHERE X >= w.d + 7) FROM w WHERE d IS NOT NULL)
        SELECT count(*) FROM w WHERE d = this.X"""
    assert derive(walk, "USUBJID | X\nA | 1\nA | 5\nA | 8\nA | 14\nA | 15\nB | 5\nB | 8") == [1, 0, 1, 0, 1, 1, 0]


@pytest.mark.parametrize("union", ["UNION ALL", "UNION"])
def test_rule3_a_walk_without_end_fails(union):
    with pytest.raises(AdamError, match="rounds"):
        derive(WALK.format(10**9).replace("UNION ALL", union), Study="Attribute | Value\nRecursion Limit | 20")


def test_rule3_a_walk_within_the_limit_is_whole():
    assert derive(WALK.format(19), Study="Attribute | Value\nRecursion Limit | 20") == [19]


def test_rule3_a_union_walk_ends_when_it_finds_nothing_new():
    assert derive("WITH RECURSIVE w(i) AS (SELECT 0 UNION SELECT (i + 1) % 3 FROM w) SELECT count(*) FROM w") == [3]


def test_rule4_split_domains_are_one_table():
    parts = {"lbch": "USUBJID | DOMAIN | LBSEQ\nA | LB | 1", "lbhe": "USUBJID | DOMAIN | LBSEQ\nA | LB | 2"}
    assert derive("SELECT sum(LBSEQ) FROM LB", sdtm=parts) == [3]


def test_rule4_qualifiers_are_columns_of_their_parent():
    supp = "USUBJID | RDOMAIN | IDVAR | IDVARVAL | QNAM | QVAL\nA | AE | AESEQ | 2 | AESI | Y"
    assert derive("SELECT AESEQ FROM AE WHERE AESI = 'Y'", XX, {"AE": AE, "SUPPAE": supp}) == [2, 2, None]

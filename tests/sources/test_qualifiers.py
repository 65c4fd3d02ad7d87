import pandas as pd
import pyreadstat
import pytest

from adam.errors import DataError
from adam.formats.frames import write_xpt
from adam.formats.metadata import label_of
from adam.sources import open_sources

AE = pd.DataFrame(
    {
        "USUBJID": ["01", "01", "01", "02"],
        "AESEQ": [1, 2, 7, 1],
        "AEGRPID": ["G1", "G2", "G2", None],
        "VISITNUM": [1, 3.01, 1.1 + 0.1, 3.01],
    }
)


def supp(*rows, **columns):
    frame = pd.DataFrame(rows, columns=["USUBJID", "IDVAR", "IDVARVAL", "QVAL"])
    return frame.assign(**{"QNAM": "AESI", "QLABEL": "Special Interest", **columns})


def joined(*rows, **columns):
    sources = open_sources({"AE": AE, "SUPPAE": supp(*rows, **columns)})
    return sources.read("AE", ["AESI"])[0].to_pylist(), sources.findings


@pytest.mark.parametrize(
    ("idvar", "value", "expected"),
    [
        ("AESEQ", "  7", [None, None, "Y", None]),
        ("aeseq", "7.0", [None, None, "Y", None]),
        ("AESEQ", 7, [None, None, "Y", None]),
        ("VISITNUM", "3.01", [None, "Y", None, None]),
        ("VISITNUM", "1.2", [None, None, "Y", None]),
    ],
)
def test_text_matches_a_numeric_key(idvar, value, expected):
    assert joined(("01", idvar, value, "Y")) == (expected, [])


def test_an_orphan_is_reported_and_adds_no_row():
    rows = [("01", "AESEQ", "12", "Y"), ("01", "AESEQ", "x", "Y"), ("02", "AEGRPID", "", "N")]
    rows += [("03", "", "", "Y"), ("01", "AESEQ", "1", "N")]
    values, (finding,) = joined(*rows)
    assert values == ["N", None, None, None]
    assert (finding.rule, finding.severity, finding.count) == ("orphan-supp", "warning", 4)
    assert finding.records == (
        "USUBJID 01, AESEQ 12: 'Y'",
        "USUBJID 01, AESEQ x: 'Y'",
        "USUBJID 02, AEGRPID (blank): 'N'",
        "USUBJID 03: 'Y'",
    )
    assert joined(*reversed(rows)) == (values, [finding])


def test_several_idvars_fill_one_column():
    rows = [("01", "AESEQ", "1", "Y"), ("01", "AEGRPID", "G2", "N"), ("02", "", "", "U")]
    assert joined(*rows) == (["Y", "N", "N", "U"], [])


def test_rows_that_agree_or_are_blank_do_not_clash():
    rows = [("01", "AESEQ", "2", "N"), ("01", "AEGRPID", "G2", "N"), ("01", "AESEQ", "7", "")]
    assert joined(*rows) == ([None, "N", "N", None], [])


@pytest.mark.parametrize(
    ("rows", "columns", "message"),
    [
        (
            [("01", "AESEQ", "2", "Y"), ("01", "AEGRPID", "G2", "N")],
            {},
            r"AESI has two values, 'N' and 'Y', .*USUBJID 01, AESEQ 2",
        ),
        ([("01", "AESPID", "2", "Y")], {}, "IDVAR is AESPID, but AE has no such column"),
        ([("01", "", "2", "Y")], {}, "IDVARVAL but no IDVAR"),
        ([("01", "AESEQ", "2", "Y")], {"QNAM": "aegrpid"}, "QNAM AEGRPID is also a column of AE"),
        ([("01", "AESEQ", "2", "Y")], {"QNAM": ""}, "USUBJID 01 has no QNAM"),
        ([("01", "AESEQ", "2", "Y")], {"RDOMAIN": "CM"}, "RDOMAIN CM"),
    ],
)
def test_a_qualifier_that_cannot_be_placed_is_refused(rows, columns, message):
    with pytest.raises(DataError, match=f"SUPPAE.*{message}"):
        joined(*rows, **columns)


def test_a_supp_without_its_columns_is_refused():
    with pytest.raises(DataError, match="SUPPAE has no column QVAL"):
        open_sources({"AE": AE, "SUPPAE": supp().drop(columns="QVAL")}).schema("AE")


def test_qualifiers_are_in_the_schema_and_joined_only_when_read(tmp_path):
    write_xpt(AE, tmp_path / "ae.xpt")
    write_xpt(supp(("09", "AESEQ", "1", 5)), tmp_path / "suppae.xpt")
    sources = open_sources(tmp_path)
    assert label_of(sources.schema("AE").field("AESI")) == "Special Interest"
    assert sources.read("AE", ["AESEQ"]).num_rows == 4
    assert sources.findings == []
    assert sources.read("SUPPAE", ["QVAL"])[0].to_pylist() == ["5"]
    assert [path.name for path in sources.files] == ["ae.xpt", "suppae.xpt"]


def test_either_side_may_be_empty():
    assert open_sources({"AE": AE, "SUPPAE": supp()}).read("AE").column_names == list(AE)
    sources = open_sources({"AE": AE[:0], "SUPPAE": supp(("01", "AESEQ", "1", "Y"))})
    assert sources.read("AE").shape == (0, 5)
    assert [finding.count for finding in sources.findings] == [1]


def test_a_split_supp_belongs_to_its_own_split():
    lab = pd.DataFrame({"DOMAIN": ["LB"], "USUBJID": "01", "LBSEQ": 1})
    frames = {
        "lbch": lab.assign(LBCAT="CHEM"),
        "lbhe": lab.assign(LBCAT="HEM"),
        "lbur": lab.assign(LBCAT="URINE"),
        "supplbch": supp(("01", "LBSEQ", "1", "a"), QNAM="Q"),
        "supplbur": supp(("01", "LBSEQ", "1", "c"), QNAM="Q"),
    }
    sources = open_sources(frames)
    assert sources.names == ["LB", "SUPPLB"]
    expected = {"Q": ["a", None, "c"], "LBCAT": ["CHEM", "HEM", "URINE"]}
    assert sources.read("LB", ["Q", "LBCAT"]).to_pydict() == expected
    assert (sources.read("SUPPLB", []).num_rows, sources.read("SUPPLBCH", []).num_rows) == (2, 1)


def test_the_public_suppdm_joins_as_a_pandas_pivot_does(public):
    folder = public / "pilot" / "sdtm"
    rows, _ = pyreadstat.read_xport(folder / "suppdm.xpt")
    expected = rows.pivot(index="USUBJID", columns="QNAM", values="QVAL")
    table = open_sources(folder).read("DM", ["USUBJID", *expected.columns])
    ours = table.to_pandas().set_index("USUBJID").dropna(how="all").sort_index()
    assert ours.fillna("").to_dict() == expected.fillna("").to_dict()

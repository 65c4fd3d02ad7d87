from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from adam.errors import DataError
from adam.findings import Finding
from adam.formats.frames import write_xpt
from adam.sources import open_sources

DM = "USUBJID,AGE\n01,60\n"
LBCH = "DOMAIN,USUBJID,LBSEQ,LBFAST\nLB,01,1,Y\n"
LBHE = "domain,usubjid,lbseq,lbstresn\nLB,01,2,4.5\n"


def folder(path, **files):
    for name, text in files.items():
        (path / ".".join(name.rsplit("_", 1))).write_text(text)
    return open_sources(path)


def lab(sequence, **columns):
    return pd.DataFrame({"DOMAIN": "LB", "USUBJID": "01", "LBSEQ": sequence, **columns})


def test_splits_are_one_table_with_every_column(tmp_path):
    sources = folder(tmp_path, lbch_csv=LBCH, LBHE_CSV=LBHE, lbur_csv="DOMAIN,USUBJID,LBSEQ,LBSPEC\n")
    assert sources.names == ["LB"]
    assert sources.schema("LB").names == ["DOMAIN", "USUBJID", "LBSEQ", "LBFAST", "LBSTRESN", "LBSPEC"]
    table = sources.read("lb", ["LBSTRESN", "lbfast"])
    assert table.to_pydict() == {"LBSTRESN": [None, 4.5], "LBFAST": ["Y", None]}
    assert sources.read("LB", []).shape == (2, 0)
    assert sources.findings == []


def test_a_name_alone_does_not_make_a_split(tmp_path):
    other = "USUBJID,RESULT\n01,007\n"
    sources = folder(tmp_path, lb_csv=LBCH, lbx_csv=other, vendor_csv=LBHE, supplies_csv=other)
    assert sources.names == ["LB", "LBX", "SUPPLIES", "VENDOR"]
    assert sources.read("LB", []).num_rows == 1
    assert sources.read("LBX", ["RESULT"])[0].to_pylist() == ["007"]


def test_only_what_is_asked_for_matters(tmp_path):
    sources = folder(tmp_path, dm_csv=DM, ae_xpt="junk", dmplan_xpt="junk", define_xml="<", **{"._dm_csv": ""})
    assert (sources.names, sources.files) == (["AE", "DM", "DMPLAN"], [])
    assert sources.read("DM", ["AGE"])[0].to_pylist() == [60]
    assert sources.files == [tmp_path / "dm.csv"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"lb_csv": LBHE, "lbch_csv": LBCH}, r"LB is given both whole \(.*lb\.csv\) and split \(.*lbch\.csv"),
        ({"lb_csv": LBCH, "lb_xpt": ""}, r"LB is given twice: .*lb\.csv and .*lb\.xpt"),
        ({"lbch_csv": LBCH, "lbch_old_csv": LBCH}, "the same records, such as USUBJID 01, LBSEQ 1"),
        ({"lbch_csv": LBCH, "lbhe_xpt": "junk"}, r"lbhe\.xpt: this is not a SAS transport file"),
        ({"lbhe_xpt": "junk"}, r"lbhe\.xpt: this is not a SAS transport file"),
        ({"dm_csv": DM}, "There is no table LB .* only DM"),
        ({"notes_txt": ""}, "holds no dataset"),
    ],
)
def test_records_are_never_doubled_or_left_out(tmp_path, files, message):
    with pytest.raises(DataError, match=message):
        folder(tmp_path, **files).read("LB", ["USUBJID"])


def test_a_path_that_is_no_folder_is_refused(tmp_path):
    with pytest.raises(DataError, match=r"absent: .* not a folder"):
        open_sources(tmp_path / "absent")


def test_splits_must_agree_on_types():
    sources = open_sources({"lbch": lab([1], LBORRES="4"), "lbhe": lab([2], LBORRES=5)})
    with pytest.raises(DataError, match=r"LB\.LBORRES .*text in the frame 'lbch', number in the frame 'lbhe'"):
        sources.schema("LB")


def test_an_empty_column_takes_the_type_of_the_other_split(tmp_path):
    write_xpt(lab([1], LBGRPID=""), tmp_path / "lbch.xpt")
    write_xpt(lab([2], LBGRPID=5), tmp_path / "lbhe.xpt")
    assert open_sources(tmp_path).read("LB", ["LBGRPID"])[0].to_pylist() == [None, 5]


def test_splits_that_share_sequence_numbers_are_reported():
    sources = open_sources({"lbch": lab([1, 2], LBCAT="CHEM"), "lbhe": lab([1], LBCAT="HEM")})
    assert sources.read("LB", ["LBSEQ"]).num_rows == 3
    assert [(f.rule, f.records) for f in sources.findings] == [("repeated-seq", ("USUBJID 01, LBSEQ 1",))]


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0]])
def test_infinity_is_missing_and_reported_once(order):
    sources = open_sources({"LB": lab([2, 3, 10], LBSTRESN=[np.inf, 1, -np.inf]).iloc[order]})
    for _ in range(2):
        assert sources.read("LB", ["LBSTRESN"])[0].to_pylist() == [None, 1, None]
    message = "LBSTRESN is infinite in the source, and was read as missing."
    records = ("USUBJID 01, LBSEQ 2, LBSTRESN inf", "USUBJID 01, LBSEQ 10, LBSTRESN -inf")
    assert sources.findings == [Finding("not-finite", "warning", "LB", "LBSTRESN", 2, message, records)]


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("AESTDTC", [date(2024, 3, 9), None], ["2024-03-09", None]),
        ("AESTDTC", [datetime(2024, 3, 10), None], ["2024-03-10", None]),
        ("AESTDTC", [datetime(2024, 3, 9, 14, 20)], ["2024-03-09T14:20:00"]),
        ("AESTDTC", [datetime(2024, 3, 9, 1, 2, 3, 500_000)], ["2024-03-09T01:02:03.5"]),
        ("AESTDTC", [1983, None], ["1983", None]),
        ("USUBJID", [1001, 123456789012345, 1.5, None], ["1001", "123456789012345", "1.5", None]),
    ],
)
def test_dtc_and_subjects_are_text(name, values, expected):
    sources = open_sources({"AE": pd.DataFrame({name: values})})
    assert sources.schema("AE").types == [pa.string()]
    assert sources.read("AE", [name])[0].to_pylist() == expected


def test_a_bare_number_is_not_guessed_to_be_a_date():
    with pytest.raises(DataError, match="AESTDTC, record 1: the number 23444"):
        open_sources({"AE": pd.DataFrame({"AESTDTC": [23444]})}).read("AE", ["AESTDTC"])


def test_a_longer_name_beside_its_whole_is_a_table_of_its_own(tmp_path):
    supp = "RDOMAIN,USUBJID,QNAM,QVAL\nDM,02,WEIGHT,9\n"
    files = {"dm_csv": "DOMAIN,USUBJID\nDM,01\n", "dm_peds_csv": "DOMAIN,USUBJID\nDM,02\n", "suppdm_peds_csv": supp}
    sources = folder(tmp_path, **files)
    assert sources.names == ["DM", "DM_PEDS", "SUPPDM_PEDS"]
    assert sources.read("DM_PEDS", ["USUBJID", "WEIGHT"]).to_pylist() == [{"USUBJID": "02", "WEIGHT": "9"}]
    assert sources.findings == []
    assert sources.read("DM").to_pylist() == [{"DOMAIN": "DM", "USUBJID": "01"}]
    (finding,) = sources.findings
    assert (finding.rule, finding.severity, finding.dataset) == ("not-added", "warning", "DM")
    assert "DM_PEDS looks like more of DM, and was not added" in finding.message

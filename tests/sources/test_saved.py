"""SDTM as people save it gives what clean files give, or a message that names the way out."""

import gc
import gzip
import tempfile
from datetime import date, datetime

import pandas as pd
import pytest
from typer.testing import CliRunner

import adam
from adam.cli.commands import app
from adam.errors import DataError
from adam.formats.reading import Reading
from adam.sources import open_sources
from tests.saving import csv_text, encrypted, workbook, zipped
from tests.studies import write_spec

NAMES = ["STUDYID", "DOMAIN", "USUBJID", "SITEID", "LBSEQ", "LBTESTCD", "LBSTRESN", "LBSTRESU", "LBDTC"]
RECORDS = [
    ["S1", "LB", "01", "007", 1, "NA", 140.5, "µmol/L", "2024-03-09"],
    ["S1", "LB", "02", "701", 2, "PLAT", 1234.125, None, "2024-03-25T14:30"],
    ["S1", "LB", "02", "701", 3, "ALT", None, "U/L", "2024-04"],
]
ROWS = [NAMES, *RECORDS]
LABELS = ["Study Identifier", "Domain Abbreviation", "Unique Subject Identifier", "Site", "Sequence Number"]
LABELS += ["Test", "Result", "Unit", "Date"]
CLEAN = csv_text(ROWS)
DM = [["STUDYID", "USUBJID", "AGE"], ["S1", "01", 60], ["S1", "02", 70]]


def changed(**columns):
    """The rows, with other cells in these columns."""
    return [
        NAMES,
        *(
            [columns[n][at] if n in columns else cell for n, cell in zip(NAMES, row, strict=True)]
            for at, row in enumerate(RECORDS)
        ),
    ]


def assert_clean(path, rules=(), **options):
    sources = open_sources(path, Reading(**options))
    assert sources.read("LB").to_pylist() == [dict(zip(NAMES, record, strict=True)) for record in RECORDS]
    assert [finding.rule for finding in sources.findings] == list(rules)
    return sources


GRIDS = {
    "clean": ROWS,
    "names": [[f" {name.lower()}\xa0" for name in NAMES], *RECORDS],
    "title": [["Laboratory results; final, as of today"], [], *ROWS],
    "export details": [["Domain", "LB"], ["Exported:", "9 March"], *ROWS],
    "labels under": [NAMES, LABELS, *RECORDS],
    "labels above": [LABELS, *ROWS],
    "title and labels": [["Labs"], NAMES, LABELS, [], *RECORDS],
    "empty rows": [[], NAMES, [None] * 9, RECORDS[0], [], *RECORDS[1:], [" "] * 9],
    "numbers as text": changed(LBSEQ=["1", " 2", "3.0"], LBSTRESN=["140.5", "1,234.125", "."]),
    "decimal commas": changed(LBSTRESN=["140,5", "1234,125", ""]),
    "thousands points": changed(LBSTRESN=["140,5", "1.234,125", ""]),
    "thousands spaces": changed(LBSTRESN=["140,5", "1\xa0234,125", ""]),
    "NA for a number": changed(LBSTRESN=[140.5, 1234.125, "NA"]),
    "row numbers": [["", *NAMES], *([at, *record] for at, record in enumerate(RECORDS))],
}


@pytest.mark.parametrize("form", GRIDS)
@pytest.mark.parametrize("delimiter", [",", ";", "\t", "sheet"])
def test_layouts_and_numbers(tmp_path, form, delimiter):
    if delimiter == "sheet":
        workbook(tmp_path / "lb.xlsx", Sheet1=GRIDS[form])
    else:
        (tmp_path / "lb.csv").write_bytes(csv_text(GRIDS[form], delimiter).encode())
    assert_clean(tmp_path)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        *(("lb.csv", CLEAN.encode(encoding)) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        (" Lb .CSV", CLEAN.encode()),
        ("lb.csv", ("sep=;\r\n" + csv_text(ROWS, ";")).encode()),
        ("lb.tsv", csv_text(ROWS, "\t").encode()),
        ("LB.txt", csv_text(ROWS, "\t").encode("utf-16")),
        ("lb.csv.GZ", gzip.compress(CLEAN.encode())),
    ],
    ids=range(9),
)
def test_names_encodings_and_litter(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    (tmp_path / "README.txt").write_text("Hello, reader\nUSUBJID is the subject, as usual.\n")
    (tmp_path / "_meta.json").write_text('{"made": "today"}')
    (tmp_path / "~$lb.xlsx").write_text("lock")
    workbook(tmp_path / "spec.xlsx", Datasets=[["Dataset"]], Variables=[["Dataset"]], Subjects=DM)
    sources = assert_clean(tmp_path)
    assert (sources.names, sources.files) == (["LB"], [tmp_path / name])


def test_labels_in_other_words_are_passed_over_with_a_note(tmp_path):
    labels = ["試験", "ドメイン", "被験者", "施設", "連番", "検査", "結果", "単位", "日付"]
    rows = [NAMES, labels, *changed(LBSTRESU=["mmol/L"] * 3)[1:]]
    (tmp_path / "lb.csv").write_bytes(csv_text(rows).encode("shift_jis"))
    with pytest.raises(DataError, match=r"lb\.csv: line 2 .*--encoding"):
        open_sources(tmp_path).read("LB")
    sources = open_sources(tmp_path, Reading(encoding="shift_jis"))
    assert sources.read("LB", ["LBSEQ"])[0].to_pylist() == [1, 2, 3]
    assert [(f.rule, f.dataset) for f in sources.findings] == [("label-row", "LB")]


def test_a_bad_first_record_is_not_taken_for_labels(tmp_path):
    (tmp_path / "dm.csv").write_text("Title\nSTUDYID,USUBJID,AGE\nS1,01,unknown\nS1,02,70\n")
    with pytest.raises(DataError, match="line 3, column AGE: 'unknown'"):
        open_sources(tmp_path).read("DM")


def test_r_quotes_its_text_so_that_a_bare_na_is_missing(tmp_path):
    (tmp_path / "lb.csv").write_text('"","USUBJID","LBTESTCD","LBSTRESN","LBFAST"\n"1","01","NA",NA,NA\n')
    expected = {"USUBJID": "01", "LBTESTCD": "NA", "LBSTRESN": None, "LBFAST": None}
    assert open_sources(tmp_path).read("LB").to_pylist() == [expected]


def test_without_quotes_na_in_text_stays_and_is_reported(tmp_path):
    (tmp_path / "lb.csv").write_text("LBTESTCD,LBSTRESN,LBFAST,LBDTC\nNA,NA,NA,NA\n")
    sources = open_sources(tmp_path)
    assert sources.read("LB").to_pylist() == [{"LBTESTCD": "NA", "LBSTRESN": None, "LBFAST": "NA", "LBDTC": None}]
    assert [(f.rule, f.target) for f in sources.findings] == [("na-text", "LB.LBFAST")]


@pytest.mark.parametrize(
    ("cells", "other", "decimal", "expected"),
    [
        (["1,234"], "1", None, "line 2, column LBSTRESN: '1,234' could be 1.234 or 1234.*--decimal"),
        (["1,234"], "1", "comma", [1.234]),
        (["1,234"], "1", "point", [1234]),
        (["1,234", "0,125"], "1", None, [1.234, 0.125]),
        (["1,234"], "3,5", None, [1.234]),
        (["2.5", "1,234"], "1", None, "line 3.*--decimal"),
        (["1,234", "2,000.5"], "1", None, [1234, 2000.5]),
        (["1,234", "2,5"], "1", "point", "--decimal says point"),
        (["1.234"], "1", None, [1.234]),
        (["1.234"], "1", "comma", [1234]),
        (["1.234", "2.5"], "1", "comma", [1.234, 2.5]),
        (["1.234"], "3,5", None, "'1.234' could be.*--decimal"),
        (["1.234", "2,5"], "1", None, "--decimal"),
        (["1.234", "2,5"], "1", "comma", [1234, 2.5]),
        (["\u22120,5", "1,5E3"], "1", None, [-0.5, 1500]),
        (["12,34,5"], "1", "point", "not a number"),
    ],
)
def test_the_decimal_mark_is_shown_by_the_file_or_stated(tmp_path, cells, other, decimal, expected):
    (tmp_path / "lb.csv").write_bytes(csv_text([["LBSTRESN", "LBSTNRLO"], *([c, other] for c in cells)], ";").encode())
    sources = open_sources(tmp_path, Reading(decimal=decimal))
    if isinstance(expected, str):
        with pytest.raises(DataError, match=expected):
            sources.read("LB", ["LBSTRESN"])
    else:
        assert sources.read("LB", ["LBSTRESN"])[0].to_pylist() == expected


def frame(rows):
    return pd.DataFrame(rows[1:], columns=rows[0])


SAVERS = {
    "csv": lambda rows, path: path.write_bytes(csv_text(rows).encode()),
    "xlsx": lambda rows, path: workbook(path, LB=rows),
    "xpt": lambda rows, path: adam.write_xpt(frame(rows), path),
    "parquet": lambda rows, path: frame(rows).to_parquet(path),
}


@pytest.mark.parametrize("suffix", SAVERS)
def test_spelt_dates_are_read_and_reported_in_every_format(tmp_path, suffix):
    SAVERS[suffix](changed(LBDTC=["09MAR2024", "25/03/2024 2:30 PM", "2024-04"]), tmp_path / f"lb.{suffix}")
    (finding,) = assert_clean(tmp_path, ["non-iso-date"]).findings
    assert (finding.severity, finding.target, finding.count) == ("warning", "LB.LBDTC", 2)
    assert finding.records[0] == "'09MAR2024' was read as 2024-03-09"


@pytest.mark.parametrize("suffix", SAVERS)
def test_any_format_may_be_gzipped_and_hold_its_numbers_as_text(tmp_path, suffix):
    SAVERS[suffix](changed(LBSEQ=["1", "2", "3"]), plain := tmp_path / f"lb.{suffix}")
    (tmp_path / f"lb.{suffix}.gz").write_bytes(gzip.compress(plain.read_bytes()))
    plain.unlink()
    assert_clean(tmp_path)


def test_text_that_is_no_number_stays_text_where_the_file_has_types():
    sources = open_sources({"DM": pd.DataFrame({"AGE": ["18-65"], "DMDY": ["007"]})})
    assert sources.read("DM").to_pylist() == [{"AGE": "18-65", "DMDY": "007"}]


def test_a_workbook_s_cells_are_read_as_they_are_shown(tmp_path):
    dates = [date(2024, 3, 9), (datetime(2024, 3, 25, 14, 30), "d/m/yy h:mm"), (date(2024, 4, 1), "mmm-yy")]
    sites, results = [(7, "000"), 701, 701], [(140.5, "0"), (1234.125, "#,##0.0"), None]
    rows = changed(SITEID=sites, USUBJID=[(1, "00"), (2, "00"), "02"], LBDTC=dates, LBSTRESN=results)
    assert_clean(workbook(tmp_path / "lb.xlsx", Sheet1=rows))


def test_dates_that_excel_may_have_swapped_are_reported(tmp_path):
    path = workbook(tmp_path / "ae.xlsx", AE=[["USUBJID", "AESTDTC"], ["01", date(2024, 3, 4)], ["01", "25/04/2024"]])
    sources = open_sources(path)
    sources.read("AE")
    assert [finding.rule for finding in sources.findings] == ["non-iso-date", "swapped-date"]


@pytest.mark.parametrize("in_folder", [False, True])
def test_one_workbook_with_a_sheet_for_each_domain(tmp_path, in_folder):
    path = workbook(tmp_path / "data.xlsx", **{"Read me": [["Exported today"]], " dm": DM, "Lb ": ROWS, "Empty": []})
    sources = assert_clean(tmp_path if in_folder else path)
    assert (sources.names, sources.files) == (["DM", "LB"], [path])


@pytest.mark.parametrize(
    ("file", "sheets"),
    [
        ("export", {"LB": ROWS}),
        ("lbch", {"LB": ROWS}),
        ("lb", {"Notes": [["Final"]], "Data": ROWS}),
        ("lb", {"Chemistry": ROWS[:2], "Haematology": [NAMES, *RECORDS[1:]]}),
    ],
)
def test_the_file_or_the_sheet_names_the_domain(tmp_path, file, sheets):
    workbook(tmp_path / f"{file}.xlsx", **sheets)
    assert assert_clean(tmp_path).names == ["LB"]


@pytest.mark.parametrize("in_folder", [False, True])
def test_a_zip_file_with_folders_and_litter(tmp_path, in_folder):
    book = workbook(tmp_path / "dm.xlsx", Sheet1=DM)
    members = {
        "study/sdtm/lb.csv.gz": gzip.compress(CLEAN.encode()),
        "study\\DM.xlsx": book.read_bytes(),
        "__MACOSX/study/lb.csv": "junk",
        "study/._lb.csv": "junk",
        "README.txt": "Notes",
    }
    book.unlink()
    path = zipped(tmp_path / "transfer.zip", members)
    sources = assert_clean(tmp_path if in_folder else path)
    assert sources.read("DM", ["AGE"])[0].to_pylist() == [60, 70]
    assert (sources.names, sources.files) == (["DM", "LB"], [path])


def test_unpacking_stays_in_a_private_folder_that_is_removed(tmp_path, monkeypatch):
    (scratch := tmp_path / "a" / "scratch").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    sources = assert_clean(zipped(tmp_path / "sdtm.zip", {"../../lb.csv": CLEAN}))
    assert [path.parent.parent for path in tmp_path.rglob("lb.csv")] == [scratch]
    del sources
    gc.collect()
    assert list(scratch.iterdir()) == []


def test_a_fault_in_a_packed_file_names_that_file(tmp_path):
    path = zipped(tmp_path / "sdtm.zip", {"x/dm.csv": "USUBJID,AGE\n01,old\n02,3\n"})
    with pytest.raises(DataError, match=r"sdtm\.zip/x/dm\.csv: line 2, column AGE"):
        open_sources(path).read("DM")


@pytest.mark.parametrize("ignore", ["OLD.xlsx", "*.xlsx", "old"])
def test_two_files_for_one_domain_name_the_option(tmp_path, ignore):
    (tmp_path / "lb.csv").write_bytes(CLEAN.encode())
    workbook(tmp_path / "old.xlsx", LB=ROWS[:2], DM=DM)
    with pytest.raises(DataError, match=r"LB is given twice: .*lb\.csv and .*old\.xlsx, sheet LB.*--ignore"):
        open_sources(tmp_path).read("LB")
    assert_clean(tmp_path, ignore=ignore)


@pytest.mark.parametrize("ignore", ["parts", "parts/*", "lb1.csv", "sdtm/parts/lb?.csv"])
def test_a_folder_inside_a_zip_file_can_be_passed_over(tmp_path, ignore):
    path = zipped(tmp_path / "m5.zip", {"sdtm/lb.csv": CLEAN, "sdtm/parts/lb1.csv": CLEAN})
    with pytest.raises(DataError, match=r"both whole .* and split .*--ignore"):
        open_sources(path).read("LB")
    assert_clean(path, ignore=ignore)


def test_a_submission_s_split_folder_is_read_only_where_the_whole_is_lacking(tmp_path):
    assert_clean(zipped(tmp_path / "both.zip", {"sdtm/lb.csv": CLEAN, "sdtm/split/lb1.csv": CLEAN}))
    assert_clean(zipped(tmp_path / "part.zip", {"sdtm/split/lb.csv": CLEAN}))


def test_a_file_that_cannot_be_opened_never_drops_out_unseen(tmp_path):
    (tmp_path / "lb.csv").write_bytes(CLEAN.encode())
    encrypted(tmp_path / "tracker.xlsx")
    with pytest.raises(DataError, match=r"tracker\.xlsx: the workbook is encrypted.*--ignore"):
        open_sources(tmp_path)
    (tmp_path / "dm.csv").write_bytes(csv_text(DM).encode())
    assert_clean(tmp_path, ["not-read"])
    (tmp_path / "more.zip").write_text("junk")
    with pytest.raises(DataError, match=r"more\.zip: this is not a zip file.*--ignore"):
        open_sources(tmp_path)


def test_one_suppqual_is_joined_to_each_of_its_domains():
    supp = [
        ["RDOMAIN", "USUBJID", "IDVAR", "IDVARVAL", "QNAM", "QVAL"],
        ["DM", "02", "", "", "ITT", "Y"],
        ["lb", "02", "LBSEQ", "2", "LBNOTE", "late"],
    ]
    sources = open_sources({"DM": frame(DM), "LB": frame(ROWS), "SUPPQUAL": frame(supp)})
    assert sources.read("DM").to_pydict()["ITT"] == [None, "Y"]
    assert sources.read("LB").drop_columns(NAMES).to_pydict() == {"LBNOTE": [None, "late", None]}
    assert (sources.read("SUPPQUAL", []).num_rows, sources.findings) == (2, [])
    with pytest.raises(DataError, match="SUPPDM is given twice"):
        open_sources({"DM": frame(DM), "SUPPDM": frame(supp[:2]), "SUPPQUAL": frame(supp)}).read("DM")
    with pytest.raises(DataError, match="each row needs its RDOMAIN"):
        open_sources({"DM": frame(DM), "SUPPQUAL": frame(supp).assign(RDOMAIN=["DM", ""])}).read("DM")


@pytest.mark.usefixtures("tiny_specs")
def test_the_command_names_each_option_and_then_builds(tmp_path):
    dm = "USUBJID;AGE;RFSTDTC\n01;1,250;03/04/2024\n"
    path = zipped(tmp_path / "sdtm.zip", {"dm.csv": dm, "old/dm.csv": dm})
    spec = write_spec(
        tmp_path / "spec",
        Datasets="Dataset | Label | Rows\nADSL | Subjects | DM",
        Variables="Dataset | Variable\nADSL | USUBJID\nADSL | AGE\nADSL | RFSTDTC",
    )
    command = ["build", str(spec), "--sdtm", str(path), "--out", str(tmp_path / "out")]
    for option, value in [("--ignore", "old"), ("--decimal", "comma"), ("--date-order", "dmy")]:
        result = CliRunner().invoke(app, command)
        assert result.exit_code != 0
        assert option in result.output + str(result.exception)
        command += [option, value]
    assert CliRunner().invoke(app, command).exit_code == 0
    adsl = adam.read_dataset(tmp_path / "out" / "datasets" / "adsl.xpt")
    assert adsl.to_dict("records") == [{"USUBJID": "01", "AGE": 1.25, "RFSTDTC": "2024-04-03"}]
    assert "non-iso-date" in (tmp_path / "out" / "qc" / "findings.csv").read_text()

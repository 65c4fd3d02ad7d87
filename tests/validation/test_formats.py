"""A build in any format is the same study as its transport files."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from lxml import etree

import adam
import analysis
import validation

VARIABLES = """Dataset | Variable | Label | Data Type | Derivation
    ADSL | THIRD  | A Third | | AGE / 3
    ADSL | NOTE   | Note    | | 'NA'
    ADSL | NONEDT | No Date   | date | NULL
    ADSL | SEENDTM | Seen Datetime   | | iso_datetime('2024-03-09T14:30:15')"""


def check_define(folder):
    define = etree.parse(folder / "define.xml")
    found = json.loads((folder / "adlb.json").read_bytes())
    assert define.find("{*}Study").get("OID") == found["studyOID"]
    assert define.find(".//{*}MetaDataVersion").get("OID") == found["metaDataVersionOID"]
    references = define.findall(f".//{{*}}ItemGroupDef[@OID='{found['itemGroupOID']}']/{{*}}ItemRef")
    assert [(ref.get("ItemOID"), int(ref.get("KeySequence", 0))) for ref in references] == [
        (column["itemOID"], column.get("keySequence", 0)) for column in found["columns"]
    ]
    for column in found["columns"]:
        item = define.find(f".//{{*}}ItemDef[@OID='{column['itemOID']}']")
        assert item.get("DataType") == column.get("targetDataType", column["dataType"]).replace("string", "text")
        assert "length" not in column or item.get("Length") == str(column["length"])


def test_every_format_comes_through_the_gate_alike_and_compares_equal(study):
    study(Variables=VARIABLES, Study="Attribute | Value\nInclude | library\nStudyName | S")
    adam.build("spec", "sdtm", "xpt")
    expected = dict(analysis.open_study("xpt"))
    for format in ("json", "ndjson", "parquet", "csv"):
        adam.build("spec", "sdtm", format, format=format)
        assert Path(format, "datasets", f"adsl.{format}").is_file()
        opened = analysis.open_study(format)
        for name, frame in expected.items():
            pd.testing.assert_frame_equal(opened[name], frame, check_exact=True)
            assert opened[name].attrs == frame.attrs
        compared = validation.compare("xpt", format, rel_tol=0)
        assert (compared.equal, len(compared.summary), compared.notes) == (True, 4, [])
    check_define(Path("json/datasets"))
    assert validation.validate("json").passed

    # Away from its manifest, or once changed, CSV is anybody's, and has only its values.
    shutil.copytree("csv/datasets", "loose")
    assert validation.compare("xpt", "loose", rel_tol=0).equal
    changed = Path("csv/datasets/adsl.csv")
    changed.write_text(changed.read_text().replace(",58,", ",59,"))
    assert validation.compare("xpt", "csv").cells["variable"].tolist() == ["AGE"]
    with pytest.raises(adam.AdamError, match="has changed"):
        analysis.open_study("csv")


def test_csv_is_not_blamed_for_the_metadata_that_it_cannot_hold(study):
    Path("exported").mkdir()
    for name, frame in adam.build("spec", "sdtm").items():
        frame.to_csv(f"exported/{name.lower()}.csv", index=False)
    report = validation.validate("exported")
    assert [str(finding) for finding in report.findings if finding.severity == "error"] == []
    assert {result.status for result in report.rules if result.rule == "AD0018"} == {"not run"}

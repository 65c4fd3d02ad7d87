"""The pilot's define.xml, held against the XSDs, against its files as pyreadstat reads them, and against odmlib."""

import pyreadstat
import pytest
from lxml import etree

from adam.formats.define_xml import schema_file
from tests.define.metadata import dangling_or_unused, definitions


@pytest.fixture(scope="module")
def root(demo):
    return etree.parse(demo / "datasets" / "define.xml").getroot()


def test_it_passes_the_schemas(root):
    etree.XMLSchema(etree.parse(schema_file())).assertValid(root)


def test_no_reference_dangles_and_nothing_is_unused(root):
    assert not dangling_or_unused(root)


def test_it_agrees_with_the_transport_files(root, demo):
    known, groups = definitions(root), list(root.iter("{*}ItemGroupDef"))
    assert {f"{group.get('Name').lower()}.xpt" for group in groups} == {p.name for p in demo.glob("datasets/*.xpt")}
    for group in groups:
        _, file = pyreadstat.read_xport(demo / "datasets" / group.findtext("{*}leaf/{*}title"), metadataonly=True)
        listed = sorted(group.iterfind("{*}ItemRef"), key=lambda ref: int(ref.get("OrderNumber")))
        items = [known[ref.get("ItemOID")] for ref in listed]
        assert (group.get("Name"), group.findtext(".//{*}TranslatedText")) == (file.table_name, file.file_label)
        assert [item.get("Name") for item in items] == file.column_names
        assert [item.findtext("{*}Description/{*}TranslatedText") for item in items] == file.column_labels
        # Define-XML gives ISO 8601 text no length.
        lengths = {name: str(width) for name, width in file.variable_storage_width.items() if not name.endswith("DTC")}
        assert {item.get("Name"): item.get("Length") for item in items if item.get("Length")} == lengths


def test_odmlib_reads_it(demo):
    from odmlib import define_loader, loader

    reader = loader.ODMLoader(define_loader.XMLDefineLoader("define_2_1", "http://www.cdisc.org/ns/def/v2.1"))
    reader.open_odm_document(str(demo / "datasets" / "define.xml"))
    assert [group.Name for group in reader.MetaDataVersion().ItemGroupDef] == ["ADSL", "ADAE", "ADLB", "ADQS", "ADTTE"]


def test_the_stylesheet_and_the_view_lie_beside_it(root, demo):
    assert (demo / "datasets" / root.getprevious().get("href")).is_file()
    assert "Predecessor: DM.AGE" in " ".join(
        "".join(etree.HTML((demo / "datasets" / "define.html").read_bytes()).itertext()).split()
    )

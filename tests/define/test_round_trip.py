"""define.xml to spec to define.xml."""

import pytest

import adam
from tests.commands import printed
from tests.define.metadata import metadata


@pytest.mark.parametrize("spec", ["spec", "spec.xlsx"])
def test_cdiscs_example_keeps_all_its_metadata(public, tmp_path, spec):
    original = public / "dataset-json" / "define.xml"
    printed("init", tmp_path / spec, "--from", original)
    printed("define", tmp_path / spec, "--out", tmp_path / "out")
    before = metadata(original)
    assert len(before) > 12_000
    assert metadata(tmp_path / "out" / "define.xml") == before


def test_version_2_0_loses_only_the_class_attribute_which_2_1_made_an_element(public, tmp_path):
    printed("define", public / "pilot3" / "define.xml", "--out", tmp_path)
    before, after = metadata(public / "pilot3" / "define.xml"), metadata(tmp_path / "define.xml")
    assert {line.replace("/@Class", "/Class[1]/@Name") for line in before} <= after


def test_our_own_keeps_all_its_metadata(demo, tmp_path):
    printed("define", demo / "datasets" / "define.xml", "--out", tmp_path)
    assert metadata(tmp_path / "define.xml") == metadata(demo / "datasets" / "define.xml")


def test_a_builds_own_is_not_replaced(demo):
    with pytest.raises(adam.AdamError, match="holds a build"):
        printed("define", "pilot", "--out", demo / "datasets")


def test_version_1_is_refused_by_name(public):
    with pytest.raises(adam.AdamError, match=r"Define-XML 1\.0"):
        adam.load_spec(public / "pilot" / "adam" / "define.xml")


@pytest.mark.parametrize(
    ("entities", "used"),
    [
        ('<!ENTITY a SYSTEM "{secret}">', "&a;"),
        ('<!ENTITY a0 "x">' + "".join(f'<!ENTITY a{n + 1} "{f"&a{n};" * 10}">' for n in range(12)), "&a12;"),
    ],
    ids=["a file", "a trillion letters"],
)
def test_entities_are_never_resolved(tmp_path, entities, used):
    (secret := tmp_path / "secret.txt").write_text("hush")
    (tmp_path / "define.xml").write_text(f"<!DOCTYPE ODM [{entities.format(secret=secret.as_uri())}]><ODM>{used}</ODM>")
    with pytest.raises(adam.AdamError, match="entities are never resolved") as raised:
        adam.load_spec(tmp_path / "define.xml")
    assert "hush" not in str(raised.value)

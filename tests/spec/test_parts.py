"""Including a part of the library by its name."""

import pytest

import adam
from adam.spec.bundled import bundled_specs
from tests.studies import write_spec

PARTS = [name for name, path in bundled_specs().items() if name.startswith("library/") and any(path.glob("*.csv"))]


def datasets(folder, include):
    spec = adam.load_spec(write_spec(folder, Study=f"Attribute | Value\nInclude | {include}"))
    return {row.dataset for row in spec.datasets}


@pytest.mark.parametrize("part", PARTS)
def test_a_part_keeps_the_library(tmp_path, part):
    assert {"ADSL", "ADAE"} <= datasets(tmp_path, f"library, {part}")


@pytest.mark.parametrize("name", ["library/history", "Library/History", "library\\history", "library/history/"])
def test_a_part_as_people_type_it(tmp_path, name):
    assert "ADMH" in datasets(tmp_path, f"library, {name}") - datasets(tmp_path, "library")


def test_a_misspelt_part(tmp_path):
    with pytest.raises(adam.AdamError, match="library/dosing"):
        datasets(tmp_path, "library/dosign")

"""The CDISC pilot as SAS built it, against its rebuild in R. pyreadstat and pandas give the expected differences."""

import pyreadstat
import pytest

from validation import compare

KEYS = {"ADAE": ["USUBJID", "AESEQ"], "ADSL": ["USUBJID"], "ADTTE": ["USUBJID"]}


@pytest.fixture(scope="module")
def result(public):
    return compare(public / "pilot" / "adam", public / "pilot3", max_listed=10_000)


@pytest.mark.parametrize("name", KEYS)
def test_the_pilot_against_its_rebuild(public, result, name):
    (base, base_about), (other, other_about) = (
        pyreadstat.read_xport(public / folder / f"{name.lower()}.xpt", disable_datetime_conversion=True)
        for folder in ("pilot/adam", "pilot3")
    )
    shared = [column for column in base if column in other]
    left, right = (frame[shared].set_index(KEYS[name]).sort_index() for frame in (base, other))
    unequal = ((left != right) & ~(left.isna() & right.isna())).stack()

    def found(frame, *columns):
        return set(frame.loc[frame.dataset == name, list(columns)].itertuples(index=False, name=None))

    assert found(result.cells, *KEYS[name], "variable") == set(unequal[unequal].index)
    assert found(result.summary, "keys", "paired") == {(", ".join(KEYS[name]), len(base))}
    lone = {(column, "BASE" if column in base else "OTHER") for column in set(base) ^ set(other)}
    assert found(result.one_sided, "variable", "only_in") == lone
    held = {"label": "column_names_to_labels", "length": "variable_storage_width", "format": "original_variable_types"}
    attributes = {
        (column, attribute)
        for attribute, source in held.items()
        for column in shared
        if getattr(base_about, source)[column] != getattr(other_about, source)[column]
    }
    assert base_about.file_label != other_about.file_label
    assert found(result.metadata, "variable", "attribute") == {("", "dataset label"), *attributes}


def test_the_dataset_that_was_not_rebuilt(result):
    assert result.lone_datasets == {"ADQSCIBC": "BASE"}

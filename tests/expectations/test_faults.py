import pytest

from tests.expectations.cases import ABOVE, BETWEEN, ROWS, row, spec
from tests.studies import faults_of, write_spec

IN_SET = "column_values_to_be_in_set"


@pytest.mark.parametrize(
    ("cells", "code", "column", "words"),
    [
        (row("X", "column_values_to_be_betwen"), "unknown-expectation", "Expectation", f"mean expect_{BETWEEN}?"),
        (row("", "UnexpectedRowsExpectation"), "refused", "Expectation", "runs a query"),
        (row("X", "column_values_to_be_increasing"), "refused", "Expectation", "order of the records"),
        (row("X", BETWEEN, "min_value = 1, row_condition = 'X > 1'"), "refused", "Arguments", "Where"),
        (row("X", BETWEEN, "min_value = {'$PARAMETER': 'p'}"), "refused", "Arguments", "Suite parameters"),
        (row("X", BETWEEN, "min_value = open('f')"), "syntax", "Arguments", "nothing is calculated"),
        (row("X", BETWEEN, "min_value = 1 + 1"), "syntax", "Arguments", "nothing is calculated"),
        (row("X", BETWEEN, "min_value"), "syntax", "Arguments", "name = value"),
        (row("X", BETWEEN, "min_value ="), "syntax", "Arguments", "A value must come"),
        (row("ARM", IN_SET, "value_set = ['P'"), "syntax", "Arguments", "closing ]"),
        (row("ARM", IN_SET, "value_set = ['P]"), "syntax", "Arguments", "never closed"),
        (row("X", BETWEEN, "min = 1"), "unknown-argument", "Arguments", "mean min_value?"),
        (row("X", BETWEEN, "min_value = 1, min_value = 2"), "duplicate", "Arguments", "given already"),
        (row("X", BETWEEN, "min_value = TOPP"), "unknown-name", "Arguments", "mean TOP?"),
        (row("X", BETWEEN, "mostly = 0.9"), "missing-value", "Arguments", "min_value or max_value"),
        (row("", BETWEEN, "min_value = 1"), "missing-value", "Variable", "needs a Variable"),
        (row("X", ROWS, "value = 1"), "bad-value", "Variable", "takes no Variable"),
        (row("", ROWS, "value = 1.5"), "bad-value", "Arguments", "whole number"),
        (row("X", BETWEEN, "min_value = 2, max_value = 1"), "bad-value", "Arguments", "No value lies"),
        (row("X", BETWEEN, "min_value = 1, mostly = 95"), "bad-value", "Arguments", "0.95"),
        (row("ASTDT", BETWEEN, "min_value = 2023-02-29"), "bad-value", "Arguments", "no such date"),
        (row("ARM", "column_values_to_match_regex", "regex = '('"), "bad-value", "Arguments", "regular expression"),
        (row("ASTDT", BETWEEN, "min_value = 5"), "type", "Arguments", "ASTDT is a date"),
        (row("ARM", IN_SET, "value_set = [1]"), "type", "Arguments", "single quotes"),
        (row("ARM", BETWEEN, "min_value = 1"), "type", "Variable", "ARM is text"),
        (row("XXUNTYPD", BETWEEN, "min_value = 1, max_value = CUTOFF"), "type", "Arguments", "one type"),
        (row("X", ABOVE, "column_B = ASTDT"), "type", "Arguments", "ASTDT is a date"),
        (row("AENDT", ABOVE, "column_B = ASTD"), "unknown-variable", "Arguments", "mean ASTDT?"),
        (row("AMR", "column_values_to_be_unique"), "unknown-variable", "Variable", "mean ARM?"),
        (row("", ROWS, "value = 1", Dataset="ADXY"), "unknown-dataset", "Dataset", "mean ADXX?"),
        (row("", ROWS, "value = 1", "AMR = 'P'"), "unknown-name", "Where", "mean ARM?"),
        (row("", ROWS, "value = 1", "ARM = 1"), "type", "Where", "mixes"),
        (row("", ROWS, "value = 1", "X >"), "syntax", "Where", ""),
        (row("", ROWS, "valu = 1", Set="OFF"), "unknown-argument", "Arguments", "mean value?"),
    ],
)
def test_a_fault_names_its_cell_and_the_likely_fix(tmp_path, cells, code, column, words):
    (fault,) = faults_of(spec(tmp_path, [cells]))
    assert (fault.code, fault.place.row, fault.place.column) == (code, 2, column)
    assert "Expectations" in str(fault.place) and words in fault.message


def test_every_fault_of_a_row_is_given(tmp_path):
    faults = faults_of(spec(tmp_path, [row("AMR", BETWEEN, "min_value = 'a', mostly = 2, low = 1", "X >")]))
    assert sorted(each.code for each in faults) == [
        "bad-value",
        "syntax",
        "type",
        "unknown-argument",
        "unknown-variable",
    ]


def test_a_type_that_only_the_data_can_tell_is_no_fault(tmp_path):
    assert faults_of(spec(tmp_path, [row("XXUNTYPD", BETWEEN, "max_value = CUTOFF", "XXUNTYPD <> 'a'")])) == []


def test_an_unknown_set_is_a_fault_in_the_study_sheet(tmp_path):
    (fault,) = faults_of(spec(tmp_path, [row("", ROWS, "value = 1", Set="SIZES")], sets="SIZE"))
    assert (fault.code, fault.place.row, fault.place.column) == ("unknown-set", 2, "Value")
    assert "did you mean SIZES?" in fault.message


def test_every_library_set_is_sound_even_when_its_dataset_is_removed(tmp_path):
    study = "Attribute | Value\nInclude | library\nExpectation Sets | DATES, ADULTS, VITALS, COMPLETE"
    assert faults_of(write_spec(tmp_path / "whole", Study=study)) == []
    assert faults_of(write_spec(tmp_path / "less", Study=study, Datasets="Dataset | Remove\nADVS | Yes")) == []

"""One small dataset for all the cases. Their results are model-labelled: worked out from this table, not from a run."""

import pandas as pd

import validation
from tests.studies import domain, schema_rules_only, write_spec

ADXX = """
USUBJID | XXSEQ | ARM | CODE | X   | Y | ASTDT      | AENDT      | ADTM             | ATM
A       | 1     | P   | a1   | 1   | 1 | 2024-01-10 | 2024-01-12 | 2024-01-10T08:00 | 08:00
A       | 2     | P   | b22  | 2   | 5 | 2024-01-20 | 2024-01-19 | 2024-01-19T23:00 | 23:00
B       | 1     | T   | it's | 3   |   | 2024-02-01 |            | 2024-02-01T12:00 |
C       | 1     | T   | a1   | 10  | 2 | 2024-03-01 | 2024-03-01 |                  | 12:00
D       | 1     |     |      |     |   |            |            |                  |
"""
_TYPES = {"text": "USUBJID ARM CODE", "float": "XXSEQ X Y", "date": "ASTDT AENDT", "datetime": "ADTM", "time": "ATM"}
_COLUMNS = ("ID", "Set", "Dataset", "Variable", "Expectation", "Arguments", "Where", "Severity", "Description")


def frame():
    records = domain(ADXX)
    for name in ("ASTDT", "AENDT", "ADTM"):
        records[name] = pd.to_datetime(records[name])
    records["ATM"] = pd.to_datetime(records["ATM"], format="%H:%M").dt.time
    return records


def row(variable, expectation, arguments="", where="", **more):
    cells = {"Variable": variable, "Expectation": expectation, "Arguments": arguments, "Where": where}
    return {"Dataset": "ADXX"} | cells | more


def spec(folder, rows, sets=""):
    """XXUNTYPD has a type that only the data could tell, and the frame lacks it."""
    variables = [("ADXX", name, "L", type_, "") for type_, names in _TYPES.items() for name in names.split()]
    return write_spec(
        folder,
        Study=[("Attribute", "Value"), ("Expectation Sets", sets), ("CUTOFF", "2024-02-01"), ("TOP", "3")],
        Datasets="Dataset | Key Variables | Rows\nADXX | USUBJID, XXSEQ | XX",
        Variables=[
            ("Dataset", "Variable", "Label", "Data Type", "Derivation"),
            *((*each[:4], f"XX{each[1]}" if each[1] not in ("USUBJID", "XXSEQ") else "") for each in variables),
            ("ADXX", "XXUNTYPD", "L", "", ""),
        ],
        Expectations=[_COLUMNS, *([each.get(name, "") for name in _COLUMNS] for each in rows)],
    )


def run(folder, rows, records=None, sets=""):
    """The sheet's findings and results."""
    with schema_rules_only():
        frames = {"ADXX": frame() if records is None else records}
        report = validation.validate(frames, spec=spec(folder, rows, sets))
    results = [result for result in report.rules if result.kind == "expectation"]
    return [finding for finding in report.findings if finding.rule in {each.rule for each in results}], results


ABOVE, BETWEEN = "column_pair_values_a_to_be_greater_than_b", "column_values_to_be_between"
ROWS = "table_row_count_to_equal"

# A row, and then the records that break it, or the words for what was observed, or None if it holds.
CASES = [
    (row("X", BETWEEN, "min_value = 1, max_value = 10"), None),
    (row("X", "ExpectColumnValuesToBeBetween", "max_value = TOP"), "C1"),
    (row("X", f"expect_{BETWEEN}", "min_value = 1, max_value = STUDY.TOP, strict_min = true"), "A1 C1"),
    (row("X", BETWEEN, "max_value = 3, mostly = 0.75"), None),
    (row("X", BETWEEN, "max_value = 3, mostly = 0.76"), "C1"),
    (row("X", BETWEEN, "max_value = 2", "ARM = 'T'"), "B1 C1"),
    (row("X", BETWEEN, "max_value = 2", "ASTDT < CUTOFF"), None),
    (row("ASTDT", BETWEEN, "max_value = CUTOFF"), "C1"),
    (row("ASTDT", BETWEEN, "min_value = 2024-01-20, max_value = '2024-12-31'"), "A1"),
    (row("ADTM", BETWEEN, "max_value = 2024-01-19"), "B1"),
    (row("ADTM", BETWEEN, "min_value = 2024-01-10T08:01"), "A1"),
    (row("ATM", BETWEEN, "min_value = 07:00, max_value = 12:00"), "A2"),
    (row("ARM", "column_values_to_be_in_set", "value_set = ['P']"), "B1 C1"),
    (row("CODE", "column_values_to_not_be_in_set", "value_set = ['it''s', \"x, y\"]"), "B1"),
    (row("ASTDT", "column_values_to_not_be_in_set", "value_set = [2024-01-20]"), "A2"),
    (row("Y", "column_values_to_be_null", where="ARM <> 'P'"), "C1"),
    (row("ARM", "column_values_to_not_be_null"), "D1"),
    (row("Y", "column_values_to_not_be_null", "mostly = 0.6"), None),
    (row("CODE", "column_values_to_be_unique"), "A1 C1"),
    (row("Y", "column_values_to_be_unique"), None),
    (row("CODE", "column_values_to_match_regex", r"regex = '^[a-z]\d{1,2}$'"), "B1"),
    (row("CODE", "column_values_to_not_match_regex", "regex = '2'"), "A2"),
    (row("CODE", "column_values_to_match_regex_list", "regex_list = ['a', '2']"), "B1"),
    (row("CODE", "column_values_to_not_match_regex_list", "regex_list = ['b', 's']"), "A2 B1"),
    (row("CODE", "column_value_lengths_to_be_between", "max_value = 3"), "B1"),
    (row("CODE", "column_value_lengths_to_equal", "value = 2"), "A2 B1"),
    (row("AENDT", ABOVE, "column_B = ASTDT, or_equal = true"), "A2"),
    (row("", ABOVE, "column_A = 'AENDT', column_b = astdt"), "A2 C1"),
    (row("ASTDT", ABOVE, "column_B = ADTM, or_equal = true"), None),
    (row("X", "column_pair_values_to_be_equal", "column_B = Y"), "A2 B1 C1"),
    (row("", "compound_columns_to_be_unique", "column_list = [USUBJID, ARM]"), "A1 A2"),
    (row("ASTDT", "column_min_to_be_between", "min_value = 2024-01-11"), "is 2024-01-10."),
    (row("X", "column_max_to_be_between", "max_value = 9"), "is 10."),
    (row("X", "column_mean_to_be_between", "min_value = 4, max_value = 4"), None),
    (row("X", "column_mean_to_be_between", "max_value = 4, strict_max = true"), "is 4."),
    (row("X", "column_median_to_be_between", "min_value = 3"), "is 2.5."),
    (row("X", "column_stdev_to_be_between", "min_value = 2", "X <= 3"), "is 1."),
    (row("X", "column_sum_to_be_between", "max_value = 15"), "is 16."),
    (row("CODE", "column_unique_value_count_to_be_between", "min_value = 4"), "is 3."),
    (row("CODE", "column_proportion_of_unique_values_to_be_between", "min_value = 0.8"), "is 0.75."),
    (row("Y", "column_proportion_of_non_null_values_to_be_between", "min_value = 0.7"), "is 0.6."),
    (row("ARM", "column_distinct_values_to_be_in_set", "value_set = ['P', 'Q']"), "'Q'. Also found: 'T'."),
    (row("ARM", "column_distinct_values_to_contain_set", "value_set = ['P', 'Q']"), "Not found: 'Q'."),
    (row("ARM", "column_distinct_values_to_contain_set", "value_set = ['P']", "X > 99"), "Not found: 'P'."),
    (row("ARM", "column_distinct_values_to_equal_set", "value_set = ['T', 'P']"), None),
    (row("", "table_row_count_to_be_between", "max_value = 4"), "is 5."),
    (row("", ROWS, "value = 0", "X > 99"), None),
    (row("", ROWS, "value = 1", "X > 99"), "is 0."),
    (row("", ROWS, "value = 3", "ARM NOT IN ('P')"), None),
    (row("", ROWS, "value = 2", "ARM = '' OR (X >= TOP AND Y IS NOT NULL)"), None),
    (row("", ROWS, "value = 3", "NOT X < 3"), None),
]
NUMBERED = [each | {"ID": f"E{number}"} for number, (each, _) in enumerate(CASES)]

import pandas as pd

import validation
from tests.studies import domain, schema_rules_only, write_spec


def test_the_pilot_meets_its_expectations(demo):
    with schema_rules_only():
        report = validation.validate(demo / "datasets", spec="pilot")
    results = [result for result in report.rules if result.kind == "expectation"]
    assert {"SUBJECTS", "ADAS-TOTAL", "EVENT-END", "RESULTS"} <= {r.rule for r in results if r.status == "passed"}
    # The pilot has no RANDDT.
    assert [result.rule for result in results if result.status != "passed"] == ["TREATMENT-START"]


def test_the_library_finds_planted_faults(tmp_path):
    adsl = domain(
        "USUBJID | AGE | SEX | TRTSDT | TRTEDT\nA | 17 | F | 2024-01-05 | 2024-01-04\nB | 40 | | 2024-01-05 |"
    )
    adsl[["TRTSDT", "TRTEDT"]] = adsl[["TRTSDT", "TRTEDT"]].apply(pd.to_datetime)
    advs = domain(
        """USUBJID | PARAMCD | PARAM | X
        A | SYSBP | Systolic Blood Pressure (mmHg) | 1200
        A | TEMP | Temperature (F) | 98.6
        B | TEMP | Temperature (C) | 98.6
        B | PULSE | Pulse Rate (beats/min) | 60"""
    ).rename(columns={"X": "AVAL"})
    study = "Attribute | Value\nInclude | library\nExpectation Sets | DATES, ADULTS, VITALS, COMPLETE"
    with schema_rules_only():
        report = validation.validate({"ADSL": adsl, "ADVS": advs}, spec=write_spec(tmp_path, Study=study))
    ours = {result.rule for result in report.rules if result.kind == "expectation"}
    planted = ("ADULT-AGE", "TREATMENT-END", "BASELINE-FACTS", "SYSTOLIC", "TEMPERATURE")
    assert {each.rule: each.count for each in report.findings if each.rule in ours} == dict.fromkeys(planted, 1)

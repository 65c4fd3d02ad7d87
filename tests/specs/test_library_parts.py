"""The library's parts, away from the studies that use them. Expected values are model-labelled, from the README."""

from tests.studies import build, domain, records

DOMAINS = {
    "DM": """USUBJID | SUBJID | SITEID | AGE | AGEU | SEX | RACE | ARMCD | ARM | RFICDTC
        IN | 1 | 01 | 64 | YEARS | F | ASIAN | A | Active | 2024-01-01
        UNDATED | 2 | 01 | 65 | YEARS | M | WHITE | A | Active
        VOID | 3 | 01 | 50 | YEARS | M | WHITE | A | Active | 2024-01-01""",
    "DS": """USUBJID | DSSEQ | DSDECOD | DSCAT | DSSCAT | EPOCH | DSSTDTC
        IN | 1 | RANDOMIZED | PROTOCOL MILESTONE | ARM | SCREENING | 2024-01-08
        UNDATED | 1 | RANDOMIZED | PROTOCOL MILESTONE | ARM | SCREENING | 2024-01-08
        VOID | 1 | RANDOMIZED | PROTOCOL MILESTONE | ARM | SCREENING | 2024-01-08""",
    "DV": "USUBJID | DVSPID\nVOID | C1\nIN | C2",
    "EX": "USUBJID | EXSEQ | EXTRT | EXSTDTC | EXENDTC\nIN | 1 | DRUG | 2024-01-10 | 2024-01-31",
    "EG": """USUBJID | EGSEQ | EGTESTCD | EGTEST | EGSTRESC | EGSTRESN | VISITNUM | VISIT | EGDTC
        IN | 1 | QT | QT | 400 | 400 | 3 | DAY 2 | 2024-01-09
        IN | 2 | QT | QT | 410 | 410 | 4 | WEEK 2 | 2024-01-24""",
    "QS": """USUBJID | QSSEQ | QSTESTCD | QSTEST | QSSTRESC | QSSTRESN | VISITNUM | VISIT | QSDTC
        IN | 1 | NYHA | Class | IV | | 1 | SCREENING | 2024-01-07
        IN | 2 | NYHA | Class | III | | 2 | BASELINE | 2024-01-08
        IN | 3 | NYHA | Class | I | | 3 | DAY 2 | 2024-01-09
        IN | 4 | WALK | Walk | 300 | 300 | 3 | DAY 2 | 2024-01-09""",
}


def built(settings, *datasets, **sheets):
    unneeded = [name for name in ("ADAE", "ADLB", "ADQS", "ADTTE", "ADVS", "ADDV") if name not in datasets]
    return build(
        {name: domain(table).assign(STUDYID="S") for name, table in DOMAINS.items()},
        Study=f"Attribute | Value\nInherit Outputs | No\n{settings}",
        Datasets="Dataset | Remove" + "".join(f"\n{name} | Yes" for name in unneeded),
        Codelists="ID | Data Type | Term | Decoded Value\nTRTN | integer | 1 | Active",
        **sheets,
    )


def test_parts_that_a_study_tells_nothing():
    """With no code, only the date of consent counts; and the first dose divides the ECGs."""
    datasets = built("Include | library/screening, library/ecg")
    assert records(datasets["ADSL"], "USUBJID SCRFL RANDFL RANDDT") == [
        ("IN", "Y", "Y", "2024-01-08"),
        ("UNDATED", "N", "N", None),
        ("VOID", "Y", "Y", "2024-01-08"),
    ]
    assert records(datasets["ADEG"], "AVISIT AVISITN CHG") == [("Baseline", 0, None), ("WEEK 2", 4, 10)]


def test_a_study_that_counts_from_randomization_and_by_visit():
    """The visit of day 2 is before the first dose, and still after the baseline."""
    datasets = built(
        """Include | library/screening, library/randomization-day, library/baseline-visit, library/nyha
        NO_CONSENT_CODE | C1
        BASELINE_VISIT | 2""",
        "ADQS",
        Variables="Dataset | Variable | Derivation\nADQS | ABLFL | first_at_baseline_visit(QSSEQ)",
    )
    assert records(datasets["ADSL"], "SCRFL RANDDT") == [("Y", "2024-01-08"), ("N", None), ("N", None)]
    assert records(datasets["ADQS"].sort_values("QSSEQ"), "ADY AVISIT AVAL CHG") == [
        (-1, None, 4, None),
        (1, "Baseline", 3, None),
        (2, "DAY 2", 1, -2),
        (2, "DAY 2", 300, None),
    ]

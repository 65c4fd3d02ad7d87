"""A study of two subjects that the library builds with no error."""

import pytest

from tests.studies import write_spec

SDTM = {
    "dm": """STUDYID | USUBJID | SUBJID | SITEID | AGE | AGEU | SEX | RACE | ARMCD | ARM | RFSTDTC
        S | A | 1 | 07 | 58 | YEARS | F | WHITE | X | Active  | 2024-02-05
        S | B | 2 | 07 | 77 | YEARS | M | ASIAN | P | Placebo | 2024-03-01
        S | C | 3 | 07 | 66 | YEARS | M | WHITE | SCRNFAIL | Screen Failure""",
    "ex": """STUDYID | USUBJID | EXSEQ | EXTRT | EXDOSE | EXSTDTC | EXENDTC
        S | A | 1 | ACTIVE  | 10 | 2024-02-05 | 2024-06-03
        S | B | 1 | PLACEBO | 0  | 2024-03-01 | 2024-03-31""",
    "ae": """STUDYID | USUBJID | AESEQ | AETERM | AEDECOD | AESTDTC | AEENDTC
        S | A | 1 | Sore head | Headache | 2024-02    | 2024-02-20
        S | A | 2 | Itch      | Pruritus | 2024-05-01 |
        S | C | 1 | Cold      | Cold     | 2024-01-01 |""",
    "lb": """STUDYID | USUBJID | LBSEQ | LBTESTCD | LBTEST | LBSTRESN | VISITNUM | VISIT | LBDTC
        S | A | 1 | ALT | ALT | 20 | 1 | DAY 1  | 2024-02-05
        S | A | 2 | ALT | ALT | 30 | 2 | WEEK 2 | 2024-02-19
        S | B | 1 | ALT | ALT | 25 | 1 | DAY 1  | 2024-03-01""",
}


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Works in a folder that holds sdtm/ and spec/. Call it to add sheets to the spec."""
    monkeypatch.chdir(tmp_path)
    write_spec("sdtm", **SDTM)
    write_spec(
        "spec", Study="Attribute | Value\nInclude | library", Datasets="Dataset | Remove\nADVS | Yes\nADQS | Yes"
    )
    return lambda **sheets: write_spec("spec", **sheets)

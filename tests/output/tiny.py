"""A study of two subjects and two datasets, and a look at what is in a folder."""

from pathlib import Path

BUILD = "build spec --sdtm sdtm --out out"
ANALYZE = "analyze spec --adam out"
DM = "USUBJID | AGE | SEX\nA | 30 | F\nB | 50 | M"
LB = "USUBJID | LBSEQ | LBSTRESN\nA | 1 | 3\nA | 2 | 6\nB | 1 | 10"
SHEETS = {
    "Datasets": """Dataset | Label | Key Variables | Rows
        ADSL | Subjects | USUBJID | DM
        ADLB | Labs | USUBJID, LBSEQ | LB""",
    "Variables": """Dataset | Variable | Label | Derivation
        ADSL | USUBJID | Subject
        ADSL | AGE     | Age
        ADSL | SEX     | Sex
        ADLB | USUBJID | Subject
        ADLB | LBSEQ   | Number
        ADLB | AVAL    | Value   | LBSTRESN * ADSL.AGE""",
    "Analyses": "ID | Method | Variables | Filter\nage | summary | AGE\nsex | summary | SEX",
    "Outputs": "ID | Title | Analyses\nt_age | Age | age\nt_sex | Sex | sex",
}


def contents(folder="out", hidden=False):
    """Each file's bytes, by its path within the folder."""
    paths = {path.relative_to(folder).as_posix(): path for path in Path(folder).rglob("*") if path.is_file()}
    shown = (name for name in paths if not name.endswith(".adam-lock") and (hidden or ".adam-" not in name))
    return {name: paths[name].read_bytes() for name in shown}

"""Small trials that several test files analyse."""

import numpy as np
import pandas as pd

from tests.reference.checking import HERE

ADSL = """
USUBJID | TRT01A | SAFFL | SEX | TRTDURD
1       | A      | Y     | F   | 365.25
2       | A      | Y     | F   | 730.5
3       | A      | Y     | M   | 182.625
4       | A      | Y     | M   | 182.625
5       | B      | Y     | F   | 365.25
6       | B      | Y     | M   | 365.25
7       | B      | N     | M   |
"""
ADAE = """
USUBJID | AEBODSYS | AEDECOD  | AESEV    | AESER | ASTDY
1       | Nerves   | Headache | MILD     | N     | 100
1       | Nerves   | Headache | SEVERE   | Y     | 10
1       | Nerves   | Headache |          | N     | 200
1       | Nerves   | Ataxia   | MODERATE | N     | 5
2       | Nerves   | Headache |          |       | 20
2       | Skin     | Rash     | MILD     | N     | 50
3       | Gut      |          | MODERATE | N     | 1
5       | Skin     | Rash     | MILD     | N     | 30
6       | Skin     | Rash     | MILD     | N     | 40
7       | Heart    | Arrest   | SEVERE   | Y     | 1
"""
# A spec that builds ADSL from DM, and has two tables.
SHEETS = {
    "Datasets": """
        Dataset | Label    | Class                          | Key Variables | Rows
        ADSL    | Subjects | SUBJECT LEVEL ANALYSIS DATASET | USUBJID       | DM
        """,
    "Variables": """
        Dataset | Variable | Label   | Derivation
        ADSL    | USUBJID  | Subject |
        ADSL    | TRT01P   | Arm     | ARM
        ADSL    | SAFFL    | Safety  | 'Y'
        ADSL    | AGE      | Age     |
        ADSL    | SEX      | Sex     |
        """,
    "Analyses": """
        ID  | Method  | Population | Treatment | Variables | Filter                 | Purpose
        age | summary | SAFFL      | TRT01P    | AGE       | AGE < 99 AND SEX <> '&' | primary
        sex | summary | SAFFL      | TRT01P    | SEX
        """,
    "Outputs": "ID | Number | Title | Analyses\nt_age | 1 | Age <&> | age\nt_sex | 2 | Sex | sex",
}
TIMES_BY_ARM = {"dataset": "ADTTE", "treatment": "TRT01P"}


def trial(count=200, gone=None):
    """Week 4 is 0.5 BASE + 2 if active + noise. Week 8 is 0.5 of week 4 + 4 if active + noise, so the effect is 5."""
    random = np.random.default_rng(5)
    active, base = np.arange(count) % 2, random.normal(0, 1, count)
    first = 0.5 * base + 2 * active + random.normal(0, 1, count)
    second = 0.5 * first + 4 * active + random.normal(0, 0.5, count)
    adsl = pd.DataFrame(
        {"USUBJID": [f"S{n:04}" for n in range(count)], "TRT01P": np.where(active, "Active", "Placebo")}
    )
    adsl = adsl.assign(NUMBER=np.arange(count, dtype=float), SITE=np.where(np.arange(count) % 8 < 4, "A", "B"))
    visits = [("Baseline", 0, np.nan), ("Week 4", 4, first), ("Week 8", 8, second)]
    adqs = pd.concat([adsl[["USUBJID"]].assign(AVISIT=v, AVISITN=float(n), BASE=base, CHG=chg) for v, n, chg in visits])
    # By default four in ten of each arm leave after week 4.
    last = gone(first) if gone else np.where(np.arange(count) % 10 < 4, 4, 8)
    return adsl, adqs[last[adqs.index] >= adqs.AVISITN].reset_index(drop=True)


def study_of(opened, frame):
    return opened(ADSL=frame.drop(columns=["AVAL", "CNSR"]), ADTTE=frame[["USUBJID", "AVAL", "CNSR"]])


def hospital(opened, **changes):
    frame = pd.read_csv(HERE / "adtte.csv").query("PARAMCD == 'HOSP'").drop(columns="PARAMCD")
    frame = frame.assign(TRT01P=np.where(frame.TRTPN, "Drug", "Placebo"), CNSR=frame.CAUSE.map({1: 0, 0: 1, 2: 2}))
    return study_of(opened, frame.assign(**changes).drop(columns="TRTPN").reset_index(drop=True))

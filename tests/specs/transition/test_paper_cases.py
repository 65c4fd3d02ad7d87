"""TRANSITION on fifteen paper subjects. Expected values are model-labelled, from the plan and the README's readings.

Everybody is admitted on 10 March 2017, consents on the 13th, is randomized on the 15th and goes home on the 18th.
Week 10 is then 24 May, and week 26 is 13 September. A date without a year is in 2017.
"""

import math
import shutil
from pathlib import Path

import pandas as pd
import pytest

import adam
import analysis
from tests.specs.paper import cases, check, each
from tests.studies import records

SDTM = Path(__file__).parent / "sdtm"
ADDED = 100  # The rows that this file adds to a domain are numbered from here.


# 5.1.2.2. The first dose is on 16 March for S01, 22 March for S03 and 31 March for S11. S09 took none.
AE_STARTS = cases("""who | start | end | ASTDT | ASTDTF | why
    S01 |            |            |            |   | 1: no year, no month
    S01 | --02-10    |            |            |   | 1: no year, an earlier month
    S01 | --03-10    |            |            |   | 1: no year, the same month
    S01 | --04-10    |            |            |   | 1: no year, a later month
    S01 | 2016       |            | 2016-07-01 | M | 2a
    S01 | 2016-02    |            | 2016-02-15 | D | 2b: an earlier month
    S01 | 2016-03    |            | 2016-03-15 | D | 2b: the same month
    S01 | 2016-04    |            | 2016-04-15 | D | 2b: a later month
    S01 | 2017       |            | 03-17      | M | 4a: the day after the first dose
    S01 | 2017-02    |            | 02-15      | D | 4b
    S01 | 2017-03    |            | 03-17      | D | 4c: the same month
    S01 | 2017-04    |            | 04-01      | D | 4c: a later month
    S01 | 2018       |            | 2018-01-01 | M | 3a
    S01 | 2018-02    |            | 2018-02-01 | D | 3b: an earlier month
    S01 | 2018-03    |            | 2018-03-01 | D | 3b: the same month
    S01 | 2018-04    |            | 2018-04-01 | D | 3b: a later month
    S01 | 2017---20  |            | 03-17      | M | 4a: the day is not used
    S01 | 2017-03-02 |            | 03-02      |   | complete
    S01 | 2017       | 2017-03-15 | 03-14      | M | 4a: over before the first dose, so the day after consent
    S01 | 2017-03    | 2017-03-15 | 03-14      | D | 4c: the same
    S03 | 2017-03    | 2017-03-21 | 03-13      | D | 4c: the first visit, on the 12th, came before consent
    S01 | 2017-03    | 2017-03-16 | 03-16      | D | ended on the day of the first dose: the 17th, held to the end
    S01 | 2017-02    | 2017-02-10 | 02-10      | D | 4b, held to the end
    S01 | 2016       | 2016-03    | 2016-03-31 | M | 2a, held to an imputed end
    S11 | 2017-03    |            | 04-01      | M | 4c: the day after the first dose is in another month
    S09 | 2017-03    |            | 03-16      | D | no dose: the day after randomization""")

# 5.1.2.1. S01 ends the study on 13 September. S07 died on 10 July, and was closed out on the 12th.
AE_ENDS = cases("""who | start | end | ongoing | AENDT | AENDTF | why
    S01 | 2016-01-05 | 2016       |         | 2016-12-31 | M | 1: the year's end is first
    S01 | 2017-04-05 | 2017       |         | 09-13      | M | 1: the study's end is first
    S07 | 2017-04-05 | 2017       |         | 07-10      | M | 1: death is first
    S01 | 2017-04-05 | 2017---20  |         | 09-13      | M | 1: a day without a month
    S01 | 2016-01-05 | 2016-02    |         | 2016-02-29 | D | 2: the month's end is first, in a leap year
    S01 | 2017-04-05 | 2017-09    |         | 09-13      | D | 2: the study's end is first
    S07 | 2017-04-05 | 2017-07    |         | 07-10      | D | 2: death is first
    S01 | 2017-04-05 |            |         |            |   | 3: nothing known
    S01 | 2017-04-05 | --05-10    |         |            |   | 3: no year
    S01 | 2017-04-05 | 2017-05    | ONGOING |            |   | 3: ongoing
    S01 | 2017-10-05 | 2017-10    |         | 10-05      | D | 2: the study's end would come before the start
    S01 | 2017-04-05 | 2017-09-20 |         | 09-20      |   | complete, so it may follow the study's end""")

# 5.1.3.2, around the admission on 10 March.
CM_STARTS = cases("""who | start | end | ASTDT | ASTDTF | why
    S01 |            |            |            |   | nothing known
    S01 | ----10     |            | 03-09      | Y | 1: a day alone
    S01 | --02-10    |            | 03-09      | Y | 1: no year, an earlier month
    S01 | --03-10    |            | 03-09      | Y | 1: no year, the same month
    S01 | --04-10    |            | 03-09      | Y | 1: no year, a later month
    S01 | 2016       |            | 2016-07-01 | M | 2a
    S01 | 2016-02    |            | 2016-02-15 | D | 2b: an earlier month
    S01 | 2016-03    |            | 2016-03-15 | D | 2b: the same month
    S01 | 2016-04    |            | 2016-04-15 | D | 2b: a later month
    S01 | 2017       |            | 03-09      | M | 4a: no month
    S01 | 2017-02    |            | 02-15      | D | 4b
    S01 | 2017-03    |            | 03-09      | D | 4a: the same month
    S01 | 2017-04    |            | 04-01      | D | 4c
    S01 | 2018       |            | 2018-01-01 | M | 3a
    S01 | 2018-02    |            | 2018-02-01 | D | 3b: an earlier month
    S01 | 2018-03    |            | 2018-03-01 | D | 3b: the same month
    S01 | 2018-04    |            | 2018-04-01 | D | 3b: a later month
    S01 | 2017-03-20 |            | 03-20      |   | complete
    S01 | 2017-03    | 2017-03-05 | 03-05      | D | held to the end
    S01 | 2016       | 2016-03    | 2016-03-31 | M | held to an imputed end""")

# 5.1.3.1
CM_ENDS = cases("""who | start | end | AENDT | AENDTF | why
    S01 | 2017-04-05 | 2017-04    | 04-30      | D | 1: the month's end is first
    S01 | 2017-04-05 | 2017-09    | 09-13      | D | 1: the study's end is first
    S07 | 2017-04-05 | 2017-07    | 07-10      | D | 1: death is first
    S01 | 2016-04-05 | 2016       | 2016-12-31 | M | 2: the year's end is first
    S01 | 2017-04-05 | 2017       | 09-13      | M | 2: the study's end is first
    S07 | 2017-04-05 | 2017       | 07-10      | M | 2: death is first
    S01 | 2017-09-12 |            | 09-13      | Y | 3: started the day before the last visit
    S01 |            |            | 09-13      | Y | 3: no start either
    S01 | 2017-09-13 |            |            |   | 3: started at the last visit
    S01 | 2017-10    |            |            |   | 3: started after it
    S01 | 2017-09-20 | 2017-09    | 09-20      | D | 4: the 13th would come before the start
    S01 | 2017-04-05 | 2017-09-20 | 09-20      |   | complete""")

# 5.1.4, with the first sentence of 5.2. Screening is on 13 March.
MH_STARTS = cases("""who | start | ASTDT | ASTDTF | why
    S08 | 2016-05    | 2016-05-01 | D | 1
    S08 | 2016---20  | 2016-07-20 | M | 2
    S08 | 2016       | 2016-01-01 | M | 3
    S08 |            |            |   | 4: nothing known
    S08 | --05-20    |            |   | 4: no year
    S08 | 2017-03    | 03-01      | D | 1, in the month of screening
    S08 | 2017---20  | 03-13      | M | 2, held to screening
    S08 | 2017-03-14 | 03-14      |   | complete, so not held""")
MH_ENDS = cases("""who | start | end | ongoing | AENDT | AENDTF | why
    S08 | 2010-01-05 | 2016-05    |         | 2016-05-01 | D | 1
    S08 | 2010-01-05 | 2016---20  |         | 2016-07-20 | M | 2
    S08 | 2010-01-05 | 2016       |         | 2016-01-01 | M | 3
    S08 | 2010-01-05 | --05-20    |         |            |   | 4: no year
    S08 | 2010-01-05 | 2016-05    | ONGOING |            |   | 4: ongoing
    S08 | 2010-01-05 | 2017---20  |         | 03-13      | M | 2, held to screening
    S08 | 2016-03-05 | 2016       |         | 2016-03-05 | M | 3, but not before the start
    S08 | 2010-01-05 | 2016-05-09 |         | 2016-05-09 |   | complete""")

# Table 2-5: a change of just the limit is not notable. The results are S11's, in this order after the baseline.
NOTABLE_LABS = cases("""test | base | results | notable
    RBC    | 4   | 6 6.01 3.2 3.19       | 6.01 3.19
    HGB    | 120 | 180 181 96 95         | 181 95
    HCT    | 40  | 60 61 32 31           | 61 31
    WBC    | 6   | 9 9.1 3 2.9           | 9.1 2.9
    PLAT   | 200 | 350 351 100 99        | 351 99
    ALT    | 20  | 50 51 1               | 51
    AST    | 20  | 50 51 1               | 51
    ALP    | 50  | 100 101 1             | 101
    BILI   | 10  | 20 21 1               | 21
    BUN    | 6   | 9 9.1 1               | 9.1
    CREAT  | 80  | 120 121 1             | 121
    SODIUM | 140 | 133 132.9 300         | 132.9
    K      | 4.5 | 5.4 5.41 3.6 3.59     | 5.41 3.59
    URATE  | 300 | 450 451 1             | 451
    GLUC   | 5   | 50 1                  |""")

# The last paragraph of 2.8.3, on S12. The upper limits are 40 for ALT and AST, and 20 for bilirubin.
PROTOCOL_LABS = cases("""test | base | results | CRIT3FL | CRIT4FL
    ALT   | 20 | 200 201         | 201     |
    AST   | 20 | 200 201         | 201     |
    BILI  | 10 | 40 41           | 41      |
    CREAT | 90 | 265 266         | 266     |
    EGFR  | 80 | 61 60 49 48     | 60 49 48 | 48
    K     | 4  | 5.5 5.6 5.9 6   | 5.6 5.9 | 6""")

# 2.8.4.2: the level and the change must both be met, and both include their limits.
NOTABLE_VITALS = cases("""who | test | base | results | low | high
    S05 | PULSE | 65  | 50 51 120 119 | 50 | 120
    S06 | PULSE | 64  | 50 49         | 49 |
    S07 | PULSE | 106 | 120 121       |    | 121
    S05 | SYSBP | 111 | 90 91 180 179 | 90 | 180
    S06 | SYSBP | 109 | 90 89         | 89 |
    S07 | SYSBP | 161 | 180 181       |    | 181
    S05 | DIABP | 66  | 50 51 105 104 | 50 | 105
    S06 | DIABP | 64  | 50 49         | 49 |
    S07 | DIABP | 91  | 105 106       |    | 106""")

MATRICES = {"AE": AE_STARTS + AE_ENDS, "CM": CM_STARTS + CM_ENDS, "MH": MH_STARTS + MH_ENDS}


def dated_rows(domain, **coding):
    for case in MATRICES[domain]:
        dates = {"STDTC": case["start"], "ENDTC": case.get("end"), "ENRTPT": case.get("ongoing")}
        yield {"USUBJID": case["who"], **coding, **{domain + name: value for name, value in dates.items()}}


def result_rows(domain, table, typed, who=None):
    """A baseline at Visit 101, then a result a visit. A test that is typed elsewhere keeps its name, unit and range."""
    about = typed.filter(regex="TEST|STRESU|STNR|CAT|SPEC").groupby(f"{domain}TESTCD").first()
    visits = [(101, "Randomization", "03-15")]
    visits += [(102 + n, f"Week {2 + 2 * n}", f"04-0{1 + n}") for n in range(4)]
    for case in table:
        test = case["test"]
        known = about.loc[test].to_dict() if test in about.index else {f"{domain}TEST": test}
        for result, (number, visit, day) in zip([case["base"], *case["results"].split()], visits, strict=False):
            cells = {"TESTCD": test, "STRESN": result, "DTC": f"2017-{day}"}
            row = {"USUBJID": who or case["who"], "VISITNUM": number, "VISIT": visit, **known}
            yield row | {domain + name: value for name, value in cells.items()}


@pytest.fixture(scope="module")
def built(out, tmp_path_factory):
    folder = shutil.copytree(SDTM, tmp_path_factory.mktemp("paper") / "sdtm")
    typed = {name: pd.read_csv(SDTM / f"{name.lower()}.csv", dtype=str) for name in ("AE", "CM", "MH", "LB", "VS")}
    added = {
        "AE": dated_rows("AE", AETERM="COUGH", AEDECOD="Cough", AEBODSYS="Respiratory", AESEV="MILD", AESER="N"),
        "CM": dated_rows("CM", CMTRT="ZINC", CMDECOD="Zinc", CMCLAS="MINERALS", CMATC="A12CB01"),
        "MH": dated_rows("MH", MHTERM="GOUT", MHDECOD="Gout", MHBODSYS="Metabolism and nutrition disorders"),
        "LB": [
            *result_rows("LB", NOTABLE_LABS, typed["LB"], "S11"),
            *result_rows("LB", PROTOCOL_LABS, typed["LB"], "S12"),
        ],
        "VS": result_rows("VS", NOTABLE_VITALS, typed["VS"]),
    }
    for name, rows in added.items():
        more = pd.DataFrame(rows).assign(STUDYID="PAPER")
        more[f"{name}SEQ"] = ADDED + more.index
        pd.concat([typed[name], more]).to_csv(folder / f"{name.lower()}.csv", index=False)
    return adam.build("transition", folder, out)


@pytest.fixture(scope="module")
def results(built, out):
    wanted = ["primary", "primary_rates", "evaluable", "full_set", "secondary"]
    analysis.run("transition", analysis.open_study(out), only=wanted)
    return pd.read_csv(out / "results" / "results.csv")


def check_dates(built, domain, case):
    check(built[f"AD{domain}"], case, **{f"{domain}SEQ": ADDED + MATRICES[domain].index(case)})


@each(AE_STARTS, AE_ENDS)
def test_dates_of_adverse_events(built, case):
    check_dates(built, "AE", case)


@each(CM_STARTS, CM_ENDS)
def test_dates_of_medications(built, case):
    check_dates(built, "CM", case)


@each(MH_STARTS, MH_ENDS)
def test_dates_of_history(built, case):
    check_dates(built, "MH", case)


SETS = """who | SCRFL | RANDFL | FASFL | SAFFL | EVALFL | why
    S01 | Y | Y | Y | Y | Y | 5.5: its deviation excludes from nothing
    S06 | Y | Y | Y | Y | N | 2.5.4: withdrew in week 4
    S07 | Y | Y | N | Y | Y | 5.5: OTH13. 2.5.4: stopped for an event
    S08 | Y | Y | Y | Y | Y | 2.5.4: stopped by the physician at week 10, not before
    S09 | Y | Y | Y | N | N | 5.5: TRT04
    S10 | Y | Y | N | N | N | 5.5: OTH10
    S11 | Y | Y | N | N | N | 5.5: INCL03, though dosed
    S12 | N | N | N | N | N | 5.5: INCL01, though dosed
    S13 | Y | N | N | N | N | 2.2: screen failure
    S14 | Y | Y | Y | Y | Y | 2.5.4: death is not administrative"""
ARMS = """who | TRT01PN | TRT01AN | STRATAR | STRATAV | why
    S01 | 1 | 1 | ACEI | ACEI | as randomized
    S02 | 1 | 2 | ACEI | ARB  | 2.5.2: the other arm and another stratum
    S09 | 2 |   | ACEI | ACEI | no dose
    S13 |   |   |      |      | not randomized"""
GROUPS = """who | AGEGR1 | AGEGR2 | RACEGR1 | REGION1 | SBPBL | SBPGR1 | EGFRGR1 | why
    S01 | <65  | <75  | Caucasian | North America  | 99  | <100        | 30 to <60 | Visit 101 over Visit 1
    S02 | >=65 | <75  | Black     | Latin America  | 100 | 100 to <120 | 30 to <60 | nothing at Visit 101
    S03 | >=65 | <75  | Asian     | Western Europe | 119 | 100 to <120 | >=60      | a repeat two days later
    S04 | >=65 | >=75 | Other     | Eastern Europe | 120 | >=120       |           | an eGFR of 29
    S14 | >=65 | <75  | Caucasian | Eastern Europe |     |             |           | not measured"""
REGIONS = """who | REGION1\nS05 | Asia\nS06 | Asia\nS07 | Asia\nS08 | Western Europe\nS09 | Eastern Europe"""
HISTORY = """who | BETAFL | MRAFL | DIURFL | DIABFL | DEVICEFL | ISCHFL | AFIBFL | PRHOSPFL | why
    S02 | Y | N | Y | Y | Y | Y | N | N | the MRA began on admission; in hospital a year and a day before it
    S03 | N | N | N | N | N | N | Y | Y | in hospital in November
    S04 | N | N | N | N | N | N | N | N | drugs began later; diabetes insipidus and flutter are other diseases"""
FIRST = """who | MRAFL | DIABFL | DEVICEFL | PRHOSPFL | WEIGHTBL | BMIBL | COMPLY | why
    S01 | Y | Y | Y | Y | 64 | 25 | 92.5 | in hospital just a year before; 64 / 1.6^2; visits of 100, blank and 85"""
DISPOSITION = """who | SCRNSTT | EPOCHST | EPOCHRS | FUPST | FUPRS | EOSDT | DTHPER
    S01 | COMPLETED    | COMPLETED    |                       | COMPLETED    |       | 09-13 |
    S05 | COMPLETED    | COMPLETED    |                       | DISCONTINUED | DEATH | 06-25 | On treatment
    S06 | COMPLETED    | DISCONTINUED | WITHDRAWAL BY SUBJECT |              |       | 04-11 |
    S07 | COMPLETED    | COMPLETED    |                       | DISCONTINUED | DEATH | 07-12 | After treatment
    S14 | COMPLETED    | DISCONTINUED | DEATH                 |              |       | 04-21 | After treatment"""
SCREENING = "who | SCRNSTT | SCRNREAS | EPOCHST | FUPST\nS13 | DISCONTINUED | SCREEN FAILURE"
WASHOUT = """who | WASHFL | ARBSTPFL | why
    S01 | Y |   | 2.4.2: 14 and 16 March
    S05 | N |   | 19 and 20 March
    S06 | N |   | never stopped
    S15 | Y |   | taken again only after the last dose
    S02 |   | Y | 2.11: 19 and 20 March
    S03 |   | N | stopped the day after the first dose
    S04 |   |   | naive"""


@each(SETS, ARMS, GROUPS, REGIONS, HISTORY, FIRST, DISPOSITION, SCREENING, WASHOUT)
def test_sets_subgroups_and_disposition(built, case):
    check(built["ADSL"], case, USUBJID=case["who"])


DURATIONS = """who | TRTDURD | TRTWKGR | EXPDURD | EXPWKGR | EXPPCT | why
    S06 | 27  | <4 weeks        | 27  | <4 weeks        | 100      | a day short of 4 weeks
    S07 | 28  | 4 to <10 weeks  | 28  | 4 to <10 weeks  | 100      | a last record of 0 mg is no interruption
    S08 | 70  | 10 to <14 weeks | 70  | 10 to <14 weeks | 100      | just 10 weeks
    S05 | 98  | 14 to <18 weeks | 98  | 14 to <18 weeks | 100      | just 14
    S15 | 129 | 18 to <22 weeks | 126 | 18 to <22 weeks | 97.67442 | just 18, without three days of 0 mg
    S11 | 154 | 22 to <26 weeks | 154 | 22 to <26 weeks | 100      | just 22
    S03 | 170 | 22 to <26 weeks | 169 | 22 to <26 weeks | 99.41176 | a day with no record
    S02 | 178 | 22 to <26 weeks | 177 | 22 to <26 weeks | 99.43820 | a day off, and a day in two records
    S01 | 182 | >=26 weeks      | 182 | >=26 weeks      | 100      | just 26
    S09 |     |                 |     |                 |          | no dose"""
LEVELS = """who | DURLVL0 | DURLVL1 | DURLVL2 | DURLVL3 | TOLVL1 | TOLVL2 | TOLVL3 | TOTOPLVL | why
    S01 | 0 | 14 | 14   | 154   | 2  | 16 | 30 | 29 | two steps up
    S02 | 1 | 0  | 64.5 | 112.5 |    | 6  | 71 | 66 | 51 + 13.5 days on 100 mg
    S03 | 1 | 0  | 0    | 169   |    |    | 8  | 1  | began at the top
    S04 | 0 | 11 | 165  | 0     | 48 | 1  |    | 1  | 47 + 118 days on 100 mg, from the day of randomization
    S07 | 0 | 28 | 0    | 0     | 6  |    |    | 1  | never raised"""


@each(DURATIONS, LEVELS)
def test_exposure(built, case):
    """2.4.1. The time to a level counts both days, like the durations that the plan defines."""
    check(built["ADSL"], case, USUBJID=case["who"])


@each("""who | PRIMARY | KEPT100 | KEPTANY | STOPAE10 | STOPAEFU | STOPAE | STOP10 | STOPFU | STOP | why
    S01 | Y | Y | Y | N | N | N | N | N | N | on 200 mg from week 4 to the end
    S02 | Y | Y | Y | N | N | N | N | N | N | just 14 days since a day off; raised to 200 mg at the visit
    S03 | Y | N | N | N | N | N | N | Y | N | 13 days since a day with no record; stopped 6 days before the end
    S04 | N | N | Y | N | Y | Y | N | Y | Y | 13 days since 50 mg; stopped for an event 7 days before the end
    S05 | Y | Y | Y | N | N | N | N | Y | N | no Visit 199, and 200 mg from 24 May; dosed until death
    S06 | N | N | N | N | N | N | Y | N | N | on 200 mg at an early Visit 199, and left that day
    S07 | N | N | N | Y | N | Y | Y | N | Y | stopped for an event in week 5, and stayed
    S08 | N | Y | Y | N | N | N | Y | N | Y | the last dose was at Visit 199
    S09 | N | N | N | N | N | N | N | N | N | no dose, so none to stop
    S14 | N | N | N | N | N | N | Y | N | N | died on 200 mg in week 6
    S15 | N | N | N | N | N | N | N | Y | Y | on 200 mg on 24 May, but off it at a late Visit 199""")
def test_endpoints(built, case):
    """1.2.4, 1.2.5 and 2.5.3"""
    own = built["ADEFF"].query("USUBJID == @case['who']")
    assert sorted(records(own, "PARAMCD AVALC")) == sorted(item for item in case.items() if item[0].isupper())


@each(
    """who | seq | ASTDY | TRTEMFL | ANL01FL | FUPFL | AEPOCH | why
    S02 | 1 | -1  |   |   |   |                      | the day before randomization
    S02 | 2 | 1   |   | Y |   | Treatment (10 weeks) | the day of randomization
    S02 | 3 | 5   |   | Y |   | Treatment (10 weeks) | the day before the first dose
    S02 | 4 | 6   | Y | Y |   | Treatment (10 weeks) | the day of the first dose
    S02 | 6 | 71  | Y | Y |   | Treatment (10 weeks) | the day of Visit 199
    S02 | 7 | 72  | Y | Y |   | Follow-up (16 weeks) | the day after it
    S02 | 8 | 183 | Y | Y |   | Follow-up (16 weeks) | the day of the last dose and the last visit
    S02 | 9 | 184 |   |   | Y |                      | the day after both
    S04 | 3 | 177 |   |   | Y | Follow-up (16 weeks) | the day after an early last dose
    S09 | 1 | 18  |   | Y |   | Treatment (10 weeks) | no dose; the last day in the study
    S15 | 1 | 75  | Y | Y |   | Treatment (10 weeks) | the day of a late Visit 199""",
    """who | seq | TRTEMFL | ANL01FL | AEPOCH | why
    S06 | 3 | Y | Y | Treatment (10 weeks) | no dates
    S06 | 4 |   | Y | Treatment (10 weeks) | no start, but over before the first dose
    S06 | 5 |   |   |                      | no start, but over before randomization""",
    """who | seq | CQ01NAM | CQ02NAM | CQ03NAM | CQ04NAM | why
    S02 | 2 | Hypotension events |  |  |  | dizziness
    S02 | 3 | Hypotension events |  |  |  | syncope
    S09 | 1 | Hypotension events |  |  |  | vertigo
    S02 | 6 |  | Hyperkalemia events |  |  | hyperkalaemia
    S02 | 7 |  | Hyperkalemia events |  |  | blood potassium increased
    S04 | 2 |  |  | Renal dysfunction events |  | it has a renal questionnaire
    S04 | 3 |  |  |  |  | a renal term without one
    S06 | 1 |  |  |  | Adjudicated angioedema | confirmed
    S06 | 2 |  |  |  |  | not confirmed""",
)
def test_adverse_events(built, case):
    """2.1.1, 2.8.1 and Table 2-3"""
    check(built["ADAE"], case, USUBJID=case["who"], AESEQ=int(case["seq"]))


@each(
    """who | seq | PREFL | CONFL | DISCHFL | POSTSFL | why
    S02 | 1  | Y | Y | Y |   | from January until after discharge
    S02 | 2  | Y |   |   |   | ended the day before admission
    S02 | 3  | Y | Y |   |   | from that day to the day of admission
    S02 | 4  |   | Y |   |   | from admission to the day before discharge
    S02 | 5  |   | Y | Y |   | ended at discharge
    S02 | 6  |   | Y | Y |   | began at discharge
    S02 | 7  |   | Y |   |   | began the day after
    S02 | 8  |   |   |   | Y | for heart failure, from the last day: the plan calls that after the study
    S02 | 9  |   |   |   | Y | for heart failure, from 10 days later
    S02 | 10 |   |   |   |   | after the study, but not for heart failure""",
    """who | seq | DOWNFL | why
    S04 | 1 | Y | 2.11: ended 3 days before the step down on 1 May
    S04 | 2 | Y | began 3 days after it
    S04 | 3 |   | 4 days either side""",
)
def test_medications(built, case):
    """2.4.2"""
    check(built["ADCM"], case, USUBJID=case["who"], CMSEQ=int(case["seq"]))


@each("""who | test | visit | ADY | AVAL | BASE | CHG | ANRIND | why
    S01 | ALT | 101    | 1  | 2.5 | 2.5 |       | LOW    | <5 is half of 5
    S01 | ALT | 102    | 15 | 120 | 2.5 | 117.5 | HIGH   | and serves as a baseline
    S03 | AST | 102    | 15 | 900 | 20  | 880   | HIGH   | >600 is one and a half times 600
    S01 | K   | 102    | 15 | 5.3 | 3.5 | 1.8   | NORMAL | on the upper limit
    S01 | K   | 102.01 | 19 | 5.4 | 3.5 | 1.9   | HIGH   | unscheduled
    S01 | EGFR | 1     | -2 | 70  | 30  |       | NORMAL | before the baseline""")
def test_laboratory_values(built, case):
    """2.1.1 and 2.8.3"""
    check(built["ADLB"], case, USUBJID=case["who"], PARAMCD=case["test"], VISITNUM=float(case["visit"]))


def flagged(frame, who, test, *flags):
    own = frame[(who == frame.USUBJID) & (test == frame.PARAMCD)]
    assert len(own) > 1
    return " ".join(f"{value:g}" for value in own[own[list(flags)].eq("Y").any(axis=1)].sort_values("ADT").AVAL)


@each(NOTABLE_LABS)
def test_notable_laboratory_values(built, case):
    assert flagged(built["ADLB"], "S11", case["test"], "CRIT1FL", "CRIT2FL") == case["notable"]


@each(PROTOCOL_LABS)
def test_laboratory_criteria_of_the_protocol(built, case):
    for flag in ("CRIT3FL", "CRIT4FL"):
        assert flagged(built["ADLB"], "S12", case["test"], flag) == case[flag]


@each(NOTABLE_VITALS)
def test_notable_vital_signs(built, case):
    found = [flagged(built["ADVS"], case["who"], case["test"], flag) for flag in ("CRIT1FL", "CRIT2FL")]
    assert found == [case["low"], case["high"]]


LIVER = cases("""who | new | why
    S01 | | ALT 3, TBL 1.5 and ALP 1.5 times the limit, exactly
    S02 | ALT3 AT3 AT3B15 AT3B2 BILI15 BILI2 ALP15 HY HYREP | ALT just over 3, ALP just 2; TBL over 2 when unscheduled
    S04 | ALT5 AT5 | ALT over 5 with nausea, but over 3 at baseline
    S05 | AST3 AT3 | a rash alone is no symptom
    S07 | AST3 AT3 AT3SYMP | a rash with eosinophilia is
    S08 | HYREP | a reported case, with no liver test at all
    S06 | ALT3 ALT5 AST3 AST5 AST8 AT3 AT5 AT8 AT3B15 BILI15 ALP15 ALP2 | ALT 8, AST 10, TBL 2 and ALP 3, exactly
    S15 | HYREP | a reported case, and high at a local laboratory only
    S14 | ALT3 ALT5 ALT8 ALT10 AST3 AT3 AT5 AT8 AT10 AT3B15 AT3B2 AT5B2 AT8B2 AT10B2 ALP15 ALP2 ALP3 BILI15 BILI2 \
ALP3B2 | ALT 20, AST 5, TBL 3 and ALP 5, exactly
    S03 | ALT3 ALT5 ALT8 ALT10 ALT20 AST3 AST5 AST8 AST10 AST20 AT3 AT5 AT8 AT10 AT20 AT3B15 AT3B2 AT5B2 AT8B2 AT10B2 \
AT20B2 ALP15 ALP2 ALP3 ALP5 BILI15 BILI2 BILI3 ALP3B2 ALP5B2 | over every limit, so that ALP rules out Hy's law""")


@each(LIVER)
def test_liver_criteria(built, case):
    """Table 2-6"""
    own = built["ADLIVER"].query("USUBJID == @case['who'] and LAB == 'Central'")
    assert len(own) > 0
    assert set(own.PARAMCD[own.AVALC.eq("Y") & ~own.BLMETFL.eq("Y")]) == set(case["new"].split())


@each(
    """who | test | BASE | CHG | why
    S01 | QRSAG  | 100 | 12 | 2.3: the baseline is at Visit 1
    S02 | EGHRMN |     |    | no baseline""",
    "who | test | BASEC | AVALC\nS01 | INTP | NORMAL | ABNORMAL, CLINICALLY SIGNIFICANT",
)
def test_electrocardiograms(built, case):
    """2.8.4.1"""
    check(built["ADEG"], case, USUBJID=case["who"], PARAMCD=case["test"], VISITNUM=199)


def statistic(results, name, wanted, arm="Pre-discharge", parameter="PRIMARY"):
    rows = results.query("analysis == @name and statistic == @wanted and treatment == @arm and parameter == @parameter")
    return rows[rows.subgroup.isna()].value.item()


def test_primary_analysis(results):
    """2.5.2. Pre- against post-discharge: 1/3 and 1/2 on ACEI, 0/1 and 2/2 on ARB, 0/1 and 0/1 naive."""
    above, below = 1 * 2 / 5, 1 * 3 / 5 + 2 * 1 / 3
    # Greenland and Robins: the sum of (n1 n2 m - a c n) / n^2, over the product of the two sums.
    se = math.sqrt(((3 * 2 * 2 - 1 * 1 * 5) / 25 + 1 * 2 * 2 / 9) / (above * below))
    found = [statistic(results, "primary", f"risk_ratio{end}") for end in ("_lower", "", "_upper")]
    assert found == pytest.approx([6 / 19 * math.exp(z * se) for z in (-1.959964, 0, 1.959964)])
    assert statistic(results, "primary_rates", "percent") == pytest.approx(100 * 1 / 5)
    assert statistic(results, "primary_rates", "percent", "Post-discharge") == pytest.approx(100 * 3 / 5)


def test_supportive_analyses(results):
    """2.5.4"""
    # Without S06, ACEI has 1/2 and 1/2.
    assert statistic(results, "evaluable", "risk_ratio") == pytest.approx((2 / 4) / (2 / 4 + 2 / 3))
    # As randomized, with S09 and without S07: 2/4 and 1/2 on ACEI, 0/1 and 1/1 on ARB.
    assert statistic(results, "full_set", "risk_ratio") == pytest.approx((4 / 6) / (4 / 6 + 1 / 2))


def test_secondary_analysis(results):
    """2.8. On 100 mg or more: 1/3 and 1/2 on ACEI, 1/1 and 1/2 on ARB, 0/1 and 0/1 naive."""
    found = statistic(results, "secondary", "risk_ratio", parameter="KEPT100")
    assert found == pytest.approx((2 / 5 + 2 / 3) / (3 / 5 + 1 / 3))

"""PARALLAX on paper subjects. Expected values are model-labelled, from the plan and the README's readings.

Dates are study days: everybody is randomized on day 1, 1 January 2018. Each table holds the SDTM in its lower-case
columns, and what the plan makes of it in the upper-case ones. S01 to S12 have a story each. The others are plain
completers, one for each line of a matrix.
"""

import math
from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import adam
import analysis
from tests.specs.paper import cases, check, each, expected
from tests.studies import records

VISITS = {1: "Screening", 101: "Randomization", 199: "End of Study"}
VISITS |= {102 + at: f"Week {week}" for at, week in enumerate((2, 4, 8, 12, 16, 20))}
DAYS = {1: -13, 101: 1, 102: 15, 103: 29, 104: 57, 105: 85, 106: 113, 107: 141, 199: 169}
ARMS = {"LCZ": "LCZ696", "IMT": "Individualized Therapy", "": ""}
STRATA = ("ACEi", "ARB", "No RASi")


def day(number):
    return str(date(2018, 1, 1) + timedelta(int(number) - 1)) if number != "" else ""


# Doses are level:first day:last day. `last` is the last scheduled visit before Visit 199, which is on the day `end`,
# unless the subject died. `stop` is why treatment ended, on its last dose's day.
STORIES = cases("""who | arm | took | stratum | doses | stop | last | end | left
    S01 | LCZ | LCZ | ACEi    | 2:1:14 3:15:169          | COMPLETED             | 107 | 169 | COMPLETED
    S02 | IMT | IMT | ACEi    | 2:3:15 3:15:57 1:57:169  | COMPLETED             | 107 | 169 | COMPLETED
    S03 | LCZ | LCZ | ARB     | 1:1:28 0:29:43 2:44:99   | DEATH                 | 105 | 100 | DEATH
    S04 | IMT | IMT | ARB     | 2:1:56 0:56:169          | ADVERSE EVENT         | 107 | 169 | COMPLETED
    S05 | LCZ | LCZ | No RASi | 1:1:14 0:15:70           | WITHDRAWAL BY SUBJECT | 104 | 70  | WITHDRAWAL BY SUBJECT
    S06 | IMT | IMT | No RASi | 2:1:13                   | PHYSICIAN DECISION    | 101 | 13  | PHYSICIAN DECISION
    S07 | LCZ | IMT | ACEi    | 3:1:112 0:113:169        | LACK OF EFFICACY      | 105 | 169 | COMPLETED
    S08 | IMT | IMT | ARB     | 2:1:110                  | DEATH                 | 105 | 113 | DEATH
    S09 | LCZ | LCZ | ACEi    | 2:1:111                  | DEATH                 | 105 | 112 | DEATH
    S10 | IMT |     | ACEi    |                          |                       | 102 | 20  | WITHDRAWAL BY SUBJECT
    S11 | LCZ | LCZ | ARB     | 2:1:20 0:21:110          | ADVERSE EVENT         | 104 | 110 | DEATH
    S12 |     |     |         |                          |                       | 1   | -5  | SCREEN FAILURE""")

SETS = cases("""who | deviation | dosed | SCRFL | RANDFL | FASFL | PPROTFL | SAFFL
    S01 |         |   | Y | Y | Y | Y | Y
    S10 |         |   | Y | Y | Y | N | N
    S12 |         |   | Y | N | N | N | N
    D01 | INCL01A | Y | N | N | N | N | N
    D02 | TRT03   | N | Y | Y | N | N | N
    D03 | TRT05   | N | Y | Y | N | N | N
    D04 | OTH01   | Y | Y | Y | N | N | Y
    D05 | OTH02   | Y | Y | Y | Y | N | Y
    D06 | INCL03A | Y | Y | Y | Y | N | Y
    D07 | INCL04  | Y | Y | Y | Y | N | Y
    D08 | INCL05  | Y | Y | Y | Y | N | Y
    D09 | INCL08A | Y | Y | Y | Y | N | Y
    D10 | INCL08B | Y | Y | Y | Y | N | Y
    D11 | INCL09  | Y | Y | Y | Y | N | Y
    D12 | EXCL08  | Y | Y | Y | Y | N | Y
    D13 | OTH90   | Y | Y | Y | Y | Y | Y
    D14 | TRT03   | Y | Y | Y | N | N | N
    D15 | TRT05   | Y | Y | Y | N | N | N""")

REGIONS = {
    "North America": "CAN USA",
    "Latin America": "ARG BRA COL GTM MEX PER",
    "Europe": "AUT BEL BGR CZE DNK EST FRA DEU HUN ITA LVA LTU NLD PRT ROU RUS SRB SVK ESP TUR GBR",
    "Asia/Pacific": "IND ISR THA",
}
COUNTRIES = " ".join(REGIONS.values()).split()

# A subgroup's level is told by a part of its name.
SUBGROUPS = cases("""who | age | lvef | history | hba1c | hospital | AGEGR1N | AGEGR2N | over60 | DIABFL | PRHOSPFL
    S01 | 64 | 60   |                          | 6.4 | PRIOR | 1 | 1 | N | N | Y
    S02 | 65 | 60.5 |                          | 6.5 |       | 2 | 1 | Y | Y | N
    S03 | 74 | 41   | Diabetes mellitus        | 5.5 | STUDY | 2 | 1 | N | Y | N
    S04 | 75 |      | Diabetes mellitus        |     |       | 2 | 2 |   | Y | N
    S05 | 90 | 70   | Hypertension             |     |       | 2 | 2 | Y |   | N
    S06 | 50 | 50   | Type 2 diabetes mellitus | 6.0 |       | 1 | 1 | N | Y | N
    S07 | 50 | 50   | Diabetes insipidus       | 6.0 |       | 1 | 1 | N | N | N""")

# Table 2-2. Each leaves three days after the last visit, with every test done. The last four columns say whether
# the test is planned at the mapped visit, and so is analysed.
EARLY_ENDS = cases("""who | last | week | peptide | kccq | walk | nyha
    V1 | 101 | 2  | N | N | N | Y
    V2 | 102 | 4  | Y | Y | N | Y
    V3 | 103 | 8  | N | N | N | Y
    V4 | 104 | 12 | Y | Y | N | Y
    V5 | 105 | 16 | N | Y | Y | Y
    V6 | 106 | 20 | N | N | N | Y
    V7 | 107 | 24 | Y | Y | Y | Y""")

# A visit number with a fraction is unscheduled. S02 takes the first dose on day 3.
PRESSURES = cases("""who | visit | day | result | BASE | CHG | ANL01FL | why
    S02 | 1     | -13 | 150 | 130 |     |   | screening
    S02 | 101   | 1   | 140 | 130 |     |   | the efficacy baseline
    S02 | 101.1 | 3   | 130 | 130 |     | Y | the safety baseline: on the day of the first dose
    S02 | 102   | 15  | 120 | 130 | -10 | Y |
    S02 | 102.1 | 20  | 99  | 130 | -31 |   | unscheduled
    S03 | 1     | -13 | 150 | 144 |     |   |
    S03 | 1.1   | -2  | 144 | 144 |     | Y | both baselines, as randomization has no result
    S03 | 101   | 1   |     | 144 |     |   |
    S03 | 102   | 15  | 134 | 144 | -10 | Y |
    S07 | 199   | 169 | 125 | 135 | -10 | Y | completed, after missing two visits
    S07 | 101   | 1   | 135 | 135 |     | Y |""")

# The limits of quantitation are 50 and 35000. `used` is the value, and `base` its baseline, before the logarithm.
PEPTIDES = cases("""who | visit | day | result | unreliable | used | base | at | why
    S01 | 1     | -13 | 900    |   | 900   | 800   |          | screening
    S01 | 101   | 1   | 800    |   | 800   | 800   | Baseline |
    S01 | 101.1 | 1   | 700    |   | 700   | 800   |          | the scheduled one wins
    S01 | 103   | 29  | <50    |   | 25    | 800   | Week 4   | half the lower limit
    S01 | 105   | 85  | 50     |   | 50    | 800   | Week 12  | on the limit
    S01 | 105.1 | 90  | 300    |   | 300   | 800   |          | unscheduled
    S01 | 199   | 169 | >35000 |   | 52500 | 800   | Week 24  | 1.5 times the upper limit
    S02 | 101   | 1   | 1000   |   | 1000  | 1000  | Baseline | by randomization, not by the first dose
    S02 | 101.1 | 2   | 2000   |   | 2000  | 1000  |          |
    S02 | 103   | 29  | 40     |   | 25    | 1000  | Week 4   | a number under the limit
    S02 | 105   | 85  | 36000  |   | 52500 | 1000  | Week 12  | a number over the limit
    S02 | 199   | 169 | 35000  |   | 35000 | 1000  | Week 24  | on the limit
    S03 | 1     | -13 | 600    |   | 600   | 500   |          |
    S03 | 1.1   | -2  | 500    |   | 500   | 500   | Baseline | randomization's is unreliable
    S03 | 101   | 1   | 5000   | Y |       |       |          |
    S03 | 103   | 29  | 400    |   | 400   | 500   | Week 4   |
    S03 | 105   | 85  | <50    | Y |       |       |          | unreliable comes before the limit
    S04 | 1     | -13 | 300    |   | 300   | 450   |          |
    S04 | 101   | 2   | 450    |   | 450   | 450   | Baseline | the nominal visit, though a day late
    S04 | 103   | 29  | 400    |   | 400   | 450   | Week 4   |
    S04 | 105   | 85  | 350    |   | 350   | 450   | Week 12  | off treatment, and still analysed
    S04 | 199   | 169 | 250    |   | 250   | 450   | Week 24  |
    S05 | 1     | -13 | <50    |   | 25    | 25    | Baseline | no sample at randomization
    S05 | 199   | 70  | 100    |   | 100   | 25    | Week 12  | left after week 8
    S06 | 101   | 1   | 640    |   | 640   | 640   | Baseline | and nothing after it to carry
    S07 | 103   | 29  | 700    |   | 700   |       | Week 4   | no baseline
    S10 | 101   | 1   | 220    |   | 220   | 220   | Baseline | never dosed, but in the full analysis set
    S10 | 199   | 20  | 440    |   | 440   | 220   | Week 4   |""")

# Results are visit:value, or visit:value:day. For `KCCQCSS`, item 4 alone is answered.
SCORES = cases("""who | test | results
    S01 | SIXMWD  | 1:200 101:100 106:130 199:129
    S02 | SIXMWD  | 101:450 106:420 199:421
    S03 | SIXMWD  | 101:300
    S04 | SIXMWD  | 101:451 106:400 199:380
    S05 | SIXMWD  | 1:250 1.1:260:-1 101:
    S06 | SIXMWD  | 101:99
    S07 | SIXMWD  | 1:300 199:310
    S08 | SIXMWD  | 101:200
    S09 | SIXMWD  | 101:20
    S11 | SIXMWD  | 101:350 106:340:108
    S01 | SF36PCS | 101:30.1 106:33.5 199:33.49
    S02 | SF36PCS | 101:33.5 106:30.1 199:30.11
    S03 | SF36PCS | 1:41
    S01 | SF36MCS | 101:40.2 106:44.8 199:44.7
    S02 | SF36MCS | 101:44.8 106:40.2 199:40.3
    S03 | SF36MCS | 101:50
    S03 | KCCQCSS | 1:25 101:50 103:75
    S04 | KCCQCSS | 1:25 103:50 105:75 106:100
    S07 | KCCQCSS | 101:50 103:25 105:25 199:75
    S08 | KCCQCSS | 101:0 105:50
    S03 | NYHA    | 101:IV 102:III 104:IV
    S04 | NYHA    | 1:III 101:II 105:II 106:I
    S05 | NYHA    | 1:III 199:II:70
    S08 | NYHA    | 101:I
    S09 | NYHA    | 102:II""")
BOTHER = ("EXTREMELY", "QUITE A BIT", "MODERATELY", "SLIGHTLY", "NOT AT ALL")

# Table 2-8: the baseline down, the class at the visit across.
NYHA_CHANGES = cases("""base | I | II | III | IV
    I   | unchanged | worsened  | worsened  | worsened
    II  | improved  | unchanged | worsened  | worsened
    III | improved  | improved  | unchanged | worsened
    IV  | improved  | improved  | improved  | unchanged""")

MEDICATION = cases("""who | drug | atc | start | end | PREFL | CONFL
    S01 | Ramipril                 | C09AA05 | -100 | 0   | Y |
    S01 | Losartan                 | C09CA01 | 40   | 50  |   | Y
    S02 | Ramipril                 | C09AA05 | 2    | 3   | Y | Y
    S02 | Bisoprolol               | C07AB07 | 3    |     |   | Y
    S04 | Losartan                 | C09CA01 | 30   | 35  |   | Y
    S04 | Bisoprolol               | C07AB07 | 60   |     |   | Y
    S04 | Ramipril                 | C09AA05 | 85   |     |   | Y
    S04 | Valsartan                | C09CA03 | 150  |     |   | Y
    S05 | Bisoprolol               | C07AB07 | 70   |     |   | Y
    S05 | Amlodipine               | C08CA01 | 71   |     |   |
    S11 | Losartan                 | C09CA01 | 20   |     |   | Y
    S07 | Sacubitril and valsartan | C09DX04 | 120  |     |   | Y""")

COMPLIANCE = cases("""who | results | COMPLCZ | why
    S02 | 102:100 103:50                | 2000/27 | 13 days from the first dose, then 14; a shared day is whole
    S03 | 102:100 103:90 104:80 105:70  | 5750/70 | 15, 13, 14 and 28 days, around the interruption
    S07 | 105:100 199:60                | 4420/55 | 28 days, then 27 from the last attended visit to the last dose""")

# Tables 2-12, 2-13 and 2-9. `met` is how many of the parameter's criteria each later result meets.
NOTABLE = cases("""test | base | results | met | why
    HCT    | 40    | 60 60.1 32 31.9           | 0 1 0 1     | +50%, -20%
    HGB    | 110   | 165 166 88 87             | 0 1 0 1     | +50%, -20%
    PLAT   | 200   | 350 351 100 99            | 0 1 0 1     | +75%, -50%
    RBC    | 4.1   | 6.15 6.16 3.28 3.27       | 0 1 0 1     | +50%, -20%
    WBC    | 4.6   | 6.9 7 2.3 2.2             | 0 1 0 1     | +50%, -50%
    ALP    | 50    | 100 101 1                 | 0 1 0       | +100%
    ALT    | 10    | 25 26 1                   | 0 1 0       | +150%
    AST    | 10    | 25 26 1                   | 0 1 0       | +150%
    BUN    | 4.6   | 6.9 7 1                   | 0 1 0       | +50%
    CA     | 2.3   | 2.53 2.54 2.07 2.06       | 0 1 0 1     | 10% either way
    CL     | 100   | 110 111 90 89             | 0 1 0 1     | 10% either way
    BILI   | 8     | 16 17 1                   | 0 1 0       | +100%
    URATE  | 300   | 450 451 10                | 0 1 0       | +50%
    K      | 4.0   | 4.8 4.9 3.2 3.1           | 0 1 0 1     | 20% either way
    K      | 5.5   | 5.4 5.5 6.0 6.1 6.5 6.6   | 0 1 1 2 2 3 | from 5.5, over 6, over 6.5
    CREAT  | 60    | 90 91 104.2 104.3         | 0 1 1 2     | +50%, and 0.5 mg/dL, which is 44.2
    CREAT  | 250   | 176.8 177 221 222 265.2 266 | 0 1 1 2 2 3 | over 2, 2.5 and 3 mg/dL
    EGFR   | 40    | 30 29 24 23 20 19         | 0 1 1 2 2 3 | falls of 25, 40 and 50%
    EGFR   | 130   | 100 99                    | 0 1         | a fall of 30
    WEIGHT | 70    | 74.9 75 65.1 65           | 0 1 0 1     | 7% either way
    PULSE  | 70    | 50 49 120 121             | 0 1 0 1     | the limits
    PULSE  | 60    | 45 44                     | 0 1         | and a fall of over 15
    PULSE  | 110   | 125 126                   | 0 1         | and a rise of over 15
    DIABP  | 80    | 50 49 105 106             | 0 1 0 1     | the limits
    DIABP  | 60    | 45 44                     | 0 1         | and a fall of over 15
    DIABP  | 100   | 115 116                   | 0 1         | and a rise of over 15
    SYSBP  | 115   | 100 99 90 89 180 181      | 0 1 1 2 0 1 | under 100; under 90; over 180
    SYSBP  | 105   | 85 84                     | 1 2         | and a fall of over 20
    SYSBP  | 170   | 190 191 141 140 100 99    | 0 1 0 1 1 3 | a rise of over 20; a fall of 30, alone and under 100""")
VITAL_SIGNS = {"WEIGHT", "PULSE", "DIABP", "SYSBP", "HEIGHT"}

# Table 2-9. Results are multiples of the upper limit, after a normal baseline.
AT = "AT3 AT5 AT8 AT10 AT20"
LIVER = cases(f"""alt | ast | bili | alp | events | met
    3    | 3    | 1.5 | 2   |                   |
    3.1  | 1    | 1.5 | 1   |                   | AT3
    1    | 5    | 1.6 | 1   |                   | AT3 AT3B15 BILI15
    5.1  | 1    | 2   | 1   |                   | AT3 AT5 AT3B15 BILI15
    8    | 1    | 2.1 | 2   |                   | AT3 AT5 AT3B15 AT3B2 AT5B2 BILI15 BILI2 HY HYREP
    1    | 8.1  | 2.1 | 2.1 |                   | AT3 AT5 AT8 AT3B15 AT3B2 AT5B2 AT8B2 BILI15 BILI2 ALP2
    10   | 1    | 1   | 3   |                   | AT3 AT5 AT8 ALP2
    20   | 10.1 | 1   | 3.1 |                   | AT3 AT5 AT8 AT10 ALP2 ALP3
    20.1 | 4    | 3.1 | 5.1 |                   | {AT} AT3B15 AT3B2 AT5B2 AT8B2 AT10B2 AT20B2 BILI15 BILI2 BILI3 \
ALP2 ALP3 ALP5 ALP3B2 ALP5B2
    1    | 1    | 3   | 5   |                   | BILI15 BILI2 ALP2 ALP3 ALP3B2
    3    | 3    | 3.1 | 1.5 |                   | BILI15 BILI2 BILI3 BILIONLY
    4    | 3    | 3.1 | 1.5 |                   | AT3 AT3B15 AT3B2 BILI15 BILI2 BILI3 HY HYREP BILIONLY
    4    | 4    | 3.1 | 1.5 |                   | AT3 AT3B15 AT3B2 BILI15 BILI2 BILI3 HY HYREP
    1    | 1    | 3.1 | 1.6 |                   | BILI15 BILI2 BILI3
    1    | 1    | 1   | 3.1 |                   | ALP2 ALP3 ALPONLY
    1    | 1.1  | 1   | 3.1 |                   | ALP2 ALP3
    4    | 1    | 1   | 1   | Nausea            | AT3 AT3SYMP
    4    | 1    | 1   | 1   | Vomiting          | AT3 AT3SYMP
    4    | 1    | 1   | 1   | Fatigue           | AT3 AT3SYMP
    4    | 1    | 1   | 1   | Malaise           | AT3 AT3SYMP
    1    | 4    | 1   | 1   | Abdominal pain    | AT3 AT3SYMP
    4    | 1    | 1   | 1   | Rash              | AT3
    4    | 1    | 1   | 1   | Rash,Eosinophilia | AT3 AT3SYMP
    3    | 1    | 1   | 1   | Nausea            |
    4    | 1    | 1   | 1   | Hy's law case     | AT3 HYREP""")
LIVER_CRITERIA = {code for case in LIVER for code in case["met"].split()}

# 2.8.3.1, for S02, whose first dose is on day 3. The normal range is 135 to 145.
SODIUM = cases("""visit | day | lab | result | AVAL | BASE | CHG | ANRIND | POSTFL | why
    101   | 1  | CENTRAL | 150  | 150 | 135 |     | HIGH   |   |
    101.1 | 2  | CENTRAL | 135  | 135 | 135 |     | NORMAL |   | the baseline
    101.2 | 3  | LOCAL   | 120  | 120 | 135 |     | LOW    |   | later, but not central
    105   | 85 | CENTRAL | 145  | 145 | 135 | 10  | NORMAL | Y |
    105   | 85 | LOCAL   | 146  | 146 | 135 | 11  | HIGH   | Y | from the central baseline
    105.1 | 90 | CENTRAL | <100 | 50  | 135 | -85 | LOW    | Y | the limits hold for every test""")

EVENTS = cases("""who | start | TRTEMFL | ONSETDY | why
    S02 | 2   |   |     | before the first dose
    S02 | 3   | Y | 1   | on its day, which is the third after randomization
    S04 | 160 | Y | 160 | 104 days after the last dose: the plan sets no end
    S04 |     | Y | 1   | no start, and no end before the first dose
    S10 | 5   |   |     | never dosed""")


class Paper:
    """SDTM, a row at a time."""

    def __init__(self):
        self.domains = defaultdict(list)

    def add(self, domain, who, **cells):
        """A cell in lower case takes the domain's prefix."""
        rows = self.domains[domain]
        cells |= {} if domain in ("DM", "SV") else {"seq": len(rows) + 1}
        named = {name if name.isupper() else domain + name.upper(): value for name, value in cells.items()}
        rows.append({"STUDYID": "PAPER", "DOMAIN": domain, "USUBJID": who} | named)

    def result(self, domain, who, test, visit, value, on="", **cells):
        number, text = float(visit), str(value)
        numeric = text if text.replace(".", "").isdigit() else ""
        cells |= {"VISITNUM": number, "VISIT": VISITS.get(number, "UNSCHEDULED"), "dtc": day(on or DAYS[number])}
        self.add(domain, who, testcd=test, test=test, orres=text, stresc=text, stresn=numeric, **cells)

    def sample(self, who, test, visit, value, on="", lab="CENTRAL", **cells):
        cells = {"cat": "CHEMISTRY", "spec": "SERUM", "stresu": "umol/L" if test == "CREAT" else "u"} | cells
        self.result("LB", who, test, visit, value, on, nam=f"{lab} LABORATORY", **cells)

    def peptide(self, who, visit, value, on="", unreliable=""):
        self.sample(who, "NTPROBNP", visit, value, on, lloq=50, uloq=35000, unrel=unreliable)

    def score(self, who, test, visit, value, on=""):
        if test == "KCCQCSS":
            test, value = "KCCQ04", f"{BOTHER[int(value) // 25]} BOTHERSOME"
        form = {"KC": "KCCQ", "NY": "NYHA", "SI": "SIX-MINUTE WALK", "SF": "SF-36"}[test[:2]]
        self.result("QS", who, test, visit, value, on, cat=form)

    def event(self, who, term, start):
        cells = {"bodsys": "Any", "sev": "MILD", "ser": "N", "rel": "N", "acn": "DOSE NOT CHANGED", "out": "UNKNOWN"}
        self.add("AE", who, term=term.upper(), decod=term, stdtc=day(start), endtc="", **cells)

    def disposition(self, who, what, on, of="", epoch="TREATMENT"):
        kind = "DISPOSITION EVENT" if of else "PROTOCOL MILESTONE"
        self.add("DS", who, term=what, decod=what, cat=kind, scat=of, EPOCH=epoch, stdtc=day(on))

    def subject(self, who, arm, took, stratum, doses, stop, last, end, left, country="DEU", age=70):
        intervals = [[int(part) for part in dose.split(":")] for dose in doses.split()]
        dosed = [on for level, *ends in intervals if level for on in ends] or [""]
        died = left == "DEATH"
        self.add(
            "DM", who, SUBJID=who, SITEID="1", COUNTRY=country, AGE=age, AGEU="YEARS", SEX="F", RACE="WHITE",
            ETHNIC="NOT REPORTED", ARMCD=arm, ARM=ARMS[arm], ACTARMCD=took, ACTARM=ARMS[took], RANDSTRT=stratum,
            ACTSTRT=stratum, RFICDTC=day(-13), RFSTDTC=day(dosed[0]), RFENDTC=day(end), RFXSTDTC=day(dosed[0]),
            RFXENDTC=day(dosed[-1]), RFPENDTC=day(end), DTHDTC=day(end) * died, DTHFL="Y" * died,
        )  # fmt: skip
        self.disposition(who, "COMPLETED" if arm else left, 1 if arm else end, "STUDY PARTICIPATION", "SCREENING")
        visits = {number: on for number, on in DAYS.items() if number <= int(last)}
        if arm:
            self.disposition(who, "RANDOMIZED", 1, epoch="SCREENING")
            self.disposition(who, left, end, "STUDY PARTICIPATION")
            visits |= {} if died else {199: end}
        if stop:
            self.disposition(who, stop, dosed[-1], "STUDY TREATMENT")
        if died:
            self.add("DD", who, testcd="PRCDTH", test="Cause", orres="Stroke", stresc="Stroke", dtc=day(end))
        for number, on in visits.items():
            self.add("SV", who, VISITNUM=number, VISIT=VISITS[number], stdtc=day(on), endtc=day(on))
        for level, first, final in intervals:
            named = {"trt": "BLINDED STUDY DRUG", "dose": "", "dostxt": f"Dose level {level}"}
            named = named if level else {"trt": "NO TREATMENT", "dose": 0, "dostxt": "No treatment"}
            self.add("EX", who, stdtc=day(first), endtc=day(final), **named)

    def plain(self, who, **changes):
        at = len(self.domains["DM"])
        arm = ("LCZ", "IMT")[at % 2]
        story = {"arm": arm, "took": arm, "stratum": STRATA[at % 3], "doses": "3:1:169", "stop": "COMPLETED"}
        self.subject(who, **story | {"last": 107, "end": 169, "left": "COMPLETED"} | changes)


def add_stories(paper):
    ages = {case["who"]: case["age"] for case in SUBGROUPS}
    for case in STORIES:
        paper.subject(**case, age=ages.get(case["who"], 70))
    for case in SUBGROUPS:
        who = case["who"]
        paper.result("CV", who, "LVEF", 1, case["lvef"])
        paper.sample(who, "HBA1C", 1, case["hba1c"])
        paper.sample(who, "HBA1C", 101, 9)  # Only the result of screening counts.
        if case["history"]:
            paper.add("MH", who, term=case["history"].upper(), decod=case["history"], bodsys="Any", stdtc="2010")
        if case["hospital"]:
            paper.add("HO", who, term="HEART FAILURE HOSPITALIZATION", cat=case["hospital"], stdtc="")
    for case in PRESSURES:
        paper.result("VS", case["who"], "SYSBP", case["visit"], case["result"], case["day"], stresu="u")
    for case in PEPTIDES:
        paper.peptide(case["who"], case["visit"], case["result"], case["day"], case["unreliable"])
    for case in SCORES:
        for result in case["results"].split():
            paper.score(case["who"], case["test"], *result.split(":"))
    paper.add("SV", "S11", VISITNUM=106, VISIT="Week 16", stdtc=day(108), endtc=day(108))
    # S09 is closed out after death, and the walk's form is empty.
    paper.add("SV", "S09", VISITNUM=199, VISIT=VISITS[199], stdtc=day(120), endtc=day(120))
    paper.score("S09", "SIXMWD", 199, "", 120)
    # The last dose of V0 is on the day of week 2, but treatment is given up only later.
    paper.plain("V0", doses="2:1:15 0:16:169", stop="")
    paper.disposition("V0", "ADVERSE EVENT", 16, "STUDY TREATMENT")
    for case in MEDICATION:
        dates = {"stdtc": day(case["start"]), "endtc": day(case["end"]), "enrtpt": "" if case["end"] else "ONGOING"}
        paper.add("CM", case["who"], trt=case["drug"], decod=case["drug"], clas="Any", atc=case["atc"], cat="", **dates)
    for case in COMPLIANCE:
        for result in case["results"].split():
            paper.result("DA", case["who"], "COMPLCZ", *result.split(":"), stresu="%")
    for case in SODIUM:
        limits = {"stnrlo": 135, "stnrhi": 145, "lloq": 100}
        paper.sample("S02", "SODIUM", case["visit"], case["result"], case["day"], case["lab"], **limits)
    for case in EVENTS:
        paper.event(case["who"], f"Event of day {case['start']}", case["start"])
    for test, visit, value in (("HEIGHT", 1, 160), ("WEIGHT", 1, 64), ("WEIGHT", 101, 70)):
        paper.result("VS", "S01", test, visit, value, stresu="u")
    for visit, value in ((1, 100), (199, 112)):
        paper.result("EG", "S01", "QRSAG", visit, value, stresu="ms")
    paper.result("FA", "S05", "EDEMA", 199, "Y", 70, cat="HEART FAILURE SYMPTOMS")
    paper.add("PR", "S02", trt="ECHO", decod="Echo", bodsys="Any", stdtc=day(2), endtc=day(3))


def add_matrices(paper):
    for case in SETS:
        if case["deviation"]:
            paper.plain(case["who"], **{} if case["dosed"] == "Y" else {"doses": "", "took": "", "stop": ""})
            paper.add("DV", case["who"], spid=case["deviation"], term="Any", decod="OTHER", stdtc=day(1))
    for case in EARLY_ENDS:
        who, end, why = case["who"], DAYS[int(case["last"])] + 3, "WITHDRAWAL BY SUBJECT"
        paper.plain(who, doses=f"2:1:{end}", stop=why, last=case["last"], end=end, left=why)
        for visit, on in ((101, 1), (199, end)):
            paper.peptide(who, visit, 500 + on, on)
            for test, value in (("KCCQCSS", 50), ("SIXMWD", 300), ("NYHA", "II")):
                paper.score(who, test, visit, value, on)
    for case in NYHA_CHANGES:
        paper.plain(f"Y{case['base']}")
        for visit, value in enumerate((case["base"], "I", "II", "III", "IV"), 101):
            paper.score(f"Y{case['base']}", "NYHA", visit, value)
    for at, case in enumerate(NOTABLE):
        paper.plain(who := f"N{at}")
        for visit, value in enumerate((case["base"], *case["results"].split()), 101):
            if case["test"] in VITAL_SIGNS:
                paper.result("VS", who, case["test"], visit, value, stresu="u")
            else:
                paper.sample(who, case["test"], visit, value)
    for at, case in enumerate(LIVER):
        paper.plain(who := f"L{at}")
        for test in ("alt", "ast", "bili", "alp"):
            paper.sample(who, test.upper(), 101, 15, stnrlo=1, stnrhi=30)
            paper.sample(who, test.upper(), 103.1, round(float(case[test]) * 30), 40, stnrlo=1, stnrhi=30)
        for term in filter(None, case["events"].split(",")):
            paper.event(who, term, 40)
    # A subject of each country, with arbitrary results so that the models have enough to be fitted to.
    draw = np.random.default_rng(1).integers
    for country in COUNTRIES:
        paper.plain(country, country=country)
        paper.result("VS", country, "SYSBP", 101, draw(110, 160), stresu="u")
        for visit in (101, 103, 105, 199):
            paper.peptide(country, visit, draw(200, 2000))
        for visit in (101, 106, 199):
            paper.score(country, "SIXMWD", visit, draw(120, 440))
        # No walk is planned at week 12.
        paper.score(country, "SIXMWD", 105, draw(120, 440))
    # Each arm has 51 to 100 subjects, so it takes two of one arm to make 2%.
    for who, term in (("N0", "Cough"), ("N2", "Cough"), ("N0", "Gout"), ("N0", "Gout"), ("N1", "Gout")):
        paper.event(who, term, 30)
    paper.event("N1", "Cough", 30)
    paper.event("N2", "Gout", -5)


@pytest.fixture(scope="module")
def built(out, tmp_path_factory):
    paper, folder = Paper(), tmp_path_factory.mktemp("parallax")
    add_stories(paper)
    add_matrices(paper)
    for domain, rows in paper.domains.items():
        pd.DataFrame(rows).to_csv(folder / f"{domain.lower()}.csv", index=False)
    return adam.build("parallax", folder, out)


def analysed(built, who, test, flag="ANL01FL"):
    """A subject's records of a parameter that have the flag, by visit."""
    frame = built["ADLB" if test == "LNTBNP" else "ADQS"]
    own = frame[frame.USUBJID.eq(who) & frame.PARAMCD.eq(test) & frame[flag].eq("Y")]
    assert own.AVISIT.is_unique
    return own.set_index("AVISIT")


@each(SETS)
def test_analysis_sets(built, case):
    """2.2 and Table 5-2"""
    check(built["ADSL"], case, USUBJID=case["who"])


def test_arms(built):
    """2.2. S07 never had the drug of its arm."""
    check(built["ADSL"], {"TRT01PN": "1", "TRT01AN": "2", "STRATAR": "ACEi"}, USUBJID="S07")


@pytest.mark.parametrize("region", REGIONS)
def test_regions(built, region):
    """Table 2-1"""
    subjects = built["ADSL"]
    assert set(subjects.COUNTRY[subjects.REGION1.str.startswith(region)]) == set(REGIONS[region].split())


@each(SUBGROUPS)
def test_subgroups(built, case):
    """Table 2-3. With no history and no HbA1c, neither definition of diabetes is met."""
    check(built["ADSL"], case, USUBJID=case["who"])
    [[group]] = records(built["ADSL"].query("USUBJID == @case['who']"), "LVEFGR1")
    assert (group and ("N" if "<" in group else "Y")) == (case["over60"] or None)


@each(
    """who | SBPBL | BNPBL | WALKBL | CSSBL | NYHABL | why
    S01 |     | 800  | 100 |    |     | at randomization
    S02 | 140 | 1000 | 450 |    |     | at randomization, though there is a later one before the first dose
    S03 | 144 | 500  | 300 | 50 | IV  | else the last before it
    S04 |     | 450  | 451 | 25 | II  |
    S05 |     | 25   |     |    | III | but the walk has no fall-back""",
    "who | WALKFL\nS01 | Y\nS02 | Y\nS04 | N\nS05 | N\nS06 | N",
    "who | BMISC | BSASC\nS01 | 25 | " + str(math.sqrt(160 * 64 / 3600)),
)
def test_efficacy_baselines(built, case):
    """2.1.1, 2.3.2, 2.5.1 and 2.5.2"""
    check(built["ADSL"], case, USUBJID=case["who"])


def test_nyha_groups(built):
    """Table 2-3"""
    groups = built["ADSL"].set_index("USUBJID").NYHAGR1
    assert [groups[who].split()[-1] for who in ("YI", "YII", "YIII", "YIV")] == ["I/II", "I/II", "III/IV", "III/IV"]
    assert pd.isna(groups["S01"])


@each(PRESSURES)
def test_safety_baseline(built, case):
    """2.1.1"""
    check(built["ADVS"], case, USUBJID=case["who"], PARAMCD="SYSBP", VISITNUM=float(case["visit"]))


@each(EARLY_ENDS)
def test_visit_199_of_those_who_left(built, case):
    """Table 2-2"""
    for name, test in {"peptide": "LNTBNP", "kccq": "KCCQCSS", "walk": "SIXMWD", "nyha": "NYHA"}.items():
        visits = set(analysed(built, case["who"], test).index) - {"Baseline"}
        assert visits == ({f"Week {case['week']}"} if case[name] == "Y" else set()), test


def test_visit_199_elsewhere(built):
    """Table 2-2. S07 completed, though its last visit before was week 12."""
    check(built["ADVS"], {"AVISIT": "Week 24"}, USUBJID="S07", VISITNUM=199)
    check(built["ADEG"], {"AVISIT": "Week 24", "CHG": "12"}, USUBJID="S01", VISITNUM=199)
    check(built["ADFA"], {"AVISIT": "Week 12"}, USUBJID="S05")


@each(
    """who | TRTDURD | DURLVL0 | DURLVL1 | DURLVL2 | DURLVL3 | EXPDURD | EXPPCT | AVGLVL | AVGDOSE | why
    S01 | 169 | 0  | 0     | 14   | 155 | 169  | 100     | 493/169   | 64800/169  |
    S02 | 167 | 0  | 112.5 | 12.5 | 42  | 167  | 100     | 263.5/167 | 1527.5/167 | shared days; enalapril
    S03 | 99  | 15 | 28    | 56   | 0   | 84   | 8400/99 | 140/99    | 14000/99   | an interruption
    S04 | 56  | 0  | 0     | 55.5 | 0   | 55.5 | 5550/56 | 2         | 160        | stopped on the last dose's day
    S05 | 14  | 0  | 14    | 0    | 0   | 14   | 100     | 1         | 100        | stopped on the next
    S06 | 13  | 0  | 0     | 13   | 0   | 13   | 100     | 2         | 0          | placebo
    S07 | 112 | 0  | 0     | 0    | 112 | 112  | 100     | 3         | 20         | by the actual arm""",
    """who | STUDDURD | LASTLVL | DOWNTFL | INTRDURD
    S01 | 169 | 3 | N | 0
    S02 | 169 | 1 | Y | 0
    S03 | 85  | 2 | Y | 15
    S04 | 169 | 0 | Y | 114
    S05 | 70  | 0 | Y | 56
    S06 | 13  | 2 | N | 0""",
    COMPLIANCE,
)
def test_exposure(built, case):
    """2.4.1"""
    check(built["ADSL"], case, USUBJID=case["who"])


@each("""who | name | weeks | why
    S06 | TRTGR1  | 2    | 13 days
    S05 | TRTGR1  | 2 8  | 14
    S04 | TRTGR1  | 8 16 | 56
    S09 | TRTGR1  | 8 16 | 111
    S07 | TRTGR1  | 16   | 112
    S04 | EXPGR1  | 2 8  | 55.5
    S05 | STUDGR1 | 8 16 | 70""")
def test_duration_groups(built, case):
    """2.4.1. A group is told by the weeks in its name."""
    names = built["ADSL"].set_index("USUBJID")[case["name"]]
    assert names.str.findall(r"\d+")[case["who"]] == case["weeks"].split()


@each("""who | AVAL | CNSR | why
    S01 | 169 | 1 | only a rise: censored at the last visit
    S02 | 55  | 0 | day 57, from a first dose on day 3
    S03 | 29  | 0 | to level 0
    S04 | 56  | 0 | a permanent stop
    S06 | 13  | 1 | left early
    S08 | 113 | 1 | censored at death, after the last visit
    S09 | 112 | 1 | and before it""")
def test_time_to_down_titration(built, case):
    """2.4.1"""
    check(built["ADTTE"], case, USUBJID=case["who"], PARAMCD="DOWNTITR")


@each("""who | at | test | AVAL | stopped | why
    S02 | Week 2  | DOSELVL | 3   | N | on a shared day, the later interval
    S02 | Week 8  | DOSE    | 5   | N | enalapril
    S03 | Week 4  | DOSELVL | 0   | N | an interruption
    S04 | Week 4  | DOSE    | 160 | N | valsartan
    S04 | Week 8  | DOSELVL | 0   | Y |
    S05 | Week 12 | DOSELVL | 0   | Y | Visit 199
    S06 | Week 2  | DOSE    | 0   | Y | placebo, stopped on the visit's day
    V0  | Week 2  | DOSELVL | 2   | N | the last dose, but not yet a stop
    V0  | Week 4  | DOSELVL | 0   | Y |
    S01 | Week 24 | DOSE    | 400 | N | completing is not stopping""")
def test_dose_at_a_visit(built, case):
    """2.4.1"""
    doses = built["ADDOSE"].assign(STOPPED=lambda frame: frame.STOPPDFL.fillna("N"))
    check(doses, case | {"STOPPED": case["stopped"]}, USUBJID=case["who"], PARAMCD=case["test"], AVISIT=case["at"])


@each(MEDICATION)
def test_prior_and_concomitant(built, case):
    """2.4.2"""
    check(built["ADCM"], case, USUBJID=case["who"], CMDECOD=case["drug"])


@each(PEPTIDES)
def test_peptide(built, case):
    """2.5.1 and 2.1.1"""
    own = built["ADLB"].query("USUBJID == @case['who'] and PARAMCD == 'LNTBNP' and AVAL.notna() and DTYPE.isna()")
    own = own[float(case["visit"]) == own.VISITNUM]
    if not case["used"]:
        assert own.empty
        return
    [[value, base, change, visit, flag]] = records(own, "AVAL BASE CHG AVISIT ANL01FL")
    assert math.exp(value) == expected(case["used"])
    assert (base and math.exp(base)) == expected(case["base"])
    assert (visit if flag == "Y" else "") == case["at"]
    if case["at"].startswith("Week"):
        assert (change and math.exp(change)) == expected(case["base"] and f"{case['used']}/{case['base']}")


@each("""who | test | week | AVAL | CHG | DTYPE | better | worse | why
    S01 | SIXMWD  | 16 | 130   | 30    |    | Y | N | 30 m is enough
    S01 | SIXMWD  | 24 | 129   | 29    |    | N | N |
    S02 | SIXMWD  | 16 | 420   | -30   |    | N | Y |
    S02 | SIXMWD  | 24 | 421   | -29   |    | N | N |
    S07 | SIXMWD  | 24 | 310   |       |    |   |   | screening is no baseline of the walk
    S03 | SIXMWD  | 16 | 0     | -300  | WC | N | Y | died on day 100
    S03 | SIXMWD  | 24 | 0     | -300  | WC | N | Y |
    S08 | SIXMWD  | 24 | 0     | -200  | WC | N | Y |
    S09 | SIXMWD  | 16 | 0     | -20   | WC | N | N | died the day before it was due
    S11 | SIXMWD  | 16 | 340   | -10   |    | N | N | came early, and died before it was due
    S11 | SIXMWD  | 24 | 0     | -350  | WC | N | Y |
    S01 | SF36PCS | 16 | 33.5  | 3.4   |    | Y | N | 3.4, which binary fractions miss
    S01 | SF36PCS | 24 | 33.49 | 3.39  |    | N | N |
    S02 | SF36PCS | 16 | 30.1  | -3.4  |    | N | Y |
    S02 | SF36PCS | 24 | 30.11 | -3.39 |    | N | N |
    S03 | SF36PCS | 16 | 0     | -41   | WC | N | Y | the baseline is of screening
    S01 | SF36MCS | 16 | 44.8  | 4.6   |    | Y | N |
    S01 | SF36MCS | 24 | 44.7  | 4.5   |    | N | N |
    S02 | SF36MCS | 16 | 40.2  | -4.6  |    | N | Y |
    S02 | SF36MCS | 24 | 40.3  | -4.5  |    | N | N |
    S03 | SF36MCS | 24 | 0     | -50   | WC | N | Y |
    S03 | KCCQCSS | 4  | 75    | 25    |    | Y | N |
    S03 | KCCQCSS | 16 | 0     | -50   | WC | N | Y |
    S03 | KCCQOSS | 24 | 0     | -50   | WC | N | Y |
    S08 | KCCQCSS | 24 | 0     | 0     | WC | N | N | nothing to lose""")
def test_changes_and_responders(built, case):
    """2.5.1, 2.5.2, 2.6.1.1 and 2.6.3"""
    wanted = case | {"CRIT1FL": case["better"], "CRIT2FL": case["worse"]}
    check(analysed(built, case["who"], case["test"]).reset_index(), wanted, AVISIT=f"Week {case['week']}")


@each(NYHA_CHANGES)
def test_nyha_change(built, case):
    """Table 2-8"""
    own = analysed(built, f"Y{case['base']}", "NYHA").loc[["Week 2", "Week 4", "Week 8", "Week 12"]]
    changes = [case[name] for name in ("I", "II", "III", "IV")]
    assert list(own.CHGCAT1.str.lower()) == changes
    assert list(own.CRIT1FL.eq("Y")) == [change == "improved" for change in changes]
    assert list(own.CRIT2FL.eq("Y")) == [change == "worsened" for change in changes]


@pytest.mark.parametrize("who", ["S03", "S08", "S09"])
def test_death_is_a_fifth_class(built, who):
    """Table 2-8: worse even than class IV, and than the unknown baseline of S09."""
    last = analysed(built, who, "NYHA").loc["Week 24"]
    assert (last.AVAL, last.AVALC, last.CHGCAT1, last.CRIT2FL) == (5, "Death", "Worsened", "Y")


def values(own):
    """As `week:value`, after the baseline."""
    own = own.drop("Baseline", errors="ignore").sort_values("AVISITN")
    found = np.exp(own.AVAL) if set(own.PARAMCD) == {"LNTBNP"} else own.AVAL
    return " ".join(f"{visit.split()[1]}:{value:g}" for visit, value in found.items())


@each("""who | test | main | carried | treated | why
    S03 | LNTBNP  | 4:400 | 4:400 12:400 | 4:400 | death sets no NT-proBNP
    S04 | LNTBNP  | 4:400 12:350 24:250 | 4:400 12:350 24:250 | 4:400 12:350 | open-label from the day of week 12
    S05 | LNTBNP  | 12:100 | 12:100 | 12:100 | stopped, with no open-label drug
    S06 | LNTBNP  | | | | a baseline is not carried
    S01 | SIXMWD  | 16:130 24:129 | 16:130 24:129 | 16:130 24:129 | open-label, but never stopped
    S04 | SIXMWD  | 16:400 24:380 | 16:400 24:380 | |
    S11 | SIXMWD  | 16:340 24:0 | 16:340 24:0 | | an ARB from the day of stopping; the value of the dead goes too
    S08 | SIXMWD  | 24:0 | 24:0 | 24:0 | died on the day of week 16, which is not after death
    S03 | KCCQCSS | 4:75 16:0 24:0 | 4:75 12:75 16:0 24:0 | 4:75 16:0 24:0 | missed week 12 while alive
    S04 | KCCQCSS | 4:50 12:75 16:100 | 4:50 12:75 16:100 24:100 | 4:50 12:75 |
    S07 | KCCQCSS | 4:25 12:25 24:75 | 4:25 12:25 16:25 24:75 | 4:25 12:25 | open-label LCZ696 from day 120
    S03 | NYHA    | 2:3 8:4 16:5 20:5 24:5 | 2:3 4:3 8:4 12:4 16:5 20:5 24:5 | 2:3 8:4 16:5 20:5 24:5 |""")
def test_the_data_of_each_analysis(built, case):
    """2.5.4 and 2.6.4. NT-proBNP is carried only to week 12, where its primary analysis ends."""
    flags = {"main": "ANL01FL", "carried": "ANL02FL", "treated": "ANL03FL"}
    found = {name: values(analysed(built, case["who"], case["test"], flag)) for name, flag in flags.items()}
    assert found == {name: case[name] for name in flags}


@each(NOTABLE)
def test_notable_values(built, case):
    """Tables 2-9, 2-12 and 2-13"""
    frame = built["ADVS" if case["test"] in VITAL_SIGNS else "ADLB"]
    own = frame[frame.USUBJID.eq(f"N{NOTABLE.index(case)}") & frame.PARAMCD.eq(case["test"]) & frame.DTYPE.isna()]
    met = own.sort_values("VISITNUM").filter(regex=r"CRIT\d+FL").eq("Y").sum(axis=1)
    assert list(met)[1:] == [int(count) for count in case["met"].split()]


@each(LIVER)
def test_liver_criteria(built, case):
    """Table 2-9, a to x"""
    own = built["ADLIVER"].query(f"USUBJID == 'L{LIVER.index(case)}' and LAB == 'Central'")
    assert len(LIVER_CRITERIA) == 24
    assert set(own.PARAMCD) >= LIVER_CRITERIA
    assert set(own.PARAMCD[own.AVALC.eq("Y")]) & LIVER_CRITERIA == set(case["met"].split())


@each(SODIUM)
def test_laboratory_values(built, case):
    """2.8.3.1"""
    keys = {"PARAMCD": "SODIUM", "VISITNUM": float(case["visit"]), "LAB": case["lab"].title()}
    check(built["ADLB"], case, USUBJID="S02", **keys)


@each(EVENTS)
def test_treatment_emergence(built, case):
    """2.8.1"""
    check(built["ADAE"], case, USUBJID=case["who"], AEDECOD=f"Event of day {case['start']}".strip())


def test_most_common_events(built):
    """2.8.1. Two subjects of one arm had a cough. One of each had gout, and another before the first dose."""
    assert built["ADSL"].query("SAFFL == 'Y'").TRT01A.value_counts().between(51, 100).all()
    events = built["ADAE"].query("AEDECOD in ['Cough', 'Gout']")
    assert records(events[events.COMMONFL.eq("Y")], "USUBJID AEDECOD") == [(f"N{at}", "Cough") for at in range(3)]


def test_results_beyond_the_limits(built):
    """2.7.1"""
    own = built["ADLB"].query("PARAMCD == 'NTPROBNP'")
    assert set(own.LBSTRESC[own.LOQSIDE.eq("Below")]) == {"<50", "40"}
    assert set(own.LBSTRESC[own.LOQSIDE.eq("Above")]) == {">35000", "36000"}
    assert own.LOQSIDE.isin(["Below", "Above"]).sum() == 5


def difference_at_the_last_visit(data, terms):
    """By restricted maximum likelihood with an unstructured covariance of two visits, from its textbook formula."""
    from statsmodels.formula.api import ols

    model = ols(f"CHG ~ STRATAR + REGION1 + LCZ * EARLY + BASE * STRATAR + BASE:EARLY {terms}", data)
    same = np.equal.outer(data.USUBJID.to_numpy(), data.USUBJID.to_numpy())
    x, y, early = model.exog, model.endog / data.CHG.std(), data.EARLY.to_numpy()

    def fit(theta):
        sd = np.exp(theta[early])
        weight = np.linalg.inv(np.outer(sd, sd) * np.where(np.eye(len(y)), 1, same * np.tanh(theta[2])))
        beta = np.linalg.solve(x.T @ weight @ x, x.T @ weight @ y)
        rest = y - x @ beta
        return rest @ weight @ rest - np.linalg.slogdet(weight)[1] + np.linalg.slogdet(x.T @ weight @ x)[1], beta

    best = optimize.minimize(lambda theta: fit(theta)[0], np.zeros(3), method="Nelder-Mead", options={"xatol": 1e-7})
    return fit(best.x)[1][model.exog_names.index("LCZ")] * data.CHG.std()


@pytest.fixture(scope="module")
def results(built, out):
    analysis.run("parallax", analysis.open_study(out), only=["primary", "walk"])
    return pd.read_csv(out / "results" / "results.csv")


@pytest.mark.parametrize(
    ("name", "dataset", "test", "weeks", "stories", "terms"),
    [
        ("primary", "ADLB", "LNTBNP", (4, 12), "S01 S02 S03 S04 S05 S10 V2 V4", ""),
        # Of those with a baseline of 100 to 450 m, only these have a systolic pressure.
        ("walk", "ADQS", "SIXMWD", (16, 24), "S02 S03", "+ SBPBL * STRATAR"),
    ],
)
def test_primary_analyses(built, results, name, dataset, test, weeks, stories, terms):
    """2.5.2, on the records that the tests above have proven."""
    data = built[dataset][built[dataset].USUBJID.isin([*COUNTRIES, *stories.split()])]
    data = data[data.PARAMCD.eq(test) & data.ANL01FL.eq("Y") & data.AVISITN.isin(weeks)]
    data = data.merge(built["ADSL"][["USUBJID", "SBPBL"]])
    data = data.assign(LCZ=(data.TRTP == "LCZ696") * 1, EARLY=(weeks[0] == data.AVISITN) * 1)
    wanted = difference_at_the_last_visit(data, terms)
    own = results[results.analysis.eq(name) & results.category1.eq(f"Week {weeks[1]}") & results.comparator.notna()]
    found = dict(zip(own.statistic, own.value, strict=True))
    effect, sign = ("ratio", -1) if name == "primary" else ("difference", 1)
    # Both fits are numerical searches for the top of a likelihood that is flat there.
    assert found[effect] == pytest.approx(math.exp(wanted) if name == "primary" else wanted, rel=1e-5)
    # One-sided, for a lower NT-proBNP and a longer walk.
    assert found[f"{effect}_p"] == pytest.approx(stats.t.sf(sign * found[f"{effect}_statistic"], found[f"{effect}_df"]))

"""AdaptResponse's paper subjects as SDTM. Every date is a study day, and day 1 is 1 January 2017.

Unless a table says otherwise a subject is enrolled on day -5 in class III, has confirmed LBBB, is randomized and
programmed on day 1, is seen at 3 and 6 months on days 90 and 180, and completes on day 400. Odd numbers have aCRT ON.
"""

import datetime as dt
from collections import defaultdict

import pandas as pd

from tests.specs.paper import cases

WORSE = "WORSENING HEART FAILURE"


def day(number):
    """A partial date stands for itself."""
    if number in ("", "?") or (str(number).startswith("20") and "-" in str(number)):
        return number.strip("?") or None
    return str(dt.date(2017, 1, 1) + dt.timedelta(int(number) - 1))


# A visit is its month and day, then the class and the global assessment. An event is its kind, the reported day, the
# investigator's and the committee's verdicts, and the committee's day if that differs. "-" is none, and "?" a blank.
SUBJECTS = cases("""who | exit | visits | programs | events | stays | other
    L01 | - | - | -
    L02 | - | - | OFF 4
    L03 | - | 3 90, 3.1 120
    L04 | LOST 130 | 3 90
    L05 | - | 3 90 | | | | ae 140 ?
    L06 | - | 3 90 | | | | ae 100 150
    L07 | - | 3 90 | | | | modification 160, procedure 170
    L08 | - | 3 90 | | | CLINIC 170 170
    L09 | - | 3 90 | | | OTHER 100 175
    L10 | - | 3 90 | OFF 1, ON 205 | | | af 2 0, af 210 1
    L11 | - | 3 90 | | | | ae 2017-06 2017-07
    E01 | DEATH 300 | | | HF 48 Y Y 50, HF 100 Y Y, DEATH 300 Y Y
    E02 | DEATH 200 | | | DEATH 200 Y Y
    E03 | | | | HF -3 Y Y
    E04 | | | | HF 1 Y Y
    E05 | | | | HF 60 Y N
    E06 | | | | HF 70 N Y
    E07 | | | | HF 80 Y ?
    E08 | DEATH 120 | 3 90 | | DEATH 120 Y Y, HF 120 Y Y
    E09 | DEATH 250 | | | DEATH 250 Y ?
    E10 | DEATH 95 | 3 90 | | HF 20 Y Y, HF 40 Y Y, HF 60 Y Y, HF 80 Y Y, DEATH 95 Y Y
    E11 | - | 3 90 | | HF 110 Y Y
    T01 | | | ON 5, OFF 100, NEITHER 200 | HF 250 Y Y
    T02 | | | OFF 1, ON 100 | HF 100 Y Y
    T03 | | | | HF 200 Y Y | | MAJOR 150, MAJOR 170, OTH90 20
    T04 | | | | | | ELIG 300
    T05 | | | | | | core N
    T06 | | | | | | core ?
    T07 | | | OFF 1
    T08 | | | | HF 150 Y Y | | MAJOR 150
    T09 | | | ON 1, NEITHER 50, OFF 50
    C01 | | 6 180 II UNCHANGED
    C02 | | 6 180 III IMPROVED
    C03 | | 6 180 III UNCHANGED
    C04 | | 6 180 IV IMPROVED
    C05 | | 6 180 II WORSENED
    C06 | DEATH 150 | 3 90 II | | DEATH 150 Y Y
    C07 | | 6 180 II IMPROVED | | HF 180 Y Y | HF 180 184
    C08 | | 6 180 II IMPROVED | | HF 181 Y Y | HF 181 184
    C09 | | 3 90 IV, 12 360 II IMPROVED
    C10 | | 3 90 II, 12 360 IV WORSENED
    C11 | WORSE 120 | 3 90 II
    C12 | LOST 120 | -
    C13 | | 6 180 II IMPROVED | ON 1, OFF 100 WORSE
    C14 | | 6 180 II IMPROVED | OFF 1, ON 100 OTHER, OFF 190 WORSE
    C15 | DEATH 184 | 3 90 III | | DEATH 184 Y Y
    C16 | DEATH 185 | 3 90 III | | DEATH 185 Y Y
    C17 | | 6 180 III UNCHANGED | | | | enrolled II
    C18 | | 6 180 II UNCHANGED | | HF 50 Y Y | OTHER 70 75
    C19 | | 3 90 IV, 6 180 III UNCHANGED, 12 360 IV
    C20 | | 6 180 III UNCHANGED | | | HF -20 -10
    C21 | | 6 200 II IMPROVED | | HF 195 Y Y | HF 195 197
    C22 | | | | | | class II 6 182
    A01 | | | | | | af 10 6, af 20 6.1, af 30 24, af 40 0, af 41 ?, reported 20 YNY, reported 30 NYN
    A02 | | | | | | af -2 12, af 1 12, af 2 0, reported 50 NNN, reported 60
    A03 | | | | | | af 2 7, reported 20 N?N, reported 30 ?Y?
    A04 | DEATH 200 | | | DEATH 200 Y Y | | af 99 2, af 100 8
    Q01 | | | | | | eq5d 2 1 21232, eq5d 3 90 11111, eq5d 6 180 1121?, eq5d 12 360 33333
    Q02 | | | | | | eq5d 3 90 12321
    R01 | | | | | HF 50 55, OTHER 55 56, OTHER 85 85, OTHER 86 87
    R02 | | | | | HF 50 55, HF 80 84, HF 100 105, OTHER 110 111
    R03 | | | | | OTHER 50 55, OTHER 60 61, HF 70 72, CLINIC 80 80
    R04 | | | | | HF 50 55, OTHER 60 61, HF 380 385, OTHER 390 391
    R05 | | | | | HF 370 372
    R06 | | | | | HF 369 372
    R07 | DEATH 380 | | | DEATH 380 Y Y | HF 340 345, HF 372 375
    R08 | DEATH 10 | - | | DEATH 10 Y Y | HF 1 3
    R09 | | | | | HF -10 -5, OTHER 10 12
    R10 | - | 3 90 | | | HF 100 105
    R11 | | | | | HF 50 ?, OTHER 70 71, HF 200 205, OTHER 210 211
    B01 | | | | | | enrolled IV, qrs 150, age 64
    B02 | | | | | | enrolled II, qrs 151, age 65""")

# Subjects with no history of their own fill these, and one who failed screening is the fifth of site 13.
SITES = cases("""site | subjects | CITY | STATE | COUNTRY | GEOREG | CONTIN
    01 | 0 | Z | NSW | AUS | Australia      | Oceania
    02 | 0 | Z | NSW | AUS | Australia      | Oceania
    10 | 5 | A | S1  | USA | North America  | America
    11 | 2 | A | S1  | USA | North America  | America
    12 | 3 | A | S1  | USA | North America  | America
    13 | 4 | A | S1  | USA | North America  | America
    14 | 1 | A | S1  | USA | North America  | America
    15 | 2 | A | S1  | USA | North America  | America
    21 | 2 | B | S1  | USA | North America  | America
    22 | 3 | C | S1  | USA | North America  | America
    31 | 1 | D | S2  | JPN | East Asia      | Asia
    32 | 6 | D | S2  | JPN | East Asia      | Asia
    41 | 2 | E |     | DEU | Western Europe | Europe
    42 | 2 | F |     | DEU | Western Europe | Europe
    43 | 1 | G |     | NLD | Western Europe | Europe
    44 | 3 | H |     | POL | Eastern Europe | Europe""")
PLACES = {site["site"]: {name: cell or None for name, cell in site.items() if name.isupper()} for site in SITES}
NAMES = {"WORSE": WORSE, "LOST": "LOST TO FOLLOW-UP", "HF": "HEART FAILURE"}


def parts(cell, usual=""):
    return [part.split() for part in (cell or usual).split(",") if part.strip() not in ("", "-")]


def visit(number):
    name = {1: "Enrollment", 2: "Baseline"}.get(number, "Unscheduled" if number % 1 else f"Month {number:g}")
    return {"VISITNUM": float(number), "VISIT": name}


class Forms:
    """The records of all domains, added for one subject at a time."""

    def __init__(self):
        self.rows, self.who = defaultdict(list), ""

    def add(self, domain, **values):
        rows = self.rows[domain]
        number = {} if domain in ("DM", "SV") else {f"{domain}SEQ": len(rows) + 1.0}
        rows.append({"STUDYID": "PAPER", "DOMAIN": domain, "USUBJID": self.who, **number, **values})

    def finding(self, domain, test, result, number, on, **more):
        text = None if result == "?" else str(result)
        numeric = float(text) if text and text[0].isdigit() else float("nan")
        values = {"TESTCD": test, "TEST": test, "ORRES": text, "STRESC": text, "STRESN": numeric, "DTC": day(on)}
        self.add(domain, **{domain + name: value for name, value in (values | more).items()}, **visit(number))

    def disposition(self, term, on, epoch):
        ends = {"DSCAT": "DISPOSITION EVENT", "DSSCAT": "STUDY PARTICIPATION"}
        kind = {"DSCAT": "PROTOCOL MILESTONE"} if term == "RANDOMIZED" else ends
        self.add("DS", DSTERM=term, DSDECOD=term, EPOCH=epoch, DSSTDTC=day(on), **kind)

    def person(self, who, site, arm="", age=70, **more):
        self.who = who
        name = f"aCRT {arm}" if arm else None
        arms = {"ARMCD": arm or None, "ARM": name, "ACTARMCD": arm or None, "ACTARM": name}
        usual = {"AGE": float(age), "AGEU": "YEARS", "SEX": "F", "RACE": "WHITE", "ETHNIC": "NOT REPORTED"}
        self.add("DM", SUBJID=who, SITEID=site, RFICDTC=day(-5), **usual, **arms, **PLACES[site], **more)

    def subject(self, case, site):
        case, other = defaultdict(str, case), parts(case.get("other"))
        own = {"core": "Y", "enrolled": "III", "qrs": 160, "age": 70} | {part[0]: part[1] for part in other}
        arm, start = "ON" if int(case["who"][-1]) % 2 else "OFF", case["start"] or 1
        reason, end = (parts(case["exit"], "COMPLETED 400") or [("", "")])[0]
        death = {"DTHDTC": day(end), "DTHFL": "Y"} if reason == "DEATH" else {"DTHDTC": None, "DTHFL": None}
        dates = {"RFSTDTC": day(start), "RFENDTC": day(end), "RFPENDTC": day(end), "RFXSTDTC": None, "RFXENDTC": None}
        self.person(case["who"], site, arm, own["age"], RANDSTRT=own["enrolled"], **dates, **death)
        self.disposition("COMPLETED", start, "SCREENING")
        self.disposition("RANDOMIZED", start, "SCREENING")
        if reason:
            self.disposition(NAMES.get(reason, reason), end, "TREATMENT")
        if reason == "DEATH":
            self.finding("DD", "PRCDTH", "SUDDEN DEATH", 99, end)
        self.baseline(own)
        for number, on, *answers in [(1, -5, own["enrolled"]), (2, 0, "III"), *parts(case["visits"], "3 90, 6 180")]:
            self.add("SV", SVSTDTC=day(on), SVENDTC=day(on), **visit(float(number)))
            for test, answer in zip(("NYHA", "GLOBAL"), answers, strict=False):
                self.finding("QS", test, answer, float(number), on, CAT=test)
        for mode, on, *why in parts(case["programs"], f"{arm} {start}"):
            mode = mode if mode == "NEITHER" else f"ACRT {mode}"
            self.add("DX", DXTRT=mode, DXSTDTC=day(on), DXADJ=NAMES.get(why[0], why[0]) if why else None)
        for kind, on, reported, judged, *moved in parts(case["events"]):
            verdict = {"ADJUD": judged, "ADJDTC": day([on, *moved][-1]), "ADJONDTC": day(int(on) + 20)}
            term = "DEATH" if kind == "DEATH" else "HEART FAILURE INTERVENTION"
            self.add("CE", CETERM=term, CESTDTC=day(on), INVEST=reported, **(verdict if judged != "?" else {}))
        for kind, first, last in parts(case["stays"]):
            term, category = ("CLINIC VISIT", "OTHER") if kind == "CLINIC" else ("HOSPITAL ADMISSION", kind)
            self.add("HO", HOTERM=term, HOCAT=NAMES.get(category, category), HOSTDTC=day(first), HOENDTC=day(last))
        for part in other:
            self.other(*part)

    def baseline(self, own):
        self.finding("EG", "PRAG", 170, 1, -5)
        self.finding("EG", "QRSAG", own["qrs"], 1, -5)
        self.finding("EG", "QRSAG", 199, 1, -5, EVAL="CORE LABORATORY")
        self.finding("EG", "LBBB", "Y", 1, -5, EVAL="INVESTIGATOR")
        self.finding("EG", "LBBB", own["core"], 1, -5, EVAL="CORE LABORATORY")
        self.finding("CV", "LVEF", 30, 1, -5)
        self.finding("LB", "CREAT", 90, 2, 0, STRESU="umol/L")
        self.finding("FA", "RALES", "N", 2, 0)
        for test, result, unit in (("HEIGHT", 200, "cm"), ("WEIGHT", 100, "kg"), ("SYSBP", 120, "mmHg")):
            self.finding("VS", test, result, 2, 0, STRESU=unit)

    def other(self, kind, first, second="", third=""):
        course = {"AESEV": "MILD", "AESER": "N", "AEREL": "N", "AEACN": None, "AEACNOTH": None, "AEOUT": "UNKNOWN"}
        if kind == "ae":
            terms = {"AETERM": "SYNCOPE", "AEDECOD": "Syncope", "AEBODSYS": "Nervous system disorders"}
            self.add("AE", **terms, **course, AESTDTC=day(first), AEENDTC=day(second))
        elif kind == "reported":
            # Atrial fibrillation as an adverse event: its day, which is also its link, and an answer for each symptom.
            terms = {"AETERM": "AF", "AEDECOD": "Atrial fibrillation", "AEBODSYS": "Cardiac disorders"}
            self.add("AE", **terms, **course, AELNKID=first, AESTDTC=day(first), AEENDTC=day(first))
            for symptom, answer in zip(("PALPITATIONS", "FATIGUE", "DYSPNEA"), second, strict=False):
                self.finding("FA", "OCCUR", answer, 99, first, CAT="SYMPTOM", OBJ=symptom, LNKID=first)
        elif kind in ("modification", "procedure"):
            self.add("PR", PRTRT="SYSTEM MODIFICATION" if kind == "modification" else "BIOPSY", PRSTDTC=day(first))
        elif kind in ("MAJOR", "ELIG", "OTH90"):
            category = "OTHER" if kind == "OTH90" else "MAJOR"
            self.add("DV", DVSPID=kind, DVTERM=kind, DVDECOD=category, DVSTDTC=day(first))
        elif kind == "class":
            self.finding("QS", "NYHA", first, float(second), third, CAT="NYHA")
        elif kind == "af":
            self.finding("XC", "AFTIME", second, 99, first, STRESU="h")
        elif kind == "eq5d":
            for item, level in enumerate(third, 1):
                self.finding("QS", f"EQ5D0{item}", level, float(first), second, CAT="EQ-5D")

    def frames(self):
        return {domain: pd.DataFrame(rows) for domain, rows in self.rows.items()}


def paper_forms():
    forms = Forms()
    for case in SUBJECTS:
        forms.subject(case, "01" if case["who"][0] in "ET" else "02")
    for site in SITES:
        for number in range(int(site["subjects"])):
            forms.subject({"who": f"S{site['site']}{number}"}, site["site"])
    forms.person("F01", "13")
    forms.disposition("SCREEN FAILURE", -2, "SCREENING")
    for who, months in (("B01", (2, 3, 6, 9, 12, 18, 24)), ("B02", (2, 3, 6, 9, 12, 24))):
        forms.who = who
        for month in months:
            forms.other("eq5d", month, 1 if month == 2 else 30 * month, "11111")
    forms.who = "B01"
    forms.add("MH", MHTERM="DIABETES", MHDECOD="Diabetes mellitus", MHBODSYS="Metabolism", MHSTDTC="2004-03")
    drug = {"CMTRT": "FUROSEMIDE", "CMDECOD": "Furosemide", "CMCLAS": "DIURETICS", "CMATC": "C03CA01", "CMCAT": None}
    for dose, first, last in ((20.0, -100, -50), (40.0, -49, 250), (80.0, 251, "")):
        forms.add("CM", **drug, CMDOSE=dose, CMDOSU="mg", CMSTDTC=day(first), CMENDTC=day(last))
    return forms

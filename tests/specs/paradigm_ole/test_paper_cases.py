"""Twelve subjects of the PARADIGM-HF extension. The expected values are model-labelled, from the plan's text.

A titrates, B and C interrupt, D is dosed after withdrawing consent, E withdraws in good order, F gave no written
consent, G fails screening twice, H is never dosed, I has partial dates, J dies, K has repeated events, L is rescued.
"""

from pathlib import Path

import pandas as pd
import pytest

import adam
import analysis
from tests.studies import grid, records

STUDY = "paradigm-ole"


@pytest.fixture(scope="module")
def built(out):
    return adam.build(STUDY, Path(__file__).parent / "sdtm", out)


@pytest.fixture(scope="module")
def results(built, out):
    """The overall rows of an analysis, for one statistic."""
    only = ["primary", "registry_other", "registry_serious", "registry_deaths", "medication", "level_by_visit"]
    analysis.run(STUDY, analysis.open_study(out), only=only)
    table = pd.read_csv(out / "results" / "results.csv", keep_default_na=False, dtype=str)
    table = table[(table.subgroup == "") & (table.treatment != "Total")]

    def chosen(name, statistic, *keys):
        rows = table[(table.analysis == name) & (table.statistic == statistic)]
        return {
            row[:-1] if len(keys) > 1 else row[0]: float(row[-1]) for row in records(rows, " ".join(keys) + " value")
        }

    return chosen


def holds(frame, table, keys=1):
    """Each row of the table is the one record with its keys. The last column is the reason."""
    header, *rows = (row[:-1] for row in grid(table))
    text = [
        tuple("" if cell is None else cell if isinstance(cell, str) else f"{cell:g}" for cell in record)
        for record in records(frame, " ".join(header))
    ]
    wanted = {tuple(row[:keys]) for row in rows}
    assert sorted(record for record in text if record[:keys] in wanted) == sorted(map(tuple, rows))


def test_analysis_sets_and_disposition(built):
    """9.7.1.1 and 9.7.1.2.1."""
    holds(built["ADSL"], """
        USUBJID | ENRLFL | SAFFL | SCRNREAS           | DCSREAS               | Why
        A       | Y      | Y     |                    |                       | another deviation excludes nobody
        D       | Y      | Y     |                    | DEATH                 | WITH01 cuts data, not the subject
        E       | Y      | Y     |                    | WITHDRAWAL BY SUBJECT |
        F       | N      | N     |                    |                       | INCL01: dosed, but not enrolled
        G       | Y      | N     | PHYSICIAN DECISION | PHYSICIAN DECISION    | consented; the last screening's reason
        H       | Y      | N     |                    | LOST TO FOLLOW-UP     | a record of 0 mg is no dose
        I       | Y      | Y     |                    |                       | passed the second screening
    """)  # fmt: skip


def test_subgroups(built):
    """9.7.1.5.3."""
    holds(built["ADSL"], """
        USUBJID | AGEGR1N | AGEGR2N | RACEGR1   | Why
        A       | 1       | 1       | Caucasian | 64
        B       | 2       | 1       | Black     | 65
        C       | 2       | 1       | Asian     | 74
        D       | 2       | 2       | Other     | 75; a race that the plan does not name
        E       | 2       | 2       | Other     |
    """)  # fmt: skip


def test_baseline_characteristics(built):
    """9.7.1.2.2."""
    holds(built["ADSL"], """
        USUBJID | SBPBL | DBPBL | PULSEBL | BMIBL | Why
        A       | 120   | 80    | 70      | 25    | the first of two at Visit 1; 81 / 1.8 / 1.8
        B       |       |       |         |       | an unscheduled result is no baseline
        C       | 140   |       |         |       | sitting
        G       | 95    |       |         |       | a screen failure is in the enrolled set's table
    """)  # fmt: skip


def test_vital_signs(built):
    """9.7.1.3 and 9.7.1.6.2."""
    advs = built["ADVS"]
    after = advs[(advs.ANL01FL == "Y") & (advs.ABLFL != "Y") & (advs.PARAMCD == "SYSBP")]
    assert records(after, "USUBJID AVISIT AVAL CHG") == [
        ("A", "Week 2", 130, 10),  # neither the repeat of Visit 1 nor the unscheduled result
        ("B", "Week 2", 115, None),  # no baseline
        ("C", "Week 2", 135, -5),  # sitting
        ("D", "Week 2", 102, 2),  # on the day of withdrawal; the next day's is cut
        ("I", "Week 2", 119, 1),  # after baseline, though before the first dose
    ]


def test_event_dates(built):
    """9.7.1.4.1. I is first dosed on 20 January, and J dies on 10 May."""
    holds(built["ADAE"], """
        USUBJID | AESEQ | ASTDT      | ASTDTF | AENDT      | AENDTF | TRTEMFL | Why
        A       | 1     | 2015-01-09 |        | 2015-01-12 |        |         | the day before the first dose
        C       | 1     | 2015-01-10 |        | 2015-01-11 |        | Y       | the day of the first dose
        H       | 1     | 2015-02-01 |        | 2015-02-02 |        |         | never dosed
        I       | 1     | 2015-03-15 | D      | 2015-04-15 | D      | Y       | a
        I       | 2     | 2015-07-20 | M      | 2015-08-01 |        | Y       | b keeps the day
        I       | 3     | 2015-07-01 | M      |            |        | Y       | c
        I       | 4     | 2015-01-20 | D      | 2015-02-01 |        | Y       | d: the month of the first dose
        I       | 5     | 2015-01-12 | D      | 2015-01-12 |        |         | d: over before the first dose
        I       | 6     | 2015-03-05 | D      | 2015-03-05 |        | Y       | d: not after its end
        I       | 7     | 2015-03-20 |        | 2015-03-20 | D      | Y       | d: not before its start
        I       | 8     |            |        | 2015-06-01 |        | Y       | no start, and may be emergent
        I       | 9     | 2015-02-01 |        | 2015-07-01 | M      | Y       | c, for an end
        J       | 2     | 2015-04-01 |        | 2015-05-10 | D      | Y       | d: not after death
        J       | 3     | 2015-05-10 | M      |            |        | Y       | d: not after death
        L       | 2     | 2015-09-01 |        | 2015-09-05 |        | Y       | half a year after the last dose
    """, keys=2)  # fmt: skip


def test_history_dates(built):
    """9.7.1.4.1."""
    holds(built["ADMH"], """
        USUBJID | MHSEQ | ASTDT      | Why
        A       | 1     | 2010-03-15 | a
        A       | 2     | 2010-07-01 | c
        A       | 3     | 2010-07-20 | b
        A       | 4     | 2015-01-05 | d: not after consent
        G       | 1     | 2010-03-03 | a screen failure's history is kept
    """, keys=2)  # fmt: skip


def test_every_imputed_date_is_listed(built):
    """9.7.1.4."""
    holds(built["ADDATES"], """
        USUBJID | SRCDOM | SRCVAR | DATETEXT  | ADT        | Why
        A       | ADCM   | ASTDT  | 2013      | 2013-07-01 | c
        A       | ADCM   | ASTDT  | 2013---20 | 2013-07-20 | b
        A       | ADCM   | ASTDT  | 2014-03   | 2014-03-15 | a
        A       | ADMH   | ASTDT  | 2010-03   | 2010-03-15 | a
        A       | ADMH   | ASTDT  | 2010      | 2010-07-01 | c
        A       | ADMH   | ASTDT  | 2010---20 | 2010-07-20 | b
        A       | ADMH   | ASTDT  | 2015-01   | 2015-01-05 | d
        J       | ADAE   | AENDT  | 2015-05   | 2015-05-10 | d
        J       | ADAE   | ASTDT  | 2015      | 2015-05-10 | d
        J       | ADEX   | AENDT  |           | 2015-05-10 | the stop date
        J       | ADSL   | TRTEDT |           | 2015-05-10 | the fatal event's end
    """)  # fmt: skip


def test_the_cut_at_withdrawal_of_consent(built):
    """Table 9-1. D and E both withdraw on 15 February, and only D has the deviation."""
    adae, adcm, adsl = built["ADAE"], built["ADCM"], built["ADSL"]
    assert sorted(records(adae[adae.USUBJID.isin(["D", "E"])], "USUBJID AESEQ ASTDT AENDT")) == [
        ("D", 1, "2015-02-10", None),
        ("D", 2, "2015-02-15", "2015-02-15"),
        ("D", 5, "2015-02-15", None),
        ("E", 1, "2015-02-14", "2015-02-19"),
    ]
    assert records(adcm[adcm.USUBJID == "D"], "CMSEQ AENDT") == [(1, None)]
    assert records(adsl[adsl.USUBJID == "D"], "TRTEDT DTHFL DTHDT DTHCAUS") == [("2015-02-15", None, None, None)]


def test_exposure(built):
    """9.7.1.5.1 and 9.7.1.5.2."""
    holds(built["ADSL"], """
        USUBJID | TRTDURD | DURLVL0 | DURLVL1 | DURLVL2 | DURLVL3 | EXPDURD | LASTLVL | LASTDOSE | Why
        A       | 81      | 0       | 10.5    | 10      | 60.5    | 81      | 3       | 200      | two shared days
        B       | 60      | 15      | 13      | 32      | 0       | 45      | 0       | 0        | 10 at 0 mg, gap of 5
        C       | 25      | 5       | 0       | 9.5     | 10.5    | 20      | 2       | 100      | halves with level 0
        D       | 37      | 0       | 0       | 22      | 15      | 37      | 3       | 200      | cut
        J       | 121     | 0       | 0       | 0       | 121     | 121     | 3       | 200      | stop imputed
    """)  # fmt: skip


def test_average_dose(built):
    """9.7.1.5.2: days of interruption are in the denominator."""
    adsl = built["ADSL"].set_index("USUBJID").loc[["A", "B", "C"]]
    assert list(adsl.AVGDOSE) == pytest.approx([(525 + 1000 + 12100) / 81, (650 + 3200) / 60, (950 + 2100) / 25])
    assert list(adsl.AVGLVL) == pytest.approx([(10.5 + 20 + 181.5) / 81, (13 + 64) / 60, (19 + 31.5) / 25])


def test_time_to_each_level(built):
    """9.7.1.5.1. Both ends count, as in the plan's durations. Visit 1 is on 5 January."""
    holds(built["ADSL"], """
        USUBJID | TOLVL1 | TOLVL2 | TOLVL3 | TOTOPLVL | Why
        A       | 6      | 16     | 26     | 21       |
        B       | 53     | 6      |        | 1        | the top dose is 100 mg
        D       |        | 6      | 28     | 23       | 50 mg came after the cut
        K       |        |        | 1      | 1        | dosed at Visit 1
    """)  # fmt: skip


def test_dose_at_each_visit(built):
    """9.7.1.5.2."""
    addose = built["ADDOSE"]
    doses = addose[(addose.PARAMCD == "DOSE") & addose.AVAL.notna() & (addose.VISITNUM > 1)]
    assert records(doses[doses.USUBJID < "E"], "USUBJID AVISIT AVAL") == [
        ("A", "Week 2", 100),  # the later of two
        ("A", "Week 4", 200),
        ("A", "End of Study", 0),  # after the last dose
        ("B", "Week 2", 0),  # a recorded interruption
        ("B", "Week 4", 0),  # a gap
        ("C", "Week 2", 0),  # the later of two
        ("C", "End of Study", 100),  # the day of the last dose
        ("D", "Week 2", 200),  # the next day's visit is cut
    ]


def test_a_visit_before_the_first_dose_is_no_interruption(built):
    """9.7.1.5.2 gives level 0 to interruptions. Only K has begun by Visit 1, on 200 mg."""
    addose = built["ADDOSE"]
    assert records(addose[addose.VISITNUM == 1], "USUBJID PARAMCD AVAL") == [("K", "DOSE", 200), ("K", "DOSELVL", 3)]


def test_heart_failure_medication(results):
    """9.7.1.5.4. A's enalapril and digoxin end by the day of enrolment, and D's enalapril is cut."""
    counts = results("medication", "count", "category2")
    assert {term: n for term, n in counts.items() if term} == {"Furosemide": 3, "Enalapril": 2, "Valsartan": 1}


def test_primary(results):
    """9.7.1.6.1. The safety set is A to E and I to L."""
    subjects = {
        "Any event": "BCDEIJKL",
        "Serious": "CDJK",
        "Severe": "CDJ",
        "Related to study drug": "BJKL",
        "Of special interest": "BEL",
        "Hypotension": "B",
        "Hyperkalemia": "L",
        "Renal dysfunction": "E",
        "Angioedema or like events": "C",
        "Fatal": "J",  # D died after the cut
        "Leading to dose adjustment, interruption or discontinuation": "BEL",
        "Leading to discontinuation, including death": "EJL",
        "Of special interest, leading to discontinuation and rescue medication": "L",  # E's began a day too soon
    }
    assert results("primary", "count", "variable_label") == {line: len(who) for line, who in subjects.items()}
    assert results("primary", "percent", "variable_label")["Any event"] == pytest.approx(800 / 9)


def test_merged_occurrences_that_are_not_serious(results):
    """9.7.1.6.1."""
    events = results("registry_other", "events", "category2")
    expected = {
        "Cough": 3,  # D's; K's first two, a day apart; K's third, two days later
        "Headache": 2,  # two lie within the first, and the fourth comes two days after it
        "Nausea": 1,  # the first never ends
        "Dizziness": 1,  # it follows on from one that is not emergent
        "Hypotension": 2,
        "Gout": 2,  # I's has no start
    }
    assert {term: events[term] for term in expected} == expected


def test_merged_occurrences_that_are_serious(results):
    """9.7.1.6.1. K's first two pneumonias are one block, and one of them is related."""
    events = results("registry_serious", "events", "subset", "category2")
    assert {key: n for key, n in events.items() if key[1]} == {
        ("Serious", "Angioedema"): 1,
        ("Serious", "Cardiac failure"): 1,
        ("Serious", "Cough"): 1,
        ("Serious", "Pneumonia"): 2,
        ("Serious", "Sudden death"): 1,
        ("Serious and related", "Pneumonia"): 1,
        ("Serious and related", "Sudden death"): 1,
    }


def test_deaths_from_serious_events(results):
    """9.7.1.6.1: J alone."""
    deaths = results("registry_deaths", "count", "subset", "category2")
    assert {key: n for key, n in deaths.items() if key[1]} == {
        ("Deaths from serious events", "Sudden death"): 1,
        ("Deaths from related serious events", "Sudden death"): 1,
    }

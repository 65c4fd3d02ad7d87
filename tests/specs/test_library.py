"""The library, on the pilot's SDTM against pandas, and on a bare study whose expected values are model-labelled."""

import pandas as pd
import pyreadstat
import pytest

import adam
from tests.studies import build, domain, records, write_spec

STUDY = "Attribute | Value\nInclude | library"
BARE = {
    "DM": """USUBJID | SUBJID | SITEID | AGE | AGEU | SEX | RACE | ARMCD | ARM
        DONE | 1 | 01 | 64 | YEARS | F | ASIAN | A | Active
        NEVER | 2 | 01 | 65 | YEARS | M | WHITE | A | Active
        OUT | 3 | 01 | 50 | YEARS | M | WHITE | SCRNFAIL | Screen Failure
        STILL | 4 | 01 | | YEARS | M | WHITE | P | Placebo""",
    "EX": """USUBJID | EXSEQ | EXTRT | EXSTDTC | EXENDTC
        DONE | 1 | DRUG | 2024-01-10 | 2024-01-31
        DONE | 2 | DRUG | 2024-02-01 | 2024-03-01
        STILL | 1 | PLACEBO | 2024-01-10 | 2024-01-20
        STILL | 2 | PLACEBO | 2024-01-21""",
    "AE": """USUBJID | AESEQ | AETERM | AEDECOD | AESTDTC | AEENDTC
        DONE | 1 | rash | Rash | 2024-01 | 2024-01-05
        DONE | 2 | rash | Rash | 2024-01 | 2024-02
        DONE | 3 | cough | Cough | 2024-03-31
        DONE | 4 | cough | Cough | 2024-04-01
        NEVER | 1 | rash | Rash | 2024-02-01
        OUT | 1 | rash | Rash | 2024-02-01
        STILL | 1 | rash | Rash | 2024-12-31""",
    "LB": """USUBJID | LBSEQ | LBTESTCD | LBTEST | LBSTRESN | VISITNUM | VISIT | LBDTC
        DONE | 1 | K | Potassium | 3 | 1 | SCREENING | 2024-01-02
        DONE | 2 | K | Potassium | 4 | 2 | DAY 1 | 2024-01-10T09:00
        DONE | 3 | K | Potassium | 9 | 2 | DAY 1 | 2024-01-10T08:00
        DONE | 4 | K | Potassium | 5 | 3 | WEEK 2 | 2024-01-24
        DONE | 5 | K | Potassium | 6 | 3.1 | UNSCHEDULED 3.1 | 2024-01-26
        NEVER | 1 | K | Potassium | 4 | 1 | SCREENING | 2024-01-02
        STILL | 1 | K | Potassium | 2 | 1 | SCREENING | 2024-01-02
        STILL | 2 | K | Potassium | | 2 | DAY 1 | 2024-01-10
        STILL | 3 | K | Potassium | 3 | 4 | WEEK 4 | 2024-02""",
    "VS": """USUBJID | VSSEQ | VSTESTCD | VSTEST | VSSTRESN | VISITNUM | VISIT | VSDTC
        DONE | 1 | SYS | Systolic | 120 | 2 | DAY 1 | 2024-01-10
        DONE | 2 | DIA | Diastolic | 80 | 2 | DAY 1 | 2024-01-10
        DONE | 3 | SYS | Systolic | 130 | 3 | WEEK 2 | 2024-01-24
        DONE | 4 | DIA | Diastolic | 70 | 3 | WEEK 2 | 2024-01-24""",
    "SV": "USUBJID | SVSTDTC\nDONE | 2024-01-10",
    "QS": """USUBJID | QSSEQ | QSTESTCD | QSTEST | QSSTRESN | VISITNUM | VISIT | QSDTC
        DONE | 1 | Q1 | One | 1 | 2 | DAY 1 | 2024-01-10
        DONE | 2 | Q2 | Two | 2 | 2 | DAY 1 | 2024-01-10
        DONE | 3 | Q1 | One | 3 | 3 | WEEK 2 | 2024-01-24
        DONE | 4 | Q2 | Two | 4 | 3 | WEEK 2 | 2024-01-24
        DONE | 5 | Q3 | Unanswered, and so undated | | 3 | WEEK 2""",
}


def frames(**changes):
    return {name: domain(table).assign(STUDYID="S") for name, table in (BARE | changes).items()}


@pytest.fixture(scope="module")
def bare():
    return build(frames(), Study=STUDY)


def test_a_spec_of_one_row_builds_six_datasets_from_the_pilot(demo, tmp_path):
    built = adam.build(write_spec(tmp_path, Study=STUDY), demo / "sdtm")
    assert sorted(built) == ["ADAE", "ADLB", "ADQS", "ADSL", "ADTTE", "ADVS"]

    def source(name):
        paths = sorted((demo / "sdtm").glob(f"{name}*.xpt"))
        return pd.concat(pyreadstat.read_xport(path, encoding="latin1")[0] for path in paths)

    assigned = set(source("dm").query("ARMCD != 'Scrnfail'").USUBJID)
    assert set(built["ADSL"].USUBJID) == assigned
    for name in ("ae", "lb", "qs", "vs"):
        assert len(built[f"AD{name.upper()}"]) == source(name).USUBJID.isin(assigned).sum()
    first_dose = source("ex").groupby("USUBJID").EXSTDTC.min()
    assert dict(records(built["ADSL"], "USUBJID TRTSDT")) == first_dose.to_dict()
    assert len(built["ADTTE"]) == len(first_dose)
    before = source("lb").query("LBSTRESC != ''")
    before = before[before.LBDTC.str[:10] <= before.USUBJID.map(first_dose)]
    assert len(built["ADLB"].query("ABLFL == 'Y'")) == len(before.drop_duplicates(["USUBJID", "LBTESTCD"]))


def test_subjects(bare):
    assert records(bare["ADSL"], "USUBJID AGEGR1N SAFFL TRT01A TRTSDT TRTEDT TRTDURD") == [
        ("DONE", 1, "Y", "Active", "2024-01-10", "2024-03-01", 52),
        ("NEVER", 2, "N", None, None, None, None),
        ("STILL", None, "Y", "Placebo", "2024-01-10", None, None),
    ]


def test_adverse_events(bare):
    assert records(bare["ADAE"], "ASTDT ASTDTF ASTDY AENDT TRTEMFL AOCCFL AOCCPFL") == [
        ("2024-01-01", "D", -9, "2024-01-05", None, None, None),
        ("2024-01-10", "D", 1, "2024-02-29", "Y", "Y", "Y"),
        ("2024-03-31", None, 82, None, "Y", None, "Y"),
        ("2024-04-01", None, 83, None, None, None, None),
        ("2024-02-01", None, None, None, None, None, None),
        ("2024-12-31", None, 357, None, "Y", "Y", "Y"),
    ]
    assert records(bare["ADTTE"], "USUBJID AVAL CNSR SRCSEQ") == [("DONE", 1, 0, 2), ("STILL", 357, 0, 1)]


def test_baseline_and_visits(bare):
    assert records(bare["ADLB"].sort_values(["USUBJID", "LBSEQ"]), "AVISIT AVISITN ABLFL BASE CHG PCHG ANL01FL") == [
        (None, None, None, 4, None, None, None),
        ("Baseline", 0, "Y", 4, None, None, "Y"),
        (None, None, None, 4, None, None, None),
        ("WEEK 2", 3, None, 4, 1, 25, "Y"),
        (None, None, None, 4, 2, 50, None),
        (None, None, None, None, None, None, None),
        ("Baseline", 0, "Y", 2, None, None, "Y"),
        (None, None, None, 2, None, None, None),
        (None, None, None, 2, None, None, None),
    ]


def test_a_study_adds_windows_and_steps():
    built = build(
        frames(),
        Study=STUDY,
        Windows="""Dataset | AVISIT | AVISITN | AWLO | AWHI | AWTARGET
            ADLB | Baseline | 0 | | 1 | 1
            ADLB | Week 2 | 2 | 2 | 21 | 15
            ADLB | Week 4 | 4 | 22 | 35 | 29
            ADLB | End of Treatment | 99""",
        Records=[
            ("Dataset", "Method", "Where", "By", "Set", "Visits"),
            ("ADLB", "copy", "is_last() FILTER (ADY > 1) OVER (ORDER BY ADT)", "", "AVISIT = 'End of Treatment'", ""),
            ("ADLB", "fill", "", "", "", "2, 4"),
            ("ADVS", "compute", "", "VISITNUM", "PARAMCD = 'PP', PARAM = 'PP', AVAL = param('SYS') - param('DIA')", ""),
            ("ADVS", "fill", "PARAMCD = 'PP'", "", "", "4 = WEEK 4"),
        ],
        Scales="Dataset | Scale | Items | PARAMCD | PARAM | Minimum\nADQS | S | Q1, Q2, Q3 | TOTAL | Total | 2",
    )
    assert records(built["ADLB"].query("USUBJID == 'DONE' and ANL01FL == 'Y'"), "AVISITN LBSEQ DTYPE CHG") == [
        (0, 2, None, None),
        (2, 4, None, 1),
        (4, 5, "LOCF", 2),
        (99, 5, None, 2),
    ]
    assert records(built["ADVS"].query("PARAMCD == 'PP'"), "AVISIT AVAL ABLFL CHG ANL01FL") == [
        ("Baseline", 40, "Y", None, "Y"),
        ("WEEK 2", 60, None, 20, "Y"),
        ("WEEK 4", 60, None, 20, "Y"),
    ]
    assert records(built["ADQS"].query("PARAMCD == 'TOTAL'"), "AVISITN AVAL CHG") == [(0, 3, None), (3, 7, 4)]
    assert [finding for finding in built.findings if finding.severity == "warning"] == []


def test_an_average_is_the_baseline_and_a_score_is_zero_after_death():
    sdtm = frames()
    sdtm["DM"]["DTHDTC"] = ["2024-03-02", None, None, None]
    late = "ADSL.TRTSDT + planned.AWTARGET - 1 > ADSL.DTHDT"
    built = build(
        sdtm,
        Study=STUDY,
        Windows="""Dataset | AVISIT | AVISITN | AWLO | AWHI | AWTARGET
            ADQS | Baseline | 0 | | 1 | 1
            ADQS | Week 2 | 2 | 2 | 21 | 15
            ADQS | Week 4 | 4 | 22 | 56 | 29
            ADQS | Week 12 | 12 | 57 | | 85""",
        Scales="Dataset | Scale | Items | PARAMCD | PARAM\nADQS | S | Q1, Q2 | TOTAL | Total",
        Records=f"""Dataset | Method | Where | By | Set | When
            ADLB | summary | | PARAMCD, ADT | AVAL = avg(AVAL), DTYPE = 'AVERAGE' | count(AVAL) > 1
            ADQS | fill | PARAMCD = 'TOTAL' | | AVAL = 0, DTYPE = 'DEATH' | {late}
            ADQS | fill | PARAMCD = 'TOTAL'""",
    )
    assert records(built["ADLB"].query("ABLFL == 'Y'"), "AVAL DTYPE") == [(6.5, "AVERAGE"), (2, None)]
    assert records(built["ADQS"].query("PARAMCD == 'TOTAL'"), "AVISITN AVAL DTYPE CHG ADT ANL01FL") == [
        (0, 3, None, None, "2024-01-10", "Y"),
        (2, 7, None, 4, "2024-01-24", "Y"),
        (4, 7, "LOCF", 4, "2024-01-24", "Y"),
        (12, 0, "DEATH", -3, None, "Y"),
    ]
    assert [finding for finding in built.findings if finding.severity == "warning"] == []


def test_a_subject_on_treatment_is_followed_to_the_latest_dose():
    built = build(frames(AE=BARE["AE"].splitlines()[0]), Study=STUDY)
    assert records(built["ADSL"], "LSTALVDT") == [("2024-03-01",), (None,), ("2024-01-21",)]


def test_a_study_with_no_visits_domain():
    built = build({name: frame for name, frame in frames().items() if name != "SV"}, Study=STUDY)
    assert records(built["ADSL"], "LSTALVDT") == [("2024-04-01",), ("2024-02-01",), ("2024-12-31",)]


def test_doses_that_overlap_or_have_a_partial_start():
    doses = """USUBJID | EXSEQ | EXTRT | EXSTDTC | EXENDTC
        DONE | 1 | DRUG | 2024-01-10 | 2024-03-01
        DONE | 2 | BOLUS | 2024-02-01 | 2024-02-01
        DONE | 3 | BOLUS | 2024-01 | 2024-01-20
        STILL | 1 | BOLUS | 2024-01-10 | 2024-01-10
        STILL | 2 | DRUG | 2024-01-10"""
    built = build(frames(EX=doses), Study=STUDY)
    assert records(built["ADSL"], "TRTEDT") == [("2024-03-01",), (None,), (None,)]
    assert [(f.variable, f.count) for f in built.findings if f.severity == "warning"] == [("TRTSDT", 1)]


def test_a_computed_parameter_at_each_time_point():
    sdtm = frames()
    sdtm["VS"] = pd.concat(
        sdtm["VS"].assign(VSTPT=point, VSSEQ=sdtm["VS"].VSSEQ + 10 * n) for n, point in enumerate("AB")
    )
    step = """Dataset | Method | By | Set
        ADVS | compute | VISITNUM, ATPT | PARAMCD = 'PP', PARAM = 'PP', AVAL = param('SYS') - param('DIA')"""
    found = records(build(sdtm, Study=STUDY, Records=step)["ADVS"].query("PARAMCD == 'PP'"), "ATPT AVAL CHG")
    assert found == [("A", 40, None), ("B", 40, None), ("A", 60, 20), ("B", 60, 20)]


def test_an_empty_domain_gives_an_empty_dataset_with_its_variables(bare, tmp_path):
    spec = write_spec(tmp_path / "spec", Study=STUDY)
    adam.build(spec, frames(AE=BARE["AE"].splitlines()[0]), tmp_path / "out")
    adae, meta = pyreadstat.read_xport(tmp_path / "out" / "datasets" / "adae.xpt")
    assert adae.empty
    assert list(adae) == list(bare["ADAE"])
    assert all(meta.column_labels)
    assert [meta.readstat_variable_types[name] for name in ("AETERM", "ASTDT")] == ["string", "double"]
    adtte = pyreadstat.read_xport(tmp_path / "out" / "datasets" / "adtte.xpt")[0]
    assert records(adtte, "USUBJID AVAL CNSR") == [("DONE", 52, 1), ("STILL", 12, 1)]

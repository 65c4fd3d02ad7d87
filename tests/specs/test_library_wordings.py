"""The library on data that use other words than its own. Cases and expected values are model-labelled."""

import pandas as pd
import pytest

import adam
import analysis
from adam.spec.terminology import codelists
from tests.analysis.reading import found, notes
from tests.studies import build, domain, records, schema_rules_only, write_spec

DM = "USUBJID | SUBJID | SITEID | AGE | AGEU | SEX | RACE | ARMCD | ARM | RFICDTC | DTHFL"
DS = "USUBJID | DSDECOD | DSCAT | DSSCAT | EPOCH"
DATASETS = ("ADAE", "ADLB", "ADQS", "ADTTE", "ADVS")


def subjects(names):
    rows = "".join(f"\n{name} | {name} | 1 | 60 | YEARS | F | ASIAN | A | Active | 2024-01-01" for name in names)
    dm = domain(DM + rows)
    ex = dm[["USUBJID"]].assign(EXSEQ=1.0, EXTRT="DRUG", EXSTDTC="2024-01-10", EXENDTC="2024-01-31")
    return {"DM": dm, "EX": ex}


def disposition(rows):
    ds = domain(f"{DS}\n{rows}")
    ds = ds.assign(DSSEQ=ds.index + 1.0, DSSTDTC="2024-02-01")
    return subjects(ds.USUBJID.unique()) | {"DS": ds}


def sheets_for(*datasets, include="library", outputs="No"):
    unneeded = [name for name in (*DATASETS, *["ADDV"] * (include != "library")) if name not in datasets]
    return {
        "Study": f"Attribute | Value\nInclude | {include}\nInherit Outputs | {outputs}",
        "Datasets": "Dataset | Remove" + "".join(f"\n{name} | Yes" for name in unneeded),
        "Codelists": "ID | Data Type | Term | Decoded Value\nTRTN | integer | 1 | Active",
    }


def built(sdtm, *datasets, include="library", **sheets):
    frames = {name: frame.assign(STUDYID="S") for name, frame in sdtm.items()}
    return build(frames, **sheets_for(*datasets, include=include) | sheets)


def warned(datasets):
    """The cell that each warning says to change, with the subjects that it names."""
    named = {}
    for finding in (each for each in datasets.findings if each.severity == "warning"):
        cell = finding.message.rstrip(".").rpartition(" ")[2]
        named.setdefault(cell, set()).update(record.split()[1].strip(",:") for record in finding.records)
    return named


def test_disposition_in_any_letter_case_and_in_common_words():
    datasets = built(
        disposition(
            """A | Randomised | Protocol Milestone
            A | Completed | Disposition Event
            B | COMPLETED STUDY | DISPOSITION EVENT | End of Study
            C | Death | disposition event | Study Participation | Treatment
            D | RANDOMIZED | PROTOCOL MILESTONE
            E | Completed | Disposition Event | | Screening
            F | ADVERSE EVENT | DISPOSITION EVENT | Study Drug
            G | FINAL LAB VISIT | OTHER EVENT"""
        )
    )
    assert records(datasets["ADSL"], "EOSSTT DCSREAS EOSDT RANDDT") == [
        ("COMPLETED", None, "2024-02-01", "2024-02-01"),
        ("COMPLETED", None, "2024-02-01", None),
        ("DISCONTINUED", "Death", "2024-02-01", None),
        ("ONGOING", None, None, "2024-02-01"),
        *[("ONGOING", None, None, None)] * 3,
    ]
    assert warned(datasets) == {}


def test_every_standard_reason_for_leaving_is_known():
    terms = list(codelists()["NCOMPLT"].terms)
    datasets = built(disposition("\n".join(f"S{at:02} | {term} | DISPOSITION EVENT" for at, term in enumerate(terms))))
    assert list(datasets["ADSL"].EOSSTT) == ["COMPLETED" if term == "COMPLETED" else "DISCONTINUED" for term in terms]
    assert warned(datasets) == {}


def test_disposition_in_unknown_words_names_the_cell_to_change():
    sdtm = disposition(
        """A | COMPLETED | END OF STUDY
        B | FINISHED | DISPOSITION EVENT
        C | COMPLETED | DISPOSITION EVENT | PART 1
        D | RANDOMIZED | PROTOCOL MILESTONE
        E | RANDOM ALLOCATION | PROTOCOL MILESTONE
        F | | DISPOSITION EVENT
        G | LOST TO FOLLOW-UP
        H | COMPLETED | PROTOCOL MILESTONE
        I | RANDOMIZED | PROTOCOL MILESTONE
        J | COMPLETED WITHOUT DEVIATION | DISPOSITION EVENT
        K | COMPLETED SCREENING | DISPOSITION EVENT"""
    )
    sdtm["DM"].loc[3, "DTHFL"] = "Y"
    sdtm["DM"].loc[8, ["ARMCD", "ARM"]] = "SF", "Screen Failure"
    assert warned(built(sdtm)) == {
        "is_disposition_event": {"A", "G", "H"},
        "is_completion": {"B", "J"},
        "ends_treatment": {"C"},
        "ends_study": {"D", "F", "K"},
        "is_randomization": {"E"},
        "is_assigned": {"I"},
    }


def test_changing_those_cells_ends_the_warnings():
    methods = """ID | Expression Code
        is_disposition_event | DSCAT = 'END OF STUDY'
        is_completion | term = 'FINISHED'"""
    datasets = built(disposition("A | FINISHED | END OF STUDY\nB | DEATH | END OF STUDY"), Methods=methods)
    assert records(datasets["ADSL"], "EOSSTT DCSREAS") == [("COMPLETED", None), ("DISCONTINUED", "DEATH")]
    assert warned(datasets) == {}


def test_the_ends_of_screening_and_of_treatment():
    rows = """A | Completed | Disposition Event | Study Participation | Screening
        A | Completed Treatment | Disposition Event | Study Treatment | Treatment
        A | Completed | Disposition Event | Study Participation | Treatment"""
    datasets = built(disposition(rows), include="library/conduct")
    assert records(datasets["ADSL"], "SCRNSTT SCRNREAS EOTSTT DCTREAS") == [("COMPLETED", None) * 2]
    assert warned(datasets) == {}
    lacking = built(disposition(rows.splitlines()[2]), include="library/conduct")
    assert warned(lacking) == {"SCRNSTT": {"A"}, "ends_treatment": {"A"}}


def test_causality():
    unrelated = ["DEFINITELY NOT RELATED", "Probably not related", "Not related to study drug", "NON-RELATED", "None"]
    unrelated += ["unlikely to be related", "NO REASONABLE POSSIBILITY", "N"]
    related = ["Possibly Related", "PROBABLE", "Definite", "Y", "RELATED TO STUDY TREATMENT", None]
    terms = [*unrelated, *related, "2"]
    names = [f"S{at:02}" for at in range(len(terms))]
    ae = pd.DataFrame({"USUBJID": names, "AEREL": terms})
    ae = ae.assign(AESEQ=1.0, AETERM="rash", AEDECOD="Rash", AESTDTC="2024-01-12", AEENDTC="2024-01-13")
    flag = "Dataset | Variable | Label | Derivation\nADAE | REL | Related | yn(is_related(nullif(AEREL, '2')))"
    datasets = built(subjects(names) | {"AE": ae}, "ADAE", Variables=flag)
    assert "".join(datasets["ADAE"].REL) == "N" * len(unrelated) + "Y" * (len(related) + 1)
    assert warned(datasets) == {"is_related": {names[-1]}}


def test_what_did_not_occur():
    mh = domain("USUBJID | MHOCCUR\nA | No\nB | n\nC | Yes\nD\nE | NEVER")
    mh = mh.assign(MHSEQ=1.0, MHTERM="x", MHDECOD="X", MHBODSYS="X", MHSTDTC="2020-01-01")
    sdtm = disposition("\n".join(f"{name} | RANDOMIZED | PROTOCOL MILESTONE" for name in "ABCDE"))
    datasets = built(sdtm | {"MH": mh}, include="library/history")
    assert list(datasets["ADMH"].USUBJID) == ["C", "D", "E"]
    assert warned(datasets)["occurred"] == {"E"}


def test_laboratories_specimens_and_liver_tests():
    lb = domain(
        """LBTESTCD | LBSPEC | LBNAM
        ALT | Serum | Acme
        TBILI | Serum | Acme
        GLUC | Urine | City Hospital"""
    )
    lb = lb.assign(USUBJID="A", LBSEQ=lb.index + 1.0, LBTEST=lb.LBTESTCD, LBSTRESN=1.0, LBSTRESC="1", LBSTNRLO=0.0)
    lb = lb.assign(LBSTNRHI=2.0, VISITNUM=2.0, VISIT="WEEK 2", LBDTC="2024-01-24")
    ae = domain("USUBJID | AESEQ | AETERM | AEDECOD | AESTDTC | AEENDTC")
    sdtm = disposition("A | RANDOMIZED | PROTOCOL MILESTONE") | {"LB": lb, "AE": ae}
    datasets = built(sdtm, "ADLB", "ADAE", include="library/laboratory")
    assert set(datasets["ADLB"].PARAMCD) == {"ALT", "TBILI", "UGLUC"}
    assert {"LAB", "PARAMCD"} <= set(warned(datasets))


VS = domain(
    """USUBJID | VSSTRESN | VISITNUM | VISIT | VSDTC
    A | 100 | 1 | DAY 1 | 2024-01-10
    A | 110 | 2 | WEEK 2 | 2024-01-24
    A | 120 | 3 | WEEK 4 | 2024-02-07
    A | 130 | 3 | WEEK 4 | 2024-02-07
    B | 100 | 1 | DAY 1 | 2024-01-10
    B | 200 | 2 | WEEK 2 | 2024-01-24"""
).assign(VSSEQ=lambda frame: frame.index + 1.0, VSTESTCD="SYSBP", VSTEST="Systolic")
STEPS = """Dataset | Method | By | Set | When | Visits
    ADVS | summary | PARAMCD, ADT | AVAL = avg(AVAL), DTYPE = 'AVERAGE' | count(AVAL) > 1
    ADVS | fill | | {} | | 3 = WEEK 4"""


@pytest.mark.parametrize(("sets", "is_told"), [("", False), ("AVAL = 0, DTYPE = 'OURS'", True)])
def test_the_table_of_vital_signs_has_averages_and_nothing_imputed(tmp_path, sets, is_told):
    spec = write_spec(tmp_path / "spec", **sheets_for("ADVS", outputs="Yes"), Records=STEPS.format(sets))
    sdtm = {name: frame.assign(STUDYID="S") for name, frame in (subjects("AB") | {"VS": VS}).items()}
    with schema_rules_only():
        advs = adam.build(spec, sdtm, tmp_path / "out")["ADVS"]
    assert len(advs.query("AVISIT == 'WEEK 4' and ANL01FL == 'Y'")) == 2
    results = analysis.run(spec, tmp_path / "out", only="vital_summary")
    assert found(results, "mean", "group1_level", variable="AVAL") == {"Baseline": 100, "WEEK 2": 155, "WEEK 4": 125}
    assert ("is_observed" in notes(results)) == is_told


def test_an_imputed_record_that_would_pass_for_an_observed_one():
    assert warned(built(subjects("AB") | {"VS": VS}, "ADVS", Records=STEPS.format("AVAL = 0"))) == {"DTYPE": {"B"}}

"""The library's KCCQ. Expected values are model-labelled, from the scoring rules in 2.6.1 of PARALLAX's plan."""

from fractions import Fraction

import pandas as pd
import pytest

import adam
from tests.studies import grid

LIMITED = "EXTREMELY LIMITED; QUITE A BIT LIMITED; MODERATELY LIMITED; SLIGHTLY LIMITED; NOT AT ALL LIMITED"
BOTHER = "; ".join(f"{how} BOTHERSOME" for how in ("EXTREMELY", "QUITE A BIT", "MODERATELY", "SLIGHTLY", "NOT AT ALL"))
WEEKLY = (
    "3 OR MORE TIMES A WEEK, BUT NOT EVERY DAY; 1-2 TIMES A WEEK; LESS THAN ONCE A WEEK; NEVER OVER THE PAST 2 WEEKS"
)
# Each item's answers from the worst, which scores 0, in equal steps to the best, which scores 1.
LADDERS = {
    "01A 01B 01C 01D 01E 01F": LIMITED,
    "02": "MUCH WORSE; SLIGHTLY WORSE; NOT CHANGED; SLIGHTLY BETTER; MUCH BETTER",
    "03": f"EVERY MORNING; {WEEKLY}",
    "04 06 08": BOTHER,
    "05 07": f"ALL OF THE TIME; SEVERAL TIMES PER DAY; AT LEAST ONCE A DAY; {WEEKLY}",
    "09": f"EVERY NIGHT; {WEEKLY}",
    "10": "NOT AT ALL SURE; NOT VERY SURE; SOMEWHAT SURE; MOSTLY SURE; COMPLETELY SURE",
    "11": "DO NOT UNDERSTAND AT ALL; DO NOT UNDERSTAND VERY WELL; SOMEWHAT UNDERSTAND; MOSTLY UNDERSTAND; "
    "COMPLETELY UNDERSTAND",
    "12": "IT HAS EXTREMELY LIMITED MY ENJOYMENT OF LIFE; IT HAS LIMITED MY ENJOYMENT OF LIFE QUITE A BIT; "
    "IT HAS MODERATELY LIMITED MY ENJOYMENT OF LIFE; IT HAS SLIGHTLY LIMITED MY ENJOYMENT OF LIFE; "
    "IT HAS NOT LIMITED MY ENJOYMENT OF LIFE AT ALL",
    "13": "NOT AT ALL SATISFIED; MOSTLY DISSATISFIED; SOMEWHAT SATISFIED; MOSTLY SATISFIED; COMPLETELY SATISFIED",
    "14": "I FELT THAT WAY ALL OF THE TIME; I FELT THAT WAY MOST OF THE TIME; I OCCASIONALLY FELT THAT WAY; "
    "I RARELY FELT THAT WAY; I NEVER FELT THAT WAY",
    "15A 15B 15C 15D": "SEVERELY LIMITED; LIMITED QUITE A BIT; MODERATELY LIMITED; SLIGHTLY LIMITED; "
    "DID NOT LIMIT AT ALL",
}
ANSWERS = {item: ladder.split("; ") for items, ladder in LADDERS.items() for item in items.split()}
SPECIAL = {
    "01": "LIMITED FOR OTHER REASONS OR DID NOT DO THE ACTIVITY",
    "02": "I'VE HAD NO SYMPTOMS OVER THE LAST 2 WEEKS",
    "04": "I'VE HAD NO SWELLING",
    "06": "I'VE HAD NO FATIGUE",
    "08": "I'VE HAD NO SHORTNESS OF BREATH",
    "15": "DOES NOT APPLY OR DID NOT DO FOR OTHER REASONS",
}
ITEMS = sorted(ANSWERS)
SCORES = ["PLS", "SSS", "SFS", "SBS", "SES", "QLS", "SLS", "TSS", "CSS", "OSS"]

# A form is a character for each item, in groups: 1a-f, 2, 3-9, 10-11, 12-14, 15a-d. A digit is the answer's place on
# its ladder, x the item's special answer, - a record with no answer, and a dot no record. Then the scores, as above.
FORMS = grid("""
    000000 0 0000000 00 000 0000 | 0 0 0 0 0 0 0 0 0 0 | the worst
    444444 4 4464644 44 444 4444 | 100 100 100 100 100 100 100 100 100 100 | the best
    111111 1 1111111 11 111 1111 | 25 25 125/6 25 25 25 25 275/12 575/24 1175/48 | items 5 and 7 go in sixths
    222222 2 2222222 22 222 2222 | 50 50 125/3 50 50 50 50 275/6 575/12 1175/24 |
    333333 3 3333333 33 333 3333 | 75 75 125/2 75 75 75 75 275/4 575/8 1175/16 |
    012344 3 1042530 14 024 0133 | 175/3 75 175/4 125/3 125/2 50 175/4 1025/24 2425/48 4675/96 | each item in its place
    ...... . ..5.4.. .. ... .... | - - 75 - - - - 75 75 75 | two of four frequencies are enough
    ...... . 4...... .. ... .... | - - - - - - - - - - | one is not
    ...... . 41..... .. ... .... | - - - 25 - - - 25 25 25 | so the burden is all the symptoms
    014xxx x .x.x.x. .. ... 14xx | 125/3 50 - 100 - - 125/2 100 425/6 1225/18 | the special answers; just enough items
    44xxxx - ---2--- -3 -1- 4xxx | - - - 50 75 25 - 50 50 75/2 | one item too few of 1 and of 15
    123--- . ....... .. ... .... | 50 - - - - - - - 50 50 | no symptoms answered
    xxxxxx . ....... 1. ..3 xxxx | - - - - 25 75 - - - 75 | an overall score with no clinical one
    ------ - ------- -- --- ---- | - - - - - - - - - - | not done""")


def answer(item, mark):
    return "" if mark == "-" else SPECIAL[item[:2]] if mark == "x" else ANSWERS[item][int(mark)]


def build(folder, forms):
    """A subject for each form, which is the answers by item."""
    (spec := folder / "spec").mkdir()
    (spec / "Study.csv").write_text('Attribute,Value\nStudyName,PAPER\nInclude,"library, library/kccq"\n')
    (spec / "Datasets.csv").write_text("Dataset,Remove\nADAE,Yes\nADLB,Yes\nADVS,Yes\nADTTE,Yes\n")
    (spec / "Scales.csv").write_text("Dataset,Scale\nADQS,KCCQ\n")
    (sdtm := folder / "sdtm").mkdir()
    who = pd.DataFrame({"STUDYID": "PAPER", "USUBJID": [f"S{at}" for at in range(len(forms))]})
    person = {"SITEID": "1", "AGE": 70, "AGEU": "YEARS", "SEX": "F", "RACE": "WHITE", "ARMCD": "A", "ARM": "A"}
    who.assign(SUBJID=who.USUBJID, ACTARM="A", **person).to_csv(sdtm / "dm.csv", index=False)
    dose = {"EXSEQ": 1, "EXTRT": "A", "EXDOSE": 1, "EXSTDTC": "2018-01-01", "EXENDTC": "2018-06-01"}
    who.assign(**dose).to_csv(sdtm / "ex.csv", index=False)
    rows = [(f"S{at}", f"KCCQ{item}", text) for at, form in enumerate(forms) for item, text in form.items()]
    qs = pd.DataFrame(rows, columns=["USUBJID", "QSTESTCD", "QSORRES"])
    visit = {"STUDYID": "PAPER", "QSCAT": "KCCQ", "VISITNUM": 1, "VISIT": "Day 1", "QSDTC": "2018-01-01"}
    qs = qs.assign(QSSEQ=qs.index + 1, QSTEST=qs.QSTESTCD, QSSTRESC=qs.QSORRES, QSSTRESN="", **visit)
    qs.to_csv(sdtm / "qs.csv", index=False)
    return adam.build(spec, sdtm)["ADQS"]


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    marks = [zip(ITEMS, form.replace(" ", ""), strict=True) for form, _, _ in FORMS]
    forms = [{item: answer(item, mark) for item, mark in form if mark != "."} for form in marks]
    return build(tmp_path_factory.mktemp("kccq"), forms)


@pytest.mark.parametrize("at", range(len(FORMS)), ids=[form for form, _, _ in FORMS])
def test_the_ten_scores(scored, at):
    own = scored[scored.USUBJID.eq(f"S{at}") & scored.PARAMCD.isin([f"KCCQ{score}" for score in SCORES])]
    own = own.dropna(subset="AVAL")
    wanted = zip(SCORES, FORMS[at][1].split(), strict=True)
    assert own.PARAMCD.is_unique
    assert dict(zip(own.PARAMCD, own.AVAL, strict=True)) == pytest.approx(
        {f"KCCQ{score}": float(Fraction(value)) for score, value in wanted if value != "-"}
    )


def test_an_answer_that_the_item_lacks_stops_the_build(tmp_path):
    with pytest.raises(adam.AdamError, match="EVERY NIGHT"):
        build(tmp_path, [{"03": "EVERY NIGHT"}])

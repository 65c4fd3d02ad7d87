"""A look at AdaptResponse's paper subjects, with day 200 as the visit cut-off and day 230 as the received one (4.2).

Expected values are model-labelled, from the plan and the README's readings.
"""

from collections import defaultdict

import pandas as pd
import pytest

import adam
from tests.specs.adaptresponse.subjects import Forms, day, paper_forms
from tests.specs.paper import cases
from tests.studies import records, schema_rules_only

CUTOFF, RECEIVED = day(200), day(230)
NEAR_THE_CUT = cases("""who | start | exit | programs | events | stays | other
    K01 |     |           |  | HF 199 Y Y     | HF 199 203
    K02 |     |           |  | HF 200 Y Y     | HF 200 203
    K03 |     |           |  | HF 199 Y Y 200
    K04 |     |           |  | HF 190 Y Y
    K05 |     |           |  | HF 190 Y Y
    K06 |     | DEATH 190 |  | DEATH 190 Y Y
    K07 | 200
    K08 | 195
    K09 | 150 |           |  |                |            | ae 190 200, af 199 0, af 200 9
    K10 |     |           |  | HF 190 Y Y""")
# The domain, subject and first day of the forms that came in on the day of the received cut-off, or the day before.
RECEIVED_ON = {
    ("CE", "K04", 190): 230,
    ("CE", "K10", 190): 229,
    ("DS", "K08", 195): 230,
    ("DX", "K08", 195): 230,
    **{(domain, "K06", 190): 230 for domain in ("CE", "DS", "DD")},
}
ENDS = {"AE": ["AEENDTC"], "CM": ["CMENDTC"], "HO": ["HOENDTC"], "DM": ["RFENDTC", "RFPENDTC"]}


def dated(domain):
    return {"DM": "RFICDTC"}.get(domain) or domain + ("DTC" if domain in "CV DD EG FA LB QS VS XC" else "STDTC")


def is_after(domain, row):
    return row[dated(domain)] >= CUTOFF or (row.get("RCVDTC") or "") >= RECEIVED


def whole_study():
    forms = paper_forms()
    for case in NEAR_THE_CUT:
        forms.subject(case | {"visits": "-" * bool(case["start"])}, "01")
    for (domain, who, first), received in RECEIVED_ON.items():
        for row in forms.rows[domain]:
            if (row["USUBJID"], row[dated(domain)]) == (who, day(first)):
                row["RCVDTC"] = day(received)
    next(row for row in forms.rows["CE"] if row["USUBJID"] == "K05")["ADJONDTC"] = RECEIVED
    return forms


def as_it_stood():
    """With all that came later deleted."""
    forms = whole_study()
    for domain, rows in forms.rows.items():
        rows[:] = [row for row in rows if not is_after(domain, row)]
        for row, end in ((row, end) for row in rows for end in ENDS.get(domain, [])):
            if (row.get(end) or "") >= CUTOFF:
                row |= {end: None} | ({"AEOUT": "NOT RECOVERED/NOT RESOLVED"} if domain == "AE" else {})
    for row in forms.rows["CE"]:
        if row.get("ADJONDTC", "") >= RECEIVED:
            row |= dict.fromkeys(["ADJUD", "ADJDTC", "ADJONDTC"])
    known = {(row["USUBJID"], row["DSDECOD"]) for row in forms.rows["DS"]}
    for row in forms.rows["DM"]:
        if (row["USUBJID"], "DEATH") not in known:
            row |= dict.fromkeys(["DTHDTC", "DTHFL"])
        if (row["USUBJID"], "RANDOMIZED") not in known:
            row |= dict.fromkeys(["ARMCD", "ARM", "ACTARMCD", "ACTARM", "RANDSTRT", "RFSTDTC"])
    return forms


def with_another_future():
    """All that came later is changed, and every domain gains records that were dated or received too late."""
    forms = whole_study()
    for domain, rows in forms.rows.items():
        for row in rows:
            later = [name for name in (dated(domain), *ENDS.get(domain, [])) if (row.get(name) or "") >= CUTOFF]
            row |= dict.fromkeys(later, day(201))
            if is_after(domain, row):
                row |= {name: "N" for name in ("ADJUD", "INVEST") if name in row}
                row |= {name: 23.0 for name in row if name.endswith("STRESN")}
    for row in forms.rows["DM"]:
        if row.get("DTHDTC") is None and row["ARM"]:
            row |= {"DTHDTC": day(500), "DTHFL": "Y"}

    eventful = Forms()
    other = "ae 20 30, modification 20, MAJOR 20, ELIG 20, af 20 24, eq5d 2 0 33333, core N, enrolled IV, qrs 99"
    history = {"exit": "DEATH 20", "programs": "NEITHER 20 WORSE", "events": "HF 20 Y Y, DEATH 20 Y Y"}
    eventful.subject({"who": "X1", "visits": "6 20 IV WORSENED", "stays": "HF 20 21", "other": other} | history, "01")
    eventful.rows |= {domain: forms.rows[domain][:] for domain in ("CM", "MH")}
    assert set(eventful.rows) == set(forms.rows)
    forms.person("N01", "44", "ON")
    forms.rows["DM"][-1]["RFICDTC"] = CUTOFF
    forms.person("N02", "44", "ON", RCVDTC=RECEIVED)
    for domain, rows in eventful.rows.items():
        too_late = [("C01", {dated(domain): CUTOFF}), ("L01", {"RCVDTC": RECEIVED}), ("N01", {}), ("N02", {})]
        for (who, change), row in ((each, row) for each in too_late for row in rows if domain != "DM"):
            number = {f"{domain}SEQ": 1e4 + len(forms.rows[domain])} if domain != "SV" else {}
            forms.rows[domain].append(row | {"USUBJID": who} | change | number)
    return forms


def look_at(forms):
    return adam.build("adaptresponse", forms.frames(), constants={"CUTOFF": CUTOFF, "RECEIVED_CUTOFF": RECEIVED})


@pytest.fixture(scope="module")
def look():
    return look_at(whole_study())


@pytest.mark.parametrize("forms", [as_it_stood, with_another_future])
def test_nothing_after_the_cut_off_reaches_the_look(look, forms):
    with schema_rules_only():
        other = look_at(forms())
    assert set(other) == set(look)
    for name, frame in look.items():
        pd.testing.assert_frame_equal(other[name], frame, obj=name)


@pytest.mark.parametrize(
    "case",
    cases("""who | PRIMARY | PRIMINV | AF | why
    C01 | 180 1 | 180 1 | 180 1 | the exit is still to come
    E02 | 180 1 | 180 1 | 180 1 | died on the day of the cut-off
    K01 | 199 0 | 199 0 | 199 1 | the day before it, and still in hospital
    K02 | 180 1 | 180 1 | 180 1 | on its day
    K03 | 180 1 | 199 0 | 180 1 | the committee moved it to that day
    K04 | 180 1 | 180 1 | 180 1 | received too late
    K10 | 190 0 | 190 0 | 180 1 | received just in time
    K05 | 180 1 | 190 0 | 180 1 | adjudicated too late
    K06 | 180 1 | 180 1 | 180 1 | a death whose forms came too late
    K09 | 41 1  | 41 1  | 50 1  | from day 150 to an adverse event's onset, or the last device record in time"""),
    ids=lambda case: case["who"],
)
def test_times_at_the_look(look, case):
    found = defaultdict(str)
    for name, days, censor in records(look["ADTTE"].query(f"USUBJID == '{case['who']}'"), "PARAMCD AVAL CNSR"):
        found[name] += f"{days:g} {censor:g}"
    assert all(found[name] == case[name] for name in ("PRIMARY", "PRIMINV", "AF")), found


def test_subjects_at_the_look(look):
    subjects = look["ADSL"].query("USUBJID in ['C06', 'K06', 'K07', 'K08']")
    assert records(subjects, "USUBJID ITTFL TRT01P DTHDT") == [
        ("C06", "Y", "aCRT OFF", day(150)),
        ("K06", "Y", "aCRT OFF", None),
        ("K07", "N", None, None),
        ("K08", "N", None, None),
    ]
    scores = look["ADEFF"].query("PARAMCD == 'CCS' and USUBJID in ['C01', 'K09']")
    assert records(scores, "USUBJID ANL01FL") == [("C01", "Y"), ("K09", None)]

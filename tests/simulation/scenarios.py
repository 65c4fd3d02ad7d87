"""Small scenarios for tests, and what must hold of the data of any scenario."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import adam

BASE = """
study = "T"
subjects = 40
arms = { A = { name = "Active" }, P = { name = "Placebo" } }
enrolment.opens = 2025-01-06
follow_up.days = 364
traits = { SEX = { F = 1, M = 1 }, AGE = { mean = 60, sd = 10, within = [18, 99] } }
"""
VISITS = """
visits.Start = { number = 1, day = 0 }
visits.Middle = { number = 2, day = 182 }
visits.End = { number = 3, day = "end" }
"""
# Standard errors that an estimate may be off by. Of 100 such checks, one fails by chance for one seed in 150.
Z = 4


def write(folder, text, base=BASE):
    (Path(folder) / "base.toml").write_text(base, encoding="utf-8")
    path = Path(folder) / "trial.toml"
    path.write_text(text if "include" in text else f'include = ["base.toml"]\n{text}', encoding="utf-8")
    return path


def simulated(text, subjects=None, seed=None, base=BASE):
    with tempfile.TemporaryDirectory() as folder:
        return adam.simulate(write(folder, text, base), subjects=subjects, seed=seed)


def day(dates):
    """Days since 1970, and NaN unless the date is whole."""
    whole = pd.Series(dates).astype(object).where(lambda each: each.str.len() == 10)
    return (pd.to_datetime(whole, format="%Y-%m-%d") - pd.Timestamp(0)).dt.days.astype(float)


def with_subjects(sdtm, domain):
    return sdtm[domain].merge(sdtm["DM"].drop(columns=["STUDYID", "DOMAIN"]), on="USUBJID", validate="many_to_one")


def assert_share(happened, share):
    """Within the binomial standard error."""
    happened = np.asarray(happened, bool)
    error = Z * np.sqrt(share * (1 - share) / len(happened))
    assert error < min(share, 1 - share), "too few to tell it from none"
    assert abs(happened.mean() - share) < error, (happened.mean(), share)


def is_after(one, other):
    """Whether the first is surely the later. A partial date is compared as far as both go."""
    pairs = zip(one.astype(object).fillna(""), other.astype(object).fillna(""), strict=True)
    return np.array([a[: len(b)] > b[: len(a)] for a, b in pairs], bool)


def assert_consistent(sdtm):
    dm = sdtm["DM"].set_index("USUBJID", verify_integrity=True)
    for name, frame in sdtm.items():
        assert frame.USUBJID.isin(dm.index).all(), name
        assert all(study.endswith("-SIMULATED") for study in frame.STUDYID.unique()), name
        died = frame[frame.USUBJID.isin(dm.index[dm.DTHDTC.notna()])]
        dates = [each for each in frame if each.endswith("DTC")]
        for column in dates:
            assert not is_after(died[column], died.USUBJID.map(dm.DTHDTC)).any(), column
            if column.endswith("STDTC") and (end := column.replace("STDTC", "ENDTC")) in frame:
                assert not is_after(frame[column], frame[end]).any(), column
        if name.startswith("SUPP"):
            _assert_keys_resolve(frame, sdtm[name[4:]])
            dated = died[died.QNAM.isin([each for each in frame.QNAM.unique() if each.endswith("DTC")])]
            assert not is_after(dated.QVAL, dated.USUBJID.map(dm.DTHDTC)).any(), name
        elif name != "DM":
            assert not frame.duplicated(["USUBJID", "VISITNUM" if name == "SV" else f"{name}SEQ"]).any(), name
    _assert_disposition_agrees(dm, sdtm["DS"])
    if "EX" in sdtm:
        ex = sdtm["EX"]
        if "EXDOSTXT" in ex:
            # A blinded dose is given as a level, in words.
            ex = ex.assign(EXDOSE=ex.EXDOSE.fillna(ex.EXDOSTXT.str.extract(r"(\d+)", expand=False).astype(float)))
        _assert_exposure_agrees(dm, ex, sdtm["DS"])
    if "AEOUT" in sdtm.get("AE", ()):
        fatal = sdtm["AE"][sdtm["AE"].AEOUT.isin(["FATAL"])]
        assert fatal.USUBJID.is_unique
        assert fatal.USUBJID.map(dm.DTHDTC).notna().all()
        assert not is_after(fatal.USUBJID.map(dm.DTHDTC), fatal.AESTDTC).any()
        if "EX" in sdtm:
            _assert_actions_show(dm, sdtm["AE"], ex, sdtm["DS"])


def _assert_keys_resolve(supplement, parent):
    assert not supplement.duplicated(["USUBJID", "IDVARVAL", "QNAM"]).any()
    assert supplement.QVAL.notna().all()
    assert supplement.USUBJID.isin(parent.USUBJID).all()
    for key, own in supplement.groupby("IDVAR"):
        keys = set(zip(parent.USUBJID, parent[key], strict=True))
        assert set(zip(own.USUBJID, own.IDVARVAL.astype(float), strict=True)) <= keys


def _assert_disposition_agrees(dm, ds):
    ends = ds[ds.DSSCAT.isin(["STUDY PARTICIPATION"])].drop_duplicates("USUBJID", keep="last").set_index("USUBJID")
    assert set(ends.index) == set(dm.index)
    assert (dm.RFPENDTC[ends.index] == ends.DSSTDTC).all()
    assert set(ends.index[ends.DSDECOD == "DEATH"]) == set(dm.index[dm.DTHFL.isin(["Y"])])
    dead = dm[dm.DTHDTC.notna()]
    assert (dead.DTHDTC == dead.RFPENDTC).all()


def _assert_exposure_agrees(dm, ex, ds):
    taken = ex[ex.EXDOSE > 0]
    first, last = (taken.drop_duplicates("USUBJID", keep=keep).set_index("USUBJID") for keep in ("first", "last"))
    dosed = dm[dm.RFXSTDTC.notna()]
    stopped = ds[ds.DSSCAT.isin(["STUDY TREATMENT"])].set_index("USUBJID")
    assert list(first.index) == list(dosed.index) == list(stopped.index) == list(dm.index[dm.ACTARM.notna()])
    assert list(first.EXSTDTC) == list(dosed.RFXSTDTC)
    assert list(last.EXENDTC.fillna("")) == list(dosed.RFXENDTC.fillna("")) == list(stopped.DSSTDTC.fillna(""))
    assert not is_after(dosed.RFSTDTC, dosed.RFXSTDTC).any()
    assert not is_after(dosed.RFXENDTC, dosed.RFPENDTC).any()
    gaps = day(ex.EXSTDTC) - day(ex.EXENDTC).groupby(ex.USUBJID).shift()
    assert gaps.dropna().isin([0, 1]).all()


def _assert_actions_show(dm, ae, ex, ds):
    ae = ae.assign(day=day(ae.AESTDTC)).dropna(subset="day")
    ex = ex.assign(start=day(ex.EXSTDTC), end=day(ex.EXENDTC), earlier=ex.groupby("USUBJID").EXDOSE.shift())
    last = day(dm.RFXENDTC)

    def done(action):
        return ae[ae.AEACN.isin([action])]

    lowered = ex[(ex.EXDOSE > 0) & (ex.earlier > ex.EXDOSE)]
    reduced = done("DOSE REDUCED")
    assert set(zip(reduced.USUBJID, reduced.day + 1, strict=True)) <= set(
        zip(lowered.USUBJID, lowered.start, strict=True)
    )
    # The next day is in a record of no dose, or else the drug was never taken again.
    paused = done("DRUG INTERRUPTED")[["USUBJID", "AESEQ", "day"]]
    within = paused.merge(ex[ex.EXDOSE == 0], on="USUBJID").query("start <= day + 1 <= end")
    rest = paused[~paused.set_index(["USUBJID", "AESEQ"]).index.isin(within.set_index(["USUBJID", "AESEQ"]).index)]
    assert not (last[rest.USUBJID].to_numpy() > rest.day.to_numpy() + 1).any()
    withdrawn = done("DRUG WITHDRAWN")
    assert withdrawn.USUBJID.is_unique
    assert not (last[withdrawn.USUBJID].to_numpy() > withdrawn.day.to_numpy()).any()
    reasons = ds[ds.DSSCAT.isin(["STUDY TREATMENT"])].set_index("USUBJID").DSDECOD
    assert not reasons[withdrawn.USUBJID].isin(["COMPLETED", "DEATH"]).any()

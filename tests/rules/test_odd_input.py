"""The whole catalogue on datasets of the wrong shape: each gets the finding that explains it, and nothing crashes."""

from collections.abc import Callable

import pandas as pd
import pytest

import validation
from tests.rules.planting import clean_spec, planted

Change = Callable[[pd.DataFrame], pd.DataFrame]

# What is changed, how, and the rule that must say so.
ODD: dict[str, tuple[str, Change, str]] = {
    "all text": ("ADAE", lambda frame: frame.map(str), "200"),
    "all numbers": ("ADAE", lambda frame: frame.map(lambda _: 1.0), "200"),
    "numbers for subjects": ("ADSL", lambda frame: frame.assign(USUBJID=[1, 2, 3]), "AD0053"),
    "all missing": ("ADAE", lambda frame: frame.map(lambda _: None), "AD0196"),
    "no records": ("ADSL", lambda frame: frame[:0], "SD0001"),
    "no USUBJID": ("ADSL", lambda frame: frame.drop(columns="USUBJID"), "AD0047"),
    "names in lower case": ("ADAE", lambda frame: frame.rename(columns=str.lower), "AD0013"),
    "subjects twice": ("ADSL", lambda frame: pd.concat([frame, frame], ignore_index=True), "AD0054"),
}


@pytest.mark.parametrize(("name", "change", "rule"), ODD.values(), ids=ODD)
def test_an_odd_dataset_gets_its_finding(name: str, change: Change, rule: str) -> None:
    frames, sdtm = planted("drop-dataset ADLB; drop-dataset ADNCA; drop-dataset ADQS; drop-dataset ADTTE")
    frames[name] = change(pd.DataFrame(frames[name].to_dict("list"), dtype=object))
    report = validation.validate(frames, sdtm=sdtm, spec=clean_spec(), version="1.2")
    assert (rule, name) in {(finding.rule, finding.dataset) for finding in report.findings}


def test_a_subject_twice_in_dm_leaves_the_comparison_with_dm_not_run(only: Callable[..., None]) -> None:
    only("AD0204")
    frames, sdtm = planted("copy-record DM 1; set DM.AGE 4 99")
    [row] = validation.validate(frames, sdtm=sdtm).rules
    assert row.status == "not run"
    assert "DM has several records" in row.reason

"""The value that is shown is the one that the build wrote, as pyreadstat reads it from the transport file."""

import io
import re

import pandas as pd
import pyreadstat
import pytest
from rich.console import Console

from adam.derive.sql.trail import keeping_trails
from adam.explain.graph import Graph, Item
from adam.explain.render import show
from adam.explain.values import Question, values_behind
from adam.pipeline import Request, planning

CASES = [
    ("ADSL.SITEGR1", "01-702-1082", {}),
    ("ADSL.AVGDD", "01-701-1028", {}),
    ("ADSL.BMIBL", "01-702-1082", {}),
    ("ADSL.DCSREAS", "01-701-1023", {}),
    ("ADAE.AOCCPFL", "01-701-1023", {"AESEQ": 2}),
    ("ADLB.PARAM", "01-701-1015", {"LBSEQ": 1}),
    ("ADLB.CHG", "01-701-1047", {"PARAMCD": "ALT", "AVISITN": 99}),
    ("ADQS.PCHG", "01-701-1023", {"PARAMCD": "ACTOT", "AVISITN": 16}),
    ("ADTTE.AVAL", "01-701-1033", {}),
]


@pytest.fixture(scope="module")
def pilot(demo):
    with keeping_trails(), planning(Request("pilot", demo / "sdtm")) as planned:
        yield Graph(planned.declared.program, planned.plan), planned.engine


@pytest.mark.parametrize(("name", "subject", "record"), CASES, ids=[case[0] for case in CASES])
def test_the_value_shown_is_the_value_built(pilot, demo, name, subject, record):
    dataset, variable = name.split(".")
    built, _ = pyreadstat.read_xport(
        demo / "datasets" / f"{dataset.lower()}.xpt", usecols=["USUBJID", variable, *record]
    )
    for column, wanted in {"USUBJID": subject, **record}.items():
        built = built[built[column] == wanted]
    (value,) = built[variable]

    where = " AND ".join(f"{column} = {wanted!r}" for column, wanted in record.items())
    answer = values_behind(*pilot, Question(Item("variable", dataset, variable), subject, where), lambda *_: None)
    show(answer, console := Console(file=io.StringIO(), width=80))
    output = console.file.getvalue()
    shown = re.match(rf"{name} = (.*?)  for subject {subject}", output)[1]
    if pd.isna(value) or value == "":
        assert shown == "missing"
    else:
        assert shown == (f"'{value}'" if isinstance(value, str) else f"{value:.15g}")
    assert max(map(len, output.splitlines())) <= 80 and "cannot be told" not in output

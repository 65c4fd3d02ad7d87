"""The Reports sheet, and what a report without inference withholds."""

import re
from string import Formatter

import pandas as pd
import pytest
from typer.testing import CliRunner

import analysis
from adam import AdamError
from adam.cli.commands import app
from analysis.methods import all_methods
from analysis.methods.design.calculation import Calculation
from analysis.running.withholding import bare, without_inference
from tests.studies import write_spec
from validation.gate import StudyTables

ANALYSES = """ID | Method | Dataset | Parameters | Treatment | Formula | Options
    curves | kaplan_meier | ADTTE | A, B | TRT01P | | times = 2
    model | cox | ADTTE | A, B | TRT01P | ~ TRT01P | logrank = true
    chosen | cox | ADTTE | A | TRT01P | ~ TRT01P | selection = backward"""
OUTPUTS = """ID | Title | Layout | Analyses | Options
    t | Events | | curves, model
    f | Curves | kaplan_meier | curves, model | bands = true
    forest | Ratios | forest | model
    steps | Steps | | chosen"""


@pytest.fixture
def study(opened):
    """In each arm one subject has the event on day 1 and the other is censored on day 3, so the hazard ratio is 1."""
    adsl = pd.DataFrame({"USUBJID": list("1234"), "TRT01P": ["Drug", "Drug", "Placebo", "Placebo"]})
    one = adsl[["USUBJID"]].assign(AVAL=[1.0, 3, 1, 3], CNSR=[0.0, 1, 0, 1])
    return opened(ADSL=adsl, ADTTE=pd.concat([one.assign(PARAMCD=code) for code in "AB"], ignore_index=True))


def spec_with(tmp_path, reports):
    sheet = f"Report | Outputs | Parameters | Inference\n{reports}"
    return write_spec(tmp_path, Analyses=ANALYSES, Outputs=OUTPUTS, Reports=sheet)


def test_no_file_of_the_report_has_a_limit_or_a_test(study, tmp_path):
    spec, home = spec_with(tmp_path, "safety | t, f | A | No\nopen | t"), StudyTables(study).folder / "results"
    assert "hazard_ratio_p" in set(analysis.run(spec, study, report="open").statistic)
    assert "p-value" in (home / "t.rtf").read_text()
    run = CliRunner().invoke(app, ["analyze", str(spec), "--adam", str(home.parent), "--report", "Safety"])
    assert run.exit_code == 0, run.output or run.exception
    results = pd.read_csv(home / "results.csv")
    assert (set(results.analysis), set(results.parameter.dropna())) == ({"curves", "model"}, {"A"})
    assert set(results.statistic[results.statistic.str.match("hazard|logrank|survival|median")]) == {
        *("hazard_ratio", "survival", "median")
    }
    table = (home / "t.rtf").read_text()
    assert "Hazard ratio" in table and "1.00" in table and "withholds confidence limits" in table
    for name in ("t.rtf", "f.rtf", "index.html"):
        assert not re.search(r"% CI|p-value|hazard_ratio_(p|lower|log_se)", (home / name).read_text()), name


def test_every_method_s_lines_lose_their_limits_and_tests():
    """It goes by what a line is called, so that a new method whose statistics are named otherwise is caught."""
    telling = re.compile(r"CI\b|\bSE\b|p-value|\(df\)")
    for method in (each for each in all_methods().values() if not isinstance(each, Calculation)):
        for line in map(bare, method.lines):
            names = [name for _, name, _, _ in Formatter().parse(line.pattern) if name]
            kept = list(without_inference(pd.DataFrame({"statistic": names, "dataset": "ADSL"})).statistic)
            assert not kept or (kept == names and not telling.search(line.label)), (method.name, line)


@pytest.mark.parametrize(
    ("reports", "given", "message"),
    [
        ("safety | t", {"report": "safty"}, "has no report safty; did you mean safety"),
        ("safety | t", {"report": "safety", "only": "t"}, "not both"),
        ("safety | table", {}, "table is not in the Outputs sheet"),
        ("safety | t\nsafety | t | A", {}, "safety has t twice"),
        ("safety | t | C", {}, "t does not show C, but A, B"),
        ("safety | t | | No\nsafety | f", {}, "must agree on Inference"),
        ("safety | forest | | No", {}, "draws limits"),
        ("safety | steps | | No", {}, "tell the outcome of tests"),
    ],
)
def test_a_report_that_cannot_be_meant(study, tmp_path, reports, given, message):
    with pytest.raises(AdamError, match=message):
        analysis.run(spec_with(tmp_path, reports), study, **given)

"""A cell that would be accepted and then ignored, or misread, is a fault of its row."""

import pandas as pd
import pytest

import analysis
from adam import AdamError
from tests.analysis.reading import found, notes
from tests.studies import write_spec

ANALYSES = """ID | Method | Dataset | Population | Parameters | Treatment | Formula | Options
    safety | summary | ADTTE | SAFFL
    all | summary | ADTTE | ITTFL
    pooled | subjects | ADTTE | | | | | by_parameter = false, events = true
    one | subjects | ADTTE | | A | | | by_parameter = false, events = true
"""
OUTPUTS = "ID | Title | Analyses | Parameters | Population | Layout | Dataset | Columns\n"


@pytest.fixture
def study(opened):
    adsl = pd.DataFrame({"USUBJID": list("123456"), "TRT01P": ["Drug"] * 3 + ["Placebo"] * 3})
    adsl = adsl.assign(SAFFL="Y", ITTFL="Y", DOSE=[1.0, 1, 2, 2, 2, 2], TRT02P=pd.Series([None] * 6, dtype="string"))
    one = adsl[["USUBJID"]].assign(AVAL=[1.0, 2, 5, 1, 3, 4], CNSR=[0.0, 0, 1, 0, 0, 1], K=list("aAbbAb"))
    return opened(ADSL=adsl, ADTTE=pd.concat([one.assign(PARAMCD=code) for code in "AB"], ignore_index=True))


@pytest.fixture
def run(study, tmp_path):
    return lambda rows="", **sheets: analysis.run(write_spec(tmp_path, Analyses=ANALYSES + rows, **sheets), study)


@pytest.mark.parametrize(
    ("output", "report", "fault"),
    [
        ("pooled | A", "t", "pooled analyses its parameters together"),
        ("pooled", "t | A", "pooled analyses its parameters together"),
        ("safety, all | | SAFFL", "t", "all is for none of these populations"),
        ("safety, pooled | | SAFFL", "t", "pooled is for none of these populations"),
        ("| | | listing | ADSL | USUBJID", "t | A", "t lists ADSL, which has no PARAMCD"),
    ],
)
def test_a_choice_that_an_output_cannot_make(run, output, report, fault):
    with pytest.raises(AdamError, match=fault):
        run(Outputs=f"{OUTPUTS}t | Title | {output}", Reports=f"Report | Outputs | Parameters\nr | {report}")


def test_parameters_may_be_chosen_where_that_is_what_shows(run):
    results = run(Outputs=f"{OUTPUTS}t | Title | one | A\nu | Title | pooled, all | A")
    assert found(results, "events", "analysis") == {"one": 6, "pooled": 12}


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ("drop = TRT01P", "drop names the Treatment"),
        ("fallbacks = 'drop = TRT01P'", "drop names the Treatment"),
        ("imputations = 2, seed = 1, impute = DOSE, fallbacks = 'delta = 3'", "delta is for an imputed response"),
        ("imputations = 2, seed = 1, impute = DOSE, fallbacks = 'impute = CNSR'", "CNSR cannot be imputed"),
        ("log_time = true, times = 2, unit = STUDY.UNT", "The Study sheet has no UNT; did you mean UNIT"),
    ],
)
def test_an_option_that_would_do_nothing_or_the_wrong_thing(run, options, fault):
    with pytest.raises(AdamError, match=fault):
        run(f"m | cox | ADTTE | | A | TRT01P | ~ TRT01P + DOSE | {options}", Study="Attribute | Value\nUNIT | Day")


def test_conditions_that_differ_in_the_case_of_a_text_are_two(run):
    """Together they tell the three levels of K apart."""
    row = "logrank | ADTTE | | A | TRT01P | | strata ="
    results = run(f"""two | {row} ["K = 'a'", "K = 'A'"]\nlevels | {row} K""")
    statistics = found(results, "logrank_statistic", "analysis")
    assert statistics["two"] == pytest.approx(statistics["levels"])


@pytest.mark.parametrize(
    ("treatment", "footnote"), [("TRT02P", "TRT02P is blank on every record"), ("1 / (DOSE - 1)", "division by zero")]
)
def test_trouble_with_the_treatment_has_a_footnote(study, treatment, footnote):
    assert footnote in notes(analysis.summary(study, variables="DOSE", treatment=treatment))

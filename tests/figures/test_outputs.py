"""From the two sheets to the page, through the methods themselves. The cases are model-labelled."""

from contextlib import closing

import pandas as pd
import pytest

import analysis
import validation
from adam.derive.program.model import Program
from adam.derive.sql.engine import Engine
from adam.spec.load import read_spec
from analysis.plan import plan_analyses
from tests.analysis.reading import laid_out
from tests.figures.drawn import drawn, heights, points, texts
from tests.studies import schema_rules_only, write_spec
from validation.gate import StudyTables

ANALYSES = """
ID    | Method       | Dataset | Treatment | Variables | Options
KM    | kaplan_meier | ADTTE   | TRT01P
FLAT  | kaplan_meier | ADTTE   | TRT01P    |           | curve = false
LR    | logrank      | ADTTE   | TRT01P
AGE   | summary      | ADSL    | TRT01P    | AGE
BOX   | summary      | ADSL    | TRT01P    | AGE       | whiskers = true
SEX   | summary      | ADSL    | TRT01P    | SEX
MEN   | cmh          | ADSL    | TRT01P    | SEX = 'M'
WHO   | subjects     | ADSL    | TRT01P    | SEX
LIVER | edish        | ADLB    | TRT01P    | AVAL
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    subjects = pd.DataFrame({"USUBJID": list("ABCDEFGH")})
    adsl = subjects.assign(TRT01P=["Drug"] * 4 + ["Placebo"] * 4, AGE=[50.0, 52, 54, 60] * 2, SEX=list("MMFFMFFF"))
    adtte = subjects.assign(PARAMCD="OS", AVAL=[2.0, 4, 6, 9, 1, 3, 5, 7], CNSR=[0.0, 1, 0, 1, 0, 0, 0, 0])
    adlb = pd.DataFrame({"USUBJID": list("AAA"), "PARAMCD": ["ALT", "ALT", "BILI"], "AVAL": [1.0, 4, 3]})
    out = tmp_path_factory.mktemp("study")
    with schema_rules_only():
        validation.validate({"ADSL": adsl, "ADTTE": adtte, "ADLB": adlb}, out)
    return analysis.open_study(out)


def outputs(layout, analyses, options="", statistics="", optional=""):
    header = "ID | Title | Layout | Analyses | Options | Statistics | Optional"
    return f"{header}\nF | T | {layout} | {analyses} | {options} | {statistics} | {optional}"


def shown(study, layout, analyses):
    page, results = laid_out(study, ANALYSES, outputs(layout, analyses))
    assert (page.failures, len(page.pictures)) == ([], 1)
    return drawn(layout, results)[0][0]


def test_each_layout_draws_what_its_method_gives(study):
    chart = shown(study, "kaplan_meier", "KM, LR")
    assert points(chart, "curve", "Drug") == [(0, 1), (2, 0.75), (4, 0.75), (6, 0.375), (9, 0.375)]
    assert any("log-rank p = " in text for text in texts(chart))
    assert heights(shown(study, "cumulative_incidence", "KM"), "curve", "Placebo") == [0, 0.25, 0.5, 0.75, 1]
    assert [x for x, _ in points(shown(study, "log_log", "KM"), "curve", "Placebo")] == [1, 3, 5]
    assert heights(shown(study, "means", "AGE"), "means", "Drug") == [54]
    assert heights(shown(study, "box", "BOX"), "medians", "Drug") == [53, 53]
    assert texts(shown(study, "bar", "SEX"), "value") == ["50.0", "50.0", "75.0", "25.0"]
    chart = shown(study, "forest", "MEN")
    assert (texts(chart, "cell")[:2], points(chart, "estimates")[0][0]) == (["2/4", "1/4"], 2)
    assert points(shown(study, "edish", "LIVER"), "subjects") == [(4, 3)]
    assert texts(shown(study, "flow", "WHO"), "count") == ["2", "2", "3", "1"]


def planned(study, folder, sheet):
    spec, faults = read_spec(write_spec(folder, Analyses=ANALYSES, Outputs=sheet))
    with closing(Engine({})) as engine:
        return plan_analyses(Program(spec, faults), StudyTables(study), engine)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (("kaplan_meier", "AGE"), "none of its analyses gives. Name an analysis whose Method is kaplan_meier"),
        (("kaplan_meier", "KM, AGE"), "shows nothing of AGE"),
        (("log_log", "FLAT"), "Give the analysis FLAT the option curve = true"),
        (("box", "AGE"), "Give the analysis AGE the option whiskers = true"),
        (("box", "KM"), "whose Method is summary"),
        (("means", "SEX"), "SEX has none among its Variables"),
        (("means", "AGE", "statistic = geometric_mean"), "the option geometric = true"),
        (("bar", "AGE"), "AGE has only numbers"),
        (("forest", "KM"), "draws a comparison with limits"),
        (("forest", "MEN", "statistic = difference"), "draws difference"),
        (("forest", "MEN", "statistic = odds"), "statistic: it is one of hazard_ratio"),
        (("edish", "SEX"), "whose Method is edish"),
        (("edish", "LIVER", "x_limits = [0, 10]"), "x_limits: a log axis has only values above zero"),
        (("kaplan_meier", "KM", "y_limits = [1, 0]"), "from the lowest to the highest"),
        (("kaplan_meier", "KM", "y_limits = 1"), "give the lowest and the highest value"),
        (("kaplan_meier", "KM", "band = true"), "did you mean bands?"),
        (("bar", "SEX", "y_limits = [20, 80]"), "must start at 0"),
        (("means", "AGE", "", "mean"), "This column is for tables"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_found_before_any_data_are_read(study, tmp_path, row, message):
    (fault,) = planned(study, tmp_path, outputs(*row)).faults
    assert message in fault.message


def test_an_optional_figure_whose_curve_the_study_lacks_is_left_out(study, tmp_path):
    plan = planned(study, tmp_path, outputs("kaplan_meier", "GONE, LR", optional="Yes"))
    assert (plan.faults, plan.outputs, len(plan.left_out)) == ([], [], 1)

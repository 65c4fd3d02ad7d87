"""A footnote says which part of its output it is about, and calls a variable by its label."""

import pandas as pd
import pytest

from analysis.layouts.remarks import footnotes_of
from analysis.results import as_frame
from tests.analysis.reading import header, laid_out, page
from tests.analysis.trials import ADAE, ADSL


def sample(parameter, *remarks, statistic="difference", **keys):
    keys = {"analysis": "a", "method": "mmrm", "parameter_label": parameter, "population_label": "All"} | keys
    return [
        keys | {"statistic": statistic, "value": 1.0},
        *(keys | {"statistic": "remark", "note": r} for r in remarks),
    ]


def footnotes(*samples):
    return footnotes_of(as_frame(row for each in samples for row in each))


def test_counts_that_differ_name_their_parameters():
    assert footnotes(sample("Walk", "Lost: 2.", "Same."), sample("Score", "Lost: 4.", "Same.")) == [
        "Walk: Lost: 2.",
        "Same.",
        "Score: Lost: 4.",
    ]


def test_opposite_sides_name_their_analyses():
    sides = {"Better": "Above.", "Worse": "Below."}
    samples = (sample(name, side, analysis_label=label) for label, side in sides.items() for name in "XY")
    assert footnotes(*samples) == ["Better: Above.", "Worse: Below."]


def test_two_names_where_one_does_not_tell():
    samples = [sample(name, population_label=among) for name in "XY" for among in ("Full", "Safety")]
    assert footnotes(*samples, sample("Y", "Lost: 1.", population_label="Full")) == ["Y, Full: Lost: 1."]


@pytest.mark.parametrize(
    ("note", "holds_for", "start"),
    [("Odd.", 10, "Except K: "), ("Odd.", 5, "For some results: "), ("Lost: 3.", 5, "A; B; C; D; E: ")],
)
def test_many_names(note, holds_for, start):
    samples = (sample(name, *[note] * (at < holds_for)) for at, name in enumerate("ABCDEFGHIJK"))
    assert footnotes(*samples) == [start + note]


def test_another_method_and_what_could_not_be_fitted_are_no_exceptions():
    others = sample("X", method="summary", analysis="b"), sample("Y", statistic="not_estimable")
    assert footnotes(sample("X", "Fitted."), *others) == ["Fitted."]


def test_a_count_that_all_subsets_share_is_said_once_and_an_empty_query_by_its_name(opened):
    adsl = pd.DataFrame({"USUBJID": ["1", "2"], "SEX": ["F", None]})
    study = opened(ADSL=adsl, ADAE="USUBJID | CQ01NAM | CQ02NAM\n1 | Skin |")
    laid, _ = laid_out(
        study,
        "ID | Method | Dataset | Subsets | Subgroups\na | subjects | ADAE | CQ01NAM, CQ02NAM | SEX",
        "ID | Title | Analyses\nt | T | a",
        Queries="Dataset | Variable | Name | Term\nADAE | CQ01NAM | Skin | Rash\nADAE | CQ02NAM | Liver | Jaundice",
    )
    assert laid.footnotes == [
        "Subjects with no SEX are in none of its subgroups: 1.",
        "No record of ADAE is in the query Liver (CQ02NAM).",
    ]


def test_a_rate_stands_before_its_limits(opened):
    row = "a | rates | ADAE | SAFFL | TRT01A"
    (table,) = page(opened(ADSL=ADSL, ADAE=ADAE), row, layout="wide", statistics="rate, limits").tables
    assert [heading.split(" / ")[-1] for heading in header(table)] == ["n (rate)", "95% CI of the rate"]

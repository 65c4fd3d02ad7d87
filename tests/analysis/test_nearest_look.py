"""A look that finds its own number, and earlier looks that a constant holds. The cases are model-labelled."""

import math

import pytest

import adam
import analysis
from tests.analysis.reading import laid_out, lines, notes
from tests.studies import domain, write_spec

PLANNED = [275, 550, 825, 1100]


def values(results, statistic):
    return list(results.value[results.statistic == statistic])


@pytest.mark.parametrize(
    ("events", "earlier", "look", "looks"),
    [
        (40, [], 1, [40, 550, 825, 1100]),
        (412, [], 1, [412, 550, 825, 1100]),
        (413, [], 2, [275, 413, 825, 1100]),
        (560, [], 2, [275, 560, 825, 1100]),
        (1090, [], 4, [275, 550, 825, 1090]),
        (1200, [], 4, [275, 550, 825, 1200]),
        # What is given decides, wherever the events have got to.
        (300, [281], 2, [281, 300, 825, 1100]),
        (1000, [281, 549], 3, [281, 549, 1000, 1100]),
    ],
)
def test_the_nearest_look(events, earlier, look, looks):
    given = {"earlier": earlier} if earlier else {}
    results = analysis.boundaries(looks=PLANNED, spending="pocock", look="nearest", events=events, **given)
    assert (values(results, "current_look"), values(results, "information")) == ([look], looks)
    # Lan and DeMets's Pocock-type function. The last look spends what is left.
    spent = [0.05 * math.log(1 + (math.e - 1) * each / 1100) for each in looks[:-1]]
    assert values(results, "cumulative_alpha") == pytest.approx([*spent, 0.05])
    assert ("taken to have been as planned" in notes(results)) == (look > 1 and not earlier)
    assert ("taken to be the final one" in notes(results)) == (events == 1090)


def test_nearest_needs_the_planned_events():
    with pytest.raises(adam.AdamError, match="Give looks as events too"):
        analysis.boundaries(looks=[0.25, 0.5, 1], look="nearest", events=300)


@pytest.fixture
def with_earlier(tmp_path, tiny_specs):
    def results(value):
        options = f"looks = {PLANNED}, look = nearest, earlier = BEFORE, events = 830"
        spec = write_spec(
            tmp_path / "spec",
            Study="Attribute | Value\nBEFORE",
            Datasets="Dataset | Label | Key Variables | Rows\nADSL | Subjects | USUBJID | DM",
            Variables="Dataset | Variable | Label\nADSL | USUBJID | Subject",
            Analyses=f"ID | Method | Options\nlook | boundaries | {options}",
        )
        adam.build(spec, {"DM": domain("USUBJID\nA")}, tmp_path / "out", constants={"BEFORE": value})
        return analysis.run(spec, analysis.open_study(tmp_path / "out"))

    return results


@pytest.mark.parametrize(
    ("value", "earlier"),
    [("", [275, 550]), ("281", [281]), ("281,549", [281, 549]), ("281, 549", [281, 549]), ([281, 549], [281, 549])],
)
def test_a_constant_holds_the_earlier_events(with_earlier, value, earlier):
    assert values(with_earlier(value), "information") == [*earlier, 830, 1100]


@pytest.mark.parametrize(
    ("value", "message"),
    [("281;549", "valid number"), ("549,281", "earlier .* (rise|increas)"), ("0", "than 0"), ("900", "more than 900")],
)
def test_earlier_events_that_are_none(with_earlier, value, message):
    with pytest.raises(adam.AdamError, match=message):
        with_earlier(value)


def test_an_alpha_that_is_tiny_is_not_printed_as_zero(opened):
    # O'Brien-Fleming spending at a tenth of the events is 4 * (1 - Phi(2.2414 / sqrt(0.1))), or 3e-12.
    analyses = "ID | Method | Options\nA | boundaries | looks = [110, 1100]"
    outputs = "ID | Title | Layout | Analyses | Statistics\nT | T | wide | A | cumulative_alpha"
    page, _ = laid_out(opened(ADSL="USUBJID\nA"), analyses, outputs)
    assert lines(page.tables[0]) == ["Look 1: <0.000001", "Look 2: 0.050000"]

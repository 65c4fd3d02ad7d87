"""What holds for every layout."""

import io
import math
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread

from adam.spec.rows import FIGURE_LAYOUTS
from analysis.errors import AnalysisError
from analysis.figures import scales
from analysis.figures.charts import Chart, house_style, width_of, wrapped
from analysis.figures.drawing import draw
from analysis.figures.looks import Look
from analysis.figures.options import FIGURE_OPTIONS
from analysis.results import as_frame
from tests.figures.crowded import CASES, crowded
from tests.figures.drawn import clashes, drawn, said, sizes, texts

ROOT = Path(__file__).parents[2]


def picture_of(category, **options):
    rows = as_frame(said({"percent": 50}, treatment="Drug", category1=category))
    return draw("bar", rows, FIGURE_OPTIONS["bar"](**options))[0][0]


@pytest.mark.parametrize(
    ("case", "arms", "page"),
    [
        *((case, 6, {"orientation": "portrait", "paper": "a4"}) for case in CASES),
        *((case, 1, {}) for case in ("curves", "means", "flow")),
    ],
)
def test_long_names_and_many_visits_neither_overlap_nor_are_cut_off(case, arms, page):
    layout, rows, options = crowded(case, arms)
    charts, _ = drawn(layout, rows, **options, **page)
    assert "400 mg" in " ".join(texts(charts[0]))


def test_the_check_for_overlaps_finds_one():
    with house_style(""):
        chart = Chart(FIGURE_OPTIONS["bar"](), [], "")
        for x, text in ((1, "one text"), (1.2, "another"), (8.9, "too far")):
            chart.text(x, 1, text)
        assert clashes(chart) == ["too far", ("one text", "another")]


@pytest.mark.parametrize("layout", FIGURE_LAYOUTS)
def test_no_data_give_no_picture_and_other_data_are_refused(layout):
    options, nothing = FIGURE_OPTIONS[layout](), sizes({"Drug": 0}) + said({"subjects_used": 0})
    assert draw(layout, as_frame([]), options) == draw(layout, as_frame(nothing), options) == ([], [])
    assert draw(layout, as_frame(nothing + said({"failed": math.nan}, note="Why.")), options) == ([], [])
    why = said({"not_estimable": math.nan}, note="Why.")
    assert draw(layout, as_frame(nothing + why), options) == ([], ["Not estimable (NE): all. Why."])
    with pytest.raises(AnalysisError, match="only fisher_p"):
        draw(layout, as_frame(nothing + said({"fisher_p": 0.5})), options)


def test_a_picture_has_its_size_and_the_same_bytes_whatever_matplotlib_is_set_to():
    first = picture_of("Rash")
    with matplotlib.rc_context({"font.family": "serif", "text.usetex": True, "axes.grid": True, "savefig.dpi": 50}):
        assert picture_of("Rash") == first
        assert matplotlib.rcParams["axes.grid"]
    assert (first.width, first.height, imread(io.BytesIO(first.png)).shape[:2]) == (9, 4.5, (900, 1800))
    assert b"atplotlib" not in first.png


def test_text_between_dollars_is_not_mathematics():
    # As mathtext the first is an error, and the other two are the same picture.
    assert picture_of(r"$\nosuchthing{$ 50% a_b").png.startswith(b"\x89PNG")
    assert picture_of("$a b$", x_label="").png != picture_of("$ab$", x_label="").png


def test_a_character_that_the_font_lacks_is_not_drawn_as_a_box():
    assert picture_of("≥ 5 µg\tβ").png
    with pytest.raises(AnalysisError, match=r"no 薬 \(U\+85AC\)"):
        picture_of("薬")
    with pytest.raises(AnalysisError, match="The font Nosuch is not installed"):
        picture_of("Rash", font="Nosuch")


def test_looks_differ_in_every_way():
    looks = [Look(place) for place in range(8)]
    ways = [(each.colour, each.line["linestyle"], each.marker["marker"], each.tint) for each in looks]
    assert [len(set(way)) for way in zip(*ways, strict=True)] == [8] * 4
    with pytest.raises(AnalysisError, match="can tell 12"):
        Look(12)


@given(st.text("aW i-\n", max_size=30), st.floats(0.2, 1))
def test_wrapping_fits_and_loses_no_letter(text, width):
    with house_style(""):
        broken = wrapped(text, width)
        assert width_of(broken) <= width
    assert "".join(broken.split()) == "".join(text.split())


@given(st.lists(st.floats(1e-6, 1e9), min_size=1, max_size=4), st.sampled_from([scales.linear, scales.logarithmic]))
def test_an_axis_holds_its_values_and_its_labels_are_its_ticks(values, scale):
    axis = scale(values, (), ())
    assert not axis.misses([*values, *axis.ticks]).any()
    assert len(set(axis.labels)) == len(axis.ticks) >= 2
    assert list(map(float, axis.labels)) == pytest.approx(axis.ticks)


def test_the_manual_has_every_layout_and_option():
    manual = (ROOT / "docs" / "figures.md").read_text(encoding="utf-8")
    names = {*FIGURE_LAYOUTS, *(name for model in FIGURE_OPTIONS.values() for name in model.model_fields)}
    assert {name for name in names if f"`{name}`" not in manual} == set()


def test_checking_loads_no_matplotlib_and_drawing_no_pyplot():
    code = (
        "import sys, analysis.plan; assert 'matplotlib' not in sys.modules\n"
        "from tests.figures.test_drawing import picture_of; picture_of('Rash')\n"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    run = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


def test_a_short_axis_of_ratios_has_ticks_on_both_sides_of_1():
    assert scales.logarithmic([0.61, 1.68], (), ()).labels == ["0.7", "1", "1.5"]

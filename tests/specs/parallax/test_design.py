"""PARALLAX's testing strategy and power. The paths are model-labelled, from 2.5.2; the powers are section 3's own."""

import csv
import math
from pathlib import Path

import pytest
from scipy import stats

import analysis
from adam.derive.sql.arguments import parse_arguments
from adam.derive.sql.code import Code
from adam.errors import Place
from analysis.results import as_frame
from tests.studies import grid

SHEET = Path(__file__).parents[3] / "specs" / "parallax" / "Analyses.csv"
ROWS = {row["ID"]: row for row in csv.DictReader(SHEET.read_text(encoding="utf-8").splitlines())}

# One-sided p-values of H1 to H4, and the hypotheses that fall.
PATHS = grid("""
    0.0226 0.0026 0.0001 0.0001 |         | neither primary falls, so nothing else is tested
    0.0224 0.0026 0.0226 0.0001 | 1       | H3 stands at 0.0225, so H2 is not tested again
    0.0224 0.0251 0.0224 0.0001 | 1 3     | H2 stands at 0.025, and H4 is not reached
    0.0224 0.0249 0.0224 0.0251 | 1 2 3   | H2 falls at the second try, and H4 stands at 0.025
    0.0224 0.0249 0.0224 0.0249 | 1 2 3 4 | and H4 falls at 0.025
    0.0226 0.0024 0.0026 0.0001 | 2       | H3 stands at 0.0025
    0.0226 0.0024 0.0024 0.0026 | 2 3     | H4 stands at 0.0025, and nothing goes back to H1
    0.0226 0.0024 0.0024 0.0024 | 2 3 4   | H4 falls, and still nothing goes back to H1
    0.0224 0.0024 0.0251 0.0001 | 1 2     | H3 stands at 0.025
    0.0224 0.0024 0.0249 0.0251 | 1 2 3   | H4 stands at 0.025
    0.0224 0.0024 0.0249 0.0249 | 1 2 3 4 | all fall
    0.0225 0.0025 0.025  0.025  | 1 2 3 4 | each on its level""")

# What tests each hypothesis: the analysis, the parameter, the week and the statistic.
TESTS = [
    ("primary", "LNTBNP", 12, "ratio_p"),
    ("walk", "SIXMWD", 24, "difference_p"),
    ("kccq", "KCCQCSS", 24, "difference_p"),
    ("nyha", "NYHA", 24, "odds_ratio_p"),
]


def options_of(name):
    """The row's own, over those of the row that it is like."""
    row = ROWS[name]
    arguments = parse_arguments(Code.typed(row["Options"], Place("")))
    own = {each.name.text: [item.text for item in each.items] for each in arguments}
    own = {key: texts if len(texts) > 1 else texts[0] for key, texts in own.items()}
    return (options_of(row["Like"]) if row["Like"] else {}) | own


def result(name, parameter, week, statistic, value):
    keys = {"analysis": name, "parameter": parameter, "category1": f"Week {week}", "statistic": statistic}
    return keys | {"treatment": "LCZ696", "comparator": "Individualized Therapy", "value": value}


@pytest.mark.parametrize(("chosen", "falling"), [path[:2] for path in PATHS], ids=[path[2] for path in PATHS])
def test_each_path_of_the_graph(chosen, falling):
    rows = [result(*test, float(p)) for test, p in zip(TESTS, chosen.split(), strict=True)]
    # Those of another visit and another score must not be taken.
    rows += [result(name, parameter, 4, statistic, 0.9) for name, parameter, _, statistic in TESTS]
    rows.append(result("kccq", "KCCQOSS", 24, "difference_p", 0.9))
    results = analysis.multiplicity(as_frame(rows), **options_of("strategy"))
    decided = results[results.statistic == "rejected"]
    assert dict(zip(decided.variable, decided.value, strict=True)) == {f"H{at}": at in falling for at in "1234"}


def test_each_hypothesis_is_one_sided_in_favour_of_the_drug():
    assert [options_of(name)["alternative"] for name, *_ in TESTS] == ["less", "greater", "greater", "greater"]
    assert options_of("nyha")["order"][-1] == "Improved"


def powers(name):
    results = analysis.power(**options_of(name))
    return list(results.value[results.statistic == "power_percent"])


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        # The plan's first cell is 90, which the next test does not bear out.
        ("power_deterioration", [89, 88, 86, 84, 74, 72, 69, 67]),
        ("power_improvement", [69, 67, 65, 62, 69, 67, 64, 62]),
        ("power_nyha", [90]),
    ],
)
def test_printed_powers(name, printed):
    assert [round(each) for each in powers(name)] == printed


def test_the_one_power_that_the_plan_rounds_otherwise():
    """By the normal formula for 20% against 15%, with 95% of 1,250 subjects in each arm."""
    error = math.sqrt((0.2 * 0.8 + 0.15 * 0.85) / (1250 * 0.95))
    wanted = 100 * stats.norm.cdf(0.05 / error - stats.norm.isf(0.025))
    assert powers("power_deterioration")[0] == pytest.approx(wanted)


@pytest.mark.parametrize(("name", "printed"), [("power_peptide", 92), ("power_walk", 90), ("power_kccq", 87)])
def test_printed_ranges_of_power(name, printed):
    low, high = powers(name)
    assert round(low) == printed
    assert high > 99


def test_power_for_the_physical_summary():
    """The plan says about 90%, and names no drop-out. This is statsmodels' t-test with its 5% of the others."""
    from statsmodels.stats.power import TTestIndPower

    wanted = TTestIndPower().power(1.4 / 10, 1250 * 0.95, 0.025, alternative="larger")
    assert powers("power_sf36") == pytest.approx([100 * wanted])

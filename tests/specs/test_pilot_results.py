"""The pilot's results against the figures in CDISC's published study report, as they are printed there."""

import pandas as pd
import pytest
from lxml import etree, html

ARMS = ["Placebo", "Xanomeline Low Dose", "Xanomeline High Dose"]


@pytest.fixture(scope="module")
def results(demo):
    return pd.read_csv(demo / "results" / "results.csv", low_memory=False)


def values(results, analysis, statistic, **keys):
    rows = results[(results.analysis == analysis) & (results.statistic == statistic)]
    for key, wanted in keys.items():
        rows = rows[rows[key] == wanted]
    return dict(zip(rows.treatment, rows.value, strict=True))


def printed(demo, output):
    """Each row of the output in index.html, as its cells."""
    section = html.parse(demo / "results" / "index.html").xpath(f"//section[.//a[@href='{output}.rtf']]")[-1]
    return [[" ".join(cell.text_content().split()) for cell in row] for row in section.iter("tr")]


def test_demographics(results):
    assert [values(results, "demographics", "N")[arm] for arm in ARMS] == [86, 84, 84]
    assert values(results, "demographics", "mean", variable="AGE")["Placebo"] == pytest.approx(75.2, abs=0.05)
    assert values(results, "demographics", "sd", variable="AGE")["Placebo"] == pytest.approx(8.59, abs=0.005)


def test_table_14_3_01(demo, results):
    assert [values(results, "primary", "N")[arm] for arm in ARMS] == [79, 81, 74]
    assert list(values(results, "dose_response", "term_p").values()) == pytest.approx([0.245], abs=0.0005)
    rows = printed(demo, "t_primary")
    assert [row[1:] for row in rows if row[0] == "Mean (SD)"] == [
        ["24.1 (12.19)", "24.4 (12.92)", "21.3 (11.74)"],
        ["26.7 (13.79)", "26.4 (13.18)", "22.8 (12.48)"],
        ["2.5 (5.80)", "2.0 (5.55)", "1.5 (4.26)"],
    ]
    assert next(row[1:] for row in rows if row[0].startswith("Difference")) == ["", "-0.5 (0.82)", "-1.0 (0.84)"]
    assert [row[1:] for row in rows if row[0] == "p-value"] == [["", "0.569", "0.233"], ["", "", "0.520"]]


def test_the_figure_is_a_picture_and_a_page(demo):
    assert (demo / "results" / "f_skin.png").read_bytes().startswith(b"\x89PNG")
    assert rb"\pngblip" in (demo / "results" / "f_skin.rtf").read_bytes()


def test_the_primary_table_is_in_the_results_metadata(demo):
    display = etree.parse(demo / "datasets" / "define.xml").find(".//{*}ResultDisplay[@Name='Table 14-3.01']")
    primary = display.find("{*}AnalysisResult[@OID='AR.Table 14-3.01.primary']")
    assert (primary.get("ParameterOID"), primary.get("AnalysisPurpose")) == (
        "IT.ADQS.PARAMCD",
        "PRIMARY OUTCOME MEASURE",
    )
    assert [each.get("ItemOID") for each in primary.iter("{*}AnalysisVariable")] == ["IT.ADQS.CHG"]

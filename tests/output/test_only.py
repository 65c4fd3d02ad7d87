"""`adam build --only` and `adam analyze --only`. The values were worked out from the tiny study by a model."""

import json
from pathlib import Path

import pandas as pd
import pytest

import adam
import analysis
from tests.output.tiny import ANALYZE, BUILD, DM, SHEETS, contents
from tests.studies import records, write_spec


def test_only_what_is_needed_is_derived(command):
    # The step needs ADSL.TWICE and sets DTYPE. ADSL.N fails on these data, and ADAE has an error.
    write_spec(
        "spec",
        Datasets=SHEETS["Datasets"] + "\nADAE | Events | SAME | DM",
        Variables=SHEETS["Variables"]
        + """
        ADLB | DTYPE | Type  | CAST(NULL AS TEXT)
        ADSL | TWICE | Twice | AGE * 2
        ADSL | N     | Fails | CAST(SEX AS DOUBLE)
        ADAE | SAME  | Same  | 1""",
        Records="Dataset | Method | Where | Set\nADLB | copy | ADSL.TWICE = 100 | LBSEQ = 9, DTYPE = 'LAST'",
    )
    built = adam.build("spec", "sdtm", only="adlb")
    assert list(built) == ["ADLB"]
    assert records(built["ADLB"], "LBSEQ AVAL DTYPE") == [
        (1, 90, None),
        (2, 180, None),
        (1, 500, None),
        (9, 500, "LAST"),
    ]
    with pytest.raises(adam.AdamError, match=r"ADSL\.N"):
        adam.build("spec", "sdtm", only=["ADLB", "ADSL"])
    with pytest.raises(adam.ValidationError, match="ADAE"):
        adam.build("spec", "sdtm", only="ADAE")
    with pytest.raises(adam.AdamError, match="no dataset ADLBB; did you mean ADLB"):
        adam.build("spec", "sdtm", only="ADLBB")


def test_a_partial_build_is_apart_from_the_whole_one_and_never_passes_the_gate(command):
    assert command(f"{BUILD} --only ADLB --only ADSL")[0] == 0
    assert command("validate out/partial --out validated")[0] == 0
    for folder in ("out", "out/partial", "validated"):
        with pytest.raises(adam.AdamError, match="partial build"):
            analysis.open_study(folder)
    command(BUILD)
    command(ANALYZE)
    whole = contents()
    assert not Path("out/partial").exists()
    write_spec("sdtm", dm=DM.replace("30", "1"))
    status, printed = command(f"{BUILD} --only ADLB")
    assert (status, "Partial, not for submission" in printed, "not run: define.xml, ADSL." in printed) == (
        0,
        True,
        True,
    )
    assert adam.read_dataset("out/partial/datasets/adlb.xpt").AVAL.tolist() == [3, 6, 500]
    # After a failure the last partial dataset would be taken for this one.
    write_spec("spec", Variables=SHEETS["Variables"].replace("LBSTRESN *", "CAST(ADSL.SEX AS DOUBLE) *"))
    assert command(f"{BUILD} --only ADLB")[0] == 2
    assert not list(Path("out/partial").rglob("*.xpt"))
    assert {name: data for name, data in contents().items() if not name.startswith("partial/")} == whole


def test_a_partial_build_finds_nothing_that_the_whole_one_does_not(tmp_path):
    """With every rule. ADLB's AGE is ADSL's and not DM's, and its checks name what is not built."""
    spec = write_spec(
        tmp_path / "spec",
        Datasets=SHEETS["Datasets"],
        Variables="""Dataset | Variable | Label | Length | Derivation
            ADSL | USUBJID | Subject | 1
            ADSL | AGE     | Age     |   | AGE + 1
            ADSL | SEX     | Sex     | 4 | 'Long'
            ADLB | USUBJID | Subject | 1
            ADLB | LBSEQ   | Number
            ADLB | AGE     | Age     |   | ADSL.AGE
            ADLB | SEX     | Sex     | 4 | 'F'
            ADLB | SRCDOM  | Source  |   | 'ADSL'""",
        Expectations="""Dataset | Variable | Expectation | Where
            ADLB | AGE | expect_column_values_to_not_be_null | ADSL.AGE > 99""",
        Waivers="Rule | Dataset | Reason\nTRACE03 | ADSL | Meant",
    )
    sdtm = write_spec(tmp_path / "sdtm", dm=DM, lb="USUBJID | LBSEQ\nA | 1")
    whole, partial = (adam.build(spec, sdtm, draft=True, only=only).findings for only in ([], ["ADLB"]))
    assert partial
    assert [finding for finding in partial if finding not in whole] == []


def analysed():
    outputs = json.loads(Path("out/results/manifest.json").read_bytes())["outputs"]
    assert {path.stem for path in Path("out/results").glob("*.rtf")} == set(outputs)
    assert ("t_sex.rtf" in Path("out/results/index.html").read_text(encoding="utf-8")) == ("t_sex" in outputs)
    return sorted(outputs), sorted(set(pd.read_csv("out/results/results.csv").analysis))


@pytest.mark.parametrize(
    ("edit", "outputs", "analyses"),
    [
        ({"Analyses": SHEETS["Analyses"].replace("\nage", "\nnew | summary | AGE\nage")}, "t_age t_sex", "age sex"),
        ({"Analyses": SHEETS["Analyses"] + " | AGE < 40"}, "t_age", "age"),
        ({"Outputs": SHEETS["Outputs"].replace("Sex", "Gender")}, "t_age", "age sex"),
        ({"Codelists": "ID | Term\nSEX | M\nSEX | F"}, "t_age", "age"),
    ],
)
def test_what_the_spec_has_outdated_does_not_stay_beside_a_new_output(command, edit, outputs, analyses):
    command(BUILD)
    command(ANALYZE)
    write_spec("spec", **edit)
    status, printed = command(f"{ANALYZE} --only t_age")
    assert (status, analysed()) == (0, (outputs.split(), analyses.split()))
    assert ("Removed" in printed and "t_sex" in printed) == ("t_sex" not in outputs)

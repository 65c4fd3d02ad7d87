"""The tree back to SDTM, and the other way. What each must hold was worked out by a model from the specs here."""

import re

import pytest

from adam.errors import AdamError
from tests.commands import exit_status
from tests.explain.asking import explain, has, lines, run
from tests.studies import build, domain, values, write_spec

SDTM = {
    "DM": "USUBJID | ARMCD | AGE | RFSTDTC\nA | X | 50 | 2024-01-01\nB | Y | 70 | 2024-01-01",
    "EX": """USUBJID | EXSEQ | EXDOSE | EXTRT | EXSTDTC
        A | 1 | 10 | Drug | 2024-01-02
        A | 2 | 20 | Drug | 2024-01-09
        B | 1 | 30 | Drug | 2024-01-03""",
    "VS": """USUBJID | VSSEQ | VSTESTCD | VSSTRESN | VSORRES | VSDTC | VSPOS
        A | 1 | HR | 60 | 1 | 2024-01-02 | UP
        A | 2 | HR | 70 | 2 | 2024-01-09 | UP
        A | 3 | WT | 80 | 3 | 2024-01-09 | UP
        B | 1 | HR | 90 | 4 | 2024-01-03 | UP""",
}
SHEETS = {
    "Study": "Attribute | Value\nCUTOFF | 2024-06-30\nFACTOR | 2",
    "Datasets": """Dataset | Class | Key Variables | Rows
        ADSL | | USUBJID | FROM DM WHERE ARMCD <> 'NONE'
        DOSES | WORK | | SELECT USUBJID, sum(EXDOSE) TOTAL, min(EXSTDTC) FIRST FROM EX WHERE EXTRT <> '' GROUP BY 1
        ADVS | | USUBJID, PARAMCD, ADY | VS""",
    "Variables": """Dataset | Variable | Label | Keep | Derivation | Description | Plan Reference
        ADSL, ADVS | USUBJID
        ADSL | TRTSDT | | | iso_date(DOSES.FIRST) | The [bold]first[/bold] dose. | 9.1
        ADSL | TOTAL | Total | | scaled(DOSES.TOTAL)
        ADSL | ARMN | Arm | | code(ARMCD, 'ARMN')
        ADSL | OLD | Old | | SELECT BAND FROM BANDS WHERE this.AGE >= LOW ORDER BY LOW DESC LIMIT 1
        ADVS | PARAMCD | | | VSTESTCD
        ADVS | WHEN_ | | No | iso_date(VSDTC)
        ADVS | ADY | | | study_day(WHEN_, ADSL.TRTSDT)
        ADVS | AVAL | | | VSSTRESN
        ADVS | DTYPE | | | NULL""",
    "ValueLevel": "Dataset | Variable | Where Clause | Derivation\nADVS | AVAL | PARAMCD EQ WT | CAST(VSORRES AS INT)",
    "Methods": "ID | Parameters | Expression Code | Description\nscaled | x | x * FACTOR | In mg.",
    "Codelists": "ID | Term | Decoded Value\nARMN | 1 | X\nARMN | 2 | Y",
    "Bands": "LOW | BAND\n0 | young\n65 | old",
    "Inputs": "Source | Where\nVS | iso_date(VSDTC) <= CUTOFF",
    "Records": "Dataset | Method | Where | By | Set\n"
    "ADVS | summary | VSPOS = 'UP' | PARAMCD | AVAL = avg(AVAL) + ADSL.ARMN, DTYPE = 'AVERAGE', ADY = 99",
}


def sources(output):
    return set(re.findall(r"[─] ((?:DM|EX|VS|BANDS)\.\w+)", output))


def value_tree(output):
    return output.partition("Which records there are:")[0]


@pytest.mark.parametrize("sdtm", [None, SDTM], ids=["alone", "with data"])
@pytest.mark.parametrize(
    ("name", "made_from", "chosen_by"),
    [
        ("ADSL.TRTSDT", "EX.EXSTDTC", "DM.ARMCD EX.EXTRT"),
        ("ADSL.OLD", "DM.AGE BANDS.LOW BANDS.BAND", "DM.ARMCD"),
        ("advs.aval", "VS.VSTESTCD VS.VSORRES VS.VSSTRESN DM.ARMCD", "VS.VSPOS VS.VSDTC"),
    ],
)
def test_the_sources_are_all_there_and_no_others(name, made_from, chosen_by, sdtm):
    output = explain(name, sdtm=sdtm, **SHEETS)
    assert sources(value_tree(output)) == set(made_from.split())
    assert sources(output) == {*made_from.split(), *chosen_by.split()}


def test_each_rule_has_its_words_and_its_place():
    output = explain("ADVS.ADY", **SHEETS)
    assert has(output, "ADVS.ADY", "study_day(WHEN_, ADSL.TRTSDT)", "ADVS.WHEN_ (helper) Variables row 8")
    assert has(output, "iso_date(DOSES.FIRST)", "The [bold]first[/bold] dose.", "Plan reference: 9.1")
    assert has(output, "Set by the summary step of ADVS Records row 2", "ADY = 99")
    assert has(output, "The rows of VS (as Inputs leaves them) Inputs row 2", "CUTOFF = 2024-06-30")
    assert lines(output).count("iso_date(VSDTC)") == 1
    assert has(explain("ADSL.TOTAL", **SHEETS), "scaled(x) Methods row 2", "x * FACTOR", "In mg.", "FACTOR = 2")
    assert has(explain("ADVS.AVAL", **SHEETS), "Where PARAMCD EQ WT ValueLevel row 2", "Codelist ARMN", "2 Y")


def test_an_inherited_derivation_names_the_spec_that_it_was_typed_in(tmp_path):
    write_spec(tmp_path / "company", **SHEETS)
    study = write_spec(
        tmp_path / "study",
        Study="Attribute | Value\nInclude | ../company",
        Variables="Dataset | Variable | Label | Derivation\nADVS | ADY | Day |\nADVS | WHEN_ | | iso_date(VSDTC) + 1",
    )
    assert has(
        run(str(study), "ADVS.ADY"), "ADVS.ADY Day company: Variables row 9", "ADVS.WHEN_ (helper) Variables row 3"
    )


def test_blocks_are_shown_as_their_sheets():
    output = run("pilot", "ADTTE.AVAL")
    assert has(output, "The endpoints of ADTTE", "4 TTDE event ADAE AOCC01FL = 'Y' ASTDT", "ADAE.CQ01NAM", "Queries")
    assert has(output, "5 AEDECOD contains ERYTHEMA", "AE.AEBODSYS")
    assert not re.search(r"_DATES|ISFIRST|USUBJID|#|upper\(concat", output)


def test_depth_says_what_it_cuts():
    output = explain("ADVS.ADY", "--depth", "1", **SHEETS)
    assert has(value_tree(output), "ADSL.TRTSDT", "(and 1 more below it")
    assert "EX.EXSTDTC" not in output


def test_a_long_chain_stays_within_the_width():
    chain = "".join(f"\nADSL | V{n} | V | V{n - 1} + 1" for n in range(1, 60))
    variables = f"Dataset | Variable | Label | Derivation\nADSL | USUBJID\nADSL | V0 | V | AGE{chain}"
    output = explain("ADSL.V59", width=80, Datasets="Dataset | Rows\nADSL | DM", Variables=variables)
    assert has(output, *(f"V{n} + 1" for n in range(58, -1, -1)), "DM.AGE")
    assert max(map(len, output.splitlines())) <= 80


def touched(name):
    """Each dataset's variables in the summary, with * for its records."""
    summary = lines(explain(name, "--used-by", **SHEETS).partition("\n\n")[0])[1:]
    found, table = set(), ""
    for line in summary:
        if line.split()[0] in ("ADSL", "ADVS", "DOSES", "VS"):
            table = line.split()[0]
        else:
            found |= {f"{table}.{name}" for name in ("*" if line.startswith("Which") else line).split(", ")}
    return found


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("EX.EXSTDTC", "DOSES.FIRST ADSL.TRTSDT ADVS.ADY"),
        ("EX.EXTRT", "DOSES.* ADSL.TRTSDT ADSL.TOTAL ADVS.ADY"),
        ("VS.VSPOS", "ADVS.*"),
        ("CUTOFF", "VS.* ADVS.*"),
        ("factor", "ADSL.TOTAL"),
        ("scaled", "ADSL.TOTAL"),
        ("ARMN", "ADSL.ARMN ADVS.AVAL"),
        ("BANDS", "ADSL.OLD"),
        ("ADSL.OLD", ""),
    ],
)
def test_used_by(name, expected):
    assert touched(name) == set(expected.split())


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [("EX", "EXDOSE", 7.0), ("EX", "EXTRT", None), ("DM", "ARMCD", "Y"), ("VS", "VSORRES", "9"), ("DM", "AGE", 99.0)],
)
def test_used_by_covers_what_a_real_change_touches(table, column, value):
    frames = {name: domain(text) for name, text in SDTM.items()}
    before = build(frames, draft=True, **SHEETS)
    frames[table].loc[frames[table]["USUBJID"] == "A", column] = value
    after = build(frames, draft=True, **SHEETS)
    changed = {f"{d}.{v}" for d in before for v in before[d] if values(before[d], v) != values(after[d], v)}
    assert changed and changed <= touched(f"{table}.{column}")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ADSL.TRTSTD"], "did you mean TRTSDT?"),
        (["ADLS.TRTSDT"], "did you mean ADSL?"),
        (["TRTSDT"], "ADSL.TRTSDT"),
        (["EX.EXSTDCT", "--used-by"], "did you mean EXSTDTC?"),
        (["CUTOF", "--used-by"], "did you mean CUTOFF?"),
        (["ADSL.TRTSDT", "--subject", "A"], "Add --sdtm"),
        (["ADSL.TRTSDT", "--where", "true"], "Add --subject"),
    ],
)
def test_what_cannot_be_answered(arguments, message):
    with pytest.raises(AdamError, match=re.escape(message)):
        explain(*arguments, **SHEETS)


def test_an_unknown_name_exits_with_2(tmp_path, capsys):
    assert exit_status("explain", write_spec(tmp_path, **SHEETS), "ADSL.TOTL") == 2
    assert "did you mean TOTAL?" in capsys.readouterr().err

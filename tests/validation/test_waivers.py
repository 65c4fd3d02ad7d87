import pytest

import adam

# Both subjects get a flag that is neither Y nor N.
FLAWED = "Dataset | Variable | Label | Derivation\nADSL | ODDFL | Odd Flag | 'X'"


def about(findings, rule):
    return [(f.severity, f.reason) for f in findings if f.rule == rule]


@pytest.mark.parametrize("waiver", ["AD0005 | ADSL | ODDFL |", "ad0005 | | | 2", "AD0005 | ADSL | |"])
def test_a_waived_finding_stays_visible_with_its_reason(study, waiver):
    study(Variables=FLAWED, Waivers=f"Rule | Dataset | Variable | Count | Reason\n{waiver} | As collected.")
    findings = adam.build("spec", "sdtm").findings
    assert (about(findings, "AD0005"), about(findings, "unused-waiver")) == ([("waived", "As collected.")], [])


@pytest.mark.parametrize(
    ("waiver", "unused"),
    [("AD0005 | ADAE | ODDFL |", 1), ("AD0005 | ADSL | SAFFL |", 1), ("AD0006 | | |", 1), ("AD0005 | | | 1", 0)],
)
def test_a_waiver_covers_no_more_than_it_says_and_an_idle_one_is_a_warning(study, waiver, unused):
    study(Variables=FLAWED, Waivers=f"Rule | Dataset | Variable | Count | Reason\n{waiver} | As collected.")
    with pytest.raises(adam.ValidationError) as raised:
        adam.build("spec", "sdtm")
    assert about(raised.value.findings, "AD0005") == [("error", "")]
    assert about(raised.value.findings, "unused-waiver") == [("warning", "")] * unused


def test_a_waiver_needs_its_reason(study):
    study(Waivers="Rule | Reason\nAD0005 |")
    with pytest.raises(adam.AdamError, match="Waivers, row 2, column Reason"):
        adam.load_spec("spec")


def test_no_waiver_lets_a_value_be_cut(study):
    study(
        Variables="Dataset | Variable | Length\nADSL | RACE | 2",
        Waivers="Rule | Reason\nschema-length | Short is fine.",
    )
    with pytest.raises(adam.AdamError, match="takes 5 bytes, but the length is 2"):
        adam.build("spec", "sdtm", "out")

"""Where one of the library's conventions would give a wrong value, it says so. Cases are model-labelled."""

from pathlib import Path

import pytest

import adam
from tests.studies import write_spec


def change(domain, old, new):
    path = Path("sdtm", f"{domain}.csv")
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("domain", "old", "new", "target", "subject"),
    [
        ("ex", "PLACEBO", "VEHICLE", "ADSL.SAFFL", "USUBJID B"),
        ("ex", "2024-06-03", "2024-06", "ADSL.OPEN_DOSE", "USUBJID A"),
        ("ae", "S,C,1", "S,Z,1", "ADAE", "USUBJID Z, AESEQ 1"),
    ],
)
def test_a_doubtful_record_is_a_warning(study, domain, old, new, target, subject):
    assert not [finding for finding in adam.build("spec", "sdtm").findings if finding.severity == "warning"]
    change(domain, old, new)
    warnings = [finding for finding in adam.build("spec", "sdtm").findings if finding.severity == "warning"]
    assert [(finding.target, finding.records) for finding in warnings] == [(target, (subject,))]


def test_two_specimens_are_not_one_parameter(study):
    write_spec(
        "sdtm",
        lb="""STUDYID | USUBJID | LBSEQ | LBTESTCD | LBTEST | LBSPEC | LBSTRESN | VISITNUM | VISIT | LBDTC
            S | A | 1 | GLUC | Glucose | SERUM | 5   | 1 | DAY 1 | 2024-02-05
            S | A | 2 | GLUC | Glucose | URINE | 0.1 | 1 | DAY 1 | 2024-02-05""",
    )
    with pytest.raises(adam.AdamError, match=r"(?s)several specimens.*LBSEQ 2: GLUC URINE"):
        adam.build("spec", "sdtm")

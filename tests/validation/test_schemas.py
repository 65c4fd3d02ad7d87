"""The pandera schema that the spec gives each dataset."""

import pandas as pd
import pandera.errors
import pytest

import adam
from tests.studies import domain, write_spec

pytestmark = pytest.mark.usefixtures("tiny_specs")

CLEAN = "USUBJID | SEX | AGE | NOTE\nA | F | 60 | Dose 5 mg\nB | M | 70 |"


@pytest.fixture
def spec(tmp_path):
    return write_spec(
        tmp_path,
        Datasets="Dataset | Key Variables | Rows\nADSL | USUBJID | DM",
        Variables="""Dataset | Variable | Label | Data Type | Length | Mandatory | Codelist | Derivation
            ADSL | USUBJID
            ADSL | SEX   |       | text    |   | Yes | SEX
            ADSL | AGE   |       | integer
            ADSL | NOTE  | Note  | text    | 9
            ADSL | LONG  | Long  |         |   |     |      | CASE WHEN AGE > 99 THEN lpad('', 101, 'é') END
            ADSL | GROUP1| Group | float   |   |     | TENS | floor(AGE / 100)""",
        Codelists="ID | Term\nSEX | F\nSEX | M\nTENS | 0\nTENS | 1",
    )


def test_clean_data_have_no_finding(spec):
    assert adam.build(spec, {"DM": domain(CLEAN)}).findings == []


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("C | X | 1", [("SD0037", "SEX", 1, "USUBJID C: SEX X")]),
        ("C | | 1", [("schema-mandatory", "SEX", 1, "USUBJID C: SEX missing")]),
        (" | F | 1", [("schema-mandatory", "USUBJID", 1, "USUBJID missing")]),
        ("C | F | 1.5", [("schema-type", "AGE", 1, "USUBJID C: AGE 1.5")]),
        ("C | F | -5", [("SD0037", "GROUP1", 1, "USUBJID C: GROUP1 -1")]),
        ("B | M | 70", [("schema-keys", "", 2, "USUBJID B")]),
        # Nine letters, but ten bytes; and 101 letters, but 202 bytes.
        ("C | F | 1 | Dose 5 µg", [("schema-length", "NOTE", 1, "USUBJID C: NOTE Dose 5 µg")]),
        ("C | F | 100", [("schema-length", "LONG", 1, "USUBJID C: LONG " + "é" * 101)]),
    ],
)
def test_a_planted_fault_is_an_error_that_names_its_record(spec, row, expected):
    with pytest.raises(adam.ValidationError) as raised:
        adam.build(spec, {"DM": domain(f"{CLEAN}\n{row}")})
    assert [(f.rule, f.variable, f.count, f.records[0]) for f in raised.value.findings] == expected


def test_the_count_is_full_and_the_sample_is_capped(spec):
    dm = domain(CLEAN + "".join(f"\nC{n:03} | X | 1" for n in range(500)))
    (finding,) = adam.build(spec, {"DM": dm}, draft=True).findings
    assert (finding.count, len(finding.records)) == (500, 100)


def test_missing_keys_are_equal_keys(tmp_path):
    spec = write_spec(
        tmp_path,
        Datasets="Dataset | Key Variables | Rows\nADXX | USUBJID, X | XX",
        Variables="Dataset | Variable | Label\nADXX | USUBJID\nADXX | X | X",
    )
    with pytest.raises(adam.ValidationError, match="USUBJID A, X missing"):
        adam.build(spec, {"XX": domain("USUBJID | X\nA |\nA |")})


@pytest.mark.parametrize(
    "spoil",
    [
        lambda frame: frame.drop(columns="AGE"),
        lambda frame: frame.assign(EXTRA=1),
        lambda frame: frame.assign(AGE="60"),
        lambda frame: frame.assign(NOTE=[1, "one"]),
        lambda frame: pd.concat([frame, frame], ignore_index=True),
    ],
    ids=["absent", "extra", "text for a number", "mixed", "repeated key"],
)
def test_users_can_check_their_own_frames_with_the_schema(spec, spoil):
    schema, frame = adam.dataset_schema(spec, "adsl"), adam.build(spec, {"DM": domain(CLEAN)})["ADSL"]
    schema.validate(frame)
    schema.validate(frame.astype({"AGE": int, "SEX": object}))
    with pytest.raises(pandera.errors.SchemaErrors):
        schema.validate(spoil(frame), lazy=True)

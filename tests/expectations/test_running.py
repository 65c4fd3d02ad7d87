import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.expectations.cases import BETWEEN, CASES, NUMBERED, ROWS, frame, row, run, spec
from tests.studies import build, write_spec
from validation.expectations.catalog import KINDS, find_kind

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def outcome(tmp_path_factory):
    return run(tmp_path_factory.mktemp("spec"), NUMBERED)


@pytest.mark.parametrize("number", range(len(CASES)), ids=[f"{n}-{c[0]['Expectation']}" for n, c in enumerate(CASES)])
def test_a_case_worked_on_paper(outcome, number):
    expected = CASES[number][1]
    found = [finding for finding in outcome[0] if finding.rule == f"E{number}"]
    assert (outcome[1][number].status, outcome[1][number].reason) == ("failed" if expected else "passed", "")
    assert len(found) == bool(expected)
    if expected and expected.endswith("."):
        assert found[0].message.endswith(expected)
    elif expected:
        keys = [f"USUBJID {subject}, XXSEQ {sequence}" for subject, sequence in expected.split()]
        assert [record.partition(":")[0] for record in found[0].records] == keys
        assert found[0].count == len(keys)


def test_every_allowed_expectation_has_a_case_and_is_in_the_manual():
    assert {find_kind(each["Expectation"]).name for each in NUMBERED} == set(KINDS)
    manual = (ROOT / "docs" / "expectations.md").read_text(encoding="utf-8")
    assert [name for name in KINDS if f"`{name.removeprefix('expect_')}`" not in manual] == []


def test_the_order_of_the_records_changes_nothing(outcome, tmp_path):
    assert run(tmp_path, NUMBERED, frame().iloc[[4, 3, 1, 2, 0]]) == outcome


def test_a_finding_in_full(tmp_path):
    rows = [
        row("X", BETWEEN, "max_value = 3", "ARM = 'T'", Severity="warning"),
        row("X", "column_sum_to_be_between", "max_value = 15", ID="SUM", Description="Too much"),
    ]
    total, each = run(tmp_path, rows)[0]
    assert (each.rule, each.severity, each.target) == (f"expect_{BETWEEN}", "warning", "ADXX.X")
    assert each.message == "X should be at most 3, where ARM = 'T'. This fails on 1 of 2 records checked."
    assert each.records == ("USUBJID C, XXSEQ 1: X 10",)
    assert (total.rule, total.severity, total.message) == ("SUM", "error", "Too much. The observed value is 16.")


def test_the_count_is_full_and_the_sample_capped(tmp_path):
    records = frame().iloc[[3] * 5000].assign(XXSEQ=range(5000, 0, -1))
    (finding,), _ = run(tmp_path, [row("X", BETWEEN, "max_value = 3")], records)
    assert (finding.count, len(finding.records), finding.records[0]) == (5000, 100, "USUBJID C, XXSEQ 1: X 10")


def test_binary_noise_breaks_no_limit(tmp_path):
    records = frame()[:3].assign(X=[0.1, 0.2, 0.1 + 0.2], Y=[0.1, 0.2, 0.3])
    rows = [
        row("X", BETWEEN, "max_value = 0.3"),
        row("X", "column_pair_values_to_be_equal", "column_B = Y"),
        row("Y", "column_sum_to_be_between", "max_value = 0.6"),
        row("X", BETWEEN, "max_value = 0.299999999"),
    ]
    assert [result.status for result in run(tmp_path, rows, records)[1]] == ["passed"] * 3 + ["failed"]


def test_what_cannot_be_evaluated_is_not_run_and_a_finding(tmp_path):
    rows = [
        row("X", "column_mean_to_be_between", "min_value = 0", "X > 99"),
        row("X", "column_stdev_to_be_between", "min_value = 0", "X = 1"),
        row("XXUNTYPD", "column_values_to_not_be_null"),
        row("", ROWS, "value = 0", "CAST(CODE AS DOUBLE) > 1"),
        row("Y", BETWEEN, "min_value = 0"),
    ]
    findings, results = run(tmp_path, [each | {"Severity": "note"} for each in rows], frame().assign(Y="text"))
    assert [result.status for result in results] == ["not run"] * 5
    assert [(each.severity, "This was not checked." in each.message) for each in findings] == [("note", True)] * 5


def test_an_error_inside_great_expectations_is_never_a_pass(tmp_path, monkeypatch):
    def broken(*_, **__):
        raise RuntimeError("out of order")

    monkeypatch.setattr("pandas.Series.median", broken)
    rows = [row("X", "column_median_to_be_between", "min_value = 0"), row("", ROWS, "value = 5")]
    (finding,), results = run(tmp_path, rows)
    assert [result.status for result in results] == ["not run", "passed"]
    assert finding.severity == "error" and "out of order" in finding.message


def test_a_set_runs_only_if_listed_and_only_where_it_applies(tmp_path):
    rows = [
        row("", ROWS, "value = 1", Set="ON"),
        row("", ROWS, "value = UNDEFINED", Set="OFF"),
        row("", ROWS, "value = 1", Set="ON", Dataset="ADZZ"),
        row("NOSUCH", BETWEEN, "min_value = 1", Set="ON"),
        row("", ROWS, "value = 1", "NOSUCH = 1", Set="ON"),
        row("X", BETWEEN, "min_value = 1", "X > 99"),
    ]
    findings, results = run(tmp_path, rows, sets="on")
    assert [result.status for result in results] == ["failed"] + ["not applicable"] * 5
    assert len(findings) == 1


def test_a_where_may_compare_a_record_with_the_one_before(tmp_path):
    rising = row("", ROWS, "value = 0", "X > lag(X) OVER (PARTITION BY USUBJID ORDER BY XXSEQ)")
    assert run(tmp_path, [rising])[0][0].message.endswith("The observed value is 1.")


def test_a_dataset_with_no_records_passes_nothing_by_default(tmp_path):
    results = run(tmp_path, NUMBERED, frame()[:0])[1]
    passed = {each["Arguments"] for each, result in zip(NUMBERED, results, strict=True) if result.status == "passed"}
    # Only what is true of nothing: no value outside a set, at most 4 records, and none.
    assert passed == {"value_set = ['P', 'Q']", "max_value = 4", "value = 0"}


def test_a_where_in_a_build_reads_the_sdtm():
    built = build(
        {"DM": "USUBJID | AGE\nA | 17\nB | 16", "DS": "USUBJID | DSDECOD\nB | DEATH"},
        draft=True,
        Datasets="Dataset | Rows\nADSL | DM",
        Variables="Dataset | Variable\nADSL | USUBJID\nADSL | AGE",
        Expectations=f"""ID | Dataset | Variable | Expectation | Arguments | Where
            OLD | ADSL | AGE | {BETWEEN} | min_value = 18 | EXISTS (FROM DS WHERE DSDECOD = 'DEATH')""",
    )
    assert [finding.records for finding in built.findings if finding.rule == "OLD"] == [("USUBJID B: AGE 16",)]


def test_nothing_is_printed_written_or_sent_and_the_callers_context_stays(tmp_path, monkeypatch, capfd):
    import great_expectations as gx
    from great_expectations.data_context.data_context.context_factory import project_manager

    theirs, calls, empty = gx.get_context(mode="ephemeral"), [], tmp_path / "empty"
    empty.mkdir()
    monkeypatch.chdir(empty)
    monkeypatch.setenv("HOME", str(empty))
    monkeypatch.setattr(tempfile, "tempdir", str(empty))
    monkeypatch.setattr(socket.socket, "connect", lambda *given: calls.append(given))
    monkeypatch.setattr(socket, "getaddrinfo", lambda *given: calls.append(given))
    capfd.readouterr()
    assert run(tmp_path / "spec", NUMBERED[:1])[1][0].status == "passed"
    assert (calls, list(empty.iterdir()), capfd.readouterr()) == ([], [], ("", ""))
    assert project_manager._project is theirs


def test_with_no_active_expectation_great_expectations_is_never_imported(tmp_path):
    script = """
import sys, pandas, validation
from adam.pipeline import Request, planning
with planning(Request(sys.argv[1])):
    pass
report = validation.validate({"ADXX": pandas.DataFrame({"USUBJID": ["A"]})}, spec=sys.argv[2])
print([each.status for each in report.rules if each.kind == "expectation"], "great_expectations" in sys.modules)
"""
    idle = spec(tmp_path / "idle", [row("", ROWS, "value = 1", Set="OFF")])
    checked = write_spec(tmp_path / "checked", Study="Attribute | Value\nInclude | pilot")
    ran = subprocess.run([sys.executable, "-c", script, checked, idle], capture_output=True, text=True)
    assert ran.stdout == "['not applicable'] False\n", ran.stderr

import json

from typer.testing import CliRunner

from adam.cli.commands import app
from tests.expectations.cases import CASES, NUMBERED, frame, spec


def test_great_expectations_loads_the_suite_and_agrees_with_the_paper_cases(tmp_path):
    import great_expectations as gx

    ran = CliRunner().invoke(app, ["expectations", str(spec(tmp_path / "spec", NUMBERED)), "--out", tmp_path / "out"])
    assert ran.exit_code == 0, ran.exception
    context = gx.get_context(mode="ephemeral")
    suite = gx.ExpectationSuite(**json.loads((tmp_path / "out" / "adxx.json").read_text(encoding="utf-8")))
    asset = context.data_sources.add_pandas("theirs").add_dataframe_asset("adxx")
    results = (
        asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": frame()}).validate(suite).results
    )
    assert [each.exception_info for each in results if not each.result] == []

    # A date in a Where, a time of day, a set of dates, a date against a datetime, and NOT before <.
    left_out = {"E6", "E11", "E14", "E28", "E50"}
    expected = {f"E{number}": broken is None for number, (_, broken) in enumerate(CASES)}
    verdicts = {each.expectation_config.meta["rule"]: each.success for each in results}
    assert verdicts == {rule: holds for rule, holds in expected.items() if rule not in left_out}
    assert {line.split()[2] for line in ran.stdout.splitlines() if "Left out" in line} == left_out
    assert len(suite.meta["left_out"]) == len(left_out)

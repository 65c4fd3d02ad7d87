import pytest

from tests.commands import exit_status
from tests.output.tiny import DM, LB, SHEETS
from tests.studies import write_spec


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, tiny_specs):
    """Runs `adam` in a folder that has the tiny `spec` and `sdtm`, and gives the status with all that was printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1700000000")
    write_spec("spec", **SHEETS)
    write_spec("sdtm", dm=DM, lb=LB)

    def run(line):
        return exit_status(*line.split()), "".join(capsys.readouterr()).replace("\\", "/")

    return run

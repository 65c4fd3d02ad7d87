"""The same bytes on any machine: whatever its locale, time zone and console, and with no network."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.output.tiny import DM, LB, SHEETS, contents
from tests.studies import write_spec

# The hook stops each attempt before it is made. It sees Python's sockets, and not those of a C library.
PROGRAM = """
import json, os, sys, warnings
attempts = []
def watch(event, arguments):
    if event.startswith(("socket.connect", "socket.send", "socket.getaddr", "socket.gethostby", "urllib.", "os.fork")):
        attempts.append(event)
        raise OSError("refused by the test")
sys.addaudithook(watch)
warnings.filterwarnings("error", category=EncodingWarning, module=r"(adam|analysis|validation)\\b")
from unittest import mock
from adam.cli import main
from validation.rules.catalog import all_rules
rules = [rule for rule in all_rules() if rule.check in ("schema", "define")]
try:
    with mock.patch("validation.rules.run.all_rules", lambda: rules):
        main()
finally:
    try:
        sys.audit("socket.connect.on.purpose")
    except OSError:
        print(json.dumps([attempts, "great_expectations" in sys.modules]))
"""


def test_a_run_needs_no_network_and_no_particular_locale(tmp_path, command):
    home = tmp_path / "étude à Łódź"
    sheets = SHEETS | {"Outputs": "ID | Title | Analyses\nt_age | Âge ≥ 18 | age"}
    sheets["Variables"] += (
        "\nADSL | MOMENT | When | strftime(strptime('2020-01-01 23:30+01', '%Y-%m-%d %H:%M%z'), '%c')"
    )
    write_spec(
        home / "la spéc",
        **sheets,
        Expectations="Dataset | Variable | Expectation\nADSL | AGE | expect_column_values_to_not_be_null",
    )
    write_spec(home / "données", dm=DM.replace("| F", "| Ł"), lb=LB)
    odd = {
        "LC_ALL": "C",
        "PYTHONUTF8": "0",
        "PYTHONCOERCECLOCALE": "0",
        "PYTHONIOENCODING": "cp1252",
        "TZ": "Pacific/Chatham",
    }
    arguments = ["run", home / "la spéc", "--sdtm", home / "données", "--out", home / "résultat final"]
    run = subprocess.run(
        [sys.executable, "-X", "warn_default_encoding", "-c", PROGRAM, *arguments],
        env=os.environ | odd | {"PYTHONPATH": str(Path(__file__).parents[2])},
        capture_output=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert json.loads(run.stdout.splitlines()[-1]) == [["socket.connect.on.purpose"], True]
    theirs = contents(home / "résultat final")
    assert json.loads(theirs["manifest.json"])["spec"]["name"] == "la spéc"
    assert b"2020-01-01 22:30:00" in theirs["datasets/adsl.xpt"]
    assert b"DEFINE02" in theirs["qc/report.html"]
    # Once more in this process, without the expectation, whose library is slow to load.
    write_spec("spec", **sheets)
    write_spec("sdtm", dm=DM.replace("| F", "| Ł"))
    assert command("run spec --sdtm sdtm --out out")[0] == 0
    same = ["datasets/adsl.xpt", "datasets/define.xml", "results/results.csv", "results/t_age.rtf"]
    assert [name for name in same if contents()[name] != theirs[name]] == []


@pytest.mark.parametrize("package", ["adam", "analysis", "validation"])
def test_nothing_that_windows_lacks_is_called(package):
    lacking = ["import fcntl", "import resource", "import pwd", "os.fork", "os.getuid", "os.killpg", "os.uname"]
    lacking += ["os.sched_", "os.sysconf", "SIGKILL", "SIGALRM", "%-d", "%-m", '"/tmp', '"/dev/']
    for path in Path(__file__).parents[2].joinpath(package).rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert "sys.platform" in text or [word for word in lacking if word in text] == [], path

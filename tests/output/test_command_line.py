"""What `adam` answers before it does any work."""

import subprocess
import sys
from importlib.metadata import version


def test_the_version(command):
    assert command("--version") == (0, f"adam-builder {version('adam-builder')}\n")


def test_a_shell_can_complete_a_flag(command, monkeypatch):
    assert "--install-completion" in command("--help")[1]
    for name, value in [("_ADAM_COMPLETE", "complete_bash"), ("COMP_WORDS", "adam build --on"), ("COMP_CWORD", "2")]:
        monkeypatch.setenv(name, value)
    assert command("") == (0, "--only\n")


def test_help_imports_nothing_heavy():
    program = "import atexit, sys, adam.cli; atexit.register(lambda: print(*sys.modules)); adam.cli.main()"
    run = subprocess.run([sys.executable, "-c", program, "--help"], capture_output=True, check=True)
    loaded = set(run.stdout.splitlines()[-1].decode().split())
    assert "adam.cli.commands" in loaded
    assert loaded & {"pandas", "duckdb", "pyarrow", "pydantic"} == set()

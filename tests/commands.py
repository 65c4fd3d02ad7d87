"""The `adam` command, run in this process."""

import sys
from unittest import mock

import pytest
from typer.testing import CliRunner

from adam.cli import main
from adam.cli.commands import app


def printed(*words, width=None):
    """What a command that succeeds prints. Its errors are raised, and not turned into a message."""
    env = {"COLUMNS": str(width)} if width else None
    result = CliRunner().invoke(app, list(map(str, words)), env=env, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


def exit_status(*words):
    """Through the entry point, as from a shell. What it prints is left for capsys."""
    with mock.patch.object(sys, "argv", ["adam", *map(str, words)]), pytest.raises(SystemExit) as ended:
        main()
    return ended.value.code

"""The `adam` command."""

from adam.cli.commands import main

__all__ = ["main"]

"""Asking `adam explain` about a tiny study."""

import re
import tempfile
from pathlib import Path

from tests.commands import printed
from tests.studies import write_spec


def explain(*arguments, sdtm=None, width=200, **sheets):
    with tempfile.TemporaryDirectory() as folder:
        data = ["--sdtm", str(write_spec(Path(folder, "sdtm"), **sdtm))] if sdtm else []
        return run(str(write_spec(Path(folder, "spec"), **sheets)), *arguments, *data, width=width)


def run(*arguments, width=200):
    return printed("explain", *arguments, width=width)


def lines(output):
    """Without the tree's guides, and with one space between words."""
    return [" ".join(re.sub(r"^[│├└─ ]*", "", line).split()) for line in output.splitlines()]


def has(output, *starts):
    """Whether lines that start like this stand in this order."""
    remaining = iter(lines(output))
    return all(any(line.startswith(start) for line in remaining) for start in starts)

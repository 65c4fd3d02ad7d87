import subprocess
import sys

import pytest


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The output folder of `adam demo`."""
    out = tmp_path_factory.mktemp("demo")
    run = subprocess.run([sys.executable, "-m", "adam", "demo", "--out", out], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return out

import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.studies import schema_rules_only

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
# The tests already fill the cores, and what they patch is not patched in a worker.
os.environ.setdefault("ADAM_CORES", "1")


@pytest.fixture(scope="session")
def public():
    """The folder of other people's files, which the repository may not hold."""
    folder = os.environ.get("ADAM_PUBLIC_FILES")
    if not folder:
        pytest.skip("set ADAM_PUBLIC_FILES to the folder of public CDISC sample files")
    return Path(folder)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The output folder of `adam demo`."""
    out = tmp_path_factory.mktemp("demo")
    run = subprocess.run([sys.executable, "-m", "adam", "demo", "--out", out], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return out


@pytest.fixture
def tiny_specs():
    with schema_rules_only():
        yield

import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings
from threadpoolctl import threadpool_limits

from tests.studies import schema_rules_only

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
# The tests already fill the cores, and what they patch is not patched in a worker.
os.environ.setdefault("ADAM_CORES", "1")
threadpool_limits(1)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# As the command does.
gc.set_threshold(400_000)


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
    base = tmp_path_factory.getbasetemp()
    # It is run once for all the workers, and each has its own copy.
    made = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "demo-made"
    # `make test-wheel` has run it already.
    made = Path(os.environ.get("ADAM_DEMO_OUTPUT", made))
    with FileLock(made.with_suffix(".lock")):
        if not (made / "results" / "manifest.json").exists():
            run = subprocess.run([sys.executable, "-m", "adam", "demo", "--out", made], capture_output=True, text=True)
            assert run.returncode == 0, run.stdout + run.stderr
    return shutil.copytree(made, base / "demo")


@pytest.fixture
def tiny_specs():
    with schema_rules_only():
        yield

import pytest


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The folder that a study's paper subjects are built into, and analysed from."""
    return tmp_path_factory.mktemp("out")

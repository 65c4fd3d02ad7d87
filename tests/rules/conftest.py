from collections.abc import Callable, Iterator

import pandas as pd
import pyarrow as pa
import pytest

from adam.formats import frames
from validation.rules import run
from validation.rules.catalog import all_rules

# The rules on define.xml have a study and faults of their own, in tests/define_rules.
ON_DATA = tuple(rule for rule in all_rules() if rule.check != "define")


@pytest.fixture(scope="module", autouse=True)
def _leave_out_the_rules_on_define_xml() -> Iterator[None]:
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "all_rules", lambda: ON_DATA)
        yield


@pytest.fixture
def only(monkeypatch: pytest.MonkeyPatch) -> Callable[..., None]:
    """Cuts the catalogue down to the rows of some IDs, since the whole of it takes seconds."""

    def keep(*ids: str) -> None:
        kept = [rule for rule in ON_DATA if rule.rule in ids]
        assert {rule.rule for rule in kept} == set(ids)
        if any(rule.check == "schema" for rule in kept):
            kept = [rule for rule in ON_DATA if rule.rule in ids or rule.check == "schema"]
        monkeypatch.setattr(run, "all_rules", lambda: tuple(kept))

    return keep


@pytest.fixture(scope="module", autouse=True)
def _convert_each_frame_once() -> Iterator[None]:
    """A fault changes one frame, and converting the others again would take most of the time."""
    convert = frames.from_frame
    # Holding the frame keeps its id from being used again.
    seen: dict[tuple[int, str], tuple[pd.DataFrame, pa.Table]] = {}

    def remembered(frame: pd.DataFrame, name: str) -> pa.Table:
        if (id(frame), name) not in seen:
            seen[id(frame), name] = frame, convert(frame, name)
        return seen[id(frame), name][1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(frames, "from_frame", remembered)
        yield

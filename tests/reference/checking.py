"""Reading R's answers, finding the function that reproduces each, and holding it to the case's tolerance."""

import json
import math
import os
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest

HERE = Path(__file__).parent
FOLDER = Path(os.environ.get("ADAM_REFERENCE_DIR") or HERE)


@dataclass(frozen=True)
class Case:
    """What a case's function may know. The expected values are not among it."""

    name: str
    folder: Path
    input: dict | None
    given: dict

    def read(self, file):
        return pd.read_csv(self.folder / file, float_precision="round_trip")

    @property
    def data(self):
        frame = self.read(self.input["file"])
        for column, value in self.input.get("where", {}).items():
            frame = frame[frame[column] == value]
        return frame.reset_index(drop=True)


def cases_in(path):
    """As pytest's parameters: the case, R's values and the tolerance."""
    recorded = json.loads(path.read_text(encoding="utf-8"))
    for name, case in recorded["cases"].items():
        known = Case(name, path.parent, case.get("input"), case.get("given", {}))
        yield pytest.param(known, case["values"], case["tolerance"], id=name)
    skipped = recorded.get("skipped", [])
    for name in [skipped] if isinstance(skipped, str) else skipped:
        yield pytest.param(None, None, None, id=name, marks=pytest.mark.skip("R lacked a package for this case."))


@cache
def _claimed():
    functions = {}
    for path in sorted((HERE / "cases").glob("*.py")):
        for name, function in import_module(f"tests.reference.cases.{path.stem}").CASES.items():
            assert name not in functions, f"Two modules claim the case {name}."
            functions[name] = function
    return functions


def check(case, expected, tolerance):
    assert case.name in _claimed(), f"No module of tests/reference/cases claims the case {case.name}."
    wrong = list(disagreements(_claimed()[case.name](case), expected, tolerance))
    assert not wrong, "\n".join(wrong)


def disagreements(got, expected, tolerance):
    for path, ours, theirs, limits in pairs(got, expected, tolerance, tolerance.get("by_key", {})):
        if theirs is None:
            agrees = isinstance(ours, float) and math.isnan(ours)
        else:
            agrees = ours is not None and abs(ours - theirs) <= limits["abs"] + limits["rel"] * abs(theirs)
        if not agrees:
            yield f"{path}: we have {ours}, and R has {theirs}"


def pairs(got, expected, limits, by_key, path=""):
    """Each of R's numbers with ours, which is None if we gave none. We may give more than R does."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            ours = None if got is None else got.get(key)
            yield from pairs(ours, value, by_key.get(key, limits), by_key, f"{path}/{key}")
    elif isinstance(expected, list):
        ours = [None] * len(expected) if got is None else list(got)
        assert len(ours) == len(expected), f"{path}: we have {len(ours)} values, and R has {len(expected)}"
        for at, (one, value) in enumerate(zip(ours, expected, strict=True)):
            yield from pairs(one, value, limits, by_key, f"{path}/{at}")
    else:
        yield path, got, expected, limits


def of_estimate(estimate):
    """Under the names that R's values have."""
    return vars(estimate) | {"estimate": estimate.value, "z": estimate.statistic, "se_log": estimate.se}


def of_estimates(estimates):
    """A list under each name."""
    rows = [of_estimate(estimate) for estimate in estimates]
    return {name: [row[name] for row in rows] for name in rows[0]}


def by_arm(frame, function):
    return {f"TRTPN{arm}": function(own) for arm, own in frame.groupby("TRTPN")}

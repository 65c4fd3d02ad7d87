"""Analysis of ADaM datasets. Its data come through the gate alone.

`open_study` opens an output folder, `run` makes a spec's results, and each method is a function of its own name.
"""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any


def __getattr__(name: str) -> Any:
    # Nothing is loaded before it is asked for: a build reads the two sheets, but never needs pandas for them.
    if name == "open_study":
        from validation.gate import open_study

        return open_study
    if name.startswith("_") or find_spec(f"{__name__}.{name}") or name not in __dir__():
        raise AttributeError(f"module 'analysis' has no attribute {name!r}")
    from analysis.notebook import as_function, run

    return run if name == "run" else as_function(name)


def __dir__() -> list[str]:
    from analysis.methods import all_methods

    return ["open_study", "run", *all_methods()]

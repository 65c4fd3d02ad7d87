"""The methods that an Analyses row can name."""

from __future__ import annotations

from functools import cache
from importlib import import_module

from analysis.methods.model import Method

# Each has a list METHODS.
_MODULES = (
    "summaries",
    "counts",
    "hierarchies",
    "shifts",
    "liver",
    "survival",
    "ancova",
    "repeated",
    "proportions",
    "comparisons",
    "logistic",
    "ordinal",
    "mixed_generalised",
    "cox",
    "recurrent",
    "competing",
    "event_rates",
    "multiplicity",
    "boundaries",
    "sizing",
)


@cache
def all_methods() -> dict[str, Method]:
    return {method.name: method for name in _MODULES for method in import_module(f"{__name__}.{name}").METHODS}

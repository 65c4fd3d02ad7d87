"""The methods that an Analyses row can name."""

from __future__ import annotations

from functools import cache
from importlib import import_module

from analysis.methods.model import Method

# Each has a list METHODS.
_MODULES = (
    "descriptive.summaries",
    "descriptive.counts",
    "descriptive.hierarchies",
    "descriptive.shifts",
    "descriptive.liver",
    "time_to_event.survival",
    "ancova",
    "repeated",
    "proportions",
    "comparisons",
    "logistic",
    "ordinal",
    "mixed_generalised",
    "time_to_event.cox",
    "time_to_event.recurrent",
    "time_to_event.competing",
    "event_rates",
    "design.multiplicity",
    "design.boundaries",
    "design.sizing",
)


@cache
def all_methods() -> dict[str, Method]:
    return {method.name: method for name in _MODULES for method in import_module(f"{__name__}.{name}").METHODS}

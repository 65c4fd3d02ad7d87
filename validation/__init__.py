"""Validate and compare ADaM datasets, whoever made them."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from validation.comparison import compare
    from validation.standalone import validate

__all__ = ["compare", "validate"]

# Imported on first use, so that the gate does not wait for DuckDB and pandera.
_HOMES = {"compare": "validation.comparison", "validate": "validation.standalone"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'validation' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)

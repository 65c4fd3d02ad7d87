"""Build CDISC ADaM datasets from SDTM by running the spec sheet itself."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from adam.errors import AdamError, ValidationError

if TYPE_CHECKING:
    from adam.api import build, dataset_schema, load_spec
    from adam.formats.frames import read_dataset, write_xpt
    from adam.simulation.writing import simulate

__all__ = [
    "AdamError",
    "ValidationError",
    "build",
    "dataset_schema",
    "load_spec",
    "read_dataset",
    "simulate",
    "write_xpt",
]

# Imported on first use, so that `adam --help` does not wait for pandas and DuckDB.
_HOMES = {
    **dict.fromkeys(("build", "dataset_schema", "load_spec"), "adam.api"),
    **dict.fromkeys(("read_dataset", "write_xpt"), "adam.formats.frames"),
    "simulate": "adam.simulation.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'adam' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__

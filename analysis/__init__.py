"""Analysis of ADaM datasets. Its data come through the gate alone."""

from validation.gate import open_study

__all__ = ["open_study"]

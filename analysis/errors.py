"""The ways in which an analysis gives no number."""

from __future__ import annotations

from adam.errors import AdamError


class NotEstimable(Exception):
    """These data hold no answer, as when a subgroup is empty. That is a result, and its reason is printed."""


class AnalysisError(AdamError):
    """An analysis that cannot be done as it is asked for."""


class FitFailed(AnalysisError):
    """A model that did not converge."""

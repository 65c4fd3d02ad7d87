"""The ways in which an analysis gives no number."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from adam.errors import AdamError

if TYPE_CHECKING:
    import pandas as pd


class NotEstimable(Exception):
    """These data hold no answer, as when a subgroup is empty. That is a result, and its reason is printed."""


class AnalysisError(AdamError):
    """An analysis that cannot be done as it is asked for."""


class FitFailed(AnalysisError):
    """A model that did not converge."""


def refuse(records: pd.DataFrame, is_wrong: Any, problem: str) -> None:
    """Names the lowest such subject, so that the message does not depend on the records' order."""
    if len(subjects := records["USUBJID"][is_wrong]):
        raise AnalysisError(f"Subject {min(subjects)} {problem}")

"""What goes around any model. Each of these takes the method as a function, and runs it again as it needs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from analysis.around.fallbacks import with_fallbacks
from analysis.around.selection import with_selection
from analysis.methods.model import Run
from analysis.plan import AnalysisPlan


def runner(plan: AnalysisPlan, progress: Callable[[int, int], None]) -> Run:
    """Imputation is innermost, so that all imputations fall back together and selection sees pooled tests."""
    run = plan.method.run
    if getattr(plan.options, "imputations", 0):
        from analysis.around.imputation import with_imputation

        run = partial(with_imputation, run, progress=progress)
    if plan.formula:
        run = partial(with_fallbacks, run, plan.fallbacks)
    return partial(with_selection, run) if getattr(plan.options, "selection", None) else run

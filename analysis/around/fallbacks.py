"""The plan's fall-backs, tried in order when a model does not converge."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from analysis.errors import FitFailed, NotEstimable
from analysis.methods.model import Run, Sample
from analysis.methods.regression import ModelOptions, term_of, without_terms
from analysis.results import Estimates


def with_fallbacks(
    run: Run, fallbacks: Sequence[tuple[str, Mapping[str, Any]]], sample: Sample, options: ModelOptions, out: Estimates
) -> None:
    """Each fall-back is its text and the options that it changes. It keeps the changes of those before it."""
    assert sample.formula
    reasons: list[str] = []
    for changes in ({}, *(changes for _, changes in fallbacks)):
        options = options.model_copy(update=changes)
        formula, own = without_terms(sample.formula, options.drop), Estimates()
        attempt, tests = replace(sample, formula=formula), tuple(t for t in options.tests if term_of(formula, t))
        try:
            run(attempt, options.model_copy(update={"tests": tests}), own)
        except FitFailed as failure:
            reasons.append(str(failure))
            continue
        except NotEstimable as reason:
            own.not_estimable(str(reason))
        sample.used = attempt.subjects_used
        out.rows += own.rows
        if fallbacks:
            out.add({"fallback": len(reasons)})
        if reasons:
            changed = "; ".join(text for text, _ in fallbacks[: len(reasons)])
            where = f" for {sample.name}" * bool(sample.name)
            out.remark(f"The model failed{where}. {reasons[0]} The results are from its fall-back: {changed}.")
        return
    raise FitFailed(reasons[0] + f" Its fall-backs failed too, the last with: {reasons[-1]}" * bool(fallbacks))

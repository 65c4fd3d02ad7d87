"""What each result was made by, as a hash, so that a run of some outputs can tell which others still hold."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

from adam.spec.model import Spec
from adam.spec.rows import Row
from analysis.plan import AnalysisPlan, Plan
from analysis.plan.needs import with_needs

# A row of the first two counts only for its own results, and lookups by their cells. The rest change no result.
_APART = ("analyses", "outputs", "reports", "expectations", "waivers", "path", "digest", "lookups")


@dataclass(frozen=True)
class Recipes:
    analyses: dict[str, str]
    outputs: dict[str, str]


def recipes_of(spec: Spec, plan: Plan, versions: Mapping[str, str], report: str) -> Recipes:
    """A report withholds some results, so what was made for it holds for no other run."""
    lookups = {name: [cells for _, cells in sheet.rows] for name, sheet in sorted(spec.lookups.items())}
    shared = _hash([versions, report, lookups, *(_said(value) for name, value in spec if name not in _APART)])

    def recipe(analyses: list[AnalysisPlan], *more: object) -> str:
        rows = [_said(each.row) for each in sorted(with_needs(analyses), key=lambda each: each.id)]
        return _hash([shared, rows, *more])

    return Recipes(
        {each.id: recipe([each]) for each in plan.analyses},
        {each.id: recipe(each.analyses, _said(each.row)) for each in plan.outputs},
    )


def _said(value: object) -> object:
    """Without where it was typed, so that a row that is put in above another does not outdate it."""
    if isinstance(value, Row):
        return [(name, cell) for name, cell in value if name not in Row.model_fields]
    return [_said(each) for each in value] if isinstance(value, tuple) else value


def _hash(parts: list[object]) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()

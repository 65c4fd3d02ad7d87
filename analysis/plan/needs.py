"""Analyses that read the results of others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from adam.errors import Fault
from adam.hints import did_you_mean
from adam.spec import rows
from analysis.methods.design.calculation import Givens
from analysis.plan.analyses import AnalysisPlan


def link(analyses: dict[str, AnalysisPlan | None], admits: Callable[[rows.Analysis, list[Fault]], bool]) -> None:
    """Gives each analysis its `needs`. One with a fault becomes None, and an optional one that lacks a need goes."""
    linked: set[str] = set()

    def visit(key: str, waiting: list[str]) -> None:
        plan = analyses.get(key)
        if plan is None or key in linked or not isinstance(plan.options, Givens):
            return
        row, waiting, faults = plan.row, [*waiting, plan.id], []
        names = {name.upper(): name for name in plan.options.needs()}
        for need, name in names.items():
            if need in (above := [each.upper() for each in waiting]):
                circle = " needs ".join([*waiting[above.index(need) :], name])
                faults.append(row.fault("cycle", "options", f"No analysis can need its own results: {circle}."))
                continue
            visit(need, waiting)
            if need not in analyses:
                hint = did_you_mean(name, [each.id for each in analyses.values() if each and each is not plan])
                faults.append(row.fault("unknown-name", "options", f"{name} is not in the Analyses sheet{hint}"))
            elif needed := analyses[need]:
                plan.needs.append(needed)
                if objection := plan.options.objection_to(needed.id, needed.options):
                    faults.append(row.fault("bad-option", "options", objection))
        linked.add(key)
        if not admits(row, faults):
            del analyses[key]
        elif faults or len(plan.needs) < len(names):
            analyses[key] = None

    for key in list(analyses):
        visit(key, [])


def with_needs(analyses: Iterable[AnalysisPlan]) -> Iterator[AnalysisPlan]:
    """These, and all that they rest on."""
    for analysis in analyses:
        yield from with_needs(analysis.needs)
        yield analysis

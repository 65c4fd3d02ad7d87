"""Whether an output's analyses can give its figure. It goes by what each method declares: its lines and its options."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from string import Formatter
from typing import TYPE_CHECKING

from analysis.figures.options import EFFECTS, MEANS
from analysis.methods import all_methods
from analysis.methods.model import Cell, Method

if TYPE_CHECKING:
    from analysis.plan.analyses import AnalysisPlan


@dataclass(frozen=True)
class _Need:
    what: str
    # A method can give it if one of these is a statistic of its lines, or one of its options.
    drawn: Sequence[str]
    # An option that must be on, if the method has it.
    switch: str = ""
    # What another analysis can add to the picture.
    beside: Sequence[str] = ()


_TESTS = ("logrank_p", "gray_p", "hazard_ratio")
_NEEDS = {
    "kaplan_meier": _Need("a survival curve", ["survival"], "curve", _TESTS),
    "cumulative_incidence": _Need("a curve", ["incidence", "survival"], "curve", _TESTS),
    "log_log": _Need("a survival curve", ["survival"], "curve", _TESTS),
    "forest": _Need("a comparison with limits", list(EFFECTS), beside=("events", "count", "n")),
    "means": _Need("a mean", list(MEANS)),
    "box": _Need("quartiles with whiskers", ["whiskers"], "whiskers"),
    "bar": _Need("percentages", ["percent"]),
    "edish": _Need("each subject's peaks", ["x_limit"]),
    "flow": _Need("counts of subjects", ["count"]),
}


def _declared(method: Method) -> set[str]:
    fields = {name for line in method.lines for _, name, _, _ in Formatter().parse(line.pattern) if name}
    return fields | set(method.options.model_fields)


def unmet_needs(layout: str, options: Cell, analyses: Sequence[AnalysisPlan]) -> Iterator[str]:
    need, chosen = _NEEDS[layout], getattr(options, "statistic", "")
    what, drawn = (chosen, {chosen}) if chosen else (need.what, set(need.drawn))
    switch = "geometric" if chosen == "geometric_mean" else need.switch
    able = [each for each in analyses if drawn & _declared(each.method)]
    if not able:
        methods = [name for name, method in all_methods().items() if drawn & _declared(method)]
        advice = f" Name an analysis whose Method is {' or '.join(methods)}." * bool(methods)
        yield f"A {layout} figure draws {what}, which none of its analyses gives.{advice}"
    drawing = [each for each in able if getattr(each.options, switch, True)]
    for each in analyses if able else ():
        # A model that could draw its own curves may be there just for its ratio.
        adds = bool(set(need.beside) & _declared(each.method))
        if each in able and each not in drawing and not (drawing and adds and each.formula):
            yield f"A {layout} figure draws {what}. Give the analysis {each.id} the option {switch} = true."
        elif each not in able and not adds:
            yield f"A {layout} figure shows nothing of {each.id}, a {each.method.name}. Put that in another output."
    if layout == "forest" and able and not any(each.treatment for each in able):
        yield f"A forest figure compares arms. Give the analysis {able[0].id} a Treatment."
    if layout in ("means", "box"):
        for each in able:
            if each.variables and not any(item.kind in ("number", "unknown") for item in each.variables):
                yield f"A {layout} figure draws numbers, and {each.id} has none among its Variables."
    if layout in ("bar", "flow"):
        for each in able:
            if "mean" in _declared(each.method) and all(item.kind == "number" for item in each.variables):
                yield f"A {layout} figure draws categories, and {each.id} has only numbers among its Variables."

"""A family of hypotheses, tested on the p-values of other analyses."""

from __future__ import annotations

import json
import math
import re
from fractions import Fraction
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, model_validator

from adam.hints import did_you_mean
from analysis.errors import AnalysisError
from analysis.methods.comparing import add_noted
from analysis.methods.design.boundaries import CURRENT
from analysis.methods.design.calculation import Calculation, Givens
from analysis.methods.design.sources import Found, Source, described, find, read_source, rows_of
from analysis.methods.model import Line, Options, Texts
from analysis.results import FAILED, Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.stats.multiplicity import Decisions

_NAMED = re.compile(r"\s*([^:,=\"']*[^:,=\"'\s])\s*:(.*)", re.DOTALL)
_EDGE = re.compile(r"\s*([^:]+?)\s*->\s*([^:]+?)\s*(?::\s*(.*?)\s*)?")
_PROCEDURES = {
    "graph": "A graphical procedure (Bretz et al., 2009)",
    "holm": "Holm's procedure",
    "hommel": "Hommel's procedure",
    "fixed_sequence": "A fixed sequence of tests",
}
_EPSILON = "epsilon"


def _share(text: str) -> Fraction:
    # No exponent of three digits, which would take long to make exact.
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)([eE]-\d\d?)?|\d+ */ *[1-9]\d*", text):
        raise ValueError(f"{text} is no share of alpha. Write 0.5 or '1/3'")
    return Fraction(text.replace(" ", "")).limit_denominator(10**12)


class MultiplicityOptions(Givens):
    procedure: Literal["graph", "holm", "hommel", "fixed_sequence"]
    hypotheses: Annotated[Texts, Field(min_length=1, max_length=100)]
    weights: Texts = ()
    edges: Texts = ()
    # There is no default, since only the plan knows whether its p-values have one side or two.
    alpha: float | None = Field(default=None, gt=0, lt=1)
    # A boundaries analysis, and which of its current look's two levels is meant.
    alpha_from: str | None = None
    alpha_is: Literal["nominal", "cumulative"] | None = None

    @model_validator(mode="after")
    def _is_a_procedure(self) -> MultiplicityOptions:
        count = len(self.family())
        if (self.alpha is None) == (self.alpha_from is None):
            raise ValueError("Give either the family's alpha, or alpha_from with the ID of a boundaries analysis")
        if (self.alpha_from is None) != (self.alpha_is is None):
            raise ValueError("alpha_from and alpha_is = nominal or cumulative go together")
        if self.edges and self.procedure != "graph":
            raise ValueError("edges are for procedure = graph")
        if self.weights and self.procedure not in ("graph", "holm"):
            raise ValueError("weights are for procedure = graph or holm")
        if (self.weights or self.procedure == "graph") and len(self.weights) != count:
            raise ValueError(f"weights needs a share of alpha for each of the {count} hypotheses")
        if self.weights and not 0 < (total := sum(map(_share, self.weights))) <= 1:
            raise ValueError(f"The weights add up to {float(total):.10g}. That must be above 0, and 1 at most")
        self.transitions(Fraction(0))
        return self

    def family(self) -> dict[str, Source]:
        family: dict[str, Source] = {}
        for number, text in enumerate(self.hypotheses, 1):
            name, rest = named.groups() if (named := _NAMED.fullmatch(text)) else (f"H{number}", text)
            if name.upper() in map(str.upper, family):
                raise ValueError(f"Two hypotheses are named {name}")
            family[name] = source = read_source(rest.strip())
            if not (source.analysis or 0 <= source.number <= 1):
                raise ValueError(f"{name} has the p-value {source.number:g}, which is not between 0 and 1")
        return family

    def transitions(self, epsilon: Fraction) -> list[list[Fraction]]:
        """Edges with no share divide what the others leave. Epsilon edges take theirs from all the rest."""
        names = list(self.family())
        places = {name.upper(): at for at, name in enumerate(names)}
        stated: list[dict[int, str]] = [{} for _ in names]
        for text in self.edges:
            if not (edge := _EDGE.fullmatch(text)):
                raise ValueError(f"{text} is no edge. Write 'H1 -> H2', 'H1 -> H2: 0.5' or 'H1 -> H2: {_EPSILON}'")
            for name in (name for name in edge.groups()[:2] if name.upper() not in places):
                raise ValueError(f"The edge {text} names {name}, which is no hypothesis{did_you_mean(name, names)}")
            start, end = places[edge[1].upper()], places[edge[2].upper()]
            if start == end or end in stated[start]:
                raise ValueError(f"The edge {text} {'leads back to its start' if start == end else 'is given twice'}")
            stated[start][end] = (edge[3] or "").lower()
        rows = []
        for name, own in zip(names, stated, strict=True):
            shares = {end: _share(text) for end, text in own.items() if text not in ("", _EPSILON)}
            left, unsaid = 1 - sum(shares.values(), Fraction(0)), [end for end in own if not own[end]]
            if left < 0 or (unsaid and not left):
                raise ValueError(f"The edges from {name} pass on more than all of its alpha")
            shares |= {end: left / len(unsaid) for end in unsaid}
            kept = 1 - epsilon * (len(own) - len(shares))
            rows.append([shares[at] * kept if at in shares else epsilon * (at in own) for at in range(len(names))])
        return rows

    def needs(self) -> list[str]:
        return list(filter(None, [*(source.analysis for source in self.family().values()), self.alpha_from]))

    def objection_to(self, analysis: str, options: Options) -> str:
        is_idle = analysis.upper() == (self.alpha_from or "").upper() and not getattr(options, "look", None)
        return _no_look(analysis) * is_idle


def _no_look(analysis: str) -> str:
    return f"alpha_from needs a boundaries analysis with the option look, and {analysis} is none."


def _alpha(results: pd.DataFrame, options: MultiplicityOptions) -> tuple[float, str]:
    """With where it comes from."""
    if options.alpha is not None:
        return options.alpha, ""
    name = options.alpha_from or ""
    rows = rows_of(results, name)
    look = next((row for row in rows if row["statistic"] == CURRENT), None)
    if look is None:
        has_failed = any(row["statistic"] == FAILED for row in rows)
        raise AnalysisError(f"Its alpha is not known, since {name} failed." if has_failed else _no_look(name))
    own = {row["statistic"]: row["value"] for row in rows if row["category1"] == look["category1"]}
    return own[f"{options.alpha_is}_alpha"], f", the {options.alpha_is} alpha of look {look['value']:g} in {name}"


def _decide(p: list[float], alpha: float, options: MultiplicityOptions) -> Decisions:
    from analysis.stats import multiplicity

    weights = [_share(text) for text in options.weights]
    if options.procedure == "graph":
        return multiplicity.graphical(p, weights, options.transitions(multiplicity.EPSILON), alpha)
    if options.procedure == "holm":
        return multiplicity.holm(p, alpha, weights)
    return (multiplicity.hommel if options.procedure == "hommel" else multiplicity.fixed_sequence)(p, alpha)


def _origin(found: Found) -> str:
    # The option turns only the p-values of estimates, and leaves a chi-square's as it is.
    is_estimate = found.row["statistic"].removesuffix("_p") + "_lower" in found.beside
    side = json.loads(found.row["options"] or "{}").get("alternative", "two-sided")
    return described(found.row) + f", one-sided ({side})" * (is_estimate and side != "two-sided")


def decide_family(results: pd.DataFrame, options: MultiplicityOptions, out: Estimates) -> None:
    family, found, faults = options.family(), dict[str, Found](), []
    for name, source in family.items():
        try:
            found |= {name: find(results, source, "_p", "p-value", name)} if source.analysis else {}
        except AnalysisError as error:
            faults.append(str(error))
    if faults:
        raise AnalysisError(" ".join(faults))
    alpha, whence = _alpha(results, options)
    p = [float(found[name].row["value"]) if name in found else source.number for name, source in family.items()]
    decisions = _decide(p, alpha, options)
    for at, (name, source) in enumerate(family.items()):
        own = found.get(name)
        label = source.label or (own.row["analysis_label"] or own.row["analysis"] if own else "")
        statistics = {"raw_p": p[at], "adjusted_p": decisions.adjusted[at]}
        statistics |= {} if decisions.level is None else {"local_alpha": decisions.level[at]}
        statistics |= {"rejected": float(decisions.rejected[at])}
        if decisions.order is not None and not math.isnan(decisions.order[at]):
            statistics["rejection_order"] = decisions.order[at]
        why_not = f"{name} cannot be rejected. {own.why_not}" if own else ""
        add_noted(out, statistics, why_not, variable=name, variable_label=f"{name}: {label}" if label else name)
    out.add({"family_alpha": alpha})
    out.remark(f"{_PROCEDURES[options.procedure]} at a family-wise alpha of {alpha:.6g}{whence}.")
    if found:
        out.remark(" ".join(f"{name}: {_origin(own)}." for name, own in found.items()))


_LINES = (
    Line("p", "p-value", "{raw_p:p}"),
    Line("adjusted", "Adjusted p-value", "{adjusted_p:p}"),
    Line("alpha", "Last tested at alpha", "{local_alpha:f5}"),
    Line("rejected", "Rejected", "{rejected:yn}"),
    Line("order", "Order of rejection", "{rejection_order:n}"),
)
METHODS = [Calculation("multiplicity", decide_family, MultiplicityOptions, _LINES)]

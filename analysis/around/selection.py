"""Forward, backward and stepwise selection of a model's terms, by their type III tests."""

from __future__ import annotations

import math
from dataclasses import replace

from analysis.formula import Term, term_name
from analysis.methods.model import Run, Sample
from analysis.methods.regression import ModelOptions, term_keys, term_of
from analysis.results import Estimates

# A p-value, and then the statistic turned round, which still tells two terms apart when both p-values are 0.
Evidence = tuple[float, float]
# Options that add many rows, none of which a test reads.
_OF_THE_LAST_MODEL = ("risk_score", "curve")


def term_tests(
    run: Run, sample: Sample, options: ModelOptions, terms: list[Term], tested: list[Term]
) -> tuple[dict[Term, dict[str, float]], Estimates]:
    """The statistics of each tested term in a model of these terms, and all that the fit said."""
    assert sample.formula
    out, formula = Estimates(), replace(sample.formula, terms=tuple(sorted(terms, key=len)))
    asked = {"tests": tuple(map(term_name, tested)), "coefficients": False, "contrasts": "none"}
    asked |= {name: False for name in _OF_THE_LAST_MODEL if hasattr(options, name)}
    run(replace(sample, formula=formula), options.model_copy(update=asked), out)
    rows = [row for row in out.rows if row["statistic"].startswith("term_")]
    found = {t: {r["statistic"]: r["value"] for r in rows if r.get("variable") == term_name(t)} for t in tested}
    return found, out


def with_selection(run: Run, sample: Sample, options: ModelOptions, out: Estimates) -> None:
    assert sample.formula
    selection = _Selection(run, sample, options, out)
    candidates = selection.screened() if options.screen else selection.candidates
    reached = replace(sample.formula, terms=(*selection.forced, *candidates, *selection.later))
    if not getattr(options, "imputations", 0):
        # As in SAS, every step and the last model rest on the same subjects.
        complete = sample.records.dropna(subset=replace(reached, response=None).variables)
        if lost := sample.records["USUBJID"].nunique() - complete["USUBJID"].nunique():
            out.remark(f"Subjects who lack a term that could be selected are left out: {lost:,}.")
        sample.records = complete
    chosen = selection.choose(candidates)
    chosen = selection.modified(chosen) if options.modifiers else chosen
    terms = tuple(term for term in dict.fromkeys([*sample.formula.terms, *chosen]) if term in chosen)
    final = replace(sample, formula=replace(sample.formula, terms=terms))
    assert final.formula
    limits = {"forward": ["entry"], "backward": ["stay"]}.get(options.selection or "", ["entry", "stay"])
    limits = list(dict.fromkeys([*["screen"] * bool(options.screen), *limits, *["stay"] * bool(options.modifiers)]))
    rule = ", ".join(f"{name} {getattr(options, name):g}" for name in limits)
    rule += "; then the treatment and its interactions" * bool(options.modifiers)
    where = f" for {sample.name}" * bool(sample.name)
    out.remark(f"Selection{where} ({options.selection}; {rule}) gave the model {final.formula}.")
    tests = tuple(text for text in options.tests if term_of(final.formula, text))
    run(final, options.model_copy(update={"tests": tests}), out)
    sample.used = final.subjects_used


class _Selection:
    def __init__(self, run: Run, sample: Sample, options: ModelOptions, out: Estimates) -> None:
        assert sample.formula
        self._run, self._sample, self._options, self._out = run, sample, options, out
        formula, self._steps = sample.formula, 0
        named = [term_of(formula, text) or () for text in (*options.forced, sample.treatment) if text]
        # A forced interaction needs its parts.
        self.forced = [term for term in formula.terms if any(set(term) <= set(each) for each in named)]
        self.candidates = [term for term in formula.terms if term not in self.forced]
        # With modifiers, the Treatment waits for a second stage. It is the first of these, and they are the rest.
        texts = (sample.treatment, *options.modifiers) if options.modifiers else ()
        self.later = [term for text in texts if (term := term_of(formula, text))]
        self.forced = [term for term in self.forced if term not in self.later[:1]]

    def screened(self) -> list[Term]:
        """Each alone, or with just its parts, on the subjects who have it."""
        passed: list[Term] = []
        for term in self.candidates:
            parts = [each for each in (*self.forced, *self.candidates) if set(each) < set(term)]
            p, _ = self._evidence([*parts, term], [term])[term]
            self._out.add({"screening_p": p}, **term_keys(self._sample, term))
            if p < (self._options.screen or 1) and all(part in (*self.forced, *passed) for part in parts):
                passed.append(term)
        return passed

    def choose(self, candidates: list[Term]) -> list[Term]:
        method = self._options.selection
        model = [*self.forced, *candidates] if method == "backward" else list(self.forced)
        seen = set()
        # Stepwise selection may go round in a circle.
        while (state := frozenset(model)) not in seen:
            seen.add(state)
            if method != "backward" and (entering := self._best(model, candidates)):
                model.append(entering)
            while method != "forward" and (leaving := self._worst(model)):
                model.remove(leaving)
        return model

    def modified(self, chosen: list[Term]) -> list[Term]:
        """Backward among the Treatment's interactions. A modifier that was not chosen stays only with its own."""
        treatment, *modifiers = self.later
        left = {(*treatment, *modifier): modifier for modifier in modifiers}
        while True:
            model = list(dict.fromkeys([*chosen, treatment, *left.values(), *left]))
            if not (leaving := self._weakest(model, list(left))):
                return model
            del left[leaving]

    def _best(self, model: list[Term], candidates: list[Term]) -> Term | None:
        outside = [term for term in candidates if term not in model]
        ready = [term for term in outside if not any(set(other) < set(term) for other in outside)]
        evidence = {term: self._evidence([*model, term], [term])[term] for term in ready}
        telling = [term for term in ready if evidence[term][0] < self._options.entry]
        return self._step("entered_p", min(telling, key=evidence.__getitem__), evidence) if telling else None

    def _worst(self, model: list[Term]) -> Term | None:
        free = [term for term in model if term not in self.forced and not any(set(term) < set(t) for t in model)]
        return self._weakest(model, free)

    def _weakest(self, model: list[Term], free: list[Term]) -> Term | None:
        evidence = self._evidence(model, free) if free else {}
        # A term that cannot be tested adds nothing that can be estimated, and goes first.
        ranks = {term: (math.inf, 0.0) if math.isnan(each[0]) else each for term, each in evidence.items()}
        weak = [term for term in reversed(free) if ranks[term][0] > self._options.stay]
        return self._step("removed_p", max(weak, key=ranks.__getitem__), evidence) if weak else None

    def _step(self, statistic: str, term: Term, evidence: dict[Term, Evidence]) -> Term:
        self._steps += 1
        keys = term_keys(self._sample, term)
        keys["variable_label"] = f"Step {self._steps}: {keys['variable_label']}"
        self._out.add({statistic: evidence[term][0]}, **keys)
        return term

    def _evidence(self, terms: list[Term], tested: list[Term]) -> dict[Term, Evidence]:
        found, _ = term_tests(self._run, self._sample, self._options, terms, tested)
        evidence = {t: (each.get("term_p", math.nan), -each.get("term_statistic", 0.0)) for t, each in found.items()}
        for term in (term for term in tested if math.isnan(evidence[term][0])):
            self._out.remark(f"In the selection, {term_name(term)} could not be tested, and counts as telling nothing.")
        return evidence

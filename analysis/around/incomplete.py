"""From a sample and its options to chained equations, and from their draws back to samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from analysis.around.grid import Grid
from analysis.errors import AnalysisError, NotEstimable
from analysis.formula import Factor
from analysis.levels import as_categories, ranked
from analysis.methods.comparing import stratum_codes
from analysis.methods.imputing import Imputing, responses_of
from analysis.methods.model import ARM, Sample
from analysis.stats.chained import Chain, Completed, Groups, Link
from analysis.stats.design import numbers_of
from analysis.stats.draws import Model
from analysis.stats.inference import Codes, Numbers, Truths

_MOST_LEVELS = 30


@dataclass(frozen=True)
class Target:
    """A variable of the chain. Its values have a row for each subject, and a column for each visit or just one."""

    name: str
    model: Model
    values: Numbers
    # A class's values, lowest first; or the log or sqrt on whose scale a number is drawn.
    levels: pd.Series
    function: str
    is_by_visit: bool

    def restored(self, values: Numbers) -> pd.Series:
        if self.model != "linear":
            return self.levels.reindex(np.nan_to_num(values, nan=-1).astype(np.intp)).reset_index(drop=True)
        if self.function == "sqrt":
            return pd.Series(np.maximum(values, 0) ** 2)
        return pd.Series(np.exp(values) if self.function == "log" else values)


class Incomplete:
    def __init__(self, sample: Sample, options: Imputing) -> None:
        self._sample, self._options = sample, options
        self.responses = responses_of(sample.formula, (variable.name for variable in sample.variables))
        self.grid = grid = Grid(sample, options, self.responses)
        self._adds_records = bool(set(self.responses) & set(options.impute))
        # A response that is not imputed still predicts, so its gaps are filled for the chain alone.
        chained = list(dict.fromkeys([*options.impute, *self.responses * (not grid.is_repeated)]))
        interactions = self._interactions()
        possible = [term for term in interactions if not set(term) & set(chained)]
        self._crossed = [term for term in possible if len(term) > 1]
        named = (*filter(None, [sample.treatment]), *options.impute_from, *(name for term in possible for name in term))
        # Each visit has a model of its own, to which its number or its month adds nothing.
        apart = (*chained, *options.impute_by, *(name for name in named if grid.is_of_visits(name)))
        self.predictors = [name for name in dict.fromkeys(named) if name not in apart]
        self.not_crossed = [":".join(term) for term in interactions if len(term) > 1 and term not in possible]
        facts = pd.DataFrame({name: grid.of_subjects(name) for name in (*self.predictors, *options.impute_by)})
        facts = facts.reindex(grid.subjects.index).assign(**{ARM: grid.subjects[ARM]})
        self._outcomes, is_analysed = self._outcome()
        # Who is in the chain, by their places among the grid's subjects.
        self.people: Codes = np.flatnonzero(is_analysed & facts.notna().all(axis=1).to_numpy())
        self._facts = facts.iloc[self.people]
        self.arms = self._facts[ARM]
        everybody = [self._target(name) for name in chained]
        has_gap = np.any([np.isnan(t.values).any(axis=1) for t in everybody if t.name in options.impute], axis=0)
        # For those who need imputing and cannot have it, which predictors each lacks.
        self.left_out = facts.isna().set_axis(grid.subjects["USUBJID"])[is_analysed & has_gap]
        self.left_out = self.left_out[self.left_out.any(axis=1)]
        # Covariates come first, the most complete of them foremost, and then one visit after another.
        self.targets = [replace(target, values=target.values[self.people]) for target in everybody]
        self._order = sorted(
            ((target, visit) for target in self.targets for visit in range(target.values.shape[1])),
            key=lambda each: (
                each[0].is_by_visit,
                each[1] if each[0].is_by_visit else np.isnan(each[0].values).sum(),
                each[0].name,
            ),
        )
        self.as_control = self._as_control()
        self._lay_out_records()

    def _interactions(self) -> list[tuple[str, ...]]:
        """Those of the analysis, which would be drawn towards none if the imputation lacked them.

        Each is without the variables whose levels have models of their own, and so may be down to one name.
        """
        apart = (self._options.impute_visit, *self._options.impute_by)
        terms = self._sample.formula.terms if self._sample.formula else ()
        is_fact = [t for t in terms if not any(f.variable not in apart and self.grid.varies(f.variable) for f in t)]
        names = (tuple(f.variable for f in term if f.variable not in apart) for term in is_fact if len(term) > 1)
        return [each for each in dict.fromkeys(names) if each]

    def _outcome(self) -> tuple[Numbers, Truths]:
        """What predicts a covariate besides the chain's own responses, and who has a part in the analysis."""
        grid, count = self.grid, len(self.grid.subjects)
        if self._adds_records:
            return np.empty((count, 0)), np.ones(count, bool)
        names = self.responses or [variable.name for variable in self._sample.variables]
        known = grid.records[names].notna().all(axis=1).to_numpy() & (grid.places >= 0)
        records, owners = grid.records[known], grid.owners[known]
        sizes = np.bincount(owners, minlength=count)

        def summed(columns: Numbers) -> Numbers:
            return pd.DataFrame(columns).groupby(owners).sum().reindex(range(count), fill_value=0).to_numpy(float)

        if not len(records):
            raise NotEstimable("No subject has an outcome.")
        if not self.responses:
            return summed(self._hazards(records, *names[:2])), sizes > 0
        if not grid.is_repeated:
            return np.empty((count, 0)), sizes > 0
        sums = summed(np.hstack([self._columns(name, records) for name in names]))
        return np.column_stack([sums / np.maximum(sizes, 1)[:, None], sizes]), sizes > 0

    def _hazards(self, records: pd.DataFrame, time: str, censoring: str) -> Numbers:
        """For each kind of event, whether it happened and its Nelson-Aalen hazard (White and Royston, 2009)."""
        times, places, leaving = np.unique(records[time].to_numpy(float), return_inverse=True, return_counts=True)
        start = getattr(self._options, "start", "")
        starts = records[start].fillna(-np.inf).to_numpy(float) if start else np.full(len(records), -np.inf)
        at_risk, columns = np.searchsorted(np.sort(starts), times) - leaving.cumsum() + leaving, []
        for codes in filter(None, [(0,), getattr(self._options, "competing", ())]):
            events = records[censoring].isin(codes).to_numpy(float)
            hazard = np.append(0, (np.bincount(places, events) / np.maximum(at_risk, 1)).cumsum())
            columns += [events, hazard[places + 1] - hazard[np.searchsorted(times, starts, "right")]]
        return np.column_stack(columns)

    def _function(self, name: str) -> str:
        """What the formula takes of it, if that is always the same."""
        formula = self._sample.formula
        factors = [formula.response, *(factor for term in formula.terms for factor in term)] if formula else []
        functions = {factor.function for factor in factors if factor and factor.variable == name}
        return functions.pop() if len(functions) == 1 else ""

    def _is_class(self, name: str) -> bool:
        is_named = name in self._options.impute_ordinal or self._function(name) == "factor"
        has_event = name in self.responses and bool(getattr(self._options, "event", ())) and not self._options.responder
        return is_named or has_event or self._sample.columns[name].kind != "number"

    def _numbers(self, name: str, values: pd.Series, subjects: pd.Series) -> Numbers:
        numbers, known = np.full(len(values), np.nan), values.notna().to_numpy()
        frame = pd.DataFrame({name: values.to_numpy(float)}, "subject " + pd.Index(subjects).astype(str))
        numbers[known] = numbers_of(Factor(name, self._function(name)), frame[known])
        return numbers

    def _columns(self, name: str, frame: pd.DataFrame) -> Numbers:
        if not self._is_class(name):
            subjects = frame["USUBJID"] if "USUBJID" in frame else self.grid.subjects["USUBJID"][frame.index]
            return self._numbers(name, frame[name], subjects)[:, None]
        classes = as_categories(frame[name])
        return np.eye(len(classes.cat.categories))[classes.cat.codes.to_numpy()]

    def _target(self, name: str) -> Target:
        grid, options = self.grid, self._options
        is_by_visit = name in self.responses or (bool(options.impute_visit) and grid.varies(name))
        values = grid.of_cells(name) if is_by_visit else grid.of_subjects(name)
        width = len(grid.visits) if is_by_visit else 1
        # With a cut-off, a score that happens to be 0 or 1 here is still a score.
        is_binary = set(values.dropna().unique()) == {0, 1} and not (options.responder and name in self.responses)
        if not (self._is_class(name) or is_binary):
            numbers = self._numbers(name, values, grid.subjects["USUBJID"].repeat(width))
            return Target(name, "linear", numbers.reshape(-1, width), values[:0], self._function(name), is_by_visit)
        classes = as_categories(values)
        levels = list(classes.cat.remove_unused_categories().cat.categories)
        if len(levels) > _MOST_LEVELS:
            raise AnalysisError(
                f"{name} has {len(levels):,} levels, and a class that is imputed may have {_MOST_LEVELS}."
            )
        is_ordinal = len(levels) <= 2 or name in options.impute_ordinal
        if name in options.impute_ordinal:
            order = getattr(options, "order", ()) if name in self.responses else ()
            levels = sorted(ranked(levels, self._sample.columns[name], order), key=(order or levels).index)
        elif [level.upper() for level in levels] in (["Y", "N"], ["YES", "NO"]):
            levels.reverse()
        if not is_ordinal and options.delta and name in self.responses:
            raise AnalysisError(f"A delta needs ordered levels. If those of {name} are, say impute_ordinal = {name}.")
        codes = pd.Index(levels, dtype=object).get_indexer(pd.Index(classes.astype(object)))
        found, firsts = np.unique(codes, return_index=True)
        examples = values.iloc[firsts[found >= 0]].reset_index(drop=True)
        numbers = np.where(codes < 0, np.nan, codes).reshape(-1, width)
        return Target(name, "ordinal" if is_ordinal else "multinomial", numbers, examples, "", is_by_visit)

    def _as_control(self) -> Truths:
        """By subject and visit. The control arm's own subjects are like that arm anyway."""
        grid, options = self.grid, self._options
        chosen = np.zeros((len(self.people), len(grid.visits)), bool)
        if not options.control_based:
            return chosen
        if not self._sample.reference:
            raise AnalysisError("control_based needs the control arm. Name it, as reference = 'Placebo'.")
        subjects = grid.subjects.iloc[self.people]
        chosen |= (subjects[options.control_based] & (self.arms != self._sample.reference)).to_numpy(bool)[:, None]
        if options.control_after:
            days, last = grid.of_visits(options.visit_day), subjects[options.control_after]
            if days is None or days.isna().any():
                raise AnalysisError(f"visit_day must have one value at each visit, and {options.visit_day} has not.")
            if len(unknown := subjects["USUBJID"][chosen[:, 0] & last.isna()]):
                raise AnalysisError(f"Subject {min(unknown)} meets control_based, but has no {options.control_after}.")
            chosen &= days.to_numpy(float) > last.to_numpy(float)[:, None]
        return chosen

    def chain(self) -> Chain:
        links = [self._link(place) for place in range(len(self._order))]
        if not self.as_control.any():
            return Chain(links, self._groups(self._facts), self._options.cycles)
        reference = pd.Categorical([self._sample.reference] * len(self.arms), self._sample.arms)
        as_if = self._groups(self._facts.assign(**{ARM: reference, self._sample.treatment: reference}))
        is_control = (self.arms == self._sample.reference).to_numpy()
        return Chain(links, self._groups(self._facts), self._options.cycles, (as_if, is_control))

    def _link(self, place: int) -> Link:
        target, visit = self._order[place]
        furthest = {"all": None, "earlier": len(self.grid.visits), "previous": 1}[self._options.history]
        reads = [
            at
            for at, (other, when) in enumerate(self._order)
            if at != place
            and (furthest is None or not (target.is_by_visit and other.is_by_visit) or 0 <= visit - when <= furthest)
        ]
        values, is_response = target.values[:, visit], target.name in self.responses
        as_control = np.isnan(values) & self.as_control[:, visit] & (target.is_by_visit or is_response)
        name = target.name + self.grid.at(visit) * target.is_by_visit
        return Link(name, target.model, values, len(target.levels), reads, as_control)

    def _groups(self, facts: pd.DataFrame) -> Groups:
        def crossed(left: Numbers, right: Numbers) -> Numbers:
            return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)

        terms = [*((name,) for name in self.predictors), *self._crossed]
        blocks = [reduce(crossed, (self._columns(name, facts) for name in term)) for term in terms]
        by = self._options.impute_by
        codes = stratum_codes(facts, by)
        firsts = facts.iloc[np.unique(codes, return_index=True)[1]]
        words = {name: as_categories(firsts[name]).tolist() for name in by}
        names = [" and ".join(f"{name} {words[name][at]}" for name in by) for at in range(len(firsts))]
        return Groups(np.hstack([self._outcomes[self.people], *blocks]), codes, names)

    def _lay_out_records(self) -> None:
        """Those that the method is given, with their subjects' places in the chain or else -1, and their visits."""
        grid, options = self.grid, self._options
        wanted = np.isin(grid.visits, options.analyze_at or grid.visits)
        kept = (grid.places >= 0) & wanted[grid.places]
        if self._adds_records:
            has_record = np.zeros((len(grid.subjects), len(grid.visits)), bool)
            has_record[grid.owners[kept], grid.places[kept]] = has_record[self.people] = True
            owners, self._places = np.nonzero(has_record & wanted)
            self._records = grid.filled(owners, self._places, [target.name for target in self.targets])
        else:
            owners, self._places = grid.owners[kept], grid.places[kept]
            self._records = grid.records[kept].reset_index(drop=True)
        self._owners = pd.Index(self.people).get_indexer(pd.Index(owners))
        formula = self._sample.formula
        for name in formula.variables if formula and self._adds_records else ():
            if name not in options.impute and grid.varies(name) and self._records[name][self._owners >= 0].isna().any():
                raise AnalysisError(f"{name} differs between visits, and an imputed one has none. Add it to impute.")

    def shifted(self) -> Truths:
        """Whose imputed responses get the delta."""
        if self._options.delta_for:
            return self.grid.subjects[self._options.delta_for].to_numpy(bool)[self.people]
        if self._sample.treatment and len(self._sample.arms) > 1 and not self._sample.reference:
            raise AnalysisError("Say whom the delta is for, by naming the reference arm or with delta_for.")
        return (self.arms != self._sample.reference).to_numpy()

    def sample(self, completed: Completed | None = None, delta: float = 0.0) -> Sample:
        records, subjects, within = self._records.copy(), self.grid.subjects.copy(), self._owners >= 0
        for target in (target for target in self.targets if target.name in self._options.impute):
            shift: Numbers | float = (
                np.where(self.shifted(), delta, 0.0) if delta and target.name in self.responses else 0.0
            )
            places = [place for place, (other, _) in enumerate(self._order) if other is target]
            values = np.column_stack([completed.values(k, shift) for k in places]) if completed else target.values
            drawn = np.full(len(records), np.nan)
            drawn[within] = values[self._owners[within], self._places[within] * target.is_by_visit]
            records[target.name] = _filled(records[target.name], target.restored(drawn))
            if target.name in subjects:
                drawn = np.full(len(subjects), np.nan)
                drawn[self.people] = values[:, 0]
                subjects[target.name] = _filled(subjects[target.name], target.restored(drawn))
        if rule := self._options.response_rule:
            for name in self.responses:
                # A change of 5 that was worked out as 4.999999999999999 is 5.
                records[name] = rule[0](records[name].round(10), rule[1]).astype(float).where(records[name].notna())
        return replace(self._sample, records=records, subjects=subjects, used=None)


def _filled(values: pd.Series, drawn: pd.Series) -> pd.Series:
    """What was observed stays as it is, to the last bit."""
    return (values.astype(drawn.dtype) if drawn.dtype == "category" else values).where(values.notna(), drawn)

"""From an analysis and the study's data to its samples: one for each subgroup, parameter and by-group."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from adam.derive.sql.code import Code
from adam.findings import in_words
from adam.hints import did_you_mean
from analysis.errors import AnalysisError
from analysis.levels import as_categories, decimals_of
from analysis.methods.model import ARM, Comparative, Sample, Variable
from analysis.plan import AnalysisPlan
from analysis.plan.items import ADSL, Item
from analysis.results import GROUPS, NO_ARM, TOTAL
from analysis.running.values import Values

Keys = dict[str, Any]
Contrasts = tuple[str, list[tuple[str, str]]]
_CONTROL = re.compile(r"(?i)\s*(matching\s+)?(placebo|control)\b")
_CRITERION_FLAG = re.compile(r"CRIT\d+FL")
_PARAMETER = "parameter"


def _known(contrasts: Contrasts | str) -> Contrasts:
    """Only a method that compares arms is told why they cannot be."""
    if isinstance(contrasts, str):
        raise AnalysisError(contrasts)
    return contrasts


class Samples:
    """Those of one population, and one subset of the records."""

    def __init__(self, plan: AnalysisPlan, population: Item | None, subset: Item | None, values: Values) -> None:
        self._plan, self._values, row = plan, values, plan.row
        self.remarks: list[str] = []
        self._check_parameters()
        self._people, self._rows = values.chosen(row.dataset, population, plan.filter, row.parameters)
        if subset:
            self._rows = self._rows[values.series(subset, row.dataset, self._rows)[0].to_numpy(bool)]
        self.subjects = pd.DataFrame({"USUBJID": self._subjects_of(ADSL, self._people)})
        self.subjects[ARM] = self._arms()
        self.arms: list[str] = list(self.subjects[ARM].cat.categories)
        self._places = np.searchsorted(self._people, values.subject_rows(row.dataset)[self._rows])
        self._records = self.subjects.iloc[self._places].reset_index(drop=True)
        self._columns: dict[str, Variable] = {}
        for name, item in {**plan.columns, **{item.name: item for item in plan.variables}}.items():
            self._columns[name] = Variable(name, item.label, item.kind, 0, self._add(name, item))
        self._name_the_arms()
        # Where those who fail a condition are counted, or are in its denominator.
        if "truth" in plan.method.kinds and hasattr(plan.options, "denominator"):
            is_told = "number" in plan.method.kinds or plan.options.denominator == "observed"
            for item in plan.variables if is_told else ():
                self._tell_undecided(item)
        try:
            self._contrasts = partial(_known, self._find_contrasts())
        except AnalysisError as error:
            self._contrasts = partial(_known, str(error))
        if getattr(plan.options, "reference", ""):
            # A slip in it is a fault, whether it is used or not.
            self._contrasts()
        self._add_groups()
        # Those with no arm are counted as dropped from a comparison.
        self._records = self._records[self._records[ARM].notna()]

    def levels_of(self, subgroup: Item) -> pd.Series:
        """Each subject's, by USUBJID."""
        levels = as_categories(self._values.series(subgroup, ADSL, self._people)[0])
        self._tell_undecided(subgroup)
        if lacking := int(levels.isna().sum()):
            self.remarks.append(f"Subjects with no {subgroup.label} are in none of its subgroups: {lacking:,}.")
        return levels.set_axis(self.subjects["USUBJID"])

    def of(self, subjects: pd.DataFrame, *, is_subgroup: bool) -> Iterator[tuple[Keys, Sample]]:
        plan, groups = self._plan, GROUPS[: len(self._plan.by)]
        records = self._records[self._records["USUBJID"].isin(subjects["USUBJID"])] if is_subgroup else self._records
        for keys, own, whole in self._parameters(records):
            columns = self._with_decimals(whole)
            for levels, cell in self._cells(own, subjects):
                among, named = subjects, dict(keys)
                for group, item, level in zip(groups, plan.by, levels, strict=True):
                    named |= {group: item.name, f"{group}_label": item.label, f"{group}_level": level}
                    among = among[(among[group] == level).to_numpy()] if item.table == ADSL else among
                variables = [columns[item.name] for item in plan.variables]
                treatment = plan.row.treatment.upper()
                about = plan.formula, treatment, self._contrasts, is_subgroup
                yield named, Sample(cell, among, self.arms, variables, columns, *about, everybody=whole)

    def _parameters(self, records: pd.DataFrame) -> Iterator[tuple[Keys, pd.DataFrame, pd.DataFrame]]:
        """Each with its records among these, and among everybody's."""
        if not self._plan.by_parameter:
            yield {}, records, self._records
            return
        places = records.groupby(_PARAMETER, observed=True).indices
        everybody = self._records.groupby(_PARAMETER, observed=True).indices
        for code in self._records[_PARAMETER].cat.categories:
            keys = {"parameter": code, "parameter_label": self._labels.get(code) or code}
            own, whole = records.iloc[places.get(code, [])], self._records.iloc[everybody.get(code, [])]
            # One parameter's criterion may have a flag of Y and N, and another's a flag of Y alone.
            flags = {
                name: own[name].cat.set_categories(whole[name].cat.remove_unused_categories().cat.categories)
                for name, item in self._plan.columns.items()
                if _CRITERION_FLAG.fullmatch(name) and item.kind == "text"
            }
            yield keys, own.assign(**flags) if flags else own, whole

    def _cells(self, records: pd.DataFrame, subjects: pd.DataFrame) -> Iterator[tuple[tuple[Any, ...], pd.DataFrame]]:
        """A group of subjects counts even if it has no record: a stratum without events still has its zeros."""
        groups = list(GROUPS[: len(self._plan.by)])
        if not groups:
            yield (), records
            return
        found = dict(iter(records.groupby(groups, observed=True)))
        of_subjects = [group for group, item in zip(groups, self._plan.by, strict=True) if item.table == ADSL]
        of_records = [group for group in groups if group not in of_subjects]
        sides: list[list[dict[Any, Any]]] = [
            frame[own].dropna().drop_duplicates().to_dict("records") if own else [{}]
            for frame, own in ((subjects, of_subjects), (records, of_records))
        ]
        cells = [tuple((one | other)[group] for group in groups) for one, other in product(*sides)]
        orders = [records[group].cat.categories for group in groups]
        for levels in sorted(cells, key=lambda cell: [o.get_loc(each) for o, each in zip(orders, cell, strict=True)]):
            yield levels, found.get(levels, records[:0])

    def _tell_undecided(self, item: Item) -> None:
        """A subject with no age is not 65 or over, but neither are they known to be younger."""
        whom, rows = ("Subjects", self._people) if item.table == ADSL else ("Records", self._rows)
        for name, count in self._values.undecided(item, rows).items():
            self.remarks.append(f"{whom} with no {name} count as not meeting {item.label}: {count:,}.")

    def _with_decimals(self, records: pd.DataFrame) -> dict[str, Variable]:
        def decimals(name: str) -> int:
            if self._plan.options.decimals is not None:
                return self._plan.options.decimals
            # A change is as precise as the values that it is between.
            like = "precision" if name in ("BASE", "CHG") and "precision" in records else name
            return 0 if name == "PCHG" else decimals_of(records[like])

        return {n: replace(v, decimals=decimals(n)) if v.kind == "number" else v for n, v in self._columns.items()}

    def _subjects_of(self, dataset: str, rows: Any) -> Any:
        return self._values.variable(dataset, "USUBJID").take(rows).to_numpy(zero_copy_only=False)

    def _item(self, name: str) -> Item:
        return self._values.items.read(Code.typed(name, self._plan.row.place), self._plan.row.dataset)

    def _add(self, name: str, item: Item, *, as_levels: bool = False) -> bool:
        """Puts the item's values on the records, and on the subjects if they are ADSL's."""
        dataset, rows = (ADSL, self._people) if item.table == ADSL else (self._plan.row.dataset, self._rows)
        values, is_ordered = self._values.series(item, dataset, rows)
        values = as_categories(values) if as_levels else values
        if item.table == ADSL:
            self.subjects[name] = values
            values = values.iloc[self._places].reset_index(drop=True)
        self._records[name] = values
        return is_ordered

    def _add_groups(self) -> None:
        plan, items, dataset = self._plan, self._values.items, self._plan.row.dataset
        if {"BASE", "CHG"} & set(self._columns) and items.has(dataset, "AVAL"):
            self._add("precision", self._item("AVAL"))
        if plan.by_parameter:
            self._add(_PARAMETER, self._item("PARAMCD"), as_levels=True)
            if plan.row.parameters and not plan.row.optional:
                self._records[_PARAMETER] = self._records[_PARAMETER].cat.set_categories(
                    list(dict.fromkeys(plan.row.parameters))
                )
            if lacking := int(self._records[_PARAMETER].isna().sum()):
                self.remarks.append(f"Records with no PARAMCD are left out: {lacking:,}.")
            names = ["PARAMCD", "PARAM" if items.has(dataset, "PARAM") else "PARAMCD"]
            pairs = items.tables.read(dataset, dict.fromkeys(names)).group_by(list(dict.fromkeys(names))).aggregate([])
            self._labels = dict(sorted(zip(*(pairs[name].fill_null("").to_pylist() for name in names), strict=True)))
        for group, item in zip(GROUPS, plan.by, strict=False):
            self._add(group, item, as_levels=True)
            if plan.by_parameter and item.table != ADSL:
                # A height has no time point, though a pulse has.
                has_any = (
                    self._records[group].notna().groupby(self._records[_PARAMETER], observed=True).transform("any")
                )
                self._records[group] = self._records[group].cat.add_categories("").where(has_any.astype(bool), "")
            self._tell_undecided(item)
            whom, frame = ("Subjects", self.subjects) if item.table == ADSL else ("Records", self._records)
            if lacking := int(frame[group].isna().sum()):
                self.remarks.append(f"{whom} with no {item.label} are left out: {lacking:,}.")

    def _check_parameters(self) -> None:
        """A slip would pass for a parameter that nobody has data of."""
        row = self._plan.row
        known = (
            pc.unique(self._values.variable(row.dataset, "PARAMCD")).drop_null().to_pylist() if row.parameters else []
        )
        for code in row.parameters if known and not row.optional else ():
            if code not in known:
                raise AnalysisError(f"{row.dataset} has no parameter {code}{did_you_mean(code, known)}")

    def _arms(self) -> pd.Series:
        treatment = self._plan.treatment
        if treatment is None or not len(self._people):
            return pd.Series(pd.Categorical([TOTAL] * len(self._people), [TOTAL]))
        arms = as_categories(self._values.series(treatment, ADSL, self._people)[0])
        if taken := {TOTAL, NO_ARM} & set(arms.cat.categories):
            raise AnalysisError(f"An arm is named {taken.pop()}, which is the name of a column of our own.")
        if arms.isna().any() and not isinstance(self._plan.options, Comparative):
            return arms.cat.add_categories(NO_ARM).fillna(NO_ARM)
        return arms

    def _name_the_arms(self) -> None:
        plan, records = self._plan, self._records
        if plan.treatment is None:
            return
        if recorded := plan.recorded_treatment:
            own = as_categories(self._values.series(recorded, plan.row.dataset, self._rows)[0]).astype(object)
            if len(other := records["USUBJID"][own.notna() & (own != records[ARM].astype(object))]):
                raise AnalysisError(
                    f"Subject {min(other)} has a {recorded.name} other than their {plan.treatment.name}, so the "
                    "denominators would be wrong. Name the period's own variable of ADSL as the Treatment."
                )
        name = plan.row.treatment.upper()
        if name not in (item.name for item in plan.variables):
            records[name] = records[ARM]
            self._columns[name] = Variable(name, plan.treatment.label, "text", is_ordered=True)

    def _find_contrasts(self) -> Contrasts:
        options, treatment, arms = self._plan.options, self._plan.treatment, self.arms
        if not isinstance(options, Comparative) or treatment is None or len(arms) < 2:
            return "", []
        if options.contrasts == "none" and not options.reference:
            return "", []
        numbers = self._values.numbered(treatment, ADSL, self._people)
        named = [
            arm for arm in arms if options.reference.casefold() in (arm.casefold(), in_words(numbers.get(arm, arm)))
        ]
        candidates = named if options.reference else [arm for arm in arms if _CONTROL.match(arm)]
        if len(candidates) != 1:
            problem = (
                f"The reference {options.reference} is no arm"
                if options.reference
                else "No one arm is named placebo or control"
            )
            raise AnalysisError(
                f"{problem}. Say which to compare with, as reference = '{arms[0]}'. The arms are {', '.join(arms)}."
            )
        others = [arm for arm in arms if arm != candidates[0] and options.contrasts != "none"]
        between = [(later, earlier) for earlier, later in combinations(others, 2)] if options.contrasts == "all" else []
        return candidates[0], [*((arm, candidates[0]) for arm in others), *between]

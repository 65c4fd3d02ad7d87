"""A sample's records as a grid of subjects by visits, in which a record that was never made has its place."""

from __future__ import annotations

import numpy as np
import pandas as pd

from analysis.errors import AnalysisError, NotEstimable
from analysis.levels import as_categories
from analysis.methods.imputing import Imputing, in_adsl
from analysis.methods.model import ARM, Sample
from analysis.stats.inference import Codes


class Grid:
    """Subjects are in the order of their identifiers, so that no draw depends on the order of the input."""

    def __init__(self, sample: Sample, options: Imputing, responses: list[str]) -> None:
        self._sample, self._visit, self._responses = sample, options.impute_visit, responses
        self.subjects = sample.subjects.dropna(subset=[ARM]).sort_values("USUBJID").reset_index(drop=True)
        self.records = sample.records.sort_values("USUBJID", kind="stable").reset_index(drop=True)
        # Each record's subject, and its visit or else -1.
        self.owners: Codes = pd.Index(self.subjects["USUBJID"]).get_indexer(pd.Index(self.records["USUBJID"]))
        self.places: Codes = np.zeros(len(self.records), np.intp)
        self.visits = [""]
        if self._visit:
            self._find_visits(options)
        cells = (self.owners * len(self.visits) + self.places)[self.places >= 0]
        self.is_repeated = len(np.unique(cells)) < len(cells)
        if self.is_repeated and (self._visit or set(responses) & set(options.impute)):
            cell, counts = np.unique(cells, return_counts=True)
            subject, visit = divmod(int(cell[counts > 1][0]), len(self.visits))
            raise AnalysisError(
                f"Subject {self.subjects['USUBJID'][subject]} has several records{self.at(visit)}, where imputation "
                "wants one. Narrow the Filter"
                + ", or name their visit, as impute_visit = AVISIT" * (not self._visit)
                + "."
            )
        self._varying: dict[str, bool] = {}

    def at(self, visit: int) -> str:
        return f" at {self.visits[visit]}" * bool(self._visit)

    def _find_visits(self, options: Imputing) -> None:
        levels = as_categories(self.records[self._visit])
        has_value = self.records[self._responses].notna().any(axis=1)
        found = list(levels[has_value].cat.remove_unused_categories().cat.categories)
        self.visits = list(options.impute_at) or found
        for visit in (visit for visit in (*self.visits, *options.analyze_at) if visit not in found):
            error = NotEstimable if self._sample.is_subgroup or not found else AnalysisError
            raise error(
                f"Nobody has a value at the {self._visit} {visit}. There are values at: {', '.join(found) or 'none'}."
            )
        if not found:
            raise NotEstimable("Nobody has a value to impute from.")
        if options.history != "all" and not (options.impute_at or self._sample.columns[self._visit].is_ordered):
            raise AnalysisError(
                f"Nothing gives the order of {', '.join(found)}. List them in order, as impute_at = [...]."
            )
        self.places = pd.Index(self.visits, dtype=object).get_indexer(pd.Index(levels.astype(object)))

    def varies(self, name: str) -> bool:
        """Whether some subject has two values of it."""
        if name not in self._varying:
            self._varying[name] = bool((self.records[name].groupby(self.owners).nunique() > 1).any())
        return self._varying[name]

    def of_subjects(self, name: str) -> pd.Series:
        """From any of a subject's records, also one at no imputed visit; else from ADSL."""
        if name == self._sample.treatment:
            return self.subjects[ARM]
        if name in self.subjects:
            return self.subjects[name]
        if self.varies(name):
            counts = self.records[name].groupby(self.records["USUBJID"]).nunique()
            raise AnalysisError(
                f"Subject {counts.index[counts > 1][0]} has several values of {name}. The imputation takes one a "
                "subject, unless the variable is in impute and there is an impute_visit. Name others in impute_from."
            )
        own = self._first(name, self.owners, len(self.subjects))
        if in_adsl(name) not in self.subjects:
            return own
        theirs = self.subjects[in_adsl(name)]
        if isinstance(own.dtype, pd.CategoricalDtype):
            ours, more = own.cat.categories, theirs.cat.categories
            # ADSL's order only if that is needed, since the first level is the reference.
            levels = ours if set(more) <= set(ours) else more.union(ours, sort=False)
            own, theirs = own.cat.set_categories(levels), theirs.cat.set_categories(levels)
        return own.where(np.isin(own.index, self.owners), theirs)

    def of_visits(self, name: str) -> pd.Series | None:
        """If it is a fact of the visit, as its number and its target day are."""
        values = self.records[name][self.places >= 0]
        if (values.groupby(self.places[self.places >= 0]).nunique() > 1).any():
            return None
        return self._first(name, self.places, len(self.visits))

    def is_of_visits(self, name: str) -> bool:
        values = self.of_visits(name) if self._visit and name not in (*self.subjects, self._sample.treatment) else None
        return values is not None and (name == self._visit or (values.nunique() > 1 and self.varies(name)))

    def of_cells(self, name: str) -> pd.Series:
        """The visits of one subject after another."""
        cells = np.where(self.places >= 0, self.owners * len(self.visits) + self.places, -1)
        return self._first(name, cells, len(self.subjects) * len(self.visits))

    def _first(self, name: str, keys: Codes, count: int) -> pd.Series:
        values = self.records[name].set_axis(keys).dropna()
        values = values.astype("boolean") if values.dtype == bool else values
        return values[~values.index.duplicated()].reindex(range(count))

    def filled(self, owners: Codes, places: Codes, imputed: list[str]) -> pd.DataFrame:
        """The records of these subjects at these visits. A new one too has what is its subject's or its visit's."""
        columns = {name: self.subjects[name].array[owners] for name in ("USUBJID", ARM)}
        for name in self._sample.columns:
            values = None if name in (*self._responses, *imputed) else self._known(name, owners, places)
            if values is None:
                values = self.of_cells(name).iloc[owners * len(self.visits) + places]
            columns[name] = (
                values.astype(bool) if values.dtype == "boolean" and values.notna().all() else values
            ).array
        return pd.DataFrame(columns)

    def _known(self, name: str, owners: Codes, places: Codes) -> pd.Series | None:
        if self.is_of_visits(name) and (by_visit := self.of_visits(name)) is not None:
            return by_visit.iloc[places].reset_index(drop=True)
        return None if self.varies(name) else self.of_subjects(name).iloc[owners].reset_index(drop=True)

"""What the Cox models report: counts, hazard ratios, tests of terms and the check of proportional hazards."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from analysis.errors import refuse
from analysis.methods.comparing import add_estimate, add_noted, stratum_codes, with_limits
from analysis.methods.model import Line, Sample
from analysis.methods.regression import WALD_LINES, compared, estimated, term_keys
from analysis.methods.time_to_event.intervals import HazardOptions, follow_up
from analysis.results import CONVERGED, Estimates

if TYPE_CHECKING:
    import pandas as pd

    from analysis.formula import Term
    from analysis.stats.choices import Alternative
    from analysis.stats.cox import CoxFit
    from analysis.stats.design import Design
    from analysis.stats.inference import Estimate, Numbers, Test

RATIO = "hazard_ratio"


@dataclass(frozen=True)
class View:
    """A fit that has more coefficients than its design has columns, as the design's rows see it."""

    fit: CoxFit
    # From a row of the design to one of the fit: at a time, say, or for one transition.
    onto: Numbers
    # A term is tested under all of these together.
    tested: tuple[Numbers, ...] = ()

    def estimate(self, row: Numbers, alpha: float, alternative: Alternative) -> Estimate:
        return self.fit.estimate(row @ self.onto, alpha, alternative)

    def test(self, rows: Numbers) -> Test:
        import numpy as np
        from scipy import linalg

        # A term that does not change with time has no part under the slopes.
        blocks = (linalg.orth((rows @ onto).T, 1e-9).T for onto in self.tested if np.abs(rows @ onto).max() > 1e-9)
        return self.fit.test(np.vstack(list(blocks)))


def add_counts(sample: Sample, records: pd.DataFrame, out: Estimates, **keys: Any) -> None:
    for arm, own in sample.by_arm(records):
        subjects, affected = own["USUBJID"].nunique(), own["USUBJID"][own["event"]].nunique()
        counts = {"with_event": affected, "with_event_percent": 100 * affected / subjects} if subjects else {}
        out.add({"n": subjects, "events": own["event"].sum(), **counts}, treatment=arm, **keys)


def fitted(
    sample: Sample,
    records: pd.DataFrame,
    options: HazardOptions,
    out: Estimates,
    matrix: Numbers,
    *strata: str,
    log_time: tuple[int, ...] = (),
) -> CoxFit:
    from analysis.stats.cox import fit_cox

    if log_time or (options.schoenfeld and options.transform == "log"):
        refuse(records, records["event"] & (records["stop"] == 0), "has an event at time 0, which has no logarithm.")
    clusters = stratum_codes(records, [options.cluster]) if options.cluster else None
    fit = fit_cox(matrix, follow_up(records, options, *strata), options.ties, clusters=clusters, log_time=log_time)
    out.add({CONVERGED: 1})
    if fit.is_monotone:
        out.remark(
            f"The Cox model{' of a subgroup' * sample.is_subgroup} has a coefficient with no finite estimate "
            "(monotone likelihood). Estimates that stay finite are given at their limits."
        )
    return fit


def add_ratios(
    sample: Sample,
    records: pd.DataFrame,
    design: Design,
    fit: CoxFit | View,
    options: HazardOptions,
    out: Estimates,
    **keys: Any,
) -> None:
    """`records` are those that the ratios rest on."""
    for pair, points in compared(sample):
        found = estimated(fit, options, design.difference, *points)
        if found.note:
            arms = records[sample.treatment].astype(str)
            barren = [arm for arm in pair.values() if (arms == arm).any() and not records["event"][arms == arm].any()]
            why = f"There is no event under {' or '.join(barren)}, so the hazard ratio has no finite estimate."
            found = replace(found, note=why) if barren else found
        add_estimate(out, RATIO, found.exponentiated(), **pair, **keys)


def add_schoenfeld(
    sample: Sample, column_terms: list[Term], fit: CoxFit, options: HazardOptions, out: Estimates
) -> None:
    from analysis.stats.schoenfeld import schoenfeld_tests

    if not (options.schoenfeld and column_terms):
        return
    columns = {term: [at for at, each in enumerate(column_terms) if each == term] for term in column_terms}
    *tests, overall = schoenfeld_tests(fit, [*columns.values(), list(range(len(column_terms)))], options.transform)
    for term, test in zip(columns, tests, strict=True):
        add_noted(out, test.named("schoenfeld"), test.note, **term_keys(sample, term))
    if len(columns) > 1:
        add_noted(out, overall.named("schoenfeld"), overall.note, variable="Global", variable_label="All terms")


def hazard_lines(*more: Line, is_recurrent: bool) -> tuple[Line, ...]:
    return (
        Line("n", "n", "{n:n}"),
        Line("events", "Subjects with an event", "{with_event:n} ({with_event_percent:f1}%)"),
        Line("event_count", "Events", "{events:n}", is_usual=is_recurrent),
        Line(RATIO, "Hazard ratio ({level}% CI)", with_limits(RATIO, "f2")),
        Line("p", "p-value", "{hazard_ratio_p:p}"),
        *more,
        *WALD_LINES,
        Line(
            "schoenfeld_statistic", "Schoenfeld chi-square (df)", "{schoenfeld_statistic:f2} ({schoenfeld_df:n})", False
        ),
        Line("schoenfeld", "p-value (proportional hazards)", "{schoenfeld_p:p}"),
    )

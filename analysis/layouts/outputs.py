"""One row of the Outputs sheet as a page: its titles, its part of the results, and its footnotes."""

from __future__ import annotations

from importlib.metadata import version

import pandas as pd

from adam.hints import did_you_mean
from analysis.errors import AnalysisError
from analysis.layouts.headings import told_apart
from analysis.layouts.listings import lay_out_listing
from analysis.layouts.pages import Page
from analysis.layouts.remarks import footnotes_of
from analysis.layouts.tables import Tables
from analysis.plan import OutputPlan
from analysis.plan.items import ADSL, items_in
from analysis.plan.needs import with_needs
from analysis.plan.outputs import TableOptions
from analysis.results import FAILED, LEVELS
from analysis.running.analyses import EVERYBODY, OUR_FAULTS, as_our_fault
from analysis.running.unmatched import case_hints
from analysis.running.values import Values

_MOST_FAILURES = 3


def lay_out(
    plan: OutputPlan, results: pd.DataFrame, values: Values | None, study: str, created: str, mark: str = ""
) -> Page:
    """Only a listing needs `values`."""
    row, analyses = plan.row, [analysis.id for analysis in plan.analyses]
    read = [*filter(None, [row.dataset]), *(each.row.dataset for each in with_needs(plan.analyses) if each.populations)]
    datasets = dict.fromkeys([ADSL, *read] if read else ["the spec"])
    made_by = f" Analyses: {', '.join(analyses)}." * bool(analyses)
    source = f"Source: {', '.join(datasets)}.{made_by} adam-builder {version('adam-builder')}, {created}."
    page = Page(plan.id, plan.kind, study, plan.number, _lines(row.title), "", source, _lines(row.footnotes), mark=mark)
    page.orientation, page.paper = (
        getattr(plan.options, "orientation", "landscape"),
        getattr(plan.options, "paper", "letter"),
    )
    try:
        if plan.kind == "listing":
            page.population = plan.population.label if plan.population else EVERYBODY
            assert values
            page.listing = lay_out_listing(plan, values)
            page.footnotes += _hints_of_listing(plan, values)
        else:
            _show_results(page, plan, told_apart(_chosen(plan, results)))
    except AnalysisError as error:
        page.failures.append(str(error))
    except OUR_FAULTS as error:
        page.failures.append(as_our_fault(error))
    return page


def _hints_of_listing(plan: OutputPlan, values: Values) -> list[str]:
    codes = [(item.table, item.code) for item in (plan.population, *plan.columns) if item and not item.is_variable]
    hints = list(dict.fromkeys(case_hints([(plan.row.dataset, plan.filter), *codes] if plan.filter else codes, values)))
    values.cautions |= dict.fromkeys(f"Listing {plan.id}: {text}" for text in hints)
    return hints


def failures_in(results: pd.DataFrame) -> list[str]:
    """Each reason once for each analysis, with the first sample that it was met in."""
    failed = results[results["statistic"] == FAILED]
    where = ["subset", "parameter", "subgroup_level", *LEVELS]
    lines = []
    for analysis, own in failed.groupby("analysis", sort=False):
        for each in own.drop_duplicates("note").head(_MOST_FAILURES).to_dict("records"):
            sample = ", ".join(filter(None, (each[column] for column in where)))
            lines.append(f"The analysis {analysis} failed{f' for {sample}' * bool(sample)}. {each['note']}")
        if len(own) > (told := min(own["note"].nunique(), _MOST_FAILURES)):
            lines.append(f"The analysis {analysis} failed in {len(own) - told:,} more of its groups.")
    return lines


def _lines(text: str) -> list[str]:
    return [line.strip() for line in text.splitlines() if line.strip()]


def _chosen(plan: OutputPlan, results: pd.DataFrame) -> pd.DataFrame:
    row = plan.row
    own = pd.concat([results[results["analysis"] == analysis.id] for analysis in plan.analyses])
    if populations := [" ".join(cell.text.upper().split()) for cell in items_in(row, "population")]:
        own = own[own["population"].str.upper().isin(populations)]
    if row.subsets:
        own = own[own["subset"].str.casefold().isin(["", *map(str.casefold, row.subsets)])]
    known = set(own["parameter"]) - {""}
    for code in row.parameters if known and not row.optional else ():
        if code not in known:
            raise AnalysisError(f"Its analyses have no parameter {code}{did_you_mean(code, known)}")
    own = own[own["parameter"].isin(["", *row.parameters])] if row.parameters else own
    return own if getattr(plan.options, "subgroups", True) else own[own["subgroup"] == ""]


def _show_results(page: Page, plan: OutputPlan, results: pd.DataFrame) -> None:
    populations = results["population_label"].unique()
    page.population = populations[0] if len(populations) == 1 else ""
    page.failures += failures_in(results)
    if len(plan.row.subsets) != 1 and (is_subset := results["subset"] != "").any():
        # Each subset has its own pages, as a population has. Of a single one, the title tells.
        named = results["subset"] if page.population else results["population_label"] + ", " + results["subset"]
        results = results.assign(
            population=results["population"] + results["subset"],
            population_label=named.where(is_subset, results["population_label"]),
        )
    page.footnotes += footnotes_of(results)
    if isinstance(plan.options, TableOptions):
        tables = Tables(plan.row.layout, plan.row.statistics, plan.options, plan.inference)
        page.tables = tables.lay_out(results)
        page.footnotes += [" ".join(["NE: not estimable.", *tables.cells.reasons])] * tables.cells.shows_ne
    else:
        from analysis.figures.drawing import draw

        page.pictures, notes = draw(plan.row.layout, results, plan.options, page.mark)
        page.footnotes += notes

"""One row of the Outputs sheet."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field

from adam.derive.sql.code import Code
from adam.errors import Fault
from adam.hints import did_you_mean
from adam.spec import rows
from analysis.figures.needs import unmet_needs
from analysis.figures.options import FIGURE_OPTIONS
from analysis.layouts.options import PageOptions
from analysis.methods.model import Cell, Text
from analysis.plan.analyses import AnalysisPlan
from analysis.plan.items import Item, Items, items_in
from analysis.plan.options import read_options
from analysis.plan.reader import Reader

_DIRECTION = re.compile(r"(?is)(.*\S)\s+(ASC|DESC)")
_CONSTANT = re.compile(r"(?i)\{STUDY\.(\w+)\}")
_ONLY_LISTINGS = ("dataset", "filter", "columns", "order_by")


class TableOptions(PageOptions):
    # The headings of the first column and, in a crosstab, of the categories across.
    stub: Text = ""
    across: Text = ""
    subgroups: bool = True
    total: bool = True
    p_decimals: int = Field(3, ge=2, le=8)


class ListingOptions(PageOptions):
    # How many of the first columns are left blank where they repeat the line above.
    repeat_blank: int = Field(0, ge=0)


@dataclass
class OutputPlan:
    row: rows.Output
    options: Cell
    analyses: list[AnalysisPlan] = field(default_factory=list)
    # False in a report that withholds limits and tests.
    inference: bool = True
    # The rest is a listing's.
    population: Item | None = None
    filter: Code | None = None
    columns: list[Item] = field(default_factory=list)
    # Each with whether it is descending.
    order: list[tuple[Item, bool]] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.row.id

    @property
    def kind(self) -> Literal["table", "listing", "figure"]:
        layout = self.row.layout
        return "table" if layout in rows.TABLE_LAYOUTS else "listing" if layout == "listing" else "figure"

    @property
    def number(self) -> str:
        number = self.row.number or self.id
        return number if number.lower().startswith(("table", "listing", "figure")) else f"{self.kind.title()} {number}"


def plan_output(
    row: rows.Output, items: Items, analyses: Mapping[str, AnalysisPlan | None]
) -> tuple[OutputPlan | None, list[Fault]]:
    """An analysis is None if it has faults, which are told at its own row."""
    reader = Reader(row, items)
    model = FIGURE_OPTIONS.get(row.layout) or (ListingOptions if row.layout == "listing" else TableOptions)
    options = read_options(model, reader.cell("options"), items.sql.spec.study.constants, {}, reader.faults)
    worded = {column: _with_constants(reader, column) for column in ("title", "footnotes")}
    plan = OutputPlan(row.model_copy(update=worded), options or Cell())
    if row.layout == "listing":
        _listing(reader, plan)
    else:
        _shown(reader, plan, analyses)
    return (None if reader.faults else plan), reader.faults


def _with_constants(reader: Reader, column: str) -> str:
    """A dictionary's version or a cut-off is stated once, and printed on every page that names it."""
    spec = reader.items.sql.spec
    constants = spec.study.constants

    def value(found: re.Match[str]) -> str:
        name = found[1].upper()
        if name not in constants:
            reader.fault("bad-value", column, f"The Study sheet has no {name}{did_you_mean(name, constants)}")
        elif constants[name] is None:
            reader.fault("missing-value", column, f"{name} is blank in the Study sheet, so it cannot be printed.")
        else:
            return spec.as_typed(name)
        return found[0]

    return _CONSTANT.sub(value, getattr(reader.row, column))


def _listing(reader: Reader, plan: OutputPlan) -> None:
    row, items = plan.row, reader.items
    for column in (column for column in ("analyses", "statistics", "subsets") if getattr(row, column)):
        reader.fault("conflict", column, "A listing shows records. Give its Dataset and Columns.")
    if not (row.dataset and row.columns):
        reader.fault(
            "missing-value", "columns" if row.dataset else "dataset", "A listing needs its Dataset and Columns."
        )
        return
    if not reader.has_datasets():
        return
    (plan.population, *others), plan.filter = reader.populations(), reader.filter()
    if others:
        reader.fault("bad-value", "population", "A listing has one population.")
    plan.columns = reader.each(lambda cell: items.read(cell, row.dataset), items_in(row, "columns"), droppable=True)
    for cell in items_in(row, "order_by"):
        stated = _DIRECTION.fullmatch(cell.text)
        if item := reader.attempt(items.read, cell.part(*stated.span(1)) if stated else cell, row.dataset):
            plan.order.append((item, bool(stated and stated[2].upper() == "DESC")))


def _shown(reader: Reader, plan: OutputPlan, analyses: Mapping[str, AnalysisPlan | None]) -> None:
    row = plan.row
    for column in (column for column in _ONLY_LISTINGS if getattr(row, column)):
        reader.fault("conflict", column, "This column is for listings. A table or a figure shows its Analyses.")
    if not row.analyses:
        reader.fault("missing-value", "analyses", "Name the analyses that it shows.")
    named = list(dict.fromkeys(name.upper() for name in row.analyses))
    plan.analyses = [found for name in named if (found := analyses.get(name))]
    for name in row.analyses if not (row.optional and plan.analyses) else ():
        if name.upper() not in analyses:
            hint = did_you_mean(name, [each.id for each in analyses.values() if each])
            reader.fault("unknown-name", "analyses", f"{name} is not in the Analyses sheet{hint}")
    if len(plan.analyses) < len([name for name in named if name in analyses]) or not plan.analyses:
        return
    if plan.kind == "figure":
        # In an optional row, the analysis that it draws may be the one that was left out.
        code = "unknown-name" if len(plan.analyses) < len(named) else "conflict"
        for message in unmet_needs(row.layout, plan.options, plan.analyses):
            reader.fault(code, "analyses", message)
        if row.statistics:
            reader.fault("conflict", "statistics", "This column is for tables. A figure's Options say what it draws.")
    lines = dict.fromkeys([*(line.name for each in plan.analyses for line in each.method.lines), "used", "dropped"])
    if any(each.method.formula != "none" for each in plan.analyses):
        lines["selection"] = None
    for name in (name for name in row.statistics if name.lower() not in lines and plan.kind == "table"):
        reader.fault("bad-value", "statistics", f"Its analyses have no {name}. They have {', '.join(lines)}.")
    _check_populations(reader, plan)
    _check_subsets(reader, plan)
    _check_parameters(reader, plan)


def _check_populations(reader: Reader, plan: OutputPlan) -> None:
    chosen = chosen_populations(plan.row)
    own = {each.id: {item.name.upper() for item in each.populations if item} for each in plan.analyses}
    known = sorted(set().union(*own.values()))
    unknown = [cell for name, cell in chosen.items() if name not in known]
    for cell in unknown:
        reader.faults.append(cell.fault("bad-value", f"Its analyses are for {', '.join(known) or 'everybody'}."))
    for name, populations in own.items() if chosen and not unknown else ():
        if populations.isdisjoint(chosen):
            message = f"{name} is for none of these populations, so nothing of it would show."
            reader.fault("bad-value", "population", message)


def chosen_populations(row: rows.Output) -> dict[str, Code]:
    """By their items' names in upper case."""
    return {" ".join(cell.text.upper().split()): cell for cell in items_in(row, "population")}


def _check_subsets(reader: Reader, plan: OutputPlan) -> None:
    row = plan.row
    subsets = dict.fromkeys(item.label for each in plan.analyses for item in each.subsets if item)
    unknown = [label for label in row.subsets if label.casefold() not in map(str.casefold, subsets)]
    for label in unknown:
        reader.fault("bad-value", "subsets", f"Its analyses have no subset {label}{did_you_mean(label, subsets)}")
    for each in plan.analyses if row.subsets and not unknown else ():
        if not any(item is None or item.label.casefold() in map(str.casefold, row.subsets) for item in each.subsets):
            reader.fault("bad-value", "subsets", f"{each.id} has none of these subsets, so nothing of it would show.")


def _check_parameters(reader: Reader, plan: OutputPlan) -> None:
    row = plan.row
    if objection := objection_to_choosing(row.parameters, plan):
        reader.fault("conflict", "parameters", objection)
    elif all(each.row.parameters for each in plan.analyses):
        analysed = dict.fromkeys(code for each in plan.analyses for code in each.row.parameters)
        for code in (code for code in row.parameters if code not in analysed):
            reader.fault("bad-value", "parameters", f"Its analyses are not for {code}, but for {', '.join(analysed)}.")


def objection_to_choosing(parameters: Sequence[str], plan: OutputPlan) -> str:
    """The results of all parameters together must not pass for those of the chosen ones."""
    if not parameters or any(each.by_parameter for each in plan.analyses):
        return ""
    for each in plan.analyses:
        if each.pools_parameters and not (each.row.parameters and set(each.row.parameters) <= set(parameters)):
            return f"{each.id} analyses its parameters together, so they can be chosen only in its own row."
    return ""

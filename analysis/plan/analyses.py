"""One row of the Analyses sheet."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from adam.derive.sql.code import Code
from adam.errors import Fault
from adam.hints import closest
from adam.spec import rows
from adam.spec.sheets import plain
from analysis.formula import Formula, parse_formula
from analysis.methods import all_methods
from analysis.methods.design.calculation import Calculation
from analysis.methods.model import Method, Options
from analysis.methods.regression import SELECTING, ModelOptions, has_term_in, term_of
from analysis.plan.imputing import plan_imputation
from analysis.plan.items import ADSL, Item, Items, items_in
from analysis.plan.options import read_options, reads_of
from analysis.plan.reader import Reader
from analysis.results import MOST_GROUPS

# A record's treatment, where ADSL has it for the one period.
_OF_THE_SUBJECT = {"TRTP": "TRT01P", "TRTA": "TRT01A", "TRTPN": "TRT01PN", "TRTAN": "TRT01AN"}
# The columns that say which records are read, and what of them.
OF_RECORDS = (
    *("dataset", "population", "parameters", "filter", "subsets"),
    *("treatment", "variables", "formula", "by", "subgroups"),
)
# These are settled before the first fit.
_NOT_IN_A_FALLBACK = {
    *("alpha", "by_parameter", "contrasts", "decimals", "reference", "imputations", "fallbacks"),
    *("selection", "forced", "modifiers", "screen", "entry", "stay", "interaction", "subgroup_model"),
}


@dataclass
class AnalysisPlan:
    row: rows.Analysis
    method: Method
    options: Options
    # None stands for everybody in ADSL.
    populations: list[Item | None] = field(default_factory=list)
    filter: Code | None = None
    # Conditions on the records, each of which is analysed apart. None stands for all that the filter leaves.
    subsets: list[Item | None] = field(default_factory=lambda: [None])
    # In ADSL, and also on the records if the row names it there.
    treatment: Item | None = None
    recorded_treatment: Item | None = None
    variables: list[Item] = field(default_factory=list)
    formula: Formula | None = None
    by: list[Item] = field(default_factory=list)
    subgroups: list[Item] = field(default_factory=list)
    # What the formula and the options read, by the names that they know it by.
    columns: dict[str, Item] = field(default_factory=dict)
    by_parameter: bool = False
    # Whether its dataset has parameters that it does not analyse apart.
    pools_parameters: bool = False
    # Each as it was typed, with the options that it changes.
    fallbacks: list[tuple[str, dict[str, Any]]] = field(default_factory=list)
    # The analyses whose results it reads.
    needs: list[AnalysisPlan] = field(default_factory=list)

    @property
    def id(self) -> str:
        return self.row.id

    def filter_with(self, subset: Item | None) -> str:
        conditions = [text for text in (self.row.filter, subset.code.text if subset else "") if text]
        return conditions[0] if len(conditions) == 1 else " AND ".join(f"({text})" for text in conditions)


def plan_analysis(
    row: rows.Analysis, items: Items, given: Mapping[str, Any]
) -> tuple[AnalysisPlan | None, list[Fault]]:
    """`given` are options that come from Python, and not from the row's cell."""
    reader, methods = Reader(row, items), {plain(name): method for name, method in all_methods().items()}
    method = methods.get(plain(row.method))
    if method is None:
        meant = closest(row.method, all_methods())
        advice = f"; did you mean {meant}?" if meant else f". The methods are {', '.join(all_methods())}."
        return None, [row.fault("unknown-method", "method", f"There is no method {row.method}{advice}")]
    options = read_options(method.options, reader.cell("options"), items.sql.spec.study.constants, given, reader.faults)
    if isinstance(method, Calculation):
        for column in (column for column in OF_RECORDS if getattr(row, column) not in ("", (), ADSL)):
            reader.fault("conflict", column, f"{method.name} reads no records. All that it needs is in Options.")
        return (AnalysisPlan(row, method, options) if options and not reader.faults else None), reader.faults
    formula = _formula(reader, row, method)
    if formula and options:
        for column, message in method.check_formula(formula, row.treatment.upper(), options):
            reader.fault("bad-value", column, message)
    if not reader.has_datasets():
        return None, reader.faults
    plan = AnalysisPlan(row, method, options or Options(), reader.populations(), reader.filter(), formula=formula)
    if items.has(row.dataset, "PARAMCD"):
        plan.by_parameter, plan.pools_parameters = plan.options.by_parameter, not plan.options.by_parameter
    subsets = reader.each(lambda cell: items.subset(cell, row.dataset), items_in(row, "subsets"))
    plan.subsets = [*subsets] or [None]
    for at, item in enumerate(subsets):
        if not item.label.strip():
            reader.faults.append(item.code.fault("missing-value", "A subset needs a label that is not blank."))
        elif item.label.casefold() in (other.label.casefold() for other in subsets[:at]):
            reader.faults.append(item.code.fault("duplicate", "An earlier subset has the same label."))
    plan.by = reader.each(lambda cell: items.of_subjects(cell, row.dataset), items_in(row, "by"), droppable=True)
    plan.subgroups = reader.each(lambda cell: items.read(cell, ADSL), items_in(row, "subgroups"), droppable=True)
    if len(plan.by) > MOST_GROUPS:
        reader.fault("bad-value", "by", f"There may be {MOST_GROUPS} by-groups, besides the parameter.")
    _treatment(reader, plan)
    _variables(reader, plan)
    _columns(reader, plan)
    _around(reader, plan)
    plan_imputation(reader, plan)
    for listed in (plan.variables, plan.by, plan.subgroups, list(filter(None, plan.populations))):
        for at, item in enumerate(listed):
            if item.name in (other.name for other in listed[:at]):
                reader.faults.append(item.code.fault("duplicate", "This is listed twice."))
    return (None if reader.faults else plan), reader.faults


def _formula(reader: Reader, row: rows.Analysis, method: Method) -> Formula | None:
    if bool(row.formula) != (method.formula != "none"):
        reader.fault("bad-value", "formula", f"{method.name} {'takes no' if row.formula else 'needs a'} Formula.")
        return None
    formula = reader.attempt(parse_formula, reader.cell("formula")) if row.formula else None
    if formula and bool(formula.response) != (method.formula == "with response"):
        problem = "takes nothing before the ~" if formula.response else "needs its response before the ~"
        reader.fault("bad-value", "formula", f"{method.name} {problem}.")
    return formula


def _treatment(reader: Reader, plan: AnalysisPlan) -> None:
    row, items = plan.row, reader.items
    cell, name = reader.cell("treatment"), row.treatment.upper()
    if not row.treatment:
        if plan.method.needs_arms:
            reader.fault(
                "missing-value", "treatment", f"{plan.method.name} compares arms. Name their variable, such as TRT01P."
            )
        return
    if name in _OF_THE_SUBJECT and not items.has(ADSL, name):
        plan.recorded_treatment = reader.attempt(items.read, cell, row.dataset)
        cell = Code.typed(_OF_THE_SUBJECT[name], row.at("treatment"))
    plan.treatment = reader.attempt(items.read, cell, ADSL, ("text", "number"))


def _variables(reader: Reader, plan: AnalysisPlan) -> None:
    row, method = plan.row, plan.method
    cells = items_in(row, "variables", method.default_variables)
    if not method.fewest <= len(cells) <= method.most:
        count = (
            "no"
            if not method.most
            else method.most
            if method.fewest == method.most
            else f"{method.fewest} to {method.most}"
        )
        reader.fault("bad-value", "variables", f"{method.name} takes {count} Variables.")
        return
    # The levels of a hierarchy, or the two sides of a shift, mean nothing without each other.
    plan.variables = reader.each(
        lambda cell: reader.items.read(cell, row.dataset, method.kinds), cells, droppable=method.most > 3
    )
    if method.name == "subjects":
        plan.variables = [reader.items.named_query(item) for item in plan.variables]


def _columns(reader: Reader, plan: AnalysisPlan) -> None:
    row, items = plan.row, reader.items

    def read(name: str, cell: Code, table: str, kinds: tuple[Any, ...] = ()) -> None:
        if item := reader.attempt(items.read, cell, table, kinds):
            plan.columns[name] = item

    def within(column: str, text: str) -> Code:
        # SQL may hold a text, whose case matters.
        found = re.search(rf"(?<!\w){re.escape(text)}(?!\w)", getattr(row, column), re.I * text.isidentifier())
        return reader.cell(column).part(*found.span()) if found else Code.typed(text, row.at(column))

    for name in plan.method.also_reads([item.name for item in plan.variables]):
        read(name, Code.typed(name, row.at("variables")), row.dataset)
    factors = [plan.formula.response, *(each for term in plan.formula.terms for each in term)] if plan.formula else []
    for factor in filter(None, dict.fromkeys(factors)):
        kinds = ("number", "text") if factor.function in ("", "factor") else ("number",)
        read(factor.variable, within("formula", factor.variable), row.dataset, kinds)
    for name, value in plan.options:
        if reads := reads_of(type(plan.options), name):
            # In lower case, the variable ARM would take the place of a sample's own column.
            texts = [
                each.upper() if each.isidentifier() else each for each in ([value] if isinstance(value, str) else value)
            ]
            plan.options = plan.options.model_copy(update={name: texts[0] if isinstance(value, str) else tuple(texts)})
            for text in filter(None, texts):
                cell = within("options", text)
                if not reads.subjects_first:
                    read(text, cell, ADSL if reads.of_subjects else row.dataset, reads.kinds)
                elif item := reader.attempt(items.of_subjects, cell, row.dataset):
                    plan.columns[text] = item


def _around(reader: Reader, plan: AnalysisPlan) -> None:
    options, formula, cell = plan.options, plan.formula, reader.cell("options")
    if not (isinstance(options, ModelOptions) and formula):
        return
    problems, dropped = [], options.drop
    if options.selection and plan.subgroups:
        problems.append("Each subgroup would get a model of its own. Give Subgroups to a row with the selected terms.")
    if not options.selection and (idle := sorted({*SELECTING} & options.model_fields_set)):
        problems.append(f"{idle[0]} is for a selection. Say which: selection = forward, backward or stepwise.")
    if options.subgroup_model == "interaction" and not has_term_in(formula, plan.row.treatment.upper()):
        problems.append("An interaction model needs the Treatment in the Formula.")
    current = options
    for text in options.fallbacks:
        at, constants = cell.text.find(text), reader.items.sql.spec.study.constants
        code = cell.part(at, at + len(text)) if at >= 0 else Code.typed(text, plan.row.at("options"))
        read = read_options(type(options), code, constants, current.model_dump(exclude_unset=True), reader.faults)
        if read is None:
            continue
        # What it names is read with the rest, into the same columns.
        _columns(reader, changed := replace(plan, options=read))
        changes = {name: value for name, value in changed.options if value != getattr(current, name)}
        if not changes or (fixed := set(changes) & _NOT_IN_A_FALLBACK):
            problems.append(
                f"A fall-back may not change {min(fixed)}." if changes else f"The fall-back {text} changes nothing."
            )
        dropped = tuple(dict.fromkeys([*dropped, *read.drop]))
        plan.fallbacks.append((text, changes | {"drop": dropped}))
        current = current.model_copy(update=changes)
        problems += [message for _, message in plan.method.check_formula(formula, plan.row.treatment.upper(), current)]
    for name, texts in (("forced", options.forced), ("drop", dropped)):
        problems += [
            f"{name} names {text}, which is no term of the Formula." for text in texts if not term_of(formula, text)
        ]
    dropped_terms = filter(None, (term_of(formula, text) for text in dropped))
    if any([factor.variable for factor in term] == [plan.row.treatment.upper()] for term in dropped_terms):
        problems.append("drop names the Treatment, so no arms would be compared. Give that model a row of its own.")
    for problem in dict.fromkeys(problems):
        reader.fault("bad-option", "options", problem)

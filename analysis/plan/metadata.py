"""Analysis results metadata: the Analyses and Outputs sheets as the rows that define.xml is written from."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product

from adam.derive.sql.code import literal
from adam.spec import rows
from adam.spec.model import Spec
from analysis.plan import AnalysisPlan, OutputPlan, Plan
from analysis.plan.analyses import OF_RECORDS
from analysis.plan.items import ADSL, Items
from analysis.plan.needs import with_needs
from analysis.plan.outputs import chosen_populations

_PURPOSES = {word: f"{word} OUTCOME MEASURE" for word in ("PRIMARY", "SECONDARY", "EXPLORATORY")}
_CELLS = ("method", *OF_RECORDS, "options")


def with_results_metadata(spec: Spec, plan: Plan) -> Spec:
    """For the analyses that have a Purpose. A display that the spec types itself is left as it is."""
    typed = {row.id.upper() for row in spec.displays}
    displays, results = list(spec.displays), list(spec.results)
    for output in plan.outputs:
        own = [result for analysis in output.analyses for result in _results(output, analysis, plan.items)]
        if own and output.number.upper() not in typed:
            typed.add(output.number.upper())
            title = " ".join(output.row.title.split())
            displays.append(rows.Display.model_construct(place=output.row.place, id=output.number, title=title))
            results += own
    return spec.model_copy(update={"displays": tuple(displays), "results": tuple(results)})


def _results(output: OutputPlan, analysis: AnalysisPlan, items: Items) -> Iterator[rows.Result]:
    row = analysis.row
    purpose = (row.purpose or "primary" * (row.id.lower() == "primary")).upper()
    parameters = [code for code in output.row.parameters if code in row.parameters or not row.parameters]
    if not purpose or (output.row.parameters and row.parameters and not parameters):
        return
    codes = [literal(code) for code in parameters or row.parameters] if items.has(row.dataset, "PARAMCD") else []
    chosen = [f"PARAMCD = {codes[0]}" if len(codes) == 1 else f"PARAMCD IN ({', '.join(codes)})"] * bool(codes)
    labels = {label.casefold() for label in output.row.subsets}
    subsets = [each for each in analysis.subsets if not (labels and each) or each.label.casefold() in labels]
    wanted = chosen_populations(output.row)
    populations = [each for each in analysis.populations if not wanted or (each and each.name.upper() in wanted)]
    # What reads other results rests on their variables. What reads nothing has no place in the metadata.
    read = [each for each in with_needs([analysis]) if each.populations]
    for population, subset in product(populations if analysis.populations else [None] * bool(read), subsets):
        kept = [f"({text})" for text in [analysis.filter_with(subset)] if text]
        tests = {each.row.dataset: [*chosen, *kept] if each is analysis else [] for each in read}
        if population:
            tests.setdefault(ADSL, []).append(f"({population.code.text})")
        subject = ", ".join(each.id for each in analysis.needs) or row.dataset
        words = row.description or row.label or f"{analysis.method.name} of {row.formula or row.variables or subject}"
        words += f", {subset.label}" if subset else ""
        repeat = f".{population.name}" if population and len(populations) > 1 else ""
        repeat += f".{analysis.subsets.index(subset) + 1}" if subset else ""
        cited = f"Analysis plan: {row.plan_reference}." * bool(row.plan_reference)
        yield rows.Result.model_construct(
            place=row.place,
            display=output.number,
            id=row.id + repeat,
            description=f"{words} ({population.label})" if population else words,
            variables=tuple(dict.fromkeys(name for each in read for name in _analysed(each, items))),
            reason=row.reason.upper() or "SPECIFIED IN SAP",
            purpose=_PURPOSES.get(purpose, purpose),
            selection_criteria="\n".join(f"{name}[{' AND '.join(each)}]" for name, each in tests.items()),
            documentation=f"{row.description} {cited}".strip(),
            programming_context="adam-builder, Analyses sheet",
            programming_code="\n".join(f"{name.title()}: {text}" for name in _CELLS if (text := _typed(row, name))),
        )


def _typed(row: rows.Analysis, column: str) -> str:
    value = getattr(row, column)
    return ", ".join(value) if isinstance(value, tuple) else str(value)


def _analysed(analysis: AnalysisPlan, items: Items) -> tuple[str, ...]:
    """The response, or else the variables that the row reads."""
    dataset, response = analysis.row.dataset, analysis.formula.response if analysis.formula else None
    read = [analysis.columns[response.variable]] if response else analysis.variables or analysis.columns.values()
    names = (name for item in read for name in re.findall(r"\w+", re.sub("'[^']*'", "", item.code.text.upper())))
    return tuple(f"{dataset}.{name}" for name in dict.fromkeys(names) if items.has(dataset, name)) or (
        f"{dataset}.USUBJID",
    )

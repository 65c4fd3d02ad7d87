"""Analysis results metadata, from the sheets Analysis Displays and Analysis Results."""

from __future__ import annotations

import re
from collections.abc import Sequence

from adam.define.clauses import Clauses, item_oid
from adam.define.elements import Notes, element
from adam.derive.program.model import Program
from adam.derive.program.where_clauses import condition
from adam.derive.sql.code import Code
from adam.formats.xml import Element
from adam.spec import rows

_SELECTION = re.compile(r"(\w+)\s*\[(.*?)\](?=[\s,;]*(?:\w+\s*\[|\Z))", re.DOTALL)


def selections(result: rows.Result) -> dict[str, str]:
    """Each dataset that the result reads, with the condition on it, from cells such as `ADQS[PARAMCD EQ ACTOT]`."""
    found = {name.upper(): test.strip() for name, test in _SELECTION.findall(result.selection_criteria)}
    return found | {name: "" for each in result.variables if (name := each.partition(".")[0].upper()) not in found}


def result_displays(program: Program, notes: Notes, clauses: Clauses) -> Element | None:
    displays = []
    for display in program.spec.displays:
        own = [row for row in program.spec.results if row.display.upper() == display.id.upper()]
        results = [_result(program, notes, clauses, display, row.id or str(at), row) for at, row in enumerate(own, 1)]
        if results:
            about = [notes.description(display.title or display.id), *notes.links(display.document, display.pages)]
            displays.append(element("arm_ResultDisplay", *about, *results, OID=f"RD.{display.id}", Name=display.id))
    return element("arm_AnalysisResultDisplays", *displays) if displays else None


def _condition(program: Program, row: rows.Result, dataset: str, text: str) -> Code:
    cells = {"where_clause": row.at("selection_criteria")}
    level = rows.ValueLevel.model_construct(
        place=row.place, cells=cells, dataset=dataset, variable="", where_clause=text
    )
    return condition(program, level)


def _result(
    program: Program, notes: Notes, clauses: Clauses, display: rows.Display, id_: str, row: rows.Result
) -> Element:
    datasets, unsaid, parameter = [], [], None
    for dataset, text in selections(row).items():
        where = clauses.read(_condition(program, row, dataset, text), dataset) if text else []
        # A result has room for one clause, of the dataset's own variables. Anything else is told in words.
        if where is None or len(where) > 1:
            unsaid.append(f"The records of {dataset} are those where {text}.")
            where = []
        if not parameter and any(check.variable == "PARAMCD" for checks in where for check in checks):
            parameter = item_oid(dataset, "PARAMCD")
        variables = _variables_of(dataset, row.variables)
        analysed = [element("arm_AnalysisVariable", ItemOID=item_oid(dataset, name)) for name in variables]
        selected = clauses.references(where, dataset)
        datasets.append(element("arm_AnalysisDataset", *selected, *analysed, ItemGroupOID=f"IG.{dataset}"))
    words, links = "\n".join(filter(None, [row.documentation, *unsaid])), notes.links(row.documentation_refs)
    code = [element("arm_Code", row.programming_code)] if row.programming_code else []
    code += notes.links(row.programming_document, row.pages)
    join = row.join_comment or "The datasets are joined by USUBJID." * (len(datasets) > 1)
    return element(
        "arm_AnalysisResult",
        notes.description(row.description or display.title or display.id),
        element("arm_AnalysisDatasets", *datasets, def_CommentOID=notes.comment(join, "JOIN")),
        element("arm_Documentation", notes.description(words or "See the document."), *links)
        if words or links
        else None,
        element("arm_ProgrammingCode", *code, Context=row.programming_context or None) if code else None,
        OID=f"AR.{display.id}.{id_}",
        ParameterOID=parameter,
        AnalysisReason=row.reason,
        AnalysisPurpose=row.purpose,
    )


def _variables_of(dataset: str, names: Sequence[str]) -> list[str]:
    return list(
        dict.fromkeys(name.upper().partition(".")[2] for name in names if name.upper().startswith(f"{dataset}."))
    )

"""The Analyses, Outputs and Reports sheets together."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import pyarrow as pa

from adam.derive.conditions import Conditions
from adam.derive.program.model import Program
from adam.derive.sql.engine import Engine
from adam.errors import Fault
from adam.spec import rows
from analysis.plan.analyses import AnalysisPlan, plan_analysis
from analysis.plan.items import LACKING, Items, Tables
from analysis.plan.likeness import written_out
from analysis.plan.needs import link, with_needs
from analysis.plan.outputs import OutputPlan, plan_output
from analysis.plan.reports import ReportPlan, plan_reports
from validation.evidence import Declared


@dataclass
class Plan:
    items: Items
    analyses: list[AnalysisPlan] = field(default_factory=list)
    outputs: list[OutputPlan] = field(default_factory=list)
    reports: dict[str, ReportPlan] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    # The optional rows that these datasets cannot give.
    left_out: list[Fault] = field(default_factory=list)

    def admits(self, row: rows.Analysis | rows.Output, faults: list[Fault]) -> bool:
        """Notes a row's faults, and says whether the row still counts."""
        # An inherited row was written for other studies too, in which a variable may well be of another type.
        excused = (*LACKING, "type") if min(row.depths.values(), default=0) else LACKING
        is_left_out = row.optional and bool(faults) and all(fault.code in excused for fault in faults)
        (self.left_out if is_left_out else self.faults).extend(replace(fault, target=row.id) for fault in faults)
        return not is_left_out


def plan_analyses(program: Program, tables: Tables, engine: Engine) -> Plan:
    spec = program.spec
    plan = Plan(Items(tables, Conditions(tables, engine, spec, program.methods)))
    analyses: dict[str, AnalysisPlan | None] = {}
    for row in written_out(spec.analyses, plan.faults):
        analysis, faults = plan_analysis(row, plan.items, {}) if row.method else (None, [])
        if plan.admits(row, faults):
            analyses[row.id.upper()] = analysis
    link(analyses, plan.admits)
    for shown in spec.outputs:
        output, faults = plan_output(shown, plan.items, analyses)
        if plan.admits(shown, faults) and output:
            plan.outputs.append(output)
    plan.outputs.sort(key=_place_in_contents)
    plan.reports = plan_reports(spec.reports, [each.id for each in spec.outputs], plan.outputs, plan.items, plan.faults)
    wanted = [each for each in analyses.values() if each and not each.row.optional]
    used = {each.id for each in with_needs([*wanted, *(each for output in plan.outputs for each in output.analyses)])}
    plan.analyses = [each for each in analyses.values() if each and each.id in used]
    return plan


def _place_in_contents(output: OutputPlan) -> tuple[int, list[int]]:
    numbers = [int(digits) for digits in re.findall(r"\d{1,9}", output.row.number)]
    return ("table", "figure", "listing").index(output.kind), numbers


@dataclass(frozen=True)
class _Columns:
    """Datasets that are not built yet."""

    schemas: Mapping[str, pa.Schema]

    @property
    def names(self) -> list[str]:
        return list(self.schemas)

    def schema(self, name: str) -> pa.Schema:
        return self.schemas[name]

    def read(self, name: str, columns: Iterable[str]) -> pa.Table:
        return self.schemas[name].empty_table().select(list(columns))


def plan_declared(declared: Declared, engine: Engine) -> Plan:
    """Against the datasets as the spec declares them."""
    schemas = {
        name: pa.schema(pa.field(v.name, v.type or pa.null(), metadata={"label": v.label}) for v in dataset.variables)
        for name, dataset in declared.datasets.items()
    }
    return plan_analyses(declared.program, _Columns(schemas), engine)

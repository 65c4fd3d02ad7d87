"""The Reports sheet: named choices of outputs, such as those for a monitoring committee."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

from adam.errors import Fault
from adam.hints import did_you_mean
from adam.spec import rows
from analysis.plan.items import Items
from analysis.plan.outputs import OutputPlan, objection_to_choosing

# Limits are what these draw.
_OF_LIMITS = ("forest", "means")


@dataclass
class ReportPlan:
    name: str
    inference: bool
    # By ID, each narrowed to the report's parameters.
    outputs: dict[str, OutputPlan] = field(default_factory=dict)


def plan_reports(
    sheet: Sequence[rows.Report],
    typed: Collection[str],
    planned: Sequence[OutputPlan],
    items: Items,
    faults: list[Fault],
) -> dict[str, ReportPlan]:
    """By name in upper case. An output that is `typed` but not `planned` was left out, or has its own faults."""
    reports, outputs = dict[str, ReportPlan](), {each.id.upper(): each for each in planned}
    for row in sheet:
        report = reports.setdefault(row.report.upper(), ReportPlan(row.report, row.inference))
        if row.inference != report.inference:
            faults.append(row.fault("conflict", "inference", f"The rows of {row.report} must agree on Inference."))
        for name in row.outputs:
            if name.upper() not in map(str.upper, typed):
                message = f"{name} is not in the Outputs sheet{did_you_mean(name, typed)}"
                faults.append(row.fault("unknown-name", "outputs", message))
            elif output := outputs.get(name.upper()):
                faults += _objections(row, output, report, items)
                shown = output.row.model_copy(update={"parameters": row.parameters or output.row.parameters})
                report.outputs[output.id] = replace(output, row=shown, inference=row.inference)
    return reports


def _objections(row: rows.Report, output: OutputPlan, report: ReportPlan, items: Items) -> Iterator[Fault]:
    if output.id in report.outputs:
        yield row.fault("duplicate", "outputs", f"{row.report} has {output.id} twice.")
    listed = [each.row.parameters for each in output.analyses]
    known = output.row.parameters or ([code for codes in listed for code in codes] if all(listed) else [])
    for code in (code for code in row.parameters if known and code not in known):
        shown = ", ".join(dict.fromkeys(known))
        yield row.fault("bad-value", "parameters", f"{output.id} does not show {code}, but {shown}.")
    if objection := objection_to_choosing(row.parameters, output):
        yield row.fault("conflict", "parameters", objection)
    if row.parameters and output.kind == "listing" and not items.has(output.row.dataset, "PARAMCD"):
        yield row.fault("conflict", "parameters", f"{output.id} lists {output.row.dataset}, which has no PARAMCD.")
    if row.inference:
        return
    if output.row.layout in _OF_LIMITS:
        message = f"{output.id} is a {output.row.layout} figure, which draws limits, and Inference is No."
        yield row.fault("conflict", "outputs", message)
    for each in (each for each in output.analyses if each.needs or getattr(each.options, "selection", None)):
        message = f"{output.id} shows {each.id}, whose results tell the outcome of tests, and Inference is No."
        yield row.fault("conflict", "outputs", message)

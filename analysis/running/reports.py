"""Making one report of the Reports sheet, so that its folder holds nothing that its pages leave out."""

from __future__ import annotations

import pandas as pd

from adam.errors import AdamError
from adam.hints import did_you_mean
from analysis.plan import Plan
from analysis.plan.needs import with_needs
from analysis.plan.reports import ReportPlan
from analysis.running import withholding


def narrow_to_report(plan: Plan, name: str) -> ReportPlan:
    if not (report := plan.reports.get(name.upper())):
        known = [each.name for each in plan.reports.values()]
        listed = f" Its reports are {', '.join(known)}." * bool(known)
        raise AdamError(f"The spec's Reports sheet has no report {name}{did_you_mean(name, known)}{listed}")
    plan.outputs = [report.outputs[each.id] for each in plan.outputs if each.id in report.outputs]
    needed = {each.id for output in plan.outputs for each in with_needs(output.analyses)}
    plan.analyses = [each for each in plan.analyses if each.id in needed]
    return report


def reported(report: ReportPlan, frames: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each analysis's results, for the parameters that some output shows. What another reads stays whole."""
    kept = {}
    for name, results in frames.items():
        outputs = report.outputs.values()
        chosen = [output.row.parameters for output in outputs if any(each.id == name for each in output.analyses)]
        is_read = any(need.id == name for o in outputs for each in with_needs(o.analyses) for need in each.needs)
        if all(chosen) and not is_read:
            results = results[results["parameter"].isin(["", *(code for codes in chosen for code in codes)])]
        kept[name] = results if report.inference else withholding.without_inference(results)
    return kept


def footnote(report: ReportPlan) -> str:
    return f"Of the report {report.name}." + f" {withholding.NOTICE}" * (not report.inference)

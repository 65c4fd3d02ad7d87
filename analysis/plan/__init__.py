"""The Analyses, Outputs and Reports sheets, read and checked against the datasets' columns. No record is touched."""

from analysis.plan.analyses import AnalysisPlan
from analysis.plan.outputs import OutputPlan
from analysis.plan.sheets import Plan, plan_analyses, plan_declared

__all__ = ["AnalysisPlan", "OutputPlan", "Plan", "plan_analyses", "plan_declared"]

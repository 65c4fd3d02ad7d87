"""Planning: every cell is compiled and put in order, variable by variable, without touching a record."""

from adam.derive.plan.model import Plan
from adam.derive.plan.planner import make_plan

__all__ = ["Plan", "make_plan"]

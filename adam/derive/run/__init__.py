"""Running a plan on the study's data."""

from adam.derive.run.runner import Progress, run_plan

__all__ = ["Progress", "run_plan"]

"""Running a plan on the study's data."""

from adam.derive.run.accounts import Account
from adam.derive.run.runner import Derived, Progress, run_plan

__all__ = ["Account", "Derived", "Progress", "run_plan"]

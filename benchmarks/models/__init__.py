"""The models to time. Each module has a list CASES."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Case:
    name: str
    # Seeded, and of the size of the plan that calls for the model.
    data: Callable[[], pd.DataFrame]
    # From the frame to the treatment effect and its standard error, the design matrix included.
    ours: Callable[[pd.DataFrame], tuple[float, float]]
    r_package: str
    # R that is timed, on the data frame `d`. Its last value is c(estimate, se).
    r_code: str

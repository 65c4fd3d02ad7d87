"""The words that choose among an estimator's variants. Options are typed by these too, so nothing heavy is imported."""

from __future__ import annotations

from typing import Literal

Alternative = Literal["two-sided", "less", "greater"]
Margins = Literal["equal", "observed"]
Ties = Literal["breslow", "efron"]
Transform = Literal["km", "rank", "identity", "log"]
Covariance = Literal["unstructured", "ar1", "compound_symmetry", "toeplitz"]
Df = Literal["kenward_roger", "kenward_roger_linear", "kenward_roger_mmrm", "satterthwaite"]
Spending = Literal["obrien_fleming", "pocock"]
Futility = Literal["none", "binding", "non_binding"]

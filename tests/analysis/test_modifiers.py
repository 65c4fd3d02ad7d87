"""The second stage of a selection, against statsmodels' least squares at each step."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols

import adam
import analysis

FORMULA = "AVAL ~ TRT01P + X + Y + Z + K"


@pytest.fixture
def frame():
    """X is a predictor. Y acts only through the arm, with opposite signs, so that alone it shows nothing."""
    x, y, z, k, error = np.random.default_rng(3).normal(size=(5, 150)).repeat(2, axis=1)
    arm, noise = np.tile([1, -1], 150), np.random.default_rng(4).normal(size=300)
    columns = {"X": x, "Y": y, "Z": z, "K": k, "AVAL": x + arm * (1 + y) + (error + noise) / 4}
    return pd.DataFrame({"USUBJID": map(str, range(300)), "TRT01P": np.where(arm > 0, "A", "Placebo"), **columns})


def test_interactions_are_removed_after_the_covariates_are_chosen(opened, frame):
    given = {"selection": "backward", "stay": 0.001, "modifiers": ["X", "Y", "Z"]}
    results = analysis.ancova(opened(ADSL=frame), treatment="TRT01P", formula=FORMULA, **given)

    def weakest(terms, among):
        p = ols(f"AVAL ~ {' + '.join(terms)}", frame.assign(TRT01P=1.0 * (frame.TRT01P == "A"))).fit().pvalues[among]
        return p.idxmax(), pytest.approx(p.max(), rel=1e-8)

    steps, covariates, interactions = [], ["X", "Y", "Z", "K"], ["TRT01P:X", "TRT01P:Y", "TRT01P:Z"]
    for _ in range(3):
        steps.append(weakest(covariates, covariates))
        covariates.remove(steps[-1][0])
    for _ in range(2):
        steps.append(weakest([*covariates, *(each.replace(":", "*") for each in interactions)], interactions))
        interactions.remove(steps[-1][0])
    removed = results[results.statistic == "removed_p"]
    assert list(zip(removed.variable, removed.value, strict=True)) == steps
    assert "gave the model AVAL ~ TRT01P + X + Y + TRT01P:Y." in " ".join(results.note)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"modifiers": "W"}, "modifiers names W, which is no covariate"),
        ({"modifiers": "TRT01P"}, "modifiers names TRT01P, which is no covariate"),
        ({"formula": "AVAL ~ TRT01P * X"}, "in no interaction there"),
        ({"formula": "AVAL ~ X", "coefficients": True}, "needs the Treatment in the Formula"),
        ({"selection": None}, "modifiers is for a selection"),
    ],
)
def test_modifiers_that_cannot_be_meant(opened, frame, given, message):
    given = {"formula": FORMULA, "selection": "backward", "modifiers": "X"} | given
    with pytest.raises(adam.AdamError, match=message):
        analysis.ancova(opened(ADSL=frame), treatment="TRT01P", **{k: v for k, v in given.items() if v})

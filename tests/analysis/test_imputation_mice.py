"""Whole analyses against R's mice (tests/reference/further_imputation.R), within the chance of both.

ADAM_IMPUTATIONS=250 makes it a sharper and slower test.
"""

import json
import math
import os

import pandas as pd
import pytest

import analysis
from tests.reference.checking import FOLDER, HERE

HOME = FOLDER if (FOLDER / "mice.json").exists() else HERE
COUNT = int(os.environ.get("ADAM_IMPUTATIONS", 25))
LAST = {"dataset": "ADQS", "impute_visit": "AVISIT", "analyze_at": "V4", "cycles": 3}
TERMS = "TRT01P + STRATUM + BASE"
ROWS = {
    "linear": ("ancova", LAST | {"formula": f"CHG ~ {TERMS}", "impute": "CHG"}),
    "responder": ("logistic", LAST | {"formula": f"CHG ~ {TERMS}", "impute": "CHG", "responder": ">= 5"}),
    "logistic": ("logistic", LAST | {"formula": f"RESP ~ {TERMS}", "impute": "RESP"}),
    "ordinal": (
        "ordinal",
        {"dataset": "ADQS", "filter": "AVISIT = 'V1'", "formula": "GRADE ~ TRT01P + BASE", "impute": "GRADE"},
    ),
    "cox": ("cox", {"dataset": "ADTTE", "formula": "~ TRT01P + AGE + SEX", "impute": ["AGE", "SEX"], "cycles": 3}),
}


@pytest.mark.parametrize("name", ROWS)
def test_agrees_with_mice(name, opened):
    adsl, adqs, adtte = (pd.read_csv(HOME / f"{each}.csv") for each in ("adsl", "adqs", "adtte"))
    adsl = adsl.assign(AGE=adsl.AGE.mask(_every(3, adsl)), SEX=adsl.SEX.mask(_every(4, adsl)))
    adqs = adqs.assign(GRADE=adqs.GRADE.mask(_every(3, adqs)))
    adtte = adtte[adtte.PARAMCD == "PRIMARY"].drop(columns="AGE")
    study = opened(ADSL=adsl, ADQS=adqs.drop(columns="AGE"), ADTTE=adtte)
    method, row = ROWS[name]
    results = getattr(analysis, method)(study, **row, treatment="TRT01P", imputations=COUNT, seed=1, coefficients=True)
    for term, mice in json.loads((HOME / "mice.json").read_text(encoding="utf-8"))["cases"][name].items():
        ours = results[results.variable == term.replace("arm", "TRT01P")].set_index("statistic").value
        # Four standard deviations of each difference. A variance of m values has the relative variance 2 / (m - 1).
        chance = 1 / (COUNT - 1) + 1 / (mice["m"] - 1)
        assert ours["coefficient"] == pytest.approx(mice["estimate"], abs=4 * math.sqrt(mice["between"] * chance))
        if name != "ordinal":
            # mice's polr draws no parameters, so its standard errors are too small.
            total = ours["coefficient_se"] ** 2 - ours["coefficient_monte_carlo_error"] ** 2
            expected = mice["se"] ** 2 - mice["between"] / mice["m"]
            assert total == pytest.approx(expected, abs=4 * mice["between"] * math.sqrt(2 * chance))


def _every(step, frame):
    return frame.USUBJID.str[1:].astype(int) % step == 0

"""PARALLAX's repeated measures and its slope of eGFR, and AdaptResponse's model of sites and subjects."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from analysis.formula import parse_formula
from analysis.stats.design import Design
from analysis.stats.linear_mixed import fit_linear_mixed
from analysis.stats.mmrm import fit_mmrm
from benchmarks.models import Case

_ACTIVE, _CONTROL = {"ARM": "B"}, {"ARM": "A"}


def trial(subjects: int, visits: int, sites: int, slope_sd: float = 0.5) -> pd.DataFrame:
    """Some subjects leave, and others miss a visit."""
    random = np.random.default_rng(6)
    who, place = np.divmod(np.arange(subjects * visits), visits)
    site, arm, stratum, region = (random.integers(levels, size=subjects)[who] for levels in (sites, 2, 3, 4))
    base, level, slope = random.normal([60, 0, 0], [12, 6, slope_sd], (subjects, 3))[who].T
    month = 1.5 * place + random.uniform(0, 0.5, len(who))
    value = 20 + 0.65 * base + stratum + level + random.normal(0, 2, sites)[site] + (slope + 0.3 * arm) * month
    classes = {"USUBJID": who, "SITEID": site, "STRATUM": stratum, "REGION": region, "AVISIT": place + 1}
    frame = pd.DataFrame({name: np.char.add(name[-1], codes.astype(str)) for name, codes in classes.items()})
    frame = frame.assign(ARM=np.where(arm, "B", "A"), PLACE=place + 1, MONTH=month, BASE=base)
    frame["AVAL"] = value + random.normal(0, 5, len(who))
    return frame[(place < random.geometric(0.07, subjects)[who]) & (random.random(len(who)) > 0.04)]


def _design(terms: str, frame: pd.DataFrame) -> tuple[Design, np.ndarray, np.ndarray]:
    return Design(parse_formula(f"~ {terms}"), frame), frame["AVAL"].to_numpy(), frame["USUBJID"].factorize()[0]


def unstructured(frame: pd.DataFrame) -> tuple[float, float]:
    """With Kenward and Roger's adjustment, which gls does not make."""
    design, response, subjects = _design("BASE * (STRATUM + AVISIT) + REGION + ARM * AVISIT", frame)
    model = fit_mmrm(design.matrix, response, subjects, frame["PLACE"].to_numpy() - 1, ["T1", "T2", "T3", "T4"])
    found = model.fit.estimate(design.difference(_ACTIVE | {"AVISIT": "T4"}, _CONTROL | {"AVISIT": "T4"}))
    return found.value, found.se


def slopes(frame: pd.DataFrame) -> tuple[float, float]:
    design, response, subjects = _design("STRATUM + REGION + ARM * MONTH", frame)
    model = fit_linear_mixed(design.matrix, response, subjects, frame["MONTH"].to_numpy())
    found = model.fit.estimate(np.eye(len(design.names))[design.names.index("ARM[B]:MONTH")])
    return found.value, found.se


def sites(frame: pd.DataFrame) -> tuple[float, float]:
    design, response, subjects = _design("BASE + ARM * AVISIT", frame)
    model = fit_linear_mixed(design.matrix, response, subjects, clusters=frame["SITEID"].factorize()[0])
    found = model.fit.estimate(design.difference(_ACTIVE | {"AVISIT": "T1"}, _CONTROL | {"AVISIT": "T1"}))
    return found.value, found.se


_GLS = """
f <- gls(AVAL ~ BASE * (STRATUM + AVISIT) + REGION + ARM * AVISIT, d, corSymm(form = ~ PLACE | USUBJID),
         varIdent(form = ~ 1 | AVISIT), control = glsControl(apVar = FALSE))
l <- names(coef(f)) %in% c("ARMB", "AVISITT4:ARMB")
c(sum(coef(f)[l]), sqrt(sum(vcov(f)[l, l])))
"""
_SLOPES = 'coef(summary(lmer(AVAL ~ STRATUM + REGION + ARM * MONTH + (MONTH | USUBJID), d)))["ARMB:MONTH", 1:2]'
_SITES = 'coef(summary(lmer(AVAL ~ BASE + ARM * AVISIT + (1 | SITEID) + (1 | USUBJID), d)))["ARMB", 1:2]'
CASES = [
    Case("MMRM, unstructured", partial(trial, 2500, 4, 300), unstructured, "nlme", _GLS),
    Case("Linear mixed, intercept and slope", partial(trial, 2500, 6, 300), slopes, "lmerTest", _SLOPES),
    Case("Linear mixed, site and subject", partial(trial, 3000, 5, 200, 0), sites, "lmerTest", _SITES),
]

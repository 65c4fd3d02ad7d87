"""Repeated measures and linear mixed models."""

from functools import partial

import pandas as pd

from analysis.formula import parse_formula, term_name
from analysis.stats.design import Design, numbers_of
from analysis.stats.linear_mixed import fit_linear_mixed
from analysis.stats.mmrm import fit_mmrm
from tests.reference.checking import of_estimate

VISITS = ["V1", "V2", "V3", "V4"]
USUAL = "CHG ~ BASE + STRATUM + factor(TRTPN) * AVISIT"


def designed(text, frame):
    formula = parse_formula(text)
    return Design(formula, frame), numbers_of(formula.response, frame)


def codes(column):
    return pd.factorize(column)[0]


def type3(design, fit):
    tests = {term_name(term): fit.test(design.type3(term)) for term in design.terms}
    return {name: vars(test) | {"f": test.statistic, "num_df": test.df} for name, test in tests.items()}


def by_visit(design, fit, frame, margins="equal"):
    def at(visit, arm):
        return {"AVISIT": visit, "TRTPN": arm}

    visits, tests = sorted(set(frame.AVISIT)), type3(design, fit)
    rows = {visit: design.difference(at(visit, "1"), at(visit, "0"), margins) for visit in visits}
    return {
        "lsmeans": {
            f"{visit}_TRTPN{arm}": of_estimate(fit.estimate(design.lsmean(at(visit, arm), margins)))
            for visit in visits
            for arm in "01"
        },
        "differences": {visit: of_estimate(fit.estimate(row)) for visit, row in rows.items()},
        "tests": tests,
        "type3_interaction": tests["factor(TRTPN):AVISIT"],
        "loglik": fit.log_likelihood,
    }


def repeated(covariance, df, frame, text=USUAL, margins="equal"):
    design, response = designed(text, frame)
    visits = frame.AVISIT.map(VISITS.index).to_numpy(int)
    model = fit_mmrm(design.matrix, response, codes(frame.USUBJID), visits, VISITS, covariance, df)
    return by_visit(design, model.fit, frame, margins) | {"covariance": model.covariance}


def of_pack(covariance, df, case):
    return repeated(covariance, df, case.data)


def coefficients(design, fit):
    names = {"Intercept": "(Intercept)"}
    return {
        names.get(name, name.replace("factor(TRTPN)", "ARM").replace("[", "").replace("]", "")): of_estimate(
            fit.estimate(row)
        )
        for name, (_, _, row) in zip(design.names, design.coefficients(), strict=True)
    }


def intercept_slope(frame, with_sites=False):
    design, response = designed("AVAL ~ BASE + TRTPN * MONTH", frame)
    sites = codes(frame.SITEID) if with_sites else None
    model = fit_linear_mixed(design.matrix, response, codes(frame.USUBJID), frame.MONTH.to_numpy(float), sites)
    (intercept, between), (_, slope) = model.group_covariance
    covariance = {"intercept": intercept, "slope": slope, "intercept_slope": between}
    return {
        "coef": coefficients(design, model.fit),
        "loglik": model.fit.log_likelihood,
        "covariance": covariance | {"residual": model.residual_variance, "site": model.cluster_variance},
    }


def site_subject(frame):
    design, response = designed("AVAL ~ BASE + factor(TRTPN) * AVISIT", frame)
    model = fit_linear_mixed(design.matrix, response, codes(frame.USUBJID), clusters=codes(frame.SITEID))
    covariance = {"USUBJID": model.group_covariance[0, 0], "SITEID": model.cluster_variance}
    return by_visit(design, model.fit, frame) | {
        "coef": coefficients(design, model.fit),
        "covariance": covariance | {"Residual": model.residual_variance},
    }


def few(case):
    frame = case.data
    return frame[frame.USUBJID.isin(sorted(set(frame.USUBJID))[: case.given["subjects"]])]


def complete(frame):
    return frame[frame.groupby("USUBJID").AVAL.transform("size") == len(VISITS)]


def fanned(frame):
    def own(values):
        return values.groupby(frame.USUBJID).transform("mean")

    time = frame.MONTH - own(frame.MONTH)
    slopes = own(time * frame.AVAL) / own(time**2).clip(lower=1)
    return frame.assign(AVAL=frame.AVAL - 0.7 * slopes * time + (own(frame.AVAL) - 60) * frame.MONTH / 20)


SPLINE = "CHG ~ STRATUM + factor(TRTPN) * (AVISIT + spline(BASE, 5))"
CASES = {
    "mmrm_un_satterthwaite": partial(of_pack, "unstructured", "satterthwaite"),
    "mmrm_un_kr": partial(of_pack, "unstructured", "kenward_roger"),
    "mmrm_ar1_satterthwaite": partial(of_pack, "ar1", "satterthwaite"),
    "mmrm_ar1_kr_linear": partial(of_pack, "ar1", "kenward_roger_linear"),
    "mmrm_ar1_kr": partial(of_pack, "ar1", "kenward_roger_mmrm"),
    "lmm_intercept_slope": lambda case: intercept_slope(case.data),
    "lmm_site_subject": lambda case: site_subject(case.data),
    "mmrm_compound_symmetry": partial(of_pack, "compound_symmetry", "satterthwaite"),
    "mmrm_toeplitz": partial(of_pack, "toeplitz", "satterthwaite"),
    "mmrm_ar1_without_a_visit": lambda case: repeated("ar1", "satterthwaite", case.data.query("AVISIT != 'V2'")),
    "mmrm_spline_observed_margins": lambda c: repeated("unstructured", "satterthwaite", c.data, SPLINE, "observed"),
    "mmrm_ar1_adjusted": lambda case: repeated("ar1", "kenward_roger", few(case)),
    "mmrm_type3_satterthwaite": lambda case: repeated("compound_symmetry", "satterthwaite", few(case)),
    "mmrm_type3_kenward_roger": lambda case: repeated("compound_symmetry", "kenward_roger", complete(few(case))),
    "lmm_slope_and_site": lambda case: intercept_slope(case.data, with_sites=True),
    "lmm_correlation_of_one": lambda case: intercept_slope(fanned(case.data)),
}

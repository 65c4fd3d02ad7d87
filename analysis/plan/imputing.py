"""What a row leaves unsaid about its imputation, and what it says that cannot be."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from adam.derive.sql.code import Code
from analysis.methods.imputing import Imputing, in_adsl, responses_of
from analysis.plan.items import ADSL
from analysis.plan.reader import Reader

if TYPE_CHECKING:
    from analysis.plan.analyses import AnalysisPlan

_VISITS = ("AVISIT", "AVISITN", "VISIT", "VISITNUM")


def plan_imputation(reader: Reader, plan: AnalysisPlan) -> None:
    """The defaults are settled here, so that a selection or a fall-back changes the analysis and not the imputation."""
    options = plan.options
    if not (isinstance(options, Imputing) and options.imputations) or reader.faults:
        return
    responses = responses_of(plan.formula, (item.name for item in plan.variables))
    terms = plan.formula.terms if plan.formula else ()
    covariates = [*(factor.variable for term in terms for factor in term), *getattr(options, "strata", ())]
    covariates += filter(None, (getattr(options, name, "") for name in ("exposure", "offset", "paired_with")))
    visits = (options.visit, *_VISITS) if hasattr(options, "visit") else ()
    visit = options.impute_visit or next((name for name in visits if name in plan.columns), "")
    is_ordinal = hasattr(options, "order") and not options.responder
    changes = {
        "impute_visit": visit,
        "impute_from": options.impute_from or tuple(name for name in dict.fromkeys(covariates) if name != visit),
        "impute_ordinal": tuple(dict.fromkeys([*options.impute_ordinal, *responses * is_ordinal])),
    }
    plan.options = options = options.model_copy(update=changes)
    problems = list(_problems(plan, options, responses, covariates))
    for _, fallback in plan.fallbacks:
        options = options.model_copy(update=fallback)
        problems += _problems(plan, options, responses, covariates)
    for problem in dict.fromkeys(problems):
        reader.fault("bad-option", "options", problem)
    for name, item in list(plan.columns.items()):
        if item.is_variable and item.table != ADSL and name not in responses and reader.items.has(ADSL, item.name):
            twin = reader.items.read(Code.typed(item.name, plan.row.place), ADSL)
            plan.columns |= {in_adsl(name): twin} if twin.kind == item.kind else {}


def _problems(plan: AnalysisPlan, options: Imputing, responses: list[str], covariates: list[str]) -> Iterator[str]:
    treatment, imputed = plan.row.treatment.upper(), [name for name in responses if name in options.impute]
    kinds = {name: item.kind for name, item in plan.columns.items()} | {item.name: item.kind for item in plan.variables}
    times = [item.name for item in plan.variables if item.name not in responses]
    is_count = hasattr(options, "exposure")
    for name in options.impute:
        if name in (treatment, options.impute_visit, *options.impute_by, *times, *responses * is_count):
            yield f"{name} cannot be imputed: it is the arm, the visit, in impute_by, a time to an event or a count."
    if not set(options.impute) & {*responses, *covariates}:
        yield (
            f"The analysis reads none of {', '.join(options.impute)}, and nothing is derived again from an imputed "
            "value. Impute the response or a covariate itself; for a cut-off, add responder = '>= 5'."
        )
    if imputed and (others := [name for name in responses if name not in imputed]):
        yield f"{others[0]} would be blank on the records that are added. Impute it too, or give it a row of its own."
    if not options.impute_visit:
        given = [name for name in ("impute_at", "analyze_at", "control_after") if getattr(options, name)]
        given += ["history"] * (options.history != "all")
        yield from (f"{name} needs the visit's variable, as impute_visit = AVISIT." for name in given)
    if options.impute_at and (unknown := [at for at in options.analyze_at if at not in options.impute_at]):
        yield f"analyze_at has {unknown[0]}, which impute_at lacks."
    for name in ("control_based", "delta", "responder"):
        if getattr(options, name) and not imputed:
            yield f"{name} is for an imputed response, and impute names none."
    if options.control_based and not treatment:
        yield "control_based needs a Treatment."
    if options.responder and any(kinds.get(name, "number") not in ("number", "unknown") for name in responses):
        yield "responder cuts a number, and the response is not one."
    if len(options.delta) > 1 and (plan.subgroups or getattr(options, "selection", None)):
        yield "A list of deltas cannot go with Subgroups or a selection. Give each delta a row of its own."

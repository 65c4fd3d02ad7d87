"""Multiple imputation around any method: it is run on each completed sample, and its rows are pooled."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from adam.findings import in_words
from analysis.around.incomplete import Incomplete, Target
from analysis.around.pooling import Pool
from analysis.errors import AnalysisError, NotEstimable
from analysis.levels import as_categories
from analysis.methods.imputing import Imputing, responses_of
from analysis.methods.model import Run, Sample
from analysis.results import REMARK, Estimates
from analysis.running import workers
from analysis.stats.chained import Chain

_MOST_NAMED = 5
# Imputations that a worker is given at once.
_BATCH = 5
_HISTORY = {"all": "the other visits", "earlier": "the earlier visits", "previous": "the previous visit"}


def with_imputation(
    run: Run, sample: Sample, options: Any, out: Estimates, progress: Callable[[int, int], None] = lambda *_: None
) -> None:
    """`progress` is told how many imputations are done, and how many there are."""
    options = _without_the_complete(sample, options)
    data, deltas = Incomplete(sample, options), options.delta or (0.0,)
    gaps = {target.name: np.isnan(target.values) for target in data.targets if target.name in options.impute}
    for name, missing in gaps.items():
        for arm in sample.arms:
            out.add({"values_imputed": missing[(data.arms == arm).to_numpy()].sum()}, variable=name, treatment=arm)
    out.add({"subjects_not_imputed": len(data.left_out)})
    if len(data.left_out) and not sample.is_subgroup:
        out.remark(_left_out(data, sample))
    if options.responder:
        out.remark(f"A response is {' or '.join(data.responses)} {options.responder.strip()}, observed or imputed.")
    if any(missing.any() for missing in gaps.values()):
        results = _pooled(run, data, sample, options, out, progress)
    else:
        whole, results = data.sample(), [Estimates()] * len(deltas)
        run(whole, options, results[0])
        sample.used = whole.subjects_used
        if not sample.is_subgroup:
            out.remark(f"No value was imputed{_of(sample)}, so the results are those of the data as they are.")
    for delta, result in zip(deltas, results, strict=True):
        heading = f"Delta = {in_words(delta)}" * (len(deltas) > 1)
        if options.delta:
            result = _headed(result, heading, delta)
        out.rows += [row for row in result.rows if row["statistic"] != REMARK or row not in out.rows]


def _without_the_complete(sample: Sample, options: Any) -> Any:
    """A covariate that nobody lacks is just a predictor, so its interactions can be in the imputation too."""
    responses = responses_of(sample.formula, (variable.name for variable in sample.variables))
    # Where every subject has a record and no visit is added, the records alone can tell.
    has_everybody = not options.impute_visit and sample.records["USUBJID"].nunique() == len(sample.subjects)
    frames = [sample.records] if has_everybody else [sample.subjects, sample.records]
    whole = [n for n in options.impute if n not in responses and all(n in f and not f[n].hasnans for f in frames)]
    if not whole or len(whole) == len(options.impute):
        return options
    lacking = tuple(name for name in options.impute if name not in whole)
    predictors = tuple(dict.fromkeys([*options.impute_from, *whole]))
    return options.model_copy(update={"impute": lacking, "impute_from": predictors})


def _pooled(
    run: Run, data: Incomplete, sample: Sample, options: Any, out: Estimates, progress: Callable[[int, int], None]
) -> list[Estimates]:
    """Every delta shifts the same draws, so that a tipping point is not blurred by chance."""
    chain, count = data.chain(), options.imputations
    runs: dict[float, list[Estimates]] = {delta: [] for delta in options.delta or (0.0,)}
    # A selection's model may read nothing that is imputed, and then every imputation gives the same.
    numbers = range(1, count + 1 if _reads_imputed(sample, options) else 2)
    batches = [numbers[at : at + _BATCH] for at in range(0, len(numbers), _BATCH)]
    started = [workers.start(_analysed, run, data, chain, options, batch) for batch in batches]
    for batch, awaited in zip(batches, started, strict=True):
        found, sample.used = awaited()
        for delta, own in found.items():
            runs[delta] += own * (count // len(numbers))
        progress(batch[-1], count)
    out.add({"imputations": count})
    for text in _described(data, sample, options) if not sample.is_subgroup else ():
        out.remark(text)
    if unlike := int(chain.unlike_their_donors().sum()):
        out.remark(
            f"Subjects with a level of a predictor that nobody has whom they are imputed from{_of(sample)}: "
            f"{unlike:,}. They are imputed at an average of the other levels."
        )
    results = [Estimates() for _ in runs]
    for own, result in zip(runs.values(), results, strict=True):
        Pool(own, options.alpha, options.alternative).add_to(result)
    return results


def _reads_imputed(sample: Sample, options: Any) -> bool:
    """In doubt it does: any option that so much as contains an imputed variable's name counts."""
    if not (sample.formula and getattr(options, "selection", None)):
        return True
    others = options.model_dump_json(exclude={"impute", "impute_from", "modifiers"})
    read = " ".join([*sample.formula.variables, *(each.name for each in sample.variables), others]).upper()
    return any(name.upper() in read for name in options.impute)


def _analysed(
    run: Run, data: Incomplete, chain: Chain, options: Any, numbers: range
) -> tuple[dict[float, list[Estimates]], int]:
    """For each delta, the results of these imputations; and how many subjects they rest on."""
    runs: dict[float, list[Estimates]] = {delta: [] for delta in options.delta or (0.0,)}
    for number in numbers:
        completed = chain.imputed(options.seed, number)
        for delta, own in runs.items():
            whole = data.sample(completed, delta)
            own.append(Estimates())
            try:
                run(whole, options, own[-1])
            except (AnalysisError, NotEstimable) as error:
                shift = f", at a delta of {in_words(delta)}" * bool(delta)
                raise type(error)(f"In imputation {number} of {options.imputations}{shift}: {error}") from None
    return runs, whole.subjects_used


def _headed(result: Estimates, heading: str, delta: float) -> Estimates:
    headed = Estimates()
    headed.add({"delta": delta}, category3=heading)
    for row in result.rows:
        both = ", ".join(filter(None, [row.get("category3"), heading]))
        headed.rows.append(row if row["statistic"] == REMARK else row | {"category3": both})
    return headed


def _of(sample: Sample) -> str:
    return f" ({sample.name})" * bool(sample.name)


def _left_out(data: Incomplete, sample: Sample) -> str:
    subjects, lacking = data.left_out.index, data.left_out.columns[data.left_out.any()]
    named = ", ".join(subjects[:_MOST_NAMED]) + " and others" * (len(subjects) > _MOST_NAMED)
    return (
        f"Subjects who could not be imputed{_of(sample)}, for lack of {' or '.join(lacking)}: "
        f"{len(subjects):,} ({named}). Only their observed values can be used."
    )


def _levels(target: Target) -> str:
    return " < ".join(as_categories(pd.Series(target.levels)))


def _model(target: Target) -> str:
    if target.model == "linear":
        return "linear regression" + f" of its {target.function}" * (target.function in ("log", "sqrt"))
    if target.model == "multinomial":
        return "multinomial regression"
    return f"{'logistic' if len(target.levels) <= 2 else 'proportional odds'} regression, {_levels(target)}"


def _described(data: Incomplete, sample: Sample, options: Imputing) -> Iterator[str]:
    imputed, grid = [target for target in data.targets if target.name in options.impute], data.grid
    outcome = data.responses or ["the event", "its Nelson-Aalen hazard"]
    predictors = [*data.predictors, *(name for name in outcome if name not in options.impute)]
    predictors += ["each other"] * (len(imputed) > 1) + [_HISTORY[options.history]] * (len(grid.visits) > 1)
    visits = f" at {', '.join(grid.visits)}" * bool(options.impute_visit)
    by_model: dict[str, list[str]] = {}
    for target in imputed:
        by_model.setdefault(_model(target), []).append(target.name + visits * target.is_by_visit)
    yield (
        f"Multiple imputation by chained equations: {options.imputations:,} imputations with the seed {options.seed}, "
        "pooled by Rubin's rules with Barnard-Rubin degrees of freedom. "
        f"Imputed: {' and '.join(', '.join(names) + f' ({model})' for model, names in by_model.items())}"
        + f", from {', '.join(predictors)}" * bool(predictors)
        + f", separately by {' and '.join(options.impute_by)}" * bool(options.impute_by)
        + "."
        + f" Analysed at {', '.join(options.analyze_at)}." * bool(options.analyze_at)
    )
    gaps = {target.name: np.isnan(target.values) for target in imputed}
    counts = (
        f"{name}: " + ", ".join(f"{gap[(data.arms == arm).to_numpy()].sum():,} in {arm}" for arm in sample.arms)
        for name, gap in gaps.items()
    )
    yield f"Values imputed{_of(sample)}, of {'; of '.join(counts)}. Counts include them."
    if options.control_based:
        chosen = np.any([gaps[name] & data.as_control for name in data.responses if name in gaps], axis=0)
        after = f", at visits whose {options.visit_day} is above their {options.control_after}"
        yield (
            f"Subjects with {options.control_based} are imputed from the models of {sample.reference}"
            f"{after * bool(options.control_after)}{_of(sample)}: {chosen.sum():,} values of "
            f"{chosen.any(axis=1).sum():,} subjects. Other values are taken to be missing at random."
        )
    else:
        yield "Values are taken to be missing at random" + (", before any delta." if options.delta else ".")
    if options.delta:
        others = (
            f"the arms other than {sample.reference}" if not options.delta_for and sample.reference else "everybody"
        )
        whom = f"subjects with {options.delta_for}" if options.delta_for else others
        is_class = any(target.model != "linear" for target in imputed if target.name in data.responses)
        what = "log odds of a higher level of the imputed responses" if is_class else "imputed responses"
        scales = {t.function for t in imputed if t.name in data.responses} & {"log", "sqrt"}
        what = f"{min(scales)} of the {what}" if scales else what
        yield f"A delta of {', '.join(map(in_words, options.delta))} is added to the {what} of {whom}."
    if ignored := int(grid.records[data.responses][grid.places < 0].notna().any(axis=1).sum()):
        yield f"Values at other visits are neither used nor analysed{_of(sample)}: {ignored:,}."
    if data.not_crossed:
        yield f"The imputation lacks the interaction {', '.join(data.not_crossed)}, and so draws it towards none."

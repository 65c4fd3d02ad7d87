"""Planning a Records step: one query for the new records' donors and for the values that Set gives them."""

from __future__ import annotations

import re
from dataclasses import replace

from adam.derive.plan.catalog import StudyCatalog
from adam.derive.plan.datasets import DatasetState, stored_type
from adam.derive.plan.declared import conformed
from adam.derive.plan.model import DONORS, Append
from adam.derive.plan.rows import whole_query
from adam.derive.program.fill import BASELINE_VISIT
from adam.derive.program.model import StepRule
from adam.derive.program.windows import LOOKED_UP
from adam.derive.sql.aggregates import has_aggregate
from adam.derive.sql.code import Code, compose, quoted
from adam.derive.sql.compiler import new_unit
from adam.derive.sql.context import Argument, Context, Unit
from adam.derive.sql.ordering import key
from adam.derive.sql.parse import Unusable, parse
from adam.derive.sql.scope import Derived, Groups, Scope
from adam.derive.sql.selects import add_key, group, over
from adam.derive.sql.values import MISSING, TEXT, UNKNOWN, Value, in_words
from adam.errors import Fault
from adam.hints import did_you_mean
from adam.spec.rows import Window


def plan_step(catalog: StudyCatalog, state: DatasetState, number: int) -> Unit:
    step = state.rule.steps[number - 1]
    if step.method == "query":
        ctx, given = _queried(catalog, state, step)
        donors = "CAST([] AS BIGINT[])"
    else:
        ctx, donors = _from_donors(catalog, state, step)
        given = {}
    if step.when:
        ctx.keep(ctx.cell(step.when, condition=True).sql)
    values = {
        name: _set(replace(ctx, code=step.query or ctx.code), state, name, value) for name, value in given.items()
    }
    values |= {name: _assigned(replace(ctx, code=code), state, name) for name, code in step.sets.items()}
    values |= _looked_up(ctx, state, step)
    columns = {name: ctx.column(value).sql for name, value in values.items() if value.type != MISSING}
    for value in values.values():
        if value.type == MISSING and value.may_raise:
            # error() and warning() give no column, but must still be reached.
            ctx.keep(f"{value.sql} IS NULL")
    if step.method == "compute":
        ctx.keep(
            " OR ".join(f"{columns[name]} IS NOT NULL" for name in ("AVAL", "AVALC") if name in columns) or "false"
        )
    if step.method == "query" and (subject := state.subject()) and "USUBJID" in columns:
        columns[subject.stored] = columns["USUBJID"]
    listed = ", ".join(f"{sql} AS {quoted(name)}" for name, sql in {DONORS: donors, **columns}.items())
    blanks = "|".join([step.blanks, *(name for name in values if name not in columns)])
    query = catalog.query(ctx.unit, ctx.scope.select(listed))
    catalog.plan.operations.append(
        Append(state.key, state.rule.name, step.place, query, step.method, step.carried, blanks, (*values, *columns))
    )
    for name, value in values.items():
        if (column := state.variables.get(name)) and column.type == MISSING:
            state.variables[name] = replace(column, type=value.type)
    if step.method != "query":
        ctx.unit.doubts += _stale(state, step, set(values))
    return ctx.unit


def _from_donors(catalog: StudyCatalog, state: DatasetState, step: StepRule) -> tuple[Context, str]:
    ctx = catalog.on_records(state, compose(step.place, "NULL"))
    row, keys = ctx.scope.sources[0].row().sql, []
    if step.visits:
        planned = Derived(whole_query(ctx.unit, step.visits, None), "PLANNED", ctx.unit.new_name, apart=True)
        ctx.scope.sources.append(planned)
        ctx.scope.joins += [",", planned]
        # Each planned visit has its own copy of the records, and no window may count the others.
        keys = [output.value for output in planned.relation.outputs]
        ctx = replace(ctx, partition=tuple(value.sql for value in keys))
    keys += [ctx.column(ctx.cell(code).settled()) for code in step.by]
    if step.method == "copy":
        ctx = replace(ctx, partition=tuple(key(ctx, value).sql for value in keys))
    where = ctx.cell(step.where, condition=True) if step.where else None
    if step.baseline_visit:
        if where and step.is_baseline:
            # The baseline counts even if Where leaves it out. The window need not sort the other records.
            where = ctx.column(where)
            ctx.keep(f"{where.sql} OR {ctx.cell(step.is_baseline, condition=True).sql}")
        ctx.scope.merged[BASELINE_VISIT] = ctx.column(ctx.cell(step.baseline_visit))
    if where:
        ctx.keep(where.sql)
    if step.gaps:
        ctx.keep(ctx.cell(step.gaps, condition=True).sql)
    if not (step.grouped or (step.method == "compute" and any(_aggregates(ctx, code) for code in step.sets.values()))):
        return ctx, f"[{row}]"
    grouped = group(ctx, [], shares=True)
    for value in filter(None, [ctx.scope.subject(), *keys]):
        add_key(grouped, value)
    assert isinstance(grouped.scope, Groups)
    donors = grouped.scope.aggregates.setdefault(f"list({row})", ctx.unit.new_name())
    grouped.keep(f"{donors} IS NOT NULL")
    return grouped, donors


def _looked_up(ctx: Context, state: DatasetState, step: StepRule) -> dict[str, Value]:
    """What Windows gives the visit that the step sets, where the donor already has another visit's values."""
    if "AVISIT" not in step.sets:
        return {}
    found = {}
    known = {name: Argument(parse(code), replace(ctx, code=code)) for name, code in step.sets.items()}
    for name in LOOKED_UP:
        code = state.rule.variables[name].code if state.variables.get(name) else None
        if code and code.pieces[0].place.sheet == Window.SHEET and name not in step.sets:
            inner = replace(ctx, code=code, arguments=dict(known))
            found[name] = _assigned(inner, state, name)
            known[name] = Argument(parse(code), inner)
    return found


def _aggregates(ctx: Context, code: Code) -> bool:
    try:
        return has_aggregate(ctx, parse(code))
    except Unusable:
        return False


def _queried(catalog: StudyCatalog, state: DatasetState, step: StepRule) -> tuple[Context, dict[str, Value]]:
    code = step.query or compose(step.place, "SELECT NULL AS USUBJID")
    ctx = Context(new_unit(catalog), code, Scope())
    relation = whole_query(ctx.unit, code, None)
    given = {output.name: output.value for output in relation.visible}
    ctx.unit.trail.given |= {output.name: output.marks for output in relation.visible}
    for output in relation.visible:
        if output.name not in state.rule.variables and output.name != "USUBJID":
            del given[output.name]
            # A * may bring what the dataset has no use for, but a name that was typed is meant to land.
            if not output.alias and not step.sets:
                hint = did_you_mean(output.name, state.rule.variables)
                ctx.unit.faults.append(
                    code.fault("unknown-name", f"{output.name} is not a variable of {state.rule.name}{hint}")
                )
    if state.subject() and "USUBJID" not in given and not relation.open_tables:
        ctx.fail("missing-value", "The query must give USUBJID.", None)
    return over(ctx, relation), {name: value for name, value in given.items() if name not in step.sets}


def _assigned(ctx: Context, state: DatasetState, name: str) -> Value:
    trail = ctx.unit.trail
    start = len(trail.marks)
    value = ctx.cell(ctx.code)
    trail.given[name] = trail.apart(start)
    return _set(ctx, state, name, value)


def _set(ctx: Context, state: DatasetState, name: str, value: Value) -> Value:
    if name not in state.rule.variables:
        return Value(value.sql, TEXT)
    row, column = state.rule.variables[name].row, state.variable(name)
    try:
        value = conformed(ctx, value, row, state.rule.row)
        if column and not value.fits_any and column.type not in (MISSING, UNKNOWN, stored_type(value.type)):
            ctx.fail("type", f"{name} is {in_words(column.type)} on the other records, but this is {value.kind}.", None)
    except Unusable as unusable:
        ctx.unit.faults.append(replace(unusable.fault, target=row.target))
    return value if column else Value("NULL", MISSING)


def _stale(state: DatasetState, step: StepRule, changed: set[str]) -> list[Fault]:
    """Variables that the new records inherit, although the value that they were derived from is replaced."""
    stale: list[str] = []
    for name, column in state.variables.items():
        inherited = column and name not in changed and not re.fullmatch(step.blanks, name)
        # A window's result, such as BASE, holds for the whole parameter.
        of_parameter = name in state.windowed and not {"PARAMCD", "BASETYPE", "ABLFL"} & changed
        if inherited and not of_parameter and state.reads.get(name, set()) & {*changed, *stale}:
            stale.append(name)
    message = "It is derived before this step, so the new records inherit it although they get a new value. Set it too."
    kept = [state.rule.variables[name].row for name in stale]
    return [Fault("stale-value", message, step.place, target=row.target) for row in kept if row.keep]

"""The order of the work. Each task is compiled until it meets something unplanned, which then goes first."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from itertools import groupby

from adam.derive.functions.records import ABSENT
from adam.derive.plan.catalog import StudyCatalog
from adam.derive.plan.datasets import DatasetView, NotYet, Task
from adam.derive.plan.declared import describe, label_for
from adam.derive.plan.model import Plan
from adam.derive.plan.rows import plan_rows
from adam.derive.plan.steps import plan_step
from adam.derive.plan.underived import also_unconfirmed
from adam.derive.plan.variables import leave_out, plan_variable
from adam.derive.plugins import Plugin
from adam.derive.program.model import Program
from adam.derive.sql.engine import Engine
from adam.derive.sql.parse import Unusable
from adam.derive.sql.values import UNKNOWN, Column
from adam.errors import Fault
from adam.sources import Sources


def make_plan(program: Program, sources: Sources | None, engine: Engine, plugins: Mapping[str, Plugin]) -> Plan:
    """Adds every fault that it finds to the program's. A plan can be run only if there is none."""
    catalog = StudyCatalog(program, sources, engine, plugins)
    for state in (*catalog.inputs.values(), *catalog.datasets.values()):
        tasks = [Task(state, step) for step in range(len(state.rule.steps) + 1)]
        for task in tasks + [Task(state, variable=name) for name in state.rule.variables]:
            _plan(catalog, task, program.faults)
    plan = catalog.plan
    program.faults += also_unconfirmed(program.faults, plan.doubts)
    for name, state in catalog.inputs.items():
        view = DatasetView(state)
        plan.inputs[name] = state.key, {each: column for each in view.names() if (column := view.column(each))}
    written = [state for state in catalog.datasets.values() if not state.rule.row.is_work]
    plan.datasets = [describe(program.spec, state, program.faults) for state in written]
    return plan


def _is_done(task: Task) -> bool:
    return task.variable in task.state.variables if task.variable else task.state.stage > task.step


def _plan(catalog: StudyCatalog, goal: Task, faults: list[Fault]) -> None:
    waiting = [goal]
    while waiting:
        task = waiting[-1]
        if _is_done(task):
            waiting.pop()
            continue
        try:
            found = _attempt(catalog, task)
        except NotYet as needed:
            if needed.task not in waiting:
                waiting.append(needed.task)
                continue
            found = [_cycle(waiting[waiting.index(needed.task) :])]
            _give_up(task)
        faults += [_about(task, fault) for fault in found]


def _attempt(catalog: StudyCatalog, task: Task) -> list[Fault]:
    state = catalog.planning = task.state
    try:
        if task.variable:
            unit = plan_variable(catalog, state, task.variable)
        else:
            unit = plan_step(catalog, state, task.step) if task.step else plan_rows(catalog, state)
            state.stage += 1
    except Unusable as unusable:
        if task.variable and state.rule.variables[task.variable].row.optional and unusable.fault.code in ABSENT:
            leave_out(catalog, state, task.variable, unusable.fault)
            return []
        _give_up(task)
        return [unusable.fault]
    except RecursionError:
        _give_up(task)
        return [_fault(task, "too-large", "This is nested too deeply. Split it into helper variables.")]
    if column := state.variables.get(task.variable):
        # A copy elsewhere then takes this label, wherever it came from.
        row = state.rule.variables[task.variable].row
        label = label_for(catalog.spec, state, row, column)
        state.variables[task.variable] = replace(column, label=label, format=row.format or column.format)
    if unit.trail.is_kept:
        catalog.plan.units[state.key, task.variable or task.step] = unit
    catalog.plan.doubts += [_about(task, doubt) for doubt in unit.doubts]
    return [_with_way_out(task, fault) for fault in unit.faults]


def _give_up(task: Task) -> None:
    """Lets the rest be planned, as if the task had given something that fits everywhere."""
    if task.variable:
        task.state.variables[task.variable] = Column(task.variable, UNKNOWN)
    else:
        task.state.broken |= not task.step
        task.state.stage += 1


def _about(task: Task, fault: Fault) -> Fault:
    return replace(fault, target=fault.target or task.state.rule.target(task.variable))


def _with_way_out(task: Task, fault: Fault) -> Fault:
    row = task.state.rule.row
    if fault.code == "unknown-table" and not task.variable and not task.step and row.depths.get("rows"):
        way_out = f" If the study has no {row.dataset}, add a Datasets row for it with Remove = Yes."
        return replace(fault, message=fault.message + way_out)
    return fault


def _cycle(tasks: list[Task]) -> Fault:
    # Endpoints' own tasks all have one name.
    chain = (
        " -> ".join(name for name, _ in groupby(map(str, [tasks[-1], *tasks])))
        if tasks[1:]
        else f"{tasks[0]} -> {tasks[0]}"
    )
    return _fault(tasks[-1], "cycle", f"This is a cycle, in which each needs the next: {chain}.")


def _fault(task: Task, code: str, message: str) -> Fault:
    rule = task.state.rule
    if task.step:
        return Fault(code, message, rule.steps[task.step - 1].place)
    variable = rule.variables.get(task.variable)
    cell = variable.code if variable else rule.rows
    return cell.fault(code, message) if cell else Fault(code, message, (variable or rule).row.place)

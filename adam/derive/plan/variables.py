"""Planning one variable."""

from __future__ import annotations

from dataclasses import replace

from adam.derive.functions.records import ABSENT, CARRIED
from adam.derive.plan.catalog import StudyCatalog
from adam.derive.plan.datasets import DatasetState
from adam.derive.plan.declared import conformed
from adam.derive.plan.model import Derive
from adam.derive.plan.underived import UNCONFIRMED, is_made_here, nothing_to_copy, refuse_prose
from adam.derive.program.model import VariableRule
from adam.derive.program.windows import can_match
from adam.derive.sql.code import Code, compose, enclosed, join, literal, quoted
from adam.derive.sql.context import Unit
from adam.derive.sql.parse import Unusable, parse
from adam.derive.sql.scope import Scan
from adam.derive.sql.values import FAULTY, MISSING, UNKNOWN, Column
from adam.errors import Fault
from adam.hints import did_you_mean

_OVERLAP = "Two conditions for this variable hold for one record. Make them exclude each other."


def plan_variable(catalog: StudyCatalog, state: DatasetState, name: str) -> Unit:
    state.need_rows(final=False)
    rule = state.rule.variables[name]
    not_run = refuse_prose(catalog.spec, state, rule, _is_in_adsl(catalog, state, name))
    own = rule.code or _same_name(catalog, state, rule)
    code = _with_branches(rule, own or compose(rule.row.place, "NULL"))
    ctx = catalog.on_records(state, code, name)
    if name == "ABLFL" and (carried := ctx.scope.sources[0].find(CARRIED)):
        # A carried record can be no baseline, so it must not tie with the record that it came from.
        ctx = replace(ctx, partition=(carried.settled().sql,))
    value, unit = ctx.cell(code) if own or rule.branches else FAULTY, ctx.unit
    unit.doubts += not_run
    if own is None:
        unit.doubts.append(rule.row.fault("unchecked-name", "derivation", UNCONFIRMED))
    elif _overrules_windows(catalog, rule):
        message = f"This Derivation gives {name}, so the Windows sheet does not. Clear it to use the windows."
        unit.doubts.append(rule.row.fault("windows-not-used", "derivation", message))
    if rule.row.optional and (absent := [fault for fault in unit.faults if fault.code in ABSENT]):
        leave_out(catalog, state, name, absent[0], unit.lacking.get(absent[0], ""))
        unit.faults.clear()
        return unit
    if rule.row.optional:
        unit.doubts.clear()
    (scan,) = ctx.scope.sources
    assert isinstance(scan, Scan)
    origin = value.column or Column("", "")
    copied = not ctx.scope.layers and scan.used.get(origin.stored) == value.sql
    stored = conformed(ctx, value, rule.row, state.rule.row) if not unit.faults else replace(value, type=UNKNOWN)
    query, original = None, ""
    if copied and stored.sql == value.sql:
        original = origin.stored
    elif stored.type != MISSING or stored.may_raise:
        query = catalog.query(unit, ctx.scope.select(f"{stored.sql}, {scan.row().sql}"))
    place = next((piece.place for piece in code.pieces if piece.cell), rule.row.place)
    catalog.plan.operations.append(Derive(state.key, state.rule.target(name), place, query, name, original))
    # A column that the Inputs sheet replaces is still the source's.
    known = (state.source_column(name) if state.rule.is_input else None) or (origin if copied else Column("", ""))
    state.variables[name] = Column(name, stored.type, known.label, known.format * (known.type == stored.type or copied))
    state.derivations[name] = code.text
    if ctx.scope.has_window:
        state.windowed.add(name)
    if copied:
        state.copies.add(name)
    return unit


def leave_out(catalog: StudyCatalog, state: DatasetState, name: str, why: Fault, lacking: str = "") -> None:
    state.variables[name] = None
    lacking = lacking or why.message.partition("; did you")[0].partition(". The domains")[0].rstrip(".")
    catalog.left_out.setdefault(name, {})[state.rule.name] = lacking
    message = f"This optional variable is left out. {lacking}."
    catalog.plan.left_out.append(Fault("left-out", message, why.place, target=f"{state.rule.name}.{name}"))


def _overrules_windows(catalog: StudyCatalog, rule: VariableRule) -> bool:
    row = rule.row
    if row.variable not in ("AVISIT", "AVISITN") or rule.code is None or rule.code.text != row.derivation:
        return False
    return any(window.dataset == row.dataset and can_match(window) for window in catalog.spec.windows)


def _is_in_adsl(catalog: StudyCatalog, state: DatasetState, name: str) -> bool:
    adsl = catalog.datasets.get("ADSL")
    return adsl is not None and adsl is not state and name in adsl.rule.variables


def _same_name(catalog: StudyCatalog, state: DatasetState, rule: VariableRule) -> Code | None:
    """What a blank derivation means, or None if only the data could say."""
    name, place = rule.row.variable, rule.row.at("derivation")
    adsl = catalog.datasets.get("ADSL")
    in_adsl = _is_in_adsl(catalog, state, name)
    unsourced = state.broken and state.rule.rows is None
    if state.source_column(name) and not (unsourced and not in_adsl and is_made_here(rule.row)):
        # A record that a query added has no source row, but it is still in the study.
        sourceless = name == "STUDYID" and in_adsl and any(step.method == "query" for step in state.rule.steps)
        tables = [output.alias for output in state.outputs if output.name == name and output.table]
        if name in ("STUDYID", "USUBJID") and len(tables) > 1:
            return compose(place, f"coalesce({', '.join(f'{quoted(table)}.{name}' for table in tables)})")
        return compose(place, "coalesce(STUDYID, ADSL.STUDYID)" if sourceless else quoted(name))
    if in_adsl:
        return compose(place, f"ADSL.{quoted(name)}")
    if rule.branches or any(name in step.sets or step.method == "query" for step in state.rule.steps):
        return compose(place, "NULL")
    if state.open_tables and (rule.row.optional or not is_made_here(rule.row)):
        return None
    hint = did_you_mean(name, [*state.source_names(), *(adsl.rule.variables if adsl and adsl is not state else ())])
    if rule.row.optional:
        raise Unusable(Fault("unknown-name", f"Neither the source rows nor ADSL have {name}{hint}", place))
    raise nothing_to_copy(catalog.spec, rule.row, hint)


def _with_branches(rule: VariableRule, otherwise: Code) -> Code:
    if not rule.branches:
        return otherwise
    parse(otherwise)
    place = rule.branches[0][0].pieces[0].place
    whens = [compose(place, "WHEN {where} THEN {code}", where=where, code=code) for where, code in rule.branches]
    if len(whens) > 1:
        hits = join(place, " + ", [compose(place, "CAST({where} AS INT)", where=where) for where, _ in rule.branches])
        whens.insert(0, compose(place, "WHEN {hits} > 1 THEN error({why})", hits=hits, why=literal(_OVERLAP)))
    return compose(
        place, "CASE {whens} ELSE {otherwise} END", whens=join(place, " ", whens), otherwise=enclosed(otherwise)
    )

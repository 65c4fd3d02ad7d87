"""Planning a dataset's Rows."""

from __future__ import annotations

from adam.derive.plan.catalog import StudyCatalog
from adam.derive.plan.datasets import DatasetState, stored_name, stored_type
from adam.derive.plan.model import Start
from adam.derive.plan.underived import NEEDS_ROWS
from adam.derive.program.proposals import proposed_rows
from adam.derive.sql.code import Code, compose, quoted
from adam.derive.sql.compiler import new_unit
from adam.derive.sql.context import Context, Unit
from adam.derive.sql.engine import ARROW_TYPES
from adam.derive.sql.parse import Unusable, is_query, parse
from adam.derive.sql.queries import query
from adam.derive.sql.scope import Output, Relation, Scope
from adam.derive.sql.selects import POINTERS
from adam.derive.sql.tables import Wanted
from adam.derive.sql.values import MISSING, UNKNOWN, cast, in_words


def whole_query(unit: Unit, code: Code, wanted: Wanted) -> Relation:
    """A query whose outermost FROM sees every subject. A table's name is short for FROM that table."""
    if not is_query(code) and _names_table(code):
        code = compose(code.pieces[0].place, "FROM {table}", table=code)
    return query(Context(unit, code, Scope()), parse(code), wanted)


def _names_table(code: Code) -> bool:
    try:
        parse(code)
    except Unusable as unusable:
        # LB WHERE ... is no expression, but lacks only its FROM.
        return unusable.fault.code != "refused"
    return True


def plan_rows(catalog: StudyCatalog, state: DatasetState) -> Unit:
    rule, unit = state.rule, new_unit(catalog)
    code = rule.rows
    if code is None and any(step.method == "query" for step in rule.steps):
        code = compose(rule.row.place, "SELECT USUBJID FROM (VALUES ('')) AS NOBODY(USUBJID) WHERE false")
    if code is None:
        code = _likeliest(catalog, state, unit)
    relation = whole_query(unit, code, POINTERS)
    outputs = _named_once(code, relation.outputs)
    columns = {stored_name(o): o.value if o.table else cast(o.value, stored_type(o.value.type)) for o in outputs}
    listed = ", ".join(f"{value.sql} AS {quoted(name)}" for name, value in columns.items())
    # The order means nothing, but fetching columns is quicker in the source's own.
    order = next((f" ORDER BY {o.value.sql}" for o in outputs if o.table), "")
    planned = catalog.query(unit, f"SELECT {listed} FROM ({relation.sql}){order}")
    origin = next(((o.table.key, stored_name(o)) for o in outputs if o.table), ())
    catalog.plan.operations.append(Start(state.key, rule.target(), code.pieces[0].place, planned, *origin))
    state.outputs, state.open_tables = outputs, relation.open_tables
    state.broken = any(fault.code == "unknown-table" for fault in unit.faults)
    return unit


def _likeliest(catalog: StudyCatalog, state: DatasetState, unit: Unit) -> Code:
    """Blank Rows are a fault, but the likely table lets the variables be checked all the same."""
    row = state.rule.row
    proposal = proposed_rows(catalog.spec, row)
    if proposal and catalog.sources and proposal.table not in catalog.table_names():
        proposal = None
    way = f"probably {proposal.table}" if proposal else "a table's name, such as DM, or a query"
    fault = row.fault(NEEDS_ROWS, "rows", f"Say where the records of {row.dataset} come from: {way}.")
    if proposal is None:
        raise Unusable(fault)
    unit.faults.append(fault)
    return compose(row.place, proposal.table)


def _named_once(code: Code, outputs: list[Output]) -> list[Output]:
    typed = [output for output in outputs if not output.alias]
    for output in outputs:
        if not output.table and stored_type(output.value.type) not in (*ARROW_TYPES, MISSING, UNKNOWN):
            raise Unusable(
                code.fault("type", f"{output.name} is {in_words(output.value.type)}, which no column can hold.")
            )
    names = [output.name for output in typed]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise Unusable(code.fault("duplicate", f"The query gives two columns named {twice}."))
    return [output for output in outputs if not (output.alias and output.name in names)]

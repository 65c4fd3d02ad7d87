"""Variables that the spec describes, as a Pinnacle 21 workbook does, but does not derive."""

from __future__ import annotations

import re
from dataclasses import replace

from sqlglot import exp

from adam.derive.plan.datasets import DatasetState
from adam.derive.program.model import VariableRule
from adam.derive.sql.code import Code
from adam.derive.sql.parse import Unusable, parse
from adam.errors import Fault
from adam.formats.metadata import TEXT
from adam.formats.naming import NamingRules
from adam.spec import rows
from adam.spec.guide import adam_variable
from adam.spec.model import Spec

NEEDS_DERIVATION, NEEDS_ROWS = "needs-derivation", "needs-rows"
# A blank Derivation of a name that only the data can confirm.
UNCONFIRMED = "There is no Derivation, and this is no standard SDTM column. With --sdtm it can be checked."
_NOT_RUN, _COPIED = "method-not-run", "The method has no SQL, so a column is copied unchanged. "
_LONGEST_QUOTE = 160


def refuse_prose(spec: Spec, state: DatasetState, rule: VariableRule, in_adsl: bool) -> list[Fault]:
    """Words cannot be run. A Predecessor or a namesake is copied in their place, but never without a warning."""
    row = rule.row
    copies = rule.code is not None and rule.code.text == row.predecessor and not row.derivation
    if rule.code is not None and not copies:
        return []
    if rule.code is not None and not is_sql(rule.code):
        raise _needed(row, f"Predecessor: {_quoted(row.predecessor)}")
    if not copies and _is_given_by_records(spec, state, row.variable):
        return []
    doubts = []
    # The Predecessor of a derived variable only says where its method starts from.
    if _is_prose(spec, row) and not rule.branches and (not copies or row.origin.lower() == "derived"):
        needed = _needed(row, _method(spec, row))
        if not (copies or in_adsl) and (state.broken or not state.source_column(row.variable)):
            raise needed
        doubts.append(replace(needed.fault, code=_NOT_RUN, message=_COPIED + needed.fault.message))
    levels = [level for level in spec.value_levels if level.target == row.target]
    levels = [x for x in levels if _is_prose(spec, x) and not (x.derivation or x.predecessor or x.assigned_value)]
    if levels:
        more = f" (and {len(levels) - 1} more)" * (len(levels) > 1)
        raise _needed(row, f"Where {levels[0].where_clause}{more}, {_method(spec, levels[0])}")
    return doubts


def is_made_here(row: rows.Variable) -> bool:
    """Whether a variable is plainly no column of SDTM, so that the data need not be asked."""
    name, standard = row.variable, adam_variable(row.variable)
    if row.origin.lower() in ("derived", "assigned") or name in ("PARAM", "PARAMCD"):
        return True
    # Text, such as TRTEMFL, may be a supplemental qualifier; and the ADaM guide also lists some numbers of SDTM.
    return bool(standard and not standard.is_text and NamingRules("DM", ()).type_of(name) == TEXT)


def nothing_to_copy(spec: Spec, row: rows.Variable, hint: str = ".") -> Unusable:
    comment = next((each.description for each in spec.comments if each.id == row.comment), row.comment)
    if words := row.description or row.origin_description or comment:
        return _needed(row, f"Described as: {_quoted(words)}")
    is_meant = is_made_here(row) or adam_variable(row.variable)
    return _needed(row, f"Neither the source rows nor ADSL have {row.variable}{'.' if is_meant else hint}")


def also_unconfirmed(faults: list[Fault], doubts: list[Fault]) -> list[Fault]:
    """Doubts are not shown beside faults, so a list of what is left to derive would lack these."""
    if not any(fault.code == NEEDS_DERIVATION for fault in faults):
        return []
    message = "No standard SDTM column has this name. With --sdtm it can be checked."
    unsure = [replace(doubt, message=message) for doubt in doubts if doubt.message == UNCONFIRMED]
    unsure += [
        replace(doubt, message=doubt.message.removeprefix(_COPIED)) for doubt in doubts if doubt.code == _NOT_RUN
    ]
    return [replace(doubt, code=NEEDS_DERIVATION) for doubt in unsure]


def is_sql(code: Code) -> bool:
    try:
        # sqlglot gives up on some SAS statements without an error.
        return parse(code).find(exp.Command) is None
    except Unusable:
        return False


def _is_given_by_records(spec: Spec, state: DatasetState, name: str) -> bool:
    if any(name in step.sets or step.method == "query" for step in state.rule.steps):
        return True
    return any(row.dataset == state.rule.name for row in spec.endpoints) and state.source_column(name) is not None


def _is_prose(spec: Spec, row: rows.Derived) -> bool:
    method = spec.method(row.method) if row.method else None
    return bool(method and not method.is_sql)


def _method(spec: Spec, row: rows.Derived) -> str:
    method = spec.method(row.method)
    return f"Method: {_quoted((method and (method.description or method.expression_code)) or row.method)}"


def _quoted(words: str) -> str:
    line = re.sub(r"\s+", " ", words)
    return line if len(line) <= _LONGEST_QUOTE else f"{line[: _LONGEST_QUOTE - 3]}..."


def _needed(row: rows.Variable, message: str) -> Unusable:
    return Unusable(Fault(NEEDS_DERIVATION, message, row.at("derivation")))

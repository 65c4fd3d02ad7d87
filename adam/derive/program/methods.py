"""The Methods sheet: each row with SQL becomes a function."""

from __future__ import annotations

from adam.derive.functions import RESERVED
from adam.derive.functions.methods import BUILT_IN_METHODS, read_parameters
from adam.derive.program.model import Program
from adam.derive.sql.code import Code
from adam.derive.sql.context import Method
from adam.derive.sql.parse import Unusable, parse
from adam.spec.cells import NAME


def read_methods(program: Program) -> None:
    program.methods |= BUILT_IN_METHODS
    for row in program.spec.methods:
        name, body = row.id.lower(), Code.typed(row.expression_code, row.at("expression_code"))
        if not row.is_sql:
            continue
        if name in RESERVED and row.parameters:
            program.fault(row, "duplicate", "id", f"{name}() is a library function. Give the method another ID.")
        elif row.parameters and not NAME.fullmatch(name):
            program.fault(
                row, "bad-value", "id", "To be called, a method needs an ID of letters, digits and underscores."
            )
        elif name not in RESERVED:
            parameters = {}
            try:
                parameters = read_parameters(Code.typed(row.parameters, row.at("parameters")))
                # A method that nothing calls yet is still read, if it was plainly written for us.
                if row.parameters or row.expression_context:
                    parse(body)
            except Unusable as unusable:
                program.faults.append(unusable.fault)
            program.methods[name] = Method(name, parameters, body)

"""From a spec's sheets to a program: datasets, each with its rows, variables and record steps, all as SQL."""

from __future__ import annotations

from adam.derive.program import criteria, endpoints, inputs, queries, records, scales, variables, windows
from adam.derive.program.methods import read_methods
from adam.derive.program.model import Program
from adam.derive.program.references import check_references
from adam.errors import Fault
from adam.spec.model import Spec

# In order: a block may build on the variables and steps of those before it.
_SHEETS = (variables, inputs, endpoints, windows, queries, criteria, scales, records)


def write_program(spec: Spec, faults: list[Fault]) -> Program:
    program = Program(spec, faults)
    read_methods(program)
    for sheet in _SHEETS:
        sheet.add_to(program)
    check_references(program)
    return program

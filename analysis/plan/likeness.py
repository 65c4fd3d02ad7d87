"""The column Like: an analysis that is another but for the cells that it fills."""

from __future__ import annotations

from collections.abc import Sequence

from adam.derive.sql.arguments import parse_arguments
from adam.derive.sql.code import Code
from adam.derive.sql.parse import Unusable
from adam.errors import Fault
from adam.hints import did_you_mean
from adam.spec import rows
from adam.spec.sheets import plain

_OF_THE_DATA = ("dataset", "population", "parameters", "filter", "subsets", "treatment", "by", "subgroups")
_OF_THE_METHOD = ("method", "variables", "formula", "options")
_NOTHING = "NONE"


def written_out(analyses: Sequence[rows.Analysis], faults: list[Fault]) -> list[rows.Analysis]:
    """Each row with the cells that it takes from another. One that cannot have them has no Method."""
    known = {row.id.upper(): row for row in analyses}
    found: list[Fault] = []

    def whole(row: rows.Analysis, waiting: tuple[str, ...]) -> rows.Analysis:
        if not row.like:
            if not row.method:
                found.append(row.fault("missing-value", "method", "Give a Method, or the analysis that this is Like."))
            return row
        name, waiting = row.like.upper(), (*waiting, row.id.upper())
        if name in waiting:
            found.append(
                row.fault("cycle", "like", f"Like leads from {row.id} back to {row.id}, which is not defined.")
            )
        elif name not in known:
            hint = did_you_mean(row.like, [each.id for each in analyses if each is not row])
            found.append(row.fault("unknown-name", "like", f"{row.like} is not in the Analyses sheet{hint}"))
        elif (model := whole(known[name], waiting)).method:
            return _like(row, model)
        return row.model_copy(update={"method": ""})

    written = [whole(row, ()) for row in analyses]
    # A fault is met again by every row that leads to it.
    faults.extend(dict.fromkeys(found))
    return written


def _like(row: rows.Analysis, model: rows.Analysis) -> rows.Analysis:
    is_same = plain(row.method) in ("", plain(model.method))
    columns = (*_OF_THE_DATA, *(_OF_THE_METHOD if is_same else ()))
    taken = [name for name in columns if name not in row.cells and name in model.cells]
    cells: dict[str, object] = {name: getattr(model, name) for name in taken}
    for name in (*_OF_THE_DATA, "variables", "formula", "options"):
        own = getattr(row, name)
        if (own.upper() if isinstance(own, str) else ", ".join(own).upper()) == _NOTHING:
            cells[name] = rows.Analysis.model_fields[name].default
    if is_same and "options" not in cells and row.options:
        cells["options"] = _with_options(row, model)
    return row.model_copy(update=cells | {"cells": row.cells | {name: model.cells[name] for name in taken}})


def _with_options(row: rows.Analysis, model: rows.Analysis) -> str:
    try:
        own, inherited = (parse_arguments(Code.typed(each.options, each.at("options"))) for each in (row, model))
    except Unusable:
        # It is told when the row with the fault is planned.
        return row.options
    named = {argument.name.text.lower() for argument in own}
    kept = (model.options[a.name.span[0] : a.span[1]] for a in inherited if a.name.text.lower() not in named)
    return ", ".join([*kept, row.options.strip()])

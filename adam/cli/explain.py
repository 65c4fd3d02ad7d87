"""`adam explain`."""

from __future__ import annotations

from typing import Annotated

import typer

from adam.cli.options import DateOrder, Decimal, Encoding, Ignore, OptionalSdtm, Plugins, SpecArgument, reading, request
from adam.errors import AdamError

_NAME = "A variable or a source column. Also a table, a constant, a method or a codelist."


def explain(
    spec: SpecArgument,
    name: Annotated[str, typer.Argument(metavar="DATASET.VARIABLE", help=_NAME)],
    sdtm: OptionalSdtm = None,
    subject: Annotated[
        str | None, typer.Option(metavar="ID", help="Show this subject's values: a USUBJID or a SUBJID.")
    ] = None,
    where: Annotated[str, typer.Option(metavar="SQL", help="Which of the subject's records, as in a derivation.")] = "",
    used_by: Annotated[bool, typer.Option("--used-by", help="Show what a change to it would touch.")] = False,
    depth: Annotated[int | None, typer.Option(metavar="N", min=0, help="Show only so many levels.")] = None,
    rows: Annotated[int, typer.Option(metavar="N", min=1, help="Show at most so many rows of a table.")] = 12,
    plugin: Plugins = None,
    encoding: Encoding = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    ignore: Ignore = None,
) -> None:
    """Show where a variable comes from, why one subject has its value, or what a change to it would touch."""
    from adam.cli.console import progress_bar, terminal
    from adam.derive.sql.trail import keeping_trails
    from adam.explain import lineage, targets, values
    from adam.explain.graph import Graph
    from adam.explain.outline import Answer
    from adam.explain.render import show
    from adam.explain.used_by import used_by as touched
    from adam.pipeline import planning

    if used_by and subject is not None:
        raise AdamError("--used-by is about the spec, and takes no --subject.")
    if where and subject is None:
        raise AdamError("--where chooses among one subject's records. Add --subject ID.")
    asked = request(spec, sdtm, plugin, reading(encoding, date_order, decimal, ignore))
    with keeping_trails(), planning(asked) as planned:
        graph = Graph(planned.declared.program, planned.plan)
        found = targets.find_target(graph, name)
        answer: Answer
        if used_by:
            answer = touched(graph, found, depth, rows)
        elif subject is None:
            answer = [part for item in found for part in lineage.lineage(graph, item, depth, rows)]
        else:
            with progress_bar() as progress:
                question = values.Question(found[0], subject.strip(), where.strip(), depth, rows)
                answer = values.values_behind(graph, planned.engine, question, progress)
    show(answer, terminal())
